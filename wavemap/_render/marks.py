"""Draw marks over the colours of a map: depth contours, the transect, arrows and roses."""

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

TRANSECT_STYLE: dict[str, Any] = {
    "color": "black",
    "linewidth": 1.1,
    "path_effects": [
        Stroke(linewidth=2.6, foreground="white"),
        withTickedStroke(spacing=7, angle=-90, length=0.5),
    ],
}
# The line styles of the depth contours, from the shallowest.
CONTOUR_STYLES: Any = ("dotted", (0, (8, 3)), "solid")

# More marks along the longer side of a map would hide the colours beneath them.
_ARROWS_PER_SIDE = 22
_ROSES_PER_SIDE = 14
# A petal is a polygon of the rose's centre and this many points on an arc.
_ARC_POINTS = 4


def _project_line(canvas: Canvas, line: Array) -> list[Array]:
    """Project a line, and split it where it leaves one side of the map for the other."""
    degrees_from_left = (line[:, 0] - canvas.central_longitude + 180) % 360
    jumps = np.flatnonzero(np.abs(np.diff(degrees_from_left)) > 180) + 1
    return np.split(canvas.project(line), jumps)


def _add_contour_lines(ax: Axes, lines: Sequence[Array], **line_style: Any) -> None:
    collection = LineCollection(lines, **line_style)
    collection.set(zorder=1.8, transform=ax.transData)
    Axes.add_collection(ax, collection, autolim=False)


def draw_depth_contours(canvas: Canvas, ax: Axes, contours: Contours) -> None:
    """Draw each contour in black over a wider pale line, so that it shows on any colour."""
    for lines, line_style in zip(contours.values(), CONTOUR_STYLES, strict=False):
        parts = [part for line in lines for part in _project_line(canvas, line)]
        _add_contour_lines(ax, parts, colors="#ffffffc0", linewidths=1.4, linestyles="solid")
        _add_contour_lines(ax, parts, colors="black", linewidths=0.6, linestyles=[line_style])


def draw_transect(canvas: Canvas, ax: Axes, lines: Sequence[Array]) -> None:
    """Draw lines of (longitude, latitude), with ticks on the side of the shore."""
    for line in lines:
        _, south, _, north = canvas.visible_bounds
        step_km = (north - south) * KM_PER_DEGREE / 50
        for part in _project_line(canvas, subdivide_line(line, step_km)):
            Axes.plot(ax, *part.T, zorder=3.5, **TRANSECT_STYLE)


def _project_bearings(canvas: Canvas, cells: Array, bearings: Array) -> tuple[Array, Array]:
    """Return the cells' positions on the map, and unit vectors along the bearings, as x + iy."""
    all_lat, all_lon = canvas.grid.points()
    lat = all_lat[cells].clip(-89.9, 89.9)  # A pole has no bearings.
    lon = all_lon[cells]
    angle = np.radians(bearings)
    lon_ahead = lon + 1e-3 * np.sin(angle) / np.cos(np.radians(lat))
    lat_ahead = lat + 1e-3 * np.cos(angle)
    start = canvas.project(np.column_stack([lon, lat])) @ [1, 1j]
    end = canvas.project(np.column_stack([lon_ahead, lat_ahead])) @ [1, 1j]
    return start, (end - start) / np.abs(end - start)


def draw_arrows(canvas: Canvas, ax: Axes, coming_from: Array) -> None:
    """Draw the direction in which the waves travel, at cells spread evenly over the water."""
    cells = canvas.sample_cells(_ARROWS_PER_SIDE, np.isfinite(coming_from.ravel()))
    position, direction = _project_bearings(canvas, cells, coming_from.ravel()[cells] + 180)
    is_sites = canvas.grid.kind == "sites"
    Axes.quiver(
        ax,
        position.real,
        position.imag,
        direction.real,
        direction.imag,
        # A site's arrow is longer, and starts at the site, because the marker covers part of it.
        pivot="tail" if is_sites else "middle",
        scale=3.5 if is_sites else 5.5,
        scale_units="inches",
        units="inches",
        width=0.017,
        color="white",
        edgecolor="black",
        linewidth=0.35,
        zorder=3,
    )


def draw_roses(canvas: Canvas, ax: Axes, power: Array, sectors: Array) -> None:
    """Draw power roses, each scaled to its longest petal. A petal points to the power's origin."""
    power = power.reshape(len(sectors), -1)
    cells = canvas.sample_cells(_ROSES_PER_SIDE, np.sum(power, axis=0) > 0)
    centres, north = _project_bearings(canvas, cells, np.zeros(cells.size))
    left, right, bottom, top = canvas.extent
    relative_power = power[:, cells] / power[:, cells].max(axis=0, initial=0)
    lengths = relative_power * 0.62 * max(right - left, top - bottom) / _ROSES_PER_SIDE

    # Points are complex numbers, so a factor of exp(−iθ) turns north clockwise to the bearing θ.
    offsets_in_sector = np.linspace(-180, 180, _ARC_POINTS) / len(sectors)
    arc_bearings = np.radians(sectors[:, np.newaxis] + offsets_in_sector)
    # The axes are (sector, cell, point).
    arcs = (lengths * north)[..., np.newaxis] * np.exp(-1j * arc_bearings)[:, np.newaxis]
    centre_and_arc = np.pad(arcs, ((0, 0), (0, 0), (1, 0)))
    petals = (centres[:, np.newaxis] + centre_and_arc).reshape(-1, _ARC_POINTS + 1)

    polygons = list(np.stack([petals.real, petals.imag], axis=-1))
    collection = PolyCollection(polygons, facecolors="white", edgecolors="black", linewidths=0.4)
    collection.set(zorder=4.5, transform=ax.transData, clip_on=False)
    Axes.add_collection(ax, collection, autolim=False)
