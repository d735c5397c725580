"""`series` and `site` give the same numbers and warnings as `assess`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import edge_cases
import wavemap
from edge_cases import ICY, LAND, LAT, LON
from support import assert_close, make_waves, save_netcdf
from wavemap._workflows import series

DATED_PAIRS = [pair for pair in edge_cases.PAIRS if edge_cases.METHODS[pair[0]].inputs]
ICY_PLACE = f"{LAT[ICY[0]]},{LON[ICY[1]]}"


@pytest.fixture
def folder(tmp_path):
    for name, text in edge_cases.FILES.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path


@pytest.fixture(params=["checked at the call", "lazy"])
def either_size(request, monkeypatch, small_blocks):
    """Run a test as for a small record, and again as for one that is too large to check."""
    if request.param == "lazy":
        monkeypatch.setattr(series, "_MOST_CHECKED_AT_CALL", 0)


def list_warnings(result):
    return set(result.attrs.get("warnings", "").splitlines())


def make_winter():
    """Return 53 days of the edge-case record, with its ice, and with one impossible value."""
    record = edge_cases.make_record().isel(time=slice(60, 220)).copy(deep=True)
    for name in ("hs", "wind_speed"):
        record[name][3, *ICY] = 999
    return record


@pytest.mark.parametrize("ice", ["skip", "calm"])
@edge_cases.for_each_pair(DATED_PAIRS)
def test_series_has_the_warnings_of_assess(method, transform, ice, folder):
    settings = edge_cases.make_settings(folder, method, transform) | {"ice": ice}
    expected = list_warnings(wavemap.assess(make_winter(), **settings))
    assert expected
    assert list_warnings(wavemap.series(make_winter(), **settings)) == expected


@pytest.mark.parametrize("land_value", [np.nan, 0.0])
@pytest.mark.parametrize("ice", ["skip", "calm"])
def test_series_leaves_land_blank(land_value, ice, either_size):
    record = make_waves(80)
    record["hs"][:, *LAND] = land_value
    power = wavemap.series(record, ice=ice)["power"].compute()
    is_land = np.zeros(power.shape[1:], bool)
    is_land[LAND] = True
    np.testing.assert_array_equal(power.isnull(), np.broadcast_to(is_land, power.shape))


@pytest.mark.parametrize("calm_value", [np.nan, 0.0])
def test_series_keeps_a_long_calm_at_sea(calm_value, either_size):
    record = make_waves(80)
    record["hs"][:60, 0, 0] = calm_value
    power = wavemap.series(record, ice="calm")["power"]
    assert (power[:8, 0, 0] == 0).all()


def test_series_refuses_a_record_with_no_sea():
    with pytest.raises(wavemap.InputError, match="no valid sea state"):
        wavemap.series(make_waves().assign(hs=make_waves()["hs"] * 0))


@edge_cases.for_each_pair()
def test_site_has_the_numbers_and_warnings_of_assess(method, transform, folder, cli):
    record = save_netcdf(make_winter(), folder / "sea.nc")
    settings = edge_cases.make_settings(folder, method, transform)
    settings |= {"depth": save_netcdf(settings["depth"], folder / "bed.nc"), "at": ICY_PLACE}
    flags = [f"--{name}={settings[name]}" for name in ("method", "transform", "depth", "at")]
    flags += [f"--set={name}={value}" for name, value in settings["set"].items()]
    outcome = cli("site", record, *flags, "--ice", "calm", "--format", "none", "-o", "out")
    assert outcome.code == 0, outcome.err
    site, expected = (
        xr.load_dataset("out/resource.nc"),
        wavemap.assess(record, ice="calm", **settings),
    )
    for name in ("power_mean", "power_cov", "hs_mean", "coverage"):
        assert_close(site[name], expected[name])
    assert list_warnings(site) >= list_warnings(expected)


def test_site_and_series_give_the_same_sea_states_under_ice(folder, cli):
    record = save_netcdf(make_winter()[["hs", "te", "direction", "siconc"]], folder / "sea.nc")
    cli("site", record, "--at", ICY_PLACE, "--ice", "calm", "--format", "none", "-o", "out")
    expected = wavemap.series(record, at=ICY_PLACE, ice="calm")["power"].isel(site=0).dropna("time")
    assert_close(pd.read_csv("out/series.csv")["power"], expected, 1e-4)
