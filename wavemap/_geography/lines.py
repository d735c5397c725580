"""Lines on the map: dividing them into short segments, and interpolating a grid along them.

A line is an array of shape (vertex, 2) that holds longitudes and latitudes, in that order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._compiled import Array
from .grid import KM_PER_DEGREE, Grid, to_unit_vectors
from .interpolation import Neighbours, combine_bilinear, compute_barycentric_weights, find_bracket

# The triangle that contains a point is looked for among this many of the nearest nodes.
_NEAREST_NODES = 8


def _measure_segments(line: Array) -> Array:
    """Return the eastward and the northward extent of each segment, in km."""
    east, north = np.diff(line, axis=0).T * KM_PER_DEGREE
    cos_lat = np.cos(np.radians(line[1:, 1] + line[:-1, 1]) / 2)
    return np.array([east * cos_lat, north])


def measure_length(line: Array) -> float:
    """Return the length of a line in km."""
    return float(np.hypot(*_measure_segments(line)).sum())


def subdivide_line(line: Array, longest: float) -> Array:
    """Add vertices so that no segment is longer than about `longest` km.

    Each segment is straight in longitude and latitude.
    """
    part_counts = np.ceil(np.hypot(*_measure_segments(line)) / longest).astype(int)
    old_vertices = np.arange(len(line))
    new_vertices = np.arange(part_counts.sum() + 1)
    positions = np.interp(new_vertices, np.cumsum([0, *part_counts]), old_vertices)
    return np.column_stack([np.interp(positions, old_vertices, degrees) for degrees in line.T])


@dataclass(frozen=True)
class LineSegments:
    """The straight segments of some lines. `lat` and `lon` are their midpoints."""

    lat: Array
    lon: Array
    length_km: Array
    heading: Array
    """The direction of each segment, in degrees clockwise from north."""
    line_index: Array
    """The line that each segment belongs to."""

    @classmethod
    def from_lines(cls, lines: Sequence[Array]) -> "LineSegments":
        east, north = np.hstack([_measure_segments(line) for line in lines])
        lon, lat = np.vstack([(line[1:] + line[:-1]) / 2 for line in lines]).T
        heading = np.degrees(np.arctan2(east, north))
        line_index = np.repeat(np.arange(len(lines)), [len(line) - 1 for line in lines])
        return cls(lat, lon, np.hypot(east, north), heading, line_index)

    def offset_midpoints(self, km: float, turn: float) -> tuple[Array, Array]:
        """Return the latitudes and longitudes `km` from the midpoints.

        The direction is `turn` degrees clockwise from the heading of each segment.
        """
        bearing = np.radians(self.heading + turn)
        arc = km / KM_PER_DEGREE
        lat_offset = arc * np.cos(bearing)
        lon_offset = arc * np.sin(bearing) / np.cos(np.radians(self.lat))
        return self.lat + lat_offset, self.lon + lon_offset


def _find_axis_neighbours(centres: Array, values: Array, is_global: bool = False) -> Neighbours:
    """Return the two centres around each value. Beyond the axis, both are the outermost one."""
    order = np.argsort(centres)
    axis = centres[order]
    if is_global:
        axis = np.append(axis, [centres.min() + 360])
    lower, fraction = find_bracket(axis, values)
    upper = lower + (fraction > 0)
    pairs = np.column_stack([lower, upper]) % order.size
    return Neighbours(order[pairs], np.column_stack([1 - fraction, fraction]))


def _find_bilinear_neighbours(grid: Grid, lat: Array, lon: Array) -> Neighbours:
    west, east = grid.lon.min(), grid.lon.max()
    span = east - west
    is_global = span + 1.5 * span / max(grid.lon.size - 1, 1) > 360
    first_lon = west if is_global else (west + east) / 2 - 180
    rows = _find_axis_neighbours(grid.lat, lat)
    columns = _find_axis_neighbours(grid.lon, first_lon + (lon - first_lon) % 360, is_global)
    return combine_bilinear(rows, columns, grid.lon.size)


def _find_triangle_neighbours(
    grid: Grid, lat: Array, lon: Array, fallback_cell: Array
) -> Neighbours:
    """Return the three nodes around each point. A point in no triangle gets its fallback cell."""
    from scipy.spatial import KDTree

    nodes = np.nan_to_num(to_unit_vectors(*grid.points()))
    points = to_unit_vectors(lat, lon)
    nearby = np.unique(KDTree(nodes).query(points, k=min(_NEAREST_NODES, grid.size))[1])
    corners, weights = compute_barycentric_weights(nodes[nearby], points)
    is_inside = weights.any(axis=1, keepdims=True)
    cells = np.where(is_inside, nearby[corners], fallback_cell[:, np.newaxis])
    return Neighbours(cells, np.where(is_inside, weights, 1 / 3))


@dataclass(frozen=True)
class Stencil:
    """The cells and weights that interpolate a grid to some points."""

    containing_cell: Array
    """The cell that contains each point, or −1."""
    cells: Array
    """The cells around each point, of shape (point, corner)."""
    weights: Array
    """The weight of each of those cells."""

    @classmethod
    def from_points(cls, grid: Grid, lat: Array, lon: Array) -> "Stencil":
        containing_cell = grid.find_cells(lat, lon)
        if grid.kind == "regular":
            neighbours = _find_bilinear_neighbours(grid, lat, lon)
        else:
            neighbours = _find_triangle_neighbours(grid, lat, lon, np.maximum(containing_cell, 0))
        return cls(containing_cell, neighbours.indices, neighbours.weights)

    def normalise_weights(self, has_value: Array) -> Array:
        """Return weights that sum to 1 over the cells that have a value.

        They are NaN for a point whose containing cell has no value.
        """
        weights = self.weights * has_value[self.cells]
        is_covered = (self.containing_cell >= 0) & has_value[self.containing_cell]
        total = np.where(is_covered, weights.sum(axis=1), np.nan)
        with np.errstate(all="ignore"):
            return np.asarray(weights / total[:, np.newaxis])


def trace_level(lat: Array, lon: Array, values: Array, level: float) -> list[Array]:
    """Return the contour lines at one level, for values on ascending axes.

    Each line has the higher values on its left, and stops at a NaN.
    """
    import contourpy

    generator = contourpy.contour_generator(
        lon, lat, np.ma.masked_invalid(values), line_type="Separate"
    )
    lines = [np.asarray(line) for line in generator.lines(level)]
    return [line for line in lines if measure_length(line) > 0]
