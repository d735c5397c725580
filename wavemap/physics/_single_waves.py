"""Individual waves, in theory and in a record of surface elevation (Falnes, section 6)."""

import math
from typing import NamedTuple

import numpy as np

from ._arrays import Array
from ._spectra import band_widths

# A Gaussian sea passes 8σ once in 10¹⁵ samples, and the highest crests measured are near 6.5σ.
_SPIKE_SIGMAS = 8.0
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826
# In Welch's method, this gives bands of 0.004 Hz, and 13 windows in half an hour.
_WINDOW_SECONDS = 256.0


class WaveStatistics(NamedTuple):
    """The zero-upcrossing waves of a record of surface elevation.

    Attributes
    ----------
    heights, periods : ndarray
        The height of each wave, in m, and its period, in s.
    hm0 : float
        Four standard deviations of the elevation, in m.
    h_third, h_tenth : float
        The mean height of the highest third, and of the highest tenth, of the waves, in m.
    h_max : float
        The height of the highest wave, in m.
    tz : float
        The mean zero-upcrossing period, in s.
    tc : float
        The mean time between crests, in s.
    group_length : float
        The mean number of waves in a run of waves that are all higher than Hm0.
    """

    heights: Array
    periods: Array
    hm0: float
    h_third: float
    h_tenth: float
    h_max: float
    tz: float
    tc: float
    group_length: float


def rayleigh_exceedance(height: Array, hm0: Array) -> Array:
    """Compute the probability that a wave exceeds a height, in a narrow-banded sea.

    P(H > h) = exp(−2 (h/Hm0)²), from the Rayleigh distribution (Falnes, Eq. S58).

    Parameters
    ----------
    height : array_like
        The height h, in m.
    hm0 : array_like
        Significant wave height, in m.

    Returns
    -------
    array_like
        The probability, from 0 to 1.

    Examples
    --------
    >>> print(f"{rayleigh_exceedance(2, 2):.3f}")
    0.135
    """
    return np.exp(-2 * (height / hm0) ** 2)


def rayleigh_mean_of_highest(share: float) -> float:
    """Compute the mean of the highest wave heights in a Rayleigh distribution.

    H_p / Hm0 = (x + √π erfc(x) / 2p) / √2, where x = √(−ln p).

    Parameters
    ----------
    share : float
        The fraction p of the waves, such as 1/3 for H_1/3.

    Returns
    -------
    float
        Their mean height over Hm0.

    Examples
    --------
    >>> round(rayleigh_mean_of_highest(1 / 10), 2)
    1.27
    """
    level = math.sqrt(-math.log(share))
    return (level + math.sqrt(math.pi) / 2 * math.erfc(level) / share) / math.sqrt(2)


def mean_group_length(nu: Array, level: Array = 0.5) -> Array:
    """Compute the mean number of waves in a group.

    N = √((1 + ν⁻²) / 2π) / (4 × level) (Falnes, Eq. S63).

    Parameters
    ----------
    nu : array_like
        Longuet-Higgins's spectral width ν.
    level : array_like, default 0.5
        A group lasts while the envelope exceeds this fraction of Hm0.

    Returns
    -------
    array_like
        The number of waves N.
    """
    return np.sqrt((nu**-2.0 + 1) / (2 * np.pi)) / (4 * level)


def remove_spikes(elevation: Array) -> Array:
    """Remove the spikes from a record of surface elevation.

    A spike is over 8 standard deviations from the median. The standard deviation is estimated from
    the median absolute deviation, which spikes do not affect.

    Parameters
    ----------
    elevation : ndarray
        Surface elevation, in m, as a 1-D array with NaN in its gaps.

    Returns
    -------
    ndarray
        A copy of the record, with NaN in place of each spike.
    """
    deviation = np.abs(elevation - np.nanmedian(elevation))
    sigma = _SIGMA_PER_MEDIAN_DEVIATION * np.nanmedian(deviation)
    return np.where(deviation > _SPIKE_SIGMAS * sigma, np.nan, elevation)


def wave_statistics(elevation: Array, step: float) -> WaveStatistics:
    """Split a record into waves at its upcrossings of the mean level.

    A wave that contains a gap is left out. A record with no complete wave raises ValueError.

    Parameters
    ----------
    elevation : ndarray
        Surface elevation, in m, as a 1-D array with NaN in its gaps.
    step : float
        Time between samples, in s.

    Returns
    -------
    WaveStatistics
        A named tuple of each wave's `heights` and `periods`, of `hm0`, `h_third`, `h_tenth` and
        `h_max` in m, of `tz` and `tc` in s, and of `group_length`.
    """
    level = elevation - np.nanmean(elevation)
    # The index of the last sample before each upcrossing.
    before = np.flatnonzero((level[:-1] < 0) & (level[1:] >= 0))
    crossings = (before + level[before] / (level[before] - level[before + 1])) * step
    ranges = np.maximum.reduceat(level, before + 1) - np.minimum.reduceat(level, before + 1)
    is_complete = np.isfinite(ranges[:-1])
    heights = ranges[:-1][is_complete]
    periods = np.diff(crossings)[is_complete]
    if not heights.size:
        raise ValueError("The elevation record contains no complete zero-crossing wave.")
    hm0 = 4 * float(np.nanstd(level))
    descending_heights = np.sort(heights)[::-1]
    crest_count = np.count_nonzero((level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:]))
    is_high = ranges[:-1] > hm0
    group_count = np.count_nonzero(np.diff(is_high.astype(int), prepend=0) == 1)
    return WaveStatistics(
        heights=heights,
        periods=periods,
        hm0=hm0,
        h_third=float(descending_heights[: max(heights.size // 3, 1)].mean()),
        h_tenth=float(descending_heights[: max(heights.size // 10, 1)].mean()),
        h_max=float(descending_heights[0]),
        tz=float(periods.mean()),
        tc=float(np.count_nonzero(np.isfinite(level)) * step / crest_count),
        group_length=float(is_high.sum() / group_count) if group_count else math.nan,
    )


def elevation_spectrum(elevation: Array, step: float) -> tuple[Array, Array]:
    """Estimate the spectrum of a record by Welch's method.

    It uses Hann windows of 256 s that overlap by half, and leaves out those that contain a gap. The
    spectrum is scaled so that m0 is the variance of the record about its linear trend.

    Parameters
    ----------
    elevation : ndarray
        Surface elevation, in m, as a 1-D array with NaN in its gaps.
    step : float
        Time between samples, in s.

    Returns
    -------
    frequency : ndarray
        Frequencies, in Hz.
    density : ndarray
        Variance density, in m²/Hz. It is NaN if every window has a gap.
    """
    from scipy import signal

    size = min(round(_WINDOW_SECONDS / step), elevation.size)
    frequency = np.fft.rfftfreq(size, step)[1:]
    windows = np.lib.stride_tricks.sliding_window_view(elevation, size)[:: max(size // 2, 1)]
    windows = windows[np.isfinite(windows).all(axis=1)]
    if not windows.size:
        return frequency, np.full(frequency.size, np.nan)
    density = signal.periodogram(windows, 1 / step, "hann", detrend="linear")[1].mean(axis=0)[1:]
    valid = np.flatnonzero(np.isfinite(elevation))
    trend = np.polynomial.Polynomial.fit(valid, elevation[valid], 1)
    variance = np.var(elevation[valid] - trend(valid))
    return frequency, density * variance / max(density @ band_widths(frequency), 1e-300)


def synthesize_elevation(
    frequency: Array, density: Array, duration: float, step: float, *, seed: int
) -> Array:
    """Make a record of surface elevation from a spectrum, with fixed amplitudes and random phases.

    Parameters
    ----------
    frequency : ndarray
        Ascending frequencies, in Hz.
    density : ndarray
        Variance density, in m²/Hz.
    duration : float
        Length of the record, in s.
    step : float
        Time between samples, in s.
    seed : int
        The seed of the random phases.

    Returns
    -------
    ndarray
        Surface elevation, in m.
    """
    size = round(duration / step)
    fft_frequency = np.fft.rfftfreq(size, step)
    amplitude = np.sqrt(
        2 * np.interp(fft_frequency, frequency, density, left=0, right=0) * fft_frequency[1]
    )
    amplitude[0] = 0
    phase = np.random.default_rng(seed).uniform(0, 2 * np.pi, fft_frequency.size)
    return np.fft.irfft(amplitude * np.exp(1j * phase) * size / 2, size)
