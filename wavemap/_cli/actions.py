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
from .._planning.session import Session
from .._settings import flag
from .._studies import assess
from .._studies.compare.skill import skill
from .._studies.ranking import rank
from .._studies.unused import no_effect
from . import summary
from .request import Request

Given = Mapping[str, Any]


def _begin(given: Given, result_name: str = "resource.nc") -> tuple[Request, Session, Destination]:
    request = Request.of(given)
    destination, session = request.destination(), request.session()
    session.before_work = partial(destination.check_against, result_name)
    return request, session, destination


def _finish(report: Report, request: Request, inputs: Sequence[Path]) -> None:
    written, leftovers = publish(report, request.destination(), inputs)
    unused = request.unused(report.result, bool(report.place)).items()
    notes = [*(no_effect(flag(name), reason) for name, reason in unused), *leftovers]
    summary.show(report.result, report.tables, written, bool(request.values.get("as_json")), notes)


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
    request, session, destination = _begin(given)
    ranking = request.ranking()
    result = request.recorded_in(assess.assess(session, request.inputs))
    is_new = not session.reopened
    if "case" in result.dims:
        report = _comparison_report(result, destination, dict, is_new)
    else:
        tables = {"ranking": rank(result, ranking)} if ranking else {}
        report = Report(result, tables, is_new=is_new)
    _finish(report, request, session.paths)


def fit(given: Given) -> None:
    request = Request.of(given)
    target, session = request.output, request.session()
    refuse_unwritable(target.parent)
    session.before_work = lambda grid, inputs: refuse_overwriting(target, inputs)
    climate = assess.fit(session, request.inputs)
    with staged(target.parent, session.paths) as stage:
        write_netcdf(climate, stage.path(target.name))
    summary.show(climate, {}, stage.written, given["as_json"])


def compare(given: Given) -> None:
    from .._studies.compare import comparison as compare

    request, session, destination = _begin(given, "comparison.nc")
    comparison = compare.compare(session, [request.inputs, *request.against])
    result = request.recorded_in(comparison.dataset)
    report = _comparison_report(result, destination, lambda: compare.site_samples(comparison))
    _finish(report, request, session.paths)


def site(given: Given) -> None:
    from .._render import site_charts
    from .._studies.site import site

    request, session, _ = _begin(given)
    found = site(session, request.inputs)
    charts = [*site_charts.sea_state_charts(found.samples), *found.charts]
    if found.elevation is not None:
        charts = [*site_charts.elevation_charts(found.elevation), *charts]
    grid = Grid.of_result(found.result)
    place = ", ".join([*grid.names, position_text(grid.lat[0], grid.lon[0])])
    tables = {chart.name: chart.table for chart in charts}
    _finish(
        Report(request.recorded_in(found.result, is_site=True), tables, charts, place),
        request,
        session.paths,
    )


def inspect(given: Given) -> None:
    from .._studies.inspect import describe

    request = Request.of(given, needs_output=False)
    summary.show_description(describe(request.session(), request.inputs), given["as_json"])
