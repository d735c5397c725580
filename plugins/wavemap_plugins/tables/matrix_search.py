"""Find the matrices in a sheet that are laid out as grids, and put Hs down their side.

A grid has a row of bin labels along its top and a column of them down its side, and the labels of
each axis all rise or all fall. Throughout, `top` is the index of the row of labels.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wavemap import Array, InputError, Note

from .columns import SUMMARY_WORDS
from .height_units import FOOT, find_height_scale, has_labels_in_feet
from .labels import (
    Bounds,
    build_label_error,
    is_damaged_label,
    locate_monotonic_labels,
    parse_bin_label,
)
from .matrix import Matrix, build_bins, find_period_name, parse_matrix_cells
from .names import get_metres_per_unit, normalise_name
from .numbers import is_numeric
from .rows import Row, Sheet

_MAX_TITLE_ROWS = 100
_MAX_FOOTNOTES = 50
# The unit in "hs (ft)" or "height [m]". A number after it makes it a single value, not an axis.
_HEIGHT_WITH_UNIT = r"(?:hs|hm0|height)\W*[(\[](\w+)[)\]](?![ :=]*\d)"
_HEIGHT_SYMBOL = r"h ?(s|m0)\b"
# No matrix has a mean Hs, in m, of more than this many times its mean period, in s.
_MAX_HEIGHT_PER_PERIOD = 1.25


class _Grid(NamedTuple):
    """Where a matrix lies in a sheet."""

    label_row: Row
    # The index of the first label in `label_row`, and how many labels there are.
    first_label: int
    width: int
    body: list[Row]
    # The index of the label in each row of the body. The values follow it.
    side: int
    # The index of the first row after the body.
    end: int

    @property
    def top_labels(self) -> list[str]:
        return self.label_row.cells[self.first_label : self.first_label + self.width]

    @property
    def side_labels(self) -> list[str]:
        return [row.cells[self.side] for row in self.body]

    @property
    def value_columns(self) -> range:
        return range(self.side + 1, self.side + 1 + self.width)


def _parse_labels(cells: Iterable[str]) -> list[Bounds]:
    """Return the bounds of those cells that are labels."""
    return [bounds for cell in cells if (bounds := parse_bin_label(cell))]


def _find_label_run(row: Row) -> tuple[int, int]:
    """Return the index and the length of the first run of cells that could be labels."""
    is_label = [parse_bin_label(cell) is not None for cell in row.cells]
    if not any(is_label):
        return len(is_label), 0
    start = is_label.index(True)
    stop = [*is_label, False].index(False, start)
    return start, stop - start


def _is_summary(cell: str) -> bool:
    return bool(re.match(SUMMARY_WORDS, normalise_name(cell)))


def _is_under_a_header(rows: Sequence[Row], top: int) -> bool:
    """Return whether each column has a name above it, so that this row is data and not labels."""
    header = next((row for row in rows[top::-1] if not any(map(is_numeric, row.cells))), None)
    if header is None:
        return False
    distinct_names = set(header.cells) - {""}
    return len(distinct_names) == len(header.cells) == len(rows[top].cells)


def _refuse_damaged_row_above(rows: Sequence[Row], top: int, side: int) -> None:
    """Refuse a row of unreadable labels, as the values under it could be mistaken for labels."""
    if top == 0 or rows[top - 1].is_comment:
        return
    row_above = rows[top - 1]
    labels = row_above.cells[side + 1 :]
    is_as_wide = len(row_above.cells) == len(rows[top].cells)
    if labels and is_as_wide and all(cell and is_damaged_label(cell) for cell in labels):
        raise build_label_error(row_above.line, labels[0])


def _find_grid(rows: Sequence[Row], top: int, sheet: Sheet) -> _Grid | None:
    """Return the grid whose labels are in row `top`, if there is one."""
    first_label, width = _find_label_run(rows[top])
    next_rows = [row for row in rows[top + 1 : top + 3] if _find_label_run(row)[1]]
    if width < 2 or not next_rows:
        return None
    side, first_row_length = _find_label_run(next_rows[0])
    if first_label == side:
        # Where spaces separate the cells, an empty corner is not there at all.
        is_corner_absent = sheet.delimiter is None and first_row_length > width
        if not is_corner_absent:
            if _is_under_a_header(rows, top):
                return None
            _refuse_damaged_row_above(rows, top, side)
            # The corner holds a number, as it does in SAM's files.
            first_label += 1
            width -= 1
    elif sheet.delimiter is not None and first_label != side + 1:
        return None

    body = []
    for row in rows[rows.index(next_rows[0], top) :]:
        if row.is_comment or not parse_bin_label(row.get_cell(side)):
            break
        body.append(row)
    if width < 2 or len(body) < 2:
        return None
    return _Grid(rows[top], first_label, width, body, side, rows.index(body[-1], top) + 1)


def _refuse_interrupted_axis(last_label: str, later_cells: Sequence[str], line: int) -> None:
    """Refuse an unreadable label if higher ones follow it, as it would cut the matrix short."""
    later_labels = _parse_labels(later_cells[1:])
    last_bounds = parse_bin_label(last_label)
    continues = later_labels and last_bounds and later_labels[0] > last_bounds
    if continues and not _is_summary(later_cells[0]):
        raise build_label_error(line, later_cells[0])


def _check_axes_are_complete(rows: Sequence[Row], grid: _Grid) -> None:
    cells_to_right = grid.label_row.cells[grid.first_label + grid.width :]
    _refuse_interrupted_axis(grid.top_labels[-1], cells_to_right, grid.label_row.line)
    full_rows_below = [
        row
        for row in rows[grid.end : grid.end + 2]
        if sum(map(is_numeric, row.cells[grid.side + 1 :])) > grid.width / 2
    ]
    if len(full_rows_below) == 2:
        cells_below = [row.cells[grid.side] for row in full_rows_below]
        _refuse_interrupted_axis(grid.side_labels[-1], cells_below, full_rows_below[0].line)


def _refuse_damaged_first_label(rows: Sequence[Row], top: int) -> None:
    """Refuse a grid that was not found because one of the first two labels of an axis is bad."""
    label_row, *body = rows[top : top + 5]
    if len(body) < 3:
        return
    shortest_row = min(len(row.cells) for row in (label_row, *body))
    for side in range(min(3, shortest_row - 3)):
        top_labels = [(label_row.line, cell) for cell in label_row.cells[side + 1 : side + 5]]
        side_labels = [(row.line, row.cells[side]) for row in body]
        damaged = [
            (line, cell)
            for line, cell in top_labels[:2] + side_labels[:2]
            if is_damaged_label(cell)
        ]
        if len(damaged) != 1 or _is_under_a_header(rows, top):
            continue

        top_bounds = _parse_labels(cell for _, cell in top_labels)
        side_bounds = _parse_labels(cell for _, cell in side_labels)
        unreadable_count = len(top_labels) + len(side_labels) - len(top_bounds) - len(side_bounds)
        are_monotonic = all(
            locate_monotonic_labels(bounds) is not None for bounds in (top_bounds, side_bounds)
        )
        first_values = _parse_labels(body[0].cells[side + 1 :])
        if unreadable_count != 1 or not are_monotonic or not first_values:
            continue
        # A first row that has no label and rises throughout may be a second row of labels.
        if damaged[0] != side_labels[0] or locate_monotonic_labels(first_values) is None:
            raise build_label_error(*damaged[0])


def _warn_unless_totals(line: int, label: str, cells: Sequence[str], totals: Array) -> list[Note]:
    """Warn of a row or column of numbers with a damaged label, unless they are the totals."""
    numbers = np.array([(parse_bin_label(cell) or (0, 0))[0] for cell in cells])
    are_totals = np.allclose(numbers, totals, atol=0.05 * totals.max())
    if are_totals or not numbers.any() or not is_damaged_label(label) or _is_summary(label):
        return []
    text = f"{build_label_error(line, label)} The values in that row or column were left out."
    return [
        Note(
            text.replace("line", "Line", 1),
            warning=True,
            code="table_values_skipped",
            hint="Correct the label to use those values.",
        )
    ]


def _warn_of_adjacent_numbers(rows: Sequence[Row], grid: _Grid, values: Array) -> list[Note]:
    """Check the column to the right of the grid and the row below it, which are left out."""
    label = grid.label_row.get_cell(grid.first_label + grid.width)
    cells = [row.get_cell(grid.value_columns.stop) for row in grid.body]
    warnings = _warn_unless_totals(grid.label_row.line, label, cells, values.sum(axis=1))
    if grid.end < len(rows):
        row = rows[grid.end]
        if row.line == grid.body[-1].line + 1 and not row.is_comment:
            label = row.get_cell(grid.side)
            cells = [row.get_cell(index) for index in grid.value_columns]
            warnings += _warn_unless_totals(row.line, label, cells, values.sum(axis=0))
    return warnings


def _refuse_short_rows(grid: _Grid, sheet: Sheet) -> None:
    """Refuse a short row, unless delimiters show that it only lacks its last, empty cells."""
    for row in grid.body:
        may_be_truncated = row is sheet.rows[-1] and not sheet.ends_with_newline
        is_short = len(row.cells) < grid.value_columns.stop
        if is_short and (sheet.delimiter is None or may_be_truncated):
            raise InputError(f"line {row.line} is truncated: it has fewer cells than the header.")


def _find_side_heading(grid: _Grid, sheet: Sheet) -> list[str]:
    """Return the name of the side's quantity, if it has a row to itself under the top's labels.

    That is how pandas writes a table in which both axes have names.
    """
    row = sheet.rows[sheet.rows.index(grid.body[0]) - 1]
    if row is grid.label_row or row.is_comment or any(row.cells[grid.side + 1 :]):
        return []
    text = " ".join(row.cells)
    is_axis_name = find_period_name(text) or re.match(_HEIGHT_SYMBOL, normalise_name(text))
    return row.cells[: grid.side + 1] if is_axis_name else []


def _read_grid(grid: _Grid, sheet: Sheet) -> Matrix | None:
    """Return the matrix as it is laid out, or None if its labels are not in order."""
    top_axis = build_bins(_parse_labels(grid.top_labels))
    side_axis = build_bins(_parse_labels(grid.side_labels))
    if not top_axis or not side_axis:
        return None
    top_bins, column_order = top_axis
    side_bins, row_order = side_axis
    _check_axes_are_complete(sheet.rows, grid)
    _refuse_short_rows(grid, sheet)

    cells = [row.get_cell(index) for row in grid.body for index in grid.value_columns]
    lines = [row.line for row in grid.body for _ in grid.value_columns]
    labels = grid.top_labels + grid.side_labels
    numbers, unit, warnings = parse_matrix_cells(cells, lines, labels, "the period labels", sheet)
    values = numbers.reshape(-1, grid.width)
    warnings += _warn_of_adjacent_numbers(sheet.rows, grid, values)

    corner_cells = _find_side_heading(grid, sheet) + grid.label_row.cells[: grid.first_label]
    corner_cells += [cell for row in grid.body for cell in row.cells[: grid.side]]
    text_to_right = [
        Row(row.line, row.cells[grid.value_columns.stop :]) for row in (grid.label_row, *grid.body)
    ]
    text_below = sheet.rows[grid.end : grid.end + _MAX_FOOTNOTES]
    feet_axis = None
    if has_labels_in_feet(grid.side_labels):
        feet_axis = 0
    elif has_labels_in_feet(grid.top_labels):
        feet_axis = 1
    return Matrix(
        hs=side_bins,
        periods=top_bins,
        values=values[np.ix_(row_order, column_order)],
        period=None,
        titles=[Row(grid.label_row.line, corner_cells)],
        is_percent=unit == "%",
        warnings=warnings,
        cell_units=unit,
        footnotes=[row for row in text_to_right + text_below if any(row.cells)],
        feet_axis=feet_axis,
    )


def _choose_height_scale(matrix: Matrix, remarks: Sequence[Row]) -> float:
    """Return the size in metres of the unit of Hs. The text nearest to the labels comes first."""
    if matrix.feet_axis is not None:
        return FOOT
    for row in reversed(matrix.titles[-3:]):
        if match := re.search(_HEIGHT_WITH_UNIT, " ".join(row.cells).lower()):
            return get_metres_per_unit(match[1])
    return find_height_scale(matrix.titles) or find_height_scale(remarks) or 1


def _has_heights_along_top(matrix: Matrix, scale: float) -> bool:
    """Return whether the matrix is transposed. A height in m is well under its period in s."""
    if matrix.feet_axis is not None:
        return matrix.feet_axis == 1
    weights = np.abs(matrix.values)
    side_sum = weights.sum(axis=1) @ matrix.hs.centres
    top_sum = weights.sum(axis=0) @ matrix.periods.centres
    # A corner such as "Hs / Te" names the side's quantity first.
    corner = normalise_name(" ".join(matrix.titles[-1].cells))
    if re.match(_HEIGHT_SYMBOL, corner):
        longest_sum = weights.sum(axis=0) @ matrix.periods.edges[1:]  # The bins may be wide.
        if scale != 1 or side_sum <= _MAX_HEIGHT_PER_PERIOD * longest_sum:
            return False
        if re.fullmatch(rf"{_HEIGHT_SYMBOL} m", corner):  # "Hs (m)" alone may head either axis.
            return True
        raise InputError(
            "the corner cell names Hs first, so the rows should be wave heights in m. They would "
            f"then average {side_sum / weights.sum():.3g} m at a period of "
            f"{top_sum / weights.sum():.3g} s, which is impossible. Name the quantity of the rows "
            "first and give the units, as in 'Te (s) / Hs (m)' or 'Hs (ft) / Te (s)'."
        )
    if scale == 1:
        return bool(side_sum > top_sum)
    if not np.isclose(scale, FOOT):
        return bool(side_sum < top_sum)  # In cm or mm, the heights are the larger numbers.
    if re.match(r"(sig\w* )?(wave )?height", corner):  # "Significant wave height".
        return False
    if re.match(r"t ?[epzm]?\d*\b|(\w+ )?period", corner):  # "Te", "Tm02" or "Peak period".
        return True
    if side_sum > top_sum:
        raise InputError(
            "the wave heights are in feet, and the table does not say which axis they are on. "
            "Write 'Hs (ft) / Te (s)' in the corner cell, with the quantity of the rows first."
        )
    return False


def _orient(matrix: Matrix, scale: float) -> Matrix:
    """Return the matrix with Hs down the side, in metres."""
    if _has_heights_along_top(matrix, scale):
        matrix = replace(matrix, hs=matrix.periods, periods=matrix.hs, values=matrix.values.T)
    hs = replace(matrix.hs, centres=matrix.hs.centres * scale, edges=matrix.hs.edges * scale)
    return replace(matrix, hs=hs)


def _find_period_in_titles(titles: Sequence[Row]) -> str | None:
    """Return the period that is named nearest above the labels."""
    for row in reversed(titles):
        if period := find_period_name(" ".join(row.cells)):
            return period
    return None


def find_matrices(sheet: Sheet) -> Iterator[Matrix]:
    """Yield a sheet's matrices. One that names no period has that of the matrix before it."""
    rows = sheet.rows
    matrices = []
    period = None
    top = titles_start = 0
    while top < min(len(rows), titles_start + _MAX_TITLE_ROWS):
        grid = _find_grid(rows, top, sheet)
        matrix = _read_grid(grid, sheet) if grid else None
        if grid is None or matrix is None:
            _refuse_damaged_first_label(rows, top)
            top += 1
            continue
        titles = [*rows[titles_start:top], *matrix.titles]
        period = _find_period_in_titles(titles) or period
        matrices.append(replace(matrix, titles=titles, period=period))
        top = titles_start = grid.end
    remarks = [row for matrix in matrices for row in (*matrix.titles, *matrix.footnotes)]
    for matrix in matrices:
        yield _orient(matrix, _choose_height_scale(matrix, remarks))
