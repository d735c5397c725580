"""How `propagate` interpolates a gridded input to the cells of a bathymetry."""

import numpy as np
import pytest
import xarray as xr

import edge_cases
from shores import (
    DEEP,
    INPUT_LAT,
    KM_PER_DEGREE,
    LAND,
    NO_LOCAL_SEA,
    compute_rugged_depth,
    make_axis,
    make_coast,
    make_random_sea,
    make_sea,
    propagate,
)
from support import KW, assert_close, is_flagged
from wavemap._geography.shore import get_model_land

# The ocean is west of an isthmus at 23°W, and a gulf is east of it.
OCEAN, GULF = {"lon": slice(None, -23.1)}, {"lon": slice(-22.9, None)}
BOTH_SIDES = (-23.75, -23.25, -22.75, -22.25)


def make_isthmus(southern_end=-90):
    def compute_depth(lat, lon):
        return np.where((abs(lon + 23) < 0.07) & (lat > southern_end), LAND, DEEP)

    return make_coast(compute_depth, lat=(0, 2), lon=(-23.9, -22.1))


def compute_plane_energy(lat, lon):
    """Return an Hs² that any linear interpolation reproduces exactly."""
    return 4 + 2 * (lat - 1) + 3 * (lon + 23.3)


def assert_plane_beyond_band(result, rtol):
    power = result["power_mean"].sel(lon=slice(None, -23))
    assert_close(power, KW * 8 * compute_plane_energy(power["lat"], power["lon"]), rtol)


@pytest.mark.parametrize("direction", [270, 0])
def test_ocean_swell_does_not_cross_an_isthmus(direction):
    record = make_sea([4, 4, 0.5, 0.5], direction=direction, lon=BOTH_SIDES)
    hs = propagate(record, make_isthmus())["hs_mean"]
    assert hs.sel(GULF).max() < 0.5 * 1.01
    assert_close(hs.sel(lon=-22.25), 0.5, 1e-3)
    assert_close(hs.sel(lon=-23.75), 4, 1e-3)


def test_calm_gulf_does_not_lower_the_waves_on_the_ocean_side():
    result = propagate(make_sea([4, 4, 0.5, 0.5], lon=BOTH_SIDES), make_isthmus())
    assert_close(result["hs_mean"].sel(OCEAN), 4, 0.005)


def test_swell_is_not_interpolated_across_a_peninsula_that_the_sea_goes_round():
    """The band is narrow, so the cells next to the peninsula have the interpolated input."""
    record = make_sea([4, 4, 0.5, 0.5], lon=BOTH_SIDES)
    hs = propagate(record, make_isthmus(southern_end=0.4), set={"band_km": 1})["hs_mean"]
    assert_close(hs.sel(GULF).sel(lat=slice(1, None)), 0.5, 0.01)
    assert_close(hs.sel(lat=0, lon=-23), np.sqrt((4**2 + 0.5**2) / 2), 0.01)


def test_ocean_swell_does_not_enter_at_the_edges_of_a_gulf():
    record = make_sea([4, 4, 0.5, 0.5], direction=340, lon=BOTH_SIDES)
    result = propagate(record, make_isthmus(), set={"forcing": "edges"})
    assert result["hs_mean"].sel(GULF).max() < 0.5 * 1.05


def test_gulf_with_no_input_is_blank_and_flagged():
    result = propagate(make_sea(lat=(0.5, 1, 1.5), lon=BOTH_SIDES[:2]), make_isthmus())
    assert is_flagged(result.sel(GULF), "no_input").all()
    assert result[["power_mean", "hs_mean"]].sel(GULF).to_array().isnull().all()
    assert not get_model_land(result.sel(GULF)).any()
    assert not is_flagged(result.sel(OCEAN), "no_input").any()
    assert_close(result["hs_mean"].sel(OCEAN), 2, 0.005)


def test_coast_far_beyond_the_input_is_blank_and_flagged():
    result = propagate(make_sea(), make_coast(lat=(0, 10), step=0.1)).sel(lon=[-23.3, -22.7])
    near, far = result.sel(lat=slice(0, 3)), result.sel(lat=slice(9, 10))
    assert_close(near["hs_mean"], 2, 0.005)
    assert is_flagged(far, "no_input").all()
    assert far["power_mean"].isnull().all()


def test_enclosed_sea_is_modelled_only_if_it_holds_cells_of_the_input():
    def compute_depth(lat, lon):
        is_sea = (abs(lat - 1) < 0.8) & (abs(lon + 23.25) < 0.6)
        return np.where(is_sea | (np.hypot(lat - 1, lon + 22.3) < 0.15), DEEP, LAND)

    bathymetry = make_coast(compute_depth, lat=(0, 2), lon=(-24, -22), step=0.1)
    hs = propagate(make_sea(lat=(0.5, 1, 1.5), lon=(-23.5, -23)), bathymetry)["hs_mean"]
    assert_close(hs.sel(lat=1, lon=-23.3), 2, 1e-3)
    assert hs.sel(lat=1, lon=-22.3).isnull()


def test_input_cell_within_10_km_of_land_is_not_used():
    record = make_sea([2, 2, 9], lon=(-23.65, -23.15, -22.65))
    result = propagate(record, make_coast(lat=(0, 2)), set=NO_LOCAL_SEA)
    assert_close(result["hs_mean"].dropna("lon"), 2, 0.005)


@pytest.mark.parametrize(("rows", "hs"), [(1, 3), (3, 2)])
def test_input_cell_beside_an_islet_is_used_but_not_one_beside_an_island(rows, hs):
    """Each land cell has 31 km², and land of under 50 km² is an islet."""
    bathymetry = make_coast(lat=(0, 2), lon=(-24, -22.4))
    bathymetry["elevation"].loc[{"lat": [1, 1.05, 0.95][:rows], "lon": -23.45}] = -LAND
    record = make_sea()
    record["hs"].loc[{"lat": 1, "lon": -23.5}] = 3
    result = propagate(record, bathymetry, at=(1, -23.5), set={"band_km": 1})
    assert_close(result["hs_mean"], hs, 0.005)


def test_input_cell_whose_direction_is_always_zero_is_not_used():
    record = make_sea()
    record["direction"].loc[{"lat": 1, "lon": -23}] = 0
    assert_close(propagate(record, make_coast(), at=(1, -22.7))["power_mean"], KW * 32, 0.005)


def test_blank_input_cell_is_replaced_by_the_mean_energy_of_its_neighbours():
    record = make_random_sea(1, lon=(-24.5, -24, -23.5, -23))
    record["hs"].loc[{"lat": 1, "lon": -23.5}] = np.nan
    neighbours = record["hs"].sel(lat=slice(0.5, 1.5), lon=slice(-24, -23))
    hs = propagate(record, make_coast())["hs_mean"].sel(lat=1, lon=-23.5)
    assert_close(hs**2, (neighbours**2).mean(), 2e-3)


def test_input_distance_is_to_the_nearest_input_cell():
    distance = propagate(make_sea(), make_coast())["input_distance"].dropna("lon")
    north = abs(distance["lat"] - xr.DataArray(list(INPUT_LAT))).min("dim_0")
    east = abs(distance["lon"] - xr.DataArray([-23.5, -23])).min("dim_0")
    assert distance.attrs["units"] == "km"
    np.testing.assert_allclose(distance, KM_PER_DEGREE * np.hypot(north, east), 2e-3, 0.01)


def test_input_distance_passes_over_a_nearer_cell_behind_land():
    record = make_sea(lon=(-23.9, -23.2, -22.5))
    distance = propagate(record, make_isthmus())["input_distance"].sel(lat=1, lon=-22.9)
    assert_close(distance, 0.4 * KM_PER_DEGREE, 2e-3)


def test_rotated_input_grid_is_interpolated_linearly():
    y, x = np.mgrid[-4:5, -4:2] * 0.25
    lat, lon = 1 + y + 0.1 * x, -23.1 + x - 0.1 * y
    record = edge_cases.make_curvilinear(
        make_sea(np.sqrt(compute_plane_energy(lat, lon).clip(0.1)), lat=y[:, 0], lon=x[0])
    ).assign_coords(latitude=(("y", "x"), lat), longitude=(("y", "x"), lon))
    assert_plane_beyond_band(propagate(record, make_coast()), 2e-3)


def test_very_fine_input_is_thinned_without_bias():
    lat, lon = make_axis(0.8, 1.2, 0.01), make_axis(-23.3, -22.61, 0.01)
    record = make_sea(np.sqrt(compute_plane_energy(lat[:, np.newaxis], lon)), lat=lat, lon=lon)
    bathymetry = make_coast(lat=(0.84, 1.16), lon=(-23.24, -22.5), step=0.04)
    assert_plane_beyond_band(propagate(record, bathymetry), 2e-3)


@pytest.mark.parametrize("western_limit", [0, -180])
def test_coast_across_180_degrees_equals_the_same_coast_elsewhere(western_limit):
    """Both coasts cross a side of a tile, since they are a whole number of tiles apart."""
    record = make_random_sea(lon=(-23.3, -22.8, -22.3))
    bathymetry = make_coast(compute_rugged_depth)
    bathymetry["lon"] = np.round(bathymetry["lon"] + 0.8, 6)
    expected = propagate(record, bathymetry)

    def move(data):
        lon = (data["lon"] + 202 - western_limit) % 360 + western_limit
        return data.assign_coords(lon=np.round(lon, 6))

    result = propagate(move(record), move(bathymetry))
    assert_close(result["lon"] % 360, expected["lon"] + 202)
    for name in ("power_mean", "power_cov", "input_distance"):
        np.testing.assert_allclose(result[name], expected[name], 1e-3, 1e-3)


@pytest.mark.parametrize(
    "selection",
    [{"at": (1, -179.95)}, pytest.param({}, marks=pytest.mark.exhaustive)],
    ids=["point", "whole map"],
)
def test_island_at_one_end_of_a_global_bathymetry_shelters_the_other_end(selection):
    def compute_depth(lat, lon):
        return np.where((abs(lat - 1) < 0.35) & (lon > 179.7), LAND, DEEP)

    bathymetry = make_coast(compute_depth, lon=(-179.95, 179.95), step=0.1)
    record = make_sea(lat=(0.5, 1.5), lon=make_axis(-180, 179, 1))
    result = propagate(record, bathymetry, set=NO_LOCAL_SEA, **selection)
    power = result["power_mean"] if selection else result["power_mean"].sel(lat=1).isel(lon=0)
    # The island hides all directions within 80° of the west.
    assert 0 <= power.item() < 0.05 * KW * 32
