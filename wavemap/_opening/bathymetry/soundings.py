"""One file of a bathymetry: its variable, which way is up, and its values at any points."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..._compiled import Array
from ..._errors import InputError, Note, listed
from ..._geography.coast import Box, is_land
from ..._geography.grid import Grid, continuous_longitudes, edges, nearest_points
from ..._records.piece import Decoding, Piece
from ..._vocabulary import units
from ..._vocabulary.spelling import words
from ..axes import standard_name
from ..recognise import notes_of
from ..spaces import find_space, map_axes

BLOCK = 1024
"""Points along each side of a block that is read at once."""

_UP = r"elevation|altitude|height|topo(graphy)?|rose"
_DOWN = r"(water |model )?depth|deptho|dpt|wmb|bathy(metry)?|h"
_EITHER = r"z|band ?1|bedrock"
_DEEPEST, _BLANK, _MOST_BLANKS = 11_100, 9999, 3
"""A value past the first, or of the second, stands for none. No file has many ways to say that."""
_ON_POINT = 2
"""Decimals of an index. A place within a hundredth of a step of a point takes it as it is."""
_LONG_SIDE = 3
"""Times the usual spacing of scattered points. A triangle with a longer side may bridge land."""
_NEAR = 2.0
"""Km within which a site takes the nearest of scattered points, however close together they are."""


@dataclass(frozen=True, eq=False)
class Soundings:
    """Values on the axes `y` and `x` of a projection, or of latitude and longitude."""

    name: str
    piece: Piece
    """In m, and once it is `signed`, positive down."""
    y: Array
    x: Array
    crs: Any = None
    sign: int = 0
    """As the file states it: +1 for a depth, −1 for an elevation, and 0 if it does not."""
    notes: tuple[Note, ...] = ()

    @property
    def grid(self) -> Grid | None:
        """If it is one of latitude and longitude."""
        return None if self.crs else Grid("regular", self.y, self.x)

    def _degrees(self, y: Array, x: Array) -> tuple[Array, Array]:
        if not self.crs:
            return y, x
        lon, lat = _transformer(self.crs, "EPSG:4326").transform(x, y)
        return lat, continuous_longitudes(lon)

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """The latitudes and longitudes of some points all over it, out to its edges."""
        y, x = np.meshgrid(*(np.linspace(a.min(), a.max(), 21) for a in (self.y, self.x)))
        return self._degrees(y.ravel(), x.ravel())

    @property
    def box(self) -> Box:
        lat, lon = self.samples
        return lon.min(), lat.min(), lon.max(), lat.max()

    def covers(self, lat: Array, lon: Array) -> Array:
        west, south, east, north = self.box
        return np.asarray((lat > south) & (lat < north) & ((lon - west) % 360 < east - west))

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
        lat, lon = self._degrees(y, x)
        shrink = np.cos(np.radians(lat[0]))
        side = np.hypot(lat[1:] - lat[0], (lon[1:] - lon[0]) * shrink).min()
        return float(side), float(side / shrink)

    def read(self, rows: Array, columns: Array) -> Array:
        """At the crossings of these, which may run on round the Earth."""
        sides = np.split(columns, np.flatnonzero(np.abs(np.diff(columns)) > BLOCK) + 1)
        blocks = (self.piece.take((rows, side)).read(None, (slice(None),) * 2) for side in sides)
        return self._sane(np.hstack([block.decode().reshape(rows.size, -1) for block in blocks]))

    def _sane(self, values: Array) -> Array:
        """With no value where a number stands for none, and the file does not say so."""
        size = np.abs(values)
        if not (blank := (size == _BLANK) | (size > _DEEPEST)).any():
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

        if self.crs:
            x, y = _transformer("EPSG:4326", self.crs).transform(lon, lat)
        else:
            middle = (self.x.min() + self.x.max()) / 2
            y, x = lat, (lon - middle + 180) % 360 + middle - 180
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

    def signed(self, sign: int) -> Soundings:
        return replace(self, piece=replace(self.piece, decoding=self.piece.decoding.then(sign)))


@dataclass(frozen=True, eq=False)
class ScatteredSoundings(Soundings):
    """At any points, whose latitudes and longitudes are `y` and `x`."""

    points: Grid | None = None

    @property
    def grid(self) -> Grid | None:
        return self.points

    @cached_property
    def _values(self) -> Array:
        return self._sane(self.piece.read(None, (slice(None),) * len(self.piece.index)).decode()[0])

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
            cell, km = nearest_points(self.y, self.x, lat, lon)
            is_near = km <= np.maximum(self.points.cell_reach[cell], _NEAR)
            return np.where(is_near, self._values[cell], np.nan)
        middle, triangles = (self.x.min() + self.x.max()) / 2, self._triangles
        lon = (lon - middle + 180) % 360 + middle - 180
        places = np.column_stack([lat, lon * self._shrink])
        corners = triangles.points[triangles.simplices[triangles.find_simplex(places)]]
        side = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        bridges = (side > _LONG_SIDE * self.steps[0]) & is_land(lat, lon, lakes=False)
        return np.where(bridges, np.nan, LinearNDInterpolator(triangles, self._values)(places))


def _transformer(source: Any, target: Any) -> Any:
    import pyproj

    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def _place(axis: Array, values: Array) -> Array:
    """The fractional index of each value. In the outer half of an end cell it is the end's."""
    order = np.argsort(axis)
    low, high = edges(axis[order])[[0, -1]]
    place = np.round(np.interp(values, axis[order], order), _ON_POINT)
    return np.where((values >= low) & (values <= high), place, np.nan)


def in_blocks(members: Array, rows: Array, columns: Array) -> list[Array]:
    """The members, grouped by the block that their row and column are in."""
    group = rows // BLOCK * (columns.max(initial=0) + 1) + columns // BLOCK
    order = np.argsort(group, kind="stable")
    return np.split(members[order], np.flatnonzero(np.diff(group[order])) + 1) if order.size else []


def _unflattened(dataset: xr.Dataset) -> xr.Dataset:
    """The old GMT and GEBCO layout, one long row from the north-west corner, as a grid."""
    if not {"x_range", "y_range", "dimension", "z"} <= dataset.variables.keys():
        return dataset
    columns, rows = dataset["dimension"].values
    half = dataset["spacing"].values / 2 * int(dataset["z"].attrs.get("node_offset", 0))
    (west, east), (south, north) = dataset["x_range"].values, dataset["y_range"].values
    z = dataset["z"].variable.chunk(int(columns) * max(BLOCK**2 // int(columns), 1))
    coords = {
        "lat": np.linspace(north - half[1], south + half[1], rows),
        "lon": np.linspace(west + half[0], east - half[0], columns),
    }
    return xr.Dataset({"z": (("lat", "lon"), z.data.reshape(rows, columns), z.attrs)}, coords)


def _is_seabed(name: str, variable: xr.Variable) -> bool:
    by_name = re.fullmatch(f"{_UP}|{_DOWN}|{_EITHER}", words(name))
    return bool(by_name) or "sea_floor_depth" in standard_name(variable)


def _stated_sign(name: str, variable: xr.Variable) -> int:
    positive = str(variable.attrs.get("positive", "")).lower()
    text = words(f"{name} {standard_name(variable)} {variable.attrs.get('long_name', '')}")
    if not positive and re.fullmatch(_DOWN, words(name)) and re.search(rf"\b({_UP})\b", text):
        return 0  # Such as a depth that is called the bottom topography.
    if positive == "up" or (positive != "down" and re.search(rf"\b({_UP})\b", text)):
        return -1
    return int(positive == "down" or bool(re.search(rf"\b({_DOWN})\b", text)))


def _soundings(origin: str, dataset: xr.Dataset, name: str) -> Soundings:
    variable = dataset.variables[name]
    stated_units = str(variable.attrs.get("units", "m"))
    scale = units.factor(stated_units or "m", "m")
    if scale is None:
        raise InputError(f"{origin}: {name} is in '{stated_units}', not metres.")
    sign, notes = _stated_sign(name, variable), tuple(notes_of(dataset.attrs))

    def piece(dims: tuple[str, ...], index: tuple[Array, ...]) -> Piece:
        layer = variable[{dim: 0 for dim in variable.dims if dim not in dims}]
        return Piece(origin, layer, dims, index, decoding=Decoding.of(layer).then(scale))

    try:
        if projected := map_axes(dataset, variable):
            dims, y, x, crs = projected
            whole = piece(dims, (np.arange(y.size), np.arange(x.size)))
            return Soundings(name, whole, y, x, crs, sign, notes)
        space = find_space(dataset, variable)
    except InputError as error:
        raise InputError(f"{origin} {error}") from error
    grid, values = space.grid, piece(space.dims, space.index)
    if np.isnan(grid.lat).all():
        raise InputError(f"{origin}: {name} has no latitudes.")
    if grid.kind == "regular":
        return Soundings(name, values, grid.lat, grid.lon, None, sign, notes)
    return ScatteredSoundings(name, values, *grid.points(), None, sign, notes, grid)


def soundings_in(opened: Iterable[tuple[str, xr.Dataset]], label: str) -> Iterator[Soundings]:
    """Of each Dataset that has a depth or an elevation. At least one must."""
    others: list[str] = []
    found = False
    for origin, given in opened:
        dataset = _unflattened(given)
        fields = {
            str(n): v.variable for n, v in dataset.items() if v.dtype.kind in "fiu" and v.ndim
        }
        others += fields
        for name in [name for name, variable in fields.items() if _is_seabed(name, variable)][:1]:
            found = True
            yield _soundings(origin, dataset, name)
    if not found:
        raise InputError(
            f"{label} has no depth or elevation. Its variables: {listed(dict.fromkeys(others))}. "
            "Rename the right one to depth or elevation."
        )
