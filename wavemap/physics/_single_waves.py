"""Single waves, in theory and in a record of surface elevation (Falnes, section 6).

A record is a 1-D NumPy array in m, at even steps of `step` seconds, with NaN in its gaps.
"""

import math
from typing import NamedTuple

import numpy as np

from ._arrays import Array
from ._spectra import band_widths

# A Gaussian sea passes 8σ once in 10¹⁵ samples, and the highest crests measured are near 6.5σ.
_SPIKE_SIGMAS = 8.0
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826
_WINDOW_SECONDS = 256.0
"""Of Welch's method: bands of 0.004 Hz, and 13 windows in half an hour."""


class WaveStatistics(NamedTuple):
    """The zero-upcrossing waves of a record. Heights are in m and periods in s."""

    heights: Array
    periods: Array
    hm0: float
    """Four standard deviations of the elevation."""
    h_third: float
    """The mean height of the highest third of the waves."""
    h_tenth: float
    h_max: float
    tz: float
    tc: float
    """The mean time between crests."""
    group_length: float
    """The mean number of waves in a run of waves that are all higher than Hm0."""


def rayleigh_exceedance(height: Array, hm0: Array) -> Array:
    """P(H > `height`) = exp(−2 (H/Hm0)²), in a narrow-banded sea. Eq. S58."""
    return np.exp(-2 * (height / hm0) ** 2)


def rayleigh_mean_of_highest(share: float) -> float:
    """The mean of the highest `share` of Rayleigh wave heights, over Hm0."""
    level = math.sqrt(-math.log(share))
    return (level + math.sqrt(math.pi) / 2 * math.erfc(level) / share) / math.sqrt(2)


def mean_group_length(nu: Array, level: Array = 0.5) -> Array:
    """Waves in a group whose envelope exceeds `level` × Hm0, for spectral width ν. Eq. S63."""
    return np.sqrt((nu**-2.0 + 1) / (2 * np.pi)) / (4 * level)


def remove_spikes(elevation: Array) -> Array:
    """The record with NaN for each sample over 8 robust standard deviations from the median."""
    deviation = np.abs(elevation - np.nanmedian(elevation))
    sigma = _SIGMA_PER_MEDIAN_DEVIATION * np.nanmedian(deviation)
    return np.where(deviation > _SPIKE_SIGMAS * sigma, np.nan, elevation)


def wave_statistics(elevation: Array, step: float) -> WaveStatistics:
    """Cut a record at its upcrossings of the mean level. A wave with a gap in it is left out."""
    level = elevation - np.nanmean(elevation)
    before = np.flatnonzero((level[:-1] < 0) & (level[1:] >= 0))
    crossings = (before + level[before] / (level[before] - level[before + 1])) * step
    ranges = np.maximum.reduceat(level, before + 1) - np.minimum.reduceat(level, before + 1)
    whole = np.isfinite(ranges[:-1])
    heights, periods = ranges[:-1][whole], np.diff(crossings)[whole]
    if not heights.size:
        raise ValueError("the record holds no whole wave")
    hm0 = 4 * float(np.nanstd(level))
    falling = np.sort(heights)[::-1]
    crests = np.count_nonzero((level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:]))
    high = ranges[:-1] > hm0
    groups = np.count_nonzero(np.diff(high.astype(int), prepend=0) == 1)
    return WaveStatistics(
        heights=heights,
        periods=periods,
        hm0=hm0,
        h_third=float(falling[: max(heights.size // 3, 1)].mean()),
        h_tenth=float(falling[: max(heights.size // 10, 1)].mean()),
        h_max=float(falling[0]),
        tz=float(periods.mean()),
        tc=float(np.count_nonzero(np.isfinite(level)) * step / crests),
        group_length=float(high.sum() / groups) if groups else math.nan,
    )


def elevation_spectrum(elevation: Array, step: float) -> tuple[Array, Array]:
    """Frequencies and densities by Welch's method: Hann windows of 256 s, half overlapping.

    Windows with a gap are left out, and with none left the densities are NaN. The spectrum is
    scaled so that m0 is the variance of the record about its trend.
    """
    from scipy import signal

    size = min(round(_WINDOW_SECONDS / step), elevation.size)
    frequency = np.fft.rfftfreq(size, step)[1:]
    windows = np.lib.stride_tricks.sliding_window_view(elevation, size)[:: max(size // 2, 1)]
    windows = windows[np.isfinite(windows).all(axis=1)]
    if not windows.size:
        return frequency, np.full(frequency.size, np.nan)
    density = signal.periodogram(windows, 1 / step, "hann", detrend="linear")[1].mean(axis=0)[1:]
    known = np.flatnonzero(np.isfinite(elevation))
    trend = np.polynomial.Polynomial.fit(known, elevation[known], 1)
    variance = np.var(elevation[known] - trend(known))
    return frequency, density * variance / max(density @ band_widths(frequency), 1e-300)


def synthesize_elevation(
    frequency: Array, density: Array, duration: float, step: float, *, seed: int
) -> Array:
    """A record of `duration` seconds with this spectrum: fixed amplitudes and random phases."""
    size = round(duration / step)
    lines = np.fft.rfftfreq(size, step)
    amplitude = np.sqrt(2 * np.interp(lines, frequency, density, left=0, right=0) * lines[1])
    amplitude[0] = 0
    phase = np.random.default_rng(seed).uniform(0, 2 * np.pi, lines.size)
    return np.fft.irfft(amplitude * np.exp(1j * phase) * size / 2, size)
