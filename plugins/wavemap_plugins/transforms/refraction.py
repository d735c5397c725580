"""Refraction by Snell's law over straight, parallel contours, for one ray or for a spread sea.

The angle of incidence is in degrees from the normal to the contours. Depths are in m.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from wavemap import Array, kernel, physics

from ..arrays import as_kernel_array

# The directions over which a spread sea is integrated, in degrees.
_RAY_ANGLES = np.arange(0.25, 360, 0.5)
# Beyond this √h / T, in m^½ s⁻¹, the phase speed c equals its deep-water value c₀ to within 1e-13.
_DEEP_WATER_LIMIT = 2.0
# The table has this many steps of √(1 − (c/c₀)²). The arriving power is a smooth function of that
# variable, even in nearly deep water.
_SPEED_RATIO_STEPS = 64


class PowerShares(NamedTuple):
    """Fractions of the offshore power, after refraction."""

    arriving: Array
    """The fraction that reaches the target depth: the refraction coefficient squared."""
    alongshore: Array
    """The arriving fraction, times the sine of its angle to the normal."""
    onshore: Array
    """The arriving fraction, times the cosine of that angle."""
    leaving: Array
    """The fraction that travels away from the coast."""


def skip_refraction(incidence: Array) -> PowerShares:
    """Return the shares of waves that keep their power and their direction."""
    angle = np.radians(incidence)
    return PowerShares(np.ones(1), np.sin(angle), np.cos(angle), np.zeros(1))


def refract_ray(
    incidence: Array, period: Array, depth: Array, offshore_depth: Array
) -> PowerShares:
    """Refract waves that come from a single direction."""
    degrees, coefficient = physics.refraction(incidence, period, depth, offshore_depth)
    arriving = coefficient**2
    angle = np.radians(degrees)
    leaving = np.cos(np.radians(incidence)) < 0
    return PowerShares(arriving, arriving * np.sin(angle), arriving * np.cos(angle), leaving)


@cache
def _build_spread_table() -> Array:
    """Average `refract_ray` over a cos² spread. The shape is (incidence, depth level, share)."""
    speed_ratio = np.sqrt(1 - np.linspace(0, 1, _SPEED_RATIO_STEPS + 1) ** 2).clip(1e-6, 1 - 1e-12)
    # These depths give those ratios c/c₀, for a period of 1 s.
    depth = speed_ratio * np.arctanh(speed_ratio) * physics.GRAVITY / (2 * np.pi) ** 2
    rays = refract_ray(_RAY_ANGLES[:, np.newaxis], np.ones(1), depth, np.full(1, np.inf))
    spreading = physics.cos2_spreading(_RAY_ANGLES, np.arange(181)[:, np.newaxis])
    spreading /= spreading.sum(axis=1, keepdims=True)
    return np.stack([spreading @ share for share in np.broadcast_arrays(*rays)], axis=-1)


@cache
def _build_speed_table() -> tuple[Array, Array]:
    """Return evenly spaced values of √h / T, and c/c₀ at each."""
    sqrt_depth_over_period = np.linspace(0, _DEEP_WATER_LIMIT, 4097)
    speed = physics.phase_velocity(1, np.maximum(sqrt_depth_over_period**2, 1e-12))
    return sqrt_depth_over_period, speed / physics.phase_velocity(1)


def _look_up_speed_ratio(period: Array, depth: Array) -> Array:
    return np.asarray(np.interp(np.sqrt(depth) / period, *_build_speed_table()))


@kernel
def _interpolate_shares(table: Array, degrees: Array, levels: Array) -> Array:
    """Interpolate the spread table bilinearly. A NaN angle or level is taken as 0."""
    shares = np.empty((table.shape[2], degrees.size))
    for point in range(degrees.size):
        degree = degrees[point] if degrees[point] > 0 else 0.0
        level = levels[point] if levels[point] > 0 else 0.0
        i = min(int(degree), table.shape[0] - 2)
        j = min(int(level), table.shape[1] - 2)
        for share in range(len(shares)):
            low = table[i, j, share]
            low += (level - j) * (table[i, j + 1, share] - low)
            high = table[i + 1, j, share]
            high += (level - j) * (table[i + 1, j + 1, share] - high)
            shares[share, point] = low + (degree - i) * (high - low)
    return shares


def refract_spread_sea(
    incidence: Array, period: Array, depth: Array, offshore_depth: Array
) -> PowerShares:
    """Refract waves with a cos² spread about an `incidence` between −180° and 180°."""
    speed_ratio = _look_up_speed_ratio(period, depth)
    if np.isfinite(offshore_depth).any():
        speed_ratio = speed_ratio / _look_up_speed_ratio(period, offshore_depth)
    level = _SPEED_RATIO_STEPS * np.sqrt(1 - np.minimum(speed_ratio, 1) ** 2)
    shape = np.broadcast_shapes(incidence.shape, level.shape)
    degrees = as_kernel_array(np.asarray(np.abs(incidence), float), shape).ravel()
    levels = as_kernel_array(np.asarray(level, float), shape).ravel()
    shares = _interpolate_shares(_build_spread_table(), degrees, levels)
    arriving, alongshore, onshore, leaving = shares.reshape(-1, *shape)
    return PowerShares(arriving, np.sign(incidence) * alongshore, onshore, leaving)
