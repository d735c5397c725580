"""A file that cannot be written whole never replaces the earlier one, and the cause is named."""

import errno
import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import wavemap
from support import make_waves, save_netcdf
from wavemap._cli import actions
from wavemap._output import exports, pictures
from wavemap._output.files import WriteError, write_text
from wavemap._output.staging import stage_files
from wavemap._workflows import runs

WRITERS = {
    "resource.nc": exports.write_netcdf,
    "cells.csv": lambda result, path: exports.write_csv(result.to_dataframe(), path),
    "power_mean.tif": lambda result, path: exports.write_geotiff(result, "power_mean", path),
    "settings.toml": lambda result, path: write_text(result.attrs["settings"], path),
    "map.png": lambda result, path: pictures.write_picture(Figure((1, 1)), path),
    "map.pdf": lambda result, path: pictures.write_picture(Figure((1, 1)), path),
    "map.svg": lambda result, path: pictures.write_picture(Figure((1, 1)), path),
}
QUICK_MAP = ["map", "utsira", "--format", "csv", "-o", "out"]


@pytest.fixture(scope="module")
def result():
    return wavemap.assess(make_waves(8))


@contextmanager
def limit_file_size(size):
    """Make the system refuse to write past `size` bytes, much as a full disk does."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def write_one_file(name, result, folder):
    with stage_files(folder) as staging:
        staging.write(name, lambda path: WRITERS[name](result, path))
        with staging.lock():
            staging.swap_in()


def read_folder(folder):
    """Return the bytes of each file by name, and False for each folder."""
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}


def make_failing_function(error):
    def fail(*arguments, **keywords):
        raise error

    return fail


@pytest.mark.parametrize("fraction", [0, 0.5, 0.95])
@pytest.mark.parametrize("name", WRITERS)
def test_file_without_room_is_named_and_replaces_nothing(name, fraction, result, tmp_path):
    write_one_file(name, result, tmp_path)
    before = read_folder(tmp_path)
    with (
        pytest.raises(WriteError, match=f"{name} could not be written: .*exceeds the size limit"),
        limit_file_size(int(fraction * len(before[name]))),
    ):
        write_one_file(name, result, tmp_path)
    assert read_folder(tmp_path) == before


@pytest.mark.parametrize("name", WRITERS)
def test_file_that_the_disk_cuts_short_in_silence_is_refused(name, result, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda file: os.ftruncate(file, os.fstat(file).st_size // 2))
    with pytest.raises(WriteError, match=f"{name} could not be written"):
        write_one_file(name, result, tmp_path)


@pytest.mark.parametrize("name", WRITERS)
def test_quota_that_is_reported_only_on_flushing_is_named(name, result, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", make_failing_function(OSError(errno.EDQUOT, "")))
    with pytest.raises(WriteError, match="quota is used up"):
        write_one_file(name, result, tmp_path)


def test_netcdf_file_with_changed_numbers_is_refused(result, tmp_path, monkeypatch):
    def change_one_value(path):
        with netCDF4.Dataset(path, "a") as file:
            file["power_mean"][-1, -1] = 0

    monkeypatch.setattr(exports, "_VERIFIED_VALUES", 4)
    monkeypatch.setattr(exports, "flush_to_disk", change_one_value)
    with pytest.raises(WriteError, match="power_mean does not read back"):
        write_one_file("resource.nc", result, tmp_path)


def test_disk_that_cannot_flush_is_accepted(result, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", make_failing_function(OSError(errno.EINVAL, "")))
    write_one_file("resource.nc", result, tmp_path)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "resource.nc"), result)


@pytest.mark.parametrize(
    ("command", "target"),
    [
        ("map a.nc --format none -o out", "resource.nc"),
        ("site utsira --format none -o out", "resource.nc"),
        ("compare utsira --format none -o out", "comparison.nc"),
        ("fit a.nc --method scatter -o out/climate.nc", "climate.nc"),
        ("plugins new my-method", "my-method"),
    ],
)
def test_every_command_names_a_full_disk_and_leaves_nothing(command, target, cli, monkeypatch):
    save_netcdf(make_waves().isel(lat=[0], lon=[0]), "a.nc")
    monkeypatch.setattr(os, "fsync", make_failing_function(OSError(errno.ENOSPC, "")))
    code, _, message = cli(*command.split())
    assert f"{target} could not be written: the disk is full" in message
    assert code == 1
    assert list(read_folder(".")) == ["a.nc"]


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, ""),
        RuntimeError("NetCDF: Memory allocation (malloc) failure"),
        RuntimeError("can't start new thread"),
    ],
)
@pytest.mark.parametrize(("module", "step"), [(runs, "assess"), (exports, "write_csv")])
def test_lack_of_memory_is_named(error, module, step, cli, monkeypatch):
    monkeypatch.setattr(module, step, make_failing_function(error))
    assert "there is not enough memory" in cli(*QUICK_MAP).err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_folder_whose_name_is_not_utf8_is_written(cli):
    folder = Path(os.fsdecode(b"r\xeda"))
    outcome = cli("map", save_netcdf(make_waves(), "a.nc"), "--format", "tif", "-o", folder)
    assert "r%EDa/resource.nc" in outcome.out
    assert (folder / "power_mean.tif").is_file()


def read_density():
    return np.ravel(xr.load_dataset("out/resource.nc").attrs["rho"])[0]


def test_interrupt_before_the_swap_says_that_nothing_was_written(cli, monkeypatch):
    cli(*QUICK_MAP)
    before = read_folder("out")
    monkeypatch.setattr(exports, "write_csv", make_failing_function(KeyboardInterrupt()))
    assert "Nothing was written" in cli(*QUICK_MAP, "--rho", 1000).err
    assert read_folder("out") == before


@pytest.fixture
def interruptible():
    """Let SIGINT raise KeyboardInterrupt, which it does not in a background job."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_interrupt_during_the_swap_lets_it_finish_and_says_so(cli, monkeypatch, interruptible):
    cli(*QUICK_MAP)
    replace = Path.replace

    def interrupt_and_replace(source, target):
        signal.raise_signal(signal.SIGINT)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupt_and_replace)
    message = cli(*QUICK_MAP, "--rho", 1000).err
    assert "Interrupted. All files had already been written to out" in message
    assert read_density() == 1000


def test_failure_after_the_swap_says_that_the_files_were_written(cli, monkeypatch):
    monkeypatch.setattr(
        actions.summary, "print_summary", make_failing_function(OSError(errno.EIO, ""))
    )
    assert "All files had already been written to out" in cli(*QUICK_MAP).err


@pytest.mark.parametrize("open_name", ["resource.nc", "settings.toml", "cells.csv"])
def test_file_that_is_held_open_leaves_the_earlier_result_unchanged(open_name, cli, monkeypatch):
    cli(*QUICK_MAP)
    before = read_folder("out")
    replace = Path.replace

    def replace_unless_open(source, target):
        if Path("out", open_name) in (source, target):
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    code, _, message = cli(*QUICK_MAP, "--rho", 1000, "--rank", "power_mean")
    assert code == 2
    assert f"{open_name} cannot be replaced" in message
    assert read_folder("out") == before
