"""Lines of (lon, lat): cutting them into short pieces, and reading a grid along them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._compiled import Array
from .grid import KM_PER_DEGREE, Grid, unit_vectors
from .triangles import in_triangles

_NEIGHBOURS = 8
"""Of a point, among which the triangle that holds it is looked for."""


def _steps(line: Array) -> Array:
    """In km to the east and the north."""
    east, north = np.diff(line, axis=0).T * KM_PER_DEGREE
    return np.array([east * np.cos(np.radians(line[1:, 1] + line[:-1, 1]) / 2), north])


def measure_length(line: Array) -> float:
    return float(np.hypot(*_steps(line)).sum())


def subdivide_line(line: Array, longest: float) -> Array:
    """With no step over about `longest` km. Each is straight in longitude and latitude."""
    counts = np.ceil(np.hypot(*_steps(line)) / longest).astype(int)
    places = np.interp(np.arange(counts.sum() + 1), np.cumsum([0, *counts]), np.arange(len(line)))
    return np.column_stack([np.interp(places, np.arange(len(line)), own) for own in line.T])


@dataclass(frozen=True)
class LineSegments:
    """The steps of some lines, each by its middle."""

    lat: Array
    lon: Array
    length_km: Array
    heading: Array
    """In degrees clockwise from north."""
    line_index: Array
    """Which line each is of."""

    @classmethod
    def from_lines(cls, lines: Sequence[Array]) -> "LineSegments":
        east, north = np.hstack([_steps(line) for line in lines])
        lon, lat = np.vstack([(line[1:] + line[:-1]) / 2 for line in lines]).T
        numbers = np.repeat(np.arange(len(lines)), [len(line) - 1 for line in lines])
        return cls(lat, lon, np.hypot(east, north), np.degrees(np.arctan2(east, north)), numbers)

    def offset_midpoints(self, km: float, turn: float) -> tuple[Array, Array]:
        """The latitudes and longitudes that far off, at an angle to the heading."""
        angle, degrees = np.radians(self.heading + turn), km / KM_PER_DEGREE
        east = degrees * np.sin(angle) / np.cos(np.radians(self.lat))
        return self.lat + degrees * np.cos(angle), self.lon + east


def _between(centres: Array, values: Array, is_closed: bool = False) -> tuple[Array, Array]:
    """The two centres about each value, and their weights."""
    order = np.argsort(centres)
    ascending = np.append(centres[order], [centres.min() + 360] * int(is_closed))
    place = np.interp(values, ascending, np.arange(ascending.size))
    pairs = np.column_stack([np.floor(place), np.ceil(place)]).astype(int) % order.size
    return order[pairs], np.column_stack([1 - place % 1, place % 1])


def _bilinear(grid: Grid, lat: Array, lon: Array) -> tuple[Array, Array]:
    west, east = grid.lon.min(), grid.lon.max()
    is_closed = east - west + 1.5 * (east - west) / max(grid.lon.size - 1, 1) > 360
    start = west if is_closed else (west + east) / 2 - 180
    rows, up = _between(grid.lat, lat)
    columns, across = _between(grid.lon, start + (lon - start) % 360, is_closed)
    cells = rows[:, :, np.newaxis] * grid.lon.size + columns[:, np.newaxis]
    return cells.reshape(-1, 4), (up[:, :, np.newaxis] * across[:, np.newaxis]).reshape(-1, 4)


def _barycentric(grid: Grid, lat: Array, lon: Array, own: Array) -> tuple[Array, Array]:
    """A point in no triangle has its `own` cell."""
    from scipy.spatial import KDTree

    nodes, points = np.nan_to_num(unit_vectors(*grid.points())), unit_vectors(lat, lon)
    near = np.unique(KDTree(nodes).query(points, k=min(_NEIGHBOURS, grid.size))[1])
    corners, weights = in_triangles(nodes[near], points)
    inside = weights.any(axis=1, keepdims=True)
    return np.where(inside, near[corners], own[:, np.newaxis]), np.where(inside, weights, 1 / 3)


@dataclass(frozen=True)
class Stencil:
    """How some points lie among the centres of a grid's cells."""

    containing_cell: Array
    """The cell that holds each, or −1."""
    cells: Array
    weights: Array
    """Both of shape (point, corner)."""

    @classmethod
    def from_points(cls, grid: Grid, lat: Array, lon: Array) -> "Stencil":
        own = grid.find_cells(lat, lon)
        if grid.kind == "regular":
            return cls(own, *_bilinear(grid, lat, lon))
        return cls(own, *_barycentric(grid, lat, lon, np.maximum(own, 0)))

    def normalise_weights(self, held: Array) -> Array:
        """The weights over the cells that are `held`, and NaN for a point whose own is not."""
        weights = self.weights * held[self.cells]
        total = np.where(
            (self.containing_cell >= 0) & held[self.containing_cell], weights.sum(axis=1), np.nan
        )
        with np.errstate(all="ignore"):
            return np.asarray(weights / total[:, np.newaxis])


def trace_level(lat: Array, lon: Array, values: Array, level: float) -> list[Array]:
    """On ascending axes. Each line has the higher values on its left, and stops at a NaN."""
    import contourpy

    tracer = contourpy.contour_generator(
        lon, lat, np.ma.masked_invalid(values), line_type="Separate"
    )
    return [line for line in map(np.asarray, tracer.lines(level)) if measure_length(line) > 0]
