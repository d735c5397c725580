"""The invariants that the results of every method, transform and metric must obey."""

import tempfile
import warnings
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import xarray as xr

from .._domain import native
from .._errors import InputError, WavemapWarning
from .._geography.grid import Grid
from .._notes import FIT_PREFIX, Note
from .._planning.lost_directions import advise_carries, drops_directions
from .._plugins.data import Context, Layer
from .._plugins.specs import Method, Metric, Plugin, Transform
from .._results.roles import is_angle
from .._workflows.fit import fit
from ._trial import Trial, make_request, pickle_and_unpickle, require

# With this many steps, a change of sampling rate is recognised as such, and not as gaps.
_MIN_STEPS = 96
# The built-in fits warn beyond this relative error.
_FIT_RTOL = 0.05
# The bins of a histogram are about this wide, relative to their values.
_HISTOGRAM_RTOL = 0.02
# A record of this many cells and times needs several batches of this many values.
_WIDE_ROW_CELLS, _WIDE_ROW_STEPS, _SMALL_BATCH_VALUES = 40, 400, 2**10
_DEPENDS_ON_OTHER_CELLS = "gives a cell a result that depends on which other cells are in the run"


def _drop_flags_and_counts(sparse: xr.Dataset, dense: xr.Dataset) -> xr.Dataset:
    """Return the layers of `sparse` that should equal those of `dense`, which had more samples.

    A layer is a count if it holds whole numbers, and more samples never lower them.
    """

    def is_count(name: Hashable) -> bool:
        before = np.nan_to_num(sparse[name])
        after = np.nan_to_num(dense.get(name, sparse[name]))
        return bool(np.all((before % 1 == 0) & (after % 1 == 0) & (after >= before)))

    return sparse.drop_vars(
        [name for name in sparse if "flag_masks" in sparse[name].attrs or is_count(name)]
    )


def _check_layer_attributes(plugin: Plugin, result: xr.Dataset) -> None:
    for name, layer in result.items():
        has_units = layer.attrs.get("units") or "flag_masks" in layer.attrs
        is_described = has_units and layer.attrs.get("long_name")
        require(is_described, plugin, f"gives the layer {name} no `units` or no `long_name`")
        if is_angle(layer):
            fault = f"gives the angle {name} in {layer.attrs['units']}. Its units must be `degree`"
            require(layer.attrs["units"] == "degree", plugin, fault)


def check_results(trial: Trial, baseline: xr.Dataset) -> None:
    """Run every check that applies to the plugin. `baseline` is its result on the whole record."""
    plugin, data = trial.plugin, trial.data
    has_time = "time" in data.dims
    _check_layer_attributes(plugin, baseline)
    require(baseline["power_mean"].notnull().any(), plugin, "gives no power in any cell")
    pickled = replace(trial, plugins=[pickle_and_unpickle(other, other) for other in trial.plugins])
    trial.require_equal(baseline, pickled.run(data), "gives a different result after it is pickled")
    if isinstance(plugin, Transform) and plugin.grid:
        _check_target_cells_are_independent(trial, baseline)
    else:
        _check_cells_are_independent(trial, baseline)
    if isinstance(plugin, Method):
        _check_declarations(trial, plugin)
    if has_time:
        _check_splits_and_gaps(trial, baseline)
        # An ordered metric measures durations in whole samples, so the sampling rate matters.
        if not (isinstance(plugin, Metric) and plugin.ordered):
            _check_sampling_rate(trial)
        _check_calms(trial, baseline)
    if isinstance(plugin, Metric):
        _check_batches_are_unchanged(trial)
    if isinstance(plugin, Method) and plugin.climate and plugin.climate.fit and has_time:
        _check_fit(trial, plugin)
    if isinstance(plugin, Transform):
        _check_limit(trial)
    if isinstance(plugin, Transform | Metric) and plugin.smooth:
        _check_smooth(trial, plugin)


def _check_cells_are_independent(trial: Trial, baseline: xr.Dataset) -> None:
    """Check that a cell's result does not depend on the other cells."""
    data = trial.data
    wet = baseline["power_mean"].notnull()
    for dim, other in (("lat", "lon"), ("lon", "lat")):
        for n in np.argsort(data[dim].values)[wet.any(other).values]:
            line = trial.run(data.isel({dim: [n]}))
            trial.require_equal(baseline.sel({dim: line[dim]}), line, _DEPENDS_ON_OTHER_CELLS)
    if "time" in data.dims and wet.all():
        lon = float(data["lon"][0]) + np.linspace(0, 1, _WIDE_ROW_CELLS)
        picks = np.arange(_WIDE_ROW_CELLS) % data.sizes["lon"]
        row = data.isel(time=slice(_WIDE_ROW_STEPS), lat=[0], lon=picks).assign_coords(lon=lon)
        alone = trial.run(row, at=(row["lat"].item(), lon[-1])).isel(site=0)
        with mock.patch.object(native, "BATCH_VALUES", _SMALL_BATCH_VALUES):
            trial.require_equal(trial.run(row).isel(lat=0, lon=-1), alone, _DEPENDS_ON_OTHER_CELLS)
    with_land = data.where(data["lon"] > data["lon"].min())
    rest = {"lon": slice(1, None)}
    fault = "gives a cell a different result if there is land beside it"
    trial.require_equal(baseline.isel(rest), trial.run(with_land).isel(rest), fault)


def _check_target_cells_are_independent(trial: Trial, baseline: xr.Dataset) -> None:
    """Check that a cell of a target grid has the same result when it is chosen alone."""
    grid = Grid.from_result(baseline)
    wet = np.flatnonzero(baseline["power_mean"].notnull())
    for cell in wet[[0, wet.size // 2, -1]]:
        alone = trial.run(trial.data, at=[along[cell] for along in grid.points()]).isel(site=0)
        index = dict(zip(grid.dims, np.unravel_index(cell, grid.shape), strict=True))
        trial.require_equal(baseline.isel(index), alone, _DEPENDS_ON_OTHER_CELLS)


def _check_declarations(trial: Trial, method: Method) -> None:
    """Check that a method's sea states have the fields that its `gives` declares.

    A method may have no use for directions, so their loss is only a warning.
    """
    seen_by_witness: set[str] = set()

    def describe_available(context: Context) -> list[Note]:
        seen_by_witness.update(context.has)
        return [Note(f"It has {sorted(context.has)}.")]

    climate = method.climate and replace(method.climate, gives=None, size=None, along=None)
    undeclared = trial.replace_plugin(replace(method, gives=None, climate=climate))
    witness = Metric(
        name="witness",
        start=lambda cells, context: {},
        update=lambda state, batch, context: None,
        finish=lambda state, context: {},
        uses=("tz", "tp"),
        check=describe_available,
    )
    declared = trial.add_plugins(witness).run(trial.data, metric="witness")
    inferred = undeclared.add_plugins(witness).run(trial.data, metric="witness")
    is_equal = declared.attrs["assumptions"] == inferred.attrs["assumptions"]
    require(is_equal, method, "returns sea states whose fields differ from those in its `gives`")
    if drops_directions(method) and "direction" not in seen_by_witness:
        warnings.warn(
            f"The method {method.name} does not pass on directions, so metrics and transforms "
            f"that need them cannot be used with it. {advise_carries(method)}",
            WavemapWarning,
            stacklevel=4,
        )


def _check_splits_and_gaps(trial: Trial, baseline: xr.Dataset) -> None:
    """Check that neither splitting the record nor adding gaps changes a statistic."""
    data, times = trial.data, trial.data["time"].values
    parts = [data.isel(time=slice(n, None, 3)) for n in range(3)]
    fault = "gives a result that depends on how the record is split in time"
    trial.require_equal(baseline, trial.run(*parts), fault)
    kept = np.arange(times.size) % 11 != 3
    gappy = data.where(xr.DataArray(kept, dims="time"))
    fault = "counts missing samples (NaN) as data"
    trial.require_equal(trial.run(data.isel(time=kept)), trial.run(gappy), fault)


def _check_sampling_rate(trial: Trial) -> None:
    """Check that sampling part of a record twice as often changes no statistic.

    The first half of the record gets lower waves, and then has each of its samples repeated.
    """
    times = np.unique(trial.data["time"].values)
    if times.size < 2 or times.dtype.kind not in "MO":
        return
    steps = np.arange(max(times.size, _MIN_STEPS))
    step = np.diff(times).min()
    data = trial.data.isel(time=steps % times.size).assign_coords(time=times[0] + steps * step)
    half = steps.size // 2
    uneven = _scale_waves(data, xr.DataArray(np.where(steps < half, 0.6, 1), dims="time"))
    repeats = uneven.isel(time=slice(half)).assign_coords(
        time=data["time"].values[:half] + step / 2
    )
    once, twice = trial.run(uneven), trial.run(uneven, repeats)
    fault = "gives all samples the same weight, but must weight each by its duration"
    trial.require_equal(_drop_flags_and_counts(once, twice), twice, fault, _HISTOGRAM_RTOL)


def _scale_waves(data: xr.Dataset, factor: xr.DataArray | float) -> xr.Dataset:
    names = data.data_vars.keys() & {"hs", "wind_speed", "spectrum"}
    return data.assign({n: (data[n] * factor).assign_attrs(data[n].attrs) for n in names})


def _check_calms(trial: Trial, baseline: xr.Dataset) -> None:
    """Check that calms count as samples. A metric, such as a mean period, may leave them out."""
    has_waves = xr.DataArray(np.arange(trial.data.sizes["time"]) % 5 != 0, dims="time")
    result = trial.run(_scale_waves(trial.data, has_waves))
    fault = "treats a calm (Hs = 0) as missing data, but must give it a power of 0"
    trial.require_equal(baseline[["sample_count"]], result, fault)


def _check_batches_are_unchanged(trial: Trial) -> None:
    """Check that a metric does not change its batches, which later metrics also get."""

    def update(state: dict[str, Any], batch: Any, context: Any) -> None:
        sea = batch.sea
        depth = np.fmin(batch.seabed.depth, 1e4)
        parts = batch.power, sea.hs, sea.te, sea.tz, sea.tp, sea.direction, depth, batch.weight
        state["sum"][batch.cells] += sum(batch.total(part) for part in parts if part is not None)

    witness = Metric(
        name="witness",
        start=lambda cells, context: {"sum": np.zeros(cells)},
        update=update,
        finish=lambda state, context: {"witnessed": Layer(state["sum"], "1", "witnessed")},
        uses=("tz", "tp", "direction", "depth"),
    )
    trial = trial.add_plugins(witness)
    alone = trial.run(trial.data, metric="witness", device=None)
    together = trial.run(trial.data, metric=[trial.plugin.name, "witness"])
    fault = "modifies the arrays of its batch, which other metrics also use"
    trial.require_equal(_drop_flags_and_counts(alone, together), together, fault)


def _check_fit(trial: Trial, method: Method) -> None:
    """Check that a fitted climate gives its record's power or warns, and survives being saved."""
    assert method.climate is not None
    settings: Any = {
        name: value
        for name, value in trial.all_settings.items()
        if name not in ("transform", "metric")
    }
    climate = fit(make_request(trial.plugins, settings), [trial.data])
    mapped = trial.run(climate)
    record = trial.run(trial.data, method=(method.climate.fit_from or method).name)
    is_close = np.allclose(
        mapped["power_mean"], record["power_mean"], rtol=_FIT_RTOL, equal_nan=True
    )
    new_warnings = set(mapped.attrs.get("warnings", "").splitlines()) - {
        prefix + line
        for line in record.attrs.get("warnings", "").splitlines()
        for prefix in ("", FIT_PREFIX)
    }
    fault = "has a fit whose mean power differs by over 5 % from the record's, and does not warn"
    require(is_close or new_warnings, method, fault)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder) / "climate.nc"
        climate.to_netcdf(path)
        fault = "has a climate that gives a different result after it is saved and read again"
        trial.require_equal(mapped, trial.run(path), fault)


def _check_limit(trial: Trial) -> None:
    """Check that no height exceeds the transform's own `hs_limit`."""

    def update(state: dict[str, Any], batch: Any, context: Any) -> None:
        limit = batch.sea.extra.get("hs_limit", np.inf)
        state["over"][batch.cells] += batch.total(batch.sea.hs > limit * (1 + 1e-5))

    over = Metric(
        name="over-limit",
        start=lambda cells, context: {"over": np.zeros(cells)},
        update=update,
        finish=lambda state, context: {"over": Layer(state["over"], "s", "time over the limit")},
    )
    result = trial.add_plugins(over).run(_scale_waves(trial.data, 5), metric=over.name)
    require(not (result["over"] > 0).any(), trial.plugin, "gives heights above its own `hs_limit`")


def _check_smooth(trial: Trial, plugin: Transform | Metric) -> None:
    """Check that a climate gives the same result with few sea states as with many."""
    not_smooth = trial.replace_plugin(replace(plugin, smooth=False))
    try:
        few = trial.run("utsira", method="hs-sm-joint")
        many = not_smooth.run("utsira", method="hs-sm-joint")
    except InputError:  # It needs what that climate lacks, such as months.
        return
    trial.require_equal(
        _drop_flags_and_counts(few, many),
        many,
        "has smooth=True, but its result has a discontinuity, such as a threshold or a bin",
        _HISTOGRAM_RTOL / 4,
    )
