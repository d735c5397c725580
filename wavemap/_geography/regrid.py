"""Regridding finished layers from a source grid to a target grid.

Values are of shape (cell, layer), and are NaN on land. Only wet cells are averaged, so land cannot
affect the sea. A grid is never extrapolated, but a site may be matched to a cell near it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._compiled import Array
from .grid import (
    MAX_MATCH_KM,
    POSITION_TOLERANCE,
    Grid,
    compute_cell_edges,
    distance_between_vectors,
    find_nearest_points,
    great_circle_distance,
    spans_globe,
    to_unit_vectors,
)
from .interpolation import Neighbours, combine_bilinear, compute_barycentric_weights, find_bracket

# A triangle with a side longer than this many cell radii spans land, or a bay in the mesh's edge.
_MAX_SIDE_IN_RADII = 4
# A target within this fraction of a step of a source cell's centre takes that cell's value.
_SNAP_FRACTION = 1e-3


@dataclass(frozen=True)
class Regridding:
    """The weights that take values from a source grid to a target grid. Call it to apply them."""

    weights: sparse.csr_array
    """A matrix of shape (target cell, source cell)."""
    description: str
    """The method, in words for the user. It is empty if the grids have the same cells."""
    distance: Array | None = None
    """If sites were matched to cells, the distance in km from each target to its source."""

    def __call__(self, values: Array) -> Array:
        is_wet = np.isfinite(values)
        wet_weight = self.weights @ is_wet.astype(float)
        weighted_sum = self.weights @ np.where(is_wet, values, 0)
        return np.asarray(weighted_sum / np.where(wet_weight > 0, wet_weight, np.nan))


def build_regridding(source: Grid, wet: Array, target: Grid, target_wet: Array) -> Regridding:
    """Choose how to regrid from `source` to `target`, and compute the weights.

    `wet` and `target_wet` mark the wet cells of each. Regular grids must have ascending axes.
    """
    index = target.find_indices_in(source)
    if index is not None:
        cells = np.ravel_multi_index(np.ix_(*index), source.shape)
        shape = target.size, source.size
        reordering = _make_matrix(np.ones(target.size), np.arange(target.size), cells, shape)
        return Regridding(reordering, "")
    if "sites" in (source.kind, target.kind):
        matching = _match_sites(source, wet, target, target_wet)
        if matching.weights.nnz:
            return matching
        return _pair_single_sites(source, target) or matching
    # Grids of equal resolution are averaged. The factor allows for rounded coordinates.
    if _measure_typical_area(target) < 0.999 * _measure_typical_area(source):
        return Regridding(
            _build_interpolation(source, target), "interpolated to the cells of the reference"
        )
    weights = sparse.csr_array(_build_area_average(source, target))
    return Regridding(weights, "averaged by area over the cells of the reference")


def select_largest_weights(weights: sparse.sparray) -> sparse.csr_array:
    """Return a matrix with a 1 at the largest weight of each row that has a positive one."""
    entries = sparse.coo_array(weights)
    order = np.lexsort((-entries.data, entries.row))
    order = order[entries.data[order] > 0]
    rows, first_in_row = np.unique(entries.row[order], return_index=True)
    columns = entries.col[order[first_in_row]]
    return _make_matrix(np.ones(rows.size, np.int32), rows, columns, weights.shape)


def _make_matrix(
    weights: Array, rows: Array, columns: Array, shape: tuple[int, int]
) -> sparse.csr_array:
    return sparse.csr_array((weights.ravel(), (rows.ravel(), columns.ravel())), shape)


def _measure_typical_area(grid: Grid) -> float:
    """Return the median of cell area / cos(latitude), which is uniform over a regular grid."""
    if grid.parent:  # This is a subset, so measure the full grid that it was cut from.
        grid = grid.parent[0]
    cos_lat = np.maximum(np.cos(np.radians(grid.points()[0])), 0.01)
    return float(np.nanmedian(grid.cell_area / cos_lat))


def _build_interpolation(source: Grid, target: Grid) -> sparse.csr_array:
    if source.kind == "regular":
        cells, weights = _find_bilinear_neighbours(source, target)
    else:
        cells, weights = _find_triangle_neighbours(source, target)
    targets = np.broadcast_to(np.arange(target.size)[:, np.newaxis], cells.shape)
    return _make_matrix(weights, targets, cells, (target.size, source.size))


def _find_axis_neighbours(axis: Array, values: Array) -> Neighbours:
    """Return the two nodes around each value. Beyond the axis, their weights are 0."""
    lower, fraction = find_bracket(axis, values, _SNAP_FRACTION)
    upper = np.minimum(lower + 1, axis.size - 1)
    is_inside = (values >= axis[0] - POSITION_TOLERANCE) & (values <= axis[-1] + POSITION_TOLERANCE)
    weights = np.column_stack([1 - fraction, fraction]) * is_inside[:, np.newaxis]
    return Neighbours(np.column_stack([lower, upper]), weights)


def _find_bilinear_neighbours(source: Grid, target: Grid) -> Neighbours:
    lat, lon = target.points()
    lon_axis = source.lon
    if lon_axis.size > 1 and spans_globe(compute_cell_edges(lon_axis)):
        # Repeat the axis on both sides, so that its last column is next to its first.
        lon_axis = np.concatenate([lon_axis - 360, lon_axis, lon_axis + 360])
    west = source.lon[0] - POSITION_TOLERANCE
    rows = _find_axis_neighbours(source.lat, lat)
    columns = _find_axis_neighbours(lon_axis, west + (lon - west) % 360)
    columns = Neighbours(columns.indices % source.lon.size, columns.weights)
    return combine_bilinear(rows, columns, source.lon.size)


def _find_triangle_neighbours(source: Grid, target: Grid) -> Neighbours:
    """Return the three nodes around each target. In too long a triangle, their weights are 0."""
    nodes = np.nan_to_num(to_unit_vectors(*source.points()))
    points = np.nan_to_num(to_unit_vectors(*target.points()))
    corners, weights = compute_barycentric_weights(nodes, points)
    sides_km = distance_between_vectors(nodes[corners], nodes[np.roll(corners, 1, axis=1)])
    max_side_km = _MAX_SIDE_IN_RADII * source.cell_radius[corners].max(axis=1)
    is_compact = sides_km.max(axis=1) <= max_side_km
    return Neighbours(corners, weights * is_compact[:, np.newaxis])


def _build_area_average(source: Grid, target: Grid) -> sparse.csr_array:
    is_covered = source.find_cells(*target.points()) >= 0
    keep_covered = sparse.diags_array(is_covered.astype(float))
    if source.kind == target.kind == "regular":
        source_lat_edges, source_lon_edges = source.bounds()
        target_lat_edges, target_lon_edges = target.bounds()
        row_overlaps = _measure_overlaps(source_lat_edges, target_lat_edges, is_latitude=True)
        column_overlaps = _measure_overlaps(source_lon_edges, target_lon_edges, is_latitude=False)
        return keep_covered @ sparse.kron(row_overlaps, column_overlaps)
    weights = _bin_by_centre(source, target)
    is_empty = weights.sum(axis=1) == 0
    if is_empty.any():
        keep_empty = sparse.diags_array(is_empty.astype(float))
        weights = weights + keep_empty @ _build_interpolation(source, target)
    return keep_covered @ weights


def _measure_overlaps(
    source_edges: Array, target_edges: Array, *, is_latitude: bool
) -> sparse.csr_array:
    """Return how much of each source cell lies in each target cell, along one axis."""
    target_count, source_count = target_edges.size - 1, source_edges.size - 1
    longitude_shifts = [-360, 0, 360]
    if is_latitude:
        # The area between two parallels is proportional to the difference of their sines.
        source_edges = np.sin(np.radians(np.clip(source_edges, -90, 90)))
        target_edges = np.sin(np.radians(np.clip(target_edges, -90, 90)))
        longitude_shifts = [0]
    # All the edges together cut the axis into strips, each within one cell of either grid.
    edges = np.unique(
        np.concatenate([target_edges, *(source_edges + turn for turn in longitude_shifts)])
    )
    middles = (edges[1:] + edges[:-1]) / 2
    widths = np.diff(edges)
    target_cell = np.searchsorted(target_edges, middles) - 1
    if not is_latitude:
        middles = source_edges[0] + (middles - source_edges[0]) % 360
    source_cell = np.searchsorted(source_edges, middles) - 1
    is_shared = (target_cell >= 0) & (target_cell < target_count)
    is_shared &= (source_cell >= 0) & (source_cell < source_count)
    is_shared &= widths > 1e-3 * np.median(np.diff(source_edges))  # Rounding leaves slivers.
    shape = target_count, source_count
    return _make_matrix(widths[is_shared], target_cell[is_shared], source_cell[is_shared], shape)


def _bin_by_centre(source: Grid, target: Grid) -> sparse.csr_array:
    """Assign the area of each source cell to the target cell that contains its centre."""
    target_cell = target.find_cells(*source.points())
    inside = np.flatnonzero(target_cell >= 0)
    shape = target.size, source.size
    return _make_matrix(source.cell_area[inside], target_cell[inside], inside, shape)


def _match_to_wet_cells(sites: Grid, grid: Grid, is_wet: Array) -> tuple[Array, Array, Array]:
    """Return each site's nearest wet cell, its distance in km, and whether that is near enough."""
    lat, lon = grid.points()
    cell, distance_km = find_nearest_points(np.where(is_wet, lat, np.nan), lon, *sites.points())
    # Three radii reach the next cell, for a coastal site whose nearest cell is land.
    is_near = distance_km <= np.maximum(MAX_MATCH_KM, 3 * grid.cell_radius[cell])
    return cell, distance_km, is_near


def _match_sites(source: Grid, source_wet: Array, target: Grid, target_wet: Array) -> Regridding:
    """Match each site to its nearest wet cell. The sites may be the source or the target."""
    if target.kind == "sites":
        cell, site_km, is_matched = _match_to_wet_cells(target, source, source_wet)
    else:
        cell, site_km, is_near = _match_to_wet_cells(source, target, target_wet)
        is_matched = is_near & source_wet
    sites = np.flatnonzero(is_matched)
    sites = sites[np.argsort(site_km[sites])]
    if target.kind == "sites":
        rows, columns = sites, cell[sites]
    else:
        rows, columns = cell[sites], sites
    # If several sites share a target cell, the nearest one is used.
    nearest = np.unique(rows, return_index=True)[1]
    distance_km = np.full(target.size, np.nan)
    distance_km[rows[nearest]] = site_km[sites][nearest]
    shape = target.size, source.size
    weights = _make_matrix(np.ones(nearest.size), rows[nearest], columns[nearest], shape)
    return Regridding(weights, "matched to the nearest wet cell", distance_km)


def _list_pairable_sites(sites: Grid) -> Array:
    """Return the index of the only site, or the indices of the sites that have no position."""
    return np.flatnonzero(np.isnan(sites.lat)) if sites.size > 1 else np.zeros(1, int)


def _pair_single_sites(source: Grid, target: Grid) -> Regridding | None:
    """If one side has a single site, pair it with the other side's only site, at any distance.

    If the other side has several sites, the partner is the only one that has no position.
    """
    if not source.kind == target.kind == "sites" or min(source.size, target.size) > 1:
        return None
    target_site, source_site = _list_pairable_sites(target), _list_pairable_sites(source)
    if target_site.size != 1 or source_site.size != 1:
        return None
    distance_km = np.full(target.size, np.nan)
    distance_km[target_site] = great_circle_distance(
        target.lat[target_site],
        target.lon[target_site],
        source.lat[source_site],
        source.lon[source_site],
    )
    description = "paired with the site of the reference"
    if target.names:
        description = f"paired with {target.label(target_site[0])}"
    weights = _make_matrix(np.ones(1), target_site, source_site, (target.size, source.size))
    return Regridding(weights, description, distance_km)
