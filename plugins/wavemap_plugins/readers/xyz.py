"""The reader `xyz`, for soundings as lines of x, y and z, on a regular grid or scattered."""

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
_AXIS_WORDS = {
    "x": {"x", "lon", "long", "longitude", "east", "easting"},
    "y": {"y", "lat", "latitude", "north", "northing"},
    "z": _DEPTH_WORDS | _ELEVATION_WORDS | {"z", "bathy", "bathymetry"},
}
# These words do not change the meaning of a heading.
_FILLER_WORDS = {
    "point", "coord", "water", "dd", "deg", "degrees", "utm", "wgs", "level", "sea", "mean",
}  # fmt: skip
# The headings of columns that only a survey has besides x, y and z. A blank one is a row number.
_SURVEY_HEADINGS = (
    r"|(unnamed|index|fid|objectid|oid|row|uncertainty|sigma|std|stdev|tvu|thu)( .*)?"
)
# A list of wave sites may have these too.
_LABEL_HEADINGS = r"(id|point|pt|no|nr|number|line|date|time|code|source|remarks?|quality)( .*)?"
# Brackets and the space before them, as in " (m LAT)". The group is the text inside.
_BRACKETS = r"\s*[(\[]([^)\]]*)[)\]]"
# "-12.5", "12,5", "1e3" or "NaN".
_NUMBER = r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|(?i:nan)"
# A # at the start of a line, unless it starts a spreadsheet's error such as #DIV/0!.
_COMMENT_MARK = r"\s*#(?![A-Z/0]+[!?,;])"

# The header is sought in this many characters at the start of the file.
_HEAD_LENGTH = 100_000
# With no header and no suffix .xyz, a file with fewer lines could be anything.
_MIN_UNLABELLED_LINES = 10
# The northings of a file's first lines differ by under this share. Wave data differ by more.
_MAX_NORTHING_SPREAD = 0.1
# Points form a grid if they fill this share of it, and no more than this share have no neighbour.
_MIN_FILLED_SHARE = 0.02
_MAX_ISOLATED_SHARE = 0.01


class _Layout(NamedTuple):
    """How the lines of a file are arranged."""

    # The number of lines before the first point.
    skipped_lines: int
    # The character between cells, or None for white space.
    separator: str | None
    # The last line above the points that has a heading for each column. It may be empty.
    header: list[str]
    # The cells of the first points.
    rows: list[list[str]]


def _detect_separator(line: str) -> str | None:
    line = line.replace('"', "").strip()
    for separator in ";\t":
        if separator in line:
            return separator
    if "," not in line:
        return None
    # In "4,5 52,1 -12,3" the commas are decimal marks. One before a space or a word is not.
    has_spaced_columns = len(re.sub(_BRACKETS, "", line).split()) > 2
    if has_spaced_columns and not re.search(r",[\s_a-zA-Z]", line):
        return None
    return ","


def _split_line(line: str) -> list[str]:
    """Return a line's cells. Blank ones are kept only between commas or semicolons."""
    separator = _detect_separator(line)
    line = line.replace('"', "").strip()
    if separator:
        cells = [cell.strip() for cell in line.split(separator)]
    else:
        # A word and any brackets after it, such as "depth (m)", are one cell.
        cells = [match[0] for match in re.finditer(rf"[^\s(\[]+({_BRACKETS})?", line)]
    if separator not in (",", ";"):
        return [cell for cell in cells if cell]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_point(cells: list[str]) -> bool:
    """Return whether a line starts with three numbers, not counting blank cells."""
    filled = [cell for cell in cells if cell]
    return len(filled) >= 3 and all(re.fullmatch(_NUMBER, cell) for cell in filled[:3])


def _list_words(heading: str) -> list[str]:
    """Return the words of a heading in lower case, without those in brackets."""
    return re.findall("[a-z]+", re.sub(_BRACKETS, "", heading).lower())


def _find_axis_columns(header: list[str]) -> dict[str, int]:
    """Return the column of each of x, y and z that is named. The shortest heading is preferred."""
    words_by_column = [_list_words(heading) for heading in header]
    longest_first = sorted(range(len(header)), key=lambda column: -len(words_by_column[column]))
    columns = {}
    for column in longest_first:
        axes = [axis for axis, words in _AXIS_WORDS.items() if words & set(words_by_column[column])]
        if axes:
            columns[axes[-1]] = column  # "North Sea depth" is z, and not y.
    return columns


def _split_header(line: str, numbered_width: int) -> list[str]:
    """Split a header. `numbered_width` is the width of the rows if they are numbered, or else 0."""
    headings = _split_line(line.lstrip("#%/ "))
    # R's write.table gives no heading to its first column, which holds the row numbers.
    if len(headings) == 3 and numbered_width == 4 and len(_find_axis_columns(headings)) == 3:
        return ["", *headings]
    return headings


def _has_numbers_under(header: list[str], cells: list[str]) -> bool:
    """Return whether a line has numbers in the header's x, y and z columns."""
    if len(header) != len(cells):
        return False
    columns = _find_axis_columns(header).values()
    return len(columns) == 3 and all(re.fullmatch(_NUMBER, cells[column]) for column in columns)


def _is_units_row(cells: list[str]) -> bool:
    return any(cells) and all(Reading.is_unit(cell.strip("()[]")) for cell in cells if cell)


def _find_first_point(lines: list[str]) -> int | None:
    previous_cells: list[str] = []
    for index, line in enumerate(lines):
        cells = _split_line(line)
        if _is_point(cells) or _has_numbers_under(previous_cells, cells):
            return index
        previous_cells = cells
    return None


def _add_units(header: list[str], units_row: list[str]) -> list[str]:
    units = (cell.strip("()[]") for cell in units_row)
    pairs = zip(header, units, strict=True)
    return [name if unit in ("", "-") else f"{name} ({unit})" for name, unit in pairs]


def _detect_layout(text: str) -> _Layout | None:
    """Find the first point and the header above it. Return None if no line is a point."""
    lines = text.splitlines()
    first_point = _find_first_point(lines)
    if first_point is None:
        return None
    separator = _detect_separator(lines[first_point])
    width = len(_split_line(lines[first_point]))
    # The last line is left out, because the text is only the start of the file.
    rows = [_split_line(line) for line in lines[first_point:-1] if line.strip()]
    is_numbered = [row[0] for row in rows[:3] if row] in (["1", "2", "3"], ["0", "1", "2"])
    rows_above = [_split_header(line, width if is_numbered else 0) for line in lines[:first_point]]
    header_indices = [
        index
        for index, headings in enumerate(rows_above)
        if len(headings) == width and _find_axis_columns(headings) and not _is_units_row(headings)
    ]
    if not header_indices:
        return _Layout(first_point, separator, [], rows)

    header = rows_above[header_indices[-1]]
    next_index = header_indices[-1] + 1
    if next_index < first_point:
        next_row = rows_above[next_index]
        if len(next_row) == width and _is_units_row(next_row):
            header = _add_units(header, next_row)
            next_index += 1
    # A line with two numbers under the header is a point, even if it is a damaged one.
    skipped_lines = next(
        (
            index
            for index in range(next_index, first_point)
            if re.search(r"\d\D+\d", lines[index]) and not re.match(_COMMENT_MARK, lines[index])
        ),
        first_point,
    )
    return _Layout(skipped_lines, separator, header, rows)


def _is_survey_header(header: list[str]) -> bool:
    """Return whether a header names x, y and z, and nothing that belongs to a record of waves."""
    columns = _find_axis_columns(header)
    if len(columns) < 3:
        return False
    other_headings = [
        " ".join(_list_words(heading))
        for column, heading in enumerate(header)
        if column not in columns.values()
    ]
    if all(re.fullmatch(_SURVEY_HEADINGS, heading) for heading in other_headings):
        return True
    # The table reader takes what may be a list of sites with depths, or a record of heights.
    is_geographic = Reading.role_of(" ".join(_list_words(header[columns["y"]]))) == "lat"
    z_words = _list_words(header[columns["z"]])
    if "height" in z_words or (is_geographic and "depth" in z_words):
        return False
    allowed_headings = f"{_SURVEY_HEADINGS}|{_LABEL_HEADINGS}"
    return all(re.fullmatch(allowed_headings, heading) for heading in other_headings)


def _is_unlabelled_survey(layout: _Layout) -> bool:
    """Return whether a file is only three columns of numbers, of which the second is a northing."""
    rows = layout.rows
    if layout.skipped_lines or len(rows) < _MIN_UNLABELLED_LINES:
        return False
    if any(len(row) != 3 for row in rows):
        return False
    if not all(re.fullmatch(_NUMBER, cell) for row in rows for cell in row):
        return False
    northings = np.array([float(row[1].replace(",", ".")) for row in rows])
    return bool(np.ptp(northings) < _MAX_NORTHING_SPREAD * np.abs(northings).min())


def _matches(path: Path, head: bytes) -> bool:
    layout = _detect_layout(decode_head(head) or "")
    if layout is None:
        return False
    if _is_survey_header(layout.header) or path.suffix.lower() == ".xyz":
        return True
    return _is_unlabelled_survey(layout)


def _build_malformed_error(
    body: str, skipped_lines: int, separator: str, columns: list[int]
) -> InputError:
    """Return the error for points that pandas cannot split, naming the first short line."""
    needed = max(columns) + 1
    for number, line in enumerate(io.StringIO(body), skipped_lines + 1):
        content = line.strip()
        count = len(re.split(separator, content))
        if content and count < needed:
            return InputError(
                f"line {number} has only {count} of the {needed} columns that are needed for x, y "
                f"and z: '{content[:60]}'. Correct or remove the line, and use the same separator "
                "in every line."
            )
    return InputError(
        "the lines cannot be split into columns of x, y and z. Write one point on each line, "
        "with the same separator in every line."
    )


def _read_points(text: str, layout: _Layout, columns: list[int]) -> Array:
    """Return these columns of the file, in an array of shape (point, column)."""
    body = text.split("\n", layout.skipped_lines)[-1].replace('"', "")
    if "#" in body:
        body = re.sub(rf"(?m)^{_COMMENT_MARK}.*", "", body)
    if layout.separator != ",":
        body = body.replace(",", ".")
    separator = layout.separator if layout.separator in (",", ";") else r"\s+"
    try:
        table = pd.read_csv(
            io.StringIO(body), sep=separator, header=None, usecols=columns, skipinitialspace=True
        )
    except ValueError as error:
        raise _build_malformed_error(body, layout.skipped_lines, separator, columns) from error
    table = table[columns].dropna(how="all")
    points = table.apply(pd.to_numeric, errors="coerce")
    has_text = (points.isna() & table.notna()).any(axis=1)
    if has_text.any():
        row = int(has_text.argmax())
        cells = " ".join(map(str, table.iloc[row]))
        raise InputError(
            f"point {row + 1:,} is not three numbers: {cells}. Correct or remove its line."
        )
    return np.asarray(points.to_numpy(float))


def _fit_regular_axis(values: Array) -> tuple[Array, Array] | None:
    """Return an evenly spaced axis and each value's index on it, or None if they fit none.

    A value may be a quarter of a step away, because coordinates are often rounded.
    """
    distinct_values = np.unique(values)
    if distinct_values.size < 2:
        return None
    gaps = np.diff(distinct_values)
    step_count = np.rint(gaps / np.median(gaps)).sum()
    axis_size = int(min(step_count, values.size)) + 1
    axis = np.linspace(distinct_values[0], distinct_values[-1], axis_size)
    step = axis[1] - axis[0]
    indices = np.rint((values - axis[0]) / step).astype(int)
    if np.all(np.abs(axis[indices] - values) < step / 4):
        return axis, indices
    return None


def _fills_grid(row: Array, column: Array) -> bool:
    """Return whether points are neighbours on their grid. Rounded scattered points are not."""
    row_count = row.max() + 1
    column_count = column.max() + 1
    if row.size < _MIN_FILLED_SHARE * row_count * column_count:
        return False
    # An empty border gives every cell four neighbours.
    has_point = np.zeros((row_count + 2, column_count + 2), bool)
    has_point[row + 1, column + 1] = True
    has_neighbour = has_point[row, column + 1] | has_point[row + 2, column + 1]
    has_neighbour |= has_point[row + 1, column] | has_point[row + 1, column + 2]
    return bool(np.mean(~has_neighbour) <= _MAX_ISOLATED_SHARE)


def _arrange_points(
    x: Array, y: Array, z: Array, attributes: dict[str, str]
) -> tuple[xr.Variable, Array, Array]:
    """Return z on a grid with its x and y axes if the points form one, or else as they are."""
    x_fit = _fit_regular_axis(x)
    y_fit = _fit_regular_axis(y)
    if x_fit and y_fit:
        x_axis, column = x_fit
        y_axis, row = y_fit
        if _fills_grid(row, column):
            grid = np.full((y_axis.size, x_axis.size), np.nan)
            grid[row, column] = z
            return xr.Variable(("y", "x"), grid, attributes), x_axis, y_axis
    return xr.Variable("point", z, attributes), x, y


def _parse_z_heading(heading: str) -> dict[str, str]:
    """Return the attributes for a heading such as `Depth (m LAT)` or `depth_ft_MLLW`."""
    synonyms = dict.fromkeys(_DEPTH_WORDS, "depth") | {"elev": "elevation"}
    attributes = {"long_name": " ".join(synonyms.get(word, word) for word in _list_words(heading))}

    name_words = _AXIS_WORDS["z"] | _FILLER_WORDS
    words = re.findall("[A-Za-z][A-Za-z0-9]*", re.sub(_BRACKETS, "", heading))
    other_words = [word for word in words if word.lower().rstrip("0123456789") not in name_words]
    bracketed = [text.strip() for text in re.findall(_BRACKETS, heading) if text.strip()]
    # The unit of length goes first, and the datum and the direction after it.
    parts = sorted([*bracketed, *other_words], key=lambda part: not Reading.is_unit(part))
    if parts:
        units = " ".join(parts)
        if not Reading.is_unit(units) and Reading.is_unit(parts[0]):
            units = parts[0]
        attributes["units"] = units
    return attributes


def _read_plain_text(path: Path) -> str:
    text, _ = read_text(path)
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    text = _read_plain_text(path)
    head = text[:_HEAD_LENGTH]
    layout = _detect_layout(head)
    if layout is None:
        raise InputError(
            "there is no line of three numbers (x, y and z) near the start of the file."
        )
    columns = _find_axis_columns(layout.header) or {"x": 0, "y": 1, "z": 2}
    if len(columns) < 3:
        raise InputError(
            f"it is not clear which of these columns are x, y and z: {', '.join(layout.header)}. "
            "Name them lon, lat and depth, or x, y and z."
        )
    x, y, z = _read_points(text, layout, [columns[axis] for axis in "xyz"]).T
    if not np.isfinite(z).any():
        raise InputError("the column of depths is empty.")
    has_no_position = ~np.isfinite(x + y)
    if has_no_position.any():
        raise InputError(
            f"point {has_no_position.argmax() + 1:,} has no position. Correct or remove its line."
        )
    if not layout.header and np.abs(x).max() <= 90 < np.abs(y).max() <= 360:
        x, y = y, x  # Only the second column can be a longitude.

    attributes = _parse_z_heading(layout.header[columns["z"]]) if layout.header else {}
    if layout.skipped_lines:  # The lines above the points may state the unit.
        attributes["comment"] = "\n".join(head.splitlines()[: layout.skipped_lines])
    variable, x, y = _arrange_points(x, y, z, attributes)
    yield place_values(variable, x, y, path, find_crs(None, path, reading))


XYZ = Reader(
    name="xyz",
    summary="Soundings as lines of x, y and z, gridded or scattered",
    matches=_matches,
    open=_open,
    options=BATHYMETRY_OPTIONS,
    rank=-8,
)
