"""Cut the land, the lakes and the coastline to the area of a map.

A *ring* is a closed line, as an array of (longitude, latitude). It runs anticlockwise round land,
and clockwise round a lake.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from .._compiled import Array
from .._geography import coast
from .._geography.coast import Box
from .._geography.grid import Grid

# The precision of the finest coastline that wavemap ships.
COASTLINE_PRECISION_KM = 1.0
# A lake that is smaller than this fraction of the map's width would be only a speck.
_MIN_LAKE_FRACTION = 0.02
_TINY_DEGREES = 1e-9

# A function from rows of (longitude, latitude) to rows of (x, y) on the map.
Projector = Callable[[Array], Array]


class LandPaths(NamedTuple):
    """Shapes in the coordinates of a map. The lakes are also holes in `land`."""

    land: Path
    coastline: Path
    lakes: Path


def _choose_resolution(box: Box) -> str:
    """Return GSHHG's letter for the crude, the low or the intermediate resolution."""
    west, south, east, north = box
    span = max(east - west, north - south)
    if span > 150:
        return "c"
    if span > 35:
        return "l"
    return "i"


def _find_outlines(box: Box, resolution: str) -> tuple[list[Array], list[Array]]:
    """Return the outlines of the land, and those of the lakes that are large enough to show."""
    west, _, east, _ = box
    min_lake_size = _MIN_LAKE_FRACTION * (east - west)
    lakes = [
        outline
        for outline in coast.find_outlines(box, resolution, coast.LAKE_LEVELS)
        if np.ptp(outline, axis=0).max() > min_lake_size
    ]
    return list(coast.find_outlines(box, resolution)), lakes


def _clip_shapes(shapes: list[shapely.Geometry], box: Box) -> Array:
    if not shapes:
        return np.empty(0, object)
    west, _, east, _ = box
    parts = shapely.get_parts(shapely.clip_by_rect(shapes, *box))
    # Long straight edges get more points, so that they bend with the projection.
    return np.asarray(shapely.segmentize(parts, (east - west) / 100))


def _clip_rings(outlines: list[Array], box: Box, *, anticlockwise: bool) -> list[Array]:
    parts = _clip_shapes([shapely.Polygon(outline) for outline in outlines], box)
    polygons = parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]
    rings = []
    for exterior in shapely.get_exterior_ring(polygons):
        ring = shapely.get_coordinates(exterior)
        if exterior.is_ccw != anticlockwise:
            ring = ring[::-1]
        rings.append(ring)
    return rings


def find_rings(box: Box, resolution: str) -> list[Array]:
    """Return the rings of the land and the lakes within `box`."""
    land_outlines, lake_outlines = _find_outlines(box, resolution)
    land_rings = _clip_rings(land_outlines, box, anticlockwise=True)
    lake_rings = _clip_rings(lake_outlines, box, anticlockwise=False)
    return land_rings + lake_rings


def _extend_axis(centres: Array, edges: Array) -> Array:
    """Add a point on each outer edge, and one just outside it. A ring closes between the two."""
    first = edges[0]
    last = edges[-1]
    return np.hstack([first - _TINY_DEGREES, first, centres, last, last + _TINY_DEGREES])


def trace_rings(grid: Grid, mask: Array, level: float = 1e-3) -> list[Array]:
    """Return rings round the cells of an ascending regular grid where `mask` is true.

    At a `level` of 0.5 they run halfway between the cells. Near 0 they reach almost to the centres
    of the neighbours, so that land which is drawn under the sea's cells leaves no gap.
    """
    from contourpy import contour_generator

    lat_edges, lon_edges = grid.bounds()
    lat = _extend_axis(grid.lat, lat_edges)
    lon = _extend_axis(grid.lon, lon_edges)
    padded_mask = np.pad(np.pad(mask, 1, "edge"), 1).astype(float)
    return [np.asarray(ring) for ring in contour_generator(lon, lat, padded_mask).lines(level)]


def _build_path(lines: list[Array], project: Projector) -> Path:
    """Project lines, and join them in one path that starts anew at each line."""
    vertices = project(np.concatenate([np.empty((0, 2)), *lines]))
    is_visible = np.isfinite(vertices).all(axis=1)  # Points on the globe's far side are not.
    line_starts = np.cumsum([0, *map(len, lines)])[:-1]
    visible_starts = np.searchsorted(np.flatnonzero(is_visible), line_starts)
    codes = np.full(np.count_nonzero(is_visible), Path.LINETO)
    codes[visible_starts[visible_starts < codes.size]] = Path.MOVETO
    return Path(vertices[is_visible], codes)


def is_lake(ring: Array) -> bool:
    """Say whether a ring runs clockwise, as that of a lake does."""
    return not shapely.is_ccw(shapely.linearrings(ring))


def build_paths(box: Box, project: Projector) -> LandPaths:
    """Return the shapes of the shipped coastline within `box`."""
    resolution = _choose_resolution(box)
    land_outlines, lake_outlines = _find_outlines(box, resolution)
    shores = []
    for outline in (*land_outlines, *lake_outlines):
        shores += [shapely.LineString(part) for part in coast.split_at_cuts(outline)]
    coastlines = [shapely.get_coordinates(line) for line in _clip_shapes(shores, box)]
    rings = find_rings(box, resolution)
    return LandPaths(
        land=_build_path(rings, project),
        coastline=_build_path(coastlines, project),
        lakes=_build_path([ring for ring in rings if is_lake(ring)], project),
    )


def build_model_paths(grid: Grid, is_land: Array, project: Projector) -> LandPaths:
    """Return the shapes of the cells that a model treats as land."""
    return LandPaths(
        land=_build_path(trace_rings(grid, is_land), project),
        coastline=_build_path(trace_rings(grid, is_land, 0.5), project),
        lakes=_build_path([], project),
    )


def rasterize(path: Path, extent: tuple[float, ...], shape: tuple[int, int]) -> Array:
    """Return which pixels of an image a path fills. The first row is at the bottom."""
    left, right, bottom, top = extent
    rows, columns = shape
    renderer = RendererAgg(columns, rows, 72)
    to_pixels = Affine2D().translate(-left, -bottom)
    to_pixels.scale(columns / (right - left), rows / (top - bottom))
    context = renderer.new_gc()
    context.set_linewidth(0)
    renderer.draw_path(context, path, to_pixels, (0, 0, 0, 1))
    opacity = np.asarray(renderer.buffer_rgba())[::-1, :, 3]
    return opacity > 127
