"""The atlas: one HTML file that holds its data, its script and Plotly, and needs no network."""

import base64
import io
import json
import math
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .._geography.grid import Grid
from .._geography.shore import get_model_land
from .._plugins.data import Chart
from .._results.contours import contours_to_json, get_depth_contours
from .._results.flags import add_flag_names, combine_flags, get_flags
from .._results.roles import SUBJECT, get_role, sort_layers_by_role
from .._results.tables import CALIBRATION_ERRORS, TOTAL, get_transect_lines
from .._results.wording import (
    format_step_titles,
    format_table_rows,
    format_title,
    format_units,
    get_step_dim,
)
from .._workflows.headline import summarize_result
from .._workflows.ranking import Ranking, find_wet_cells, rank_cells
from . import land, style
from .canvas import Canvas
from .plot_options import PlotOptions
from .projections import bounds_of

_MOST_PIXELS = 400_000
"""A finer regular grid is thinned to this. A global 0.5° grid has 260,000 cells."""
_IRREGULAR_PIXELS = 500
"""Along each side of the lookup for a curvilinear grid: about the map's size on a screen."""
_HATCH_PIXELS = 400
_MOST_COAST_POINTS = 60_000
"""Keeps the page's coastline under a megabyte."""
_KEPT_BITS = 14
"""Of a float32's 23, which is over four figures. The rest would only swell the file."""
_TABLE_TITLES = {
    "ranking": "Ranked sites",
    "skill": "Skill against the reference",
    TOTAL: "Total across the line",
    CALIBRATION_ERRORS: "Calibration, on years left out of the learning",
}


def _packed(values: Array) -> str:
    """Four-byte values as deflated byte planes, in base64."""
    planes = np.ascontiguousarray(values).view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()


def _packed_floats(values: Array) -> str:
    bits = np.where(np.isfinite(values), values, np.nan).astype("<f4").view("<u4")
    dropped = np.uint32(23 - _KEPT_BITS)
    return _packed((bits + (np.uint32(1) << dropped - np.uint32(1))) >> dropped << dropped)


def _packed_degrees(angles: Array) -> str:
    """Moved by 3 m towards their three decimals, so that the page rounds them as the text does."""
    rounded = np.array([round(angle, 3) for angle in angles.tolist()])
    return _packed((angles + 3e-5 * np.sign(rounded - angles)).astype("<f4"))


def _raster(grid: Grid) -> tuple[Array, Array, Array]:
    """Longitudes, latitudes, and the cell at each of their crossings."""
    if grid.kind == "regular":
        step = math.ceil(math.sqrt(grid.size / _MOST_PIXELS))
        return (
            grid.lon[::step],
            grid.lat[::step],
            np.arange(grid.size).reshape(grid.shape)[::step, ::step],
        )
    west, south, east, north = bounds_of(grid)
    lon, lat = (
        np.linspace(west, east, _IRREGULAR_PIXELS),
        np.linspace(south, north, _IRREGULAR_PIXELS),
    )
    return lon, lat, grid.find_cells(*np.meshgrid(lat, lon, indexing="ij"))


def _outline(rings: Sequence[Array]) -> str:
    return "".join("M" + "L".join(f"{x:.5f},{y:.5f}" for x, y in ring) + "Z" for ring in rings)


def _land(grid: Grid, own: Array | None) -> dict[str, Any]:
    """An SVG path, out to well beyond the data, and as fine as a browser draws quickly."""
    if own is not None:
        return {"path": _outline(land.own_rings(grid, own)), "over": False, "own": True}
    west, south, east, north = bounds_of(grid)
    across = min(max(east - west, north - south), (360 - east + west) / 2)
    up = max(east - west, north - south) / 2
    box = west - across, max(south - up, -90), east + across, min(north + up, 90)
    for resolution in "ilc"[int(east - west > 60) :]:
        rings = land.rings(box, resolution)
        if sum(map(len, rings)) <= _MOST_COAST_POINTS:
            break
    is_over = bool(grid.kind != "sites" and np.nanmedian(grid.cell_radius) > land.PRECISION)
    unseen = Canvas(grid, None).unseen_rings() if is_over else []
    paths = {"path": rings, "unseen": unseen, "lakes": [*filter(land.is_lake, rings)]}
    return {"over": is_over} | {name: _outline(own) for name, own in paths.items()}


def _group(layer: xr.DataArray) -> str:
    """The metric that gave it, unless it is a headline or a diagnostic."""
    subject = str(layer.attrs.get(SUBJECT, "power and place")).capitalize()
    return {"headline": "Headline", "diagnostic": "Diagnostics"}.get(get_role(layer), subject)


def _with_gaps(parts: Sequence[Any], turn: float = 0) -> dict[str, list[float | None]]:
    """Lists of (lon, lat) as one of Plotly's traces."""
    points = [point for part in parts for point in (*part, None)]
    return {"x": [p and p[0] + turn for p in points], "y": [p and p[1] for p in points]}


def _lines(result: xr.Dataset) -> Iterator[dict[str, Any]]:
    depths = json.loads(contours_to_json(get_depth_contours(result)))
    styles = zip(depths.items(), ("dot", "dash", "solid"), strict=False)
    named = [(f"{depth} m", parts, dash, 1) for (depth, parts), dash in styles]
    if course := get_transect_lines(result):
        named.append(("the line of the total", [part.tolist() for part in course], "solid", 3))
    middle = np.nanmedian(result["lon"].values)
    for name, parts, dash, width in named:
        turn = 360 * round((middle - parts[0][0][0]) / 360)
        yield {"name": name, **_with_gaps(parts, turn), "line": {"dash": dash, "width": width}}


def _layers(result: xr.Dataset, look: PlotOptions, cells: Array) -> Iterator[dict[str, Any]]:
    names = look.drawn(result)
    for name in names if look.layers else [n for n in sort_layers_by_role(result) if n in names]:
        layer = result[name]
        dim, scale = get_step_dim(layer), style.choose_scale(layer, *look.colouring(layer))
        steps = format_step_titles(layer, dim) if dim else [""]
        yield {
            "name": name,
            "title": format_title(layer),
            "units": format_units(layer),
            "group": _group(layer),
            "dim": dim,
            "steps": steps,
            "log": name == "power_ratio",
            "range": [scale.norm.vmin, scale.norm.vmax],
            "colours": [
                [at, mpl.colors.to_hex(scale.cmap(at))] for at in np.linspace(0, 1, 17).tolist()
            ],
            "data": _packed_floats(layer.values.reshape(len(steps), -1)[:, cells]),
        }


def _flags(result: xr.Dataset, cells: Array) -> Iterator[dict[str, Any]]:
    for layer in result.data_vars.values():
        if "flag_masks" in layer.attrs:
            meanings = [
                meaning.replace("_", " ") for meaning in layer.attrs["flag_meanings"].split()
            ]
            yield {"meanings": meanings, "data": _packed(layer.values.ravel()[cells].astype("<i4"))}


def _hatches(result: xr.Dataset, names: Sequence[str], raster: Grid, pixels: Array) -> Any:
    """The outlines of flagged cells, each with the layers that it is for."""
    found: dict[tuple[str, ...], dict[str, Any]] = {}
    fine = max(_HATCH_PIXELS // max(pixels.shape), 1)  # An outline cuts the corners of pixels.
    lat, lon = (
        np.interp(np.arange(0.5, fine * (own.size - 1)) / fine, np.arange(own.size), own)
        for own in raster.bounds()
    )
    grid = Grid("regular", lat, lon)
    for name in names:
        flags = get_flags(result, name)
        if (cells := combine_flags(flags)) is not None and tuple(flags) not in found:
            flagged = np.append(cells.ravel(), False)[pixels].repeat(fine, 0).repeat(fine, 1)
            rings = [ring.round(5).tolist() for ring in land.own_rings(grid, flagged, 0.5)]
            found[tuple(flags)] = {"name": ", ".join(flags).replace("_", " "), "layers": []}
            found[tuple(flags)] |= _with_gaps(rings)
        if flags:
            found[tuple(flags)]["layers"].append(name)
    return list(found.values())


def _table(name: str, table: pd.DataFrame, cells: Array) -> dict[str, Any]:
    places = np.searchsorted(cells, table.index).tolist() if name == "ranking" else None
    return {
        "title": _TABLE_TITLES[name],
        "columns": list(table.columns),
        "rows": format_table_rows(table),
        "cells": places,
    }


def _picture(chart: Chart, result: xr.Dataset, place: str) -> dict[str, str]:
    with mpl.rc_context(style.RC), io.BytesIO() as file:
        style.chart_of(chart, result, place).savefig(file, format="png", dpi=120)
        return {"title": chart.title, "png": base64.b64encode(file.getvalue()).decode()}


def _about(grid: Grid, wet: Array) -> Grid:
    """Without the rows and columns at its edges that have no data, but for one."""
    if grid.kind != "regular" or not wet.any():
        return grid
    held = (np.flatnonzero(wet.reshape(grid.shape).any(axis=axis)) for axis in (1, 0))
    spans = (slice(max(own[0] - 1, 0), own[-1] + 2) for own in held)
    return grid.take(tuple(np.arange(n)[span] for n, span in zip(grid.shape, spans, strict=True)))


def _content(
    result: xr.Dataset,
    look: PlotOptions,
    tables: Mapping[str, pd.DataFrame],
    charts: Sequence[Chart],
    place: str,
) -> dict[str, Any]:
    grid, attributes = Grid.from_result(result), result.attrs
    if "case" not in result.dims and grid.size > 1 and "ranking" not in tables:
        tables = {**tables, "ranking": rank_cells(result, Ranking())}
    wet = find_wet_cells(result)
    content: dict[str, Any] = {"raster": None, "land": None}
    cells, notes = np.arange(grid.size), attributes.get("assumptions", "").splitlines()
    if grid.kind != "sites":
        lon, lat, pixels = _raster(grid)
        pixels = np.where((pixels >= 0) & wet[pixels], pixels, -1)
        cells = np.union1d(
            pixels[pixels >= 0], tables["ranking"].index if "ranking" in tables else []
        ).astype(int)
        index = np.where(pixels >= 0, np.searchsorted(cells, pixels), -1)
        content["raster"] = {
            "x": lon.tolist(),
            "y": lat.tolist(),
            "cells": _packed(index.astype("<i4")),
            "hatches": _hatches(result, look.drawn(result), Grid("regular", lat, lon), pixels),
        }
        if cells.size < wet.sum():
            notes.append(
                f"This page shows {cells.size:,} of the {wet.sum():,} cells. The NetCDF file "
                "has them all."
            )
    if np.isfinite(grid.lat).any():
        content |= {
            "land": _land(grid, get_model_land(result)),
            "bounds": list(map(float, bounds_of(_about(grid, wet)))),
            "lines": list(_lines(result)),
        }
    lat, lon = grid.points()
    return content | {
        "title": " · ".join(filter(None, [attributes.get("title", "Wave power"), place])),
        "answer": [line for line in summarize_result(result) if not line.startswith("--")],
        "subtitle": style.subtitle_of(result),
        "inputs": [
            re.split(r"[/\\]", line.rstrip("/"))[-1]
            for line in attributes.get("inputs", "").splitlines()
        ],
        "assumptions": notes,
        "warnings": attributes.get("warnings", "").splitlines(),
        "credit": attributes.get("credit", ""),
        "version": attributes.get("wavemap_version", ""),
        "lat": _packed_degrees(lat[cells]),
        "lon": _packed_degrees(lon[cells]),
        "names": list(grid.names),
        "layers": list(_layers(result, look, cells)),
        "flags": list(_flags(result, cells)),
        "tables": [
            _table(name, table, cells)
            for name, table in add_flag_names(tables, result).items()
            if name in _TABLE_TITLES
        ],
        "pictures": [_picture(chart, result, place) for chart in charts],
    }


def atlas(
    result: xr.Dataset,
    look: PlotOptions,
    tables: Mapping[str, pd.DataFrame],
    charts: Sequence[Chart],
    place: str,
) -> str:
    page = resources.files(__package__) / "page"
    data = json.dumps(_content(result, look, tables, charts, place), allow_nan=False)
    parts = {
        "style": (page / "atlas.css").read_text("utf-8"),
        "script": (page / "atlas.js").read_text("utf-8"),
        "plotly": (resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
        # With no "<" left in it, no name can close the script element that holds it.
        "data": data.replace("<", "\\u003c"),
    }
    return re.sub(
        r"/\*(style|script|plotly|data)\*/",
        lambda slot: parts[slot[1]],
        (page / "atlas.html").read_text("utf-8"),
    )
