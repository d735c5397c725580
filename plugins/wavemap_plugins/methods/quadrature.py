"""Weighted points that stand for a distribution. Each array is a column, of shape (node, 1).

The nodes are even in a variable in which the density is smooth and dies away at both ends.
A plain sum then converges exponentially for moments, and also resolves percentiles and bins.
"""

from functools import cache

import numpy as np

from wavemap import Array

# The range of ln x for an exponential x. Under 1e-6 of the probability lies below, and under
# 1e-5 of E[x¹⁵] above.
_LOG_RANGE = (-14.0, 3.8)
_NORMAL_RANGE = 5.5
"""Standard deviations. Beyond lies 4e-8 of the probability."""
_FIBONACCI = (10_946, 6765)
"""Neighbouring Fibonacci numbers, whose lattice covers a square most evenly."""


def _column(values: Array) -> Array:
    return values.reshape(-1, 1)


def _exponential_density(log_x: Array) -> Array:
    return np.asarray(np.exp(log_x - np.exp(log_x)))


@cache
def exponential(detailed: bool) -> tuple[Array, Array]:
    """ln x and the weights, for x of density e⁻ˣ. A Weibull value is scale × x^(1/shape)."""
    if detailed:  # Closest together where the percentiles are.
        even = np.linspace(np.arcsinh(_LOG_RANGE[0]), np.arcsinh(_LOG_RANGE[1]), 8192)
        log_x, width = np.sinh(even), np.cosh(even)
    else:
        log_x, width = np.linspace(*_LOG_RANGE, 56), np.ones(56)
    weight = _exponential_density(log_x) * width
    return _column(log_x), _column(weight / weight.sum())


@cache
def normal(detailed: bool) -> tuple[Array, Array]:
    """z and the weights, for a standard normal z."""
    if detailed:
        z = np.linspace(-_NORMAL_RANGE, _NORMAL_RANGE, 2048)
        weight = np.exp(-(z**2) / 2)
    else:
        z, weight = np.polynomial.hermite_e.hermegauss(6)
    return _column(z), _column(weight / weight.sum())


@cache
def exponential_and_normal(detailed: bool) -> tuple[Array, Array, Array]:
    """ln x, z and the weights, for the two together. In detail it is a Fibonacci lattice."""
    if not detailed:
        (log_x, first), (z, second) = exponential(False), normal(False)
        log_x, z = np.broadcast_arrays(log_x, z.T)
        return _column(log_x), _column(z), _column(first * second.T)
    size, stride = _FIBONACCI
    log_x = np.linspace(*_LOG_RANGE, size)
    z = ((np.arange(size) * stride % size + 0.5) / size * 2 - 1) * _NORMAL_RANGE
    weight = _exponential_density(log_x) * np.exp(-(z**2) / 2)
    return _column(log_x), _column(z), _column(weight / weight.sum())
