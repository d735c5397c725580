"""Run a plugin on a synthetic record."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr

from .. import physics
from .._io.files import Input
from .._planning.request import Request
from .._plugins.registry import get_kind_name, load_registry
from .._plugins.specs import Plugin
from .._settings import Keywords
from .._workflows.assess import assess

_RANGES = {
    "hs": (0.3, 5),
    "te": (5, 12),
    "tm01": (4, 11),
    "tz": (4, 10),
    "tp": (6, 14),
    "direction": (200, 350),
    "wind_speed": (1, 18),
    "wind_direction": (0, 360),
}
# This many steps of six hours are just over a year, so that every month has data.
_STEPS = 1500


def require(condition: object, plugin: Plugin, fault: str) -> None:
    """Raise an AssertionError that names the plugin and its fault, unless the condition is true."""
    if not condition:
        raise AssertionError(f"The {get_kind_name(plugin)} {plugin.name} {fault}.")


def make_request(plugins: Sequence[Plugin], settings: Keywords) -> Request:
    """Return a request in which these plugins replace any installed ones of the same names."""
    replaced = {(get_kind_name(plugin), plugin.name) for plugin in plugins}
    registry = load_registry()
    registry.entries = [
        (plugin, origin)
        for plugin, origin in registry.entries
        if (get_kind_name(plugin), plugin.name) not in replaced
    ]
    for plugin in plugins:
        registry.add(plugin, "the test")
    return Request.from_keywords(settings, registry)


def pickle_and_unpickle(plugin: Plugin, value: Any) -> Any:
    """Return a value as a cluster's worker would get it."""
    try:
        return pickle.loads(cloudpickle.dumps(value))
    except Exception as error:
        raise AssertionError(
            f"The {get_kind_name(plugin)} {plugin.name} cannot be pickled, so it cannot run on a "
            f"cluster: {error}"
        ) from error


def make_synthetic_record(plugin: Plugin) -> xr.Dataset:
    """Return a random record of about a year, on six cells of open sea."""
    random = np.random.default_rng(0)
    dims = ("time", "lat", "lon")
    times = np.datetime64("2001-01-01", "s") + np.arange(_STEPS) * np.timedelta64(6, "h")
    names = {*_RANGES, *getattr(plugin, "inputs", ())} - {"spectrum"}
    record = xr.Dataset(
        {
            name: (dims, random.uniform(*_RANGES.get(name, (1, 2)), (_STEPS, 2, 3)))
            for name in sorted(names)
        },
        {"time": times, "lat": [45.0, 46.0], "lon": [-30.0, -29.0, -28.0]},
    )
    if "spectrum" in getattr(plugin, "inputs", ()):
        frequency = xr.DataArray(np.geomspace(0.04, 0.5, 24), dims="frequency")
        density = physics.pierson_moskowitz(frequency, record["hs"], record["tp"])
        record = record.assign(spectrum=density.assign_attrs(units="m2 s")).assign_coords(
            frequency=frequency
        )
    return record


def has_realistic_inputs(plugin: Plugin) -> bool:
    """Return whether the synthetic record has realistic values for all of a plugin's inputs."""
    return {*getattr(plugin, "inputs", ())} <= {*_RANGES, "spectrum"}


@dataclass(frozen=True)
class Trial:
    """A plugin under test, with its record, the other plugins of its module and the settings."""

    plugin: Plugin
    data: xr.Dataset
    plugins: Sequence[Plugin]
    settings: Keywords

    @property
    def all_settings(self) -> dict[str, Any]:
        depth = {"depth": 12} if "depth" in getattr(self.plugin, "needs", ()) else {}
        return {
            get_kind_name(self.plugin): self.plugin.name,
            "workers": 2,
            **depth,
            **self.settings,
        }

    def run(self, *inputs: Input, **changes: Any) -> xr.Dataset:
        settings: Any = self.all_settings | changes
        return assess(make_request(self.plugins, settings), inputs)

    def add_plugins(self, *plugins: Plugin) -> "Trial":
        """Return a trial that has further plugins."""
        return replace(self, plugins=[*self.plugins, *plugins])

    def replace_plugin(self, variant: Plugin) -> "Trial":
        """Return a trial that runs a variant of the plugin under test."""
        others = [plugin for plugin in self.plugins if plugin is not self.plugin]
        return replace(self, plugins=[*others, variant])

    def require_equal(
        self, first: xr.Dataset, second: xr.Dataset, fault: str, rtol: float = 1e-5
    ) -> None:
        """Compare the layers that both results have. A record with uneven months has one more."""
        for name in (first.data_vars.keys() & second.data_vars.keys()) - {"coverage"}:
            is_equal = np.allclose(first[name], second[name], rtol=rtol, atol=1e-12, equal_nan=True)
            require(is_equal, self.plugin, f"{fault}. The difference is in the layer {name}")
