"""Which of the input's cells feed the edge of the bathymetry, and how much at each point of it."""

import numpy as np

from wavemap import Array, Cells, Context, InputError

from .bed import METRES_PER_DEGREE, Bed

_MOST_SOURCES = 12
"""Each costs half a solve, and as much again as the first in every pass."""
_NEIGHBOURS = 6
"""Of a point of the edge, among which its waves are sure to be interpolated."""
_WORTH_HAVING = 0.1
"""A source that is never this share of any point's waves is left to its neighbours."""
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


def _weights(points: Array, sources: Array) -> Array:
    """Of shape (point, source), for `sources` of shape (1 or point, source, 2).

    A source's weight falls from 1 to 0 on the way to each other source, and the least holds. That
    is linear along a line, has no seam, and beyond the sources keeps to the outermost.
    """
    towards = sources[:, np.newaxis] - sources[:, :, np.newaxis]
    offset = (points[:, np.newaxis] - sources)[:, :, np.newaxis]
    gone = np.sum(offset * towards, axis=-1) / np.maximum(np.sum(towards**2, axis=-1), 1e-12)
    weights = np.clip(1 - gone.max(axis=2), 0, 1)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def strengths(bed: Bed, sources: Cells) -> Array:
    """Of shape (cell of the edge, source). Each row sums to 1."""
    return _weights(_flat(bed, *bed.edge_places), _flat(bed, sources.lat, sources.lon)[np.newaxis])


def _useful(bed: Bed, cells: Cells) -> Array:
    """The cells that have a say somewhere on the edge, the one that has most first."""
    from scipy.spatial import KDTree

    points, sources = _flat(bed, *bed.edge_places), _flat(bed, cells.lat, cells.lon)
    near = KDTree(sources).query(points, np.arange(min(_NEIGHBOURS, len(sources))) + 1)[1]
    weights = _weights(points, sources[near])
    has_say = (weights >= _WORTH_HAVING) | (weights == weights.max(axis=1, keepdims=True))
    say = np.bincount(near[has_say], weights[has_say])
    return np.argsort(-say, kind="stable")[: np.count_nonzero(say)]


def choose(cells: Cells, context: Context) -> Array:
    """In order round the edge, so that a source with a gap can take its neighbour's waves."""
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
    return np.asarray(useful[chosen][np.argsort(distance.argmin(axis=0), kind="stable")])
