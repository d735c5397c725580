"""The positions of a stage's cells, which it gets before the record is read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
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
class Subdomain:
    """A part of a transform's target grid, with the input cells that force it.

    Parameters
    ----------
    cells : ndarray of int
        Its indices among the chosen cells. They are computed in this order, as far as possible.
    sources : ndarray of int
        The indices in `Cells.source` of its boundary points, ascending. `apply` gets a column of
        sea states for each of them.
    nearest : ndarray of int
        For each of its cells, the index in `Cells.source` of the boundary point whose times, gaps
        and ice the cell has.
    key_sources : ndarray of int
        The few boundary points by whose sea states a long record is clustered, ascending. They
        should not depend on which cells were chosen, so that the results do not either.
    extra : object, optional
        Anything that the transform wants to have again in `prepare`.
    """

    cells: Array
    sources: Array
    nearest: Array
    key_sources: Array
    extra: Any = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Cells:
    """The chosen cells, including those on land. Each array is of shape (cell,).

    Parameters
    ----------
    lat, lon : ndarray
        Position, in degrees. It is NaN for a site that has no position.
    depth : ndarray
        Depth in m, or a typical depth if it varies. It is infinite where it is not known.
    are_sites : bool, default False
        Whether they are points, such as buoys, and not the cells of a grid.
    source : Cells, optional
        On a transform's target grid, the input's wet cells whose sea states `apply` gets.
    nearest : ndarray, optional
        On a target grid, the index in `source` of the nearest input cell.
    grid : xarray.DataArray, optional
        The whole target grid, as the transform's `grid` returned it, whichever cells are chosen.
    index : ndarray, optional
        The flat index of each cell in `grid`.
    subdomains : sequence of Subdomain, optional
        What the transform's `subdomains` returned.
    """

    lat: Array
    lon: Array
    depth: Array
    are_sites: bool = False
    source: Cells | None = None
    nearest: Array | None = None
    grid: xr.DataArray | None = None
    index: Array | None = None
    subdomains: Sequence[Subdomain] | None = None

    # The height and the width of each cell, in km. Lists let the core fill in a frozen object.
    _sides: list[Array] = field(default_factory=list, init=False, repr=False)
    # The function behind `bathymetry`, where that may be called.
    _seabed: list[Callable[..., xr.DataArray]] = field(default_factory=list, init=False, repr=False)

    def bathymetry(
        self, resolution: float | None = None, most: int = 2_000_000, margin: float | None = None
    ) -> xr.DataArray:
        """Return the bathymetry of `--depth FILE`. Only a transform's `grid` may call this.

        Of a large file, it returns the chosen cells with a margin. With no file, the water within
        the shipped coastline is infinitely deep.

        Parameters
        ----------
        resolution : float, optional
            Coarsen the cells to about this size, in m.
        most : int, default 2,000,000
            A grid with more cells than this is refused.
        margin : float, optional
            The margin around the chosen cells, in m. By default it is as wide as is quick to solve,
            and a note says that the results depend on it.

        Returns
        -------
        xarray.DataArray
            Depth in m, on evenly spaced, ascending `lat` and `lon`, with NaN on land. Sea that the
            file leaves blank gets the nearest depth, and the coordinate `known` is false there.
        """
        if not self._seabed:
            raise TypeError("Only the `grid` function of a transform can call `bathymetry`.")
        return self._seabed[0](resolution, most, margin)

    def distance_to_land(self, bearings: Array, limit: float = np.inf) -> Array:
        """Return the great-circle distance to land along each bearing, to within about 2 km.

        Parameters
        ----------
        bearings : ndarray
            The directions to look in, in degrees clockwise from north.
        limit : float, optional
            The longest distance to search, in m. The default is half way round the Earth.

        Returns
        -------
        ndarray
            Distance in m, of shape (cell, bearing). It is 0 on land, and infinite where there is no
            land within the limit. A lake counts as water.

        Raises
        ------
        InputError
            If a site has no position.
        """
        if np.isnan(self.lat + self.lon).any():
            raise InputError(
                "The distance to land is needed, but a site has no position. Give its position "
                "with --at LAT,LON, or choose another site with --site."
            )
        km = coast.distance_to_land(self.lat, self.lon, np.atleast_1d(bearings), limit / 1000)
        return 1000 * km

    def holds_land(self, least_side: float = 0.0) -> Array:
        """Return whether each cell contains any land.

        Parameters
        ----------
        least_side : float, default 0
            Treat each side of a cell as at least this long, in m. A site has no size otherwise.

        Returns
        -------
        ndarray of bool
            Of shape (cell,).
        """
        sides = self._sides or [np.zeros(self.lat.shape)] * 2
        height, width = (np.maximum(side, least_side / 1000) for side in sides)
        return np.asarray(coast.contains_land(self.lat, self.lon, height, width) & (height > 0))


def make_cells(
    grid: Grid, depth: Array, chosen: Array | slice = slice(None), /, **other_fields: Any
) -> Cells:
    """Return the `chosen` cells of a grid, given the `depth` of all its cells."""
    lat, lon = (coordinate[chosen].copy() for coordinate in grid.points())
    lon = np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon)
    are_sites = grid.kind == "sites"
    cells = Cells(lat=lat, lon=lon, depth=depth[chosen].copy(), are_sites=are_sites, **other_fields)
    cells._sides.extend(side[chosen] for side in grid.cell_size)
    return cells
