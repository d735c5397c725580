"""Sampling a bathymetry of any size, to give each cell of a wave grid a depth and a slope."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._compiled import Array, kernel
from ..._errors import InputError
from ..._geography.grid import (
    KM_PER_DEGREE,
    POSITION_TOLERANCE,
    Grid,
    centre_longitudes,
    find_containing_cells,
)
from ..._notes import Note
from ..._results.contours import Contours, trace_contours
from .files import ScatteredFile, group_by_block
from .mosaic import Mosaic

# Contours are traced on about this many points along each side, which is what a map can show.
_CONTOUR_SIDE = 500
# For the contours, one read spans about this many points of the bathymetry.
_CONTOUR_BAND_POINTS = 2**22
# A bathymetry with this spacing is never called coarse, however small the cells are.
_FINE_SPACING_KM = 2.0
# The test for overlap with the wave grid looks at about this many points along each axis.
_OVERLAP_SAMPLES = 2000
# A cell with more than MAX_CELL_SIDE points along a side is thinned to about _THINNED_SIDE.
MAX_CELL_SIDE = 4096
_THINNED_SIDE = 512


@dataclass(frozen=True)
class Bathymetry:
    """The seabed under the cells of a wave grid. The arrays are flat."""

    depth: Array
    """The median depth of the wet points in each cell, in m, or NaN."""
    slope: Array
    """The direction in which the water gets deeper, in degrees clockwise from north, or NaN."""
    notes: tuple[Note, ...]
    contours: Contours


class _DepthBlock(NamedTuple):
    """A part of the bathymetry, and the cells that lie on it."""

    cells: Array
    depth: Array
    lat: Array
    lon: Array
    index_boxes: Array
    """For each cell, the start and stop of its rows in `depth`, and then those of its columns."""


def sample_bathymetry(mosaic: Mosaic, grid: Grid, full_grid: Grid) -> Bathymetry:
    """Read the parts of a bathymetry that lie under `grid`, which is a subset of `full_grid`."""
    mosaic = mosaic.prepare(grid)
    first_file = mosaic.files[0]
    if isinstance(first_file, ScatteredFile) and first_file.grid and len(mosaic.files) == 1:
        # The file is a model's mesh or curvilinear grid, so each cell takes its nearest node.
        bed_grid = first_file.grid
        nearest = mosaic.sources[0].sample(*grid.points(), smooth=False)
        depth = np.where(nearest > 0, nearest, np.nan)
        slope = np.full(grid.size, np.nan)
    else:
        bed_grid = mosaic.grid
        depth, slope = _compute_depth_and_slope(mosaic, grid)

    if not np.isfinite(depth).any():
        # A selection may be all land, as long as the bathymetry covers the rest of the input.
        overlaps = _grids_overlap(bed_grid, full_grid)
        if grid.size == full_grid.size or not overlaps:
            raise _make_no_sea_error(mosaic, bed_grid, grid, overlaps)

    is_median = grid.kind != "sites" and bed_grid.kind == "regular"
    rule = "The depth of the nearest point is used."
    if is_median:
        rule = "Each cell takes the median depth of its wet points."
    notes = mosaic.notes(rule, depth)
    spacing_km = np.diff(bed_grid.lat).mean() * KM_PER_DEGREE if bed_grid.kind == "regular" else 0
    if spacing_km > max(1.5 * np.median(grid.cell_size[0]), _FINE_SPACING_KM):
        text = (
            f"{mosaic.label} has a point only every {spacing_km:.0f} km, so depths near the coast "
            "are inaccurate."
        )
        hint = "Give a finer bathymetry with --depth."
        notes.append(Note(text, warning=True, code="bathymetry_spacing", hint=hint))
    contours = _trace_depth_contours(mosaic, grid) if is_median else {}
    return Bathymetry(depth, slope, tuple(notes), contours)


def _make_no_sea_error(mosaic: Mosaic, bed_grid: Grid, grid: Grid, overlaps: bool) -> InputError:
    extents = f"The bathymetry covers {bed_grid.describe()}. The input covers {grid.describe()}."
    if np.isnan(grid.lat).all():
        advice = "Give the position of the site with --at LAT,LON."
    elif not overlaps:
        advice = "Check the bathymetry's projection, or give a bathymetry of that area."
    else:
        advice = mosaic.explain_lack_of_sea()
    return InputError(f"{mosaic.label} has no sea under any cell. {extents} {advice}")


def _grids_overlap(first: Grid, second: Grid) -> bool:
    return _has_point_inside(second, first) or _has_point_inside(first, second)


def _has_point_inside(inner: Grid, outer: Grid) -> bool:
    """Return whether any of a sample of the points of `inner` is in a cell of `outer`."""
    index = tuple(
        np.unique(np.linspace(0, size - 1, _OVERLAP_SAMPLES).astype(int)) for size in inner.shape
    )
    return bool((outer.find_cells(*inner.take(index).points()) >= 0).any())


def _trace_depth_contours(mosaic: Mosaic, grid: Grid) -> Contours:
    """Trace contours on a thinned copy of the bathymetry's points under the grid."""
    lat_margin = np.nanmax(grid.cell_radius) / KM_PER_DEGREE
    south, north = np.nanmin(grid.lat) - lat_margin, np.nanmax(grid.lat) + lat_margin
    lon_margin = lat_margin / np.cos(np.radians(min(max(-south, north), 80)))
    west, east = np.nanmin(grid.lon) - lon_margin, np.nanmax(grid.lon) + lon_margin
    lat = mosaic.grid.lat
    lon = west + (mosaic.grid.lon - west) % 360
    rows = np.flatnonzero((lat >= south) & (lat <= north))
    columns = np.flatnonzero(lon <= east)
    rows = rows[:: rows.size // _CONTOUR_SIDE + 1]
    columns = columns[:: columns.size // _CONTOUR_SIDE + 1]
    if min(rows.size, columns.size) < 2:
        return {}
    band_count = int(np.ptp(rows) * np.ptp(columns)) // _CONTOUR_BAND_POINTS + 1
    bands = np.array_split(rows, min(band_count, rows.size))
    depth = np.vstack([mosaic.read(band, columns) for band in bands])
    west_to_east = np.argsort(lon[columns])
    return trace_contours(lat[rows], lon[columns][west_to_east], depth[:, west_to_east])


def _compute_depth_and_slope(mosaic: Mosaic, grid: Grid) -> tuple[Array, Array]:
    lat, lon = grid.points()
    height, width = grid.cell_size
    if grid.kind != "regular":
        height = width = np.sqrt(height * width)
    cos_lat = np.maximum(np.cos(np.radians(lat)), 0.01)
    half_height = height / KM_PER_DEGREE / 2
    half_width = width / KM_PER_DEGREE / cos_lat / 2
    statistics = np.full((lat.size, 3), np.nan)
    for block in _read_blocks(mosaic, lat, lon, half_height, half_width):
        statistics[block.cells] = _compute_median_and_gradient(
            block.depth.astype(float), block.index_boxes, block.lat, block.lon
        )
    depth, northward, eastward = statistics.T
    slope = np.degrees(np.arctan2(eastward / cos_lat, northward)) % 360
    is_level = (northward == 0) & (eastward == 0)
    return depth, np.where(is_level, np.nan, slope)


def _find_index_ranges(axis: Array, centres: Array, half_widths: Array) -> tuple[Array, Array]:
    """Return the start and stop of each cell on an ascending axis. Each has at least one point."""
    start = np.searchsorted(axis, centres - half_widths - POSITION_TOLERANCE / 10)
    stop = np.searchsorted(axis, centres + half_widths + POSITION_TOLERANCE / 10)
    nearest = find_containing_cells(axis, centres)
    has_points = stop > start
    return np.where(has_points, start, nearest), np.where(has_points, stop, nearest + 1)


def _thin_axis(axis: Array, half_widths: Array) -> Array:
    """Return the indices to use of an axis: all, unless a typical cell would hold too many."""
    if axis.size <= MAX_CELL_SIDE:
        return np.arange(axis.size)
    points_in_cell = min(2 * np.median(half_widths) / (axis[-1] - axis[0]), 1) * axis.size
    stride = int(points_in_cell / _THINNED_SIDE) if points_in_cell > MAX_CELL_SIDE else 1
    return np.arange(0, axis.size, stride)


def _read_blocks(
    mosaic: Mosaic, lat: Array, lon: Array, half_height: Array, half_width: Array
) -> Iterator[_DepthBlock]:
    """Read the bathymetry in blocks, under cells with these centres and half sides in degrees."""
    rows = _thin_axis(mosaic.grid.lat, half_height)
    columns = _thin_axis(mosaic.grid.lon, half_width)
    bed_lat, bed_lon = mosaic.grid.lat[rows], mosaic.grid.lon[columns]
    lon = centre_longitudes(lon, (bed_lon[0] + bed_lon[-1]) / 2)
    lon_step = bed_lon[1] - bed_lon[0] if bed_lon.size > 1 else 0
    wraps_globe = bed_lon[-1] - bed_lon[0] + 1.5 * lon_step > 360
    if wraps_globe:
        # Repeat a global axis on both sides, so that a cell can straddle its ends.
        columns = np.tile(columns, 3)
        bed_lon = np.concatenate([bed_lon - 360, bed_lon, bed_lon + 360])

    has_row = find_containing_cells(bed_lat, lat) >= 0
    has_column = find_containing_cells(bed_lon, lon) >= 0
    covered = np.flatnonzero(has_row & has_column)
    row_start, row_stop = _find_index_ranges(bed_lat, lat[covered], half_height[covered])
    column_start, column_stop = _find_index_ranges(bed_lon, lon[covered], half_width[covered])
    index_boxes = np.column_stack([row_start, row_stop, column_start, column_stop])
    for group in group_by_block(np.arange(covered.size), row_start, column_start):
        # The gradient needs one more point on each side.
        block_rows = slice(max(row_start[group].min() - 1, 0), row_stop[group].max() + 1)
        block_columns = slice(max(column_start[group].min() - 1, 0), column_stop[group].max() + 1)
        yield _DepthBlock(
            cells=covered[group],
            depth=mosaic.read(rows[block_rows], columns[block_columns]),
            lat=bed_lat[block_rows],
            lon=bed_lon[block_columns],
            index_boxes=index_boxes[group] - np.repeat([block_rows.start, block_columns.start], 2),
        )


@kernel
def _compute_median_and_gradient(depth: Array, boxes: Array, lat: Array, lon: Array) -> Array:
    """For each box, return its median wet depth and its summed gradients to the north and east.

    The gradients are central differences, in m per degree. Only their direction is used.
    """
    statistics = np.full((len(boxes), 3), np.nan)
    wet_depths = np.empty(((boxes[:, 1] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 2])).max())
    for box in range(len(boxes)):
        wet_count = 0
        northward = eastward = 0.0
        for row in range(boxes[box, 0], boxes[box, 1]):
            south, north = max(row - 1, 0), min(row + 1, lat.size - 1)
            for column in range(boxes[box, 2], boxes[box, 3]):
                if depth[row, column] > 0:
                    wet_depths[wet_count] = depth[row, column]
                    wet_count += 1
                    west, east = max(column - 1, 0), min(column + 1, lon.size - 1)
                    per_lat = (depth[north, column] - depth[south, column]) / (
                        lat[north] - lat[south]
                    )
                    per_lon = (depth[row, east] - depth[row, west]) / (lon[east] - lon[west])
                    northward += 0.0 if np.isnan(per_lat) else per_lat
                    eastward += 0.0 if np.isnan(per_lon) else per_lon
        if wet_count:
            statistics[box, 0] = np.median(wet_depths[:wet_count])
            statistics[box, 1] = northward
            statistics[box, 2] = eastward
    return statistics
