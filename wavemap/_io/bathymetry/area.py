"""The depth grid of a nested model: the selected area with a margin, coarsened if requested.

The "lattice" is the full set of points that the bathymetry gives. A cell of the depth grid is a
block of one or more of those points.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..._compiled import Array
from ..._errors import InputError
from ..._geography.coast import Box, make_land_mask
from ..._geography.grid import KM_PER_DEGREE, Grid
from ..._notes import Note, notes_to_attributes
from .blanks import fill_blank_sea
from .files import READ_BLOCK_SIDE
from .mosaic import Mosaic

_METRES_PER_DEGREE = 1000 * float(KM_PER_DEGREE)
# A grid of up to this many cells is modelled whole, so a region is exactly a part of the whole.
_QUICK_CELL_COUNT = 300_000
# These margins around the selected cells are tried in turn.
_MARGINS_KM = (160, 120, 80, 60, 40, 20, 10, 5, 2)
# This far from a boundary that crosses shallow water, nine cells in ten are right to 4 %.
_ADEQUATE_MARGIN_KM = 40
# Over more degrees of latitude than this, one column width cannot suit the whole bathymetry.
_MAX_LATITUDE_SPAN = 30
# This many points are read along each side of a coarse cell. More would change its depth little.
_SAMPLES_PER_SIDE = 8


@dataclass(frozen=True)
class AreaOfInterest:
    """Where a depth grid is needed."""

    input_box: Box | None
    """The area that the wave input covers, unless it is only some sites."""
    selected_box: Box | None
    """The area that `--region` or `--at` selects."""
    is_point: bool
    """Whether the selection is a single position, and not a region."""
    margin_km: float | None = None
    """The margin that the transform needs, beyond which nothing affects the selection."""


@dataclass(frozen=True)
class _CellLayout:
    """Cells that are blocks of lattice points. `rows` and `columns` index their first points."""

    lattice: Grid
    rows: Array
    columns: Array
    """On a global lattice, these may continue beyond either end."""
    factors: tuple[int, int]
    """The number of lattice rows and columns in each cell."""
    margin_km: float | None = None
    """The margin around the selection, or None if the whole lattice is used."""

    @property
    def size(self) -> int:
        return self.rows.size * self.columns.size

    @property
    def grid(self) -> Grid:
        """The grid of the cells' centres."""
        row_factor, column_factor = self.factors
        lat, lon = self.lattice.lat, self.lattice.lon
        centre_lat = (lat[self.rows] + lat[self.rows + row_factor - 1]) / 2
        turns, end_columns = np.divmod([self.columns, self.columns + column_factor - 1], lon.size)
        centre_lon = (lon[end_columns] + 360 * turns).mean(axis=0)
        return Grid("regular", centre_lat, centre_lon)

    def crop(self, box: Box, margin_km: float) -> "_CellLayout":
        """Return the cells that are in a box or within a margin around it."""
        west, south, east, north = box
        lon = self.lattice.lon
        lat_margin = margin_km / KM_PER_DEGREE
        highest_lat = min(max(-south, north) + lat_margin, 89)
        lon_margin = lat_margin / np.cos(np.radians(highest_lat))
        # The box is shifted by whole turns to meet the lattice.
        shift = 360 * round(((west + east) / 2 - (lon[0] + lon[-1]) / 2) / 360)
        west = west - lon_margin - shift
        east = east + lon_margin - shift

        candidates = self
        is_global = _measure_step(lon) * (lon.size + 0.5) > 360
        if is_global and east - west < 360:
            candidates = replace(self, columns=np.arange(-lon.size, 2 * lon.size, self.factors[1]))
        grid = candidates.grid
        rows = candidates.rows[(grid.lat >= south - lat_margin) & (grid.lat <= north + lat_margin)]
        columns = candidates.columns[(grid.lon >= west) & (grid.lon <= east)]
        if rows.size * columns.size == self.size:
            return self
        return replace(self, rows=rows, columns=columns, margin_km=margin_km)

    def read_depths(self, read_lattice: Callable[[Array, Array], Array]) -> Array:
        """Return each cell's depth, given a function that reads rows and columns of the lattice."""
        row_offsets, column_offsets = (
            np.unique(np.linspace(0, factor - 1, _SAMPLES_PER_SIDE).round())
            for factor in self.factors
        )
        columns = np.add.outer(self.columns, column_offsets).astype(int).ravel()
        columns %= self.lattice.lon.size
        point_count = self.size * self.factors[0] * self.factors[1]
        band_count = int(np.ceil(point_count / (4 * READ_BLOCK_SIDE**2)))
        bands = []
        for cell_rows in np.array_split(self.rows, min(band_count, self.rows.size)):
            rows = np.add.outer(cell_rows, row_offsets).astype(int).ravel()
            shape = cell_rows.size, row_offsets.size, -1, column_offsets.size
            bands.append(_coarsen_depths(read_lattice(rows, columns).reshape(shape)))
        return np.vstack(bands)


def _coarsen_depths(depths: Array) -> Array:
    """Reduce depths of shape (cell row, point row, cell column, point column) to one per cell.

    A cell is wet, dry (0) or blank (NaN) as most of its points are. A wet cell gets the depth
    (mean √h)², which keeps the mean speed of long waves. A plain mean would make shoals too deep,
    and let too much energy into their shelter.
    """
    points_per_cell = depths.shape[1] * depths.shape[3]
    wet_count = np.sum(depths > 0, axis=(1, 3))
    dry_count = np.sum(depths <= 0, axis=(1, 3))
    if points_per_cell > 1:
        root_sum = np.sqrt(np.fmax(depths, 0), dtype=float).sum(axis=(1, 3))
        wet_depth = (root_sum / np.maximum(wet_count, 1)) ** 2
    else:
        wet_depth = depths[:, 0, :, 0]
    is_known = 2 * (wet_count + dry_count) >= points_per_cell
    return np.where(is_known, np.where(wet_count >= dry_count, wet_depth, 0), np.nan)


def _measure_step(axis: Array) -> float:
    return float(np.ptp(axis)) / max(axis.size - 1, 1)


def _get_typical_cos_lat(south: float, north: float, selected_box: Box | None) -> float:
    """Return the cosine of the middle latitude, or of the selection's if the span is too great."""
    if selected_box and north - south > _MAX_LATITUDE_SPAN:
        _, south, _, north = selected_box
    return float(np.cos(np.radians((south + north) / 2)))


def _measure_cell_sides(grid: Grid) -> Array:
    """Return the height and the width, in m, of a cell in the middle of the grid."""
    cos_lat = _get_typical_cos_lat(grid.lat[0], grid.lat[-1], None)
    degrees = [_measure_step(grid.lat), _measure_step(grid.lon) * cos_lat]
    return np.asarray(_METRES_PER_DEGREE * np.array(degrees))


def _crop_with_widest_margin(layout: _CellLayout, box: Box, max_cells: int) -> _CellLayout:
    """Crop to a box. A margin is more than adequate only if the grid is then still quick."""
    for margin_km in _MARGINS_KM:
        cropped = layout.crop(box, margin_km)
        limit = _QUICK_CELL_COUNT if margin_km > _ADEQUATE_MARGIN_KM else max_cells
        if cropped.size <= limit:
            break
    return cropped


def _list_first_points(axis: Array, factor: int, is_aligned: bool) -> Array:
    """Return the first lattice point of each cell along an axis.

    Aligned cells are counted from 0°, so that any crop of a file is coarsened in the same way.
    """
    first = 0
    if is_aligned and factor > 1:
        # A lattice may have points at whole or at half multiples of its step.
        first = -int(np.floor(axis[0] / _measure_step(axis) + 0.25)) % factor
    return np.arange(first, axis.size - factor + 1, factor)


def _choose_layout(
    lattice: Grid, factors: tuple[int, int], area: AreaOfInterest, max_cells: int, label: str
) -> _CellLayout:
    """Use the whole lattice if that is quick, or for a point if it is possible. Otherwise crop."""
    rows, columns = (
        _list_first_points(axis, factor, is_aligned=area.margin_km is not None)
        for axis, factor in zip((lattice.lat, lattice.lon), factors, strict=True)
    )
    layout = _CellLayout(lattice, rows, columns, factors)
    max_uncropped = max_cells if area.is_point else min(_QUICK_CELL_COUNT, max_cells)
    if area.selected_box and area.margin_km is not None:
        layout = replace(layout.crop(area.selected_box, area.margin_km), margin_km=None)
    elif area.selected_box and layout.size > max_uncropped:
        layout = _crop_with_widest_margin(layout, area.selected_box, max_cells)
    if layout.size > max_cells:
        cell_area = np.prod(_measure_cell_sides(layout.grid))
        quick_resolution = float(f"{np.sqrt(cell_area * layout.size / _QUICK_CELL_COUNT):.1g}")
        raise InputError(
            f"{label} has {layout.size:,} cells in the model domain, which is over the limit of "
            f"{max_cells:,}. Coarsen it with --set resolution={quick_resolution:g} (metres), or "
            "choose a smaller --region."
        )
    if min(layout.rows.size, layout.columns.size) < 3:
        raise InputError(
            f"{label} has fewer than 3 × 3 cells in the model domain, which is too few. It is a "
            f"{lattice.describe()}. Check --region, --at and the option resolution."
        )
    return layout


def _report_margin(layout: _CellLayout) -> Iterator[Note]:
    if layout.margin_km:
        yield Note(
            f"The model domain extends {layout.margin_km:g} km beyond the selected cells, so land "
            "and shoals further away give no shelter. A different region gives slightly different "
            "results.",
            warning=layout.margin_km < _ADEQUATE_MARGIN_KM,
            code="domain_margin",
        )


def _to_data_array(grid: Grid, depth: Array, is_known: Array, notes: list[Note]) -> xr.DataArray:
    coords = {
        "lat": grid.lat,
        "lon": grid.lon - 360 * np.floor((grid.lon[0] + 180) / 360),
        "known": (grid.dims, is_known),
    }
    attributes = notes_to_attributes(notes)
    return xr.DataArray(np.where(depth > 0, depth, np.nan), coords, grid.dims, attrs=attributes)


def _choose_coarsening(
    lattice: Grid, area: AreaOfInterest, resolution: float | None
) -> tuple[int, int]:
    """Return how many lattice rows and columns make a cell of about `resolution` m."""
    steps = _METRES_PER_DEGREE * np.array([_measure_step(lattice.lat), _measure_step(lattice.lon)])
    steps[1] *= _get_typical_cos_lat(lattice.lat[0], lattice.lat[-1], area.selected_box)
    row_factor, column_factor = (
        max(round((resolution or 0) / step), 1) if step else 1 for step in steps
    )
    return row_factor, column_factor


def build_depth_grid(
    mosaic: Mosaic, area: AreaOfInterest, resolution: float | None, max_cells: int
) -> xr.DataArray:
    """Return depths in m, NaN on land, from bathymetry files. `resolution` is in m.

    The coordinate `known` is false where a blank in the files was filled.
    """
    row_factor, column_factor = _choose_coarsening(mosaic.grid, area, resolution)
    layout = _choose_layout(mosaic.grid, (row_factor, column_factor), area, max_cells, mosaic.label)
    grid = layout.grid
    mosaic = mosaic.prepare(grid)
    depth = layout.read_depths(mosaic.read)
    if not np.any(depth > 0):
        raise InputError(
            f"{mosaic.label} has no sea on a {grid.describe()}. {mosaic.explain_lack_of_sea()}"
        )

    is_coarsened = row_factor * column_factor > 1
    if is_coarsened:
        method = f"It is coarsened by a factor of {row_factor} × {column_factor}"
    elif mosaic.uses_file_grid:
        method = "It is used on its own grid"
    else:
        method = "It is interpolated to one grid of latitude and longitude"
    height, width = _measure_cell_sides(grid)
    notes = mosaic.notes(f"{method}, with cells of {height:,.0f} × {width:,.0f} m.", depth)
    if resolution and not is_coarsened:
        text = (
            f"The requested resolution of {resolution:,.0f} m has no effect, because the "
            f"bathymetry has cells of {height:,.0f} × {width:,.0f} m and is not refined."
        )
        notes.append(Note(text, warning=True, code="bathymetry_spacing"))
    depth, is_known, fill_notes = fill_blank_sea(depth, grid, mosaic.label)
    return _to_data_array(grid, depth, is_known, [*notes, *_report_margin(layout), *fill_notes])


def _contains_box(outer: Box | None, inner: Box | None) -> bool:
    if outer is None or inner is None:
        return inner is None
    west, south, east, north = outer
    inner_west, inner_south, inner_east, inner_north = inner
    shifted_east = west + (inner_west - west) % 360 + inner_east - inner_west
    return shifted_east <= east and south <= inner_south and inner_north <= north


def _make_lattice(box: Box, resolution: float, selected_box: Box | None) -> Grid:
    """Return points `resolution` m apart, over a box and an adequate margin around it."""
    west, south, east, north = box
    lat_step = resolution / _METRES_PER_DEGREE
    lon_step = lat_step / _get_typical_cos_lat(south, north, selected_box)
    margin_steps = np.ceil(1000 * _ADEQUATE_MARGIN_KM / resolution)
    lat_margin, lon_margin = margin_steps * lat_step, margin_steps * lon_step
    lat = np.arange(south - lat_margin, north + lat_margin + lat_step / 2, lat_step)
    lon = np.arange(west - lon_margin, east + lon_margin + lon_step / 2, lon_step)
    return Grid("regular", lat[np.abs(lat) < 89], lon[lon < lon[0] + 360 - lon_step / 2])


def build_coastline_grid(
    depth: float, area: AreaOfInterest, resolution: float | None, max_cells: int
) -> xr.DataArray:
    """Return a grid with one depth in all the sea, and land from the installed coastline.

    It surrounds the area of the input, or the selected area if that is not inside it.
    """
    if not resolution:
        raise InputError(
            "This transform needs a bathymetry: give --depth FILE. To model only the shelter of "
            "the coastline, give --set resolution=METRES instead."
        )
    box = area.input_box if _contains_box(area.input_box, area.selected_box) else area.selected_box
    if box is None:
        raise InputError(
            "The model domain is unknown, because there is no bathymetry and the waves are not on "
            "a grid. Give the area with --region."
        )
    lattice = _make_lattice(box, resolution, area.selected_box)
    layout = _choose_layout(lattice, (1, 1), area, max_cells, "The coastline's grid")
    grid = layout.grid
    land = make_land_mask(grid.lat, grid.lon)
    if land.all():
        raise InputError(f"The coastline shows no sea on a {grid.describe()}.")
    water = "deep water" if np.isinf(depth) else f"{depth:g} m of water"
    text = (
        "No bathymetry is used, so the power near the shore may be several times too high. Only "
        f"the shelter of the coastline (accurate to 1 km) is modelled, in {water}, without "
        "shoaling, refraction or breaking."
    )
    warning = Note(
        text, warning=True, code="coastline_only", hint="Give a bathymetry with --depth FILE."
    )
    notes = [warning, *_report_margin(layout)]
    return _to_data_array(grid, np.where(land, np.nan, depth), np.ones(grid.shape, bool), notes)
