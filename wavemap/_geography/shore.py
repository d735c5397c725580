"""The land of a result that was computed on a transform's nested grid.

Such a result takes its land from its bathymetry, and not from the coastline that is installed.
"""

import numpy as np
import xarray as xr

from .._compiled import Array
from .grid import Grid, find_nearest_points

# This attribute of a result names the layer whose missing values are land.
LAND_LAYER_ATTRIBUTE = "wavemap_land"


def get_model_land(result: xr.Dataset | xr.DataArray) -> Array | None:
    """Return a result's land mask in the shape of its grid, or None if it has none.

    For a comparison, this is the land of the reference.
    """
    if isinstance(result, xr.DataArray) or LAND_LAYER_ATTRIBUTE not in result.attrs:
        return None
    grid = Grid.from_result(result)
    layer = result.attrs[LAND_LAYER_ATTRIBUTE]
    if grid.kind != "regular" or min(grid.shape) < 2 or layer not in result:
        return None
    is_land = np.isnan(result[layer].values).reshape(-1, *grid.shape)[0]
    if "validity" in result:  # Only sea cells have flags. One that no waves reach is blank too.
        is_land &= ~(result["validity"].values.reshape(-1, *grid.shape)[0] > 0)
    return np.asarray(is_land)


def distance_to_model_land(grid: Grid, land: Array, lat: Array, lon: Array) -> Array:
    """Return the distance in km to the centre of the nearest land cell, or infinity if none."""
    cell_lat, cell_lon = grid.points()
    is_land = land.ravel()
    return find_nearest_points(cell_lat[is_land], cell_lon[is_land], lat, lon)[1]
