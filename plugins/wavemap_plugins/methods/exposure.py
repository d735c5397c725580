"""Whether swell comes in, where a yes or no is all that is wanted, and must cost little."""

from functools import cache
from pathlib import Path

import numpy as np

from wavemap import Array

from . import rays

TABLE_PATH = Path(__file__).with_name("exposure.npz")
"""`by_rays` from 90°S and 0°E, made by grids/exposure.py. Casting them all takes a minute."""
POINTS_PER_DEGREE, LAND = 4, -1

_ROUNDS = 9
"""In which the rays are cast. The first can then settle the open sea."""


def find_exposure_by_rays(places: Array) -> Array:
    reached, left = np.zeros(len(places)), np.arange(len(places))
    enough = rays.EXPOSED * rays.BEARINGS.size
    for done, bearings in enumerate(rays.BEARINGS.reshape(-1, _ROUNDS).T, 1):
        reached[left] += np.isinf(rays.to_land(places[left], bearings)).sum(axis=1)
        may_yet = reached[left] + rays.BEARINGS.size - done * bearings.size >= enough
        left = left[(reached[left] < enough) & may_yet]
    return np.asarray(reached >= enough)


@cache
def _table() -> Array:
    with np.load(TABLE_PATH) as archive:
        return np.asarray(archive["exposed"])


def by_table(places: Array) -> Array:
    """The table's answer where its points on all sides are water and agree, and else the rays'."""
    table, (row, column) = _table(), (places + np.array([90, 0])).T * POINTS_PER_DEGREE
    corners = [
        table[up(row).astype(int), across(column).astype(int) % table.shape[1]]
        for up in (np.floor, np.ceil)
        for across in (np.floor, np.ceil)
    ]
    found = np.min(corners, axis=0)
    unsure = (found == LAND) | (found != np.max(corners, axis=0))
    if unsure.any():
        found[unsure] = find_exposure_by_rays(places[unsure])
    return np.asarray(found > 0)
