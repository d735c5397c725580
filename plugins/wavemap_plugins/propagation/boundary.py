"""The open boundary: which input cells force it, and how they are interpolated along it.

The input cells that are chosen are called boundary points. The cells of the computational grid
where waves enter are called boundary cells.
"""

import numpy as np

from wavemap import Array, Cells, Context, InputError

from .grid import ComputationalGrid, compute_distances
from .waters import Waters

# Each boundary point costs half a solve, and as much as the first in every pass over the record.
_MAX_BOUNDARY_POINTS = 12
# An input cell is left out if its interpolation weight is below this at every boundary cell.
_MIN_USEFUL_WEIGHT = 0.1
# Points lie on a line if their convex hull is thinner than this fraction of its perimeter.
_RELATIVE_TOLERANCE = 1e-6
# Waves further than this from the boundary, in m, say nothing about the coast.
MAX_INPUT_DISTANCE = 300e3


def _project(grid: ComputationalGrid, lat: Array, lon: Array) -> Array:
    """Project points onto a plane on which the lines of a regular grid stay straight."""
    degrees_east = (lon - grid.lon.mean() + 180) % 360 - 180
    return np.column_stack([lat, degrees_east * np.cos(np.radians(grid.lat.mean()))])


def _interpolate_along_line(points: Array, targets: Array) -> tuple[Array, Array]:
    """Return the two neighbours of each target, and their weights, among points on a line."""
    axis = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
    order = np.argsort(points @ axis, kind="stable")
    position = np.interp(targets @ axis, (points @ axis)[order], np.arange(order.size))
    neighbours = np.column_stack([np.floor(position), np.ceil(position)]).astype(int)
    fraction = position % 1
    return order[neighbours], np.column_stack([1 - fraction, fraction])


def _interpolate_in_triangles(points: Array, targets: Array) -> tuple[Array, Array]:
    """Return the corners of the triangle round each target, and their barycentric weights."""
    from scipy.spatial import Delaunay

    triangulation = Delaunay(points)
    triangle = triangulation.find_simplex(targets, tol=_RELATIVE_TOLERANCE)
    affine = triangulation.transform[triangle]
    first_two = np.einsum("pij,pj->pi", affine[:, :2], targets - affine[:, 2])
    weights = np.column_stack([first_two, 1 - first_two.sum(axis=1)]).clip(0, 1)
    return triangulation.simplices[triangle], weights / weights.sum(axis=1, keepdims=True)


def interpolate_scattered(points: Array, targets: Array) -> tuple[Array, Array]:
    """Return the points that each target lies between on a plane, and the weight of each.

    The interpolation is linear in triangles, so it is continuous. A target outside the convex hull
    of the points takes the weights of the nearest point of the hull.
    """
    import shapely

    hull = shapely.multipoints(points).convex_hull
    if hull.area < _RELATIVE_TOLERANCE * hull.length**2 or len(points) == 1:
        return _interpolate_along_line(points, targets)
    is_outside = ~shapely.contains_xy(hull, *targets.T)
    lines_to_hull = shapely.shortest_line(shapely.points(targets[is_outside]), hull)
    targets = targets.copy()
    targets[is_outside] = shapely.get_coordinates(lines_to_hull)[1::2]
    # Move each target slightly inward, or rounding may leave it outside the hull.
    targets += _RELATIVE_TOLERANCE * (points.mean(axis=0) - targets)
    return _interpolate_in_triangles(points, targets)


def _find_neighbours(grid: ComputationalGrid, input_cells: Cells) -> tuple[Array, Array]:
    """Return the input cells that each boundary cell lies between, and the weight of each.

    An input cell gets no weight in water that is cut off from its own, unless it is the only
    choice.
    """
    points = _project(grid, input_cells.lat, input_cells.lon)
    neighbours, weights = interpolate_scattered(points, _project(grid, *grid.boundary_positions))
    if len(points) == 1:
        return neighbours, weights
    waters = Waters(grid)
    point_water = waters.labels[waters.locate(input_cells.lat, input_cells.lon)]
    boundary_water = waters.labels[grid.boundary_cells]
    is_connected = point_water[neighbours] == boundary_water[:, np.newaxis]
    connected_weights = weights * is_connected
    total = connected_weights.sum(axis=1, keepdims=True)
    np.divide(connected_weights, total, out=weights, where=total > 0)
    for cell in np.flatnonzero((total[:, 0] == 0) & np.isin(boundary_water, point_water)):
        candidates = np.flatnonzero(point_water == boundary_water[cell])
        position = _project(grid, *grid.boundary_positions[:, [cell]])
        neighbours[cell] = candidates[np.hypot(*(points[candidates] - position).T).argmin()]
    return neighbours, weights


def compute_boundary_weights(grid: ComputationalGrid, boundary_points: Cells) -> Array:
    """Return interpolation weights of shape (boundary cell, boundary point). Rows sum to 1."""
    neighbours, weights = _find_neighbours(grid, boundary_points)
    one_hot = np.eye(boundary_points.lat.size)[neighbours]
    return np.asarray(np.einsum("pc,pcs->ps", weights, one_hot))


def _rank_input_cells(grid: ComputationalGrid, input_cells: Cells) -> Array:
    """Return the input cells that affect the boundary, from the largest total weight down."""
    neighbours, weights = _find_neighbours(grid, input_cells)
    is_useful = weights >= _MIN_USEFUL_WEIGHT
    total_weight = np.bincount(neighbours[is_useful], weights[is_useful])
    return np.argsort(-total_weight, kind="stable")[: np.count_nonzero(total_weight)]


def _sample_farthest_points(positions: Array, count: int) -> list[int]:
    """Start with the first point, and keep adding the one farthest from those already chosen."""
    chosen = [0]
    while len(chosen) < count:
        distance = compute_distances(positions, positions[:, chosen]).min(axis=1)
        distance[chosen] = -1
        chosen.append(int(distance.argmax()))
    return chosen


def choose_boundary_points(input_cells: Cells, context: Context) -> Array:
    """Return the indices of the input cells that force the open boundary."""
    if np.isnan(input_cells.lat).any():
        if input_cells.lat.size > 1:
            raise InputError(
                "The transform propagate needs the position of each site to apply its waves at "
                "the model boundary, but some sites have none. Choose one site with --site."
            )
        return np.zeros(1, int)
    grid = ComputationalGrid.from_depths(input_cells.grid)
    candidates = _rank_input_cells(grid, input_cells)
    positions = np.array([input_cells.lat[candidates], input_cells.lon[candidates]])
    chosen = _sample_farthest_points(positions, min(candidates.size, _MAX_BOUNDARY_POINTS))
    distance = compute_distances(grid.boundary_positions, positions[:, chosen]).min()
    if distance > MAX_INPUT_DISTANCE:
        raise InputError(
            "The waves do not reach the bathymetry. The nearest wave data are "
            f"{distance / 1000:,.0f} km from its open boundary. Check the coordinates of both, "
            "including the signs of their longitudes."
        )
    return np.asarray(np.sort(candidates[chosen]))
