"""The SIMD version of `propagation.superposition`, which gives the equations.

The lanes of a vector are 24 cells.
"""

import numpy as np

from wavemap import Array, kernel

from ..basis import LANES, SparseWeights
from ..superposition import (
    EAST,
    FLUX,
    MAX_TE,
    MIN_TE,
    MOMENT,
    TRACE_VARIANCE,
    VARIANCE,
    BasisWeights,
    NearshoreArrays,
    ResponseTables,
)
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


@kernel
def fill_transfer_columns(table: Array, velocity_ratio: Array) -> None:
    """Complete the transfer table, which has T in MOMENT, and any headings in EAST and NORTH."""
    for block, frequency, direction in np.ndindex(table.shape[:3]):
        row = block, frequency, direction
        variance = load(table, (*row, MOMENT))
        store(table, (*row, FLUX), variance * load(velocity_ratio, (block, frequency)))
        store(table, (*row, VARIANCE), variance)
        for column in range(EAST, table.shape[3]):
            store(table, (*row, column), variance * load(table, (*row, column)))


@inline
def _sum_column(table: Array, sums: SparseWeights, index: int, column: int) -> Vector:
    """Return sum number `index` of the rows of a table, in one column."""
    total = broadcast(0)
    for term in range(len(sums.rows)):
        total += load(table, (sums.rows[term, index], column)) * sums.weights[term, index]
    return total


@inline
def _sum_three_columns(
    table: Array, sums: SparseWeights, index: int, first_column: int
) -> tuple[Vector, Vector, Vector]:
    """Sum three adjacent columns at once, so that the processor can overlap the additions."""
    first = second = third = broadcast(0)
    for term in range(len(sums.rows)):
        row, weight = sums.rows[term, index], sums.weights[term, index]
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
        is_nonzero[sums.rows[-1, index], column] or is_nonzero[sums.rows[-2, index], column]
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
    """Write to an output array, if it is wanted."""
    if len(target):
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
    if len(target):
        store(target, (0, index[1]), mean)
    return mean


@kernel
def superpose(
    tables: ResponseTables,
    seas: BasisWeights,
    power_factor: float,
    time_fractions: Array,
    out: NearshoreArrays,
) -> None:
    """Fill `out` with the nearshore sea states. The plain version describes the arguments."""
    column_count = tables.transfer.shape[2]
    point_count = seas.point_count
    offshore_te = seas.te
    stage_1_size = seas.variance_over_frequencies.rows.shape[1]
    by_direction = np.empty((stage_1_size, column_count, LANES), np.float32)
    at_nodes = np.empty((seas.over_directions.rows.shape[1], column_count, LANES), np.float32)
    out_hs, out_te, out_power, out_direction, out_unbroken, out_shallow = out

    for block in range(len(tables.transfer)):
        _tabulate_nodes(tables.transfer[block], seas, by_direction, at_nodes)
        shares, has_share = tables.shares[block], tables.has_share[block]
        breaking, has_breaking = tables.breaking[block], tables.has_breaking[block]
        shallow, has_shallow = tables.shallow[block], tables.has_shallow[block]
        first_cell = min(block * LANES, out_hs.shape[1] - LANES)
        mean_unbroken = mean_shallow = broadcast(0)

        for sample in range(len(out_hs)):
            hs_squared = moment = east = north = broadcast(0)
            power = unbroken_power = shallow_power = broadcast(0)
            for point in range(point_count):
                sea = sample * point_count + point
                share = broadcast(1)
                if point_count > 1:
                    if not _can_be_nonzero(has_share, seas.shares, sea, point):
                        continue
                    share = _sum_column(shares, seas.shares, sea, point)
                point_flux, point_moment, point_variance = _sum_three_columns(
                    at_nodes, seas.over_nodes, sea, FLUX
                )
                point_power = maximum(point_flux, 0) * (offshore_te[sea] * power_factor)
                unbroken_power += point_power * share
                if _can_be_nonzero(has_breaking, seas.breaking, sea, 0):
                    share /= 1 + maximum(_sum_column(breaking, seas.breaking, sea, 0), 0)
                power += point_power * share
                moment += maximum(point_moment, 0) * share * offshore_te[sea]
                hs_squared += maximum(point_variance, 0) * share
                if _can_be_nonzero(has_shallow, seas.shallow, sea, 0):
                    shallow_power += (
                        point_power * share * _sum_column(shallow, seas.shallow, sea, 0)
                    )
                if len(out_direction):
                    _, point_east, point_north = _sum_three_columns(
                        at_nodes, seas.over_nodes, sea, VARIANCE
                    )
                    east += point_east * share
                    north += point_north * share

            index = (sample, first_cell)
            te = (moment + TRACE_VARIANCE) / (hs_squared + TRACE_VARIANCE)
            _write(out_hs, index, sqrt(hs_squared))
            _write(out_te, index, minimum(maximum(te, MIN_TE), MAX_TE))
            _write(out_power, index, power)
            if len(out_direction):
                _write(out_direction, index, 180 + _compute_bearing(east, north))
            mean_unbroken = _write_or_average(
                out_unbroken, index, unbroken_power, time_fractions, mean_unbroken
            )
            mean_shallow = _write_or_average(
                out_shallow, index, shallow_power, time_fractions, mean_shallow
            )
