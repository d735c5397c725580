"""Kinds of grid, selecting regions and positions, and the distance to the coast."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import wavemap
from support import (
    assert_close,
    compute_mean_power,
    get_scalar,
    make_steady_site,
    make_waves,
    make_wind,
    save_netcdf,
)

# This region holds three cells of the curvilinear grid.
CURVILINEAR_REGION = (-30.2, 45.02, -29.2, 45.58)


def make_curvilinear_waves():
    record = make_waves().rename(lat="y", lon="x")
    lat = record["y"] + 0.1 * (record["x"] + 30)
    lon = record["x"] - 0.1 * (record["y"] - 45)
    return record.assign_coords(latitude=lat, longitude=lon).drop_vars(["x", "y"])


def set_grid_mapping(record, mapping_name):
    for name in ("hs", "te", "direction"):
        record[name].attrs["grid_mapping"] = mapping_name


def get_distance_to_coast(cli, lat, lon):
    """Return the distance in km that the ranking table gives for a site."""
    save_netcdf(make_steady_site(hs=1, te=5).assign_coords(lat=lat, lon=lon), "a.nc")
    cli("map", "a.nc", "--rank", "power_mean", "--format", "none", "-o", "out")
    return pd.read_csv("out/ranking.csv")["coast_km"].item()


def test_longitude_convention_and_axis_order_do_not_change_the_result():
    record = make_waves()
    rearranged = (
        record.assign_coords(lon=record["lon"] + 360)
        .isel(lat=slice(None, None, -1))
        .transpose("lon", "time", "lat")
    )
    result = wavemap.assess(record)
    xr.testing.assert_allclose(wavemap.assess(rearranged), result)
    assert_close(result["power_mean"], compute_mean_power(record))


@pytest.mark.parametrize(
    ("region", "lon"),
    [
        ("-20,-50,10,50", [-20, -10, 0, 10]),
        ("170,-50,-160,50", [170, 180, 190, 200]),
        ((340, -50, 350, 50), [-20, -10]),
    ],
)
@pytest.mark.parametrize("first_lon", [0, -180])
def test_region_may_cross_greenwich_or_the_date_line(region, lon, first_lon, small_blocks):
    record = make_waves(lon=np.arange(first_lon, first_lon + 360.0, 10))
    result = wavemap.assess(record, region=region)
    assert result["lon"].values.tolist() == lon
    lon_in_record = (np.array(lon) - first_lon) % 360 + first_lon
    assert_close(result["power_mean"], compute_mean_power(record.sel(lon=lon_in_record)))


def test_region_that_starts_with_a_minus_sign_is_not_taken_for_a_flag(cli):
    save_netcdf(make_waves(lon=(-3.0, -2.0, 1.0, 2.0)), "a.nc")
    outcome = cli("map", "a.nc", "--region", "-2.4,44,1.3,46", "-o", "out", "--format", "none")
    assert outcome.code == 0
    assert xr.load_dataset("out/resource.nc")["lon"].values.tolist() == [-2, 1]


def test_repeated_first_column_of_a_global_grid_is_dropped():
    result = wavemap.assess(make_waves(lon=np.arange(0, 361.0, 30)))
    assert result["lon"].values.tolist() == list(range(-180, 180, 30))


def test_curvilinear_grid_gives_the_mean_power():
    record = make_curvilinear_waves()
    assert_close(wavemap.assess(record)["power_mean"], compute_mean_power(record))


def test_region_of_a_curvilinear_grid_keeps_only_the_cells_inside_it():
    result = wavemap.assess(make_curvilinear_waves(), region=CURVILINEAR_REGION)
    assert result["power_mean"].count() == 3


def test_region_of_a_curvilinear_result_is_blank_outside_it():
    direct = wavemap.assess(make_curvilinear_waves(), region=CURVILINEAR_REGION, depth=1)
    full_result = wavemap.assess(make_curvilinear_waves(), depth=1)
    xr.testing.assert_equal(wavemap.assess(full_result, region=CURVILINEAR_REGION), direct)


def test_rotated_grid_without_latitudes_is_placed_by_its_pole():
    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 40.0,
        "grid_north_pole_longitude": 160.0,
    }
    record = make_waves(lat=(-1.0, 0.0, 1.0), lon=(-1.0, 0.0)).rename(lat="rlat", lon="rlon")
    record = record.assign(pole=((), 0, mapping))
    set_grid_mapping(record, "pole")
    origin = wavemap.assess(record).isel(y=1, x=1)
    assert_close(origin["lat"], 50)
    assert_close(origin["lon"], -20)


def test_projected_grid_may_be_in_kilometres():
    record = make_waves(lat=(6332.1, 6333.1, 6334.1), lon=(474.7, 475.7)).rename(lat="y", lon="x")
    record = record.assign(crs=((), 0, pyproj.CRS(32632).to_cf()))
    record["x"].attrs["units"] = record["y"].attrs["units"] = "km"
    set_grid_mapping(record, "crs")
    corner = wavemap.assess(record).isel(y=0, x=0)
    assert round(get_scalar(corner, "lat"), 2) == 57.13
    assert round(get_scalar(corner, "lon"), 2) == 8.58


def test_grid_without_positions_is_refused():
    with pytest.raises(wavemap.InputError, match="latitudes and longitudes"):
        wavemap.assess(make_waves().rename(lat="j", lon="i").drop_vars(["i", "j"]))


def test_moving_platform_is_refused():
    track = make_waves().isel(lat=0, lon=0).assign_coords(lat=("time", np.linspace(40, 50, 40)))
    with pytest.raises(wavemap.InputError, match="needs fixed positions"):
        wavemap.assess(track)


def test_region_outside_the_input_is_refused(refused):
    save_netcdf(make_waves(), "waves.nc")
    assert "no cells in the region" in refused("waves.nc", "--region", "norway")


def test_input_or_region_that_is_all_land_is_refused(refused):
    save_netcdf(make_wind(lat=(20.0, 21.0), lon=(10.0, 11.0)), "sahara.nc")
    assert "no sea" in refused("sahara.nc")
    assert "no valid sea state" in refused("portugal", "--region", "-8,40,-7,41")


def test_at_selects_the_nearest_wet_cell_and_reports_its_distance():
    record = make_waves()
    record["hs"][:, 0, :2] = np.nan
    result = wavemap.assess(record, at=(45.1, -30))
    assert result.sizes == {"site": 1}
    assert get_scalar(result, "lat") == 45.5
    assert get_scalar(result, "lon") == -30
    assert_close(get_scalar(result), compute_mean_power(record)[1, 0])
    assert "44.5 km away" in result.attrs["assumptions"]


def test_at_far_from_the_input_is_refused_with_a_hint_about_signs():
    with pytest.raises(wavemap.InputError, match="west and south negative"):
        wavemap.assess(make_waves(), at="45,30")


@pytest.mark.parametrize("name", ["hs", "te"])
def test_at_skips_a_dry_cell_but_takes_a_cell_with_one_day_of_data(name):
    record = make_waves(2000)
    record[name][:, 0, 0] = np.nan
    record[name][:990, 0, 1] = np.nan
    record[name][998:, 0, 1] = np.nan
    result = wavemap.assess(record, at=(45, -29.9))
    assert get_scalar(result, "lon") == -29.5
    assert get_scalar(result, "sample_count") == 8


@pytest.mark.parametrize(
    ("lat", "lon", "km"),
    [
        pytest.param(43.0, -87.5, 30, id="off Milwaukee"),
        pytest.param(42.0, 50.5, 130, id="middle of the Caspian"),
    ],
)
def test_shore_of_a_lake_counts_as_coast(lat, lon, km, cli):
    assert_close(get_distance_to_coast(cli, lat, lon), km, 0.2)


@pytest.mark.parametrize(
    ("lat", "lon", "km"),
    [
        pytest.param(-48.877, -123.393, 2689, id="Point Nemo"),
        pytest.param(-48.877, 236.607, 2689, id="Point Nemo, counted east"),
        pytest.param(90, 0, 707, id="North Pole to Kaffeklubben Island"),
        pytest.param(-16.5, 179.99, 5, id="off Fiji, by the date line"),
    ],
)
def test_coast_is_found_at_any_distance(lat, lon, km, cli):
    assert get_distance_to_coast(cli, lat, lon) == pytest.approx(km, abs=6)
