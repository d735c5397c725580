"""A record full of edge cases, and the built-in methods and transforms to test on it.

The record has land, gaps that differ by cell, calms, a season of ice and two time steps. It has
waves, wind and spectra, so that every method runs. The lists come from the registry, so a new
built-in is tried without being named here, unless it needs an option, which goes in `OPTIONS`.
"""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import wavemap
from support import DIMS
from wavemap._plugins.registry import list_options, load_registry

REGISTRY = load_registry()


def list_built_ins(kind):
    return [p for p in REGISTRY.all(kind) if REGISTRY.origin(p).startswith("wavemap_plugins")]


METHODS, TRANSFORMS, METRICS = (
    {plugin.name: plugin for plugin in list_built_ins(kind)}
    for kind in (wavemap.Method, wavemap.Transform, wavemap.Metric)
)


def can_combine(method, transform):
    """Tell whether the two combine: a transform that needs directions needs a method with them."""
    method = METHODS[method]
    has_direction = "direction" in method.carries or callable(method.climate.gives)
    return has_direction or "direction" not in TRANSFORMS[transform].needs


PAIRS = [pair for pair in itertools.product(METHODS, TRANSFORMS) if can_combine(*pair)]

# Each method and each transform is in one of these pairs, which the quick tests try.
QUICK_PAIRS = {("hs-te", "propagate")}
for method, transform in PAIRS:
    if all(method != pair[0] and transform != pair[1] for pair in QUICK_PAIRS):
        QUICK_PAIRS.add((method, transform))


def mark_exhaustive(cases, is_quick):
    """Return pytest parameters, of which all but the quick ones are marked as exhaustive."""
    return [
        pytest.param(*case, marks=[] if is_quick(*case) else [pytest.mark.exhaustive])
        for case in cases
    ]


def for_each_pair(pairs=PAIRS):
    """Parametrise a test over pairs of a method and a transform."""
    cases = mark_exhaustive(pairs, lambda *pair: pair in QUICK_PAIRS)
    return pytest.mark.parametrize(("method", "transform"), cases)


LAT, LON = [45.0, 45.5], [-30.0, -29.5, -29.0]
LAND, GAPPY, ICY, PLAIN = (0, 0), (0, 1), (1, 2), (1, 0)

_HS, _TE = np.arange(0.5, 8.1, 0.5), np.arange(3, 15.0)
FILES = {
    # A power matrix whose bin edges are the bin centres of a fitted scatter table.
    "device": pd.DataFrame(
        np.minimum(500, 40 * _HS[:, None] ** 2 * np.exp(-(((_TE - 8) / 5) ** 2))), _HS, _TE
    )
    .rename_axis("Hs/Te")
    .to_csv(),
    "matrix": "hs,tp,hs_nearshore\n"
    + "".join(f"{h},{t},{h * (0.95 - 0.06 * h):.3f}\n" for h in (0.5, 2, 4) for t in (4, 9, 16)),
}
OPTIONS = {"scatter_by": "month,direction", "storm_percentile": 90, "storm_separation": 45}
OPTIONS["resolution"] = 25_000
# The largest Hs that a transform can give, where that does not depend on the depth.
MAX_HS = {"matrix": 2.84}


def _make_weather(random, times):
    """Return normal noise that is correlated over about a day and is higher in winter."""
    hourly = lfilter([0.28], [1, -0.96], random.normal(size=(10_000, 2, 3)), axis=0)
    values = hourly[(times - times[0]) // pd.Timedelta("1h")]
    return values + 0.5 * np.cos(2 * np.pi * times.day_of_year.values / 365)[:, None, None]


@cache
def make_gapless_record():
    """Return a year with calms and two different time steps, but no gaps."""
    times = pd.date_range("2001", "2001-11-01", freq="8h", inclusive="left")
    times = times.append(pd.date_range("2001-11-01", "2002", freq="4h", inclusive="left"))
    random = np.random.default_rng(11)
    weather, calm = _make_weather(random, times), random.random((times.size, 2, 3)) < 0.06
    hs = 1.6 * np.exp(0.4 * weather)
    te = 5.8 * hs**0.35 * np.exp(0.1 * random.normal(size=hs.shape))
    values = {
        "hs": np.where(calm, 0, hs),
        "te": np.where(calm, np.nan, te),
        "direction": (300 + 45 * _make_weather(random, times)) % 360,
        "wind_speed": np.where(calm, 0, np.maximum(8 + 2.5 * weather, 0.5)),
    }
    record = xr.Dataset(
        {name: (DIMS, samples) for name, samples in values.items()},
        {"time": times, "lat": LAT, "lon": LON},
    )
    frequency = xr.DataArray(np.geomspace(0.04, 0.5, 14), dims="frequency")
    peak = record["te"].fillna(8) / 0.857
    spectrum = wavemap.physics.pierson_moskowitz(frequency, record["hs"], peak)
    return record.assign(
        wind_direction=record["direction"],
        spectrum=spectrum.transpose(*DIMS, ...).assign_attrs(units="m2 s"),
    ).assign_coords(frequency=frequency)


def add_gaps(record, is_valid):
    return record.where(xr.DataArray(is_valid, dims=DIMS))


@cache
def make_record():
    data = make_gapless_record()
    is_valid, winter = np.ones(data["hs"].shape, bool), data["time"].dt.month.values == 2
    is_valid[:, *LAND] = False
    is_valid[:, *GAPPY] = np.random.default_rng(12).random(len(is_valid)) > 0.2
    wind = add_gaps(data[["wind_speed", "wind_direction"]], is_valid)
    is_valid[winter, *ICY] = False
    ice = np.zeros(is_valid.shape)
    ice[winter, *ICY] = 0.9
    attributes = {"standard_name": "sea_ice_area_fraction", "units": "1"}
    return add_gaps(data, is_valid).assign(**wind, siconc=(DIMS, ice, attributes))


@cache
def make_bathymetry():
    """Return depths of 3 to 11 m that increase to the north-west and vary within each cell."""
    lat, lon = np.arange(44.5, 46, 0.05), np.arange(-30.5, -28.5, 0.05)
    depth = 4 + 2 * (lat[:, None] - 45) + 3 * (lon + 28.8) ** 2
    return xr.Dataset({"depth": (("lat", "lon"), depth)}, {"lat": lat, "lon": lon})


def save_packed(data, folder):
    """Save as two chunked files of 16-bit integers, with offsets that cannot store exactly 0."""
    for n, part in enumerate((slice(500), slice(500, None))):
        encoding = {
            name: {
                "dtype": "i2",
                "scale_factor": scale,
                "add_offset": 30_000.3 * scale,
                "_FillValue": -32767,
                "chunksizes": (100, 1, 2),
            }
            for name, scale in (("hs", 2.1e-4), ("te", 4e-4), ("wind_speed", 5e-4))
        }
        data.isel(time=part).to_netcdf(folder / f"{n}.nc", encoding=encoding)
    return folder


def make_curvilinear(data):
    lat, lon = xr.broadcast(data["lat"], data["lon"])
    placed = data.assign_coords(latitude=lat, longitude=lon)
    return placed.rename(lat="y", lon="x").drop_vars(["x", "y"])


def convert_to_sites(data):
    stacked = data.stack(site=("lat", "lon")).reset_index("site")
    return stacked.assign_coords(site_name=("site", list("ABCDEF")))


def make_settings(folder, method, transform, metrics=()):
    """Return the settings for a run, with the `OPTIONS` and `FILES` that its plugins accept."""
    plugins = METHODS[method], TRANSFORMS[transform], *(METRICS[name] for name in metrics)
    available = OPTIONS | {name: folder / f"{name}.csv" for name in FILES}
    names = {option.name for plugin in plugins for option in list_options(plugin)}
    return {
        "method": method,
        "transform": transform,
        "metric": list(metrics),
        "depth": make_bathymetry(),
        "set": {name: value for name, value in available.items() if name in names},
        "workers": 1,
    }
