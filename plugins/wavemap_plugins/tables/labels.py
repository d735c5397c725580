"""Parse the labels of bins: centres such as `0.75`, ranges such as `0.5-1`, and `<1` or `>10`."""

import re
from collections.abc import Sequence

import numpy as np

from wavemap import Array, InputError

from .numbers import is_missing

# The lower and upper end of a bin. They are equal for a centre, and an open end is NaN.
Bounds = tuple[float, float]

# A number with no sign, which is captured, and perhaps a unit: "1.5", "1,5 m" or "30°".
_NUMBER = r"(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?|[.,]\d+) ?(?:m|s|ft|feet|°)?"
# What stands between the ends in "1-2", "1 to 2", "1..2", "[1, 2)" or "1 <= hs < 2".
_TO = r"(?:-|–|—|to|\.\.|;|, |<=? ?\w+ ?<=?)"
# The groups are the sign and the number of the lower end, and then those of the upper end.
_RANGE = re.compile(rf"[\[(]? ?(-?){_NUMBER} ?{_TO} ?(-?){_NUMBER} ?[\])]?")
# "1.5", "<1", ">=10" or "10+". The groups are the comparison, the number and the plus sign.
_SINGLE_VALUE = re.compile(rf"'?([<>≤≥]?)=? ?{_NUMBER}(\+?)")
# The total that metocean-stats writes after a bin's label: the " | 35.00%" in "2-3 | 35.00%".
BIN_TOTAL = re.compile(r"(?<=[\d+]) ?\| ?\d+(?:\.\d+)? ?%(?=\"?(?:[,;\t]|$))")


def _to_float(text: str) -> float:
    return float(text.replace(",", "."))


def parse_bin_label(label: str, *, signed: bool = False) -> Bounds | None:
    """Return the ends of the bin that a label describes, or None if it is not a label.

    A range can have a negative end only if `signed` is true, as it is for directions.
    """
    label = BIN_TOTAL.sub("", label).lower()
    if match := _RANGE.fullmatch(label):
        low_sign, low, high_sign, high = match.groups()
        if signed or not (low_sign or high_sign):
            return _to_float(low_sign + low), _to_float(high_sign + high)

    match = _SINGLE_VALUE.fullmatch(label)
    if not match:
        return None
    comparison, number, plus = match.groups()
    value = _to_float(number)
    if comparison in ("<", "≤"):
        return np.nan, value
    if comparison or plus:
        return value, np.nan
    return value, value


def are_one_sided(low: Array, high: Array) -> bool:
    """Return whether labels run as `<1, <2` or `>1, >2`, and not only the outer bins are open."""
    upper_limits = np.unique(high[np.isnan(low)])
    lower_limits = np.unique(low[np.isnan(high)])
    return max(upper_limits.size, lower_limits.size) > 1


def are_centres(low: Array, high: Array) -> bool:
    """Return whether labels give the centres of their bins, and not the edges."""
    return bool(np.any(low == high) and not np.any(high > low) and not are_one_sided(low, high))


def close_open_bins(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the lower and upper ends of bins, with a number for each open end.

    An open bin reaches to the next label. The outermost bins have the median width, but do not
    reach below 0.
    """
    ends = np.unique(np.append(low, high))
    ends = ends[np.isfinite(ends)]
    padded_ends = np.concatenate([[np.nan], ends, [np.nan]])
    end_below = padded_ends[np.searchsorted(ends, high)]
    end_above = padded_ends[np.searchsorted(ends, low, side="right") + 1]
    low = np.where(np.isnan(low), end_below, low)
    high = np.where(np.isnan(high), end_above, high)

    has_width = high > low
    width = np.median((high - low)[has_width]) if np.any(has_width) else padded_ends[1]
    closed_low = np.where(np.isnan(low), np.maximum(high - width, 0), low)
    closed_high = np.where(np.isnan(high), low + width, high)
    return closed_low, closed_high


def is_damaged_label(cell: str) -> bool:
    """Return whether a cell was meant as a label but cannot be read. `Total` was not meant so."""
    if parse_bin_label(cell):
        return False
    # A word that starts with a digit, as in "1.5?", or an infinity.
    return is_missing(cell) or bool(re.search(r"\b\d|^-?[Ii]nf", cell))


def locate_monotonic_labels(labels: Sequence[Bounds]) -> Array | None:
    """Return each label's position on its axis, or None unless they all rise or all fall."""
    low, high = np.reshape(labels, (-1, 2)).T
    # An open bin lies just beyond its one end, so that "<1" comes before "1".
    positions = np.where(np.isnan(high), low + 1e-9, (low + high) / 2)
    positions = np.where(np.isnan(low), high - 1e-9, positions)
    steps = np.diff(positions)
    if steps.size and (np.all(steps > 0) or np.all(steps < 0)):
        return np.asarray(positions)
    return None


def build_label_error(line: int, cell: str) -> InputError:
    """Return the error for a cell that should be the label of a bin."""
    content = f"'{cell}'" if cell else "an empty cell"
    return InputError(
        f"line {line} has {content} where a bin label such as 1.25 or 1-1.5 should be."
    )
