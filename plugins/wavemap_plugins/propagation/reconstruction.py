"""Reconstruct the sea states in nearshore cells from those at the boundary points.

Each offshore sea state is expressed as weights on the basis, and `superposition` sums the solutions
with those weights. This module also deals with gaps, climates and the depth limit on Hs.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from wavemap import Array, Context, Seabed, SeaStates, Spectrum, physics

from . import basis, simd
from .basis import (
    FREQUENCIES,
    HEIGHTS,
    LANES,
    NODE_DIRECTIONS,
    NODE_PERIODS,
    PERIODS,
    SECTORS,
    SparseWeights,
)
from .grid import BREAKER_INDEX
from .superposition import BasisWeights, NearshoreArrays, ResponseTables, build_tables, superpose

# Hs over the depth when every wave is breaking. It is reached where the boundary is shallow.
MAX_HS_OVER_DEPTH = np.sqrt(2) * BREAKER_INDEX

# Each spectrum has a row of its own in the sums. This many rows fit in the processor's cache.
_SPECTRA_PER_CALL = 2000


class _Stages(NamedTuple):
    """The first four fields of `BasisWeights`, for seas with an Hs of 1 m."""

    variance_over_frequencies: SparseWeights
    moment_over_frequencies: SparseWeights
    over_directions: SparseWeights
    over_nodes: SparseWeights


def _find_used_rows(rows: Array, row_count: int) -> tuple[Array, Array]:
    """Return the distinct rows, and the position of each of `rows` among them, without sorting."""
    is_used = np.zeros(row_count, bool)
    is_used[rows] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[rows]


def _project_parametric_seas(
    te: Array, direction: Array, spreading: float, gamma: float
) -> _Stages:
    """Return the stages for JONSWAP seas with cos^m spreading, using only the nodes they need."""
    direction_count = NODE_DIRECTIONS.size
    over_nodes = basis.combine_weights(
        basis.weigh_linear(np.log(te), np.log(NODE_PERIODS)),
        basis.weigh_circular(direction, direction_count),
        direction_count,
    )
    nodes, node_rows = _find_used_rows(over_nodes.rows, NODE_PERIODS.size * direction_count)
    node_period, node_direction = np.divmod(nodes, direction_count)

    # Stage 2 reads a row of stage 1 for each pair of a node's period and a basis direction.
    spread = basis.project_node_directions(spreading)
    all_pairs = node_period * LANES + spread.rows[:, node_direction]
    pairs, pair_rows = _find_used_rows(all_pairs, NODE_PERIODS.size * LANES)
    pair_period, pair_direction = np.divmod(pairs, LANES)

    transfer_rows = np.add.outer(np.arange(FREQUENCIES.size) * LANES, pair_direction)
    variance_weights, moment_weights = basis.project_node_periods(gamma)[:, pair_period]
    return _Stages(
        SparseWeights.from_arrays(transfer_rows, variance_weights.T),
        SparseWeights.from_arrays(transfer_rows, moment_weights.T),
        SparseWeights.from_arrays(pair_rows, spread.weights[:, node_direction]),
        SparseWeights.from_arrays(node_rows, over_nodes.weights),
    )


def _project_spectra(spectrum: Spectrum, mean_direction: Array, context: Context) -> _Stages:
    """Return the stages for spectra. Stage 1 sums over the whole basis, and the others copy it."""
    count = mean_direction.size
    frequency = np.maximum(spectrum.frequency, 1e-3)
    variance = np.nan_to_num(spectrum.variance).reshape(count, frequency.size, -1)
    if spectrum.direction is None:
        spreading = context.options["spreading"]
        direction_weights = basis.project_spread_seas(mean_direction, spreading)[:, np.newaxis]
    else:
        bin_width = context.axes["spectrum_direction_width"]
        direction_weights = basis.project_direction_bins(spectrum.direction, bin_width)
    by_basis_direction = variance @ direction_weights

    def normalise(frequency_weights: Array) -> SparseWeights:
        weights = (frequency_weights @ by_basis_direction).reshape(count, -1).T
        rows = np.broadcast_to(np.arange(len(weights))[:, np.newaxis], weights.shape)
        return SparseWeights.from_arrays(rows, np.nan_to_num(weights / weights.sum(axis=0)))

    on_frequencies = basis.project_frequencies(frequency).T
    identity = SparseWeights.from_arrays([np.arange(count)], np.ones((1, count)))
    return _Stages(
        normalise(on_frequencies), normalise(on_frequencies / frequency), identity, identity
    )


def _assemble_weights(
    hs: Array, te: Array, direction: Array, point_count: int, stages: _Stages
) -> BasisWeights:
    """Scale the stages by Hs², and add the weights that interpolate between the reference seas."""
    sector = basis.weigh_circular(direction, SECTORS.size)
    period = basis.weigh_linear(np.log(te), np.log(PERIODS))
    # The first node is a height of 0. It has no row in the table, since nothing breaks there.
    rows, weights = basis.weigh_linear(hs**2, np.append(0, HEIGHTS) ** 2, extrapolate=True)
    height = SparseWeights.from_arrays(np.maximum(rows - 1, 0), weights * (rows > 0))
    period_and_height = basis.combine_weights(period, height, HEIGHTS.size)
    nodes = stages.over_nodes
    return BasisWeights(
        variance_over_frequencies=stages.variance_over_frequencies,
        moment_over_frequencies=stages.moment_over_frequencies,
        over_directions=stages.over_directions,
        over_nodes=SparseWeights.from_arrays(nodes.rows, nodes.weights * hs**2),
        te=te,
        shares=sector,
        breaking=basis.combine_weights(period_and_height, sector, SECTORS.size),
        shallow=basis.combine_weights(period, sector, SECTORS.size),
        point_count=point_count,
    )


@lru_cache(maxsize=4)
def _weigh_parametric_seas(
    packed_seas: bytes, point_count: int, spreading: float, gamma: float
) -> BasisWeights:
    """Return the weights from a cache, since the same sea states come for each group of cells."""
    hs, te, direction = np.frombuffer(packed_seas, np.float32).reshape(3, -1).copy()
    stages = _project_parametric_seas(te, direction, spreading, gamma)
    return _assemble_weights(hs, te, direction, point_count, stages)


def _compute_basis_weights(sea: SeaStates, context: Context) -> BasisWeights:
    parameters = np.array([sea.hs, sea.te, sea.direction], np.float32)
    point_count = sea.hs.shape[1]
    if sea.spectrum is None:
        spreading = context.options["spreading"]
        return _weigh_parametric_seas(parameters.tobytes(), point_count, spreading, context.gamma)
    hs, te, direction = parameters.reshape(3, -1)
    stages = _project_spectra(sea.spectrum, direction, context)
    return _assemble_weights(hs, te, direction, point_count, stages)


def _subset(sea: SeaStates, index: Any) -> SeaStates:
    spectrum = sea.spectrum
    if spectrum is not None:
        spectrum = replace(spectrum, variance=spectrum.variance[index])
    direction = np.asarray(sea.direction)[index]
    return SeaStates(hs=sea.hs[index], te=sea.te[index], direction=direction, spectrum=spectrum)


def _fill_gaps(sea: SeaStates) -> tuple[SeaStates, Array]:
    """Put a calm in place of each sea state that is missing or has no direction, and say where."""
    direction = np.asarray(sea.direction)
    is_valid = np.isfinite(sea.hs + sea.te) & (np.isfinite(direction) | (sea.hs == 0))
    hs = np.where(is_valid, sea.hs, 0)
    te = np.where(is_valid, np.maximum(sea.te, 0.1), 1)
    return replace(sea, hs=hs, te=te, direction=np.nan_to_num(direction)), ~is_valid


def _restore_gaps(nearshore: dict[str, Array], is_gap: Array, shares: Array | None) -> None:
    """Put NaN in every cell that can get waves from a boundary point that has a gap.

    This ignores the direction of the sample, or the gaps would favour some directions.
    """
    samples = np.flatnonzero(is_gap.any(axis=1))
    if not samples.size:
        return
    if shares is None or is_gap.shape[1] == 1:
        is_affected = np.ones((samples.size, 1), bool)
    else:
        is_affected = is_gap[samples] @ shares.any(axis=1).T
    for values in nearshore.values():
        values[samples] = np.where(is_affected, np.nan, values[samples])


def _compute_time_fractions(sea: SeaStates) -> Array:
    """Return each cluster's fraction of the time if all clusters come at once, or else no values.

    The flags need only two mean powers. With these fractions, two large arrays are avoided.
    """
    weight = sea.extra.get("weight")
    if weight is None or sea.spectrum or np.ptp(weight, axis=1).any():
        return np.empty(0, np.float32)
    return np.asarray(weight[:, 0] / weight[:, 0].sum(), np.float32)


def _allocate_output(
    tables: ResponseTables, shape: tuple[int, int], with_direction: bool, only_means: bool
) -> NearshoreArrays:
    sample_count, cell_count = shape
    flag_rows = 1 if only_means else sample_count

    def allocate(row_count: int) -> Array:
        return np.empty((row_count, max(cell_count, LANES)), np.float32)

    return NearshoreArrays(
        hs=allocate(sample_count),
        te=allocate(sample_count),
        power=allocate(sample_count),
        direction=allocate(sample_count if with_direction else 0),
        unbroken=allocate(flag_rows if tables.has_breaking.any() else 0),
        shallow=allocate(flag_rows if tables.has_shallow.any() else 0),
    )


def _compute_nearshore(
    sea: SeaStates, depth: Array, context: Context, is_climate: bool
) -> dict[str, Array]:
    """Return those fields of `NearshoreArrays` that are needed, by name."""
    with_direction = "direction" in context.has
    tables = build_tables(context.prepared, depth, with_direction)
    if is_climate:
        sea = _subset(sea, np.s_[:, :1])  # A climate comes from one boundary point at a time.
    sea, is_gap = _fill_gaps(sea)
    sample_count, point_count = len(is_gap), sea.hs.shape[1]
    if is_climate or is_gap.any():
        time_fractions = np.empty(0, np.float32)
    else:
        time_fractions = _compute_time_fractions(sea)
    only_means = time_fractions.size > 0
    out = _allocate_output(tables, (sample_count, depth.size), with_direction, only_means)

    samples_per_call = max(_SPECTRA_PER_CALL // point_count, 1) if sea.spectrum else sample_count
    power_factor = float(physics.deep_water_power(1, 1, rho=context.rho))
    for first in range(0, sample_count, samples_per_call):
        samples = slice(first, first + samples_per_call)
        weights = _compute_basis_weights(_subset(sea, samples), context)
        part_of_out = NearshoreArrays(*(values[samples] for values in out))
        simd.run_kernel(superpose, tables, weights, power_factor, time_fractions, part_of_out)

    nearshore = {
        name: values[:, : depth.size] for name, values in out._asdict().items() if values.size
    }
    _restore_gaps(nearshore, is_gap, context.prepared.get("shares"))
    return nearshore


def _weigh_climate(sea: SeaStates, shares: Array) -> Array:
    """Return the probabilities of one boundary point's climate, times its share of each cell."""
    assert sea.weight is not None
    point = sea.weight.sum(axis=0).argmax()  # The other points have a weight of 0.
    probability = sea.weight[:, [point]]
    direction = np.asarray(sea.direction)[:, 0]
    share_by_sector = shares[:, :, point].T.astype(np.float32)
    distinct_directions, inverse = np.unique(np.nan_to_num(direction), return_inverse=True)
    rows, weights = basis.weigh_circular(distinct_directions, SECTORS.size)
    share = np.einsum("ns,nsc->sc", weights, share_by_sector[rows])[inverse]

    # A calm has no direction. It takes the mean share of the waves, and so keeps its probability.
    is_calm = np.isnan(direction) | (sea.hs[:, 0] == 0)
    if is_calm.any():
        wave_probability = probability[:, 0] * ~is_calm
        if wave_probability.any():
            share[is_calm] = np.einsum("sc,s->c", share, wave_probability / wave_probability.sum())
        else:
            share[is_calm] = share_by_sector.mean(axis=0)
    return np.asarray(share * probability)


def reconstruct_sea_states(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    """Return the sea states in the current cells, given those at all the boundary points."""
    prepared = context.prepared
    is_climate = sea.weight is not None
    nearshore = _compute_nearshore(sea, seabed.depth, context, is_climate)
    hs, te, power = nearshore["hs"], nearshore["te"], nearshore["power"]
    hs_limit = MAX_HS_OVER_DEPTH * seabed.depth
    extra: dict[str, Array] = {
        name: nearshore[name] for name in ("unbroken", "shallow") if name in nearshore
    }
    extra |= {"hs_unlimited": hs, "hs_limit": hs_limit}

    limited_cells = np.flatnonzero(np.fmax.reduce(hs, axis=0) > hs_limit[0])
    if limited_cells.size:
        hs = hs.copy()
        if "unbroken" not in extra:
            extra["unbroken"] = power.copy()
        hs_factor = np.fmin(hs_limit[:, limited_cells] / hs[:, limited_cells], 1)
        hs[:, limited_cells] *= hs_factor
        power[:, limited_cells] *= hs_factor**2

    def scale_with_te(offshore_period: Array | None) -> Array | None:
        """Keep the ratio to Te that the period has at the nearest boundary point."""
        if offshore_period is None:
            return None
        ratio = (offshore_period / sea.te).astype(np.float32)
        return np.asarray(te * ratio[:, prepared["nearest"]])

    weight = None
    if is_climate and "shares" in prepared:
        weight = _weigh_climate(sea, prepared["shares"])
    return SeaStates(
        hs=hs,
        te=te,
        direction=nearshore.get("direction"),
        tz=scale_with_te(sea.tz),
        tp=scale_with_te(sea.tp),
        weight=weight,
        power=power,
        extra=extra,
    )
