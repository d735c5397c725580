"""Arrange the solutions of some cells in the tables that `superposition` sums.

The cells are arranged in blocks of `LANES`, which `simd.superposition` takes at once.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wavemap import Array, kernel, physics

from .basis import DIRECTIONS, FREQUENCIES, HEIGHTS, LANES, PERIODS, SECTORS
from .solver import HEADING_SCALE
from .tile_solutions import SOLVED_FREQUENCIES, LoadedRows

# The columns of the transfer table, where T is a cell's variance for unit offshore variance. FLUX
# holds T c_g / c_g(∞), MOMENT and VARIANCE both hold T, and EAST and NORTH hold a directional
# moment. VARIANCE is weighted by m₀, and the others by m₋₁.
FLUX, MOMENT, VARIANCE, EAST, NORTH = range(5)
# The columns of the local sea's table, as in `rays.Exposure`.
BLOCKED, BLOCKED_FETCH = range(2)
# The kinds of moment in EAST and NORTH: none; T times the mean heading; the flux times that; and
# the flux times the means of sin 2θ and cos 2θ.
NO_VECTOR, HEADING, FLUX_FIRST_HARMONIC, FLUX_SECOND_HARMONIC = range(4)

# The value of each float16, by its bits. Numba has no such type, and NumPy converts it slowly.
_FLOAT16_VALUES = np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32)
# The value of each stored component of a heading, by its bits.
_HEADING_VALUES = np.arange(2**8, dtype=np.uint8).view(np.int8) / np.float32(HEADING_SCALE)
_DIRECTION_COUNT = DIRECTIONS.size
# No basis frequency feels the seabed in this depth, in m.
_DEEP_WATER = 1200.0


class ResponseTables(NamedTuple):
    """The solutions for some cells, and how the boundary points force them."""

    # These have a row for each block that has a solved cell, and are of shape (block, row, column,
    # lane). A slot is one of the boundary points that any of the cells uses.
    # A row for each basis frequency and direction, and the columns FLUX to VARIANCE or to NORTH.
    transfer: Array
    # A row for each sector and a column for each slot: the point's share of the solved waves.
    shares: Array
    # E_unbroken / E_broken − 1: a row for each period, height and sector.
    breaking: Array
    # The fraction that entered over a shallow boundary: a row for each period and sector.
    shallow: Array
    # A row for each sector, and the columns of the local sea. It has no rows if there is none.
    local: Array
    # These are of shape (block, row, column). They say whether any lane is non-zero, in that row or
    # in a row of the same sector with a lower period or height.
    has_share: Array
    has_breaking: Array
    has_shallow: Array

    # The rest have a row for every block. This is its row in the tables above, or −1.
    solved_block: Array
    # The weights that interpolate the input, of shape (block, slot, lane), and whether any lane
    # has one.
    offshore: Array
    has_offshore: Array
    # The weight of that interpolation in the result, of shape (block, lane).
    offshore_fraction: Array
    # c_g / c_g(∞), of shape (block, frequency, 1, lane), and whether it is 1 in the whole block.
    velocity_ratio: Array
    is_deep: Array


@kernel
def _decode(table: Array, codes: Array, values: Array, cells: Array) -> None:
    """Fill `table`, of shape (block, row, lane), from `codes`, of shape (cell, row)."""
    for block in range(len(table)):
        for lane in range(LANES):
            cell_codes = codes[cells[block, lane]]
            for row in range(cell_codes.size):
                table[block, row, lane] = values[cell_codes[row]]


@kernel
def _spread_out(table: Array, slots: Array, weights: Array, cells: Array) -> None:
    """Add sparse weights of shape (cell, row, term) to a table of (block, row, slot, lane)."""
    for block in range(len(table)):
        for lane in range(LANES):
            cell = cells[block, lane]
            for row in range(weights.shape[1]):
                for term in range(weights.shape[2]):
                    table[block, row, slots[cell, row, term], lane] += weights[cell, row, term]


def _assign_lanes(cell_count: int) -> Array:
    """Return the cell in each lane, of shape (block, lane).

    The last block overlaps the one before it. If there is only one, it repeats its last cell.
    """
    first_cells = np.minimum(np.arange(0, cell_count, LANES), max(cell_count - LANES, 0))
    return np.minimum(np.add.outer(first_cells, np.arange(LANES)), cell_count - 1)


def _stack_solutions(solutions: Sequence[Array | None], rows_each: int, cells: Array) -> Array:
    """Return float16 solutions as one table. None stands for a solve that would have given 0."""
    table = np.zeros((len(cells), len(solutions), rows_each, LANES), np.float32)
    for n, solution in enumerate(solutions):
        if solution is None:
            continue
        codes = solution.view(np.uint16)
        if codes.any():
            _decode(table[:, n], codes.reshape(-1, rows_each), _FLOAT16_VALUES, cells)
    return table.reshape(len(cells), len(solutions) * rows_each, 1, LANES)


def _find_nonzero_rows(table: Array, *outer_sizes: int) -> Array:
    """Return a table's `has_…` array. Its rows run over axes of these sizes, and then sectors."""
    eight_lanes = (table != 0).view(np.uint64)
    is_nonzero = (eight_lanes[..., 0] | eight_lanes[..., 1] | eight_lanes[..., 2]) != 0
    is_nonzero = is_nonzero.reshape(len(table), *outer_sizes, SECTORS.size, table.shape[2])
    for axis in range(len(outer_sizes)):
        is_nonzero = np.logical_or.accumulate(is_nonzero, axis=1 + axis)
    return np.ascontiguousarray(is_nonzero.reshape(table.shape[:-1]))


@kernel
def _complete_solved_frequency(table: Array, velocity_ratio: Array, moment_kind: int) -> None:
    """Fill the rows of one block and frequency, which have T in MOMENT and any mean heading."""
    for row in table:
        for lane in range(LANES):
            row[FLUX, lane] = row[MOMENT, lane] * velocity_ratio[lane]
            row[VARIANCE, lane] = row[MOMENT, lane]
        for lane in range(LANES if moment_kind != NO_VECTOR else 0):
            east, north = row[EAST, lane], row[NORTH, lane]
            weight = row[MOMENT if moment_kind == HEADING else FLUX, lane]
            if moment_kind == FLUX_SECOND_HARMONIC:
                # One basis direction is a narrow beam. The length of its second harmonic is about
                # the fourth power of that of its first.
                weight *= east * east + north * north
                east, north = 2 * east * north, north * north - east * east
            row[EAST, lane], row[NORTH, lane] = weight * east, weight * north


@kernel
def _complete_transfer(
    table: Array, velocity_ratio: Array, solved: Array, moment_kind: int
) -> None:
    """Complete a table of shape (block, frequency, direction, column, lane).

    The flux at the frequencies between the `solved` ones is interpolated.
    """
    for block in range(len(table)):
        rows, ratio = table[block], velocity_ratio[block, :, 0]
        for frequency in solved:
            _complete_solved_frequency(rows[frequency], ratio[frequency], moment_kind)
        for number in range(len(solved) - 1):
            lower, upper = solved[number], solved[number + 1]
            for frequency in range(lower + 1, upper):
                fraction = np.float32((frequency - lower) / (upper - lower))
                for column in range(table.shape[3]):
                    is_flux = column == FLUX or (column >= EAST and moment_kind != HEADING)
                    lower_weight = np.full(LANES, 1 - fraction, np.float32)
                    upper_weight = np.full(LANES, fraction, np.float32)
                    if not is_flux:
                        lower_weight *= ratio[lower] / ratio[frequency]
                        upper_weight *= ratio[upper] / ratio[frequency]
                    for direction in range(_DIRECTION_COUNT):
                        below, above = (
                            rows[lower, direction, column],
                            rows[upper, direction, column],
                        )
                        target = rows[frequency, direction, column]
                        for lane in range(LANES):
                            target[lane] = (
                                lower_weight[lane] * below[lane] + upper_weight[lane] * above[lane]
                            )


def _build_transfer_table(
    transfers: Mapping[int, Array], velocity_ratio: Array, cells: Array, moment_kind: int
) -> Array:
    """Return the transfer table, given the solutions for some basis frequencies by their index."""
    column_count = VARIANCE + 1 if moment_kind == NO_VECTOR else NORTH + 1
    table = np.empty(
        (len(cells), FREQUENCIES.size, _DIRECTION_COUNT, column_count, LANES), np.float32
    )
    if len(cells):
        for n, transfer in transfers.items():
            _decode(
                table[:, n, :, MOMENT], transfer["variance"].view(np.uint16), _FLOAT16_VALUES, cells
            )
            for column in range(EAST, column_count):
                codes = transfer["heading"][:, column - EAST].view(np.uint8)
                _decode(table[:, n, :, column], codes, _HEADING_VALUES, cells)
        _complete_transfer(table, velocity_ratio, np.array(list(transfers)), moment_kind)
    return table.reshape(len(cells), FREQUENCIES.size * _DIRECTION_COUNT, column_count, LANES)


def _compute_velocity_ratio(depth: Array, cells: Array) -> Array:
    ratio = np.ones((depth.size, FREQUENCIES.size), np.float32)
    feels_seabed = depth < _DEEP_WATER
    if feels_seabed.any():
        group_velocity = physics.group_velocity(FREQUENCIES, depth[feels_seabed, np.newaxis])
        ratio[feels_seabed] = group_velocity / physics.group_velocity(FREQUENCIES)
    return np.ascontiguousarray(ratio[cells].swapaxes(1, 2)[:, :, np.newaxis])


def _assemble_tables(depth: Array, cells: Array, **tables: Array) -> ResponseTables:
    """Return the tables, with the masks that let the kernels skip what is 0."""
    return ResponseTables(
        has_share=_find_nonzero_rows(tables["shares"]),
        has_breaking=_find_nonzero_rows(tables["breaking"], PERIODS.size, HEIGHTS.size),
        has_shallow=_find_nonzero_rows(tables["shallow"], PERIODS.size),
        has_offshore=np.any(tables["offshore"], axis=2),
        is_deep=np.all(depth[cells] >= _DEEP_WATER, axis=1),
        **tables,
    )


def build_edge_tables(
    prepared: Mapping[str, Array], depth: Array, moment_kind: int
) -> tuple[ResponseTables, Array]:
    """Return the tables of cells that are forced at the edges, and the point in each slot.

    `prepared` is from `tasks.prepare_whole_grid`.
    """
    cells = _assign_lanes(depth.size)
    shares = prepared.get("shares", np.ones((depth.size, SECTORS.size, 1), np.float16))
    points = np.flatnonzero(shares.view(np.uint16).any(axis=(0, 1)))
    shares = _stack_solutions([shares.take(points, axis=2)], SECTORS.size * points.size, cells)
    breaking = [
        prepared.get(f"breaking {n} {pair}")
        for n in range(PERIODS.size)
        for pair in range(HEIGHTS.size // 2)
    ]
    shallow = [prepared.get(f"shallow {n}") for n in range(PERIODS.size)]
    transfers = {n: prepared[f"transfer {n}"] for n in range(FREQUENCIES.size)}
    velocity_ratio = _compute_velocity_ratio(depth, cells)
    tables = _assemble_tables(
        depth,
        cells,
        transfer=_build_transfer_table(transfers, velocity_ratio, cells, moment_kind),
        shares=shares.reshape(len(cells), SECTORS.size, points.size, LANES),
        breaking=_stack_solutions(breaking, 2 * SECTORS.size, cells),
        shallow=_stack_solutions(shallow, SECTORS.size, cells),
        local=np.zeros((len(cells), 0, 2, LANES), np.float32),
        solved_block=np.arange(len(cells)),
        offshore=np.zeros((len(cells), points.size, LANES), np.float32),
        offshore_fraction=np.zeros(cells.shape, np.float32),
        velocity_ratio=velocity_ratio,
    )
    return tables, points


def _build_weight_table(slots: Array, weights: Array, slot_count: int, cells: Array) -> Array:
    table = np.zeros((len(cells), weights.shape[1], slot_count, LANES), np.float32)
    _spread_out(table, slots, np.ascontiguousarray(weights), cells)
    return table


def build_tiled_tables(
    rows: LoadedRows, depth: Array, moment_kind: int, has_local_sea: bool
) -> tuple[ResponseTables, Array]:
    """Return the tables of cells of a tiled model, and the point in each slot."""
    forcing, band, solutions = rows
    cells = _assign_lanes(depth.size)
    is_solved = np.any(forcing["band_row"][cells] >= 0, axis=1)
    # A lane that is beyond the band gets another cell's solution, with a weight of 0.
    band_rows = np.maximum(forcing["band_row"][cells[is_solved]], 0)
    model_weight = forcing["model_weight"][cells[is_solved]][:, np.newaxis, np.newaxis]

    share_values = _FLOAT16_VALUES[band["shares"].view(np.uint16)]
    is_used = np.zeros(max(forcing["points"].max(), band["points"].max(initial=0)) + 1, bool)
    is_used[forcing["points"]] = True  # An unused term repeats the first point.
    is_used[band["points"][share_values > 0]] = True
    points, slot_of_point = np.flatnonzero(is_used), np.maximum(np.cumsum(is_used) - 1, 0)
    shares = _build_weight_table(
        slot_of_point[band["points"]], share_values, points.size, band_rows
    )
    offshore = _build_weight_table(
        slot_of_point[forcing["points"][:, np.newaxis]],
        forcing["weights"][:, np.newaxis],
        points.size,
        cells,
    )

    local = np.zeros((len(band_rows), 0, 2, LANES), np.float32)
    if has_local_sea:
        columns = [
            _stack_solutions([band[name]], SECTORS.size, band_rows)
            for name in ("blocked", "blocked_fetch_factor")
        ]
        local = np.concatenate(columns, axis=2) * model_weight
    transfers = {n: solutions["transfer"][:, number] for number, n in enumerate(SOLVED_FREQUENCIES)}
    velocity_ratio = _compute_velocity_ratio(depth, cells)
    tables = _assemble_tables(
        depth,
        cells,
        transfer=_build_transfer_table(
            transfers, velocity_ratio[is_solved], band_rows, moment_kind
        ),
        shares=shares * model_weight,
        breaking=_stack_solutions(
            [solutions["breaking"]], PERIODS.size * HEIGHTS.size * SECTORS.size, band_rows
        ),
        shallow=_stack_solutions([solutions["shallow"]], PERIODS.size * SECTORS.size, band_rows),
        local=local,
        solved_block=np.where(is_solved, np.cumsum(is_solved) - 1, -1),
        offshore=offshore[:, 0],
        offshore_fraction=1 - forcing["model_weight"][cells],
        velocity_ratio=velocity_ratio,
    )
    return tables, points
