"""Let one run at a time change an output folder, and tell live runs from dead ones.

Each run has a hidden staging folder whose name identifies its process. To take the lock, a run
puts a marker in its own staging folder, and then checks that no other live run has one. If two
runs do so at the same moment, both withdraw and try again.

This needs no locks from the file system, which network and synchronised folders often lack, and
it is the same on every operating system. The marker of a dead process counts for nothing, so
nobody has to break a lock.
"""

import hashlib
import logging
import os
import random
import re
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from .files import WriteError

# A run that cannot be looked up, as on another machine, counts as dead after so long without a
# change in its staging folder. If it does wake up, it finds that folder gone, and fails.
LOCK_EXPIRY_SECONDS = 60
STAGING_EXPIRY_SECONDS = 3600

MAX_WAIT_SECONDS = 120
_SILENT_WAIT_SECONDS = 1
_START_TIME_TOLERANCE_SECONDS = 2

_MARKER = "lock"
# Earlier versions of wavemap used the first part alone.
_STAGING_NAME = re.compile(
    r"\.wavemap-[0-9a-f]{12}(-(?P<machine>[0-9a-f]{8})-(?P<pid>\d{1,9})-(?P<started>\d+))?"
)


def _identify_machine() -> str:
    """Return a code that is shared by the processes that can look up each other's ids."""
    name = socket.gethostname()
    with suppress(OSError):  # A container may have its host's name, but its own process ids.
        name += str(Path("/proc/self/ns/pid").readlink())
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]


def name_staging_folder() -> str:
    """Return a new name that identifies this process."""
    started = round(psutil.Process().create_time())
    return f".wavemap-{uuid.uuid4().hex[:12]}-{_identify_machine()}-{os.getpid()}-{started}"


def list_staging_folders(folder: Path) -> list[Path]:
    """List the staging folders of all runs, live or dead, in an output folder."""
    paths = [path for path in folder.iterdir() if _STAGING_NAME.fullmatch(path.name)]
    return [path for path in paths if path.is_dir() and not path.is_symlink()]


def look_up_owner(staging: Path) -> bool | None:
    """Say whether a staging folder's process is alive, or return None if that is unknown."""
    owner = _STAGING_NAME.fullmatch(staging.name)
    if owner is None or owner["machine"] != _identify_machine():
        return None
    if not psutil.pid_exists(int(owner["pid"])):
        return False
    with suppress(psutil.Error):
        process = psutil.Process(int(owner["pid"]))
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        if abs(process.create_time() - int(owner["started"])) <= _START_TIME_TOLERANCE_SECONDS:
            return True
    return None  # Another process has been given the same id, or the clock has been set.


def _has_marker(staging: Path) -> bool:
    return os.path.lexists(staging / _MARKER)


def is_abandoned(staging: Path, now: float) -> bool:
    """Say whether a staging folder's run is dead. `now` is by the clock of the file system."""
    is_alive = look_up_owner(staging)
    if is_alive is not None:
        return not is_alive
    try:
        last_change = max(path.stat().st_mtime for path in (staging, *staging.iterdir()))
    except OSError:  # Its run is changing it at this moment, or it belongs to another user.
        return False
    expiry_seconds = LOCK_EXPIRY_SECONDS if _has_marker(staging) else STAGING_EXPIRY_SECONDS
    return now - last_change > expiry_seconds


def _find_lock_holder(run_staging: Path, now: float) -> Path | None:
    for staging in list_staging_folders(run_staging.parent):
        if staging != run_staging and _has_marker(staging) and not is_abandoned(staging, now):
            return staging
    return None


def _wait_for_lock(run_staging: Path) -> float:
    folder = run_staging.parent
    marker = run_staging / _MARKER
    start = time.monotonic()
    has_told_user = False
    while True:
        marker.touch()
        now = marker.stat().st_mtime
        holder = _find_lock_holder(run_staging, now)
        if holder is None:
            return now
        marker.unlink()
        waited = time.monotonic() - start
        if waited > MAX_WAIT_SECONDS:
            raise WriteError(
                f"Another run of wavemap has kept {folder} locked for {MAX_WAIT_SECONDS} s, so "
                f"nothing was written. Its files are in {holder.name}. Let that run finish or "
                "stop it, or choose another output folder."
            )
        if waited > _SILENT_WAIT_SECONDS and not has_told_user:
            logging.getLogger("wavemap").info(f"Waiting for another run that writes to {folder}.")
            has_told_user = True
        # The system's generator, because two runs must differ even if a plugin has set a seed.
        time.sleep(random.SystemRandom().uniform(0.02, 0.2))


@contextmanager
def lock_output_folder(run_staging: Path) -> Iterator[float]:
    """Lock the folder that holds `run_staging`, and give the time by that file system's clock."""
    try:
        yield _wait_for_lock(run_staging)
    finally:
        with suppress(OSError):
            (run_staging / _MARKER).unlink()
