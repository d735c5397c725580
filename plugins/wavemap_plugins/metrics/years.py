"""Yearly means, and what they show about the uncertainty and the trend of a long-term mean.

Only complete years are used, and they are taken as independent. The confidence interval of the mean
is from Student's t. The trend is Sen's slope, and its significance is from the Mann–Kendall test.
"""

from typing import NamedTuple

import numpy as np

from wavemap import Array, Batch, Context, kernel

SECONDS_PER_YEAR = 365.25 * 86_400
# Two years show almost nothing of the spread.
FEWEST_FOR_SPREAD = 3
# In four years, no trend can be significant.
FEWEST_FOR_TREND = 5

# A year is complete if this share of it has data.
_COMPLETE_SHARE = 0.95
# Means that differ by a smaller fraction are equal but for floating-point error.
_TIED_WITHIN = 1e-9
_SLOPES_PER_BLOCK = 2**17


def create_sums(cells: int, context: Context) -> Array:
    """Return empty sums of shape (2, year, cell), for the weighted values and for the time."""
    return np.zeros((2, len(context.years), cells))


def add_batch(sums: Array, batch: Batch, values: Array, context: Context) -> None:
    """Add the values of a batch's samples to the sums of their years."""
    first_year = next(iter(context.years), 0)
    for row, term in enumerate((values, None)):
        for year, total in batch.totals_by("year", term).items():
            sums[row, year - first_year, batch.cells] += total


def compute_means(sums: Array, context: Context) -> Array:
    """Return the yearly means, of shape (cell, year), with NaN for an incomplete year."""
    totals, seconds = sums
    is_complete = _COMPLETE_SHARE * np.array(list(context.years.values())) <= seconds.T
    return np.where(is_complete, (totals / seconds).T, np.nan)


class YearlyStatistics(NamedTuple):
    """The statistics of each cell's complete years."""

    year_count: Array
    mean: Array
    squared_deviations: Array

    @classmethod
    def from_means(cls, yearly: Array) -> "YearlyStatistics":
        """Summarise the result of `compute_means`."""
        year_count = np.count_nonzero(~np.isnan(yearly), axis=1)
        mean = np.nansum(yearly, axis=1) / year_count
        return cls(year_count, mean, np.nansum((yearly - mean[:, np.newaxis]) ** 2, axis=1))

    @property
    def population_std(self) -> Array:
        """The standard deviation with the divisor N, or NaN for a single year."""
        divisor = np.where(self.year_count > 1, self.year_count, np.nan)
        return np.asarray(np.sqrt(self.squared_deviations / divisor))

    @property
    def sample_std(self) -> Array:
        """The standard deviation with the divisor N − 1, or NaN with too few years."""
        divisor = np.where(self.year_count >= FEWEST_FOR_SPREAD, self.year_count - 1, np.nan)
        return np.asarray(np.sqrt(self.squared_deviations / divisor))

    def compute_confidence_interval(self, confidence: float) -> tuple[Array, Array]:
        """Return the two ends of the interval of the mean. The lower one is never negative."""
        from scipy.special import stdtrit

        t_by_count = stdtrit(np.arange(self.year_count.max() + 1) - 1, (1 + confidence) / 2)
        half_width = t_by_count[self.year_count] * self.sample_std / np.sqrt(self.year_count)
        return np.maximum(self.mean - half_width, 0), self.mean + half_width


@kernel
def _compare_year_pairs(yearly: Array, slopes: Array, scores: Array) -> None:
    """Fill in the slope of each pair of years, and the Mann–Kendall score S with its variance."""
    for cell, means in enumerate(yearly):
        cell_slopes = slopes[cell]
        pair = score = year_count = tie_correction = 0
        for year, earlier in enumerate(means):
            later = means[year + 1 :]
            tolerance = _TIED_WITHIN * abs(earlier)
            ties = 0
            for n in range(later.size):
                change = later[n] - earlier
                is_tied = abs(change) <= tolerance
                cell_slopes[pair + n] = 0 if is_tied else change / (n + 1)
                score += int(change > tolerance) - int(change < -tolerance)
                ties += is_tied
            pair += later.size
            year_count += earlier == earlier  # It is not NaN.
            # Over a group of t equal years, these terms add up to t(t − 1)(2t + 5)/6.
            tie_correction += ties * (ties + 2)
        untied_variance = year_count * (year_count - 1) * (2 * year_count + 5) / 18
        scores[0, cell] = score
        scores[1, cell] = untied_variance - tie_correction / 3


def compute_trend(yearly: Array) -> tuple[Array, Array]:
    """Return Sen's slope per year, and the two-sided p-value of the Mann–Kendall test."""
    from scipy.special import erfc

    cell_count, record_years = yearly.shape
    year_count = np.count_nonzero(~np.isnan(yearly), axis=1)
    median_slope = np.full(cell_count, np.nan)
    scores = np.full((2, cell_count), np.nan)

    long_enough = np.flatnonzero(year_count >= FEWEST_FOR_TREND)
    max_pairs = record_years * (record_years - 1) // 2
    block_count = long_enough.size * max_pairs // _SLOPES_PER_BLOCK + 1
    for cells in np.array_split(long_enough, block_count):
        if not cells.size:
            continue
        slopes = np.empty((cells.size, max_pairs), np.float32)
        block_scores = np.empty((2, cells.size))
        _compare_year_pairs(yearly[cells], slopes, block_scores)
        slopes.sort()  # NaN goes last.
        pairs = year_count[cells] * (year_count[cells] - 1) // 2
        rows = np.arange(cells.size)
        median_slope[cells] = (slopes[rows, (pairs - 1) // 2] + slopes[rows, pairs // 2]) / 2
        scores[:, cells] = block_scores

    # This is the normal approximation, with a continuity correction.
    score, variance = scores
    corrected = np.maximum(np.abs(score) - 1, 0)
    p_value = erfc(np.where(corrected == 0, 0, corrected / np.sqrt(2 * variance)))
    return median_slope, np.asarray(p_value)
