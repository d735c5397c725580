"""Summarise a result in a few sentences, for the terminal and the atlas."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._compiled import Array
from .._geography.grid import Grid
from .._results.flag_counts import count_sea_cells, describe_missing_values, find_best_cell
from .._results.flags import combine_flags, format_cell_flags, get_flags
from .._results.roles import get_role, is_angle, sort_layers_by_role
from .._results.tables import TOTAL, read_result_tables
from .._results.wording import (
    append_units,
    format_layer_number,
    format_layer_value,
    format_number,
    format_percent,
    format_step_titles,
    format_title,
    get_step_dim,
)
from .compare.skill import compute_skill

# A layer with more steps than this gets one line for all of them.
_MAX_LISTED_STEPS = 3
_MEAN_AND_COV = ("power_mean", "power_cov")
# At a single site, these layers follow the headline that they belong with.
_SITE_DETAILS = {"device_power": ("device_energy", "capacity_factor")}
_COV_MEANING = "The COV is the standard deviation of power divided by its mean. Lower is steadier."


def _count_cells(layer: xr.DataArray, mask: Array) -> int:
    """Count the cells in which a mask of the layer's shape is true, for any of its steps."""
    return int(np.count_nonzero(mask.reshape(-1, Grid.from_result(layer).size).any(axis=0)))


def _select_typical_values(
    layer: xr.DataArray, sea_count: int, is_flagged: Array | None
) -> tuple[Array, list[str]]:
    """Return where a layer has unflagged values, or any values if every one is flagged.

    The phrases that are returned with the mask say which cells are left out.
    """
    has_value = np.isfinite(layer.values)
    missing = describe_missing_values(layer, sea_count)
    remarks = [missing] if missing else []
    if is_flagged is None or not np.any(has_value & is_flagged):
        return has_value, remarks
    is_used = has_value & ~is_flagged
    if not is_used.any():
        return has_value, [*remarks, "all cells are flagged as less reliable"]
    used_count = _count_cells(layer, is_used)
    flagged_count = np.count_nonzero(is_flagged)
    if used_count + flagged_count == sea_count:  # Any cell with no value is a flagged one.
        remarks = []
    remarks.append(f"leaving out {flagged_count:,} flagged as less reliable")
    if used_count < sea_count / 2:  # So few cells may be unlike the rest.
        median = format_layer_value(layer, np.median(layer.values[has_value]))
        remarks.append(f"median of all {_count_cells(layer, has_value):,} cells: {median}")
    return is_used, remarks


def _format_typical_values(
    layer: xr.DataArray, sea_count: int, is_flagged: Array | None = None
) -> str:
    """Return the median and the 5th to 95th percentile of a layer, or its only value."""
    is_used, remarks = _select_typical_values(layer, sea_count, is_flagged)
    values = layer.values[is_used]
    if not values.size:
        return "no value"
    if np.count_nonzero(np.isfinite(layer.values)) == 1:
        text = format_layer_value(layer, values[0])
        missing = describe_missing_values(layer, sea_count)
        return f"{text} ({missing})" if missing else text
    low, median, high = np.percentile(values, [5, 50, 95])
    low_text, high_text = format_layer_number(layer, low), format_layer_number(layer, high)
    text = f"median {format_layer_value(layer, median)}"
    if low_text != high_text:
        text += f", 5th to 95th percentile {append_units(f'{low_text} to {high_text}', layer)}"
    # The mean power comes first, and shows that the percentiles are over places and not times.
    if remarks or layer.name == "power_mean":
        count = _count_cells(layer, is_used)
        noun = "site" if Grid.from_result(layer).kind == "sites" else "cell"
        text += f" across {count:,} {noun}s" if count > 1 else f" in 1 {noun}"
    return f"{text} ({'; '.join(remarks)})" if remarks else text


def _describe_layer(result: xr.Dataset, name: str, title: str = "") -> Iterator[str]:
    """Yield the typical values of a layer, with a line for each step if it has only a few."""
    layer = result[name]
    title = title or format_title(layer)
    is_flagged = combine_flags(get_flags(result, name, certain_only=True))
    sea_count = count_sea_cells(result)
    dim = get_step_dim(layer)
    if not dim or layer.sizes[dim] > _MAX_LISTED_STEPS:
        yield f"{title}: {_format_typical_values(layer, sea_count, is_flagged)}."
        return
    for step, step_title in enumerate(format_step_titles(layer, dim)):
        typical = _format_typical_values(layer[{dim: step}], sea_count, is_flagged)
        yield f"{title} ({step_title}): {typical}."


def _describe_cell(result: xr.Dataset, cell: int) -> str:
    power, cov = (format_number(result[name].values.flat[cell]) for name in _MEAN_AND_COV)
    return f"{power} kW/m at {Grid.from_result(result).label(cell)}, with a COV of {cov}"


def _describe_best_place(result: xr.Dataset, best_cell: int) -> Iterator[str]:
    flags = get_flags(result, "power_mean")
    text = f"Highest mean power: {_describe_cell(result, best_cell)}."
    flag_names = format_cell_flags(flags, best_cell)
    if not flag_names:
        yield text
        return
    yield f"{text} That cell is flagged as less reliable ({flag_names})."
    unflagged_power = np.where(np.asarray(combine_flags(flags)), np.nan, result["power_mean"])
    if np.isfinite(unflagged_power).any():
        best_unflagged = int(np.nanargmax(unflagged_power))
        yield f"Highest in an unflagged cell: {_describe_cell(result, best_unflagged)}."


def _describe_confidence_interval(result: xr.Dataset, cell: int) -> Iterator[str]:
    bounds = ("power_mean_low", "power_mean_high")
    dims = result["power_mean"].dims
    if not all(name in result and result[name].dims == dims for name in bounds):
        return
    subject = "the mean power"
    if result["power_mean"].count() > 1:
        subject += f" at {Grid.from_result(result).label(cell)}"
    low, high = (result[name].values.flat[cell] for name in bounds)
    if np.isnan(low):
        yield f"There are too few complete years to give a confidence interval for {subject}."
    else:
        yield (
            f"The 90 % confidence interval of {subject} is {format_number(low)} to "
            f"{format_number(high)} kW/m. It covers the variation from year to year, but not "
            "errors in the data or the model."
        )


def _describe_other_headlines(result: xr.Dataset) -> Iterator[str]:
    for name in sort_layers_by_role(result):
        layer = result[name]
        if name in _MEAN_AND_COV or get_role(layer) != "headline" or not layer.count():
            continue
        # Percentiles of directions would be wrong wherever they lie on both sides of north.
        if layer.count() == 1 or not is_angle(layer):
            yield from _describe_layer(result, name)
        if layer.size == 1:
            for detail in _SITE_DETAILS.get(name, ()):
                if detail in result and get_role(result[detail]) != "headline":
                    yield from _describe_layer(result, detail)


def _describe_site_depth(result: xr.Dataset) -> Iterator[str]:
    if "depth" in result and result["depth"].size == 1 and np.isfinite(result["depth"]).all():
        yield f"Water depth: {format_number(result['depth'].item())} m."


def _describe_total(result: xr.Dataset) -> Iterator[str]:
    table = read_result_tables(result).get(TOTAL)
    if table is not None:
        one_way = table.iloc[0]
        power = format_number(one_way["power_gw"])
        energy = format_number(one_way["energy_twh"])
        yield f"Total power crossing the line towards the shore: {power} GW, or {energy} TWh/year."


def _format_difference(ratio: float) -> str:
    """Return a ratio to the reference as text, such as "4.2 % lower"."""
    if not np.isfinite(ratio):
        return "not known"
    difference = format_percent(abs(ratio - 1))
    if difference in ("0 %", "0.0 %"):
        return "the same"
    return f"{difference} {'higher' if ratio > 1 else 'lower'}"


def _describe_comparison(comparison: xr.Dataset) -> Iterator[str]:
    reference_label, *labels = (str(label) for label in comparison["case"].values)
    grid = Grid.from_result(comparison)
    reference_power = comparison["power_mean"][0]
    has_reference = reference_power.notnull().values
    typical_power = _format_typical_values(reference_power, count_sea_cells(comparison))
    yield f'Mean wave power of the reference, "{reference_label}": {typical_power}.'

    scores = compute_skill(comparison).set_index(["case", "quantity"])
    for label, power in zip(labels, comparison["power_mean"][1:], strict=True):
        is_shared = has_reference & power.notnull().values
        shared_count = is_shared.sum()
        if not shared_count:
            yield f'"{label}" has no cell in common with the reference.'
            continue
        place = ""
        if shared_count > 1:
            place = f", averaged over the {shared_count:,} cells that both have"
        elif has_reference.sum() > 1:
            place = f", at {grid.label(is_shared.argmax())}"
        power_scores = scores.loc[label, "power_mean"]
        yield (
            f'Compared with the reference, the mean power of "{label}" is '
            f"{_format_difference(power_scores['ratio'])} "
            f"({format_number(power_scores['mean'])} against "
            f"{format_number(power_scores['reference_mean'])} kW/m) and its COV is "
            f"{_format_difference(scores.loc[(label, 'power_cov'), 'ratio'])}{place}."
        )
    yield _COV_MEANING


def _describe_resource(result: xr.Dataset, best_cell: int) -> Iterator[str]:
    if "sample_count" in result and result["sample_count"].max() == 1:
        yield from _describe_layer(result, "power_mean", "Wave power")
        yield "The input has a single sea state, so it has no variability."
        yield from _describe_total(result)
        return
    yield from _describe_layer(result, "power_mean", "Mean wave power")
    yield from _describe_layer(result, "power_cov", "Coefficient of variation (COV)")
    yield _COV_MEANING
    if result["power_mean"].count() > 1:
        yield from _describe_best_place(result, best_cell)
    yield from _describe_confidence_interval(result, best_cell)
    yield from _describe_total(result)
    yield from _describe_site_depth(result)
    yield from _describe_other_headlines(result)


def summarize_result(result: xr.Dataset) -> Iterator[str]:
    """Yield the main findings of a resource or a comparison. A climate has none."""
    if "power_mean" not in result:
        if result.attrs.get("wavemap_kind") == "resource":
            yield from _describe_other_headlines(result)
            yield "The wave power is not known, because the input has no wave period."
        return
    best_cell = find_best_cell(result)
    if best_cell is None:
        return
    if "case" in result.dims:
        yield from _describe_comparison(result)
    else:
        yield from _describe_resource(result, best_cell)


def suggest_next_steps(result: xr.Dataset) -> Iterator[str]:
    """Yield advice on options that goes with the findings in a terminal."""
    has_variability = "variability" in result.attrs.get("metrics", "")
    is_record = "power_mean" in result and "coverage" in result
    if is_record and not has_variability and result["sample_count"].max() > 1:
        yield "A run with --metric variability adds monthly means and a confidence interval."
