"""Tables of Hs by period: scatter diagrams and power matrices."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wavemap import Array, InputError, Note

from .columns import SUMMARY
from .height_units import FOOT, find_height_scale, has_labels_in_feet
from .labels import (
    Bounds,
    are_bounds,
    are_centres,
    close_open_bins,
    is_spoilt,
    no_label,
    parse_bin_label,
    run_one_way,
)
from .names import get_metres_per_unit, normalise_name
from .numbers import decimal_mark, is_numeric, parse_numbers, review_amounts
from .rows import Row, Sheet

_LONE_WIDTH = 0.25
"""Of the only class along an axis, whose width nothing shows."""
_MOST_FOOTNOTES = 50
_PERIODS = {
    "te": r"\b(te|tm ?1 ?0|energy period)\b",
    "tp": r"\b(tp|peak (wave )?period)\b",
    "tz": r"\b(tz|tm ?0?2|t02|zero ?(up ?)?crossing)\b",
    "tm01": r"\b(tm ?01|t01)\b",
}


@dataclass(frozen=True)
class Bins:
    """Ascending."""

    centres: Array
    edges: Array
    by_bounds: bool = False
    """Whether the labels go as `<1, <2` do."""

    @property
    def widths(self) -> Array:
        """About the centres, and so less than from edge to edge where the classes are uneven."""
        return np.asarray(
            2 * np.minimum(self.centres - self.edges[:-1], self.edges[1:] - self.centres)
        )


@dataclass(frozen=True)
class Matrix:
    hs: Bins
    periods: Bins
    values: Array
    """Of shape (hs, period). A blank is 0."""
    period: str | None
    """Which period, if the table says."""
    titles: Sequence[Row]
    """The rows since the previous matrix, down to the period labels, which hold only the corner."""
    percent: bool = False
    origin: str = ""
    doubts: Sequence[Note] = ()
    cell_units: str = ""
    """The unit that is written after the numbers in the cells, if any."""
    footnotes: Sequence[Row] = ()
    """The text to the right of the matrix and below it."""
    feet_axis: int | None = None
    """The axis whose labels are written in feet: 0 down the side, or 1 along the top."""


def _edges(centres: Array) -> Array:
    """Halfway between ascending centres, and as far again beyond the ends."""
    steps = np.diff(centres) if centres.size > 1 else np.array([_LONE_WIDTH])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[centres[0] - steps[0] / 2], middles, [centres[-1] + steps[-1] / 2]])


def sort_classes(labels: Sequence[Bounds]) -> tuple[Bins, Array] | None:
    """Classes from labels that rise or fall, and the order that sorts them."""
    if (position := run_one_way(labels)) is None:
        return None
    order = np.argsort(position)
    given = np.array(labels)[order].T
    if are_centres(*given):
        return Bins(position[order].round(6), _edges(position[order].round(6))), order
    low, high = close_open_bins(*given)
    return Bins((low + high) / 2, np.append(low, high[-1]), are_bounds(*given)), order


def _label_run(cells: Sequence[str]) -> tuple[int, list[Bounds]]:
    """Where the labels of a row start, and the labels."""
    bounds = [parse_bin_label(cell) for cell in cells]
    start = next((n for n, label in enumerate(bounds) if label), len(cells))
    stop = next((n for n in range(start, len(cells)) if not bounds[n]), len(cells))
    return start, [label for label in bounds[start:stop] if label]


def period_named(text: str) -> str | None:
    named = [name for name, pattern in _PERIODS.items() if re.search(pattern, normalise_name(text))]
    return named[0] if len(named) == 1 else None


def _is_under_a_header(rows: Sequence[Row], top: int) -> bool:
    """Whether a row of numbers is data that happens to rise, as each column has a name above."""
    width = len(rows[top].cells)
    head = next((row for row in rows[top::-1] if not any(map(is_numeric, row.cells))), None)
    return head is not None and len(set(filter(None, head.cells))) == len(head.cells) == width


def _refuse_unread_labels(rows: Sequence[Row], top: int, side: int) -> None:
    """A first row of numbers that happens to rise would be taken for them."""
    labels = rows[top - 1].cells[side + 1 :] if top and not rows[top - 1].is_comment else []
    is_as_wide = len(labels) == len(rows[top].cells) - side - 1
    if labels and is_as_wide and all(cell and is_spoilt(cell) for cell in labels):
        raise no_label(rows[top - 1].line, labels[0])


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
        _refuse_unread_labels(rows, top, side)
        start, across = start + 1, across[1:]  # The corner holds a number, as SAM's does.
    elif sheet.delimiter is not None and start != side + 1:
        return None
    body = []
    for row in rows[rows.index(below[0], top) :]:
        if not (row.cells[side:] and parse_bin_label(row.cells[side])) or row.is_comment:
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
        resumes = next(filter(None, map(parse_bin_label, labels[1:])), None)
        last = parse_bin_label(
            rows[top].cells[start + count - 1] if labels is across else body[-1].cells[side]
        )
        if resumes and last and resumes > last and not re.match(SUMMARY, normalise_name(labels[0])):
            raise no_label(line, labels[0])


def _refuse_broken_start(rows: Sequence[Row], top: int) -> None:
    """With a label among the first two spoilt, a matrix would not be seen at all."""
    head, *body = rows[top : top + 5]
    for side in range(min(3, *(len(row.cells) - 3 for row in (head, *body)))):
        across = [(head.line, cell) for cell in head.cells[side + 1 : side + 5]]
        down = [(row.line, row.cells[side]) for row in body]
        spoilt = [label for label in across[:2] + down[:2] if is_spoilt(label[1])]
        if len(spoilt) != 1 or len(body) < 3 or _is_under_a_header(rows, top):
            continue
        across_rest, down_rest, first_row = (
            [b for cell in cells if (b := parse_bin_label(cell))]
            for cells in ([c for _, c in across], [c for _, c in down], body[0].cells[side + 1 :])
        )
        others = len(across_rest) + len(down_rest) == len(across) + len(down) - 1
        ordered = all(run_one_way(rest) is not None for rest in (across_rest, down_rest))
        # A first row that rises throughout may be a second row of labels.
        if (
            others
            and ordered
            and first_row
            and (spoilt[0] != down[0] or run_one_way(first_row) is None)
        ):
            raise no_label(*spoilt[0])


def _review_ends(
    rows: Sequence[Row], top: int, block: tuple[int, int, list[Row], int], values: Array
) -> Iterator[Note]:
    """Numbers just past the last label are left out, which is right if they are totals."""
    start, count, body, side = block
    past = side + 1 + count
    column = [row.cells[past : past + 1] for row in body]
    ends = [(rows[top], start + count, column, values.sum(axis=1))]
    for row in rows[rows.index(body[-1], top) + 1 :][:1]:
        if row.line == body[-1].line + 1 and not row.is_comment:
            cells = [row.cells[n : n + 1] for n in range(side + 1, past)]
            ends.append((row, side, cells, values.sum(axis=0)))
    for row, place, cells, totals in ends:
        label = "".join(row.cells[place : place + 1])
        found = np.array([(parse_bin_label("".join(cell)) or (0, 0))[0] for cell in cells])
        summed = np.allclose(found, totals, atol=0.05 * totals.max())
        if (
            is_spoilt(label)
            and not re.match(SUMMARY, normalise_name(label))
            and found.any()
            and not summed
        ):
            text = f"{no_label(row.line, label)} The numbers that go with it are left out."
            yield Note(text.replace("line", "Line", 1), warning=True)


def find_decimal_mark(cells: Sequence[str], labels: Sequence[str], sheet: Sheet) -> str | None:
    """Return the decimal mark that a matrix's values show, or else its labels.

    Spreadsheets that separate cells by semicolons often write 1.500 for fifteen hundred.
    """
    mark = decimal_mark(cells) or decimal_mark([*cells, *labels])
    if mark is None and sheet.delimiter == ";":
        dotted = [cell for cell in cells if "." in cell]
        if dotted and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) for cell in dotted):
            raise InputError(
                f"it has '{dotted[0]}', which could be in thousands or a decimal. Save it with no "
                "thousands separator, or with another number of decimals."
            )
    return mark


def _matrix(rows: Sequence[Row], top: int, sheet: Sheet) -> tuple[Matrix, int] | None:
    if not (block := _block(rows, top, sheet)):
        return None
    start, count, body, side = block
    across = sort_classes(
        [b for cell in rows[top].cells[start : start + count] if (b := parse_bin_label(cell))]
    )
    down = sort_classes([b for row in body if (b := parse_bin_label(row.cells[side]))])
    if not across or not down:
        return None
    _refuse_broken_labels(rows, top, block)
    for row in body:
        short = len(row.cells) < side + 1 + count
        if short and (sheet.delimiter is None or (row is rows[-1] and not sheet.ends_with_newline)):
            raise InputError(f"line {row.line} is cut short: it has too few cells for its header.")
    cells = [
        cell for row in body for cell in (row.cells + [""] * count)[side + 1 : side + 1 + count]
    ]
    lines = [row.line for row in body for _ in range(count)]
    labels = [*rows[top].cells[start : start + count], *(row.cells[side] for row in body)]
    decimal = find_decimal_mark(cells, labels, sheet)
    numbers, unit = parse_numbers(cells, lines, "its periods", decimal, large=True)
    values = np.nan_to_num(numbers).reshape(-1, count)
    # Where no class holds 0, a word such as NaN is how the table marks an empty one.
    marks = r"#|\w" if np.any(numbers == 0) else "#"
    doubts = review_amounts(
        cells, lines, numbers, np.array([bool(re.match(marks, c)) for c in cells])
    )
    doubts += _review_ends(rows, top, block, values)
    corner = Row(
        rows[top].line, [*rows[top].cells[:start], *(c for row in body for c in row.cells[:side])]
    )
    values = values[np.ix_(down[1], across[1])]
    end = rows.index(body[-1], top) + 1
    beside = [Row(row.line, row.cells[side + 1 + count :]) for row in (rows[top], *body)]
    footnotes = [row for row in (*beside, *rows[end : end + _MOST_FOOTNOTES]) if any(row.cells)]
    matrix = Matrix(down[0], across[0], values, None, [corner], unit == "%", doubts=doubts)
    in_feet = [has_labels_in_feet(labels[count:]), has_labels_in_feet(labels[:count])]
    feet_axis = in_feet.index(True) if any(in_feet) else None
    return replace(matrix, cell_units=unit, footnotes=footnotes, feet_axis=feet_axis), end


def _choose_height_scale(matrix: Matrix, remarks: Sequence[Row]) -> float:
    """Return the size in metres of the unit of Hs. The text nearest to the labels comes first."""
    if matrix.feet_axis is not None:
        return FOOT
    for row in reversed(matrix.titles[-3:]):
        text = " ".join(row.cells).lower()
        if unit := re.search(r"(?:hs|hm0|height)\W*[(\[](\w+)[)\]](?![ :=]*\d)", text):
            return get_metres_per_unit(unit[1])
    return find_height_scale(matrix.titles) or find_height_scale(remarks) or 1


def _has_heights_along_top(matrix: Matrix, scale: float) -> bool:
    """Return whether the matrix is transposed. A height in m is well under its period in s."""
    if matrix.feet_axis is not None:
        return matrix.feet_axis == 1
    corner = normalise_name(" ".join(matrix.titles[-1].cells))
    if re.match(r"h ?(s|m0)\b", corner):
        return False
    weights = np.abs(matrix.values)
    side, top = (
        weights.sum(axis=1) @ matrix.hs.centres,
        weights.sum(axis=0) @ matrix.periods.centres,
    )
    if scale == 1:
        return bool(side > top)
    if not np.isclose(scale, FOOT):
        return bool(side < top)  # In cm or mm, the heights are the larger numbers.
    if re.match(r"(sig\w* )?(wave )?height", corner):
        return False
    if re.match(r"t ?[epzm]?\d*\b|(\w+ )?period", corner):
        return True
    if side > top:
        raise InputError(
            "its wave heights are in feet, and it does not say which axis they are on. Write "
            "'Hs (ft) / Te (s)' in its corner cell, with the rows' quantity first."
        )
    return False


def _orient(matrix: Matrix, scale: float) -> Matrix:
    """Return the matrix with Hs down the side, in metres."""
    if _has_heights_along_top(matrix, scale):
        matrix = replace(matrix, hs=matrix.periods, periods=matrix.hs, values=matrix.values.T)
    hs = replace(matrix.hs, centres=matrix.hs.centres * scale, edges=matrix.hs.edges * scale)
    return replace(matrix, hs=hs)


def find_matrices(sheet: Sheet) -> Iterator[Matrix]:
    rows, top, since, period = sheet.rows, 0, 0, None
    matrices = []
    while top < min(len(rows), since + 100):
        found = _matrix(rows, top, sheet)
        if found is None:
            _refuse_broken_start(rows, top)
            top += 1
            continue
        titles = [*rows[since:top], *found[0].titles]
        texts = (" ".join(row.cells) for row in reversed(titles))
        period = next(filter(None, map(period_named, texts)), period)
        matrices.append(replace(found[0], titles=titles, period=period))
        top = since = found[1]
    remarks = [row for matrix in matrices for row in (*matrix.titles, *matrix.footnotes)]
    for matrix in matrices:
        yield _orient(matrix, _choose_height_scale(matrix, remarks))
