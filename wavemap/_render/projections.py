"""Choosing a projection for a region."""

from collections.abc import Callable

import cartopy.crs as ccrs
import numpy as np

from .._errors import unknown_name_error
from .._geography.coast import Box
from .._geography.grid import KM_PER_DEGREE, Grid, compute_cell_edges

_LONE_SITE_MARGIN = 1.5
"""Degrees, which is enough to know the coast by."""
_LEAST_MARGIN = 0.02
"""Degrees, so that neighbouring sites still show some coast."""


def bounds_of(grid: Grid) -> Box:
    """What a map of these cells shows."""
    if grid.kind == "regular":
        (west, east), (south, north) = (
            compute_cell_edges(grid.lon)[[0, -1]],
            compute_cell_edges(grid.lat)[[0, -1]],
        )
        return west, max(south, -90), min(east, west + 360), min(north, 90)
    west, south, east, north = (f(a) for f in (np.nanmin, np.nanmax) for a in (grid.lon, grid.lat))
    shrink = max(np.cos(np.radians((south + north) / 2)), 0.1)
    span = max(north - south, (east - west) * shrink)
    margin = max(0.3 * span, _LEAST_MARGIN) if span else _LONE_SITE_MARGIN
    if grid.kind != "sites":
        margin = 0.03 * span + np.nanmedian(grid.cell_radius) / KM_PER_DEGREE
    across = min(margin / shrink, (360 - (east - west)) / 2)
    return west - across, max(south - margin, -90), east + across, min(north + margin, 90)


def _lambert(middle: float, south: float, north: float) -> ccrs.Projection:
    return ccrs.LambertAzimuthalEqualArea(middle, (south + north) / 2)


def _polar(middle: float, south: float, north: float) -> ccrs.Projection:
    return (ccrs.NorthPolarStereo if south + north > 0 else ccrs.SouthPolarStereo)(middle)


PROJECTIONS: dict[str, Callable[[float, float, float], ccrs.Projection]] = {
    "mercator": lambda middle, south, north: ccrs.Mercator(middle, -85, 85),
    "lambert": _lambert,
    "polar": _polar,
    "plate-carree": lambda middle, south, north: ccrs.PlateCarree(middle),
    "robinson": lambda middle, south, north: ccrs.Robinson(middle),
    "equal-earth": lambda middle, south, north: ccrs.EqualEarth(middle),
}


def _suitable(box: Box) -> str:
    west, south, east, north = box
    poleward = max(abs(south), abs(north))
    if (south > 40 or north < -40) and (east - west > 120 or poleward > 85):
        return "polar"
    if east - west > 120 or north - south > 90:
        return "equal-earth"
    # Over a small region Mercator's scale is all but constant, and a grid fills its frame.
    return "mercator" if (north - south <= 15 and poleward < 75) or poleward < 35 else "lambert"


def projection_for(box: Box, name: str | None = None) -> ccrs.Projection:
    if name is not None and name not in PROJECTIONS:
        raise unknown_name_error("projection", name, PROJECTIONS)
    west, south, east, north = box
    middle = (west + east) / 2 if east - west < 359 else 0.0
    return PROJECTIONS[name or _suitable(box)]((middle + 180) % 360 - 180, south, north)
