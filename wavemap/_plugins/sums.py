"""Weighted float64 sums over (sample, cell) arrays. A sample counts if its power is not NaN."""

import numpy as np

from .._compiled import Array, kernel

COUNT, WEIGHT, POWER, POWER_SQUARED, HS = range(5)


def full(values: Array, shape: tuple[int, ...]) -> Array:
    """`values` as a C-ordered float array of this shape, which is all that kernels are built for."""
    values = np.asarray(values)
    if values.shape != shape:
        values = np.broadcast_to(values, shape)
    return np.require(values, values.dtype if values.dtype.char in "fd" else float, ["C", "W"])


@kernel
def moments(power: Array, hs: Array, weight: Array) -> Array:
    """The rows COUNT to HS: how many samples, and the sums of w, wJ, wJ² and w Hs."""
    samples, cells = power.shape
    out = np.zeros((5, cells))
    count, weights, first, second, height = out[0], out[1], out[2], out[3], out[4]
    row_weight = np.empty(cells)
    for sample in range(samples):
        if weight.shape[1] > 1:
            row_weight = weight[sample]
        elif sample == 0 or weight[sample, 0] != weight[sample - 1, 0]:
            row_weight[:] = weight[sample, 0]
        powers, heights = power[sample], hs[sample]
        for cell in range(cells):
            value, tall, share = np.float64(powers[cell]), heights[cell], row_weight[cell]
            counts = (value == value) & (share > 0)
            value = value if counts else np.float64(0)
            share = share if counts else 0.0
            count[cell] += 1.0 if counts else 0.0
            weights[cell] += share
            first[cell] += share * value
            second[cell] += share * value * value
            height[cell] += share * tall if counts else 0.0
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
    totals: Array, bins: Array, factor: Array, plain: bool, power: Array, weight: Array
) -> None:
    samples, cells = power.shape
    size = totals.shape[1]
    stride = 1 if weight.shape[1] > 1 else 0
    for sample in range(samples):
        for cell in range(cells):
            position = bins[sample, cell]
            term = weight[sample, cell * stride] * (1.0 if plain else factor[sample, cell])
            if 0 <= position < size and term == term and not np.isnan(power[sample, cell]):
                totals[cell, int(position)] += term
