"""Decompose offshore sea states into weights on the frequencies and directions that are solved.

A node is a pair of Te and mean direction, at which the response to an Hs of 1 m is tabulated.

The sea states at all boundary points are listed point by point, then sample by sample. A
directional spectrum is split into two wave systems, which follow each other in that list.
"""

from typing import NamedTuple

import numpy as np

from wavemap import Array, Context, SeaStates, physics

from . import basis, local_sea
from .basis import (
    DIRECTIONS,
    FREQUENCIES,
    HEIGHTS,
    NODE_DIRECTIONS,
    NODE_PERIODS,
    PERIODS,
    SECTORS,
    SparseWeights,
)

# The columns of `BasisWeights.parameters`.
HS_SQUARED, TE, MOMENT = range(3)  # The last is Hs² Te.
# These are Hs² Te times the mean of the east and north components of the direction of travel, and
# times the mean of sin 2θ and cos 2θ, where θ is the direction that the waves come from.
FIRST_HARMONIC, SECOND_HARMONIC = 3, 5
# These describe the local sea: its H² when fully developed, that times the wind's factor of z (see
# `local_sea`), and the offshore Hs² that limits it. The last is 1. All are 0 for the second wave
# system of a spectrum.
DEVELOPED_HS_SQUARED, GROWTH_FACTOR, TOTAL_HS_SQUARED, IS_MAIN_SYSTEM = range(7, 11)

# The input's waves have cos² spreading, as they do without downscaling. It shortens the harmonics.
_COS2_HARMONICS = np.array([8 / (3 * np.pi), 8 / (3 * np.pi), 1 / 2, 1 / 2], np.float32)

# The main wave system has the basis directions up to 45° from the peak, and the second the others.
# These are counted from the peak. The first list is padded to the length of the second.
_MAIN_OFFSETS = np.arange(-3, 14)
_SECOND_OFFSETS = np.arange(4, 21)
_IS_IN_MAIN = _SECOND_OFFSETS[0] > _MAIN_OFFSETS
# A second system with a smaller fraction of the energy is numerical noise.
_MIN_SYSTEM_FRACTION = 1e-4


class BasisWeights(NamedTuple):
    """Offshore sea states, as weights on the rows of `ResponseTables`.

    The sums over the basis go in three stages, so that similar sea states share most of the work.
    """

    # Stage 1 sums over the basis frequencies, with the weights of m₀ or of m₋₁.
    variance_over_frequencies: SparseWeights
    moment_over_frequencies: SparseWeights
    # Stage 2 sums that over the basis directions. It gives the response at each node.
    over_directions: SparseWeights
    # Stage 3 interpolates between the nodes for each sea, and multiplies by Hs².
    over_nodes: SparseWeights
    # The effect of depth on the power of the input itself is summed over the basis frequencies for
    # some nodes, and interpolated between those for each sea.
    depth_over_frequencies: SparseWeights
    over_depth_nodes: SparseWeights
    # These have a row for each sea. The weights interpolate in tables whose rows run over sectors,
    # and also over periods and heights for `breaking`, or over periods for `period_and_sector`.
    parameters: Array
    shares: SparseWeights
    breaking: SparseWeights
    period_and_sector: SparseWeights
    sample_count: int
    system_count: int


class _Seas(NamedTuple):
    """Wave systems, with the fields of `BasisWeights` that depend on how they are described."""

    hs: Array
    te: Array
    direction: Array
    # The four means that `FIRST_HARMONIC` and `SECOND_HARMONIC` describe, of shape (sea, 4).
    harmonics: Array
    # The first six fields of `BasisWeights`, for an Hs of 1 m.
    stages: tuple[SparseWeights, ...]
    shares: SparseWeights | None = None


def _compute_harmonics(direction: Array) -> Array:
    angle = np.radians(direction)
    sin, cos = np.sin(angle), np.cos(angle)
    return np.stack([-sin, -cos, 2 * sin * cos, cos**2 - sin**2], axis=-1)


def _find_used_rows(rows: Array, row_count: int) -> tuple[Array, Array]:
    """Return the distinct rows, and the position of each of `rows` among them, without sorting."""
    is_used = np.zeros(row_count, bool)
    is_used[rows] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used, dtype=np.int32) - 1)[rows]


def _sum_over_all_rows(weights: Array) -> SparseWeights:
    return SparseWeights.from_arrays(
        np.broadcast_to(np.arange(weights.shape[1]), weights.shape), weights
    )


def _project_parametric_seas(hs: Array, te: Array, direction: Array, context: Context) -> _Seas:
    """Describe JONSWAP seas with cos^m spreading, using only the nodes that they need."""
    spreading, direction_count = context.options["spreading"], NODE_DIRECTIONS.size
    over_periods = basis.weigh_linear(np.log(te), np.log(NODE_PERIODS, dtype=np.float32))
    over_nodes = basis.combine_weights(
        over_periods, basis.weigh_circular(direction, direction_count), direction_count
    )
    nodes, node_rows = _find_used_rows(over_nodes.rows, NODE_PERIODS.size * direction_count)
    node_period, node_direction = np.divmod(nodes, direction_count)

    # Stage 2 reads a row of stage 1 for each pair of a node's period and a basis direction.
    spread = basis.project_node_directions(spreading)
    all_pairs = node_period[:, np.newaxis] * DIRECTIONS.size + spread.rows[node_direction]
    pairs, pair_rows = _find_used_rows(all_pairs, NODE_PERIODS.size * DIRECTIONS.size)
    pair_period, pair_direction = np.divmod(pairs, DIRECTIONS.size)

    transfer_rows = np.add.outer(pair_direction, np.arange(FREQUENCIES.size) * DIRECTIONS.size)
    variance_weights, moment_weights = basis.project_node_periods(context.gamma)
    stages = (
        SparseWeights.from_arrays(transfer_rows, variance_weights[pair_period]),
        SparseWeights.from_arrays(transfer_rows, moment_weights[pair_period]),
        SparseWeights.from_arrays(pair_rows, spread.weights[node_direction]),
        SparseWeights.from_arrays(node_rows, over_nodes.weights),
        _sum_over_all_rows(moment_weights),
        over_periods,
    )
    return _Seas(hs, te, direction, _compute_harmonics(direction) * _COS2_HARMONICS, stages)


def _split_into_systems(variance: Array) -> tuple[Array, Array]:
    """Return the basis directions of two wave systems, and whether each counts, as (sea, 2, 17).

    `variance` is of shape (sea, basis direction).
    """
    smoothed = 2 * variance + np.roll(variance, 1, axis=1) + np.roll(variance, -1, axis=1)
    peak = smoothed.argmax(axis=1)[:, np.newaxis, np.newaxis]
    directions = (peak + np.array([_MAIN_OFFSETS, _SECOND_OFFSETS])) % DIRECTIONS.size
    second = np.take_along_axis(variance, directions[:, 1], axis=1).sum(axis=1)
    has_second = second > _MIN_SYSTEM_FRACTION * variance.sum(axis=1)
    counts = np.ones(directions.shape, bool)
    counts[:, 0], counts[:, 1] = _IS_IN_MAIN, has_second[:, np.newaxis]
    return directions, counts


def _normalise(values: Array) -> Array:
    """Scale each row to a sum of 1, unless it is empty."""
    total = values.sum(axis=1, keepdims=True)
    return np.asarray(np.divide(values, total, out=np.zeros_like(values), where=total > 0))


def _project_spectra(
    hs: Array, te: Array, direction: Array, sea: SeaStates, context: Context
) -> _Seas:
    """Describe spectra. Stage 1 sums over the whole basis, and the others copy it."""
    spectrum, count = sea.spectrum, hs.size
    assert spectrum is not None
    frequency = np.maximum(spectrum.frequency, 1e-3)
    variance = np.nan_to_num(spectrum.variance).swapaxes(0, 1).reshape(count, frequency.size, -1)
    on_frequencies = basis.project_frequencies(frequency).T
    # These are the weights of m₀ and of m₋₁, of shape (2, sea, frequency, direction bin).
    weights = np.array([on_frequencies, on_frequencies / frequency], np.float32)[:, np.newaxis]
    weights = weights @ variance.astype(np.float32)
    shares = None
    if spectrum.direction is None:
        spread = basis.project_spread_seas(direction, context.options["spreading"])
        weights = weights * spread[:, np.newaxis].astype(np.float32)
        directions = np.broadcast_to(np.arange(DIRECTIONS.size), (count, DIRECTIONS.size))
    else:
        bin_width = context.axes["spectrum_direction_width"]
        weights = weights @ basis.project_direction_bins(spectrum.direction, bin_width).astype(
            np.float32
        )
        directions, counts = _split_into_systems(weights[0].sum(axis=1))
        selected = directions.reshape(1, count, 1, -1)
        weights = np.take_along_axis(weights, selected, axis=3) * counts.reshape(selected.shape)
        weights = weights.reshape(2, count, FREQUENCIES.size, 2, -1).swapaxes(2, 3)
        variance_shares, moment_shares = (_normalise(part) for part in weights.sum(axis=(3, 4)))
        period_ratios = np.divide(
            moment_shares,
            variance_shares,
            out=np.ones_like(moment_shares),
            where=variance_shares > 0,
        )
        hs = np.ravel(hs[:, np.newaxis] * np.sqrt(variance_shares.clip(0)))
        te = np.ravel(np.maximum(te[:, np.newaxis] * period_ratios, 0.1))
        count, directions = 2 * count, directions.reshape(2 * count, -1)
        weights = weights.reshape(2, count, FREQUENCIES.size, -1)

    variance_weights, moment_weights = (_normalise(part.reshape(count, -1)) for part in weights)
    moment_table = moment_weights.reshape(count, FREQUENCIES.size, -1)
    by_direction = moment_table.sum(axis=1)
    harmonics = np.einsum("sd,sdh->sh", by_direction, _compute_harmonics(DIRECTIONS)[directions])
    if spectrum.direction is not None:
        direction = np.degrees(np.arctan2(-harmonics[:, 0], -harmonics[:, 1]))
        to_sectors = np.maximum(
            1 - np.abs(physics.angle_between(DIRECTIONS[:, np.newaxis], SECTORS)) / SECTORS[1], 0
        )
        shares = _sum_over_all_rows(
            _normalise(np.einsum("sd,sdk->sk", by_direction.clip(0), to_sectors[directions]))
        )

    first_rows = np.arange(FREQUENCIES.size)[:, np.newaxis] * DIRECTIONS.size
    rows = (first_rows + directions[:, np.newaxis]).reshape(count, -1)
    identity = SparseWeights.from_arrays(np.arange(count)[:, np.newaxis], np.ones((count, 1)))
    variance_stage = SparseWeights.from_arrays(rows, variance_weights)
    stages = (
        variance_stage,
        SparseWeights.from_arrays(variance_stage.rows, moment_weights),
        identity,
        identity,
        _sum_over_all_rows(moment_table.sum(axis=2)),
        identity,
    )
    return _Seas(hs, te, direction, harmonics, stages, shares)


def _tabulate_parameters(seas: _Seas, total_hs: Array, wind_speed: Array) -> Array:
    parameters = np.zeros((seas.hs.size, IS_MAIN_SYSTEM + 1), np.float32)
    moment = seas.hs**2 * seas.te
    parameters[:, HS_SQUARED], parameters[:, TE], parameters[:, MOMENT] = (
        seas.hs**2,
        seas.te,
        moment,
    )
    parameters[:, FIRST_HARMONIC:DEVELOPED_HS_SQUARED] = moment[:, np.newaxis] * seas.harmonics
    main_systems = parameters[:: seas.hs.size // total_hs.size]
    wind_factors = local_sea.compute_wind_factors(wind_speed)
    main_systems[:, DEVELOPED_HS_SQUARED], main_systems[:, GROWTH_FACTOR] = wind_factors
    main_systems[:, TOTAL_HS_SQUARED], main_systems[:, IS_MAIN_SYSTEM] = total_hs**2, 1
    return parameters


def compute_basis_weights(sea: SeaStates, context: Context) -> BasisWeights:
    """Return the weights of sea states of shape (sample, point), which must have no gaps."""
    hs, te, direction = (
        np.asarray(values, np.float32).T.ravel() for values in (sea.hs, sea.te, sea.direction)
    )
    if sea.spectrum is None:
        seas = _project_parametric_seas(hs, te, direction, context)
    else:
        seas = _project_spectra(hs, te, direction, sea, context)

    wind_speed = local_sea.infer_wind_speed(hs, te)
    if local_sea.WIND_SPEED in sea.extra:
        given_speed = np.asarray(sea.extra[local_sea.WIND_SPEED], np.float32).T.ravel()
        wind_speed = np.where(np.isnan(given_speed), wind_speed, given_speed)

    sector = basis.weigh_circular(seas.direction, SECTORS.size)
    period = basis.weigh_linear(np.log(seas.te), np.log(PERIODS, dtype=np.float32))
    # The first node is a height of 0. It has no row in the table, since nothing breaks there.
    squared_heights = np.append(0, HEIGHTS).astype(np.float32) ** 2
    rows, weights = basis.weigh_linear(seas.hs**2, squared_heights, extrapolate=True)
    height = SparseWeights.from_arrays(np.maximum(rows - 1, 0), weights * (rows > 0))
    period_and_height = basis.combine_weights(period, height, HEIGHTS.size)
    variance, moment, over_directions, over_nodes, depth, over_depth_nodes = seas.stages
    return BasisWeights(
        variance_over_frequencies=variance,
        moment_over_frequencies=moment,
        over_directions=over_directions,
        over_nodes=SparseWeights.from_arrays(
            over_nodes.rows, over_nodes.weights * seas.hs[:, np.newaxis] ** 2
        ),
        depth_over_frequencies=depth,
        over_depth_nodes=over_depth_nodes,
        parameters=_tabulate_parameters(seas, hs, wind_speed),
        shares=seas.shares or sector,
        breaking=basis.combine_weights(period_and_height, sector, SECTORS.size),
        period_and_sector=basis.combine_weights(period, sector, SECTORS.size),
        sample_count=len(sea.hs),
        system_count=seas.hs.size // hs.size,
    )
