"""Compute where swell can arrive, at every quarter of a degree, for the flag `fetch_limited`.

    python grids/exposure.py

This replaces the table that `wavemap_plugins.methods.exposure` reads.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from wavemap_plugins.methods import exposure
from wavemap_plugins.methods.fetch import move_to_water


def compute_row(lat: float) -> np.ndarray:
    """Return the exposure of every point at one latitude, with a code for those on land."""
    lon = np.arange(0, 360, 1 / exposure.POINTS_PER_DEGREE)
    positions = move_to_water(np.full(lon.size, lat), lon, 0)
    is_sea = np.isfinite(positions[:, 0])
    row = np.full(lon.size, exposure.LAND, np.int8)
    row[is_sea] = exposure.find_exposure_by_rays(positions[is_sea])
    return row


def main() -> None:
    latitudes = np.linspace(-90, 90, 180 * exposure.POINTS_PER_DEGREE + 1)
    with ThreadPoolExecutor(2) as pool:
        rows = list(pool.map(compute_row, latitudes))
    np.savez_compressed(exposure.TABLE_PATH, exposed=np.array(rows))


if __name__ == "__main__":
    main()
