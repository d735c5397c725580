"""The land of a result on a transform's own grid, which is its own and not the shipped one."""

import numpy as np
import xarray as xr

from .._compiled import Array
from .grid import Grid, find_nearest_points

LAND_LAYER_ATTRIBUTE = "wavemap_land"
"""An attribute that names the layer whose blanks are land."""


def get_model_land(result: xr.Dataset | xr.DataArray) -> Array | None:
    """Of the shape of its grid, if it has such land. In a comparison it is the reference's."""
    if isinstance(result, xr.DataArray) or LAND_LAYER_ATTRIBUTE not in result.attrs:
        return None
    grid = Grid.from_result(result)
    if (
        grid.kind != "regular"
        or min(grid.shape) < 2
        or result.attrs[LAND_LAYER_ATTRIBUTE] not in result
    ):
        return None
    return np.asarray(
        np.isnan(result[result.attrs[LAND_LAYER_ATTRIBUTE]].values).reshape(-1, *grid.shape)[0]
    )


def distance_to_model_land(grid: Grid, land: Array, lat: Array, lon: Array) -> Array:
    """In km, to the middle of the nearest cell of land. Infinite if there is none."""
    north, east = (along[land.ravel()] for along in grid.points())
    return find_nearest_points(north, east, lat, lon)[1]
