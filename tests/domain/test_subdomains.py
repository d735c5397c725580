"""A nested domain with two subdomains, each forced by its own boundary points."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import KW, assert_close, make_waves
from wavemap._domain import pipeline
from wavemap._domain.nested import NestedDomain, Subdomain
from wavemap._planning import nesting

PLUGIN = """
import numpy as np, xarray as xr, wavemap

def make_grid(cells, context):
    axes = {"lat": [45.1, 45.4], "lon": [-29.9, -29.8, -29.2, -29.1]}
    return xr.DataArray(np.full((2, 4), 50.0), axes)

def average_points(sea, seabed, context):
    power = wavemap.physics.deep_water_power(sea.hs, sea.te).mean(axis=1, keepdims=True)
    return wavemap.SeaStates(hs=sea.hs[:, :1], te=sea.te[:, :1], power=power)

@wavemap.hookimpl
def wavemap_transforms():
    return [wavemap.Transform(name="average", grid=make_grid, apply=average_points, pooled=True)]
"""
RECORD = make_waves(300, lat=(45.0, 45.5), lon=(-30.0, -29.0))


@pytest.fixture
def settings(tmp_path, monkeypatch):
    """Split the grid into a western and an eastern subdomain, and return the settings to run it."""

    def make_split_domain(**fields):
        domain = NestedDomain(**fields)
        is_western_point = domain.boundary_points % 2 == 0
        is_western_cell = is_western_point[domain.nearest]
        west = Subdomain(np.flatnonzero(is_western_cell), np.flatnonzero(is_western_point))
        east = Subdomain(np.flatnonzero(~is_western_cell), np.flatnonzero(~is_western_point))
        return replace(domain, subdomains=[west, east])

    monkeypatch.setattr(nesting, "NestedDomain", make_split_domain)
    (tmp_path / "average.py").write_text(PLUGIN)
    return {"plugin": tmp_path / "average.py", "transform": "average"}


def compute_expected_power():
    """Return the mean over each side's two points, at every time, on the nested grid's columns."""
    by_side = (KW * RECORD["hs"] ** 2 * RECORD["te"]).mean("lat")
    return xr.DataArray(by_side.values.repeat(2, axis=1), dims=("time", "lon"))


@pytest.mark.parametrize("cluster_count", [40, 2000])
def test_each_subdomain_gets_its_own_points(settings, cluster_count, monkeypatch):
    monkeypatch.setattr(pipeline, "FEW_CLUSTERS", cluster_count)
    result = wavemap.assess(RECORD, **settings)
    assert_close(result["power_mean"], np.tile(compute_expected_power().mean("time"), (2, 1)))


def test_a_series_spans_the_subdomains(settings):
    assert_close(wavemap.series(RECORD, **settings)["power"].isel(lat=0), compute_expected_power())


def test_an_impossible_value_is_counted_once(settings):
    record = RECORD.copy(deep=True)
    record["hs"][5, 0, 0] = 99
    warnings = wavemap.assess(record, **settings).attrs["warnings"]
    assert "1 physically impossible value of hs" in warnings
