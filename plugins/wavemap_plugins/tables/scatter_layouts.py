"""Read the three layouts of a scatter table: matrices, or a row or a column per sea state."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wavemap import Array, InputError, NotDataError, Note

from ..scatter_bins import PERIOD_QUANTITIES
from .columns import Column, Table, parse_column_header
from .labels import are_centres, are_one_sided, build_label_error, close_open_bins, parse_bin_label
from .matrix import Matrix
from .names import get_metres_per_unit, normalise_name
from .numbers import check_amounts, detect_decimal_mark, is_missing, parse_numbers
from .places import read_places
from .rows import Row, Sheet
from .scatter import SCATTER_AXES, ScatterTable, identify_scatter_column
from .values import COMPASS_DEGREES, read_column
from .weights import is_duration

_USED_QUANTITIES = ("weight", *SCATTER_AXES)
_ANY_PERIOD = (*PERIOD_QUANTITIES, "period")
# The title of a total over directions: "omnidirectional", "all sectors" or "total".
_ALL_DIRECTIONS = r"\b(omni\w*|all( directions| sectors)?|total)\b"
_ANGLE = r"\d+(?:[.,]\d+|\.)?"
# "270", "345-15" or "-15° to 15", with a group for each end. A dash before the first number is a
# minus sign, unless it touches a word, as in "Sector-270".
_SECTOR = rf"((?:(?<!\w)-)?{_ANGLE})(?:\s*°?\s*(?:-|to)\s*(-?{_ANGLE}))?"
# "Sector 1 (" or "Dir 3: ", where the number only counts the sectors and a direction follows.
_SECTOR_NUMBER = r"(?i)(sector|dir\w*)\s*\d{1,2}\s*[(:,=]\s*(?=-?\d|[NESW]{1,3}\b)"
# "Direction (deg): 270" or "Waves from 345-15".
_SECTOR_AFTER_WORD = rf"(?i)(?:dir\w*|sector|from)\D{{0,12}}?{_SECTOR}"
# "270°" or "345-15 degrees".
_SECTOR_WITH_UNIT = rf"{_SECTOR}\s*(?:°|deg\w*)"


class _Sector(NamedTuple):
    """A bin of direction, in degrees. The width is NaN if it is not stated."""

    centre: float
    width: float


class _LabelledRow(NamedTuple):
    """A row of values with its heading in the cell at `label_index`, which makes it a column."""

    row: Row
    label_index: int
    column: Column


def _find_sector(titles: Sequence[Row]) -> _Sector | None:
    """Return the sector in the last title such as `NW`, `Direction 270` or `Sector 1 (345-15)`."""
    for row in reversed(titles):
        text = " ".join(row.cells).strip().replace("–", "-")
        text = re.sub(_SECTOR_NUMBER, r"\1 ", text)
        if match := re.search(_SECTOR_AFTER_WORD, text) or re.fullmatch(_SECTOR_WITH_UNIT, text):
            start = float(match[1].replace(",", "."))
            end = float(match[2].replace(",", ".")) if match[2] else start
            width = (end - start) % 360
            return _Sector((start + width / 2) % 360, width or np.nan)
        for title in (text.rstrip(")"), *row.cells[:1]):
            # "Direction: NW" becomes "NW".
            point = re.sub(r"(?i)^(dir\w*|sector|from)\W*", "", title).upper()
            if point in COMPASS_DEGREES:
                return _Sector(COMPASS_DEGREES[point], np.nan)
    return None


def _add_sector(frame: pd.DataFrame, sector: _Sector | None) -> pd.DataFrame:
    if sector is None or "direction" in frame:
        return frame
    return frame.assign(direction=sector.centre, direction_width=sector.width)


def _is_total_over_directions(matrix: Matrix) -> bool:
    title = " ".join(cell for row in matrix.titles[-3:] for cell in row.cells)
    return bool(re.search(_ALL_DIRECTIONS, normalise_name(title)))


def _assign_sectors(matrices: Sequence[Matrix]) -> tuple[list[Matrix], list[_Sector | None]]:
    """Return the matrices to use and the sector of each. A total over directions is left out."""
    matrices = list(matrices)
    if len(matrices) == 1:
        return matrices, [None]
    sectors = [_find_sector(matrix.titles[-3:]) for matrix in matrices]
    centres = sorted(sector.centre for sector in sectors if sector)
    if sectors.count(None) == 1 and _is_total_over_directions(matrices[sectors.index(None)]):
        del matrices[sectors.index(None)]
        sectors.remove(None)
    elif len(set(centres)) < len(matrices):
        raise InputError(
            f"the file holds {len(matrices)} matrices. Give each a title with a different "
            "direction, such as 'Direction 270' or 'NW', or keep one matrix in each file."
        )
    if len(centres) > 1 and np.all(np.diff(centres) == 1) and centres[0] <= 1:
        raise InputError(
            "the sectors are numbered, but have no directions. Give each matrix a title with its "
            "direction, such as 'Sector 345-15' or 'NW'."
        )
    return matrices, sectors


def _flatten_matrix(matrix: Matrix) -> pd.DataFrame:
    row, column = np.indices(matrix.values.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "hs": matrix.hs.centres[row],
            "hs_width": matrix.hs.widths[row],
            "period": matrix.periods.centres[column],
            "period_width": matrix.periods.widths[column],
            "weight": matrix.values.ravel(),
        }
    )


def read_scatter_matrices(matrices: Sequence[Matrix], sheet: Sheet) -> ScatterTable:
    """Read one matrix of occurrences, or one for each direction."""
    matrices, sectors = _assign_sectors(matrices)
    totals = [matrix.values.sum() for matrix in matrices]
    if len(totals) > 1 and any(np.allclose(totals, full, rtol=0.02) for full in (1, 100)):
        raise InputError(
            "the matrix of each direction sums to 100 %, so the frequency of each direction is "
            "not known. Give counts, or percentages of the total time."
        )
    # These phrases are in the corners of the scatter tables that wavemap itself writes.
    first = matrices[0]
    corner = " ".join(first.titles[-1].cells).lower()
    if "of the energy" in corner:
        raise NotDataError(
            "the table gives percentages of the energy, and not of the time. Give "
            "scatter_occurrence.csv instead."
        )
    hs_factor = re.search(r"hs factor (\d+(?:[.,]\d+)?)", corner)

    frames = [
        _add_sector(_flatten_matrix(matrix), sector)
        for matrix, sector in zip(matrices, sectors, strict=True)
    ]
    return ScatterTable(
        pd.concat(frames),
        first.period,
        first.titles,
        notes=[*sheet.notes, *(warning for matrix in matrices for warning in matrix.warnings)],
        is_percent=first.is_percent or "% of the time" in corner,
        hs_factor=float(hs_factor[1].replace(",", ".")) if hs_factor else None,
        has_one_sided_labels=first.hs.is_one_sided or first.periods.is_one_sided,
    )


def _read_bin_ends(table: Table, column: Column) -> Array | None:
    """Return the ends of a column's bins, or None if it holds plain values.

    The result has the shape (2, row). Both ends are NaN where a cell is blank.
    """
    quantity = identify_scatter_column(column)
    if quantity == "weight":
        return None
    labels = [parse_bin_label(cell, signed=quantity == "direction") for cell in column.cells]
    ends = np.array([bounds or (np.nan, np.nan) for bounds in labels]).T
    if not any(labels) or are_centres(*ends):
        return None
    for line, cell, bounds in zip(table.lines, column.cells, labels, strict=True):
        if not bounds and not is_missing(cell):
            raise build_label_error(line, cell)
    return ends


def _compute_centres_and_widths(column: Column, ends: Array) -> Array:
    """Return an array of shape (2, row) with the centre and the width of each row's bin."""
    has_label = ~np.isnan(ends).all(axis=0)
    low, high = close_open_bins(*ends[:, has_label])
    width = high - low
    if identify_scatter_column(column) == "direction":
        width = width % 360
    centres_and_widths = np.full(ends.shape, np.nan)
    centres_and_widths[:, has_label] = low + width / 2, np.abs(width)
    return centres_and_widths


def _build_frame(columns: Sequence[tuple[Column, Array]]) -> tuple[pd.DataFrame, str | None]:
    """Return the sea states from the first column of each quantity, and the period's name.

    Each column comes with its values, or with an array of shape (2, row) of centres and widths.
    """
    by_quantity: dict[str | None, Array] = {}
    for column, values in columns:
        quantity = identify_scatter_column(column)
        if quantity == "hs":
            values = values * get_metres_per_unit(column.units)
        by_quantity.setdefault(quantity, values)
    period = next((name for name in _ANY_PERIOD if name in by_quantity), None)
    if period is None or "hs" not in by_quantity:
        raise InputError(
            "the table has probabilities, but it also needs columns of Hs and period. Name those "
            "columns, for example with --var hs=NAME --var tp=NAME."
        )
    by_quantity["period"] = by_quantity[period]

    frame = pd.DataFrame()
    for name in ("hs", "weight", "direction", "month", "period"):
        if name not in by_quantity:
            continue
        if by_quantity[name].ndim == 2:
            frame[name], frame[f"{name}_width"] = by_quantity[name]
        else:
            frame[name] = by_quantity[name]
    return frame, None if period == "period" else period


def _select_columns(table: Table) -> list[Column]:
    """Return the columns that describe the sea states. Those that the user named come first."""
    columns = [
        column for column in table.columns if identify_scatter_column(column) in _USED_QUANTITIES
    ]
    if any(column.user_quantity in PERIOD_QUANTITIES for column in columns):
        columns = [
            column
            for column in columns
            if column.is_user_named or identify_scatter_column(column) not in _ANY_PERIOD
        ]
    return sorted(columns, key=lambda column: not column.is_user_named)


def _check_weights(table: Table, column: Column, frame: pd.DataFrame) -> list[Note]:
    """Warn of a sea state with no weight, and refuse a weight with no sea state."""
    # A dash is a usual way to write that a sea state never occurs.
    is_dash = np.array([bool(re.fullmatch("[-–—]+", cell)) for cell in column.cells])
    is_suspect = ~is_dash & frame["hs"].notna().to_numpy()
    warnings = check_amounts(column.cells, table.lines, frame["weight"].to_numpy(), is_suspect)
    is_incomplete = (frame["weight"] > 0) & frame[["hs", "period"]].isna().any(axis=1)
    if is_incomplete.any():
        line = table.lines[int(is_incomplete.argmax())]
        raise InputError(
            f"line {line} has occurrences whose Hs or period is missing. Complete "
            "the line, or remove it."
        )
    return warnings


def _warn_of_unused_depth(table: Table) -> Iterator[Note]:
    for column in table.columns:
        if column.is_known and column.quantity == "depth":
            text = (
                f"The column '{column.header}' is not used, because water depths are not read "
                "from a scatter table."
            )
            yield Note(
                text,
                warning=True,
                code="stated_depth_not_used",
                hint="Give the depth in m with --depth.",
            )


def read_scatter_rows(table: Table) -> ScatterTable:
    """Read a table with a row for each sea state. One column has the role `probability`."""
    columns = _select_columns(table)
    bin_ends = [_read_bin_ends(table, column) for column in columns]
    columns_with_values = []
    for column, ends in zip(columns, bin_ends, strict=True):
        if ends is None:
            column.is_known = True  # Text among its numbers is then an error.
            values = read_column(table, column)
        else:
            values = _compute_centres_and_widths(column, ends)
        columns_with_values.append((column, values))
    frame, period = _build_frame(columns_with_values)

    weight_column = table.get_columns("probability")[0]
    warnings = _check_weights(table, weight_column, frame)
    places = read_places(table)
    weight_heading = f"{weight_column.header} {weight_column.units}".lower()
    return ScatterTable(
        frame.assign(name=places.names, lat=places.lat, lon=places.lon),
        period,
        table.preamble,
        notes=[*table.notes, *warnings, *_warn_of_unused_depth(table)],
        is_percent=bool(re.search("%|percent|pct", weight_heading)),
        has_one_sided_labels=any(are_one_sided(*ends) for ends in bin_ends if ends is not None),
        is_duration=is_duration(weight_column),
    )


def _find_labelled_rows(sheet: Sheet) -> Iterator[_LabelledRow]:
    """Yield the rows that have a heading such as `Hs` near their start, and numbers after it."""
    for row in sheet.rows[:2000]:
        for index, cell in enumerate(row.cells[:3]):
            column = parse_column_header(cell)
            is_heading = identify_scatter_column(column) in _USED_QUANTITIES
            if is_heading and any(map(parse_bin_label, row.cells[index + 1 :])):
                yield _LabelledRow(row, index, column)
                break


def _read_block(
    block: Sequence[_LabelledRow], decimal_mark: str | None
) -> tuple[pd.DataFrame, str | None, list[Note]]:
    """Return the sea states of a block that starts with a row of Hs, its period, and warnings."""
    hs_row, label_index, _ = block[0]
    indices = range(label_index + 1, len(hs_row.cells))
    state_indices = [index for index in indices if parse_bin_label(hs_row.cells[index])]
    columns_with_values = []
    warnings = []
    for row, _, column in block:
        cells = [row.get_cell(index) for index in state_indices]
        lines = [row.line] * len(cells)
        values, _ = parse_numbers(cells, lines, column.header, decimal_mark)
        columns_with_values.append((column, values))
        if column.role == "probability":
            # A blank or a dash means 0, but #N/A or a word such as NaN may hide a number.
            is_suspect = np.array([bool(re.match(r"#|\w", cell)) for cell in cells])
            warnings += check_amounts(cells, lines, values, is_suspect)
    frame, period = _build_frame(columns_with_values)
    return frame, period, warnings


def read_scatter_columns(sheet: Sheet) -> ScatterTable | None:
    """Read blocks of rows headed Hs, Tp and Prob., as Margheritini et al. print them.

    Each block may be for one direction. Returns None if the sheet has another layout.
    """
    labelled_rows = list(_find_labelled_rows(sheet))
    quantities = [identify_scatter_column(labelled.column) for labelled in labelled_rows]
    block_starts = [index for index, quantity in enumerate(quantities) if quantity == "hs"]
    has_weights = any(labelled.column.role == "probability" for labelled in labelled_rows)
    if not block_starts or not has_weights:
        return None
    decimal_mark = detect_decimal_mark(cell for row, _, _ in labelled_rows for cell in row.cells)

    frames: list[pd.DataFrame] = []
    period = None
    notes = list(sheet.notes)
    previous_block_end = 0
    for start, stop in zip(block_starts, [*block_starts[1:], len(labelled_rows)], strict=True):
        block = labelled_rows[start:stop]
        frame, block_period, warnings = _read_block(block, decimal_mark)
        notes += warnings
        hs_row, label_index, _ = block[0]
        if frames and block_period != period:
            raise InputError(
                f"the block at line {hs_row.line} has a different kind of period from the blocks "
                "above it. Use the same kind, such as Te or Tp, in all of them."
            )
        period = block_period
        text_above = [row for row in sheet.rows if previous_block_end < row.line < hs_row.line]
        text_to_left = [Row(row.line, row.cells[:label_index]) for row, _, _ in block]
        frames.append(_add_sector(frame, _find_sector(text_above[-2:] + text_to_left)))
        previous_block_end = block[-1].row.line
    preamble = [row for row in sheet.rows if row.line < labelled_rows[0].row.line]
    return ScatterTable(pd.concat(frames), period, preamble, notes)
