"""Draw a layer for `wavemap.plot`, on the caller's axes or in a new pyplot figure."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text

from .._errors import InputError, unknown_name_error
from .._geography.grid import Grid
from .._geography.shore import get_model_land
from .._notes import Note
from .._results.flags import Flags, combine_flags, get_flags
from .._results.tables import get_transect_lines
from .._results.wording import format_title, get_step_dim
from . import footnotes, marks, style
from .canvas import Canvas, make_hatch_handle
from .layout import add_colour_bar
from .paths import clean_text, format_credit
from .projections import choose_projection, compute_map_bounds

# The room for tick labels and an axis label, in inches.
_AXIS_LABEL_HEIGHT = 0.45
_HATCH_LABEL_CHARACTERS = 36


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


class _Footer(Text):
    """The notes and the credits of all the maps in a figure. Each map adds its own."""

    def __init__(self) -> None:
        super().__init__(**footnotes.FONT)
        self.notes: list[Note] = []
        self.credits: list[str] = []


def _make_room_for_footer(figure: Figure, lines: Sequence[str]) -> None:
    height = footnotes.compute_height(lines)
    if not figure.get_supxlabel().strip():
        # A constrained or tight layout leaves room for this label, but not for other text.
        figure.supxlabel("\n".join(" " * len(lines)), size=footnotes.FONT["size"] + 1)
    if figure.get_layout_engine() is None:
        bottom = min((height + _AXIS_LABEL_HEIGHT) / figure.get_figheight(), 0.5)
        if figure.subplotpars.bottom < bottom < figure.subplotpars.top:
            figure.subplots_adjust(bottom=bottom)


def _update_footer(figure: Figure, result: xr.Dataset | xr.DataArray, name: str) -> None:
    """Add a layer's notes and credit to the figure's one footer."""
    footer = next((artist for artist in figure.artists if isinstance(artist, _Footer)), None)
    if footer is None:
        footer = _Footer()
        figure.add_artist(footer)
    notes = dict.fromkeys([*footer.notes, *footnotes.select_notes(result, [name])])
    footer.notes = sorted(notes, key=lambda note: not note.warning)
    # The credit of a comparison joins those of its cases.
    credits = [*footer.credits, *format_credit(result.attrs).split("; ")]
    footer.credits = list(dict.fromkeys(filter(None, credits)))

    width, height = figure.get_size_inches()
    lines = footnotes.wrap_footer(footer.notes, ["; ".join(footer.credits)], width)
    footer.set_text("\n".join(lines))
    footer.set_position((footnotes.MARGIN / width, footnotes.BOTTOM_MARGIN / height))
    _make_room_for_footer(figure, lines)


def _explain_hatching(ax: Axes, flags: Flags) -> None:
    """Add a legend for the hatching. It is an extra one, so the caller can still add another."""
    handle = make_hatch_handle(flags)
    label = textwrap.fill(str(handle.get_label()), _HATCH_LABEL_CHARACTERS)
    legend = Legend(ax, [handle], [label], loc="lower left", fontsize=7, framealpha=0.9)
    legend.get_texts()[0].set_parse_math(False)
    ax.add_artist(legend).set(zorder=6, clip_on=False)


def draw_on(
    ax: Axes | None,
    result: xr.Dataset | xr.DataArray,
    name: str,
    cmap: Any,
    limits: tuple[float | None, float | None],
    colour_bar: bool,
) -> Axes:
    """Draw one layer with its notes and its credit, and return the axes.

    If `ax` is None, a new figure is made. Only then are a graticule and a title added.
    """
    layer = _get_layer(result, name)
    grid = Grid.from_result(layer)
    if dim := get_step_dim(layer):
        raise InputError(
            f"The layer {layer.name} has a map for each {dim}, and only one can be drawn. "
            f"Select one first, with .sel({dim}=...)."
        )
    if not np.isfinite(grid.lat).any():
        raise InputError(
            "The result has no position, so it cannot be drawn on a map. "
            "Compute it again with at=(lat, lon)."
        )
    if grid.kind == "regular":  # The caller may have reordered the result.
        result = result.sortby(["lat", "lon"]).transpose(..., "lat", "lon")
        layer = _get_layer(result, name)
        grid = Grid.from_result(layer)

    is_new_figure = ax is None
    if ax is None:
        ax = _create_axes(grid)
    canvas = Canvas(grid, getattr(ax, "projection", None), model_land=get_model_land(result))
    flags = get_flags(result, name) if isinstance(result, xr.Dataset) else {}
    is_flagged = combine_flags(flags)
    scale = style.choose_scale(layer, cmap, limits, is_flagged)
    if is_flagged is not None:
        is_flagged = np.atleast_1d(is_flagged)
        _explain_hatching(ax, flags)
    canvas.draw_values(ax, layer, scale, is_flagged)
    if name == "power_mean":
        marks.draw_transect(canvas, ax, get_transect_lines(result))
    canvas.draw_land(ax)
    if is_new_figure:
        canvas.draw_graticule(ax, ["left", "bottom"])
        ax.set_title(clean_text(format_title(layer), result), parse_math=False)
    # The axes may be in a subfigure, whose `figure` is the whole one.
    _update_footer(ax.figure.figure, result, str(layer.name))
    if colour_bar:
        add_colour_bar(ax.figure, layer, scale, ax=ax)
    return ax
