"""Turn a result into a table of its wet cells, and rank the cells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .._errors import InputError, format_list, unknown_name_error
from .._geography.coast import distance_to_coast
from .._geography.grid import Grid
from .._geography.shore import distance_to_model_land, get_model_land
from .._results.roles import find_wet_cells, get_role
from .._results.wording import find_column_layer, format_title

# A ranking shows these layers beside the one that it is sorted by.
_SUPPORTING_COLUMNS = ("power_mean", "power_cov", "depth", "validity")


@dataclass(frozen=True)
class Ranking:
    """How to choose the best cells of a result.

    Attributes
    ----------
    column
        The layer to sort by, or one step of a layer, such as `hs_return_50`.
    lowest
        Whether the lowest value is the best.
    top
        The number of cells to list.
    min_depth, max_depth
        Limits on the water depth, in m.
    max_distance
        A limit on the distance to the coast, in km.
    """

    column: str = "power_mean"
    lowest: bool = False
    top: int = 10
    min_depth: float | None = None
    max_depth: float | None = None
    max_distance: float | None = None


def _format_step(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def make_cell_table(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each wet cell, by its flat index, and a column for each layer and step."""
    grid = Grid.from_result(result)
    wet_cells = np.flatnonzero(find_wet_cells(result))
    lat, lon = grid.points()
    columns = {}
    if grid.names:
        columns["site"] = np.array(grid.names)[wet_cells]
    columns["lat"] = lat[wet_cells]
    columns["lon"] = lon[wet_cells]
    for name, layer in result.data_vars.items():
        column_names = [str(name)]
        if layer.ndim > len(grid.dims):
            steps = layer[layer.dims[0]].values.tolist()
            column_names = [f"{name}_{_format_step(step)}" for step in steps]
        values_by_step = layer.values.reshape(len(column_names), -1)
        for column_name, values in zip(column_names, values_by_step, strict=True):
            columns[column_name] = values[wet_cells]
    return pd.DataFrame(columns, index=wet_cells)


def make_headline_table(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each wet cell, with its headline layers only."""
    headlines = [name for name in result if get_role(result[name]) == "headline"]
    return make_cell_table(result[headlines])


def _measure_coast_distance(result: xr.Dataset, lat: Array, lon: Array) -> Array:
    """Return the distance to the coast, in km.

    The land of a nested domain is used if there is one. The built-in coastline takes its place
    where that is nearer and lies outside the grid.
    """
    to_coastline = distance_to_coast(lat, lon)
    is_land = get_model_land(result)
    if is_land is None:
        return to_coastline
    grid = Grid.from_result(result)
    to_model_land = distance_to_model_land(grid, is_land, lat, lon)
    is_border = np.ones(grid.shape, bool)
    is_border[1:-1, 1:-1] = False
    to_border = distance_to_model_land(grid, is_border, lat, lon)
    may_use_coastline = (to_coastline > to_border) | np.isinf(to_model_land)
    return np.where(may_use_coastline, np.fmin(to_model_land, to_coastline), to_model_land)


def _check_column(column: str, table: pd.DataFrame, result: xr.Dataset) -> None:
    if column == "power_mean" and column not in result:
        raise InputError(
            "The result has no wave power to rank by, because the input has no wave period. "
            "Name another layer, such as --rank hs_mean."
        )
    if column in table:
        return
    steps = [name for name in table if name.startswith(f"{column}_")]
    if steps and column in result:
        raise InputError(
            f"The layer {column} has several values in each cell. Rank by one of these: "
            f"{format_list(steps)}."
        )
    raise unknown_name_error("layer to rank by", column, map(str, result.data_vars))


def _filter_by_depth(table: pd.DataFrame, ranking: Ranking) -> pd.DataFrame:
    if ranking.min_depth is None and ranking.max_depth is None:
        return table
    if "depth" not in table:
        raise InputError(
            "The ranking cannot be limited by depth, because the result has no depths. Give a "
            "bathymetry with --depth FILE, and use a transform that depends on the depth."
        )
    return table[table["depth"].between(ranking.min_depth or 0, ranking.max_depth or np.inf)]


def find_ranked_layer(result: xr.Dataset, column: str) -> str:
    """Return the layer that a column comes from, such as `hs_return` for `hs_return_50`."""
    names = [str(name) for name in result if f"{column}_".startswith(f"{name}_")]
    return max(names, key=len, default=column)


def describe_ranking(result: xr.Dataset, ranking: Ranking) -> str:
    """Return a sentence that states a ranking's criterion and its limits."""
    layer = find_column_layer(ranking.column, result)
    criterion = ranking.column if layer is None else format_title(layer)
    limits = []
    if ranking.min_depth is not None and ranking.max_depth is not None:
        limits.append(f"{ranking.min_depth:g} to {ranking.max_depth:g} m deep")
    elif ranking.min_depth is not None:
        limits.append(f"at least {ranking.min_depth:g} m deep")
    elif ranking.max_depth is not None:
        limits.append(f"at most {ranking.max_depth:g} m deep")
    if ranking.max_distance is not None:
        limits.append(f"within {ranking.max_distance:g} km of the coast")
    cells = f"the cells that are {' and '.join(limits)}" if limits else "all the cells"
    return (
        f"Ranked by: {criterion}, {'lowest' if ranking.lowest else 'highest'} first, among {cells}."
    )


def rank_cells(result: xr.Dataset, ranking: Ranking) -> pd.DataFrame:
    """Return the best cells, best first, indexed by their flat index."""
    table = make_cell_table(result)
    _check_column(ranking.column, table, result)
    table = _filter_by_depth(table, ranking).dropna(subset=ranking.column)
    table = table.sort_values(ranking.column, ascending=ranking.lowest, kind="stable")
    if ranking.max_distance is None:
        # Distances are slow to find, so they are found only for the rows that will be shown.
        table = table.head(ranking.top)
    coast_km = _measure_coast_distance(result, table["lat"].to_numpy(), table["lon"].to_numpy())
    table = table.assign(coast_km=coast_km)
    if ranking.max_distance is not None:
        table = table[table["coast_km"] <= ranking.max_distance].head(ranking.top)

    columns = ("site", "lat", "lon", ranking.column, *_SUPPORTING_COLUMNS, "coast_km")
    table = table[[name for name in dict.fromkeys(columns) if name in table]]
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return table
