"""Wind over the sea, and the waves that it raises given unlimited fetch and time."""

import math

import numpy as np

from ._arrays import Array
from ._constants import GRAVITY

_PHILLIPS_CONSTANT = 0.0081
_PEAK_PERIOD_PER_WIND = 0.785  # s per m/s
_SEA_ROUGHNESS = 2e-4  # m


def fully_developed_sea(wind_speed: Array) -> tuple[Array, Array]:
    """Compute the Pierson–Moskowitz sea that a wind raises, given unlimited fetch and time.

    Tp = 0.785 U, and m0 = αg² / 5ω_p⁴ with α = 0.0081 (Myrhaug, deep water, section 3.1).

    Parameters
    ----------
    wind_speed : array_like
        Wind speed U at 10 m, in m/s.

    Returns
    -------
    hs : array_like
        Significant wave height, in m.
    tp : array_like
        Peak period, in s.

    Examples
    --------
    >>> print("{:.2f} m, {:.2f} s".format(*fully_developed_sea(10.0)))
    2.47 m, 7.85 s
    """
    tp = _PEAK_PERIOD_PER_WIND * wind_speed
    return GRAVITY * math.sqrt(_PHILLIPS_CONSTANT / 5) / math.pi**2 * tp * tp, tp


def wind_at_10m(wind_speed: Array, height: Array) -> Array:
    """Convert a wind speed to a height of 10 m, by a neutral logarithmic profile.

    U₁₀ = U ln(10/z₀) / ln(z/z₀), with a roughness length z₀ of 0.2 mm.

    Parameters
    ----------
    wind_speed : array_like
        Wind speed U, in m/s.
    height : array_like
        The height z of that wind, in m.

    Returns
    -------
    array_like
        Wind speed at 10 m, in m/s.
    """
    return wind_speed * math.log(10 / _SEA_ROUGHNESS) / np.log(height / _SEA_ROUGHNESS)
