"""A figure for each layer of a result."""

import math
from collections.abc import Iterator
from dataclasses import replace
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
from .._geography.shore import own_land
from .._roles import is_angle
from .._tables import TOTAL, lines_of, tables_of
from .._wording import number, units_of
from . import style
from .canvas import COURSE, HATCH, Canvas
from .look import Look
from .projections import bounds_of, projection_for

# Margins, in inches.
_LEFT, _RIGHT, _TOP, _BOTTOM, _GAP, _PANEL_TITLE = 0.7, 1.15, 0.75, 0.95, 0.12, 0.22


def flags_of(result: xr.Dataset) -> tuple[Array | None, str]:
    """The flagged cells, and the flags that occur."""
    if "validity" not in result:
        return None, ""
    validity = result["validity"]
    pairs = zip(
        np.atleast_1d(validity.attrs["flag_masks"]),
        validity.attrs["flag_meanings"].split(),
        strict=True,
    )
    met = [meaning.replace("_", " ") for mask, meaning in pairs if (validity.values & mask).any()]
    return validity.values != 0, ", ".join(met)


def add_colour_bar(figure: Any, layer: xr.DataArray, scale: style.Scale, **where: Any) -> None:
    label = units_of(layer) or style.title_of(layer)
    bar = figure.colorbar(
        ScalarMappable(scale.norm, scale.cmap), label=label, extend=scale.extend, **where
    )
    bar.outline.set_linewidth(0.4)
    if layer.name == "power_ratio":
        ticks = [tick for tick in style.ratio_ticks(scale.norm) if 0 <= scale.norm(tick) <= 1]
        bar.set_ticks(ticks, labels=[f"{tick:.3g}" for tick in ticks])
        bar.ax.yaxis.set_minor_locator(NullLocator())
    elif is_angle(layer):
        bar.set_label("Degrees clockwise from north")


def _arrangement(count: int, aspect: float) -> tuple[int, int, float]:
    """Rows, columns and the width of a panel in inches, for the largest panels."""
    room = (7.2, 6.0) if count == 1 else (9.6, 8.0)
    widths = {
        n: min(room[0] / n, room[1] / math.ceil(count / n) / aspect, 5.5 / aspect)
        for n in range(1, count + 1)
    }
    columns = max(widths, key=lambda n: widths[n] * (1 if count % n else 1.2))
    return math.ceil(count / columns), columns, widths[columns]


def _legend(figure: Figure, flags: str, contours: dict[int, Any], arrows: bool, total: str) -> None:
    box: dict[str, Any] = {"edgecolor": style.COAST, "linewidth": 0.4}
    handles: list[Any] = [
        Patch(facecolor=style.LAND, label="land", **box),
        Patch(facecolor=style.NO_DATA, label="sea with no data", **box),
    ]
    if flags:
        handles.append(Patch(facecolor="white", hatch=HATCH, label=flags, **box))
    handles += [
        Line2D([], [], color="black", linewidth=0.7, linestyle=dashes, label=f"{depth} m")
        for depth, dashes in contours.items()
    ]
    if arrows:
        label = "travel of the power"
        handles.append(Line2D([], [], color="black", marker=">", ms=4, linewidth=0, label=label))
    handles += [Line2D([], [], label=total, **COURSE)] if total else []
    width, height = figure.get_size_inches()
    figure.legend(
        handles=handles,
        loc="lower left",
        bbox_to_anchor=(0.08 / width, 0.25 / height),
        ncols=4 if (flags or total) and contours else 7,
        columnspacing=1.0,
        handlelength=1.6,
        handletextpad=0.5,
        fontsize=7.5,
    )


def _map(canvas: Canvas, result: xr.Dataset, layer: xr.DataArray, scale: style.Scale) -> Figure:
    dim = style.step_dim(layer)
    titles = style.step_titles(layer, dim) if dim else [""]
    rows, columns, width = _arrangement(len(titles), canvas.aspect)
    height, head = width * canvas.aspect, _PANEL_TITLE * bool(dim)
    block = columns * (width + _GAP) - _GAP, rows * (height + head + _GAP) - _GAP
    size = max(_LEFT + block[0] + _RIGHT, 6.2), _TOP + block[1] + _BOTTOM
    left = (size[0] - block[0] + _LEFT - _RIGHT) / 2
    figure = style.framed(size, style.title_of(layer), result)
    size = figure.get_figwidth(), figure.get_figheight()
    (flagged, flags), contours = flags_of(result), {}
    lines = lines_of(result) if layer.name == "power_mean" else []
    arrows = layer.name == "power_mean" and "power_direction" in result
    for n, (title, values) in enumerate(
        zip(titles, layer.values if dim else [layer.values], strict=True)
    ):
        row, column = divmod(n, columns)
        corner = left + column * (width + _GAP), _BOTTOM + (rows - 1 - row) * (height + head + _GAP)
        ax = figure.add_axes(
            tuple(np.divide([*corner, width, height], size * 2)), projection=canvas.projection
        )
        canvas.field(ax, values, scale, flagged)
        if not dim and "depth" in result:
            contours = canvas.depth_contours(ax, result["depth"].values)
        if arrows:
            canvas.arrows(ax, result["power_direction"].values)
        canvas.course(ax, lines)
        canvas.base(ax)
        outermost = {"left": column == 0, "bottom": n + columns >= len(titles)}
        canvas.graticule(ax, [side for side, holds in outermost.items() if holds])
        ax.spines["geo"].set_linewidth(0.6)
        ax.text(
            0,
            1 + 0.06 / height,
            title,
            transform=ax.transAxes,
            size=min(9, 135 * width / max(len(title), 1)),
        )
    length = min(block[1] - head, 4.5)
    bar = [left + block[0] + 0.18, _BOTTOM + (block[1] - head - length) / 2, 0.16, length]
    add_colour_bar(figure, layer, scale, cax=figure.add_axes(tuple(np.divide(bar, size * 2))))
    total = f"{number(tables_of(result)[TOTAL]['power_gw'][0])} GW one-way" if lines else ""
    _legend(figure, flags, contours, arrows, total)
    return figure


def _bars(result: xr.Dataset, layer: xr.DataArray, grid: Grid) -> Figure:
    """For a few sites that have no map, or that have a value for each month, year or case."""
    figure = style.chart_figure(style.title_of(layer), result, size=(7.2, 4.2))
    ax, dim = figure.subplots(), style.step_dim(layer)
    labels = [grid.label(site) for site in range(grid.size)]
    steps = style.step_titles(layer, dim) if dim else [""]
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
            ax.bar_label(bars, [number(value) for value in values], size=7.5)
    crowded = len("".join(groups)) > 70
    ax.set_xticks(
        range(len(groups)), groups, rotation=30 * crowded, ha="right" if crowded else "center"
    )
    ax.set(ylabel=units_of(layer), xlim=(-0.9, len(groups) - 0.1))
    if any(series):
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def figures(result: xr.Dataset, look: Look) -> Iterator[tuple[str, Figure]]:
    """Each layer's name and figure. Draw and save them under `style.RC`."""
    grid = Grid.of_result(result)
    placed = np.isfinite(grid.lat).any()
    projection = projection_for(bounds_of(grid), look.projection) if placed else None
    whole = Canvas(grid, projection, own_land=own_land(result))
    panel = replace(whole, pixels=700)
    for name in look.drawn(result):
        layer = result[name]
        dim = style.step_dim(layer)
        if name == "power_ratio":
            layer = layer[1:]
        if not placed or (dim and grid.kind == "sites" and grid.size <= 10):
            yield name, _bars(result, layer, grid)
        else:
            yield (
                name,
                _map(
                    panel if dim else whole,
                    result,
                    layer,
                    style.scale_of(layer, *look.colouring(layer)),
                ),
            )
