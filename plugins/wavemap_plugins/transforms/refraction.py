"""What Snell's law leaves of waves that cross straight contours, as one ray or as a spread sea."""

from functools import cache
from typing import NamedTuple

import numpy as np

from wavemap import physics
from wavemap._compiled import Array

_ANGLES = np.arange(0.25, 360, 0.5)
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
    """`of_ray` averaged over a cos² spread, of shape (share, degree of incidence, level)."""
    slowing = np.sqrt(1 - np.linspace(0, 1, _LEVELS + 1) ** 2).clip(1e-6, 1 - 1e-12)
    depth = slowing * np.arctanh(slowing) * physics.GRAVITY / (2 * np.pi) ** 2  # For 1 s.
    rays = of_ray(_ANGLES[:, np.newaxis], np.ones(1), depth, np.full(1, np.inf))
    spread = physics.cos2_spreading(_ANGLES, np.arange(181)[:, np.newaxis])
    spread /= spread.sum(axis=1, keepdims=True)
    return np.asarray(spread @ np.array(np.broadcast_arrays(*rays)))


def of_spread_sea(incidence: Array, period: Array, depth: Array, start: Array) -> Arrival:
    """For a sea that is spread as cos² about an `incidence` from −180° to 180°."""
    from scipy.ndimage import map_coordinates

    slowing = physics.phase_velocity(1 / period, depth) / physics.phase_velocity(1 / period, start)
    level = _LEVELS * np.sqrt(1 - np.minimum(slowing, 1) ** 2)
    places = np.nan_to_num(np.broadcast_arrays(np.abs(incidence), level))
    kept, alongshore, onshore, leaving = (
        map_coordinates(shares, places, order=1, mode="nearest") for shares in _table()
    )
    return Arrival(kept, np.sign(incidence) * alongshore, onshore, leaving)
