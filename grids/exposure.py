"""Work out where swell comes in, at every quarter of a degree, for the flag `fetch_limited`.

python grids/exposure.py
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from wavemap_plugins.methods import exposure, rays


def row(lat: float) -> np.ndarray:
    lon = np.arange(0, 360, 1 / exposure.POINTS_PER_DEGREE)
    places = rays.move_to_water(np.full(lon.size, lat), lon, 0)
    found, wet = np.full(lon.size, exposure.LAND, np.int8), np.isfinite(places[:, 0])
    found[wet] = exposure.find_exposure_by_rays(places[wet])
    return found


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        rows = pool.map(row, np.linspace(-90, 90, 180 * exposure.POINTS_PER_DEGREE + 1))
        np.savez_compressed(exposure.TABLE_PATH, exposed=np.array(list(rows)))
