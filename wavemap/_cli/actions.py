"""What each command does, from its flags to its files and its summary."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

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

Given = Mapping[str, Any]


def _approval(
    arguments: Arguments, request: Request, result_name: str = "resource.nc"
) -> GridCheck:
    return partial(arguments.destination().check_against, result_name, request.paths)


def _prepare_folder(arguments: Arguments) -> ResultVersions:
    """Repair the output folder before any input is read, because an input may be in it."""
    recover_folder(arguments.output)
    return identify_results(arguments.output)


def _finish(
    report: Report, arguments: Arguments, inputs: Sequence[Path], at_start: ResultVersions
) -> None:
    if carried := read_result_tables(report.result):
        from .._render.table_charts import table_charts

        charts = [*report.charts, *table_charts(carried)]
        report = replace(report, tables={**report.tables, **carried}, charts=charts)
    written, leftovers = publish(report, arguments.destination(), inputs, at_start)
    unused = arguments.unused(report.result, bool(report.place)).items()
    notes = [
        *(make_no_effect_warning(format_flag(name), reason) for name, reason in unused),
        *leftovers,
    ]
    as_json, verbose = (bool(arguments.values.get(name)) for name in ("as_json", "verbose"))
    summary.show(report.result, report.tables, written, as_json, notes, verbose=verbose)


def _comparison_report(result: xr.Dataset, destination: Destination, places: Any) -> Report:
    charts = []
    if destination.pictures or "html" in destination.formats:
        from .._render.comparison_charts import comparison_charts

        charts = list(comparison_charts(result, places()))
    tables = {"skill": compute_skill(result)}
    if Grid.from_result(result).kind == "sites" or "distance" in result:
        tables["sites"] = summary.site_table(result)
    return Report(result, tables, charts)


def map_(given: Given, registry: Registry) -> None:
    arguments = Arguments.of(given)
    at_start = _prepare_folder(arguments)
    request, ranking = arguments.request(registry), arguments.ranking()
    result = assess(request, arguments.inputs, _approval(arguments, request))
    result = arguments.recorded_in(result)
    if "case" in result.dims:
        report = _comparison_report(result, arguments.destination(), dict)
    else:
        report = Report(result, {"ranking": rank_cells(result, ranking)} if ranking else {})
    _finish(report, arguments, request.paths, at_start)


def fit(given: Given, registry: Registry) -> None:
    from .._workflows.fit import fit

    arguments = Arguments.of(given)
    target, request = arguments.output, arguments.request(registry)
    refuse_unwritable(target.parent)
    recover_folder(target.parent)
    climate = fit(request, arguments.inputs, lambda _: refuse_overwriting(target, request.paths))
    with stage_files(target.parent, request.paths) as staging:
        staging.write(target.name, partial(write_netcdf, climate))
        with staging.lock():
            staging.swap_in()
    summary.show(climate, {}, staging.targets, given["as_json"], verbose=True)


def compare(given: Given, registry: Registry) -> None:
    from .._workflows.compare.comparison import compare, read_site_samples

    arguments = Arguments.of(given)
    at_start = _prepare_folder(arguments)
    request, datasets = arguments.request(registry), [arguments.inputs, *arguments.against]
    comparison = compare(request, datasets, _approval(arguments, request, "comparison.nc"))
    result = arguments.recorded_in(comparison.dataset)
    report = _comparison_report(
        result, arguments.destination(), lambda: read_site_samples(comparison)
    )
    _finish(report, arguments, request.paths, at_start)


def site(given: Given, registry: Registry) -> None:
    from .._render import site_charts
    from .._workflows.site import site

    arguments = Arguments.of(given)
    at_start = _prepare_folder(arguments)
    request = arguments.request(registry)
    found = site(request, arguments.inputs, _approval(arguments, request))
    charts = [*site_charts.sea_state_charts(found.samples), *found.charts]
    if found.elevation is not None:
        charts = [*site_charts.elevation_charts(found.elevation), *charts]
    grid = Grid.from_result(found.result)
    place = ", ".join([*grid.names, format_position(grid.lat[0], grid.lon[0])])
    tables = {chart.name: chart.table for chart in charts} | found.make_series_tables()
    _finish(
        Report(arguments.recorded_in(found.result, is_site=True), tables, charts, place),
        arguments,
        request.paths,
        at_start,
    )


def inspect(given: Given, registry: Registry) -> None:
    from .._workflows.inspect import inspect

    arguments = Arguments.of(given, needs_output=False)
    facts = inspect(arguments.request(registry), arguments.inputs)
    summary.show_description(facts, given["as_json"])
