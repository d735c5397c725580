"""Gather the tables and the charts of a result."""

import tomllib
from dataclasses import replace

import xarray as xr

from .._geography.grid import Grid, format_position
from .._notes import Note
from .._results.flag_counts import FLAG_TABLE, count_flags
from .._results.site_table import make_site_table
from .._results.tables import read_result_tables
from .._workflows.compare.skill import compute_skill
from .._workflows.ranking import Ranking, rank_cells
from .._workflows.run_details import get_details
from .._workflows.site import Site
from .publish import Report


def _has_sites(comparison: xr.Dataset) -> bool:
    return Grid.from_result(comparison).kind == "sites" or "distance" in comparison


def _build_comparison_report(result: xr.Dataset, with_charts: bool) -> Report:
    charts = []
    if with_charts:
        from .._render.comparison_charts import make_comparison_charts

        read_samples = get_details(result).read_samples
        charts = list(make_comparison_charts(result, read_samples() if read_samples else {}))
    tables = {"skill": compute_skill(result)}
    if _has_sites(result):
        tables["sites"] = make_site_table(result)
    return Report(result, tables, charts)


def _build_site_report(result: xr.Dataset, study: Site) -> Report:
    from .._render import site_charts

    charts = [*site_charts.make_sea_state_charts(study.samples, result), *study.charts]
    if study.elevation is not None:
        charts = [*site_charts.make_elevation_charts(study.elevation), *charts]
    grid = Grid.from_result(result)
    place = ", ".join([*grid.names, format_position(grid.lat[0], grid.lon[0])])
    tables = {chart.name: chart.table for chart in charts} | study.make_series_tables()
    return Report(result, tables, charts, place)


def _add_stored_tables(report: Report, with_charts: bool) -> Report:
    """Add the tables in the result's attributes with their charts, and the count of flags."""
    tables = read_result_tables(report.result)
    charts = list(report.charts)
    if tables and with_charts:
        from .._render.table_charts import make_table_charts

        charts += make_table_charts(tables)
    flag_counts = count_flags(report.result)
    if len(flag_counts):
        tables[FLAG_TABLE] = flag_counts
    return replace(report, tables={**report.tables, **tables}, charts=charts)


def build_report(result: xr.Dataset, ranking: Ranking | None, with_charts: bool) -> Report:
    """Return all that there is to show of a result. Only the cells of a map are ranked.

    Without `with_charts`, the charts that have no table of their own are not made.
    """
    study = get_details(result).site
    if study is not None:
        report = _build_site_report(result, study)
    elif "case" in result.dims:
        report = _build_comparison_report(result, with_charts)
    elif ranking:
        report = Report(result, {"ranking": rank_cells(result, ranking)})
    else:
        report = Report(result)
    return _add_stored_tables(report, with_charts)


def warn_of_missing_sea_states(result: xr.Dataset, with_charts: bool) -> list[Note]:
    """Warn if a result no longer has the sea states from which its tables or charts are made."""
    details = get_details(result)
    command = tomllib.loads(result.attrs.get("settings", "")).get("command")
    if command == "site" and details.site is None:
        lost = "The site's time series, its charts and their tables"
    elif "case" in result.dims and with_charts and _has_sites(result) and not details.read_samples:
        lost = "The comparison's charts of time series and quantiles"
        command = "compare"
    else:
        return []
    text = (
        f"{lost} are left out. They need the sea states, which a result loses when it is sliced, "
        "edited or read from a file."
    )
    hint = f"Call wavemap.{command} on the data again, and use its result unchanged."
    return [Note(text, warning=True, code="sea_states_not_kept", hint=hint)]
