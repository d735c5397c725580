"""Draw a figure for each layer of a result, and an overview with the mean beside the COV.

A layer may have *steps*, such as months, percentiles or cases. Each step gets a panel.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._compiled import Array
from .._geography.grid import Grid
from .._geography.shore import get_model_land
from .._notes import Note
from .._results.contours import Contours, get_depth_contours
from .._results.flags import combine_flags, get_flags
from .._results.roles import is_percent
from .._results.tables import TOTAL, get_transect_lines, read_result_tables
from .._results.wording import (
    format_layer_number,
    format_number,
    format_step_titles,
    format_title,
    get_step_dim,
)
from . import footnotes, layout, marks, style
from .canvas import Canvas, make_hatch_handle
from .layout import LEFT_MARGIN, MAX_PANEL_HEIGHT, PANEL_GAP, PANEL_TITLE_HEIGHT, RIGHT_MARGIN
from .paths import clean_text
from .plot_options import PlotOptions
from .projections import choose_projection, compute_map_bounds

OVERVIEW = "overview"

_OVERVIEW_PANELS = {"power_mean": "Mean wave power", "power_cov": "Coefficient of variation (COV)"}
# A map whose height is less than this fraction of its width is stacked in the overview.
_WIDE_ASPECT = 0.45
_STEP_PANEL_PIXELS = 700
_MAX_SITES_IN_BAR_CHART = 10
_MAX_LABELLED_BARS = 24
# Tick labels with more characters than this in all are slanted, so that they do not overlap.
_MAX_UPRIGHT_CHARACTERS = 70


def _select_notes(result: xr.Dataset, layer_names: Iterable[Hashable]) -> list[Note]:
    """Return the notes for a figure of these layers."""
    names = list(map(str, layer_names))
    if "power_mean" in names and TOTAL in result.attrs:  # The legend gives the total.
        names.append(TOTAL)
    if "power_ratio" in names:
        names.append("power_mean")
    return footnotes.select_notes(result, names)


def _list_step_titles(result: xr.Dataset, layer: xr.DataArray) -> list[str]:
    step_dim = get_step_dim(layer)
    if not step_dim:
        return [""]
    titles = format_step_titles(layer, step_dim)
    if step_dim == "case":
        short_labels = style.shorten_case_labels(format_step_titles(result["case"], "case"))
        titles = [short_labels[title] for title in titles]
    return [clean_text(title, result) for title in titles]


@dataclass(frozen=True)
class _MapDrawer:
    """Draws the maps of one result, and keeps what they share.

    A `rose` argument is the layer `power_rose`, which is drawn as small roses over `layer`.
    """

    result: xr.Dataset
    plot_options: PlotOptions
    canvas: Canvas

    @cached_property
    def step_canvas(self) -> Canvas:
        return replace(self.canvas, pixels=_STEP_PANEL_PIXELS)

    @cached_property
    def contours(self) -> Contours:
        if self.canvas.grid.kind == "sites":
            return {}
        return get_depth_contours(self.result)

    def _choose_scale(self, layer: xr.DataArray) -> style.Scale:
        cmap, limits = self.plot_options.get_colour_settings(layer)
        return style.choose_scale(layer, cmap, limits, combine_flags(self._get_flags(layer, None)))

    def _get_arrow_directions(self, layer: xr.DataArray) -> Array | None:
        """Return the directions that the power comes from, if this layer's map has arrows."""
        has_arrows = layer.name in ("power_mean", "power_direction") and not get_step_dim(layer)
        if has_arrows and "power_direction" in self.result:
            return self.result["power_direction"].values
        return None

    def _get_flags(self, layer: xr.DataArray, rose: xr.DataArray | None) -> Any:
        subject = layer if rose is None else rose
        return get_flags(self.result, str(subject.name))

    def _make_area_handles(self, layer: xr.DataArray, rose: xr.DataArray | None) -> list[Any]:
        """Return the legend's entries for the background, the hatching and any missing sites."""
        outline: dict[str, Any] = {"edgecolor": style.COAST, "linewidth": 0.4}
        handles = [
            Patch(facecolor=colour, label=label, **outline)
            for label, colour in self.canvas.list_background_colours()
        ]
        if layer.name == "power_cov" and (self.result["power_mean"] == 0).any():
            handles[1].set_label(f"{handles[1].get_label()}, or no waves and so no COV")
        if flags := self._get_flags(layer, rose):
            handles.append(make_hatch_handle(flags))
        if self.canvas.grid.kind == "sites":
            unplaced_count = np.isnan(self.canvas.grid.lat).sum()
            if unplaced_count:
                label = f"Sites with no position, not shown: {unplaced_count}"
                handles.append(Patch(visible=False, label=label))
        return handles

    def _make_legend_handles(
        self, layer: xr.DataArray, rose: xr.DataArray | None = None
    ) -> list[Any]:
        handles = self._make_area_handles(layer, rose)
        if rose is not None:
            label = "Power rose (petals point to where waves come from)"
            handles.append(Line2D([], [], marker="v", mfc="white", mec="black", lw=0, label=label))
            return handles
        if not get_step_dim(layer):
            for depth, line_style in zip(self.contours, marks.CONTOUR_STYLES, strict=False):
                label = f"{depth} m depth"
                handles.append(Line2D([], [], color="black", lw=0.7, ls=line_style, label=label))
        if self._get_arrow_directions(layer) is not None:
            label = "Direction of wave travel"
            handles.append(Line2D([], [], color="black", marker=">", ms=4, lw=0, label=label))
        if layer.name == "power_mean" and get_transect_lines(self.result):
            total = format_number(read_result_tables(self.result)[TOTAL]["power_gw"][0])
            label = f"Transect: {total} GW towards the shore"
            handles.append(Line2D([], [], label=label, **marks.TRANSECT_STYLE))
        return handles

    def _draw_panel(
        self,
        ax: Any,
        layer: xr.DataArray,
        scale: style.Scale,
        labelled_sides: Sequence[str],
        rose: xr.DataArray | None = None,
    ) -> None:
        """Draw one map. A single step of a layer has fewer pixels, and no contours or arrows."""
        is_step = layer.ndim < self.result[layer.name].ndim
        canvas = self.step_canvas if is_step else self.canvas
        canvas.draw_values(ax, layer, scale, combine_flags(self._get_flags(layer, rose)))
        if rose is not None:
            marks.draw_roses(canvas, ax, rose.values, rose["sector"].values)
        elif not is_step:
            marks.draw_depth_contours(canvas, ax, self.contours)
            directions = self._get_arrow_directions(layer)
            if directions is not None:
                marks.draw_arrows(canvas, ax, directions)
        if layer.name == "power_mean" and rose is None:
            marks.draw_transect(canvas, ax, get_transect_lines(self.result))
        canvas.draw_land(ax)
        canvas.draw_graticule(ax, labelled_sides)
        ax.spines["geo"].set_linewidth(0.6)

    def draw_layer(self, layer: xr.DataArray, rose: xr.DataArray | None = None) -> Figure:
        """Draw a layer, with a panel for each step and one colour bar for all."""
        scale = self._choose_scale(layer)
        step_dim = get_step_dim(layer)
        panel_titles = _list_step_titles(self.result, layer)
        title_height = PANEL_TITLE_HEIGHT if step_dim else 0.0
        rows, columns, width = layout.arrange_panels(len(panel_titles), self.canvas.aspect)
        height = width * self.canvas.aspect
        column_spacing = width + PANEL_GAP
        row_spacing = height + title_height + PANEL_GAP
        maps_width = columns * column_spacing - PANEL_GAP
        maps_height = rows * row_spacing - PANEL_GAP

        figure, bottom = layout.create_page(
            self.result,
            format_title(layer if rose is None else rose),
            LEFT_MARGIN + maps_width + RIGHT_MARGIN,
            maps_height,
            self._make_legend_handles(layer, rose),
            _select_notes(self.result, [layer.name] if rose is None else [rose.name, layer.name]),
        )
        left = (figure.get_figwidth() - maps_width + LEFT_MARGIN - RIGHT_MARGIN) / 2
        for step, title in enumerate(panel_titles):
            row, column = divmod(step, columns)
            x = left + column * column_spacing
            y = bottom + (rows - 1 - row) * row_spacing
            ax = layout.add_axes(figure, [x, y, width, height], projection=self.canvas.projection)
            labelled_sides = []
            if column == 0:
                labelled_sides.append("left")
            if step + columns >= len(panel_titles):  # There is no panel below this one.
                labelled_sides.append("bottom")
            panel_layer = layer.isel({step_dim: step}) if step_dim else layer
            self._draw_panel(ax, panel_layer, scale, labelled_sides, rose)
            font_size = min(9, 135 * width / max(len(title), 1))  # A long title shrinks to fit.
            ax.text(0, 1 + 0.06 / height, title, transform=ax.transAxes, size=font_size)
        bar_axes = layout.add_colour_bar_axes(
            figure, left + maps_width, bottom, maps_height - title_height
        )
        layout.add_colour_bar(figure, layer, scale, cax=bar_axes)
        return figure

    def draw_overview(self) -> Figure:
        """Draw the mean and the COV side by side, or one above the other if they are very wide."""
        aspect = self.canvas.aspect
        is_stacked = aspect < _WIDE_ASPECT
        width = 7.2 if is_stacked else min(4.6, MAX_PANEL_HEIGHT / aspect)
        height = width * aspect
        row_gap = 0.3
        column_spacing = LEFT_MARGIN + width + RIGHT_MARGIN + 0.1
        row_spacing = height + PANEL_TITLE_HEIGHT + row_gap
        rows, columns = (2, 1) if is_stacked else (1, 2)

        handles = self._make_legend_handles(self.result["power_mean"])
        # The second entry is the sea with no value, of which the COV may have more.
        handles[1] = self._make_area_handles(self.result["power_cov"], None)[1]
        figure, bottom = layout.create_page(
            self.result,
            "Wave power and its variability",
            columns * column_spacing,
            rows * row_spacing - row_gap,
            handles,
            _select_notes(self.result, _OVERVIEW_PANELS),
        )
        left = LEFT_MARGIN + (figure.get_figwidth() - columns * column_spacing) / 2
        for index, (name, title) in enumerate(_OVERVIEW_PANELS.items()):
            layer = self.result[name]
            row, column = divmod(index, columns)
            x = left + column * column_spacing
            y = bottom + (rows - 1 - row) * row_spacing
            ax = layout.add_axes(figure, [x, y, width, height], projection=self.canvas.projection)
            scale = self._choose_scale(layer)
            self._draw_panel(ax, layer, scale, ["left", "bottom"])
            ax.text(0, 1 + 0.06 / height, title, transform=ax.transAxes)
            bar_axes = layout.add_colour_bar_axes(figure, x + width, y, height)
            layout.add_colour_bar(figure, layer, scale, cax=bar_axes)
        return figure


def _draw_bar_chart(result: xr.Dataset, layer: xr.DataArray, grid: Grid) -> Figure:
    """Draw bars for sites with no position, or for a few sites with a value at each step."""
    notes = _select_notes(result, [layer.name])
    figure = style.create_chart_figure(format_title(layer), result, notes, size=(7.2, 3.2))
    ax = figure.subplots()
    step_dim = get_step_dim(layer)
    site_labels = [clean_text(grid.label(site), result) for site in range(grid.size)]
    step_labels = _list_step_titles(result, layer)
    # Each row of `values` is a series, which has one colour and a bar in each group.
    values = layer.values.reshape(len(step_labels), grid.size)
    if step_dim in (None, "case"):
        group_labels = site_labels
        series_labels = step_labels
    else:
        group_labels = step_labels
        series_labels = site_labels
        values = values.T

    first_colour = 0
    if layer.name == "power_ratio":
        first_colour = 1  # The reference has the first colour in every chart.
        ax.axhline(1, color="C0", linewidth=1, label="Reference")
    bar_width = 0.8 / len(series_labels)
    for index, (label, series) in enumerate(zip(series_labels, values, strict=True)):
        positions = np.arange(len(group_labels)) + (index + 0.5) * bar_width - 0.4
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        bars = ax.bar(
            positions,
            series,
            bar_width,
            color=f"C{first_colour + index}",
            label=label.removeprefix("_"),
        )
        if values.size <= _MAX_LABELLED_BARS:
            numbers = [format_layer_number(layer, value) for value in series]
            backing = {"facecolor": "white", "linewidth": 0, "pad": 0.5}  # It hides any line.
            ax.bar_label(bars, numbers, size=7.5, padding=2, bbox=backing)
    if len("".join(group_labels)) > _MAX_UPRIGHT_CHARACTERS:
        ax.set_xticks(range(len(group_labels)), group_labels, rotation=30, ha="right")
    else:
        ax.set_xticks(range(len(group_labels)), group_labels, rotation=0, ha="center")
    ax.set(
        ylabel=clean_text(style.format_axis_label(layer), result),
        xlim=(-0.9, len(group_labels) - 0.1),
    )
    if is_percent(layer):
        ax.yaxis.set_major_formatter(layout.format_percent_tick)
    if any(series_labels):
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def list_figures(
    result: xr.Dataset, plot_options: PlotOptions
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Yield the name of each figure, and a function that draws it.

    Call those functions, and save their figures, with `style.RC_PARAMS` in effect.
    """
    grid = Grid.from_result(result)
    has_positions = np.isfinite(grid.lat).any()
    has_few_sites = grid.kind == "sites" and grid.size <= _MAX_SITES_IN_BAR_CHART
    projection = None
    if has_positions:
        projection = choose_projection(compute_map_bounds(grid), plot_options.projection)
    canvas = Canvas(grid, projection, model_land=get_model_land(result))
    drawer = _MapDrawer(result, plot_options, canvas)
    for name in plot_options.select_picture_layers(result):
        layer = result[name]
        if name == "power_ratio":
            layer = layer[1:]  # The first case is the reference, whose ratio is 1.
        step_dim = get_step_dim(layer)
        if has_positions and name == "power_rose" and step_dim == "sector":
            yield name, partial(drawer.draw_layer, result["power_mean"], rose=layer)
        elif not has_positions or (step_dim and has_few_sites):
            yield name, partial(_draw_bar_chart, result, layer, grid)
        else:
            yield name, partial(drawer.draw_layer, layer)
    has_overview = "power_mean" in result and "case" not in result.dims and OVERVIEW not in result
    if has_positions and has_overview and not plot_options.layers:
        yield OVERVIEW, drawer.draw_overview
