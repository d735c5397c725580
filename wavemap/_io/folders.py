"""Expand globs and walk folders safely, even where symbolic links form loops."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path

from .._errors import InputError

MAX_FOLDER_NESTING = 32


def check_folder_nesting(levels: int, origin: str) -> None:
    """Raise InputError if a folder lies too many levels below the input."""
    if levels > MAX_FOLDER_NESTING:
        raise InputError(
            f"{origin} lies more than {MAX_FOLDER_NESTING} folders deep in the input, which is the "
            "limit. Name the folder that holds the data."
        )


def _walk_folders(top: Path) -> Iterator[Path]:
    """Yield a folder and those below it that are not hidden, each once however it is linked."""
    visited = set()
    for folder, subfolders, _ in os.walk(top, followlinks=True):
        real_folder = os.path.realpath(folder)
        if real_folder in visited:
            subfolders.clear()
            continue
        visited.add(real_folder)
        check_folder_nesting(len(Path(folder).parts) - len(top.parts), folder)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        yield Path(folder)


def expand_glob(pattern: Path) -> list[str]:
    """Return the paths that match, in order. Python's own `**` would follow a loop of links."""
    if "**" not in pattern.parts:
        return sorted(glob.glob(str(pattern)))  # noqa: PTH207
    position = pattern.parts.index("**")
    below = pattern.parts[position + 1 :] or ("*",)
    matches = set()
    for top in expand_glob(Path(*pattern.parts[:position])):
        for folder in _walk_folders(Path(top)):
            matches.update(expand_glob(Path(glob.escape(str(folder)), *below)))
    return sorted(matches)
