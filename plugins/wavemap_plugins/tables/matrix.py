"""A matrix of values by Hs and period, such as a scatter table or a device's power matrix.

`matrix_search` finds one that is laid out as a grid, and `device_rows` one with a row for each bin.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavemap import Array, InputError, Note

from .labels import Bounds, are_centres, are_one_sided, close_open_bins, locate_monotonic_labels
from .names import normalise_name
from .numbers import check_amounts, detect_decimal_mark, parse_numbers
from .rows import Row, Sheet

# The width of the only bin along an axis, which its label does not show.
_SINGLE_BIN_WIDTH = 0.25
# The symbols and names of each period, in normalised text. "Tm-1,0" has become "tm 1 0".
_PERIOD_PATTERNS = {
    "te": r"\b(te|tm ?1 ?0|energy period)\b",
    "tp": r"\b(tp|peak (wave )?period)\b",
    "tz": r"\b(tz|tm ?0?2|t02|zero ?(up ?)?crossing)\b",
    "tm01": r"\b(tm ?01|t01)\b",
}


@dataclass(frozen=True)
class Bins:
    """The bins along one axis, ascending. `is_one_sided` marks labels that run as `<1, <2`."""

    centres: Array
    edges: Array
    is_one_sided: bool = False

    @property
    def widths(self) -> Array:
        """The width that is symmetric about each centre, so uneven bins are a little narrowed."""
        below = self.centres - self.edges[:-1]
        above = self.edges[1:] - self.centres
        return np.asarray(2 * np.minimum(below, above))


@dataclass(frozen=True)
class Matrix:
    """Values by Hs and period, with the text that surrounded them.

    Attributes
    ----------
    hs, periods : Bins
        The bins of significant wave height in m, and of period in s.
    values : ndarray
        The values, of shape (hs, period). A blank cell is 0.
    period : str or None
        Which period is used, such as "te", if the table says.
    titles : sequence of Row
        The rows since the previous matrix. The last holds the text in this matrix's corner.
    is_percent : bool
        Whether the cells have percent signs.
    origin : str
        The file's name.
    warnings : sequence of Note
        Reports of cells that could not be used.
    cell_units : str
        The unit that is written after the numbers in the cells, if any.
    footnotes : sequence of Row
        The text to the right of the matrix and below it.
    feet_axis : int or None
        The axis whose labels are written in feet: 0 down the side, or 1 along the top.
    """

    hs: Bins
    periods: Bins
    values: Array
    period: str | None
    titles: Sequence[Row]
    is_percent: bool = False
    origin: str = ""
    warnings: Sequence[Note] = ()
    cell_units: str = ""
    footnotes: Sequence[Row] = ()
    feet_axis: int | None = None


def _compute_edges(centres: Array) -> Array:
    """Return edges halfway between ascending centres, and as far again beyond the ends."""
    steps = np.diff(centres) if centres.size > 1 else np.array([_SINGLE_BIN_WIDTH])
    midpoints = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[centres[0] - steps[0] / 2], midpoints, [centres[-1] + steps[-1] / 2]])


def build_bins(labels: Sequence[Bounds]) -> tuple[Bins, Array] | None:
    """Return the bins and the order that sorts the labels, or None unless they rise or fall."""
    positions = locate_monotonic_labels(labels)
    if positions is None:
        return None
    order = np.argsort(positions)
    low, high = np.array(labels)[order].T
    if are_centres(low, high):
        centres = positions[order].round(6)
        return Bins(centres, _compute_edges(centres)), order
    is_one_sided = are_one_sided(low, high)
    low, high = close_open_bins(low, high)
    return Bins((low + high) / 2, np.append(low, high[-1]), is_one_sided), order


def find_period_name(text: str) -> str | None:
    """Return the period that a text mentions, such as "tp", if it mentions exactly one."""
    text = normalise_name(text)
    periods = [name for name, pattern in _PERIOD_PATTERNS.items() if re.search(pattern, text)]
    return periods[0] if len(periods) == 1 else None


def _find_decimal_mark(cells: Sequence[str], labels: Sequence[str], sheet: Sheet) -> str | None:
    """Return the decimal mark that a matrix's values show, or else its labels."""
    mark = detect_decimal_mark(cells) or detect_decimal_mark([*cells, *labels])
    if mark is None and sheet.delimiter == ";":
        # Spreadsheets that separate cells by semicolons often write 1.500 for fifteen hundred.
        dotted = [cell for cell in cells if "." in cell]
        if dotted and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) for cell in dotted):
            raise InputError(
                f"the point in '{dotted[0]}' could be a thousands separator or a decimal mark. "
                "Save the file with no thousands separator, or with a number of decimals other "
                "than three."
            )
    return mark


def parse_matrix_cells(
    cells: Sequence[str], lines: Sequence[int], labels: Sequence[str], name: str, sheet: Sheet
) -> tuple[Array, str, list[Note]]:
    """Return the cells as numbers with 0 for a blank, any unit in them, and any warnings.

    The `labels` of the bins help to find the decimal mark. `lines` and `name` are for messages.
    """
    decimal_mark = _find_decimal_mark(cells, labels, sheet)
    numbers, unit = parse_numbers(cells, lines, name, decimal_mark, allow_thousands=True)
    # An error such as #N/A is always suspect. A word such as NaN is suspect only if some cells
    # hold 0, because otherwise it is how the table marks an empty bin.
    suspect_start = r"#|\w" if np.any(numbers == 0) else "#"
    is_suspect = np.array([bool(re.match(suspect_start, cell)) for cell in cells])
    warnings = check_amounts(cells, lines, numbers, is_suspect)
    return np.nan_to_num(numbers), unit, warnings
