"""Follow straight rays from each cell, to find where its waves enter and how much land blocks.

A ray ends on land or where it leaves the coastal band. The input there supplies the waves from that
direction. Refraction is ignored in this, since it acts mostly close to the shore and moves the
place of entry by much less than the size of an input cell. The solution gives how much energy
arrives.
"""

from typing import NamedTuple

import numpy as np

from wavemap import Array, kernel, physics

from . import local_sea
from .basis import DIRECTION_STEP, DIRECTIONS, SECTORS, compute_spreading
from .grid import ComputationalGrid
from .point_weights import MAX_POINTS, PointWeights, keep_largest
from .tiles import MARGIN, CoastTile

# The bearings lie between the grid's axes and diagonals, along which a ray would graze a coast.
RAY_BEARINGS = np.arange(2.5, 360, 5)
# Waves that a straight ray cannot explain have turned round a headland. They come from the nearest
# open direction, which this small, wide tail of the spreading function finds.
_TAIL_WEIGHT, _TAIL_EXPONENT = 1e-3, 8
# A blocked ray gives this weight to the input at the cell itself, for cells that see no open sea.
_BLOCKED_WEIGHT = 0.01
# A smaller share of an input cell is dropped, so that most cells need only a few.
_MIN_SHARE = 0.005
# A ray that would meet the coast only after this distance, in m, counts as open.
_MAX_FETCH = 1000e3
_SECTOR_COUNT = SECTORS.size


class Exposure(NamedTuple):
    """What each output cell of a tile sees, for a spread sea from each of the `SECTORS`."""

    # The share of each input cell in the waves, of shape (cell, sector, term).
    shares: PointWeights
    # The fraction of the spread sea that land blocks, of shape (cell, sector).
    blocked: Array
    # That fraction, times the local sea's factor for the mean fetch of the blocked directions.
    blocked_fetch_factor: Array


class _RayMap(NamedTuple):
    """A tile's window, as rays need it. The first three are of shape (row, column)."""

    # The distance in m that can be crossed at once, or −1 outside the band.
    clearance: Array
    distance_to_land: Array
    # Whether the bathymetry ends there. Within a margin, the input then enters from all sides.
    is_cut: Array
    # The rows and columns that each ray crosses in a metre, and its shortest step in m.
    steps: Array
    min_step: float


def _make_ray_map(tile: CoastTile) -> _RayMap:
    is_end = ~tile.is_in_band
    is_end[[0, -1]] = is_end[:, [0, -1]] = True
    dy, dx = tile.spacing
    # A ray is anywhere in its cell, and must not jump over a corner of another.
    clearance = np.maximum(tile.measure_distance_to(is_end) - np.float32(np.hypot(dy, dx)), 0)
    clearance[~tile.is_in_band] = -1
    bearings = np.radians(RAY_BEARINGS)
    steps = np.column_stack([np.cos(bearings) / dy, np.sin(bearings) / dx])
    assert tile.window.is_cut is not None
    return _RayMap(clearance, tile.distance_to_land, tile.window.is_cut, steps, min(dy, dx) / 2)


@kernel
def _trace_ray(ray_map: _RayMap, row: int, column: int, ray: int) -> tuple[int, int, float]:
    """Return the cell where a ray ends, and its fetch in m, which is infinite with no land."""
    clearance, distance_to_land, is_cut, steps, min_step = ray_map
    length = 0.0
    y, x = row, column
    while True:
        step = max(clearance[y, x], min_step)
        next_y = int(np.floor(row + (length + step) * steps[ray, 0] + 0.5))
        next_x = int(np.floor(column + (length + step) * steps[ray, 1] + 0.5))
        if not (0 <= next_y < clearance.shape[0] and 0 <= next_x < clearance.shape[1]):
            break
        y, x, length = next_y, next_x, length + step
        if clearance[y, x] < 0:
            return y, x, length if distance_to_land[y, x] == 0 else np.inf

    # The ray has left the window within the band. It is taken to go on closing with the coast.
    approach = distance_to_land[row, column] - distance_to_land[y, x]
    is_open_side = is_cut[y, x] and length < MARGIN
    if is_open_side or approach * _MAX_FETCH <= length * distance_to_land[row, column]:
        return y, x, np.inf
    return y, x, length * distance_to_land[row, column] / approach


class _PointSums(NamedTuple):
    """The weights that one cell's rays have found so far. Each input cell gets a slot."""

    # The slot of each input cell, or −1.
    slot_of_point: Array
    points: Array
    # Of shape (slot, sector).
    sums: Array


@kernel
def _add_source(
    point_sums: _PointSums, slot_count: int, field: PointWeights, source: int, factors: Array
) -> int:
    """Add one row of `field`, times a factor for each sector, and return the new count of slots."""
    for term in range(MAX_POINTS):
        point, weight = field.points[source, term], field.weights[source, term]
        if weight == 0:
            break
        if point_sums.slot_of_point[point] < 0:
            point_sums.slot_of_point[point], point_sums.points[slot_count] = slot_count, point
            point_sums.sums[slot_count] = 0
            slot_count += 1
        slot = point_sums.slot_of_point[point]
        for sector in range(_SECTOR_COUNT):
            point_sums.sums[slot, sector] += weight * factors[sector]
    return slot_count


@kernel
def _cast_rays(
    cells: Array,
    ray_map: _RayMap,
    field_rows: Array,
    field: PointWeights,
    spreading: Array,
    exposure: Exposure,
) -> None:
    """Fill `exposure`. Its last field gets the weighted sum of the fetches, in m, for now.

    `field_rows` gives each sea cell's row of `field`, and is −1 on land. `spreading` is of shape
    (2, ray, sector): the spreading function, and the same with its tail.
    """
    most_slots = (len(ray_map.steps) + 1) * MAX_POINTS
    point_sums = _PointSums(
        np.full(field.points.max() + 1, -1),
        np.zeros(most_slots, np.int32),
        np.zeros((most_slots, _SECTOR_COUNT), np.float32),
    )
    scratch = np.zeros(most_slots, np.float32)
    for cell, (row, column) in enumerate(cells):
        slot_count = 0
        blocked, fetch = exposure.blocked[cell], exposure.blocked_fetch_factor[cell]
        for ray in range(len(ray_map.steps)):
            y, x, length = _trace_ray(ray_map, row, column, ray)
            if length == np.inf:
                slot_count = _add_source(
                    point_sums, slot_count, field, field_rows[y, x], spreading[1, ray]
                )
                continue
            # The fetch is limited, or a ray that grazes the coast would dominate the mean.
            for sector in range(_SECTOR_COUNT):
                blocked[sector] += spreading[0, ray, sector]
                fetch[sector] += spreading[0, ray, sector] * min(length, MARGIN)
        for sector in range(_SECTOR_COUNT):
            scratch[sector] = _BLOCKED_WEIGHT * blocked[sector]
        slot_count = _add_source(point_sums, slot_count, field, field_rows[row, column], scratch)

        points, sums = point_sums.points[:slot_count], scratch[:slot_count]
        for sector in range(_SECTOR_COUNT if slot_count else 0):
            for slot in range(slot_count):
                sums[slot] = point_sums.sums[slot, sector]
            shares = exposure.shares.points[cell, sector], exposure.shares.weights[cell, sector]
            keep_largest(points, sums, _MIN_SHARE, *shares)
        for point in points:
            point_sums.slot_of_point[point] = -1


def _tabulate_spreading(exponent: float) -> Array:
    bearings = RAY_BEARINGS[:, np.newaxis]
    spreading = compute_spreading(bearings, SECTORS, exponent)
    half_angle = np.radians(physics.angle_between(bearings, SECTORS)) / 2
    tail = _TAIL_WEIGHT * np.cos(half_angle) ** (2 * _TAIL_EXPONENT)
    return np.array([spreading, spreading + tail], np.float32) / np.float32(spreading.sum(axis=0))


def find_ray_ends(tile: CoastTile) -> Array:
    """Return whether a ray that is not blocked may end in each cell of the tile's window."""
    from scipy import ndimage

    is_side = np.ones(tile.is_in_band.shape, bool)
    is_side[1:-1, 1:-1] = False
    is_near = ndimage.binary_dilation(tile.is_in_band, np.ones((3, 3)), iterations=2)
    return np.asarray(tile.window.is_wet & is_near & (~tile.is_in_band | is_side))


@kernel
def _find_open_rays(ray_map: _RayMap, cells: Array) -> Array:
    is_open = np.ones((len(cells), len(ray_map.steps)), np.bool_)
    for cell, (row, column) in enumerate(cells):
        for ray in range(len(ray_map.steps) if ray_map.clearance[row, column] >= 0 else 0):
            is_open[cell, ray] = _trace_ray(ray_map, row, column, ray)[2] == np.inf
    return is_open


def measure_open_fractions(tile: CoastTile, grid: ComputationalGrid) -> Array:
    """Return the fraction of each basis direction that reaches each boundary cell of a tile's grid.

    Where the margin cuts across the band, waves would otherwise enter as if from over the land.
    That would leave a step between tiles when the waves run along the coast.
    """
    lat, lon = grid.boundary_positions
    rows, columns = np.searchsorted(tile.window.lat, lat), np.searchsorted(tile.window.lon, lon)
    is_open = _find_open_rays(_make_ray_map(tile), np.column_stack([rows, columns]))
    is_open[np.asarray(tile.window.is_cut)[rows, columns]] = True
    angle = physics.angle_between(RAY_BEARINGS[:, np.newaxis], DIRECTIONS)
    basis_functions = np.maximum(1 - np.abs(angle) / DIRECTION_STEP, 0)
    return np.asarray(is_open @ (basis_functions / basis_functions.sum(axis=0)), np.float16)


def measure_exposure(
    tile: CoastTile, field_rows: Array, field: PointWeights, spreading: float
) -> Exposure:
    """Cast rays from the tile's output cells, for seas with cos^m spreading.

    `field_rows` gives the row of `field` for the output cells and those of `find_ray_ends`.
    """
    cells = np.argwhere(tile.is_solution_used)
    shape = len(cells), SECTORS.size
    shares = PointWeights(
        *(np.zeros((*shape, MAX_POINTS), kind) for kind in (np.int32, np.float32))
    )
    exposure = Exposure(shares, np.zeros(shape, np.float32), np.zeros(shape, np.float32))
    if len(cells):
        spreadings = _tabulate_spreading(spreading)
        _cast_rays(cells, _make_ray_map(tile), field_rows, field, spreadings, exposure)
    fetch_factor = local_sea.compute_fetch_factor(
        exposure.blocked_fetch_factor / exposure.blocked.clip(1e-20)
    )
    return exposure._replace(blocked_fetch_factor=exposure.blocked * fetch_factor)
