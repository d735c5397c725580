"""Solutions kept in the user's cache. A fault there costs time, and never a wrong number."""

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

MOST_BYTES = 4 * 2**30
"""Ten seabeds of 200,000 cells. Those that were used longest ago make room."""


def get_cache_folder() -> Path:
    import platformdirs

    return (
        Path(os.environ.get("WAVEMAP_CACHE") or platformdirs.user_cache_dir("wavemap")) / "seabeds"
    )


@cache
def _code() -> bytes:
    """So that a change to the scheme leaves no old solution in use."""
    names = "basis", "grid", "simd", "solver", "sweep"
    return b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in names)


def key_of(*parts: object) -> str:
    texts = (
        part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode() for part in parts
    )
    return hashlib.sha256(b"\0".join([_code(), *texts])).hexdigest()[:40]


def holds(key: str) -> bool:
    return os.access(get_cache_folder() / f"{key}.npy", os.R_OK)


def _seal(key: str, values: Array) -> bytes:
    """What follows the array in its file. A zip archive is slower to read and check."""
    checksum = deflate.crc32(np.ascontiguousarray(values).view(np.uint8))
    return f"{key} {values.dtype} {values.shape} {checksum}".encode()


def load_or_compute(key: str, compute: Callable[[], Array]) -> Array:
    """From the cache, if it is there and whole."""
    path = get_cache_folder() / f"{key}.npy"
    with contextlib.suppress(Exception), path.open("rb") as file:
        found: Array = np.load(file)
        if file.read() == _seal(key, found):
            with contextlib.suppress(OSError):
                os.utime(path)
            return found
    found = compute()
    try:
        _write(path, key, found)
        _make_room(path.parent)
    except OSError as error:
        _tell_once(
            f"Solutions cannot be kept in {path.parent}: {error.strerror or error}. The result "
            "is not affected, but the next run will solve again. WAVEMAP_CACHE can name another "
            "folder."
        )
    return found


@cache
def _tell_once(text: str) -> None:
    logging.getLogger("wavemap").warning(text)


def _write(path: Path, key: str, values: Array) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(".part", dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            # np.save would report a full disk only as a count of the bytes that it wrote.
            header = np.lib.format.header_data_from_array_1_0(values) | {"fortran_order": False}
            np.lib.format.write_array_header_1_0(file, header)
            file.write(np.ascontiguousarray(values).view(np.uint8).data)
            file.write(_seal(key, values))
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


def _make_room(where: Path) -> None:
    files = []
    for path in where.iterdir():
        with contextlib.suppress(FileNotFoundError):  # Another run may be doing the same.
            if path.suffix in (".npy", ".part"):
                files.append((path.stat().st_mtime, path.stat().st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        if (total := total + size) > MOST_BYTES:
            path.unlink(missing_ok=True)
