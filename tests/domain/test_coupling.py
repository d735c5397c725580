"""The climates of several boundary points are coupled by rank, and then act like their record."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from shores import DEEP, NO_LOCAL_SEA, make_coast, make_sea, propagate
from support import assert_close, compute_power, make_times

STEPS = 2920
POINTS = {"lat": (0.5, 1.5), "lon": (-23.5, -23.0)}
CLIFF = make_coast(step=0.1)


def make_stormy_record(exposure=1.0, turn=0.0, shape=(STEPS, 1, 1)):
    """Return a year whose storms reach all points at once, unless `shape` gives each its own."""
    random = np.random.default_rng(3)
    winter = np.cos(np.linspace(0, 2 * np.pi, STEPS))[:, np.newaxis, np.newaxis]
    hs = np.exp(0.7 + 0.25 * winter + 0.35 * random.normal(size=shape))
    direction = 270 + 15 * random.normal(size=shape) + np.asarray(turn)
    return make_sea(hs * exposure, 7 * hs**0.3, direction, steps=STEPS, **POINTS)


def fit(record, by="direction"):
    return wavemap.fit(record, method="scatter", set={"scatter_by": by})


@pytest.mark.parametrize("by", ["direction", "month,direction"])
def test_each_point_keeps_its_own_mean_and_cov(by):
    """The seas are high, so that how they are spread within the table's bins hardly matters."""
    record = make_stormy_record([[1, 1.2], [1.5, 1]], shape=(STEPS, 2, 2))
    record["hs"][:, 0, 0] **= 1.4
    record["hs"][::3, 1, 1] = 0
    climate = fit(record, by)
    expected = wavemap.assess(climate)
    result = propagate(climate, CLIFF).sel(lat=expected["lat"], lon=expected["lon"])
    assert expected["power_cov"].max() > 1.3 * expected["power_cov"].min()
    assert_close(result["power_mean"], expected["power_mean"], 1e-3)
    assert_close(result["power_cov"], expected["power_cov"], 0.01)


@pytest.mark.parametrize("forcing", ["auto", "edges"])
def test_cell_between_a_rough_and_a_calm_point_has_the_variability_of_both(forcing):
    """If the points took turns, the COV would be a third higher and the median much lower."""
    record = make_stormy_record([[1], [0.4]])
    settings = {"at": (1, -23.5), "metric": "percentiles", "set": {"forcing": forcing}}
    result = propagate(fit(record), CLIFF, **settings).squeeze()
    power = compute_power(record).mean(["lat", "lon"])
    assert_close(result["power_mean"], power.mean(), 0.03)
    assert_close(result["power_cov"], power.std() / power.mean(), 0.05)
    assert_close(result["power_percentile"].sel(percentile=50), power.median(), 0.1)


@pytest.mark.parametrize("forcing", ["auto", "edges"])
def test_energy_from_points_with_converging_waves_adds_up_as_in_their_record(forcing):
    record = make_stormy_record(turn=[[-30], [30]])
    bathymetry = CLIFF if forcing == "auto" else make_coast(lambda lat, lon: 0 * lat + DEEP)
    settings = {"at": (1, -22.7), "set": NO_LOCAL_SEA | {"forcing": forcing}}
    expected = propagate(record, bathymetry, **settings)
    result = propagate(fit(record), bathymetry, **settings)
    for name in ("power_mean", "power_cov"):
        assert_close(result[name], expected[name], 0.05)


def test_months_of_points_with_opposite_seasons_are_not_mixed():
    record = make_stormy_record()
    record["hs"][:, 1] = record["hs"][:, 1].roll(time=STEPS // 2).values
    result = propagate(fit(record, "month,direction"), CLIFF, metric="variability")
    monthly = compute_power(record).isel(lon=0).groupby("time.month").mean()
    expected = monthly.interp(lat=[0.5, 0.8, 1.5])
    assert_close(result["power_monthly"].sel(lat=expected["lat"], lon=-23.5), expected, 0.05)


def test_point_with_no_data_in_a_month_does_not_calm_its_neighbour():
    record = make_sea(steps=STEPS, **POINTS)
    is_winter = xr.DataArray(make_times(STEPS).month < 4, dims="time")
    record["hs"] = record["hs"].where(~is_winter | (record["lat"] < 1))
    climate = fit(record, "month,direction")
    result = propagate(climate, CLIFF, at=(0.9, -23.5))
    assert_close(result["power_mean"], wavemap.assess(climate)["power_mean"][0, 0], 0.005)


def test_doubling_the_records_with_calm_halves_the_power_of_their_climates():
    record = make_stormy_record([[1], [0.5]])
    calm = record.assign(hs=0 * record["hs"]).assign_coords(time=make_times(STEPS, start="2002"))
    alone, halved = (propagate(fit(data), CLIFF) for data in (record, [record, calm]))
    assert_close(2 * halved["power_mean"], alone["power_mean"], 1e-3)
