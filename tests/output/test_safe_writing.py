"""A file that cannot be written whole never replaces the earlier one, and the cause is named."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import psutil
import pytest
import xarray as xr
from matplotlib.figure import Figure

import wavemap
from support import make_waves, save_netcdf, save_text
from wavemap._cli import actions
from wavemap._output import exports, parallel_rendering, pictures
from wavemap._output.files import WriteError, write_text
from wavemap._output.staging import stage_files

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux draws in forks")

WRITERS = {
    "resource.nc": exports.write_netcdf,
    "cells.csv": lambda result, path: exports.write_csv(result.to_dataframe(), path),
    "power_mean.tif": lambda result, path: exports.write_geotiff(result, "power_mean", path, ""),
    "settings.toml": lambda result, path: write_text(result.attrs["settings"], path),
    "map.png": lambda result, path: pictures.write_picture(Figure((1, 1)), path, ""),
    "map.pdf": lambda result, path: pictures.write_picture(Figure((1, 1)), path, ""),
    "map.svg": lambda result, path: pictures.write_picture(Figure((1, 1)), path, ""),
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
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}


def raise_error(error):
    def fail(*arguments, **keywords):
        raise error

    return fail


@pytest.mark.parametrize("share", [0, 0.5, 0.95])
@pytest.mark.parametrize("name", WRITERS)
def test_file_without_room_is_named_and_replaces_nothing(name, share, result, tmp_path):
    write_one_file(name, result, tmp_path)
    before = read_folder(tmp_path)
    with (
        pytest.raises(WriteError, match=f"{name} could not be written: .*limit on file size"),
        limit_file_size(int(share * len(before[name]))),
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
    monkeypatch.setattr(os, "fsync", raise_error(OSError(errno.EDQUOT, "")))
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
    monkeypatch.setattr(os, "fsync", raise_error(OSError(errno.EINVAL, "")))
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
    monkeypatch.setattr(os, "fsync", raise_error(OSError(errno.ENOSPC, "")))
    code, _, message = cli(*command.split())
    assert f"{target} could not be written: the disk is full" in message
    assert (code, list(read_folder("."))) == (1, ["a.nc"])


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, ""),
        RuntimeError("NetCDF: Memory allocation (malloc) failure"),
        RuntimeError("can't start new thread"),
    ],
)
@pytest.mark.parametrize(("module", "step"), [(actions, "assess"), (exports, "write_csv")])
def test_lack_of_memory_is_named(error, module, step, cli, monkeypatch):
    monkeypatch.setattr(module, step, raise_error(error))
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
    monkeypatch.setattr(exports, "write_csv", raise_error(KeyboardInterrupt()))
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
    monkeypatch.setattr(actions.summary, "show", raise_error(OSError(errno.EIO, "")))
    assert "All files had already been written to out" in cli(*QUICK_MAP).err


def test_process_with_another_thread_is_not_forked(monkeypatch):
    monkeypatch.setattr(parallel_rendering, "_may_fork", True)
    monkeypatch.setattr(parallel_rendering.threading, "active_count", lambda: 2)
    drawn_by = []
    jobs = {Path(name): lambda: drawn_by.append(os.getpid()) for name in "abc"}
    parallel_rendering.run_drawing_jobs(jobs, workers=2)
    assert drawn_by == [os.getpid()] * 3


# Runs the command line with `{action}` in place of saving a picture.
LAUNCHER = """
import os, signal, time
from wavemap._cli import main
from wavemap._output import files

def write_bytes(content, path):
    if path.suffix == ".png":
        {action}
    path.write_bytes(content)

files.write_bytes = write_bytes
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
main()
"""
HANG = "print('drawing', flush=True); time.sleep(600)"


@contextmanager
def start_drawing(action, folder):
    script = save_text(LAUNCHER.format(action=action), folder / "launch.py")
    command = [sys.executable, script, "map", "utsira", "--workers", "2", "-o", "out"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@linux_only
@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_signal_while_drawing_leaves_no_process_and_no_folder(name, cli, tmp_path):
    with start_drawing(HANG, tmp_path) as process:
        process.stdout.readline()
        assert len(psutil.Process(process.pid).children()) == 2
        process.send_signal(getattr(signal, name))
        # The drawing processes share these pipes, which close only when all of them have ended.
        _, message = process.communicate(timeout=30)
    if name != "SIGKILL":
        assert message.strip() == "Error: Interrupted. Nothing was written."
        assert not Path("out").exists()
    cli(*QUICK_MAP)
    assert sorted(read_folder("out")) == ["cells.csv", "resource.nc", "settings.toml"]


@linux_only
@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ("os.kill(os.getpid(), signal.SIGKILL)", "there is not enough memory"),
        ("raise MemoryError", "there is not enough memory"),
        (f"raise OSError({errno.ENOSPC}, '')", "the disk is full"),
    ],
)
def test_failure_of_a_drawing_process_is_explained(action, cause, tmp_path):
    with start_drawing(action, tmp_path) as process:
        _, message = process.communicate(timeout=120)
    assert ".png could not be written" in message
    assert cause in message
    assert (process.returncode, (tmp_path / "out").exists()) == (1, False)
