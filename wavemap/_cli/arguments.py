"""Merge a command's flags with its `--config` file, and sort them by what they control."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from .._errors import InputError
from .._output.publish import PICTURE_FORMATS, Destination
from .._planning.request import Request
from .._plugins.registry import Registry, load_registry
from .._render.plot_options import PlotOptions
from .._settings import (
    NON_SETTING_KEYS,
    PLOT_FLAGS,
    RANKING_FLAGS,
    RESERVED_FLAGS,
    Settings,
    as_list,
    format_flag,
    parse_number_in_range,
    read_config,
    update_settings_text,
)
from .._settings_file import read_settings_text
from .._workflows.ranking import Ranking

_RANKING_LIMITS = ("min_depth", "max_depth", "max_distance")


def _merge_with_config(flag_values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of the `--config` file, overridden by the flags that were typed."""
    values: dict[str, Any] = {}
    if flag_values.get("config"):
        path = Path(flag_values["config"])
        values = read_config(read_settings_text(path), path, NON_SETTING_KEYS)
    for option_name in flag_values.get("set") or ():
        name = option_name.replace("-", "_")
        if name not in RESERVED_FLAGS:
            # The file may have this option as a plugin's flag, which would win over --set.
            values.pop(name, None)
    for name, value in flag_values.items():
        if isinstance(value, dict) and isinstance(values.get(name, {}), dict):
            values[name] = values.get(name, {}) | value
        elif value not in (None, ()):
            values[name] = value
    return values


def load_plugins(flag_values: Mapping[str, Any]) -> Registry:
    """Load the installed plugins, and those that the flags or the `--config` file name."""
    return load_registry(as_list(_merge_with_config(flag_values).get("plugin", ())))


@dataclass(frozen=True)
class Arguments:
    """The values of one command's flags and `--config` file, by name."""

    values: Mapping[str, Any]

    @classmethod
    def from_flags(cls, flag_values: Mapping[str, Any], needs_output: bool = True) -> "Arguments":
        """Read any `--config` file, and check that the inputs and the output are named."""
        values = _merge_with_config(flag_values)
        if not values.get("inputs"):
            raise InputError(
                "No INPUT was given. Name a file, a folder, a glob or a built-in grid."
            )
        if needs_output and not values.get("output"):
            raise InputError("Say where the results go, with -o.")
        return cls(values)

    @property
    def inputs(self) -> list[str]:
        return as_list(self.values["inputs"])

    @property
    def against(self) -> list[list[str]]:
        """The inputs of each dataset that `--against` names."""
        datasets = self.values.get("against", ())
        if isinstance(datasets, str):
            datasets = [datasets]
        return [as_list(dataset) for dataset in datasets]

    @property
    def output(self) -> Path:
        return Path(str(self.values["output"])).expanduser()

    def build_request(self, registry: Registry) -> Request:
        """Return the settings that affect the numbers, together with the plugins."""
        settings = {
            name: value for name, value in self.values.items() if name not in NON_SETTING_KEYS
        }
        request = Request.from_keywords(settings, registry)
        config = str(self.values.get("config", ""))
        if config.endswith(".toml"):  # It counts as an input, so that it is never overwritten.
            request.paths.append(Path(config).resolve())
        return request

    def build_destination(self) -> Destination:
        """Return where and how to write the result, after checking that this is possible."""
        formats = []
        for text in as_list(self.values.get("format", "png")):
            formats += [name.strip().lower() for name in text.split(",")]
        plot_options = PlotOptions(
            layers=as_list(self.values.get("layer", ())),
            projection=self.values.get("projection"),
            cmap=self.values.get("cmap"),
            limits=self._parse_colour_range(),
        )
        workers = Settings.from_keywords({"workers": self.values.get("workers")}).workers
        destination = Destination(self.output, list(dict.fromkeys(formats)), plot_options, workers)
        destination.check()
        return destination

    def _parse_colour_range(self) -> tuple[float | None, float | None]:
        if "range" not in self.values:
            return None, None
        text = ",".join(as_list(self.values["range"]))
        try:
            low, high = map(float, text.split(","))
        except ValueError:
            low = high = math.nan
        if not -math.inf < low < high < math.inf:
            raise InputError(f"--range {text} is not MIN,MAX with MIN below MAX, such as 0,50.")
        return low, high

    def build_ranking(self) -> Ranking | None:
        """Return how to rank the cells, or None if no flag asks for a ranking."""
        if not any(name in self.values for name in RANKING_FLAGS):
            return None
        limits = {
            name: parse_number_in_range(format_flag(name), self.values[name], 0, 20_000)
            for name in _RANKING_LIMITS
            if name in self.values
        }
        top = int(parse_number_in_range("--top", self.values.get("top", 10), 1, 1e7))
        column = str(self.values.get("rank", "power_mean"))
        return Ranking(column, bool(self.values.get("lowest")), top, **limits)

    def find_unused_flags(self, result: xr.Dataset, is_site: bool) -> dict[str, str]:
        """Return the drawing and ranking flags that have no effect, each with the reason."""
        formats = set(self.build_destination().formats)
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
            reasons |= dict.fromkeys(RANKING_FLAGS, "nothing is ranked")
        return {name: reason for name, reason in reasons.items() if name in self.values}

    def add_to_settings(self, result: xr.Dataset, is_site: bool = False) -> xr.Dataset:
        """Return the result with the drawing and ranking flags added to its stored settings."""
        used_names = self.values.keys() - self.find_unused_flags(result, is_site).keys()
        additions = {
            name: self.values[name] for name in (*PLOT_FLAGS, *RANKING_FLAGS) if name in used_names
        }
        settings = update_settings_text(result.attrs.get("settings", ""), additions)
        return result.assign_attrs(settings=settings)
