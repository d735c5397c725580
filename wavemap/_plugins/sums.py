"""Weighted float64 sums over (sample, cell) arrays. A sample counts if its power is not NaN."""

import numpy as np

from .._compiled import Array, kernel

COUNT, WEIGHT, POWER, POWER_SQUARED, HS = range(5)
_CELLS_AT_ONCE = 16
"""Histograms are filled a few at a time, so that the parts in use stay in the cache."""


def full(values: Array, shape: tuple[int, ...]) -> Array:
    """`values` as a C-ordered float array of this shape, which is what kernels take."""
    values = np.asarray(values)
    if values.shape != shape:
        values = np.broadcast_to(values, shape)
    return np.require(values, values.dtype if values.dtype.char in "fd" else float, ["C", "W"])


def moments(power: Array, hs: Array, weight: Array) -> Array:
    """The rows COUNT to HS: how many samples, and the sums of w, wJ, wJ² and w Hs."""
    if weight.shape[1] == 1 and weight.min() == weight.max() > 0:
        return _even_moments(power, hs, weight[0, 0])
    counts = np.count_nonzero(~np.isnan(power) & (weight > 0), axis=0)
    terms = np.ones_like(power), power, np.square(power, dtype=float), hs
    sums = np.array([counts, *(total(values, power, weight) for values in terms)])
    # A method that gives only power may have no Hs.
    sums[HS, (counts > 0) & np.isnan(hs).all(axis=0)] = np.nan
    return sums


@kernel
def _even_moments(power: Array, hs: Array, weight: float) -> Array:
    out = np.zeros((5, power.shape[1]))
    count, first, second, height = out[COUNT], out[POWER], out[POWER_SQUARED], out[HS]
    for sample in range(len(power)):
        powers, heights = power[sample], hs[sample]
        for cell in range(powers.size):
            value, tall = np.float64(powers[cell]), np.float64(heights[cell])
            counts = value == value
            value = value if counts else np.float64(0)
            count[cell] += 1.0 if counts else 0.0
            first[cell] += value
            second[cell] += value * value
            height[cell] += tall if counts else 0.0
    for cell in range(count.size):
        out[WEIGHT, cell] = count[cell]
        for row in range(WEIGHT, HS + 1):
            out[row, cell] *= weight
    return out


@kernel
def total(values: Array, power: Array, weight: Array) -> Array:
    samples, cells = power.shape
    out = np.zeros(cells)
    stride = 1 if weight.shape[1] > 1 else 0
    for sample in range(samples):
        for cell in range(cells):
            term = values[sample, cell] * weight[sample, cell * stride]
            counts = (term == term) & (power[sample, cell] == power[sample, cell])
            out[cell] += term if counts else 0.0
    return out


@kernel
def add_to_bins(
    totals: Array, bins: Array, factor: Array | None, power: Array, weight: Array
) -> None:
    """Numba compiles away the branches on `factor` and on the number of dimensions."""
    samples, cells = power.shape
    size, shared = totals.shape[1], weight.shape[1] == 1
    for first in range(0, cells, _CELLS_AT_ONCE):
        # Indices are unsigned, so that Numba need not allow for negative ones.
        start, stop = np.uint64(first), np.uint64(min(first + _CELLS_AT_ONCE, cells))
        for sample in range(samples):
            common, positions, powers = weight[sample, 0], bins[sample], power[sample]
            for cell in range(start, stop):
                position = positions[cell]
                share = term = common if shared else weight[sample, cell]
                counts = (position >= 0) & (position < size) & (powers[cell] == powers[cell])
                if factor is not None:
                    term = share * factor[sample, cell]
                    counts &= term == term
                if counts:
                    place = np.uint64(np.int64(position))
                    if totals.ndim == 3:
                        totals[cell, place, 0] += share
                        totals[cell, place, 1] += term
                    else:
                        totals[cell, place] += term
