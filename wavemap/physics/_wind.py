"""Wind over the sea, and the waves that it raises given unlimited fetch and time."""

import math

import numpy as np

from ._arrays import Array
from ._constants import GRAVITY

_PHILLIPS_CONSTANT = 0.0081
_PEAK_PERIOD_PER_WIND = 0.785  # s per m/s
_SEA_ROUGHNESS = 2e-4  # m


def fully_developed_sea(wind_speed: Array) -> tuple[Array, Array]:
    """Hs in m and Tp in s of a Pierson–Moskowitz sea, for the wind at 10 m in m/s.

    Tp = 0.785 U, and m0 = αg² / 5ω_p⁴ with α = 0.0081. Myrhaug, deep water, section 3.1.
    """
    tp = _PEAK_PERIOD_PER_WIND * wind_speed
    return GRAVITY * math.sqrt(_PHILLIPS_CONSTANT / 5) / math.pi**2 * tp * tp, tp


def wind_at_10m(wind_speed: Array, height: Array) -> Array:
    """The wind at `height` metres brought to 10 m by a neutral log profile, z₀ = 0.2 mm."""
    return wind_speed * math.log(10 / _SEA_ROUGHNESS) / np.log(height / _SEA_ROUGHNESS)
