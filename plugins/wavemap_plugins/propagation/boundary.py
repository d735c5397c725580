"""Which of the input's cells feed the edge of the bathymetry, and how much at each point of it."""

import numpy as np

from wavemap import Array, Cells, Context, InputError

from .grid import METRES_PER_DEGREE, Bed

_MOST_SOURCES = 12
"""Each costs half a solve, and as much again as the first in every pass."""
_WORTH_HAVING = 0.1
"""A source that is never this share of any point's waves is left to its neighbours."""
_THIN = 1e-6
"""Of an outline's length. Sources that span less of a width than this lie on a line."""
_FURTHEST = 300e3
"""In m. Waves from further away than this have nothing to do with the coast."""


def metres(first: Array, second: Array) -> Array:
    """Along great circles, between all pairs of two sets of latitudes and longitudes."""
    (lat, lon), (other_lat, other_lon) = np.radians(first)[..., np.newaxis], np.radians(second)
    across = np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    arc = 2 * np.arcsin(np.sqrt(np.minimum(np.sin((lat - other_lat) / 2) ** 2 + across, 1)))
    return np.asarray(np.degrees(arc) * METRES_PER_DEGREE)


def _flat(bed: Bed, lat: Array, lon: Array) -> Array:
    """Points on a plane, on which the lines of a grid stay straight."""
    east = (lon - bed.lon.mean() + 180) % 360 - 180
    return np.column_stack([lat, east * np.cos(np.radians(bed.lat.mean()))])


def _corners(bed: Bed, cells: Cells) -> tuple[Array, Array]:
    """For each point of the edge, the cells that it lies between, and the weight of each.

    That is linear in triangles, so it has no seam. Beyond the cells it is as at the nearest point
    of their outline.
    """
    import shapely
    from scipy.spatial import Delaunay

    points, sources = _flat(bed, *bed.edge_places), _flat(bed, cells.lat, cells.lon)
    outline = shapely.multipoints(sources).convex_hull
    if outline.area < _THIN * outline.length**2 or len(sources) == 1:
        way = np.linalg.svd(sources - sources.mean(axis=0), full_matrices=False)[2][0]
        order = np.argsort(sources @ way, kind="stable")
        place = np.interp(points @ way, (sources @ way)[order], np.arange(order.size))
        ends = np.column_stack([np.floor(place), np.ceil(place)]).astype(int)
        return order[ends], np.column_stack([1 - place % 1, place % 1])
    points = shapely.get_coordinates(shapely.shortest_line(shapely.points(points), outline))[1::2]
    points += _THIN * (sources.mean(axis=0) - points)  # Or rounding may leave one outside.
    triangles = Delaunay(sources)
    which = triangles.find_simplex(points, tol=_THIN)
    frame = triangles.transform[which]
    first_two = np.einsum("pij,pj->pi", frame[:, :2], points - frame[:, 2])
    weights = np.column_stack([first_two, 1 - first_two.sum(axis=1)]).clip(0, 1)
    return triangles.simplices[which], weights / weights.sum(axis=1, keepdims=True)


def strengths(bed: Bed, sources: Cells) -> Array:
    """Of shape (cell of the edge, source). Each row sums to 1."""
    index, weights = _corners(bed, sources)
    return np.asarray(np.einsum("pc,pcs->ps", weights, np.eye(sources.lat.size)[index]))


def _useful(bed: Bed, cells: Cells) -> Array:
    """The cells that have a say somewhere on the edge, the one that has most first."""
    index, weights = _corners(bed, cells)
    has_say = weights >= _WORTH_HAVING
    say = np.bincount(index[has_say], weights[has_say])
    return np.argsort(-say, kind="stable")[: np.count_nonzero(say)]


def choose(cells: Cells, context: Context) -> Array:
    """The input's cells that feed the edge, or as many of them as are allowed."""
    if np.isnan(cells.lat).any():
        if cells.lat.size > 1:
            raise InputError(
                "propagate cannot place several sites along the edge, as some have no position. "
                "Choose one with --site."
            )
        return np.zeros(1, int)
    bed = Bed.of(cells.grid)
    useful = _useful(bed, cells)
    places = np.array([cells.lat[useful], cells.lon[useful]])
    chosen = [0]
    while len(chosen) < min(useful.size, _MOST_SOURCES):  # Each as far from the rest as may be.
        apart = metres(places, places[:, chosen]).min(axis=1)
        apart[chosen] = -1
        chosen.append(int(apart.argmax()))
    distance = metres(np.array(bed.edge_places), places[:, chosen])
    if distance.min() > _FURTHEST:
        raise InputError(
            f"The waves do not reach the bathymetry: the nearest are {distance.min() / 1000:,.0f} "
            "km from the sea on its edge. Check the positions of both, and their signs."
        )
    return np.asarray(np.sort(useful[chosen]))
