"""Choose the area that a map shows, and a projection that suits it."""

from collections.abc import Callable

import cartopy.crs as ccrs
import numpy as np

from .._errors import unknown_name_error
from .._geography.coast import Box
from .._geography.grid import KM_PER_DEGREE, Grid, compute_cell_edges

# The margin round a single site, in degrees. It shows enough coast to recognise the place.
_SINGLE_SITE_MARGIN = 1.5
# The smallest margin round several sites, in degrees, so that close sites still show some coast.
_MIN_MARGIN = 0.02


def compute_map_bounds(grid: Grid) -> Box:
    """Return the west, south, east and north limits of a map of this grid, in degrees."""
    if grid.kind == "regular":
        west, east = compute_cell_edges(grid.lon)[[0, -1]]
        south, north = compute_cell_edges(grid.lat)[[0, -1]]
        return west, max(south, -90), min(east, west + 360), min(north, 90)
    west, east = np.nanmin(grid.lon), np.nanmax(grid.lon)
    south, north = np.nanmin(grid.lat), np.nanmax(grid.lat)
    cos_lat = max(np.cos(np.radians((south + north) / 2)), 0.1)
    span = max(north - south, (east - west) * cos_lat)
    if grid.kind != "sites":
        lat_margin = 0.03 * span + np.nanmedian(grid.cell_radius) / KM_PER_DEGREE
    elif span:
        lat_margin = max(0.3 * span, _MIN_MARGIN)
    else:
        lat_margin = _SINGLE_SITE_MARGIN
    lon_margin = min(lat_margin / cos_lat, (360 - (east - west)) / 2)
    return (
        west - lon_margin,
        max(south - lat_margin, -90),
        east + lon_margin,
        min(north + lat_margin, 90),
    )


def _make_polar_projection(lon: float, lat: float) -> ccrs.Projection:
    if lat > 0:
        return ccrs.NorthPolarStereo(lon)
    return ccrs.SouthPolarStereo(lon)


# Each function takes the longitude and the latitude of the map's centre.
PROJECTIONS: dict[str, Callable[[float, float], ccrs.Projection]] = {
    "mercator": lambda lon, lat: ccrs.Mercator(lon, -85, 85),
    "lambert": ccrs.LambertAzimuthalEqualArea,
    "polar": _make_polar_projection,
    "plate-carree": lambda lon, lat: ccrs.PlateCarree(lon),
    "robinson": lambda lon, lat: ccrs.Robinson(lon),
    "equal-earth": lambda lon, lat: ccrs.EqualEarth(lon),
}


def _choose_projection_name(box: Box) -> str:
    west, south, east, north = box
    highest_latitude = max(abs(south), abs(north))
    if (south > 40 or north < -40) and (east - west > 120 or highest_latitude > 85):
        return "polar"
    if east - west > 120 or north - south > 90:
        return "equal-earth"
    # Over a small region Mercator's scale is almost constant, and a regular grid fills its frame.
    if (north - south <= 15 and highest_latitude < 75) or highest_latitude < 35:
        return "mercator"
    return "lambert"


def choose_projection(box: Box, name: str | None = None) -> ccrs.Projection:
    """Return the named projection, or one that suits `box`, centred on `box`."""
    if name is not None and name not in PROJECTIONS:
        raise unknown_name_error("projection", name, PROJECTIONS)
    west, south, east, north = box
    is_global = east - west >= 359
    central_longitude = 0.0 if is_global else (west + east) / 2
    make_projection = PROJECTIONS[name or _choose_projection_name(box)]
    return make_projection((central_longitude + 180) % 360 - 180, (south + north) / 2)
