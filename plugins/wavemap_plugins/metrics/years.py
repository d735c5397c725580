"""The means of whole years, and what they say about how sure a mean is."""

from typing import NamedTuple

import numpy as np

from wavemap import Array, Batch, Context, kernel

YEAR = 365.25 * 86_400
"""The mean one, in seconds."""
FEWEST, FEWEST_FOR_A_TREND = 3, 5
"""Whole years. Two show next to nothing of the spread, and in four no trend can be significant."""
_WHOLE = 0.95
"""The share of a year that must have data, for it to count as whole."""
_TIED = 1e-9
"""Means that differ by a smaller share are equal but for rounding."""
_SLOPES_AT_ONCE = 2**17


def start(cells: int, context: Context) -> Array:
    """The sum of some values, and the time, in each year and cell."""
    return np.zeros((2, len(context.years), cells))


def add(sums: Array, batch: Batch, values: Array, context: Context) -> None:
    first = next(iter(context.years), 0)
    for own, each in zip(sums, (values, None), strict=True):
        for year, total in batch.totals_by("year", each).items():
            own[year - first, batch.cells] += total


def means(sums: Array, context: Context) -> Array:
    """Of shape (cell, year), and NaN for a year that is not whole."""
    whole = _WHOLE * np.array(list(context.years.values())) <= sums[1].T
    return np.where(whole, (sums[0] / sums[1]).T, np.nan)


class Spread(NamedTuple):
    """Of each cell's whole years."""

    years: Array
    mean: Array
    squares: Array

    @classmethod
    def of(cls, yearly: Array) -> "Spread":
        years = np.count_nonzero(~np.isnan(yearly), axis=1)
        mean = np.nansum(yearly, axis=1) / years
        return cls(years, mean, np.nansum((yearly - mean[:, np.newaxis]) ** 2, axis=1))

    @property
    def deviation(self) -> Array:
        """That of a sample, and NaN with too few years."""
        return np.sqrt(self.squares / np.where(self.years >= FEWEST, self.years - 1, np.nan))

    def interval(self, confidence: float) -> tuple[Array, Array]:
        """Of the mean, by Student's t."""
        from scipy.special import stdtrit

        by_years = stdtrit(np.arange(self.years.max() + 1) - 1, (1 + confidence) / 2)
        half = by_years[self.years] * self.deviation / np.sqrt(self.years)
        return np.maximum(self.mean - half, 0), self.mean + half


@kernel
def _pairs(yearly: Array, slopes: Array, scores: Array) -> None:
    """Fill in the slope between each two years, and Mann and Kendall's S with its variance."""
    for cell, own in enumerate(yearly):
        row, place, rises, known, ties = slopes[cell], 0, 0, 0, 0
        for first, earlier in enumerate(own):
            later, equal, least = own[first + 1 :], 0, _TIED * abs(earlier)
            for n in range(later.size):
                change = later[n] - earlier
                is_tied = abs(change) <= least
                row[place + n] = 0 if is_tied else change / (n + 1)
                rises += int(change > least) - int(change < -least)
                equal += is_tied
            place, known = place + later.size, known + (earlier == earlier)
            ties += equal * (equal + 2)  # Over t equal years, these add up to t(t − 1)(2t + 5)/6.
        scores[0, cell] = rises
        scores[1, cell] = known * (known - 1) * (2 * known + 5) / 18 - ties / 3


def trend(yearly: Array) -> tuple[Array, Array]:
    """Sen's slope for each year, and the two-sided p of Mann and Kendall's test."""
    from scipy.special import erfc

    years = np.count_nonzero(~np.isnan(yearly), axis=1)
    slope, scores = np.full(len(yearly), np.nan), np.full((2, len(yearly)), np.nan)
    enough, width = np.flatnonzero(years >= FEWEST_FOR_A_TREND), yearly.shape[1]
    width = width * (width - 1) // 2
    for cells in np.array_split(enough, enough.size * width // _SLOPES_AT_ONCE + 1):
        if cells.size:
            slopes, own = np.empty((cells.size, width), np.float32), np.empty((2, cells.size))
            _pairs(yearly[cells], slopes, own)
            slopes.sort()  # NaN goes last.
            pairs, rows = years[cells] * (years[cells] - 1) // 2, np.arange(cells.size)
            slope[cells] = (slopes[rows, (pairs - 1) // 2] + slopes[rows, pairs // 2]) / 2
            scores[:, cells] = own
    beyond = np.maximum(np.abs(scores[0]) - 1, 0)
    return slope, np.asarray(erfc(np.where(beyond == 0, 0, beyond / np.sqrt(2 * scores[1]))))
