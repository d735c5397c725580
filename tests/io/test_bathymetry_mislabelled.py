"""Bathymetries whose unit, variable, companions or water level could give a wrong depth."""

import numpy as np
import pytest

import wavemap
from seabeds import assess_site, get_site_depth, make_bed_around, save_geotiff, save_xyz
from support import assert_close

OCEAN, ERIE, SUPERIOR = (45.0, -29.5), (42.2, -81.2), (47.7, -87.5)
HUNDRED_FEET = 30.48


def write_tiff(path, values, step=0.01, **tiff_options):
    bed = make_bed_around(OCEAN, values, step=step)
    return save_geotiff(
        path, bed.lon.values, bed.lat.values, bed.z.values.astype("f4"), **tiff_options
    )


@pytest.mark.parametrize(
    ("attributes", "depth"),
    [
        ({"long_name": "Depth (ft)"}, HUNDRED_FEET),
        ({"long_name": "depth in feet below MLLW"}, HUNDRED_FEET),
        ({"Units": "feet"}, HUNDRED_FEET),
        ({"unit": "ft"}, HUNDRED_FEET),
        ({"units": "MLLW", "long_name": "depth_ft"}, HUNDRED_FEET),
        ({"long_name": "Depth on a 30 ft grid, Ft Pierce"}, 100),
        ({"comment": "converted from feet"}, 100),
    ],
)
def test_unit_is_read_from_any_attribute(attributes, depth):
    assert_close(get_site_depth(OCEAN, make_bed_around(OCEAN, 100, "depth", **attributes)), depth)


def test_unit_is_read_from_a_global_attribute():
    bed = make_bed_around(OCEAN, 100).assign_attrs(geospatial_vertical_units="feet")
    assert_close(get_site_depth(OCEAN, bed), HUNDRED_FEET)


@pytest.mark.parametrize(
    "tiff_options", [{"band": "Depth (ft)"}, {"tags": {"VERTICAL_UNITS": "feet"}}]
)
def test_unit_is_read_from_a_geotiff(tiff_options, tmp_path):
    assert_close(
        get_site_depth(OCEAN, write_tiff(tmp_path / "a.tif", 100, **tiff_options)), HUNDRED_FEET
    )


@pytest.mark.parametrize(
    ("comment", "depth"),
    [
        ("Units: feet", HUNDRED_FEET),
        ("Horizontal units: metres, vertical units: feet", HUNDRED_FEET),
        ("Horizontal units: feet", 100),
    ],
)
def test_unit_is_read_from_an_xyz_comment(comment, depth, tmp_path):
    bed = make_bed_around(OCEAN, 100)
    path = save_xyz(tmp_path / "a.xyz", bed.lon, bed.lat, bed.z.values, f"# {comment}\nx y z")
    assert_close(get_site_depth(OCEAN, path), depth)


@pytest.mark.parametrize(("attributes", "is_assumed"), [({}, True), ({"units": "m"}, False)])
def test_assumed_metres_are_reported(attributes, is_assumed):
    result = assess_site(OCEAN, make_bed_around(OCEAN, 100, **attributes))
    assert ("metres are assumed" in result.attrs["assumptions"]) == is_assumed


def test_description_that_contradicts_the_unit_draws_a_warning():
    bed = make_bed_around(OCEAN, 100, units="m", long_name="Depth (ft)")
    assert "but describes it as" in assess_site(OCEAN, bed).attrs["warnings"]


@pytest.mark.parametrize(
    "name", ["egm2008", "geoidheight", "hillshade315", "vorf_separation", "relief", "site_egm96"]
)
def test_wider_and_finer_companion_does_not_override_a_survey(name, tmp_path):
    write_tiff(tmp_path / "survey.tif", -8)
    write_tiff(tmp_path / f"{name}.tif", np.full((81, 81), 53), step=0.005)
    assert_close(get_site_depth(OCEAN, tmp_path), 8)


@pytest.mark.parametrize("name", ["coastal_relief", "survey_egm2008"])
def test_survey_with_a_doubtful_word_in_its_name_is_used(name, tmp_path):
    write_tiff(tmp_path / f"{name}.tif", np.tile(np.linspace(-50, -30, 21), (21, 1)))
    write_tiff(tmp_path / "ocean.tif", -300, step=0.02)
    assert_close(get_site_depth(OCEAN, tmp_path), 40)


@pytest.mark.parametrize(("value", "is_warning"), [(53, True), (-8.5, False)])
def test_files_of_different_extents_are_compared(value, is_warning, tmp_path):
    write_tiff(tmp_path / "survey.tif", -8)
    write_tiff(tmp_path / "other.tif", np.full((81, 81), value), step=0.005)
    assert ("depths differ" in assess_site(OCEAN, tmp_path).attrs["warnings"]) == is_warning


@pytest.mark.parametrize(
    ("name", "attributes", "depth_attributes"),
    [
        ("elevation", {"standard_name": "sea_surface_height_above_geoid"}, {}),
        ("H", {"long_name": "significant wave height"}, {}),
        ("elevation", {}, {"standard_name": "sea_floor_depth_below_geoid"}),
    ],
)
def test_depth_is_preferred_to_a_water_surface(name, attributes, depth_attributes):
    bed = make_bed_around(OCEAN, -4, name, **attributes)
    bed["depth"] = make_bed_around(OCEAN, 8, **depth_attributes).z
    assert_close(get_site_depth(OCEAN, bed), 8)


@pytest.mark.parametrize("text", ["Elevation relative to sea level", "height (mean sea level)"])
def test_bed_measured_from_sea_level_is_used(text):
    assert_close(get_site_depth(OCEAN, make_bed_around(OCEAN, -8, "elevation", long_name=text)), 8)


@pytest.mark.parametrize(("name", "value"), [("bathymetry", 12), ("z", 12), ("depth", -12)])
def test_large_water_level_keeps_the_sign(name, value):
    assert_close(get_site_depth(OCEAN, make_bed_around(OCEAN, value, name), water_level=16), 28)


def test_water_level_that_makes_both_signs_possible_draws_a_warning():
    result = assess_site(OCEAN, make_bed_around(OCEAN, 12), water_level=16)
    assert "wet with either sign" in result.attrs["warnings"]


def test_water_level_that_overfills_a_known_lake_is_refused():
    with pytest.raises(wavemap.InputError, match="at most 64 m deep"):
        get_site_depth(ERIE, make_bed_around(ERIE, 8, "depth", positive="down"), water_level=174)


def test_lake_level_added_to_a_chart_draws_a_warning():
    result = assess_site(SUPERIOR, make_bed_around(SUPERIOR, 8, "depth"), water_level=183)
    assert "seems to be measured from the lake's surface" in result.attrs["warnings"]


def test_minus_999_in_a_shallow_geotiff_is_missing(tmp_path):
    levels = np.full((21, 21), -8.0)
    levels[8:13, 8:13] = -999
    write_tiff(tmp_path / "survey.tif", levels)
    write_tiff(tmp_path / "wider.tif", -9, step=0.05)
    assert_close(get_site_depth(OCEAN, tmp_path), 9)


def test_minus_999_in_deep_water_is_a_depth(tmp_path):
    levels = np.full((21, 21), -950.0)
    levels[8:13, 8:13] = -999
    assert_close(get_site_depth(OCEAN, write_tiff(tmp_path / "a.tif", levels)), 999)
