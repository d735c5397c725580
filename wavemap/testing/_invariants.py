"""The laws that are a stage's to keep."""

import tempfile
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import xarray as xr

from .._domain import native
from .._errors import InputError, Note
from .._geography.grid import Grid
from .._plugins.data import Layer
from .._plugins.specs import Method, Metric, Transform
from .._results.roles import is_angle
from .._workflows.fit import fit
from ._trial import Trial, as_shipped, make_request, require

_FEWEST_STEPS = 96
"""In which a change of pace shows as one, and not as gaps."""
_FIT_ERROR = 0.05
"""As for the built-in fits, which warn past it."""
_LOOSELY = 0.02
"""For a statistic from a histogram, whose bins are about that wide."""
_WIDE_ROW, _LONG_COLUMN, _SMALL_BATCH = 40, 400, 2**10
"""Cells and times that are too many for one batch of so many values."""
_COMPANY = "depends on which cells come together"


def _statistics(fewer: xr.Dataset, more: xr.Dataset) -> xr.Dataset:
    """The layers from fewer samples, less flags, and counts: whole numbers that more only raise."""

    def is_count(name: Hashable) -> bool:
        before, after = (np.nan_to_num(own.get(name, fewer[name])) for own in (fewer, more))
        return bool(np.all((before % 1 == 0) & (after % 1 == 0) & (after >= before)))

    return fewer.drop_vars([n for n in fewer if "flag_masks" in fewer[n].attrs or is_count(n)])


def check_results(trial: Trial) -> None:
    plugin, data = trial.plugin, trial.data
    whole = trial.run(data)
    for name, layer in whole.items():
        described = layer.attrs.get("long_name") and (
            layer.attrs.get("units") or "flag_masks" in layer.attrs
        )
        require(described, plugin, f"gives {name} with no units or no long name")
        in_degrees = not is_angle(layer) or layer.attrs["units"] == "degree"
        require(in_degrees, plugin, f"gives the angle {name} in other units than degree")
    require(whole["power_mean"].notnull().any(), plugin, "gives no power at all")
    shipped = replace(trial, plugins=[as_shipped(each, each) for each in trial.plugins])
    trial.same(whole, shipped.run(data), "changes when pickled")
    has_own_grid = isinstance(plugin, Transform) and plugin.grid
    (_check_own_cells if has_own_grid else _check_cells)(trial, whole)
    if isinstance(plugin, Method):
        _check_declarations(trial, plugin)
    if "time" in data.dims:
        _check_time(trial, whole)
        if not (isinstance(plugin, Metric) and plugin.ordered):  # Its spells are whole samples.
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


def _check_cells(trial: Trial, whole: xr.Dataset) -> None:
    """A cell's answer is its own."""
    data, wet = trial.data, whole["power_mean"].notnull()
    for dim, other in (("lat", "lon"), ("lon", "lat")):
        for n in np.argsort(data[dim].values)[wet.any(other).values]:
            line = trial.run(data.isel({dim: [n]}))
            trial.same(whole.sel({dim: line[dim]}), line, _COMPANY)
    if "time" in data.dims and wet.all():
        lon = float(data["lon"][0]) + np.linspace(0, 1, _WIDE_ROW)
        picks = np.arange(_WIDE_ROW) % data.sizes["lon"]
        row = data.isel(time=slice(_LONG_COLUMN), lat=[0], lon=picks).assign_coords(lon=lon)
        alone = trial.run(row, at=(row["lat"].item(), lon[-1])).isel(site=0)
        with mock.patch.object(native, "BATCH_VALUES", _SMALL_BATCH):
            trial.same(trial.run(row).isel(lat=0, lon=-1), alone, _COMPANY)
    land, rest = data.where(data["lon"] > data["lon"].min()), {"lon": slice(1, None)}
    trial.same(whole.isel(rest), trial.run(land).isel(rest), "is upset by land beside a cell")


def _check_own_cells(trial: Trial, whole: xr.Dataset) -> None:
    """On a transform's own grid too, a cell's answer does not hang on which others are in hand."""
    grid, wet = Grid.from_result(whole), np.flatnonzero(whole["power_mean"].notnull())
    for cell in wet[[0, wet.size // 2, -1]]:
        alone = trial.run(trial.data, at=[along[cell] for along in grid.points()]).isel(site=0)
        index = dict(zip(grid.dims, np.unravel_index(cell, grid.shape), strict=True))
        trial.same(whole.isel(index), alone, _COMPANY)


def _check_declarations(trial: Trial, method: Method) -> None:
    """It gives what it says that it does."""
    climate = method.climate and replace(method.climate, gives=None, size=None, along=None)
    others = [each for each in trial.plugins if each is not method]
    silent = replace(trial, plugins=[*others, replace(method, gives=None, climate=climate)])
    witness = Metric(
        name="witness",
        start=lambda cells, context: {},
        update=lambda state, batch, context: None,
        finish=lambda state, context: {},
        uses=("tz", "tp"),
        check=lambda context: [Note(f"It has {sorted(context.has)}.")],
    )
    said, found = (t.adding(witness).run(trial.data, metric="witness") for t in (trial, silent))
    true = said.attrs["assumptions"] == found.attrs["assumptions"]
    require(true, method, "gives other fields than it says in `gives`")


def _check_time(trial: Trial, whole: xr.Dataset) -> None:
    """Neither the cut of the record nor its gaps move a statistic."""
    data, times = trial.data, trial.data["time"].values
    parts = [data.isel(time=slice(n, None, 3)) for n in range(3)]
    trial.same(whole, trial.run(*parts), "depends on how the record is cut in time")
    kept = np.arange(times.size) % 11 != 3
    gappy = data.where(xr.DataArray(kept, dims="time"))
    trial.same(trial.run(data.isel(time=kept)), trial.run(gappy), "counts missing samples")


def _check_pace(trial: Trial) -> None:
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


def _check_calms(trial: Trial, whole: xr.Dataset) -> None:
    """A flat calm is time like any other. A metric may leave it out, as a mean period does."""
    blowing = xr.DataArray(np.arange(trial.data.sizes["time"]) % 5 != 0, dims="time")
    result = trial.run(_scaled(trial.data, blowing))
    trial.same(whole[["sample_count"]], result, "loses the time that is calm")


def _check_company(trial: Trial) -> None:
    """Asking for a metric changes nothing else, not even for a metric that comes after it."""

    def update(state: dict[str, Any], batch: Any, context: Any) -> None:
        sea, depth = batch.sea, np.fmin(batch.seabed.depth, 1e4)
        parts = batch.power, sea.hs, sea.te, sea.tz, sea.tp, sea.direction, depth, batch.weight
        state["sum"][batch.cells] += sum(batch.total(part) for part in parts if part is not None)

    witness = Metric(
        name="witness",
        start=lambda cells, context: {"sum": np.zeros(cells)},
        update=update,
        finish=lambda state, context: {"witnessed": Layer(state["sum"], "1", "witnessed")},
        uses=("tz", "tp", "direction", "depth"),
    )
    trial, name = trial.adding(witness), trial.plugin.name
    alone = trial.run(trial.data, metric="witness", device=None)
    together = trial.run(trial.data, metric=[name, "witness"])
    trial.same(_statistics(alone, together), together, "changes what it is handed")


def _check_fit(trial: Trial, method: Method) -> None:
    """A climate gives its record's power or says that it cannot, and reads back as it was."""
    assert method.climate is not None
    settings: Any = {k: v for k, v in trial.chosen.items() if k not in ("transform", "metric")}
    climate = fit(make_request(trial.plugins, settings), [trial.data])
    mapped = trial.run(climate)
    record = trial.run(trial.data, method=(method.climate.fit_from or method).name)
    near = np.allclose(mapped["power_mean"], record["power_mean"], rtol=_FIT_ERROR, equal_nan=True)
    warned = set(mapped.attrs.get("warnings", "").splitlines()) - {
        prefix + line
        for line in record.attrs.get("warnings", "").splitlines()
        for prefix in ("", "In the fit: ")
    }
    require(near or warned, method, "has a fit that is over 5 % out, and does not warn of it")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        climate.to_netcdf(path := Path(folder) / "climate.nc")
        trial.same(mapped, trial.run(path), "has a climate that does not read back")


def _check_limit(trial: Trial) -> None:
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
    require(not (result["over"] > 0).any(), trial.plugin, "gives heights over its own hs_limit")


def _check_smooth(trial: Trial, plugin: Transform | Metric) -> None:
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
