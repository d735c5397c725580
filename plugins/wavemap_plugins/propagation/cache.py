"""Solutions kept in the user's cache. A fault there costs time, and never a wrong number."""

import contextlib
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from wavemap import Array

MOST_BYTES = 4 * 2**30
"""Ten seabeds of 200,000 cells. Those that were used longest ago make room."""


def folder() -> Path:
    import platformdirs

    return (
        Path(os.environ.get("WAVEMAP_CACHE") or platformdirs.user_cache_dir("wavemap")) / "seabeds"
    )


@cache
def _code() -> bytes:
    """So that a change to the scheme leaves no old solution in use."""
    names = "basis", "bed", "lanes", "solving", "sweep"
    return b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in names)


def key_of(*parts: object) -> str:
    texts = (
        part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode() for part in parts
    )
    return hashlib.sha256(b"\0".join([_code(), *texts])).hexdigest()[:40]


def holds(key: str) -> bool:
    return os.access(folder() / f"{key}.npz", os.R_OK)


def fetched(key: str, compute: Callable[[], Array]) -> Array:
    """From the cache, if it is there and whole. The archive has a checksum, and holds its key."""
    path = folder() / f"{key}.npz"
    with contextlib.suppress(Exception), path.open("rb") as file, np.load(file) as archive:
        found: Array = archive[key]
        with contextlib.suppress(OSError):
            os.utime(path)
        return found
    found = compute()
    try:
        _write(path, key, found)
        _make_room(path.parent)
    except OSError as error:
        _tell_once(
            f"Solutions cannot be kept in {path.parent}: {error.strerror}. Set WAVEMAP_CACHE."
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
            np.savez(file, **{key: values})  # type: ignore[arg-type]
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


def _make_room(where: Path) -> None:
    files = []
    for path in where.iterdir():
        with contextlib.suppress(FileNotFoundError):  # Another run may be doing the same.
            if path.suffix in (".npz", ".part"):
                files.append((path.stat().st_mtime, path.stat().st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        if (total := total + size) > MOST_BYTES:
            path.unlink(missing_ok=True)
