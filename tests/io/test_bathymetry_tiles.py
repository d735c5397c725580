"""Sets of tiles: the grids among them that hold no depths, and the limits."""

import numpy as np
import pytest

import wavemap
from seabeds import (
    assess_site,
    get_site_depth,
    make_bed_around,
    mark_later_cases_exhaustive,
    save_geotiff,
)
from support import assert_close, make_waves, save_netcdf
from wavemap._io.bathymetry import tiles

OCEAN = 45.0, -29.5


def write_tile(path, value, dtype="f4", place=OCEAN, step=0.01, **tiff_options):
    bed = make_bed_around(place, value, step=step)
    return save_geotiff(
        path, bed.lon.values, bed.lat.values, bed.z.values.astype(dtype), **tiff_options
    )


@pytest.mark.parametrize(
    ("name", "value", "tiff_options"),
    mark_later_cases_exhaustive(
        ("a_hillshade", 0.7, {}),
        ("a_hs", 180, {"dtype": "u1"}),
        ("a", 90, {"dtype": "u1"}),
        ("ETOPO_2022_geoid", 53, {}),
        ("ETOPO_2022_sid", 11, {}),
        ("GEBCO_2024_TID", 40, {}),
        ("a_uncertainty", 0.5, {}),
        ("a_slope", 12, {}),
        ("a", 0.5, {"band": "Vertical uncertainty"}),
        ("a", 12, {"units": "degree"}),
    ),
)
def test_companion_grid_is_passed_over_and_named(name, value, tiff_options, tmp_path):
    write_tile(tmp_path / f"{name}.tif", value, **tiff_options)
    write_tile(tmp_path / "survey.tif", -40)
    result = assess_site(OCEAN, tmp_path)
    assert_close(result["depth"], 40)
    assert f"{name}.tif (" in result.attrs["assumptions"]


def test_geoid_in_netcdf_is_passed_over(tmp_path):
    save_netcdf(make_bed_around(OCEAN, 53), tmp_path / "etopo_geoid.nc")
    save_netcdf(make_bed_around(OCEAN, -1500), tmp_path / "etopo_surface.nc")
    assert_close(get_site_depth(OCEAN, tmp_path), 1500)


@pytest.mark.parametrize(("name", "dtype"), [("a_geoid", "f4"), ("relief", "u1")])
def test_companion_grid_alone_is_refused(name, dtype, tmp_path):
    with pytest.raises(wavemap.InputError, match="No depths were found"):
        get_site_depth(OCEAN, write_tile(tmp_path / f"{name}.tif", 180, dtype))


def test_depth_sign_confirms_a_single_doubtful_file(tmp_path):
    assert_close(
        get_site_depth(OCEAN, write_tile(tmp_path / "a.tif", 180, "u1"), depth_sign="down"), 180
    )


@pytest.mark.parametrize(("name", "dtype"), [("a_slope", "f4"), ("a", "u1")])
def test_doubtful_file_alone_draws_a_warning(name, dtype, tmp_path):
    result = assess_site(OCEAN, write_tile(tmp_path / f"{name}.tif", 12, dtype))
    assert "may not be a bathymetry" in result.attrs["warnings"]


def test_image_with_a_palette_is_refused(tmp_path):
    path = write_tile(tmp_path / "a.tif", 40, "u1", photometric="palette")
    with pytest.raises(wavemap.InputError, match="picture"):
        get_site_depth(OCEAN, path)


@pytest.mark.parametrize("name", ["continental_slope", "depth_below_geoid", "sid_estuary"])
def test_bathymetry_with_a_similar_name_is_used(name, tmp_path):
    write_tile(tmp_path / f"{name}.tif", -40)
    write_tile(tmp_path / "ocean.tif", -3000, step=0.1)
    assert_close(get_site_depth(OCEAN, tmp_path), 40)


def test_elevation_with_the_standard_name_of_a_geoid_is_used():
    bed = make_bed_around(
        OCEAN, -40, "elevation", standard_name="geoid_height_above_reference_ellipsoid"
    )
    assert_close(get_site_depth(OCEAN, bed), 40)


@pytest.mark.parametrize(("second_depth", "is_warning"), [(53, True), (1490, False)])
def test_files_of_one_area_draw_a_warning_if_they_disagree(second_depth, is_warning, tmp_path):
    write_tile(tmp_path / "a.tif", -1500)
    write_tile(tmp_path / "b.tif", second_depth)
    assert ("cover the same area" in assess_site(OCEAN, tmp_path).attrs["warnings"]) == is_warning


def test_too_many_tiles_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "MAX_TILES", 2)
    for number in range(3):
        write_tile(tmp_path / f"{number}.tif", -40)
    with pytest.raises(wavemap.InputError, match="more than 2 tiles"):
        get_site_depth(OCEAN, tmp_path)


def test_mosaic_that_is_too_wide_is_refused(tmp_path):
    write_tile(tmp_path / "fine.tif", -40, step=1e-6)
    write_tile(tmp_path / "far.tif", -40, place=(45, -45))
    with pytest.raises(wavemap.InputError, match=r"fine\.tif\. The limit is 10,000,000"):
        get_site_depth(OCEAN, tmp_path)


@pytest.mark.exhaustive
def test_large_cells_over_a_very_fine_tile_are_thinned(tmp_path):
    # At the fine tile's step, each cell would hold 2.5 billion points.
    write_tile(tmp_path / "fine.tif", -40, step=1e-5)
    write_tile(tmp_path / "coarse.tif", -300, step=0.1)
    result = wavemap.assess(make_waves(2, lat=[45.0], lon=[-29.5, -29.0]), depth=tmp_path)
    assert_close(result["depth"], np.full((1, 2), 300))
