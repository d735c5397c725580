"""Find a table's header among the titles and comments at the top of a sheet."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from .columns import Column, parse_column_header, split_header_cells
from .numbers import is_numeric
from .rows import Row, Sheet

# A header is sought this far down, which is past a producer's page of remarks.
_SEARCH_ROWS = 300
# These words are as common above a header as in it, so they only break ties.
_POSITION_ROLES = ("site", "lat", "lon", "x", "y")


class Header(NamedTuple):
    """The index of a header among a sheet's rows, and the columns that it names."""

    row_index: int
    columns: list[Column]


def _is_variable_name(cell: str) -> bool:
    """Return whether a cell that starts with a number is a name, as `10 m wind speed` is."""
    has_word = re.search(r"[^\W\d]{4}", cell)  # Four letters in a row.
    return bool(has_word) and parse_column_header(cell).is_known


def _has_too_many_numbers(row: Row) -> bool:
    """Return whether most cells are numbers. In a row of two cells, one number is too many."""
    cells = [cell for cell in row.cells if cell]
    number_count = sum(is_numeric(cell) and not _is_variable_name(cell) for cell in cells)
    if len(cells) > 2:
        return 2 * number_count > len(cells)
    return 2 * number_count >= len(cells)


def find_header(sheet: Sheet, user_names: Mapping[str, str]) -> Header | None:
    """Return the row with the most recognised names, or None if no row has any.

    `user_names` holds the entries of `--var`. Of two equally good rows, the first is chosen,
    unless it is a comment.
    """
    best: Header | None = None
    best_score = (0, 0)
    for index, row in enumerate(sheet.rows[:_SEARCH_ROWS]):
        if _has_too_many_numbers(row):
            continue
        columns = [parse_column_header(cell, user_names) for cell in split_header_cells(row, sheet)]
        name_count = sum(
            column.is_known or column.role not in (None, *_POSITION_ROLES) for column in columns
        )
        if not name_count:
            continue
        score = (name_count, sum(bool(column.role) for column in columns))
        best_is_comment = best is not None and sheet.rows[best.row_index].is_comment
        if score > best_score or (score == best_score and best_is_comment):
            best = Header(index, columns)
            best_score = score
    return best
