"""Regular waves of small height over a flat bed (Kurniawan, wave energy resource)."""

import numpy as np

from ._arrays import Array
from ._constants import GRAVITY, SEAWATER_DENSITY

# Past this kh, tanh kh is 1 and 2kh / sinh 2kh is 0 to double precision.
_DEEP_KH = 40.0
_NEWTON_STEPS = 4
"""From the explicit first guess, these reach the precision of a float64."""


def _relative_depth(frequency: Array, depth: Array) -> Array:
    """kh, capped where the water is deep. Newton's method from Eckart's estimate."""
    deep_kh = np.minimum((2 * np.pi * frequency) ** 2 * depth / GRAVITY, _DEEP_KH)
    kh = deep_kh / np.sqrt(np.tanh(deep_kh))
    for _ in range(_NEWTON_STEPS):
        tanh = np.tanh(kh)
        kh = kh - (kh * tanh - deep_kh) / (tanh + kh * (1 - tanh**2))
    return kh


def wave_number(frequency: Array, depth: Array = np.inf) -> Array:
    """The root k of ω² = gk tanh kh, in rad/m, for `frequency` in Hz and `depth` in m."""
    return (2 * np.pi * frequency) ** 2 / GRAVITY / np.tanh(_relative_depth(frequency, depth))


def phase_velocity(frequency: Array, depth: Array = np.inf) -> Array:
    """The speed of a crest, c = ω/k, in m/s."""
    return 2 * np.pi * frequency / wave_number(frequency, depth)


def group_velocity(frequency: Array, depth: Array = np.inf) -> Array:
    """The speed of the energy, c_g = (ω/2k)(1 + 2kh / sinh 2kh), in m/s."""
    kh = _relative_depth(frequency, depth)
    return GRAVITY / (4 * np.pi * frequency) * np.tanh(kh) * (1 + 2 * kh / np.sinh(2 * kh))


def tma_factor(frequency: Array, depth: Array) -> Array:
    """The share of a deep-water spectrum left at `depth`, tanh²kh / (1 + 2kh / sinh 2kh).

    This is Kitaigorodskii's factor, on which the TMA spectrum is built.
    """
    kh = _relative_depth(frequency, depth)
    return np.tanh(kh) ** 2 / (1 + 2 * kh / np.sinh(2 * kh))


def regular_wave_power(
    height: Array, period: Array, depth: Array = np.inf, *, rho: float = SEAWATER_DENSITY
) -> Array:
    """Power per metre of crest, J = ½ρg A² c_g, in W/m. `height` is 2A in m, `period` in s."""
    return rho * GRAVITY * height**2 / 8 * group_velocity(1 / period, depth)


def swell_travel_time(distance: Array, period: Array, depth: Array = np.inf) -> Array:
    """The seconds that a swell's energy takes to cross `distance` metres."""
    return distance / group_velocity(1 / period, depth)


def refraction(
    incidence: Array, period: Array, depth: Array, offshore_depth: Array = np.inf
) -> tuple[Array, Array]:
    """Snell's law over straight contours: the angle at `depth`, and the coefficient K_r.

    Angles are in degrees from the contours' normal. K_r² = cos α₀ / cos α is the share of
    the power per metre of crest that is left, and is 0 for waves that leave the coast.
    `depth` is at most `offshore_depth`.
    """
    slowing = phase_velocity(1 / period, depth) / phase_velocity(1 / period, offshore_depth)
    offshore = np.radians(incidence)
    angle = np.arcsin(np.sin(offshore) * np.minimum(slowing, 1))
    return np.degrees(angle), np.sqrt(np.maximum(np.cos(offshore), 0) / np.cos(angle))
