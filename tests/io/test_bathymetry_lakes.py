"""Lake beds, which may be measured from sea level or from the lake's surface.

The levels of the Great Lakes are the US Army Corps of Engineers' means, to the nearest metre.
"""

import numpy as np
import pytest
import xarray as xr

import wavemap
from note_fields import get_warning_hints, list_warning_codes
from seabeds import assess_site, get_site_depth, make_bed_around, mark_later_cases_exhaustive
from support import assert_close, make_steady_site, make_waves

SUPERIOR, ERIE, ONTARIO = (47.6, -86.6), (42.2, -81.2), (43.65, -77.8)
CASPIAN, VICTORIA = (42.0, 51.0), (-1.0, 33.0)


@pytest.mark.parametrize(
    ("place", "elevation", "depth"),
    mark_later_cases_exhaustive(
        (SUPERIOR, -42, 225),
        ((43.5, -87.0), 76, 100),
        ((44.8, -82.4), 76, 100),
        (ERIE, 152, 22),
        (ONTARIO, -75, 150),
        (CASPIAN, -128, 100),
    ),
)
def test_elevation_above_sea_level_gives_the_depth_of_a_known_lake(place, elevation, depth):
    assert_close(get_site_depth(place, make_bed_around(place, elevation)), depth)


@pytest.mark.parametrize(
    ("name", "value"),
    mark_later_cases_exhaustive(("z", -22), ("z", 22), ("depth", 22), ("depth", -22)),
)
def test_values_too_low_for_sea_level_are_measured_from_the_lake_surface(name, value):
    assert_close(get_site_depth(ERIE, make_bed_around(ERIE, value, name)), 22)


def test_variable_named_depth_is_measured_from_the_lake_surface():
    assert_close(get_site_depth(SUPERIOR, make_bed_around(SUPERIOR, 100, "depth")), 100)


def test_low_water_datum_means_the_lake_surface():
    assert_close(
        get_site_depth(SUPERIOR, make_bed_around(SUPERIOR, -42, "elevation", units="m LWD")), 42
    )


def test_offshore_part_that_fits_both_datums_draws_a_warning():
    result = assess_site(SUPERIOR, make_bed_around(SUPERIOR, -42))
    assert "water_level=0" in get_warning_hints(result)


@pytest.mark.parametrize("surface", [183, 0])
def test_shore_shows_which_datum_a_file_has(surface):
    # The south shore of Lake Superior is at about 46.67°N here.
    bed = make_bed_around((46.85, -85.8), 0, step=0.02)
    bed["z"] += surface - 300 * (bed.lat - 46.67)
    result = assess_site((46.97, -85.8), bed)
    assert_close(result["depth"], 90)
    assert "water_level" not in result.attrs["warnings"] + get_warning_hints(result)
    assert "lake_level" not in list_warning_codes(result)


def test_grid_of_sea_and_lake_has_a_level_for_each():
    lat, lon = np.arange(38, 48.01, 0.25), np.arange(30, 54.01, 0.25)
    bed = xr.Dataset({"z": (("lat", "lon"), np.full((41, 97), -500.0))}, {"lat": lat, "lon": lon})
    record = make_waves(2, lat=[42.5], lon=[34.0, 50.0])
    record = record.stack(site=("lat", "lon")).reset_index("site")
    assert_close(wavemap.assess(record, depth=bed)["depth"], [500, 472])


@pytest.mark.parametrize("value", [179, 0], ids=["surface", "land value"])
def test_lake_filled_with_one_value_is_not_taken_for_a_bed(value):
    with pytest.raises(wavemap.InputError, match="not seem to show the bed of Lake Superior"):
        get_site_depth(SUPERIOR, make_bed_around(SUPERIOR, value, "elevation"))


def test_dry_bed_of_another_lake_is_refused_as_a_lake():
    with pytest.raises(wavemap.InputError, match=r"in a lake.*water_level"):
        get_site_depth(VICTORIA, make_bed_around(VICTORIA, 1070))


def test_bed_below_sea_level_in_another_lake_draws_a_warning():
    ladoga = 60.8, 31.5
    assert "in a lake" in assess_site(ladoga, make_bed_around(ladoga, -50)).attrs["warnings"]


def test_depths_in_another_lake_draw_no_warning():
    result = assess_site(VICTORIA, make_bed_around(VICTORIA, 60, "depth"))
    assert "in a lake" not in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("place", "value", "level", "depth"),
    mark_later_cases_exhaustive(
        (VICTORIA, 1070, 1134, 64),
        (VICTORIA, 64, 0, 64),
        (ERIE, 152, 174.6, 22.6),
        (SUPERIOR, -42, 0, 42),
    ),
)
def test_water_level_gives_the_surface_of_any_lake(place, value, level, depth):
    assert_close(get_site_depth(place, make_bed_around(place, value), water_level=level), depth)


@pytest.mark.exhaustive
def test_propagate_uses_the_lake_level():
    sea, bed = (
        make_steady_site(hs=1, te=6, direction=270),
        make_bed_around(ERIE, np.full((5, 5), 152.0)),
    )
    assert_close(wavemap.assess(sea, depth=bed, transform="propagate")["depth"], 22)
