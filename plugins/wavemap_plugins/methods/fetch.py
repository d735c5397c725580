"""Measure the distance from each cell to the land, along great-circle rays.

The distances give the fetch over which the wind blows, and show whether ocean swell can reach the
cell. Here `positions` are arrays with one row of latitude and longitude for each place.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wavemap import Array, Cells

from ..propagation.grid import METRES_PER_DEGREE

RAY_BEARINGS = np.arange(0, 360, 5.0)
# In m. A ray that goes this far has left any sea whose waves come from the local wind.
OPEN_OCEAN_DISTANCE = 3000e3
# A place is exposed to swell if this share of its rays reach the open ocean. Enclosed seas have
# had up to 0.04, and open coasts at least 0.17.
EXPOSED_SHARE = 0.1
# A site on land is moved this far at most. It is two points of the land mask, which closes
# harbours and sounds.
MAX_MOVE_KM = 5

# In m. A grid's centres often lie between two points of the mask, where rounding picks the side.
_NUDGE = 1.0
_CELLS_PER_TASK = 4000

# Takes positions, and returns named arrays with a row for each position.
Measurement = Callable[[Array], dict[str, Array]]


def cast_rays(
    positions: Array, bearings: Array = RAY_BEARINGS, limit: float = OPEN_OCEAN_DISTANCE
) -> Array:
    """Return the distance to land in m, of shape (position, bearing), or infinity past `limit`."""
    cells = Cells(lat=positions[:, 0], lon=positions[:, 1], depth=np.full(len(positions), np.inf))
    return cells.distance_to_land(bearings, limit)


def _generate_moves(max_km: int) -> Iterator[tuple[float, float]]:
    """Yield moves as a distance in m and a bearing in radians, the shortest first."""
    yield 0, 0
    for quadrant in range(4):
        yield _NUDGE, np.pi * (quadrant / 2 + 0.25)
    for km in range(1, max_km + 1):
        for step in range(8 * km):
            yield 1000 * km, np.pi * step / (4 * km)


def move_to_water(lat: Array, lon: Array, max_km: int = MAX_MOVE_KM) -> Array:
    """Return the nearest positions on water, or NaN where there is none within `max_km`."""
    positions = np.full((lat.size, 2), np.nan)
    pending = np.flatnonzero(np.isfinite(lat + lon))
    for metres, bearing in _generate_moves(max_km):
        if not pending.size:
            break
        arc = metres / METRES_PER_DEGREE
        new_lat = np.clip(lat[pending] + arc * np.cos(bearing), -90, 90)
        new_lon = lon[pending] + arc * np.sin(bearing) / np.cos(np.radians(lat[pending]))
        candidates = np.column_stack([new_lat, new_lon])
        is_water = cast_rays(candidates, RAY_BEARINGS[:1], 0)[:, 0] > 0
        positions[pending[is_water]] = candidates[is_water]
        pending = pending[~is_water]
    return positions


def _measure_on_water(
    measure: Measurement, lat: Array, lon: Array, max_km: int
) -> dict[str, Array]:
    positions = move_to_water(lat, lon, max_km)
    is_water = np.isfinite(positions[:, 0])
    degrees_moved = np.hypot(positions[:, 0] - lat, positions[:, 1] - lon)
    is_moved = degrees_moved > 100 * _NUDGE / METRES_PER_DEGREE
    measured = measure(positions[is_water]) | {"moved": is_moved[is_water]}
    results = {}
    for name, values in measured.items():
        results[name] = np.full((lat.size, *values.shape[1:]), np.nan, np.float32)
        results[name][is_water] = values
    return results


def _concatenate_parts(name: str, rows: Array | None, *parts: dict[str, Array]) -> Array:
    values = np.concatenate([part[name] for part in parts])
    return values if rows is None else values[rows]


def build_ray_tasks(measure: Measurement, names: list[str], cells: Cells) -> dict[str, Any]:
    """Return Dask tasks that measure every cell, giving NaN for those on land.

    `names` selects from the arrays that `measure` returns, and from `moved`, which marks the sites
    that were moved to water. On a transform's target grid, a cell gets the values of the nearest
    boundary point, because that is where the wind blew.
    """
    from dask.delayed import delayed

    wind_cells = cells.source or cells
    # Only sites are moved. A grid's cells on land are masked.
    max_km = MAX_MOVE_KM if wind_cells.are_sites else 0
    parts = []
    for first in range(0, wind_cells.lat.size, _CELLS_PER_TASK):
        rows = slice(first, first + _CELLS_PER_TASK)
        lat, lon = wind_cells.lat[rows], wind_cells.lon[rows]
        parts.append(delayed(_measure_on_water)(measure, lat, lon, max_km))
    return {name: delayed(_concatenate_parts)(name, cells.nearest, *parts) for name in names}
