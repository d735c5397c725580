"""Running a plugin on a made-up record."""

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
_STEPS = 1500
"""Of six hours: just over a year, so that every month has some."""


def require(holds: object, plugin: Plugin, fault: str) -> None:
    if not holds:
        raise AssertionError(f"The {get_kind_name(plugin)} {plugin.name} {fault}.")


def make_request(plugins: Sequence[Plugin], settings: Keywords) -> Request:
    """With these plugins, in place of any installed ones of the same names."""
    ours, registry = {(get_kind_name(plugin), plugin.name) for plugin in plugins}, load_registry()
    registry.entries = [e for e in registry.entries if (get_kind_name(e[0]), e[0].name) not in ours]
    for plugin in plugins:
        registry.add(plugin, "the test")
    return Request.from_keywords(settings, registry)


def as_shipped(plugin: Plugin, value: Any) -> Any:
    """As a cluster's worker would get it."""
    try:
        return pickle.loads(cloudpickle.dumps(value))
    except Exception as error:
        raise AssertionError(
            f"The {get_kind_name(plugin)} {plugin.name} does not pickle: {error}"
        ) from error


def made_up_record(plugin: Plugin) -> xr.Dataset:
    """A year or so on six cells of open sea."""
    random, dims = np.random.default_rng(0), ("time", "lat", "lon")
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


@dataclass(frozen=True)
class Trial:
    plugin: Plugin
    data: xr.Dataset
    plugins: Sequence[Plugin]
    settings: Keywords

    @property
    def chosen(self) -> dict[str, Any]:
        depth = {"depth": 12} if "depth" in getattr(self.plugin, "needs", ()) else {}
        return {
            get_kind_name(self.plugin): self.plugin.name,
            "workers": 2,
            **depth,
            **self.settings,
        }

    def run(self, *inputs: Input, **changes: Any) -> xr.Dataset:
        settings: Any = self.chosen | changes
        return assess(make_request(self.plugins, settings), inputs)

    def adding(self, *plugins: Plugin) -> "Trial":
        return replace(self, plugins=[*self.plugins, *plugins])

    def same(self, first: xr.Dataset, second: xr.Dataset, fault: str, rtol: float = 1e-5) -> None:
        """In the layers that both have. A record with uneven months has one more."""
        for name in (first.data_vars.keys() & second.data_vars.keys()) - {"coverage"}:
            same = np.allclose(first[name], second[name], rtol=rtol, atol=1e-12, equal_nan=True)
            require(same, self.plugin, f"{fault}: {name} differs")
