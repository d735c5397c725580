"""What each sample stands for: uneven steps, uneven months, calms and ice."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import (
    DIMS,
    KW,
    WIND_KW,
    assert_close,
    compute_power,
    get_scalar,
    is_flagged,
    make_times,
    make_waves,
    make_wind,
    save_netcdf,
)
from wavemap._records import chunking

ICE = {"standard_name": "sea_ice_area_fraction", "units": "1"}
DAYS = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]


def site(times, hs, te=10.0, **more):
    values = {"hs": hs, "te": te, **more}
    return xr.Dataset(
        {
            name: ("time", np.broadcast_to(v, len(times)).astype(float))
            for name, v in values.items()
        },
        {"time": times},
    )


def minutes(*offsets, count=2000):
    return np.add.outer(60 * np.arange(count), offsets).ravel()


RANDOM = np.random.default_rng(0)
PACES = {
    "twice an hour": minutes(0, 10),
    "thrice, in a bunch": minutes(0, 1, 2),
    "with some extra at random": np.union1d(minutes(0), RANDOM.integers(0, 120_000, 1500)),
    "twice an hour, some lost": np.union1d(minutes(0), minutes(10)[RANDOM.random(2000) > 0.3]),
    "at random": np.unique(RANDOM.integers(0, 120_000, 20_000)),
}


@pytest.mark.parametrize("pace", PACES)
def test_a_stretch_counts_for_its_length_however_it_is_sampled(pace):
    offsets = np.append(minutes(0) - 120_000, PACES[pace])
    record = site(
        np.datetime64("2001-06-01") + offsets.astype("m8[m]"), np.where(offsets < 0, 1, 3)
    )
    result = wavemap.assess(record)
    assert_close([get_scalar(result), get_scalar(result, "coverage")], [KW * 50, 1], 0.01)


def test_a_record_that_keeps_no_clock():
    seconds = np.cumsum(np.append(RANDOM.exponential(3600, 2000), RANDOM.exponential(600, 12_000)))
    record = site(np.datetime64("2001-01-01") + seconds.astype("m8[s]"), 1 + 2 * (seconds > 7.2e6))
    assert_close(get_scalar(wavemap.assess(record)), KW * 50, 0.04)


def test_a_buoy_that_reports_more_often_in_storms():
    """Two storms of nine hours, twelve hours apart, in every ten days."""
    half_hours = np.arange(48 * 100)
    stormy = np.isin(half_hours % 480 // 6, [0, 1, 2, 7, 8, 9])
    times = np.datetime64("2001-01-01") + (30 * half_hours).astype("m8[m]")
    record = site(times, 1 + 4 * stormy)
    reported = record.isel(time=stormy | (half_hours % 6 == 0))
    assert_close(get_scalar(wavemap.assess(reported)), compute_power(record).mean(), 1e-3)


@pytest.mark.parametrize("lost", [0.75, 0.9])
def test_a_record_that_is_mostly_gaps_covers_what_it_has(lost):
    times = make_times(3000, 1)[np.random.default_rng(3).random(3000) > lost]
    assert_close(get_scalar(wavemap.assess(site(times, 1)), "coverage"), times.size / 3000, 0.01)


def seasonal(times):
    return site(times, 2 + np.cos(2 * np.pi * times.day_of_year.values / 365))


def test_uneven_months_get_a_balanced_mean_and_a_warning():
    record = seasonal(pd.date_range("2000-11", "2003-04", freq="6h", inclusive="left"))
    result, balanced = (
        wavemap.assess(record),
        compute_power(record).groupby("time.month").mean() @ DAYS_OF,
    )
    assert_close(
        [get_scalar(result), get_scalar(result, "power_mean_balanced")],
        [compute_power(record).mean(), balanced],
    )
    excess = 100 * (compute_power(record).mean().item() / balanced.item() - 1)
    assert f"{excess:.1f} % above power_mean_balanced" in result.attrs["warnings"]
    assert "power_mean_balanced" in wavemap.assess(wavemap.fit(record)).attrs["warnings"]
    fitted = wavemap.assess(record, method="scatter", depth=5)
    assert ("power_mean_balanced" in fitted, "uneven" in fitted.attrs["warnings"]) == (False, True)


DAYS_OF = xr.DataArray(np.divide(DAYS, sum(DAYS)), dims="month")


@pytest.mark.parametrize("years", [("2001", "2002"), ("2004", "2005"), ("2001", "2004")])
def test_whole_years_need_no_balance(years):
    result = wavemap.assess(seasonal(pd.date_range(*years, freq="6h", inclusive="left")))
    assert ("power_mean_balanced" in result, "warnings" in result.attrs) == (False, False)


def test_a_slight_imbalance_is_shown_but_draws_no_warning():
    record = seasonal(pd.date_range("2001", "2005-01-10", freq="6h"))
    result = wavemap.assess(record)
    assert ("power_mean_balanced" in result, "warnings" in result.attrs) == (True, False)


def test_each_cell_is_balanced_by_its_own_gaps():
    record = make_waves(2920, lat=[45.0], lon=[-30.0, -29.0, -28.0])
    record["hs"][:240] *= 2
    record["hs"][:200, 0, 0] = record["hs"][248:472, 0, 1] = np.nan
    result, monthly = wavemap.assess(record), compute_power(record).groupby("time.month").mean()
    assert_close(result["power_mean_balanced"], (monthly * DAYS_OF).sum("month", skipna=False))
    for fact in ("uneven in 1 of 3 cells", "has no data in 1 of 3 cells"):
        assert fact in result.attrs["warnings"]


def test_a_site_that_ends_early_keeps_its_mean_height():
    first, second = (
        site(make_times(800, start=year), 2).assign_coords(lat=lat, lon=-30.0)
        for year, lat in (("2001", 45.0), ("2002", 46.0))
    )
    assert_close(wavemap.assess([first, second])["hs_mean"], 2)


@pytest.mark.parametrize("decoded", [False, True])
@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [("i2", 7.7063e-5, 2.4997), ("i2", 2e-4, 5.00005), ("i1", 0.05, 5.02)],
)
def test_a_packed_calm_is_a_calm(dtype, scale, offset, decoded, tmp_path):
    record = make_waves(200)
    record["hs"][::4], record["te"][::4], record["hs"][:, 0, 0] = 0, np.nan, 0
    packing = {"dtype": dtype, "scale_factor": scale, "add_offset": offset, "_FillValue": -127}
    path = save_netcdf(record, tmp_path / "a.nc", encoding={"hs": packing})
    result = wavemap.assess(xr.load_dataset(path) if decoded else path)
    assert np.array_equal(result["sample_count"].values.ravel(), [np.nan] + [200] * 11, True)
    assert_close(result["power_mean"][1:], compute_power(record).fillna(0).mean("time")[1:], 5e-3)


ICE_TIMES = {
    "daily": ("D", "0h"),
    "daily at noon": ("D", "12h"),
    "monthly": ("MS", "0h"),
    "monthly at six": ("MS", "6h"),
}


@pytest.mark.parametrize("select", [{}, {"lat": 0, "lon": 0}])
@pytest.mark.parametrize("pace", ICE_TIMES)
def test_ice_holds_for_its_whole_step(pace, select):
    record, (step, shift) = make_wind(steps=2920), ICE_TIMES[pace]
    days = pd.date_range("2001", "2001-12-31", freq=step) + pd.Timedelta(shift)
    cover = xr.DataArray(0.9 * np.isin(days.month, [2, 3]), {"time": days}, attrs=ICE)
    ice = cover.broadcast_like(record.isel(time=0, drop=True)).to_dataset(name="siconc")
    watts = (WIND_KW * record["wind_speed"] ** 5).isel(select)
    watts = watts.where(~record["time"].dt.month.isin([2, 3]))
    inputs = [record.isel(select), ice.isel(select)]
    assert_close(wavemap.assess(inputs)["power_mean"].squeeze(), watts.mean("time"))
    assert_close(
        wavemap.assess(inputs, ice="calm")["power_mean"].squeeze(), watts.fillna(0).mean("time")
    )


def test_ice_with_no_time_always_holds():
    record = make_wind().assign(siconc=(DIMS[1:], np.eye(3, 4), ICE))
    assert np.array_equal(wavemap.assess(record)["power_mean"].isnull(), np.eye(3, 4))


def test_ice_that_is_not_known_is_said_to_be_so():
    record = make_wind(steps=160)
    ice = (record["wind_speed"] * 0 + 0.9).assign_attrs(ICE).to_dataset(name="siconc")
    assert (
        "not known at 50 %" in wavemap.assess([record, ice.isel(time=slice(79))]).attrs["warnings"]
    )
    merged = xr.merge([record, ice.isel(time=slice(None, None, 8))], join="outer")
    assert is_flagged(wavemap.assess(merged), "ice_unknown").all()


def test_ice_on_the_winds_grid_reaches_the_waves():
    record, fine = (
        make_waves(),
        make_wind(lat=np.arange(45, 46.1, 0.25), lon=np.arange(-30, -28.4, 0.25)),
    )
    fine["siconc"] = (fine["wind_speed"] * 0).assign_attrs(ICE)
    record["hs"][:20], fine["siconc"][:10] = np.nan, 0.9
    expected = compute_power(record).sum("time") / 30  # Ten of the gaps are in open water.
    assert_close(wavemap.assess([record, fine], ice="calm")["power_mean"], expected)


def test_a_depth_holds_between_its_times():
    tide = xr.Dataset({"depth": ("time", [10.0] * 4 + [20.0] * 4)}, {"time": make_times(8, 24)})
    result = wavemap.assess([site(make_times(64), 1), tide])
    assert (get_scalar(result, "depth"), is_flagged(result, "no_depth").item()) == (15, False)


@pytest.mark.parametrize("rows", [7, 2**21])
@pytest.mark.parametrize("select", [{}, {"lat": 0, "lon": 0}])
def test_only_a_long_gap_is_ice(select, rows, monkeypatch):
    """The waves are on one row in three, with dropouts of 21 hours and two spells of ice."""
    monkeypatch.setattr(chunking, "BLOCK_VALUES", rows)
    record, row = make_waves(720, [45.0, 45.5], [-30.0, -29.5], step=1).isel(select), np.arange(720)
    iced = ((row > 99) & (row < 201)) | ((row > 402) & (row < 429))
    dropouts = ((row > 300) & (row < 321)) | (row > 702)
    thinned = {} if not select else {"hs": record["hs"].where(row % 3 == 0)}
    gappy = record.assign(thinned).where(xr.DataArray(~iced & ~dropouts, dims="time"))
    step = xr.DataArray(np.where(np.roll(iced, -1) | (not select), 1, 3), dims="time")
    expected = (step * compute_power(gappy)).sum("time") / (
        (step * gappy["hs"].notnull()).sum("time") + iced.sum()
    )
    assert_close(wavemap.assess(gappy, ice="calm")["power_mean"].squeeze(), expected)


def test_rows_of_a_grid_that_never_hold_waves_are_not_ice():
    record = make_waves(240, step=1)
    record["hs"] = record["hs"].where(record["time"].dt.hour % 3 == 0)
    assert_close(
        wavemap.assess(record, ice="calm")["power_mean"], compute_power(record).mean("time")
    )


def test_a_gap_in_the_wind_is_not_ice():
    record = make_wind(steps=80)
    record["wind_speed"][:40] = np.nan
    result = wavemap.assess(record, ice="calm")
    assert_close(result["power_mean"], WIND_KW * (record["wind_speed"] ** 5).mean("time"))
    assert "--ice has no effect" in result.attrs["warnings"]


def test_a_site_with_no_row_is_not_under_ice(tmp_path):
    frame = site(make_times(80), 2).to_dataframe().reset_index()
    absent, blank = frame[:40].assign(site="absent"), frame.assign(site="blank")
    blank.loc[40:, "hs"] = np.nan
    pd.concat([absent, blank]).to_csv(tmp_path / "a.csv", index=False)
    for given in (tmp_path / "a.csv", wavemap.open_dataset(tmp_path / "a.csv")):
        assert_close(wavemap.assess(given, ice="calm")["power_mean"], [KW * 40, KW * 20])


def test_a_buoy_that_is_blank_for_a_year_was_not_under_ice():
    record = site(make_times(4000), np.where(np.arange(4000) < 1000, 2, np.nan))
    assert_close(get_scalar(wavemap.assess(record, ice="calm")), KW * 40)


def test_blank_rows_between_samples_are_not_calm_under_ice():
    times = pd.date_range("2001", periods=600, freq="10min")
    record = site(times, np.where(times.minute == 0, 2, np.nan), siconc=0.4)
    record["siconc"].attrs = ICE
    assert_close(get_scalar(wavemap.assess(record, ice="calm")), KW * 40)


@pytest.mark.parametrize("select", [{}, {"lat": 0, "lon": 0}])
@pytest.mark.parametrize("blank", ["te", "wind_speed"])
def test_whichever_input_is_blank_under_ice_it_is_calm(blank, select):
    record = (make_waves() if blank == "te" else make_wind()).isel(select)
    watts = compute_power(record) if blank == "te" else WIND_KW * record["wind_speed"] ** 5
    iced = record["time"] < record["time"][4]
    record["siconc"] = (record[blank] * 0 + iced).assign_attrs(ICE)
    record[blank] = record[blank].where(~iced)
    expected = watts.where(~iced, 0).mean("time")
    assert_close(wavemap.assess(record, ice="calm")["power_mean"].squeeze(), expected)


def test_an_opened_dataset_keeps_the_times_of_each_variable():
    hourly = make_waves(600, step=1)
    hourly["hs"][:], hourly["te"][:] = 1, 10
    hourly["hs"][:300] = 3
    files = [hourly.isel(time=[*range(0, 300, 3), *range(300, 600)]), make_wind(steps=600, step=1)]
    assert_close(wavemap.assess(wavemap.open_dataset(files))["power_mean"], KW * 50)


def test_lost_samples_do_not_favour_the_storms_of_a_buoy_that_speeds_up_in_them():
    half_hours = np.arange(48 * 1000)
    stormy = half_hours % 120 < 30
    record = site(np.datetime64("2001-01-01") + (30 * half_hours).astype("m8[m]"), 1 + 3 * stormy)
    kept = np.random.default_rng(0).random(half_hours.size) > 0.3
    result = wavemap.assess(record.isel(time=kept & (stormy | (half_hours % 2 == 0))))
    assert_close(get_scalar(result), compute_power(record).mean(), 0.01)
