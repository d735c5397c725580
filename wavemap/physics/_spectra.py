"""Wave spectra and their integrals (Falnes, lectures on ocean wave statistics).

Frequency runs along the last axis, or along the dimension of `frequency` if that is a DataArray.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ._arrays import Array, sum_along
from ._constants import GRAVITY, SEAWATER_DENSITY
from ._linear import group_velocity

_SIGMA_BELOW_PEAK = 0.07
_SIGMA_ABOVE_PEAK = 0.09
# This step in ln f puts several points across JONSWAP's narrow peak, whose width is 0.07.
_LOG_STEP = 0.02


class SpectralParameters(NamedTuple):
    """The height, periods and bandwidths of a spectrum, from its moments m_n.

    Attributes
    ----------
    hm0 : array_like
        Significant wave height 4√m0, in m.
    te : array_like
        Energy period m₋₁/m0, in s.
    tm01 : array_like
        Mean period m0/m1, in s.
    tz : array_like
        Zero-crossing period √(m0/m2), also called Tm02, in s.
    tc : array_like
        Crest period √(m2/m4), in s.
    nu : array_like
        Longuet-Higgins's spectral width, √(m0 m2/m1² − 1).
    epsilon : array_like
        Cartwright's spectral width, √(1 − m2²/(m0 m4)).
    epsilon0 : array_like
        The spectral width used in resource assessment, √(m0 m₋₂/m₋₁² − 1).
    """

    hm0: Array
    te: Array
    tm01: Array
    tz: Array
    tc: Array
    nu: Array
    epsilon: Array
    epsilon0: Array


def _jonswap_shape(f_over_fp: Array, gamma: float) -> Array:
    sigma = _SIGMA_BELOW_PEAK + (_SIGMA_ABOVE_PEAK - _SIGMA_BELOW_PEAK) * (f_over_fp > 1)
    f_over_fp = np.maximum(
        f_over_fp, 0.1
    )  # The density there is 0 already; this keeps f = 0 finite.
    peak = gamma ** np.exp(-0.5 * ((f_over_fp - 1) / sigma) ** 2)
    return f_over_fp**-5.0 * np.exp(-1.25 * f_over_fp**-4.0) * peak


@lru_cache
def make_unit_spectrum(gamma: float) -> tuple[Array, Array, Array]:
    """Return the frequency, density and band width of a JONSWAP spectrum with Tp = 1 and m0 = 1.

    The bands are evenly spaced in log f, for which a plain sum converges fastest.
    """
    f_over_fp = np.exp(np.arange(-70, 460) * _LOG_STEP)
    density = _jonswap_shape(f_over_fp, gamma)
    width = f_over_fp * _LOG_STEP
    return f_over_fp, density / (density @ width), width


def jonswap(frequency: Array, hs: Array, tp: Array, gamma: float = 3.3) -> Array:
    """Compute the JONSWAP spectrum.

    S ∝ f⁻⁵ exp(−1.25 (fp/f)⁴) γ^r, with r = exp(−(f − fp)² / (2σ²fp²)). σ is 0.07 below the peak
    and 0.09 above it. The spectrum is scaled so that 4√m0 equals Hs.

    Parameters
    ----------
    frequency : array_like
        Wave frequency, in Hz.
    hs : array_like
        Significant wave height, in m.
    tp : array_like
        Peak period, in s.
    gamma : float, default 3.3
        Peak enhancement factor γ.

    Returns
    -------
    array_like
        Variance density, in m²/Hz.
    """
    f_over_fp, _, width = make_unit_spectrum(gamma)
    area = _jonswap_shape(f_over_fp, gamma) @ width
    return hs**2 / 16 * tp * _jonswap_shape(frequency * tp, gamma) / area


def pierson_moskowitz(frequency: Array, hs: Array, tp: Array) -> Array:
    """Compute the Pierson–Moskowitz spectrum of a fully developed sea.

    S = (5/16) Hs² fp⁴ f⁻⁵ exp(−1.25 (fp/f)⁴), where fp = 1/Tp.

    Parameters
    ----------
    frequency : array_like
        Wave frequency, in Hz.
    hs : array_like
        Significant wave height, in m.
    tp : array_like
        Peak period, in s.

    Returns
    -------
    array_like
        Variance density, in m²/Hz.
    """
    return jonswap(frequency, hs, tp, gamma=1.0)


def band_widths(frequency: Array) -> Array:
    """Compute the widths of frequency bands that reach half way to their neighbours.

    Parameters
    ----------
    frequency : array_like
        Sorted frequencies, in Hz, as a 1-D array.

    Returns
    -------
    array_like
        The width of each band, in Hz. The first and last are as wide as the step to their
        neighbour.

    Examples
    --------
    >>> band_widths(np.array([0.1, 0.2, 0.4]))
    array([0.1 , 0.15, 0.2 ])
    """
    width = np.abs(np.gradient(np.asarray(frequency, dtype=float)))
    return frequency.copy(data=width) if hasattr(frequency, "dims") else width


def _replace_zero(frequency: Array) -> Array:
    """Replace f = 0 by 1, to avoid dividing by it. Unlike `np.where`, this keeps labels."""
    return frequency + (frequency == 0)


def spectral_moment(frequency: Array, density: Array, order: int, width: Array = None) -> Array:
    """Compute a moment of a spectrum, m_n = ∫ fⁿ S df.

    A band at f = 0 is left out, since it is the mean level and not a wave.

    Parameters
    ----------
    frequency : array_like
        Wave frequency, in Hz.
    density : array_like
        Variance density, in m²/Hz, with frequency along the last axis or the labelled dimension.
    order : int
        The order n, which may be negative.
    width : array_like, optional
        Width of each band, in Hz. By default, each band reaches half way to its neighbours.

    Returns
    -------
    array_like
        The moment, in m² Hzⁿ.
    """
    width = band_widths(frequency) if width is None else width
    factor = (frequency > 0) * _replace_zero(frequency) ** float(order)
    return sum_along(density * (factor * width), frequency)


def spectral_parameters(
    frequency: Array, density: Array, width: Array = None
) -> SpectralParameters:
    """Compute the height, periods and bandwidths of a spectrum.

    Parameters
    ----------
    frequency : array_like
        Wave frequency, in Hz.
    density : array_like
        Variance density, in m²/Hz, with frequency along the last axis or the labelled dimension.
    width : array_like, optional
        Width of each band, in Hz. By default, each band reaches half way to its neighbours.

    Returns
    -------
    SpectralParameters
        A named tuple of `hm0` in m, `te`, `tm01`, `tz` and `tc` in s, and the widths `nu`,
        `epsilon` and `epsilon0`. The periods and widths of a flat calm are NaN.

    Examples
    --------
    >>> frequency = np.linspace(0.02, 1, 500)
    >>> sea = spectral_parameters(frequency, pierson_moskowitz(frequency, hs=2, tp=10))
    >>> print(f"{sea.hm0:.2f} m, {sea.te:.2f} s")
    2.00 m, 8.57 s
    """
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
    """Compute the ratios of a JONSWAP spectrum's periods to its peak period.

    Parameters
    ----------
    gamma : float, default 1
        JONSWAP peak enhancement factor.

    Returns
    -------
    SpectralParameters
        The result of `spectral_parameters` for Tp = 1 and m0 = 1, so that `te` is Te/Tp.

    Examples
    --------
    >>> round(period_ratios(3.3).te, 3)
    0.903
    """
    return SpectralParameters(*map(float, spectral_parameters(*make_unit_spectrum(gamma))))


def spectral_power(
    frequency: Array,
    density: Array,
    depth: Array = np.inf,
    width: Array = None,
    *,
    rho: float = SEAWATER_DENSITY,
) -> Array:
    """Compute the wave power of a spectrum, J = ρg ∫ S c_g df.

    Parameters
    ----------
    frequency : array_like
        Wave frequency, in Hz.
    density : array_like
        Variance density, in m²/Hz, with frequency along the last axis or the labelled dimension.
    depth : array_like, optional
        Water depth, in m. A NumPy array has one value for each spectrum, and no frequency axis. The
        default is deep water.
    width : array_like, optional
        Width of each band, in Hz. By default, each band reaches half way to its neighbours.
    rho : float, default 1025
        Water density, in kg/m³.

    Returns
    -------
    array_like
        Wave power per metre of crest, in W/m.
    """
    if np.ndim(depth) and not hasattr(depth, "dims"):
        depth = np.asarray(depth)[..., np.newaxis]
    velocity = group_velocity(_replace_zero(frequency), depth)
    return rho * GRAVITY * spectral_moment(frequency, density * velocity, 0, width)
