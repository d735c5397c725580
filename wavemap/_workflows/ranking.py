"""A result as a table of its wet cells, and the best of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .._errors import InputError, format_list, unknown_name_error
from .._geography.coast import distance_to_coast
from .._geography.grid import Grid
from .._geography.shore import distance_to_model_land, get_model_land
from .._results.roles import get_main_layer, get_role

_CONTEXT = ("power_mean", "power_cov", "depth", "validity")


@dataclass(frozen=True)
class Ranking:
    column: str = "power_mean"
    """A layer, or one step of one, such as `hs_return_50`."""
    lowest: bool = False
    top: int = 10
    min_depth: float | None = None
    max_depth: float | None = None
    max_distance: float | None = None


def step_label(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def find_wet_cells(result: xr.Dataset) -> Array:
    """Which cells have data in any case, flat. One whose power is blanked keeps its Hs."""
    held = (result["hs_mean"].notnull() | result[get_main_layer(result)].notnull()).values
    return np.asarray(held.reshape(result.sizes.get("case", 1), -1).any(axis=0))


def make_cell_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each wet cell, by its flat index, and a column for each layer and step."""
    grid = Grid.from_result(result)
    wet = np.flatnonzero(find_wet_cells(result))
    lat, lon = grid.points()
    columns = {"site": np.array(grid.names)[wet]} if grid.names else {}
    columns |= {"lat": lat[wet], "lon": lon[wet]}
    for name, layer in result.data_vars.items():
        steps = (
            [f"_{step_label(v)}" for v in layer[layer.dims[0]].values.tolist()]
            if layer.ndim > len(grid.dims)
            else [""]
        )
        for step, values in zip(steps, layer.values.reshape(len(steps), -1), strict=True):
            columns[f"{name}{step}"] = values[wet]
    return pd.DataFrame(columns, index=wet)


def make_headline_table(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each wet cell, with its headline layers only."""
    return make_cell_table(
        result[[name for name in result if get_role(result[name]) == "headline"]]
    )


def _coast_km(result: xr.Dataset, lat: Array, lon: Array) -> Array:
    """To the result's own land, unless the shipped coast is nearer beyond the edge of its grid."""
    shipped = distance_to_coast(lat, lon)
    if (land := get_model_land(result)) is None:
        return shipped
    grid = Grid.from_result(result)
    own, edge = distance_to_model_land(grid, land, lat, lon), np.ones(grid.shape, bool)
    edge[1:-1, 1:-1] = False
    is_beyond = shipped > distance_to_model_land(grid, edge, lat, lon)
    return np.where(is_beyond | np.isinf(own), np.fmin(own, shipped), own)


def rank_cells(result: xr.Dataset, ranking: Ranking) -> pd.DataFrame:
    table, column = make_cell_table(result), ranking.column
    if column == "power_mean" and column not in result:
        raise InputError(
            "The result has no wave power to rank by, because the input has no wave period. "
            "Name another layer, such as --rank hs_mean."
        )
    if column not in table:
        if steps := [name for name in table if name.startswith(f"{column}_") and column in result]:
            raise InputError(f"{column} has several steps. Rank by one: {format_list(steps)}.")
        raise unknown_name_error("layer to rank by", column, map(str, result.data_vars))
    if ranking.min_depth is not None or ranking.max_depth is not None:
        if "depth" not in table:
            raise InputError(
                "A limit on depth needs depths: give --depth FILE, with a transform that uses them."
            )
        table = table[table["depth"].between(ranking.min_depth or 0, ranking.max_depth or np.inf)]
    table = table.dropna(subset=column).sort_values(column, ascending=ranking.lowest, kind="stable")
    table = table if ranking.max_distance is not None else table.head(ranking.top)
    table = table.assign(
        coast_km=_coast_km(result, table["lat"].to_numpy(), table["lon"].to_numpy())
    )
    if ranking.max_distance is not None:
        table = table[table["coast_km"] <= ranking.max_distance].head(ranking.top)
    shown = [
        name
        for name in dict.fromkeys(("site", "lat", "lon", column, *_CONTEXT, "coast_km"))
        if name in table
    ]
    table = table[shown]
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return table
