"""Where a stage's cells are, which it is told before the pass."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compiled import Array
from .._errors import InputError
from .._geography import coast
from .._geography.grid import Grid

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True, eq=False)
class Cells:
    """The chosen cells, land among them. Each array is of shape (cell,)."""

    lat: Array
    """In degrees, as `lon` is. NaN for a site that has no position."""
    lon: Array
    depth: Array
    """In m, and a typical one where it changes. Infinite where it is not known."""
    are_sites: bool = False
    """Whether they are points, such as buoys, and not the cells of a grid."""
    source: Cells | None = None
    """On a transform's own grid: the input's wet cells, whose sea states its `apply` gets."""
    nearest: Array | None = None
    """For each cell, the index of the nearest of `source`."""
    grid: xr.DataArray | None = None
    """All that the transform's `grid` gave, whichever cells are chosen."""
    index: Array | None = None
    """For each cell, its flat index in `grid`."""

    _sides: list[Array] = field(default_factory=list, init=False, repr=False)
    _seabed: list[Callable[..., xr.DataArray]] = field(default_factory=list, init=False, repr=False)

    def bathymetry(self, resolution: float | None = None, most: int = 2_000_000) -> xr.DataArray:
        """For a transform's `grid`: the depth of `--depth FILE` on even, ascending `lat` and `lon`.

        It is NaN on land, and coarsened to about `resolution` metres. Of a large file it is the
        chosen cells with a margin, and over `most` cells are refused. Sea that the file leaves
        blank has the nearest depth, and the coordinate `known` is false there. With no file, the
        water of the shipped coastline is infinitely deep.
        """
        if not self._seabed:
            raise TypeError("only a transform's grid can ask for the bathymetry")
        return self._seabed[0](resolution, most)

    def distance_to_land(self, bearings: Array, limit: float = np.inf) -> Array:
        """In m, of shape (cell, bearing), along great circles, and good to about 2 km.

        `bearings` are the ways to look, in degrees clockwise from north. A lake counts as water.
        It is 0 on land, and infinite where there is none within `limit` metres or half the Earth.
        A site with no position is refused.
        """
        if np.isnan(self.lat + self.lon).any():
            raise InputError(
                "The distance to land is needed, and a site has no position. Give one with --at "
                "LAT,LON, or choose another site with --site."
            )
        km = coast.distance_to_land(self.lat, self.lon, np.atleast_1d(bearings), limit / 1000)
        return 1000 * km

    def holds_land(self, least_side: float = 0.0) -> Array:
        """Whether each has land in it, taking its sides as at least this many metres.

        A site has no size of its own.
        """
        sides = self._sides or [np.zeros(self.lat.shape)] * 2
        height, width = (np.maximum(side, least_side / 1000) for side in sides)
        return np.asarray(coast.contains_land(self.lat, self.lon, height, width) & (height > 0))


def make_cells(
    grid: Grid, depth: Array, chosen: Array | slice = slice(None), /, **more: Any
) -> Cells:
    """The `chosen` cells of a grid, given the `depth` of all."""
    lat, lon = (along[chosen].copy() for along in grid.points())
    lon = np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon)
    cells = Cells(
        lat=lat, lon=lon, depth=depth[chosen].copy(), are_sites=grid.kind == "sites", **more
    )
    cells._sides.extend(side[chosen] for side in grid.cell_size)
    return cells
