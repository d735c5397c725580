"""One file of a bathymetry: its extent, its spacing, and its values at any points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..._compiled import Array
from ..._errors import InputError
from ..._geography.coast import Box, is_land
from ..._geography.grid import (
    Grid,
    centre_longitudes,
    compute_cell_edges,
    find_nearest_points,
    unwrap_longitudes,
)
from ..._records.file_variable import FileVariable
from .variables import BedMetadata

WGS84 = "EPSG:4326"

# A block that is read at once has this many points along each side.
READ_BLOCK_SIDE = 1024

# No depth or height exceeds this, in m, so a larger value is a code for a missing one.
_MAX_MAGNITUDE = 11_100
# This stands for a missing value in any file, in the file's own units.
_MISSING_CODE = 9999
# No file has more codes than this. More such values mean that its units are wrong.
_MAX_DISTINCT_CODES = 3
# These stand for a missing value in a file that has no other value half as large.
_SHALLOW_CODES = (999.0, 999.9, 999.99)
_ROWS_FOR_RANGE = 32
# A file's extent is found from this many positions along each axis.
_EXTENT_SAMPLES = 21
# Fractional indices are rounded to this many decimals, so a position that is almost on a point
# takes that point's value exactly.
_INDEX_DECIMALS = 2
# A triangle with a side longer than this many times the usual spacing may bridge land.
_MAX_SIDE_IN_STEPS = 3
# Within this distance, a site takes the nearest scattered point, however dense the points are.
_NEAREST_POINT_KM = 2.0


@dataclass(frozen=True, eq=False)
class BathymetryFile:
    """Values on the axes `y` and `x`, which are projected, or are latitude and longitude."""

    metadata: BedMetadata
    file_variable: FileVariable
    """The values in m, with the sign and the vertical datum of the file."""
    y: Array
    x: Array
    crs: Any = None
    """The pyproj reference system of the axes, or None for WGS 84 latitudes and longitudes."""
    affine: Array | None = None
    """For a rotated raster, the 3 × 3 matrix from (x, y, 1) to the coordinates of `crs`."""

    @property
    def origin(self) -> str:
        """The file's name, for messages."""
        return self.file_variable.origin

    @property
    def grid(self) -> Grid | None:
        """The file's points, or None if they are not in WGS 84 latitudes and longitudes."""
        return None if self.crs else Grid("regular", self.y, self.x)

    def to_degrees(self, y: Array, x: Array) -> tuple[Array, Array]:
        """Return the WGS 84 latitudes and longitudes of positions on the file's axes."""
        if not self.crs:
            return y, x
        if self.affine is not None:
            x, y, _ = self.affine @ [x, y, np.ones(x.size)]
        lon, lat = get_transformer(self.crs, WGS84).transform(x, y)
        return lat, unwrap_longitudes(lon)

    def _from_degrees(self, lat: Array, lon: Array) -> tuple[Array, Array]:
        """Return the positions on the file's y and x axes of WGS 84 latitudes and longitudes."""
        x, y = lon, lat
        if self.crs:
            x, y = get_transformer(WGS84, self.crs).transform(lon, lat)
        if self.affine is not None:
            x, y, _ = np.linalg.inv(self.affine) @ [x, y, np.ones(x.size)]
        elif not self.crs or self.crs.is_geographic:
            x = self._align_longitudes(x)
        return y, x

    def _align_longitudes(self, lon: Array) -> Array:
        """Shift longitudes by whole turns to match those of the file."""
        return centre_longitudes(lon, (self.x.min() + self.x.max()) / 2)

    @cached_property
    def box(self) -> Box:
        """The extent of the file's points, in degrees."""
        y_samples = np.linspace(np.nanmin(self.y), np.nanmax(self.y), _EXTENT_SAMPLES)
        x_samples = np.linspace(np.nanmin(self.x), np.nanmax(self.x), _EXTENT_SAMPLES)
        y, x = np.meshgrid(y_samples, x_samples)
        lat, lon = self.to_degrees(y.ravel(), x.ravel())
        return lon.min(), lat.min(), lon.max(), lat.max()

    def covers(self, lat: Array, lon: Array) -> Array:
        """Return whether each point is inside the file's box."""
        west, south, east, north = self.box
        return np.asarray((lat > south) & (lat < north) & ((lon - west) % 360 < east - west))

    @cached_property
    def outer_box(self) -> Box:
        """A box outside which the file certainly has no value."""
        west, south, east, north = self.box
        if east - west > 180:  # A polar projection may hold the pole.
            return -180, -90, 180, 90
        lat_margin = 2 * self.steps[0] + 0.05 * (north - south)
        lon_margin = 2 * self.steps[1] + 0.05 * (east - west)
        return west - lon_margin, south - lat_margin, east + lon_margin, north + lat_margin

    @cached_property
    def steps(self) -> tuple[float, float]:
        """The spacing of the points, in degrees of latitude and of longitude."""
        y_step, x_step = (np.ptp(axis) / max(axis.size - 1, 1) or 1.0 for axis in (self.y, self.x))
        if not self.crs:
            return float(y_step), float(x_step)
        # Measure from the middle of the file to the next point along each axis.
        y = np.median(self.y) + np.array([0, y_step, 0])
        x = np.median(self.x) + np.array([0, 0, x_step])
        lat, lon = self.to_degrees(y, x)
        cos_lat = np.cos(np.radians(lat[0]))
        shorter_step = np.hypot(lat[1:] - lat[0], (lon[1:] - lon[0]) * cos_lat).min()
        return float(shorter_step), float(shorter_step / cos_lat)

    def read(self, rows: Array, columns: Array) -> Array:
        """Return the values at these rows and columns. The columns may wrap round the Earth."""
        return self._drop_missing_codes(self._read_stored(rows, columns))

    def _read_stored(self, rows: Array, columns: Array) -> Array:
        # Columns that are far apart are read separately, without all those between them.
        jumps = np.flatnonzero(np.abs(np.diff(columns)) > READ_BLOCK_SIDE) + 1
        parts = []
        for part_columns in np.split(columns, jumps):
            subset = self.file_variable.take((rows, part_columns))
            parts.append(subset.read(None, (slice(None),) * 2).decode().reshape(rows.size, -1))
        return np.hstack(parts)

    @cached_property
    def _range_sample(self) -> Array:
        """Values from all over the file, including any codes for a missing value."""
        rows, columns = np.arange(self.y.size), np.arange(self.x.size)
        if rows.size * columns.size <= READ_BLOCK_SIDE**2:
            return self._read_stored(rows, columns)
        rows = rows[:: rows.size // _ROWS_FOR_RANGE + 1]
        return np.vstack([self._read_stored(row, columns) for row in rows[:, np.newaxis]])

    def _drop_shallow_codes(self, values: Array) -> Array:
        """Return the values without ±999, if that lies far beyond the others of its sign."""
        for sign in (-1, 1):
            scale = sign / self.metadata.metres_per_unit
            is_code, has_deep_values = _find_shallow_codes(values * scale)
            if has_deep_values or not is_code.any():
                continue
            if not _find_shallow_codes(self._range_sample * scale)[1]:
                values = np.where(is_code, np.nan, values)
        return values

    def _drop_missing_codes(self, values: Array) -> Array:
        """Replace with NaN the codes for a missing value that the file does not declare."""
        values = self._drop_shallow_codes(values)
        magnitude = np.abs(values)
        code = _MISSING_CODE * self.metadata.metres_per_unit
        is_code = (np.abs(magnitude - code) < 1e-7 * code) | (magnitude > _MAX_MAGNITUDE)
        if not is_code.any():
            return values
        if np.unique(values[is_code]).size > _MAX_DISTINCT_CODES:
            raise InputError(
                f"{self.origin} has depths or heights of up to {np.nanmax(magnitude):,.0f} m, "
                "which is impossible. State the true units in the file, or convert it to metres."
            )
        return np.where(is_code, np.nan, values)

    def sample(self, lat: Array, lon: Array, smooth: bool = True) -> Array:
        """Return the value at each point, or NaN outside the file.

        It is interpolated bilinearly if `smooth`, and is otherwise the nearest value.
        """
        from scipy.ndimage import map_coordinates

        y, x = self._from_degrees(lat, lon)
        indices = np.array([_to_fractional_index(self.y, y), _to_fractional_index(self.x, x)])
        inside = np.flatnonzero(np.isfinite(indices).all(axis=0))
        rows, columns = indices[:, inside].astype(int)
        values = np.full(lat.size, np.nan)
        for points in group_by_block(inside, rows, columns):
            first = indices[:, points].min(axis=1).astype(int)
            stop = np.ceil(indices[:, points].max(axis=1)).astype(int) + 1
            block = self.read(np.arange(first[0], stop[0]), np.arange(first[1], stop[1]))
            block_indices = indices[:, points] - first[:, np.newaxis]
            block_values = block[*np.rint(block_indices).astype(int)]
            if smooth:
                interpolated = map_coordinates(block, block_indices, order=1, mode="nearest")
                block_values = np.where(np.isnan(interpolated), block_values, interpolated)
            values[points] = block_values
        return values


@dataclass(frozen=True, eq=False)
class ScatteredFile(BathymetryFile):
    """Values at scattered points, whose latitudes and longitudes are `y` and `x`."""

    points: Grid | None = None

    @property
    def grid(self) -> Grid | None:
        return self.points

    @cached_property
    def values(self) -> Array:
        return self._drop_missing_codes(self._range_sample)

    @cached_property
    def _range_sample(self) -> Array:
        all_points = (slice(None),) * len(self.file_variable.index)
        return np.asarray(self.file_variable.read(None, all_points).decode()[0])

    @cached_property
    def _cos_lat(self) -> float:
        return float(np.cos(np.radians(np.median(self.y))))

    def _to_plane(self, lat: Array, lon: Array) -> Array:
        """Return (point, 2) positions on a plane that has the same scale in both directions."""
        return np.column_stack([lat, lon * self._cos_lat])

    @cached_property
    def _corners(self) -> Array:
        """The corners of each triangle on that plane, of shape (triangle, 3, 2)."""
        return np.asarray(self._delaunay.points[self._delaunay.simplices])

    @cached_property
    def steps(self) -> tuple[float, float]:
        """The steps, in degrees, of a lattice whose cell is as large as two typical triangles."""
        sides = self._corners[:, 1:] - self._corners[:, :1]
        step = np.sqrt(np.median(np.abs(np.linalg.det(sides))))
        return float(step), float(step / self._cos_lat)

    @cached_property
    def _delaunay(self) -> Any:
        from scipy.spatial import Delaunay, QhullError

        try:
            return Delaunay(self._to_plane(self.y, self.x))
        except (QhullError, ValueError) as error:
            raise InputError(
                f"{self.origin} has points that cover no area, or have no positions. "
                "At least three points must not lie on one line."
            ) from error

    def sample(self, lat: Array, lon: Array, smooth: bool = True) -> Array:
        """Interpolate linearly in triangles if `smooth`, and otherwise take the nearest point.

        Land that has no points of its own stays blank.
        """
        from scipy.interpolate import LinearNDInterpolator

        assert self.points is not None
        if not smooth:
            nearest, distance_km = find_nearest_points(self.y, self.x, lat, lon)
            is_near = distance_km <= np.maximum(self.points.cell_radius[nearest], _NEAREST_POINT_KM)
            return np.where(is_near, self.values[nearest], np.nan)
        lon = self._align_longitudes(lon)
        positions = self._to_plane(lat, lon)
        corners = self._corners[self._delaunay.find_simplex(positions)]
        longest_side = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        is_long = longest_side > _MAX_SIDE_IN_STEPS * self.steps[0]
        bridges_land = is_long & is_land(lat, lon, lakes=False)
        interpolated = LinearNDInterpolator(self._delaunay, self.values)(positions)
        return np.where(bridges_land, np.nan, interpolated)


def _find_shallow_codes(values: Array) -> tuple[Array, bool]:
    """Return where the values are 999 or a similar code, and whether any other is half as large."""
    is_large = (values >= _SHALLOW_CODES[0] / 2) & (values < _MISSING_CODE - 1)
    is_code = np.zeros(values.shape, bool)
    large = values[is_large]
    is_code[is_large] = np.any([np.abs(large - code) < 1e-3 for code in _SHALLOW_CODES], axis=0)
    return is_code, bool(np.any(is_large & ~is_code))


@lru_cache(maxsize=32)
def get_transformer(source: Any, target: Any) -> Any:
    """Return PROJ's transformation between two systems, with x before y in both."""
    import pyproj

    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def _to_fractional_index(axis: Array, values: Array) -> Array:
    """Return the fractional index of each value, or NaN beyond the cells of the axis.

    A value in the outer half of the first or the last cell gets the index of that cell.
    """
    order = np.argsort(axis)
    low, high = compute_cell_edges(axis[order])[[0, -1]]
    index = np.round(np.interp(values, axis[order], order), _INDEX_DECIMALS)
    return np.where((values >= low) & (values <= high), index, np.nan)


def group_by_block(items: Array, rows: Array, columns: Array) -> list[Array]:
    """Group items by the block of the file that their row and column are in."""
    if not items.size:
        return []
    block = rows // READ_BLOCK_SIDE * (columns.max(initial=0) + 1) + columns // READ_BLOCK_SIDE
    order = np.argsort(block, kind="stable")
    return np.split(items[order], np.flatnonzero(np.diff(block[order])) + 1)


def boxes_overlap(first: Box, second: Box) -> bool:
    """Return whether two boxes share any area, whichever way their longitudes are counted."""
    west, south, east, north = first
    other_west, other_south, other_east, other_north = second
    if south > other_north or other_south > north:
        return False
    starts_in_other = (west - other_west) % 360 <= other_east - other_west
    other_starts_in_first = (other_west - west) % 360 <= east - west
    return bool(starts_in_other or other_starts_in_first)
