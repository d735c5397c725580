"""Open the paths, globs, URLs and built-in grids that the user names, with the reader plugins."""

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
from .._errors import InputError, NotDataError, describe_cause, format_list
from .._file_names import link_under_utf8_name
from .._notes import Note, Routine, format_with_hint
from .._plugins.reading import Reading
from .._plugins.specs import Reader
from .._read_errors import raise_if_system_fault
from .._settings import accept_urls, make_storable
from .._vocabulary import shipped
from .folders import check_folder_nesting, expand_glob
from .legends import attach_legends, read_legends
from .unrelated import is_documentation, is_parquet_marker

Input = str | os.PathLike[str] | xr.Dataset | xr.DataArray
# Datasets, each after its origin. An origin is the name that messages use for a file.
_OpenedDatasets = Iterator[tuple[str, xr.Dataset]]

# The version of the format of results and climate files.
FORMAT_VERSION = 1
RESULT_FILES = ("resource.nc", "comparison.nc")

# A reader's `matches` is promised this many bytes from the start of a file.
_HEAD_BYTES = 4096
# A zip of gzipped tar files has three levels. Deeper nesting suggests a decompression bomb.
_MAX_ARCHIVE_DEPTH = 3
# A file with one of these suffixes should hold data, so it is never skipped if it cannot be read.
_DATA_SUFFIXES = (".nc", ".nc4", ".h5", ".grib", ".grb", ".grib2", ".grb2", ".zip", ".gz")
# The files that accompany a raster. Its reader looks for those that it needs.
_SIDECAR_SUFFIXES = (".prj", ".tfw", ".ovr", ".aux.xml")
_IGNORED_PREFIXES = (".", "__MACOSX", "~$")
_IGNORED_SUFFIXES = (".idx", ".png", ".pdf", ".svg", ".html", ".toml")


def make_scratch_folder() -> Path:
    """Create an empty folder. It lasts until the process ends, because Datasets are read lazily."""
    folder = tempfile.mkdtemp(prefix="wavemap-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _load_catalogue() -> dict[str, dict[str, Any]]:
    return shipped.load("climates/catalogue")


def find_built_in_grid(name: Input) -> dict[str, Any] | None:
    """Return a built-in grid's catalogue entry, unless a file or folder of data has that name."""
    if not isinstance(name, str) or name not in _load_catalogue():
        return None
    path = Path(name)
    is_data_folder = path.is_dir() and any(path.iterdir()) and not _holds_result(path)
    if path.is_file() or is_data_folder:
        return None
    return _load_catalogue()[name]


def _holds_result(folder: Path) -> bool:
    return any((folder / name).exists() for name in RESULT_FILES)


def is_result(dataset: xr.Dataset) -> bool:
    """Return whether a Dataset is a finished result of wavemap."""
    return dataset.attrs.get("wavemap_kind") in ("resource", "comparison")


def _check_format_version(dataset: xr.Dataset, origin: str) -> None:
    version = dataset.attrs.get("wavemap_format_version", FORMAT_VERSION)
    if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"{origin} has format version {version}, but this release of wavemap reads only "
            f"versions up to {FORMAT_VERSION}. Upgrade wavemap."
        )


@dataclass
class Opener:
    """Opens inputs, and records which files it opened and which it skipped.

    Attributes
    ----------
    readers : sequence of Reader
        The reader plugins, in the order in which they are tried.
    reading : Reading
        The object that is passed to each reader.
    plugin_failures : sequence of Note
        Notes on plugins that failed to load, one of which may be the reader that a file needs.
    used : set of str
        The name of each reader that runs is added to this set.
    paths, result_paths : list of Path
        The opened files of data, and those of finished results.
    skipped : list of str
        The names of the files that hold no data.
    documents : list of str
        The names of READMEs and licences, which are read only for the units that they state.
    """

    readers: Sequence[Reader]
    reading: Reading
    plugin_failures: Sequence[Note] = ()
    used: set[str] = field(default_factory=set)
    paths: list[Path] = field(default_factory=list)
    result_paths: list[Path] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    documents: list[str] = field(default_factory=list)
    # The folders of the current input. A symbolic link may lead to one of them again.
    _visited_folders: set[Path] = field(default_factory=set)

    def open(self, user_input: Input) -> _OpenedDatasets:
        """Yield the origin and the Dataset for everything in one input."""
        self._visited_folders.clear()
        for origin, dataset in self._open_input(user_input):
            yield make_storable(origin), dataset

    def notes(self) -> list[Note]:
        """Return notes that name the files which were skipped."""
        notes = []
        if self.skipped:
            names = format_list(self.skipped)
            text = f"These files are skipped, because they hold no recognised data: {names}."
            notes.append(Note(text, warning=True, code="skipped_input"))
        if self.documents:
            names = format_list(self.documents)
            notes.append(Routine(f"These files are skipped as documentation: {names}."))
        return notes

    def _open_input(self, user_input: Input) -> _OpenedDatasets:
        if isinstance(user_input, xr.DataArray):
            user_input = user_input.to_dataset(name=user_input.name or "unnamed")
        if isinstance(user_input, xr.Dataset):
            yield "The Dataset", user_input
        elif not isinstance(user_input, str | os.PathLike):
            raise InputError(
                f"An input must be a path or an xarray object, not a {type(user_input).__name__}."
            )
        elif entry := find_built_in_grid(user_input):
            path = shipped.FOLDER / "climates" / entry["file"]
            for _, dataset in self._open_path(path, str(user_input)):
                yield str(user_input), dataset.assign_attrs(credit=entry["credit"])
        elif is_url(user_input):
            yield from self._open_url(str(user_input))
        else:
            yield from self._open_path_or_glob(Path(user_input).expanduser(), str(user_input))

    def _open_path_or_glob(self, path: Path, origin: str) -> _OpenedDatasets:
        # Unlike `Path.exists`, this does not raise an error for a name that is too long.
        if os.path.exists(path):  # noqa: PTH110
            yield from self._open_path(path, origin)
        elif matches := expand_glob(path):
            members = [(Path(match), match) for match in matches if not _is_sidecar(match)]
            yield from self._open_members(members)
        else:
            raise InputError(
                f"{origin}: no such file or folder. Check the path, or name a built-in grid: "
                f"{format_list(_load_catalogue())}."
            )

    def _open_url(self, url: str) -> _OpenedDatasets:
        accept_urls(url)
        for reader in self.readers:
            if not reader.open_address:
                continue
            with _explain_reader_errors(make_storable(url), reader):
                opened = reader.open_address(url, self.reading)
                if opened is None:
                    continue
                datasets = list(opened)
            self.used.add(reader.name)
            for dataset in datasets:
                _check_format_version(dataset, url)
                yield url, dataset
            return
        raise InputError(
            f"{url} is a kind of URL that no reader can open. Download the data, and give the "
            "path of the file."
        )

    def _open_members(
        self, members: Sequence[tuple[Path, str]], archive_depth: int = 0, folder_depth: int = 0
    ) -> _OpenedDatasets:
        """Open the paths in a folder or glob, each with its origin. Skip those with no data."""
        legends = read_legends(path for path, _ in members if is_documentation(path))
        for path, origin in members:
            if is_parquet_marker(path):
                continue
            if is_documentation(path):
                self.documents.append(path.name)
                continue
            try:
                for name, dataset in self._open_path(path, origin, archive_depth, folder_depth):
                    yield name, attach_legends(dataset, legends)
            except NotDataError:
                if path.suffix.lower() in _DATA_SUFFIXES or len(members) == 1:
                    raise
                self.skipped.append(path.name)

    def _open_path(
        self, path: Path, origin: str, archive_depth: int = 0, folder_depth: int = 0
    ) -> _OpenedDatasets:
        reader = self._find_reader(path, _read_head(path, origin), origin)
        if reader is not None:
            yield from self._open_with_reader(reader, path, origin, archive_depth)
        elif not path.is_dir():
            formats = format_list(reader.name for reader in self.readers)
            text = f"{origin} is not in a format that wavemap reads. The readers are: {formats}."
            raise NotDataError("\n".join([text, *map(format_with_hint, self.plugin_failures)]))
        elif path.resolve() not in self._visited_folders:
            self._visited_folders.add(path.resolve())
            check_folder_nesting(folder_depth, origin)
            members = _list_members(path, origin)
            yield from self._open_members(members, archive_depth, folder_depth + 1)

    def _open_with_reader(
        self, reader: Reader, path: Path, origin: str, archive_depth: int
    ) -> _OpenedDatasets:
        if archive_depth > _MAX_ARCHIVE_DEPTH:
            raise InputError(
                f"{origin} is inside more than {_MAX_ARCHIVE_DEPTH} archives, which is the limit. "
                "Unpack it first."
            )
        with _explain_reader_errors(origin, reader):
            readable_path = link_under_utf8_name(path.resolve(), make_scratch_folder)
            items = list(reader.open(readable_path, self.reading))
        self.used.add(reader.name)
        if items and all(isinstance(item, xr.Dataset) and is_result(item) for item in items):
            self.result_paths.append(path.resolve())
        else:
            self.paths.append(path.resolve())
        for item in items:
            if isinstance(item, Path):  # The reader has unpacked an archive to this path.
                yield from self._open_path(item, origin, archive_depth + 1)
            else:
                _check_format_version(item, origin)
                yield origin, item

    def _find_reader(self, path: Path, head: bytes, origin: str) -> Reader | None:
        try:
            return next((reader for reader in self.readers if reader.matches(path, head)), None)
        except (OSError, MemoryError) as error:
            raise_if_system_fault(error, origin)
            raise


@contextmanager
def _explain_reader_errors(origin: str, reader: Reader) -> Iterator[None]:
    """Turn any error in a reader into an InputError that names the file."""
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
        # Libraries raise many kinds of error on a damaged file.
        raise InputError(
            f"{origin} is damaged or incomplete. The {reader.name} reader reports: "
            f"{describe_cause(error).rstrip('.')}. Download or save it again."
        ) from error


def _read_head(path: Path, origin: str) -> bytes:
    """Return the first bytes of a file, or none for a folder."""
    if path.is_dir():
        return b""
    if not path.is_file():
        raise NotDataError(f"{origin} is not a regular file. Save the data to a file first.")
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise_if_system_fault(error, origin)
        raise InputError(f"{origin} cannot be read: {error.strerror}.") from error
    if not head:
        raise NotDataError(f"{origin} is empty. Download or save it again.")
    return head


def _is_sidecar(name: str) -> bool:
    return name.lower().endswith(_SIDECAR_SUFFIXES)


def _is_ignored(path: Path) -> bool:
    """Return whether a member of a folder is hidden, an index, a picture or an earlier result."""
    if path.name.startswith(_IGNORED_PREFIXES) or path.suffix in _IGNORED_SUFFIXES:
        return True
    if _is_sidecar(path.name) or (path.suffix == ".md" and not is_documentation(path)):
        return True
    if not path.is_dir():
        return False
    # A symbolic link may lead back to the folder, or to one above it.
    return _holds_result(path) or path.parent.resolve().is_relative_to(path.resolve())


def _list_members(folder: Path, origin: str) -> list[tuple[Path, str]]:
    """Return the path and the origin of everything in a folder that may hold data."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise_if_system_fault(error, origin)
        raise
    members = [path for path in paths if not _is_ignored(path)]
    if not members:
        raise NotDataError(f"{origin} holds no data files.")
    return [(path, f"{origin.rstrip('/')}/{path.name}") for path in members]
