"""Reader `swan`: SWAN's standard spectral text file, 1-D or 2-D.

The header is a series of sections, each with a keyword, a count and that many entries. After it
comes, for each time, one spectrum for each location.

wavespectra's reader is not used: it has no 1-D form, takes Cartesian locations for degrees, and
reads a damaged row as missing.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, InputError, Reader, Reading

from ..tables.places import XY_CRS, build_site_coords, convert_to_lat_lon
from ..tables.rows import read_text

# The format for each of SWAN's time coding options. Option 4 has no date, and cannot be used.
_TIME_FORMATS = {
    1: "%Y%m%d %H%M%S",
    2: "%d %b %y %H %M %S",
    3: "%m %d %y %H %M %S",
    5: "%y %m %d %H %M %S",
    6: "%y%m%d%H%M",
}
# The latest year that two digits stand for. The reader of tables has the same rule.
_LAST_TWO_DIGIT_YEAR = 2039
# An entry of any other section is one line. The count of TIME is its coding option, not a count.
_LINES_PER_ENTRY = {"TIME": 0, "QUANT": 3}


class _BandQuantity(NamedTuple):
    """How one of SWAN's quantities is named in the Dataset."""

    name: str
    long_name: str


_BAND_QUANTITIES = {
    "NDIR": _BandQuantity("band_direction", "direction, coming from"),
    "CDIR": _BandQuantity("band_direction", "Cartesian direction"),
    "DSPRDEGR": _BandQuantity("band_spread", "directional spread"),
}


class _LineReader:
    """Reader of a file's lines as lists of words. It skips comments and blank lines."""

    def __init__(self, text: str) -> None:
        lines = [line.split() for line in text.splitlines()]
        # The lines are kept in reverse, so that the next one can be popped from the end.
        self._remaining = [line for line in reversed(lines) if line and not line[0].startswith("$")]

    @property
    def is_at_end(self) -> bool:
        return not self._remaining

    def read_lines(self, count: int) -> list[list[str]]:
        if count > len(self._remaining):
            raise InputError(
                "the file is truncated. Copy it again, or check that the SWAN run finished."
            )
        return [self._remaining.pop() for _ in range(count)]

    def read_line(self) -> list[str]:
        return self.read_lines(1)[0]

    def read_numbers(self, count: int) -> Array:
        """Read this many numbers, from as many lines as they fill."""
        words: list[str] = []
        while len(words) < count:
            words += self.read_line()
        return np.array(words, dtype=float).reshape(count)


@dataclass(frozen=True)
class _Header:
    """The lines of each section by its keyword, and the time coding option (0 if no times)."""

    sections: dict[str, list[list[str]]]
    time_option: int

    def get_column(self, *keywords: str, column: int = 0) -> Array | None:
        """Return a column of numbers from the first of these sections that the file has."""
        for keyword in keywords:
            if keyword in self.sections:
                return np.array([line[column] for line in self.sections[keyword]], dtype=float)
        return None

    # Each quantity has three lines: its name, its units and its code for an undefined value.
    @property
    def quantity_names(self) -> list[str]:
        return [line[0] for line in self.sections["QUANT"][0::3]]

    @property
    def density_units(self) -> str:
        return self.sections["QUANT"][1][0]

    @property
    def exception_values(self) -> list[float]:
        return [float(line[0]) for line in self.sections["QUANT"][2::3]]


def _read_header(lines: _LineReader) -> _Header:
    lines.read_line()  # This is "SWAN 1".
    sections = {}
    time_option = 0
    while "QUANT" not in sections:
        keyword_line, count_line = lines.read_lines(2)
        keyword = keyword_line[0]
        count = int(count_line[0])
        sections[keyword] = lines.read_lines(_LINES_PER_ENTRY.get(keyword, 1) * count)
        if keyword == "TIME":
            time_option = count
    return _Header(sections, time_option)


def _read_spectrum(lines: _LineReader, header: _Header, shape: tuple[int, int]) -> Array:
    """Read one spectrum: (frequency, direction) in a 2-D file, (frequency, quantity) in 1-D."""
    keyword = lines.read_line()[0]
    if keyword == "NODATA":
        return np.full(shape, np.nan)
    if keyword == "ZERO":
        return np.full(shape, 0)
    if keyword == "FACTOR":
        factor = lines.read_numbers(1)
        return np.asarray(factor * lines.read_numbers(shape[0] * shape[1]).reshape(shape))
    if keyword != "LOCATION":
        raise InputError(
            f"the file has '{keyword}' where a spectrum should start with FACTOR, LOCATION, ZERO "
            "or NODATA."
        )
    values = lines.read_numbers(shape[0] * shape[1]).reshape(shape)
    # An undefined density means that the band has no energy. Any other quantity is then missing.
    replacements = [0] + [np.nan] * (shape[1] - 1)
    return np.where(values == header.exception_values, replacements, values)


def _read_timestamp(lines: _LineReader) -> str:
    match = re.match(r"\S+( \d\d:\S+)?", " ".join(lines.read_line()))
    return match[0] if match else ""


def _parse_times(timestamps: list[str], time_option: int) -> Array:
    if time_option not in _TIME_FORMATS:
        raise InputError(
            f"the file uses SWAN's time coding option {time_option}, which has no dates. Write it "
            "with option 1."
        )
    spaced = [" ".join(re.findall(r"[a-zA-Z]+|\d+", timestamp)) for timestamp in timestamps]
    times = pd.to_datetime(spaced, format=_TIME_FORMATS[time_option], errors="coerce")
    invalid = np.flatnonzero(times.isna())
    if invalid.size:
        raise InputError(f"the file has '{timestamps[invalid[0]]}' where a time should be.")
    has_two_digit_years = time_option != 1
    is_last_century = (times.year > _LAST_TWO_DIGIT_YEAR) & has_two_digit_years
    return np.asarray(times.where(~is_last_century, times - pd.DateOffset(years=100)).to_numpy())


def _find_lat_lon(header: _Header, reading: Reading) -> tuple[Array, Array]:
    """Return the position of each location. Cartesian ones are NaN unless `xy_crs` is set."""
    x = np.asarray(header.get_column("LONLAT", "LOCATIONS", column=0))
    y = np.asarray(header.get_column("LONLAT", "LOCATIONS", column=1))
    if "LONLAT" in header.sections:
        return y, x
    if crs := reading.options["xy_crs"]:
        return convert_to_lat_lon(x, y, crs)
    return x * np.nan, x * np.nan


def _build_variables(
    values: Array, frequency: Array, header: _Header, is_2d: bool
) -> dict[str, Any]:
    """Return the spectrum, and for a 1-D file the direction and spread of each band."""
    names = header.quantity_names
    if names[0] not in ("VaDens", "EnDens", "AcDens"):
        raise InputError(
            f"the file holds {names[0]}, which is not a wave spectrum. It must hold VaDens, "
            "EnDens or AcDens."
        )
    band_dims = ("time", "site", "frequency")
    density_dims = (*band_dims, "direction") if is_2d else band_dims
    density = values if is_2d else values[..., 0]
    units = header.density_units
    if names[0] == "AcDens":
        # A hotfile holds action density, which is the variance density over σ = 2πf.
        sigma = 2 * np.pi * frequency
        density = density * (sigma[:, np.newaxis] if is_2d else sigma)
        units = units.replace("m2s/", "m2/")
    variables = {"spectrum": (density_dims, density, {"units": units})}
    if not is_2d:
        for column, name in enumerate(names):
            if quantity := _BAND_QUANTITIES.get(name):
                attributes = {"long_name": quantity.long_name}
                variables[quantity.name] = (band_dims, values[..., column], attributes)
    return variables


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    lines = _LineReader(read_text(path)[0])
    header = _read_header(lines)
    frequency = header.get_column("AFREQ", "RFREQ")
    direction = header.get_column("NDIR", "CDIR")
    if frequency is None or not header.sections.keys() & {"LONLAT", "LOCATIONS"}:
        raise InputError(
            "the header has no frequencies or no locations, and a SWAN spectral file needs both."
        )
    lat, lon = _find_lat_lon(header, reading)
    axes = {"frequency": ("frequency", frequency, {"units": "Hz"})}
    if direction is None:
        shape = (frequency.size, len(header.quantity_names))
    else:
        shape = (frequency.size, direction.size)
        convention = "CDIR" if "CDIR" in header.sections else "NDIR"
        attributes = {"units": "degree", "long_name": _BAND_QUANTITIES[convention].long_name}
        axes["direction"] = ("direction", direction, attributes)

    timestamps, spectra = [], []
    while not lines.is_at_end:
        if header.time_option:
            timestamps.append(_read_timestamp(lines))
        spectra.append([_read_spectrum(lines, header, shape) for _ in lat])
    if not spectra:
        raise InputError(
            "the file is truncated: it has a header but no spectrum. Copy it again, or check "
            "that the SWAN run finished."
        )

    variables = _build_variables(np.array(spectra), frequency, header, direction is not None)
    dataset = xr.Dataset(variables, axes | build_site_coords([""] * lat.size, lat, lon))
    if timestamps:
        yield dataset.assign_coords(time=_parse_times(timestamps, header.time_option))
    else:
        # A stationary run may have written each of its iterations. The last is the result.
        yield dataset.isel(time=-1)


SWAN = Reader(
    name="swan",
    summary="SWAN spectral text files, 1-D and 2-D, and SWAN hotfiles",
    matches=lambda path, head: head.split()[:2] == [b"SWAN", b"1"],
    open=_open,
    options=[XY_CRS],
    rank=-7,
)
