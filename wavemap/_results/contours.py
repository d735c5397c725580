"""Trace, store and read the depth contours that are drawn on a result's maps."""

import json
import tomllib
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from .._compiled import Array
from .._geography.grid import Grid
from .._geography.lines import measure_length, trace_level
from .._geography.shore import LAND_LAYER_ATTRIBUTE

CONTOURS_ATTRIBUTE = "wavemap_depth_contours"

# For each depth in m, lines of (lon, lat).
Contours = Mapping[int, Sequence[Array]]

# Depths in m, with the most informative first.
_LEVELS = (50, 200, 20, 1000, 100, 10, 3000, 5, 2)
_MAX_LEVELS = 3
# As a fraction of the map's diagonal. Shorter lines only clutter the map.
_MIN_RELATIVE_LENGTH = 0.03
# A map cannot show more detail than this.
_MAX_POINTS = 6000


def trace_contours(lat: Array, lon: Array, depth: Array) -> Contours:
    """Trace up to three depths. `lat` and `lon` are axes, or the positions of every point."""
    wet_depths = depth[np.isfinite(depth) & (depth > 0)]
    if not wet_depths.size or min(depth.shape) < 2:
        return {}
    levels = [level for level in _LEVELS if wet_depths.min() < level < wet_depths.max()]
    if not levels:
        return {}
    diagonal = np.array([[lon.min(), lat.min()], [lon.max(), lat.max()]])
    min_length = _MIN_RELATIVE_LENGTH * measure_length(diagonal)
    contours = {}
    for level in sorted(levels[:_MAX_LEVELS]):
        lines = trace_level(lat, lon, depth, level)
        long_lines = [line for line in lines if measure_length(line) > min_length]
        if long_lines:
            contours[level] = long_lines
    return contours


def thin_line(line: Array, step: int) -> Array:
    """Keep one point in every `step`, and the last point."""
    return np.vstack([line[:-1:step], line[-1:]])


def contours_to_json(contours: Contours) -> str:
    """Return the contours as JSON, with no more points than a map can show."""
    point_count = sum(len(line) for lines in contours.values() for line in lines)
    step = point_count // _MAX_POINTS + 1
    thinned = {
        level: [thin_line(line, step).round(5).tolist() for line in lines]
        for level, lines in contours.items()
    }
    return json.dumps(thinned, separators=(",", ":"))


def get_depth_contours(result: xr.Dataset) -> Contours:
    """Return the contours stored from the user's bathymetry, or else those of the depth layer."""
    if CONTOURS_ATTRIBUTE in result.attrs:
        stored = json.loads(result.attrs[CONTOURS_ATTRIBUTE])
        return {int(level): [np.array(line) for line in lines] for level, lines in stored.items()}
    has_user_depth = "depth" in tomllib.loads(result.attrs.get("settings", ""))
    grid = Grid.from_result(result)
    depth = result.get("depth")
    if depth is None or depth.ndim != 2 or len(grid.dims) != 2:
        return {}
    if has_user_depth and LAND_LAYER_ATTRIBUTE not in result.attrs:
        # The layer holds the bathymetry's medians over coarse cells, whose contours would zigzag.
        return {}
    return trace_contours(grid.lat, grid.lon, depth.values)
