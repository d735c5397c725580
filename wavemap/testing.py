"""Checks that any plugin should pass. Call `check_plugin` from the plugin's own tests."""

import pickle
import re
import tempfile
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import cloudpickle
import numpy as np
import xarray as xr

from . import physics
from ._errors import InputError
from ._opening.files import Input, scratch_folder
from ._planning.request import Request
from ._plugins.kinds import Method, Metric, Plugin, Reader, Transform
from ._plugins.registry import Registry, execute, kind_of, load_registry, options_of, provided_by
from ._plugins.values import Layer, Reading
from ._settings import Keywords, Settings
from ._studies.assess import assess, fit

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
_FEWEST_STEPS = 96
"""In which a change of pace shows as one, and not as gaps."""
_FIT_ERROR = 0.05
_LOOSELY = 0.02


def check_plugin(
    subject: Any,
    /,
    data: xr.Dataset | str | PathLike[str] | None = None,
    **settings: Unpack[Keywords],
) -> None:
    """Check a plugin's metadata and pickling, and the laws that are a plugin's to keep.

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
            record = data if isinstance(data, xr.Dataset) else _record(each)
            _check_results(_Trial(each, record, plugins, settings))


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


def _session(plugins: Sequence[Plugin], settings: Keywords) -> Request:
    """With these plugins, in place of any installed ones of the same names."""
    ours = {(kind_of(plugin), plugin.name) for plugin in plugins}
    others = [
        entry for entry in load_registry().entries if (kind_of(entry[0]), entry[0].name) not in ours
    ]
    return Request.start(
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
    request = _session(plugins, settings)
    reading = Reading(options=request.context.options, variables={}, scratch=scratch_folder)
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


@dataclass(frozen=True)
class _Trial:
    plugin: Plugin
    data: xr.Dataset
    plugins: Sequence[Plugin]
    settings: Keywords

    @property
    def chosen(self) -> dict[str, Any]:
        depth = {"depth": 12} if "depth" in getattr(self.plugin, "needs", ()) else {}
        return {kind_of(self.plugin): self.plugin.name, "workers": 2, **depth, **self.settings}

    def run(self, *inputs: Input, **changes: Any) -> xr.Dataset:
        settings: Any = self.chosen | changes
        return assess(_session(self.plugins, settings), inputs)

    def adding(self, *plugins: Plugin) -> "_Trial":
        return replace(self, plugins=[*self.plugins, *plugins])

    def same(self, first: xr.Dataset, second: xr.Dataset, fault: str, rtol: float = 1e-5) -> None:
        """In the layers that both have. A record with uneven months has one more."""
        for name in (first.data_vars.keys() & second.data_vars.keys()) - {"coverage"}:
            same = np.allclose(first[name], second[name], rtol=rtol, atol=1e-12, equal_nan=True)
            _require(same, self.plugin, f"{fault}: {name} differs")


def _statistics(fewer: xr.Dataset, more: xr.Dataset) -> xr.Dataset:
    """The layers from fewer samples, less flags, and counts: whole numbers that more only raise."""

    def is_count(name: Hashable) -> bool:
        before, after = (np.nan_to_num(own.get(name, fewer[name])) for own in (fewer, more))
        return bool(np.all((before % 1 == 0) & (after % 1 == 0) & (after >= before)))

    return fewer.drop_vars([n for n in fewer if "flag_masks" in fewer[n].attrs or is_count(n)])


def _check_results(trial: _Trial) -> None:
    plugin, data = trial.plugin, trial.data
    whole = trial.run(data)
    for name, layer in whole.items():
        described = layer.attrs.get("long_name") and (
            layer.attrs.get("units") or "flag_masks" in layer.attrs
        )
        _require(described, plugin, f"gives {name} with no units or no long name")
    _require(whole["power_mean"].notnull().any(), plugin, "gives no power at all")
    shipped = replace(trial, plugins=[_shipped(each, each) for each in trial.plugins])
    trial.same(whole, shipped.run(data), "changes when pickled")
    _check_cells(trial, whole)
    if "time" in data.dims:
        _check_time(trial, whole)
        _check_pace(trial)
        _check_calms(trial, whole)
    if isinstance(plugin, Metric):
        _check_company(trial)
    if isinstance(plugin, Method) and plugin.climate and plugin.climate.fit and "time" in data.dims:
        _check_fit(trial, plugin)
    if isinstance(plugin, Transform):
        _check_limit(trial)
    if isinstance(plugin, Transform | Metric) and plugin.smooth:
        _check_smooth(trial, plugin)


def _check_cells(trial: _Trial, whole: xr.Dataset) -> None:
    """A cell's answer is its own."""
    data = trial.data
    for n in range(data.sizes["lon"]):
        column = trial.run(data.isel(lon=[n]))
        trial.same(whole.sel(lon=column["lon"]), column, "depends on which cells come together")
    land, rest = data.where(data["lon"] > data["lon"].min()), {"lon": slice(1, None)}
    trial.same(whole.isel(rest), trial.run(land).isel(rest), "is upset by land beside a cell")


def _check_time(trial: _Trial, whole: xr.Dataset) -> None:
    """Neither the cut of the record nor its gaps move a statistic."""
    data, times = trial.data, trial.data["time"].values
    parts = [data.isel(time=slice(n, None, 3)) for n in range(3)]
    trial.same(whole, trial.run(*parts), "depends on how the record is cut in time")
    kept = np.arange(times.size) % 11 != 3
    gappy = data.where(xr.DataArray(kept, dims="time"))
    trial.same(trial.run(data.isel(time=kept)), trial.run(gappy), "counts missing samples")


def _check_pace(trial: _Trial) -> None:
    """On an even clock, the first half is made to differ, and then has each sample twice."""
    times = np.unique(trial.data["time"].values)
    if times.size < 2 or times.dtype.kind not in "MO":
        return
    steps, step = np.arange(max(times.size, _FEWEST_STEPS)), np.diff(times).min()
    data = trial.data.isel(time=steps % times.size).assign_coords(time=times[0] + steps * step)
    half = steps.size // 2
    uneven = _scaled(data, xr.DataArray(np.where(steps < half, 0.6, 1), dims="time"))
    again = uneven.isel(time=slice(half)).assign_coords(time=data["time"].values[:half] + step / 2)
    once, twice = trial.run(uneven), trial.run(uneven, again)
    fault = "counts samples, and not the time that they stand for"
    trial.same(_statistics(once, twice), twice, fault, _LOOSELY)


def _scaled(data: xr.Dataset, factor: xr.DataArray | float) -> xr.Dataset:
    names = data.data_vars.keys() & {"hs", "wind_speed", "spectrum"}
    return data.assign({n: (data[n] * factor).assign_attrs(data[n].attrs) for n in names})


def _check_calms(trial: _Trial, whole: xr.Dataset) -> None:
    """A flat calm is time like any other. A metric may leave it out, as a mean period does."""
    blowing = xr.DataArray(np.arange(trial.data.sizes["time"]) % 5 != 0, dims="time")
    result = trial.run(_scaled(trial.data, blowing))
    trial.same(whole[["sample_count"]], result, "loses the time that is calm")


def _check_company(trial: _Trial) -> None:
    """Asking for a metric changes nothing else, not even for a metric that comes after it."""

    def update(state: dict[str, Any], batch: Any, context: Any) -> None:
        parts = batch.power, batch.sea.hs, batch.sea.te, batch.weight
        state["sum"][batch.cells] += batch.total(sum(parts))

    witness = Metric(
        name="witness",
        start=lambda cells, context: {"sum": np.zeros(cells)},
        update=update,
        finish=lambda state, context: {"witnessed": Layer(state["sum"], "1", "witnessed")},
    )
    trial, name = trial.adding(witness), trial.plugin.name
    alone = trial.run(trial.data, metric="witness", device=None)
    together = trial.run(trial.data, metric=[name, "witness"])
    trial.same(_statistics(alone, together), together, "changes what it is handed")


def _check_fit(trial: _Trial, method: Method) -> None:
    """A climate gives its record's power or says that it cannot, and reads back as it was."""
    assert method.climate is not None
    settings: Any = {k: v for k, v in trial.chosen.items() if k not in ("transform", "metric")}
    climate = fit(_session(trial.plugins, settings), [trial.data])
    mapped = trial.run(climate)
    record = trial.run(trial.data, method=(method.climate.fit_from or method).name)
    near = np.allclose(mapped["power_mean"], record["power_mean"], rtol=_FIT_ERROR, equal_nan=True)
    warned = set(mapped.attrs.get("warnings", "").splitlines()) - {
        prefix + line
        for line in record.attrs.get("warnings", "").splitlines()
        for prefix in ("", "In the fit: ")
    }
    _require(near or warned, method, "has a fit that is over 5 % out, and does not warn of it")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        climate.to_netcdf(path := Path(folder) / "climate.nc")
        trial.same(mapped, trial.run(path), "has a climate that does not read back")


def _check_limit(trial: _Trial) -> None:
    """No height is over the limit that the transform states."""

    def update(state: dict[str, Any], batch: Any, context: Any) -> None:
        limit = batch.sea.extra.get("hs_limit", np.inf)
        state["over"][batch.cells] += batch.total(batch.sea.hs > limit * (1 + 1e-5))

    over = Metric(
        name="over-limit",
        start=lambda cells, context: {"over": np.zeros(cells)},
        update=update,
        finish=lambda state, context: {"over": Layer(state["over"], "s", "time over the limit")},
    )
    result = trial.adding(over).run(_scaled(trial.data, 5), metric=over.name)
    _require(not (result["over"] > 0).any(), trial.plugin, "gives heights over its own hs_limit")


def _check_smooth(trial: _Trial, plugin: Transform | Metric) -> None:
    """A climate's few sea states give what its many do."""
    others = [each for each in trial.plugins if each is not plugin]
    edged = replace(trial, plugins=[*others, replace(plugin, smooth=False)])
    try:
        few, many = (own.run("utsira", method="hs-sm-joint") for own in (trial, edged))
    except InputError:  # It needs what that climate lacks, such as months.
        return
    trial.same(
        _statistics(few, many), many, "says that it is smooth, but has an edge", _LOOSELY / 4
    )
