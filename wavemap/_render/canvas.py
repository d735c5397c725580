"""Draw the values of one grid in one projection, with the land and a graticule.

The cell under each pixel is looked up once, and the lookup serves every layer. So regular,
curvilinear and unstructured grids are drawn in the same way, and a global map has no seam.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from .._compiled import Array
from .._geography.coast import Box
from .._geography.grid import Grid
from .._results.wording import format_layer_number
from . import inlets, land, style
from .paths import hide_paths
from .projections import compute_map_bounds

HATCH = "////"

_HATCH_COLOUR = "#9a9a9a"  # It shows on dark cells and on light ones.
_WHITE_OUTLINE = [withStroke(linewidth=2, foreground="white")]
_LONLAT = ccrs.PlateCarree()
# The names of more sites would overlap.
_MAX_LABELLED_SITES = 30
# The number of pixels along the longer side of the land mask.
_LAND_MASK_PIXELS = 600
# A cell with a side of fewer pixels of the land mask covers no inlet that is large enough to see.
_MIN_COARSE_CELL_PIXELS = 8
# A mouth that is narrow only in comparison with a wider cell leads to a sea, and not to an inlet.
_MAX_CELL_SIDE_KM = 150


def format_hatch_label(flag_names: Iterable[str]) -> str:
    return f"Less reliable (flagged: {', '.join(flag_names)})"


def make_hatch_handle(flag_names: Iterable[str]) -> Patch:
    """Return the entry of a legend that says which flags the hatching stands for."""
    label = format_hatch_label(flag_names)
    return Patch(facecolor="white", edgecolor=style.COAST, linewidth=0.4, hatch=HATCH, label=label)


def _choose_grid_lines(low: float, high: float, inches: float) -> Array:
    """Return round angles from `low` to `high`, as many as suit a side of this length."""
    max_intervals = int(np.clip(inches * 1.3, 3, 7))
    locator = MaxNLocator(max_intervals, steps=[1, 2, 3, 5, 6, 10])
    return np.asarray(locator.tick_values(low, high))


@dataclass(frozen=True)
class Canvas:
    """A grid in a map projection. In all its images, the first row is at the bottom.

    Values are drawn with calls such as `Axes.imshow(ax, ...)`. They are already projected, and
    Cartopy's versions of those methods would transform them again.

    Attributes
    ----------
    grid : Grid
        The cells.
    projection : cartopy.crs.Projection or None
        None stands for plain axes of longitude and latitude.
    pixels : int
        The number of pixels along the longer side of the image of the values.
    model_land : array of bool, optional
        Which cells are land. If given, they are drawn in place of the shipped coastline.
    """

    grid: Grid
    projection: ccrs.Projection | None
    pixels: int = 1200
    model_land: Array | None = None

    def project(self, points: Array) -> Array:
        """Convert rows of (longitude, latitude) to rows of (x, y) on the map."""
        if self.projection is None or not points.size:
            return points
        projected = self.projection.transform_points(_LONLAT, points[:, 0], points[:, 1])
        return np.asarray(projected[:, :2])

    @cached_property
    def central_longitude(self) -> float:
        if self.projection is None:
            west, _, east, _ = compute_map_bounds(self.grid)
            return (west + east) / 2
        parameters = self.projection.proj4_params
        return float(parameters.get("lon_0", 0)) + float(parameters.get("pm", 0))

    def _list_points_to_frame(self) -> Array:
        """Return rows of (longitude, latitude) that the frame must include."""
        if self.grid.kind == "curvilinear":
            lat, lon = self.grid.points()
            return np.column_stack([lon, lat])
        west, south, east, north = compute_map_bounds(self.grid)
        if self.projection is not None and east - west > 359:
            west = self.central_longitude - 180
            east = self.central_longitude + 180
        lon, lat = np.meshgrid(
            np.linspace(west + 1e-7, east - 1e-7, 181), np.linspace(south, north, 181)
        )
        return np.column_stack([lon.ravel(), lat.ravel()])

    @cached_property
    def extent(self) -> tuple[float, float, float, float]:
        """The left, right, bottom and top of the frame, in the projection's units."""
        xy = self.project(self._list_points_to_frame())
        xy = xy[np.isfinite(xy).all(axis=1)]
        margin = 0.0
        if self.grid.kind == "curvilinear":
            margin = np.ptp(xy, axis=0).max() * 0.04
        low = xy.min(axis=0) - margin
        high = xy.max(axis=0) + margin
        # Neither side may be less than a third of the other, even for a thin strip of cells.
        size = high - low
        padding = np.maximum(size.max() / 3 - size, 0) / 2
        low = low - padding
        high = high + padding
        if self.projection is not None:
            lowest, highest = np.transpose([self.projection.x_limits, self.projection.y_limits])
            low = np.maximum(low, lowest)
            high = np.minimum(high, highest)
        return float(low[0]), float(high[0]), float(low[1]), float(high[1])

    @property
    def aspect(self) -> float:
        """The frame's height divided by its width."""
        left, right, bottom, top = self.extent
        return (top - bottom) / (right - left)

    def _compute_pixel_centres(self, pixels: int) -> tuple[Array, Array]:
        """Return the x and y axes of an image with this many pixels along its longer side."""
        left, right, bottom, top = self.extent
        columns = max(round(pixels * min(1 / self.aspect, 1)), 2)
        rows = max(round(pixels * min(self.aspect, 1)), 2)
        x = left + (np.arange(columns) + 0.5) / columns * (right - left)
        y = bottom + (np.arange(rows) + 0.5) / rows * (top - bottom)
        return x, y

    def _locate_pixels(self, pixels: int) -> tuple[Array, Array]:
        """Return the latitude and longitude of each pixel, or NaN where it is off the globe."""
        x, y = np.meshgrid(*self._compute_pixel_centres(pixels))
        if self.projection is None:
            return y, x
        lon, lat, _ = np.moveaxis(_LONLAT.transform_points(self.projection, x, y), -1, 0)
        is_off_globe = ~np.isfinite(lat + lon)
        return np.where(is_off_globe, np.nan, lat), np.where(is_off_globe, np.nan, lon)

    def _find_pixel_cells(self, pixels: int) -> Array:
        """Return the index of the cell under each pixel, or −1 where there is none."""
        return self.grid.find_cells(*self._locate_pixels(pixels))

    @cached_property
    def visible_bounds(self) -> Box:
        """The west, south, east and north limits of what is within the frame, in degrees."""
        lat, lon = self._locate_pixels(200)
        lon = self.central_longitude + (lon - self.central_longitude + 180) % 360 - 180
        return np.nanmin(lon), np.nanmin(lat), np.nanmax(lon), np.nanmax(lat)

    @cached_property
    def _land_paths(self) -> land.LandPaths:
        if self.model_land is not None:
            return land.build_model_paths(self.grid, self.model_land, self.project)
        west, south, east, north = self.visible_bounds
        margin = 0.05 * max(east - west, north - south)
        box: Box = (
            max(west - margin, self.central_longitude - 180 + 1e-6),
            max(south - margin, -89.999),
            min(east + margin, self.central_longitude + 180 - 1e-6),
            min(north + margin, 89.999),
        )
        return land.build_paths(box, self.project)

    @cached_property
    def _is_finer_than_coastline(self) -> bool:
        if self.model_land is not None:
            return True
        if self.grid.kind == "sites":
            return False
        return bool(np.nanmedian(self.grid.cell_radius) < land.COASTLINE_PRECISION_KM)

    @cached_property
    def _land_mask(self) -> Array:
        x, y = self._compute_pixel_centres(_LAND_MASK_PIXELS)
        return land.rasterize(self._land_paths.land, self.extent, (y.size, x.size))

    def _locate_in_land_mask(self, cells: Array) -> tuple[Array, Array]:
        """Return the rows and columns of the land mask that hold these cells' centres."""
        lat, lon = self.grid.points()
        xy = self.project(np.column_stack([lon[cells], lat[cells]]))
        x, y = self._compute_pixel_centres(_LAND_MASK_PIXELS)
        return np.searchsorted(y[1:], xy[:, 1]), np.searchsorted(x[1:], xy[:, 0])

    def _find_inlet_mask(self, pixel_cells: Array) -> Array | None:
        """Return where in the land mask the grid is too coarse to apply, or None if nowhere."""
        if self._is_finer_than_coastline:
            return None
        visible_cells = np.flatnonzero(np.bincount(pixel_cells.ravel() + 1)[1:])
        pixels_per_cell = np.sum(pixel_cells >= 0) / max(visible_cells.size, 1)
        cell_side = np.sqrt(pixels_per_cell) * _LAND_MASK_PIXELS / max(pixel_cells.shape)
        cell_side *= min(_MAX_CELL_SIDE_KM / np.sqrt(np.nanmedian(self.grid.cell_area)), 1)
        if cell_side < _MIN_COARSE_CELL_PIXELS or not self._land_mask.any():
            return None
        is_cell_centre = np.zeros_like(self._land_mask)
        is_cell_centre[self._locate_in_land_mask(visible_cells)] = True
        return inlets.find_unresolved_pixels(self._land_mask, is_cell_centre, cell_side)

    @cached_property
    def _pixel_cells(self) -> Array:
        """The cell that colours each pixel. It is −1 off the grid, and in an unresolved inlet."""
        pixel_cells = self._find_pixel_cells(self.pixels)
        inlet_mask = self._find_inlet_mask(pixel_cells)
        if inlet_mask is None:
            return pixel_cells
        row_count, column_count = pixel_cells.shape
        mask_rows = np.arange(row_count) * inlet_mask.shape[0] // row_count
        mask_columns = np.arange(column_count) * inlet_mask.shape[1] // column_count
        return np.where(inlet_mask[np.ix_(mask_rows, mask_columns)], -1, pixel_cells)

    def trace_inlet_rings(self) -> list[Array]:
        """Return rings round the inlets that the grid does not resolve, and the land near them."""
        inlet_mask = self._find_inlet_mask(self._find_pixel_cells(_LAND_MASK_PIXELS))
        if inlet_mask is None or not np.any(inlet_mask & ~self._land_mask):
            return []
        lake_mask = land.rasterize(self._land_paths.lakes, self.extent, inlet_mask.shape)
        x, y = self._compute_pixel_centres(_LAND_MASK_PIXELS)
        return land.trace_rings(Grid("regular", y, x), inlet_mask & ~lake_mask, 0.5)

    def _make_image(self, values: Array, stride: int = 1) -> Array:
        # The index −1 selects the NaN that is appended.
        values_and_nan = np.append(values.ravel().astype(np.float32), np.float32(np.nan))
        return values_and_nan[self._pixel_cells[::stride, ::stride]]

    def _get_sea_label_and_colour(self) -> tuple[str, str]:
        if self.grid.kind == "sites":
            return "Sea", style.SEA
        return "Sea with no data", style.NO_DATA

    def list_background_colours(self) -> list[tuple[str, str]]:
        """Return the label and the colour of the land, the sea and any lakes, for a legend."""
        entries = [("Land", style.LAND), self._get_sea_label_and_colour()]
        if len(self._land_paths.lakes):
            entries.append(("Lake", style.LAKE))
        return entries

    def draw_land(self, ax: Axes) -> None:
        """Draw the land, the lakes and the coastline, and set the limits of the axes."""
        paths = self._land_paths
        # Cells that are finer than the coastline are not hidden under its land.
        land_zorder = 0.5 if self._is_finer_than_coastline else 2
        ax.add_artist(PathPatch(paths.lakes, facecolor=style.LAKE, linewidth=0, zorder=0.4))
        ax.add_artist(PathPatch(paths.land, facecolor=style.LAND, linewidth=0, zorder=land_zorder))
        ax.add_artist(
            PathPatch(paths.coastline, fill=False, edgecolor=style.COAST, linewidth=0.4, zorder=2.1)
        )
        _, sea_colour = self._get_sea_label_and_colour()
        ax.set_facecolor(sea_colour)
        ax.set(xlim=self.extent[:2], ylim=self.extent[2:])

    def draw_graticule(self, ax: Any, labelled_sides: Sequence[str]) -> None:
        """Draw meridians and parallels. `labelled_sides` may hold "left" and "bottom"."""
        font = {"size": 7.5, "color": style.FAINT_TEXT}
        width, height = ax.get_position().size * ax.figure.get_size_inches()
        west, south, east, north = self.visible_bounds
        meridians = _choose_grid_lines(west, east, width)
        parallels = _choose_grid_lines(south, north, height)
        axis_by_side = {side: "x" if side == "bottom" else "y" for side in labelled_sides}
        gridliner = ax.gridlines(
            draw_labels=axis_by_side or False,
            xlocs=np.unique(np.round(180 - (180 - meridians) % 360, 8)),
            ylocs=parallels[np.abs(parallels) < 90],
            x_inline=False,
            y_inline=False,
            rotate_labels=False,
            xlabel_style=font,
            ylabel_style=font,
            color="#808080",
            alpha=0.5,
            linewidth=0.3,
            zorder=2.2,
        )
        if isinstance(self.projection, ccrs.Stereographic):
            # The parallels are circles, so their labels go inside the map.
            gridliner.y_inline = bool(labelled_sides)
            gridliner.inline_labels = "y" if labelled_sides else False
            inline_font = {"color": "black", "path_effects": _WHITE_OUTLINE, "zorder": 5}
            gridliner.ylabel_style = font | inline_font
        elif "left" in labelled_sides and east - west > 180:
            gridliner.geo_labels = "y"  # The labels follow the curved edge of a world map.
        gridliner.n_steps = 40

    def draw_values(
        self, ax: Axes, layer: xr.DataArray, scale: style.Scale, is_flagged: Array | None = None
    ) -> None:
        """Colour the cells, and hatch the flagged ones."""
        if self.grid.kind == "sites":
            self._draw_sites(ax, layer, scale, is_flagged)
            return
        Axes.imshow(
            ax,
            self._make_image(layer.values),
            scale.cmap,
            scale.norm,
            extent=self.extent,
            origin="lower",
            interpolation="nearest",
            interpolation_stage="data",
            zorder=1,
        )
        if is_flagged is not None and is_flagged.any():
            x, y = self._compute_pixel_centres(self.pixels)
            mask = np.nan_to_num(self._make_image(is_flagged, stride=2))
            hatching = Axes.contourf(
                ax, x[::2], y[::2], mask, [0.5, 2], colors="none", hatches=[HATCH], zorder=1.5
            )
            hatching.set(edgecolor=_HATCH_COLOUR, linewidth=0)

    def _draw_sites(
        self, ax: Axes, layer: xr.DataArray, scale: style.Scale, is_flagged: Array | None
    ) -> None:
        values = np.atleast_1d(layer.values)
        xy = self.project(np.column_stack([self.grid.lon, self.grid.lat]))
        x, y = xy.T
        sites = np.flatnonzero(np.isfinite(xy).all(axis=1))
        has_labels = sites.size <= _MAX_LABELLED_SITES
        colour_map = scale.cmap.with_extremes(bad=style.NO_DATA)
        colours = colour_map(scale.norm(np.ma.masked_invalid(values)))
        marker: dict[str, Any] = {"s": 110 if has_labels else 30, "zorder": 4}
        Axes.scatter(ax, x[sites], y[sites], c=colours[sites], ec="black", lw=0.7, **marker)
        if is_flagged is not None and is_flagged[sites].any():
            flagged = sites[is_flagged[sites]]
            dense_hatch = 2 * HATCH
            Axes.scatter(
                ax,
                x[flagged],
                y[flagged],
                c="none",
                ec=_HATCH_COLOUR,
                lw=0,
                hatch=dense_hatch,
                **marker,
            )
        if not has_labels:
            return
        for site in sites:
            name = hide_paths(self.grid.label(site), {})
            text = f"{name}\n{format_layer_number(layer, values[site])}"
            ax.annotate(
                text,
                xy[site],
                (0, 8),
                textcoords="offset points",
                ha="center",
                size=7.5,
                zorder=5,
                path_effects=_WHITE_OUTLINE,
                parse_math=False,  # Dollar signs in a name are not mathematics.
            )

    def sample_cells(self, count_per_side: int, is_eligible: Array) -> Array:
        """Return evenly spaced cells that are eligible, and whose centres are on the water."""
        if self.grid.kind == "sites":
            return np.flatnonzero(is_eligible & np.isfinite(self.grid.lat))
        stride = math.ceil(max(self.grid.shape) / count_per_side)
        if self.grid.kind == "regular" and stride < 4:
            # With so few cells, a lattice on the page would meet them unevenly.
            cells = np.arange(self.grid.size).reshape(self.grid.shape)[::stride, ::stride].ravel()
        else:
            cells = np.unique(self._find_pixel_cells(count_per_side))
        cells = cells[(cells >= 0) & is_eligible[cells]]
        if self._is_finer_than_coastline:
            return cells
        return np.asarray(cells[~self._land_mask[self._locate_in_land_mask(cells)]])
