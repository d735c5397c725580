"""Interpolate a gridded input to the cells of a tile, without crossing land.

The weights apply to the wave energy. On a regular grid they are bilinear, and on any other they
are linear in triangles. An input cell that is blank, or close to land, is replaced by the mean of
its neighbours. A hindcast is too coarse to be right there, and already includes some shelter, which
the wave model would add again.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavemap import Array

from .boundary import MAX_INPUT_DISTANCE, interpolate_scattered
from .grid import METRES_PER_DEGREE
from .point_weights import MAX_POINTS, PointWeights, average_rows, merge_terms
from .tiles import CORE_DEGREES, CoastTile
from .waters import Waters

# Input cells that are closer to land than this, in m, are not used.
MIN_DISTANCE_TO_LAND = 10e3
# That does not apply to land of less than this area, in m², which a hindcast hardly feels.
_MAX_ISLET_AREA = 50e6
# Input cells are used up to this far beyond a tile's window, in m. The nearest few always are.
_MIN_REACH = 100e3
# A finer input is thinned to about this many degrees. Its record would fill the memory.
_FINEST_SPACING = 0.05
# A point's weight falls by a factor of e when land lengthens the way to it by this many spacings.
_DETOUR_SCALE = 1 / 3
# A longer detour counts as this many scales. It leaves no weight if another point is in sight.
_MAX_DETOUR = 10
# The memory of the interpolation is limited by doing this many cells at a time.
_CELLS_AT_ONCE = 50_000
_NEIGHBOURS = [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]


def _find_axes(lat: Array, lon: Array) -> tuple[Array, Array] | None:
    """Return the axes of the regular grid that some points lie on, or None if there is none."""
    lat_axis, lon_axis = np.unique(lat), np.unique(lon)
    return (lat_axis, lon_axis) if lat_axis.size + lon_axis.size <= lat.size + 2 else None


def _find_closest_to_lattice(*coordinates: Array) -> Array:
    """Return the index of the point that is closest to each node of a lattice of fine spacing."""
    scaled = np.array(coordinates) / _FINEST_SPACING
    nodes = np.floor(scaled + 0.501)
    by_distance = np.argsort(np.round(np.sum((scaled - nodes) ** 2, axis=0), 6), kind="stable")
    return np.asarray(by_distance[np.unique(nodes[:, by_distance], axis=1, return_index=True)[1]])


def _thin(lat: Array, lon: Array) -> Array:
    """Return the indices of the points to keep. A regular grid stays regular."""
    axes = _find_axes(lat, lon)
    if axes is None:
        return np.sort(_find_closest_to_lattice(lat, lon))
    kept_lat, kept_lon = (axis[_find_closest_to_lattice(axis)] for axis in axes)
    return np.flatnonzero(np.isin(lat, kept_lat) & np.isin(lon, kept_lon))


def _bracket(axis: Array, values: Array) -> tuple[Array, Array]:
    """Return the two nodes around each value, and their weights. Outside, the end node has all."""
    position = np.interp(values, axis, np.arange(axis.size))
    lower = np.floor(position).astype(int)
    fraction = position - lower
    nodes = np.column_stack([lower, np.minimum(lower + 1, axis.size - 1)])
    return nodes, np.column_stack([1 - fraction, fraction])


def _fill_nodes(point_of_node: Array) -> PointWeights:
    """Return each node's weights. One with no point (−1) gets the mean of its neighbours."""
    row_count, column_count = point_of_node.shape
    is_filled = point_of_node.ravel() >= 0
    nodes = merge_terms(point_of_node.reshape(-1, 1).clip(0), is_filled[:, np.newaxis])
    row_offsets, column_offsets = np.transpose(_NEIGHBOURS)
    while not is_filled.all():
        blank = np.flatnonzero(~is_filled)
        rows, columns = np.divmod(blank[:, np.newaxis], column_count)
        rows, columns = rows + row_offsets, columns + column_offsets
        is_inside = (rows >= 0) & (rows < row_count) & (columns >= 0) & (columns < column_count)
        neighbours = np.where(is_inside, rows * column_count + columns, 0)
        has_data = is_inside & is_filled[neighbours]
        is_next = has_data.any(axis=1)
        means = average_rows(nodes, neighbours[is_next], has_data[is_next])
        nodes.points[blank[is_next]], nodes.weights[blank[is_next]] = means
        is_filled[blank[is_next]] = True
    return nodes


@dataclass(frozen=True, eq=False)
class OffshoreField:
    """The input's cells near one tile. Weights refer to them by their index among all its cells."""

    tile: CoastTile
    points: Array
    lat: Array
    lon: Array
    """These are within 180° of the tile."""
    is_near: bool
    """Whether they are near enough to say anything about the tile's waves."""

    @classmethod
    def from_input(cls, tile: CoastTile, lat: Array, lon: Array) -> "OffshoreField":
        """Select the wet cells of the input that are around the tile, or else the nearest."""
        window, middle = tile.window, tile.west + CORE_DEGREES / 2
        lat, lon = np.round(lat, 6), np.round(middle + (lon - middle + 180) % 360 - 180, 6)
        cos_lat = np.cos(np.radians(tile.south + CORE_DEGREES / 2))
        north = lat - lat.clip(tile.south, tile.south + CORE_DEGREES)
        east = (lon - lon.clip(tile.west, tile.west + CORE_DEGREES)) * cos_lat
        from_core = METRES_PER_DEGREE * np.maximum(np.abs(north), np.abs(east))
        reach = max(from_core.min(), tile.window_reach) + _MIN_REACH
        points = np.flatnonzero(from_core <= max(reach, np.sort(from_core)[:4].max()))
        points = points[_thin(lat[points], lon[points])]
        is_near = Waters(window).clamp(lat[points], lon[points])[2].min() <= MAX_INPUT_DISTANCE
        return cls(tile, points, lat[points], lon[points], bool(is_near))

    def _project(self, lat: Array, lon: Array) -> Array:
        """Return positions in m on a plane, on which the lines of a regular grid stay straight."""
        cos_lat = np.cos(np.radians(self.tile.south + CORE_DEGREES / 2))
        return np.asarray(METRES_PER_DEGREE * np.column_stack([lat, lon * cos_lat]))

    @cached_property
    def _waters(self) -> Waters:
        return Waters(self.tile.window)

    @cached_property
    def spacing(self) -> float:
        """The typical distance between the points, in m."""
        axes = _find_axes(self.lat, self.lon)
        if axes is not None:
            steps = [np.diff(axis).min() for axis in axes if axis.size > 1]
            return float(METRES_PER_DEGREE * (steps[0] if steps else CORE_DEGREES))
        from scipy.spatial import KDTree

        positions = self._project(self.lat, self.lon)
        return float(np.median(KDTree(positions).query(positions, [2])[0]))

    def _find_large_land(self) -> Array:
        """Return whether each cell of the window is land, and is not part of an islet."""
        from scipy import ndimage

        labels = ndimage.label(~self.tile.window.is_wet, np.ones((3, 3)))[0]
        is_large = np.bincount(labels.ravel()) * np.prod(self.tile.spacing) >= _MAX_ISLET_AREA
        # Land on a side may go on beyond it.
        is_large[labels[[0, -1]]] = is_large[labels[:, [0, -1]]] = True
        is_large[0] = False
        return np.asarray(is_large[labels])

    @cached_property
    def _is_trusted(self) -> Array:
        """Whether each point is far enough from land. If none is, all are used."""
        rows, columns, outside = self._waters.clamp(self.lat, self.lon)
        distance = self.tile.measure_distance_to(self._find_large_land())[rows, columns]
        is_far = np.hypot(distance, outside) >= MIN_DISTANCE_TO_LAND
        return np.asarray(is_far if is_far.any() else ~is_far)

    def _find_nearest(self, among: Array, lat: Array, lon: Array) -> tuple[Array, Array]:
        """Return the distance in m to the nearest of some points, and that point."""
        from scipy.spatial import KDTree

        among = np.flatnonzero(among)
        tree = KDTree(self._project(self.lat[among], self.lon[among]))
        distance, nearest = tree.query(self._project(lat, lon))
        return distance, among[nearest]

    def find_nearest_trusted(self, lat: Array, lon: Array) -> Array:
        """Return the input cell nearest each position, of those that are far enough from land."""
        return np.asarray(self.points[self._find_nearest(self._is_trusted, lat, lon)[1]])

    def _interpolate_ignoring_land(self, lat: Array, lon: Array) -> PointWeights:
        trusted = np.flatnonzero(self._is_trusted)
        axes = _find_axes(self.lat, self.lon)
        if axes is None:
            positions = self._project(self.lat[trusted], self.lon[trusted])
            corners, weights = interpolate_scattered(positions, self._project(lat, lon))
            return merge_terms(trusted[corners], weights)

        lat_axis, lon_axis = axes
        point_of_node = np.full((lat_axis.size, lon_axis.size), -1)
        node_rows = np.searchsorted(lat_axis, self.lat[trusted])
        point_of_node[node_rows, np.searchsorted(lon_axis, self.lon[trusted])] = trusted
        nodes = _fill_nodes(point_of_node)
        parts = []
        for start in range(0, lat.size, _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            rows, row_weights = _bracket(lat_axis, lat[cells])
            columns, column_weights = _bracket(lon_axis, lon[cells])
            corners = rows[:, :, np.newaxis] * lon_axis.size + columns[:, np.newaxis]
            weights = row_weights[:, :, np.newaxis] * column_weights[:, np.newaxis]
            parts.append(average_rows(nodes, corners.reshape(-1, 4), weights.reshape(-1, 4)))
        return PointWeights(*map(np.concatenate, zip(*parts, strict=True)))

    def _measure_detours(self, direct: PointWeights, rows: Array, columns: Array) -> Array:
        """Return the detour to each term's point, in scales. It is infinite if there is no way."""
        waters, scale = self._waters, _DETOUR_SCALE * self.spacing
        start_rows, start_columns = waters.locate(self.lat, self.lon)
        point_water = waters.labels[start_rows, start_columns]
        is_connected = point_water[direct.points] == waters.labels[rows, columns][:, np.newaxis]
        terms = np.flatnonzero(is_connected & (direct.weights > 0))
        terms = terms[np.argsort(direct.points.flat[terms].astype(np.uint16), kind="stable")]
        detours = np.full(direct.points.shape, np.inf, np.float32)
        for group in np.split(terms, np.flatnonzero(np.diff(direct.points.flat[terms])) + 1):
            if group.size:
                point, cells = direct.points.flat[group[0]], group // MAX_POINTS
                start = start_rows[point], start_columns[point]
                detour = waters.measure_detours(start, rows[cells], columns[cells], 2 * scale)
                detours.flat[group] = np.minimum(detour / scale, _MAX_DETOUR)
        return detours

    def _find_substitutes(self, rows: Array, columns: Array) -> Array:
        """Return a point for cells that land cuts off from those around them, or else −1.

        It is the nearest in the same water. Failing that, water that the side of the bathymetry
        cuts is taken to be open to the nearest point outside.
        """
        window, waters = self.tile.window, self._waters
        assert window.is_cut is not None
        point_water = waters.labels[waters.locate(self.lat, self.lon)]
        point_rows, point_columns, distance_outside = waters.clamp(self.lat, self.lon)
        is_outside = (distance_outside > 0) & window.is_cut[point_rows, point_columns]
        cell_water, cut_waters = waters.labels[rows, columns], waters.labels[window.is_cut]
        substitutes = np.full(rows.size, -1)
        for water in np.unique(cell_water):
            is_usable = point_water == water
            if not is_usable.any() and water in cut_waters:
                is_usable = is_outside
            if is_usable.any():
                cells = np.flatnonzero(cell_water == water)
                positions = window.lat[rows[cells]], window.lon[columns[cells]]
                substitutes[cells] = self._find_nearest(is_usable, *positions)[1]
        return substitutes

    def interpolate(self, rows: Array, columns: Array) -> PointWeights:
        """Return the weights at some sea cells of the window. They are 0 where no waves reach."""
        window = self.tile.window
        field = self._interpolate_ignoring_land(window.lat[rows], window.lon[columns])
        if not window.is_wet.all():
            exponents = self._measure_detours(field, rows, columns) ** 2
            smallest = exponents.min(axis=1, keepdims=True)
            is_cut_off = np.isinf(smallest[:, 0])
            weights = field.weights * np.exp(np.nan_to_num(smallest, posinf=0) - exponents)
            substitutes = self._find_substitutes(rows[is_cut_off], columns[is_cut_off])
            field.points[is_cut_off, 0] = substitutes.clip(0)
            weights[is_cut_off, 0] = substitutes >= 0
            field = merge_terms(field.points, weights)
        return PointWeights(
            self.points[field.points].astype(np.int32), field.weights * self.is_near
        )
