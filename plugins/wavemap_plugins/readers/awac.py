"""The NMEA sentences of Nortek's AWAC: wave parameters, spectra and Fourier coefficients.

Each burst has a `$PNORW` with Hm0 and the periods. It may also have a `$PNORE` with the spectrum,
and four `$PNORF` with the directional coefficients. Nortek marks invalid values with −9 or −999.
"""

import operator
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import reduce
from pathlib import Path

import numpy as np
import xarray as xr

from wavemap import Array, InputError, NotDataError, Note

from ..notes import add_notes
from ..tables.places import build_site_coords
from ..tables.rows import read_text
from .samples import MAX_WAVE_HEIGHT, choose_spectra_or_parameters

_SENTENCE = re.compile(r"\$(PNOR[WEF],[^*$\r\n]*)(?:\*([0-9A-Fa-f]{2}))?")
# The position of each value in $PNORW, counted from Hm0, and its units.
_PARAMETERS = {
    "hs": (0, "m"),
    "tz": (4, "s"),
    "tp": (5, "s"),
    "peak_direction": (7, "degree"),
    "direction_from": (9, "degree"),
}
_ERROR_CODE_POSITION = 16


@dataclass(frozen=True)
class _Bands:
    """Values at evenly spaced frequencies."""

    first: float
    step: float
    values: Array


@dataclass
class _Burst:
    """What the sentences say about one period of measurement."""

    parameters: dict[str, float] = field(default_factory=dict)
    has_error_code: bool = False
    energy: _Bands | None = None
    coefficients: dict[str, _Bands] = field(default_factory=dict)

    @property
    def hs(self) -> float:
        return self.parameters.get("hs", np.nan)


def _parse_numbers(cells: list[str]) -> Array:
    return np.array([cell.strip() or "nan" for cell in cells], float)


def _parse_bands(cells: list[str]) -> _Bands:
    first, step, count = _parse_numbers(cells[:3])
    values = _parse_numbers(cells[3:])
    if values.size != count or not (first >= 0 and step > 0):
        raise ValueError("the sentence is incomplete")
    return _Bands(first, step, values)


def _parse_parameters(cells: list[str]) -> dict[str, float]:
    numbers = _parse_numbers(cells[:10])
    parameters = {name: numbers[position] for name, (position, _) in _PARAMETERS.items()}
    if not 0 <= parameters["hs"] <= MAX_WAVE_HEIGHT:
        return dict.fromkeys(parameters, np.nan)
    return {name: value if value >= 0 else np.nan for name, value in parameters.items()}


def _add_sentence(bursts: defaultdict[datetime, _Burst], sentence: str) -> None:
    kind, *cells = sentence.split(",")
    coefficient = cells.pop(0) if kind == "PNORF" else ""
    time = datetime.strptime(cells[0] + cells[1][:6], "%m%d%y%H%M%S")
    if kind == "PNORW":
        values = cells[4:]
        bursts[time].parameters = _parse_parameters(values)
        error_code = values[_ERROR_CODE_POSITION] if len(values) > _ERROR_CODE_POSITION else ""
        bursts[time].has_error_code = bool(error_code.strip("0 "))
    elif kind == "PNORE":
        bursts[time].energy = _parse_bands(cells[3:])
    else:
        bursts[time].coefficients[coefficient] = _parse_bands(cells[3:])


def _has_right_checksum(sentence: str, checksum: str) -> bool:
    return bool(checksum) and reduce(operator.xor, sentence.encode()) == int(checksum, 16)


def _read_bursts(text: str) -> tuple[dict[datetime, _Burst], int]:
    """Return the bursts in order of time, and the number of damaged sentences."""
    sentences = _SENTENCE.findall(text)
    is_intact = [_has_right_checksum(*sentence) for sentence in sentences]
    # Programs that edit or convert these files may not keep the checksums.
    has_checksums = 2 * sum(is_intact) > len(sentences)
    bursts: defaultdict[datetime, _Burst] = defaultdict(_Burst)
    damaged_count = 0
    for (sentence, _), intact in zip(sentences, is_intact, strict=True):
        if has_checksums and not intact:
            damaged_count += 1
            continue
        try:
            _add_sentence(bursts, sentence)
        except (ValueError, IndexError):
            damaged_count += 1
    return dict(sorted(bursts.items())), damaged_count


def _scale_to_height(energy: _Bands, hs: float) -> Array:
    """Return the density in m²/Hz. The manual and the instruments disagree about its units."""
    is_valid = energy.values >= 0
    # Invalid values at the high end are above the cut-off frequency. Any others spoil the shape.
    has_hole = np.any(np.diff(is_valid.astype(int)) > 0)
    density = np.where(is_valid, energy.values, 0)
    variance = density.sum() * energy.step
    if hs == 0:
        return np.zeros(density.size)
    if has_hole or not variance > 0:
        return np.full(density.size, np.nan)
    return np.asarray(density * (hs / 4) ** 2 / variance)


def _find_moment(burst: _Burst, energy: _Bands, order: int) -> Array:
    """Return a + ib for each band. Its angle is `order` times the direction, coming from."""
    parts = np.full((2, energy.values.size), np.nan)
    for part, letter in zip(parts, "AB", strict=True):
        bands = burst.coefficients.get(f"{letter}{order}")
        if bands and (bands.first, bands.step) == (energy.first, energy.step):
            values = bands.values[: part.size]
            part[: values.size] = np.where(np.abs(values) <= 1, values, np.nan)
    return np.asarray(parts[0] + 1j * parts[1])


def _build_spectra(bursts: Mapping[datetime, _Burst]) -> Iterator[xr.Dataset]:
    """Yield one Dataset for each set of frequencies."""
    by_frequencies = defaultdict(list)
    for time, burst in bursts.items():
        if (energy := burst.energy) and np.isfinite(burst.hs):
            moments = [_find_moment(burst, energy, order) for order in (1, 2)]
            row = (time, _scale_to_height(energy, burst.hs), *moments)
            by_frequencies[energy.first, energy.step, energy.values.size].append(row)
    for (lowest, step, count), rows in by_frequencies.items():
        times, density, first_moment, second_moment = map(np.array, zip(*rows, strict=True))
        dims = ("time", "freq")
        coords = {"time": times.astype("datetime64[s]"), "freq": lowest + step * np.arange(count)}
        spectra = xr.Dataset({"efth": (dims, density, {"units": "m2 s"})}, coords)
        if np.isfinite(first_moment).any():
            spectra["alpha1"] = dims, np.angle(first_moment, deg=True) % 360
            spectra["r1"] = dims, np.minimum(np.abs(first_moment), 1)
            spectra["alpha2"] = dims, np.angle(second_moment, deg=True) / 2 % 360
            spectra["r2"] = dims, np.minimum(np.abs(second_moment), 1)
        yield spectra


def _build_parameters(bursts: Mapping[datetime, _Burst]) -> xr.Dataset:
    variables = {}
    for name, (_, units) in _PARAMETERS.items():
        values = np.array([burst.parameters.get(name, np.nan) for burst in bursts.values()])
        if name == "hs" or np.isfinite(values).any():
            variables[name] = ("time", values, {"units": units})
    return xr.Dataset(variables, {"time": np.array(list(bursts), "datetime64[s]")})


def _describe_bursts(bursts: list[_Burst], damaged_count: int) -> Iterator[Note]:
    yield Note("The directions from an AWAC may be relative to magnetic north.")
    if invalid_count := sum(np.isnan(burst.hs) for burst in bursts):
        yield Note(
            f"{invalid_count:,} of {len(bursts):,} bursts have no valid Hm0, and were left out."
        )
    if error_count := sum(burst.has_error_code and burst.hs >= 0 for burst in bursts):
        yield Note(
            f"{error_count:,} of {len(bursts):,} bursts have a wave error code. They were kept, "
            "because their Hm0 is valid.",
            warning=True,
            code="suspect_samples",
            hint=(
                "Look up the error codes in the $PNORW sentences, and remove any unreliable bursts."
            ),
        )
    if damaged_count:
        yield Note(
            f"{damaged_count:,} of the AWAC's NMEA sentences are incomplete or damaged, and were "
            "left out.",
            warning=True,
            code="damaged_file",
            hint="Export or copy the file again.",
        )


def read_awac(path: Path) -> list[xr.Dataset]:
    """Read the spectra if most bursts have them, or else the heights and periods."""
    bursts, damaged_count = _read_bursts(read_text(path)[0])
    if not bursts and not damaged_count:
        raise NotDataError(
            "the file has Nortek NMEA sentences, but no $PNORW sentence with wave parameters. "
            "Export the wave parameters."
        )
    if not any(burst.parameters for burst in bursts.values()):
        raise InputError(
            "the file has no complete $PNORW sentence. The Hm0 in that sentence is needed to "
            "scale the spectra, so export the wave parameters too."
        )
    datasets = choose_spectra_or_parameters(list(_build_spectra(bursts)), _build_parameters(bursts))
    datasets[0] = add_notes(datasets[0], *_describe_bursts(list(bursts.values()), damaged_count))
    return [dataset.assign_coords(build_site_coords([""], np.nan, np.nan)) for dataset in datasets]
