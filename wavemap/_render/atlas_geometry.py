"""Prepare the shapes on the atlas's map: the raster of cells, the land, lines and hatching.

The keys of the dicts that are returned here are read by page/atlas.js.
"""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._compiled import Array
from .._geography.coast import Box
from .._geography.grid import Grid
from .._results.contours import contours_to_json, get_depth_contours
from .._results.flags import combine_flags, get_flags
from .._results.tables import get_transect_lines
from . import land
from .canvas import Canvas, format_hatch_label
from .projections import compute_map_bounds

# A regular grid with more cells is thinned to this many. A global 0.5° grid has 260,000 cells.
_MAX_PIXELS = 400_000
# The pixels along each side of the raster of any other grid: about the map's size on a screen.
_IRREGULAR_PIXELS = 500
# A coarser raster is refined to about this many pixels before its flagged cells are outlined.
_HATCH_PIXELS = 400
# This keeps the page's coastline under a megabyte.
_MAX_COAST_POINTS = 60_000
# Plotly's line styles for the depth contours, from the shallowest.
_CONTOUR_DASHES = ("dot", "dash", "solid")


def build_raster(grid: Grid) -> tuple[Grid, Array]:
    """Return a regular grid of pixels, and the index of the cell under each, or −1 for none."""
    if grid.kind == "regular":
        stride = math.ceil(math.sqrt(grid.size / _MAX_PIXELS))
        pixel_cells = np.arange(grid.size).reshape(grid.shape)[::stride, ::stride]
        return Grid("regular", grid.lat[::stride], grid.lon[::stride]), pixel_cells
    west, south, east, north = compute_map_bounds(grid)
    lon = np.linspace(west, east, _IRREGULAR_PIXELS)
    lat = np.linspace(south, north, _IRREGULAR_PIXELS)
    return Grid("regular", lat, lon), grid.find_cells(*np.meshgrid(lat, lon, indexing="ij"))


def _span_with_margin(has_data: Array) -> Array:
    """Return the indices from the first true value to the last, and one more at each end."""
    indices = np.flatnonzero(has_data)
    return np.arange(max(indices[0] - 1, 0), min(indices[-1] + 2, has_data.size))


def compute_initial_view(grid: Grid, is_wet: Array) -> Box:
    """Return the bounds of the cells with data. A regular grid keeps a margin of one cell."""
    if grid.kind == "regular" and is_wet.any():
        is_wet = is_wet.reshape(grid.shape)
        rows = _span_with_margin(np.asarray(is_wet.any(axis=1)))
        columns = _span_with_margin(np.asarray(is_wet.any(axis=0)))
        grid = grid.take((rows, columns))
    return compute_map_bounds(grid)


def _format_svg_path(rings: Sequence[Array]) -> str:
    subpaths = []
    for ring in rings:
        points = "L".join(f"{x:.5f},{y:.5f}" for x, y in ring)
        subpaths.append(f"M{points}Z")
    return "".join(subpaths)


def _find_surrounding_land(grid: Grid) -> list[Array]:
    """Return rings of land to well beyond the grid, as detailed as a browser can draw quickly."""
    west, south, east, north = compute_map_bounds(grid)
    span = max(east - west, north - south)
    lon_margin = min(span, (360 - east + west) / 2)
    lat_margin = span / 2
    box = (
        west - lon_margin,
        max(south - lat_margin, -90),
        east + lon_margin,
        min(north + lat_margin, 90),
    )
    # These are GSHHG's intermediate, low and crude resolutions.
    resolutions = ("l", "c") if east - west > 60 else ("i", "l", "c")
    for resolution in resolutions:
        rings = land.find_rings(box, resolution)
        if sum(map(len, rings)) <= _MAX_COAST_POINTS:
            break
    return rings


def describe_land(grid: Grid, model_land: Array | None) -> dict[str, Any]:
    """Return the land, the lakes and the unresolved inlets, as SVG paths."""
    if model_land is not None:
        path = _format_svg_path(land.trace_rings(grid, model_land))
        return {"path": path, "coversCells": False, "isFromModel": True}
    rings = _find_surrounding_land(grid)
    covers_cells = grid.kind != "sites" and bool(
        np.nanmedian(grid.cell_radius) > land.COASTLINE_PRECISION_KM
    )
    inlet_rings = Canvas(grid, None).trace_inlet_rings() if covers_cells else []
    return {
        "coversCells": covers_cells,
        "path": _format_svg_path(rings),
        "inlets": _format_svg_path(inlet_rings),
        "lakes": _format_svg_path([ring for ring in rings if land.is_lake(ring)]),
    }


def _join_lines(lines: Sequence[Any], lon_offset: float = 0) -> dict[str, list[float | None]]:
    """Join lines of (longitude, latitude) into one trace for Plotly, where None is a gap."""
    x: list[float | None] = []
    y: list[float | None] = []
    for line in lines:
        for lon, lat in line:
            x.append(lon + lon_offset)
            y.append(lat)
        x.append(None)
        y.append(None)
    return {"x": x, "y": y}


def _make_line_trace(
    name: str, lines: Sequence[Any], central_longitude: float, *, dash: str, width: float
) -> dict[str, Any]:
    """Return a trace, moved by whole turns of the globe to lie near `central_longitude`."""
    first_longitude = lines[0][0][0]
    lon_offset = 360 * round((central_longitude - first_longitude) / 360)
    return {"name": name, **_join_lines(lines, lon_offset), "line": {"dash": dash, "width": width}}


def describe_lines(result: xr.Dataset) -> list[dict[str, Any]]:
    """Return Plotly traces of the depth contours and of any transect."""
    central_longitude = np.nanmedian(result["lon"].values)
    contours = json.loads(contours_to_json(get_depth_contours(result)))
    traces = []
    for (depth, lines), dash in zip(contours.items(), _CONTOUR_DASHES, strict=False):
        traces.append(
            _make_line_trace(f"{depth} m depth", lines, central_longitude, dash=dash, width=1)
        )
    transect = [line.tolist() for line in get_transect_lines(result)]
    if transect:
        name = "Transect"
        traces.append(_make_line_trace(name, transect, central_longitude, dash="solid", width=3))
    return traces


def _refine_axis(edges: Array, factor: int) -> Array:
    """Return the centres of the parts, if each interval between `edges` is cut into `factor`."""
    positions = np.arange(0.5, factor * (edges.size - 1)) / factor
    return np.asarray(np.interp(positions, np.arange(edges.size), edges))


def describe_hatching(
    result: xr.Dataset, layer_names: Sequence[str], raster: Grid, pixel_cells: Array
) -> list[dict[str, Any]]:
    """Return the outline of the cells with each set of flags, and the layers that it is for."""
    # An outline cuts the corners of pixels, which shows less if the pixels are small.
    factor = max(_HATCH_PIXELS // max(pixel_cells.shape), 1)
    lat_edges, lon_edges = raster.bounds()
    fine_raster = Grid("regular", _refine_axis(lat_edges, factor), _refine_axis(lon_edges, factor))
    hatching_by_flags: dict[tuple[str, ...], dict[str, Any]] = {}
    for layer_name in layer_names:
        flags = get_flags(result, layer_name)
        is_flagged = combine_flags(flags)
        if is_flagged is None:
            continue
        flag_names = tuple(flags)
        if flag_names not in hatching_by_flags:
            mask = np.append(is_flagged.ravel(), False)[pixel_cells]  # The index −1 gives False.
            fine_mask = mask.repeat(factor, 0).repeat(factor, 1)
            rings = land.trace_rings(fine_raster, fine_mask, 0.5)
            hatching_by_flags[flag_names] = {
                "name": format_hatch_label(flag_names),
                "layers": [],
                **_join_lines([ring.round(5).tolist() for ring in rings]),
            }
        hatching_by_flags[flag_names]["layers"].append(layer_name)
    return list(hatching_by_flags.values())
