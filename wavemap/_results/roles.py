"""Read the attributes that say how important each layer of a result is, and what it describes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._compiled import Array

# The attribute that holds one of `ROLES`.
ROLE = "wavemap_role"
# The attribute that says whether the values are directions, as "true" or "false".
ANGLE = "wavemap_angle"
# The attribute that is "true" if the values are fractions to be shown as percentages.
PERCENT = "wavemap_percent"
# The attribute that names the metric that gave the layer.
SUBJECT = "wavemap_subject"
# From the most prominent to the least.
ROLES = ("headline", "detail", "diagnostic")


def get_main_layer(result: Mapping[Any, Any]) -> str:
    """Return the name of the mean power, or of the mean Hs in a result that has no power."""
    return "power_mean" if "power_mean" in result else "hs_mean"


def find_wet_cells(result: xr.Dataset) -> Array:
    """Return whether each cell has data in any case, as a flat array."""
    # A cell whose power is left blank still has its Hs.
    has_data = result["hs_mean"].notnull() | result[get_main_layer(result)].notnull()
    case_count = result.sizes.get("case", 1)
    return np.asarray(has_data.values.reshape(case_count, -1).any(axis=0))


def get_role(layer: xr.DataArray) -> str:
    """Return a layer's role. In a file with no roles, the mean and the COV are the headlines."""
    role = layer.attrs.get(ROLE)
    if role in ROLES:
        return str(role)
    return "headline" if layer.name in ("power_mean", "power_cov") else "detail"


def is_angle(layer: xr.DataArray) -> bool:
    """Return whether a layer holds directions. Unless it says otherwise, one in degrees does."""
    if ANGLE in layer.attrs:
        return bool(layer.attrs[ANGLE] == "true")
    return bool(layer.attrs.get("units") == "degree")


def is_percent(layer: xr.DataArray) -> bool:
    """Return whether a layer holds fractions that are shown as percentages."""
    return bool(layer.attrs.get(PERCENT) == "true")


def copy_credit_to_layers(result: xr.Dataset, credit: str) -> xr.Dataset:
    """Give each layer the data's credit, so that a layer that is plotted alone still has it."""
    if not credit:
        return result
    return result.assign(
        {name: layer.assign_attrs(credit=credit) for name, layer in result.items()}
    )


def sort_layers_by_role(result: xr.Dataset) -> list[str]:
    """Return the names of all layers except flags, with headlines first and diagnostics last."""
    names = [str(name) for name, layer in result.items() if "flag_masks" not in layer.attrs]
    return sorted(names, key=lambda name: ROLES.index(get_role(result[name])))
