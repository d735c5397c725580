"""Find the files that a result came from, so that saving it from Python overwrites none."""

import os
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from .._errors import InputError
from .._io.files import RESULT_FILES
from .._io.folders import expand_glob
from .._settings import is_file
from .._workflows.run_details import get_details, list_source_paths
from .manifest import compute_digests, read_manifest
from .unlisted_files import read_earlier_results


def _list_texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for member in value.values() if isinstance(value, dict) else value:
            yield from _list_texts(member)


def _list_stored_inputs(result: xr.Dataset, folder: Path) -> Iterator[Path]:
    """Yield the files that a result's settings name. Of an input folder, only `folder` matters."""
    own_names = {*RESULT_FILES, "settings.toml", *read_manifest(folder)}
    for text in _list_texts(tomllib.loads(result.attrs.get("settings", ""))):
        if not os.path.isabs(text):  # noqa: PTH117
            continue
        if is_file(text):
            yield Path(text).resolve()
            continue
        for match in map(Path, expand_glob(Path(text)) if "*" in text or "?" in text else [text]):
            is_output_folder = folder.is_dir() and match.resolve() == folder.resolve()
            for path in folder.iterdir() if is_output_folder else [match]:
                if path.name not in own_names and is_file(path):
                    yield path.resolve()


def list_input_paths(result: xr.Dataset, folder: Path) -> list[Path]:
    """Return the files that must not be overwritten when a result is saved in `folder`."""
    paths = list_source_paths(result)
    if not get_details(result).checksums:  # The result was computed by another process.
        paths += _list_stored_inputs(result, folder)
    return paths


def refuse_redrawing_other_result(result: xr.Dataset, folder: Path, inputs: list[Path]) -> None:
    """Refuse to put a changed result's figures beside the NetCDF file that it was read from."""
    target = folder / f"{result.attrs['wavemap_kind']}.nc"
    if not target.exists() or target.resolve() not in inputs:
        return
    stored = [earlier.digests for earlier in read_earlier_results(folder) if earlier.path == target]
    if stored != [compute_digests(result)]:
        raise InputError(
            f"{target} is the file that this result was read from, and the two now differ. "
            "wavemap does not overwrite an input, so save the result in another folder."
        )
