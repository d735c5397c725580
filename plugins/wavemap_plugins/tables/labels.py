"""The labels of classes: centres, ranges such as `0.5-1`, and bounds such as `<1`."""

import re
from collections.abc import Sequence

import numpy as np

from wavemap import Array, InputError

from .numbers import is_missing

Bounds = tuple[float, float]

_NUMBER = r"(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?|[.,]\d+) ?(?:m|s|ft|feet|°)?"
_TO = r"(?:-|–|—|to|\.\.|;|, |<=? ?\w+ ?<=?)"
_RANGE = re.compile(rf"[\[(]? ?(-?){_NUMBER} ?{_TO} ?(-?){_NUMBER} ?[\])]?")
MARGIN = re.compile(r"(?<=[\d+]) ?\| ?\d+(?:\.\d+)? ?%(?=\"?(?:[,;\t]|$))")
"""A class's total after its label, as metocean-stats writes it: `2-3 | 35.00%`."""
_SINGLE = re.compile(rf"'?([<>≤≥]?)=? ?{_NUMBER}(\+?)")


def parse_bin_label(label: str, *, signed: bool = False) -> Bounds | None:
    """A class label's ends: equal for a centre, and one of them NaN for `<0.5` or `>10`.

    Only a `signed` range, as of directions, can have an end under 0.
    """
    label = MARGIN.sub("", label)
    if (found := _RANGE.fullmatch(label.lower())) and (signed or not found[1] + found[3]):
        low, high = (float((found[n] + found[n + 1]).replace(",", ".")) for n in (1, 3))
        return low, high
    if not (found := _SINGLE.fullmatch(label.lower())):
        return None
    value = float(found[2].replace(",", "."))
    if found[1] in ("<", "≤"):
        return np.nan, value
    return (value, np.nan) if found[1] or found[3] else (value, value)


def are_bounds(low: Array, high: Array) -> bool:
    """Whether labels go as `<1, <2` or `>1, >2` do, and are not only open at the ends."""
    return max(np.unique(high[np.isnan(low)]).size, np.unique(low[np.isnan(high)]).size) > 1


def are_centres(low: Array, high: Array) -> bool:
    return bool(np.any(low == high) and not np.any(high > low) and not are_bounds(low, high))


def close_open_bins(low: Array, high: Array) -> tuple[Array, Array]:
    """An open class reaches to the next label. The outermost are as wide as most, down to 0."""
    ends = np.unique(np.append(low, high))
    ends = np.concatenate([[np.nan], ends[np.isfinite(ends)], [np.nan]])
    below = ends[np.searchsorted(ends[1:-1], high)]
    above = ends[np.searchsorted(ends[1:-1], low, side="right") + 1]
    low, high = np.where(np.isnan(low), below, low), np.where(np.isnan(high), above, high)
    width = np.median((high - low)[high > low]) if np.any(high > low) else ends[1]
    return (
        np.where(np.isnan(low), np.maximum(high - width, 0), low),
        np.where(np.isnan(high), low + width, high),
    )


def is_spoilt(cell: str) -> bool:
    """Whether a cell that is no label looks as if it had been one, and not a word like `Total`."""
    return not parse_bin_label(cell) and (
        is_missing(cell) or bool(re.search(r"\b\d|^-?[Ii]nf", cell))
    )


def run_one_way(labels: Sequence[Bounds]) -> Array | None:
    """The places of labels that rise or fall."""
    low, high = np.reshape(labels, (-1, 2)).T
    position = np.where(
        np.isnan(low), high - 1e-9, np.where(np.isnan(high), low + 1e-9, (low + high) / 2)
    )
    steps = np.diff(position)
    return position if steps.size and (np.all(steps > 0) or np.all(steps < 0)) else None


def no_label(line: int, cell: str) -> InputError:
    found = f"'{cell}'" if cell else "an empty cell"
    return InputError(f"line {line} has {found} where a class such as 1.25 or 1-1.5 should be.")
