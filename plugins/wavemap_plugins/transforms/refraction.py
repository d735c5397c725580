"""What Snell's law leaves of waves that cross straight contours, as one ray or as a spread sea."""

from functools import cache
from typing import NamedTuple

import numpy as np

from wavemap import Array, kernel, physics

from ..arrays import as_kernel_array

_ANGLES = np.arange(0.25, 360, 0.5)
_DEEP_REACH = 2.0
"""The √h / T, in √m/s, past which c is its deep-water value to 1e-13."""
_LEVELS = 64
"""Of √(1 − (c/c₀)²), in which the power that is left is smooth even in nearly deep water."""


class Arrival(NamedTuple):
    """Shares of the offshore power."""

    kept: Array
    alongshore: Array
    """What is kept, times the sine of its angle to the contours' normal."""
    onshore: Array
    """The same with the cosine."""
    leaving: Array
    """What headed away from the coast."""


def unturned(incidence: Array) -> Arrival:
    angle = np.radians(incidence)
    return Arrival(np.ones(1), np.sin(angle), np.cos(angle), np.zeros(1))


def of_ray(incidence: Array, period: Array, depth: Array, start: Array) -> Arrival:
    angle, coefficient = physics.refraction(incidence, period, depth, start)
    kept, angle = coefficient**2, np.radians(angle)
    leaving = np.cos(np.radians(incidence)) < 0
    return Arrival(kept, kept * np.sin(angle), kept * np.cos(angle), leaving)


@cache
def _table() -> Array:
    """`of_ray` averaged over a cos² spread, of shape (degree of incidence, level, share)."""
    slowing = np.sqrt(1 - np.linspace(0, 1, _LEVELS + 1) ** 2).clip(1e-6, 1 - 1e-12)
    depth = slowing * np.arctanh(slowing) * physics.GRAVITY / (2 * np.pi) ** 2  # For 1 s.
    rays = of_ray(_ANGLES[:, np.newaxis], np.ones(1), depth, np.full(1, np.inf))
    spread = physics.cos2_spreading(_ANGLES, np.arange(181)[:, np.newaxis])
    spread /= spread.sum(axis=1, keepdims=True)
    return np.stack([spread @ share for share in np.broadcast_arrays(*rays)], axis=-1)


@cache
def _speeds() -> tuple[Array, Array]:
    """√h / T at even steps, and c over its deep-water value there."""
    reach = np.linspace(0, _DEEP_REACH, 4097)
    return reach, physics.phase_velocity(1, np.maximum(reach**2, 1e-12)) / physics.phase_velocity(1)


@kernel
def _look_up(table: Array, degrees: Array, levels: Array) -> Array:
    """Bilinear, in a table of shape (degree, level, share). NaN is taken as 0."""
    out = np.empty((table.shape[2], degrees.size))
    for n in range(degrees.size):
        degree = degrees[n] if degrees[n] > 0 else 0.0
        level = levels[n] if levels[n] > 0 else 0.0
        i, j = min(int(degree), table.shape[0] - 2), min(int(level), table.shape[1] - 2)
        for share in range(len(out)):
            low = table[i, j, share] + (level - j) * (table[i, j + 1, share] - table[i, j, share])
            high = table[i + 1, j, share]
            high += (level - j) * (table[i + 1, j + 1, share] - high)
            out[share, n] = low + (degree - i) * (high - low)
    return out


def of_spread_sea(incidence: Array, period: Array, depth: Array, start: Array) -> Arrival:
    """For a sea that is spread as cos² about an `incidence` from −180° to 180°."""
    slowing = np.interp(np.sqrt(depth) / period, *_speeds())
    if np.isfinite(start).any():
        slowing = slowing / np.interp(np.sqrt(start) / period, *_speeds())
    level = _LEVELS * np.sqrt(1 - np.minimum(slowing, 1) ** 2)
    shape = np.broadcast_shapes(incidence.shape, level.shape)
    places = (
        as_kernel_array(np.asarray(x, float), shape).ravel() for x in (np.abs(incidence), level)
    )
    kept, alongshore, onshore, leaving = _look_up(_table(), *places).reshape(-1, *shape)
    return Arrival(kept, np.sign(incidence) * alongshore, onshore, leaving)
