"""Keep solutions in the user's cache folder. A fault there costs time, and never a wrong number."""

import contextlib
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import deflate
import numpy as np

from wavemap import Array

# This holds ten grids of 200,000 cells. The least recently used files are deleted beyond it.
MAX_CACHE_BYTES = 4 * 2**30

# The code in these files is part of every key, so a change to it leaves no old solution in use.
_SOLVER_FILES = (
    "basis.py",
    "grid.py",
    "solver.py",
    "sweep.py",
    "simd/sweep.py",
    "simd/vector.py",
    "tile_solutions.py",
)


def get_cache_folder() -> Path:
    """Return the folder of the solutions, which may not exist yet."""
    import platformdirs

    root = os.environ.get("WAVEMAP_CACHE") or platformdirs.user_cache_dir("wavemap")
    return Path(root) / "seabeds"


@cache
def _read_solver_code() -> bytes:
    return b"".join((Path(__file__).parent / name).read_bytes() for name in _SOLVER_FILES)


def make_key(*parts: object) -> str:
    """Return a hash of the solver's code and of the arrays or other values that define a solve."""
    encoded = [
        part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode() for part in parts
    ]
    return hashlib.sha256(b"\0".join([_read_solver_code(), *encoded])).hexdigest()[:40]


def contains(key: str) -> bool:
    """Return whether the cache has a file for the key. The file may still prove damaged."""
    return os.access(get_path(key), os.R_OK)


def _make_footer(key: str, values: Array) -> bytes:
    """Return the checksum that follows the array in its file. A zip archive is slower to check."""
    checksum = deflate.crc32(np.ascontiguousarray(values).view(np.uint8))
    return f"{key} {values.dtype} {values.shape} {checksum}".encode()


def get_path(key: str) -> Path:
    return get_cache_folder() / f"{key}.npy"


def _load(path: Path, key: str) -> Array | None:
    """Return the array in a file, or None if the file is missing or damaged."""
    with contextlib.suppress(Exception), path.open("rb") as file:
        values: Array = np.load(file)
        if file.read() == _make_footer(key, values):
            with contextlib.suppress(OSError):
                os.utime(path)  # This marks the file as recently used.
            return values
    return None


def load_or_compute(key: str, compute: Callable[[], Array]) -> Array:
    """Return the solution from the cache if it is intact there, or else compute and store it."""
    path = get_path(key)
    values = _load(path, key)
    if values is not None:
        return values
    values = compute()
    try:
        _write(path, key, values)
        _delete_oldest_files(path.parent)
    except OSError as error:
        _warn_once(
            f"The wave model's solutions cannot be saved in {path.parent}: "
            f"{error.strerror or error}. The result is not affected, but the next run will solve "
            "again. Set the environment variable WAVEMAP_CACHE to use another folder."
        )
    return values


@cache
def _warn_once(text: str) -> None:
    logging.getLogger("wavemap").warning(text)


def _write(path: Path, key: str, values: Array) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, temporary_name = tempfile.mkstemp(".part", dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            # np.save would report a full disk only as a count of the bytes that it wrote.
            header = np.lib.format.header_data_from_array_1_0(values) | {"fortran_order": False}
            np.lib.format.write_array_header_1_0(file, header)
            file.write(np.ascontiguousarray(values).view(np.uint8).data)
            file.write(_make_footer(key, values))
        Path(temporary_name).replace(path)
    finally:
        Path(temporary_name).unlink(missing_ok=True)


def _delete_oldest_files(folder: Path) -> None:
    """Delete the least recently used files, until the rest fit in `MAX_CACHE_BYTES`."""
    files = []
    for path in folder.iterdir():
        with contextlib.suppress(FileNotFoundError):  # Another run may be deleting files too.
            if path.suffix in (".npy", ".part"):
                status = path.stat()
                files.append((status.st_mtime, status.st_size, path))
    total_bytes = 0
    for _, size, path in sorted(files, reverse=True):
        total_bytes += size
        if total_bytes > MAX_CACHE_BYTES:
            # Windows does not delete a file that a run has open.
            with contextlib.suppress(FileNotFoundError, PermissionError):
                path.unlink()
