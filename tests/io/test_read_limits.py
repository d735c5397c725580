"""Limits on settings files and folders, odd file names, and failures that are not damage."""

import errno
import mmap
import os
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import assert_close, compute_mean_power, make_buoy_table, make_waves

RECORD = make_waves()
LATIN_1 = os.fsdecode(b"r\xeda")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")


def make_failing_function(error):
    def fail(*args, **kwargs):
        raise error

    return fail


SYSTEM_FAULTS = [
    (MemoryError(), "not enough memory"),
    (OSError(errno.ENOMEM, "Cannot allocate memory"), "not enough memory"),
    (OSError(errno.EMFILE, "Too many open files"), "too many files are open"),
    (OSError(errno.ENOSPC, "No space left on device"), "the disk is full"),
    (OSError(errno.EIO, "Input/output error"), "Input/output error"),
]


@pytest.mark.parametrize(("error", "cause"), SYSTEM_FAULTS)
def test_a_system_fault_while_reading_values_is_not_damage(tmp_path, monkeypatch, error, cause):
    RECORD.to_netcdf(tmp_path / "a.nc")
    opened = wavemap.open_dataset(tmp_path / "a.nc")
    monkeypatch.setattr(mmap, "mmap", make_failing_function(error))
    with pytest.raises(wavemap.InputError, match=f"a.nc cannot be read: .*{cause}"):
        opened.load()


@pytest.mark.parametrize(("error", "cause"), SYSTEM_FAULTS)
def test_a_system_fault_while_opening_is_not_damage(tmp_path, monkeypatch, error, cause):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", make_buoy_table().to_csv(index=False))
    monkeypatch.setattr(zipfile.ZipFile, "open", make_failing_function(error))
    with pytest.raises(wavemap.InputError, match=f"a.zip cannot be read: .*{cause}"):
        wavemap.assess(tmp_path / "a.zip")


@on_linux
@pytest.mark.parametrize("name", [f"{LATIN_1}.nc", f"{LATIN_1}/a.nc", f"{LATIN_1}.zarr"])
def test_a_run_on_a_name_that_is_not_utf8_can_be_repeated(cli, name):
    Path(name).parent.mkdir(exist_ok=True)
    if name.endswith(".zarr"):
        RECORD.to_zarr("plain", zarr_format=2)
    else:
        RECORD.to_netcdf("plain")
    Path("plain").rename(name)
    assert cli("map", name, "--format", "none", "-o", "out").code == 0
    assert cli("map", "--config", "out/settings.toml", "-o", "again").code == 0
    assert_close(xr.load_dataset("again/resource.nc")["power_mean"], compute_mean_power(RECORD))


@on_linux
def test_a_site_is_named_after_a_file_whose_name_is_not_utf8(cli):
    make_buoy_table().to_csv(f"{LATIN_1}.csv", index=False)
    cli("map", f"{LATIN_1}.csv", "--format", "none", "-o", "out")
    assert xr.load_dataset("out/resource.nc").attrs["inputs"] == "r%EDa.csv"


def test_a_settings_file_over_the_limit_is_refused(refused):
    with Path("large.toml").open("wb") as file:
        file.truncate(16_000_001)
    assert "larger than 16 MB" in refused("--config", "large.toml")


@pytest.mark.parametrize(
    "text",
    [
        "inputs = " + "[" * 9 + "]" * 9,
        "inputs = " + "[" * 5000 + "]" * 5000,
        "set = " + "{a = " * 5000 + "1" + "}" * 5000,
        "a" + ".a" * 100_000 + " = 1",
        "[a" + ".a" * 100_000 + "]",
    ],
    ids=["9 lists", "lists", "tables", "dotted key", "dotted header"],
)
def test_deeply_nested_settings_are_refused(refused, text):
    Path("deep.toml").write_text(text)
    assert "nested more than 8 deep" in refused("--config", "deep.toml")


def test_deeply_nested_folders_are_refused(tmp_path):
    folder = tmp_path.joinpath(*["a"] * 34)
    folder.mkdir(parents=True)
    RECORD.to_netcdf(folder / "a.nc")
    with pytest.raises(wavemap.InputError, match="more than 32 folders deep"):
        wavemap.assess(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
@pytest.mark.parametrize("pattern", ["", "**/*.nc"])
def test_folders_that_link_to_each_other_are_read_once(tmp_path, pattern):
    halves = {"first": slice(20), "second": slice(20, None)}
    for name, rows in halves.items():
        (tmp_path / name).mkdir()
        RECORD.isel(time=rows).to_netcdf(tmp_path / name / "a.nc")
    for name, other in zip(halves, reversed(halves), strict=True):
        for link in ("link", "another"):
            (tmp_path / name / link).symlink_to(tmp_path / other)
    assert wavemap.assess(tmp_path / pattern)["sample_count"].min() == 40


def test_a_grib_latitude_step_with_a_sign_bit_gives_the_rows_between_the_corners(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    grid = {
        "Ni": 3,
        "Nj": 4,
        "latitudeOfFirstGridPoint": 46_500,
        "latitudeOfLastGridPoint": 45_000,
        "longitudeOfFirstGridPoint": 330_000,
        "longitudeOfLastGridPoint": 331_000,
        "iDirectionIncrement": 500,
        "jDirectionIncrement": 0x8000 + 500,
    }
    with (tmp_path / "a.grb").open("wb") as file:
        for name, values in (("10u", np.repeat([4.0, 3, 2, 1], 3)), ("10v", np.zeros(12))):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
            for key, value in (grid | {"shortName": name}).items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, values)
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    speed = wavemap.open_dataset(tmp_path / "a.grb")["wind_speed"].isel(time=0, lon=0)
    assert_close(speed.sel(lat=[45, 45.5, 46, 46.5]), [1, 2, 3, 4], 1e-3)
