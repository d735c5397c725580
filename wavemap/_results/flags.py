"""Decode the quality flags of a finished result, which are stored as CF bit masks."""

import json
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .roles import SUBJECT

# For each flag that is set anywhere, whether it is set in each cell.
Flags = Mapping[str, Array]
# The attribute of a flag variable that lists the layers of each flag that names some, as JSON.
FLAG_LAYERS = "wavemap_flag_layers"


def read_flag_layers(variable: xr.DataArray) -> dict[str, tuple[str, ...]]:
    """Return the layers and charts that each flag concerns, for the flags that name some."""
    try:
        stored = json.loads(variable.attrs.get(FLAG_LAYERS, "{}"))
        return {name: tuple(map(str, layers)) for name, layers in stored.items()}
    except (AttributeError, TypeError, ValueError):  # Another program has changed the attribute.
        return {}


def get_flags(result: xr.Dataset, *layers: str, certain_only: bool = False) -> Flags:
    """Return the flags that apply to these layers and are set in at least one cell.

    A metric's flag, such as one in `access_flag`, applies to the layers that it names, or else to
    all of that metric's layers. Files from earlier releases do not say which layers such a flag
    concerns, and `certain_only` leaves their metrics' flags out.
    """
    metrics = set(str(result.attrs.get("metrics", "")).split(", "))
    subjects = {result[name].attrs.get(SUBJECT) for name in layers}
    flags: dict[str, Array] = {}
    for name, variable in result.data_vars.items():
        if "flag_masks" not in variable.attrs:
            continue
        metric = str(name).removesuffix("_flag")
        if certain_only and metric in metrics and FLAG_LAYERS not in variable.attrs:
            continue
        layers_by_flag = read_flag_layers(variable)
        masks = np.atleast_1d(variable.attrs["flag_masks"])
        for mask, meaning in zip(masks, variable.attrs["flag_meanings"].split(), strict=True):
            applies = metric not in metrics or metric in subjects
            if meaning in layers_by_flag:
                applies = not set(layers).isdisjoint(layers_by_flag[meaning])
            if applies:
                flags[meaning] = (variable.values & mask) != 0
    return {name: is_set for name, is_set in flags.items() if is_set.any()}


def combine_flags(flags: Flags) -> Array | None:
    """Return whether each cell has any flag, or None if there are no flags."""
    if not flags:
        return None
    return np.asarray(np.any(list(flags.values()), axis=0))


def format_cell_flags(flags: Flags, cell: int) -> str:
    """List the flags that are set in one cell, given by its flat index."""
    return ", ".join(name for name, is_set in flags.items() if is_set.flat[cell])


def _find_layers_of_columns(columns: Iterable[str], result: xr.Dataset) -> list[str]:
    layers = []
    for column in columns:
        # A column may be one step of a layer, as `hs_return_50` is of `hs_return`.
        without_step = column.rpartition("_")[0]
        layers += [name for name in (column, without_step) if name in result.data_vars]
    return layers


def add_flag_names(
    tables: Mapping[str, pd.DataFrame], result: xr.Dataset
) -> dict[str, pd.DataFrame]:
    """Return the tables for display, with the names of flags in place of the ranking's bits."""
    ranking = tables.get("ranking")
    if ranking is None:
        return dict(tables)
    flags = get_flags(result, *_find_layers_of_columns(ranking, result))
    ranking = ranking.drop(columns="validity", errors="ignore")
    flag_texts = [format_cell_flags(flags, cell) for cell in ranking.index]
    if any(flag_texts):
        ranking = ranking.assign(flags=[text or "–" for text in flag_texts])
    return {**tables, "ranking": ranking}
