"""Linear, bilinear and barycentric interpolation weights.

Transects (`lines.py`) and regridding (`regrid.py`) both use these. They differ on purpose beyond
the outermost cell centres: a transect takes the value of the outermost cell, and regridding gives
no value.
"""

from typing import NamedTuple

import numpy as np

from .._compiled import Array

# A smaller barycentric weight is rounding error at a point on the side of a triangle.
_MIN_WEIGHT = 1e-6


class Neighbours(NamedTuple):
    """The nodes around some points, and their weights. Both are of shape (point, neighbour)."""

    indices: Array
    weights: Array


def find_bracket(axis: Array, values: Array, snap: float = 0.0) -> tuple[Array, Array]:
    """Return the index of the node at or below each value, and the fraction of a step beyond it.

    The axis is ascending. A value outside it is moved to its nearer end. A value that is within
    `snap` steps of a node is moved to that node.
    """
    position = np.interp(values, axis, np.arange(axis.size))
    lower = np.floor(position + snap)
    fraction = position - lower
    return lower.astype(int), np.where(fraction < snap, 0, fraction)


def combine_bilinear(rows: Neighbours, columns: Neighbours, column_count: int) -> Neighbours:
    """Combine the two neighbours along each axis into four cells, as flat indices."""
    cells = rows.indices[:, :, np.newaxis] * column_count + columns.indices[:, np.newaxis]
    weights = rows.weights[:, :, np.newaxis] * columns.weights[:, np.newaxis]
    return Neighbours(cells.reshape(-1, 4), weights.reshape(-1, 4))


def _project_stereographic(vectors: Array, frame: Array) -> Array:
    """Project unit vectors onto the plane that touches the sphere at the frame's first axis."""
    rotated = vectors @ frame.T
    return np.asarray(rotated[:, 1:] / (1 + 1e-9 + rotated[:, :1]))


def compute_barycentric_weights(nodes: Array, points: Array) -> Neighbours:
    """Return the corners of the triangle that contains each point, and their weights.

    The nodes and the points are unit vectors. The triangles are the Delaunay triangles of the
    nodes, on a stereographic plane centred on them. A point in no triangle gets weights of 0.
    """
    from scipy.spatial import Delaunay, QhullError

    centre = nodes.mean(axis=0)
    # These are three orthogonal axes, of which the first points at the centre.
    frame = np.linalg.svd(centre[np.newaxis] + 1e-9)[2]
    frame[0] *= np.sign(frame[0] @ centre) or 1
    plane_points = _project_stereographic(points, frame)
    try:
        mesh = Delaunay(_project_stereographic(nodes, frame))
    except QhullError:  # The nodes lie on a line.
        return Neighbours(np.zeros((len(points), 3), int), np.zeros((len(points), 3)))
    triangle = mesh.find_simplex(plane_points)
    affine = mesh.transform[triangle]
    first_two = np.einsum("nij,nj->ni", affine[:, :2], plane_points - affine[:, 2])
    weights = np.nan_to_num(np.column_stack([first_two, 1 - first_two.sum(axis=1)]))
    is_outside = triangle < 0
    weights[(weights < _MIN_WEIGHT) | is_outside[:, np.newaxis]] = 0
    return Neighbours(mesh.simplices[triangle], weights)
