"""Land and coastlines, cut to a map."""

from collections.abc import Callable

import numpy as np
import shapely
from matplotlib.path import Path

from .._compiled import Array
from .._sources import coast
from .._sources.coast import Box


def resolution_for(box: Box) -> str:
    span = max(box[2] - box[0], box[3] - box[1])
    return "c" if span > 150 else "l" if span > 35 else "i"


def _clipped(shapes: list[shapely.Geometry], box: Box) -> Array:
    parts = shapely.get_parts(shapely.clip_by_rect(shapes, *box)) if shapes else np.empty(0, object)
    # Straight edges must bend with the projection.
    return np.asarray(shapely.segmentize(parts, (box[2] - box[0]) / 100))


def rings(box: Box, resolution: str, levels: tuple[int, ...] = coast.LAND) -> list[Array]:
    """Anticlockwise (lon, lat) rings within `box`."""
    polygons = _clipped(
        [shapely.Polygon(ring) for ring in coast.outlines(box, resolution, levels)], box
    )
    outer = shapely.get_exterior_ring(
        polygons[shapely.get_type_id(polygons) == shapely.GeometryType.POLYGON]
    )
    return [shapely.get_coordinates(ring)[:: 1 if ring.is_ccw else -1] for ring in outer]


def _path(parts: list[Array], project: Callable[[Array], Array]) -> Path:
    vertices = project(np.concatenate([np.empty((0, 2)), *parts]))
    codes = np.full(len(vertices), Path.LINETO)
    ends = np.cumsum([0, *map(len, parts)])
    seen = np.isfinite(vertices).all(axis=1)  # Not on the far side of the globe.
    starts = np.searchsorted(np.flatnonzero(seen), ends[:-1])
    codes = codes[seen]
    codes[starts[starts < codes.size]] = Path.MOVETO
    return Path(vertices[seen], codes)


def land_paths(box: Box, project: Callable[[Array], Array]) -> tuple[Path, Path]:
    """The land, with its lakes as holes, and the coastline."""
    resolution = resolution_for(box)
    land = rings(box, resolution) + [ring[::-1] for ring in rings(box, resolution, coast.LAKES)]
    outlines = coast.outlines(box, resolution, coast.LAND + coast.LAKES)
    lines = _clipped(
        [shapely.LineString(part) for ring in outlines for part in coast.without_cuts(ring)], box
    )
    return _path(land, project), _path([shapely.get_coordinates(line) for line in lines], project)
