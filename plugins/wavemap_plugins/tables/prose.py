"""Tell a damaged table of data from text or metadata that only mentions waves."""

from collections.abc import Sequence

from .columns import Column
from .header import Header
from .long_format import is_long_format
from .numbers import is_numeric, is_plain_number
from .rows import Row, Sheet

_SAMPLE_ROWS = 400
_MIN_MATRIX_ROWS = 3


def names_sea_states(columns: Sequence[Column]) -> bool:
    """Return whether a header names waves or wind, and not only times, places and depths."""
    has_variable = any(column.is_known and column.quantity != "depth" for column in columns)
    return has_variable or is_long_format(columns)


def _is_mostly_numbers(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    return sum(map(is_plain_number, cells)) >= max(2, 0.7 * len(cells))


def _fills_columns(row: Row, columns: Sequence[Column]) -> bool:
    """Return whether a row has numbers under the recognised names of a header."""
    pairs = zip(columns, row.cells, strict=False)
    number_count = sum(is_numeric(cell) for column, cell in pairs if column.is_recognised)
    return number_count >= 2 or _is_mostly_numbers(row)


def _lists_places(columns: Sequence[Column]) -> bool:
    has_place = any(column.quantity == "depth" or column.role == "lat" for column in columns)
    return has_place and sum(column.is_recognised for column in columns) > 1


def _heads_data(sheet: Sheet, header: Header) -> bool:
    """Return whether a header has data under it, or had before the file was cut short."""
    index, columns = header
    rows_below = sheet.rows[index + 1 : index + _SAMPLE_ROWS]
    if any(_fills_columns(row, columns) for row in rows_below):
        return True
    is_dated = any(column.role in ("time", "year") for column in columns)
    recognised_count = sum(column.is_recognised for column in columns)
    is_mostly_recognised = len(columns) > 1 and 2 * recognised_count > len(columns)
    return len(rows_below) < 2 and (is_dated or index == 0) and is_mostly_recognised


def holds_sea_states(sheet: Sheet, header: Header | None) -> bool:
    """Return whether a sheet that could not be read was meant as data, so that it is damaged."""
    if header and names_sea_states(header.columns):
        if _heads_data(sheet, header):
            return True
    elif header and _lists_places(header.columns):
        return False
    return sum(map(_is_mostly_numbers, sheet.rows[:_SAMPLE_ROWS])) >= _MIN_MATRIX_ROWS
