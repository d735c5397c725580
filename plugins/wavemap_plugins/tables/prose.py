"""Telling a damaged table of data from text or metadata that only mentions waves."""

from collections.abc import Sequence

from .columns import Column
from .long_format import is_long_format
from .numbers import is_numeric, is_plain_number
from .rows import Row, Sheet

_SAMPLE_ROWS = 400
_FEWEST_MATRIX_ROWS = 3


def names_sea_states(columns: Sequence[Column]) -> bool:
    """Return whether a header names waves or wind, and not only times, places and depths."""
    has_known = any(column.is_known and column.quantity != "depth" for column in columns)
    return has_known or is_long_format(columns)


def _is_mostly_numbers(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    return sum(map(is_plain_number, cells)) >= max(2, 0.7 * len(cells))


def _fills_columns(row: Row, columns: Sequence[Column]) -> bool:
    """Return whether a row has numbers under the recognised names of a header."""
    pairs = [
        pair for pair in zip(columns, row.cells, strict=False) if pair[0].is_known or pair[0].role
    ]
    numbers = sum(is_numeric(cell) for _, cell in pairs)
    return numbers >= 2 or _is_mostly_numbers(row)


def holds_sea_states(sheet: Sheet, header: tuple[int, list[Column]] | None) -> bool:
    """Return whether a sheet that could not be read was meant as data, so that it is damaged."""
    if header and not names_sea_states(header[1]):
        recognised = sum(column.is_known or bool(column.role) for column in header[1])
        is_of_places = any(
            column.quantity == "depth" or column.role == "lat" for column in header[1]
        )
        if recognised > 1 and is_of_places:
            return False
    elif header:
        place, columns = header
        rows_below = sheet.rows[place + 1 : place + _SAMPLE_ROWS]
        if any(_fills_columns(row, columns) for row in rows_below):
            return True
        # A file that ends at or just after its header is cut short.
        is_dated = any(column.role in ("time", "year") for column in columns)
        recognised = sum(column.is_known or bool(column.role) for column in columns)
        if len(rows_below) < 2 and (is_dated or place == 0) and 2 * recognised > len(columns) > 1:
            return True
    return sum(map(_is_mostly_numbers, sheet.rows[:_SAMPLE_ROWS])) >= _FEWEST_MATRIX_ROWS
