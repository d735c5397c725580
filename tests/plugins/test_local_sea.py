"""The wind sea that `propagate` grows in the lee of land, against the laws that it is based on."""

import numpy as np
import pytest
from scipy import optimize

import wavemap
from shores import (
    KM_PER_DEGREE,
    NO_LOCAL_SEA,
    make_coast,
    make_sea,
    measure_km_to_shore,
    propagate,
)
from support import KW, assert_close, is_flagged
from theory import G
from wavemap._domain import pipeline
from wavemap_plugins.propagation import local_sea

LON_STEP = 0.005
CLIFF = make_coast(lon=(-23.05, -22.55), step=(0.05, LON_STEP))
# These cells are 5.6 and 11 km from land, where the input has no weight.
LEE = {"lat": 1, "lon": [-22.7, -22.65]}
# With cos⁴ spreading, the mean fetch from a straight shore is this multiple of the distance to it.
FETCH_PER_DISTANCE = 32 / (9 * np.pi)


def solve_tobas_law(hs, te):
    """Return the wind speed at 10 m, with Wu's drag and a significant period of 1.1 Te."""

    def compute_excess(speed):
        friction_velocity = speed * np.sqrt((0.8 + 0.065 * speed) / 1000)
        return G * hs / friction_velocity**2 - 0.062 * (G * 1.1 * te / friction_velocity) ** 1.5

    return optimize.brentq(compute_excess, 0.01, 80)


def grow_sea(wind_speed, fetch):
    """Return Hs by the deep-water law of Breugem and Holthuijsen."""
    scale = wind_speed**2 / G
    return 0.24 * scale * np.tanh(4.14e-4 * (fetch / scale) ** 0.79) ** 0.572


def compute_lee_height(result, wind_speed):
    # The shore is at the side of the first land cell.
    distance = 1000 * (measure_km_to_shore(result) - LON_STEP / 2 * KM_PER_DEGREE)
    return grow_sea(wind_speed, FETCH_PER_DISTANCE * distance)


@pytest.mark.parametrize(("hs", "te"), [(1, 4), (2, 5.5), (5, 8), (2, 9)])
def test_wind_speed_obeys_tobas_law(hs, te):
    speed = local_sea.infer_wind_speed(np.array([hs], float), np.array([te], float))
    assert_close(speed, solve_tobas_law(hs, te), 0.02)


@pytest.mark.parametrize(("hs", "te"), [(1.5, 5), (4, 7.5)])
def test_offshore_wind_raises_the_sea_of_the_growth_law(hs, te):
    """A ray finds the shore to within half a cell, which is 2 % in Hs, and the wind has 2 % too."""
    result = propagate(make_sea(hs, te, 90), CLIFF).sel(LEE)
    expected = compute_lee_height(result, solve_tobas_law(hs, te))
    assert_close(result["hs_mean"], expected, 0.04)
    # The local sea is as steep as a Pierson–Moskowitz sea, whose Tp is 5 √Hs.
    period = 0.85722 * 5 * np.sqrt(result["hs_mean"])
    assert_close(result["power_mean"], KW * result["hs_mean"] ** 2 * period, 0.01)


@pytest.mark.parametrize("wind", [{"wind_speed": 15}, {"u10": -12, "v10": 9}])
def test_wind_of_the_input_is_used_where_it_has_a_value(wind):
    """The second time has no wind, and so falls back on the lighter one of Toba's law."""
    record = make_sea(2, 6.5, 90)
    for name, value in wind.items():
        record[name] = (0 * record["hs"] + value).assign_attrs(units="m s-1")
        record[name][1] = np.nan
    settings = {"method": "hs-te", "transform": "propagate", "depth": CLIFF}
    hs = wavemap.series(record, **settings)["hs"].sel(LEE).compute()
    assert_close(hs[0], compute_lee_height(hs, 15), 0.04)
    assert_close(hs[1], compute_lee_height(hs, solve_tobas_law(2, 6.5)), 0.04)
    assert_close(wavemap.assess(record, **settings)["hs_mean"].sel(LEE), hs.mean("time"))


def test_clusters_keep_the_seasons_of_a_wind_that_the_waves_do_not_show(monkeypatch):
    monkeypatch.setattr(pipeline, "FEW_CLUSTERS", 200)
    record = make_sea(np.random.default_rng(0).uniform(2.5, 3.5, (2920, 1, 1)), 10, 90, steps=2920)
    speed = np.where(record["time"].dt.month <= 6, 8.0, 18.0)[:, np.newaxis, np.newaxis]
    record["wind_speed"] = (0 * record["hs"] + speed).assign_attrs(units="m s-1")
    result = propagate(record, CLIFF, method="hs-te", metric="variability", at=(1, -22.7))
    hs = np.repeat([compute_lee_height(result, wind).item() for wind in (8, 18)], 6)
    # The power goes as Hs to the 2.5, so 4 % in Hs is 10 % in it.
    assert_close(result["power_monthly"].squeeze(), KW * hs**2 * 0.85722 * 5 * np.sqrt(hs), 0.1)


def test_local_sea_is_no_higher_than_the_input():
    """This sea is so steep that its wind would raise a higher one within 5 km."""
    result = propagate(make_sea(0.6, 2.2, 90), CLIFF).sel(LEE)
    assert (compute_lee_height(result, solve_tobas_law(0.6, 2.2)) > 0.7).all()
    assert_close(result["hs_mean"], 0.6, 0.01)


def test_swell_raises_almost_no_local_sea():
    assert propagate(make_sea(2, 14, 90), CLIFF)["hs_mean"].sel(LEE).max() < 0.1


def test_only_the_blocked_share_of_the_sea_grows_again():
    """Along the shore, land blocks half of the directions. That half is limited by the input."""
    record = make_sea(0.6, 2.2, 0)
    bathymetry = make_coast(lat=(-1, 3))
    without = propagate(record, bathymetry, set=NO_LOCAL_SEA)["hs_mean"].sel(LEE)
    added = propagate(record, bathymetry)["hs_mean"].sel(LEE) ** 2 - without**2
    # Rays within 10° of the shore's direction may leave the tile before they meet land.
    assert (added > 0.35 * 0.6**2).all()
    assert (added < 0.505 * 0.6**2).all()


def test_lee_shore_is_calm_with_the_local_sea_switched_off():
    result = propagate(make_sea(1.5, 5, 90), CLIFF, set=NO_LOCAL_SEA)
    assert result["power_mean"].sel(LEE).max() < 1e-3 * KW * 1.5**2 * 5
    assert not is_flagged(result, "local_sea").any()


def test_onshore_wind_raises_no_local_sea():
    result = propagate(make_sea(1.5, 5, 270), CLIFF)
    assert_close(result["hs_mean"].sel(LEE), 1.5, 0.005)
    assert not is_flagged(result, "local_sea").any()


def test_cells_are_flagged_where_the_local_sea_has_most_of_the_power():
    record = make_sea(1.5, 5, np.reshape([90, 90, 90, 60], (4, 1, 1)), steps=4)
    result = propagate(record, CLIFF).sel(lat=1).dropna("lon", subset=["power_mean"])
    without = propagate(record, CLIFF, set=NO_LOCAL_SEA)["power_mean"].sel(lat=1).dropna("lon")
    is_dominant = without < result["power_mean"] / 2
    assert 0.2 < is_dominant.mean() < 0.8
    np.testing.assert_array_equal(is_flagged(result, "local_sea"), is_dominant)
