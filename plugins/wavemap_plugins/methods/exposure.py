"""Decide quickly whether places are exposed to ocean swell.

A place is exposed if at least `EXPOSED_SHARE` of the rays from it reach the open ocean. Positions
are arrays of shape (place, 2), with latitude and longitude in degrees.
"""

from functools import cache
from pathlib import Path

import numpy as np

from wavemap import Array

from .fetch import EXPOSED_SHARE, RAY_BEARINGS, cast_rays

# A global table of `find_exposure_by_rays`, starting at 90°S and 0°E. grids/exposure.py makes it,
# which takes a minute.
TABLE_PATH = Path(__file__).with_name("exposure.npz")
POINTS_PER_DEGREE = 4
# The table holds 1 for exposed water, 0 for sheltered water, and this for land.
LAND = -1

# Each round casts every ninth ray, so this must divide the number of rays. In the open sea, the
# first round is enough.
_ROUNDS = 9


def find_exposure_by_rays(positions: Array) -> Array:
    """Return whether each position is exposed, casting no more rays than are needed."""
    open_rays = np.zeros(len(positions))
    undecided = np.arange(len(positions))
    needed = EXPOSED_SHARE * RAY_BEARINGS.size
    rays_left = RAY_BEARINGS.size
    for bearings in RAY_BEARINGS.reshape(-1, _ROUNDS).T:
        open_rays[undecided] += np.isinf(cast_rays(positions[undecided], bearings)).sum(axis=1)
        rays_left -= bearings.size
        can_be_exposed = open_rays[undecided] + rays_left >= needed
        undecided = undecided[(open_rays[undecided] < needed) & can_be_exposed]
    return np.asarray(open_rays >= needed)


@cache
def _load_table() -> Array:
    with np.load(TABLE_PATH) as archive:
        return np.asarray(archive["exposed"])


def find_exposure_by_table(positions: Array) -> Array:
    """Return whether each position is exposed, using the table where it is clear.

    Rays are cast unless the four surrounding points of the table are water and agree.
    """
    table = _load_table()
    row, column = (positions + np.array([90, 0])).T * POINTS_PER_DEGREE
    corners = [
        table[corner_row.astype(int), corner_column.astype(int) % table.shape[1]]
        for corner_row in (np.floor(row), np.ceil(row))
        for corner_column in (np.floor(column), np.ceil(column))
    ]
    codes = np.min(corners, axis=0)
    is_unclear = (codes == LAND) | (codes != np.max(corners, axis=0))
    if is_unclear.any():
        codes[is_unclear] = find_exposure_by_rays(positions[is_unclear])
    return np.asarray(codes > 0)
