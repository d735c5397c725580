"""A figure for each layer of a result, and one sheet of the mean beside the COV."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from .._compiled import Array
from .._geography.grid import Grid
from .._geography.shore import get_model_land
from .._results.contours import Contours, get_depth_contours
from .._results.flags import combine_flags, get_flags
from .._results.roles import is_angle
from .._results.tables import TOTAL, get_transect_lines, read_result_tables
from .._results.wording import (
    format_number,
    format_step_titles,
    format_title,
    format_units,
    get_step_dim,
)
from .._text import remove_controls
from . import marks, style
from .canvas import HATCH, Canvas
from .plot_options import PlotOptions
from .projections import bounds_of, projection_for

OVERVIEW = "overview"

# Margins and other lengths, in inches.
_LEFT, _RIGHT, _TOP, _BOTTOM, _GAP, _PANEL_TITLE = 0.65, 0.95, 0.75, 0.4, 0.12, 0.22
_NARROWEST, _LEGEND_ROW = 4.2, 0.17


def add_colour_bar(figure: Any, layer: xr.DataArray, scale: style.Scale, **where: Any) -> None:
    label = format_units(layer) or ("COV" if layer.name == "power_cov" else "")
    bar = figure.colorbar(ScalarMappable(scale.norm, scale.cmap), extend=scale.extend, **where)
    bar.set_label(label, parse_math=False)  # Units may hold dollar signs.
    bar.outline.set_linewidth(0.4)
    if layer.name == "power_ratio":
        ticks = [tick for tick in style.ratio_ticks(scale.norm) if 0 <= scale.norm(tick) <= 1]
        bar.set_ticks(ticks, labels=[f"{tick:.3g}" for tick in ticks])
        bar.ax.yaxis.set_minor_locator(NullLocator())
    elif is_angle(layer):
        bar.set_label("Degrees clockwise from north")
        if (scale.norm.vmin, scale.norm.vmax) == (0, 360):
            bar.set_ticks(
                range(0, 361, 45), labels=["N", "45", "E", "135", "S", "225", "W", "315", "N"]
            )


def _arrangement(count: int, aspect: float) -> tuple[int, int, float]:
    """Rows, columns and the width of a panel in inches, for the largest panels."""
    room = (7.2, 6.0) if count == 1 else (9.6, 8.0)
    widths = {
        n: min(room[0] / n, room[1] / math.ceil(count / n) / aspect, 5.5 / aspect)
        for n in range(1, count + 1)
    }
    columns = max(widths, key=lambda n: widths[n] * (1 if count % n else 1.2))
    return math.ceil(count / columns), columns, widths[columns]


@dataclass(frozen=True)
class _Sheet:
    """What all the maps of one result share."""

    result: xr.Dataset
    look: PlotOptions
    canvas: Canvas

    @cached_property
    def small(self) -> Canvas:
        return replace(self.canvas, pixels=700)

    @cached_property
    def contours(self) -> Contours:
        return {} if self.canvas.grid.kind == "sites" else get_depth_contours(self.result)

    def _directions(self, layer: xr.DataArray) -> Array | None:
        is_shown = layer.name in ("power_mean", "power_direction") and not get_step_dim(layer)
        known = self.result.get("power_direction")
        return known.values if is_shown and known is not None else None

    def _handles(self, layer: xr.DataArray, rose: xr.DataArray | None = None) -> list[Any]:
        box: dict[str, Any] = {"edgecolor": style.COAST, "linewidth": 0.4}
        handles: list[Any] = [Patch(facecolor=c, label=n, **box) for n, c in self.canvas.ground()]
        if flags := get_flags(self.result, str((layer if rose is None else rose).name)):
            label = ", ".join(flags).replace("_", " ")
            handles.append(Patch(facecolor="white", hatch=HATCH, label=label, **box))
        if self.canvas.grid.kind == "sites" and (lost := np.isnan(self.canvas.grid.lat).sum()):
            handles.append(Patch(visible=False, label=f"not shown: {lost} with no position"))
        line = partial(Line2D, [], [])
        if rose is not None:
            label = "share of the power, by where it comes from"
            return [*handles, line(marker="v", mfc="white", mec="black", lw=0, label=label)]
        for depth, dashes in zip(
            () if get_step_dim(layer) else self.contours, marks.DASHES, strict=False
        ):
            handles.append(line(color="black", linewidth=0.7, linestyle=dashes, label=f"{depth} m"))
        if self._directions(layer) is not None:
            handles.append(line(color="black", marker=">", ms=4, lw=0, label="travel of the power"))
        if layer.name == "power_mean" and get_transect_lines(self.result):
            total = format_number(read_result_tables(self.result)[TOTAL]["power_gw"][0])
            handles.append(line(label=f"{total} GW one-way", **marks.COURSE))
        return handles

    def _page(
        self, width: float, height: float, title: str, handles: Sequence[Any]
    ) -> tuple[Figure, float]:
        """For so much map: the figure with its legend, and the inches under the map."""
        widths = [0.42 + 0.058 * len(handle.get_label()) for handle in handles]

        def needed(rows: int) -> float:
            return sum(max(widths[n : n + rows]) for n in range(0, len(widths), rows))

        width = max(width, _NARROWEST, max(widths) + 0.3)
        rows = next(n for n in range(1, len(widths) + 1) if needed(n) < width - 0.25)
        credit = style.credit_height(self.result, width)
        below = credit + _LEGEND_ROW * rows + _BOTTOM
        figure = style.create_figure((width, _TOP + height + below), title, self.result)
        anchor = 0.08 / width, (credit - 0.05) / figure.get_figheight()
        spacing: dict[str, Any] = {"columnspacing": 1.0, "handlelength": 1.6, "handletextpad": 0.5}
        columns = math.ceil(len(handles) / rows)
        figure.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=anchor,
            ncols=columns,
            fontsize=7.5,
            **spacing,
        )
        return figure, below

    def _axes(self, figure: Figure, box: Sequence[float], **more: Any) -> Any:
        return figure.add_axes(tuple(np.divide(box, [*figure.get_size_inches()] * 2)), **more)

    def _panel(
        self,
        ax: Any,
        layer: xr.DataArray,
        scale: style.Scale,
        sides: Sequence[str],
        rose: xr.DataArray | None = None,
    ) -> None:
        """`layer` may be one step of a layer, which is then drawn small and plain."""
        is_step = layer.ndim < self.result[layer.name].ndim
        canvas = self.small if is_step else self.canvas
        flags = get_flags(self.result, str((layer if rose is None else rose).name))
        canvas.field(ax, layer.values, scale, combine_flags(flags))
        if rose is not None:
            marks.roses(canvas, ax, rose.values, rose["sector"].values)
        elif not is_step:
            marks.depth_contours(canvas, ax, self.contours)
            if (directions := self._directions(layer)) is not None:
                marks.arrows(canvas, ax, directions)
        if layer.name == "power_mean" and rose is None:
            marks.course(canvas, ax, get_transect_lines(self.result))
        canvas.base(ax)
        canvas.graticule(ax, sides)
        ax.spines["geo"].set_linewidth(0.6)

    def _bar(self, figure: Figure, layer: xr.DataArray, scale: style.Scale, *place: float) -> None:
        """Beside maps that end at `right`, and stand on `bottom`."""
        right, bottom, height = place
        length = min(height, 4.5)
        box = [right + 0.15, bottom + (height - length) / 2, 0.14, length]
        add_colour_bar(figure, layer, scale, cax=self._axes(figure, box))

    def map(self, layer: xr.DataArray, rose: xr.DataArray | None = None) -> Figure:
        scale, dim = style.choose_scale(layer, *self.look.colouring(layer)), get_step_dim(layer)
        titles = format_step_titles(layer, dim) if dim else [""]
        rows, columns, width = _arrangement(len(titles), self.canvas.aspect)
        height, head = width * self.canvas.aspect, _PANEL_TITLE * bool(dim)
        block = columns * (width + _GAP) - _GAP, rows * (height + head + _GAP) - _GAP
        title, handles = format_title(layer if rose is None else rose), self._handles(layer, rose)
        figure, below = self._page(_LEFT + block[0] + _RIGHT, block[1], title, handles)
        left = (figure.get_figwidth() - block[0] + _LEFT - _RIGHT) / 2
        for n, text in enumerate(titles):
            row, column = divmod(n, columns)
            x, y = left + column * (width + _GAP), below + (rows - 1 - row) * (height + head + _GAP)
            ax = self._axes(figure, [x, y, width, height], projection=self.canvas.projection)
            outermost = {"left": column == 0, "bottom": n + columns >= len(titles)}
            sides = [side for side, holds in outermost.items() if holds]
            self._panel(ax, layer.isel({dim: n}) if dim else layer, scale, sides, rose)
            size = min(9, 135 * width / max(len(text), 1))
            ax.text(0, 1 + 0.06 / height, text, transform=ax.transAxes, size=size)
        self._bar(figure, layer, scale, left + block[0], below, block[1] - head)
        return figure

    def overview(self) -> Figure:
        """Side by side, or for a very wide map one over the other."""
        layers, aspect = [self.result[n] for n in ("power_mean", "power_cov")], self.canvas.aspect
        is_wide = aspect < 0.45
        width = 7.2 if is_wide else min(4.6, 5.5 / aspect)
        height = width * aspect
        across, up = _LEFT + width + _RIGHT + 0.1, height + _PANEL_TITLE + 0.3
        size = (across, 2 * up - 0.3) if is_wide else (2 * across, up - 0.3)
        figure, below = self._page(
            *size, "Wave power and its variability", self._handles(layers[0])
        )
        for n, layer in enumerate(layers):
            x, y = (_LEFT, below + (1 - n) * up) if is_wide else (_LEFT + n * across, below)
            ax = self._axes(figure, [x, y, width, height], projection=self.canvas.projection)
            scale = style.choose_scale(layer, *self.look.colouring(layer))
            self._panel(ax, layer, scale, ["left", "bottom"])
            ax.text(
                0,
                1 + 0.06 / height,
                ("Mean", "Coefficient of variation")[n],
                transform=ax.transAxes,
            )
            self._bar(figure, layer, scale, x + width, y, height)
        return figure


def _bars(result: xr.Dataset, layer: xr.DataArray, grid: Grid) -> Figure:
    """For a few sites that have no map, or that have a value for each month, year or case."""
    figure = style.chart_figure(format_title(layer), result, size=(7.2, 4.2))
    ax, dim = figure.subplots(), get_step_dim(layer)
    labels = [remove_controls(grid.label(site)) for site in range(grid.size)]
    steps = format_step_titles(layer, dim) if dim else [""]
    table = layer.values.reshape(len(steps), grid.size).T
    groups, series, table = (
        (labels, steps, table.T) if dim in (None, "case") else (steps, labels, table)
    )
    width = 0.8 / len(series)
    for n, (name, values) in enumerate(zip(series, table, strict=True)):
        bars = ax.bar(
            np.arange(len(groups)) + (n + 0.5) * width - 0.4,
            values,
            width,
            label=name.removeprefix("_"),
        )
        if table.size <= 24:
            ax.bar_label(bars, [format_number(value) for value in values], size=7.5)
    crowded = len("".join(groups)) > 70
    ax.set_xticks(
        range(len(groups)), groups, rotation=30 * crowded, ha="right" if crowded else "center"
    )
    ax.set(ylabel=format_units(layer), xlim=(-0.9, len(groups) - 0.1))
    if any(series):
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def drawings(result: xr.Dataset, look: PlotOptions) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Each figure's name, and what draws it. Draw and save them under `style.RC`."""
    grid = Grid.from_result(result)
    placed = np.isfinite(grid.lat).any()
    projection = projection_for(bounds_of(grid), look.projection) if placed else None
    sheet = _Sheet(result, look, Canvas(grid, projection, own_land=get_model_land(result)))
    for name in look.pictured(result):
        layer = result[name][1:] if name == "power_ratio" else result[name]
        dim = get_step_dim(layer)
        if placed and name == "power_rose" and dim == "sector":
            yield name, partial(sheet.map, result["power_mean"], layer)
        elif not placed or (dim and grid.kind == "sites" and grid.size <= 10):
            yield name, partial(_bars, result, layer, grid)
        else:
            yield name, partial(sheet.map, layer)
    has_overview = "power_mean" in result and "case" not in result.dims and OVERVIEW not in result
    if placed and not look.layers and has_overview:
        yield OVERVIEW, sheet.overview
