"""Rays from each cell to the land: how far the wind blows over water, and where swell comes in."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wavemap import Array, Cells

from ..propagation.grid import METRES_PER_DEGREE

BEARINGS = np.arange(0, 360, 5.0)
OCEAN = 3000e3
"""In m. A ray that goes this far has left any sea whose waves are the local wind's."""
EXPOSED = 0.1
"""The share of such rays from which swell counts. Enclosed seas have had up to 0.04, and open
coasts from 0.17."""
FURTHEST_MOVE = 5
"""In km, from a site to the water: two points of the mask, which closes harbours and sounds."""

_NUDGE = 1.0
"""In m. A grid's centres often lie on the edges of the mask, where rounding picks the side."""
_CELLS_PER_TASK = 4000

ByName = Callable[[Array], dict[str, Array]]
"""From places, which are rows of latitude and longitude, to arrays with a row for each."""


def to_land(places: Array, bearings: Array = BEARINGS, limit: float = OCEAN) -> Array:
    """In m, of shape (place, bearing), and infinite towards the open ocean."""
    cells = Cells(lat=places[:, 0], lon=places[:, 1], depth=np.full(len(places), np.inf))
    return cells.distance_to_land(bearings, limit)


def _moves(reach: int) -> Iterator[tuple[float, float]]:
    """Metres and a bearing in radians, the shortest first."""
    yield 0, 0
    yield from ((_NUDGE, np.pi * (n / 2 + 0.25)) for n in range(4))
    for km in range(1, reach + 1):
        yield from ((1000 * km, np.pi * n / (4 * km)) for n in range(8 * km))


def move_to_water(lat: Array, lon: Array, reach: int = FURTHEST_MOVE) -> Array:
    """The places, moved to the nearest water, or NaN if there is none within `reach` km."""
    found, left = np.full((lat.size, 2), np.nan), np.flatnonzero(np.isfinite(lat + lon))
    for metres, turn in _moves(reach):
        if not left.size:
            break
        arc = metres / METRES_PER_DEGREE
        north = np.clip(lat[left] + arc * np.cos(turn), -90, 90)
        east = lon[left] + arc * np.sin(turn) / np.cos(np.radians(lat[left]))
        tried = np.column_stack([north, east])
        wet = to_land(tried, BEARINGS[:1], 0)[:, 0] > 0
        found[left[wet]], left = tried[wet], left[~wet]
    return found


def _part(function: ByName, lat: Array, lon: Array, reach: int) -> dict[str, Array]:
    places = move_to_water(lat, lon, reach)
    wet = np.isfinite(places[:, 0])
    moved = np.hypot(*(places - np.column_stack([lat, lon])).T) > 100 * _NUDGE / METRES_PER_DEGREE
    found = function(places[wet]) | {"moved": moved[wet]}
    whole = {name: np.full((lat.size, *x.shape[1:]), np.nan, "f4") for name, x in found.items()}
    for name, values in found.items():
        whole[name][wet] = values
    return whole


def _joined(name: str, rows: Array | None, *parts: dict[str, Array]) -> Array:
    whole = np.concatenate([part[name] for part in parts])
    return whole if rows is None else whole[rows]


def as_tasks(function: ByName, names: list[str], cells: Cells) -> dict[str, Any]:
    """These of the arrays that `function` gives for places on water, and `moved`. NaN elsewhere.

    On a transform's own grid they are those of the nearest source, where the wind blew.
    """
    from dask.delayed import delayed

    own = cells.source or cells
    reach = FURTHEST_MOVE if own.are_sites else 0  # A grid's land is masked.
    spans = (slice(n, n + _CELLS_PER_TASK) for n in range(0, own.lat.size, _CELLS_PER_TASK))
    parts = [delayed(_part)(function, own.lat[span], own.lon[span], reach) for span in spans]
    return {name: delayed(_joined)(name, cells.nearest, *parts) for name in names}
