"""Weighted float64 sums over arrays of shape (sample, cell).

A sample counts only if its power is not NaN. In the kernels, `x == x` tests that x is not NaN. They
select values and do not branch, so that their loops can be vectorised.
"""

from typing import Any

import numpy as np

from .._compiled import Array, kernel, light_kernel

# The rows of an array of moments: the number of samples, Σw, ΣwJ, ΣwJ² and Σw Hs.
COUNT, WEIGHT, POWER, POWER_SQUARED, HS = range(5)
# Histograms are filled this many at a time, so that their bins stay in the processor's cache.
_CELLS_AT_ONCE = 16
# This many samples and cells stay in the processor's cache while they are added to 30 years' sums.
_BLOCK_SHAPE = (256, 256)


def broadcast_for_kernel(values: Array, shape: tuple[int, ...]) -> Array:
    """Return the values as a writeable, C-ordered float array of this shape, as kernels need."""
    values = np.asarray(values)
    if values.shape != shape:
        values = np.broadcast_to(values, shape)
    return np.require(values, values.dtype if values.dtype.char in "fd" else float, ["C", "W"])


def sum_moments(
    power: Array, hs: Array, weight: Array, moment_weights: Array | None = None
) -> Array:
    """Return the rows COUNT to HS for each cell, by the quickest kernel that suits the weights.

    `moment_weights`, of shape (sample, 2), replace `weight` in the last two rows.
    """
    if moment_weights is not None:
        return _sum_moments_shared_weights(power, hs, np.hstack([weight, moment_weights]))
    if weight.shape[1] == 1 and weight.min() == weight.max() > 0:
        moments = _sum_moments_shared_weights(power, hs, None)
        moments[WEIGHT:] *= weight[0, 0]
        return moments
    if weight.shape[1] == 1:
        moments = _sum_moments_shared_weights(power, hs, weight.repeat(3, axis=1))
        if not np.isnan(moments[HS]).any():  # Only the slower kernel leaves out a missing Hs.
            return moments
    weight = broadcast_for_kernel(weight, power.shape)
    moments = sum_moments_per_cell_weights(power, hs, weight, np.ones((len(power), 2)))
    # A method that gives only power may have no Hs.
    moments[HS, (moments[COUNT] > 0) & np.isnan(hs).all(axis=0)] = np.nan
    return moments


@light_kernel
def sum_moments_per_cell_weights(power: Array, hs: Array, weight: Array, factors: Array) -> Array:
    """Sum the moments with a weight for each cell. `factors` scale it in the last two rows."""
    out = np.zeros((5, power.shape[1]))
    count, weight_sum, power_sum = out[COUNT], out[WEIGHT], out[POWER]
    square_sum, hs_sum = out[POWER_SQUARED], out[HS]
    for sample in range(len(power)):
        powers, heights, weights = power[sample], hs[sample], weight[sample]
        square_factor, hs_factor = factors[sample, 0], factors[sample, 1]
        for cell in range(powers.size):
            value = np.float64(powers[cell])
            height = np.float64(heights[cell])
            cell_weight = weights[cell]
            is_valid = (value == value) & (cell_weight > 0)
            count[cell] += 1.0 if is_valid else 0.0
            weight_sum[cell] += cell_weight if is_valid else 0.0
            power_sum[cell] += value * cell_weight if is_valid else 0.0
            square_sum[cell] += value * value * cell_weight * square_factor if is_valid else 0.0
            has_height = is_valid & (height == height)
            hs_sum[cell] += height * cell_weight * hs_factor if has_height else 0.0
    return out


@light_kernel
def _sum_moments_shared_weights(power: Array, hs: Array, weights: Array | None) -> Array:
    """Sum the moments with weights that all cells share, of shape (sample, 3).

    The columns are for J, J² and Hs. None means weights of 1, which Numba compiles away.
    """
    out = np.zeros((5, power.shape[1]))
    count, weight_sum, power_sum = out[COUNT], out[WEIGHT], out[POWER]
    square_sum, hs_sum = out[POWER_SQUARED], out[HS]
    for sample in range(len(power)):
        powers, heights = power[sample], hs[sample]
        weight = square_weight = hs_weight = 1.0
        if weights is not None:
            weight = weights[sample, 0]
            square_weight = weights[sample, 1]
            hs_weight = weights[sample, 2]
        for cell in range(powers.size if weight > 0 else 0):
            value = np.float64(powers[cell])
            height = np.float64(heights[cell])
            is_valid = value == value
            value = value if is_valid else np.float64(0)
            count[cell] += 1.0 if is_valid else 0.0
            if weights is not None:
                weight_sum[cell] += weight if is_valid else 0.0
            power_sum[cell] += weight * value
            square_sum[cell] += square_weight * value * value
            hs_sum[cell] += hs_weight * height if is_valid else 0.0
    if weights is None:
        weight_sum[:] = count
    return out


@kernel
def sum_by_columns(values: Array, power: Array, weights: Array) -> Array:
    """Return `sum_weighted` for each column of `weights`, as an array of shape (column, cell).

    Most weights are 0, so for each block of samples the others are first listed.
    """
    sample_count, cell_count = power.shape
    column_count = weights.shape[1]
    out = np.zeros((column_count, cell_count))
    block = np.zeros(_BLOCK_SHAPE, values.dtype)
    block_height, block_width = block.shape
    # `_add_rows` takes four rows at a time, so each list is padded with three weights of 0.
    rows = np.zeros((column_count, block_height + 3), np.uint64)
    for top in range(0, sample_count, block_height):
        row_weights = np.zeros(rows.shape, values.dtype)
        lengths = np.zeros(column_count, np.int64)
        for row, column in zip(*np.nonzero(weights[top : top + block_height])):  # noqa: B905
            rows[column, lengths[column]] = row
            row_weights[column, lengths[column]] = weights[top + row, column]
            lengths[column] += 1
        for left in range(0, cell_count, block_width):
            start = np.uint64(left)
            width = np.uint64(min(block_width, cell_count - left))
            for row in range(min(block_height, sample_count - top)):
                for cell in range(width):
                    value = values[top + row, start + cell]
                    cell_power = power[top + row, start + cell]
                    is_valid = (value == value) & (cell_power == cell_power)
                    block[row, cell] = value if is_valid else 0
            for column in range(column_count):
                target = out[column, left:]
                _add_rows(target, block, rows[column], row_weights[column], lengths[column], width)
    return out


@kernel
def _add_rows(
    out: Array, block: Array, rows: Array, weights: Array, count: int, width: Any
) -> None:
    """Add a weighted sum of some rows of `block` to `out`.

    The rows are so few that they can be summed in their own precision, which is twice as fast.
    """
    subtotal = np.zeros(width, block.dtype)
    for n in range(0, count, 4):
        a, b, c, d = block[rows[n]], block[rows[n + 1]], block[rows[n + 2]], block[rows[n + 3]]
        wa, wb, wc, wd = weights[n], weights[n + 1], weights[n + 2], weights[n + 3]
        for cell in range(width):
            subtotal[cell] += (wa * a[cell] + wb * b[cell]) + (wc * c[cell] + wd * d[cell])
    for cell in range(width):
        out[cell] += subtotal[cell]


@light_kernel
def sum_weighted(values: Array, power: Array, weight: Array) -> Array:
    """Return each cell's Σ weight × value, leaving out values that are NaN."""
    out = np.zeros(power.shape[1])
    zero = values.dtype.type(0)
    for sample in range(len(power)):
        row, powers, weights = values[sample], power[sample], weight[sample]
        if weights.size > 1:
            for cell in range(out.size):
                term = row[cell] * weights[cell]
                out[cell] += term if (term == term) & (powers[cell] == powers[cell]) else 0.0
        elif weights[0] != 0:
            shared_weight = weights[0]
            for cell in range(out.size):
                is_valid = (row[cell] == row[cell]) & (powers[cell] == powers[cell])
                # Selecting before the conversion to float64 is twice as fast.
                out[cell] += shared_weight * (row[cell] if is_valid else zero)
    return out


@kernel
def add_to_bins(
    totals: Array, bins: Array, factor: Array | None, power: Array, weight: Array
) -> None:
    """Fill histograms for `Batch.add_to_bins`.

    Numba removes the branches on `factor` and on the number of dimensions when it compiles.
    """
    sample_count, cell_count = power.shape
    bin_count, is_weight_shared = totals.shape[1], weight.shape[1] == 1
    for first in range(0, cell_count, _CELLS_AT_ONCE):
        # Indices are unsigned, so that Numba need not allow for negative ones.
        start, stop = np.uint64(first), np.uint64(min(first + _CELLS_AT_ONCE, cell_count))
        for sample in range(sample_count):
            shared_weight, positions, powers = weight[sample, 0], bins[sample], power[sample]
            for cell in range(start, stop):
                position = positions[cell]
                cell_weight = term = shared_weight if is_weight_shared else weight[sample, cell]
                is_valid = (position >= 0) & (position < bin_count) & (powers[cell] == powers[cell])
                if factor is not None:
                    term = cell_weight * factor[sample, cell]
                    is_valid &= term == term
                if is_valid:
                    bin_index = np.uint64(np.int64(position))
                    if totals.ndim == 3:
                        totals[cell, bin_index, 0] += cell_weight
                        totals[cell, bin_index, 1] += term
                    else:
                        totals[cell, bin_index] += term
