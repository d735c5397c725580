"""One file of a bathymetry, and its values at any points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..._compiled import Array
from ..._errors import InputError
from ..._geography.coast import Box, is_land
from ..._geography.grid import Grid, compute_cell_edges, find_nearest_points, unwrap_longitudes
from ..._records.file_variable import FileVariable
from .variables import BedMetadata

WGS84 = "EPSG:4326"

BLOCK = 1024
"""Points along each side of a block that is read at once."""

_DEEPEST, _BLANK, _MOST_BLANKS = 11_100, 9999, 3
"""A value past the first, or of the second, stands for none. No file has many ways to say that."""
# These stand for a missing value in a file that has no other value half as large.
_SHALLOW_CODES = (999.0, 999.9, 999.99)
_ROWS_FOR_RANGE = 32
_ON_POINT = 2
"""Decimals of an index. A place within a hundredth of a step of a point takes it as it is."""
_LONG_SIDE = 3
"""Times the usual spacing of scattered points. A triangle with a longer side may bridge land."""
_NEAR = 2.0
"""Km within which a site takes the nearest of scattered points, however close together they are."""


@dataclass(frozen=True, eq=False)
class Soundings:
    """Values on the axes `y` and `x` of a projection, or of latitude and longitude."""

    metadata: BedMetadata
    piece: FileVariable
    """The values in m, with the sign and the vertical datum of the file."""
    y: Array
    x: Array
    crs: Any = None
    affine: Array | None = None
    """For a rotated raster, the 3 × 3 matrix from (x, y, 1) to the coordinates of `crs`."""

    @property
    def grid(self) -> Grid | None:
        """If it is one of latitude and longitude."""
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
            middle = (self.x.min() + self.x.max()) / 2
            x = (x - middle + 180) % 360 + middle - 180
        return y, x

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """The latitudes and longitudes of some points all over it, out to its edges."""
        y, x = np.meshgrid(*(np.linspace(np.nanmin(a), np.nanmax(a), 21) for a in (self.y, self.x)))
        return self.to_degrees(y.ravel(), x.ravel())

    @cached_property
    def box(self) -> Box:
        lat, lon = self.samples
        return lon.min(), lat.min(), lon.max(), lat.max()

    def covers(self, lat: Array, lon: Array) -> Array:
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
        """In degrees of latitude and longitude."""
        up, across = (np.ptp(a) / max(a.size - 1, 1) or 1.0 for a in (self.y, self.x))
        if not self.crs:
            return float(up), float(across)
        y, x = (
            np.median(self.y) + np.array([0, up, 0]),
            np.median(self.x) + np.array([0, 0, across]),
        )
        lat, lon = self.to_degrees(y, x)
        shrink = np.cos(np.radians(lat[0]))
        side = np.hypot(lat[1:] - lat[0], (lon[1:] - lon[0]) * shrink).min()
        return float(side), float(side / shrink)

    def read(self, rows: Array, columns: Array) -> Array:
        """At the crossings of these, which may run on round the Earth."""
        return self._sane(self._read_stored(rows, columns))

    def _read_stored(self, rows: Array, columns: Array) -> Array:
        sides = np.split(columns, np.flatnonzero(np.abs(np.diff(columns)) > BLOCK) + 1)
        blocks = (self.piece.take((rows, side)).read(None, (slice(None),) * 2) for side in sides)
        return np.hstack([block.decode().reshape(rows.size, -1) for block in blocks])

    @cached_property
    def _range_sample(self) -> Array:
        """Values from all over the file, including any codes for a missing value."""
        rows, columns = np.arange(self.y.size), np.arange(self.x.size)
        if rows.size * columns.size <= BLOCK**2:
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

    def _sane(self, values: Array) -> Array:
        """With no value where a number stands for none, and the file does not say so."""
        values = self._drop_shallow_codes(values)
        size = np.abs(values)
        code = _BLANK * self.metadata.metres_per_unit
        blank = (np.abs(size - code) < 1e-7 * code) | (size > _DEEPEST)
        if not blank.any():
            return values
        if np.unique(values[blank]).size > _MOST_BLANKS:
            raise InputError(
                f"{self.piece.origin} has depths or heights of up to {np.nanmax(size):,.0f} m, so "
                "it is in unknown units. Give them in the file, or convert it to metres."
            )
        return np.where(blank, np.nan, values)

    def at(self, lat: Array, lon: Array, smooth: bool = True) -> Array:
        """At each point: bilinear if `smooth`, and else the nearest. NaN outside."""
        from scipy.ndimage import map_coordinates

        y, x = self._from_degrees(lat, lon)
        places, values = np.array([_place(self.y, y), _place(self.x, x)]), np.full(lat.size, np.nan)
        inside = np.flatnonzero(np.isfinite(places).all(axis=0))
        for members in in_blocks(inside, *places[:, inside].astype(int)):
            first = places[:, members].min(axis=1).astype(int)
            last = np.ceil(places[:, members].max(axis=1)).astype(int)
            block = self.read(*map(np.arange, first, last + 1))
            within = places[:, members] - first[:, np.newaxis]
            nearest = block[*np.rint(within).astype(int)]
            between = map_coordinates(block, within, order=1, mode="nearest") if smooth else nearest
            values[members] = np.where(np.isnan(between), nearest, between)
        return values


@dataclass(frozen=True, eq=False)
class ScatteredSoundings(Soundings):
    """At any points, whose latitudes and longitudes are `y` and `x`."""

    points: Grid | None = None

    @property
    def grid(self) -> Grid | None:
        return self.points

    @cached_property
    def values(self) -> Array:
        return self._sane(self._range_sample)

    @cached_property
    def _range_sample(self) -> Array:
        return np.asarray(self.piece.read(None, (slice(None),) * len(self.piece.index)).decode()[0])

    @cached_property
    def _shrink(self) -> float:
        return float(np.cos(np.radians(np.median(self.y))))

    @cached_property
    def steps(self) -> tuple[float, float]:
        """Those of a lattice with as many points as a typical triangle has room for."""
        corners = self._triangles.points[self._triangles.simplices]
        area = np.median(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])))
        return float(np.sqrt(area)), float(np.sqrt(area) / self._shrink)

    @cached_property
    def _triangles(self) -> Any:
        from scipy.spatial import Delaunay, QhullError

        try:
            return Delaunay(np.column_stack([self.y, self.x * self._shrink]))
        except (QhullError, ValueError) as error:
            raise InputError(
                f"{self.piece.origin} has points that span no area, or lack positions."
            ) from error

    def at(self, lat: Array, lon: Array, smooth: bool = True) -> Array:
        """Linear in each triangle if `smooth`. Land that has no points of its own stays blank."""
        from scipy.interpolate import LinearNDInterpolator

        assert self.points is not None
        if not smooth:
            cell, km = find_nearest_points(self.y, self.x, lat, lon)
            is_near = km <= np.maximum(self.points.cell_radius[cell], _NEAR)
            return np.where(is_near, self.values[cell], np.nan)
        middle, triangles = (self.x.min() + self.x.max()) / 2, self._triangles
        lon = (lon - middle + 180) % 360 + middle - 180
        places = np.column_stack([lat, lon * self._shrink])
        corners = triangles.points[triangles.simplices[triangles.find_simplex(places)]]
        side = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        bridges = (side > _LONG_SIDE * self.steps[0]) & is_land(lat, lon, lakes=False)
        return np.where(bridges, np.nan, LinearNDInterpolator(triangles, self.values)(places))


def _find_shallow_codes(values: Array) -> tuple[Array, bool]:
    """Return where the values are 999 or a similar code, and whether any other is half as large."""
    is_large = (values >= _SHALLOW_CODES[0] / 2) & (values < _BLANK - 1)
    is_code = np.zeros(values.shape, bool)
    large = values[is_large]
    is_code[is_large] = np.any([np.abs(large - code) < 1e-3 for code in _SHALLOW_CODES], axis=0)
    return is_code, bool(np.any(is_large & ~is_code))


@lru_cache(maxsize=32)
def get_transformer(source: Any, target: Any) -> Any:
    """Return PROJ's transformation between two systems, with x before y in both."""
    import pyproj

    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def _place(axis: Array, values: Array) -> Array:
    """The fractional index of each value. In the outer half of an end cell it is the end's."""
    order = np.argsort(axis)
    low, high = compute_cell_edges(axis[order])[[0, -1]]
    place = np.round(np.interp(values, axis[order], order), _ON_POINT)
    return np.where((values >= low) & (values <= high), place, np.nan)


def in_blocks(members: Array, rows: Array, columns: Array) -> list[Array]:
    """The members, grouped by the block that their row and column are in."""
    group = rows // BLOCK * (columns.max(initial=0) + 1) + columns // BLOCK
    order = np.argsort(group, kind="stable")
    return np.split(members[order], np.flatnonzero(np.diff(group[order])) + 1) if order.size else []


def boxes_overlap(first: Box, second: Box) -> bool:
    """Return whether two boxes share any area, whichever way their longitudes are counted."""
    if first[1] > second[3] or second[1] > first[3]:
        return False
    return any((a[0] - b[0]) % 360 <= b[2] - b[0] for a, b in ((first, second), (second, first)))
