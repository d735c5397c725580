"""A depth and a slope for each cell, from a bathymetry of any size."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._compiled import Array, kernel
from ..._errors import InputError, Note
from ..._geography.grid import KM_PER_DEGREE, POSITION_TOLERANCE, Grid, find_containing_cells
from ..._results.contours import Contours, trace_contours
from .mosaic import Mosaic
from .soundings import ScatteredSoundings, in_blocks

_TRACED = 500
"""Points along each side for the contours, which is about as many as a map shows."""
_FINE = 2.0
"""Km. A bathymetry this fine is never called coarse, whatever the cells."""
_OVERLAP_SAMPLES = 2000
# A cell with more than MAX_CELL_SIDE points along a side is thinned to about _THINNED_SIDE.
MAX_CELL_SIDE = 4096
_THINNED_SIDE = 512


@dataclass(frozen=True)
class Bathymetry:
    depth: Array
    """The median of the wet points in each cell, or NaN."""
    slope: Array
    notes: tuple[Note, ...]
    contours: Contours


def _contours(mosaic: Mosaic, onto: Grid) -> Contours:
    """From every so many of the bathymetry's own points under the cells."""
    lat, lon = mosaic.grid.lat, mosaic.grid.lon
    up = np.nanmax(onto.cell_radius) / KM_PER_DEGREE
    south, north = np.nanmin(onto.lat) - up, np.nanmax(onto.lat) + up
    across = up / np.cos(np.radians(min(max(-south, north), 80)))
    west, east = np.nanmin(onto.lon) - across, np.nanmax(onto.lon) + across
    lon = west + (lon - west) % 360
    rows, columns = np.flatnonzero((lat >= south) & (lat <= north)), np.flatnonzero(lon <= east)
    rows, columns = (own[:: own.size // _TRACED + 1] for own in (rows, columns))
    if min(rows.size, columns.size) < 2:
        return {}
    bands = np.array_split(rows, min(int(np.ptp(rows) * np.ptp(columns)) // 2**22 + 1, rows.size))
    depth, order = (
        np.vstack([mosaic.read(band, columns) for band in bands]),
        np.argsort(lon[columns]),
    )
    return trace_contours(lat[rows], lon[columns][order], depth[:, order])


def _ranges(axis: Array, centre: Array, half: Array) -> tuple[Array, Array]:
    """The first and the after-last point of an ascending axis in each cell: at least one."""
    first = np.searchsorted(axis, centre - half - POSITION_TOLERANCE / 10)
    last = np.searchsorted(axis, centre + half + POSITION_TOLERANCE / 10)
    nearest = find_containing_cells(axis, centre)
    return np.where(last > first, first, nearest), np.where(last > first, last, nearest + 1)


def _thin_axis(axis: Array, half_widths: Array) -> Array:
    """Return the indices to use of an axis: all, unless a typical cell would hold too many."""
    if axis.size <= MAX_CELL_SIDE:
        return np.arange(axis.size)
    points_in_cell = min(2 * np.median(half_widths) / (axis[-1] - axis[0]), 1) * axis.size
    stride = int(points_in_cell / _THINNED_SIDE) if points_in_cell > MAX_CELL_SIDE else 1
    return np.arange(0, axis.size, stride)


def _blocks(
    mosaic: Mosaic, lat: Array, lon: Array, half_lat: Array, half_lon: Array
) -> Iterator[tuple[Array, Array, Array, tuple[Array, Array]]]:
    """Covered cells in groups, each with its part of the bathymetry, boxes there, and axes."""
    rows, columns = _thin_axis(mosaic.grid.lat, half_lat), _thin_axis(mosaic.grid.lon, half_lon)
    north, east = mosaic.grid.lat[rows], mosaic.grid.lon[columns]
    middle = (east[0] + east[-1]) / 2
    lon = (lon - middle + 180) % 360 + middle - 180
    if east.size > 1 and east[-1] - east[0] + 1.5 * (east[1] - east[0]) > 360:
        columns, east = np.tile(columns, 3), np.concatenate([east - 360, east, east + 360])
    covered = np.flatnonzero(
        (find_containing_cells(north, lat) >= 0) & (find_containing_cells(east, lon) >= 0)
    )
    boxes = np.column_stack(
        [
            *_ranges(north, lat[covered], half_lat[covered]),
            *_ranges(east, lon[covered], half_lon[covered]),
        ]
    )
    for members in in_blocks(np.arange(covered.size), boxes[:, 0], boxes[:, 2]):
        part = boxes[members]
        up = slice(max(part[:, 0].min() - 1, 0), part[:, 1].max() + 1)
        across = slice(max(part[:, 2].min() - 1, 0), part[:, 3].max() + 1)
        block = mosaic.read(rows[up], columns[across])
        corner = np.repeat([up.start, across.start], 2)
        yield covered[members], block, part - corner, (north[up], east[across])


@kernel
def _median_and_gradient(depth: Array, boxes: Array, north: Array, east: Array) -> Array:
    """For each box: the median wet depth, and the mean change per degree north and east."""
    out = np.full((len(boxes), 3), np.nan)
    wet = np.empty(((boxes[:, 1] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 2])).max())
    for n in range(len(boxes)):
        count, northward, eastward = 0, 0.0, 0.0
        for i in range(boxes[n, 0], boxes[n, 1]):
            below, above = max(i - 1, 0), min(i + 1, north.size - 1)
            for j in range(boxes[n, 2], boxes[n, 3]):
                if depth[i, j] > 0:
                    wet[count] = depth[i, j]
                    count += 1
                    left, right = max(j - 1, 0), min(j + 1, east.size - 1)
                    up = (depth[above, j] - depth[below, j]) / (north[above] - north[below])
                    across = (depth[i, right] - depth[i, left]) / (east[right] - east[left])
                    northward += up if up == up else 0.0
                    eastward += across if across == across else 0.0
        if count:
            out[n, 0], out[n, 1], out[n, 2] = np.median(wet[:count]), northward, eastward
    return out


def sample_bathymetry(mosaic: Mosaic, onto: Grid, whole: Grid) -> Bathymetry:
    """Read only the parts of a bathymetry that lie under `onto`, a choice of the `whole` grid."""
    mosaic = mosaic.prepare(onto)
    first = mosaic.files[0]
    if isinstance(first, ScatteredSoundings) and first.grid and len(mosaic.files) == 1:
        grid, nearest = first.grid, mosaic.sources[0].at(*onto.points(), smooth=False)
        depth, slope = np.where(nearest > 0, nearest, np.nan), np.full(onto.size, np.nan)
    else:
        grid, (depth, slope) = mosaic.grid, _sample(mosaic, onto)
    if not np.isfinite(depth).any() and (onto.size == whole.size or not _meet(grid, whole)):
        extents = f"It covers {grid.describe()}; the data cover {onto.describe()}."
        advice = mosaic.explain_lack_of_sea()
        if np.isnan(onto.lat).all():
            advice = "Give the position of the site with --at LAT,LON."
        elif not _meet(grid, whole):
            advice = "Check its projection, or give a bathymetry of that area."
        raise InputError(f"{mosaic.label} has no sea under any cell. {extents} {advice}")
    by_median = onto.kind != "sites" and grid.kind == "regular"
    rule = "the median of the wet points in each cell" if by_median else "the nearest point"
    notes = mosaic.notes(rule, depth)
    spacing = np.diff(grid.lat).mean() * KM_PER_DEGREE if grid.kind == "regular" else 0
    if spacing > max(1.5 * np.median(onto.cell_size[0]), _FINE):
        text = f"has a point only every {spacing:.0f} km, so depths near the coast are rough."
        notes.append(Note(f"{mosaic.label} {text}", warning=True))
    return Bathymetry(depth, slope, tuple(notes), _contours(mosaic, onto) if by_median else {})


def _meet(first: Grid, second: Grid) -> bool:
    """Whether one grid has points among the cells of the other, by a sample of each."""

    def within(inner: Grid, outer: Grid) -> bool:
        spread = (np.linspace(0, n - 1, _OVERLAP_SAMPLES).astype(int) for n in inner.shape)
        picks = map(np.unique, spread)
        return bool((outer.find_cells(*inner.take(tuple(picks)).points()) >= 0).any())

    return within(second, first) or within(first, second)


def _sample(mosaic: Mosaic, onto: Grid) -> tuple[Array, Array]:
    lat, lon = onto.points()
    height, width = onto.cell_size
    if onto.kind != "regular":
        height = width = np.sqrt(height * width)
    shrink = np.maximum(np.cos(np.radians(lat)), 0.01)
    halves = height / KM_PER_DEGREE / 2, width / KM_PER_DEGREE / shrink / 2
    found = np.full((lat.size, 3), np.nan)
    for cells, block, boxes, axes in _blocks(mosaic, lat, lon, *halves):
        found[cells] = _median_and_gradient(block.astype(float), boxes, *axes)
    depth, northward, eastward = found.T
    slope = np.degrees(np.arctan2(eastward / shrink, northward)) % 360
    return depth, np.where((northward == 0) & (eastward == 0), np.nan, slope)
