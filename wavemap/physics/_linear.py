"""Linear theory of regular waves over a flat seabed (Kurniawan, wave energy resource)."""

import numpy as np

from ._arrays import Array
from ._constants import GRAVITY, SEAWATER_DENSITY

# Past this kh, tanh kh is 1 and 2kh / sinh 2kh is 0 to double precision.
_DEEP_KH = 40.0
# From the explicit first guess, this many steps reach the precision of a float64.
_NEWTON_STEPS = 4


def _solve_kh(frequency: Array, depth: Array) -> Array:
    """Solve for kh by Newton's method from Eckart's estimate. It is capped in deep water."""
    deep_kh = np.minimum((2 * np.pi * frequency) ** 2 * depth / GRAVITY, _DEEP_KH)
    kh = deep_kh / np.sqrt(np.tanh(deep_kh))
    for _ in range(_NEWTON_STEPS):
        tanh = np.tanh(kh)
        kh = kh - (kh * tanh - deep_kh) / (tanh + kh * (1 - tanh**2))
    return kh


def wave_number(frequency: Array, depth: Array = np.inf) -> Array:
    """Solve the linear dispersion relation, ω² = gk tanh kh, for the wave number.

    Parameters
    ----------
    frequency : array_like
        Wave frequency, in Hz.
    depth : array_like, optional
        Water depth, in m. The default is deep water.

    Returns
    -------
    array_like
        The wave number k, in rad/m.

    Examples
    --------
    >>> print(f"{wave_number(0.1, 20):.4f}")
    0.0518
    """
    return (2 * np.pi * frequency) ** 2 / GRAVITY / np.tanh(_solve_kh(frequency, depth))


def phase_velocity(frequency: Array, depth: Array = np.inf) -> Array:
    """Compute the speed of a wave crest, c = ω/k.

    Parameters
    ----------
    frequency : array_like
        Wave frequency, in Hz.
    depth : array_like, optional
        Water depth, in m. The default is deep water.

    Returns
    -------
    array_like
        Phase velocity, in m/s.

    Examples
    --------
    >>> print(f"{phase_velocity(0.1):.1f}")
    15.6
    """
    return 2 * np.pi * frequency / wave_number(frequency, depth)


def group_velocity(frequency: Array, depth: Array = np.inf) -> Array:
    """Compute the speed of the wave energy, c_g = (ω/2k)(1 + 2kh / sinh 2kh).

    Parameters
    ----------
    frequency : array_like
        Wave frequency, in Hz.
    depth : array_like, optional
        Water depth, in m. The default is deep water.

    Returns
    -------
    array_like
        Group velocity, in m/s.

    Examples
    --------
    >>> print(f"{group_velocity(0.1):.1f}")
    7.8
    """
    kh = _solve_kh(frequency, depth)
    return GRAVITY / (4 * np.pi * frequency) * np.tanh(kh) * (1 + 2 * kh / np.sinh(2 * kh))


def tma_factor(frequency: Array, depth: Array) -> Array:
    """Compute the fraction of a deep-water spectrum that is left at a finite depth.

    This is Kitaigorodskii's factor, φ = tanh²kh / (1 + 2kh / sinh 2kh), on which the TMA spectrum
    is built.

    Parameters
    ----------
    frequency : array_like
        Wave frequency, in Hz.
    depth : array_like
        Water depth, in m.

    Returns
    -------
    array_like
        The factor φ, from 0 to 1.
    """
    kh = _solve_kh(frequency, depth)
    return np.tanh(kh) ** 2 / (1 + 2 * kh / np.sinh(2 * kh))


def regular_wave_power(
    height: Array, period: Array, depth: Array = np.inf, *, rho: float = SEAWATER_DENSITY
) -> Array:
    """Compute the power of a regular wave, J = ρg H² c_g / 8.

    Parameters
    ----------
    height : array_like
        Wave height H, from trough to crest, in m.
    period : array_like
        Wave period, in s.
    depth : array_like, optional
        Water depth, in m. The default is deep water.
    rho : float, default 1025
        Water density, in kg/m³.

    Returns
    -------
    array_like
        Wave power per metre of crest, in W/m.
    """
    return rho * GRAVITY * height**2 / 8 * group_velocity(1 / period, depth)


def swell_travel_time(distance: Array, period: Array, depth: Array = np.inf) -> Array:
    """Compute the time that a swell takes to travel a distance, at the group velocity.

    Parameters
    ----------
    distance : array_like
        Distance, in m.
    period : array_like
        Wave period, in s.
    depth : array_like, optional
        Water depth, in m. The default is deep water.

    Returns
    -------
    array_like
        Travel time, in s.
    """
    return distance / group_velocity(1 / period, depth)


def refraction(
    incidence: Array, period: Array, depth: Array, offshore_depth: Array = np.inf
) -> tuple[Array, Array]:
    """Compute refraction by Snell's law, over straight and parallel depth contours.

    sin α / c = sin α₀ / c₀, and K_r² = cos α₀ / cos α. K_r² is the fraction of the power per metre
    of crest that is left.

    Parameters
    ----------
    incidence : array_like
        The offshore angle α₀ from the normal to the contours, in degrees.
    period : array_like
        Wave period, in s.
    depth : array_like
        Water depth, in m. It must not exceed `offshore_depth`.
    offshore_depth : array_like, optional
        The depth at which `incidence` is given, in m. The default is deep water.

    Returns
    -------
    angle : array_like
        The angle α at `depth`, in degrees.
    coefficient : array_like
        The refraction coefficient K_r. It is 0 for waves that travel away from the coast.
    """
    speed_ratio = phase_velocity(1 / period, depth) / phase_velocity(1 / period, offshore_depth)
    offshore_angle = np.radians(incidence)
    angle = np.arcsin(np.sin(offshore_angle) * np.minimum(speed_ratio, 1))
    return np.degrees(angle), np.sqrt(np.maximum(np.cos(offshore_angle), 0) / np.cos(angle))
