"""What the user may choose about the pictures. It imports nothing that draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from .._errors import unknown_name_error
from .._results.roles import get_role, is_angle

_NOT_DRAWN = ("sample_count", "distance")
_EVEN = 0.02
"""Of the highest value, or of 1 for a share: a range that no colours could show."""


def _shows_something(layer: xr.DataArray) -> bool:
    if get_role(layer) != "diagnostic":
        return True
    scale = max(float(abs(layer).max()), layer.attrs.get("units") == "1")
    return bool(layer.max() - layer.min() > _EVEN * scale)


@dataclass(frozen=True)
class PlotOptions:
    layers: Sequence[str] = ()
    projection: str | None = None
    cmap: str | None = None
    limits: tuple[float | None, float | None] = (None, None)
    """For the chosen layers, or else for the mean power."""

    def drawn(self, result: xr.Dataset) -> list[str]:
        """The layers to draw."""
        names = [str(name) for name, layer in result.items() if "flag_masks" not in layer.attrs]
        for name in set(self.layers) - set(names):
            raise unknown_name_error("layer", name, names)
        return list(self.layers) or [
            name
            for name in names
            if get_role(result[name]) == "headline"
            or (name not in _NOT_DRAWN and result[name].notnull().any())
        ]

    def pictured(self, result: xr.Dataset) -> list[str]:
        """Those that get a picture. A diagnostic does if it is asked for, or differs by place."""
        names = self.drawn(result)
        return names if self.layers else [name for name in names if _shows_something(result[name])]

    def colouring(
        self, layer: xr.DataArray
    ) -> tuple[str | None, tuple[float | None, float | None]]:
        """The colour map and the limits that the user wants for this layer."""
        # The mean Hs is a headline only in a result that has no wave power.
        is_main = layer.name == "power_mean" or (
            layer.name == "hs_mean" and get_role(layer) == "headline"
        )
        if layer.name in self.layers or (is_main and not self.layers):
            return self.cmap, self.limits
        has_own_colours = layer.name == "power_ratio" or is_angle(layer)
        return None if has_own_colours else self.cmap, (None, None)
