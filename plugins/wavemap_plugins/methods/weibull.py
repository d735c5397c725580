"""Fit Weibull distributions to many cells at once. Arrays have a row for each cell.

The distribution function is F(x) = 1 − exp(−((x − location) / scale)^shape).
"""

from collections.abc import Callable

import numpy as np

from wavemap import Array

_TABLE_SHAPES = np.geomspace(0.5, 50, 4000)
# Near the solution each step doubles the correct digits, so this allows for a poor first guess.
_MAX_NEWTON_STEPS = 12


def compute_moment(order: float, shape: Array) -> Array:
    """Return E[xⁿ] = Γ(1 + n / shape), for a scale of 1 and a location of 0."""
    from scipy.special import gamma

    return np.asarray(gamma(1 + order / shape))


def _solve_for_shape(statistic: Callable[[Array], Array], target: Array) -> Array:
    """Invert a statistic that falls as the shape rises. Return NaN outside `_TABLE_SHAPES`."""
    return np.interp(-target, -statistic(_TABLE_SHAPES), _TABLE_SHAPES, left=np.nan, right=np.nan)


def fit_maximum_likelihood(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the scale and the shape, for positive values of shape (cell, sample).

    Newton's method solves Σ w xᵏ ln x / Σ w xᵏ − 1/k = Σ w ln x for the shape k.
    """
    share = weights / weights.sum(axis=1, keepdims=True)
    log_x = np.log(np.where(weights > 0, values, 1))
    log_mean = (share * log_x).sum(axis=1, keepdims=True)
    log_x = np.where(weights > 0, log_x - log_mean, 0)
    log_x_squared = log_x**2
    ones = np.ones(log_x.shape[1])

    # The first guess matches the variance of ln x.
    shape = np.pi / np.sqrt(6 * (share * log_x_squared).sum(axis=1, keepdims=True))
    for _ in range(_MAX_NEWTON_STEPS):
        terms = share * np.exp(shape * log_x)
        total = np.vecdot(terms, ones)[:, np.newaxis]
        mean = np.vecdot(terms, log_x)[:, np.newaxis] / total
        mean_square = np.vecdot(terms, log_x_squared)[:, np.newaxis] / total
        step = (mean - 1 / shape) / (mean_square - mean**2 + 1 / shape**2)
        shape = np.maximum(shape - step, shape / 2)
        if not np.any(np.abs(step) > 1e-9 * shape):
            break

    moment = (share * np.exp(shape * log_x)).sum(axis=1, keepdims=True)
    scale = np.exp(log_mean) * moment ** (1 / shape)
    return scale[:, 0], shape[:, 0]


def fit_two_moments(mean: Array, higher_moment: Array, order: int) -> tuple[Array, Array]:
    """Return the scale and the shape that reproduce E[x] and E[xⁿ], where n is `order`."""

    def compute_log_ratio(shape: Array) -> Array:
        return np.asarray(np.log(compute_moment(order, shape) / compute_moment(1, shape) ** order))

    shape = _solve_for_shape(compute_log_ratio, np.log(higher_moment / mean**order))
    return mean / compute_moment(1, shape), shape


def _compute_skewness(first: Array, second: Array, third: Array) -> Array:
    return np.asarray((third - 3 * first * second + 2 * first**3) / (second - first**2) ** 1.5)


def _compute_weibull_skewness(shape: Array) -> Array:
    return _compute_skewness(*(compute_moment(order, shape) for order in (1, 2, 3)))


def fit_three_moments(first: Array, second: Array, third: Array) -> tuple[Array, Array, Array]:
    """Return the scale, shape and location that reproduce E[x], E[x²] and E[x³].

    Where the location would be negative it is set to 0, and only the first two are reproduced.
    """
    shape = _solve_for_shape(_compute_weibull_skewness, _compute_skewness(first, second, third))
    variance = second - first**2
    scale = np.sqrt(variance / (compute_moment(2, shape) - compute_moment(1, shape) ** 2))
    location = first - scale * compute_moment(1, shape)

    fallback_scale, fallback_shape = fit_two_moments(first, second, 2)
    fallback_location = np.where(np.isnan(fallback_shape), np.nan, 0)
    is_valid = location >= 0
    return (
        np.where(is_valid, scale, fallback_scale),
        np.where(is_valid, shape, fallback_shape),
        np.where(is_valid, location, fallback_location),
    )
