"""Wave spectra and their integrals (Falnes, lectures on ocean wave statistics).

Frequencies are in Hz and densities in m²/Hz. Frequency runs along the last axis, or along the
dimension of `frequency` if that is a DataArray. `width` is each band's width in Hz; without
it the bands reach half-way to their neighbours.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ._arrays import Array, sum_along
from ._constants import GRAVITY, SEAWATER_DENSITY
from ._linear import group_velocity

_SIGMA_BELOW_PEAK = 0.07
_SIGMA_ABOVE_PEAK = 0.09
_LOG_STEP = 0.02
"""Several points across JONSWAP's narrow peak, whose width is 0.07."""


class SpectralParameters(NamedTuple):
    """The height, periods and bandwidths of a spectrum, from its moments m_n."""

    hm0: Array
    """4√m0, in m."""
    te: Array
    """The energy period m₋₁/m0, in s."""
    tm01: Array
    """The mean period m0/m1."""
    tz: Array
    """The zero-crossing period √(m0/m2), also called Tm02."""
    tc: Array
    """The crest period √(m2/m4)."""
    nu: Array
    """Longuet-Higgins's width √(m0 m2/m1² − 1)."""
    epsilon: Array
    """Cartwright's width √(1 − m2²/(m0 m4))."""
    epsilon0: Array
    """The width used in resource assessment, √(m0 m₋₂/m₋₁² − 1)."""


def _jonswap_shape(ratio: Array, gamma: float) -> Array:
    sigma = _SIGMA_BELOW_PEAK + (_SIGMA_ABOVE_PEAK - _SIGMA_BELOW_PEAK) * (ratio > 1)
    ratio = np.maximum(ratio, 0.1)  # The density there is 0 already; this keeps f = 0 finite.
    peak = gamma ** np.exp(-0.5 * ((ratio - 1) / sigma) ** 2)
    return ratio**-5.0 * np.exp(-1.25 * ratio**-4.0) * peak


@lru_cache
def unit_spectrum(gamma: float) -> tuple[Array, Array, Array]:
    """Frequency, density and width of a JONSWAP spectrum with Tp = 1 and m0 = 1.

    The bands are even in log f, where a plain sum converges fastest.
    """
    ratio = np.exp(np.arange(-70, 460) * _LOG_STEP)
    density, width = _jonswap_shape(ratio, gamma), ratio * _LOG_STEP
    return ratio, density / (density @ width), width


def jonswap(frequency: Array, hs: Array, tp: Array, gamma: float = 3.3) -> Array:
    """The JONSWAP spectrum with σ = 0.07 and 0.09, scaled so that 4√m0 is `hs`."""
    ratio, _, width = unit_spectrum(gamma)
    area = _jonswap_shape(ratio, gamma) @ width
    return hs**2 / 16 * tp * _jonswap_shape(frequency * tp, gamma) / area


def pierson_moskowitz(frequency: Array, hs: Array, tp: Array) -> Array:
    """S = (5/16) Hs² fp⁴ f⁻⁵ exp(−1.25 (fp/f)⁴): a fully developed sea."""
    return jonswap(frequency, hs, tp, gamma=1.0)


def band_widths(frequency: Array) -> Array:
    """Centred widths of bands at the given sorted frequencies."""
    width = np.abs(np.gradient(np.asarray(frequency, dtype=float)))
    return frequency.copy(data=width) if hasattr(frequency, "dims") else width


def spectral_moment(frequency: Array, density: Array, order: int, width: Array = None) -> Array:
    """m_n = ∫ fⁿ S df. A band at f = 0 is the mean level, not a wave, and is left out."""
    width = band_widths(frequency) if width is None else width
    factor = (frequency > 0) * (frequency + (frequency == 0)) ** float(order)
    return sum_along(density * (factor * width), frequency)


def spectral_parameters(
    frequency: Array, density: Array, width: Array = None
) -> SpectralParameters:
    """The height, periods and bandwidths of a spectrum. A flat calm has no periods: NaN."""
    m = {n: spectral_moment(frequency, density, n, width) for n in (-2, -1, 0, 1, 2, 4)}
    with np.errstate(invalid="ignore", divide="ignore"):
        return SpectralParameters(
            hm0=4 * np.sqrt(m[0]),
            te=m[-1] / m[0],
            tm01=m[0] / m[1],
            tz=np.sqrt(m[0] / m[2]),
            tc=np.sqrt(m[2] / m[4]),
            nu=np.sqrt(np.maximum(m[0] * m[2] / m[1] ** 2 - 1, 0)),
            epsilon=np.sqrt(np.maximum(1 - m[2] ** 2 / (m[0] * m[4]), 0)),
            epsilon0=np.sqrt(np.maximum(m[0] * m[-2] / m[-1] ** 2 - 1, 0)),
        )


@lru_cache
def period_ratios(gamma: float = 1.0) -> SpectralParameters:
    """The parameters of a JONSWAP spectrum with Tp = 1, so that `.te` is Te/Tp."""
    return SpectralParameters(*map(float, spectral_parameters(*unit_spectrum(gamma))))


def spectral_power(
    frequency: Array,
    density: Array,
    depth: Array = np.inf,
    width: Array = None,
    *,
    rho: float = SEAWATER_DENSITY,
) -> Array:
    """Power per metre of crest, J = ρg ∫ S c_g df, in W/m.

    A NumPy array of depths has one value for each spectrum, without a frequency axis.
    """
    if np.ndim(depth) and not hasattr(depth, "dims"):
        depth = np.asarray(depth)[..., np.newaxis]
    speed = group_velocity(frequency + (frequency == 0), depth)
    return rho * GRAVITY * spectral_moment(frequency, density * speed, 0, width)
