"""Reader `archive`: ZIP and gzip, known by their first bytes and unpacked to a scratch folder."""

import gzip
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from wavemap import InputError, Reader, Reading

from ..tables.workbook import is_workbook

MOST_EXPANSION = 200
"""How many times its own size an archive may unpack to, if that is over ALWAYS_ALLOWED."""
ALWAYS_ALLOWED = 256 * 2**20
"""So that a small archive of very regular data is not taken for a bomb."""
MOST_MEMBERS = 200_000
"""Over twenty years of hourly files."""

_ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"


def _check_size(size: int, path: Path, folder: Path) -> None:
    if size > max(ALWAYS_ALLOWED, MOST_EXPANSION * path.stat().st_size):
        raise InputError(
            f"it unpacks to over {MOST_EXPANSION} times its size, which is the limit. "
            "If you trust it, unpack it yourself."
        )
    if size > shutil.disk_usage(folder).total:
        raise InputError(
            "it unpacks to more than the scratch disk holds. Set TMPDIR to a larger one."
        )


def _unzip(path: Path, folder: Path) -> Path:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if len(members) > MOST_MEMBERS:
            raise InputError(
                f"it has {len(members):,} members, over the limit of {MOST_MEMBERS:,}."
            )
        for member in members:
            name = PurePosixPath(member.filename.replace("\\", "/"))
            if name.is_absolute() or ".." in name.parts:
                raise InputError(f"its member {member.filename} points outside the archive.")
        _check_size(sum(member.file_size for member in members), path, folder)
        archive.extractall(folder)
    return folder


def gunzip(path: Path, folder: Path) -> Path:
    target = folder / (path.name.removesuffix(".gz") or "data")
    with gzip.open(path) as packed, target.open("wb") as plain:
        while block := packed.read(2**24):
            plain.write(block)
            _check_size(plain.tell(), path, folder)
    return target


def _open(path: Path, reading: Reading) -> Iterator[Path]:
    with path.open("rb") as file:
        unpack = _unzip if file.read(4) == _ZIP else gunzip
    yield unpack(path, reading.scratch())


ARCHIVE = Reader(
    name="archive",
    summary="ZIP, such as a Copernicus download under any name, and gzip",
    matches=lambda path, head: head.startswith((_ZIP, GZIP)) and not is_workbook(path, head),
    open=_open,
    rank=-5,
)
