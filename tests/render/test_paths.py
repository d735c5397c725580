"""Text for a client names files, but no folders or credentials."""

import json

import pytest
import xarray as xr

from wavemap._render.paths import clean_text, format_credit, hide_paths, list_input_names

KNOWN_PATHS = [
    "/home/ana/Client A, 2024/wave data",
    r"D:\Jobs\Port (new) 7\survey 1.tif",
    "/data/m/s",
]
ATTRIBUTES = {"settings": f"inputs = {json.dumps(KNOWN_PATHS)}"}


@pytest.mark.parametrize("attributes", [{}, ATTRIBUTES])
@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("/srv/jobs/a.nc", "a.nc"),
        ("/a.nc", "a.nc"),
        ("/srv/jobs/era5", "era5"),
        ("/srv/My Jobs/north coast/buoy 1.csv", "buoy 1.csv"),
        (r"C:\Users\Ana Silva\depth.tif", "depth.tif"),
        (r"C:\Program Files (x86)\data\depth.tif", "depth.tif"),
        ("C:/Users/ana/depth.tif", "depth.tif"),
        (r"\\server\share\a.grib2", "a.grib2"),
        ("~/data/a.nc", "a.nc"),
        ("../data/*.nc", "*.nc"),
        ("data/era5/a.nc", "a.nc"),
        (r"data\a.tar.gz", "a.tar.gz"),
        ("https://ana:hunter2@example.org/jobs/a.nc?token=abc", "a.nc"),
        ("s3://bucket/jobs/a.zarr", "a.zarr"),
    ],
)
def test_path_is_reduced_to_its_name(path, name, attributes):
    template = "The depth of {0} gives 12.5 kW/m in b.nc (see '{0}'). It is from {0}."
    assert hide_paths(template.format(path), attributes) == template.format(name)


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("/home/ana/Client A, 2024/wave data", "wave data"),
        ("Client A, 2024/wave data", "wave data"),
        ("../Client A, 2024/wave data/2019/jan.nc", "jan.nc"),
        ("wave data/jan.nc", "jan.nc"),
        (r"Port (new) 7\survey 1.tif", "survey 1.tif"),
    ],
)
def test_folders_in_the_settings_are_removed_whatever_their_names(path, name):
    assert hide_paths(f"We read {path} twice.", ATTRIBUTES) == f"We read {name} twice."


@pytest.mark.parametrize(
    "text",
    [
        "The wind is 5 m/s in a.nc, and the power is 37.7 kW/m.",
        "H1/3 and/or Te/Tp is 0.9/1.2, or 10 / 12 for a.nc / b.nc, on 31/12/2019.",
        "See 10.1000/j.ocean or https://doi.org/10.1000/j.ocean and https://example.org/terms.",
    ],
)
def test_units_fractions_and_links_are_not_taken_for_paths(text):
    assert hide_paths(text, ATTRIBUTES) == text


def test_inputs_are_listed_by_name():
    inputs = "my data/a b.nc and 2 more\nC:\\x\\era5\\\nhttps://***@example.org/x/c.nc?sig=***"
    assert list_input_names({"inputs": inputs}) == ["a b.nc and 2 more", "era5", "c.nc"]


def test_credit_keeps_its_links_but_not_their_secrets():
    credit = "Survey (https://example.org/terms.txt?id=3), /srv/x/a.nc, https://a:pw@example.org/b"
    expected = "Survey (https://example.org/terms.txt?id=3), a.nc, https://***@example.org/b"
    assert format_credit({"credit": credit}) == expected


def test_stored_results_with_one_file_name_stay_distinct():
    labels = ["run 1/resource.nc: hs-te", "run 2/resource.nc: hs-te", "my runs/old.nc: hs-te"]
    comparison = xr.Dataset(coords={"case": labels})
    assert [clean_text(label, comparison) for label in labels] == [
        "resource.nc (run 1): hs-te",
        "resource.nc (run 2): hs-te",
        "old.nc: hs-te",
    ]
