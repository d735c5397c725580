"""Inputs that lack what wave power needs: a record with no periods, or a climate with no times."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import assert_close, make_waves, make_wind, save_netcdf, save_text

FULL = make_waves(400, lat=(45.0, 45.5), lon=(-30.0, -29.5), step=6)
FULL["hs"][:, 0, 0] = np.nan
FULL["hs"][10:20, 1, 1] = np.nan
HEIGHTS = FULL[["hs"]]
SETTINGS = {
    "metric": ["access", "extremes"],
    "set": {"access_height": 3, "access_hours": 12, "storm_percentile": 90, "storm_separation": 0},
}


@pytest.fixture(scope="module")
def result():
    return wavemap.assess(HEIGHTS, **SETTINGS)


def test_windows_and_return_heights_equal_those_of_the_full_record(result):
    expected = wavemap.assess(FULL, **SETTINGS)
    assert result["hs_return"].count() == 9
    for name in ("access", "waiting_time", "hs_return", "hs_mean", "coverage"):
        assert_close(result[name], expected[name])


def test_access_is_the_share_of_the_times_that_start_a_window(result):
    is_low = HEIGHTS["hs"].values[:, 0, 1] < 3
    assert_close(result["access"][0, 1], np.mean(is_low[:-1] & is_low[1:]))


def test_result_has_no_layer_that_needs_a_period(result):
    assert not [name for name in result if "power" in name or "operating" in name]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"metric": ["access", "percentiles"]},
        {"metric": "access", "transform": "finite-depth", "depth": 10},
        {"metric": "access", "across": "45,-30,45.5,-30"},
    ],
)
def test_asking_for_power_is_refused_with_the_metrics_that_work(settings):
    with pytest.raises(
        wavemap.InputError, match=r"(?s)no period.*--metric extremes --metric access"
    ):
        wavemap.assess(HEIGHTS, **settings)


def test_series_is_refused():
    with pytest.raises(wavemap.InputError, match="no period"):
        wavemap.series(HEIGHTS, metric="access")


def test_wind_beside_the_heights_is_not_used_for_power():
    record = HEIGHTS.merge(make_wind(steps=400, lat=(45.0, 45.5), lon=(-30.0, -29.5), step=6))
    assert "power_mean" not in wavemap.assess(record, metric="access")


def test_buoy_with_a_blank_column_of_periods_gives_weather_windows(result, tmp_path):
    table = HEIGHTS["hs"][:, 0, 1].to_series().to_frame().assign(tp=np.nan)
    buoy = wavemap.assess(save_text(table.to_csv(), tmp_path / "buoy.csv"), **SETTINGS)
    assert_close(buoy["access"], result["access"][0, 1])


def test_return_height_is_checked_against_the_depth():
    assert "above_breaking" in wavemap.assess(HEIGHTS, depth=4, **SETTINGS).attrs["warnings"]


def test_stored_result_can_be_cut_to_a_region(result, tmp_path):
    part = wavemap.assess(
        save_netcdf(result, tmp_path / "resource.nc"), region=(-30.2, 45.3, -29.3, 46)
    )
    assert_close(part["access"], result["access"][1:])


def test_stored_result_cannot_be_compared(result, tmp_path):
    with pytest.raises(wavemap.InputError, match="no wave power to compare"):
        wavemap.compare(FULL, against=save_netcdf(result, tmp_path / "resource.nc"))


def test_site_writes_heights_and_no_power(cli):
    cli("site", save_netcdf(HEIGHTS, "hs.nc"), "--at", "45,-29.5", "--format", "none", "-o", "out")
    assert list(pd.read_csv("out/series.csv")) == ["time", "hs"]
    with xr.open_dataset("out/resource.nc") as stored:
        assert {"access", "hs_return"} <= set(stored)


@pytest.mark.exhaustive
def test_map_draws_the_layers_and_says_that_the_power_is_unknown(cli):
    outcome = cli("map", save_netcdf(HEIGHTS, "hs.nc"), "--metric", "access", "-o", "out")
    assert "The wave power is not known" in outcome.out
    assert {"hs_mean.png", "access.png"} <= {path.name for path in Path("out").iterdir()}


PLUGIN = """
import wavemap

@wavemap.hookimpl
def wavemap_methods():
    return [wavemap.Method(name="mine", inputs=("hs", "te"), power=lambda hs, te: hs * te)]
"""


@pytest.mark.parametrize("settings", [{"method": "mine"}, {"metric": "access"}])
def test_plugin_that_needs_times_is_told_that_the_input_is_a_climate(tmp_path, settings):
    with pytest.raises(wavemap.InputError, match="portugal is a climate") as error:
        wavemap.assess("portugal", plugin=save_text(PLUGIN, tmp_path / "mine.py"), **settings)
    assert "--var" not in str(error.value)
