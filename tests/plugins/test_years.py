"""The confidence interval and the trend of the mean power, and a device's P90 energy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import wavemap
from support import DIMS, KW, assert_close, get_scalar

UNCERTAINTY_LAYERS = ["power_mean_low", "power_mean_high", "power_trend", "power_trend_p"]


def make_yearly_record(yearly):
    """Return a 12-hourly record with these yearly powers in kW/m, of shape (year, cell)."""
    time = pd.date_range("2001", str(2001 + len(yearly)), freq="12h", inclusive="left")
    hs = np.sqrt(np.asarray(yearly, float)[time.year - 2001, np.newaxis] / KW / 10)
    place = {"time": time, "lat": [45.0], "lon": -40 + np.arange(hs.shape[2]) / 100}
    return xr.Dataset({"hs": (DIMS, hs), "te": (DIMS, np.full(hs.shape, 10.0))}, place)


def assess_yearly(yearly):
    return wavemap.assess(make_yearly_record(yearly), metric="variability").squeeze()


def test_interval_and_trend_agree_with_scipy_despite_ties_and_missing_years():
    yearly = np.random.default_rng(3).normal(30, 4, (14, 6)) + np.arange(14)[:, None] / 2
    yearly[[2, 5, 6], 1] = np.nan
    yearly[:, 2] = yearly[:, 2].round(-1)
    result = assess_yearly(yearly)
    for column, all_years in enumerate(yearly.T):
        years = np.flatnonzero(all_years > 0)
        means = all_years[years]
        cell = result.isel(lon=column)
        interval = stats.t.interval(0.9, means.size - 1, means.mean(), stats.sem(means))
        assert_close([cell["power_mean_low"], cell["power_mean_high"]], interval)
        slope = 1000 * stats.theilslopes(means, years).slope / means.mean()
        assert cell["power_trend"] == pytest.approx(slope, 1e-5, 1e-9)
        score = abs(np.sign(np.triu(means - means[:, None])).sum())
        uncorrected = stats.norm.isf(stats.kendalltau(years, means, method="asymptotic").pvalue / 2)
        assert_close(cell["power_trend_p"], 2 * stats.norm.sf(uncorrected * (score - 1) / score))


@pytest.mark.parametrize("years", [3, 10])
def test_the_interval_holds_the_true_mean_nine_times_in_ten(years):
    """Of 1,500 trials, chance moves the share by 0.008."""
    result = assess_yearly(np.random.default_rng(years).gamma(60, 0.5, (years, 1500)))
    is_covered = (result["power_mean_low"] < 30) & (result["power_mean_high"] > 30)
    assert 0.875 < is_covered.mean() < 0.925


def test_a_steady_sea_has_no_trend():
    result = assess_yearly(np.full((9, 1), 17.3))
    assert_close([get_scalar(result, name) for name in UNCERTAINTY_LAYERS], [17.3, 17.3, 0, 1])


@pytest.mark.parametrize(
    ("years", "blank"), [(2, UNCERTAINTY_LAYERS), (4, UNCERTAINTY_LAYERS[2:]), (5, [])]
)
def test_too_few_years_leave_blanks_with_the_reason(years, blank):
    result = assess_yearly(20 + np.arange(years)[:, None])
    assert [name for name in UNCERTAINTY_LAYERS if result[name].isnull().all()] == blank
    assert (f"The record has {years} complete year" in result.attrs["assumptions"]) == bool(blank)


def test_a_mean_outside_its_interval_draws_a_warning():
    record = make_yearly_record([[20], [20.1], [19.9], [60]]).isel(time=slice(2400))
    assert (
        "outside its confidence interval"
        in wavemap.assess(record, metric="variability").attrs["warnings"]
    )


def test_thirty_years_off_portugal_give_the_reference_values(data):
    device = data / "tables/sam-power-matrix.csv"
    result = wavemap.assess(
        data / "era5-portugal", at="40,-10", metric="variability", device=device
    )
    half = stats.t.ppf(0.95, 29) * 4.221 / 30**0.5
    expected = [32.908 - half, 32.908 + half, 1.111, 0.643, 672.3]
    assert_close(
        [get_scalar(result, name) for name in (*UNCERTAINTY_LAYERS, "device_energy_p90")],
        expected,
        1e-3,
    )
