"""Keep the manifest: a hidden file that says what each picture and table in a folder shows.

A *digest* is a short hash of one layer or table of a result. For each file, the manifest has the
digests of what the file shows, and a *checksum* of the file's bytes. An entry counts only while
its checksum matches, so it says nothing about a file that somebody has replaced.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from .._compiled import Array
from .._results.tables import TABLE_NAMES

MANIFEST_NAME = ".wavemap.json"

# The digest of each layer and table of one result, by name.
Digests = Mapping[str, str]


@dataclass(frozen=True)
class Entry:
    """The checksum of one file, and the digests of the layers and tables that it shows."""

    checksum: str
    shows: list[str]


def _compute_digest(parts: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()[:8]


def _encode_layer(name: str, values: Array) -> Iterator[bytes]:
    """Yield a layer's name and values. A stack of maps comes one map at a time, to save memory."""
    yield name.encode()
    for part in values if values.ndim > 2 else [values]:
        yield np.nan_to_num(part.astype(np.float32), nan=-1).tobytes()


def compute_digests(result: xr.Dataset) -> Digests:
    """Return the digests of a result's layers, positions and tables."""
    # Folders from earlier versions hold these digests too, so the recipe must not change.
    digests = {}
    for name in (*map(str, result.data_vars), "lat", "lon"):
        digests[name] = _compute_digest(_encode_layer(name, result[name].values))
    for name in TABLE_NAMES:
        if name in result.attrs:
            digests[f"{name}.csv"] = _compute_digest([str(result.attrs[name]).encode()])
    return digests


def select_shown_digests(path: Path, digests: Digests) -> set[str]:
    """Return what a file shows: the layer that it is named after, or else the whole result."""
    if path.stem in digests:
        return {digests[path.stem], digests["lat"], digests["lon"]}
    return set(digests.values())


def compute_checksum(path: Path) -> str:
    """Return the SHA-256 hash of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_manifest(folder: Path) -> dict[str, Entry]:
    """Return the entries by file name. A missing or damaged manifest has no entries."""
    try:
        stored = json.loads((folder / MANIFEST_NAME).read_bytes())
        entries = {}
        for name, entry in stored["files"].items():
            entries[name] = Entry(str(entry["checksum"]), list(map(str, entry["shows"])))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}
    return entries


def write_manifest(folder: Path, entries: Mapping[str, Entry]) -> None:
    """Replace the manifest, or remove it if there are no entries. The folder must be locked."""
    path = folder / MANIFEST_NAME
    files = {name: asdict(entry) for name, entry in entries.items()}
    with suppress(OSError):  # The result is complete without a manifest.
        path.unlink(missing_ok=True)
        if files:
            path.write_text(json.dumps({"files": files}), "utf-8")
