"""Split the ordinary lines of a long table with NumPy's parser, which is faster than row by row.

A line is ordinary if it has the same form as the rows at the top of the table, so that no rule
for comments, totals or damaged rows can apply to it. Its cells stay text, so that a column means
the same however it was read.
"""

import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wavemap import Array

# A cell may be this many characters longer than the longest of its column in the sample.
_SPARE_WIDTH = 6
_BATCH_SIZE = 2**16


def _view_bytes(cells: Array) -> Array:
    """View fixed-width strings as an array of shape (cell, byte)."""
    return cells[:, np.newaxis].view(np.uint8)


def factorize_bytes(cells: Array) -> tuple[Array, Array]:
    """Give equal strings of a fixed width the same code, counting in order of appearance.

    Returns the code of each cell, and the index of the first cell with each code.
    """
    # Integers hash much faster than strings, so the cells are compared eight bytes at a time.
    word_count = (cells.itemsize + 7) // 8
    words = np.zeros((cells.size, word_count), np.uint64)
    words.view(np.uint8)[:, : cells.itemsize] = _view_bytes(cells)
    codes = pd.factorize(words[:, 0], size_hint=_BATCH_SIZE)[0]
    for word in words.T[1:]:
        word_codes, distinct_words = pd.factorize(word, size_hint=_BATCH_SIZE)
        codes = pd.factorize(codes * distinct_words.size + word_codes, size_hint=_BATCH_SIZE)[0]
    # A code is new wherever the highest code so far rises.
    first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return codes, first_rows


@dataclass(frozen=True)
class PackedCells(Sequence[str]):
    """The cells of a column, stored as an array of fixed-width UTF-8 strings."""

    values: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return PackedCells(self.values[index])
        return self.values[index].decode().strip()

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _BATCH_SIZE):
            text = b"\n".join(self.values[start : start + _BATCH_SIZE].tolist()).decode()
            yield from map(str.strip, text.split("\n"))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        """Return the cells as an array in which equal cells share one string."""
        codes, distinct_cells = self.factorize()
        return np.asarray(np.array(list(distinct_cells), object)[codes], dtype)

    def factorize(self) -> tuple[Array, "PackedCells"]:
        """Return each cell's index among the distinct cells, and those in order of appearance."""
        codes, first_rows = factorize_bytes(self.values)
        return codes, PackedCells(self.values[first_rows])

    def to_floats(self) -> Array | None:
        """Return the cells as numbers, or None unless each is a plain number or blank."""
        codes, distinct_cells = self.factorize()
        cells = distinct_cells.values
        if b"_" in cells.tobytes():  # Python reads 1_0 as ten.
            return None
        numbers = np.full(cells.size, np.nan)
        is_filled = cells != b""
        try:
            numbers[is_filled] = cells[is_filled].astype(float)
        except ValueError:
            return None
        return np.asarray(numbers[codes])


@dataclass(frozen=True)
class BulkLines:
    """The ordinary lines of a table: their numbers, and fixed-width strings for each column."""

    lines: Array
    columns: Sequence[Array]

    def merge_column(
        self, index: int, positions: Array, other_cells: Sequence[str]
    ) -> Sequence[str]:
        """Return one column, with the cells of the other rows inserted before `positions`."""
        if index < len(self.columns):
            bulk_cells = self.columns[index]
        else:
            bulk_cells = np.zeros(self.lines.size, "S1")
        inserted = np.array([cell.encode() for cell in other_cells])
        # At a fixed width, one long remark would widen every cell.
        if inserted.itemsize > 4 * bulk_cells.itemsize + _SPARE_WIDTH:
            texts = np.asarray(PackedCells(bulk_cells), object)
            return list(np.insert(texts, positions, other_cells))

        parts = []
        for row, bulk_part in enumerate(np.split(bulk_cells, positions)):
            parts += [bulk_part, inserted[row : row + 1]]
        return PackedCells(np.concatenate(parts))


def _compile_line_pattern(widths: Sequence[int], delimiter: str | None) -> re.Pattern[bytes]:
    """Return a pattern for up to 1,000 ordinary lines, whose cells fit within `widths`."""
    if delimiter is None:
        separator = "[ \t]++"
        padding = "[ \t]*+"
        # Printable ASCII, except for the space and the quotation mark.
        cells = [f"[!#-~]{{1,{width}}}+" for width in widths]
    else:
        separator = re.escape(delimiter)
        padding = ""
        # Any text with no separator, quotation mark or line end, perhaps within quotation marks.
        bare_cells = [f'[^"\n\r{separator}]{{0,{width}}}+' for width in widths]
        cells = [f'(?:"{cell}"|{cell})' for cell in bare_cells]
    # The line starts with a digit, or starts with a letter and has a number in a later cell.
    # It is therefore neither a comment nor a line of words.
    has_number = f'(?= *"?(?:\\d|[A-Za-z\\x80-\\xff][^\n]*?{separator} *-?\\d))'
    line = f"{padding}{has_number}{separator.join(cells)}{padding}\n"
    return re.compile(f"(?:{line}){{1,1000}}".encode())


def _trim_cells(cells: Array) -> Array:
    """Strip white space from the cells, and store them at the smallest width that holds them."""
    # Subtracting 1 wraps the padding bytes from 0 to 255, so that only white space is this low.
    if np.any(_view_bytes(cells) - np.uint8(1) < ord(" ")):
        cells = np.strings.strip(cells)
    cell_bytes = _view_bytes(cells)
    width = cells.itemsize
    while width > 1 and not cell_bytes[:, width - 1].any():
        width -= 1
    return np.array(cells, f"S{width}")


def _measure_widths(sample: Sequence[Sequence[str]]) -> list[int]:
    """Return the bytes to allow for each column, judging by the rows of the commonest length."""
    column_count = Counter(map(len, sample)).most_common(1)[0][0]
    usual_rows = [cells for cells in sample if len(cells) == column_count]
    columns = zip(*usual_rows, strict=True)
    return [max(len(cell.encode()) for cell in column) + _SPARE_WIDTH for column in columns]


def split_ordinary_lines(
    data: bytes, start: int, last: int, sample: Sequence[Sequence[str]], delimiter: str | None
) -> tuple[BulkLines, dict[int, str]] | None:
    """Separate the lines that are like the `sample` of rows, from byte `start` to byte `last`.

    Returns the ordinary lines, and the text of each other line by its number. Returns None if
    many lines are not ordinary, or if a quoted cell may run over several lines.
    """
    widths = _measure_widths(sample)
    pattern = _compile_line_pattern(widths, delimiter)
    ordinary_text = io.BytesIO()
    other_lines: dict[int, str] = {}
    first_line = data.count(b"\n", 0, start) + 1
    line = first_line
    offset = start
    while offset <= last:
        if match := pattern.match(data, offset, last + 1):
            end = match.end()
            ordinary_text.write(match[0].replace(b'"', b""))
        else:
            end = data.index(b"\n", offset) + 1
            other_lines[line] = data[offset : end - 1].decode()
            has_open_quote = other_lines[line].count('"') % 2
            if has_open_quote or len(other_lines) > 1000 + (line - first_line) // 4:
                return None
        line += data.count(b"\n", offset, end)
        offset = end
    if ordinary_text.tell() == 0:
        return None

    ordinary_text.seek(0)
    fields = [(str(index), f"S{width}") for index, width in enumerate(widths)]
    # Latin-1 passes every byte through unchanged, so the cells are still UTF-8.
    table = np.loadtxt(
        ordinary_text, fields, comments=None, delimiter=delimiter, encoding="latin-1", ndmin=1
    )
    ordinary_text.close()
    columns = [_trim_cells(table[name]) for name, _ in fields]
    other_rows = np.array(list(other_lines), int) - first_line
    ordinary_lines = np.delete(np.arange(first_line, line), other_rows)
    return BulkLines(ordinary_lines, columns), other_lines
