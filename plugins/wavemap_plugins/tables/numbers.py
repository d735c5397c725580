"""Numbers as people type them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from wavemap import Array, InputError, Note

from .names import is_unit

_MISSING = re.compile(
    r"|-+|[–—?.*]+|na|n/a|n\.a\.|#n/a|#[a-z/0]+[!?]|-?nan|null|none|nil|mm|missing|\\n"
)
_NUMBER = re.compile(
    r"'?([-+]?(?:\d(?:[\d.,'’]| (?=\d{3}))*|[.,]\d+)(?:[eEdD][-+]?\d+)?)\s*(\D*|\D.*-1)"
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.lower()))


def is_numeric(cell: str) -> bool:
    """Whether a cell starts as a number, a date or a range of numbers does."""
    return bool(re.match(r"['<>≤≥=\[( ]*[-+]?[.,]?\d", cell))


def is_plain_number(cell: str) -> bool:
    """Return whether a cell is one number and nothing else, with either decimal mark."""
    return bool(re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that some cell shows beyond doubt. 1,234 and 1.234 show none."""
    seen = set()
    for cell in cells:
        found = _NUMBER.fullmatch(cell)
        marks = re.findall(r"[.,]", found[1]) if found else []
        if (
            found
            and marks
            and marks.count(marks[-1]) == 1
            and not _GROUPED[marks[-1]].fullmatch(found[1])
        ):
            seen.add(marks[-1])
    return seen.pop() if len(seen) == 1 else None


def _parse(cell: str, decimal: str | None, large: bool) -> tuple[float, str]:
    """A number and the unit after it. Raises ValueError."""
    if is_missing(cell):
        return np.nan, ""
    found = _NUMBER.fullmatch(cell)
    if not found or (found[2] and not is_unit(found[2])):
        raise ValueError("is not a number")
    text = re.sub(r"['’ ]", "", found[1]).lower().replace("d", "e")
    marks = re.findall(r"[.,]", text)
    if len(set(marks)) == 2:
        text = text.replace(marks[0], "")
    elif marks and _GROUPED[marks[0]].fullmatch(text) and (large or marks[1:]):
        if decimal is None and marks == [","]:
            raise ValueError("could be in thousands or a decimal; write it with no comma")
        if marks[1:] or decimal not in (None, marks[0]):
            text = text.replace(marks[0], "")
    try:
        return float(text.replace(",", ".")), found[2]
    except ValueError:
        raise ValueError("is not a number") from None


def parse_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    name: str,
    decimal: str | None,
    *,
    large: bool = False,
) -> tuple[Array, str]:
    """A column's values, and the unit that its cells carry, if any.

    Only a `large` quantity, such as a depth or a count, can have its thousands marked.
    """
    if decimal != "," and "_" not in "".join(cells):  # Python takes 1_0 for ten.
        try:
            return np.array([cell or "nan" for cell in cells], dtype=float), ""
        except ValueError:
            pass
    parsed = {}
    for cell in dict.fromkeys(cells):
        try:
            parsed[cell] = _parse(cell, decimal, large)
        except ValueError as error:
            raise InputError(
                f"line {lines[cells.index(cell)]} has '{cell}' under {name}, which {error}. "
                "Correct it, or leave the cell empty."
            ) from error
    carried = {unit for _, unit in parsed.values() if unit}
    if len(carried) > 1:
        raise InputError(f"{name} mixes units: {', '.join(sorted(carried))}. Use one.")
    if carried:
        marked = [bool(parsed[cell][1]) for cell in cells if not is_missing(cell)]
        if 2 * sum(marked) < len(marked):
            row = next(n for n, cell in enumerate(cells) if parsed[cell][1])
            raise InputError(
                f"line {lines[row]} has '{cells[row]}' under {name}, where most cells have no "
                "unit. Write them all in one, and put that in the header."
            )
    return np.array([parsed[cell][0] for cell in cells]), "".join(carried)


def review_amounts(
    cells: Sequence[str], lines: Sequence[int], values: Array, doubtful: Array
) -> list[Note]:
    """Of occurrences or powers: refuse an infinite one, and warn of `doubtful` ones with none."""
    for n in np.flatnonzero(np.isinf(values))[:1]:
        raise InputError(f"line {lines[n]} has '{cells[n]}', which is infinite. Correct it.")
    lost = np.flatnonzero(np.isnan(values) & doubtful)
    if not lost.size:
        return []
    found = f"'{cells[lost[0]]}'" if cells[lost[0]] else "an empty cell"
    others = f", as do {lost.size - 1:,} more like it" if lost.size > 1 else ""
    text = f"Line {lines[lost[0]]} has {found} in place of a number. It counts as 0{others}."
    return [Note(text, warning=True)]
