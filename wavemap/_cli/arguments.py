"""The flags and the `--config` file of one command, sorted into what each part needs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from .._errors import InputError
from .._output.publish import PICTURES, Destination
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


def _with_config(given: Mapping[str, Any]) -> dict[str, Any]:
    path = Path(given["config"]) if given.get("config") else None
    values = read_config(read_settings_text(path), path, NON_SETTING_KEYS) if path else {}
    for name in {name.replace("-", "_") for name in given.get("set") or ()}.difference(
        RESERVED_FLAGS
    ):
        values.pop(name, None)  # The file has it as a plugin's flag, which would win over --set.
    for name, value in given.items():
        if isinstance(value, dict) and isinstance(values.get(name, {}), dict):
            values[name] = values.get(name, {}) | value
        elif value not in (None, ()):
            values[name] = value
    return values


def registry_for(given: Mapping[str, Any]) -> Registry:
    """With the plugins that the flags or the `--config` file name."""
    return load_registry(as_list(_with_config(given).get("plugin", ())))


@dataclass(frozen=True)
class Arguments:
    values: Mapping[str, Any]

    @classmethod
    def of(cls, given: Mapping[str, Any], needs_output: bool = True) -> "Arguments":
        values = _with_config(given)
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
        given = self.values.get("against", ())
        return [as_list(dataset) for dataset in ([given] if isinstance(given, str) else given)]

    @property
    def output(self) -> Path:
        return Path(str(self.values["output"])).expanduser()

    def request(self, registry: Registry) -> Request:
        request = Request.from_keywords(
            {k: v for k, v in self.values.items() if k not in NON_SETTING_KEYS}, registry
        )
        config = str(self.values.get("config", ""))
        request.paths.extend([Path(config).resolve()] if config.endswith(".toml") else [])
        return request

    def destination(self) -> Destination:
        values = self.values
        formats = [
            form.strip().lower()
            for text in as_list(values.get("format", "png"))
            for form in text.split(",")
        ]
        look = PlotOptions(
            as_list(values.get("layer", ())),
            values.get("projection"),
            values.get("cmap"),
            self._limits(),
        )
        workers = Settings.from_keywords({"workers": values.get("workers")}).workers
        destination = Destination(self.output, list(dict.fromkeys(formats)), look, workers)
        destination.check()
        return destination

    def _limits(self) -> tuple[float | None, float | None]:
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

    def ranking(self) -> Ranking | None:
        if not any(name in self.values for name in RANKING_FLAGS):
            return None
        limits = {
            name: parse_number_in_range(format_flag(name), self.values[name], 0, 20_000)
            for name in RANKING_FLAGS[3:]
            if name in self.values
        }
        top = int(parse_number_in_range("--top", self.values.get("top", 10), 1, 1e7))
        return Ranking(
            str(self.values.get("rank", "power_mean")),
            bool(self.values.get("lowest")),
            top,
            **limits,
        )

    def unused(self, result: xr.Dataset, is_site: bool) -> dict[str, str]:
        """The flags of drawing and ranking that have no effect, each with the reason."""
        formats = set(self.destination().formats)
        mapped = bool(formats & set(PICTURES)) and not is_site
        coloured = (mapped or "html" in formats) and bool(result["lat"].notnull().any())
        effects = {
            "projection": (mapped and coloured, "no map is drawn as a picture"),
            "cmap": (coloured, "no map is drawn"),
            "range": (coloured, "no map is drawn"),
            "layer": (mapped or formats & {"html", "tif"}, "no layer is drawn"),
            **dict.fromkeys(
                RANKING_FLAGS, ("case" not in result.dims and not is_site, "nothing is ranked")
            ),
        }
        return {n: why for n, (acts, why) in effects.items() if n in self.values and not acts}

    def recorded_in(self, result: xr.Dataset, is_site: bool = False) -> xr.Dataset:
        """The result, with the drawing and the ranking among its settings."""
        used = self.values.keys() - self.unused(result, is_site).keys()
        shown = {name: self.values[name] for name in (*PLOT_FLAGS, *RANKING_FLAGS) if name in used}
        return result.assign_attrs(
            settings=update_settings_text(result.attrs.get("settings", ""), shown)
        )
