"""Where the cells are."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr

from .._compiled import Array

EARTH_RADIUS = 6371.0  # km
KM_PER_DEGREE = np.pi / 180 * EARTH_RADIUS
POSITION_TOLERANCE = 2e-4  # degrees; float32 longitudes are good to 3e-5
MAX_MATCH_KM = 100.0
"""How far in km a site may be from its wet cell, unless the cells are larger still."""
MAX_UNNAMED_SITES = 30
"""More points than this, with no names, are the nodes of a mesh."""

_LONE_WIDTH = 0.25  # degrees; of a cell whose size nothing shows

Kind = Literal["regular", "curvilinear", "mesh", "sites"]

_LAT = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
_LON = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}


def unwrap_longitudes(lon: Array) -> Array:
    """Longitudes from −180 to 180, or running on past 180 where the points straddle it."""
    lon = np.asarray(lon, dtype=float)
    around = np.unique((lon[np.isfinite(lon)] + 180) % 360 - 180)
    if not around.size:
        return lon
    gaps = np.diff(around, prepend=around[-1] - 360)
    west = around[np.argmax(gaps)] if gaps.max() > 1.5 * gaps[0] and gaps.max() > 2 else -180.0
    turns = np.floor((lon - west + POSITION_TOLERANCE) / 360)
    return np.where(turns == 0, lon, np.round(lon - 360 * turns, 10))


def unit_vectors(lat: Array, lon: Array) -> Array:
    phi, lam = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def chord_to_km(chord: Array) -> Array:
    return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1)))


def great_circle_distance(lat: Any, lon: Any, other_lat: Any, other_lon: Any) -> Array:
    """Great-circle distance in km."""
    apart = unit_vectors(lat, lon) - unit_vectors(other_lat, other_lon)
    return chord_to_km(np.linalg.norm(apart, axis=-1))


def find_nearest_points(
    lat: Array, lon: Array, to_lat: Array, to_lon: Array
) -> tuple[Array, Array]:
    """For each of the `to` points, the index of the nearest point and its distance in km."""
    placed = np.flatnonzero(np.isfinite(lat + lon))
    index, km = np.zeros(np.shape(to_lat), dtype=int), np.full(np.shape(to_lat), np.inf)
    asked = np.isfinite(to_lat + to_lon)
    if placed.size and asked.any():
        from scipy.spatial import KDTree

        tree = KDTree(
            unit_vectors(lat[placed], lon[placed]), balanced_tree=False, compact_nodes=False
        )
        chord, found = tree.query(unit_vectors(to_lat[asked], to_lon[asked]), workers=-1)
        index[asked], km[asked] = placed[found], chord_to_km(chord)
    return index, km


def format_position(lat: float, lon: float) -> str:
    if not np.isfinite(lat + lon):
        return "no position"
    lon = 180 - (180 - lon) % 360
    return (
        f"{round(abs(lat), 3):g}°{'NS'[int(lat < 0)]} {round(abs(lon), 3):g}°{'EW'[int(lon < 0)]}"
    )


def compute_cell_edges(centres: Array, lone_width: float = _LONE_WIDTH) -> Array:
    """The bounds of cells with these ascending centres."""
    if centres.size == 1:
        return np.asarray(centres[0] + np.array([-0.5, 0.5]) * lone_width)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def find_containing_cells(
    centres: Array, values: Array, *, circular: bool = False, lone_width: float = _LONE_WIDTH
) -> Array:
    """The index of the cell that holds each value, or −1. The centres may be in any order."""
    order = np.argsort(centres)
    bounds = compute_cell_edges(centres[order], lone_width)
    with np.errstate(invalid="ignore"):
        values = bounds[0] + (values - bounds[0]) % 360 if circular else values
    place = np.searchsorted(bounds, values, side="right") - 1
    if circular and bounds[-1] - bounds[0] > 360 - 10 * POSITION_TOLERANCE:
        place = np.where(np.isfinite(values), np.minimum(place, order.size - 1), -1)
    return np.where((place >= 0) & (place < order.size), order[place % order.size], -1)


@dataclass(frozen=True, eq=False)
class Grid:
    """A regular grid holds its two axes, in the file's order. The others hold every cell."""

    kind: Kind
    lat: Array
    lon: Array
    names: tuple[str, ...] = ()
    """Of sites, where they have any."""
    sides: tuple[Array, Array] | None = None
    """The sizes that the cells had in the grid that they were taken from: on a regular grid, in
    degrees along each axis, and else in km for every cell."""
    part_of: tuple[Grid, Array] | None = None
    """The curvilinear grid or mesh that it was taken from, and its cells' flat indices there."""

    @classmethod
    def from_points(cls, lat: Any, lon: Any, names: tuple[str, ...] = ()) -> Grid:
        lat, lon = np.atleast_1d(lat).astype(float), unwrap_longitudes(np.atleast_1d(lon))
        named = names if any(names) else ()
        many = lat.size > MAX_UNNAMED_SITES and not named and np.isfinite(lat).all()
        return cls("mesh" if many else "sites", lat, lon, named)

    @classmethod
    def from_result(cls, result: xr.Dataset | xr.DataArray) -> Grid:
        """The grid of one of wavemap's own Datasets."""
        lat, lon = result["lat"].values, result["lon"].values
        if "lat" in result.dims and "lon" in result.dims:
            return cls("regular", lat, lon)
        if lat.ndim == 2:
            return cls("curvilinear", lat, lon)
        names = np.atleast_1d(result["site"].values) if "site" in result.coords else np.array([])
        lat, lon = np.broadcast_arrays(lat, lon)
        return cls.from_points(lat, lon, tuple(names.tolist()) if names.dtype.kind in "OU" else ())

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.lat.size, self.lon.size) if self.kind == "regular" else self.lat.shape

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def dims(self) -> tuple[str, ...]:
        return {"regular": ("lat", "lon"), "curvilinear": ("y", "x")}.get(self.kind, ("site",))

    def points(self) -> tuple[Array, Array]:
        """The latitude and longitude of every cell, flat."""
        if self.kind == "regular":
            return np.repeat(self.lat, self.lon.size), np.tile(self.lon, self.lat.size)
        return self.lat.ravel(), self.lon.ravel()

    def label(self, cell: int | np.integer[Any]) -> str:
        """A cell's name, or else its position."""
        if self.names and self.names[cell]:
            return self.names[cell]
        if self.kind == "regular":
            return format_position(self.lat[cell // self.lon.size], self.lon[cell % self.lon.size])
        return format_position(self.lat.flat[cell], self.lon.flat[cell])

    def take(self, index: tuple[Array, ...]) -> Grid:
        """The cells at these indices along each dimension."""
        if self.kind == "regular":
            (rows, columns), (height, width) = index, self._widths
            lon = unwrap_longitudes(self.lon[columns])
            return Grid("regular", self.lat[rows], lon, sides=(height[rows], width[columns]))
        where = np.ix_(*index)
        names = tuple(self.names[n] for n in index[0]) if self.names else ()
        first, second = (side.reshape(self.shape)[where].ravel() for side in self.cell_size)
        lon = unwrap_longitudes(self.lon[where])
        whole, cells = self.part_of or (self, np.arange(self.size))
        part_of = (whole, cells.reshape(self.shape)[where].ravel())
        return Grid(self.kind, self.lat[where], lon, names, (first, second), part_of)

    def sort_axes(self) -> Grid:
        """In the order of a result."""
        regular = self.kind == "regular"
        return self.take((np.argsort(self.lat), np.argsort(self.lon))) if regular else self

    def find_indices_in(self, other: Grid) -> tuple[Array, ...] | None:
        """Where our cells are in `other`, if it has the same ones, perhaps in another order."""
        if (self.kind, self.shape, self.names) != (other.kind, other.shape, other.names):
            return None
        index = tuple(np.arange(size) for size in self.shape)
        if self.kind == "regular":
            index = (
                find_containing_cells(other.lat, self.lat),
                find_containing_cells(other.lon, self.lon, circular=True),
            )
            other = replace(other, lat=other.lat[index[0]], lon=other.lon[index[1]])
        north, east = self.lat - other.lat, (self.lon - other.lon + 180) % 360 - 180
        same = np.array_equal(np.isnan(self.lat), np.isnan(other.lat)) and not (
            np.any(np.abs(north) > POSITION_TOLERANCE) or np.any(np.abs(east) > POSITION_TOLERANCE)
        )
        return index if same else None

    @property
    def _widths(self) -> tuple[Array, Array]:
        """Of a regular grid's rows and columns, in degrees. A lone one's cells are square."""
        if self.sides:
            return self.sides
        height, width = _axis_widths(self.lat), _axis_widths(self.lon)
        return (width[:1] if height.size == 1 else height), (
            height[:1] if width.size == 1 else width
        )

    def bounds(self) -> tuple[Array, Array]:
        """The edges of the rows and the columns of an ascending regular grid."""
        height, width = self._widths
        return compute_cell_edges(self.lat, height[0]), compute_cell_edges(self.lon, width[0])

    @cached_property
    def cell_size(self) -> tuple[Array, Array]:
        """Each cell's two sides in km, flat. A mesh's cells are squares; sites have no size."""
        if self.kind == "regular":
            height, width = (degrees * KM_PER_DEGREE for degrees in self._widths)
            # Near a pole a cell is a wedge, whose mean width is not 0.
            shrink = np.maximum(np.cos(np.radians(self.lat)), height / EARTH_RADIUS / 8)
            return np.repeat(height, width.size), np.outer(shrink, width).ravel()
        if self.sides:
            return self.sides
        if self.kind == "curvilinear" and min(self.shape) > 1:
            steps = np.gradient(unit_vectors(self.lat, self.lon), axis=(0, 1))
            first, second = (EARTH_RADIUS * np.linalg.norm(s, axis=-1).ravel() for s in steps)
            return first, second
        side = np.zeros(self.size)
        if self.kind != "sites" and self.size > 1:
            from scipy.spatial import KDTree

            vectors = np.nan_to_num(unit_vectors(*self.points()))
            chords = KDTree(vectors).query(vectors, k=min(4, self.size))[0]
            side = chord_to_km(chords[:, 1:].mean(axis=1))
        return side, side

    @property
    def cell_area(self) -> Array:
        """In km², flat. Sites count equally."""
        first, second = self.cell_size
        return first * second if first.any() else np.ones(self.size)

    @property
    def cell_radius(self) -> Array:
        """How far from its centre each cell reaches, in km, flat."""
        return np.asarray(np.hypot(*self.cell_size) / 2 * (1.2 if self.kind == "mesh" else 1.05))

    def find_cells(self, lat: Array, lon: Array) -> Array:
        """The flat index of the cell that holds each point, or −1."""
        if self.kind == "regular":
            height, width = self._widths
            row = find_containing_cells(self.lat, lat, lone_width=height[0])
            column = find_containing_cells(self.lon, lon, circular=True, lone_width=width[0])
            return np.where((row >= 0) & (column >= 0), row * self.lon.size + column, -1)
        if self.part_of and self.kind != "sites":  # A neighbour that is cut away keeps its ground.
            whole, cells = self.part_of
            ours = np.full(whole.size + 1, -1)
            ours[cells] = np.arange(cells.size)
            return np.asarray(ours[whole.find_cells(lat, lon)])
        cell, km = find_nearest_points(*self.points(), lat, lon)
        return np.where(km <= self.cell_radius[cell], cell, -1)

    def coords(self) -> dict[str, Any]:
        if self.kind == "regular":
            return {"lat": ("lat", self.lat, _LAT), "lon": ("lon", self.lon, _LON)}
        coords = {"lat": (self.dims, self.lat, _LAT), "lon": (self.dims, self.lon, _LON)}
        if self.names:
            labels = np.array([self.label(cell) for cell in range(self.size)], dtype=str)
            coords["site"] = (self.dims, labels, {"long_name": "site name"})
        return coords

    def describe(self) -> str:
        if self.size == 1:
            place = format_position(self.lat.flat[0], self.lon.flat[0])
            return f"one site, {', '.join([*self.names, place])}"
        count = " × ".join(f"{size:,}" for size in self.shape)
        what = {"sites": "sites", "mesh": "nodes of a mesh"}.get(self.kind, f"{self.kind} grid")
        if np.isnan(self.lat).all():
            return f"{count} {what}, with no positions"
        south, north = np.nanmin(self.lat), np.nanmax(self.lat)
        west, east = np.nanmin(self.lon), np.nanmax(self.lon)
        if self.kind == "regular" and np.ptp(compute_cell_edges(np.sort(self.lon))) > 359.9:
            ends = (format_position(lat, 0).split()[0] for lat in (south, north))
            return f"{count} {what}, {' to '.join(ends)}, all the way round"
        return f"{count} {what}, {format_position(south, west)} to {format_position(north, east)}"


def _axis_widths(centres: Array) -> Array:
    order = np.argsort(centres)
    widths = np.empty(centres.size)
    widths[order] = np.diff(compute_cell_edges(centres[order]))
    return widths
