"""Reader `xyz`: soundings as lines of x, y and z, on a lattice or scattered."""

import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, InputError, Reader, Reading

from ..tables.rows import head_text, read_text
from .projections import DEPTH_CRS, placed, refuse_companion

_NAMES = {
    "x": {"x", "lon", "long", "longitude", "east", "easting"},
    "y": {"y", "lat", "latitude", "north", "northing"},
    "z": {"z", "depth", "elev", "elevation", "height", "altitude", "bathy", "bathymetry", "topo"},
}
_FILLERS = {"point", "coord", "water", "dd", "deg", "degrees", "utm", "wgs", "msl", "mllw", "lat"}
"""Words of a heading that change nothing. After a depth, LAT is a datum."""
_UNITS = r"\s*[(\[]([^)\]]*)[)\]]"
_NUMBER = r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|(?i:nan)"
_COMMENT = r"\s*#(?![A-Z/0]+[!?,;])"
"""But not a spreadsheet's error, such as #DIV/0!."""
_FEWEST_LINES = 10
"""With no header and no .xyz, fewer could be anything."""
_NEARBY = 0.1
"""The northings of a file's first lines differ by under this share. Waves differ by more."""
_SPARSEST, _MOST_ALONE = 0.02, 0.01
"""Of a lattice, the share that must have points; and of those, the share with no neighbour."""


class _Layout(NamedTuple):
    skipped: int
    separator: str | None
    header: list[str]
    """The last line above the numbers that has a word for each of their columns."""
    rows: list[list[str]]


def _cells(line: str) -> tuple[str | None, list[str]]:
    """Commas between numbers that have spaces between them too are decimal commas."""
    line = line.replace('"', "").strip()
    by_space = len(re.sub(_UNITS, "", line).split()) > 2 and not re.search(r",\s", line)
    separator = next((s for s in ";\t" if s in line), None if by_space or "," not in line else ",")
    words = (found[0] for found in re.finditer(rf"[^\s(\[]+({_UNITS})?", line))
    cells = line.split(separator) if separator else words
    return separator, [cell.strip() for cell in cells if cell.strip()]


def _words(heading: str) -> list[str]:
    return re.findall("[a-z]+", re.sub(_UNITS, "", heading).lower())


def _columns(header: list[str]) -> dict[str, int]:
    """Those of x, y and z that one heading names, the plainest if several do."""
    found = {}
    for column, words in sorted(enumerate(map(_words, header)), key=lambda own: -len(own[1])):
        for axis in [axis for axis, names in _NAMES.items() if names & {*words}][-1:]:
            found[axis] = column
    return found


def _layout(text: str) -> _Layout | None:
    lines = text.splitlines()
    for number, line in enumerate(lines):
        separator, cells = _cells(line)
        if len(cells) >= 3 and all(re.fullmatch(_NUMBER, cell) for cell in cells[:3]):
            above = [_cells(line.lstrip("#%/ "))[1] for line in lines[:number]]
            named = [n for n, own in enumerate(above) if len(own) == len(cells) and _columns(own)]
            rows = [_cells(line)[1] for line in lines[number:-1] if line.strip()]
            if not named:
                return _Layout(number, separator, [], rows)
            # A line of numbers under the header is a point, even if it is a damaged one.
            below = range(named[-1] + 1, number + 1)
            first = next(
                n
                for n in below
                if re.search(r"\d\D+\d", lines[n]) and not re.match(_COMMENT, lines[n])
            )
            return _Layout(first, separator, above[named[-1]], rows)
    return None


def _matches(path: Path, head: bytes) -> bool:
    if not head or (layout := _layout(head_text(head) or "")) is None:
        return False
    if len(layout.header) == len(_columns(layout.header)) == 3 or path.suffix.lower() == ".xyz":
        return True
    cells = [cell for row in layout.rows for cell in row]
    if layout.skipped or {*map(len, layout.rows)} != {3} or len(layout.rows) < _FEWEST_LINES:
        return False
    if not all(re.fullmatch(_NUMBER, cell) for cell in cells):
        return False
    north = np.array([float(cell.replace(",", ".")) for cell in cells[1::3]])
    return bool(np.ptp(north) < _NEARBY * np.abs(north).min())


def _points(text: str, layout: _Layout, columns: list[int]) -> Array:
    body = text.split("\n", layout.skipped)[-1].replace('"', "")
    body = re.sub(rf"(?m)^{_COMMENT}.*", "", body) if "#" in body else body
    body = body if layout.separator == "," else body.replace(",", ".")
    table = pd.read_csv(
        io.StringIO(body),
        sep=layout.separator if layout.separator in (",", ";") else r"\s+",
        header=None,
        usecols=columns,
        skipinitialspace=True,
    )[columns].dropna(how="all")
    points = table.apply(pd.to_numeric, errors="coerce")
    for row in np.flatnonzero((points.isna() & table.notna()).any(axis=1))[:1]:
        cells = " ".join(map(str, table.iloc[row]))
        raise InputError(f"its point {row + 1:,} is not three numbers: {cells}.")
    return np.asarray(points.to_numpy(float))


def _lattice(values: Array) -> tuple[Array, Array] | None:
    """An even axis that the values lie on, though they be rounded, and each one's place on it."""
    distinct = np.unique(values)
    if distinct.size < 2:
        return None
    gaps = np.diff(distinct)
    steps = np.rint(gaps / np.median(gaps))
    axis = np.linspace(distinct[0], distinct[-1], int(min(steps.sum(), values.size)) + 1)
    place = np.rint((values - axis[0]) / (axis[1] - axis[0])).astype(int)
    return (axis, place) if np.all(np.abs(axis[place] - values) < (axis[1] - axis[0]) / 4) else None


def _is_filled(row: Array, column: Array) -> bool:
    """Whether points lie together on their lattice. Scattered ones that are rounded do not."""
    shape = row.max() + 3, column.max() + 3
    if row.size < _SPARSEST * (shape[0] - 2) * (shape[1] - 2):
        return False
    held = np.zeros(shape, bool)
    held[row + 1, column + 1] = True
    beside = held[row, column + 1] | held[row + 2, column + 1]
    beside |= held[row + 1, column] | held[row + 1, column + 2]
    return bool(np.mean(~beside) <= _MOST_ALONE)


def _attributes(heading: str) -> dict[str, str]:
    """Its units are in brackets, or else are the word that means nothing else."""
    words = ["elevation" if word == "elev" else word for word in _words(heading)]
    others = [word for word in words if word not in _NAMES["z"] | _FILLERS]
    units = [*re.findall(_UNITS, heading), *others]
    return {"long_name": " ".join(words)} | ({"units": units[0]} if units else {})


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    refuse_companion(path)
    text = read_text(path)[0].removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    text = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")
    layout = _layout(text[:100_000])
    if layout is None:
        raise InputError("it has no line of three numbers near its start.")
    named = _columns(layout.header) or {"x": 0, "y": 1, "z": 2}
    if len(named) < 3:
        raise InputError(
            f"its columns are {', '.join(layout.header)}, and that does not say which are x, y and "
            "z. Call them lon, lat and depth, or x, y and z."
        )
    x, y, z = _points(text, layout, [named[axis] for axis in "xyz"]).T
    if (unplaced := ~np.isfinite(x + y)).any():
        raise InputError(f"its point {unplaced.argmax() + 1:,} has no position.")
    if not layout.header and np.abs(x).max() <= 90 < np.abs(y).max() <= 360:
        x, y = y, x
    attributes = _attributes(layout.header[named["z"]]) if layout.header else {}
    variable, columns, rows = xr.Variable("point", z, attributes), _lattice(x), _lattice(y)
    if columns and rows and _is_filled(rows[1], columns[1]):
        (x, column), (y, row) = columns, rows
        variable = xr.Variable(("y", "x"), np.full((y.size, x.size), np.nan), attributes)
        variable.values[row, column] = z
    yield placed(variable, x, y, path, reading)


XYZ = Reader(
    name="xyz",
    summary="Soundings as lines of x, y and z, on a lattice or scattered",
    matches=_matches,
    open=_open,
    options=[DEPTH_CRS],
    rank=-8,
)
