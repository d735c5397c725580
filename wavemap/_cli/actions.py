"""What each command does, from its flags to its files and its summary."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from .._geography.grid import Grid, position_text
from .._output.exports import write_netcdf
from .._output.publish import Destination, Report, publish
from .._output.staging import refuse_overwriting, refuse_unwritable, staged
from .._planning.request import Request
from .._settings import flag
from .._studies import assess
from .._studies.compare.skill import skill
from .._studies.ranking import rank
from .._studies.unused import no_effect
from . import summary
from .arguments import Arguments

Given = Mapping[str, Any]


def _begin(
    given: Given, result_name: str = "resource.nc"
) -> tuple[Arguments, Request, Destination]:
    arguments = Arguments.of(given)
    destination, request = arguments.destination(), arguments.request()
    request.before_work = partial(destination.check_against, result_name)
    return arguments, request, destination


def _finish(report: Report, arguments: Arguments, inputs: Sequence[Path]) -> None:
    written, leftovers = publish(report, arguments.destination(), inputs)
    unused = arguments.unused(report.result, bool(report.place)).items()
    notes = [*(no_effect(flag(name), reason) for name, reason in unused), *leftovers]
    summary.show(
        report.result, report.tables, written, bool(arguments.values.get("as_json")), notes
    )


def _comparison_report(
    result: xr.Dataset, destination: Destination, places: Any, is_new: bool = True
) -> Report:
    charts = []
    if destination.pictures or "html" in destination.formats:
        from .._render.comparison_charts import comparison_charts

        charts = list(comparison_charts(result, places()))
    tables = {"skill": skill(result)}
    if Grid.of_result(result).kind == "sites" or "distance" in result:
        tables["sites"] = summary.site_table(result)
    return Report(result, tables, charts, is_new=is_new)


def map_(given: Given) -> None:
    arguments, request, destination = _begin(given)
    ranking = arguments.ranking()
    result = arguments.recorded_in(assess.assess(request, arguments.inputs))
    is_new = not request.reopened
    if "case" in result.dims:
        report = _comparison_report(result, destination, dict, is_new)
    else:
        tables = {"ranking": rank(result, ranking)} if ranking else {}
        report = Report(result, tables, is_new=is_new)
    _finish(report, arguments, request.paths)


def fit(given: Given) -> None:
    arguments = Arguments.of(given)
    target, request = arguments.output, arguments.request()
    refuse_unwritable(target.parent)
    request.before_work = lambda grid, inputs: refuse_overwriting(target, inputs)
    climate = assess.fit(request, arguments.inputs)
    with staged(target.parent, request.paths) as staging:
        write_netcdf(climate, staging.path(target.name))
    summary.show(climate, {}, staging.written, given["as_json"])


def compare(given: Given) -> None:
    from .._studies.compare import comparison as compare

    arguments, request, destination = _begin(given, "comparison.nc")
    comparison = compare.compare(request, [arguments.inputs, *arguments.against])
    result = arguments.recorded_in(comparison.dataset)
    report = _comparison_report(result, destination, lambda: compare.site_samples(comparison))
    _finish(report, arguments, request.paths)


def site(given: Given) -> None:
    from .._render import site_charts
    from .._studies.site import site

    arguments, request, _ = _begin(given)
    found = site(request, arguments.inputs)
    charts = [*site_charts.sea_state_charts(found.samples), *found.charts]
    if found.elevation is not None:
        charts = [*site_charts.elevation_charts(found.elevation), *charts]
    grid = Grid.of_result(found.result)
    place = ", ".join([*grid.names, position_text(grid.lat[0], grid.lon[0])])
    tables = {chart.name: chart.table for chart in charts}
    _finish(
        Report(arguments.recorded_in(found.result, is_site=True), tables, charts, place),
        arguments,
        request.paths,
    )


def inspect(given: Given) -> None:
    from .._studies.inspect import describe

    arguments = Arguments.of(given, needs_output=False)
    summary.show_description(describe(arguments.request(), arguments.inputs), given["as_json"])
