"""The sea that a steady wind raises over a fetch, in deep water. See docs/methods.md."""

import numpy as np

from wavemap import Array, SeaStates, kernel, physics

from ..arrays import as_kernel_array
from .rays import BEARINGS

FETCH_FACTOR, LONGEST_FETCH = 0.65, 450e3
"""The two constants that are fitted. Real winds turn and drop before a sea is full grown, so only
this share of the fetch counts, and no more metres of a ray than these."""

_FULL_GROWN, _RATE, _FETCH_POWER, _HEIGHT_POWER = 0.24, 4.14e-4, 0.79, 0.572
"""Breugem and Holthuijsen's."""
_HALF_WINDOW = 40
"""Degrees on either side of the wind, over which Saville's effective fetch is taken."""
_SLIGHT = 1e-3
"""A wind in m/s, or a height in m, that keeps a calm's fetch and period defined."""
_SPEEDS = 2 * np.sqrt(2.0) ** np.arange(11)
"""In m/s, at which the fetch is tabled for a wind with no direction."""
_HS, _TP = physics.fully_developed_sea(np.ones(1))
_TE_PER_ROOT_HS = float(physics.period_ratios().te * _TP[0] / np.sqrt(_HS[0]))
"""4.286: the steepness of a Pierson–Moskowitz sea."""


def effective_fetch(rays: Array) -> Array:
    """Σ r cos²α / Σ cos α for a wind from each of `BEARINGS`, of shape (cell, bearing)."""
    angle = physics.angle_between(BEARINGS[:, np.newaxis], BEARINGS)
    cos = np.where(np.abs(angle) <= _HALF_WINDOW + 1e-9, np.cos(np.radians(angle)), 0)
    return np.asarray(np.minimum(rays, LONGEST_FETCH) @ (cos**2 / cos.sum(axis=0)))


def _raised(values: Array, power: float) -> Array:
    return np.asarray(np.exp(power * np.log(values)))  # Several times faster than **.


def height(wind_speed: Array, fetch: Array) -> Array:
    """Hs = 0.24 s tanh(4.14e-4 (0.65 F/s)^0.79)^0.572, where s = U²/g."""
    scale = np.square(wind_speed) / physics.GRAVITY
    reach = FETCH_FACTOR * fetch / np.maximum(scale, _SLIGHT**2)
    grown = np.tanh(_RATE * _raised(reach, _FETCH_POWER))
    return np.asarray(_FULL_GROWN * scale * _raised(grown, _HEIGHT_POWER))


def sea(wind_speed: Array, fetch: Array) -> SeaStates:
    hs = height(wind_speed, fetch)
    return SeaStates(hs=hs, te=_TE_PER_ROOT_HS * np.sqrt(np.maximum(hs, _SLIGHT**2)))


def all_round_fetch(fetch: Array) -> Array:
    """At each of `_SPEEDS`, the one fetch that gives the mean power of all directions."""
    scale, fetch = _SPEEDS**2 / physics.GRAVITY, fetch[:, ::2]
    powers = (_raised(height(speed, fetch), 2.5).mean(axis=1) for speed in _SPEEDS)
    share = np.column_stack(list(powers)) ** 0.4 / (_FULL_GROWN * scale)
    grown = np.minimum(share ** (1 / _HEIGHT_POWER), 1 - 1e-12)
    return np.asarray((np.arctanh(grown) / _RATE) ** (1 / _FETCH_POWER) * scale / FETCH_FACTOR)


@kernel
def _looked_up(table: Array, position: Array) -> Array:
    """Linearly, in each cell's own row, whose end joins its start."""
    found, size = np.empty_like(position), table.shape[1]
    for sample in range(len(position)):
        for cell in range(len(table)):
            place = position[sample, cell]
            place -= size * np.floor(place / size)
            first = min(int(place), size - 1) if place >= 0 else 0
            low, high = table[cell, first], table[cell, first + 1 if first + 1 < size else 0]
            found[sample, cell] = low + (place - first) * (high - low)
    return found


def _in(table: Array, position: Array) -> Array:
    return _looked_up(
        as_kernel_array(table, table.shape), as_kernel_array(position, (len(position), len(table)))
    )


def fetch_from(direction: Array, fetch: Array) -> Array:
    """Of shape (sample, cell), and NaN where there is no direction."""
    return _in(fetch, direction * (BEARINGS.size / 360))


def fetch_at(wind_speed: Array, all_round: Array) -> Array:
    """The same for winds that have none."""
    speed = np.clip(wind_speed, float(_SPEEDS[0]), float(_SPEEDS[-1]))
    return _in(all_round, np.maximum(2 * np.log2(speed / float(_SPEEDS[0])), 0))
