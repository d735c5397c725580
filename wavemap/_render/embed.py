"""Drawing a layer on the caller's own axes."""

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
from .maps import add_colour_bar
from .projections import bounds_of, projection_for


def draw_on(
    ax: Axes | None,
    result: xr.Dataset | xr.DataArray,
    name: str,
    cmap: Any,
    limits: tuple[float | None, float | None],
    colour_bar: bool,
) -> Axes:
    if isinstance(result, xr.Dataset) and name not in result:
        raise unknown_name_error("layer", name, map(str, result.data_vars))
    layer = result[name] if isinstance(result, xr.Dataset) else result
    grid = Grid.from_result(layer)
    if dim := get_step_dim(layer):
        raise InputError(f"{layer.name} has a map for each {dim}. Select one first: .sel({dim}=…).")
    if not np.isfinite(grid.lat).any():
        raise InputError("The result has no position to draw it at. Give one with at=(lat, lon).")
    if grid.kind == "regular":
        result = result.sortby(["lat", "lon"]).transpose(..., "lat", "lon")
        layer = result[name] if isinstance(result, xr.Dataset) else result
        grid = Grid.from_result(layer)
    if own := ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
        ax = figure.add_subplot(projection=projection_for(bounds_of(grid)))
    assert ax is not None
    canvas = Canvas(grid, getattr(ax, "projection", None), own_land=get_model_land(result))
    scale = style.choose_scale(layer, cmap, limits)
    flagged = combine_flags(get_flags(result, name)) if isinstance(result, xr.Dataset) else None
    canvas.field(
        ax, np.atleast_1d(layer.values), scale, None if flagged is None else np.atleast_1d(flagged)
    )
    marks.course(canvas, ax, get_transect_lines(result) if name == "power_mean" else [])
    canvas.base(ax)
    if own:
        canvas.graticule(ax, ["left", "bottom"])
        ax.set_title(format_title(layer), parse_math=False)
        if doubts := style.doubts_of(result, figure.get_figwidth()):
            figure.supxlabel(
                "\n".join(doubts), x=0.02, ha="left", size=6.5, color=style.DOUBT, parse_math=False
            )
            figure.subplots_adjust(bottom=0.1 + 0.12 * len(doubts) / figure.get_figheight())
    if colour_bar:
        add_colour_bar(ax.figure, layer, scale, ax=ax)
    return ax
