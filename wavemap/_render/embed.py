"""Draw a layer for `wavemap.plot`, on the caller's axes or in a new pyplot figure."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._errors import InputError, unknown_name_error
from .._geography.grid import Grid
from .._geography.shore import get_model_land
from .._results.flags import combine_flags, get_flags
from .._results.tables import get_transect_lines
from .._results.wording import format_title, get_step_dim
from . import marks, style
from .canvas import Canvas
from .layout import add_colour_bar
from .projections import choose_projection, compute_map_bounds


def _get_layer(result: xr.Dataset | xr.DataArray, name: str) -> xr.DataArray:
    if isinstance(result, xr.DataArray):
        return result
    if name not in result:
        raise unknown_name_error("layer", name, map(str, result.data_vars))
    return result[name]


def _create_axes(grid: Grid) -> Axes:
    from matplotlib import pyplot

    projection = choose_projection(compute_map_bounds(grid))
    ax: Axes = pyplot.figure().add_subplot(projection=projection)
    return ax


def _add_warnings(figure: Any, result: xr.Dataset | xr.DataArray) -> None:
    lines = style.wrap_warnings(result, figure.get_figwidth())
    if not lines:
        return
    figure.supxlabel(
        "\n".join(lines), x=0.02, ha="left", size=6.5, color=style.WARNING_TEXT, parse_math=False
    )
    figure.subplots_adjust(bottom=0.1 + 0.12 * len(lines) / figure.get_figheight())


def draw_on(
    ax: Axes | None,
    result: xr.Dataset | xr.DataArray,
    name: str,
    cmap: Any,
    limits: tuple[float | None, float | None],
    colour_bar: bool,
) -> Axes:
    """Draw one layer, and return the axes.

    If `ax` is None, a new figure is made. Only then are a graticule, a title and the result's
    warnings added.
    """
    layer = _get_layer(result, name)
    grid = Grid.from_result(layer)
    if dim := get_step_dim(layer):
        raise InputError(f"{layer.name} has a map for each {dim}. Select one first: .sel({dim}=…).")
    if not np.isfinite(grid.lat).any():
        raise InputError("The result has no position to draw it at. Give one with at=(lat, lon).")
    if grid.kind == "regular":  # The caller may have reordered the result.
        result = result.sortby(["lat", "lon"]).transpose(..., "lat", "lon")
        layer = _get_layer(result, name)
        grid = Grid.from_result(layer)

    is_new_figure = ax is None
    if ax is None:
        ax = _create_axes(grid)
    canvas = Canvas(grid, getattr(ax, "projection", None), model_land=get_model_land(result))
    scale = style.choose_scale(layer, cmap, limits)
    is_flagged = None
    if isinstance(result, xr.Dataset):
        is_flagged = combine_flags(get_flags(result, name))
    if is_flagged is not None:
        is_flagged = np.atleast_1d(is_flagged)
    canvas.draw_values(ax, np.atleast_1d(layer.values), scale, is_flagged)
    if name == "power_mean":
        marks.draw_transect(canvas, ax, get_transect_lines(result))
    canvas.draw_land(ax)
    if is_new_figure:
        canvas.draw_graticule(ax, ["left", "bottom"])
        ax.set_title(format_title(layer), parse_math=False)
        _add_warnings(ax.figure, result)
    if colour_bar:
        add_colour_bar(ax.figure, layer, scale, ax=ax)
    return ax
