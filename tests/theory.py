"""Linear waves and a fit of storms by brute force, sharing no code with wavemap."""

import numpy as np
from scipy import optimize, stats

G = 9.81


@np.vectorize
def relative_depth(frequency, depth):
    deep = (2 * np.pi * frequency) ** 2 * depth / G
    return min(optimize.brentq(lambda kh: kh * np.tanh(kh) - deep, 0, deep + 2), 300)


def group_speed(frequency, depth):
    kh = relative_depth(frequency, depth)
    return G * np.tanh(kh) / (4 * np.pi * frequency) * (1 + 2 * kh / np.sinh(2 * kh))


def kitaigorodskii(frequency, depth):
    kh = relative_depth(frequency, depth)
    return np.tanh(kh) ** 2 / (1 + 2 * kh / np.sinh(2 * kh))


def jonswap_bands(hs, te, gamma):
    """Frequencies, and the variance about each."""
    ratio = np.geomspace(0.3, 300, 1500)
    peak = np.exp(-((ratio - 1) ** 2) / (2 * np.where(ratio < 1, 0.07, 0.09) ** 2))
    variance = ratio**-4 * np.exp(-1.25 / ratio**4) * gamma**peak
    variance /= variance.sum()
    return ratio * (variance @ (1 / ratio)) / te, variance * hs**2 / 16


def pm_power(hs, te, depth, gamma=1, tma=False):
    """In kW/m."""
    frequency, variance = jonswap_bands(hs, te, gamma)
    left = kitaigorodskii(frequency, depth) if tma else 1
    return 1.025 * G * (variance * left) @ group_speed(frequency, depth)


def cut_off_gumbel(excess, chance):
    """The excess that has this chance, by maximum likelihood."""

    def cost(parameters):
        law = stats.gumbel_r(parameters[0], np.exp(parameters[1]))
        return -np.sum(law.logpdf(excess) - law.logsf(0))

    mode, log_scale = optimize.minimize(cost, [0, 0], method="Nelder-Mead", tol=1e-7).x
    law = stats.gumbel_r(mode, np.exp(log_scale))
    return law.isf(chance * law.sf(0))
