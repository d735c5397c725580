"""Follow straight rays from each cell, to find where its waves enter and how much land blocks.

A ray ends on land or where it leaves the solved cells. The input there supplies the waves from that
direction. Refraction is ignored in this, since it acts mostly close to the shore and moves the
place of entry by much less than the size of an input cell. The solution gives how much energy
arrives.
"""

from typing import NamedTuple

import numpy as np

from wavemap import Array, kernel, physics

from . import local_sea
from .basis import SECTORS, compute_spreading
from .point_weights import MAX_POINTS, PointWeights, keep_largest
from .tiles import CoastTile

# The bearings lie between the grid's axes and diagonals, along which a ray would graze a coast.
RAY_BEARINGS = np.arange(2.5, 360, 5)
# Waves that a straight ray cannot explain have turned round a headland. They come from the nearest
# open direction, which this small, wide tail of the spreading function finds.
_TAIL_WEIGHT, _TAIL_EXPONENT = 1e-3, 8
# A blocked ray gives this weight to the input at the cell itself, for cells that see no open sea.
_BLOCKED_WEIGHT = 0.01
# A smaller share of an input cell is dropped, so that most cells need only a few.
_MIN_SHARE = 0.02
_SECTOR_COUNT = SECTORS.size


class Exposure(NamedTuple):
    """What each output cell of a tile sees, for a spread sea from each of the `SECTORS`."""

    # The share of each input cell in the waves, of shape (cell, sector, term).
    shares: PointWeights
    # The fraction of the spread sea that land blocks, of shape (cell, sector).
    blocked: Array
    # That fraction, times the local sea's factor for the mean fetch of the blocked directions.
    blocked_fetch_factor: Array


@kernel
def _trace_ray(
    clearance: Array, row: int, column: int, row_step: float, column_step: float, min_step: float
) -> tuple[int, int, float]:
    """Return the cell where a ray ends, and its length. The steps are in cells for each metre.

    `clearance` is the distance in m that can be crossed at once, or −1 where a ray ends.
    """
    length = 0.0
    y, x = row, column
    while True:
        length += max(clearance[y, x], min_step)
        next_y = int(np.floor(row + length * row_step + 0.5))
        next_x = int(np.floor(column + length * column_step + 0.5))
        if not (0 <= next_y < clearance.shape[0] and 0 <= next_x < clearance.shape[1]):
            return y, x, length
        y, x = next_y, next_x
        if clearance[y, x] < 0:
            return y, x, length


class _PointSums(NamedTuple):
    """The weights that one cell's rays have found so far. Each input cell gets a slot."""

    # The slot of each input cell, or −1.
    slot_of_point: Array
    points: Array
    # Of shape (slot, sector).
    sums: Array


@kernel
def _add_source(
    found: _PointSums, slot_count: int, field: PointWeights, source: int, factors: Array
) -> int:
    """Add one row of `field`, times a factor for each sector, and return the new count of slots."""
    for term in range(MAX_POINTS):
        point, weight = field.points[source, term], field.weights[source, term]
        if weight == 0:
            break
        if found.slot_of_point[point] < 0:
            found.slot_of_point[point], found.points[slot_count] = slot_count, point
            found.sums[slot_count] = 0
            slot_count += 1
        slot = found.slot_of_point[point]
        for sector in range(_SECTOR_COUNT):
            found.sums[slot, sector] += weight * factors[sector]
    return slot_count


@kernel
def _cast_rays(
    cells: Array,
    clearance: Array,
    steps: Array,
    min_step: float,
    field_rows: Array,
    field: PointWeights,
    spreading: Array,
    exposure: Exposure,
) -> None:
    """Fill `exposure`. Its last field gets the weighted sum of the fetches, in m, for now.

    `field_rows` gives each sea cell's row of `field`, and is −1 on land. `spreading` is of shape
    (2, ray, sector): the spreading function, and the same with its tail.
    """
    most_slots = (len(steps) + 1) * MAX_POINTS
    found = _PointSums(
        np.full(field.points.max() + 1, -1),
        np.zeros(most_slots, np.int32),
        np.zeros((most_slots, _SECTOR_COUNT), np.float32),
    )
    scratch = np.zeros(most_slots, np.float32)
    for cell, (row, column) in enumerate(cells):
        slot_count = 0
        blocked, fetch = exposure.blocked[cell], exposure.blocked_fetch_factor[cell]
        for ray in range(len(steps)):
            y, x, length = _trace_ray(
                clearance, row, column, steps[ray, 0], steps[ray, 1], min_step
            )
            if field_rows[y, x] >= 0:
                slot_count = _add_source(
                    found, slot_count, field, field_rows[y, x], spreading[1, ray]
                )
                continue
            for sector in range(_SECTOR_COUNT):
                blocked[sector] += spreading[0, ray, sector]
                fetch[sector] += spreading[0, ray, sector] * length
        for sector in range(_SECTOR_COUNT):
            scratch[sector] = _BLOCKED_WEIGHT * blocked[sector]
        slot_count = _add_source(found, slot_count, field, field_rows[row, column], scratch)

        points, sums = found.points[:slot_count], scratch[:slot_count]
        for sector in range(_SECTOR_COUNT if slot_count else 0):
            for slot in range(slot_count):
                sums[slot] = found.sums[slot, sector]
            shares = exposure.shares.points[cell, sector], exposure.shares.weights[cell, sector]
            keep_largest(points, sums, _MIN_SHARE, *shares)
        for point in points:
            found.slot_of_point[point] = -1


def _tabulate_spreading(exponent: float) -> Array:
    bearings = RAY_BEARINGS[:, np.newaxis]
    spreading = compute_spreading(bearings, SECTORS, exponent)
    half_angle = np.radians(physics.angle_between(bearings, SECTORS)) / 2
    tail = _TAIL_WEIGHT * np.cos(half_angle) ** (2 * _TAIL_EXPONENT)
    return np.array([spreading, spreading + tail], np.float32) / np.float32(spreading.sum(axis=0))


def find_ray_ends(tile: CoastTile) -> Array:
    """Return whether a ray that is not blocked may end in each cell of the tile's window."""
    from scipy import ndimage

    is_solved = tile.find_solved_cells()
    is_side = np.pad(
        np.zeros(np.subtract(is_solved.shape, 2).clip(0), bool), 1, constant_values=True
    )
    is_near = ndimage.binary_dilation(is_solved, np.ones((3, 3)), iterations=2)
    return np.asarray(tile.window.is_wet & is_near & (~is_solved | is_side))


def measure_exposure(
    tile: CoastTile, field_rows: Array, field: PointWeights, spreading: float
) -> Exposure:
    """Cast rays from the tile's output cells, for seas with cos^m spreading.

    `field_rows` gives the row of `field` for the output cells and those of `find_ray_ends`.
    """
    is_solved = tile.find_solved_cells()
    is_end = ~is_solved
    is_end[[0, -1]] = is_end[:, [0, -1]] = True
    dy, dx = tile.spacing
    # A ray is anywhere in its cell, and must not jump over a corner of another.
    clearance = np.maximum(tile.measure_distance_to(is_end) - np.float32(np.hypot(dy, dx)), 0)
    clearance[~is_solved] = -1
    bearings = np.radians(RAY_BEARINGS)
    steps = np.column_stack([np.cos(bearings) / dy, np.sin(bearings) / dx])

    cells = np.argwhere(tile.is_solution_used)
    shape = len(cells), SECTORS.size
    shares = PointWeights(
        *(np.zeros((*shape, MAX_POINTS), kind) for kind in (np.int32, np.float32))
    )
    exposure = Exposure(shares, np.zeros(shape, np.float32), np.zeros(shape, np.float32))
    if len(cells):
        spreadings = _tabulate_spreading(spreading)
        _cast_rays(
            cells, clearance, steps, min(dy, dx) / 2, field_rows, field, spreadings, exposure
        )
    fetch_factor = local_sea.compute_fetch_factor(
        exposure.blocked_fetch_factor / exposure.blocked.clip(1e-20)
    )
    return exposure._replace(blocked_fetch_factor=exposure.blocked * fetch_factor)
