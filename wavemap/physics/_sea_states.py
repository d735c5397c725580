"""Power from bulk parameters: heights in m, periods in s, depths in m, power in W/m."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ._arrays import Array, elementwise
from ._constants import GRAVITY, SEAWATER_DENSITY
from ._linear import group_velocity, tma_factor
from ._spectra import period_ratios, unit_spectrum

# Beyond this √(h/g) / Te, no part of a JONSWAP spectrum feels the bed.
_DEEP_LIMIT = 0.8
_TABLE_SIZE = 2049
"""So fine that linear interpolation in it is good to 0.01 %."""


class DepthTable(NamedTuple):
    """Ratios to deep water, at even steps of √(h/g) / Te from 0. The last entry holds beyond."""

    relative_depth: Array
    power: Array
    """Of the power, for the same spectrum."""
    tma_power: Array


@lru_cache
def depth_table(gamma: float = 1.0) -> DepthTable:
    """For one spectral shape, every effect of depth depends on h/(g Te²) alone."""
    frequency, density, width = unit_spectrum(gamma)
    te, variance = period_ratios(gamma).te, density * width
    relative_depth = np.linspace(0, _DEEP_LIMIT, _TABLE_SIZE)
    depth = GRAVITY * (te * np.maximum(relative_depth, 1e-9)[:, np.newaxis]) ** 2
    speed, left = group_velocity(frequency, depth), tma_factor(frequency, depth)
    columns = speed @ variance, (speed * left) @ variance
    return DepthTable(relative_depth, *(column / column[-1] for column in columns))


def _look_up(column: Array, te: Array, depth: Array) -> Array:
    steps = np.linspace(0, _DEEP_LIMIT, _TABLE_SIZE)
    return elementwise(lambda x: np.interp(x, steps, column), np.sqrt(depth / GRAVITY) / te)


def deep_water_power(hs: Array, te: Array, *, rho: float = SEAWATER_DENSITY) -> Array:
    """J = ρ g² Hs² Te / 64π, where the depth exceeds half a wavelength. Falnes, Eq. S52."""
    return hs * hs * te * (rho * GRAVITY**2 / (64 * np.pi))


def finite_depth_power(
    hs: Array, te: Array, depth: Array, *, gamma: float = 1.0, rho: float = SEAWATER_DENSITY
) -> Array:
    """J = ρg ∫ S c_g df of a JONSWAP spectrum that has this Hs and Te at this depth."""
    return deep_water_power(hs, te, rho=rho) * _look_up(depth_table(gamma).power, te, depth)


def tma_power(
    hs: Array, te: Array, depth: Array, *, gamma: float = 1.0, rho: float = SEAWATER_DENSITY
) -> Array:
    """J = ρg ∫ φ S c_g df: a sea with this Hs and Te in deep water, cut by `tma_factor`."""
    return deep_water_power(hs, te, rho=rho) * _look_up(depth_table(gamma).tma_power, te, depth)


def shallow_water_power(
    hs: Array, tz: Array, depth: Array, *, rho: float = SEAWATER_DENSITY
) -> Array:
    """J = (π²/8) ρh √(gh) (Hs/Tz)², from deep-water Hs and Tz. Myrhaug, shallow water, Eq. 5.

    It is the small-kh limit of `tma_power`, and grows without bound with depth.
    """
    return np.pi**2 / 8 * rho * depth * np.sqrt(GRAVITY * depth) * (hs / tz) ** 2


def steepness(hs: Array, tz: Array) -> Array:
    """s_m = 2π Hs / (g Tz²). Myrhaug, shallow water, Eq. 22."""
    return 2 * np.pi * hs / (GRAVITY * tz**2)


def ursell_number(hs: Array, tz: Array, depth: Array) -> Array:
    """0.062 Hs Tz^2.5 / h^2.25, of a shoaled deep-water sea. Myrhaug, shallow water, Eq. 23."""
    return 0.062 * hs * tz**2.5 / depth**2.25


def operating_height(power: Array, period: Array, *, rho: float = SEAWATER_DENSITY) -> Array:
    """The Hs that carries the mean `power` at the mean `period`. Margheritini et al., Eq. 6."""
    return np.sqrt(power / deep_water_power(1.0, period, rho=rho))


def design_period_range(hs: Array) -> tuple[Array, Array]:
    """√(130 Hs/g) < Tp < √(280 Hs/g), for a design wave. Margheritini et al., Eq. 5."""
    return np.sqrt(130 * hs / GRAVITY), np.sqrt(280 * hs / GRAVITY)
