"""Linear weights within the Delaunay triangles of points on a sphere."""

import numpy as np

from .._compiled import Array


def in_triangles(nodes: Array, points: Array) -> tuple[Array, Array]:
    """For unit vectors: the three nodes about each point, and their weights, or 0 if it has none.

    The triangles are those of a stereographic plane about the nodes.
    """
    from scipy.spatial import Delaunay, QhullError

    middle = nodes.mean(axis=0)
    frame = np.linalg.svd(middle[np.newaxis] + 1e-9)[2]
    frame[0] *= np.sign(frame[0] @ middle) or 1
    theirs, ours = (v[:, 1:] / (1 + 1e-9 + v[:, :1]) for v in (nodes @ frame.T, points @ frame.T))
    try:
        mesh = Delaunay(theirs)
    except QhullError:  # The nodes lie on a line.
        return np.zeros((len(points), 3), int), np.zeros((len(points), 3))
    triangle = mesh.find_simplex(ours)
    affine = mesh.transform[triangle]
    first = np.einsum("nij,nj->ni", affine[:, :2], ours - affine[:, 2])
    weights = np.nan_to_num(np.column_stack([first, 1 - first.sum(axis=1)]))
    weights[(weights < 1e-6) | (triangle < 0)[:, np.newaxis]] = 0
    return mesh.simplices[triangle], weights
