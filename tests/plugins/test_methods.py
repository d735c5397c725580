"""The sea states that the methods derive, and the properties that their fits preserve."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import wavemap
from support import (
    KW,
    TE_PER,
    assert_close,
    get_scalar,
    make_steady_site,
    make_times,
    make_wind,
    save_text,
)
from theory import pm_power


@pytest.mark.parametrize(
    ("direction", "sector"), [(14, 0), (16, 30), (284, 270), (286, 300), (344, 330), (346, 0)]
)
def test_a_fitted_table_puts_a_direction_in_the_nearest_sector(direction, sector):
    record = make_steady_site(hs=2.25, te=8.5, direction=direction)
    climate = wavemap.fit(record, method="scatter", set={"scatter_by": "direction"})
    rose = wavemap.assess(climate, metric="direction")["power_rose"]
    assert_close(rose.sel(sector=sector), KW * 2.25**2 * 8.5)


def test_the_period_is_fitted_best_where_the_power_is():
    """No curve of the model passes through these periods, so the weights decide the fit."""
    hs = np.repeat([1.0, 2, 3, 4, 5], [50, 40, 30, 20, 10])
    log_tz = 1.5 + 0.03 * hs**2
    record = xr.Dataset(
        {"hs": ("time", hs), "tz": ("time", np.exp(log_tz))}, {"time": make_times(hs.size)}
    )
    expected, _ = optimize.curve_fit(
        lambda hs, a1, a2, a3: a1 + a2 * hs**a3,
        hs,
        log_tz,
        sigma=1 / hs,
        bounds=([-np.inf, -np.inf, 0.1], [np.inf, np.inf, 1]),
    )
    climate = wavemap.fit(record)
    assert_close([get_scalar(climate, f"tz_a{n}") for n in (1, 2, 3)], expected)


def test_the_wind_fit_keeps_the_winds_moments_in_fresh_water():
    record = make_wind(steps=200)
    climate = wavemap.fit(record, rho=1000, set={"wind_fit": "moments"})
    fitted = stats.weibull_min(climate["wind_weibull_shape"], scale=climate["wind_weibull_scale"])
    for order in (1, 5):
        assert_close(fitted.moment(order), (record["wind_speed"] ** order).mean("time"))


@pytest.mark.parametrize("transform", ["finite-depth", "tma"])
def test_a_wind_sea_is_pierson_moskowitz_whatever_gamma_is(transform):
    """Myrhaug, deep water, section 3.1: Tp = 0.785 U, and m0 = 0.0081 g² / 5ω_p⁴."""
    tp = 0.785 * 12
    hs = 4 * np.sqrt(0.0081 * 9.81**2 / 5 / (2 * np.pi / tp) ** 4)
    result = wavemap.assess(make_steady_site(wind_speed=12), transform=transform, depth=15, gamma=7)
    assert_close(
        get_scalar(result), pm_power(hs, TE_PER["tp"] * tp, 15, tma=transform == "tma"), 2e-4
    )


def test_the_mean_direction_of_a_spectrum_is_weighted_by_power(tmp_path):
    """Two seas of one height: the one from the west has twice the period, so twice the power."""
    density = np.zeros((2, 3, 12))
    density[:, 0, 9] = density[:, 2, 0] = 1 / 32 / 0.05 / 30
    record = xr.Dataset(
        {"spectrum": (("time", "frequency", "dir"), density, {"units": "m2 s degree-1"})},
        {"time": make_times(2), "frequency": [0.1, 0.15, 0.2], "dir": np.arange(0, 360.0, 30)},
    )
    # These runs turn a height of 1 m into the direction over 360°.
    rows = [
        f"{hs},{tp},{d},{hs * d / 360}" for hs in (0.5, 2) for tp in (4, 12) for d in (280, 350)
    ]
    runs = save_text("\n".join(["hs,tp,direction,hs_nearshore", *rows, ""]), tmp_path / "runs.csv")
    result = wavemap.assess(record, transform="matrix", set={"matrix": runs})
    assert_close(360 * get_scalar(result, "hs_mean"), 270 + np.degrees(np.arctan(1 / 2)))


def test_the_peak_of_a_spectrum_is_its_densest_band_and_not_its_widest(tmp_path):
    density = ("time", "frequency"), [[0, 3.0, 0, 0, 2, 0]] * 2, {"units": "m2 s"}
    frequency = [0.09, 0.1, 0.11, 0.15, 0.2, 0.25]
    record = xr.Dataset({"spectrum": density}, {"time": make_times(2), "frequency": frequency})
    device = save_text("Hs/Tp,1,21\n0,1,21\n9,1,21\n", tmp_path / "m.csv")  # It gives Tp as kW.
    result = wavemap.assess(record, device=device, set={"device_lookup": "interpolate"})
    assert_close(get_scalar(result, "device_power"), 10)
