"""The flags of a finished result, by name."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .roles import SUBJECT

Flags = Mapping[str, Array]
"""The cells of each flag that is set anywhere."""


def get_flags(result: xr.Dataset, *layers: str) -> Flags:
    """Those that bear on these layers. A metric's own, such as `access_flag`, bear only on its."""
    metrics = set(str(result.attrs.get("metrics", "")).split(", "))
    others = metrics - {result[name].attrs.get(SUBJECT) for name in layers}
    found: dict[str, Array] = {}
    for name, own in result.data_vars.items():
        if "flag_masks" in own.attrs and str(name).removesuffix("_flag") not in others:
            masks, names = (
                np.atleast_1d(own.attrs["flag_masks"]),
                own.attrs["flag_meanings"].split(),
            )
            found |= {n: own.values & mask != 0 for mask, n in zip(masks, names, strict=True)}
    return {name: cells for name, cells in found.items() if cells.any()}


def combine_flags(flags: Flags) -> Array | None:
    return np.any(list(flags.values()), axis=0) if flags else None


def named_at(flags: Flags, cell: int) -> str:
    return ", ".join(name for name, cells in flags.items() if cells.flat[cell])


def _layers_of(columns: Iterable[str], result: xr.Dataset) -> list[str]:
    """A column may be one step of a layer, as `hs_return_50` is."""
    stems = (stem for name in columns for stem in (name, name.rpartition("_")[0]))
    return [stem for stem in stems if stem in result.data_vars]


def add_flag_names(
    tables: Mapping[str, pd.DataFrame], result: xr.Dataset
) -> dict[str, pd.DataFrame]:
    """For people to read: the ranking with the names of its flags, in place of their bits."""
    if (table := tables.get("ranking")) is None:
        return dict(tables)
    flags = get_flags(result, *_layers_of(table, result))
    table = table.drop(columns="validity", errors="ignore")
    if any(names := [named_at(flags, cell) for cell in table.index]):
        table = table.assign(flags=[own or "–" for own in names])
    return {**tables, "ranking": table}
