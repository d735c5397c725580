"""Fetch-limited wave growth in deep water, under a steady wind U at 10 m.

The effective fetch is Saville's, over the rays of length r at angles α within 40° of the wind:

    F = Σ min(r, 450 km) cos²α / Σ cos α

The height follows Breugem and Holthuijsen (2007), "Generalized shallow water wave growth from Lake
George", and the period gives the steepness of a Pierson–Moskowitz sea:

    Hs = 0.24 s [tanh(4.14e-4 (0.65 F / s)^0.79)]^0.572,  where s = U² / g
    Te = 4.286 √Hs
"""

import numpy as np

from wavemap import Array, SeaStates, kernel, physics

from ..arrays import as_kernel_array
from .fetch import RAY_BEARINGS

# These are the two calibrated constants. Real winds turn and drop before a sea is fully developed,
# so only this share of the fetch counts, and a ray counts only up to this length in m.
FETCH_FACTOR = 0.65
LONGEST_FETCH = 450e3

# The coefficients of Breugem and Holthuijsen.
_FULLY_DEVELOPED_HEIGHT = 0.24
_GROWTH_RATE = 4.14e-4
_FETCH_EXPONENT = 0.79
_HEIGHT_EXPONENT = 0.572

# The effective fetch uses the rays within this many degrees of the wind.
_HALF_WINDOW = 40
# A lower limit on U²/g and on Hs, in m, which keeps the fetch and the period defined in a calm.
_SMALLEST_LENGTH = 1e-3**2
# The wind speeds, in m/s, at which the omnidirectional fetch is tabulated.
_TABLE_SPEEDS = 2 * np.sqrt(2.0) ** np.arange(11)

_UNIT_WIND_HS, _UNIT_WIND_TP = physics.fully_developed_sea(np.ones(1))
_TE_PER_ROOT_HS = float(physics.period_ratios().te * _UNIT_WIND_TP[0] / np.sqrt(_UNIT_WIND_HS[0]))


def compute_effective_fetch(ray_lengths: Array) -> Array:
    """Return F in m for a wind from each of `RAY_BEARINGS`, of shape (cell, bearing)."""
    angle = physics.angle_between(RAY_BEARINGS[:, np.newaxis], RAY_BEARINGS)
    cosine = np.where(np.abs(angle) <= _HALF_WINDOW + 1e-9, np.cos(np.radians(angle)), 0)
    return np.asarray(np.minimum(ray_lengths, LONGEST_FETCH) @ (cosine**2 / cosine.sum(axis=0)))


def _exponentiate(values: Array, exponent: float) -> Array:
    return np.asarray(np.exp(exponent * np.log(values)))  # This is several times faster than **.


def compute_height(wind_speed: Array, fetch: Array) -> Array:
    """Return Hs in m, for a wind speed in m/s and an effective fetch in m."""
    length_scale = np.square(wind_speed) / physics.GRAVITY
    dimensionless_fetch = FETCH_FACTOR * fetch / np.maximum(length_scale, _SMALLEST_LENGTH)
    development = np.tanh(_GROWTH_RATE * _exponentiate(dimensionless_fetch, _FETCH_EXPONENT))
    return np.asarray(
        _FULLY_DEVELOPED_HEIGHT * length_scale * _exponentiate(development, _HEIGHT_EXPONENT)
    )


def compute_sea_states(wind_speed: Array, fetch: Array) -> SeaStates:
    """Return Hs and Te, for a wind speed in m/s and an effective fetch in m."""
    hs = compute_height(wind_speed, fetch)
    return SeaStates(hs=hs, te=_TE_PER_ROOT_HS * np.sqrt(np.maximum(hs, _SMALLEST_LENGTH)))


def compute_omnidirectional_fetch(fetch_by_bearing: Array) -> Array:
    """Return the single fetch that gives the mean power of all directions, of shape (cell, speed).

    The power is proportional to Hs^2.5. Its mean gives an equivalent height, and the growth curve
    is then inverted for the fetch.
    """
    fetch = fetch_by_bearing[:, ::2]
    mean_powers = [
        _exponentiate(compute_height(speed, fetch), 2.5).mean(axis=1) for speed in _TABLE_SPEEDS
    ]
    length_scale = _TABLE_SPEEDS**2 / physics.GRAVITY
    relative_height = np.column_stack(mean_powers) ** 0.4 / (_FULLY_DEVELOPED_HEIGHT * length_scale)
    development = np.minimum(relative_height ** (1 / _HEIGHT_EXPONENT), 1 - 1e-12)
    dimensionless_fetch = (np.arctanh(development) / _GROWTH_RATE) ** (1 / _FETCH_EXPONENT)
    return np.asarray(dimensionless_fetch * length_scale / FETCH_FACTOR)


@kernel
def _interpolate_periodic(table: Array, indices: Array) -> Array:
    """Interpolate linearly in each cell's row of a table. The end of a row joins its start."""
    values = np.empty_like(indices)
    size = table.shape[1]
    for sample in range(len(indices)):
        for cell in range(len(table)):
            index = indices[sample, cell]
            index -= size * np.floor(index / size)
            left = min(int(index), size - 1) if index >= 0 else 0
            right = left + 1 if left + 1 < size else 0
            low, high = table[cell, left], table[cell, right]
            values[sample, cell] = low + (index - left) * (high - low)
    return values


def _look_up(table: Array, indices: Array) -> Array:
    shape = (len(indices), len(table))
    return _interpolate_periodic(
        as_kernel_array(table, table.shape), as_kernel_array(indices, shape)
    )


def look_up_fetch_by_direction(direction: Array, fetch_by_bearing: Array) -> Array:
    """Return the fetch of each wind, of shape (sample, cell), or NaN if it has no direction."""
    return _look_up(fetch_by_bearing, direction * (RAY_BEARINGS.size / 360))


def look_up_fetch_by_speed(wind_speed: Array, omnidirectional_fetch: Array) -> Array:
    """Return the fetch of winds that have no direction, of shape (sample, cell)."""
    lowest, highest = float(_TABLE_SPEEDS[0]), float(_TABLE_SPEEDS[-1])
    speed = np.clip(wind_speed, lowest, highest)
    return _look_up(omnidirectional_fetch, np.maximum(2 * np.log2(speed / lowest), 0))
