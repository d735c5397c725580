"""Extreme-value distributions of storm peaks over a threshold, fitted to many cells at once.

A sample has a row for each cell, which holds its excesses in ascending order and then NaN. A return
level is specified by the reduced variate y = ln(number of storms in the return period), so that one
storm exceeds it with probability e⁻ʸ. In units of the scale, and with the shape k, the excess is

    Weibull               y^(1/k)
    generalised Pareto    (exp(k y) − 1) / k
    truncated Gumbel      k − ln(−ln(1 − p e⁻ʸ)),  where p = 1 − exp(−exp k)
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wavemap import Array

from ..methods import weibull

CONFIDENCE = 0.9

_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2
_SEARCH_STEPS = 24
# The confidence level comes from this many simulated records, in groups of similar fitted shape.
# A group has 400 trials, so 40 of them lie beyond its 90 % level.
_TRIALS = 4000
_SHAPE_GROUPS = 10
# Cells whose storm counts are within this ratio share trials. That moves an interval by under 4 %.
_SIZE_RATIO = 1.15
# The trials have at most this many storms. For more, the error is scaled as 1 / √count.
_MAX_TRIAL_SIZE = 400
# The values of y at which the trials are evaluated.
_TABLE_VARIATES = np.linspace(0.05, 16, 48)
# The range runs from a nearly exponential tail to peaks that are far above the threshold.
_GUMBEL_SHAPES = (-6, 30)


class Fit(NamedTuple):
    """Fitted parameters, each of shape (cell, 1)."""

    scale: Array
    shape: Array


@dataclass(frozen=True)
class Distribution:
    """A family of distributions of the excess, with a scale and a shape."""

    title: str
    quantile: Callable[[Array, Array], Array]
    """Returns the excess for y and a shape, with a scale of 1."""
    fit_maximum_likelihood: Callable[[Array], Fit]
    trial_shapes: tuple[float, float]
    """The range of true shapes that the confidence level allows for."""
    search_shapes: tuple[float, float] | None = None
    """The range that least squares searches, if it is different."""

    def compute_level(self, fit: Fit, y: Array) -> Array:
        """Return the excess at the reduced variate y."""
        return np.asarray(fit.scale * self.quantile(y, fit.shape))

    def fit(self, sample: Array, estimator: str) -> Fit:
        """Fit each row of a sample, by "likelihood" or by "least-squares"."""
        if estimator == "likelihood":
            return self.fit_maximum_likelihood(sample)
        return self._fit_least_squares(sample)

    def _fit_least_squares(self, sample: Array) -> Fit:
        """Find the shape for which the sample lies closest to a line on its quantile plot."""
        y = compute_plotting_positions(sample)

        def fit_line(shape: Array) -> tuple[Fit, Array]:
            x = self.quantile(y, shape)
            scale = _average_rows(x * sample) / _average_rows(x * x)
            return Fit(scale, shape), _average_rows((scale * x - sample) ** 2)

        lowest, highest = self.search_shapes or self.trial_shapes
        column = (len(sample), 1)
        return _find_best_fit(fit_line, np.full(column, lowest), np.full(column, highest))


def _average_rows(values: Array) -> Array:
    """Return the mean of each row's finite values, as a column."""
    is_finite = np.isfinite(values)
    total = np.sum(values, axis=1, keepdims=True, where=is_finite)
    return np.asarray(total / is_finite.sum(axis=1, keepdims=True))


def compute_plotting_positions(sample: Array) -> Array:
    """Return the reduced variate y of each value, by Gringorten's formula."""
    count = np.isfinite(sample).sum(axis=1, keepdims=True)
    rank = np.where(np.isfinite(sample), np.arange(1, sample.shape[1] + 1), np.nan)
    return np.asarray(-np.log1p(-(rank - 0.44) / (count + 0.12)))


def _find_best_fit(try_fit: Callable[[Array], tuple[Fit, Array]], low: Array, high: Array) -> Fit:
    """Minimise a cost by golden-section search, in every row at once.

    `try_fit` returns a fit and its cost, for values of one parameter between `low` and `high`.
    """
    best = high - _GOLDEN_RATIO * (high - low)
    _, best_cost = try_fit(best)
    for _step in range(_SEARCH_STEPS):
        trial = low + high - best
        _, cost = try_fit(trial)
        is_better = cost < best_cost
        worse = np.where(is_better, best, trial)
        best = np.where(is_better, trial, best)
        best_cost = np.where(is_better, cost, best_cost)
        low = np.where(worse < best, worse, low)
        high = np.where(worse < best, high, worse)
    fit, _ = try_fit(best)
    return fit


def _compute_weibull_quantile(y: Array, shape: Array) -> Array:
    return np.asarray(y ** (1 / shape))


def _fit_weibull(sample: Array) -> Fit:
    scale, shape = weibull.fit_maximum_likelihood(sample, np.isfinite(sample).astype(float))
    return Fit(scale[:, np.newaxis], shape[:, np.newaxis])


def _compute_gumbel_quantile(y: Array, shape: Array) -> Array:
    """Return the excess of a truncated Gumbel, whose mode is `shape` scales above the threshold."""
    share_above_threshold = -np.expm1(-np.exp(shape))
    return np.asarray(shape - np.log(-np.log1p(-share_above_threshold * np.exp(-y))))


def _fit_gumbel(sample: Array) -> Fit:
    """Maximise the profile likelihood of the truncated Gumbel over its scale σ.

    For a given σ, w = exp(−x/σ) is exponential with the rate exp(shape), truncated at 1. The best
    rate is the one that reproduces the mean of w.
    """
    shapes = np.linspace(*_GUMBEL_SHAPES, 2000)
    rates = np.exp(shapes)
    log_means = np.log(1 / rates + np.exp(-rates) / np.expm1(-rates))
    mean_excess = _average_rows(sample)

    def try_scale(log_relative_scale: Array) -> tuple[Fit, Array]:
        scale = mean_excess * np.exp(log_relative_scale)
        mean_w = _average_rows(np.exp(-sample / scale))
        shape = np.interp(-np.log(mean_w), -log_means, shapes)
        rate = np.exp(shape)
        untruncated_cost = np.log(scale) - shape + mean_excess / scale + rate * mean_w
        return Fit(scale, shape), untruncated_cost + np.log(-np.expm1(-rate))

    low = np.full_like(mean_excess, -np.log(_GUMBEL_SHAPES[1]))
    return _find_best_fit(try_scale, low, np.full_like(mean_excess, 0.1))


def _compute_pareto_quantile(y: Array, shape: Array) -> Array:
    nonzero_shape = shape + 1e-12
    return np.asarray(np.expm1(nonzero_shape * y) / nonzero_shape)


def _fit_pareto(sample: Array) -> Fit:
    """Maximise the profile likelihood of the generalised Pareto over θ = shape / scale.

    For a given θ, the best shape is the mean of ln(1 + θx). The search is over ln(1 + θ max x).
    """
    largest = np.fmax.reduce(sample, axis=1, keepdims=True)

    def try_theta(log_term: Array) -> tuple[Fit, Array]:
        theta = np.expm1(log_term + 1e-9) / largest
        shape = _average_rows(np.log1p(theta * sample))
        scale = shape / theta
        # Below a shape of −1 the likelihood has no maximum.
        return Fit(scale, shape), np.where(shape > -1, np.log(scale) + shape, 1e6 - log_term)

    return _find_best_fit(try_theta, np.full_like(largest, -7.0), np.full_like(largest, 7.0))


DISTRIBUTIONS = {
    "weibull": Distribution(
        "Weibull", _compute_weibull_quantile, _fit_weibull, trial_shapes=(0.5, 2.5)
    ),
    "gumbel": Distribution(
        "truncated Gumbel",
        _compute_gumbel_quantile,
        _fit_gumbel,
        trial_shapes=(-8, 5),
        search_shapes=_GUMBEL_SHAPES,
    ),
    "pareto": Distribution(
        "generalised Pareto",
        _compute_pareto_quantile,
        _fit_pareto,
        trial_shapes=(-0.7, 0.6),
    ),
}


@lru_cache
def _simulate_errors(distribution: Distribution, estimator: str, size: int) -> tuple[Array, Array]:
    """Find how far the true level may lie above a fitted one, from seeded trials of `size` storms.

    Return the typical fitted shape of each group of trials, and a table over the groups and
    `_TABLE_VARIATES`. It holds the error that one trial in ten exceeds, in units of the fitted
    scale. The true shapes are spread evenly, and the storm rate is as uncertain as a Poisson count.
    """
    random = np.random.default_rng(size)
    true_shape = np.linspace(*distribution.trial_shapes, _TRIALS)[:, np.newaxis]
    sample = np.sort(distribution.quantile(random.exponential(size=(_TRIALS, size)), true_shape))
    fit = distribution.fit(sample, estimator)
    rate_error = random.gamma(size, 1 / size, (_TRIALS, 1))
    true_y = np.maximum(_TABLE_VARIATES + np.log(rate_error), 1e-3)
    true_level = distribution.quantile(true_y, true_shape)
    error = (true_level - distribution.compute_level(fit, _TABLE_VARIATES)) / fit.scale

    groups = np.argsort(fit.shape[:, 0]).reshape(_SHAPE_GROUPS, -1)
    group_shapes = np.median(fit.shape[groups, 0], axis=1)
    # Many fits may stop at one end of the range. Their groups are then merged.
    shapes, merged_group = np.unique(group_shapes.round(2), return_inverse=True)
    table = []
    for group in range(shapes.size):
        trials = groups[merged_group == group].ravel()
        table.append(np.nanquantile(error[trials], CONFIDENCE, axis=0))
    return shapes, np.array(table)


def compute_upper_level(
    distribution: Distribution, estimator: str, fit: Fit, counts: Array, y: Array
) -> Array:
    """Return the 90 % upper confidence level of the excess at y, for fits to `counts` storms."""
    from scipy.ndimage import map_coordinates

    upper = distribution.compute_level(fit, y)
    is_fitted = np.isfinite(fit.scale[:, 0])
    size_steps = np.rint(np.log(np.maximum(counts, 1)) / np.log(_SIZE_RATIO))
    sizes = np.rint(_SIZE_RATIO**size_steps)
    for size in np.unique(sizes[is_fitted]):
        cells = is_fitted & (sizes == size)
        trial_size = int(min(size, _MAX_TRIAL_SIZE))
        shapes, table = _simulate_errors(distribution, estimator, trial_size)
        row = np.interp(fit.shape[cells], shapes, np.arange(shapes.size))
        column = np.interp(
            np.nan_to_num(y[cells]), _TABLE_VARIATES, np.arange(_TABLE_VARIATES.size)
        )
        error = map_coordinates(table, np.broadcast_arrays(row, column), order=1, mode="nearest")
        upper[cells] += fit.scale[cells] * error * np.sqrt(trial_size / counts[cells, np.newaxis])
    return upper
