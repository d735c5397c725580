"""How sure a mean is: its interval, its trend, and a device's lean year."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import wavemap
from support import DIMS, KW, assert_close, get_scalar

SURE = ["power_mean_low", "power_mean_high", "power_trend", "power_trend_p"]


def with_yearly_power(yearly):
    """A record, twice a day, from power in kW/m of shape (year, cell)."""
    time = pd.date_range("2001", str(2001 + len(yearly)), freq="12h", inclusive="left")
    hs = np.sqrt(np.asarray(yearly, float)[time.year - 2001, np.newaxis] / KW / 10)
    place = {"time": time, "lat": [45.0], "lon": -40 + np.arange(hs.shape[2]) / 100}
    return xr.Dataset({"hs": (DIMS, hs), "te": (DIMS, np.full(hs.shape, 10.0))}, place)


def assessed(yearly):
    return wavemap.assess(with_yearly_power(yearly), metric="variability").squeeze()


def test_against_scipy_with_ties_and_missing_years():
    yearly = np.random.default_rng(3).normal(30, 4, (14, 6)) + np.arange(14)[:, None] / 2
    yearly[[2, 5, 6], 1], yearly[:, 2] = np.nan, yearly[:, 2].round(-1)
    result = assessed(yearly)
    for cell, own in enumerate(yearly.T):
        years, own, found = np.flatnonzero(own > 0), own[own > 0], result.isel(lon=cell)
        interval = stats.t.interval(0.9, own.size - 1, own.mean(), stats.sem(own))
        assert_close([found["power_mean_low"], found["power_mean_high"]], interval)
        slope = 1000 * stats.theilslopes(own, years).slope / own.mean()
        assert found["power_trend"] == pytest.approx(slope, 1e-5, 1e-9)
        score = abs(np.sign(np.triu(own - own[:, None])).sum())
        uncorrected = stats.norm.isf(stats.kendalltau(years, own, method="asymptotic").pvalue / 2)
        assert_close(found["power_trend_p"], 2 * stats.norm.sf(uncorrected * (score - 1) / score))


@pytest.mark.parametrize("years", [3, 10])
def test_the_interval_holds_the_true_mean_nine_times_in_ten(years):
    """Of 1,500 trials, chance moves the share by 0.008."""
    result = assessed(np.random.default_rng(years).gamma(60, 0.5, (years, 1500)))
    held = (result["power_mean_low"] < 30) & (result["power_mean_high"] > 30)
    assert 0.875 < held.mean() < 0.925


def test_a_steady_sea_has_no_trend():
    result = assessed(np.full((9, 1), 17.3))
    assert_close([get_scalar(result, name) for name in SURE], [17.3, 17.3, 0, 1])


@pytest.mark.parametrize(("years", "blank"), [(2, SURE), (4, SURE[2:]), (5, [])])
def test_too_few_years_leave_blanks_with_the_reason(years, blank):
    result = assessed(20 + np.arange(years)[:, None])
    assert [name for name in SURE if result[name].isnull().all()] == blank
    assert (f"The record has {years}." in result.attrs["assumptions"]) == bool(blank)


def test_a_mean_outside_its_interval_draws_a_warning():
    record = with_yearly_power([[20], [20.1], [19.9], [60]]).isel(time=slice(2400))
    assert "outside it" in wavemap.assess(record, metric="variability").attrs["warnings"]


def test_thirty_years_off_portugal(data):
    device = data / "tables/sam-power-matrix.csv"
    found = wavemap.assess(data / "era5-portugal", at="40,-10", metric="variability", device=device)
    half = stats.t.ppf(0.95, 29) * 4.221 / 30**0.5
    expected = [32.908 - half, 32.908 + half, 1.111, 0.643, 672.3]
    assert_close([get_scalar(found, name) for name in (*SURE, "device_energy_p90")], expected, 1e-3)
