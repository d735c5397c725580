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
            f"the archive unpacks to more than {MAX_EXPANSION} times its size, which is the "
            "limit. If you trust it, unpack it yourself and give the folder."
        )
    if size > shutil.disk_usage(folder).total:
        raise InputError(
            "the unpacked archive is larger than the disk for temporary files. Set TMPDIR to a "
            "folder on a larger disk."
        )


def _unzip(path: Path, folder: Path) -> Path:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if len(members) > MAX_MEMBERS:
            raise InputError(
                f"the archive has {len(members):,} members, and the limit is {MAX_MEMBERS:,}. "
                "Unpack it yourself and give the folder."
            )
        for member in members:
            name = PurePosixPath(member.filename.replace("\\", "/"))
            if name.is_absolute() or ".." in name.parts:
                raise InputError(
                    f"the path of the member {member.filename} points outside the archive, so it "
                    "is not safe to unpack. Make a new archive with only the data files."
                )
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
    summary="ZIP and gzip archives, such as a Copernicus download, whatever the file's name",
    matches=lambda path, head: (
        head.startswith((_ZIP, GZIP_SIGNATURE)) and not is_workbook(path, head)
    ),
    open=_open,
    rank=-5,
)
