"""Lay out the tiles in which a coastal band is solved, on a lattice that is the same everywhere.

A tile gives results in its core, and shares a narrow overlap with each neighbour. It is solved with
a margin around those, so that it has the shelter of land nearby. Everything about a tile depends
only on the bathymetry in its window, which also reaches one band's width beyond the margin. The
results therefore do not depend on how the bathymetry was cropped outside that.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavemap import Array

from .grid import METRES_PER_DEGREE, ComputationalGrid

CORE_DEGREES = 2.0
# The width in m over which one tile gives way to the next, and the margin beyond the core.
OVERLAP = 20e3
MARGIN = 80e3
# The solution gives way to the input from this fraction of the band's width outwards.
_BLEND_START = 1 / 3
# Closer to a pole than this cosine of latitude, windows get no wider.
_MIN_COS_LAT = 0.02


def _smooth_step(fraction: Array) -> Array:
    """Rise smoothly from 0 to 1, as `fraction` does."""
    fraction = np.clip(fraction, 0, 1)
    return np.asarray(fraction**2 * (3 - 2 * fraction))


def _compute_cos_lat(lat: Array | float) -> Array:
    return np.asarray(np.maximum(np.cos(np.radians(np.minimum(np.abs(lat), 90))), _MIN_COS_LAT))


def _round_position(degrees: Array) -> Array:
    """Remove the rounding errors in which two crops of one grid may differ."""
    return np.asarray(np.round(degrees, 7))


def compute_reach(band_width: float) -> float:
    """Return the distance in m beyond which no bathymetry affects a cell."""
    return CORE_DEGREES * METRES_PER_DEGREE + OVERLAP + MARGIN + band_width


@dataclass(frozen=True, eq=False)
class CoastTile:
    """One tile, with the part of the bathymetry that is in its window."""

    south: float
    west: float
    """The corner of its core, in degrees."""
    band_width: float
    """In m."""
    window: ComputationalGrid
    """The depths. Its `is_cut` marks the cells on the sides of the whole bathymetry."""
    first_row: int
    first_column: int
    """The position of the window in the whole bathymetry."""

    @property
    def window_reach(self) -> float:
        """The distance in m from the core to the sides of a complete window."""
        return MARGIN + self.band_width

    @cached_property
    def spacing(self) -> tuple[float, float]:
        """The distances between rows and between columns, in m, where the core is widest."""
        lowest_lat = np.clip(0, self.south, self.south + CORE_DEGREES)
        lon_step = float(np.diff(self.window.lon).mean())
        return self.window.dy, METRES_PER_DEGREE * lon_step * float(_compute_cos_lat(lowest_lat))

    def measure_distance_to(self, is_target: Array) -> Array:
        """Return the distance in m from each cell of the window to the nearest of some cells."""
        from scipy import ndimage

        if not is_target.any():
            return np.full(is_target.shape, np.inf, np.float32)
        distance = ndimage.distance_transform_edt(~is_target, self.spacing)
        # Rounding to whole metres removes errors that could put a cell on either side of a limit.
        return np.asarray(np.rint(distance), np.float32)

    @cached_property
    def distance_to_land(self) -> Array:
        return self.measure_distance_to(~self.window.is_wet)

    @cached_property
    def model_weight(self) -> Array:
        """The weight of the solution in each cell. The rest goes to the input."""
        outwards = (self.distance_to_land / self.band_width - _BLEND_START) / (1 - _BLEND_START)
        return np.asarray(1 - _smooth_step(outwards), np.float32)

    @cached_property
    def weight(self) -> Array:
        """The weight of this tile in each cell. Those of all the tiles add up to 1."""
        lat, lon = self.window.lat[:, np.newaxis], self.window.lon
        lat_overlap = OVERLAP / METRES_PER_DEGREE
        lon_overlap = np.minimum(lat_overlap / _compute_cos_lat(lat), CORE_DEGREES)
        weight = np.ones(self.window.depth.shape, np.float32)
        for values, start, overlap in (
            (lat, self.south, lat_overlap),
            (lon, self.west, lon_overlap),
        ):
            inside = np.minimum(values - start, start + CORE_DEGREES - values)
            weight *= _smooth_step(inside / overlap + 0.5)
        return np.asarray(weight * self.window.is_wet)

    @cached_property
    def is_in_band(self) -> Array:
        return np.asarray(self.window.is_wet & (self.model_weight > 0))

    @cached_property
    def is_solution_used(self) -> Array:
        """Whether the tile's solution counts in each cell."""
        return np.asarray(self.is_in_band & (self.weight > 0))

    @cached_property
    def _distance_to_output(self) -> Array:
        return self.measure_distance_to(self.is_solution_used)

    def find_solved_cells(self, margin: float | None = None) -> Array:
        """Return whether each cell is in the band, and within a margin in m of the output."""
        is_near = self._distance_to_output <= (margin or MARGIN) - OVERLAP / 2
        return np.asarray(self.is_in_band & is_near)

    @property
    def has_short_margin(self) -> bool:
        """Whether the bathymetry ends at sea within the margin."""
        assert self.window.is_cut is not None
        distances = self._distance_to_output[self.window.is_cut & self.window.is_wet]
        return bool(np.any(distances <= MARGIN - OVERLAP / 2))

    def make_grid(
        self, friction: float, margin: float | None = None
    ) -> tuple[ComputationalGrid, Array]:
        """Return the grid to solve, and the index among its wet cells of each output cell."""
        from scipy import ndimage

        window, is_solved = self.window, self.find_solved_cells(margin)
        assert window.is_cut is not None
        with_boundary = ndimage.binary_dilation(is_solved) & window.is_wet
        # The box reaches one cell further, so that land and not a side encloses the sea.
        [box] = ndimage.find_objects(ndimage.binary_dilation(with_boundary).astype(np.int8))
        grid = ComputationalGrid(
            depth=np.where(with_boundary, window.depth, np.nan)[box],
            lat=window.lat[box[0]],
            lon=window.lon[box[1]],
            friction=friction,
            is_internal_boundary=(with_boundary & ~is_solved)[box],
            is_cut=window.is_cut[box].copy(),
        )
        return grid, grid.wet_index[self.is_solution_used[box]]


def _slice_axis(axis: Array, start: float, reach: float) -> tuple[slice, Array]:
    """Return the points within `reach` degrees of a core, and whether each end is cut short."""
    step = np.diff(axis).mean()
    reach = max(reach, 2 * step)
    limits = _round_position(np.array([start - reach, start + CORE_DEGREES + reach]))
    first, last = np.searchsorted(axis, limits)
    before, after = _round_position(axis[[0, -1]] + [-step, step])
    return slice(first, last), np.array([before >= limits[0], after < limits[1]])


def _cut_tile(grid: ComputationalGrid, south: float, west: float, band_width: float) -> CoastTile:
    lat, lon = _round_position(grid.lat), _round_position(grid.lon)
    lat_reach = (MARGIN + band_width) / METRES_PER_DEGREE
    cos_lat = float(_compute_cos_lat(max(abs(south), abs(south + CORE_DEGREES))))
    rows, is_row_cut = _slice_axis(lat, south, lat_reach)
    columns, is_column_cut = _slice_axis(lon, west, lat_reach / cos_lat)
    depth = grid.depth[rows, columns]
    is_cut = np.zeros(depth.shape, bool)
    is_cut[[0, -1]] |= is_row_cut[:, np.newaxis]
    is_cut[:, [0, -1]] |= is_column_cut
    window = ComputationalGrid(depth, lat[rows], lon[columns], is_cut=is_cut)
    return CoastTile(south, west, band_width, window, rows.start, columns.start)


def locate_in_lattice(lat: Array, lon: Array, side: float = CORE_DEGREES) -> tuple[Array, Array]:
    """Return the row and column of the square of `side` degrees that holds each position."""
    row, column = (np.floor(_round_position(values) / side).astype(int) for values in (lat, lon))
    return row, column


def list_overlapping_cores(lat: Array, lon: Array) -> set[tuple[int, int]]:
    """Return the lattice's rows and columns of the tiles that have weight at some positions."""
    lat_reach = OVERLAP / 2 / METRES_PER_DEGREE
    lon_reach = np.minimum(lat_reach / _compute_cos_lat(lat), CORE_DEGREES / 2)
    cores: set[tuple[int, int]] = set()
    for lat_sign, lon_sign in itertools.product((-1, 1), repeat=2):
        row, column = locate_in_lattice(lat + lat_sign * lat_reach, lon + lon_sign * lon_reach)
        # Neighbouring positions are mostly in one core, so only the changes are looked at.
        changes = np.flatnonzero((np.diff(row) != 0) | (np.diff(column) != 0))
        changes = np.append(changes, row.size - 1)
        cores.update(zip(row[changes].tolist(), column[changes].tolist(), strict=True))
    return cores


def cut_tiles(
    grid: ComputationalGrid, cores: set[tuple[int, int]], band_width: float
) -> Iterator[tuple[tuple[int, int], CoastTile]]:
    """Yield each core's row and column in the lattice, with its tile."""
    for row, column in sorted(cores):
        yield (row, column), _cut_tile(grid, row * CORE_DEGREES, column * CORE_DEGREES, band_width)
