"""Joining several files, forecast runs or sites into one record."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import (
    KW,
    WIND_KW,
    assert_close,
    compute_mean_power,
    make_steady_site,
    make_times,
    make_waves,
    make_wind,
    save_netcdf,
)


def make_two_sites():
    return [
        make_steady_site(hs=1, te=10).assign_coords(lat=45.0, lon=-30.0),
        make_steady_site(hs=2, te=10).assign_coords(lat=46.0, lon=-30.0),
    ]


def test_variables_may_be_in_separate_files_that_are_packed_differently(tmp_path):
    record = make_waves()
    early = record.isel(time=slice(15))
    late_from_north = record.isel(time=slice(15, None), lat=slice(None, None, -1))
    for name in ("hs", "te"):
        for part, scale, offset in ((early, 1e-3, 0), (late_from_north, 4e-4, 1)):
            packing = {"scale_factor": scale, "add_offset": offset, "_FillValue": -32767}
            encoding = {name: {"dtype": "i2", **packing}}
            path = tmp_path / f"{name}{offset}.nc"
            save_netcdf(part[[name]], path, encoding=encoding, format="NETCDF3_CLASSIC")
    assert_close(wavemap.assess(tmp_path)["power_mean"], compute_mean_power(record), 3e-4)


def test_overlapping_unsorted_and_interleaved_files_give_each_time_once():
    record = make_waves()
    time_slices = slice(25, None), slice(0, 30, 2), slice(29, None, -2)
    result = wavemap.assess([record.isel(time=times) for times in time_slices])
    assert_close(result["power_mean"], compute_mean_power(record))
    assert (result["sample_count"] == 40).all()
    assert "5 repeated times" in result.attrs["assumptions"]


def test_each_file_uses_the_best_period_that_it_has():
    record = make_waves()
    early = record.isel(time=slice(20))
    late = record.isel(time=slice(20, None))
    late = late.assign(tp=late["te"] / 0.85722).drop_vars("te")
    assert_close(wavemap.assess([early, late])["power_mean"], compute_mean_power(record))


def test_era5_record_that_is_split_along_expver_is_joined():
    record = make_waves()
    is_early = xr.DataArray(np.arange(40) < 30, dims="time")
    versions = [record.where(is_early), record.where(~is_early)]
    split = xr.concat(versions, pd.Index([1, 5], name="expver")).transpose("time", "expver", ...)
    assert_close(wavemap.assess(split)["power_mean"], compute_mean_power(record))


@pytest.mark.parametrize("with_valid_time", [True, False])
def test_forecast_runs_give_each_time_once_at_its_shortest_lead(with_valid_time, tmp_path):
    truth = make_waves(20)
    runs = [
        truth.isel(time=slice(start, start + 8)).drop_vars("time").rename(time="step")
        for start in range(0, 13, 4)
    ]
    # The later steps are wrong wherever the next run replaces them.
    is_short_lead = np.arange(8)[:, None, None] < 4
    for run in runs[:-1]:
        run["hs"] = run["hs"].where(is_short_lead, 20)
    leads = np.arange(8) * np.timedelta64(3, "h")
    record = xr.concat(runs, "time").assign_coords(time=truth["time"].values[:13:4], step=leads)
    if with_valid_time:
        record = record.assign_coords(valid_time=record["time"] + record["step"])
    result = wavemap.assess(save_netcdf(record, tmp_path / "a.nc"))
    assert_close(result["power_mean"], compute_mean_power(truth))


def test_wind_and_waves_may_be_on_different_grids():
    fine_wind = make_wind(lat=np.arange(45, 46.1, 0.25), lon=np.arange(-30, -28.4, 0.25))
    inputs = [make_waves(), fine_wind]
    speed = fine_wind["wind_speed"]
    assert wavemap.assess(inputs).sizes == {"lat": 3, "lon": 4}
    from_wind = wavemap.assess(inputs, method="pm-wind")
    assert_close(from_wind["power_mean"], WIND_KW * (speed**5).mean("time"))
    assert_close(wavemap.open_dataset(inputs)["wind_speed"], speed[:, ::2, ::2])


def test_wave_files_on_different_grids_are_refused_and_named(refused):
    save_netcdf(make_waves()[["hs"]], "hs.nc")
    save_netcdf(make_waves(lat=(10.0, 11.0, 12.0))[["te"]], "te.nc")
    message = refused("hs.nc", "te.nc")
    assert "do not match" in message
    assert "hs.nc" in message
    assert "te.nc" in message


def test_sites_in_separate_files_stay_separate():
    result = wavemap.assess(make_two_sites()).sortby("lat")
    assert_close(result["power_mean"], [KW * 10, KW * 40])


def test_open_dataset_holds_the_sites_of_separate_files():
    assert_close(wavemap.open_dataset(make_two_sites()).sortby("lat")["hs"], [[1, 2], [1, 2]])


def test_files_without_positions_draw_a_warning_if_they_disagree():
    result = wavemap.assess([make_steady_site(hs=1, te=10), make_steady_site(hs=2, te=10)])
    assert "different values" in result.attrs["warnings"]


def test_file_without_a_position_joins_a_site_with_a_warning():
    placed = make_steady_site(hs=1, te=10).assign_coords(lat=45.0, lon=-30.0)
    later = make_steady_site(hs=2, te=10).assign_coords(time=make_times(2, start="2002-01-01"))
    assert "assumed to be from 45°N 30°W" in wavemap.assess([placed, later]).attrs["warnings"]
