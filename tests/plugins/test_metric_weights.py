"""Which samples the metrics count, and how they weight them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import (
    KW,
    WIND_KW,
    assert_close,
    get_scalar,
    make_steady_site,
    make_times,
    make_waves,
    make_wind,
    save_text,
)

# Five days of hourly samples, then fifteen of three-hourly ones. The first half of the samples
# covers a quarter of the time.
UNEVEN = make_times(120, 1).append(make_times(120, 3, "2001-01-06"))


@pytest.fixture
def sites_with_two_steps(tmp_path):
    """Both sites have 1 m for five days and 3 m for fifteen. One reports hourly throughout."""
    sites = [
        pd.DataFrame(
            {"time": times, "site": name, "hs": np.where(times.day < 6, 1.0, 3.0), "te": 10.0}
        )
        for name, times in (("even", make_times(480, 1)), ("uneven", UNEVEN))
    ]
    pd.concat(sites).to_csv(tmp_path / "sites.csv", index=False)
    return tmp_path / "sites.csv"


def test_each_sites_mean_is_weighted_by_its_time_steps(sites_with_two_steps):
    assert_close(
        wavemap.assess(sites_with_two_steps)["power_mean"], [KW * (0.25 * 10 + 0.75 * 90)] * 2
    )


def test_each_sites_percentiles_are_weighted_by_its_time_steps(sites_with_two_steps):
    result = wavemap.assess(
        sites_with_two_steps, metric="percentiles", set={"percentiles": "24,26"}
    )
    percentiles = result["power_percentile"].transpose(..., "percentile")
    assert_close(percentiles, [[KW * 10, KW * 90]] * 2, 0.008)  # Half a bin of the histogram.


def test_the_rose_of_spectra_is_weighted_by_the_time_steps():
    """Hs is 1 m, all at 10 s: from the east while the record is hourly, and then from the west."""
    density = np.zeros((240, 3, 12))
    density[:120, 1, 3] = density[120:, 1, 9] = 1 / 16 / 0.02 / 30
    record = xr.Dataset(
        {"spectrum": (("time", "frequency", "dir"), density, {"units": "m2 s degree-1"})},
        {"time": UNEVEN, "frequency": [0.08, 0.1, 0.12], "dir": np.arange(0, 360.0, 30)},
    )
    result = wavemap.assess(record, metric="direction")
    assert_close(result["power_rose"].sel(sector=[90, 270]).squeeze(), [KW * 2.5, KW * 7.5])
    assert_close(
        [get_scalar(result, "directionality"), get_scalar(result, "direction_coverage")], [0.75, 1]
    )


@pytest.mark.parametrize(("days_lost", "mean"), [(18, KW * 40), (19, np.nan)])
def test_a_year_needs_95_percent_of_its_data_for_a_mean(days_lost, mean):
    """5 % of a year is 18.25 days."""
    times = make_times(2 * 1460, 6).delete(slice(400, 400 + 4 * days_lost))
    record = make_steady_site(hs=2, te=10).reindex(time=times, method="nearest")
    result = wavemap.assess(record, metric="variability")
    assert_close(result["power_yearly"].squeeze(), [mean, KW * 40])


@pytest.mark.parametrize("rho", [1025, 1000])
def test_the_operating_height_of_a_steady_sea_equals_hs_at_any_density(rho):
    result = wavemap.assess(make_steady_site(hs=2, te=10), metric="extremes", rho=rho)
    assert_close(get_scalar(result, "hs_operating"), 2)


@pytest.mark.parametrize("period", [np.nan, 4])
def test_a_calm_lowers_the_operating_height_but_has_no_period_to_count(period):
    """Margheritini et al., Eq. 6, with half the power of a 2 m sea, and the period of that sea."""
    record = xr.Dataset(
        {"hs": ("time", [2.0, 0] * 20), "te": ("time", [10.0, period] * 20)},
        {"time": make_times(40)},
    )
    assert_close(get_scalar(wavemap.assess(record, metric="extremes"), "hs_operating"), np.sqrt(2))


def test_the_capacity_factor_uses_the_given_rating(tmp_path):
    device = save_text("Hs/Te,8,10\n1,10,20\n2,50,100\n", tmp_path / "m.csv")
    result = wavemap.assess(make_steady_site(hs=2, te=8), device=device, set={"device_rating": 250})
    assert_close(
        [get_scalar(result, "device_power"), get_scalar(result, "capacity_factor")], [50, 0.2]
    )


@pytest.mark.parametrize(("cover", "iced"), [(0.29, False), (0.31, True)])
def test_over_30_percent_of_ice_is_a_calm(cover, iced):
    """The ice is there for one sample in four, which is too short a gap to be taken for ice."""
    wind, sea = make_wind(), make_waves()
    has_ice = xr.DataArray(np.arange(40) % 4 == 1, dims="time")
    ice = (xr.zeros_like(sea["hs"]) + cover * has_ice).assign_attrs(
        standard_name="sea_ice_area_fraction", units="1"
    )
    watts = WIND_KW * wind["wind_speed"] ** 5
    result = wavemap.assess(wind.assign(siconc=ice), ice="calm")
    assert_close(result["power_mean"], watts.where(~(has_ice & iced), 0).mean("time"))
    result = wavemap.assess(sea.where(~has_ice).assign(siconc=ice), ice="calm")
    watts = (KW * sea["hs"] ** 2 * sea["te"]).where(~has_ice)
    assert_close(result["power_mean"], watts.sum("time") / (40 if iced else 30))
