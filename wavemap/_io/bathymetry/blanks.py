"""Filling the blanks in a bathymetry, where it has no value.

Some files leave the land blank, and others the sea beyond a survey. Sea that is taken for land
would block the waves, so the installed coastline decides which a blank is.
"""

import numpy as np

from ..._compiled import Array
from ..._geography.coast import distance_to_coast, make_land_mask
from ..._geography.grid import Grid
from ..._notes import Note

# Open sea is further than this from the installed coastline, which is accurate to about 1 km.
_OPEN_SEA_KM = 2.0
# In open sea, a blank of up to this many cells is more often a lost sounding than a rock.
_MAX_PINHOLE_CELLS = 4
# A file with more than this fraction of dry points marks land by its height, and not by blanks.
_MIN_DRY_FRACTION = 0.01


def fill_blank_sea(depth: Array, grid: Grid, label: str) -> tuple[Array, Array, list[Note]]:
    """Give blank sea the nearest depth. Return the depths, a mask of those unchanged, and notes.

    A connected patch of blanks is sea if it reaches open water. The exception is a patch that is
    surrounded by the data of a file that has no other way to show an island.
    """
    from scipy import ndimage

    is_blank = np.isnan(depth)
    if not is_blank.any():
        return depth, ~is_blank, []
    is_blank_water = is_blank & ~make_land_mask(grid.lat, grid.lon)
    is_offshore = np.zeros(depth.shape, bool)
    if is_blank_water.any():
        lat, lon = (degrees[is_blank_water.ravel()] for degrees in grid.points())
        is_offshore[is_blank_water] = distance_to_coast(lat, lon) > _OPEN_SEA_KM

    patch = ndimage.label(is_blank_water)[0]
    border_patches = np.concatenate([patch[0], patch[-1], patch[:, 0], patch[:, -1]])
    reaches_open_sea = np.isin(patch, patch[is_offshore])
    reaches_border = np.isin(patch, border_patches)
    is_pinhole = np.bincount(patch.ravel())[patch] <= _MAX_PINHOLE_CELLS
    file_marks_land = np.mean(depth[~is_blank] <= 0) > _MIN_DRY_FRACTION
    is_sea = reaches_open_sea & (file_marks_land | is_pinhole | reaches_border)

    notes = []
    island_cells = np.count_nonzero(reaches_open_sea & ~is_sea)
    if island_cells:
        text = (
            f"{island_cells:,} cells in the open sea have no value in {label}, and are treated as "
            "islands."
        )
        notes.append(Note(text, warning=True, code="doubtful_bathymetry"))
    nearest_wet = ndimage.distance_transform_edt(
        ~(depth > 0), return_distances=False, return_indices=True
    )
    return np.where(is_sea, depth[*nearest_wet], depth), ~is_sea, notes
