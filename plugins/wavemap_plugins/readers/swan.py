"""Reader `swan`: SWAN's standard spectral text file, 1-D or 2-D.

wavespectra's reader is not used: it has no 1-D form, takes Cartesian locations for degrees, and
reads a damaged row as missing.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, InputError, Reader, Reading

from ..tables.places import XY_CRS, build_site_coords, convert_to_lat_lon
from ..tables.rows import read_text

_TIME_CODES = {
    1: "%Y%m%d %H%M%S",
    2: "%d %b %y %H %M %S",
    3: "%m %d %y %H %M %S",
    5: "%y %m %d %H %M %S",
    6: "%y%m%d%H%M",
}
_LAST_SHORT_YEAR = 2039
"""That two digits stand for, as in a table."""
_OF_BANDS = {
    "NDIR": ("band_direction", "direction, coming from"),
    "CDIR": ("band_direction", "Cartesian direction"),
    "DSPRDEGR": ("band_spread", "directional spread"),
}


@dataclass
class _Lines:
    """The words of each line that is not a comment, last line first."""

    left: list[list[str]]
    header: dict[str, list[list[str]]] = field(default_factory=dict)

    def take(self, count: int = 1) -> list[list[str]]:
        if count > len(self.left):
            raise InputError("it is cut short.")
        return [self.left.pop() for _ in range(count)]

    def numbers(self, count: int) -> Array:
        words: list[str] = []
        while len(words) < count:
            words += self.take()[0]
        return np.array(words, dtype=float).reshape(count)

    def read_header(self) -> int:
        """Gives the time coding option, or 0 if there are no times."""
        self.take()
        option = 0
        while "QUANT" not in self.header:
            (keyword, *_), (count, *_) = self.take(2)
            self.header[keyword] = self.take({"TIME": 0, "QUANT": 3}.get(keyword, 1) * int(count))
            option = int(count) if keyword == "TIME" else option
        return option

    def column(self, *keywords: str, place: int = 0) -> Array | None:
        rows = next((self.header[keyword] for keyword in keywords if keyword in self.header), None)
        return None if rows is None else np.array([row[place] for row in rows], dtype=float)


def _spectrum(lines: _Lines, shape: tuple[int, ...]) -> Array:
    """Of a 1-D one, each frequency's row of quantities."""
    keyword = lines.take()[0][0]
    if keyword in ("NODATA", "ZERO"):
        return np.full(shape, np.nan if keyword == "NODATA" else 0)
    if keyword == "FACTOR":
        return np.asarray(lines.numbers(1) * lines.numbers(shape[0] * shape[1]).reshape(shape))
    if keyword != "LOCATION":
        raise InputError(f"it has '{keyword}' where a spectrum should start.")
    rows = lines.numbers(shape[0] * shape[1]).reshape(shape)
    exceptions = [float(row[0]) for row in lines.header["QUANT"][2::3]]
    return np.where(rows == exceptions, [0, *[np.nan] * (shape[1] - 1)], rows)  # 0 is no energy.


def _times(stamps: list[str], option: int) -> Array:
    """By SWAN's time coding options, but for 4, which has no date."""
    if option not in _TIME_CODES:
        raise InputError(f"its time coding option is {option}, which has no dates.")
    spaced = [" ".join(re.findall(r"[a-zA-Z]+|\d+", stamp)) for stamp in stamps]
    times = pd.to_datetime(spaced, format=_TIME_CODES[option], errors="coerce")
    for n in np.flatnonzero(times.isna())[:1]:
        raise InputError(f"it has '{stamps[n]}' where a time should be.")
    early = (times.year > _LAST_SHORT_YEAR) & (option != 1)
    return np.asarray(times.where(~early, times - pd.DateOffset(years=100)).to_numpy())


def _places(lines: _Lines, reading: Reading) -> tuple[Array, Array]:
    x, y = (np.asarray(lines.column("LONLAT", "LOCATIONS", place=n)) for n in (0, 1))
    if "LONLAT" in lines.header:
        return y, x
    crs = reading.options["xy_crs"]
    return convert_to_lat_lon(x, y, crs) if crs else (x * np.nan, x * np.nan)


def _variables(values: Array, frequency: Array, lines: _Lines, is_2d: bool) -> dict[str, Any]:
    names, units = ([row[0] for row in lines.header["QUANT"][n::3]] for n in (0, 1))
    dims = "time", "site", "frequency"
    if names[0] not in ("VaDens", "EnDens", "AcDens"):
        raise InputError(f"it holds {names[0]}, which is not a spectrum of the waves.")
    density = values if is_2d else values[..., 0]
    if names[0] == "AcDens":  # A hotfile's action density, which is the variance's over σ.
        density = density * (2 * np.pi * frequency).reshape(-1, *[1] * is_2d)
        units[0] = units[0].replace("m2s/", "m2/")
    found = {"spectrum": ((*dims, *["direction"] * is_2d), density, {"units": units[0]})}
    for n, name in enumerate(() if is_2d else names):
        if name in _OF_BANDS:
            found[_OF_BANDS[name][0]] = dims, values[..., n], {"long_name": _OF_BANDS[name][1]}
    return found


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    rows = [line.split() for line in read_text(path)[0].splitlines()]
    lines = _Lines([row for row in reversed(rows) if row and not row[0].startswith("$")])
    option = lines.read_header()
    frequency, direction = lines.column("AFREQ", "RFREQ"), lines.column("NDIR", "CDIR")
    if frequency is None or not lines.header.keys() & {"LONLAT", "LOCATIONS"}:
        raise InputError("its header has no frequencies, or no locations.")
    lat, lon = _places(lines, reading)
    axes = {"frequency": ("frequency", frequency, {"units": "Hz"})}
    if direction is not None:
        name = _OF_BANDS["CDIR" if "CDIR" in lines.header else "NDIR"][1]
        axes["direction"] = ("direction", direction, {"units": "degree", "long_name": name})
    shape = frequency.size, len(lines.header["QUANT"]) // 3 if direction is None else direction.size
    stamps, spectra = [], []
    while lines.left:
        if option:
            stamp = re.match(r"\S+( \d\d:\S+)?", " ".join(lines.take()[0]))
            stamps.append(stamp[0] if stamp else "")
        spectra.append([_spectrum(lines, shape) for _ in lat])
    if not spectra:
        raise InputError("it is cut short: it holds no spectrum.")
    variables = _variables(np.array(spectra), frequency, lines, direction is not None)
    dataset = xr.Dataset(variables, axes | build_site_coords([""] * lat.size, lat, lon))
    if not stamps:
        yield dataset.isel(time=-1)  # A stationary run, perhaps with its iterations.
    else:
        yield dataset.assign_coords(time=_times(stamps, option))


SWAN = Reader(
    name="swan",
    summary="SWAN's spectral text files, 1-D and 2-D, and its hotfiles",
    matches=lambda path, head: head.split()[:2] == [b"SWAN", b"1"],
    open=_open,
    options=[XY_CRS],
    rank=-7,
)
