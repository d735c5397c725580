"""Reference solutions for the tests, which share no code with wavemap."""

import numpy as np
from scipy import optimize, stats

G = 9.81


@np.vectorize
def relative_depth(frequency, depth):
    """Solve the linear dispersion relation for kh."""
    deep_kh = (2 * np.pi * frequency) ** 2 * depth / G
    return min(optimize.brentq(lambda kh: kh * np.tanh(kh) - deep_kh, 0, deep_kh + 2), 300)


def group_speed(frequency, depth):
    kh = relative_depth(frequency, depth)
    return G * np.tanh(kh) / (4 * np.pi * frequency) * (1 + 2 * kh / np.sinh(2 * kh))


def kitaigorodskii(frequency, depth):
    """Return the TMA factor, by which depth reduces a spectrum."""
    kh = relative_depth(frequency, depth)
    return np.tanh(kh) ** 2 / (1 + 2 * kh / np.sinh(2 * kh))


def jonswap_bands(hs, te, gamma):
    """Return the frequency and the variance of each band of a JONSWAP spectrum."""
    ratio = np.geomspace(0.3, 300, 1500)
    peak = np.exp(-((ratio - 1) ** 2) / (2 * np.where(ratio < 1, 0.07, 0.09) ** 2))
    variance = ratio**-4 * np.exp(-1.25 / ratio**4) * gamma**peak
    variance /= variance.sum()
    return ratio * (variance @ (1 / ratio)) / te, variance * hs**2 / 16


def pm_power(hs, te, depth, gamma=1, tma=False):
    """Return the power in kW/m of a JONSWAP sea, which is Pierson–Moskowitz by default."""
    frequency, variance = jonswap_bands(hs, te, gamma)
    factor = kitaigorodskii(frequency, depth) if tma else 1
    return 1.025 * G * (variance * factor) @ group_speed(frequency, depth)


def cut_off_gumbel(excess, chance):
    """Fit a truncated Gumbel by maximum likelihood, and return the excess with this chance."""

    def compute_cost(parameters):
        gumbel = stats.gumbel_r(parameters[0], np.exp(parameters[1]))
        return -np.sum(gumbel.logpdf(excess) - gumbel.logsf(0))

    mode, log_scale = optimize.minimize(compute_cost, [0, 0], method="Nelder-Mead", tol=1e-7).x
    gumbel = stats.gumbel_r(mode, np.exp(log_scale))
    return gumbel.isf(chance * gumbel.sf(0))
