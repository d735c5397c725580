"""Write all the files of a result. The command line and `wavemap.save` both call these."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import xarray as xr

from .._notes import Note
from .._results.flag_counts import warn_of_ranked_flags
from .._settings import format_flag
from .._workflows.ranking import find_ranked_layer
from .._workflows.unused_settings import make_no_effect_warning
from .exports import write_netcdf
from .options import OutputOptions
from .publish import Destination, Report, ResultVersions, identify_results, publish
from .report import build_report
from .staging import recover_folder, stage_files


@dataclass(frozen=True)
class SavedResult:
    """What was written, and the warnings about it, which the result does not store."""

    report: Report
    paths: list[Path]
    warnings: list[Note]


def prepare_folder(folder: Path) -> ResultVersions:
    """Repair the output folder. Call this before any input is read, as an input may be in it."""
    recover_folder(folder)
    return identify_results(folder)


def _warn_of_unused_options(result: xr.Dataset, options: OutputOptions) -> list[Note]:
    unused = options.find_unused(result)
    return [make_no_effect_warning(format_flag(name), reason) for name, reason in unused.items()]


def save_result(
    result: xr.Dataset,
    options: OutputOptions,
    destination: Destination,
    inputs: Sequence[Path],
    versions_at_start: ResultVersions,
) -> SavedResult:
    """Write a map, a site or a comparison. `versions_at_start` comes from `prepare_folder`."""
    ranking = options.build_ranking()
    report = build_report(options.add_to_settings(result), ranking, destination.shows_charts)
    paths, stale_file_warnings = publish(report, destination, inputs, versions_at_start)
    warnings = _warn_of_unused_options(result, options)
    if ranking and "ranking" in report.tables:
        layer = find_ranked_layer(result, ranking.column)
        warnings += warn_of_ranked_flags(result, report.tables["ranking"], layer)
    return SavedResult(report, paths, [*warnings, *stale_file_warnings])


def save_climate(
    climate: xr.Dataset, options: OutputOptions, target: Path, inputs: Sequence[Path]
) -> SavedResult:
    """Write a climate, which is one NetCDF file."""
    with stage_files(target.parent, inputs) as staging:
        staging.write(target.name, partial(write_netcdf, climate))
        with staging.lock():
            staging.swap_in()
    return SavedResult(Report(climate), staging.targets, _warn_of_unused_options(climate, options))
