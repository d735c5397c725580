"""From what the user typed to opened Datasets, through the reader plugins."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from .._credentials import is_url
from .._errors import InputError, NotDataError, Note, describe_cause, format_list
from .._file_names import link_under_utf8_name
from .._plugins.data import Reading
from .._plugins.specs import Reader
from .._read_errors import raise_if_system_fault
from .._settings import accept_urls, make_storable
from .._vocabulary import shipped
from .folders import check_folder_nesting, expand_glob
from .legends import attach_legends, read_legends
from .unrelated import is_documentation, is_parquet_marker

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


def make_scratch_folder() -> Path:
    """An empty folder. It lasts as long as the process, because Datasets in it are lazy."""
    folder = tempfile.mkdtemp(prefix="wavemap-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def built_in_grids() -> dict[str, Any]:
    return shipped.load("climates/catalogue")


def find_built_in_grid(name: Input) -> dict[str, Any] | None:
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
    documents: list[str] = field(default_factory=list)
    """The names of READMEs and licences, which are read only for the units that they state."""
    _visited_folders: set[Path] = field(default_factory=set)
    """Those of the present input. A symbolic link may lead to one of them again."""

    def open(self, given: Input) -> Iterator[tuple[str, xr.Dataset]]:
        """Each Dataset in an input, with a name for messages."""
        self._visited_folders.clear()
        for origin, dataset in self._open_input(given):
            yield make_storable(origin), dataset

    def _open_input(self, given: Input) -> Iterator[tuple[str, xr.Dataset]]:
        if isinstance(given, xr.DataArray):
            given = given.to_dataset(name=given.name or "unnamed")
        if isinstance(given, xr.Dataset):
            yield "The Dataset", given
        elif not isinstance(given, str | os.PathLike):
            raise InputError(
                f"An input is a path or an xarray object, not a {type(given).__name__}."
            )
        elif entry := find_built_in_grid(given):
            for _, dataset in self._open_path(
                shipped.FOLDER / "climates" / entry["file"], str(given)
            ):
                yield str(given), dataset.assign_attrs(credit=entry["credit"])
        elif is_url(given):
            yield from self._open_address(str(given))
        elif os.path.exists(path := Path(given).expanduser()):  # noqa: PTH110
            yield from self._open_path(path, str(given))
        elif matches := expand_glob(path):
            members = [(Path(m), m) for m in matches if not m.lower().endswith(_SIDECARS)]
            yield from self._open_several(members, 0)
        else:
            raise InputError(
                f"{given}: no such file or folder. Check the path, or name a built-in grid: "
                f"{format_list(built_in_grids())}."
            )

    def notes(self) -> list[Note]:
        notes = []
        if self.skipped:
            text = f"Passed over, as they hold no data that wavemap knows: {format_list(self.skipped)}."
            notes.append(Note(text, warning=True))
        if self.documents:
            notes.append(
                Note(f"Passed over, as they are documentation: {format_list(self.documents)}.")
            )
        return notes

    def _open_address(self, address: str) -> Iterator[tuple[str, xr.Dataset]]:
        accept_urls(address)
        for reader in self.readers:
            with _blaming(make_storable(address), reader):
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
        self, members: Sequence[tuple[Path, str]], depth: int, folder_depth: int = 0
    ) -> Iterator[tuple[str, xr.Dataset]]:
        legends = read_legends(path for path, _ in members if is_documentation(path))
        for path, origin in members:
            if is_parquet_marker(path):
                continue
            if is_documentation(path):
                self.documents.append(path.name)
                continue
            try:
                for name, dataset in self._open_path(path, origin, depth, folder_depth):
                    yield name, attach_legends(dataset, legends)
            except NotDataError:
                if path.suffix.lower() in _DATA_SUFFIXES or len(members) == 1:
                    raise
                self.skipped.append(path.name)

    def _open_path(
        self, path: Path, origin: str, depth: int = 0, folder_depth: int = 0
    ) -> Iterator[tuple[str, xr.Dataset]]:
        head = _head(path, origin)
        reader = self._find_reader(path, head, origin)
        if reader is None and path.is_dir():
            if path.resolve() not in self._visited_folders:
                self._visited_folders.add(path.resolve())
                check_folder_nesting(folder_depth, origin)
                yield from self._open_several(_members(path, origin), depth, folder_depth + 1)
            return
        if reader is None:
            formats = format_list(reader.name for reader in self.readers)
            fault = f"{origin} is in no format that wavemap reads ({formats})."
            raise NotDataError("\n".join([fault, *(note.text for note in self.broken)]))
        if depth > _DEEPEST_ARCHIVE:
            raise InputError(f"{origin} is inside more than {_DEEPEST_ARCHIVE} archives.")
        with _blaming(origin, reader):
            readable_path = link_under_utf8_name(path.resolve(), make_scratch_folder)
            items = list(reader.open(readable_path, self.reading))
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

    def _find_reader(self, path: Path, head: bytes, origin: str) -> Reader | None:
        try:
            return next((reader for reader in self.readers if reader.matches(path, head)), None)
        except (OSError, MemoryError) as error:
            raise_if_system_fault(error, origin)
            raise


@contextmanager
def _blaming(origin: str, reader: Reader) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError(
            f"{origin} has groups or lists that are nested too deeply for the {reader.name} reader."
        ) from None
    except Exception as error:
        raise_if_system_fault(error, origin)
        if isinstance(error, InputError):
            raise type(error)(f"{origin}: {error}") from error
        # Libraries raise all manner of things on a damaged file.
        raise InputError(
            f"{origin} is damaged or cut short: the {reader.name} reader says "
            f"{describe_cause(error).rstrip('.')}. Fetch or save it again."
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
        raise_if_system_fault(error, origin)
        raise InputError(f"{origin} cannot be read: {error.strerror}.") from error
    if not head:
        raise NotDataError(f"{origin} is empty. Fetch or save it again.")
    return head


def _members(folder: Path, origin: str) -> list[tuple[Path, str]]:
    """What a folder holds, less hidden files, indexes and earlier results."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise_if_system_fault(error, origin)
        raise
    members = [
        path
        for path in paths
        if not path.name.startswith((".", "__MACOSX", "~$"))
        and path.suffix not in (".idx", ".png", ".pdf", ".svg", ".html", ".toml")
        and (path.suffix != ".md" or is_documentation(path))
        and not path.name.lower().endswith(_SIDECARS)
        and not (
            path.is_dir()
            and (_holds_result(path) or folder.resolve().is_relative_to(path.resolve()))
        )
    ]
    if not members:
        raise NotDataError(f"{origin} holds no data files.")
    return [(path, f"{origin.rstrip('/')}/{path.name}") for path in members]
