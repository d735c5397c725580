"""Hold the user's choices about pictures. This module imports no drawing library."""

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from .._errors import unknown_name_error
from .._results.roles import get_role, is_angle

_NOT_DRAWN_BY_DEFAULT = ("sample_count", "distance")
# Colours cannot show a range that is less than this fraction of a layer's largest value.
_MIN_VISIBLE_RANGE = 0.02


def _varies_visibly(layer: xr.DataArray) -> bool:
    magnitude = float(abs(layer).max())
    if layer.attrs.get("units") == "1":  # The range of a fraction is compared with 1.
        magnitude = max(magnitude, 1)
    return bool(layer.max() - layer.min() > _MIN_VISIBLE_RANGE * magnitude)


def _is_drawn_by_default(layer: xr.DataArray) -> bool:
    if get_role(layer) == "headline":
        return True
    return layer.name not in _NOT_DRAWN_BY_DEFAULT and bool(layer.notnull().any())


@dataclass(frozen=True)
class PlotOptions:
    """The values of `--layer`, `--projection`, `--cmap` and `--range`.

    `limits` apply to the layers that the user named. If none was named, they apply to the mean
    power.
    """

    layers: Sequence[str] = ()
    projection: str | None = None
    cmap: str | None = None
    limits: tuple[float | None, float | None] = (None, None)

    def select_layers(self, result: xr.Dataset) -> list[str]:
        """Return the names of the layers that go into the atlas and the GeoTIFFs."""
        names = [str(name) for name, layer in result.items() if "flag_masks" not in layer.attrs]
        for name in self.layers:
            if name not in names:
                raise unknown_name_error("layer", name, names)
        if self.layers:
            return list(self.layers)
        return [name for name in names if _is_drawn_by_default(result[name])]

    def select_picture_layers(self, result: xr.Dataset) -> list[str]:
        """Return the layers that get a picture. A diagnostic must be named, or vary in space."""
        names = self.select_layers(result)
        if self.layers:
            return names
        return [
            name
            for name in names
            if get_role(result[name]) != "diagnostic" or _varies_visibly(result[name])
        ]

    def get_colour_settings(
        self, layer: xr.DataArray
    ) -> tuple[str | None, tuple[float | None, float | None]]:
        """Return the colour map and the limits that the user wants for this layer."""
        # The mean Hs is a headline only in a result that has no wave power.
        is_main = layer.name == "power_mean" or (
            layer.name == "hs_mean" and get_role(layer) == "headline"
        )
        if layer.name in self.layers or (is_main and not self.layers):
            return self.cmap, self.limits
        if layer.name == "power_ratio" or is_angle(layer):  # These need a special colour map.
            return None, (None, None)
        return self.cmap, (None, None)
