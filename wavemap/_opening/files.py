"""From what the user typed to opened Datasets, through the reader plugins."""

import atexit
import glob
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from .._errors import InputError, NotDataError, Note, cause_of, listed
from .._plugins.kinds import Reader
from .._plugins.values import Reading
from .._settings import is_address
from .._vocabulary import shipped

Input = str | os.PathLike[str] | xr.Dataset | xr.DataArray

FORMAT_VERSION = 1
"""Of results and climate files."""

_HEAD_BYTES = 4096
"""What a reader's `matches` is promised."""
_DEEPEST_ARCHIVE = 3
"""A zip of gzipped tars is three. More is a bomb."""
_DATA_SUFFIXES = (".nc", ".nc4", ".h5", ".grib", ".grb", ".grib2", ".grb2", ".zip", ".gz")
_SIDECARS = (".prj", ".tfw", ".ovr", ".aux.xml")
"""Of a raster. Its reader looks for those that it needs."""
RESULT_FILES = ("resource.nc", "comparison.nc")


def scratch_folder() -> Path:
    """An empty folder. It lasts as long as the process, because Datasets in it are lazy."""
    folder = tempfile.mkdtemp(prefix="wavemap-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def built_in_grids() -> dict[str, Any]:
    return shipped.load("climates/catalogue")


def built_in(name: Input) -> dict[str, Any] | None:
    """A built-in grid's entry, unless a file or folder of data has the name."""
    if not isinstance(name, str) or name not in built_in_grids():
        return None
    path = Path(name)
    if path.is_file() or (path.is_dir() and any(path.iterdir()) and not _holds_result(path)):
        return None
    entry: dict[str, Any] = built_in_grids()[name]
    return entry


def _holds_result(folder: Path) -> bool:
    return any((folder / name).exists() for name in RESULT_FILES)


def is_result(dataset: xr.Dataset) -> bool:
    return dataset.attrs.get("wavemap_kind") in ("resource", "comparison")


def check_format_version(dataset: xr.Dataset, origin: str) -> None:
    version = dataset.attrs.get("wavemap_format_version", FORMAT_VERSION)
    if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"{origin} has format version {version}, and this wavemap reads up to "
            f"{FORMAT_VERSION}. Upgrade wavemap."
        )


@dataclass
class Opener:
    """Opens inputs, and remembers which files it read and which it passed over."""

    readers: Sequence[Reader]
    reading: Reading
    broken: Sequence[Note] = ()
    """Of plugins that failed to load, one of which may be the reader that a file needs."""
    used: set[str] = field(default_factory=set)
    """Gains the name of each reader that runs."""
    paths: list[Path] = field(default_factory=list)
    result_paths: list[Path] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    def open(self, given: Input) -> Iterator[tuple[str, xr.Dataset]]:
        """Each Dataset in an input, with a name for messages."""
        if isinstance(given, xr.DataArray):
            given = given.to_dataset(name=given.name or "unnamed")
        if isinstance(given, xr.Dataset):
            yield "The Dataset", given
        elif not isinstance(given, str | os.PathLike):
            raise InputError(
                f"An input is a path or an xarray object, not a {type(given).__name__}."
            )
        elif entry := built_in(given):
            for _, dataset in self._open_path(
                shipped.FOLDER / "climates" / entry["file"], str(given)
            ):
                yield str(given), dataset.assign_attrs(credit=entry["credit"])
        elif is_address(given):
            yield from self._open_address(str(given))
        elif (path := Path(given).expanduser()).exists():
            yield from self._open_path(path, str(given))
        elif matches := sorted(glob.glob(str(path), recursive=True)):  # noqa: PTH207
            members = [(Path(m), m) for m in matches if not m.lower().endswith(_SIDECARS)]
            yield from self._open_several(members, 0)
        else:
            raise InputError(
                f"{given}: no such file or folder. Check the path, or name a built-in grid: "
                f"{listed(built_in_grids())}."
            )

    def notes(self) -> list[Note]:
        text = f"Passed over, as they hold no data that wavemap knows: {listed(self.skipped)}."
        return [Note(text, warning=True)] if self.skipped else []

    def _open_address(self, address: str) -> Iterator[tuple[str, xr.Dataset]]:
        for reader in self.readers:
            with _blaming(address, reader):
                found = reader.open_address(address, self.reading) if reader.open_address else None
                datasets = None if found is None else list(found)
            if datasets is not None:
                self.used.add(reader.name)
                for dataset in datasets:
                    check_format_version(dataset, address)
                    yield address, dataset
                return
        raise InputError(f"{address} is an address of a kind that no reader opens.")

    def _open_several(
        self, members: Sequence[tuple[Path, str]], depth: int
    ) -> Iterator[tuple[str, xr.Dataset]]:
        for path, origin in members:
            try:
                yield from self._open_path(path, origin, depth)
            except NotDataError:
                if path.suffix.lower() in _DATA_SUFFIXES or len(members) == 1:
                    raise
                self.skipped.append(path.name)

    def _open_path(
        self, path: Path, origin: str, depth: int = 0
    ) -> Iterator[tuple[str, xr.Dataset]]:
        head = _head(path, origin)
        reader = next((reader for reader in self.readers if reader.matches(path, head)), None)
        if reader is None and path.is_dir():
            yield from self._open_several(_members(path, origin), depth)
            return
        if reader is None:
            formats = listed(reader.name for reader in self.readers)
            fault = f"{origin} is in no format that wavemap reads ({formats})."
            raise NotDataError("\n".join([fault, *(note.text for note in self.broken)]))
        if depth > _DEEPEST_ARCHIVE:
            raise InputError(f"{origin} is inside more than {_DEEPEST_ARCHIVE} archives.")
        with _blaming(origin, reader):
            items = list(reader.open(path.resolve(), self.reading))
        self.used.add(reader.name)
        finished = bool(items) and all(
            isinstance(item, xr.Dataset) and is_result(item) for item in items
        )
        (self.result_paths if finished else self.paths).append(path.resolve())
        for item in items:
            if isinstance(item, Path):
                yield from self._open_path(item, origin, depth + 1)
            else:
                check_format_version(item, origin)
                yield origin, item


@contextmanager
def _blaming(origin: str, reader: Reader) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{origin}: {error}") from error
    except (PermissionError, MemoryError) as error:
        cause = getattr(error, "strerror", None) or "there is not enough memory"
        raise InputError(f"{origin} cannot be read: {cause}.") from error
    except Exception as error:
        # Libraries raise all manner of things on a damaged file.
        raise InputError(
            f"{origin} is damaged or cut short: the {reader.name} reader says "
            f"{cause_of(error).rstrip('.')}. Fetch or save it again."
        ) from error


def _head(path: Path, origin: str) -> bytes:
    if path.is_dir():
        return b""
    if not path.is_file():
        raise NotDataError(f"{origin} is not a regular file. Save the data to one first.")
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{origin} cannot be read: {error.strerror}.") from error
    if not head:
        raise NotDataError(f"{origin} is empty. Fetch or save it again.")
    return head


def _members(folder: Path, origin: str) -> list[tuple[Path, str]]:
    """What a folder holds, less hidden files, indexes and earlier results."""
    members = [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith((".", "__MACOSX", "~$"))
        and path.suffix not in (".idx", ".png", ".pdf", ".svg", ".html", ".toml", ".md")
        and not path.name.lower().endswith(_SIDECARS)
        and not (
            path.is_dir()
            and (_holds_result(path) or folder.resolve().is_relative_to(path.resolve()))
        )
    ]
    if not members:
        raise NotDataError(f"{origin} holds no data files.")
    return [(path, f"{origin.rstrip('/')}/{path.name}") for path in members]
