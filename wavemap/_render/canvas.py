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
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from .._compiled import Array
from .._geography.coast import Box
from .._geography.grid import Grid
from .._results.wording import format_number
from .._text import remove_controls
from . import inlets, land, style
from .projections import bounds_of

HATCH = "////"

_HATCH_COLOUR = "#9a9a9a"  # It shows on dark cells and on light ones.
_LONLAT = ccrs.PlateCarree()
_MOST_LABELS = 30
"""More sites' names would overlap."""
_COARSE = 8
"""Pixels of the image of the land. A smaller cell hides no inlet that would show."""
_WIDEST_CELL = 150
"""In km. A mouth that is narrow only beside a wider cell leads to a sea, and not to an inlet."""
_LAND_PIXELS = 600
_HALO = [withStroke(linewidth=2, foreground="white")]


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
    def middle(self) -> float:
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
            west, east = self.middle - 180, self.middle + 180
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
    def seen(self) -> Box:
        """The longitudes and latitudes within the frame."""
        lat, lon = self._places(*self._mesh(200))
        lon = self.middle + (lon - self.middle + 180) % 360 - 180
        return np.nanmin(lon), np.nanmin(lat), np.nanmax(lon), np.nanmax(lat)

    @cached_property
    def _land(self) -> tuple[Path, Path, Path]:
        """The land, its coastline and its lakes."""
        if self.own_land is not None:
            return land.own_paths(self.grid, self.own_land, self.project)
        west, south, east, north = self.seen
        margin = 0.05 * max(east - west, north - south)
        box: Box = (
            max(west - margin, self.middle - 180 + 1e-6),
            max(south - margin, -89.999),
            min(east + margin, self.middle + 180 - 1e-6),
            min(north + margin, 89.999),
        )
        return land.paths(box, self.project)

    @cached_property
    def _is_finer_than_the_coast(self) -> bool:
        is_fine = self.grid.kind != "sites" and np.nanmedian(self.grid.cell_radius) < land.PRECISION
        return bool(is_fine or self.own_land is not None)

    @cached_property
    def _dry(self) -> Array:
        """An image of the land, from the bottom up."""
        x, y = self._mesh(_LAND_PIXELS)
        return land.image(self._land[0], self.extent, (y.size, x.size))

    def _pixels_of(self, cells: Array) -> tuple[Array, Array]:
        """Their centres' rows and columns in the image of the land."""
        xy = self.project(np.column_stack([own[cells] for own in self.grid.points()[::-1]]))
        x, y = self._mesh(_LAND_PIXELS)
        return np.searchsorted(y[1:], xy[:, 1]), np.searchsorted(x[1:], xy[:, 0])

    def _unseen(self, cells: Array) -> Array | None:
        """Given the cell under each pixel: where in the image of the land none can see, if any."""
        shown = np.flatnonzero(np.bincount(cells.ravel() + 1)[1:])
        side = np.sqrt(np.sum(cells >= 0) / max(shown.size, 1)) * _LAND_PIXELS / max(cells.shape)
        if self._is_finer_than_the_coast:
            return None
        side *= min(_WIDEST_CELL / np.sqrt(np.nanmedian(self.grid.cell_area)), 1)
        if side < _COARSE or not self._dry.any():
            return None
        centres = np.zeros_like(self._dry)
        centres[self._pixels_of(shown)] = True
        return inlets.unseen(self._dry, centres, side)

    @cached_property
    def _cells(self) -> Array:
        """The cell under each pixel, or −1 where there is none, or none that can see it."""
        cells = self.grid.find_cells(*self._places(*self._mesh(self.pixels)))
        if (hidden := self._unseen(cells)) is None:
            return cells
        rows, columns = (
            np.arange(n) * m // n for n, m in zip(cells.shape, hidden.shape, strict=True)
        )
        return np.where(hidden[np.ix_(rows, columns)], -1, cells)

    def unseen_rings(self) -> list[Array]:
        """Round the water that no cell can see, and the land about it."""
        x, y = self._mesh(_LAND_PIXELS)
        hidden = self._unseen(self.grid.find_cells(*self._places(x, y)))
        if hidden is None or not np.any(hidden & ~self._dry):
            return []
        lakes = land.image(self._land[2], self.extent, hidden.shape)
        return land.own_rings(Grid("regular", y, x), hidden & ~lakes, 0.5)

    def _image(self, values: Array, step: int = 1) -> Array:
        cells = self._cells[::step, ::step]
        return np.append(values.ravel().astype(np.float32), np.float32(np.nan))[cells]

    def ground(self) -> list[tuple[str, str]]:
        """The names and colours of what lies under the data, for a legend."""
        sea = (
            ("sea", style.SEA) if self.grid.kind == "sites" else ("sea with no data", style.NO_DATA)
        )
        lakes = [("lake", style.LAKE)] if len(self._land[2]) else []
        return [("land", style.LAND), sea, *lakes]

    def base(self, ax: Axes) -> None:
        """Frame the axes, and draw land, lakes and coast."""
        ground, coastline, lakes = self._land
        # Cells that are finer than the coastline are not hidden under its land.
        over = 0.5 if self._is_finer_than_the_coast else 2
        ax.add_artist(PathPatch(lakes, facecolor=style.LAKE, linewidth=0, zorder=0.4))
        ax.add_artist(PathPatch(ground, facecolor=style.LAND, linewidth=0, zorder=over))
        ax.add_artist(
            PathPatch(coastline, fill=False, edgecolor=style.COAST, linewidth=0.4, zorder=2.1)
        )
        ax.set_facecolor(self.ground()[1][1])
        ax.set(xlim=self.extent[:2], ylim=self.extent[2:])

    def graticule(self, ax: Any, labels: Sequence[str]) -> None:
        """Meridians and parallels, labelled on these sides."""
        text = {"size": 7.5, "color": style.FAINT}
        inches = ax.get_position().size * ax.figure.get_size_inches()
        west, south, east, north = self.seen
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
            lines.ylabel_style = text | {"color": "black", "path_effects": _HALO, "zorder": 5}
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
            interpolation_stage="data",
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
            text = f"{remove_controls(self.grid.label(site))}\n{format_number(values[site])}"
            ax.annotate(
                text,
                xy[site],
                (0, 8),
                textcoords="offset points",
                ha="center",
                size=7.5,
                zorder=5,
                path_effects=_HALO,
                parse_math=False,  # Dollar signs in a name are not mathematics.
            )

    def spread(self, across: int, wanted: Array) -> Array:
        """Of the `wanted` cells, some with their centres on the water, spread evenly."""
        if self.grid.kind == "sites":
            return np.flatnonzero(wanted & np.isfinite(self.grid.lat))
        cells = np.unique(self.grid.find_cells(*self._places(*self._mesh(across))))
        if self.grid.kind == "regular" and (stride := -(-max(self.grid.shape) // across)) < 4:
            # With so few cells, a lattice on the page would meet them unevenly.
            cells = np.arange(self.grid.size).reshape(self.grid.shape)[::stride, ::stride].ravel()
        cells = cells[(cells >= 0) & wanted[cells]]
        is_wet = ~self._dry[self._pixels_of(cells)] | self._is_finer_than_the_coast
        return np.asarray(cells[is_wet])
