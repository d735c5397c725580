"""Parse numbers as people type them: with either decimal mark, thousands separators and units."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from wavemap import Array, InputError, Note

from .names import is_unit

# A blank, dashes or dots, a word such as "n/a", a spreadsheet's error such as "#div/0!", NDBC's
# "mm", or a database's "\n". It is matched against lower case.
_MISSING = re.compile(
    r"|-+|[–—?.*]+|na|n/a|n\.a\.|#n/a|#[a-z/0]+[!?]|-?nan|null|none|nil|mm|missing|\\n"
)
# Group 1 is a number, such as "1.5", "1 234,5" or Fortran's "1.5D+00". Group 2 is any text after
# it, such as "m" or "m s-1". A spreadsheet may put an apostrophe first, to mark the cell as text.
_NUMBER_AND_UNIT = re.compile(
    r"'?([-+]?(?:\d(?:[\d.,'’]| (?=\d{3}))*|[.,]\d+)(?:[eEdD][-+]?\d+)?)\s*(\D*|\D.*-1)"
)
# For each mark, a number in which it could separate thousands: "1,234" or "1.234.567".
_THOUSANDS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def is_missing(cell: str) -> bool:
    """Return whether a cell is blank, or is a mark for a missing value, such as NaN."""
    return bool(_MISSING.fullmatch(cell.lower()))


def is_numeric(cell: str) -> bool:
    """Return whether a cell starts like a number, as `-.5`, `2020-01-31`, `<1` and `[0, 1)` do."""
    return bool(re.match(r"['<>≤≥=\[( ]*[-+]?[.,]?\d", cell))


def is_plain_number(cell: str) -> bool:
    """Return whether a cell is one number and nothing else, such as `1.5`, `-1,5` or `2e3`."""
    return bool(re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", cell))


def detect_decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that the cells use, or None if they show neither or both.

    Numbers such as 1,234 and 1.234 are no evidence, because their mark may separate thousands.
    """
    decimal_marks = set()
    for cell in cells:
        match = _NUMBER_AND_UNIT.fullmatch(cell)
        if not match:
            continue
        number = match[1]
        marks = re.findall(r"[.,]", number)
        if not marks:
            continue
        last_mark = marks[-1]
        if marks.count(last_mark) == 1 and not _THOUSANDS[last_mark].fullmatch(number):
            decimal_marks.add(last_mark)
    return decimal_marks.pop() if len(decimal_marks) == 1 else None


def _parse_cell(cell: str, decimal_mark: str | None, allow_thousands: bool) -> tuple[float, str]:
    """Return a cell's number and the unit after it, or raise ValueError with the reason."""
    if is_missing(cell):
        return np.nan, ""
    match = _NUMBER_AND_UNIT.fullmatch(cell)
    if not match:
        raise ValueError("is not a number")
    number, unit = match.groups()
    if unit and not is_unit(unit):
        raise ValueError("is not a number")

    number = re.sub(r"['’ ]", "", number).lower().replace("d", "e")
    marks = re.findall(r"[.,]", number)
    is_repeated = len(marks) > 1
    if len(set(marks)) == 2:
        number = number.replace(marks[0], "")  # As in 1,234.5, the first separates thousands.
    elif marks and _THOUSANDS[marks[0]].fullmatch(number) and (allow_thousands or is_repeated):
        if decimal_mark is None and marks == [","]:
            raise ValueError("has a comma that could be a thousands separator or a decimal mark")
        if is_repeated or decimal_mark not in (None, marks[0]):
            number = number.replace(marks[0], "")
    try:
        return float(number.replace(",", ".")), unit
    except ValueError:
        raise ValueError("is not a number") from None


def parse_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    name: str,
    decimal_mark: str | None,
    *,
    allow_thousands: bool = False,
) -> tuple[Array, str]:
    """Convert the cells of a column to numbers.

    Parameters
    ----------
    cells : sequence of str
        The text of each cell.
    lines : sequence of int
        The line number of each cell, for messages.
    name : str
        The column's name, for messages.
    decimal_mark : str or None
        The table's decimal mark, if it is known.
    allow_thousands : bool, default False
        Whether 1,234 may be over a thousand, as a depth or a count may.

    Returns
    -------
    values : ndarray
        The numbers, with NaN where one is missing.
    unit : str
        The unit that is written after the numbers, or "" if there is none.
    """
    if decimal_mark != "," and "_" not in "".join(cells):  # Python reads 1_0 as ten.
        try:
            return np.array([cell or "nan" for cell in cells], dtype=float), ""
        except ValueError:
            pass

    numbers, units = {}, {}
    for cell in dict.fromkeys(cells):
        try:
            numbers[cell], units[cell] = _parse_cell(cell, decimal_mark, allow_thousands)
        except ValueError as error:
            raise InputError(
                f"line {lines[cells.index(cell)]} has '{cell}' under {name}, which {error}. "
                "Correct it, or leave the cell empty."
            ) from error

    distinct_units = set(units.values()) - {""}
    if len(distinct_units) > 1:
        raise InputError(
            f"{name} mixes units: {', '.join(sorted(distinct_units))}. Convert its values to one "
            "unit."
        )
    if distinct_units:
        has_unit = [bool(units[cell]) for cell in cells if not is_missing(cell)]
        if 2 * sum(has_unit) < len(has_unit):
            row = next(index for index, cell in enumerate(cells) if units[cell])
            raise InputError(
                f"line {lines[row]} has '{cells[row]}' under {name}, where most cells have no "
                "unit. Write all the values in one unit, and state that unit in the header."
            )
    return np.array([numbers[cell] for cell in cells]), "".join(distinct_units)


def check_amounts(
    cells: Sequence[str], lines: Sequence[int], values: Array, is_suspect: Array
) -> list[Note]:
    """Check occurrences or powers, among which a missing value counts as 0.

    An infinite value is refused. A missing value draws a warning where `is_suspect` is true.
    """
    infinite = np.flatnonzero(np.isinf(values))
    if infinite.size:
        row = infinite[0]
        raise InputError(f"line {lines[row]} has '{cells[row]}', which is infinite. Correct it.")
    missing = np.flatnonzero(np.isnan(values) & is_suspect)
    if not missing.size:
        return []
    row = missing[0]
    content = f"'{cells[row]}'" if cells[row] else "an empty cell"
    others = f", as are {missing.size - 1:,} similar cells" if missing.size > 1 else ""
    text = (
        f"Line {lines[row]} has {content} in place of a number. That cell is counted as 0{others}."
    )
    return [
        Note(
            text,
            warning=True,
            code="table_values_skipped",
            hint="Enter the missing numbers, or 0 where that is the true value.",
        )
    ]
