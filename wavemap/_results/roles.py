"""What a layer is for, as a result's file states it."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

ROLE, ANGLE, SUBJECT = "wavemap_role", "wavemap_angle", "wavemap_subject"
ROLES = ("headline", "detail", "diagnostic")


def get_main_layer(result: Mapping[Any, Any]) -> str:
    """Return the name of the mean power, or of the mean Hs in a result that has no power."""
    return "power_mean" if "power_mean" in result else "hs_mean"


def get_role(layer: xr.DataArray) -> str:
    """A file that states none has the mean and the COV for its headlines."""
    unstated = "headline" if layer.name in ("power_mean", "power_cov") else "detail"
    role = layer.attrs.get(ROLE)
    return str(role) if role in ROLES else unstated


def is_angle(layer: xr.DataArray) -> bool:
    if ANGLE in layer.attrs:
        return bool(layer.attrs[ANGLE] == "true")
    return bool(layer.attrs.get("units") == "degree")


def sort_layers_by_role(result: xr.Dataset) -> list[str]:
    """The layers but for the flags, the headlines first and the diagnostics last."""
    names = [str(name) for name, layer in result.items() if "flag_masks" not in layer.attrs]
    return sorted(names, key=lambda name: ROLES.index(get_role(result[name])))
