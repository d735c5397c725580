"""The vertical and the horizontal datum of a bathymetry."""

import numpy as np
import pyproj
import pytest

import wavemap
from seabeds import (
    assess_site,
    get_site_depth,
    make_bed_around,
    mark_later_cases_exhaustive,
    save_esri_ascii,
    save_geotiff,
    save_xyz,
)
from support import assert_close, save_text

OCEAN = 45.0, -29.5
JAPAN = 35.0, 141.0
TOKYO_DATUM = "EPSG:4301"
LAT_NAME = "Lowest Astronomical Tide"


def get_all_notes(result):
    return result.attrs["assumptions"] + result.attrs["warnings"]


def to_arrays(bed):
    return bed["lon"].values, bed["lat"].values, bed["z"].values


@pytest.mark.parametrize(
    ("attributes", "datum"),
    mark_later_cases_exhaustive(
        ({"units": "m LAT"}, LAT_NAME),
        ({"sdn_parameter_urn": "SDN:P01::HGHTALAT"}, LAT_NAME),
        ({"long_name": "Elevation relative to chart datum"}, "chart datum"),
        ({"vertical_datum": "MLLW"}, "Mean Lower Low Water"),
        ({"vertical_datum": "Port Datum"}, "Port Datum"),
        ({"standard_name": "height_above_mean_sea_level"}, "mean sea level"),
    ),
)
def test_stated_vertical_datum_is_reported(attributes, datum):
    assert f"is {datum}." in get_all_notes(
        assess_site(OCEAN, make_bed_around(OCEAN, -40, **attributes))
    )


@pytest.mark.parametrize(
    "attributes",
    [{"long_name": "bed on a lat/lon grid"}, {"standard_name": "height_above_reference_ellipsoid"}],
)
def test_misleading_words_are_not_reported_as_a_datum(attributes):
    assert "datum" not in get_all_notes(
        assess_site(OCEAN, make_bed_around(OCEAN, -40, **attributes))
    )


def test_vertical_reference_system_of_a_geotiff_is_reported(tmp_path):
    path = save_geotiff(
        tmp_path / "a.tif", *to_arrays(make_bed_around(OCEAN, 40)), "EPSG:4326+5861"
    )
    assert LAT_NAME in get_all_notes(assess_site(OCEAN, path))


def test_units_on_the_geotiff_rather_than_its_band_are_used(tmp_path):
    path = save_geotiff(
        tmp_path / "a.tif", *to_arrays(make_bed_around(OCEAN, 100)), tags={"units": "ft LAT"}
    )
    assert_close(get_site_depth(OCEAN, path), 30.48)


@pytest.mark.parametrize(
    ("heading", "depth", "datum"),
    mark_later_cases_exhaustive(
        ("Depth (m LAT)", 40, LAT_NAME),
        ("Depth below LAT (m)", 40, LAT_NAME),
        ("depth_ft_MLLW", 12.192, "Mean Lower Low Water"),
        ("Depth (mCD)", 40, "chart datum"),
        ("Depth (m PD)", 40, "PD"),
    ),
)
def test_heading_with_a_datum_is_read_and_reported(heading, depth, datum, tmp_path):
    path = save_xyz(
        tmp_path / "a.csv", *to_arrays(make_bed_around(OCEAN, 40)), f"lon,lat,{heading}", ","
    )
    result = assess_site(OCEAN, path)
    assert_close(result["depth"], depth)
    assert f"is {datum}." in get_all_notes(result)


@pytest.mark.parametrize(
    ("depth", "options", "is_warning"),
    [(5, {}, True), (80, {}, False), (5, {"water_level": 2}, False)],
)
def test_low_water_datum_is_a_warning_only_where_the_tide_matters(depth, options, is_warning):
    result = assess_site(OCEAN, make_bed_around(OCEAN, depth, "depth", units="m LAT"), **options)
    assert (LAT_NAME in result.attrs["warnings"]) == is_warning


def test_ellipsoidal_heights_are_not_taken_for_depths():
    bed = make_bed_around(OCEAN, 20, vertical_datum="WGS 84 ellipsoid")
    with pytest.raises(wavemap.InputError, match="water_level"):
        get_site_depth(OCEAN, bed)
    assert_close(get_site_depth(OCEAN, bed, water_level=55), 35)


def make_tokyo_datum_slope():
    """Return a bed that is 40 m deep at JAPAN, and 1 m deeper for each 27 m to the east."""
    lon, lat = pyproj.Transformer.from_crs(4326, TOKYO_DATUM, always_xy=True).transform(
        *JAPAN[::-1]
    )
    return make_bed_around((lat, lon), np.tile(-20.0 - np.arange(41), (41, 1)), step=0.0003)


def test_horizontal_datum_of_a_geotiff_is_honoured(tmp_path):
    path = save_geotiff(tmp_path / "a.tif", *to_arrays(make_tokyo_datum_slope()), TOKYO_DATUM)
    assert get_site_depth(JAPAN, path) == pytest.approx(40, abs=0.6)


def test_horizontal_datum_of_a_grid_mapping_is_honoured():
    bed = make_tokyo_datum_slope().assign(crs=((), 0, pyproj.CRS(TOKYO_DATUM).to_cf()))
    bed["z"].attrs["grid_mapping"] = "crs"
    assert get_site_depth(JAPAN, bed) == pytest.approx(40, abs=0.6)


def test_horizontal_datum_from_depth_crs_is_honoured():
    depth = get_site_depth(JAPAN, make_tokyo_datum_slope(), depth_crs=TOKYO_DATUM)
    assert depth == pytest.approx(40, abs=0.6)


def test_horizontal_datum_of_scattered_points_is_honoured(tmp_path):
    bed = make_tokyo_datum_slope().stack(point=("lat", "lon"))
    jitter = np.random.default_rng(0).uniform(-1e-4, 1e-4, bed["lat"].size)
    np.savetxt(tmp_path / "a.xyz", np.column_stack([bed["lon"], bed["lat"] + jitter, bed["z"]]))
    assert_close(get_site_depth(JAPAN, tmp_path / "a.xyz", depth_crs=TOKYO_DATUM), 40)


def save_utm_grid(folder):
    x, y = pyproj.Transformer.from_crs(4326, 32626, always_xy=True).transform(*OCEAN[::-1])
    offsets = np.array([-100.0, 0, 100])
    return save_esri_ascii(folder / "a.asc", x + offsets, y + offsets, np.full((3, 3), -40.0))


def test_prj_in_arcinfo_keywords_is_read(tmp_path):
    save_text(
        "Projection UTM\nZone 26\nDatum WGS84\nUnits METERS\nParameters\n", tmp_path / "a.prj"
    )
    assert_close(get_site_depth(OCEAN, save_utm_grid(tmp_path)), 40)


def test_depth_crs_stands_in_for_an_unreadable_prj(tmp_path):
    save_text("the harbour's grid", tmp_path / "a.prj")
    with pytest.raises(wavemap.InputError, match=r"a\.prj.*depth_crs"):
        get_site_depth(OCEAN, save_utm_grid(tmp_path))
    assert_close(get_site_depth(OCEAN, save_utm_grid(tmp_path), depth_crs="EPSG:32626"), 40)
