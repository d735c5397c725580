"""What was read, assumed, found and written, for people or as JSON."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import ROUTINE_ATTRIBUTE, Note, format_list
from .._geography.grid import MAX_UNNAMED_SITES, Grid
from .._results.flags import add_flag_names
from .._results.roles import sort_layers_by_role
from .._results.tables import TOTAL
from .._results.wording import format_number, format_table_rows, format_units
from .._workflows.headline import summarize_result
from .._workflows.ranking import make_headline_table
from .terminal import aligned, print_json, section, warn

_SHOWN_TABLES = {"sites": "Sites", "skill": "Skill", "ranking": "Ranked", TOTAL: "Total"}
_FIRST_TO_OPEN = ("overview", "power_ratio", "power_mean", "scatter_energy", "hs_mean")


def site_table(result: xr.Dataset) -> pd.DataFrame:
    """Sites as the papers lay them out: the mean, the mean ± one standard deviation, and COV."""
    grid, rows = Grid.from_result(result), []
    cases = (
        [result.isel(case=n) for n in range(result.sizes["case"])]
        if "case" in result.dims
        else [result]
    )
    shown = np.arange(grid.size)
    if grid.kind != "sites":
        shown = np.flatnonzero(result["distance"].notnull().any("case").values)
    lat, lon = grid.points()
    for cell in shown.tolist():
        for case in cases:
            value = {
                name: float(layer.values.ravel()[cell])
                for name, layer in case.items()
                if layer.ndim == len(grid.dims)
            }
            mean, spread = value["power_mean"], value["power_std"]
            rows.append(
                {"site": grid.label(cell), "lat": lat[cell], "lon": lon[cell]}
                | ({"case": str(case["case"].values)} if len(cases) > 1 else {})
                | {
                    "hs_mean": value["hs_mean"],
                    "power_mean": mean,
                    "mean_minus_sd": np.maximum(mean - spread, 0),
                    "mean_plus_sd": mean + spread,
                }
                | {
                    name: value[name]
                    for name in ("power_cov", "depth", "power_ratio", "distance")
                    if name in value
                }
            )
    table = pd.DataFrame(rows)
    return table.dropna(subset=["hs_mean", "power_mean"], how="all") if rows else table


def _table_lines(table: pd.DataFrame) -> list[str]:
    rows = format_table_rows(table.head(4 * MAX_UNNAMED_SITES))
    return aligned([list(table.columns), *rows]) if rows else ["No cell meets the limits."]


def _ranges(result: xr.Dataset) -> dict[str, dict[str, Any]]:
    ranges = {}
    for name in sort_layers_by_role(result):
        layer = result[name]
        values = layer.values[np.isfinite(layer.values)]
        if name.endswith("_count"):
            values = values.astype(int)
            if name == "sample_count":
                values = values[values > 0]  # Older results have 0 on land.
        low, high = (values.min().item(), values.max().item()) if values.size else (np.nan, np.nan)
        ranges[name] = {"min": low, "max": high, "units": layer.attrs.get("units", "")}
    return ranges


def _range_lines(result: xr.Dataset) -> list[str]:
    rows = []
    for name, extent in _ranges(result).items():
        ends = dict.fromkeys(
            f"{end:,}" if isinstance(end, int) else format_number(end, 4)
            for end in (extent["min"], extent["max"])
        )
        rows.append((name, f"{' to '.join(ends)} {format_units(result[name])}"))
    return aligned(rows)


def _with_count(inputs: str, files: int) -> str:
    return f"{inputs} ({files:,} files)" if files > 1 else inputs


def _read_lines(result: xr.Dataset) -> Iterator[str]:
    attributes, grid = result.attrs, Grid.from_result(result)
    inputs = ", ".join(attributes.get("inputs", "").splitlines())
    yield _with_count(inputs, int(attributes.get("input_files", 0)))
    first = result[next(iter(result.data_vars))].values.reshape(-1, grid.size)
    count = np.isfinite(first).any(axis=0).sum()
    yield f"{grid.describe()}; {count:,} with a result" if grid.size > 1 else grid.describe()
    if "time_coverage_start" in attributes:
        yield f"{attributes['time_coverage_start']} to {attributes['time_coverage_end']}"


def _to_open(written: Sequence[Path]) -> Iterator[str]:
    names = {path.name: path for path in written}
    pictures = [name for name in names if name.endswith((".png", ".pdf", ".svg"))]
    firsts = [name for stem in _FIRST_TO_OPEN for name in pictures if name.startswith(f"{stem}.")]
    best = [*[*firsts, *pictures][:1], *names.keys() & {"index.html"}] or [*names][:1]
    if best:
        count = (
            f" That folder has {len(names)} files of this run." if names.keys() - {*best} else ""
        )
        yield f"Open {' or '.join(str(names[name]) for name in best)}.{count}"


def _show_tables(tables: Mapping[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        section(_SHOWN_TABLES[name], _table_lines(table), wrap=False)


def show(
    result: xr.Dataset,
    tables: Mapping[str, pd.DataFrame],
    written: Sequence[Path],
    as_json: bool,
    about_files: Sequence[Note] = (),
    *,
    verbose: bool = False,
) -> None:
    """`about_files` are warnings of this command's own, which the result does not keep."""
    attributes = {key: np.asarray(value).tolist() for key, value in result.attrs.items()}
    lists = {
        key: attributes.get(key, "").splitlines()
        for key in ("inputs", "assumptions", "warnings", "plugin_versions")
    }
    grid, sentences = Grid.from_result(result), list(summarize_result(result))
    if "power_mean" in result and grid.kind == "sites" and (grid.size > 1 or verbose or as_json):
        tables = {"sites": site_table(result), **tables}
    elif attributes.get("wavemap_kind") == "resource" and grid.kind == "sites" and grid.size > 1:
        tables = {"sites": make_headline_table(result), **tables}  # The result has no wave power.
    tables = {name: tables[name] for name in _SHOWN_TABLES if name in tables}
    lists["warnings"] += [note.text for note in about_files]
    if as_json:
        warn(lists["warnings"])
        records = {name: table.to_dict("records") for name, table in tables.items()}
        found = {"answer": sentences, "layers": _ranges(result), **records, "files": written}
        print_json(attributes | lists | found)
        return
    section("Answer", [*sentences, *(_to_open(written) if sentences else ())])
    warn(lists["warnings"])
    routine = () if verbose else np.atleast_1d(attributes.get(ROUTINE_ATTRIBUTE, ()))
    section("Assumed", (text for n, text in enumerate(lists["assumptions"]) if n not in routine))
    _show_tables(add_flag_names(tables, result))
    stages = [f"{key} {attributes[key]}" for key in ("transform", "metrics") if key in attributes]
    section("Read", _read_lines(result) if verbose else ["; ".join(_read_lines(result))])
    section(
        "Method", ["; ".join([attributes["method"], *stages, f"ρ = {attributes['rho']:g} kg/m³"])]
    )
    section("Credit", filter(None, [attributes.get("credit")]))
    if not verbose and sentences:
        section("More", ["--verbose lists every layer, assumption and file."])
        return
    section("Layers", _range_lines(result), wrap=False)
    names = format_list((path.name for path in written), 200)
    section("Wrote", [f"{written[0].parent}: {names}"] if written else [])


def show_description(facts: Mapping[str, Any], as_json: bool) -> None:
    warn(facts.get("warnings", ()))
    if as_json:
        print_json(facts)
    elif "result" in facts:
        section("Result", [f"{facts['input']}, a finished {facts['result']['wavemap_kind']}"])
        section("Layers", [", ".join(facts["layers"])])
        for key, label in (
            ("assumptions", "Assumed"),
            ("warnings", "Warned"),
            ("settings", "Settings"),
        ):
            section(label, facts["result"].get(key, "").splitlines())
    else:
        section("Read", [_with_count(facts["input"], facts["files"])])
        for record in facts["records"]:
            section("Grid", [record["grid"]])
            period = "{start} to {end}: {times:,} times, every {step}, {calendar} calendar"
            section("Period", [period.format(**record) if "start" in record else "no dates"])
            section("Found", [", ".join(record["variables"])])
        section("Decided", facts["assumptions"])
        section("Unused", [format_list(facts["unused"], 40)] if facts["unused"] else [])
        section("Can run", aligned(list(facts["methods"].items())) or ["nothing"])
        section("Cannot", aligned(list(facts["cannot_run"].items())))
        section("Credit", filter(None, [facts["credit"]]))
