"""Carry out each command: run its workflow, write its files and print its summary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from .._geography.grid import Grid, format_position
from .._output.exports import write_netcdf
from .._output.publish import Destination, Report, ResultVersions, identify_results, publish
from .._output.staging import recover_folder, refuse_overwriting, refuse_unwritable, stage_files
from .._planning.request import Request
from .._plugins.registry import Registry
from .._results.tables import read_result_tables
from .._settings import format_flag
from .._workflows.assess import GridCheck, assess
from .._workflows.compare.skill import compute_skill
from .._workflows.ranking import rank_cells
from .._workflows.unused_settings import make_no_effect_warning
from . import summary
from .arguments import Arguments

FlagValues = Mapping[str, Any]
# The sea states of a comparison, by the name of the site and then by the label of the case.
SiteSamples = Mapping[str, Mapping[str, pd.DataFrame]]


def _make_output_check(
    arguments: Arguments, request: Request, result_name: str = "resource.nc"
) -> GridCheck:
    """Return a check for a workflow to call as soon as it knows the grid, before the long work."""
    return partial(arguments.build_destination().check_against, result_name, request.paths)


def _prepare_folder(arguments: Arguments) -> ResultVersions:
    """Repair the output folder before any input is read, because an input may be in it."""
    recover_folder(arguments.output)
    return identify_results(arguments.output)


def _add_result_tables(report: Report) -> Report:
    """Add the tables that are stored in the result's attributes, and their charts."""
    tables = read_result_tables(report.result)
    if not tables:
        return report

    from .._render.table_charts import make_table_charts

    charts = [*report.charts, *make_table_charts(tables)]
    return replace(report, tables={**report.tables, **tables}, charts=charts)


def _write_and_summarize(
    report: Report, arguments: Arguments, inputs: Sequence[Path], versions_at_start: ResultVersions
) -> None:
    report = _add_result_tables(report)
    destination = arguments.build_destination()
    written, stale_file_warnings = publish(report, destination, inputs, versions_at_start)
    unused_flags = arguments.find_unused_flags(report.result, is_site=bool(report.place))
    flag_warnings = [
        make_no_effect_warning(format_flag(name), reason) for name, reason in unused_flags.items()
    ]
    summary.print_summary(
        report.result,
        report.tables,
        written,
        command_warnings=[*flag_warnings, *stale_file_warnings],
        as_json=bool(arguments.values.get("as_json")),
        verbose=bool(arguments.values.get("verbose")),
    )


def _build_comparison_report(
    result: xr.Dataset, destination: Destination, read_samples: Callable[[], SiteSamples]
) -> Report:
    """Return the report of a comparison. The samples are read only if charts will be drawn."""
    charts = []
    if destination.picture_formats or "html" in destination.formats:
        from .._render.comparison_charts import make_comparison_charts

        charts = list(make_comparison_charts(result, read_samples()))
    tables = {"skill": compute_skill(result)}
    if Grid.from_result(result).kind == "sites" or "distance" in result:
        tables["sites"] = summary.make_site_table(result)
    return Report(result, tables, charts)


def run_map(flag_values: FlagValues, registry: Registry) -> None:
    """Carry out `wavemap map`."""
    arguments = Arguments.from_flags(flag_values)
    versions_at_start = _prepare_folder(arguments)
    request = arguments.build_request(registry)
    ranking = arguments.build_ranking()
    result = assess(request, arguments.inputs, _make_output_check(arguments, request))
    result = arguments.add_to_settings(result)
    if "case" in result.dims:  # A finished comparison is drawn again. It keeps no samples.
        report = _build_comparison_report(result, arguments.build_destination(), lambda: {})
    elif ranking:
        report = Report(result, {"ranking": rank_cells(result, ranking)})
    else:
        report = Report(result)
    _write_and_summarize(report, arguments, request.paths, versions_at_start)


def run_fit(flag_values: FlagValues, registry: Registry) -> None:
    """Carry out `wavemap fit`."""
    from .._workflows.fit import fit

    arguments = Arguments.from_flags(flag_values)
    target = arguments.output
    request = arguments.build_request(registry)
    refuse_unwritable(target.parent)
    recover_folder(target.parent)
    climate = fit(request, arguments.inputs, lambda _: refuse_overwriting(target, request.paths))
    with stage_files(target.parent, request.paths) as staging:
        staging.write(target.name, partial(write_netcdf, climate))
        with staging.lock():
            staging.swap_in()
    summary.print_summary(
        climate, {}, staging.targets, as_json=flag_values["as_json"], verbose=True
    )


def run_compare(flag_values: FlagValues, registry: Registry) -> None:
    """Carry out `wavemap compare`."""
    from .._workflows.compare.comparison import compare, read_site_samples

    arguments = Arguments.from_flags(flag_values)
    versions_at_start = _prepare_folder(arguments)
    request = arguments.build_request(registry)
    datasets = [arguments.inputs, *arguments.against]
    comparison = compare(request, datasets, _make_output_check(arguments, request, "comparison.nc"))
    result = arguments.add_to_settings(comparison.dataset)
    report = _build_comparison_report(
        result, arguments.build_destination(), partial(read_site_samples, comparison)
    )
    _write_and_summarize(report, arguments, request.paths, versions_at_start)


def run_site(flag_values: FlagValues, registry: Registry) -> None:
    """Carry out `wavemap site`."""
    from .._render import site_charts
    from .._workflows.site import site

    arguments = Arguments.from_flags(flag_values)
    versions_at_start = _prepare_folder(arguments)
    request = arguments.build_request(registry)
    study = site(request, arguments.inputs, _make_output_check(arguments, request))
    charts = [*site_charts.make_sea_state_charts(study.samples), *study.charts]
    if study.elevation is not None:
        charts = [*site_charts.make_elevation_charts(study.elevation), *charts]
    grid = Grid.from_result(study.result)
    place = ", ".join([*grid.names, format_position(grid.lat[0], grid.lon[0])])
    tables = {chart.name: chart.table for chart in charts} | study.make_series_tables()
    result = arguments.add_to_settings(study.result, is_site=True)
    report = Report(result, tables, charts, place)
    _write_and_summarize(report, arguments, request.paths, versions_at_start)


def run_inspect(flag_values: FlagValues, registry: Registry) -> None:
    """Carry out `wavemap inspect`."""
    from .._workflows.inspect import inspect

    arguments = Arguments.from_flags(flag_values, needs_output=False)
    description = inspect(arguments.build_request(registry), arguments.inputs)
    summary.print_description(description, flag_values["as_json"])
