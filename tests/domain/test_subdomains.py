"""A nested domain with two subdomains, each forced by its own boundary points."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import KW, assert_close, make_waves
from wavemap._domain import boundary_reading, pipeline

RECORD = make_waves(300, lat=(45.0, 45.5), lon=(-30.0, -29.0))


def make_grid(cells, context):
    axes = {"lat": [45.1, 45.4], "lon": [-29.9, -29.8, -29.2, -29.1]}
    return xr.DataArray(np.full((2, 4), 50.0), axes)


def split_west_and_east(cells, context):
    subdomains = []
    for is_western in (True, False):
        side = np.flatnonzero((cells.lon < -29.5) == is_western)
        sources = np.flatnonzero((cells.source.lon < -29.5) == is_western)
        nearest = sources[(cells.lat[side] > 45.25).astype(int)]
        subdomains.append(
            wavemap.Subdomain(cells=side, sources=sources, nearest=nearest, key_sources=sources[:1])
        )
    return subdomains


def average_points(sea, seabed, context):
    power = wavemap.physics.deep_water_power(sea.hs, sea.te).mean(axis=1, keepdims=True)
    return wavemap.SeaStates(hs=sea.hs[:, :1], te=sea.te[:, :1], power=power)


def make_settings(subdomains=split_west_and_east):
    transform = wavemap.Transform(
        name="average", grid=make_grid, subdomains=subdomains, apply=average_points, pooled=True
    )
    return {"plugin": transform, "transform": "average"}


@pytest.fixture
def settings():
    return make_settings()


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


def test_subdomains_that_leave_out_a_cell_are_refused():
    settings = make_settings(lambda cells, context: split_west_and_east(cells, context)[:1])
    with pytest.raises(wavemap.PluginError, match="each sea cell once"):
        wavemap.assess(RECORD, **settings)


@pytest.mark.parametrize("shared_bytes", [1, 8000])
@pytest.mark.parametrize("cluster_count", [40, 2000])
def test_result_does_not_depend_on_how_the_reading_is_shared(
    settings, shared_bytes, cluster_count, monkeypatch
):
    """With 8,000 bytes each subdomain is read apart, and with 1 byte nothing is kept."""
    monkeypatch.setattr(pipeline, "FEW_CLUSTERS", cluster_count)
    expected = wavemap.assess(RECORD, **settings)
    monkeypatch.setattr(boundary_reading, "SHARED_BYTES", shared_bytes)
    xr.testing.assert_allclose(wavemap.assess(RECORD, **settings), expected, rtol=1e-9)
