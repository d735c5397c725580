"""The bins of a scatter table: inferring their widths, and spreading sea states within them.

A statistic with a threshold, such as a percentile or a power matrix, needs to know how much of a
bin lies on each side of it. Each bin is then represented by points of a Sobol sequence.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wavemap import Array

DAYS_IN_MONTH = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# The periods that a table may use, the nearest to Te first.
PERIOD_QUANTITIES = ("te", "tm01", "tz", "tp")
# In kW/m: a sea of 0.75 m and 7 s. Below it, a bin of 0.5 m is as wide as its seas are high.
LOW_POWER = 2.0

# Direction numbers of the Sobol sequence. Its first 32 points fill a cube evenly, and so does each
# subset of 8 consecutive points.
_SOBOL_GENERATORS = np.array([(16, 8, 4, 2, 1), (16, 24, 20, 30, 17), (16, 24, 12, 18, 29)])
_POINT_COUNT = 32
_INDEX_BITS = (np.arange(_POINT_COUNT)[:, np.newaxis] >> np.arange(5)) & 1
_SOBOL_INTEGERS = np.bitwise_xor.reduce(_INDEX_BITS * _SOBOL_GENERATORS[:, np.newaxis], axis=2)
# Of shape (axis, point). A threshold divides a bin to within 1/64 of its probability.
_SOBOL_POINTS = (_SOBOL_INTEGERS + 0.5) / _POINT_COUNT
# A monthly table uses one of these subsets in each month, so a year has every point three times.
_SUBSET_COUNT = 4

# In degrees. Directions that are further apart count as sectors only if they cover the circle.
_WIDEST_SECTOR = 45
# Fewer heights or periods than this may be nearly evenly spaced by chance.
_FEWEST_ROUNDED_CENTRES = 6


class BinAxis(NamedTuple):
    """The centre and width of each bin in one variable. A bin of zero width is a single value."""

    centre: Array
    width: Array


def _find_rounding_step(centres: Array, width: float) -> float:
    """Return the last decimal place of the centres, or 0 if it is coarse compared with a bin."""
    for decimals in range(7):
        if np.allclose(centres, centres.round(decimals), rtol=0, atol=1e-6):
            step = 10.0**-decimals
            return step if step <= width / 4 else 0.0
    return 0.0


def infer_bin_width(values: Array, *, circular: bool = False) -> float:
    """Return the bin width if the values are the centres of equal bins, and otherwise 0.

    Bin centres repeat, because each one occurs with several bins of the other variable, and few
    bins are skipped. They may be rounded, as 16 sectors are to 0, 23, 45, 68 and so on.

    Parameters
    ----------
    values : array
        One column of a scatter table. NaN is ignored.
    circular : bool, default False
        Whether the values are directions in degrees.
    """
    values = values[np.isfinite(values)]
    centres = np.unique(np.round(values % 360 if circular else values, 6))
    fewest_centres = 2 if circular else 3
    if not fewest_centres <= centres.size < values.size:
        return 0.0

    gaps = np.diff(centres, append=centres[:1] + 360) if circular else np.diff(centres)
    typical_gap = gaps[gaps < 1.6 * gaps.min()].mean()
    bins_per_gap = np.round(gaps / typical_gap)
    width = float(gaps.sum() / bins_per_gap.sum())

    tolerance = 0.02 * width
    if circular or centres.size >= _FEWEST_ROUNDED_CENTRES:
        tolerance += _find_rounding_step(centres, width)
    if not np.allclose(gaps, bins_per_gap * width, rtol=0, atol=tolerance):
        return 0.0
    if np.mean(bins_per_gap == 1) < 0.5:
        return 0.0
    if circular and width > _WIDEST_SECTOR:
        covers_circle = centres.size > 2 and np.all(bins_per_gap == 1)
        return width if covers_circle else 0.0
    return width


def choose_points(period: BinAxis, month: Array | None) -> Array:
    """Return the positions of the sea states across each bin, from 0 to 1.

    The shape is (axis, bin, point), and the axes are height, period and direction. A monthly table
    repeats each bin many times, so the repeats take the subsets of the points in turn.
    """
    if month is None:
        return np.repeat(_SOBOL_POINTS[:, np.newaxis], period.centre.size, axis=1)
    period_index = np.nan_to_num(period.centre / period.width, posinf=0).astype(int)
    subset = (month.astype(int) + period_index) % _SUBSET_COUNT
    subsets = _SOBOL_POINTS.reshape(len(_SOBOL_POINTS), _SUBSET_COUNT, -1)
    return np.asarray(subsets[:, subset])


def count_points_per_bin(by_month: bool) -> int:
    """Return the number of sea states that represent one bin."""
    return _POINT_COUNT // _SUBSET_COUNT if by_month else _POINT_COUNT


def spread_values(axis: BinAxis, positions: Array) -> Array:
    """Return the values at these positions across each bin, of shape (bin × point, 1)."""
    values = axis.centre[:, np.newaxis] + axis.width[:, np.newaxis] * (positions - 0.5)
    return np.asarray(values.reshape(-1, 1))


def _solve_for_skew(
    heights: Array, shift: Array, total: Callable[[Array], Array], target: Array
) -> Array:
    """Return the t for which `total` of (heights + t shift)² is nearest to the target."""
    constant = total(heights**2)
    linear = total(heights * shift)
    quadratic = total(shift**2)
    root = np.sqrt(np.maximum(linear**2 - quadratic * (constant - target), 0))
    return np.asarray(np.nan_to_num((root - linear) / quadratic))


def spread_heights(
    hs: BinAxis, period: BinAxis, positions: Array, probability: Array, hs_factor: Array
) -> Array:
    """Spread heights across each bin, without changing the mean deep-water power.

    Each bin keeps the Hs² T of its centre, and each cell then gets `hs_factor`² times the total.
    To achieve that, the heights are skewed towards the bottom or the top of their bins, so that
    none leaves its bin. They are scaled only where skewing is not enough.
    """
    point_count = positions.shape[2]
    periods = spread_values(period, positions[1])
    uniform = spread_values(hs, positions[0])
    # The shift is zero at both ends of a bin.
    shift = (hs.width[:, np.newaxis] * positions[0] * (1 - positions[0])).reshape(-1, 1)
    bin_target = (hs.centre**2 * period.centre)[:, np.newaxis]
    cell_target = hs_factor**2 * (bin_target * probability).sum(axis=0)

    def average_in_bin(hs_squared: Array) -> Array:
        by_bin = (periods * hs_squared).reshape(len(bin_target), point_count, -1)
        return np.asarray(by_bin.mean(axis=1))

    def sum_in_cell(hs_squared: Array) -> Array:
        return np.asarray((average_in_bin(hs_squared) * probability).sum(axis=0))

    bin_skew = _solve_for_skew(uniform, shift, average_in_bin, bin_target)
    bin_skew = np.repeat(bin_skew, point_count, axis=0)
    cell_skew = _solve_for_skew(uniform + bin_skew * shift, shift, sum_in_cell, cell_target)
    heights = uniform + shift * np.clip(bin_skew + cell_skew, -1, 1)
    scale = np.nan_to_num(np.sqrt(cell_target / sum_in_cell(heights**2)), nan=1)
    return np.asarray(heights * scale)
