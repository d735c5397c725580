"""The four runs that give a result to save. The command line and Python both call these.

Each returns a Dataset with its `RunDetails`, which is all that is needed to write its files.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from .._data_frames import DataFrameFile
from .._errors import InputError
from .._io.files import Input
from .._planning.request import Request
from .assess import GridCheck, accept_any_grid, assess
from .edited_results import stamp_stored_tables
from .run_details import (
    RunDetails,
    SiteSamples,
    attach_details,
    compute_checksums,
    list_source_paths,
)
from .site import site

if TYPE_CHECKING:
    from .compare.comparison import Comparison


def _list_xarray_inputs(
    request: Request, inputs: Iterable[Input]
) -> list[xr.Dataset | xr.DataArray]:
    settings = request.user_settings
    candidates = [*inputs, settings.depth, *settings.calibrate, *settings.directions_from]
    return [item for item in candidates if isinstance(item, xr.Dataset | xr.DataArray)]


def _finish(
    result: xr.Dataset, request: Request, inputs: Iterable[Input], **chart_data: Any
) -> xr.Dataset:
    paths = list(request.paths)
    for data in _list_xarray_inputs(request, inputs):
        paths += list_source_paths(data)
    details = RunDetails(tuple(paths), compute_checksums(result), **chart_data)
    return attach_details(stamp_stored_tables(result), details)


def run_assess(
    request: Request, inputs: Sequence[Input], check_grid: GridCheck = accept_any_grid
) -> xr.Dataset:
    """Compute the resource in every cell, or reopen a finished result."""
    return _finish(assess(request, inputs, check_grid), request, inputs)


def run_site(
    request: Request, inputs: Sequence[Input], check_grid: GridCheck = accept_any_grid
) -> xr.Dataset:
    """Compute the statistics, the sea states and the charts of one place."""
    study = site(request, inputs, check_grid)
    # The charts must share no array with an object that the caller can change.
    if study.elevation is not None:
        study = replace(study, elevation=study.elevation.copy(deep=True))
    return _finish(study.result.copy(deep=True), request, inputs, site=study)


def run_fit(
    request: Request, inputs: Sequence[Input], check_grid: GridCheck = accept_any_grid
) -> xr.Dataset:
    """Fit a climate to each cell."""
    from .fit import fit

    return _finish(fit(request, inputs, check_grid), request, inputs)


def _identify_files(paths: Iterable[Path]) -> dict[Path, tuple[int, int] | None]:
    """Return the modification time and the size of each file, or None if it is missing."""
    versions: dict[Path, tuple[int, int] | None] = {}
    for path in paths:
        try:
            status = path.stat()
            versions[path] = status.st_mtime_ns, status.st_size
        except OSError:
            versions[path] = None
    return versions


def _read_samples_if_unchanged(
    comparison: "Comparison", versions: dict[Path, tuple[int, int] | None]
) -> SiteSamples:
    from .compare.comparison import read_site_samples

    for path, version in _identify_files(versions).items():
        if version != versions[path]:
            raise InputError(
                f"{path} was changed or removed after the comparison was computed, so the charts "
                "of its time series cannot be drawn. Run the comparison again."
            )
    return read_site_samples(comparison)


def run_compare(
    request: Request, datasets: Sequence[Sequence[Input]], check_grid: GridCheck = accept_any_grid
) -> xr.Dataset:
    """Compare some cases. Sea states in files are read for the charts only if those are drawn."""
    from .compare.comparison import compare, read_site_samples

    comparison = compare(request, datasets, check_grid)
    inputs = [item for dataset in datasets for item in dataset]
    if not any(computed.case.grid.kind == "sites" for computed in comparison.computed):
        return _finish(comparison.dataset, request, inputs, read_samples=dict)

    has_data_frame = any(isinstance(item, DataFrameFile) for item in inputs)
    if has_data_frame or _list_xarray_inputs(request, inputs):
        # Data in memory could be changed or released before the charts are drawn.
        samples = read_site_samples(comparison)
        return _finish(comparison.dataset, request, inputs, read_samples=lambda: samples)

    plans = [computed.case.plan for computed in comparison.computed if computed.case.plan]
    versions = _identify_files(path for plan in plans for path in plan.input_dataset.paths)
    read_later = partial(_read_samples_if_unchanged, comparison, versions)
    return _finish(comparison.dataset.copy(deep=True), request, inputs, read_samples=read_later)
