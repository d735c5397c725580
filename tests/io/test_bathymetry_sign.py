"""The sign of a bathymetry, the options that override it, and the water level."""

import tomllib

import numpy as np
import pytest
import xarray as xr

import wavemap
from note_fields import get_warning_hints, list_warning_codes
from seabeds import assess_site, get_site_depth, make_bed_around, make_seabed, save_geotiff
from support import assert_close, make_steady_site, make_waves, save_netcdf, save_text
from wavemap_plugins.propagation import cache

OCEAN = 45.0, -29.5
# The coast of Portugal runs north and south at about 8.9°W here.
COAST = 40.0, -8.95
INLAND = 40.0, -7.5


def make_flats_with_channel():
    """Return bed levels that are 1 m above the datum, with a channel 15 m deep in the middle."""
    levels = np.full((21, 21), 1.0)
    levels[:, 9:12] = -15
    return levels


def get_depth_by_site(bed, **options):
    return get_site_depth(OCEAN, bed, **options)


def get_depth_by_grid(bed, **options):
    record = make_waves(2, lat=(44.98, 45.0, 45.02), lon=(-29.52, -29.5, -29.48))
    return wavemap.assess(record, depth=bed, set=options)["depth"][1, 1].item()


def get_depth_by_propagate(bed, **options):
    sea = make_steady_site(hs=1, te=8, direction=0)
    result = wavemap.assess(sea, depth=bed, transform="propagate", at=OCEAN, set=options)
    return result["depth"].item()


ROUTES = [
    get_depth_by_site,
    get_depth_by_grid,
    pytest.param(get_depth_by_propagate, marks=pytest.mark.exhaustive),
]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("name", "sign"), [("bathymetry", 1), ("bathymetry", -1), ("z", 1)])
def test_channel_among_tidal_flats_is_wet_on_every_route(route, name, sign):
    assert_close(route(make_bed_around(OCEAN, sign * make_flats_with_channel(), name)), 15)


def test_band_named_bathymetry_may_hold_bed_levels(tmp_path):
    bed = make_bed_around(OCEAN, make_flats_with_channel())
    path = save_geotiff(
        tmp_path / "a.tif", bed.lon.values, bed.lat.values, bed.z.values, band="Bathymetry"
    )
    assert_close(get_site_depth(OCEAN, path), 15)


@pytest.mark.parametrize(
    ("name", "attributes", "value"),
    [("depth", {"positive": "up"}, 40), ("elevation", {}, 40), ("z", {"positive": "down"}, -40)],
)
def test_stated_sign_that_leaves_the_sea_dry_is_overruled_with_a_warning(name, attributes, value):
    result = assess_site(OCEAN, make_bed_around(OCEAN, value, name, **attributes))
    assert_close(result["depth"], 40)
    assert "the sea would otherwise be dry" in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("name", "attributes", "value"), [("elevation", {}, 6), ("depth", {"positive": "down"}, -1.5)]
)
def test_tidal_flats_with_a_stated_sign_stay_dry(name, attributes, value):
    with pytest.raises(wavemap.InputError, match=r"no sea.*water_level"):
        get_site_depth(OCEAN, make_bed_around(OCEAN, value, name, **attributes))


def test_polder_behind_tidal_flats_does_not_turn_the_sign():
    bed = make_bed_around(COAST, 0, "elevation", step=0.03)
    bed["elevation"] += xr.where(bed.lon < -8.9, 1.0, -5.0)
    assert_close(get_site_depth((40, -9.1), bed, water_level=2.5), 1.5)


def test_island_that_the_coastline_lacks_does_not_turn_the_sign():
    levels = np.full((21, 21), -6.0)
    levels[:5, :5] = 80
    assert_close(get_site_depth(OCEAN, make_bed_around(OCEAN, levels)), 6)


def test_terrain_model_with_a_level_sea_gives_no_depth_on_land():
    bed = make_bed_around(COAST, 0, step=0.03)
    bed["z"] += xr.where(bed.lon < -8.97, 0.0, 60.0)
    with pytest.raises(wavemap.InputError, match="no sea"):
        get_site_depth((40, -8.75), bed)


@pytest.mark.parametrize("sign", [1, -1])
def test_shore_survey_is_read_by_its_slope_where_the_coastline_calls_it_land(sign):
    bed = make_bed_around((40, -8.88), 0, step=0.002)
    bed["z"] += sign * 1000 * (bed.lon + 8.88)
    assert_close(get_site_depth((40, -8.89), bed), 10)


def test_unclear_sign_draws_a_warning():
    levels = np.full((21, 21), -1.0)
    levels[:, :8] = 1
    assert "depth_sign=down" in get_warning_hints(
        assess_site(OCEAN, make_bed_around(OCEAN, levels))
    )


def test_clear_sign_draws_no_warning():
    result = assess_site(OCEAN, make_bed_around(OCEAN, make_flats_with_channel(), "bathymetry"))
    assert "depth_sign" not in list_warning_codes(result)


@pytest.mark.exhaustive
def test_sign_of_a_large_sparse_file_is_found():
    values = np.full((2100, 2100), np.nan, "f4")
    values[:, 1040:1060] = 30
    assert_close(get_site_depth(OCEAN, make_bed_around(OCEAN, values, step=1e-4)), 30)


def test_tile_of_flats_takes_the_sign_of_the_tiles_in_deep_water(tmp_path):
    save_netcdf(make_bed_around(OCEAN, -30), tmp_path / "deep.nc")
    save_netcdf(make_bed_around((45, -29.29), 1), tmp_path / "flats.nc")
    result = wavemap.assess(make_waves(2, lat=[45.0], lon=[-29.5, -29.29]), depth=tmp_path)
    assert_close(result["depth"], [[30, np.nan]])


@pytest.mark.parametrize("route", ROUTES)
def test_depth_sign_overrides_the_metadata_on_every_route(route):
    assert_close(route(make_bed_around(OCEAN, 6, "elevation"), depth_sign="down"), 6)


def test_depth_sign_makes_an_inland_survey_usable():
    assert_close(get_site_depth(INLAND, make_bed_around(INLAND, 12), depth_sign="down"), 12)


def test_depth_sign_that_leaves_the_open_sea_dry_draws_a_warning():
    bed = make_bed_around(OCEAN, make_flats_with_channel())
    result = assess_site((45, -29.45), bed, depth_sign="down")
    assert "most of the open sea is then dry" in result.attrs["warnings"]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("name", "value"), [("elevation", -20), ("depth", 20)])
def test_water_level_adds_to_the_depth_on_every_route(route, name, value):
    assert_close(route(make_bed_around(OCEAN, value, name), water_level=2.5), 22.5)


def test_water_level_does_not_flood_land_that_is_written_as_zero():
    bed = make_bed_around(COAST, 0, "depth", step=0.03)
    bed["depth"] += xr.where(bed.lon < -8.9, 30.0, 0.0)
    with pytest.raises(wavemap.InputError, match="no sea"):
        get_site_depth((40, -8.75), bed, water_level=2)


@pytest.mark.parametrize(("units", "code"), [("m", -9999), ("ft", -9999)])
def test_water_level_does_not_turn_a_missing_value_code_into_a_depth(units, code):
    levels = np.full((21, 21), -20.0)
    levels[10, 10] = code
    with pytest.raises(wavemap.InputError, match="no sea"):
        get_site_depth(OCEAN, make_bed_around(OCEAN, levels, units=units), water_level=2)


def test_options_are_recorded_for_a_netcdf_bathymetry(cli, tmp_path):
    save_netcdf(make_waves(2, lat=[45.0], lon=[-29.5]), tmp_path / "waves.nc")
    save_netcdf(make_bed_around(OCEAN, 20), tmp_path / "bed.nc")
    options = "--set", "depth_sign=down", "--set", "water_level=1.5"
    cli("map", "waves.nc", "--depth", "bed.nc", *options, "--format", "none", "-o", "out")
    settings = tomllib.loads((tmp_path / "out/settings.toml").read_text("utf-8"))
    assert settings["set"] == {"depth_sign": "down", "water_level": "1.5"}


def test_water_level_without_a_bathymetry_is_reported_as_unused():
    result = wavemap.assess(make_steady_site(hs=1, te=8), depth=20, set={"water_level": 2})
    assert "water_level has no effect" in result.attrs["warnings"]


def test_plugin_with_its_own_water_level_option_leaves_the_depth_alone(tmp_path):
    source = """
import wavemap

@wavemap.hookimpl
def wavemap_readers():
    option = wavemap.Option("water_level", 3.0, "Of the tide gauge.", float)
    return [wavemap.Reader("gauge", matches=lambda *_: False, open=list, options=[option])]
"""
    plugin = save_text(source, tmp_path / "gauge.py")
    bed = make_bed_around(OCEAN, -20)
    assert_close(
        wavemap.assess(make_steady_site(hs=1, te=8), at=OCEAN, depth=bed, plugin=plugin)["depth"],
        20,
    )


@pytest.mark.exhaustive
def test_water_level_changes_the_cache_key_of_propagate(tmp_path, monkeypatch):
    monkeypatch.setenv("WAVEMAP_CACHE", str(tmp_path))
    counts = []
    for level in (0, 2):
        get_depth_by_propagate(make_seabed(np.full((5, 5), 20.0)), water_level=level)
        counts.append(len(list(cache.get_cache_folder().glob("*.npy"))))
    assert counts[1] == 2 * counts[0] > 0
