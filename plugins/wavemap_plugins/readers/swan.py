"""Reader `swan`: SWAN's standard spectral text file, 1-D or 2-D.

wavespectra's reader is not used: it has no 1-D form, takes Cartesian locations for degrees, and
reads a damaged row as missing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from wavemap import Array, InputError, Reader, Reading

from ..tables.dates import parse_dates
from ..tables.places import site_coords
from ..tables.rows import read_text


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

    def read_header(self) -> None:
        self.take()
        while "QUANT" not in self.header:
            (keyword, *_), (count, *_) = self.take(2)
            self.header[keyword] = self.take({"TIME": 0, "QUANT": 3}.get(keyword, 1) * int(count))

    def column(self, *keywords: str, place: int = 0) -> Array | None:
        rows = next((self.header[keyword] for keyword in keywords if keyword in self.header), None)
        return None if rows is None else np.array([row[place] for row in rows], dtype=float)


def _spectrum(lines: _Lines, shape: tuple[int, ...]) -> Array:
    keyword = lines.take()[0][0]
    if keyword in ("NODATA", "ZERO"):
        return np.full(shape, np.nan if keyword == "NODATA" else 0)
    if keyword == "FACTOR":
        return np.asarray(lines.numbers(1) * lines.numbers(shape[0] * shape[1]).reshape(shape))
    if keyword != "LOCATION":
        raise InputError(f"it has '{keyword}' where a spectrum should start.")
    quantities = lines.header["QUANT"]
    density = lines.numbers(shape[0] * len(quantities) // 3)[:: len(quantities) // 3]
    return np.where(
        density == float(quantities[2][0]), 0, density
    )  # The exception value: no energy.


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    rows = [line.split() for line in read_text(path)[0].splitlines()]
    lines = _Lines([row for row in reversed(rows) if row and not row[0].startswith("$")])
    lines.read_header()
    frequency, direction = lines.column("AFREQ", "RFREQ"), lines.column("NDIR", "CDIR")
    count = len(lines.header.get("LONLAT") or lines.header["LOCATIONS"])
    axes = {"frequency": ("frequency", frequency, {"units": "Hz"})}
    if direction is not None:
        name = "Cartesian direction" if "CDIR" in lines.header else "direction, coming from"
        axes["direction"] = ("direction", direction, {"units": "degree", "long_name": name})
    shape = tuple(axis.size for axis in (frequency, direction) if axis is not None)
    stamps, spectra = [], []
    while lines.left:
        stamps += lines.take()[0][:1] if "TIME" in lines.header else []
        spectra.append([_spectrum(lines, shape) for _ in range(count)])
    if not spectra:
        raise InputError("it is cut short: it holds no spectrum.")
    lon, lat = (
        lines.column("LONLAT", place=n) if "LONLAT" in lines.header else np.full(count, np.nan)
        for n in (0, 1)
    )
    dataset = xr.Dataset(
        {
            "spectrum": (
                ("time", "site", *axes),
                np.array(spectra),
                {"units": lines.header["QUANT"][1][0]},
            )
        },
        axes | site_coords([""] * count, lat, lon),
    )
    if not stamps:
        yield dataset.isel(time=-1)  # A stationary run, perhaps with its iterations.
    else:
        yield dataset.assign_coords(time=parse_dates(stamps, range(len(stamps)), "", "ymd")[0])


SWAN = Reader(
    name="swan",
    summary="SWAN's spectral text files, 1-D and 2-D",
    matches=lambda path, head: head.split()[:2] == [b"SWAN", b"1"],
    open=_open,
    rank=-7,
)
