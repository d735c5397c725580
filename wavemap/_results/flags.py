"""Decode the quality flags of a finished result, which are stored as CF bit masks."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .roles import SUBJECT

# For each flag that is set anywhere, whether it is set in each cell.
Flags = Mapping[str, Array]


def get_flags(result: xr.Dataset, *layers: str) -> Flags:
    """Return the flags that apply to these layers and are set in at least one cell.

    A metric's flags, such as those in `access_flag`, apply only to that metric's layers.
    """
    metrics = set(str(result.attrs.get("metrics", "")).split(", "))
    other_metrics = metrics - {result[name].attrs.get(SUBJECT) for name in layers}
    flags: dict[str, Array] = {}
    for name, variable in result.data_vars.items():
        if "flag_masks" not in variable.attrs or str(name).removesuffix("_flag") in other_metrics:
            continue
        masks = np.atleast_1d(variable.attrs["flag_masks"])
        meanings = variable.attrs["flag_meanings"].split()
        for mask, meaning in zip(masks, meanings, strict=True):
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
