"""The land of a result on a transform's own grid, which is its own and not the shipped one."""

import numpy as np
import xarray as xr

from .._compiled import Array
from .grid import Grid, nearest_points

OWN_LAND = "wavemap_land"
"""An attribute that names the layer whose blanks are land."""


def own_land(result: xr.Dataset | xr.DataArray) -> Array | None:
    """Of the shape of its grid, if it has such land. In a comparison it is the reference's."""
    if isinstance(result, xr.DataArray) or OWN_LAND not in result.attrs:
        return None
    grid = Grid.of_result(result)
    if grid.kind != "regular" or min(grid.shape) < 2 or result.attrs[OWN_LAND] not in result:
        return None
    return np.asarray(np.isnan(result[result.attrs[OWN_LAND]].values).reshape(-1, *grid.shape)[0])


def distance_to_own_land(grid: Grid, land: Array, lat: Array, lon: Array) -> Array:
    """In km, to the middle of the nearest cell of land. Infinite if there is none."""
    north, east = (along[land.ravel()] for along in grid.points())
    return nearest_points(north, east, lat, lon)[1]
