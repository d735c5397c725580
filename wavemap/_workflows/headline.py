"""Summarise a result in a few sentences, for the terminal and the atlas."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._geography.grid import Grid
from .._results.flags import Flags, combine_flags, format_cell_flags, get_flags
from .._results.roles import get_role, sort_layers_by_role
from .._results.tables import TOTAL, read_result_tables
from .._results.wording import (
    format_number,
    format_step_titles,
    format_title,
    format_units,
    get_step_dim,
)
from .compare.skill import compute_skill

# A layer with more steps than this gets one range for all of them.
_MAX_LISTED_STEPS = 3


def _format_range(layer: xr.DataArray) -> str:
    """Return text such as "12.0 to 37.7 kW/m", or one number if both ends round to it."""
    values = layer.values[np.isfinite(layer.values)]
    lowest = format_number(values.min() if values.size else np.nan)
    highest = format_number(values.max() if values.size else np.nan)
    numbers = lowest if lowest == highest else f"{lowest} to {highest}"
    return f"{numbers} {format_units(layer)}".strip()


def _describe_confidence_interval(result: xr.Dataset, cell: int) -> Iterator[str]:
    bounds = ("power_mean_low", "power_mean_high")
    dims = result["power_mean"].dims
    if not all(name in result and result[name].dims == dims for name in bounds):
        if "coverage" in result and "variability" not in result.attrs.get("metrics", ""):
            yield "--metric variability says how sure that is."
        return
    low, high = (result[name].values.flat[cell] for name in bounds)
    if np.isnan(low):
        yield "There are too few whole years to say how sure that is."
    else:
        yield (
            f"Its 90 % interval is {format_number(low)} to {format_number(high)} kW/m. "
            "That covers the variation from year to year, and not the model's error."
        )


def _describe_unflagged_cells(result: xr.Dataset, flags: Flags) -> Iterator[str]:
    """Give the ranges without the flagged cells, which are unreliable and often the extremes."""
    is_flagged = combine_flags(flags)
    if is_flagged is None:
        return
    all_cells = result[["power_mean", "power_cov"]]
    unflagged = all_cells.where(all_cells["power_mean"].copy(data=~is_flagged))
    ranges = [_format_range(layer) for layer in unflagged.values()]
    full_ranges = [_format_range(layer) for layer in all_cells.values()]
    if unflagged["power_mean"].count() and ranges != full_ranges:
        yield f"Where no flag is set, the power is {ranges[0]} and the COV {ranges[1]}."


def _format_ranges_by_step(layer: xr.DataArray) -> str:
    dim = get_step_dim(layer)
    if not dim or layer.sizes[dim] > _MAX_LISTED_STEPS:
        return _format_range(layer)
    return ", ".join(
        f"{_format_range(layer.isel({dim: step}))} ({title})"
        for step, title in enumerate(format_step_titles(layer, dim))
    )


def _describe_other_headlines(result: xr.Dataset) -> Iterator[str]:
    for name in sort_layers_by_role(result):
        layer = result[name]
        if name in ("power_mean", "power_cov") or get_role(layer) != "headline":
            continue
        if layer.notnull().any():
            yield f"{format_title(layer)}: {_format_ranges_by_step(layer)}."


def _describe_total(result: xr.Dataset) -> Iterator[str]:
    table = read_result_tables(result).get(TOTAL)
    if table is not None:
        one_way = table.iloc[0]
        power = format_number(one_way["power_gw"])
        energy = format_number(one_way["energy_twh"])
        yield f"{power} GW crosses the line towards the shore, which is {energy} TWh a year."


def _describe_comparison(comparison: xr.Dataset) -> Iterator[str]:
    reference_label, *labels = (str(label) for label in comparison["case"].values)
    grid = Grid.from_result(comparison)
    reference_power = comparison["power_mean"][0]
    has_reference = reference_power.notnull().values
    yield f"The mean wave power of {reference_label} is {_format_range(reference_power)}."

    ratios = compute_skill(comparison).set_index(["case", "quantity"])["ratio"]
    for label, power in zip(labels, comparison["power_mean"][1:], strict=True):
        power_ratio = format_number(ratios[label, "power_mean"])
        cov_ratio = format_number(ratios[label, "power_cov"])
        is_shared = has_reference & power.notnull().values
        shared_count = is_shared.sum()
        baseline = "that"
        if 0 < shared_count < has_reference.sum():
            if shared_count == 1:
                where = f"at {grid.label(is_shared.argmax())}"
            else:
                where = f"in {shared_count:,} shared cells"
            baseline = f"its {_format_range(reference_power.where(power.notnull()))} {where}"
        yield f"{label} gives {power_ratio} times {baseline}, and {cov_ratio} times its COV."


def _describe_resource(result: xr.Dataset) -> Iterator[str]:
    grid = Grid.from_result(result)
    power = result["power_mean"]
    power_range = _format_range(power)
    if "sample_count" in result and result["sample_count"].max() == 1:
        yield f"The wave power is {power_range}, in a single sea state, which has no variability."
        yield from _describe_total(result)
        return
    cov_range = _format_range(result["power_cov"])
    yield f"The mean wave power is {power_range}, with a COV of {cov_range}."

    best_cell = int(np.nanargmax(power.values))
    flags = get_flags(result)
    if power.count() > 1:
        cov = format_number(result["power_cov"].values.flat[best_cell])
        text = f"It is highest at {grid.label(best_cell)}, where the COV is {cov}."
        if flag_names := format_cell_flags(flags, best_cell):
            text += f" That cell is flagged {flag_names}."
        yield text
    yield from _describe_confidence_interval(result, best_cell)
    yield from _describe_unflagged_cells(result, flags)
    yield from _describe_total(result)
    yield from _describe_other_headlines(result)


def summarize_result(result: xr.Dataset) -> Iterator[str]:
    """Yield the main findings of a resource or a comparison. A climate has none."""
    if "power_mean" not in result:
        if result.attrs.get("wavemap_kind") == "resource":
            yield from _describe_other_headlines(result)
            yield "The wave power is not known, because the input has no wave period."
        return
    if result["power_mean"].isnull().all():
        return
    if "case" in result.dims:
        yield from _describe_comparison(result)
    else:
        yield from _describe_resource(result)
