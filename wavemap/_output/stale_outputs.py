"""Warn of stale outputs: files of an earlier run that do not show the new result.

No file is deleted. Before the swap, `survey_folder` finds out what the files that will remain
show. After it, `update_manifest` records that, together with the new files.
"""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from .._errors import format_list
from .._io.files import RESULT_FILES
from .._notes import Note
from .manifest import (
    Digests,
    Entry,
    compute_checksum,
    read_manifest,
    select_shown_digests,
    write_manifest,
)
from .unlisted_files import infer_shown_digests, read_earlier_results

# The kinds of file that the manifest lists. A NetCDF result is read instead.
_LISTED_SUFFIXES = (".png", ".pdf", ".svg", ".tif", ".html", ".csv")
_MAX_NAMES_IN_WARNING = 60


@dataclass(frozen=True)
class FolderSurvey:
    """The files of earlier runs that the new run will not replace."""

    entries: dict[str, Entry]
    stale_names: list[str]


def _is_picture_or_table(path: Path) -> bool:
    return path.suffix in _LISTED_SUFFIXES and os.access(path, os.R_OK) and path.is_file()


def _split_by_manifest(
    paths: Collection[Path], manifest: Mapping[str, Entry]
) -> tuple[dict[str, Entry], list[Path]]:
    """Return the entries that are still true, and the paths that have no such entry."""
    entries = {}
    unlisted_paths = []
    for path in paths:
        entry = manifest.get(path.name)
        if entry is not None and entry.checksum == compute_checksum(path):
            entries[path.name] = entry
        else:
            unlisted_paths.append(path)
    return entries, unlisted_paths


def survey_folder(
    folder: Path, digests: Digests, targets: Collection[Path], inputs: Collection[Path]
) -> FolderSurvey:
    """Compare the files in a locked folder with the new result, which has these `digests`.

    `targets` are about to be replaced, and are ignored. `inputs` stay in the manifest, but are not
    called stale, because the run has just used them.
    """
    resolved_targets = {path.resolve() for path in targets}
    resolved_inputs = {path.resolve() for path in inputs}
    remaining = [path for path in folder.iterdir() if path.resolve() not in resolved_targets]
    unused_names = {path.name for path in remaining if path.resolve() not in resolved_inputs}
    entries, unlisted_paths = _split_by_manifest(
        list(filter(_is_picture_or_table, remaining)), read_manifest(folder)
    )

    earlier_results = []
    if unlisted_paths or unused_names.intersection(RESULT_FILES):
        earlier_results = read_earlier_results(folder)
    for path in unlisted_paths:
        shown = infer_shown_digests(path, earlier_results, match_name=path.name in unused_names)
        if shown:
            entries[path.name] = Entry(compute_checksum(path), sorted(shown))

    differing = [result.path.name for result in earlier_results if result.digests != digests]
    current_digests = set(digests.values())
    for name in sorted(entries):
        if not current_digests.issuperset(entries[name].shows):
            differing.append(name)
    return FolderSurvey(entries, [name for name in differing if name in unused_names])


def update_manifest(
    folder: Path, survey: FolderSurvey, digests: Digests, written: Collection[Path]
) -> None:
    """List the files that remain from earlier runs, and those that were just `written`."""
    entries = dict(survey.entries)
    for path in filter(_is_picture_or_table, written):
        shown = select_shown_digests(path, digests)
        entries[path.name] = Entry(compute_checksum(path), sorted(shown))
    write_manifest(folder, entries)


def warn_of_stale_files(folder: Path, survey: FolderSurvey) -> list[Note]:
    """Return a warning that names the stale files, if there are any."""
    if not survey.stale_names:
        return []
    text = (
        f"{folder} holds files of an earlier run, which do not show this result: "
        f"{format_list(survey.stale_names, _MAX_NAMES_IN_WARNING)}."
    )
    hint = "Delete those files, or choose another output folder."
    return [Note(text, warning=True, code="stale_outputs", hint=hint)]
