"""Weighted float64 sums over (sample, cell) arrays. A sample counts if its power is not NaN."""

from typing import Any

import numpy as np

from .._compiled import Array, kernel, light_kernel

COUNT, WEIGHT, POWER, POWER_SQUARED, HS = range(5)
_CELLS_AT_ONCE = 16
"""Histograms are filled a few at a time, so that the parts in use stay in the cache."""
_PART_BLOCK = (256, 256)
"""Samples and cells that stay in the cache while they go to thirty years' sums."""


def broadcast_for_kernel(values: Array, shape: tuple[int, ...]) -> Array:
    """`values` as a C-ordered float array of this shape, which is what kernels take."""
    values = np.asarray(values)
    if values.shape != shape:
        values = np.broadcast_to(values, shape)
    return np.require(values, values.dtype if values.dtype.char in "fd" else float, ["C", "W"])


def moments(power: Array, hs: Array, weight: Array, others: Array | None = None) -> Array:
    """The rows COUNT to HS: how many samples, and the sums of w, wJ, wJ² and w Hs.

    `others` are weights of their own for the last two, of shape (sample, 2).
    """
    if others is not None:
        return _sum_moments_shared_weights(power, hs, np.hstack([weight, others]))
    if weight.shape[1] == 1 and weight.min() == weight.max() > 0:
        even = _sum_moments_shared_weights(power, hs, None)
        even[WEIGHT:] *= weight[0, 0]
        return even
    if weight.shape[1] == 1:
        uneven = _sum_moments_shared_weights(power, hs, weight.repeat(3, axis=1))
        if not np.isnan(uneven[HS]).any():  # The slower way leaves out an Hs that is missing.
            return uneven
    found = sum_moments_per_cell_weights(
        power, hs, broadcast_for_kernel(weight, power.shape), np.ones((len(power), 2))
    )
    # A method that gives only power may have no Hs.
    found[HS, (found[COUNT] > 0) & np.isnan(hs).all(axis=0)] = np.nan
    return found


@light_kernel
def sum_moments_per_cell_weights(power: Array, hs: Array, weight: Array, factors: Array) -> Array:
    """With each cell's own weights, which for the last two rows are times a sample's `factors`."""
    out = np.zeros((5, power.shape[1]))
    count, whole, first = out[COUNT], out[WEIGHT], out[POWER]
    second, height = out[POWER_SQUARED], out[HS]
    for sample in range(len(power)):
        powers, heights, weights = power[sample], hs[sample], weight[sample]
        for_square, for_height = factors[sample, 0], factors[sample, 1]
        for cell in range(powers.size):
            value, tall, own = np.float64(powers[cell]), np.float64(heights[cell]), weights[cell]
            counts = (value == value) & (own > 0)
            count[cell] += 1.0 if counts else 0.0
            whole[cell] += own if counts else 0.0
            first[cell] += value * own if counts else 0.0
            second[cell] += value * value * own * for_square if counts else 0.0
            height[cell] += tall * own * for_height if counts & (tall == tall) else 0.0
    return out


@light_kernel
def _sum_moments_shared_weights(power: Array, hs: Array, weights: Array | None) -> Array:
    """With weights that all cells share, or else with weights of 1, which Numba compiles away."""
    out = np.zeros((5, power.shape[1]))
    count, whole, first = out[COUNT], out[WEIGHT], out[POWER]
    second, height = out[POWER_SQUARED], out[HS]
    for sample in range(len(power)):
        powers, heights = power[sample], hs[sample]
        weight = for_square = for_height = 1.0
        if weights is not None:
            weight, for_square, for_height = (
                weights[sample, 0],
                weights[sample, 1],
                weights[sample, 2],
            )
        for cell in range(powers.size if weight > 0 else 0):
            value, tall = np.float64(powers[cell]), np.float64(heights[cell])
            counts = value == value
            value = value if counts else np.float64(0)
            count[cell] += 1.0 if counts else 0.0
            if weights is not None:
                whole[cell] += weight if counts else 0.0
            first[cell] += weight * value
            second[cell] += for_square * value * value
            height[cell] += for_height * tall if counts else 0.0
    if weights is None:
        whole[:] = count
    return out


@kernel
def in_parts(values: Array, power: Array, weights: Array) -> Array:
    """`total` for each column of `weights`. Most are 0, so the rest are listed, and go in fours."""
    out, (samples, cells) = np.zeros((weights.shape[1], power.shape[1])), power.shape
    kept = np.zeros(_PART_BLOCK, values.dtype)
    rows = np.zeros((len(out), len(kept) + 3), np.uint64)
    for top in range(0, samples, len(kept)):
        shares, counts = np.zeros(rows.shape, values.dtype), np.zeros(len(out), np.int64)
        for row, part in zip(*np.nonzero(weights[top : top + len(kept)])):  # noqa: B905
            rows[part, counts[part]], shares[part, counts[part]] = row, weights[top + row, part]
            counts[part] += 1
        for first in range(0, cells, kept.shape[1]):
            start, width = np.uint64(first), np.uint64(min(kept.shape[1], cells - first))
            for row in range(min(len(kept), samples - top)):
                for cell in range(width):
                    value, own = values[top + row, start + cell], power[top + row, start + cell]
                    kept[row, cell] = value if (value == value) & (own == own) else 0
            for part in range(len(out)):
                _add_rows(out[part, first:], kept, rows[part], shares[part], counts[part], width)
    return out


@kernel
def _add_rows(out: Array, kept: Array, rows: Array, shares: Array, count: int, width: Any) -> None:
    """They are so few that their sum can be in their own precision, which is twice as quick."""
    own = np.zeros(width, kept.dtype)
    for n in range(0, count, 4):
        a, b, c, d = kept[rows[n]], kept[rows[n + 1]], kept[rows[n + 2]], kept[rows[n + 3]]
        p, q, r, s = shares[n], shares[n + 1], shares[n + 2], shares[n + 3]
        for cell in range(width):
            own[cell] += (p * a[cell] + q * b[cell]) + (r * c[cell] + s * d[cell])
    for cell in range(width):
        out[cell] += own[cell]


@light_kernel
def sum_weighted(values: Array, power: Array, weight: Array) -> Array:
    out, nothing = np.zeros(power.shape[1]), values.dtype.type(0)
    for sample in range(len(power)):
        own, powers, weights = values[sample], power[sample], weight[sample]
        if weights.size > 1:
            for cell in range(out.size):
                term = own[cell] * weights[cell]
                out[cell] += term if (term == term) & (powers[cell] == powers[cell]) else 0.0
        elif weights[0] != 0:  # It is twice as quick to choose before widening.
            common = weights[0]
            for cell in range(out.size):
                counts = (own[cell] == own[cell]) & (powers[cell] == powers[cell])
                out[cell] += common * (own[cell] if counts else nothing)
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
