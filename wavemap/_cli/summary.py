"""Print what a command read, assumed, computed and wrote, as text or as JSON."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import format_list
from .._geography.grid import MAX_UNNAMED_SITES, Grid
from .._notes import ROUTINE_ATTRIBUTE, Note
from .._results.flags import add_flag_names
from .._results.roles import sort_layers_by_role
from .._results.tables import TOTAL
from .._results.wording import format_number, format_table_rows, format_units
from .._workflows.headline import summarize_result
from .._workflows.ranking import make_headline_table
from .terminal import align_columns, print_json, print_section, print_warnings

# The tables that are printed, in order, with their labels.
_TABLE_LABELS = {"sites": "Sites", "skill": "Skill", "ranking": "Ranked", TOTAL: "Total"}
# The pictures that the user is told to open, from the most useful.
_PREFERRED_PICTURES = ("overview", "power_ratio", "power_mean", "scatter_energy", "hs_mean")
# The attributes of a result that hold one item on each line.
_LIST_ATTRIBUTES = ("inputs", "assumptions", "warnings", "plugin_versions")


def _summarize_site(case: xr.Dataset, grid: Grid, cell: int) -> dict[str, Any]:
    """Return the statistics of one cell in one case, as columns of the site table."""
    values = {
        name: float(layer.values.ravel()[cell])
        for name, layer in case.items()
        if layer.ndim == len(grid.dims)
    }
    mean = values["power_mean"]
    standard_deviation = values["power_std"]
    columns = {
        "hs_mean": values["hs_mean"],
        "power_mean": mean,
        "mean_minus_sd": np.maximum(mean - standard_deviation, 0),
        "mean_plus_sd": mean + standard_deviation,
    }
    for name in ("power_cov", "depth", "power_ratio", "distance"):
        if name in values:
            columns[name] = values[name]
    return columns


def make_site_table(result: xr.Dataset) -> pd.DataFrame:
    """Tabulate sites as papers do: the mean, the mean ± one standard deviation, and the COV."""
    grid = Grid.from_result(result)
    cases = [result]
    if "case" in result.dims:
        cases = [result.isel(case=index) for index in range(result.sizes["case"])]
    cells = np.arange(grid.size)
    if grid.kind != "sites":  # Only the cells that were matched with a site have a distance.
        cells = np.flatnonzero(result["distance"].notnull().any("case").values)
    lat, lon = grid.points()
    rows = []
    for cell in cells.tolist():
        for case in cases:
            row = {"site": grid.label(cell), "lat": lat[cell], "lon": lon[cell]}
            if len(cases) > 1:
                row["case"] = str(case["case"].values)
            rows.append(row | _summarize_site(case, grid, cell))
    if not rows:
        return pd.DataFrame(rows)
    return pd.DataFrame(rows).dropna(subset=["hs_mean", "power_mean"], how="all")


def _format_table(table: pd.DataFrame) -> list[str]:
    rows = format_table_rows(table.head(4 * MAX_UNNAMED_SITES))
    if not rows:
        return ["No cell meets the limits."]
    return align_columns([list(table.columns), *rows])


def _compute_layer_ranges(result: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Return the minimum, the maximum and the units of each layer."""
    ranges = {}
    for name in sort_layers_by_role(result):
        layer = result[name]
        values = layer.values[np.isfinite(layer.values)]
        if name.endswith("_count"):
            values = values.astype(int)
        if name == "sample_count":
            values = values[values > 0]  # Older results have 0 on land.
        low = high = np.nan
        if values.size:
            low = values.min().item()
            high = values.max().item()
        ranges[name] = {"min": low, "max": high, "units": layer.attrs.get("units", "")}
    return ranges


def _format_range_limit(value: float) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    return format_number(value)


def _format_layer_ranges(result: xr.Dataset) -> list[str]:
    rows = []
    for name, layer_range in _compute_layer_ranges(result).items():
        low = _format_range_limit(layer_range["min"])
        high = _format_range_limit(layer_range["max"])
        text = low if low == high else f"{low} to {high}"
        rows.append((name, f"{text} {format_units(result[name])}"))
    return align_columns(rows)


def _append_file_count(inputs: str, file_count: int) -> str:
    if file_count > 1:
        return f"{inputs} ({file_count:,} files)"
    return inputs


def _describe_input(result: xr.Dataset) -> Iterator[str]:
    """Yield a line each for the files, the grid and the period."""
    attributes = result.attrs
    inputs = ", ".join(attributes.get("inputs", "").splitlines())
    yield _append_file_count(inputs, int(attributes.get("input_files", 0)))

    grid = Grid.from_result(result)
    if grid.size > 1:
        first_layer = result[next(iter(result.data_vars))].values.reshape(-1, grid.size)
        cell_count = np.isfinite(first_layer).any(axis=0).sum()
        yield f"{grid.describe()}; {cell_count:,} with a result"
    else:
        yield grid.describe()

    if "time_coverage_start" in attributes:
        yield f"{attributes['time_coverage_start']} to {attributes['time_coverage_end']}"


def _describe_method(attributes: Mapping[str, Any]) -> str:
    parts = [attributes["method"]]
    for key in ("transform", "metrics"):
        if key in attributes:
            parts.append(f"{key} {attributes[key]}")
    parts.append(f"ρ = {attributes['rho']:g} kg/m³")
    return "; ".join(parts)


def _choose_picture(written: Sequence[Path]) -> Path | None:
    pictures = [path for path in written if path.suffix in (".png", ".pdf", ".svg")]
    for stem in _PREFERRED_PICTURES:
        for path in pictures:
            if path.name.startswith(f"{stem}."):
                return path
    return pictures[0] if pictures else None


def _suggest_files_to_open(written: Sequence[Path]) -> list[str]:
    """Return a line that names the best picture and the atlas, or else the first file."""
    if not written:
        return []
    suggestions = [path for path in written if path.name == "index.html"]
    picture = _choose_picture(written)
    if picture is not None:
        suggestions.insert(0, picture)
    if not suggestions:
        suggestions = [written[0]]
    line = f"Open {' or '.join(map(str, suggestions))}."
    if len(written) > len(suggestions):
        line += f" That folder has {len(written)} files of this run."
    return [line]


def _select_tables(
    result: xr.Dataset, tables: Mapping[str, pd.DataFrame], is_detailed: bool
) -> dict[str, pd.DataFrame]:
    """Return the tables to print. A result at sites gains a table of those sites."""
    grid = Grid.from_result(result)
    if grid.kind == "sites":
        if "power_mean" in result and (grid.size > 1 or is_detailed):
            tables = {"sites": make_site_table(result), **tables}
        elif result.attrs.get("wavemap_kind") == "resource" and grid.size > 1:
            # The result has no wave power.
            tables = {"sites": make_headline_table(result), **tables}
    return {name: tables[name] for name in _TABLE_LABELS if name in tables}


def _drop_routine_assumptions(attributes: Mapping[str, Any]) -> list[str]:
    routine_indices = np.atleast_1d(attributes.get(ROUTINE_ATTRIBUTE, ()))
    assumptions = enumerate(attributes["assumptions"])
    return [text for index, text in assumptions if index not in routine_indices]


def _print_credit(credit: str | None) -> None:
    if credit:
        print_section("Credit", [credit])


def print_summary(
    result: xr.Dataset,
    tables: Mapping[str, pd.DataFrame],
    written: Sequence[Path],
    *,
    command_warnings: Sequence[Note] = (),
    as_json: bool = False,
    verbose: bool = False,
) -> None:
    """Print the summary of a finished command.

    `command_warnings` are about the flags and the output folder, so the result does not store them.
    """
    attributes = {key: np.asarray(value).tolist() for key, value in result.attrs.items()}
    for key in _LIST_ATTRIBUTES:
        attributes[key] = attributes.get(key, "").splitlines()
    attributes["warnings"] += [note.text for note in command_warnings]
    headline = list(summarize_result(result))
    tables = _select_tables(result, tables, is_detailed=verbose or as_json)

    if as_json:
        print_warnings(attributes["warnings"])
        content = attributes | {"answer": headline, "layers": _compute_layer_ranges(result)}
        for name, table in tables.items():
            content[name] = table.to_dict("records")
        print_json(content | {"files": written})
        return

    if headline:
        print_section("Answer", [*headline, *_suggest_files_to_open(written)])
    print_warnings(attributes["warnings"])
    assumptions = attributes["assumptions"]
    input_lines = list(_describe_input(result))
    if not verbose:
        assumptions = _drop_routine_assumptions(attributes)
        input_lines = ["; ".join(input_lines)]
    print_section("Assumed", assumptions)
    for name, table in add_flag_names(tables, result).items():
        print_section(_TABLE_LABELS[name], _format_table(table), wrap=False)
    print_section("Read", input_lines)
    print_section("Method", [_describe_method(attributes)])
    _print_credit(attributes.get("credit"))
    if headline and not verbose:
        print_section("More", ["--verbose lists every layer, assumption and file."])
        return
    print_section("Layers", _format_layer_ranges(result), wrap=False)
    if written:
        names = format_list((path.name for path in written), 200)
        print_section("Wrote", [f"{written[0].parent}: {names}"])


def _print_result_description(description: Mapping[str, Any]) -> None:
    attributes = description["result"]
    print_section("Result", [f"{description['input']}, a finished {attributes['wavemap_kind']}"])
    print_section("Layers", [", ".join(description["layers"])])
    print_section("Assumed", attributes.get("assumptions", "").splitlines())
    print_section("Warned", attributes.get("warnings", "").splitlines())
    print_section("Settings", attributes.get("settings", "").splitlines())


def _print_input_description(description: Mapping[str, Any]) -> None:
    print_section("Read", [_append_file_count(description["input"], description["files"])])
    for record in description["records"]:
        period = "no dates"
        if "start" in record:
            template = "{start} to {end}: {times:,} times, every {step}, {calendar} calendar"
            period = template.format(**record)
        print_section("Grid", [record["grid"]])
        print_section("Period", [period])
        print_section("Found", [", ".join(record["variables"])])
    print_section("Decided", description["assumptions"])
    if description["unused"]:
        print_section("Unused", [format_list(description["unused"], 40)])
    print_section("Can run", align_columns(list(description["methods"].items())) or ["nothing"])
    print_section("Cannot", align_columns(list(description["cannot_run"].items())))
    _print_credit(description["credit"])


def print_description(description: Mapping[str, Any], as_json: bool) -> None:
    """Print what `wavemap inspect` reports about an input or a finished result."""
    print_warnings(description.get("warnings", ()))
    if as_json:
        print_json(description)
    elif "result" in description:
        _print_result_description(description)
    else:
        _print_input_description(description)
