"""`propagate` solves a gridded input in a band along the coast, and uses the input beyond it."""

import numpy as np
import pytest
import xarray as xr

from note_fields import list_warning_codes
from shores import (
    DEEP,
    KM_PER_DEGREE,
    LAND,
    NO_LOCAL_SEA,
    SHORE,
    compute_shelf_depth,
    make_axis,
    make_coast,
    make_random_sea,
    make_sea,
    measure_km_to_shore,
    propagate,
)
from support import KW, assert_close, compute_power, is_flagged, make_times
from theory import pm_power

# Directions about the mean, in radians, over which the tests integrate a spread sea.
ANGLES = np.radians(np.arange(-89.75, 90, 0.5))


def test_onshore_waves_reach_a_cliff_unchanged():
    result = propagate(make_sea(), make_coast()).sel(lon=slice(None, SHORE - 0.01))
    assert_close(result["power_mean"], KW * 32, 0.005)
    assert_close(result["hs_mean"], 2, 0.005)


@pytest.mark.parametrize("direction", [200, 330, 0])
def test_a_cliff_gets_only_the_directions_that_come_from_the_sea(direction):
    result = propagate(make_sea(direction=direction), make_coast(lat=(-1, 3)), set=NO_LOCAL_SEA)
    share = result["power_mean"].sel(lat=1, lon=[-22.7, -22.65]) / (KW * 32)
    # The tile ends 190 km along the coast, so it cannot tell whether land blocks a grazing ray.
    grazing = (measure_km_to_shore(share) / 190).values[:, np.newaxis]
    from_land, spreading = np.sin(np.radians(direction) + ANGLES), np.cos(ANGLES) ** 4
    assert (share > 0.98 * np.average(from_land < 0, weights=spreading)).all()
    assert (share < 1.02 * np.average(from_land < grazing, axis=1, weights=spreading)).all()


@pytest.mark.parametrize("band_km", [None, 20, 75])
def test_solution_gives_way_to_the_input_in_the_outer_two_thirds_of_the_band(band_km):
    """The waves leave the shore, so the solution is calm and all the power is the input's."""
    options = NO_LOCAL_SEA | ({"band_km": band_km} if band_km else {})
    bathymetry = make_coast(lat=(-1, 3), step=(0.05, 0.025))
    result = propagate(make_sea(direction=90), bathymetry, set=options)
    share = result["power_mean"].sel(lat=1).dropna("lon") / (KW * 32)
    outwards = measure_km_to_shore(share) / (band_km or 40)
    assert_close(share[outwards >= 1], 1, 1e-3)
    assert share[outwards <= 1 / 3].max() < 0.005
    blend = share[(outwards > 0.36) & (outwards < 0.9)]
    assert blend.max() < 0.99
    assert (blend.diff("lon") < 0).all()
    assert_close(np.interp(2 / 3, outwards[::-1], share[::-1]), 0.5, 0.02)


def test_shallow_water_beyond_the_band_has_the_inputs_height_and_the_power_for_its_depth():
    bathymetry = make_coast(lambda lat, lon: np.where(lon < SHORE, 12.0, LAND))
    result = propagate(make_sea(hs=3, te=10), bathymetry).sel(lat=1)
    offshore = result.sel(lon=slice(None, -23))
    assert_close(offshore["hs_mean"], 3, 1e-3)
    assert_close(offshore["power_mean"], pm_power(3, 10, 12), 0.01)
    assert result["hs_mean"].sel(lon=-22.65) < 2.7  # Friction acts inside the band.


def test_only_forcing_at_the_edges_ignores_an_input_cell_inside_the_bathymetry():
    record, bathymetry = make_sea(), make_coast(lat=(0, 2), lon=(-24, -22.4), step=0.1)
    record["hs"].loc[{"lat": 1, "lon": -23.5}] = 4
    for forcing, hs in (("auto", 4), ("edges", 2)):
        result = propagate(record, bathymetry, set={"forcing": forcing})
        assert_close(result["hs_mean"].sel(lat=1, lon=-23.5), hs, 0.005)
        assert ("input_distance" in result) == (forcing == "auto")


@pytest.mark.parametrize(("direction", "spreading"), [(270, 4), (270, 30), (300, 30)])
def test_waves_come_from_where_their_rays_leave_the_band(direction, spreading):
    """One row of the input is rough. Over a deep bed, its waves travel in straight lines."""
    lat = make_axis(0, 2, 0.25)
    energy = np.where(lat == 1, 9.0, 1.0)
    record = make_sea(np.sqrt(energy)[:, np.newaxis], direction=direction, lat=lat)
    options = NO_LOCAL_SEA | {"spreading": spreading}
    result = propagate(record, make_coast(lat=(0, 2), step=0.025), set=options)
    power = result["power_mean"].sel(lat=[0.7, 0.85, 1, 1.15], lon=-22.65)

    angles = ANGLES + np.radians(direction - 270)
    degrees_to_boundary = 40 / KM_PER_DEGREE - 0.05
    entry_lat = power["lat"].values[:, np.newaxis] + degrees_to_boundary * np.tan(angles)
    arriving = np.interp(entry_lat, lat, energy) * (np.cos(angles) > 0)
    expected = np.average(arriving, axis=1, weights=np.cos(ANGLES) ** spreading)
    assert_close(power, KW * 8 * expected, 0.1)


def test_waves_from_the_edges_come_from_where_a_narrow_swell_enters():
    record = make_sea([[1], [3]], direction=300, lat=(0.5, 1.5), lon=(-23.5, -22.5))
    bathymetry = make_coast(lambda lat, lon: 0 * lat + DEEP, lon=(-23.5, -22.5), step=0.04)
    result = propagate(record, bathymetry, set={"forcing": "edges", "spreading": 30})
    power = result["power_mean"].isel(lat=[3, 8, 14], lon=15)
    rise = (power["lon"].item() + 23.5) * np.tan(ANGLES + np.radians(30))
    energy = np.interp(power["lat"].values[:, np.newaxis] + rise, [0.5, 1.5], [1, 9])
    assert_close(power, KW * 8 * np.average(energy, axis=1, weights=np.cos(ANGLES) ** 30), 0.03)


def test_cell_has_only_the_gaps_of_its_nearest_input_cell():
    record = make_sea(steps=20)
    record["hs"].loc[{"time": make_times(20)[5:10], "lat": 1.5}] = np.nan
    result = propagate(record, make_coast()).sel(lon=[-23.3, -22.7])
    assert_close(result["sample_count"].sel(lat=1.15), 20)
    assert_close(result["sample_count"].sel(lat=1.45), 15)
    assert_close(result["power_mean"], KW * 32, 0.005)


def test_filled_share_is_the_weight_of_a_point_times_its_share_of_gaps():
    record = make_sea(steps=20)
    record["hs"].loc[{"time": make_times(20)[5:10], "lat": 1.5}] = np.nan
    result = propagate(record, make_coast()).sel(lat=[0.9, 1.05, 1.15, 1.45], lon=-23.3)
    # The last cell is nearest to the point with the gaps, so it has them too.
    expected = np.array([0, 0.1, 0.3, 0]) * 5 / 20
    np.testing.assert_allclose(result["filled_share"], expected, atol=1e-3)
    np.testing.assert_array_equal(is_flagged(result, "filled_gaps"), expected > 0.05)


def test_height_is_limited_by_the_depth_even_beyond_the_band():
    bathymetry = make_coast(lambda lat, lon: np.where(lon < SHORE, 3.0, LAND))
    result = propagate(make_sea(hs=6, te=9), bathymetry)
    assert_close(result["hs_mean"].max(), 0.73 * np.sqrt(2) * 3)
    assert is_flagged(result.sel(lon=slice(None, -23)), "breaking").all()


def test_bathymetry_that_is_too_fine_for_tiles_is_forced_at_its_edges(monkeypatch):
    """A lower limit stands in for a bathymetry with millions of cells."""
    record, bathymetry = make_random_sea(), make_coast(compute_shelf_depth, step=0.1)
    assert "too_fine_for_tiles" not in list_warning_codes(propagate(record, bathymetry))
    at_edges = propagate(record, bathymetry, set={"forcing": "edges"})
    assert "too_fine_for_tiles" not in list_warning_codes(at_edges)
    monkeypatch.setattr("wavemap_plugins.propagation.tile_solutions.MAX_SOLVED_CELLS", 50)
    result = propagate(record, bathymetry)
    assert "too_fine_for_tiles" in list_warning_codes(result)
    xr.testing.assert_equal(result, at_edges)


def test_shoal_between_the_inputs_cells_is_solved_although_it_has_no_coast():
    def compute_depth(lat, lon):
        return 60 - 55 * np.exp(-(np.hypot(lat - 0.75, lon + 23.25) ** 2) / 0.02**2)

    bathymetry = make_coast(compute_depth, (0.7, 0.8), (-23.3, -23.2), 0.01)
    result = propagate(make_sea(hs=4, te=10), bathymetry)
    xr.testing.assert_equal(
        result, propagate(make_sea(hs=4, te=10), bathymetry, set={"forcing": "edges"})
    )
    assert is_flagged(result, "breaking").any()


def test_portuguese_shelf_equals_era5_offshore_and_is_calmer_behind_cape_espichel(data):
    path, bathymetry = data / "era5-portugal/2019.nc", data / "coasts/portugal/bathymetry.nc"
    result = propagate(path, bathymetry, region=(-10.05, 38.15, -8.8, 38.55))
    era5 = xr.load_dataset(path).sel(latitude=38.5, longitude=-10)
    power = compute_power({"hs": era5["swh"], "te": era5["mwp"]})

    def select(lat, lon):
        return result.sel(lat=lat, lon=lon, method="nearest")

    assert_close(select(38.5, -10)["power_mean"], power.mean(), 0.005)
    assert_close(select(38.5, -10)["power_cov"], power.std() / power.mean(), 0.005)
    # The cape shelters Sesimbra from the north-westerly swell that prevails.
    assert 0 < select(38.42, -9.1)["power_mean"] < 0.4 * select(38.42, -9.3)["power_mean"]
