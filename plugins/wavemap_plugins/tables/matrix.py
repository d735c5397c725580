"""Tables of Hs by period: scatter diagrams and power matrices."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wavemap import InputError
from wavemap._compiled import Array
from wavemap._sources import units
from wavemap._sources.grid import edges
from wavemap._sources.vocabulary import words

from .columns import SUMMARY
from .numbers import decimal_mark, is_numeric, parse_numbers
from .rows import Row, Sheet, read_option_file

_NUMBER = r"(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?|[.,]\d+) ?(?:m|s|ft)?"
_RANGE = re.compile(rf"[\[(]? ?{_NUMBER} ?(?:-|–|—|to|\.\.|;|, |<=? ?\w+ ?<=?) ?{_NUMBER} ?[\])]?")
_SINGLE = re.compile(rf"'?([<>≤≥]?)=? ?{_NUMBER}(\+?)")
_PERIODS = {
    "te": r"\b(te|tm ?1 ?0|energy period)\b",
    "tp": r"\b(tp|peak (wave )?period)\b",
    "tz": r"\b(tz|tm ?0?2|t02|zero ?(up ?)?crossing)\b",
    "tm01": r"\b(tm ?01|t01)\b",
}


@dataclass(frozen=True)
class Classes:
    """Ascending."""

    centres: Array
    edges: Array

    @property
    def widths(self) -> Array:
        """About the centres, and so less than from edge to edge where the classes are uneven."""
        return np.asarray(
            2 * np.minimum(self.centres - self.edges[:-1], self.edges[1:] - self.centres)
        )


@dataclass(frozen=True)
class Matrix:
    hs: Classes
    periods: Classes
    values: Array
    """Of shape (hs, period). A blank is 0."""
    period: str | None
    """Which period, if the table says."""
    titles: Sequence[Row]
    """The rows since the previous matrix, down to the period labels, which hold only the corner."""
    percent: bool = False
    origin: str = ""


def bounds_of(label: str) -> tuple[float, float] | None:
    """A class label's ends: equal for a centre, and one of them NaN for `<0.5` or `>10`."""
    if found := _RANGE.fullmatch(label.lower()):
        low, high = (float(end.replace(",", ".")) for end in found.groups())
        return low, high
    if not (found := _SINGLE.fullmatch(label.lower())):
        return None
    value = float(found[2].replace(",", "."))
    if found[1] in ("<", "≤"):
        return np.nan, value
    return (value, np.nan) if found[1] or found[3] else (value, value)


def _classes(labels: Sequence[tuple[float, float]]) -> tuple[Classes, Array] | None:
    """Classes from labels that rise or fall, and the order that sorts them."""
    low, high = np.array(labels).T
    position = np.nanmean([low, high], axis=0) + 1e-9 * (np.isnan(high) * 1.0 - np.isnan(low))
    if len(labels) < 2 or not (np.all(np.diff(position) > 0) or np.all(np.diff(position) < 0)):
        return None
    order = np.argsort(position)
    low, high = low[order], high[order]
    if not np.any(high > low):
        return Classes(position[order].round(6), edges(position[order].round(6))), order
    width = np.nanmedian(high - low)
    low, high = (
        np.where(np.isnan(low), np.maximum(high - width, 0), low),
        np.where(np.isnan(high), low + width, high),
    )
    return Classes((low + high) / 2, np.append(low, high[-1])), order


def _label_run(cells: Sequence[str]) -> tuple[int, list[tuple[float, float]]]:
    """Where the labels of a row start, and the labels."""
    bounds = [bounds_of(cell) for cell in cells]
    start = next((n for n, label in enumerate(bounds) if label), len(cells))
    stop = next((n for n in range(start, len(cells)) if not bounds[n]), len(cells))
    return start, [label for label in bounds[start:stop] if label]


def period_named(text: str) -> str | None:
    named = [name for name, pattern in _PERIODS.items() if re.search(pattern, words(text))]
    return named[0] if len(named) == 1 else None


def _is_under_a_header(rows: Sequence[Row], top: int) -> bool:
    """Whether a row of numbers is data that happens to rise, as each column has a name above."""
    width = len(rows[top].cells)
    head = next((row for row in rows[top::-1] if not any(map(is_numeric, row.cells))), None)
    return head is not None and len(set(filter(None, head.cells))) == len(head.cells) == width


def _block(rows: Sequence[Row], top: int, sheet: Sheet) -> tuple[int, int, list[Row], int] | None:
    """If row `top` labels a matrix: its first label's column, the labels' count, the body, and
    the column of the body's own labels."""
    start, across = _label_run(rows[top].cells)
    below = [row for row in rows[top + 1 : top + 3] if _label_run(row.cells)[1]]
    if len(across) < 2 or not below:
        return None
    side, first_row = _label_run(below[0].cells)
    if start == side and sheet.delimiter is None and len(first_row) > len(across):
        pass  # Between spaces, an empty corner is not there at all.
    elif start == side and _is_under_a_header(rows, top):
        return None
    elif start == side:
        start, across = start + 1, across[1:]  # The corner holds a number, as SAM's does.
    elif sheet.delimiter is not None and start != side + 1:
        return None
    body = []
    for row in rows[rows.index(below[0], top) :]:
        if not (row.cells[side:] and bounds_of(row.cells[side])) or row.comment:
            break
        body.append(row)
    return (start, len(across), body, side) if len(across) > 1 and len(body) > 1 else None


def _refuse_broken_labels(
    rows: Sequence[Row], top: int, block: tuple[int, int, list[Row], int]
) -> None:
    """A label that cannot be read, between others that can, would cut the matrix short."""
    start, count, body, side = block
    after = rows[rows.index(body[-1], top) + 1 :][:2]
    across = rows[top].cells[start + count :]
    full = [row for row in after if sum(map(is_numeric, row.cells[side + 1 :])) > count / 2]
    down = [row.cells[side] for row in full] if len(full) == 2 else []
    for line, labels in ((rows[top].line, across), (after[0].line if down else 0, down)):
        resumes = next(filter(None, map(bounds_of, labels[1:])), None)
        last = bounds_of(
            rows[top].cells[start + count - 1] if labels is across else body[-1].cells[side]
        )
        if resumes and last and resumes > last and not re.match(SUMMARY, words(labels[0])):
            raise InputError(
                f"line {line} has '{labels[0]}' where a class such as 1.25 or 1-1.5 should be."
            )


def _matrix(rows: Sequence[Row], top: int, sheet: Sheet) -> tuple[Matrix, int] | None:
    if not (block := _block(rows, top, sheet)):
        return None
    start, count, body, side = block
    across = _classes(
        [b for cell in rows[top].cells[start : start + count] if (b := bounds_of(cell))]
    )
    down = _classes([b for row in body if (b := bounds_of(row.cells[side]))])
    if not across or not down:
        return None
    _refuse_broken_labels(rows, top, block)
    for row in body:
        short = len(row.cells) < side + 1 + count
        if short and (sheet.delimiter is None or (row is rows[-1] and not sheet.whole)):
            raise InputError(f"line {row.line} is cut short: it has too few cells for its header.")
    cells = [
        cell for row in body for cell in (row.cells + [""] * count)[side + 1 : side + 1 + count]
    ]
    lines = [row.line for row in body for _ in range(count)]
    numbers, unit = parse_numbers(cells, lines, "its periods", decimal_mark(cells), large=True)
    values = np.nan_to_num(numbers).reshape(-1, count)[np.ix_(down[1], across[1])]
    corner = Row(
        rows[top].line, [*rows[top].cells[:start], *(c for row in body for c in row.cells[:side])]
    )
    return Matrix(down[0], across[0], values, None, [corner], unit == "%"), rows.index(
        body[-1], top
    ) + 1


def _oriented(matrix: Matrix) -> Matrix:
    """With Hs down the side, in metres. A sea's height in m is well under its period in s."""
    weights = np.abs(matrix.values)
    if weights.sum(axis=1) @ matrix.hs.centres > weights.sum(axis=0) @ matrix.periods.centres:
        corner = words(" ".join(matrix.titles[-1].cells))
        if not re.match(r"h ?(s|m0)\b", corner):
            matrix = replace(matrix, hs=matrix.periods, periods=matrix.hs, values=matrix.values.T)
    text = " ".join(cell for row in matrix.titles[-3:] for cell in row.cells)
    unit = re.search(r"(?:hs|hm0|height)\W*[(\[](\w+)[)\]]", text.lower())
    scale = units.factor(unit[1], "m") or 1 if unit else 1
    return replace(matrix, hs=Classes(matrix.hs.centres * scale, matrix.hs.edges * scale))


def find_matrices(sheet: Sheet) -> Iterator[Matrix]:
    rows, top, since, period = sheet.rows, 0, 0, None
    while top < min(len(rows), since + 100):
        found = _matrix(rows, top, sheet)
        if found is None:
            top += 1
            continue
        titles = [*rows[since:top], *found[0].titles]
        texts = (" ".join(row.cells) for row in reversed(titles))
        period = next(filter(None, map(period_named, texts)), period)
        yield _oriented(replace(found[0], titles=titles, period=period))
        top = since = found[1]


def _power_matrix(sheet: Sheet, origin: str) -> Matrix:
    found = list(find_matrices(sheet))
    if len(found) != 1:
        raise InputError(
            f"it holds {len(found)} matrices. A power matrix has periods along its first row, "
            "Hs down its first column, and kW in its cells."
        )
    matrix = found[0]
    if matrix.values.min() < 0 or not matrix.values.any():
        raise InputError("a power matrix holds powers of 0 or more, and not all 0.")
    text = " ".join(cell for row in matrix.titles for cell in row.cells)
    unit = re.search(r"(?:[(\[]|\bin )([kKM]?)W\b(?!/)", text)
    scale = {"": 1e-3, "M": 1e3}.get(unit[1], 1) if unit else 1
    return replace(matrix, values=matrix.values * scale, origin=origin)


def read_power_matrix(name: str) -> Matrix:
    return read_option_file(name, _power_matrix)
