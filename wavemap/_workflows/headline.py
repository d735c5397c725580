"""What a result comes to, in a few sentences."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._geography.grid import Grid
from .._results.flags import Flags, combine_flags, get_flags, named_at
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

_COVERS = "That covers the variation from year to year, and not the model's error."
_MOST_STEPS = 3


def _span(layer: xr.DataArray) -> str:
    values = layer.values[np.isfinite(layer.values)]
    ends = dict.fromkeys(
        map(format_number, (values.min(), values.max()) if values.size else [np.nan])
    )
    return f"{' to '.join(ends)} {format_units(layer)}".strip()


def _interval(result: xr.Dataset, cell: int) -> Iterator[str]:
    ends = [result.get(f"power_mean_{end}") for end in ("low", "high")]
    if not all(end is not None and end.dims == result["power_mean"].dims for end in ends):
        if "coverage" in result and "variability" not in result.attrs.get("metrics", ""):
            yield "--metric variability says how sure that is."
        return
    low, high = (np.asarray(end).flat[cell] for end in ends)
    if np.isnan(low):
        yield "There are too few whole years to say how sure that is."
    else:
        yield f"Its 90 % interval is {format_number(low)} to {format_number(high)} kW/m. {_COVERS}"


def _without_flags(result: xr.Dataset, flags: Flags) -> Iterator[str]:
    """Flagged cells often hold the ends of a range, and are the least to be trusted."""
    if (flagged := combine_flags(flags)) is not None:
        whole = result[["power_mean", "power_cov"]]
        sound = whole.where(whole["power_mean"].copy(data=~flagged))
        spans = [_span(layer) for layer in sound.values()]
        if sound["power_mean"].count() and spans != [_span(layer) for layer in whole.values()]:
            yield f"Where no flag is set, the power is {spans[0]} and the COV {spans[1]}."


def _other_headlines(result: xr.Dataset) -> Iterator[str]:
    for layer in (result[name] for name in sort_layers_by_role(result)):
        is_other = get_role(layer) == "headline" and layer.name not in ("power_mean", "power_cov")
        if is_other and layer.notnull().any():
            spans = [_span(layer)]
            if (dim := get_step_dim(layer)) and layer.sizes[dim] <= _MOST_STEPS:
                steps = enumerate(format_step_titles(layer, dim))
                spans = [f"{_span(layer.isel({dim: n}))} ({title})" for n, title in steps]
            yield f"{format_title(layer)}: {', '.join(spans)}."


def _total(result: xr.Dataset) -> Iterator[str]:
    if (table := read_result_tables(result).get(TOTAL)) is not None:
        power, energy = map(format_number, table.iloc[0][["power_gw", "energy_twh"]])
        yield f"{power} GW crosses the line towards the shore, which is {energy} TWh a year."


def _of_cases(result: xr.Dataset) -> Iterator[str]:
    first, *others = map(str, result["case"].values)
    mean, grid = result["power_mean"], Grid.from_result(result)
    whole = mean[0].notnull().values
    yield f"The mean wave power of {first} is {_span(mean[0])}."
    ratios = compute_skill(result).set_index(["case", "quantity"])["ratio"]
    for case, own in zip(others, mean[1:], strict=True):
        times, cov = (format_number(ratios[case, name]) for name in ("power_mean", "power_cov"))
        shared, that = whole & own.notnull().values, "that"
        if 0 < (count := shared.sum()) < whole.sum():
            where = (
                f"at {grid.label(shared.argmax())}" if count == 1 else f"in {count:,} shared cells"
            )
            that = f"its {_span(mean[0].where(own.notnull()))} {where}"
        yield f"{case} gives {times} times {that}, and {cov} times its COV."


def summarize_result(result: xr.Dataset) -> Iterator[str]:
    """Nothing for a climate."""
    if "power_mean" not in result and result.attrs.get("wavemap_kind") == "resource":
        yield from _other_headlines(result)
        yield "The wave power is not known, because the input has no wave period."
        return
    if "power_mean" not in result or result["power_mean"].isnull().all():
        return
    if "case" in result.dims:
        yield from _of_cases(result)
        return
    grid, mean = Grid.from_result(result), result["power_mean"]
    best = int(np.nanargmax(mean.values))
    if "sample_count" in result and result["sample_count"].max() == 1:
        yield f"The wave power is {_span(mean)}, in a single sea state, which has no variability."
        yield from _total(result)
        return
    yield f"The mean wave power is {_span(mean)}, with a COV of {_span(result['power_cov'])}."
    flags = get_flags(result)
    if mean.count() > 1:
        cov = format_number(result["power_cov"].values.flat[best])
        names = named_at(flags, best)
        flagged = names and f" That cell is flagged {names}."
        yield f"It is highest at {grid.label(best)}, where the COV is {cov}.{flagged}"
    yield from _interval(result, best)
    yield from _without_flags(result, flags)
    yield from _total(result)
    yield from _other_headlines(result)
