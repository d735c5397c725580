"""What a result comes to, in a few sentences."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._geography.grid import Grid
from .._tables import TOTAL, tables_of
from .._wording import number

_COVERS = "That covers the variation from year to year, and not the model's error."


def _span(values: xr.DataArray) -> str:
    return " to ".join(dict.fromkeys(number(float(end)) for end in (values.min(), values.max())))


def _interval(result: xr.Dataset, cell: int) -> Iterator[str]:
    ends = [result.get(f"power_mean_{end}") for end in ("low", "high")]
    if not all(end is not None and end.dims == result["power_mean"].dims for end in ends):
        return
    low, high = (np.asarray(end).flat[cell] for end in ends)
    if np.isnan(low):
        yield "There are too few whole years to say how sure that is."
    else:
        yield f"Its 90 % interval is {number(low)} to {number(high)} kW/m. {_COVERS}"


def _total(result: xr.Dataset) -> Iterator[str]:
    if (table := tables_of(result).get(TOTAL)) is not None:
        power, energy = map(number, table.iloc[0][["power_gw", "energy_twh"]])
        yield f"{power} GW crosses the line towards the shore, which is {energy} TWh a year."


def answer(result: xr.Dataset) -> Iterator[str]:
    """Nothing for a climate or a comparison."""
    if "power_mean" not in result or "case" in result.dims or result["power_mean"].isnull().all():
        return
    grid, mean = Grid.of_result(result), result["power_mean"]
    best = int(np.nanargmax(mean.values))
    yield f"The mean wave power is {_span(mean)} kW/m, with a COV of {_span(result['power_cov'])}."
    if mean.count() > 1:
        yield f"It is highest at {grid.label(best)}."
    yield from _interval(result, best)
    yield from _total(result)
