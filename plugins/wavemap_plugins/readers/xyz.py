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

from ..tables.rows import decode_head, read_text
from .projections import BATHYMETRY_OPTIONS, find_crs, place_values

_DEPTH_WORDS = {
    "depth",
    "diepte",
    "tiefe",
    "wassertiefe",
    "profondeur",
    "profundidad",
    "profundidade",
    "sounding",
}
_ELEVATION_WORDS = {"elev", "elevation", "height", "altitude", "topo", "bed", "seabed", "bedlevel"}
_NAMES = {
    "x": {"x", "lon", "long", "longitude", "east", "easting"},
    "y": {"y", "lat", "latitude", "north", "northing"},
    "z": _DEPTH_WORDS | _ELEVATION_WORDS | {"z", "bathy", "bathymetry"},
}
_FILLERS = {"point", "coord", "water", "dd", "deg", "degrees", "utm", "wgs", "level", "sea", "mean"}
"""Words of a heading that change nothing."""
# The headings of columns that only a survey has besides x, y and z. A blank one is a row number.
_SURVEY_HEADINGS = (
    r"|(unnamed|index|fid|objectid|oid|row|uncertainty|sigma|std|stdev|tvu|thu)( .*)?"
)
# A list of wave sites may have these too.
_LABEL_HEADINGS = r"(id|point|pt|no|nr|number|line|date|time|code|source|remarks?|quality)( .*)?"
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
    by_space = len(re.sub(_UNITS, "", line).split()) > 2 and not re.search(r",[\s_a-zA-Z]", line)
    separator = next((s for s in ";\t" if s in line), None if by_space or "," not in line else ",")
    words = (found[0] for found in re.finditer(rf"[^\s(\[]+({_UNITS})?", line))
    cells = line.split(separator) if separator else words
    cells = [cell.strip() for cell in cells]
    if separator not in (",", ";"):
        return separator, [cell for cell in cells if cell]
    while cells and not cells[-1]:
        cells.pop()
    return separator, cells


def _is_point(cells: list[str]) -> bool:
    """Return whether a line starts with three numbers, not counting blank cells."""
    filled = [cell for cell in cells if cell]
    return len(filled) >= 3 and all(re.fullmatch(_NUMBER, cell) for cell in filled[:3])


def _split_header(line: str, column_count: int) -> list[str]:
    """Split a header. R's write.table gives no heading to its first column, the row names."""
    headings = _cells(line.lstrip("#%/ "))[1]
    if len(headings) == 3 and column_count == 4 and len(_columns(headings)) == 3:
        return ["", *headings]
    return headings


def _words(heading: str) -> list[str]:
    return re.findall("[a-z]+", re.sub(_UNITS, "", heading).lower())


def _columns(header: list[str]) -> dict[str, int]:
    """Those of x, y and z that one heading names, the plainest if several do."""
    found = {}
    for column, words in sorted(enumerate(map(_words, header)), key=lambda own: -len(own[1])):
        for axis in [axis for axis, names in _NAMES.items() if names & {*words}][-1:]:
            found[axis] = column
    return found


def _has_numbers_under(header: list[str], cells: list[str]) -> bool:
    """Return whether a line has numbers in the header's x, y and z columns."""
    if len(header) != len(cells) or len(columns := _columns(header)) < 3:
        return False
    return all(re.fullmatch(_NUMBER, cells[column]) for column in columns.values())


def _is_units_row(cells: list[str]) -> bool:
    return any(cells) and all(Reading.is_unit(cell.strip("()[]")) for cell in cells if cell)


def _find_first_point(lines: list[str]) -> int | None:
    previous: list[str] = []
    for number, line in enumerate(lines):
        cells = _cells(line)[1]
        if _is_point(cells) or _has_numbers_under(previous, cells):
            return number
        previous = cells
    return None


def _layout(text: str) -> _Layout | None:
    """Find the first point and the header above it. Return None if no line is a point."""
    lines = text.splitlines()
    number = _find_first_point(lines)
    if number is None:
        return None
    separator, cells = _cells(lines[number])
    rows = [_cells(line)[1] for line in lines[number:-1] if line.strip()]
    is_numbered = [row[0] for row in rows[:3] if row] in (["1", "2", "3"], ["0", "1", "2"])
    above = [_split_header(line, len(cells) if is_numbered else 0) for line in lines[:number]]
    headers = [
        n
        for n, headings in enumerate(above)
        if len(headings) == len(cells) and _columns(headings) and not _is_units_row(headings)
    ]
    if not headers:
        return _Layout(number, separator, [], rows)
    header, below = above[headers[-1]], headers[-1] + 1
    if below < number and len(above[below]) == len(header) and _is_units_row(above[below]):
        units = (unit.strip("()[]") for unit in above[below])
        pairs = zip(header, units, strict=True)
        header = [name if unit in ("", "-") else f"{name} ({unit})" for name, unit in pairs]
        below += 1
    # A line of numbers under the header is a point, even if it is a damaged one.
    first = next(
        n
        for n in range(below, number + 1)
        if re.search(r"\d\D+\d", lines[n]) and not re.match(_COMMENT, lines[n])
    )
    return _Layout(first, separator, header, rows)


def _is_survey_header(header: list[str]) -> bool:
    """Return whether a header names x, y and z, and nothing that belongs to a record of waves."""
    columns = _columns(header)
    if len(columns) < 3:
        return False
    others = [
        " ".join(_words(heading))
        for column, heading in enumerate(header)
        if column not in columns.values()
    ]
    if all(re.fullmatch(_SURVEY_HEADINGS, heading) for heading in others):
        return True
    # The table reader takes what may be a list of sites with depths, or a record of heights.
    is_geographic = Reading.role_of(" ".join(_words(header[columns["y"]]))) == "lat"
    z_words = _words(header[columns["z"]])
    if "height" in z_words or (is_geographic and "depth" in z_words):
        return False
    return all(re.fullmatch(f"{_SURVEY_HEADINGS}|{_LABEL_HEADINGS}", other) for other in others)


def _matches(path: Path, head: bytes) -> bool:
    if not head or (layout := _layout(decode_head(head) or "")) is None:
        return False
    if _is_survey_header(layout.header) or path.suffix.lower() == ".xyz":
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


def _parse_heading(heading: str) -> dict[str, str]:
    """Return the attributes for a heading such as `Depth (m LAT)` or `depth_ft_MLLW`."""
    synonyms = dict.fromkeys(_DEPTH_WORDS, "depth") | {"elev": "elevation"}
    words = [synonyms.get(word, word) for word in _words(heading)]
    names = _NAMES["z"] | _FILLERS
    outside = re.findall("[A-Za-z][A-Za-z0-9]*", re.sub(_UNITS, "", heading))
    others = [word for word in outside if word.lower().rstrip("0123456789") not in names]
    bracketed = [text.strip() for text in re.findall(_UNITS, heading) if text.strip()]
    # The unit of length goes first, and the datum and the direction after it.
    parts = sorted([*bracketed, *others], key=lambda part: not Reading.is_unit(part))
    attributes = {"long_name": " ".join(words)}
    if parts:
        whole = " ".join(parts)
        is_known = Reading.is_unit(whole) or not Reading.is_unit(parts[0])
        attributes["units"] = whole if is_known else parts[0]
    return attributes


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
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
    if not np.isfinite(z).any():
        raise InputError("its column of depths is empty.")
    if (unplaced := ~np.isfinite(x + y)).any():
        raise InputError(f"its point {unplaced.argmax() + 1:,} has no position.")
    if not layout.header and np.abs(x).max() <= 90 < np.abs(y).max() <= 360:
        x, y = y, x
    attributes = _parse_heading(layout.header[named["z"]]) if layout.header else {}
    if layout.skipped:  # The lines above the points may state the unit.
        attributes["comment"] = "\n".join(text[:100_000].splitlines()[: layout.skipped])
    variable, columns, rows = xr.Variable("point", z, attributes), _lattice(x), _lattice(y)
    if columns and rows and _is_filled(rows[1], columns[1]):
        (x, column), (y, row) = columns, rows
        variable = xr.Variable(("y", "x"), np.full((y.size, x.size), np.nan), attributes)
        variable.values[row, column] = z
    yield place_values(variable, x, y, path, find_crs(None, path, reading))


XYZ = Reader(
    name="xyz",
    summary="Soundings as lines of x, y and z, on a lattice or scattered",
    matches=_matches,
    open=_open,
    options=BATHYMETRY_OPTIONS,
    rank=-8,
)
