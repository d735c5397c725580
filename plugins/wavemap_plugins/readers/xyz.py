"""Reader `xyz`: soundings as lines of x, y and z, on a lattice or scattered."""

import io
import re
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
    "x": r"x|lon(g|gitude)?|east(ing)?",
    "y": r"y|lat(itude)?|north(ing)?",
    "z": r"z|(water[ _]?)?depth|elev(ation)?|height|alt(itude)?|bathy(metry)?|topo(graphy)?",
}
_UNITS = r"\s*[(\[]([^)\]]*)[)\]]"
_NUMBER = r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|(?i:nan)"
_FEWEST_LINES = 10
"""With no header and no .xyz, fewer could be anything."""
_NEARBY = 0.1
"""The northings of a file's first lines differ by under this share. Waves differ by more."""
_SPARSEST = 0.02
"""The share of a lattice that must have points. Scattered ones fill far less of their own."""


class _Layout(NamedTuple):
    skipped: int
    separator: str | None
    names: dict[str, tuple[int, str]]
    """For x, y and z, the column and its heading. Empty with no header."""
    rows: list[list[str]]


def _cells(line: str) -> tuple[str | None, list[str]]:
    """Commas between numbers that have spaces between them too are decimal commas."""
    line = line.replace('"', "").strip()
    by_space = len(re.sub(_UNITS, "", line).split()) > 2 and not re.search(r",\s", line)
    separator = next((s for s in ";\t" if s in line), None if by_space or "," not in line else ",")
    words = (found[0] for found in re.finditer(rf"[^\s(\[]+({_UNITS})?", line))
    cells = line.split(separator) if separator else words
    return separator, [cell.strip() for cell in cells if cell.strip()]


def _named(line: str) -> dict[str, tuple[int, str]]:
    cells = _cells(line.lstrip("#%/ "))[1]
    names = {
        axis: (column, cell)
        for column, cell in enumerate(cells)
        for axis, pattern in _NAMES.items()
        if re.fullmatch(rf"({pattern})([ _](m|ft|deg))?", re.sub(_UNITS, "", cell).lower())
    }
    return names if len(names) == len(cells) == 3 else {}


def _layout(text: str) -> _Layout | None:
    lines = text.splitlines()
    names: dict[str, tuple[int, str]] = {}
    for number, line in enumerate(lines):
        separator, cells = _cells(line)
        if len(cells) >= 3 and all(re.fullmatch(_NUMBER, cell) for cell in cells[:3]):
            rows = [_cells(line)[1] for line in lines[number:-1] if line.strip()]
            return _Layout(number, separator, names, rows)
        names = _named(line) or names
    return None


def _matches(path: Path, head: bytes) -> bool:
    if not head or (layout := _layout(head_text(head) or "")) is None:
        return False
    if layout.names or path.suffix.lower() == ".xyz":
        return True
    cells = [cell for row in layout.rows for cell in row]
    if layout.skipped or {*map(len, layout.rows)} != {3} or len(layout.rows) < _FEWEST_LINES:
        return False
    if not all(re.fullmatch(_NUMBER, cell) for cell in cells):
        return False
    north = np.array([float(cell.replace(",", ".")) for cell in cells[1::3]])
    return bool(np.ptp(north) < _NEARBY * np.abs(north).min())


def _points(text: str, layout: _Layout) -> Array:
    """Its first three columns."""
    body = text.split("\n", layout.skipped)[-1].replace('"', "")
    body = body if layout.separator == "," else body.replace(",", ".")
    table = pd.read_csv(
        io.StringIO(body),
        sep=layout.separator if layout.separator in (",", ";") else r"\s+",
        header=None,
        usecols=range(3),
        comment="#",
        skipinitialspace=True,
    )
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


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    refuse_companion(path)
    text = read_text(path)[0].removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    layout = _layout(text[:100_000])
    assert layout is not None
    points = _points(text, layout)
    x, y, z = (
        points[:, layout.names[axis][0] if layout.names else n] for n, axis in enumerate("xyz")
    )
    if np.isnan(x + y).any():
        raise InputError(f"its point {np.isnan(x + y).argmax() + 1:,} has no position.")
    if not layout.names and np.abs(x).max() <= 90 < np.abs(y).max() <= 360:
        x, y = y, x
    heading = layout.names["z"][1] if layout.names else "z"
    units = re.search(rf"{_UNITS}|[ _](ft)$", heading)
    attributes = {"long_name": re.sub("(?i)^elev\\b", "elevation", heading)}
    attributes |= {"units": units[1] or units[2]} if units else {}
    variable, columns, rows = xr.Variable("point", z, attributes), _lattice(x), _lattice(y)
    if columns and rows and z.size > _SPARSEST * columns[0].size * rows[0].size:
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
