"""Bringing finished layers to other cells.

Values are of shape (cell, layer), NaN on land. Only wet cells are ever averaged, so land cannot
bleed into the sea, and nothing is given beyond the source's edge.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._compiled import Array
from .grid import (
    MAX_MATCH_KM,
    POSITION_TOLERANCE,
    Grid,
    chord_to_km,
    compute_cell_edges,
    find_nearest_points,
    great_circle_distance,
    unit_vectors,
)
from .triangles import in_triangles

_LONGEST_SIDE = 4
"""Of a triangle between nodes, in cell reaches. A longer one spans land or a bay of the edge."""


@dataclass(frozen=True)
class Regridding:
    weights: sparse.csr_array
    """Of shape (target cell, source cell)."""
    description: str
    distance: Array | None = None
    """For each target cell, the km to the source cell, where sites are matched."""

    def __call__(self, values: Array) -> Array:
        wet = np.isfinite(values)
        total = self.weights @ wet.astype(float)
        return np.asarray(
            self.weights @ np.where(wet, values, 0) / np.where(total > 0, total, np.nan)
        )


def _matrix(
    weights: Array, rows: Array, columns: Array, shape: tuple[int, int]
) -> sparse.csr_array:
    return sparse.csr_array((weights.ravel(), (rows.ravel(), columns.ravel())), shape)


def select_largest_weights(weights: sparse.sparray) -> sparse.csr_array:
    """A 1 for the greatest weight of each row that has any."""
    entries = sparse.coo_array(weights)
    order = np.lexsort((-entries.data, entries.row))
    order = order[entries.data[order] > 0]
    rows, first = np.unique(entries.row[order], return_index=True)
    return _matrix(np.ones(rows.size, np.int32), rows, entries.col[order[first]], weights.shape)


def _is_round(lon: Array) -> bool:
    return lon.size > 1 and np.ptp(compute_cell_edges(lon)) > 360 - 10 * POSITION_TOLERANCE


def _unrolled(lon: Array) -> tuple[Array, Array]:
    """Ascending longitudes three times round, each with its own index."""
    return np.concatenate([lon - 360, lon, lon + 360]), np.tile(np.arange(lon.size), 3)


def _overlaps(theirs: Array, ours: Array, *, latitude: bool) -> sparse.csr_array:
    """How much of each source cell lies in each target cell, from the edges along one axis."""
    rows, columns = ours.size - 1, theirs.size - 1
    if latitude:
        theirs, ours = (np.sin(np.radians(np.clip(bounds, -90, 90))) for bounds in (theirs, ours))
    turns = [0] if latitude else [-360, 0, 360]
    cuts = np.unique(np.concatenate([ours, *(theirs + turn for turn in turns)]))
    middle, width = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
    row = np.searchsorted(ours, middle) - 1
    column = (
        np.searchsorted(theirs, middle if latitude else theirs[0] + (middle - theirs[0]) % 360) - 1
    )
    both = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
    both &= width > 1e-3 * np.median(np.diff(theirs))  # Not a sliver left by rounding.
    return _matrix(width[both], row[both], column[both], (rows, columns))


def _brackets(axis: Array, values: Array) -> tuple[Array, Array]:
    """The two neighbours of each value and their linear weights, which are 0 beyond the axis."""
    position = np.interp(values, axis, np.arange(axis.size))
    inside = (values >= axis[0] - POSITION_TOLERANCE) & (values <= axis[-1] + POSITION_TOLERANCE)
    below = np.floor(position + 1e-3).astype(int)
    above = np.where(position - below < 1e-3, 0, position - below)
    return np.stack([below, np.minimum(below + 1, axis.size - 1)]), np.stack(
        [1 - above, above]
    ) * inside


def _bilinear(source: Grid, target: Grid) -> sparse.csr_array:
    lat, lon = target.points()
    east, index = (
        _unrolled(source.lon) if _is_round(source.lon) else (source.lon, np.arange(source.lon.size))
    )
    west = source.lon[0] - POSITION_TOLERANCE
    (rows, up), (columns, across) = (
        _brackets(source.lat, lat),
        _brackets(east, west + (lon - west) % 360),
    )
    cells = rows[:, np.newaxis] * source.lon.size + index[columns]
    targets = np.broadcast_to(np.arange(target.size), cells.shape)
    return _matrix(up[:, np.newaxis] * across, targets, cells, (target.size, source.size))


def _triangular(source: Grid, target: Grid) -> sparse.csr_array:
    theirs, ours = (np.nan_to_num(unit_vectors(*grid.points())) for grid in (source, target))
    corners, weights = in_triangles(theirs, ours)
    sides = chord_to_km(
        np.linalg.norm(theirs[corners] - theirs[np.roll(corners, 1, axis=1)], axis=2)
    )
    sound = sides.max(axis=1) <= _LONGEST_SIDE * source.cell_radius[corners].max(axis=1)
    targets = np.broadcast_to(np.arange(target.size)[:, np.newaxis], corners.shape)
    return _matrix(weights * sound[:, np.newaxis], targets, corners, (target.size, source.size))


def _binned(source: Grid, target: Grid) -> sparse.csr_array:
    """Each source cell, by its area, in the target cell that holds its centre."""
    home = target.find_cells(*source.points())
    held = np.flatnonzero(home >= 0)
    return _matrix(source.cell_area[held], home[held], held, (target.size, source.size))


def _matched(source: Grid, wet: Array, target: Grid, target_wet: Array) -> Regridding:
    """Each site and its nearest wet cell, whichever side the sites are on."""
    onto_sites = target.kind == "sites"
    sites, cells, among = (target, source, wet) if onto_sites else (source, target, target_wet)
    lat, lon = cells.points()
    cell, km = find_nearest_points(np.where(among, lat, np.nan), lon, *sites.points())
    site = np.flatnonzero(
        (km <= np.maximum(MAX_MATCH_KM, 3 * cells.cell_radius[cell])) & (onto_sites or wet)
    )
    site = site[np.argsort(km[site])]
    rows, columns = (site, cell[site]) if onto_sites else (cell[site], site)
    nearest = np.unique(rows, return_index=True)[1]  # Of sites that share a cell, the nearest.
    apart = np.full(target.size, np.nan)
    apart[rows[nearest]] = km[site][nearest]
    weights = _matrix(
        np.ones(nearest.size), rows[nearest], columns[nearest], (target.size, source.size)
    )
    return Regridding(weights, "matched to the nearest wet cell", apart)


def _paired(source: Grid, target: Grid) -> Regridding | None:
    """A lone site goes with the other side's lone site, or its one site that has no position."""
    if not source.kind == target.kind == "sites" or min(source.size, target.size) > 1:
        return None
    lone = [
        np.flatnonzero(np.isnan(g.lat)) if g.size > 1 else np.zeros(1, int)
        for g in (target, source)
    ]
    if lone[0].size != 1 or lone[1].size != 1:
        return None
    km = np.full(target.size, np.nan)
    km[lone[0]] = great_circle_distance(
        target.lat[lone[0]], target.lon[lone[0]], source.lat[lone[1]], source.lon[lone[1]]
    )
    manner = (
        f"paired with {target.label(lone[0][0])}" if target.names else "paired as a single site"
    )
    return Regridding(_matrix(np.ones(1), lone[0], lone[1], (target.size, source.size)), manner, km)


def build_regridding(source: Grid, wet: Array, target: Grid, target_wet: Array) -> Regridding:
    """How to bring layers from `source` to `target`. Regular grids must be ascending."""
    shape = target.size, source.size
    if (index := target.find_indices_in(source)) is not None:
        cells = np.ravel_multi_index(np.ix_(*index), source.shape)
        return Regridding(_matrix(np.ones(target.size), np.arange(target.size), cells, shape), "")
    if "sites" in (source.kind, target.kind):
        matched = _matched(source, wet, target, target_wet)
        return matched if matched.weights.nnz else _paired(source, target) or matched
    if _typical_area(target) < 0.999 * _typical_area(source):
        return Regridding(_interpolated(source, target), "interpolated")
    return Regridding(sparse.csr_array(_averaged(source, target)), "averaged by area")


def _typical_area(grid: Grid) -> float:
    """In square degrees, so that a regular grid has one size at every latitude."""
    grid = grid.part_of[0] if grid.part_of else grid
    shrink = np.maximum(np.cos(np.radians(grid.points()[0])), 0.01)
    return float(np.nanmedian(grid.cell_area / shrink))


def _interpolated(source: Grid, target: Grid) -> sparse.csr_array:
    return _bilinear(source, target) if source.kind == "regular" else _triangular(source, target)


def _averaged(source: Grid, target: Grid) -> sparse.csr_array:
    covered = sparse.diags_array((source.find_cells(*target.points()) >= 0).astype(float))
    if source.kind == target.kind == "regular":
        (their_lat, their_lon), (our_lat, our_lon) = source.bounds(), target.bounds()
        up = _overlaps(their_lat, our_lat, latitude=True)
        return covered @ sparse.kron(up, _overlaps(their_lon, our_lon, latitude=False))
    weights = _binned(source, target)
    if (empty := weights.sum(axis=1) == 0).any():
        weights = weights + sparse.diags_array(empty.astype(float)) @ _interpolated(source, target)
    return covered @ weights
