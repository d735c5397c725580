"""Synthetic coasts near the equator, where cells are square, and the gridded waves that force them.

By default the land is to the east, and the whole coast lies in the tile from 0° to 2°N.
"""

import io

import numpy as np
import pandas as pd
import xarray as xr

import wavemap
from support import DIMS, make_times, make_waves
from theory import jonswap_bands

KM_PER_DEGREE = 6371 * np.pi / 180
# The longitude of the first column of land.
SHORE = -22.6
DEEP, LAND = 3000.0, -10.0
# All these input cells are at sea. The nearest are 44 km from land, just beyond the band.
INPUT_LON = (-24.0, -23.5, -23.0)
INPUT_LAT = (0.0, 0.5, 1.0, 1.5, 2.0)
NO_LOCAL_SEA = {"local_sea": "off"}

FREQUENCIES, DIRECTIONS = np.geomspace(0.035, 0.6, 30), np.arange(0, 360, 10.0)


def make_axis(first, last, step):
    return np.round(np.arange(first, last + step / 2, step), 6)


def compute_cliff_depth(lat, lon):
    """Return deep water right up to a straight shore, so that nothing refracts or breaks."""
    return np.where(lon < SHORE, DEEP, LAND)


def compute_shelf_depth(lat, lon):
    """Return a shelf that deepens by 1 m in each km, from a straight shore."""
    return np.where(lon < SHORE, (SHORE - lon) * KM_PER_DEGREE, LAND)


def compute_rugged_depth(lat, lon):
    """Return a shelf with capes and bays, whose land is never west of the straight shore."""
    return compute_shelf_depth(lat, lon - 0.08 * np.sin(4.3 * lat) ** 2) * (1 + 0.3 * np.sin(lat))


def make_coast(depth=compute_cliff_depth, lat=(0.5, 1.5), lon=(-23.5, -22.4), step=0.05):
    """Return a bathymetry between these limits. `step` is in degrees, and may be (lat, lon)."""
    lat_step, lon_step = np.broadcast_to(step, 2)
    lat, lon = make_axis(*lat, lat_step), make_axis(*lon, lon_step)
    elevation = -depth(*np.meshgrid(lat, lon, indexing="ij"))
    layer = ("lat", "lon"), elevation, {"units": "m", "positive": "up"}
    return xr.Dataset({"elevation": layer}, {"lat": lat, "lon": lon})


def make_sea(hs=2.0, te=8.0, direction=270.0, lat=INPUT_LAT, lon=INPUT_LON, steps=2):
    """Return a gridded record. Each value is broadcast to (time, lat, lon)."""
    values, shape = {"hs": hs, "te": te, "direction": direction}, (steps, len(lat), len(lon))
    return xr.Dataset(
        {name: (DIMS, np.full(shape, value, float)) for name, value in values.items()},
        {"time": make_times(steps), "lat": list(lat), "lon": list(lon)},
    )


def make_random_sea(steps=40, lat=INPUT_LAT, lon=INPUT_LON, **settings):
    return make_waves(steps, lat, lon, **settings)


def make_wave_system(hs, te, direction):
    """Return the density in m² s/degree of a Pierson–Moskowitz sea with cos⁸ spreading."""
    frequency, variance = jonswap_bands(hs, te, 1)
    density = np.interp(FREQUENCIES, frequency, variance / np.gradient(frequency))
    spreading = np.cos(np.radians(DIRECTIONS - direction)).clip(0) ** 8
    return np.outer(density, spreading / spreading.sum() / 10)


def make_spectral_sea(density, lat=(0.5, 1.5), lon=(-23.5, -23.0), step=3):
    """Return a grid with the same spectra in every cell. A single spectrum lasts for two times."""
    density = np.array([density] * 2) if np.ndim(density) == 2 else np.asarray(density)
    from_direction = {"standard_name": "sea_surface_wave_from_direction"}
    site = xr.Dataset(
        {"spectrum": (("time", "frequency", "direction"), density, {"units": "m2 s degree-1"})},
        {
            "time": make_times(len(density), step),
            "frequency": FREQUENCIES,
            "direction": ("direction", DIRECTIONS, from_direction),
        },
    )
    return site.expand_dims(lat=list(lat), lon=list(lon)).transpose("time", ...)


def propagate(record, bathymetry, **settings):
    settings = {"transform": "propagate", "workers": 1} | settings
    return wavemap.assess(record, depth=bathymetry, **settings)


def measure_km_to_shore(result):
    """Return the distance from each column to the centre of the first column of land."""
    return (SHORE - result["lon"]) * KM_PER_DEGREE


def read_totals(result):
    """Return the one-way, net and unit-circle totals of `--across`, in MW."""
    return 1000 * pd.read_csv(io.StringIO(result.attrs["total"]))["power_gw"].to_numpy()
