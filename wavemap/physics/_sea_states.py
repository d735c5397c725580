"""Wave power and design values from a sea state's bulk parameters."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ._arrays import Array, elementwise
from ._constants import GRAVITY, SEAWATER_DENSITY
from ._linear import group_velocity, tma_factor
from ._spectra import make_unit_spectrum, period_ratios

# Beyond this √(h/g) / Te, no part of a JONSWAP spectrum feels the bed.
_DEEP_LIMIT = 0.8
# With this many entries, linear interpolation is good to 0.01 %.
_TABLE_SIZE = 2049


class DepthTable(NamedTuple):
    """Ratios of the power to that in deep water, at even steps of √(h/g) / Te from 0.

    `power` is for an unchanged spectrum, and `tma_power` for one that `tma_factor` has reduced. The
    last entry also holds in deeper water.
    """

    relative_depth: Array
    power: Array
    tma_power: Array


@lru_cache
def _tabulate_depth_effect(gamma: float = 1.0) -> DepthTable:
    """Tabulate the effect of depth. For one spectral shape, it depends only on h/(g Te²)."""
    frequency, density, width = make_unit_spectrum(gamma)
    te = period_ratios(gamma).te
    variance = density * width
    relative_depth = np.linspace(0, _DEEP_LIMIT, _TABLE_SIZE)
    depth = GRAVITY * (te * np.maximum(relative_depth, 1e-9)[:, np.newaxis]) ** 2
    velocity = group_velocity(frequency, depth)
    flux = velocity @ variance
    tma_flux = (velocity * tma_factor(frequency, depth)) @ variance
    return DepthTable(relative_depth, flux / flux[-1], tma_flux / tma_flux[-1])


def _look_up(column: Array, te: Array, depth: Array) -> Array:
    steps = np.linspace(0, _DEEP_LIMIT, _TABLE_SIZE)
    return elementwise(lambda x: np.interp(x, steps, column), np.sqrt(depth / GRAVITY) / te)


def deep_water_power(hs: Array, te: Array, *, rho: float = SEAWATER_DENSITY) -> Array:
    """Compute the wave power of a sea state in deep water.

    J = ρ g² Hs² Te / 64π (Falnes, Eq. S52). It holds where the depth exceeds half a wavelength.

    Parameters
    ----------
    hs : array_like
        Significant wave height, in m.
    te : array_like
        Energy period, in s.
    rho : float, default 1025
        Water density, in kg/m³.

    Returns
    -------
    array_like
        Wave power per metre of crest, in W/m.

    Examples
    --------
    >>> round(deep_water_power(2.0, 10.0))
    19624
    """
    return hs * hs * te * (rho * GRAVITY**2 / (64 * np.pi))


def finite_depth_power(
    hs: Array, te: Array, depth: Array, *, gamma: float = 1.0, rho: float = SEAWATER_DENSITY
) -> Array:
    """Compute the wave power of a sea state at any depth.

    J = ρg ∫ S c_g df, where S is a JONSWAP spectrum that has this Hs and Te at this depth. The
    integral is interpolated from a table, to within 0.01 %.

    Parameters
    ----------
    hs : array_like
        Significant wave height, in m.
    te : array_like
        Energy period, in s.
    depth : array_like
        Water depth, in m.
    gamma : float, default 1
        JONSWAP peak enhancement factor.
    rho : float, default 1025
        Water density, in kg/m³.

    Returns
    -------
    array_like
        Wave power per metre of crest, in W/m.

    Examples
    --------
    >>> print(f"{finite_depth_power(2.0, 8.5722, 30.0) / 1000:.1f} kW/m")
    19.1 kW/m
    """
    return deep_water_power(hs, te, rho=rho) * _look_up(
        _tabulate_depth_effect(gamma).power, te, depth
    )


def tma_power(
    hs: Array, te: Array, depth: Array, *, gamma: float = 1.0, rho: float = SEAWATER_DENSITY
) -> Array:
    """Compute the wave power at a depth from a deep-water sea state, by the TMA spectrum.

    J = ρg ∫ φ S c_g df, where S is a JONSWAP spectrum and φ is `tma_factor`.

    Parameters
    ----------
    hs : array_like
        Significant wave height in deep water, in m.
    te : array_like
        Energy period in deep water, in s.
    depth : array_like
        Water depth, in m.
    gamma : float, default 1
        JONSWAP peak enhancement factor.
    rho : float, default 1025
        Water density, in kg/m³.

    Returns
    -------
    array_like
        Wave power per metre of crest, in W/m.
    """
    return deep_water_power(hs, te, rho=rho) * _look_up(
        _tabulate_depth_effect(gamma).tma_power, te, depth
    )


def shallow_water_power(
    hs: Array, tz: Array, depth: Array, *, rho: float = SEAWATER_DENSITY
) -> Array:
    """Compute the wave power in shallow water from a deep-water sea state.

    J = (π²/8) ρh √(gh) (Hs/Tz)² (Myrhaug, shallow water, Eq. 5). It is the limit of `tma_power` for
    small kh, and grows without bound as the depth increases.

    Parameters
    ----------
    hs : array_like
        Significant wave height in deep water, in m.
    tz : array_like
        Zero-crossing period in deep water, in s.
    depth : array_like
        Water depth, in m.
    rho : float, default 1025
        Water density, in kg/m³.

    Returns
    -------
    array_like
        Wave power per metre of crest, in W/m.
    """
    return np.pi**2 / 8 * rho * depth * np.sqrt(GRAVITY * depth) * (hs / tz) ** 2


def steepness(hs: Array, tz: Array) -> Array:
    """Compute the steepness of a sea state.

    s_m = 2π Hs / (g Tz²) (Myrhaug, shallow water, Eq. 22).

    Parameters
    ----------
    hs : array_like
        Significant wave height, in m.
    tz : array_like
        Zero-crossing period, in s.

    Returns
    -------
    array_like
        The steepness s_m, which has no units.
    """
    return 2 * np.pi * hs / (GRAVITY * tz**2)


def ursell_number(hs: Array, tz: Array, depth: Array) -> Array:
    """Compute the Ursell number of a deep-water sea state after shoaling.

    U = 0.062 Hs Tz^2.5 / h^2.25 (Myrhaug, shallow water, Eq. 23).

    Parameters
    ----------
    hs : array_like
        Significant wave height in deep water, in m.
    tz : array_like
        Zero-crossing period in deep water, in s.
    depth : array_like
        Water depth, in m.

    Returns
    -------
    array_like
        The Ursell number, which has no units.
    """
    return 0.062 * hs * tz**2.5 / depth**2.25


def operating_height(power: Array, period: Array, *, rho: float = SEAWATER_DENSITY) -> Array:
    """Compute the Hs that carries a site's mean power at its mean period.

    Hs = √(64π J / (ρ g² T)), in deep water (Margheritini et al., Eq. 6).

    Parameters
    ----------
    power : array_like
        Mean wave power J, in W/m.
    period : array_like
        Mean period T, in s.
    rho : float, default 1025
        Water density, in kg/m³.

    Returns
    -------
    array_like
        Significant wave height, in m.
    """
    return np.sqrt(power / deep_water_power(1.0, period, rho=rho))


def design_period_range(hs: Array) -> tuple[Array, Array]:
    """Compute the range of peak periods for a design wave.

    √(130 Hs/g) < Tp < √(280 Hs/g) (Margheritini et al., Eq. 5).

    Parameters
    ----------
    hs : array_like
        Significant wave height, in m.

    Returns
    -------
    shortest, longest : array_like
        The limits of Tp, in s.

    Examples
    --------
    >>> print("{:.1f} to {:.1f} s".format(*design_period_range(8)))
    10.3 to 15.1 s
    """
    return np.sqrt(130 * hs / GRAVITY), np.sqrt(280 * hs / GRAVITY)
