"""The depth contours of a result: those of the bathymetry that it was given, or else of its own."""

import json
import tomllib
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from .._compiled import Array
from .._geography.grid import Grid
from .._geography.lines import measure_length, trace_level
from .._geography.shore import LAND_LAYER_ATTRIBUTE

ATTRIBUTE = "wavemap_depth_contours"

Contours = Mapping[int, Sequence[Array]]
"""For each depth in m, lines of (lon, lat)."""

_LEVELS = (50, 200, 20, 1000, 100, 10, 3000, 5, 2)
"""The most telling first."""
_SPECK = 0.03
"""Of the diagonal. A shorter line only litters the map."""
_MOST_POINTS = 6000


def trace_contours(lat: Array, lon: Array, depth: Array) -> Contours:
    """At up to three depths, for axes or for the positions of every point."""
    wet = depth[np.isfinite(depth) & (depth > 0)]
    crossed = [level for level in _LEVELS if wet.size and wet.min() < level < wet.max()]
    if not crossed or min(depth.shape) < 2:
        return {}
    least = _SPECK * measure_length(np.array([[lon.min(), lat.min()], [lon.max(), lat.max()]]))
    found = {
        level: [
            line for line in trace_level(lat, lon, depth, level) if measure_length(line) > least
        ]
        for level in sorted(crossed[:3])
    }
    return {level: lines for level, lines in found.items() if lines}


def contours_to_json(found: Contours) -> str:
    """With no more points than a map shows."""
    step = sum(len(line) for lines in found.values() for line in lines) // _MOST_POINTS + 1
    thinned = {
        level: [np.vstack([line[:-1:step], line[-1:]]).round(5).tolist() for line in lines]
        for level, lines in found.items()
    }
    return json.dumps(thinned, separators=(",", ":"))


def get_depth_contours(result: xr.Dataset) -> Contours:
    """A bathymetry's medians over coarse cells would draw zigzags, so those give none."""
    if ATTRIBUTE in result.attrs:
        stored = json.loads(result.attrs[ATTRIBUTE])
        return {int(level): list(map(np.array, lines)) for level, lines in stored.items()}
    is_sampled = "depth" in tomllib.loads(result.attrs.get("settings", ""))
    grid, depth = Grid.from_result(result), result.get("depth")
    if (
        depth is None
        or depth.ndim != 2
        or (is_sampled and LAND_LAYER_ATTRIBUTE not in result.attrs)
    ):
        return {}
    return trace_contours(grid.lat, grid.lon, depth.values) if len(grid.dims) == 2 else {}
