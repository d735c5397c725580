"""Find the water that coarse cells do not represent: estuaries and lagoons with a narrow mouth."""

import numpy as np

from .._compiled import Array

# Half the width of a mouth that a wave model does not resolve, as a fraction of a cell's side.
_NARROW_MOUTH_HALF_WIDTH = 0.08


def find_unresolved_pixels(is_land: Array, is_cell_centre: Array, cell_side: float) -> Array:
    """Return which pixels of an image are far from open water.

    Widening the land closes each narrow mouth, and cuts the water into separate bodies. A body is
    open water if it is larger than half a cell, or if a cell's centre lies in it. `cell_side` is in
    pixels. The result includes the land around each inlet.
    """
    from scipy import ndimage

    radius = _NARROW_MOUTH_HALF_WIDTH * cell_side
    body_labels, body_count = ndimage.label(ndimage.distance_transform_edt(~is_land) > radius)
    body_areas = np.bincount(body_labels.ravel(), minlength=body_count + 1)
    is_open_body = body_areas > cell_side**2 / 2
    is_open_body[body_labels[is_cell_centre]] = True
    is_open_body[0] = False  # The label 0 is the widened land.
    is_open_water = is_open_body[body_labels] | (is_cell_centre & ~is_land)
    return np.asarray(ndimage.distance_transform_edt(~is_open_water) > 2.5 * radius)
