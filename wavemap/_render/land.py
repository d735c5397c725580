"""Land and coastlines, cut to a map."""

import itertools
from collections.abc import Callable

import numpy as np
import shapely
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from .._compiled import Array
from .._geography import coast
from .._geography.coast import Box
from .._geography.grid import Grid

PRECISION = 1.0
"""Of the finest coastline, in km."""
_SMALLEST_LAKE = 0.02
"""Of the map's width. A smaller one is a speck."""
_HAIR = 1e-9  # degrees


def resolution_for(box: Box) -> str:
    span = max(box[2] - box[0], box[3] - box[1])
    return "c" if span > 150 else "l" if span > 35 else "i"


def _outlines(box: Box, resolution: str) -> tuple[list[Array], list[Array]]:
    """Of the land, and of the lakes that are large enough to show."""
    least = _SMALLEST_LAKE * (box[2] - box[0])
    lakes = [
        ring
        for ring in coast.find_outlines(box, resolution, coast.LAKE_LEVELS)
        if np.ptp(ring, axis=0).max() > least
    ]
    return list(coast.find_outlines(box, resolution)), lakes


def _clipped(shapes: list[shapely.Geometry], box: Box) -> Array:
    parts = shapely.get_parts(shapely.clip_by_rect(shapes, *box)) if shapes else np.empty(0, object)
    # Straight edges must bend with the projection.
    return np.asarray(shapely.segmentize(parts, (box[2] - box[0]) / 100))


def rings(box: Box, resolution: str) -> list[Array]:
    """(lon, lat) rings within `box`: anticlockwise round land, and clockwise round lakes."""
    found = []
    for outlines, anticlockwise in zip(_outlines(box, resolution), (True, False), strict=True):
        parts = _clipped([shapely.Polygon(ring) for ring in outlines], box)
        for ring in shapely.get_exterior_ring(
            parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]
        ):
            found.append(
                shapely.get_coordinates(ring)[:: 1 if ring.is_ccw == anticlockwise else -1]
            )
    return found


def own_rings(grid: Grid, land: Array, level: float = 1e-3) -> list[Array]:
    """As `rings`, round the cells of an ascending regular grid that are land.

    At a `level` of 0.5 they are the shore. Near 0 they take in every corner, to lie under the sea.
    """
    from contourpy import contour_generator

    def with_rim(centres: Array, edges: Array) -> Array:
        """Points just in and just out of the grid, between which land that meets it ends."""
        return np.hstack([edges[0] - _HAIR, edges[0], centres, edges[-1], edges[-1] + _HAIR])

    lat, lon = map(with_rim, (grid.lat, grid.lon), grid.bounds())
    framed = np.pad(np.pad(land, 1, "edge"), 1).astype(float)
    return [np.asarray(ring) for ring in contour_generator(lon, lat, framed).lines(level)]


def _path(parts: list[Array], project: Callable[[Array], Array]) -> Path:
    vertices = project(np.concatenate([np.empty((0, 2)), *parts]))
    codes = np.full(len(vertices), Path.LINETO)
    ends = np.cumsum([0, *map(len, parts)])
    seen = np.isfinite(vertices).all(axis=1)  # Not on the far side of the globe.
    starts = np.searchsorted(np.flatnonzero(seen), ends[:-1])
    codes = codes[seen]
    codes[starts[starts < codes.size]] = Path.MOVETO
    return Path(vertices[seen], codes)


def is_lake(ring: Array) -> bool:
    return not shapely.is_ccw(shapely.linearrings(ring))


def paths(box: Box, project: Callable[[Array], Array]) -> tuple[Path, Path, Path]:
    """The land with its lakes as holes, the coastline, and the lakes."""
    resolution = resolution_for(box)
    outlines = itertools.chain(*_outlines(box, resolution))
    lines = _clipped(
        [shapely.LineString(part) for ring in outlines for part in coast.split_at_cuts(ring)], box
    )
    ground, shore = rings(box, resolution), [shapely.get_coordinates(line) for line in lines]
    return (
        _path(ground, project),
        _path(shore, project),
        _path([*filter(is_lake, ground)], project),
    )


def own_paths(
    grid: Grid, land: Array, project: Callable[[Array], Array]
) -> tuple[Path, Path, Path]:
    """The same, from a grid's own land."""
    ground, shore = own_rings(grid, land), own_rings(grid, land, 0.5)
    return _path(ground, project), _path(shore, project), _path([], project)


def image(ground: Path, extent: tuple[float, ...], shape: tuple[int, int]) -> Array:
    """Which pixels a path fills, from the bottom up."""
    left, right, bottom, top = extent
    renderer = RendererAgg(shape[1], shape[0], 72)
    to_pixels = Affine2D().translate(-left, -bottom)
    to_pixels.scale(shape[1] / (right - left), shape[0] / (top - bottom))
    context = renderer.new_gc()
    context.set_linewidth(0)
    renderer.draw_path(context, ground, to_pixels, (0, 0, 0, 1))
    return np.asarray(renderer.buffer_rgba())[::-1, :, 3] > 127
