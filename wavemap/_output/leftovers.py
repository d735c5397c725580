"""The files of an earlier run that a new one leaves beside its own, showing another result.

A picture, a GeoTIFF or an atlas carries the stamp of the result that it shows. A table, or a file
from a wavemap that stamped nothing, is known by its name or by the time that it was written.
"""

import hashlib
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from .._errors import Note, listed
from .._sources.files import RESULT_FILES

_STAMP = re.compile(rb"wavemap result ((?:\w{8}\.)+)")
_SUFFIXES = (".png", ".pdf", ".svg", ".tif", ".html", ".csv")
_OWN_NAMES = ("cells", "ranking", "skill", "sites", "index")


def _digests(result: xr.Dataset) -> dict[str, str]:
    def digest(name: str) -> str:
        values = np.nan_to_num(result[name].values.astype(np.float32), nan=-1)
        return hashlib.sha256(name.encode() + values.tobytes()).hexdigest()[:8]

    return {name: digest(name) for name in (*map(str, result.data_vars), "lat", "lon")}


def _shown_by(name: str, digests: dict[str, str]) -> set[str]:
    """A layer's map shows that layer, and any other file all of them."""
    return {digests[layer] for layer in ((name, "lat", "lon") if name in digests else digests)}


@dataclass(frozen=True)
class Stamps:
    result: xr.Dataset

    @cached_property
    def digests(self) -> dict[str, str]:
        return _digests(self.result)

    def of(self, name: str) -> str:
        """For the file of this name, less its suffix."""
        return "wavemap result " + "".join(f"{d}." for d in sorted(_shown_by(name, self.digests)))

    def holds(self, shown: set[str]) -> bool:
        return shown <= set(self.digests.values())


@dataclass(frozen=True)
class Earlier:
    """A result that the folder held before this run."""

    path: Path
    digests: dict[str, str]
    written_at: int


def earlier_results(folder: Path) -> list[Earlier]:
    found = []
    for path in filter(Path.is_file, (folder / name for name in RESULT_FILES)):
        try:
            with xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as result:
                found.append(Earlier(path, _digests(result), path.stat().st_mtime_ns))
        except (OSError, KeyError, ValueError):  # It is damaged, or not wavemap's.
            continue
    return found


def _is_stale(path: Path, stamps: Stamps, earlier: Collection[Earlier]) -> bool:
    if stamp := _STAMP.search(path.read_bytes() if path.suffix != ".csv" else b""):
        return not stamps.holds(set(stamp[1].decode().split(".")[:-1]))
    return any(
        (path.stem in (*old.digests, *_OWN_NAMES) or path.stat().st_mtime_ns == old.written_at)
        and not stamps.holds(_shown_by(path.stem, old.digests))
        for old in earlier
    )


def review_leftovers(
    folder: Path, stamps: Stamps, earlier: Collection[Earlier], ours: Collection[Path]
) -> list[Note]:
    """`ours` are the files that this run read or wrote."""
    kept = {path.resolve() for path in ours}
    others = [path for path in sorted(folder.iterdir()) if path.resolve() not in kept]
    stale = [old.path for old in earlier if old.path in others and old.digests != stamps.digests]
    stale += [
        path
        for path in others
        if path.suffix in _SUFFIXES and os.access(path, os.R_OK) and path.is_file()
        if _is_stale(path, stamps, earlier)
    ]
    text = (
        f"{folder} holds files of an earlier run, which do not show this result: "
        f"{listed((path.name for path in stale), 60)}. Delete them, or give another -o."
    )
    return [Note(text, warning=True)] if stale else []
