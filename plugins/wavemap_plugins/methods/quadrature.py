"""Quadrature rules: nodes and weights that represent a probability distribution.

The nodes are evenly spaced in a variable whose density is smooth and vanishes at both ends. A plain
sum then converges exponentially for moments. A `detailed` rule has enough nodes to resolve
percentiles and bins as well. Every array is a column, of shape (node, 1).
"""

from functools import cache

import numpy as np

from wavemap import Array

# The range of ln x for an exponential x. Under 1e-6 of the probability lies below it, and under
# 1e-5 of E[x¹⁵] lies above it.
_LOG_RANGE = (-14.0, 3.8)
# In standard deviations. Only 4e-8 of the probability lies beyond it.
_NORMAL_RANGE = 5.5
# These are consecutive Fibonacci numbers, whose lattice covers a square most evenly.
_LATTICE_SIZE, _LATTICE_STRIDE = 10_946, 6765


def _as_column(values: Array) -> Array:
    return values.reshape(-1, 1)


def _compute_density_of_log(log_x: Array) -> Array:
    """Return the probability density of ln x, for an exponential x."""
    return np.asarray(np.exp(log_x - np.exp(log_x)))


@cache
def build_exponential_rule(detailed: bool) -> tuple[Array, Array]:
    """Return ln x and the weights, for x of density e⁻ˣ. A Weibull value is scale × x^(1/shape)."""
    if detailed:
        # The nodes are closest together where most percentiles lie.
        stretched = np.linspace(np.arcsinh(_LOG_RANGE[0]), np.arcsinh(_LOG_RANGE[1]), 8192)
        log_x = np.sinh(stretched)
        spacing = np.cosh(stretched)
    else:
        log_x = np.linspace(*_LOG_RANGE, 56)
        spacing = np.ones(log_x.size)
    weight = _compute_density_of_log(log_x) * spacing
    return _as_column(log_x), _as_column(weight / weight.sum())


@cache
def build_normal_rule(detailed: bool) -> tuple[Array, Array]:
    """Return z and the weights, for a standard normal z. The short rule is Gauss–Hermite."""
    if detailed:
        z = np.linspace(-_NORMAL_RANGE, _NORMAL_RANGE, 2048)
        weight = np.exp(-(z**2) / 2)
    else:
        z, weight = np.polynomial.hermite_e.hermegauss(6)
    return _as_column(z), _as_column(weight / weight.sum())


@cache
def build_joint_rule(detailed: bool) -> tuple[Array, Array, Array]:
    """Return ln x, z and the weights, for an exponential x and an independent normal z.

    The short rule is the product of the two short rules. The detailed one is a Fibonacci lattice.
    """
    if not detailed:
        log_x, x_weight = build_exponential_rule(False)
        z, z_weight = build_normal_rule(False)
        log_x, z = np.broadcast_arrays(log_x, z.T)
        return _as_column(log_x), _as_column(z), _as_column(x_weight * z_weight.T)
    log_x = np.linspace(*_LOG_RANGE, _LATTICE_SIZE)
    lattice_row = np.arange(_LATTICE_SIZE) * _LATTICE_STRIDE % _LATTICE_SIZE
    z = ((lattice_row + 0.5) / _LATTICE_SIZE * 2 - 1) * _NORMAL_RANGE
    weight = _compute_density_of_log(log_x) * np.exp(-(z**2) / 2)
    return _as_column(log_x), _as_column(z), _as_column(weight / weight.sum())
