"""Weibull fits for many cells at once. Arrays have a row for each cell."""

from collections.abc import Callable

import numpy as np

from wavemap import Array

_SHAPES = np.geomspace(0.5, 50, 4000)
_NEWTON_STEPS = 12
"""Each doubles the digits once it is near, so these leave room for a poor start."""


def moment(order: float, shape: Array) -> Array:
    """E[xⁿ] = Γ(1 + n/β), for a scale of 1."""
    from scipy.special import gamma

    return np.asarray(gamma(1 + order / shape))


def _shape_where(statistic: Callable[[Array], Array], value: Array) -> Array:
    """Invert a statistic that falls as the shape rises. NaN beyond the shapes in the table."""
    return np.interp(-value, -statistic(_SHAPES), _SHAPES, left=np.nan, right=np.nan)


def by_likelihood(values: Array, weights: Array) -> tuple[Array, Array]:
    """Scale and shape by maximum likelihood, from positive values of shape (cell, n)."""
    share = weights / weights.sum(axis=1, keepdims=True)
    log = np.log(np.where(weights > 0, values, 1))
    centre = (share * log).sum(axis=1, keepdims=True)
    log = np.where(weights > 0, log - centre, 0)
    terms = np.ones(log.shape[1]), log, log**2
    shape = np.pi / np.sqrt(6 * (share * terms[2]).sum(axis=1, keepdims=True))
    for _ in range(_NEWTON_STEPS):
        tilted = share * np.exp(shape * log)
        zeroth, first, second = (np.vecdot(tilted, term)[:, np.newaxis] for term in terms)
        mean = first / zeroth
        step = (mean - 1 / shape) / (second / zeroth - mean**2 + 1 / shape**2)
        shape = np.maximum(shape - step, shape / 2)
        if not np.any(np.abs(step) > 1e-9 * shape):
            break
    mean_power = (share * np.exp(shape * log)).sum(axis=1, keepdims=True)
    return (np.exp(centre) * mean_power ** (1 / shape))[:, 0], shape[:, 0]


def by_two_moments(first: Array, other: Array, order: int) -> tuple[Array, Array]:
    """Scale and shape that keep E[x] and E[xⁿ]."""
    shape = _shape_where(
        lambda k: np.log(moment(order, k) / moment(1, k) ** order), np.log(other / first**order)
    )
    return first / moment(1, shape), shape


def _skewness(shape: Array) -> Array:
    first, second, third = (moment(order, shape) for order in (1, 2, 3))
    return np.asarray((third - 3 * first * second + 2 * first**3) / (second - first**2) ** 1.5)


def by_three_moments(first: Array, second: Array, third: Array) -> tuple[Array, Array, Array]:
    """Scale, shape and location that keep the mean, variance and skewness.

    Where the location would be negative it is 0, and the skewness is let go.
    """
    variance = second - first**2
    shape = _shape_where(_skewness, (third - 3 * first * second + 2 * first**3) / variance**1.5)
    scale = np.sqrt(variance / (moment(2, shape) - moment(1, shape) ** 2))
    location = first - scale * moment(1, shape)
    plain_scale, plain_shape = by_two_moments(first, second, 2)
    shifted = location >= 0
    return (
        np.where(shifted, scale, plain_scale),
        np.where(shifted, shape, plain_shape),
        np.where(shifted, location, np.where(np.isnan(plain_shape), np.nan, 0)),
    )
