"""The files of an earlier run that a new one leaves beside its own, showing another result.

A picture, a GeoTIFF or an atlas carries the stamp of the result that it shows. A table, or a file
from a wavemap that stamped nothing, is known by its name or by the time that it was written. When a
run replaces the result that such a file came with, a hidden ledger keeps what the file shows.
"""

import hashlib
import json
import os
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from .._errors import Note, format_list
from .._io.files import RESULT_FILES
from .._results.tables import TABLE_NAMES
from .exports import open_netcdf

_STAMP = re.compile(rb"wavemap result ((?:\w{8}\.)+)")
_SUFFIXES = (".png", ".pdf", ".svg", ".tif", ".html", ".csv")
_OWN_NAMES = ("cells", "ranking", "skill", "sites", "index", *TABLE_NAMES)
_LEDGER = ".wavemap.json"

Ledger = dict[str, tuple[int, list[str]]]
"""For each file's name: when it was written, and the digests of what it shows."""


def _digests(result: xr.Dataset) -> dict[str, str]:
    def digest(name: str) -> str:
        values = np.nan_to_num(result[name].values.astype(np.float32), nan=-1)
        return hashlib.sha256(name.encode() + values.tobytes()).hexdigest()[:8]

    texts = {name: str(result.attrs[name]) for name in TABLE_NAMES if name in result.attrs}
    tables = {
        f"{name}.csv": hashlib.sha256(t.encode()).hexdigest()[:8] for name, t in texts.items()
    }
    return {name: digest(name) for name in (*map(str, result.data_vars), "lat", "lon")} | tables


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


def earlier_results(folder: Path, replaced: str) -> list[Earlier]:
    """One that is `replaced` matters only for the files that were made from it."""
    found: list[Earlier] = []
    names = [path.name for path in folder.iterdir()] if folder.is_dir() else []
    if not any(name.endswith(_SUFFIXES) or name in RESULT_FILES for name in {*names} - {replaced}):
        return found
    for path in filter(Path.is_file, (folder / name for name in RESULT_FILES)):
        try:
            with open_netcdf(path) as file:
                store = xr.backends.NetCDF4DataStore(file)
                result = xr.open_dataset(store, decode_timedelta=False)
                found.append(Earlier(path, _digests(result), path.stat().st_mtime_ns))
        except (OSError, KeyError, ValueError, RuntimeError):  # It is damaged, or not wavemap's.
            continue
    return found


def _read_ledger(folder: Path) -> Ledger:
    try:
        entries = json.loads((folder / _LEDGER).read_bytes())
        return {name: (int(at), list(map(str, shown))) for name, (at, shown) in entries.items()}
    except (OSError, ValueError, TypeError, AttributeError):  # There is none, or it is damaged.
        return {}


def _write_ledger(folder: Path, ledger: Ledger) -> None:
    with suppress(OSError):  # The result is whole without it.
        (folder / _LEDGER).unlink(missing_ok=True)
        if ledger:
            (folder / _LEDGER).write_text(json.dumps(ledger), "utf-8")


def _stamped(path: Path) -> set[str]:
    stamp = _STAMP.search(path.read_bytes() if path.suffix != ".csv" else b"")
    return set(stamp[1].decode().split(".")[:-1]) if stamp else set()


def _traced(path: Path, earlier: Collection[Earlier], ledger: Ledger, by_name: bool) -> set[str]:
    """What a file with no stamp shows. Nothing, if it is not wavemap's."""
    written_at = path.stat().st_mtime_ns
    if path.name in ledger and ledger[path.name][0] == written_at:
        return set(ledger[path.name][1])
    results = [old for old in earlier if old.written_at == written_at] or [
        old for old in earlier if by_name and path.stem in (*old.digests, *_OWN_NAMES)
    ]
    return {digest for old in results for digest in _shown_by(path.stem, old.digests)}


def review_leftovers(
    folder: Path, stamps: Stamps, earlier: Collection[Earlier], ours: Collection[Path]
) -> list[Note]:
    """`ours` are the files that this run read or wrote."""
    kept = {path.resolve() for path in ours}
    others = [path for path in sorted(folder.iterdir()) if path.resolve() not in kept]
    stale = [old.path for old in earlier if old.path in others and old.digests != stamps.digests]
    before, ledger = _read_ledger(folder), Ledger()
    for path in sorted(folder.iterdir()):
        if not (path.suffix in _SUFFIXES and os.access(path, os.R_OK) and path.is_file()):
            continue
        shown = _stamped(path) if path in others else set()
        if not shown and (shown := _traced(path, earlier, before, by_name=path in others)):
            ledger[path.name] = path.stat().st_mtime_ns, sorted(shown)
        if path in others and not stamps.holds(shown):
            stale.append(path)
    if ledger != before:
        _write_ledger(folder, ledger)
    text = (
        f"{folder} holds files of an earlier run, which do not show this result: "
        f"{format_list((path.name for path in stale), 60)}. Delete them, or give another -o."
    )
    return [Note(text, warning=True)] if stale else []
