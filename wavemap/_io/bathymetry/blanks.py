"""Where a bathymetry has no value. Some files leave land blank, and some the sea beyond a survey.

Sea that is taken for land would shut the waves out, so the shipped coastline settles which it is.
"""

import numpy as np

from ..._compiled import Array
from ..._errors import Note
from ..._geography.coast import distance_to_coast, make_land_mask
from ..._geography.grid import Grid

_OPEN_SEA = 2.0
"""Km from the shipped coastline, which is good to one."""
_PINHOLE = 4
"""Cells. So small a blank in open sea is a sounding that was lost, more often than a rock."""
_OWN_LAND = 0.01
"""A file with this share of dry points marks land by its height, and not by blanks."""


def filled(depth: Array, grid: Grid, label: str) -> tuple[Array, Array, list[Note]]:
    """With the nearest depth in blank sea; where it is not so filled; and any doubt.

    A patch of blanks is sea if it reaches out into open water, unless it is surrounded by the
    data of a file that has no other way to show an island.
    """
    from scipy import ndimage

    blank = np.isnan(depth)
    if not blank.any():
        return depth, ~blank, []
    water = blank & ~make_land_mask(grid.lat, grid.lon)
    patch, out = ndimage.label(water)[0], np.zeros(depth.shape, bool)
    if water.any():
        km = distance_to_coast(*(along[water.ravel()] for along in grid.points()))
        out[water] = km > _OPEN_SEA
    at_edge = np.concatenate([patch[0], patch[-1], patch[:, 0], patch[:, -1]])
    is_open, marks_land = np.isin(patch, patch[out]), np.mean(depth[~blank] <= 0) > _OWN_LAND
    is_pinhole = np.bincount(patch.ravel())[patch] <= _PINHOLE
    is_sea = is_open & (marks_land | is_pinhole | np.isin(patch, at_edge))
    nearest = ndimage.distance_transform_edt(
        ~(depth > 0), return_distances=False, return_indices=True
    )
    notes = []
    if islands := np.count_nonzero(is_open & ~is_sea):
        text = f"{label} is blank in {islands:,} cells amid open sea. They are taken for islands."
        notes.append(Note(text, warning=True))
    return np.where(is_sea, depth[*nearest], depth), ~is_sea, notes
