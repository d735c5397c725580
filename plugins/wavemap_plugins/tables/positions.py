"""Name the columns of a table with no header by their position, as in `--var hs=3`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wavemap import InputError, NotDataError, Note

from ..messages import format_list
from ..scatter_bins import PERIOD_QUANTITIES
from .columns import COORDINATE_ROLES, Column, Table, parse_column_header, read_table
from .dates import DATE_OUTLINE, DATE_PARTS, is_date
from .names import is_unit
from .numbers import is_missing, is_numeric, is_plain_number
from .rows import Row, Sheet

# "3", "1,2,3,4" or "3 (ft)". The group holds the positions.
_POSITIONS = re.compile(r"(\d+(?: *, *\d+)*) *(?:\[[^\]]*\]|\([^)]*\))?")
# "2020-03-31 18:00", with a group for the date and one for the time of day.
_DATE_AND_TIME = re.compile(rf"({DATE_OUTLINE}) +(\d\d?:\d\d\S*)")
# The start of "2020-03-31" or of "18:00".
_DATE_OR_TIME = re.compile(rf"{DATE_OUTLINE}|\d\d?:\d\d")
# "18", "1800", "18:00" or "180000".
_TIME_OF_DAY = re.compile(r"([01]\d|2[0-3])(:?[0-5]\d)*")
_SAMPLE_ROWS = 200
_LARGEST_VALUES = {"hs": 30, "wind_speed": 90, **dict.fromkeys(PERIOD_QUANTITIES, 40)}
# Waves break before their height in m reaches this multiple of the square of their period in s.
_BREAKING_LIMIT = 9.81 / (2 * np.pi) / 7


def read_positions(user_names: Mapping[str, str]) -> dict[str, list[int]]:
    """Return the entries of `--var` that are positions, counted from 1. Units may follow."""
    return {
        name: [int(part) for part in match[1].split(",")]
        for name, text in user_names.items()
        if (match := _POSITIONS.fullmatch(text.strip()))
    }


def _is_data_row(row: Row) -> bool:
    """Return whether a row has a number, and most of its cells are numbers, dates or missing."""
    if row.is_comment or len(row.cells) < 2 or not any(map(is_plain_number, row.cells)):
        return False
    value_count = sum(is_numeric(cell) or is_missing(cell) for cell in row.cells)
    return 2 * value_count > len(row.cells)


def _numbers_its_columns(row: Row) -> bool:
    """Return whether a row is the header 0, 1, 2, which pandas writes for unnamed columns."""
    cells = [cell for cell in row.cells if cell]
    return len(cells) > 1 and cells == [str(number) for number in range(len(cells))]


def _find_first_row(sheet: Sheet) -> int | None:
    """Return the index of the first row of data: the first that is like the rows after it."""
    rows = sheet.rows[: 2 * _SAMPLE_ROWS]
    widths = [len(row.cells) for row in rows if _is_data_row(row)]
    if not widths:
        return None
    usual_width = np.bincount(widths).argmax()
    for index, row in enumerate(rows):
        # A workbook's rows end at their last value, so there a short row can be data.
        is_as_wide = len(row.cells) >= usual_width or sheet.delimiter == ""
        if _is_data_row(row) and is_as_wide and not _numbers_its_columns(row):
            return index
    return None


def _format_numbered_cells(cells: Sequence[str]) -> str:
    return format_list(f"{number} '{cell[:30]}'" for number, cell in enumerate(cells, 1))


def build_missing_header_error(sheet: Sheet) -> NotDataError:
    """Return the error for a table with no known header, with advice that suits its rows."""
    cause = "the table has no header that wavemap recognises, such as time, hs, tp or wind_speed."
    first = _find_first_row(sheet)
    if first is None:
        start = format_list(cell[:30] for cell in sheet.rows[0].cells)
        return NotDataError(
            f"{cause} Its first line is: {start}. Name the columns with --var hs=NAME."
        )
    row = sheet.rows[first]
    numeric = [number for number, cell in enumerate(row.cells, 1) if is_plain_number(cell)]
    fractional = [number for number in numeric if re.search("[.,]", row.cells[number - 1])]
    examples = zip(("hs", "tp"), fractional if len(fractional) > 1 else numeric, strict=False)
    flags = " ".join(f"--var {name}={number}" for name, number in examples)
    return NotDataError(
        f"{cause} The columns of line {row.line} are {_format_numbered_cells(row.cells)}. Say what "
        f"they hold by their position, for example with {flags}, or by their name: --var hs=NAME."
    )


def _split_dates_and_times(rows: Sequence[Row]) -> list[Row]:
    """Return the rows with each date and time of day that share a cell in two cells."""
    split_rows = []
    for row in rows:
        cells: list[str] = []
        for cell in row.cells:
            match = _DATE_AND_TIME.fullmatch(cell)
            cells += match.groups() if match else [cell]
        split_rows.append(row._replace(cells=cells))
    return split_rows


def _are_plausible(rows: Sequence[Row], positions: Mapping[str, list[int]]) -> bool:
    """Return whether the positions point at values that their quantities can have."""
    typical = {}
    for name, (position, *_) in positions.items():
        if name in ("time", "site"):
            continue
        cells = [cell for row in rows for cell in row.cells[position - 1 : position]]
        numbers = [float(cell.replace(",", ".")) for cell in cells if is_plain_number(cell)]
        if not numbers:
            return False
        typical[name] = np.median(numbers)
    if any(value > _LARGEST_VALUES.get(name, np.inf) for name, value in typical.items()):
        return False
    periods = (typical[name] for name in PERIOD_QUANTITIES if name in typical)
    return all(typical.get("hs", 0) <= _BREAKING_LIMIT * period**2 for period in periods)


def _counts_time_separately(sheet: Sheet, first: int, positions: Mapping[str, list[int]]) -> bool:
    """Return whether the user counted the date and time of day in one cell as two columns.

    Between tabs they look like two in an editor, and like one in a spreadsheet.
    """
    rows = sheet.rows[first : first + _SAMPLE_ROWS]
    split_rows = _split_dates_and_times(rows)
    if sheet.delimiter != "\t" or split_rows[0] == rows[0]:
        return False
    if "time" in positions:
        return len(positions["time"]) == 2
    fits_joined = _are_plausible(rows, positions)
    fits_split = _are_plausible(split_rows, positions)
    numbered_cells = enumerate(rows[0].cells, 1)
    date = next(position for position, cell in numbered_cells if _DATE_AND_TIME.fullmatch(cell))
    last_position = max(map(max, positions.values()))
    if fits_joined and fits_split and last_position > date:
        raise InputError(
            f"the date and time '{rows[0].cells[date - 1]}' can be counted as one column or as "
            f"two. Add --var time={date} if you counted one, or --var time={date},{date + 1} if "
            "you counted two."
        )
    return fits_split and not fits_joined


def _name_columns(sheet: Sheet, first: int, user_names: Mapping[str, str]) -> list[Column]:
    """Return the columns as a header would give them. Unknown names may still state units."""
    width = max(
        len(row.cells) for row in sheet.rows[first : first + _SAMPLE_ROWS] if _is_data_row(row)
    )
    columns = [Column(f"column {number}", f"column {number}") for number in range(1, width + 1)]
    for row in sheet.rows[max(first - 2, 0) : first]:
        if len(row.cells) != width or any(map(is_plain_number, row.cells)):
            continue
        for index, cell in enumerate(row.cells):
            column = parse_column_header(cell, user_names)
            if column.role or column.is_user_named:
                columns[index] = column
            else:
                bare = cell.strip("()[] ")
                units = bare if is_unit(bare) else column.units
                columns[index].units = units or columns[index].units
    return columns


def _assign_columns(columns: list[Column], row: Row, name: str, positions: Sequence[int]) -> None:
    """Mark the columns at these positions as holding what `--var` calls `name`."""
    flag = f"--var {name}={','.join(map(str, positions))}"
    if not all(1 <= position <= len(columns) for position in positions):
        raise InputError(
            f"{flag} is not one of the table's columns, which are counted from 1. On line "
            f"{row.line} they are {_format_numbered_cells(row.cells)}."
        )
    if len(positions) > (len(DATE_PARTS) if name == "time" else 1):
        raise InputError(
            f"{flag} names too many columns. The time may have up to {len(DATE_PARTS)}, and any "
            "other quantity has one."
        )
    for index, position in enumerate(positions):
        column = columns[position - 1]
        cell = row.get_cell(position - 1)
        if column.is_user_named:
            raise InputError(f"--var names column {position} twice. Give each column one meaning.")
        if name not in ("time", "site") and _DATE_OR_TIME.match(cell):
            raise InputError(
                f"{flag} names a column of dates or times of day. On line {row.line} the columns "
                f"are {_format_numbered_cells(row.cells)}."
            )
        column.name = str(position)
        column.is_user_named = True
        if name not in COORDINATE_ROLES:
            column.role = None
            column.is_known = True
            column.user_quantity = name
        elif len(positions) > 2:
            column.role = DATE_PARTS[index]
        else:
            column.role = name


def _assign_time_roles(table: Table) -> None:
    """Find dates such as `11 Jan 2020` or `2020011118`, or else say how to name the times."""
    if any(column.role in ("time", "year") for column in table.columns):
        return
    unnamed = [column for column in table.columns if not (column.is_user_named or column.role)]
    if any(re.match(DATE_OUTLINE, column.cells[0]) for column in unnamed):
        return  # These are found as they are in any other table.
    for index, column in enumerate(unnamed):
        dates = column.cells[:_SAMPLE_ROWS]
        if not all(map(is_date, dates)):
            continue
        column.role = "time"
        # If the dates repeat, the next column may be the time of day, as in "20200111 1800".
        if index + 1 < len(unnamed) and len(set(dates)) < len(dates):
            next_column = unnamed[index + 1]
            if all(map(_TIME_OF_DAY.fullmatch, next_column.cells[:_SAMPLE_ROWS])):
                next_column.role = "time"
        return
    if unnamed:
        text = "No column was recognised as dates."
        table.notes.append(
            Note(
                text,
                hint=(
                    "If the table has dates, give their position: --var time=1, or --var "
                    "time=1,2,3,4 for year, month, day and hour."
                ),
            )
        )


def read_by_position(sheet: Sheet, user_names: Mapping[str, str]) -> Table:
    """Read a table whose columns the user has named by position."""
    positions = read_positions(user_names)
    first = _find_first_row(sheet)
    if first is None:
        raise build_missing_header_error(sheet)
    if _counts_time_separately(sheet, first, positions):
        sheet = sheet.expand_bulk()
        sheet = replace(sheet, rows=_split_dates_and_times(sheet.rows))
    first_row = sheet.rows[first]
    columns = _name_columns(sheet, first, user_names)
    for name, numbers in positions.items():
        _assign_columns(columns, first_row, name, numbers)

    header = Row(first_row.line, [column.header for column in columns])
    rows = [*sheet.rows[:first], header, *sheet.rows[first:]]
    table = read_table(replace(sheet, rows=rows), first, columns)
    _assign_time_roles(table)
    first_values = ", ".join(
        f"{column.user_quantity} is '{column.cells[0]}'"
        for column in columns
        if column.user_quantity
    )
    if first_values:
        text = f"The columns are named by position. On line {table.lines[0]}, {first_values}."
        table.notes.append(Note(text))
    return table
