"""The JSON that Sofar's API gives for a Spotter buoy, with or without spectra."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, InputError

from ..tables.places import build_site_coords
from ..tables.rows import read_text
from .samples import choose_spectra_or_parameters, mask_invalid_spectra

Sample = Mapping[str, Any]

# Sofar's names, each with our name and the units. Its mean period is Tm01.
_WAVE_PARAMETERS = {
    "significantWaveHeight": ("hs", "m"),
    "meanPeriod": ("tm01", "s"),
    "peakPeriod": ("tp", "s"),
    "meanDirection": ("direction_from", "degree"),
    "peakDirection": ("peak_direction", "degree"),
}
_WIND = {"windSpeed": ("wind_speed", "m s-1"), "windDirection": ("wind_direction", "degree")}
_BY_BAND = {
    "varianceDensity": ("efth", "m2 s"),
    "direction": ("band_direction", "degree"),
    "directionalSpread": ("band_spread", "degree"),
}


def _parse_times(samples: Sequence[Sample]) -> Array:
    stamps = pd.to_datetime([sample["timestamp"] for sample in samples], utc=True, format="ISO8601")
    return np.asarray(stamps.tz_localize(None), "datetime64[s]")


def _collect(samples: Sequence[Sample], key: str) -> Array:
    """Return one value of each sample, with NaN where it is null or absent."""
    return np.array([sample.get(key) for sample in samples], float)


def _read_parameters(samples: Sequence[Sample], names: Mapping[str, tuple[str, str]]) -> xr.Dataset:
    variables = {}
    for key, (name, units) in names.items():
        values = _collect(samples, key)
        if name == "hs" or np.isfinite(values).any():
            variables[name] = ("time", values, {"units": units})
    return xr.Dataset(variables, {"time": _parse_times(samples)})


def _read_spectra(samples: Sequence[Sample]) -> xr.Dataset:
    """Read samples that have the same frequencies."""
    frequency = np.array(samples[0]["frequency"], float)
    missing = [None] * frequency.size
    variables = {}
    for key, (name, units) in _BY_BAND.items():
        rows = [sample.get(key) or missing for sample in samples]
        if any(len(row) != frequency.size for row in rows):
            raise InputError(
                f"in one spectrum, the lists '{key}' and 'frequency' differ in length. Download "
                "the file again."
            )
        variables[name] = xr.Variable(("time", "freq"), np.array(rows, float), {"units": units})
    if len(samples[0].get("df") or ()) == frequency.size:
        variables["frequency_width"] = xr.Variable("freq", np.array(samples[0]["df"], float))
    spectra = xr.Dataset(variables, {"time": _parse_times(samples), "freq": frequency})
    return mask_invalid_spectra(spectra)


def _find_position(samples: Sequence[Sample]) -> tuple[float, float]:
    """Return the median position. A buoy with no satellite fix reports 0°N 0°E."""
    lat, lon = _collect(samples, "latitude"), _collect(samples, "longitude")
    has_fix = np.isfinite(lat + lon) & ((lat != 0) | (lon != 0))
    if not has_fix.any():
        return np.nan, np.nan
    return float(np.median(lat[has_fix])), float(np.median(np.unwrap(lon[has_fix], period=360)))


def read_spotter(path: Path) -> list[xr.Dataset]:
    """Read the spectra if most samples have them, or else the heights and periods."""
    data = json.loads(read_text(path)[0])["data"]
    waves = data.get("waves") or []
    spectral_samples = data.get("frequencyData") or []
    by_frequencies = defaultdict(list)
    for sample in spectral_samples:
        if sample.get("frequency"):
            by_frequencies[tuple(sample["frequency"])].append(sample)
    spectra = [_read_spectra(samples) for samples in by_frequencies.values()]
    datasets = choose_spectra_or_parameters(spectra, _read_parameters(waves, _WAVE_PARAMETERS))
    if (wind := _read_parameters(waves, _WIND)).data_vars:
        datasets.append(wind)
    position = build_site_coords([""], *_find_position([*waves, *spectral_samples]))
    return [dataset.assign_coords(position) for dataset in datasets]
