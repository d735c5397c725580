"""File names that are not UTF-8, such as an old archive or a Windows share leaves on Linux.

Python holds each stray byte of such a name as a lone surrogate, which cannot be written to NetCDF,
TOML or a figure. wavemap writes the byte as a URL would: `r%EDa.csv`.
"""

import os
import re
from collections.abc import Callable
from pathlib import Path

_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_ESCAPED_BYTE = re.compile("%([89A-F][0-9A-F])")
_SURROGATE_OFFSET = 0xDC00


def escape_stray_bytes(text: str) -> str:
    """Return the text with each byte that is not UTF-8 written as `%XX`."""
    return _STRAY_BYTE.sub(lambda byte: f"%{ord(byte[0]) - _SURROGATE_OFFSET:X}", text)


def restore_stray_bytes(text: str, folder: Path) -> str:
    """Undo `escape_stray_bytes`, if only that gives a file or folder that exists."""
    restored = _ESCAPED_BYTE.sub(lambda byte: chr(int(byte[1], 16) + _SURROGATE_OFFSET), text)

    def exists(name: str) -> bool:
        before_wildcard = re.sub(r"[^/]*[*?].*", "", name)
        return os.path.exists(folder / before_wildcard)  # noqa: PTH110

    return restored if restored != text and not exists(text) and exists(restored) else text


def link_under_utf8_name(path: Path, make_scratch_folder: Callable[[], Path]) -> Path:
    """Return a UTF-8 path to the same file, since GDAL, ecCodes and others accept no other.

    Files with the same stem, such as a `.prj`, are linked beside it.
    """
    if not _STRAY_BYTE.search(str(path)) or os.name == "nt":
        return path
    folder = make_scratch_folder()
    if not _STRAY_BYTE.search(path.name):
        (folder / "linked").symlink_to(path.parent)
        return folder / "linked" / path.name
    stem = path.name.partition(".")[0]
    for sibling in path.parent.iterdir():
        if sibling.name.partition(".")[0] == stem:
            (folder / escape_stray_bytes(sibling.name)).symlink_to(sibling)
    return folder / escape_stray_bytes(path.name)
