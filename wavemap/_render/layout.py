"""Lay out a page of maps: its panels, its legend and its colour bars. Lengths are in inches."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from .._notes import Note
from .._results.roles import is_angle, is_percent
from .._results.wording import format_layer_number
from . import footnotes, style

LEFT_MARGIN = 0.65
RIGHT_MARGIN = 0.95
PANEL_GAP = 0.12
PANEL_TITLE_HEIGHT = 0.22
MAX_PANEL_HEIGHT = 5.5
_TOP_MARGIN = 0.75
_BOTTOM_MARGIN = 0.4
_MIN_PAGE_WIDTH = 4.2
_LEGEND_ROW_HEIGHT = 0.17
_MAX_COLOUR_BAR_LENGTH = 4.5
# An arrangement that fills its last row is preferred, unless another has panels this much wider.
_FULL_ROWS_BONUS = 1.2
_COMPASS_LABELS = ["N", "45", "E", "135", "S", "225", "W", "315", "N"]


def arrange_panels(count: int, aspect: float) -> tuple[int, int, float]:
    """Return the rows, the columns and the panel width that give the largest panels.

    `aspect` is a panel's height divided by its width.
    """
    max_width, max_height = (7.2, 6.0) if count == 1 else (9.6, 8.0)
    widths = {}
    scores = {}
    for columns in range(1, count + 1):
        rows = math.ceil(count / columns)
        width = min(max_width / columns, max_height / rows / aspect, MAX_PANEL_HEIGHT / aspect)
        widths[columns] = width
        scores[columns] = width * _FULL_ROWS_BONUS if count % columns == 0 else width
    best_columns = max(scores, key=lambda columns: scores[columns])
    return math.ceil(count / best_columns), best_columns, widths[best_columns]


def _count_legend_rows(entry_widths: Sequence[float], max_width: float) -> int:
    """Return the fewest rows in which a legend fits. Its entries fill one column at a time."""
    for rows in range(1, len(entry_widths)):
        column_starts = range(0, len(entry_widths), rows)
        if sum(max(entry_widths[start : start + rows]) for start in column_starts) < max_width:
            return rows
    return len(entry_widths)


def create_page(
    result: xr.Dataset,
    title: str,
    width: float,
    maps_height: float,
    legend_handles: Sequence[Any],
    notes: Sequence[Note],
) -> tuple[Figure, float]:
    """Return a figure with its title, legend and footer, and the height of the maps' base."""
    # An estimate, from the width of a symbol and that of an average letter.
    entry_widths = [0.42 + 0.058 * len(handle.get_label()) for handle in legend_handles]
    width = max(width, _MIN_PAGE_WIDTH, max(entry_widths) + 0.3)
    width = footnotes.widen_for_notes(notes, width)
    legend_rows = _count_legend_rows(entry_widths, width - 0.25)
    footer = style.wrap_footer(result, notes, width)
    footer_height = footnotes.compute_height(footer)
    maps_bottom = footer_height + _LEGEND_ROW_HEIGHT * legend_rows + _BOTTOM_MARGIN
    size = width, _TOP_MARGIN + maps_height + maps_bottom
    figure = style.create_figure(size, title, result, footer, "")
    figure.legend(
        handles=legend_handles,
        loc="lower left",
        bbox_to_anchor=(0.08 / width, (footer_height - 0.05) / figure.get_figheight()),
        ncols=math.ceil(len(legend_handles) / legend_rows),
        fontsize=7.5,
        columnspacing=1.0,
        handlelength=1.6,
        handletextpad=0.5,
    )
    return figure, maps_bottom


def add_axes(figure: Figure, box: Sequence[float], **options: Any) -> Any:
    """Add axes at `box`, which is (left, bottom, width, height) in inches."""
    width, height = figure.get_size_inches()
    return figure.add_axes(tuple(np.divide(box, [width, height, width, height])), **options)


def format_percent_tick(fraction: float, _position: object = None) -> str:
    """Label a tick in percent, on an axis whose values are fractions."""
    return f"{round(100 * fraction, 8) + 0.0:g}"


def _mark_extremes(ax: Any, layer: xr.DataArray, scale: style.Scale) -> None:
    """Write the true minimum or maximum beside each arrow of a colour bar."""
    ends = (("min", -0.05, "top", -2), ("max", 1.05, "bottom", 2))
    for (end, height, alignment, offset), value in zip(ends, scale.extremes, strict=True):
        if scale.extend in (end, "both"):
            text = f"{end.capitalize()}. {format_layer_number(layer, value)}"
            placement = {"xycoords": "axes fraction", "textcoords": "offset points"}
            ax.annotate(text, (0, height), (0, offset), va=alignment, size=7.5, **placement)


def add_colour_bar(figure: Any, layer: xr.DataArray, scale: style.Scale, **placement: Any) -> None:
    """Add a labelled colour bar. `placement` is Matplotlib's `ax` or `cax`."""
    bar = figure.colorbar(ScalarMappable(scale.norm, scale.cmap), extend=scale.extend, **placement)
    bar.set_label(style.format_scale_label(layer), parse_math=False)  # Units may hold dollar signs.
    bar.outline.set_linewidth(0.4)
    _mark_extremes(bar.ax, layer, scale)
    if layer.name == "power_ratio":
        ticks = style.choose_ratio_ticks(scale.norm)
        ticks_in_range = [tick for tick in ticks if 0 <= scale.norm(tick) <= 1]
        bar.set_ticks(ticks_in_range, labels=[f"{tick:.3g}" for tick in ticks_in_range])
        bar.ax.yaxis.set_minor_locator(NullLocator())
    elif is_percent(layer):
        bar.formatter = FuncFormatter(format_percent_tick)
    elif is_angle(layer):
        bar.set_label("Degrees clockwise from north")
        if (scale.norm.vmin, scale.norm.vmax) == (0, 360):
            bar.set_ticks(range(0, 361, 45), labels=_COMPASS_LABELS)


def add_colour_bar_axes(figure: Figure, right: float, bottom: float, height: float) -> Any:
    """Add axes for a colour bar, beside maps with this right edge, bottom edge and height."""
    length = min(height, _MAX_COLOUR_BAR_LENGTH)
    return add_axes(figure, [right + 0.15, bottom + (height - length) / 2, 0.14, length])
