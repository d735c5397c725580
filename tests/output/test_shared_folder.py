"""Several runs in one output folder: at the same time, and after one has been killed."""

import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from wavemap._output import locking, saving
from wavemap._output.files import WriteError
from wavemap._output.staging import recover_folder, stage_files

NAMES = ["resource.nc", "settings.toml", "cells.csv"]
QUICK_MAP = ["map", "utsira", "--format", "csv", "-o", "out"]


def write_run(folder, text, names=NAMES):
    with stage_files(folder) as staging:
        for name in names:
            staging.reserve(name).write_text(text)
        with staging.lock():
            staging.swap_in()
            return read_files(folder)


def read_files(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


def make_staging_name(owner):
    """Return the name of a staging folder that belongs to this kind of run."""
    start, machine, pid, started = locking.name_staging_folder().rsplit("-", 3)
    unused_pid = next(number for number in range(4_000_000, 0, -1) if not psutil.pid_exists(number))
    return {
        "live": f"{start}-{machine}-{pid}-{started}",
        "dead": f"{start}-{machine}-{unused_pid}-{started}",
        "reused id": f"{start}-{machine}-{pid}-{int(started) - 1000}",
        "other machine": f"{start}-00000000-{unused_pid}-{started}",
        "earlier version": start,
        "user": ".wavemap-notes",
    }[owner]


def leave_staging_folder(folder, owner, age_seconds, file="new"):
    staging = folder / make_staging_name(owner)
    staging.mkdir()
    (staging / file).touch()
    for path in (staging / file, staging):
        os.utime(path, (time.time() - age_seconds,) * 2)
    return staging


@pytest.mark.parametrize(
    ("owner", "age_seconds", "is_kept"),
    [
        ("live", 90_000, True),
        ("dead", 0, False),
        ("reused id", 4000, False),
        ("other machine", 3000, True),
        ("other machine", 4000, False),
        ("earlier version", 0, True),
        ("earlier version", 4000, False),
        ("user", 90_000, True),
    ],
)
def test_only_staging_folders_of_dead_runs_are_removed(owner, age_seconds, is_kept, tmp_path):
    staging = leave_staging_folder(tmp_path, owner, age_seconds)
    write_run(tmp_path, "new")
    assert staging.exists() == is_kept


def test_space_of_a_dead_run_is_freed_before_anything_is_written(tmp_path):
    staging = leave_staging_folder(tmp_path, "dead", 0)
    recover_folder(tmp_path)
    assert not staging.exists()


@pytest.mark.parametrize(("owner", "age_seconds"), [("live", 90_000), ("other machine", 10)])
def test_lock_of_a_live_run_times_out_with_a_message(owner, age_seconds, tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "MAX_WAIT_SECONDS", 0)
    leave_staging_folder(tmp_path, owner, age_seconds, "lock")
    with pytest.raises(WriteError, match="Another run of wavemap has kept"):
        write_run(tmp_path, "new")
    assert read_files(tmp_path) == {}


@pytest.mark.parametrize(("owner", "age_seconds"), [("dead", 0), ("other machine", 100)])
def test_lock_of_a_dead_run_is_removed(owner, age_seconds, tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "MAX_WAIT_SECONDS", 0)
    staging = leave_staging_folder(tmp_path, owner, age_seconds, "lock")
    write_run(tmp_path, "new")
    assert not staging.exists()


def test_simultaneous_runs_never_mix_their_files(tmp_path, monkeypatch):
    replace = Path.replace

    def replace_slowly(source, target):
        time.sleep(0.005)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_slowly)
    with ThreadPoolExecutor(4) as pool:
        contents_after_swap = list(pool.map(lambda text: write_run(tmp_path, text), "abcd"))
    assert contents_after_swap == [dict.fromkeys(NAMES, text) for text in "abcd"]


def copy_after_each_move(folder, action, monkeypatch):
    """Return copies of a folder as a kill would leave it after each move that `action` makes."""
    copies = []
    replace = Path.replace

    def replace_and_copy(source, target):
        replace(source, target)
        copies.append(shutil.copytree(folder, folder.with_name(f"{folder.name}-{len(copies)}")))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace_and_copy)
        action()
    for copy in copies:
        for staging in locking.list_staging_folders(copy):
            staging.rename(copy / make_staging_name("dead"))
    return copies


@pytest.fixture
def killed_swaps(tmp_path, monkeypatch):
    """The folder after a kill at each step of replacing two files by three."""
    folder = tmp_path / "out"
    write_run(folder, "old", NAMES[:2])
    copies = copy_after_each_move(folder, lambda: write_run(folder, "new"), monkeypatch)
    assert len(copies) == 5
    return copies


def test_killed_swap_never_shows_files_of_both_runs(killed_swaps):
    assert all(len(set(read_files(folder).values())) <= 1 for folder in killed_swaps)


def test_killed_swap_is_undone(killed_swaps):
    for folder in killed_swaps:
        recover_folder(folder)
        assert read_files(folder) == dict.fromkeys(NAMES[:2], "old")
        assert locking.list_staging_folders(folder) == []


def test_killed_recovery_is_finished_by_the_next_run(killed_swaps, monkeypatch):
    last = killed_swaps[-1]
    copies = copy_after_each_move(last, lambda: recover_folder(last), monkeypatch)
    for folder in copies:
        recover_folder(folder)
    assert [read_files(folder) for folder in copies] == [dict.fromkeys(NAMES[:2], "old")] * 5


def test_recovery_keeps_a_file_that_the_user_has_saved_since(killed_swaps):
    edited = killed_swaps[-1] / "settings.toml"
    edited.write_text("mine")
    os.utime(edited, (time.time() + 60,) * 2)
    recover_folder(edited.parent)
    assert edited.read_text() == "mine"


def test_earlier_files_that_cannot_be_put_back_are_kept_for_the_next_run(tmp_path, monkeypatch):
    write_run(tmp_path, "old")
    replace = Path.replace

    def refuse_to_move_in(source, target):
        if target.parent == tmp_path:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse_to_move_in)
        with pytest.raises(WriteError, match="could not be put back"):
            write_run(tmp_path, "new")
    recover_folder(tmp_path)
    assert read_files(tmp_path) == dict.fromkeys(NAMES, "old")


def test_redraw_of_a_result_that_is_replaced_meanwhile_is_refused(cli, monkeypatch):
    cli(*QUICK_MAP)
    publish = saving.publish

    def replace_result_and_publish(*arguments):
        monkeypatch.setattr(saving, "publish", publish)
        cli(*QUICK_MAP, "--rho", 1000)
        return publish(*arguments)

    monkeypatch.setattr(saving, "publish", replace_result_and_publish)
    message = cli("map", "out/resource.nc", "--format", "csv", "-o", "out").err
    assert "was replaced while it was being drawn" in message


DIE_IN_SWAP = """
import os, pathlib
from wavemap._cli import main
replace = pathlib.Path.replace
pathlib.Path.replace = lambda *paths: (replace(*paths), os._exit(9))
main()
"""


@pytest.mark.exhaustive
def test_result_can_be_redrawn_after_a_run_died_in_its_swap(cli):
    cli(*QUICK_MAP)
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    subprocess.run([sys.executable, "-c", DIE_IN_SWAP, *QUICK_MAP, "--rho", "1000"], timeout=120)
    message = cli("map", "out/resource.nc", "--format", "none", "-o", "out").err
    assert "have been put back" in message
    assert {path: path.read_bytes() for path in before} == before
