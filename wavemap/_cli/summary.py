"""Print what a command read, assumed, computed and wrote, as text or as JSON."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import format_list
from .._geography.grid import MAX_UNNAMED_SITES, Grid
from .._notes import DETAILS_ATTRIBUTE, Note, Routine, format_with_hint, note_to_dict, read_notes
from .._results.flag_counts import FLAG_TABLE, count_flags, count_sea_cells, describe_missing_values
from .._results.flags import add_flag_names
from .._results.roles import sort_layers_by_role
from .._results.site_table import make_site_table
from .._results.tables import TOTAL
from .._results.wording import (
    DESCRIPTION_ATTRIBUTE,
    append_units,
    format_layer_number,
    format_percent,
    format_table_headings,
    format_table_rows,
    format_title,
)
from .._workflows.headline import suggest_next_steps, summarize_result
from .._workflows.ranking import Ranking, describe_ranking, make_headline_table
from .terminal import align_columns, print_json, print_section, print_warnings

# The tables that are printed, in order, with their labels.
_TABLE_LABELS = {"sites": "Sites", "skill": "Skill", "ranking": "Ranking", TOTAL: "Total"}
# These lines follow a table, and explain its terms.
_TABLE_LEGENDS = {
    "sites": ["SD is the standard deviation of the wave power over time."],
    "skill": [
        "Bias is the mean minus the reference, and ratio is the mean divided by the reference.",
        "RMSE is the root-mean-square error. The scatter index is the RMSE after removing the "
        "bias, divided by the mean of the reference.",
    ],
}
_MAX_ROWS = 4 * MAX_UNNAMED_SITES
# The pictures that the user is told to open, from the most useful.
_PREFERRED_PICTURES = ("overview", "power_ratio", "power_mean", "scatter_energy", "hs_mean")
# The attributes of a result that hold one item on each line.
_LIST_ATTRIBUTES = ("inputs", "assumptions", "warnings", "plugin_versions")


def _shorten_table(name: str, table: pd.DataFrame, result: xr.Dataset) -> pd.DataFrame:
    """Return a table without the rows and columns that only its file needs."""
    if name == "skill":  # The reference's scores against itself say nothing.
        table = table[table["case"] != table["case"].iloc[0]]
        if Grid.from_result(result).size == 1:
            table = table.drop(columns="cells")
    if name == "sites" and "mean_plus_sd" in table:
        table = table.assign(mean_plus_sd=table["mean_plus_sd"] - table["power_mean"])
        table = table.drop(columns="mean_minus_sd").rename(columns={"mean_plus_sd": "sd"})
    return table


def _format_table(table: pd.DataFrame, result: xr.Dataset) -> list[str]:
    rows = format_table_rows(table.head(_MAX_ROWS), result)
    if not rows:
        return ["No cell meets the limits."]
    lines = align_columns([format_table_headings(table, result), *rows])
    if len(table) > _MAX_ROWS:
        lines.append(f"These are the first {_MAX_ROWS} of {len(table):,} rows.")
    return lines


def _format_flag_counts(result: xr.Dataset) -> list[str]:
    """Return a line for each flag that is set, with its share of the cells and its meaning."""
    rows = [
        (
            flag.flag,
            f"{flag.cells:,} {'cell' if flag.cells == 1 else 'cells'}",
            format_percent(flag.percent / 100),
            f"{flag.meaning[:1].upper()}{flag.meaning[1:]}.",
        )
        for flag in count_flags(result).itertuples()
    ]
    return align_columns(rows)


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


def _format_layer_ranges(result: xr.Dataset) -> list[str]:
    rows = []
    sea_count = count_sea_cells(result)
    for name, layer_range in _compute_layer_ranges(result).items():
        layer = result[name]
        low, high = (
            f"{value:,}" if isinstance(value, int) else format_layer_number(layer, value)
            for value in (layer_range["min"], layer_range["max"])
        )
        numbers = low if low == high else f"{low} to {high}"
        title = format_title(layer)
        if missing := describe_missing_values(layer, sea_count):
            title += f" ({missing})"
        rows.append((name, append_units(numbers, layer), title))
    return align_columns(rows)


def _append_file_count(inputs: str, file_count: int) -> str:
    if file_count > 1:
        return f"{inputs} ({file_count:,} files)"
    return inputs


def _describe_input(result: xr.Dataset) -> str:
    """Name the files and the period."""
    attributes = result.attrs
    inputs = ", ".join(attributes.get("inputs", "").splitlines())
    text = _append_file_count(inputs, int(attributes.get("input_files", 0)))
    if "time_coverage_start" not in attributes:
        return text
    start, end = attributes["time_coverage_start"], attributes["time_coverage_end"]
    # The times are in ISO 8601. The hours are given only for a period within one day.
    length = len("2001-01-31T18:00") if start[:10] == end[:10] else len("2001-01-31")
    period = " to ".join(dict.fromkeys(time[:length].replace("T", " ") for time in (start, end)))
    return f"{text}, {period}" if text else period


def _describe_grid(result: xr.Dataset) -> str:
    grid = Grid.from_result(result)
    if grid.size == 1:
        return grid.describe()
    first_layer = result[next(iter(result.data_vars))].values.reshape(-1, grid.size)
    cell_count = np.isfinite(first_layer).any(axis=0).sum()
    return f"{grid.describe()}, with results in {cell_count:,} cells"


def _describe_method(attributes: Mapping[str, Any]) -> list[str]:
    """Describe the method in words, and then name the plugins that ran."""
    plugins = "; ".join(
        f"{key} {attributes[key]}"
        for key in ("method", "transform", "metrics")
        if key in attributes
    )
    text = f"The water density is {attributes['rho']:g} kg/m³."
    if DESCRIPTION_ATTRIBUTE in attributes:
        text = f"{attributes[DESCRIPTION_ATTRIBUTE]}. {text}"
    return [text, f"Plugins: {plugins}."]


def _choose_picture(written: Sequence[Path], result: xr.Dataset) -> Path | None:
    pictures = [path for path in written if path.suffix in (".png", ".pdf", ".svg")]
    stems = list(_PREFERRED_PICTURES)
    if "case" in result.dims and Grid.from_result(result).size == 1:
        stems.insert(0, "quantiles")  # The chart of ratios has only one bar for each case.
    for stem in stems:
        for path in pictures:
            if path.name.startswith(f"{stem}."):
                return path
    return pictures[0] if pictures else None


def _suggest_files_to_open(written: Sequence[Path], result: xr.Dataset) -> list[str]:
    """Return a line that names the best picture and the atlas, or else the first file."""
    if not written:
        return []
    suggestions = [path for path in written if path.name == "index.html"]
    picture = _choose_picture(written, result)
    if picture is not None:
        suggestions.insert(0, picture)
    if not suggestions:
        suggestions = [written[0]]
    line = f"Open {' or '.join(map(str, suggestions))}."
    if len(written) > len(suggestions):
        line += f" This run wrote {len(written)} files there."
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


def _print_credit(credit: str | None) -> None:
    if credit:
        print_section("Credit", [credit])


def _collect_for_json(
    result: xr.Dataset,
    notes: Sequence[Note],
    headline: Sequence[str],
    tables: Mapping[str, pd.DataFrame],
) -> dict[str, Any]:
    content = {str(key): np.asarray(value).tolist() for key, value in result.attrs.items()}
    content.pop(DETAILS_ATTRIBUTE, None)  # The key "notes" holds the same in full.
    for key in _LIST_ATTRIBUTES:
        content[key] = content.get(key, "").splitlines()
    content["warnings"] = [note.text for note in notes if note.warning]
    content["notes"] = [note_to_dict(note) for note in notes]
    content["answer"] = headline
    content["layers"] = _compute_layer_ranges(result)
    for name, table in {**tables, FLAG_TABLE: count_flags(result)}.items():
        content[name] = table.to_dict("records")
    return content


def print_summary(
    result: xr.Dataset,
    tables: Mapping[str, pd.DataFrame],
    written: Sequence[Path],
    *,
    ranking: Ranking | None = None,
    command_warnings: Sequence[Note] = (),
    as_json: bool = False,
    verbose: bool = False,
) -> None:
    """Print the summary of a finished command.

    `command_warnings` concern the options and the output folder, so no result stores them.
    """
    notes = read_notes(result.attrs)
    # A flag that already has a warning gets no second one for the ranked cells.
    warned_flags = {note.code for note in notes if note.warning} & set(count_flags(result)["flag"])
    notes += [note for note in command_warnings if note.code not in warned_flags]
    warnings = [note for note in notes if note.warning]
    headline = list(summarize_result(result))
    tables = _select_tables(result, tables, is_detailed=verbose or as_json)
    if as_json:
        print_warnings(warnings)
        print_json(_collect_for_json(result, notes, headline, tables) | {"files": written})
        return

    if headline:
        print_section("Results", [*headline, *suggest_next_steps(result)])
    print_warnings(warnings)
    for name, table in add_flag_names(tables, result).items():
        lines = _format_table(_shorten_table(name, table, result), result)
        lines += _TABLE_LEGENDS.get(name, ())
        if name == "ranking" and ranking is not None:
            lines.append(describe_ranking(result, ranking))
        print_section(_TABLE_LABELS[name], lines, wrap=False)
    if Grid.from_result(result).size > 1:  # Each flag of a single site is a warning.
        print_section("Flags", _format_flag_counts(result), wrap=False)
    assumptions = [note for note in notes if not note.warning]
    if not verbose:
        assumptions = [note for note in assumptions if not isinstance(note, Routine)]
    print_section("Assumptions", map(format_with_hint, assumptions))
    print_section("Input", [_describe_input(result)])
    print_section("Grid", [_describe_grid(result)])
    print_section("Method", _describe_method(result.attrs))
    _print_credit(result.attrs.get("credit"))
    if headline and not verbose:
        advice = "Add --verbose for all details."
        print_section("Output", [" ".join([*_suggest_files_to_open(written, result), advice])])
        return
    print_section("Layers", _format_layer_ranges(result), wrap=False)
    if written:
        names = format_list((path.name for path in written), 200)
        print_section("Output", [f"{written[0].parent}: {names}"])
