"""Count the cells that have each quality flag, and decide which flags deserve a warning."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .._notes import Note, Routine
from .flags import read_flag_layers
from .roles import SUBJECT, find_wet_cells, get_main_layer
from .wording import format_percent, get_step_dim

# The name of the table of counts.
FLAG_TABLE = "flags"
# A flag becomes a warning if it covers more than this share of the cells.
_WARNING_SHARE = 0.05


@dataclass(frozen=True)
class StoredFlag:
    """A quality flag of a finished result.

    `layers` are those that it names, or else those of the metric that set it. They are empty if it
    concerns all the layers.
    """

    name: str
    variable: str
    reason: str
    layers: tuple[str, ...]
    is_set: Array

    def concerns(self, layer: str) -> bool:
        """Return whether it makes a layer less reliable."""
        return not self.layers or layer in self.layers


def _read_reasons(variable: xr.DataArray) -> dict[str, str]:
    """Split a flag variable's comment, which reads "name: reason; name: reason"."""
    names = "|".join(map(re.escape, variable.attrs["flag_meanings"].split()))
    _, *parts = re.split(rf"(?:^|; )({names}): ", str(variable.attrs.get("comment", "")))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def list_stored_flags(result: xr.Dataset) -> Iterator[StoredFlag]:
    """Yield each flag that is set in at least one cell. Its `is_set` is a flat array."""
    for variable_name, variable in result.data_vars.items():
        if "flag_masks" not in variable.attrs:
            continue
        metric = str(variable_name).removesuffix("_flag")
        layers = [str(name) for name in result if result[name].attrs.get(SUBJECT) == metric]
        layers_by_flag = read_flag_layers(variable)
        reasons = _read_reasons(variable)
        masks = np.atleast_1d(variable.attrs["flag_masks"])
        for mask, name in zip(masks, variable.attrs["flag_meanings"].split(), strict=True):
            is_set = (variable.values.ravel() & mask) != 0
            if is_set.any():
                reason = reasons.get(name, "").rstrip(".")
                concerned = layers_by_flag.get(name, tuple(layers))
                yield StoredFlag(name, str(variable_name), reason, concerned, is_set)


def count_sea_cells(result: xr.Dataset) -> int:
    """Count the cells that have data, or a flag that says why they have none."""
    if "hs_mean" in result:
        is_sea = find_wet_cells(result)
    else:  # A stored climate keeps only the mean power of its record.
        is_sea = result["record_power_mean"].notnull().values.ravel()
    for flag in list_stored_flags(result):
        is_sea = is_sea | flag.is_set
    return int(np.count_nonzero(is_sea))


def count_cells_with_values(layer: xr.DataArray) -> int:
    """Count the cells in which a layer has a value, for any of its steps."""
    has_value = layer.copy(data=np.isfinite(layer.values))
    dim = get_step_dim(layer)
    return int(np.count_nonzero(has_value.any(dim) if dim else has_value))


def describe_missing_values(layer: xr.DataArray, sea_count: int) -> str:
    """Return text such as "values in only 2 of 75 cells", or nothing if the layer is complete."""
    count = count_cells_with_values(layer)
    return f"values in only {count:,} of {sea_count:,} cells" if 0 < count < sea_count else ""


def count_flags(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each flag that is set, with its number of cells and its meaning."""
    flags = list(list_stored_flags(result))
    sea_count = count_sea_cells(result) if flags else 0
    rows = []
    for flag in flags:
        count = int(np.count_nonzero(flag.is_set))
        rows.append((flag.name, flag.variable, count, 100 * count / sea_count, flag.reason))
    return pd.DataFrame(rows, columns=["flag", "variable", "cells", "percent", "meaning"])


def find_best_cell(result: xr.Dataset) -> int | None:
    """Return the flat index of the cell with the highest mean power, which the summary names."""
    if "power_mean" not in result or result["power_mean"].isnull().all():
        return None
    return int(np.nanargmax(result["power_mean"].values))


def make_flag_notes(result: xr.Dataset) -> list[Note]:
    """Return a note for each flag that is set, with the flag's name as its code.

    It is a warning if the flag covers more than 5 % of the cells, or the mean power of the best
    cell. Otherwise it is routine, since the table of flags says the same.
    """
    flags = list(list_stored_flags(result))
    if not flags:
        return []
    sea_count = count_sea_cells(result)
    best_cell = find_best_cell(result)
    is_blank = result[get_main_layer(result)].isnull().values.ravel()
    notes = []
    for flag in flags:
        count = np.count_nonzero(flag.is_set)
        covers_best = (
            best_cell is not None and flag.concerns("power_mean") and flag.is_set[best_cell]
        )
        subject = "The site is"
        if sea_count > 1:
            subject = f"{count:,} of {sea_count:,} cells ({format_percent(count / sea_count)})"
            if covers_best:
                subject += ", including the one with the highest power,"
            subject += " is" if count == 1 else " are"
        action = "left blank and flagged" if is_blank[flag.is_set].all() else "flagged"
        text = f"{subject} {action} '{flag.name}': {flag.reason}."
        if covers_best or count > _WARNING_SHARE * sea_count:
            notes.append(Note(text, warning=True, code=flag.name, layers=flag.layers))
        else:
            notes.append(Routine(text, code=flag.name, layers=flag.layers))
    return notes


def warn_of_ranked_flags(result: xr.Dataset, ranking: pd.DataFrame, layer: str) -> list[Note]:
    """Warn of each flag that is set in a ranked cell, and concerns the layer that was ranked.

    The ranking is indexed by flat cell index.
    """
    notes = []
    for flag in list_stored_flags(result):
        count = np.count_nonzero(flag.is_set[ranking.index.to_numpy(int)])
        if count and flag.concerns(layer):
            verb = "is" if count == 1 else "are"
            text = f"{count} of the {len(ranking)} ranked cells {verb} flagged '{flag.name}'"
            notes.append(
                Note(f"{text}: {flag.reason}.", warning=True, code=flag.name, layers=["ranking"])
            )
    return notes
