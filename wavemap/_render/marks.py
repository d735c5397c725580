"""What is drawn over a map's colours: contours, the line of a total, arrows and roses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patheffects import Stroke, withTickedStroke

from .._compiled import Array
from .._geography.grid import KM_PER_DEGREE
from .._geography.lines import subdivide_line
from .._results.contours import Contours
from .canvas import Canvas

COURSE: dict[str, Any] = {
    "color": "black",
    "linewidth": 1.1,
    "path_effects": [
        Stroke(linewidth=2.6, foreground="white"),
        withTickedStroke(spacing=7, angle=-90, length=0.5),
    ],
}
DASHES: Any = ("dotted", "dashed", "solid")
"""Of the contours, from the shallowest."""

_ARROWS_ACROSS, _ROSES_ACROSS = 22, 14
"""As many as leave the colours beneath to be read."""


def _projected(canvas: Canvas, line: Array) -> list[Array]:
    """In parts, where it leaves the map on one side and comes back on the other."""
    east = (line[:, 0] - canvas.middle + 180) % 360
    return np.split(canvas.project(line), np.flatnonzero(np.abs(np.diff(east)) > 180) + 1)


def depth_contours(canvas: Canvas, ax: Axes, found: Contours) -> None:
    for lines, dashes in zip(found.values(), DASHES, strict=False):
        parts = [part for line in lines for part in _projected(canvas, line)]
        for colour, width, own in (("#ffffff90", 1.3, "solid"), ("black", 0.6, dashes)):
            drawn = LineCollection(parts, colors=colour, linewidths=width, linestyles=own)
            drawn.set(zorder=1.8, transform=ax.transData)
            Axes.add_collection(ax, drawn, autolim=False)


def course(canvas: Canvas, ax: Axes, lines: Sequence[Array]) -> None:
    """Lines of (lon, lat), with ticks on the side of the shore."""
    for line in lines:
        step = (canvas.seen[3] - canvas.seen[1]) * KM_PER_DEGREE / 50
        for part in _projected(canvas, subdivide_line(line, step)):
            Axes.plot(ax, *part.T, zorder=3.5, **COURSE)


def _placed(canvas: Canvas, cells: Array, bearings: Array) -> tuple[Array, Array]:
    """As complex numbers: the cells' places on the map, and a step of 1 along each bearing."""
    lat, lon = (along[cells] for along in canvas.grid.points())
    lat = lat.clip(-89.9, 89.9)  # A pole has no bearings.
    angle, shrink = np.radians(bearings), np.cos(np.radians(lat))
    ahead = np.column_stack([lon + 1e-3 * np.sin(angle) / shrink, lat + 1e-3 * np.cos(angle)])
    start, end = (canvas.project(own) @ [1, 1j] for own in (np.column_stack([lon, lat]), ahead))
    return start, (end - start) / np.abs(end - start)


def arrows(canvas: Canvas, ax: Axes, coming_from: Array) -> None:
    """The way that the waves travel, at cells spread evenly over the water."""
    cells = canvas.spread(_ARROWS_ACROSS, np.isfinite(coming_from.ravel()))
    start, step = _placed(canvas, cells, coming_from.ravel()[cells] + 180)
    pivot = "tail" if canvas.grid.kind == "sites" else "middle"
    size: dict[str, Any] = {"scale": 3.5 if pivot == "tail" else 5.5, "width": 0.017}
    size |= {"scale_units": "inches", "units": "inches"}
    paint: dict[str, Any] = {"color": "white", "edgecolor": "black", "linewidth": 0.35}
    vectors = start.real, start.imag, step.real, step.imag
    Axes.quiver(ax, *vectors, pivot=pivot, zorder=3, **size, **paint)


def roses(canvas: Canvas, ax: Axes, power: Array, sectors: Array) -> None:
    """Each petal points to where the power comes from, and is as long as its share of the most."""
    power = power.reshape(len(sectors), -1)
    cells = canvas.spread(_ROSES_ACROSS, np.sum(power, axis=0) > 0)
    start, north = _placed(canvas, cells, np.zeros(cells.size))
    left, right, bottom, top = canvas.extent
    lengths = power[:, cells] / power[:, cells].max(axis=0, initial=0)
    lengths = lengths * 0.62 * max(right - left, top - bottom) / _ROSES_ACROSS
    arc = np.radians(sectors[:, np.newaxis] + np.linspace(-180, 180, 4) / len(sectors))
    rims = (lengths * north)[..., np.newaxis] * np.exp(-1j * arc)[:, np.newaxis]
    petals = (start[:, np.newaxis] + np.pad(rims, ((0, 0), (0, 0), (1, 0)))).reshape(-1, 5)
    corners = list(np.stack([petals.real, petals.imag], axis=-1))
    drawn = PolyCollection(corners, facecolors="white", edgecolors="black", linewidths=0.4)
    drawn.set(zorder=4.5, transform=ax.transData, clip_on=False)
    Axes.add_collection(ax, drawn, autolim=False)
