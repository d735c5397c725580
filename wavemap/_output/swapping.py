"""Replace a folder's files with new ones, so that the change can be undone even after a kill.

A staging folder holds the new files in `new`. All earlier files move to `old` before any new file
takes their place, so the output folder never holds files of both runs. The journal lists the
files, and exists for exactly as long as the swap is unfinished.
"""

import json
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .._errors import InputError
from .files import WriteError, explain_failure, write_text

NEW_FILES = "new"
_OLD_FILES = "old"
_JOURNAL = "swap.json"


def is_unfinished(staging: Path) -> bool:
    """Say whether a swap was started from this staging folder, and neither finished nor undone."""
    return os.path.lexists(staging / _JOURNAL)


def _move(source: Path, destination: Path, target: Path) -> None:
    with explain_failure(target):
        try:
            source.replace(destination)
        except PermissionError as error:  # Windows moves no file that a program holds open.
            raise InputError(
                f"{target} cannot be replaced ({error.strerror}), so nothing was written. Close "
                "the program that has it open, or choose another output folder."
            ) from error


def _give_common_time(paths: Sequence[Path]) -> None:
    """Give the files one modification time, by which they are later known as one run's."""
    now = time.time_ns()
    for path in paths:
        with suppress(PermissionError):  # Some shared disks let only their owner set a time.
            os.utime(path, ns=(now, now))


def swap_files(staging: Path, names: Sequence[str]) -> None:
    """Move all the named files into the output folder, or none. The folder must be locked."""
    folder = staging.parent
    new = staging / NEW_FILES
    old = staging / _OLD_FILES
    _give_common_time([new / name for name in names])
    if len(names) == 1:  # One rename is all or nothing by itself.
        _move(new / names[0], folder / names[0], folder / names[0])
        return
    old.mkdir()
    times = {name: (new / name).stat().st_mtime_ns for name in names}
    try:
        write_text(json.dumps(times), staging / _JOURNAL)
        for name in names:
            if os.path.lexists(folder / name):
                _move(folder / name, old / name, folder / name)
        # The NetCDF file is first in the list. It comes last, so its presence marks a complete run.
        for name in reversed(names):
            _move(new / name, folder / name, folder / name)
        (staging / _JOURNAL).unlink()
    except BaseException:
        undo_swap(staging)
        raise


def _read_journal(staging: Path) -> dict[str, int]:
    try:
        times = json.loads((staging / _JOURNAL).read_bytes())
        return {name: int(time_ns) for name, time_ns in times.items() if Path(name).name == name}
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        return {}  # The run ended while it wrote the journal, before it moved any file.


def undo_swap(staging: Path) -> None:
    """Put the earlier files back. This can itself be interrupted and run again."""
    folder = staging.parent
    new = staging / NEW_FILES
    old = staging / _OLD_FILES
    try:
        times = _read_journal(staging)
        for name, written_at in times.items():
            target = folder / name
            was_moved_in = not (new / name).exists() and target.exists()
            # A file with another time has been saved by somebody else since, and is left alone.
            if was_moved_in and target.stat().st_mtime_ns == written_at:
                target.replace(new / name)
        for name in reversed(times):
            if os.path.lexists(old / name) and not os.path.lexists(folder / name):
                (old / name).replace(folder / name)
        (staging / _JOURNAL).unlink(missing_ok=True)
    except OSError as error:
        raise WriteError(
            f"{folder} is incomplete, because its earlier files could not be put back "
            f"({error.strerror or error}). They are in {old}, and the next run will try again. "
            f"If you do not need them, delete {staging}."
        ) from error
