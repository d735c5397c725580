"""The offshore waves that the model is solved for, and the weights of any sea state on them.

Without breaking, the energy balance equation is linear. So an offshore spectrum is expanded as

    E(f, θ) ≈ Σᵢ Σⱼ wᵢⱼ δ(f − fᵢ) φⱼ(θ)

and the nearshore spectrum is the same sum over the solutions for each term. The fᵢ are
`FREQUENCIES`. The directional basis function φⱼ is a triangle that peaks at `DIRECTIONS[j]` and
falls to zero at its two neighbours.

Breaking is not linear. It is solved for a table of reference seas, which have each of `PERIODS`,
`HEIGHTS` and `SECTORS`, and is interpolated between them.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from wavemap import Array, Context, physics

# The number of values in a SIMD vector. This many boundary conditions are solved at once.
LANES = 24
# The scheme's direction bins in each quadrant. With half as many there are streaks behind islands.
BINS_PER_QUADRANT = 18

# The basis frequencies, in Hz. Waves beyond either end behave as those at that end.
FREQUENCIES = np.geomspace(0.04, 0.33, 12)
# The basis directions, in degrees, coming from. There is one for each lane.
DIRECTIONS = np.arange(LANES) * 360 / LANES
DIRECTION_STEP = DIRECTIONS[1]

# The mean directions of the reference seas, in degrees. They also serve to find where waves enter.
SECTORS = np.arange(0, 360, 30)
# The m of the narrowest cos^m seas from those directions that still cover the circle evenly.
NARROW_SPREADING = 16.0
# Te of the reference seas, in s.
PERIODS = np.array([5.5, 8.5, 13.5])
# Hs of the reference seas, in m. Breaking sets in over a doubling of Hs, so the steps are smaller.
HEIGHTS = np.array([0.5, 1.0, 1.6, 2.4, 3.4, 4.8, 6.8, 10.0])

# The nodes in Te and mean direction at which a cell's response is tabulated. Linear interpolation
# between them is good to about 0.2 %.
NODE_PERIODS = np.geomspace(2, 26, 34)
NODE_DIRECTIONS = np.arange(0, 360, 5)

# The basis functions add 34 square degrees to a sea's directional variance. This removes it again.
_SHARPENING = 1 / 13
# The basis directions that a cos^m sea has weight on, counted from the one before its mean.
_DIRECTION_OFFSETS = np.arange(-7, 9)
# Points at which a direction bin of a spectrum is sampled, as fractions of its width.
_POINTS_IN_BIN = (np.arange(5) - 2) / 5


class SparseWeights(NamedTuple):
    """Weighted sums of a table's rows: sum `s` is Σₜ `weights[s, t] * table[rows[s, t]]`."""

    rows: Array
    weights: Array

    @classmethod
    def from_arrays(cls, rows: Any, weights: Any) -> "SparseWeights":
        """Convert both arrays to the types that the kernels are compiled for."""
        return cls(np.ascontiguousarray(rows, np.int32), np.ascontiguousarray(weights, np.float32))


def compute_bin_directions() -> Array:
    """Return the direction that each bin of the scheme comes from, of shape (quadrant, bin)."""
    angle = (np.arange(BINS_PER_QUADRANT) + 0.5) * 90 / BINS_PER_QUADRANT
    anticlockwise_from_east = np.array([angle, 180 - angle, -angle, 180 + angle])
    return np.asarray(270 - anticlockwise_from_east)


def compute_spreading(direction: Array, mean_direction: Array, exponent: float) -> Array:
    """Return the spreading function cos^m, not normalised. It is 0 beyond 90° from the mean."""
    return np.asarray(np.maximum(np.cos(np.radians(direction - mean_direction)), 0) ** exponent)


def _weigh_cubic(steps: Array) -> Array:
    """Return the cubic Lagrange weight of a node so many steps away.

    Unlike linear weights, these conserve the variance of a distribution as well as its mean.
    """
    distance = np.abs(steps)
    inner = (1 - distance) * (1 + distance) * (2 - distance) / 2
    outer = (1 - distance) * (2 - distance) * (3 - distance) / 6
    return np.asarray(np.select([distance < 1, distance < 2], [inner, outer]))


def _sharpen(weights: Array) -> Array:
    curvature = np.roll(weights, 1, axis=-1) - 2 * weights + np.roll(weights, -1, axis=-1)
    return np.asarray(weights - _SHARPENING * curvature)


def project_frequencies(frequency: Array) -> Array:
    """Return the weights of each frequency on `FREQUENCIES`, along a new last axis."""
    count = FREQUENCIES.size
    position = np.interp(np.log(frequency), np.log(FREQUENCIES), np.arange(count))
    # The cubic needs one more node at each end, whose weight goes to the end frequency.
    nodes = np.arange(-1, count + 1)
    node_to_frequency = np.eye(count)[nodes.clip(0, count - 1)]
    return np.asarray(_weigh_cubic(position[:, np.newaxis] - nodes) @ node_to_frequency)


def project_direction_bins(direction: Array, bin_width: Array) -> Array:
    """Return the weights of each direction bin of a spectrum on `DIRECTIONS`."""
    width_of_each_bin = bin_width + 0 * direction
    points = direction[:, np.newaxis] + np.multiply.outer(width_of_each_bin, _POINTS_IN_BIN)
    steps = physics.angle_between(points[..., np.newaxis], DIRECTIONS) / DIRECTION_STEP
    return _sharpen(_weigh_cubic(steps).mean(axis=1))


def project_spread_seas(mean_direction: Array, exponent: float) -> Array:
    """Return the weights of seas with cos^m spreading on `DIRECTIONS`, along a new last axis."""
    weights = compute_spreading(DIRECTIONS, mean_direction[..., np.newaxis], exponent)
    return _sharpen(weights / weights.sum(axis=-1, keepdims=True))


@lru_cache
def project_node_directions(exponent: float) -> SparseWeights:
    """Return the weights on `DIRECTIONS` of a cos^m sea from each of `NODE_DIRECTIONS`."""
    preceding = NODE_DIRECTIONS[:, np.newaxis] // DIRECTION_STEP
    index = (preceding + _DIRECTION_OFFSETS).astype(int) % LANES
    weights = np.take_along_axis(project_spread_seas(NODE_DIRECTIONS, exponent), index, axis=1)
    return SparseWeights.from_arrays(index, weights)


@lru_cache
def project_node_periods(gamma: float) -> Array:
    """Return the weights on `FREQUENCIES` of a JONSWAP spectrum with each of `NODE_PERIODS`.

    The result is of shape (2, period, frequency), and holds the fractions of m₀ and of m₋₁.
    """
    relative_frequency = np.geomspace(0.4, 20, 400)
    variance = physics.jonswap(relative_frequency, 1.0, 1.0, gamma) * relative_frequency
    moments = np.array([variance, variance / relative_frequency])
    peak_frequencies = physics.period_ratios(gamma).te / NODE_PERIODS
    weights = np.array(
        [moments @ project_frequencies(relative_frequency * peak) for peak in peak_frequencies]
    )
    return np.asarray(weights.swapaxes(0, 1) / moments.sum(axis=1)[:, np.newaxis, np.newaxis])


def _weigh_pairs(first: Array, second: Array, fraction: Array) -> SparseWeights:
    """Return the weights that go some `fraction` of the way from one row to another."""
    return SparseWeights.from_arrays(
        np.column_stack([first, second]), np.column_stack([1 - fraction, fraction])
    )


def weigh_linear(values: Array, nodes: Array, *, extrapolate: bool = False) -> SparseWeights:
    """Return the weights for linear interpolation between ascending nodes.

    A value outside the nodes takes the nearest one. With `extrapolate`, one above them does not.
    """
    lower = np.clip(np.searchsorted(nodes, values) - 1, 0, nodes.size - 2)
    fraction = (values - nodes[lower]) / np.diff(nodes)[lower]
    fraction = np.clip(fraction, 0, np.inf if extrapolate else 1)
    return _weigh_pairs(lower, lower + 1, fraction)


def weigh_circular(direction: Array, count: int) -> SparseWeights:
    """Return the weights for linear interpolation among `count` even directions from north."""
    position = direction * (count / 360)
    lower = np.floor(position)
    index = lower.astype(np.int32) % count
    return _weigh_pairs(index, (index + 1) % count, position - lower)


def combine_weights(outer: SparseWeights, inner: SparseWeights, inner_count: int) -> SparseWeights:
    """Combine the weights along two axes, for a table whose rows run over both.

    The table has `inner_count` consecutive rows for each entry of the outer axis.
    """
    # NumPy is slow along an axis of a few terms, so each pair of terms is a separate operation.
    pairs = list(np.ndindex(outer.rows.shape[1], inner.rows.shape[1]))
    rows = np.empty((len(outer.rows), len(pairs)), np.int32)
    weights = np.empty(rows.shape, np.float32)
    for term, (first, second) in enumerate(pairs):
        rows[:, term] = outer.rows[:, first] * inner_count + inner.rows[:, second]
        weights[:, term] = outer.weights[:, first] * inner.weights[:, second]
    return SparseWeights(rows, weights)


def choose_sector_spreading(context: Context) -> float:
    """Return the m of the cos^m seas from `SECTORS` that show where a cell's waves enter.

    A directional spectrum is made up of narrow ones.
    """
    if "spectrum_direction" in context.axes:
        return NARROW_SPREADING
    return float(context.options["spreading"])
