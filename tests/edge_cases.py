"""One awkward record, and every built-in method and transform that can be put to it.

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


def can_meet(method, transform):
    """A transform that needs directions refuses the methods that never have any."""
    method = METHODS[method]
    directed = "direction" in method.carries or callable(method.climate.gives)
    return directed or "direction" not in TRANSFORMS[transform].needs


PAIRS = [pair for pair in itertools.product(METHODS, TRANSFORMS) if can_meet(*pair)]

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
    # Its edges are the centres of a fitted table's classes.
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
HIGHEST = {"matrix": 2.84}
"""The limit on Hs, for each transform that has one of its own."""


def _weather(random, times):
    """Standard normal, lasting about a day, and higher in winter."""
    hourly = lfilter([0.28], [1, -0.96], random.normal(size=(10_000, 2, 3)), axis=0)
    values = hourly[(times - times[0]) // pd.Timedelta("1h")]
    return values + 0.5 * np.cos(2 * np.pi * times.day_of_year.values / 365)[:, None, None]


@cache
def make_gapless_record():
    """With calms and two steps, but no gaps."""
    times = pd.date_range("2001", "2001-11-01", freq="8h", inclusive="left")
    times = times.append(pd.date_range("2001-11-01", "2002", freq="4h", inclusive="left"))
    random = np.random.default_rng(11)
    weather, calm = _weather(random, times), random.random((times.size, 2, 3)) < 0.06
    hs = 1.6 * np.exp(0.4 * weather)
    te = 5.8 * hs**0.35 * np.exp(0.1 * random.normal(size=hs.shape))
    values = {
        "hs": np.where(calm, 0, hs),
        "te": np.where(calm, np.nan, te),
        "direction": (300 + 45 * _weather(random, times)) % 360,
        "wind_speed": np.where(calm, 0, np.maximum(8 + 2.5 * weather, 0.5)),
    }
    record = xr.Dataset(
        {name: (DIMS, own) for name, own in values.items()}, {"time": times, "lat": LAT, "lon": LON}
    )
    frequency = xr.DataArray(np.geomspace(0.04, 0.5, 14), dims="frequency")
    peak = record["te"].fillna(8) / 0.857
    spectrum = wavemap.physics.pierson_moskowitz(frequency, record["hs"], peak)
    return record.assign(
        wind_direction=record["direction"],
        spectrum=spectrum.transpose(*DIMS, ...).assign_attrs(units="m2 s"),
    ).assign_coords(frequency=frequency)


def with_gaps(record, held):
    return record.where(xr.DataArray(held, dims=DIMS))


@cache
def make_record():
    data = make_gapless_record()
    held, winter = np.ones(data["hs"].shape, bool), data["time"].dt.month.values == 2
    held[:, *LAND] = False
    held[:, *GAPPY] = np.random.default_rng(12).random(len(held)) > 0.2
    wind = with_gaps(data[["wind_speed", "wind_direction"]], held)
    held[winter, *ICY] = False
    ice = np.zeros(held.shape)
    ice[winter, *ICY] = 0.9
    attributes = {"standard_name": "sea_ice_area_fraction", "units": "1"}
    return with_gaps(data, held).assign(**wind, siconc=(DIMS, ice, attributes))


@cache
def make_bathymetry():
    """From 3 to 11 m, falling to the north-west, and uneven within each cell."""
    lat, lon = np.arange(44.5, 46, 0.05), np.arange(-30.5, -28.5, 0.05)
    depth = 4 + 2 * (lat[:, None] - 45) + 3 * (lon + 28.8) ** 2
    return xr.Dataset({"depth": (("lat", "lon"), depth)}, {"lat": lat, "lon": lon})


def save_packed(data, folder):
    """As two chunked files of 16-bit integers, whose offsets put no value at exactly 0."""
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


def as_sites(data):
    stacked = data.stack(site=("lat", "lon")).reset_index("site")
    return stacked.assign_coords(site_name=("site", list("ABCDEF")))


def make_settings(folder, method, transform, metrics=()):
    """With each option of `OPTIONS` and `FILES` that these stages have."""
    stages = METHODS[method], TRANSFORMS[transform], *(METRICS[name] for name in metrics)
    known = OPTIONS | {name: folder / f"{name}.csv" for name in FILES}
    names = {option.name for stage in stages for option in list_options(stage)}
    return {
        "method": method,
        "transform": transform,
        "metric": list(metrics),
        "depth": make_bathymetry(),
        "set": {name: value for name, value in known.items() if name in names},
        "workers": 1,
    }
