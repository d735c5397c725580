"""The time that each sample represents: uneven steps, uneven months, and sea ice."""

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
)
from wavemap._records import chunking

ICE_ATTRIBUTES = {"standard_name": "sea_ice_area_fraction", "units": "1"}
DAYS_IN_MONTH = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
MONTH_WEIGHTS = xr.DataArray(np.divide(DAYS_IN_MONTH, sum(DAYS_IN_MONTH)), dims="month")

# A grid is read in blocks and a site is loaded whole, so each needs its own test.
grid_and_site = pytest.mark.parametrize("cells", [{}, {"lat": 0, "lon": 0}], ids=["grid", "site"])


def make_site(times, hs, te=10.0, **other_quantities):
    """Return one site. Each quantity is a single value, or has one for each time."""
    quantities = {"hs": hs, "te": te, **other_quantities}
    variables = {
        name: ("time", np.broadcast_to(values, len(times)).astype(float))
        for name, values in quantities.items()
    }
    return xr.Dataset(variables, {"time": times})


def make_seasonal_site(times):
    """Return a site whose waves are highest in January."""
    return make_site(times, 2 + np.cos(2 * np.pi * times.day_of_year.values / 365))


def make_half_hourly_site(hs):
    minutes = 30 * np.arange(len(hs))
    return make_site(np.datetime64("2001-01-01") + minutes.astype("m8[m]"), hs)


def repeat_hourly(*minutes_past):
    """Return the times, in minutes, of these minutes past each of 2,000 hours."""
    return np.add.outer(60 * np.arange(2000), minutes_past).ravel()


RANDOM = np.random.default_rng(0)
SAMPLING_PATTERNS = {
    "twice an hour": repeat_hourly(0, 10),
    "three times, close together": repeat_hourly(0, 1, 2),
    "with some extra at random": np.union1d(repeat_hourly(0), RANDOM.integers(0, 120_000, 1500)),
    "twice an hour, some lost": np.union1d(
        repeat_hourly(0), repeat_hourly(10)[RANDOM.random(2000) > 0.3]
    ),
    "at random": np.unique(RANDOM.integers(0, 120_000, 20_000)),
}


def test_hourly_and_three_hourly_periods_of_one_length_count_equally():
    hourly = make_waves(240, step=1)
    hourly["hs"][:] = 1
    hourly["te"][:] = 10
    three_hourly = hourly.isel(time=slice(80)).assign_coords(time=make_times(80, 3, "2001-03-01"))
    three_hourly = three_hourly.assign(hs=three_hourly["hs"] * 3)
    result = wavemap.assess([hourly, three_hourly])
    assert_close(result["power_mean"], KW * 50)
    assert_close(result["coverage"], 20 / 69)


@pytest.mark.parametrize("pattern", SAMPLING_PATTERNS)
def test_period_is_weighted_by_its_length_however_it_is_sampled(pattern):
    # There are 2,000 hours of hourly 1 m waves, and then 2,000 hours of 3 m waves in the pattern.
    minutes = np.append(repeat_hourly(0) - 120_000, SAMPLING_PATTERNS[pattern])
    times = np.datetime64("2001-06-01") + minutes.astype("m8[m]")
    result = wavemap.assess(make_site(times, np.where(minutes < 0, 1, 3)))
    assert_close(get_scalar(result), KW * 50, 0.01)
    assert_close(get_scalar(result, "coverage"), 1, 0.01)


def test_record_with_only_irregular_times_is_weighted_by_time():
    steps = np.append(RANDOM.exponential(3600, 2000), RANDOM.exponential(600, 12_000))
    seconds = np.cumsum(steps)
    times = np.datetime64("2001-01-01") + seconds.astype("m8[s]")
    record = make_site(times, np.where(seconds > 7.2e6, 3, 1))
    assert_close(get_scalar(wavemap.assess(record)), KW * 50, 0.04)


def test_buoy_that_reports_more_often_in_storms_is_not_biased():
    # Every ten days there are two storms of nine hours, twelve hours apart.
    half_hours = np.arange(48 * 100)
    is_storm = np.isin(half_hours % 480 // 6, [0, 1, 2, 7, 8, 9])
    record = make_half_hourly_site(np.where(is_storm, 5, 1))
    reported = record.isel(time=is_storm | (half_hours % 6 == 0))
    assert_close(get_scalar(wavemap.assess(reported)), compute_power(record).mean(), 1e-3)


def test_buoy_that_reports_more_often_in_storms_is_not_biased_by_lost_samples():
    half_hours = np.arange(48 * 1000)
    is_storm = half_hours % 120 < 30
    record = make_half_hourly_site(np.where(is_storm, 4, 1))
    is_reported = is_storm | (half_hours % 2 == 0)
    is_received = np.random.default_rng(0).random(half_hours.size) > 0.3
    result = wavemap.assess(record.isel(time=is_reported & is_received))
    assert_close(get_scalar(result), compute_power(record).mean(), 0.01)


@pytest.mark.parametrize("lost_fraction", [0.75, 0.9])
def test_coverage_of_a_record_that_is_mostly_gaps_is_the_fraction_present(lost_fraction):
    times = make_times(3000, 1)[np.random.default_rng(3).random(3000) > lost_fraction]
    result = wavemap.assess(make_site(times, 1))
    assert_close(get_scalar(result, "coverage"), times.size / 3000, 0.01)


def test_opened_dataset_keeps_the_time_steps_of_each_variable():
    waves = make_waves(600, step=1)
    waves["te"][:] = 10
    waves["hs"][:300] = 3
    waves["hs"][300:] = 1
    three_hourly_then_hourly = waves.isel(time=[*range(0, 300, 3), *range(300, 600)])
    dataset = wavemap.open_dataset([three_hourly_then_hourly, make_wind(steps=600, step=1)])
    assert_close(wavemap.assess(dataset)["power_mean"], KW * 50)


def test_site_that_ends_early_keeps_its_mean_height():
    sites = [
        make_site(make_times(800, start=year), 2).assign_coords(lat=lat, lon=-30.0)
        for year, lat in (("2001", 45.0), ("2002", 46.0))
    ]
    assert_close(wavemap.assess(sites)["hs_mean"], 2)


def test_daily_depth_applies_between_its_times():
    tide = xr.Dataset({"depth": ("time", [10.0] * 4 + [20.0] * 4)}, {"time": make_times(8, 24)})
    result = wavemap.assess([make_site(make_times(64), 1), tide])
    assert get_scalar(result, "depth") == 15
    assert not is_flagged(result, "no_depth").item()


def make_site_with_an_extra_winter():
    return make_seasonal_site(pd.date_range("2000-11", "2003-04", freq="6h", inclusive="left"))


def test_uneven_months_give_a_balanced_mean_and_a_warning():
    record = make_site_with_an_extra_winter()
    power = compute_power(record)
    balanced = power.groupby("time.month").mean() @ MONTH_WEIGHTS
    result = wavemap.assess(record)
    assert_close(get_scalar(result), power.mean())
    assert_close(get_scalar(result, "power_mean_balanced"), balanced)
    excess = 100 * (power.mean().item() / balanced.item() - 1)
    assert f"{excess:.1f} % above the seasonally weighted mean" in result.attrs["warnings"]


def test_fitted_climate_keeps_the_warning_about_uneven_months():
    climate = wavemap.fit(make_site_with_an_extra_winter())
    assert "above the seasonally weighted mean" in wavemap.assess(climate).attrs["warnings"]


def test_method_that_fits_a_climate_warns_of_uneven_months_but_has_no_balanced_mean():
    result = wavemap.assess(make_site_with_an_extra_winter(), method="scatter", depth=5)
    assert "power_mean_balanced" not in result
    assert "uneven" in result.attrs["warnings"]


@pytest.mark.parametrize(("start", "end"), [("2001", "2002"), ("2004", "2005"), ("2001", "2004")])
def test_whole_years_need_no_balanced_mean(start, end):
    times = pd.date_range(start, end, freq="6h", inclusive="left")
    result = wavemap.assess(make_seasonal_site(times))
    assert "power_mean_balanced" not in result
    assert "warnings" not in result.attrs


def test_slight_imbalance_gives_a_balanced_mean_but_no_warning():
    result = wavemap.assess(make_seasonal_site(pd.date_range("2001", "2005-01-10", freq="6h")))
    assert "power_mean_balanced" in result
    assert "warnings" not in result.attrs


def test_balanced_mean_follows_the_gaps_of_each_cell():
    record = make_waves(2920, lat=[45.0], lon=[-30.0, -29.0, -28.0])
    record["hs"][:240] *= 2
    record["hs"][:200, 0, 0] = np.nan  # This is most of January.
    record["hs"][248:472, 0, 1] = np.nan  # This is all of February.
    result = wavemap.assess(record)
    monthly = compute_power(record).groupby("time.month").mean()
    expected = (monthly * MONTH_WEIGHTS).sum("month", skipna=False)
    assert_close(result["power_mean_balanced"], expected)
    assert "unevenly sampled in 1 of 3 cells" in result.attrs["warnings"]
    assert "has no data in 1 of 3 cells" in result.attrs["warnings"]


def test_long_gap_counts_as_calm_with_ice_calm_but_land_stays_blank():
    record = make_waves()
    record["hs"][:10, 0, 0] = np.nan
    record["hs"][:, 2, 3] = np.nan
    result = wavemap.assess(record, ice="calm")
    assert_close(result["power_mean"][0, 0], compute_power(record)[:, 0, 0].fillna(0).mean())
    assert_close(result["coverage"][0, 0], 0.75)
    assert result["power_mean"][2, 3].isnull()


def test_wind_over_ice_is_left_out_or_counts_as_calm():
    record = make_wind()
    record["siconc"] = (record["wind_speed"] * 0).assign_attrs(ICE_ATTRIBUTES)
    record["siconc"][:10] = 0.9
    open_water_power = WIND_KW * (record["wind_speed"][10:] ** 5).mean("time")
    assert_close(wavemap.assess(record)["power_mean"], open_water_power)
    assert_close(wavemap.assess(record, ice="calm")["power_mean"], open_water_power * 0.75)


@grid_and_site
@pytest.mark.parametrize(
    ("step", "time_of_day"),
    [("D", "0h"), ("D", "12h"), ("MS", "0h"), ("MS", "6h")],
    ids=["daily", "daily at noon", "monthly", "monthly at six"],
)
def test_ice_concentration_applies_for_its_whole_step(step, time_of_day, cells):
    wind = make_wind(steps=2920)
    icy_months = [2, 3]
    ice_times = pd.date_range("2001", "2001-12-31", freq=step) + pd.Timedelta(time_of_day)
    concentration = xr.DataArray(
        0.9 * np.isin(ice_times.month, icy_months), {"time": ice_times}, attrs=ICE_ATTRIBUTES
    )
    ice = concentration.broadcast_like(wind.isel(time=0, drop=True)).to_dataset(name="siconc")
    power = (WIND_KW * wind["wind_speed"] ** 5).isel(cells)
    power = power.where(~wind["time"].dt.month.isin(icy_months))
    inputs = [wind.isel(cells), ice.isel(cells)]
    left_out = wavemap.assess(inputs)
    assert_close(left_out["power_mean"].squeeze(), power.mean("time"))
    as_calm = wavemap.assess(inputs, ice="calm")
    assert_close(as_calm["power_mean"].squeeze(), power.fillna(0).mean("time"))


def test_ice_without_times_applies_at_all_times():
    record = make_wind().assign(siconc=(DIMS[1:], np.eye(3, 4), ICE_ATTRIBUTES))
    assert np.array_equal(wavemap.assess(record)["power_mean"].isnull(), np.eye(3, 4))


def make_ice_cover(wind):
    """Return a concentration of 0.9 at all the cells and times of a record of wind."""
    concentration = wind["wind_speed"] * 0 + 0.9
    return concentration.assign_attrs(ICE_ATTRIBUTES).to_dataset(name="siconc")


def test_ice_file_that_ends_early_draws_a_warning():
    wind = make_wind(steps=160)
    result = wavemap.assess([wind, make_ice_cover(wind).isel(time=slice(79))])
    assert "not known at 50.0 %" in result.attrs["warnings"]


def test_cell_whose_ice_is_often_blank_is_flagged():
    wind = make_wind(steps=160)
    daily_ice = make_ice_cover(wind).isel(time=slice(None, None, 8))
    merged = xr.merge([wind, daily_ice], join="outer")
    assert is_flagged(wavemap.assess(merged), "ice_unknown").all()


def test_ice_on_the_wind_grid_applies_to_the_waves():
    waves = make_waves()
    wind = make_wind(lat=np.arange(45, 46.1, 0.25), lon=np.arange(-30, -28.4, 0.25))
    wind["siconc"] = (wind["wind_speed"] * 0).assign_attrs(ICE_ATTRIBUTES)
    wind["siconc"][:10] = 0.9
    waves["hs"][:20] = np.nan
    expected = compute_power(waves).sum("time") / 30  # Ten of the 40 times are gaps in open water.
    assert_close(wavemap.assess([waves, wind], ice="calm")["power_mean"], expected)


@pytest.mark.parametrize("block_values", [7, 2**21])
@grid_and_site
def test_only_a_long_gap_is_taken_for_ice(cells, block_values, monkeypatch):
    monkeypatch.setattr(chunking, "BLOCK_VALUES", block_values)
    record = make_waves(720, [45.0, 45.5], [-30.0, -29.5], step=1).isel(cells)
    hour = np.arange(720)
    is_iced = ((hour > 99) & (hour < 201)) | ((hour > 402) & (hour < 429))
    is_dropout = ((hour > 300) & (hour < 321)) | (hour > 702)  # These last less than a day.
    hours_per_sample = np.ones(720)
    if cells:
        # The site has waves on one row in three. The last sample before the ice lasts one hour.
        record["hs"] = record["hs"].where(hour % 3 == 0)
        hours_per_sample = np.where(np.roll(is_iced, -1), 1, 3)
    record = record.where(xr.DataArray(~is_iced & ~is_dropout, dims="time"))
    weights = xr.DataArray(hours_per_sample, dims="time")
    energy = (weights * compute_power(record)).sum("time")
    total_hours = (weights * record["hs"].notnull()).sum("time") + is_iced.sum()
    assert_close(wavemap.assess(record, ice="calm")["power_mean"].squeeze(), energy / total_hours)


def test_rows_of_a_grid_that_never_hold_waves_are_not_ice():
    record = make_waves(240, step=1)
    record["hs"] = record["hs"].where(record["time"].dt.hour % 3 == 0)
    result = wavemap.assess(record, ice="calm")
    assert_close(result["power_mean"], compute_power(record).mean("time"))


def test_gap_in_the_wind_is_not_ice():
    record = make_wind(steps=80)
    record["wind_speed"][:40] = np.nan
    result = wavemap.assess(record, ice="calm")
    assert_close(result["power_mean"], WIND_KW * (record["wind_speed"] ** 5).mean("time"))
    assert "--ice has no effect" in result.attrs["warnings"]


def test_blank_rows_of_a_site_are_ice_but_absent_rows_are_not(tmp_path):
    table = make_site(make_times(80), 2).to_dataframe().reset_index()
    with_absent_rows = table[:40].assign(site="absent")
    with_blank_rows = table.assign(site="blank")
    with_blank_rows.loc[40:, "hs"] = np.nan
    path = tmp_path / "a.csv"
    pd.concat([with_absent_rows, with_blank_rows]).to_csv(path, index=False)
    for source in (path, wavemap.open_dataset(path)):
        assert_close(wavemap.assess(source, ice="calm")["power_mean"], [KW * 40, KW * 20])


def test_gap_of_a_year_at_a_buoy_is_not_ice():
    record = make_site(make_times(4000), np.where(np.arange(4000) < 1000, 2, np.nan))
    assert_close(get_scalar(wavemap.assess(record, ice="calm")), KW * 40)


def test_blank_rows_between_samples_are_not_calms_even_under_ice():
    times = pd.date_range("2001", periods=600, freq="10min")
    record = make_site(times, np.where(times.minute == 0, 2, np.nan), siconc=0.4)
    record["siconc"].attrs = ICE_ATTRIBUTES
    assert_close(get_scalar(wavemap.assess(record, ice="calm")), KW * 40)


@grid_and_site
@pytest.mark.parametrize("blank_name", ["te", "wind_speed"])
def test_sample_under_ice_is_calm_whichever_input_is_blank(blank_name, cells):
    if blank_name == "te":
        record = make_waves().isel(cells)
        power = compute_power(record)
    else:
        record = make_wind().isel(cells)
        power = WIND_KW * record["wind_speed"] ** 5
    is_iced = record["time"] < record["time"][4]
    record["siconc"] = (record[blank_name] * 0 + is_iced).assign_attrs(ICE_ATTRIBUTES)
    record[blank_name] = record[blank_name].where(~is_iced)
    expected = power.where(~is_iced, 0).mean("time")
    assert_close(wavemap.assess(record, ice="calm")["power_mean"].squeeze(), expected)
