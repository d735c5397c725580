"""What a third-party transform may give from `subdomains`, and what it gets back."""

from dataclasses import replace

import dask
import numpy as np
import pytest
import xarray as xr

import wavemap
from support import assert_close, compute_mean_power, make_waves

RECORD = make_waves(300, lat=(45.0, 45.5), lon=(-30.0, -29.0))
GRID = xr.DataArray(np.full((2, 2), 50.0), {"lat": [45.1, 45.4], "lon": [-29.9, -29.1]})


def split_west_and_east(cells, context):
    """Both grids have 2 × 2 cells, so a column has the same flat indices in each."""
    return [
        wavemap.Subdomain(cells=column, sources=column, nearest=column, key_sources=column[:1])
        for column in (np.array([0, 2]), np.array([1, 3]))
    ]


def average_points(sea, seabed, context):
    power = wavemap.physics.deep_water_power(sea.hs, sea.te).mean(axis=1, keepdims=True)
    return wavemap.SeaStates(hs=sea.hs[:, :1], te=sea.te[:, :1], power=power)


def assess(data, **functions):
    functions = {"subdomains": split_west_and_east, "apply": average_points} | functions
    transform = wavemap.Transform(name="sides", grid=lambda cells, context: GRID, **functions)
    return wavemap.assess(data, plugin=transform, transform="sides")


@pytest.mark.parametrize(
    "change",
    [
        lambda part: {"sources": part.sources[::-1]},
        lambda part: {"sources": part.sources[:1]},
        lambda part: {"key_sources": np.arange(4)},
    ],
)
def test_subdomain_with_unordered_or_missing_sources_is_refused(change):
    def split(cells, context):
        return [replace(part, **change(part)) for part in split_west_and_east(cells, context)]

    with pytest.raises(wavemap.PluginError, match="`sources` must be ascending"):
        assess(RECORD, subdomains=split)


def test_prepare_gets_the_subdomains_that_a_task_gave():
    def split(cells, context):
        parts = zip(split_west_and_east(cells, context), (2.0, 3.0), strict=True)
        subdomains = [replace(part, extra=factor) for part, factor in parts]
        return dask.delayed(lambda: subdomains)()

    def prepare(cells, context):
        factors = np.zeros(cells.lat.size)
        for subdomain in cells.subdomains:
            factors[subdomain.cells] = subdomain.extra
        return {"factor": factors}

    def apply(sea, seabed, context):
        mean = average_points(sea, seabed, context)
        return replace(mean, power=mean.power * context.prepared["factor"])

    result = assess(RECORD, subdomains=split, prepare=prepare, apply=apply)
    assert_close(result["power_mean"][0], compute_mean_power(RECORD).mean(axis=0) * [2, 3])


def test_climate_is_passed_like_a_record():
    climate = wavemap.fit(RECORD, method="scatter")
    by_side = wavemap.assess(climate)["power_mean"].mean("lat")
    assert_close(assess(climate)["power_mean"][0], by_side, 1e-3)
