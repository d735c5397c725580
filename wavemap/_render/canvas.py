"""One grid in one projection. The cell under each pixel is found once, and serves every layer.

So regular, curvilinear and unstructured grids are drawn alike, and a global map has no seam.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cartopy.crs as ccrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import Stroke, withStroke, withTickedStroke
from matplotlib.ticker import MaxNLocator

from .._compiled import Array
from .._geography.coast import Box
from .._geography.grid import KM_PER_DEGREE, Grid
from .._geography.lines import divided
from .._wording import number
from . import land, style
from .projections import bounds_of

HATCH = "////"

_HATCH_COLOUR = "#9a9a9a"  # It shows on dark cells and on light ones.
_LONLAT = ccrs.PlateCarree()
_MOST_LABELS = 30
"""More sites' names would overlap."""
_ARROWS_ACROSS = 22
"""As many as leave the colours beneath to be read."""
_DEPTH_LEVELS = (50, 200, 20, 1000, 100, 10, 3000, 5, 2)
"""In m, the most telling first."""
_HALO = [withStroke(linewidth=2, foreground="white")]
COURSE: dict[str, Any] = {
    "color": "black",
    "linewidth": 1.1,
    "path_effects": [
        Stroke(linewidth=2.6, foreground="white"),
        withTickedStroke(spacing=7, angle=-90, length=0.5),
    ],
}


def _round_angles(low: float, high: float, most: int) -> Array:
    return np.asarray(MaxNLocator(most, steps=[1, 2, 3, 5, 6, 10]).tick_values(low, high))


@dataclass(frozen=True)
class Canvas:
    grid: Grid
    projection: ccrs.Projection | None
    """None for plain axes of longitude and latitude."""
    pixels: int = 1200
    """Along the longer side."""
    own_land: Array | None = None
    """Which cells are land, if the grid shows that itself."""

    def project(self, points: Array) -> Array:
        if self.projection is None or not points.size:
            return points
        return np.asarray(
            self.projection.transform_points(_LONLAT, points[:, 0], points[:, 1])[:, :2]
        )

    @cached_property
    def _middle(self) -> float:
        west, _, east, _ = bounds_of(self.grid)
        if self.projection is None:
            return (west + east) / 2
        parameters = self.projection.proj4_params
        return float(parameters.get("lon_0", 0)) + float(parameters.get("pm", 0))

    @cached_property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top, in the projection's units."""
        west, south, east, north = bounds_of(self.grid)
        if self.projection is not None and east - west > 359:
            west, east = self._middle - 180, self._middle + 180
        mesh = np.meshgrid(
            np.linspace(west + 1e-7, east - 1e-7, 181), np.linspace(south, north, 181)
        )
        points = np.column_stack([along.ravel() for along in mesh])
        if self.grid.kind == "curvilinear":
            points = np.column_stack(self.grid.points()[::-1])
        xy = self.project(points)
        xy = xy[np.isfinite(xy).all(axis=1)]
        margin = np.ptp(xy, axis=0).max() * (0.04 if self.grid.kind == "curvilinear" else 0)
        low, high = xy.min(axis=0) - margin, xy.max(axis=0) + margin
        # A thin strip of cells still gets a map of a useful shape.
        spare = np.maximum((high - low).max() / 3 - (high - low), 0) / 2
        low, high = low - spare, high + spare
        if self.projection is not None:
            least, most = np.transpose([self.projection.x_limits, self.projection.y_limits])
            low, high = np.maximum(low, least), np.minimum(high, most)
        return float(low[0]), float(high[0]), float(low[1]), float(high[1])

    @property
    def aspect(self) -> float:
        left, right, bottom, top = self.extent
        return (top - bottom) / (right - left)

    def _mesh(self, size: int) -> tuple[Array, Array]:
        """The centres of pixels, `size` along the longer side."""
        left, right, bottom, top = self.extent
        across, up = (
            max(round(size * min(ratio, 1)), 2) for ratio in (1 / self.aspect, self.aspect)
        )
        x = left + (np.arange(across) + 0.5) / across * (right - left)
        return x, bottom + (np.arange(up) + 0.5) / up * (top - bottom)

    def _places(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The latitude and longitude of each pixel."""
        east, north = np.meshgrid(x, y)
        if self.projection is None:
            return north, east
        lon, lat, _ = np.moveaxis(_LONLAT.transform_points(self.projection, east, north), -1, 0)
        off = ~np.isfinite(lat + lon)
        return np.where(off, np.nan, lat), np.where(off, np.nan, lon)

    @cached_property
    def _cells(self) -> Array:
        return self.grid.cell_at(*self._places(*self._mesh(self.pixels)))

    @cached_property
    def _seen(self) -> Box:
        """The longitudes and latitudes within the frame."""
        lat, lon = self._places(*self._mesh(200))
        lon = self._middle + (lon - self._middle + 180) % 360 - 180
        return np.nanmin(lon), np.nanmin(lat), np.nanmax(lon), np.nanmax(lat)

    @cached_property
    def _land(self) -> tuple[Path, Path]:
        if self.own_land is not None:
            return land.own_paths(self.grid, self.own_land, self.project)
        west, south, east, north = self._seen
        margin = 0.05 * max(east - west, north - south)
        box: Box = (
            max(west - margin, self._middle - 180 + 1e-6),
            max(south - margin, -89.999),
            min(east + margin, self._middle + 180 - 1e-6),
            min(north + margin, 89.999),
        )
        return land.paths(box, self.project)

    def _image(self, values: Array, step: int = 1) -> Array:
        cells = self._cells[::step, ::step]
        return np.append(values.ravel().astype(np.float32), np.float32(np.nan))[cells]

    def base(self, ax: Axes) -> None:
        """Frame the axes, and draw land and coast."""
        ground, coastline = self._land
        # Cells that are finer than the coastline are not hidden under its land.
        under = self.grid.kind != "sites" and np.nanmedian(self.grid.cell_reach) < land.PRECISION
        under = under or self.own_land is not None
        ax.add_artist(
            PathPatch(
                ground,
                facecolor=style.LAND,
                linewidth=0,
                zorder=0.5 if under else 2,
            )
        )
        ax.add_artist(
            PathPatch(coastline, fill=False, edgecolor=style.COAST, linewidth=0.4, zorder=2.1)
        )
        ax.set_facecolor(style.NO_DATA)
        ax.set(xlim=self.extent[:2], ylim=self.extent[2:])

    def graticule(self, ax: Any, labels: list[str]) -> None:
        """Meridians and parallels, labelled on these sides."""
        text = {"size": 7.5, "color": style.FAINT}
        inches = ax.get_position().size * ax.figure.get_size_inches()
        west, south, east, north = self._seen
        meridians, parallels = (
            _round_angles(*span, int(np.clip(size * 1.3, 3, 7)))
            for size, span in zip(inches, ((west, east), (south, north)), strict=True)
        )
        lines = ax.gridlines(
            draw_labels={side: "x" if side == "bottom" else "y" for side in labels} or False,
            xlocs=np.unique(np.round(180 - (180 - meridians) % 360, 8)),
            ylocs=parallels[np.abs(parallels) < 90],
            x_inline=False,
            y_inline=False,
            rotate_labels=False,
            xlabel_style=text,
            ylabel_style=text,
            color="#808080",
            alpha=0.5,
            linewidth=0.3,
            zorder=2.2,
        )
        if isinstance(self.projection, ccrs.Stereographic):
            lines.y_inline, lines.inline_labels = bool(labels), bool(labels) and "y"
        elif "left" in labels and east - west > 180:
            lines.geo_labels = "y"  # Along a curved edge.
        lines.n_steps = 40

    def field(
        self, ax: Axes, values: Array, scale: style.Scale, flagged: Array | None = None
    ) -> ScalarMappable:
        """Colour the cells, and hatch the flagged ones."""
        if self.grid.kind == "sites":
            self._markers(ax, values, scale, flagged)
            return ScalarMappable(scale.norm, scale.cmap)
        image = Axes.imshow(
            ax,
            self._image(values),
            scale.cmap,
            scale.norm,
            extent=self.extent,
            origin="lower",
            interpolation="nearest",
            zorder=1,
        )
        if flagged is not None and flagged.any():
            x, y = self._mesh(self.pixels)
            mask = np.nan_to_num(self._image(flagged, 2))
            hatched = Axes.contourf(
                ax, x[::2], y[::2], mask, [0.5, 2], colors="none", hatches=[HATCH], zorder=1.5
            )
            hatched.set(edgecolor=_HATCH_COLOUR, linewidth=0)
        return image

    def _markers(self, ax: Axes, values: Array, scale: style.Scale, flagged: Array | None) -> None:
        xy = self.project(np.column_stack([self.grid.lon, self.grid.lat]))
        placed = np.flatnonzero(np.isfinite(xy).all(axis=1))
        colours = scale.cmap.with_extremes(bad=style.NO_DATA)(
            scale.norm(np.ma.masked_invalid(values))
        )
        x, y = xy.T
        shared: dict[str, Any] = {"s": 110 if placed.size <= _MOST_LABELS else 30, "zorder": 4}
        Axes.scatter(ax, x[placed], y[placed], c=colours[placed], ec="black", lw=0.7, **shared)
        if flagged is not None and flagged[placed].any():
            at = placed[flagged[placed]]
            Axes.scatter(
                ax, x[at], y[at], c="none", ec=_HATCH_COLOUR, lw=0, hatch=2 * HATCH, **shared
            )
        for site in placed if placed.size <= _MOST_LABELS else ():
            text = f"{self.grid.label(site)}\n{number(values[site])}"
            ax.annotate(
                text,
                xy[site],
                (0, 8),
                textcoords="offset points",
                ha="center",
                size=7.5,
                zorder=5,
                path_effects=_HALO,
            )

    def depth_contours(self, ax: Axes, depth: Array) -> dict[int, str]:
        """Draw up to three, and give each one's depth and line style."""
        known = depth[np.isfinite(depth)]
        crossed = [
            level for level in _DEPTH_LEVELS if known.size and known.min() < level < known.max()
        ]
        lines = dict(zip(sorted(crossed[:3]), ("dotted", "dashed", "solid"), strict=False))
        if not lines or self.grid.kind == "sites" or min(self.grid.shape) < 2:
            return {}
        if self.grid.kind == "mesh":
            x, y = (along[::6] for along in self._mesh(self.pixels))
            depth = self._image(depth, 6)
        else:
            x, y = self.project(np.column_stack(self.grid.points()[::-1])).T.reshape(
                2, *depth.shape
            )
        for colour, width, dashes in (
            ("#ffffffa0", 1.6, "solid"),
            ("black", 0.7, list(lines.values())),
        ):
            Axes.contour(
                ax,
                x,
                y,
                depth,
                list(lines),
                colors=colour,
                linewidths=width,
                linestyles=dashes,
                zorder=1.8,
            )
        return lines

    def course(self, ax: Axes, lines: Sequence[Array]) -> None:
        """Lines of (lon, lat), with ticks on the side of the shore."""
        step = (self._seen[3] - self._seen[1]) * KM_PER_DEGREE / 50
        for line in lines:
            Axes.plot(ax, *self.project(divided(line, step)).T, zorder=3.5, **COURSE)

    def arrows(self, ax: Axes, coming_from: Array) -> None:
        """The way that the waves travel, at cells spread evenly over the map."""
        cells = np.arange(self.grid.size)
        if self.grid.kind != "sites":
            cells = np.unique(self.grid.cell_at(*self._places(*self._mesh(_ARROWS_ACROSS))))
        cells = cells[(cells >= 0) & np.isfinite(coming_from.ravel()[cells])]
        lat, lon = (along[cells] for along in self.grid.points())
        going = np.radians(coming_from.ravel()[cells] + 180)
        ahead = np.column_stack(
            [lon + 1e-3 * np.sin(going) / np.cos(np.radians(lat)), lat + 1e-3 * np.cos(going)]
        )
        start = self.project(np.column_stack([lon, lat]))
        step = self.project(ahead) - start
        step /= np.linalg.norm(step, axis=1, keepdims=True)
        pivot = "tail" if self.grid.kind == "sites" else "middle"
        Axes.quiver(
            ax,
            *start.T,
            *step.T,
            pivot=pivot,
            scale=3.5 if pivot == "tail" else 5.5,
            scale_units="inches",
            units="inches",
            width=0.017,
            color="white",
            edgecolor="black",
            linewidth=0.35,
            zorder=3,
        )
