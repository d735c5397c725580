"""Calendars, periods, gaps, calms and impossible values in a record."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import (
    WIND_KW,
    assert_close,
    compute_mean_power,
    compute_power,
    get_scalar,
    make_waves,
    save_netcdf,
)

# A grid is read in blocks and a site is loaded whole, so each needs its own test.
grid_and_site = pytest.mark.parametrize("cells", [{}, {"lat": 0, "lon": 0}], ids=["grid", "site"])


@pytest.mark.parametrize(
    ("calendar", "days", "february_samples"), [("360_day", 360, 120), ("noleap", 365, 112)]
)
def test_model_calendar_decides_months_and_years(calendar, days, february_samples, tmp_path):
    times = xr.date_range(
        "2004-01-01", periods=days * 4, freq="6h", calendar=calendar, use_cftime=True
    )
    record = make_waves(days * 4).assign_coords(time=times)
    for source in (record, save_netcdf(record, tmp_path / "a.nc")):
        result = wavemap.assess(source, metric="variability")
        assert_close(result["power_monthly"], compute_power(record).groupby("time.month").mean())
        assert_close(result["power_yearly"][0], compute_mean_power(record))
        assert "warnings" not in result.attrs
    february = wavemap.assess(record, start="2004-02", end="2004-02")
    assert (february["sample_count"] == february_samples).all()


def test_start_and_end_include_whole_days():
    record = make_waves()
    result = wavemap.assess(record, start="2001-01-02", end="2001-01-03")
    two_days = record.sel(time=slice("2001-01-02", "2001-01-03"))
    assert_close(result["power_mean"], compute_mean_power(two_days))


def test_period_outside_the_record_is_refused():
    with pytest.raises(wavemap.InputError, match="runs from 2001-01-01"):
        wavemap.assess(make_waves(), start=2005)


@pytest.mark.parametrize(
    ("steps", "step", "warning"),
    [(400, 6, "less than a year"), (2190, 6, "seasons unequally"), (730, 24, "daily means")],
)
def test_short_unbalanced_or_daily_record_draws_a_warning(steps, step, warning):
    with pytest.warns(wavemap.WavemapWarning, match=warning):
        wavemap.assess(make_waves(steps, step=step))


def test_monthly_means_are_refused():
    monthly = make_waves(24).assign_coords(time=pd.date_range("2001-01-01", periods=24, freq="MS"))
    bounds = ("time", "two"), monthly["time"].values[np.newaxis, :2]
    single_month = monthly.isel(time=[0]).assign(bounds=bounds)
    single_month["time"].attrs["bounds"] = "bounds"
    for record in (monthly, single_month):
        with pytest.raises(wavemap.InputError, match="monthly means"):
            wavemap.assess(record)


@grid_and_site
def test_random_gaps_are_left_out_and_reduce_the_coverage(cells):
    record = make_waves(600).isel(cells)
    is_kept = np.random.default_rng(1).random(record["hs"].shape) > 0.3
    record["hs"] = record["hs"].where(is_kept)
    result = wavemap.assess(record)
    assert_close(result["power_mean"].squeeze(), compute_mean_power(record))
    assert_close(result["coverage"].squeeze(), record["hs"].count("time") / 600)
    assert "of the period" in result.attrs["warnings"]


@grid_and_site
def test_impossible_values_are_dropped_and_counted(cells):
    record = make_waves()
    record["hs"][:3, 0, 0] = [-1, 99, np.inf]
    record["te"][5, 0, 0] = 0
    result = wavemap.assess(record.isel(cells))
    valid_power = compute_power(record)[:, 0, 0].drop_isel(time=[0, 1, 2, 5])
    assert_close(result["power_mean"].values.flat[0], valid_power.mean())
    assert "3 physically impossible values of hs" in result.attrs["warnings"]
    assert "1 physically impossible value of te" in result.attrs["warnings"]


def test_flat_calm_counts_but_land_that_is_written_as_zero_does_not():
    record = make_waves()
    for name in ("hs", "te"):
        record[name][:20, 0, 0] = 0
        record[name][:, 1, 1] = 0
    result = wavemap.assess(record)
    assert_close(result["power_mean"][0, 0], compute_mean_power(record)[0, 0])
    assert result["power_mean"][1, 1].isnull()
    assert "impossible" not in result.attrs["warnings"]


@pytest.mark.parametrize("is_decoded", [False, True])
@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [("i2", 7.7063e-5, 2.4997), ("i2", 2e-4, 5.00005), ("i1", 0.05, 5.02)],
)
def test_calm_survives_packing_with_an_offset(dtype, scale, offset, is_decoded, tmp_path):
    record = make_waves(200)
    record["hs"][::4] = 0
    record["te"][::4] = np.nan
    record["hs"][:, 0, 0] = 0  # This cell is land.
    packing = {"dtype": dtype, "scale_factor": scale, "add_offset": offset, "_FillValue": -127}
    path = save_netcdf(record, tmp_path / "a.nc", encoding={"hs": packing})
    result = wavemap.assess(xr.load_dataset(path) if is_decoded else path)
    sample_counts = result["sample_count"].values.ravel()
    assert np.array_equal(sample_counts, [np.nan] + [200] * 11, equal_nan=True)
    assert_close(result["power_mean"][1:], compute_power(record).fillna(0).mean("time")[1:], 5e-3)


@pytest.mark.parametrize("file_states_height", [True, False])
def test_weibull_wind_is_converted_to_a_height_of_ten_metres(file_states_height):
    attributes = {"long_name": "Weibull scale at 100 m"} if file_states_height else {}
    climate = xr.Dataset({"wind_weibull_scale": ((), 11.0, attributes), "wind_weibull_shape": 2.5})
    result = wavemap.assess(climate, wind_height=None if file_states_height else 100)
    scale_at_10_m = 11 * np.log(5e4) / np.log(5e5)
    # The mean of U⁵ is Γ(1 + 5/k) times the scale to the fifth power, and Γ(3) = 2.
    assert_close(get_scalar(result), WIND_KW * 2 * scale_at_10_m**5, 1e-4)
    assert "from a height of 100 m to 10 m" in result.attrs["assumptions"]
