"""The SIMD version of `propagation.superposition`, which gives the equations.

The lanes of a vector are 24 cells.
"""

import numpy as np

from wavemap import Array, kernel

from .. import projection
from ..basis import HEIGHTS, LANES, SECTORS, SparseWeights
from ..local_sea import SATURATION, TE_PER_ROOT_HS
from ..projection import (
    DEVELOPED_HS_SQUARED,
    GROWTH_FACTOR,
    HS_SQUARED,
    IS_MAIN_SYSTEM,
    TE,
    TOTAL_HS_SQUARED,
    BasisWeights,
)
from ..superposition import (
    MAX_BREAKING_BOOST,
    MAX_TE,
    MIN_TE,
    SQUARED_HEIGHTS,
    TRACE_VARIANCE,
    NearshoreArrays,
    Summation,
)
from ..tables import BLOCKED, BLOCKED_FETCH, FLUX, VARIANCE, ResponseTables
from .vector import (
    Vector,
    broadcast,
    copysign,
    inline,
    load,
    maximum,
    minimum,
    prefetch,
    sqrt,
    store,
)

# The coefficients of t⁹ down to t in arctan t, for t from −1 to 1. Abramowitz and Stegun, 4.4.47.
_ARCTAN_COEFFICIENTS = (0.0208351, -0.0851330, 0.1801410, -0.3302995, 0.9998660)
# Output rows are prefetched this many samples ahead. They lie too far apart for the processor to
# predict, so it would otherwise wait for each.
_PREFETCH_SAMPLES = 8
# The numbers of terms in interpolations along one, two and three axes. Loops over a constant number
# are unrolled, which nearly halves the time.
_LINEAR_TERMS, _BILINEAR_TERMS, _TRILINEAR_TERMS = 2, 4, 8
_SEA_MOMENT = projection.MOMENT
_HEIGHT_COUNT, _SECTOR_COUNT = HEIGHTS.size, SECTORS.size

# Hs², Hs² Te, the power in the same units, and the two components of a harmonic of that power.
_Waves = tuple[Vector, Vector, Vector, Vector, Vector]


@inline
def _sum_terms(table: Array, sums: SparseWeights, index: int, column: int, count: int) -> Vector:
    """Return the sum with this index, which has `count` terms, in one column of a table."""
    total = broadcast(0)
    unsigned_index = np.uint64(index)  # Numba then need not allow for a negative one.
    for term in range(count):
        row, weight = sums.rows[unsigned_index, term], sums.weights[unsigned_index, term]
        total += load(table, (row, column)) * weight
    return total


@inline
def _sum_column(
    table: Array, sums: SparseWeights, index: int, column: int, usual_count: int = 0
) -> Vector:
    """Return the sum with this index in one column. It is faster if it has `usual_count` terms."""
    count = sums.rows.shape[1]
    if count == usual_count:
        return _sum_terms(table, sums, index, column, usual_count)
    return _sum_terms(table, sums, index, column, count)


@inline
def _sum_three_columns(
    table: Array, sums: SparseWeights, index: int, first_column: int
) -> tuple[Vector, Vector, Vector]:
    """Sum three adjacent columns at once, so that the processor can overlap the additions."""
    if sums.rows.shape[1] == _BILINEAR_TERMS:
        return (
            _sum_terms(table, sums, index, first_column, _BILINEAR_TERMS),
            _sum_terms(table, sums, index, first_column + 1, _BILINEAR_TERMS),
            _sum_terms(table, sums, index, first_column + 2, _BILINEAR_TERMS),
        )
    first = second = third = broadcast(0)
    for term in range(sums.rows.shape[1]):
        row, weight = sums.rows[index, term], sums.weights[index, term]
        first += load(table, (row, first_column)) * weight
        second += load(table, (row, first_column + 1)) * weight
        third += load(table, (row, first_column + 2)) * weight
    return first, second, third


@inline
def _can_be_nonzero(is_nonzero: Array, sums: SparseWeights, index: int, column: int) -> bool:
    """Return whether a sum can differ from 0, given one of the `has_…` arrays of the tables.

    The sum's last two terms have its highest period and height, one in each of its two sectors.
    """
    return bool(
        is_nonzero[sums.rows[index, -1], column] or is_nonzero[sums.rows[index, -2], column]
    )


@inline
def _tabulate_nodes(
    transfer: Array, seas: BasisWeights, by_direction: Array, at_nodes: Array
) -> None:
    """Do stages 1 and 2 of `BasisWeights` for one block of cells."""
    for row in range(len(by_direction)):
        for column in range(transfer.shape[1]):
            if column == VARIANCE:
                sums = seas.variance_over_frequencies
            else:
                sums = seas.moment_over_frequencies
            store(by_direction, (row, column), _sum_column(transfer, sums, row, column))
    # The columns go in threes: FLUX to VARIANCE, and then VARIANCE to NORTH if there are five.
    for column in range(0, transfer.shape[1] - VARIANCE, VARIANCE):
        for row in range(len(at_nodes)):
            first, second, third = _sum_three_columns(
                by_direction, seas.over_directions, row, column
            )
            store(at_nodes, (row, column), first)
            store(at_nodes, (row, column + 1), second)
            store(at_nodes, (row, column + 2), third)


@inline
def _compute_bearing(east: Vector, north: Vector) -> Vector:
    """Return degrees from −180 to 180, good to 0.001°. NumPy's arctan2 would dominate the time."""
    abs_east, abs_north = copysign(east, 1), copysign(north, 1)
    # This is the tangent of the angle from north-east, in the first quadrant.
    tangent = (abs_east - abs_north) / (abs_east + abs_north + TRACE_VARIANCE**2)
    series = broadcast(0)
    for coefficient in _ARCTAN_COEFFICIENTS:
        series = series * tangent * tangent + coefficient
    degrees_from_east = 45 - series * tangent * (180 / np.pi)
    return copysign(90 - copysign(degrees_from_east, north), east)


@inline
def _write(target: Array, index: tuple[int, int], values: Vector) -> None:
    """Write to an output array."""
    store(target, index, values)
    prefetch(target, (index[0] + _PREFETCH_SAMPLES, index[1]))


@inline
def _write_or_average(
    target: Array, index: tuple[int, int], values: Vector, time_fractions: Array, mean: Vector
) -> Vector:
    """Write a sample's values, or with `time_fractions` the mean so far. Return that mean."""
    if not len(time_fractions):
        _write(target, index, values)
        return mean
    mean += values * time_fractions[index[0]]
    store(target, (0, index[1]), mean)
    return mean


@inline
def _has_share(has_share: Array, sums: SparseWeights, sea: int, slot: int) -> bool:
    """Return whether a slot has a share in any of the sectors that a sea comes from."""
    if sums.rows.shape[1] == _LINEAR_TERMS:
        return bool(has_share[sums.rows[sea, 0], slot] | has_share[sums.rows[sea, 1], slot])
    for term in range(sums.rows.shape[1]):
        if has_share[sums.rows[sea, term], slot] and sums.weights[sea, term] != 0:
            return True
    return False


@inline
def _list_slots(is_used: Array, slots: Array) -> int:
    """Put the slots that are used in any row first in `slots`, and return their number."""
    count = 0
    for slot in range(is_used.shape[1]):
        for row in range(len(is_used)):
            if is_used[row, slot]:
                slots[count] = slot
                count += 1
                break
    return count


@inline
def _sum_offshore(
    weights: Array,
    slots: Array,
    first_seas: Array,
    offset: int,
    seas: BasisWeights,
    depth_nodes: Array,
    harmonic: int,
) -> _Waves:
    """Interpolate one sample of the input. In deep water there are no `depth_nodes`.

    The sample's first wave system in a slot is sea number `first_seas[slot] + offset`. A `harmonic`
    of 0 means that none is wanted.
    """
    parameters = seas.parameters
    hs_squared = moment = power = east = north = broadcast(0)
    for slot in slots:
        weight = load(weights, (slot,))
        for sea in range(first_seas[slot] + offset, first_seas[slot] + offset + seas.system_count):
            flux_weight = weight
            if len(depth_nodes):
                flux_weight *= _sum_column(
                    depth_nodes, seas.over_depth_nodes, sea, 0, _LINEAR_TERMS
                )
            hs_squared += weight * parameters[sea, HS_SQUARED]
            moment += weight * parameters[sea, _SEA_MOMENT]
            power += flux_weight * parameters[sea, _SEA_MOMENT]
            if harmonic:
                east += flux_weight * parameters[sea, harmonic]
                north += flux_weight * parameters[sea, harmonic + 1]
    return hs_squared, moment, power, east, north


@inline
def _compute_local_sea(
    table: Array, weights: Array, slots: Array, first_seas: Array, offset: int, seas: BasisWeights
) -> tuple[Vector, Vector]:
    """Return the local sea's Hs², and its Te if that were not limited."""
    parameters = seas.parameters
    developed = fetch_limited = limit = fraction = broadcast(0)
    for slot in slots:
        weight, sea = load(weights, (slot,)), first_seas[slot] + offset
        blocked = weight * _sum_column(table, seas.shares, sea, BLOCKED, _LINEAR_TERMS)
        blocked_fetch_factor = weight * _sum_column(
            table, seas.shares, sea, BLOCKED_FETCH, _LINEAR_TERMS
        )
        developed += blocked * parameters[sea, DEVELOPED_HS_SQUARED]
        fetch_limited += blocked_fetch_factor * parameters[sea, GROWTH_FACTOR]
        limit += blocked * parameters[sea, TOTAL_HS_SQUARED]
        fraction += blocked * parameters[sea, IS_MAIN_SYSTEM]
    # The traces keep the products from becoming denormal numbers, which are slow.
    developed, fetch_limited = developed + TRACE_VARIANCE, fetch_limited + TRACE_VARIANCE
    grown = (
        fetch_limited
        * developed
        / sqrt(developed * developed + SATURATION * fetch_limited * fetch_limited)
    )
    hs_squared = minimum(minimum(grown, developed), limit)
    return hs_squared, TE_PER_ROOT_HS * sqrt(sqrt(hs_squared / (fraction + TRACE_VARIANCE)))


@inline
def _compute_joint_breaking(
    table: Array, at_nodes: Array, seas: BasisWeights, sea: int, variance: Vector
) -> Vector:
    """Return E_unbroken / E_broken − 1 for one of two wave systems, which break together."""
    total = variance + maximum(_sum_column(at_nodes, seas.over_nodes, sea ^ 1, VARIANCE), 0)
    boost = minimum((total + TRACE_VARIANCE) / (variance + TRACE_VARIANCE), MAX_BREAKING_BOOST)
    hs_squared = boost * seas.parameters[sea, HS_SQUARED]
    rows, weights = seas.period_and_sector
    excess = previous = broadcast(0)
    for height in range(_HEIGHT_COUNT):
        at_height = broadcast(0)
        for term in range(rows.shape[1]):
            period, sector = divmod(rows[sea, term], _SECTOR_COUNT)
            row = (period * _HEIGHT_COUNT + height) * _SECTOR_COUNT + sector
            at_height += load(table, (row, 0)) * weights[sea, term]
        lower, upper = SQUARED_HEIGHTS[height], SQUARED_HEIGHTS[height + 1]
        fraction = maximum((hs_squared - lower) * (1 / (upper - lower)), 0)
        if height < _HEIGHT_COUNT - 1:
            fraction = minimum(fraction, 1)
        excess += (at_height - previous) * fraction
        previous = at_height
    return excess


@inline
def _sum_solved(
    tables: ResponseTables,
    block: int,
    at_nodes: Array,
    slots: Array,
    first_seas: Array,
    offset: int,
    seas: BasisWeights,
    can_break: bool,
    wants_shallow: bool,
) -> tuple[_Waves, Vector, Vector]:
    """Return one sample's propagated waves, their unbroken power, and that of shallow origin."""
    shares, has_share = tables.shares[block], tables.has_share[block]
    breaking, has_breaking = tables.breaking[block], tables.has_breaking[block]
    shallow, has_shallow = tables.shallow[block], tables.has_shallow[block]
    hs_squared = moment = power = east = north = unbroken = shallow_power = broadcast(0)
    for slot in slots:
        for sea in range(first_seas[slot] + offset, first_seas[slot] + offset + seas.system_count):
            if not _has_share(has_share, seas.shares, sea, slot):
                continue
            share, te = (
                _sum_column(shares, seas.shares, sea, slot, _LINEAR_TERMS),
                seas.parameters[sea, TE],
            )
            flux, sea_moment, variance = _sum_three_columns(at_nodes, seas.over_nodes, sea, FLUX)
            flux, variance = maximum(flux, 0) * te, maximum(variance, 0)
            unbroken += flux * share
            if can_break and seas.system_count > 1:
                share /= 1 + maximum(
                    _compute_joint_breaking(breaking, at_nodes, seas, sea, variance), 0
                )
            elif can_break and _can_be_nonzero(has_breaking, seas.breaking, sea, 0):
                share /= 1 + maximum(
                    _sum_terms(breaking, seas.breaking, sea, 0, _TRILINEAR_TERMS), 0
                )
            power += flux * share
            hs_squared += variance * share
            if wants_shallow and _can_be_nonzero(has_shallow, seas.period_and_sector, sea, 0):
                shallow_power += flux * share * _sum_column(shallow, seas.period_and_sector, sea, 0)
            share *= te
            moment += maximum(sea_moment, 0) * share
            if at_nodes.shape[1] > VARIANCE + 1:
                _, sea_east, sea_north = _sum_three_columns(
                    at_nodes, seas.over_nodes, sea, VARIANCE
                )
                east += sea_east * share
                north += sea_north * share
    return (hs_squared, moment, power, east, north), unbroken, shallow_power


@inline
def _write_waves(
    out: NearshoreArrays, index: tuple[int, int], waves: _Waves, power_factor: float
) -> None:
    hs_squared, moment, power, east, north = waves
    te = (moment + TRACE_VARIANCE) / (hs_squared + TRACE_VARIANCE)
    _write(out.hs, index, sqrt(hs_squared))
    _write(out.te, index, minimum(maximum(te, MIN_TE), MAX_TE))
    _write(out.power, index, power * power_factor)
    if len(out.direction):
        _write(out.direction, index, 180 + _compute_bearing(east, north))
    if len(out.east):
        _write(out.east, index, east * power_factor)
        _write(out.north, index, north * power_factor)


@inline
def _superpose_block(
    tables: ResponseTables,
    block: int,
    seas: BasisWeights,
    summation: Summation,
    out: NearshoreArrays,
    at_nodes: Array,
    depth_nodes: Array,
    first_seas: Array,
    offshore_slots: Array,
    solved_slots: Array,
) -> None:
    _, harmonic, power_factor, time_fractions = summation
    solved, weights = tables.solved_block[block], tables.offshore[block]
    offshore_fraction = load(tables.offshore_fraction, (block,))
    has_local_sea = solved >= 0 and tables.local.shape[1] > 0
    can_break = wants_shallow = False
    if solved >= 0:
        for sector in range(1, _SECTOR_COUNT + 1):  # The last rows sum up the others.
            can_break |= tables.has_breaking[solved, -sector, 0]
            wants_shallow |= tables.has_shallow[solved, -sector, 0] and len(out.shallow) > 0
    first_cell = min(block * LANES, out.hs.shape[1] - LANES)
    mean_unbroken = mean_shallow = mean_local = broadcast(0)

    for sample in range(seas.sample_count):
        offset = sample * seas.system_count
        hs_squared, moment, power, east, north = _sum_offshore(
            weights, offshore_slots, first_seas, offset, seas, depth_nodes, harmonic
        )
        local = shallow = broadcast(0)
        unbroken = power
        if solved >= 0:
            local_hs_squared, vector_scale = broadcast(0), offshore_fraction
            if has_local_sea:
                local_hs_squared, local_te = _compute_local_sea(
                    tables.local[solved], weights, offshore_slots, first_seas, offset, seas
                )
                local = local_hs_squared * minimum(local_te, moment / (hs_squared + TRACE_VARIANCE))
                if harmonic:  # It comes from the direction of the offshore waves.
                    vector_scale += local / (power + TRACE_VARIANCE)
            waves, unbroken, shallow = _sum_solved(
                tables,
                solved,
                at_nodes,
                solved_slots,
                first_seas,
                offset,
                seas,
                can_break,
                wants_shallow,
            )
            hs_squared = hs_squared * offshore_fraction + local_hs_squared + waves[0]
            moment = moment * offshore_fraction + local + waves[1]
            power = power * offshore_fraction + local
            unbroken += power
            power += waves[2]
            east = east * vector_scale + waves[3]
            north = north * vector_scale + waves[4]

        index = (sample, first_cell)
        _write_waves(out, index, (hs_squared, moment, power, east, north), power_factor)
        if len(out.unbroken):
            mean_unbroken = _write_or_average(
                out.unbroken, index, unbroken * power_factor, time_fractions, mean_unbroken
            )
        if len(out.shallow):
            mean_shallow = _write_or_average(
                out.shallow, index, shallow * power_factor, time_fractions, mean_shallow
            )
        if len(out.local):
            mean_local = _write_or_average(
                out.local, index, local * power_factor, time_fractions, mean_local
            )


@kernel
def superpose(
    tables: ResponseTables, seas: BasisWeights, summation: Summation, out: NearshoreArrays
) -> None:
    """Fill `out` with the nearshore sea states."""
    column_count = tables.transfer.shape[2]
    by_direction = np.empty(
        (len(seas.variance_over_frequencies.rows), column_count, LANES), np.float32
    )
    at_nodes = np.empty((len(seas.over_directions.rows), column_count, LANES), np.float32)
    all_depth_nodes = np.empty((len(seas.depth_over_frequencies.rows), 1, LANES), np.float32)
    first_seas = summation.points * seas.sample_count * seas.system_count
    offshore_slots, solved_slots = np.empty_like(first_seas), np.empty_like(first_seas)

    for block in range(len(tables.solved_block)):
        solved, solved_count = tables.solved_block[block], 0
        if solved >= 0:
            _tabulate_nodes(tables.transfer[solved], seas, by_direction, at_nodes)
            solved_count = _list_slots(tables.has_share[solved], solved_slots)
        offshore_count = _list_slots(tables.has_offshore[block : block + 1], offshore_slots)
        needs_depth = offshore_count > 0 and not tables.is_deep[block]
        depth_nodes = all_depth_nodes[: len(all_depth_nodes) * needs_depth]
        for node in range(len(depth_nodes)):
            ratio = _sum_column(tables.velocity_ratio[block], seas.depth_over_frequencies, node, 0)
            store(depth_nodes, (node, 0), ratio)
        _superpose_block(
            tables,
            block,
            seas,
            summation,
            out,
            at_nodes,
            depth_nodes,
            first_seas,
            offshore_slots[:offshore_count],
            solved_slots[:solved_count],
        )
