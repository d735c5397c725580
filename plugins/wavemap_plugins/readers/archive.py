"""Reader `archive`: ZIP and gzip files, which are unpacked to a scratch folder.

They are recognised by their first bytes. The other readers then open the unpacked files.
"""

import gzip
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from wavemap import InputError, Reader, Reading

from ..tables.workbook import is_workbook

# An archive may unpack to this many times its size. More suggests a decompression bomb.
MAX_EXPANSION = 200
# This unpacked size is always allowed, because a small archive of regular data may expand further.
ALWAYS_ALLOWED_BYTES = 256 * 2**20
# This is enough for over twenty years of hourly files.
MAX_MEMBERS = 200_000

GZIP_SIGNATURE = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"


def _check_unpacked_size(size: int, path: Path, folder: Path) -> None:
    if size > max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * path.stat().st_size):
        raise InputError(
            f"it unpacks to over {MAX_EXPANSION} times its size, which is the limit. "
            "If you trust it, unpack it yourself."
        )
    if size > shutil.disk_usage(folder).total:
        raise InputError(
            "it unpacks to more than the scratch disk holds. Set TMPDIR to a larger one."
        )


def _unzip(path: Path, folder: Path) -> Path:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if len(members) > MAX_MEMBERS:
            raise InputError(f"it has {len(members):,} members, over the limit of {MAX_MEMBERS:,}.")
        for member in members:
            name = PurePosixPath(member.filename.replace("\\", "/"))
            if name.is_absolute() or ".." in name.parts:
                raise InputError(f"its member {member.filename} points outside the archive.")
        _check_unpacked_size(sum(member.file_size for member in members), path, folder)
        archive.extractall(folder)
    return folder


def gunzip(path: Path, folder: Path) -> Path:
    """Decompress a gzip file into a folder, and return the path of the new file."""
    target = folder / (path.name.removesuffix(".gz") or "data")
    with gzip.open(path) as compressed, target.open("wb") as unpacked:
        while block := compressed.read(2**24):
            unpacked.write(block)
            _check_unpacked_size(unpacked.tell(), path, folder)
    return target


def _open(path: Path, reading: Reading) -> Iterator[Path]:
    with path.open("rb") as file:
        unpack = _unzip if file.read(4) == _ZIP else gunzip
    yield unpack(path, reading.scratch())


ARCHIVE = Reader(
    name="archive",
    summary="ZIP, such as a Copernicus download under any name, and gzip",
    matches=lambda path, head: (
        head.startswith((_ZIP, GZIP_SIGNATURE)) and not is_workbook(path, head)
    ),
    open=_open,
    rank=-5,
)
