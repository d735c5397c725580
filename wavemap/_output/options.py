"""The options that say what to write and how to rank. They do not change the result's numbers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from .._errors import InputError
from .._render.plot_options import PlotOptions
from .._settings import (
    PLOT_FLAGS,
    RANKING_FLAGS,
    Settings,
    as_list,
    format_flag,
    parse_number_in_range,
    update_settings_text,
)
from .._workflows.ranking import Ranking
from .._workflows.run_details import get_details
from .publish import PICTURE_FORMATS, Destination

_RANKING_LIMITS = {"min_depth": "m", "max_depth": "m", "max_distance": "km"}


@dataclass(frozen=True)
class OutputOptions:
    """The drawing and ranking flags that were given, by name."""

    values: Mapping[str, Any]

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "OutputOptions":
        """Take keywords as the text of their flags, so that both are stored in the same way."""
        values: dict[str, Any] = {}
        for name, value in keywords.items():
            if name == "lowest":
                if value:
                    values[name] = True
            elif value is not None and (texts := as_list(value)):
                values[name] = texts if name in ("format", "layer") else ",".join(texts)
        return cls(values)

    def build_destination(self, folder: Path) -> Destination:
        """Return where and how to write the result, after checking that this is possible."""
        plot_options = PlotOptions(
            layers=as_list(self.values.get("layer", ())),
            projection=self.values.get("projection"),
            cmap=self.values.get("cmap"),
            limits=self._parse_colour_range(),
        )
        workers = Settings.from_keywords({"workers": self.values.get("workers")}).workers
        destination = Destination(folder, self._list_formats(), plot_options, workers)
        destination.check()
        return destination

    def _list_formats(self) -> list[str]:
        formats = []
        for text in as_list(self.values.get("format", "png")):
            formats += [name.strip().lower() for name in text.split(",")]
        return list(dict.fromkeys(formats))

    def _parse_colour_range(self) -> tuple[float | None, float | None]:
        if "range" not in self.values:
            return None, None
        text = ",".join(as_list(self.values["range"]))
        try:
            low, high = map(float, text.split(","))
        except ValueError:
            low = high = math.nan
        if not -math.inf < low < high < math.inf:
            raise InputError(
                f"--range must be MIN,MAX with MIN below MAX, such as 0,50, but it is {text}."
            )
        return low, high

    def build_ranking(self) -> Ranking | None:
        """Return how to rank the cells, or None if no flag asks for a ranking."""
        if not any(name in self.values for name in RANKING_FLAGS):
            return None
        limits = {
            name: parse_number_in_range(format_flag(name), self.values[name], 0, 20_000, units)
            for name, units in _RANKING_LIMITS.items()
            if name in self.values
        }
        top = int(parse_number_in_range("--top", self.values.get("top", 10), 1, 1e7))
        column = str(self.values.get("rank", "power_mean"))
        return Ranking(column, bool(self.values.get("lowest")), top, **limits)

    def find_unused(self, result: xr.Dataset) -> dict[str, str]:
        """Return the options that have no effect on this result, each with the reason."""
        is_site = get_details(result).site is not None
        formats = set(self._list_formats())
        has_positions = bool(result["lat"].notnull().any())
        draws_layer_pictures = bool(formats & set(PICTURE_FORMATS)) and not is_site
        draws_map = has_positions and (draws_layer_pictures or "html" in formats)

        reasons = {}
        if not (draws_layer_pictures and has_positions):
            reasons["projection"] = "no map is drawn as a picture"
        if not draws_map:
            reasons["cmap"] = reasons["range"] = "no map is drawn"
        if not (draws_layer_pictures or formats & {"html", "tif"}):
            reasons["layer"] = "no layer is drawn"
        if "case" in result.dims or is_site:
            reasons |= dict.fromkeys(RANKING_FLAGS, "only the cells of a map are ranked")
        if result.attrs["wavemap_kind"] == "climate":
            reason = "a climate is written as one NetCDF file"
            reasons = dict.fromkeys((*PLOT_FLAGS, *RANKING_FLAGS), reason)
        return {name: reason for name, reason in reasons.items() if name in self.values}

    def add_to_settings(self, result: xr.Dataset) -> xr.Dataset:
        """Return the result with the options that have an effect added to its stored settings."""
        used_names = self.values.keys() - self.find_unused(result).keys()
        additions = {
            name: self.values[name] for name in (*PLOT_FLAGS, *RANKING_FLAGS) if name in used_names
        }
        settings = update_settings_text(result.attrs.get("settings", ""), additions)
        return result.assign_attrs(settings=settings)
