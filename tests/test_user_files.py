"""Files as users have them, checked against values that were computed without wavemap.

Each is given to the command line. `real_files.csv` lists their sources.
"""

import io
import re
import warnings

import pandas as pd
import pyproj
import pytest
import xarray as xr

import wavemap
from support import assert_close, get_scalar


@pytest.fixture
def run_map(cli, data):
    """Return a function that runs `map`, and returns the result and what was printed."""

    def run(arguments):
        folder = data / "user-files"
        words = [folder / word if (folder / word).exists() else word for word in arguments.split()]
        outcome = cli("map", *words, "--format", "none", "-o", "out")
        assert outcome.code == 0, outcome.err
        return xr.load_dataset("out/resource.nc"), outcome.out + outcome.err

    return run


@pytest.mark.parametrize(
    ("arguments", "power"),
    [
        ("weighted-sea-states.csv", 33.76),
        ("ww3-packed-spectra.nc --transform deep", [2.59, 6.09]),
        ("padded-axis.zarr --ice calm", 19.62),
        ("insitu-long.csv", 19.62),
        ("record-and-summary.xlsx", 19.62),
        ("soundings-then-record.xlsx", 19.62),
        ("portal-download.zip", 19.62),
        ("nanoseconds.nc", 19.62),
        ("excel-extension.xlsx", 19.62),
        ("notes-beside-record.csv", 43.26),
        ("no-names.txt --var time=1,2 --var hs=3 --var tp=4 --var direction=5", 2.683),
        ("peak-frequency.nc", 0.0297),
        ("peak-frequency.nc --var tp=peak_freq", 0.0297),
        ("candhis.csv --metric direction", 77.57),
        ("with/site-superior.csv --depth lake-superior.tif", 15.7),
        ("with/site.csv --depth survey-with-hillshade.zip", 17.1),
    ],
)
def test_mean_power_matches_the_reference(run_map, arguments, power):
    result, _ = run_map(arguments)
    assert_close(result["power_mean"].to_series().dropna(), power, 3e-3)


@pytest.mark.parametrize(
    ("site", "bathymetry", "depth"),
    [
        ("site-wadden", "wadden-bed.tif", 6.0),
        ("site-superior", "lake-superior.tif", 225),
        ("site-erie", "lake-erie.tif", 22),
        ("site", "survey-with-hillshade.zip", 40),
        ("site", "r-row-names.csv", 40),
        ("site-odense", "odense.mesh", 8.9),
        ("site-rompy", "xy-in-degrees.nc", 3.6),
        ("site", "ugrid-net.nc", 40),
        ("site", "survey.bag", 40),
        ("site-sfincs", "turned.tif", 4.0),
        ("site", "positive-up.nc", 40),
    ],
)
def test_depth_at_a_site_matches_the_reference(run_map, site, bathymetry, depth):
    result, _ = run_map(f"with/{site}.csv --depth {bathymetry}")
    assert_close(get_scalar(result, "depth"), depth, 0.025)


def test_bed_levels_called_bathymetry_keep_their_sea_and_land(run_map):
    arguments = "with/north-west-sea.csv --depth wadden-bed.tif --transform propagate"
    depth = run_map(f"{arguments} --set resolution=600")[0]["depth"]
    assert_close(depth.sel(lat=53.45, lon=5.2, method="nearest"), 20.3, 0.05)
    # The file has 11.6 m at this point, on the side of a channel. A cell is 600 m wide.
    assert 10 < depth.sel(lat=53.4, lon=5.1, method="nearest") < 14
    assert depth.sel(lat=53.35, lon=5.55, method="nearest").isnull()


@pytest.mark.parametrize(
    ("device", "kilowatts", "tolerance"),
    [
        ("matrix-in-watts.csv --set device_period=tp", 1221.1, 2e-3),
        ("capture-width.csv", 268, 4e-3),
        ("matrix-percent.csv --set device_rating=500", 266.6, 2e-3),
        ("matrix-long.csv", 266.6, 2e-3),
        ("two-devices.xlsx --set sheet=Mechanical", 266.6, 2e-3),
        ("two-devices.xlsx --set sheet=2", 213.3, 2e-3),
    ],
)
def test_device_power_matches_the_reference(run_map, device, kilowatts, tolerance):
    result, _ = run_map(f"with/seas.csv --device {device}")
    assert_close(get_scalar(result, "device_power"), kilowatts, tolerance)


def test_percent_of_rating_gives_only_a_capacity_factor(run_map):
    result, _ = run_map("with/seas.csv --device matrix-percent.csv")
    assert_close(get_scalar(result, "capacity_factor"), 0.533, 2e-3)
    assert "device_power" not in result


def test_the_sheet_of_the_device_is_named(run_map):
    assert "Mechanical" in run_map("with/seas.csv --device two-devices.xlsx")[1]


def test_sheet_of_soundings_does_not_change_the_dates_of_the_record(run_map):
    result, _ = run_map("soundings-then-record.xlsx")
    assert result.attrs["time_coverage_end"] == "2024-01-02T21:00:00"


def test_a_workbook_gives_no_python_warning(run_map):
    with warnings.catch_warnings(record=True, action="always") as raised:
        run_map("excel-extension.xlsx")
    assert not [warning for warning in raised if "openpyxl" in warning.filename]


def test_a_table_with_no_header_gets_advice_that_can_be_followed(refused, run_map, data):
    advice = re.search(r"--var hs=\d --var tp=\d", refused(data / "user-files/no-names.txt"))[0]
    assert_close(get_scalar(run_map(f"no-names.txt {advice}")[0]), 2.683, 3e-3)


def test_a_line_in_utm_has_its_true_length(run_map):
    result, _ = run_map("with/even-adriatic.nc --across area-in-utm.geojson")
    line = pd.read_csv(io.StringIO(result.attrs["total_line"]))
    assert_close(pyproj.Geod(ellps="WGS84").line_length(line["lon"], line["lat"]), 35_700, 3e-3)


def test_grib_file_with_a_signed_step_has_the_right_latitudes(data):
    """The expected mean is that of the cells at sea, from the values that cfgrib decodes."""
    path = data / "user-files/zygrib.grb"
    wind = wavemap.open_dataset(path)["wind_speed"]
    assert wind.shape[1:] == (15, 29)
    assert_close([wind["lat"].min(), wind["lat"].max(), wind["lon"].max()], [37, 44, 14])
    assert_close(wind.mean(), 9.46, 1e-3)


def test_heights_alone_give_weather_windows(run_map):
    result, _ = run_map("heights-only.nc --metric access --metric extremes")
    assert_close(result["access"].mean(), 0.377, 2e-3)


def test_candhis_has_directions(run_map):
    direction = get_scalar(run_map("candhis.csv --metric direction")[0], "power_direction")
    assert abs(direction - 281.6) <= 1  # From the mean direction, thetam.
