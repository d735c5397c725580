"""Compute nearshore sea states as weighted sums of the solved basis.

Let Tᵢⱼ be a cell's variance for unit offshore variance at basis frequency i and direction j. Let
aᵢⱼ and bᵢⱼ be the fractions of an offshore sea state's m₀ and m₋₁ on that basis function. Then

    Hs² = Σₚ s Hs₀² Σᵢⱼ aᵢⱼ Tᵢⱼ
    Te  = Σₚ s Hs₀² Te₀ Σᵢⱼ bᵢⱼ Tᵢⱼ / Hs²
    J   = Σₚ s J₀ Σᵢⱼ bᵢⱼ Tᵢⱼ c_g(fᵢ, h) / c_g(fᵢ, ∞)

Hs₀, Te₀ and J₀ are the height, period and deep-water power at boundary point p. The factor s is
that point's share of the cell's waves, times the fraction that is left after breaking.

The cells are arranged in blocks of `LANES`, which `simd.superposition` takes at once. This module
builds those tables, and holds the plain NumPy versions of the SIMD kernels.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wavemap import Array, kernel, physics

from . import simd
from .basis import FREQUENCIES, HEIGHTS, LANES, PERIODS, SECTORS, SparseWeights
from .solver import HEADING_SCALE

# The columns of the transfer table. FLUX holds T c_g / c_g(∞), MOMENT and VARIANCE both hold T, and
# EAST and NORTH hold T cos θ and T sin θ. VARIANCE is weighted by m₀, and the others by m₋₁.
FLUX, MOMENT, VARIANCE, EAST, NORTH = range(5)
# Every cell is given this variance, in m², at a period of 1 s, so that a calm cell has a period.
TRACE_VARIANCE = 1e-12
# The limits of Te, in s. Only the scheme's undershoots give values beyond them.
MIN_TE, MAX_TE = 0.1, 40.0

# The value of each float16, by its bits. Numba has no such type, and NumPy converts it slowly.
_FLOAT16_VALUES = np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32)
# The value of each stored component of a heading, by its bits.
_HEADING_VALUES = np.arange(2**8, dtype=np.uint8).view(np.int8) / np.float32(HEADING_SCALE)


class ResponseTables(NamedTuple):
    """The solutions for some cells. Each table is of shape (block of cells, row, column, lane)."""

    # A row for each basis frequency and direction, and the columns FLUX to VARIANCE or to NORTH.
    transfer: Array
    # Each boundary point's share of the waves: a row for each sector and a column for each point.
    shares: Array
    # E_unbroken / E_broken − 1: a row for each period, height and sector.
    breaking: Array
    # The fraction that entered over a shallow boundary: a row for each period and sector.
    shallow: Array
    # These are of shape (block, row, column). They say whether any lane is non-zero, in that row or
    # in a row of the same sector with a lower period or height.
    has_share: Array
    has_breaking: Array
    has_shallow: Array


class BasisWeights(NamedTuple):
    """Offshore sea states, as weights on the rows of `ResponseTables`.

    The sums over the basis go in three stages, so that similar sea states share most of the work.
    From `over_nodes` on, there is a sum or a value for each sample and boundary point.
    """

    # Stage 1 sums over the basis frequencies, with the weights of m₀ or of m₋₁.
    variance_over_frequencies: SparseWeights
    moment_over_frequencies: SparseWeights
    # Stage 2 sums that over the basis directions. It gives the response to a unit sea at each node.
    over_directions: SparseWeights
    # Stage 3 interpolates between the nodes, and multiplies by Hs².
    over_nodes: SparseWeights
    # The offshore energy period, in s.
    te: Array
    # These interpolate in the tables of the same names.
    shares: SparseWeights
    breaking: SparseWeights
    shallow: SparseWeights
    point_count: int


class NearshoreArrays(NamedTuple):
    """The output, of shape (sample, cell). An array that is not wanted has no samples."""

    hs: Array
    te: Array
    power: Array
    direction: Array
    # The power if no wave broke.
    unbroken: Array
    # The power that entered over a shallow boundary.
    shallow: Array


@kernel
def _decode(table: Array, codes: Array, values: Array, cells: Array) -> None:
    """Fill `table`, of shape (block, row, lane), from `codes`, of shape (cell, row)."""
    for block in range(len(table)):
        for lane in range(LANES):
            cell_codes = codes[cells[block, lane]]
            for row in range(cell_codes.size):
                table[block, row, lane] = values[cell_codes[row]]


def _assign_lanes(cell_count: int) -> Array:
    """Return the cell in each lane, of shape (block, lane).

    The last block overlaps the one before it. If there is only one, it repeats its last cell.
    """
    first_cells = np.minimum(np.arange(0, cell_count, LANES), max(cell_count - LANES, 0))
    return np.minimum(np.add.outer(first_cells, np.arange(LANES)), cell_count - 1)


def _stack_solutions(solutions: list[Array | None], rows_each: int, cells: Array) -> Array:
    """Return float16 solutions as one table. None stands for a solve that would have given 0."""
    table = np.zeros((len(cells), len(solutions), rows_each, LANES), np.float32)
    for n, solution in enumerate(solutions):
        if solution is None:
            continue
        codes = solution.view(np.uint16)
        if codes.any():
            _decode(table[:, n], codes.reshape(-1, rows_each), _FLOAT16_VALUES, cells)
    return table.reshape(len(cells), -1, 1, LANES)


def _find_nonzero_rows(table: Array, *outer_sizes: int) -> Array:
    """Return a table's `has_…` array. Its rows run over axes of these sizes, and then sectors."""
    eight_lanes = (table != 0).view(np.uint64)
    is_nonzero = (eight_lanes[..., 0] | eight_lanes[..., 1] | eight_lanes[..., 2]) != 0
    is_nonzero = is_nonzero.reshape(len(table), *outer_sizes, SECTORS.size, -1)
    for axis in range(len(outer_sizes)):
        is_nonzero = np.logical_or.accumulate(is_nonzero, axis=1 + axis)
    return np.ascontiguousarray(is_nonzero.reshape(table.shape[:-1]))


def fill_transfer_columns(table: Array, velocity_ratio: Array) -> None:
    """Complete the transfer table, which has T in MOMENT, and any headings in EAST and NORTH.

    `table` is of shape (block, frequency, direction, column, lane). `velocity_ratio` is
    c_g / c_g(∞), of shape (block, frequency, lane).
    """
    variance = table[:, :, :, MOMENT]
    table[:, :, :, FLUX] = variance * velocity_ratio[:, :, np.newaxis]
    table[:, :, :, VARIANCE] = variance
    table[:, :, :, EAST:] *= variance[:, :, :, np.newaxis]


def _build_transfer_table(
    prepared: Mapping[str, Array], depth: Array, cells: Array, with_direction: bool
) -> Array:
    column_count = NORTH + 1 if with_direction else VARIANCE + 1
    table = np.empty((len(cells), FREQUENCIES.size, LANES, column_count, LANES), np.float32)
    for n in range(FREQUENCIES.size):
        transfer = prepared[f"transfer {n}"]
        codes = transfer["variance"].view(np.uint16)
        _decode(table[:, n, :, MOMENT], codes, _FLOAT16_VALUES, cells)
        if with_direction:
            for component, column in enumerate((EAST, NORTH)):
                codes = transfer["heading"][:, component].view(np.uint8)
                _decode(table[:, n, :, column], codes, _HEADING_VALUES, cells)
    group_velocity = physics.group_velocity(FREQUENCIES, depth.reshape(-1, 1))
    velocity_ratio = (group_velocity / physics.group_velocity(FREQUENCIES)).astype(np.float32)
    velocity_ratio = np.ascontiguousarray(velocity_ratio[cells].swapaxes(1, 2))
    simd.run_kernel(fill_transfer_columns, table, velocity_ratio)
    return table.reshape(len(cells), -1, column_count, LANES)


def build_tables(
    prepared: Mapping[str, Array], depth: Array, with_direction: bool
) -> ResponseTables:
    """Arrange the solutions of some cells (see `tasks.prepare_solutions`) for `superpose`."""
    cells = _assign_lanes(depth.size)
    shares = prepared.get("shares", np.ones((depth.size, SECTORS.size, 1), np.float16))
    shares = _stack_solutions([shares], shares[0].size, cells)
    shares = shares.reshape(len(cells), SECTORS.size, -1, LANES)
    breaking_solutions = [
        prepared.get(f"breaking {n} {pair}")
        for n in range(PERIODS.size)
        for pair in range(HEIGHTS.size // 2)
    ]
    breaking = _stack_solutions(breaking_solutions, 2 * SECTORS.size, cells)
    shallow_solutions = [prepared.get(f"shallow {n}") for n in range(PERIODS.size)]
    shallow = _stack_solutions(shallow_solutions, SECTORS.size, cells)
    return ResponseTables(
        transfer=_build_transfer_table(prepared, depth, cells, with_direction),
        shares=shares,
        breaking=breaking,
        shallow=shallow,
        has_share=_find_nonzero_rows(shares),
        has_breaking=_find_nonzero_rows(breaking, PERIODS.size, HEIGHTS.size),
        has_shallow=_find_nonzero_rows(shallow, PERIODS.size),
    )


def _sum_rows(table: Array, sums: SparseWeights) -> Array:
    """Return weighted sums of the rows of one block's table, of shape (sum, column, lane)."""
    total = np.zeros((sums.rows.shape[1], *table.shape[1:]), np.float32)
    for rows, weights in zip(sums.rows, sums.weights, strict=True):
        total += table[rows] * weights[:, np.newaxis, np.newaxis]
    return total


def _sum_over_basis(transfer: Array, seas: BasisWeights) -> Array:
    """Return the columns of one block's transfer table, summed for each offshore sea state."""
    by_direction = _sum_rows(transfer, seas.moment_over_frequencies)
    by_direction[:, [VARIANCE]] = _sum_rows(transfer[:, [VARIANCE]], seas.variance_over_frequencies)
    at_nodes = _sum_rows(by_direction, seas.over_directions)
    return _sum_rows(at_nodes, seas.over_nodes)


def superpose(
    tables: ResponseTables,
    seas: BasisWeights,
    power_factor: float,
    time_fractions: Array,
    out: NearshoreArrays,
) -> None:
    """Fill `out` with the nearshore sea states.

    `power_factor` turns Hs² Te into the power in deep water. If `time_fractions` is not empty, it
    has a weight for each sample, and `out.unbroken` and `out.shallow` get one row with the mean.
    """
    sample_count, cell_count = out.hs.shape
    shape = (sample_count, seas.point_count, LANES)
    offshore_te = seas.te.reshape(sample_count, seas.point_count, 1)
    points = np.arange(seas.point_count)
    for block in range(len(tables.transfer)):
        sums = _sum_over_basis(tables.transfer[block], seas).swapaxes(0, 1).reshape(-1, *shape)
        # Each point's sea state has a row for all points' shares, of which it needs only its own.
        all_shares = _sum_rows(tables.shares[block], seas.shares)
        share = all_shares.reshape(sample_count, points.size, -1, LANES)[:, points, points]
        excess = _sum_rows(tables.breaking[block], seas.breaking).reshape(shape)
        shallow_fraction = _sum_rows(tables.shallow[block], seas.shallow).reshape(shape)
        broken_share = share / (1 + np.fmax(excess, 0))

        point_power = np.fmax(sums[FLUX], 0) * offshore_te * power_factor
        hs_squared = np.sum(np.fmax(sums[VARIANCE], 0) * broken_share, axis=1)
        moment = np.sum(np.fmax(sums[MOMENT], 0) * broken_share * offshore_te, axis=1)
        te = (moment + TRACE_VARIANCE) / (hs_squared + TRACE_VARIANCE)

        first_cell = min(block * LANES, cell_count - LANES)
        cells = slice(first_cell, first_cell + LANES)
        out.hs[:, cells] = np.sqrt(hs_squared)
        out.te[:, cells] = np.clip(te, MIN_TE, MAX_TE)
        out.power[:, cells] = np.sum(point_power * broken_share, axis=1)
        if len(out.direction):
            east = np.sum(sums[EAST] * broken_share, axis=1)
            north = np.sum(sums[NORTH] * broken_share, axis=1)
            out.direction[:, cells] = 180 + np.degrees(np.arctan2(east, north))
        unbroken = np.sum(point_power * share, axis=1)
        shallow = np.sum(point_power * broken_share * shallow_fraction, axis=1)
        for target, power in ((out.unbroken, unbroken), (out.shallow, shallow)):
            if len(target):
                target[:, cells] = time_fractions @ power if len(time_fractions) else power
