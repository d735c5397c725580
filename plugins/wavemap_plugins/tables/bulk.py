"""The ordinary lines of a long table, which NumPy's parser takes all at once.

A line is ordinary if nothing that is asked of a row could set it apart from those at the top.
Its cells stay text, so that a column means the same however it was read.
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

_SPARE = 6
"""Characters by which a cell may be longer than the longest at the top."""
_AT_ONCE = 2**16


def _letters(cells: Array) -> Array:
    return cells[:, np.newaxis].view(np.uint8)


def factorised(cells: Array) -> tuple[Array, Array]:
    """For fixed-width bytes: each one's number among the distinct ones, and the first of each."""
    words = np.zeros((cells.size, -(-cells.itemsize // 8)), np.uint64)
    words.view(np.uint8)[:, : cells.itemsize] = _letters(cells)
    index = pd.factorize(words[:, 0], size_hint=_AT_ONCE)[0]
    for word in words.T[1:]:
        more, distinct = pd.factorize(word, size_hint=_AT_ONCE)
        index = pd.factorize(index * distinct.size + more, size_hint=_AT_ONCE)[0]
    return index, np.flatnonzero(np.diff(np.maximum.accumulate(index), prepend=-1))


@dataclass(frozen=True)
class Packed(Sequence[str]):
    """A column's cells, as fixed-width UTF-8."""

    values: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        found = self.values[index]
        return Packed(found) if isinstance(index, slice) else found.decode().strip()

    def __iter__(self) -> Iterator[str]:
        for first in range(0, len(self), _AT_ONCE):
            text = b"\n".join(self.values[first : first + _AT_ONCE].tolist()).decode()
            yield from map(str.strip, text.split("\n"))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        """Cells that are the same share one string."""
        index, firsts = factorised(self.values)
        return np.asarray(np.array(list(Packed(self.values[firsts])), object)[index], dtype)

    def distinct(self) -> tuple[Array, "Packed"]:
        """Each cell's number among the distinct ones, and those in the order that they come in."""
        index, firsts = factorised(self.values)
        return index, Packed(self.values[firsts])

    def floats(self) -> Array | None:
        """If every cell is a plain number or blank."""
        index, firsts = factorised(self.values)
        cells = self.values[firsts]
        if b"_" in cells.tobytes():  # Python takes 1_0 for ten.
            return None
        numbers, filled = np.full(cells.size, np.nan), cells != b""
        try:
            numbers[filled] = cells[filled].astype(float)
        except ValueError:
            return None
        return np.asarray(numbers[index])


@dataclass(frozen=True)
class Bulk:
    lines: Array
    columns: Sequence[Array]

    def among(self, number: int, places: Array, others: Sequence[str]) -> Sequence[str]:
        """A column, with the cells of other rows put in before those `places`."""
        own = (
            self.columns[number] if number < len(self.columns) else np.zeros(self.lines.size, "S1")
        )
        given = np.array([cell.encode() for cell in others])
        if given.itemsize > 4 * own.itemsize + _SPARE:  # One long remark would widen them all.
            return list(np.insert(np.asarray(Packed(own), object), places, others))
        between = zip(np.split(own, places), np.split(given, range(1, given.size + 1)), strict=True)
        return Packed(np.concatenate([part for pair in between for part in pair]))


def _pattern(widths: Sequence[int], delimiter: str | None) -> re.Pattern[bytes]:
    """For a run of lines. None starts with a comment's mark, and each has a number."""
    if delimiter is None:
        cells, between, start = [f"[!#-~]{{1,{n}}}+" for n in widths], "[ \t]++", "[ \t]*+"
    else:
        between, start = re.escape(delimiter), ""
        plain = [f'[^"\n\r{between}]{{0,{n}}}+' for n in widths]
        cells = [f'(?:"{cell}"|{cell})' for cell in plain]
    ahead = f'(?= *"?(?:\\d|[A-Za-z\\x80-\\xff][^\n]*?{between} *-?\\d))'
    return re.compile(f"(?:{start}{ahead}{between.join(cells)}{start}\n){{1,1000}}".encode())


def _trimmed(cells: Array) -> Array:
    """Without spaces at their ends, and no wider than they need be."""
    if np.any(_letters(cells) - np.uint8(1) < ord(" ")):
        cells = np.strings.strip(cells)
    letters = _letters(cells)
    width = next((n for n in range(cells.itemsize, 1, -1) if letters[:, n - 1].any()), 1)
    return np.array(cells, f"S{width}")


def split(
    data: bytes, start: int, last: int, sample: Sequence[Sequence[str]], delimiter: str | None
) -> tuple[Bulk, dict[int, str]] | None:
    """The lines from byte `start` to `last`: those like the `sample` of rows, and the others.

    None if many are not ordinary, or if one may hold a cell that runs over several lines.
    """
    count = Counter(map(len, sample)).most_common(1)[0][0]
    usual = zip(*(cells for cells in sample if len(cells) == count), strict=True)
    widths = [max(len(cell.encode()) for cell in column) + _SPARE for column in usual]
    first_line = data.count(b"\n", 0, start) + 1
    pattern, place, line = _pattern(widths, delimiter), start, first_line
    kept, others = io.BytesIO(), dict[int, str]()
    while place <= last:
        found = pattern.match(data, place, last + 1)
        end = found.end() if found else data.index(b"\n", place) + 1
        if found:
            kept.write(found[0].replace(b'"', b""))
        else:
            others[line] = data[place : end - 1].decode()
            if others[line].count('"') % 2 or len(others) > 1000 + (line - first_line) // 4:
                return None
        place, line = end, line + data.count(b"\n", place, end)
    if not kept.seek(0, io.SEEK_END):
        return None
    kept.seek(0)
    fields = [(str(n), f"S{width}") for n, width in enumerate(widths)]
    table = np.loadtxt(kept, fields, None, delimiter, encoding="latin-1", ndmin=1)
    kept.close()
    columns = [_trimmed(table[name]) for name, _ in fields]
    lines = np.delete(np.arange(first_line, line), np.array(list(others), int) - first_line)
    return Bulk(lines, columns), others
