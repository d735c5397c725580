"""Distributions of storm peaks over a threshold, fitted to many cells at once.

A sample has a row for each cell, holding its excesses in ascending order and then NaN. A level is
asked for by y = ln(storms in the return period), so that its chance in one storm is e⁻ʸ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wavemap import Array

from ..methods import weibull

CONFIDENCE = 0.9

_GOLDEN = (np.sqrt(5) - 1) / 2
_TRIALS = 4000
"""Made-up records behind an interval: 400 to a class of shape, so 40 beyond its 90 %."""
_SHAPE_CLASSES = 10
_SIZE_RATIO = 1.15
"""Cells whose storm counts are within this share trials. That moves an interval by under 4 %."""
_GUMBEL_SHAPES = (-6, 30)
"""From a tail that is all but exponential to peaks that the threshold is nowhere near."""
_LEVELS = np.linspace(0.05, 16, 48)


class Fit(NamedTuple):
    """Columns, with a row for each cell."""

    scale: Array
    shape: Array


@dataclass(frozen=True)
class Family:
    title: str
    reduced: Callable[[Array, Array], Array]
    """The excess at y for a shape, with a scale of 1."""
    by_likelihood: Callable[[Array], Fit]
    shapes: tuple[float, float]
    """The range that the confidence level allows for."""
    searched: tuple[float, float] | None = None
    """The range that least squares searches, if not the same."""

    def level(self, fit: Fit, y: Array) -> Array:
        return np.asarray(fit.scale * self.reduced(y, fit.shape))

    def fit(self, sample: Array, by: str) -> Fit:
        return self.by_likelihood(sample) if by == "likelihood" else self._by_squares(sample)

    def _by_squares(self, sample: Array) -> Fit:
        """The line through the sample against its plotting positions, at the best shape."""
        y = plotting_levels(sample)

        def line(shape: Array) -> tuple[Fit, Array]:
            x = self.reduced(y, shape)
            scale = _mean(x * sample) / _mean(x * x)
            return Fit(scale, shape), _mean((scale * x - sample) ** 2)

        low, high = (np.full((len(sample), 1), end) for end in self.searched or self.shapes)
        return line(_minimise(lambda k: line(k)[1], low, high))[0]


def _mean(values: Array) -> Array:
    known = np.isfinite(values)
    return np.asarray(
        np.sum(values, axis=1, keepdims=True, where=known) / known.sum(axis=1, keepdims=True)
    )


def plotting_levels(sample: Array) -> Array:
    """y for each value, by Gringorten's plotting position."""
    count = np.isfinite(sample).sum(axis=1, keepdims=True)
    rank = np.where(np.isfinite(sample), np.arange(1, sample.shape[1] + 1), np.nan)
    return np.asarray(-np.log1p(-(rank - 0.44) / (count + 0.12)))


def _minimise(cost: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Golden-section search, in every row at once."""
    inner = high - _GOLDEN * (high - low)
    best = cost(inner)
    for _ in range(24):
        other = low + high - inner
        value = cost(other)
        better = value < best
        kept, lost = np.where(better, other, inner), np.where(better, inner, other)
        low, high = np.where(lost < kept, lost, low), np.where(lost < kept, high, lost)
        inner, best = kept, np.where(better, value, best)
    return np.asarray(inner)


def _weibull_likelihood(sample: Array) -> Fit:
    scale, shape = weibull.by_likelihood(sample, np.isfinite(sample).astype(float))
    return Fit(scale[:, np.newaxis], shape[:, np.newaxis])


def _gumbel_level(y: Array, shape: Array) -> Array:
    """Of a Gumbel whose mode is `shape` scales over the threshold, given that it is passed."""
    passing = -np.expm1(-np.exp(shape))
    return np.asarray(shape - np.log(-np.log1p(-passing * np.exp(-y))))


def _gumbel_likelihood(sample: Array) -> Fit:
    """For each scale σ, w = exp(−x/σ) is exponential and cut off at 1, with the rate exp(shape).

    The best rate is the one that gives w its mean, which leaves a search over σ.
    """
    shapes = np.linspace(*_GUMBEL_SHAPES, 2000)
    rates = np.exp(shapes)
    log_means = np.log(1 / rates + np.exp(-rates) / np.expm1(-rates))
    size = _mean(sample)

    def fit_at(log_scale: Array) -> tuple[Fit, Array]:
        scale = size * np.exp(log_scale)
        mean = _mean(np.exp(-sample / scale))
        shape = np.interp(-np.log(mean), -log_means, shapes)
        rate = np.exp(shape)
        cost = np.log(scale) - shape + size / scale + rate * mean + np.log(-np.expm1(-rate))
        return Fit(scale, shape), cost

    low, high = np.full_like(size, -np.log(_GUMBEL_SHAPES[1])), np.full_like(size, 0.1)
    return fit_at(_minimise(lambda log_scale: fit_at(log_scale)[1], low, high))[0]


def _pareto_likelihood(sample: Array) -> Fit:
    """For each θ = ξ/σ the best ξ is the mean of ln(1 + θx), which leaves a search over θ."""
    top = np.fmax.reduce(sample, axis=1, keepdims=True)

    def fit_at(stretch: Array) -> Fit:  # stretch = ln(1 + θ max x)
        theta = np.expm1(stretch + 1e-9) / top
        shape = _mean(np.log1p(theta * sample))
        return Fit(shape / theta, shape)

    def cost(stretch: Array) -> Array:
        fit = fit_at(stretch)
        # Below ξ = −1 the likelihood has no maximum.
        return np.where(fit.shape > -1, np.log(fit.scale) + fit.shape, 1e6 - stretch)

    return fit_at(_minimise(cost, np.full_like(top, -7.0), np.full_like(top, 7.0)))


FAMILIES = {
    "weibull": Family(
        "Weibull on the excess", lambda y, k: y ** (1 / k), _weibull_likelihood, (0.5, 2.5)
    ),
    "gumbel": Family(
        "Gumbel on the peaks, cut off at the threshold",
        _gumbel_level,
        _gumbel_likelihood,
        (-8, 5),
        _GUMBEL_SHAPES,
    ),
    "pareto": Family(
        "generalised Pareto on the excess",
        lambda y, xi: np.expm1((xi + 1e-12) * y) / (xi + 1e-12),
        _pareto_likelihood,
        (-0.7, 0.6),
    ),
}


@lru_cache
def _shortfalls(name: str, by: str, size: int) -> tuple[Array, Array]:
    """How far the true level may lie above a fitted one, from seeded trials of `size` storms.

    Gives classes of fitted shape, and for each class and each of `_LEVELS` the shortfall, in
    fitted scales, that only one trial in ten exceeds. The trials' true shapes are spread evenly,
    and their number of years is as uncertain as a Poisson count makes it.
    """
    family, random = FAMILIES[name], np.random.default_rng(size)
    shape = np.linspace(*family.shapes, _TRIALS)[:, np.newaxis]
    fit = family.fit(np.sort(family.reduced(random.exponential(size=(_TRIALS, size)), shape)), by)
    true_levels = np.maximum(_LEVELS + np.log(random.gamma(size, 1 / size, (_TRIALS, 1))), 1e-3)
    shortfall = (family.reduced(true_levels, shape) - family.level(fit, _LEVELS)) / fit.scale
    classes = np.argsort(fit.shape[:, 0]).reshape(_SHAPE_CLASSES, -1)
    shapes = np.median(fit.shape[classes, 0], axis=1)
    # Many fits may end at one end of the range, and their classes are then one.
    distinct, joined = np.unique(shapes.round(2), return_inverse=True)
    groups = (classes[joined == n].ravel() for n in range(distinct.size))
    return distinct, np.array([np.nanquantile(shortfall[g], CONFIDENCE, axis=0) for g in groups])


def upper_level(name: str, by: str, fit: Fit, counts: Array, y: Array) -> Array:
    """The level that the true one stays under with 90 % confidence."""
    from scipy.ndimage import map_coordinates

    upper = FAMILIES[name].level(fit, y)
    fitted = np.isfinite(fit.scale[:, 0])
    sizes = np.rint(_SIZE_RATIO ** np.rint(np.log(np.maximum(counts, 1)) / np.log(_SIZE_RATIO)))
    for size in np.unique(sizes[fitted]):
        rows = fitted & (sizes == size)
        shapes, table = _shortfalls(name, by, int(min(size, 400)))
        row = np.interp(fit.shape[rows], shapes, np.arange(shapes.size))
        column = np.interp(np.nan_to_num(y[rows]), _LEVELS, np.arange(_LEVELS.size))
        shortfall = map_coordinates(
            table, np.broadcast_arrays(row, column), order=1, mode="nearest"
        )
        upper[rows] += (
            fit.scale[rows] * shortfall * np.sqrt(min(size, 400) / counts[rows, np.newaxis])
        )
    return upper
