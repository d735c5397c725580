"""The wind sea that grows again in the lee of land.

Land blocks a share of the offshore sea's directions. From those directions the wind raises a new
sea over the fetch F, by the deep-water law of Breugem and Holthuijsen (2007), where s = U²/g:

    H = 0.24 s [tanh(4.14e-4 (F / s)^0.79)]^0.572,  but no higher than the offshore Hs

If the input has no wind U, it is inferred from the offshore sea by Toba's (1972) law,
g H / u*² = 0.062 (g T / u*)^1.5. Swell then implies a light wind, and gives almost no local sea.

The kernels use H² = (0.24 s)² min(z / √(1 + 0.87 z²), 1), where z = (4.14e-4 (F / s)^0.79)^1.144.
That is within 1 % of the law, and z is a product of one factor for the cell and one for the wind.
"""

import numpy as np

from wavemap import Array, physics

# The key of the input's wind in `SeaStates.extra`, and in `context.has`.
WIND_SPEED = "wind_speed"
SATURATION = 0.87
# Te = 4.286 √Hs gives the local sea the steepness of a Pierson–Moskowitz spectrum.
TE_PER_ROOT_HS = 4.286

_FULLY_DEVELOPED_HEIGHT = 0.24
_GROWTH_RATE = 4.14e-4
_ENERGY_EXPONENT = 2 * 0.572
_FETCH_EXPONENT = 0.79 * _ENERGY_EXPONENT
# Fetches are divided by this many metres, which keeps their powers in the range of half precision.
_FETCH_UNIT = 1000.0
_TOBA_CONSTANT = 0.062
# Toba's period is that of the significant wave, about 0.95 Tp.
_SIGNIFICANT_PERIOD_PER_TE = 1.1
# Wu's (1982) drag coefficient is (0.8 + 0.065 U) × 10⁻³.
_DRAG_AT_CALM, _DRAG_PER_SPEED = 0.8e-3, 0.065e-3
# In m/s. A sea that is steep enough to imply more is not in balance with its wind.
_MAX_WIND_SPEED = 35.0


def infer_wind_speed(hs: Array, te: Array) -> Array:
    """Return the wind at 10 m, in m/s, with which a sea state obeys Toba's law."""
    period = _SIGNIFICANT_PERIOD_PER_TE * te
    friction_velocity = hs**2 / (_TOBA_CONSTANT**2 * physics.GRAVITY * period**3)
    speed = np.full_like(friction_velocity, 10)
    for _ in range(6):
        speed = friction_velocity / np.sqrt(_DRAG_AT_CALM + _DRAG_PER_SPEED * speed)
    return np.asarray(np.minimum(speed, _MAX_WIND_SPEED))


def compute_fetch_factor(fetch: Array) -> Array:
    """Return the cell's factor of z, for a fetch in m."""
    return np.asarray((fetch / _FETCH_UNIT) ** _FETCH_EXPONENT)


def compute_wind_factors(wind_speed: Array) -> tuple[Array, Array]:
    """Return the fully developed H², and that times the wind's factor of z."""
    length_scale = wind_speed**2 / physics.GRAVITY
    coefficient = _FULLY_DEVELOPED_HEIGHT**2
    growth = coefficient * _GROWTH_RATE**_ENERGY_EXPONENT * _FETCH_UNIT**_FETCH_EXPONENT
    return coefficient * length_scale**2, growth * length_scale ** (2 - _FETCH_EXPONENT)
