"""Build the atlas: one HTML file that holds its data, its script and Plotly, and needs no network.

This module turns a result into the JSON that page/atlas.js reads. The page holds only some cells
of the grid, called `page_cells` here, and it numbers them from 0 in that order.
"""

import base64
import io
import json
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
from .._notes import Routine, read_notes
from .._plugins.data import Chart
from .._results.flag_counts import FLAG_TABLE, count_flags, list_stored_flags
from .._results.flags import add_flag_names, combine_flags, get_flags
from .._results.roles import SUBJECT, find_wet_cells, get_role, is_percent, sort_layers_by_role
from .._results.tables import CALIBRATION_ERRORS, TOTAL
from .._results.wording import (
    format_step_titles,
    format_table_headings,
    format_table_rows,
    format_title,
    format_units,
    get_step_dim,
)
from .._workflows.headline import summarize_result
from .._workflows.ranking import Ranking, rank_cells
from . import atlas_geometry, footnotes, style
from .paths import clean_text, format_credit
from .plot_options import PlotOptions
from .subtitles import format_subtitle

# A float32 has 23 bits of mantissa. The 14 that remain give over four significant figures, and the
# rest would only make the file larger.
_DROPPED_BITS = np.uint32(9)
_COLOUR_STOPS = np.linspace(0, 1, 17).tolist()
_TABLE_TITLES = {
    "ranking": "Ranked sites",
    "skill": "Agreement with the reference",
    TOTAL: "Total wave power across the transect",
    CALIBRATION_ERRORS: "Validation of the calibration, on data that were not used to fit it",
    FLAG_TABLE: "Quality flags",
}
_SKILL_LEGEND = (
    "Bias is the mean minus the reference, and ratio is the mean divided by the reference. RMSE is "
    "the root-mean-square error. The scatter index is the RMSE after removing the bias, divided by "
    "the reference."
)


def _pack(values: Array) -> str:
    """Compress four-byte values, and encode them in base64.

    All the first bytes come first, then all the second bytes and so on, which compresses better.
    """
    byte_planes = np.ascontiguousarray(values).view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(byte_planes.tobytes(), 3)).decode()


def _pack_floats(values: Array, in_percent: bool) -> str:
    """Round off the last bits of each value, unless that changes the digits shown, and pack it."""
    exact = np.where(np.isfinite(values), values, np.nan).astype("<f4")
    half_of_last_kept_bit = np.uint32(1) << (_DROPPED_BITS - np.uint32(1))
    bits = ((exact.view("<u4") + half_of_last_kept_bit) >> _DROPPED_BITS) << _DROPPED_BITS
    shortened = bits.view("<f4")
    # The place of the last digit that `format_layer_number` shows.
    last_place = np.float64(0.1)
    if not in_percent:
        last_place = 10.0 ** (np.floor(np.log10(np.abs(exact, dtype=float).clip(0.1, 100))) - 2)
    is_near_tie = np.abs(shortened / last_place % 1 - 0.5) <= np.abs(exact / last_place) * 2**-14
    return _pack(np.where(is_near_tie, exact, shortened).astype("<f4"))


def _pack_degrees(angles: Array) -> str:
    """Pack latitudes or longitudes, rounded to four decimals as they are in the summary."""
    return _pack(np.array([round(angle, 4) for angle in angles.tolist()], "<f4"))


def _describe_notes(result: xr.Dataset, name: str) -> list[dict[str, Any]]:
    """Return the notes that name a layer or a table. Those about the whole result are left out."""
    notes = footnotes.select_notes(result, [name])
    return [{"text": note.text, "warning": bool(note.warning)} for note in notes if note.layers]


def _choose_group(layer: xr.DataArray) -> str:
    """Return the heading that a layer is listed under, which is usually its metric."""
    role = get_role(layer)
    if role == "headline":
        return "Main results"
    if role == "diagnostic":
        return "Diagnostics"
    return str(layer.attrs.get(SUBJECT, "other statistics")).capitalize()


def _describe_layers(
    result: xr.Dataset, plot_options: PlotOptions, page_cells: Array
) -> Iterator[dict[str, Any]]:
    names = plot_options.select_layers(result)
    if not plot_options.layers:  # Layers that the user named stay in the user's order.
        names = [name for name in sort_layers_by_role(result) if name in names]
    for name in names:
        layer = result[name]
        step_dim = get_step_dim(layer)
        steps = format_step_titles(layer, step_dim) if step_dim else [""]
        cmap, limits = plot_options.get_colour_settings(layer)
        scale = style.choose_scale(layer, cmap, limits, combine_flags(get_flags(result, name)))
        factor = 100 if is_percent(layer) else 1
        values = layer.values.reshape(len(steps), -1)[:, page_cells].astype(float)
        yield {
            "name": name,
            "title": clean_text(format_title(layer), result),
            "units": format_units(layer),
            "group": _choose_group(layer),
            "dim": step_dim,
            "steps": [clean_text(step, result) for step in steps],
            "isPercent": is_percent(layer),
            "isCov": style.is_cov(layer),
            "notes": _describe_notes(result, name),
            "log": name == "power_ratio",
            "range": [factor * float(scale.norm.vmin or 0), factor * float(scale.norm.vmax or 0)],
            "colours": [[stop, mpl.colors.to_hex(scale.cmap(stop))] for stop in _COLOUR_STOPS],
            "data": _pack_floats(factor * values, is_percent(layer)),
        }


def _describe_flags(result: xr.Dataset, page_cells: Array) -> Iterator[dict[str, Any]]:
    for layer in result.data_vars.values():
        if "flag_masks" in layer.attrs:
            yield {
                "meanings": layer.attrs["flag_meanings"].split(),
                "data": _pack(layer.values.ravel()[page_cells].astype("<i4")),
            }


def _describe_table(
    result: xr.Dataset, name: str, table: pd.DataFrame, page_cells: Array
) -> dict[str, Any]:
    row_cells = None
    if name == "ranking":  # Its index is the cell, so each row can link to the map.
        row_cells = np.searchsorted(page_cells, table.index).tolist()
    headings = format_table_headings(table, result)
    rows = format_table_rows(table, result)
    notes = _describe_notes(result, name)
    if name == "skill":
        notes.append({"text": _SKILL_LEGEND, "warning": False})
    return {
        "name": name,
        "title": _TABLE_TITLES[name],
        "columns": [clean_text(heading, result) for heading in headings],
        "isText": [table[column].dtype.kind not in "fiu" for column in table],
        "rows": [[clean_text(value, result) for value in row] for row in rows],
        "cells": row_cells,
        "notes": notes,
    }


def _describe_tables(
    result: xr.Dataset, tables: Mapping[str, pd.DataFrame], page_cells: Array
) -> Iterator[dict[str, Any]]:
    shown = add_flag_names(tables, result)
    shown.pop(FLAG_TABLE, None)
    flag_counts = count_flags(result)
    if len(flag_counts):
        shown[FLAG_TABLE] = flag_counts.drop(columns="variable")
    for name, table in shown.items():
        if name in _TABLE_TITLES:
            yield _describe_table(result, name, table, page_cells)


def _describe_chart(chart: Chart, result: xr.Dataset, place: str) -> dict[str, str]:
    # The warnings about the whole result are at the top of the page.
    notes = [note for note in style.select_chart_notes(chart, result) if note.layers]
    with mpl.rc_context(style.RC_PARAMS), io.BytesIO() as file:
        style.draw_chart(chart, result, place, notes).savefig(file, format="png", dpi=120)
        png = base64.b64encode(file.getvalue()).decode()
    return {"title": clean_text(chart.title, result), "png": png}


def _describe_raster(
    result: xr.Dataset, layer_names: Sequence[str], grid: Grid, is_wet: Array, ranked_cells: Any
) -> tuple[dict[str, Any], Array]:
    """Return the raster, and the page's cells: the wet ones under a pixel, and the ranked ones."""
    raster, pixel_cells = atlas_geometry.build_raster(grid)
    has_data = (pixel_cells >= 0) & is_wet[pixel_cells]
    pixel_cells = np.where(has_data, pixel_cells, -1)
    page_cells = np.union1d(pixel_cells[has_data], ranked_cells).astype(int)
    page_indices = np.where(has_data, np.searchsorted(page_cells, pixel_cells), -1)
    description = {
        "x": raster.lon.tolist(),
        "y": raster.lat.tolist(),
        "cells": _pack(page_indices.astype("<i4")),
        "hatches": atlas_geometry.describe_hatching(result, layer_names, raster, pixel_cells),
    }
    return description, page_cells


def _describe_text(result: xr.Dataset, place: str) -> dict[str, Any]:
    attributes = result.attrs
    title = " · ".join(filter(None, [attributes.get("title", "Wave power"), place]))
    texts: dict[str, list[str]] = {"assumptions": [], "warnings": [], "layerWarnings": []}
    flag_names = {flag.name for flag in list_stored_flags(result)}
    for note in read_notes(attributes):
        if note.warning:
            key = "layerWarnings" if note.layers else "warnings"
            texts[key].append(clean_text(note.text, result))
        elif not (isinstance(note, Routine) and note.code in flag_names):  # The table has those.
            texts["assumptions"].append(clean_text(note.text, result))
    return {
        "title": clean_text(title, result),
        "answer": [clean_text(line, result) for line in summarize_result(result)],
        "subtitle": format_subtitle(result),
        **texts,
        "credit": format_credit(attributes).rstrip("."),
        "version": attributes.get("wavemap_version", ""),
    }


def _build_content(
    result: xr.Dataset,
    plot_options: PlotOptions,
    tables: Mapping[str, pd.DataFrame],
    charts: Sequence[Chart],
    place: str,
) -> dict[str, Any]:
    grid = Grid.from_result(result)
    is_wet = find_wet_cells(result)
    if "case" not in result.dims and grid.size > 1 and "ranking" not in tables:
        tables = {**tables, "ranking": rank_cells(result, Ranking())}
    content: dict[str, Any] = _describe_text(result, place) | {"raster": None, "land": None}

    page_cells = np.arange(grid.size)
    if grid.kind != "sites":
        ranked_cells = tables["ranking"].index if "ranking" in tables else []
        content["raster"], page_cells = _describe_raster(
            result, plot_options.select_layers(result), grid, is_wet, ranked_cells
        )
        if page_cells.size < is_wet.sum():
            content["assumptions"].append(
                f"This page shows {page_cells.size:,} of the {is_wet.sum():,} cells. The NetCDF "
                "file contains all of them."
            )
    if np.isfinite(grid.lat).any():
        content["land"] = atlas_geometry.describe_land(grid, get_model_land(result))
        content["bounds"] = list(map(float, atlas_geometry.compute_initial_view(grid, is_wet)))
        content["lines"] = atlas_geometry.describe_lines(result)

    lat, lon = grid.points()
    return content | {
        "lat": _pack_degrees(lat[page_cells]),
        "lon": _pack_degrees(lon[page_cells]),
        "names": [clean_text(name, result) for name in grid.names],
        "layers": list(_describe_layers(result, plot_options, page_cells)),
        "flags": list(_describe_flags(result, page_cells)),
        "tables": list(_describe_tables(result, tables, page_cells)),
        "pictures": [_describe_chart(chart, result, place) for chart in charts],
    }


def build_atlas(
    result: xr.Dataset,
    plot_options: PlotOptions,
    tables: Mapping[str, pd.DataFrame],
    charts: Sequence[Chart],
    place: str,
) -> str:
    """Return the HTML of the atlas. `place` names the site, if the result is of one site."""
    folder = resources.files(__package__) / "page"
    content = _build_content(result, plot_options, tables, charts, place)
    parts = {
        "style": (folder / "atlas.css").read_text("utf-8"),
        "script": (folder / "atlas.js").read_text("utf-8"),
        "plotly": (resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
        # With no "<" left in it, no name can close the script element that holds it.
        "data": json.dumps(content, allow_nan=False).replace("<", "\\u003c"),
    }
    template = (folder / "atlas.html").read_text("utf-8")
    return re.sub(r"/\*(style|script|plotly|data)\*/", lambda slot: parts[slot[1]], template)
