"""The water that coarse cells cannot see: estuaries and lagoons behind a narrow mouth."""

import numpy as np

from .._compiled import Array

_NARROW = 0.08
"""Of a cell's side: half the width of a mouth that its model knows nothing of."""


def unseen(land: Array, centres: Array, side: float) -> Array:
    """Of an image of the `land`, for cells of this `side` in pixels, with `centres` marked."""
    from scipy import ndimage

    reach = _NARROW * side
    parts, count = ndimage.label(ndimage.distance_transform_edt(~land) > reach)
    is_open = np.bincount(parts.ravel(), minlength=count + 1) > side**2 / 2
    is_open[parts[centres]], is_open[0] = True, False
    seen = is_open[parts] | (centres & ~land)
    return np.asarray(ndimage.distance_transform_edt(~seen) > 2.5 * reach)
