"""Checks that any plugin should pass. Call `check_plugin` from the plugin's own tests."""

import pickle
import re
import tempfile
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import cloudpickle
import numpy as np
import xarray as xr

from . import physics
from ._plugins.kinds import Plugin, Reader
from ._plugins.registry import Registry, execute, kind_of, load_registry, options_of, provided_by
from ._plugins.values import Reading
from ._settings import Keywords, Settings
from ._sources.files import Input, scratch_folder
from ._studies.assess import assess
from ._studies.session import Session

__all__ = ["check_plugin"]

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


def check_plugin(
    subject: Any,
    /,
    data: xr.Dataset | str | PathLike[str] | None = None,
    **settings: Unpack[Keywords],
) -> None:
    """Check a plugin's metadata, handling of NaN, independence of chunking, and pickling.

    `subject` is a module with hooks, the path of one, or a Method, Transform, Metric or Reader.
    It is run on a made-up record. One that needs inputs of its own takes a Dataset on `lat` and
    `lon` as `data`, and a reader takes a sample file. `settings` are those of `wavemap.assess`.
    Raises AssertionError, naming the fault.
    """
    module = execute(Path(subject)) if isinstance(subject, str | PathLike) else subject
    plugins = [subject] if isinstance(subject, Plugin) else list(provided_by(module))
    for each in plugins:
        _check_metadata(each)
        if isinstance(each, Reader):
            _check_reader(each, None if isinstance(data, xr.Dataset) else data, plugins, settings)
        else:
            _check_results(
                each, data if isinstance(data, xr.Dataset) else _record(each), plugins, settings
            )


def _require(holds: object, plugin: Plugin, fault: str) -> None:
    if not holds:
        raise AssertionError(f"The {kind_of(plugin)} {plugin.name} {fault}.")


def _check_metadata(plugin: Plugin) -> None:
    named = re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", plugin.name)
    _require(named, plugin, "needs a name of lower-case letters, digits and hyphens")
    for option in options_of(plugin):
        _require(
            re.fullmatch(r"[a-z][a-z0-9_]*", option.name),
            plugin,
            f"has an option '{option.name}' that is not in snake_case",
        )
        _require(option.help, plugin, f"has no help for its option {option.name}")
        allowed = option.default is None or not option.choices or option.default in option.choices
        _require(allowed, plugin, f"has a default for {option.name} that is not among its choices")


def _session(plugins: Sequence[Plugin], settings: Keywords) -> Session:
    """With these plugins, in place of any installed ones of the same names."""
    ours = {(kind_of(plugin), plugin.name) for plugin in plugins}
    others = [
        entry for entry in load_registry().entries if (kind_of(entry[0]), entry[0].name) not in ours
    ]
    return Session(
        Settings.of(settings), Registry([*others, *((plugin, "the test") for plugin in plugins)])
    )


def _shipped(plugin: Plugin, value: Any) -> Any:
    """As a cluster's worker would get it."""
    try:
        return pickle.loads(cloudpickle.dumps(value))
    except Exception as error:
        raise AssertionError(
            f"The {kind_of(plugin)} {plugin.name} does not pickle: {error}"
        ) from error


def _check_reader(
    reader: Reader,
    sample: str | PathLike[str] | None,
    plugins: Sequence[Plugin],
    settings: Keywords,
) -> None:
    with tempfile.TemporaryDirectory() as folder:
        noise = Path(folder) / "noise"
        noise.write_bytes(np.random.default_rng(0).bytes(4096))
        _require(not reader.matches(noise, noise.read_bytes()), reader, "claims a file of noise")
        _require(not reader.matches(Path(folder), b""), reader, "claims any folder")
    if sample is None:
        return
    path = Path(sample).resolve()
    _require(
        reader.matches(path, b"" if path.is_dir() else path.read_bytes()[:4096]),
        reader,
        "does not match its sample",
    )
    session = _session(plugins, settings)
    reading = Reading(options=session.context.options, variables={}, scratch=scratch_folder)
    for item in reader.open(path, reading):
        _require(isinstance(item, xr.Dataset | Path), reader, "gives neither Datasets nor paths")
        copy = _shipped(reader, item)
        _require(
            isinstance(item, Path) or copy.identical(item),
            reader,
            "gives other values once pickled",
        )


def _record(plugin: Plugin) -> xr.Dataset:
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


def _same(first: xr.Dataset, second: xr.Dataset, plugin: Plugin, fault: str) -> None:
    for name in first.data_vars.keys() - {"coverage"}:
        same = np.allclose(first[name], second[name], rtol=1e-5, atol=1e-12, equal_nan=True)
        _require(same, plugin, f"{fault}: {name} differs")


def _check_results(
    plugin: Plugin, data: xr.Dataset, plugins: Sequence[Plugin], settings: Keywords
) -> None:
    chosen: Any = {kind_of(plugin): plugin.name, "workers": 2, **settings}
    if "depth" in getattr(plugin, "needs", ()):
        chosen.setdefault("depth", 12)

    def run(*inputs: Input, using: Sequence[Plugin] = plugins) -> xr.Dataset:
        return assess(_session(using, chosen), inputs)

    whole = run(data)
    for name, layer in whole.items():
        described = layer.attrs.get("long_name") and (
            layer.attrs.get("units") or "flag_masks" in layer.attrs
        )
        _require(described, plugin, f"gives {name} with no units or no long name")
    _require(whole["power_mean"].notnull().any(), plugin, "gives no power at all")
    _same(
        whole,
        run(data, using=[_shipped(each, each) for each in plugins]),
        plugin,
        "changes when pickled",
    )
    columns = [run(data.isel(lon=[n])) for n in range(data.sizes["lon"])]
    _same(
        whole,
        xr.concat(columns, "lon", join="exact"),
        plugin,
        "depends on which cells come together",
    )
    land = data.where(data["lon"] > data["lon"].min())
    _same(
        whole.isel(lon=slice(1, None)),
        run(land).isel(lon=slice(1, None)),
        plugin,
        "is upset by land beside a cell",
    )
    if "time" in data.dims:
        parts = [data.isel(time=slice(n, None, 3)) for n in range(3)]
        _same(whole, run(*parts), plugin, "depends on how the record is cut in time")
        kept = np.arange(data.sizes["time"]) % 11 != 3
        gappy = data.where(xr.DataArray(kept, dims="time"))
        _same(run(data.isel(time=kept)), run(gappy), plugin, "counts missing samples")
