"""The positions and sizes of cells, and distances on the sphere.

Latitudes and longitudes are in degrees, and distances in km. A "flat" array or index counts the
cells of a grid row by row.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr

from .._compiled import Array

EARTH_RADIUS = 6371.0  # km
KM_PER_DEGREE = np.pi / 180 * EARTH_RADIUS
# Positions this close, in degrees, are the same. A float32 longitude is accurate to 3e-5.
POSITION_TOLERANCE = 2e-4
# A site may be this far from its wet cell, in km, or further if the cells are larger still.
MAX_MATCH_KM = 100.0
# A larger number of unnamed points is taken to be the nodes of a mesh.
MAX_UNNAMED_SITES = 30

# The width, in degrees, of a cell that has no neighbour to show its size.
_DEFAULT_CELL_WIDTH = 0.25

GridKind = Literal["regular", "curvilinear", "mesh", "sites"]

_LAT_ATTRIBUTES = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
_LON_ATTRIBUTES = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}


def unwrap_longitudes(lon: Array) -> Array:
    """Return longitudes from −180 to 180, or continuing past 180 if the points straddle it."""
    lon = np.asarray(lon, dtype=float)
    wrapped = np.unique((lon[np.isfinite(lon)] + 180) % 360 - 180)
    if not wrapped.size:
        return lon
    # The first gap is the one across 180°. The longitudes start after a clearly wider one.
    gaps = np.diff(wrapped, prepend=wrapped[-1] - 360)
    has_wider_gap = gaps.max() > 1.5 * gaps[0] and gaps.max() > 2
    west = wrapped[np.argmax(gaps)] if has_wider_gap else -180.0
    turns = np.floor((lon - west + POSITION_TOLERANCE) / 360)
    return np.where(turns == 0, lon, np.round(lon - 360 * turns, 10))


def centre_longitudes(lon: Array, middle: float) -> Array:
    """Shift longitudes by whole turns, so that they are within 180° of `middle`."""
    return (lon - middle + 180) % 360 + middle - 180


def to_unit_vectors(lat: Array, lon: Array) -> Array:
    """Return the Cartesian position of each point on the unit sphere, along a new last axis."""
    phi, lam = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def chord_to_km(chord: Array) -> Array:
    """Convert a straight distance through the unit sphere to km along the Earth's surface."""
    return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1)))


def distance_between_vectors(first: Array, second: Array) -> Array:
    """Return the great-circle distance in km between points that are given as unit vectors."""
    return chord_to_km(np.linalg.norm(first - second, axis=-1))


def great_circle_distance(lat: Any, lon: Any, other_lat: Any, other_lon: Any) -> Array:
    """Return the great-circle distance in km."""
    return distance_between_vectors(
        to_unit_vectors(lat, lon), to_unit_vectors(other_lat, other_lon)
    )


def find_nearest_points(
    lat: Array, lon: Array, to_lat: Array, to_lon: Array
) -> tuple[Array, Array]:
    """Find the nearest of the points (`lat`, `lon`) to each of the points (`to_lat`, `to_lon`).

    Returns its index and its distance in km. The distance is infinite if a position is missing.
    """
    candidates = np.flatnonzero(np.isfinite(lat + lon))
    has_position = np.isfinite(to_lat + to_lon)
    index = np.zeros(np.shape(to_lat), dtype=int)
    distance_km = np.full(np.shape(to_lat), np.inf)
    if candidates.size and has_position.any():
        from scipy.spatial import KDTree

        vectors = to_unit_vectors(lat[candidates], lon[candidates])
        tree = KDTree(vectors, balanced_tree=False, compact_nodes=False)
        targets = to_unit_vectors(to_lat[has_position], to_lon[has_position])
        chord, nearest = tree.query(targets, workers=-1)
        index[has_position] = candidates[nearest]
        distance_km[has_position] = chord_to_km(chord)
    return index, distance_km


def format_degrees(degrees: float) -> str:
    """Round a latitude or a longitude to four decimals, about 10 m, and drop trailing zeros."""
    return f"{round(float(degrees), 4) + 0.0:.7g}"


def _format_latitude(lat: float) -> str:
    hemisphere = "S" if lat < 0 else "N"
    return f"{format_degrees(abs(lat))}°{hemisphere}"


def format_position(lat: float, lon: float) -> str:
    """Return a position as text, such as `42°N 9.5°W`."""
    if not np.isfinite(lat + lon):
        return "no position"
    lon = 180 - (180 - lon) % 360
    hemisphere = "W" if lon < 0 else "E"
    return f"{_format_latitude(lat)} {format_degrees(abs(lon))}°{hemisphere}"


def compute_cell_edges(centres: Array, single_width: float = _DEFAULT_CELL_WIDTH) -> Array:
    """Return the edges of cells with ascending centres. A single cell is `single_width` wide."""
    if centres.size == 1:
        return np.asarray(centres[0] + np.array([-0.5, 0.5]) * single_width)
    inner_edges = (centres[1:] + centres[:-1]) / 2
    first_edge = 2 * centres[0] - inner_edges[0]
    last_edge = 2 * centres[-1] - inner_edges[-1]
    return np.concatenate([[first_edge], inner_edges, [last_edge]])


def spans_globe(lon_edges: Array) -> bool:
    """Return whether cells with these ascending edges go all the way round the Earth."""
    return bool(lon_edges[-1] - lon_edges[0] > 360 - 10 * POSITION_TOLERANCE)


def find_containing_cells(
    centres: Array,
    values: Array,
    *,
    circular: bool = False,
    single_width: float = _DEFAULT_CELL_WIDTH,
) -> Array:
    """Return the index of the cell that contains each value along one axis, or −1.

    The centres may be in any order. Set `circular` for longitudes.
    """
    order = np.argsort(centres)
    edges = compute_cell_edges(centres[order], single_width)
    if circular:
        with np.errstate(invalid="ignore"):
            values = edges[0] + (values - edges[0]) % 360
    cell = np.searchsorted(edges, values, side="right") - 1
    if circular and spans_globe(edges):
        cell = np.where(np.isfinite(values), np.minimum(cell, order.size - 1), -1)
    is_inside = (cell >= 0) & (cell < order.size)
    return np.where(is_inside, order[cell % order.size], -1)


@dataclass(frozen=True, eq=False)
class Grid:
    """A set of cells: a regular or curvilinear grid, the nodes of a mesh, or separate sites.

    For a regular grid, `lat` and `lon` are its two axes, in the order of the file. For the other
    kinds, they hold the position of every cell.
    """

    kind: GridKind
    lat: Array
    lon: Array
    names: tuple[str, ...] = ()
    """The names of the sites, if they have any."""
    inherited_sizes: tuple[Array, Array] | None = None
    """For a subset, the sizes that its cells had in the full grid. They are in degrees along each
    axis of a regular grid, and otherwise in km for every cell."""
    parent: tuple[Grid, Array] | None = None
    """For a subset of a curvilinear grid or a mesh, the full grid and the flat indices in it."""

    @classmethod
    def from_points(cls, lat: Any, lon: Any, names: tuple[str, ...] = ()) -> Grid:
        """Make a grid of sites, or a mesh if there are many points and they have no names."""
        lat = np.atleast_1d(lat).astype(float)
        lon = unwrap_longitudes(np.atleast_1d(lon))
        if not any(names):
            names = ()
        is_mesh = lat.size > MAX_UNNAMED_SITES and not names and np.isfinite(lat).all()
        return cls("mesh" if is_mesh else "sites", lat, lon, names)

    @classmethod
    def from_result(cls, result: xr.Dataset | xr.DataArray) -> Grid:
        """Return the grid of a Dataset that wavemap made."""
        lat, lon = result["lat"].values, result["lon"].values
        if "lat" in result.dims and "lon" in result.dims:
            return cls("regular", lat, lon)
        if lat.ndim == 2:
            return cls("curvilinear", lat, lon)
        names: tuple[str, ...] = ()
        if "site" in result.coords:
            labels = np.atleast_1d(result["site"].values)
            if labels.dtype.kind in "OU":
                names = tuple(labels.tolist())
        lat, lon = np.broadcast_arrays(lat, lon)
        return cls.from_points(lat, lon, names)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.lat.size, self.lon.size) if self.kind == "regular" else self.lat.shape

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of the grid's dimensions in a result."""
        if self.kind == "regular":
            return ("lat", "lon")
        if self.kind == "curvilinear":
            return ("y", "x")
        return ("site",)

    def points(self) -> tuple[Array, Array]:
        """Return the latitude and the longitude of every cell, as flat arrays."""
        if self.kind == "regular":
            return np.repeat(self.lat, self.lon.size), np.tile(self.lon, self.lat.size)
        return self.lat.ravel(), self.lon.ravel()

    def locate_cells(self, cells: Array) -> tuple[Array, Array]:
        """Return the latitude and the longitude of some cells, given by their flat indices."""
        if self.kind == "regular":
            rows, columns = np.divmod(cells, self.lon.size)
            return self.lat[rows], self.lon[columns]
        return self.lat.ravel()[cells], self.lon.ravel()[cells]

    def label(self, cell: int | np.integer[Any]) -> str:
        """Return the name of a cell, or its position if it has no name."""
        if self.names and self.names[cell]:
            return self.names[cell]
        if self.kind == "regular":
            return format_position(self.lat[cell // self.lon.size], self.lon[cell % self.lon.size])
        return format_position(self.lat.flat[cell], self.lon.flat[cell])

    def take(self, index: tuple[Array, ...]) -> Grid:
        """Return the subset at these indices along each dimension. Its cells keep their sizes."""
        if self.kind == "regular":
            rows, columns = index
            heights, widths = self._axis_widths
            lon = unwrap_longitudes(self.lon[columns])
            sizes = heights[rows], widths[columns]
            return Grid("regular", self.lat[rows], lon, inherited_sizes=sizes)
        selection = np.ix_(*index)
        names = tuple(self.names[site] for site in index[0]) if self.names else ()
        heights, widths = (side.reshape(self.shape)[selection].ravel() for side in self.cell_size)
        lon = unwrap_longitudes(self.lon[selection])
        full_grid, cells = self.parent or (self, np.arange(self.size))
        parent = full_grid, cells.reshape(self.shape)[selection].ravel()
        return Grid(self.kind, self.lat[selection], lon, names, (heights, widths), parent)

    def sort_axes(self) -> Grid:
        """Return the grid in the order of a result: a regular grid gets ascending axes."""
        if self.kind != "regular":
            return self
        return self.take((np.argsort(self.lat), np.argsort(self.lon)))

    def find_indices_in(self, other: Grid) -> tuple[Array, ...] | None:
        """Return the indices of these cells along each dimension of another grid.

        Returns None unless the other grid has the same cells, though perhaps in another order.
        """
        if (self.kind, self.shape, self.names) != (other.kind, other.shape, other.names):
            return None
        index = tuple(np.arange(size) for size in self.shape)
        if self.kind == "regular":
            rows = find_containing_cells(other.lat, self.lat)
            columns = find_containing_cells(other.lon, self.lon, circular=True)
            index = rows, columns
            other = replace(other, lat=other.lat[rows], lon=other.lon[columns])
        if not np.array_equal(np.isnan(self.lat), np.isnan(other.lat)):
            return None
        lat_offset = self.lat - other.lat
        lon_offset = (self.lon - other.lon + 180) % 360 - 180
        if any(np.any(np.abs(offset) > POSITION_TOLERANCE) for offset in (lat_offset, lon_offset)):
            return None
        return index

    @property
    def _axis_widths(self) -> tuple[Array, Array]:
        """The height of each row and the width of each column of a regular grid, in degrees."""
        if self.inherited_sizes:
            return self.inherited_sizes
        heights, widths = _measure_cell_widths(self.lat), _measure_cell_widths(self.lon)
        # The cells of a single row or a single column are taken to be square.
        row_heights = widths[:1] if heights.size == 1 else heights
        column_widths = heights[:1] if widths.size == 1 else widths
        return row_heights, column_widths

    def bounds(self) -> tuple[Array, Array]:
        """Return the edges of the rows and of the columns of an ascending regular grid."""
        heights, widths = self._axis_widths
        return compute_cell_edges(self.lat, heights[0]), compute_cell_edges(self.lon, widths[0])

    @cached_property
    def cell_size(self) -> tuple[Array, Array]:
        """The two sides of each cell in km, flat. Mesh cells are square, and sites have no size."""
        if self.kind == "regular":
            heights, widths = (degrees * KM_PER_DEGREE for degrees in self._axis_widths)
            # Near a pole a cell is a wedge, whose mean width is not 0.
            cos_lat = np.maximum(np.cos(np.radians(self.lat)), heights / EARTH_RADIUS / 8)
            return np.repeat(heights, widths.size), np.outer(cos_lat, widths).ravel()
        if self.inherited_sizes:
            return self.inherited_sizes
        if self.kind == "curvilinear" and min(self.shape) > 1:
            steps = np.gradient(to_unit_vectors(self.lat, self.lon), axis=(0, 1))
            heights, widths = (
                EARTH_RADIUS * np.linalg.norm(step, axis=-1).ravel() for step in steps
            )
            return heights, widths
        side = np.zeros(self.size)
        if self.kind != "sites" and self.size > 1:
            from scipy.spatial import KDTree

            # The side is the mean distance to the three nearest other nodes.
            vectors = np.nan_to_num(to_unit_vectors(*self.points()))
            chords = KDTree(vectors).query(vectors, k=min(4, self.size))[0]
            side = chord_to_km(chords[:, 1:].mean(axis=1))
        return side, side

    @property
    def cell_area(self) -> Array:
        """The area of each cell in km², flat. Sites get 1, so that they count equally."""
        heights, widths = self.cell_size
        return heights * widths if heights.any() else np.ones(self.size)

    @property
    def cell_radius(self) -> Array:
        """The distance from each cell's centre to its corners, plus a margin, in km, flat."""
        margin = 1.2 if self.kind == "mesh" else 1.05
        return np.asarray(np.hypot(*self.cell_size) / 2 * margin)

    def find_cells(self, lat: Array, lon: Array) -> Array:
        """Return the flat index of the cell that contains each point, or −1."""
        if self.kind == "regular":
            heights, widths = self._axis_widths
            row = find_containing_cells(self.lat, lat, single_width=heights[0])
            column = find_containing_cells(self.lon, lon, circular=True, single_width=widths[0])
            return np.where((row >= 0) & (column >= 0), row * self.lon.size + column, -1)
        if self.parent and self.kind != "sites":
            # Search the full grid, so that no cell grows into a neighbour that was left out.
            full_grid, cells = self.parent
            index_in_subset = np.full(full_grid.size + 1, -1)  # The extra entry is for index −1.
            index_in_subset[cells] = np.arange(cells.size)
            return np.asarray(index_in_subset[full_grid.find_cells(lat, lon)])
        cell, distance_km = find_nearest_points(*self.points(), lat, lon)
        return np.where(distance_km <= self.cell_radius[cell], cell, -1)

    def coords(self) -> dict[str, Any]:
        """Return the coordinates for an xarray Dataset on this grid."""
        if self.kind == "regular":
            return {
                "lat": ("lat", self.lat, _LAT_ATTRIBUTES),
                "lon": ("lon", self.lon, _LON_ATTRIBUTES),
            }
        coords = {
            "lat": (self.dims, self.lat, _LAT_ATTRIBUTES),
            "lon": (self.dims, self.lon, _LON_ATTRIBUTES),
        }
        if self.names:
            labels = np.array([self.label(cell) for cell in range(self.size)], dtype=str)
            coords["site"] = (self.dims, labels, {"long_name": "site name"})
        return coords

    def describe(self) -> str:
        """Return the grid's kind, size and extent, for a message."""
        if self.size == 1:
            position = format_position(self.lat.flat[0], self.lon.flat[0])
            return f"one site, {', '.join([*self.names, position])}"
        count = " × ".join(f"{size:,}" for size in self.shape)
        noun = {"sites": "sites", "mesh": "nodes of a mesh"}.get(self.kind, f"{self.kind} grid")
        if np.isnan(self.lat).all():
            return f"{count} {noun}, with no positions"
        south, north = np.nanmin(self.lat), np.nanmax(self.lat)
        west, east = np.nanmin(self.lon), np.nanmax(self.lon)
        if self.kind == "regular" and np.ptp(compute_cell_edges(np.sort(self.lon))) > 359.9:
            latitudes = f"{_format_latitude(south)} to {_format_latitude(north)}"
            return f"{count} {noun}, {latitudes}, all longitudes"
        return f"{count} {noun}, {format_position(south, west)} to {format_position(north, east)}"


def _measure_cell_widths(centres: Array) -> Array:
    """Return the width of each cell along an axis whose centres may be in any order."""
    order = np.argsort(centres)
    widths = np.empty(centres.size)
    widths[order] = np.diff(compute_cell_edges(centres[order]))
    return widths
