"""Call the `prepare` function of each plugin, which tells it where its cells are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._compiled import Array
from .._domain.nested import NestedDomain
from .._domain.pipeline import ByCell, Pipeline
from .._engine.deferred import Deferred, compute_tasks, is_task
from .._engine.schedulers import Scheduler, connect
from .._errors import PluginError
from .._plugins.calling import call_plugin
from .._plugins.cells import Cells, make_cells
from .._plugins.data import Context
from .._plugins.registry import get_kind_name
from .._plugins.specs import Stage
from .._records import selection
from .._records.record import Record
from .request import Request

# A depth that changes is read at this many times, which together meet all states of the tide.
_DEPTH_SAMPLES = 61


def read_typical_depth(record: Record) -> Array:
    """Return each cell's mean depth in m, as a flat array. It is infinite where it is not known."""
    total, count = np.zeros((2, record.grid.size))
    if "depth" in record.fields:
        times = selection.sample_times(record.times(["depth"]), _DEPTH_SAMPLES)
        for values in selection.read_values(record, "depth", times):
            total += np.nansum(values, axis=0, dtype=float)
            count += np.isfinite(values).sum(axis=0)
    return np.where(count > 0, total / np.maximum(count, 1), np.inf)


def _describe_method_cells(pipeline: Pipeline, record: Record) -> Cells:
    return make_cells(record.grid, read_typical_depth(record), pipeline.domain.method_cells)


def _describe_result_cells(pipeline: Pipeline, record: Record) -> Cells:
    method_cells, domain = _describe_method_cells(pipeline, record), pipeline.domain
    if not isinstance(domain, NestedDomain):
        return method_cells
    return make_cells(
        domain.grid,
        np.fmin(domain.depth, np.inf),
        source=method_cells,
        nearest=domain.nearest.copy(),
        grid=domain.bathymetry,
        index=domain.bathymetry_index,
        subdomains=domain.subdomains,
    )


def _check_arrays(prepared: Mapping[str, Any], subject: str, cell_count: int) -> ByCell:
    """Return what a plugin prepared as arrays, each of which must have one row for each cell."""
    arrays = {}
    for name, values in prepared.items():
        # A plugin may give an object that makes its rows only when it is indexed.
        is_lazy = hasattr(values, "shape") and not hasattr(values, "__array__")
        array = values if is_lazy else np.asarray(values)
        if array.shape[:1] != (cell_count,):
            raise PluginError(
                f"{subject} returned {name} with shape {array.shape} from `prepare`. It must have "
                f"one row for each of the {cell_count:,} cells."
            )
        arrays[name] = array
    return arrays


def _call_prepare(
    stage: Stage, cells: Cells, context: Context, request: Request, reserved: Sequence[str] = ()
) -> ByCell:
    """Call a plugin's `prepare`. Any Dask tasks that it returns run when they are first needed."""
    assert stage.prepare is not None
    prepared = call_plugin(stage, stage.prepare, cells, context)
    subject = f"The {get_kind_name(stage)} {stage.name}"
    if not isinstance(prepared, Mapping):
        raise PluginError(
            f"{subject} returned {type(prepared).__name__} from `prepare`. It must return a dict "
            "of arrays."
        )
    for name in prepared:
        if name in reserved:
            raise PluginError(
                f"{subject} returned {name} from `prepare`, but already gets an argument of that "
                "name. Use another name."
            )
    cell_count, settings = cells.lat.size, request.settings
    if not any(map(is_task, prepared.values())):
        return _check_arrays(prepared, subject, cell_count)

    def compute(scheduler: Scheduler) -> ByCell:
        computed = call_plugin(stage, compute_tasks, prepared, scheduler, f"Preparing {stage.name}")
        return _check_arrays(computed, subject, cell_count)

    return Deferred(compute, partial(connect, settings.scheduler, settings.workers, ()))


def prepare_method(pipeline: Pipeline, record: Record, request: Request) -> Pipeline:
    """Return the pipeline with its method prepared, if that has not been done."""
    method, fit = pipeline.method, pipeline.fit
    if method.prepare is None or pipeline.method_arrays is not None:
        return pipeline
    has_the_cells_of_fit = not pipeline.domain.is_nested
    if has_the_cells_of_fit and fit and fit.method is method and fit.method_arrays is not None:
        return replace(pipeline, method_arrays=fit.method_arrays)
    context = pipeline.track_usage(request.seen).context
    cells = _describe_method_cells(pipeline, record)
    reserved = *pipeline.inputs, *method.optional, "context"
    return replace(pipeline, method_arrays=_call_prepare(method, cells, context, request, reserved))


def _list_stages_to_prepare(pipeline: Pipeline) -> list[Stage]:
    """List the stages after the method, with only the first of any that share a `prepare`."""
    stages: list[Stage | None] = []
    if pipeline.transform:
        stages += [pipeline.transform, pipeline.transform.default_depth]
    for metric in pipeline.metrics:
        stages += [metric, pipeline.get_first_pass(metric)]
    by_function = {id(stage.prepare): stage for stage in stages[::-1] if stage and stage.prepare}
    return list(by_function.values())


def prepare_stages(pipeline: Pipeline, record: Record, request: Request) -> Pipeline:
    """Return the pipeline with all its plugins prepared. A shared `prepare` is called once."""
    pipeline = prepare_method(pipeline, record, request)
    stages = _list_stages_to_prepare(pipeline)
    if not stages:
        return pipeline
    cells = _describe_result_cells(pipeline, record)
    context = pipeline.track_usage(request.seen).context
    prepared = []
    for stage in stages:
        is_the_methods = stage.prepare is pipeline.method.prepare and not pipeline.domain.is_nested
        arrays = pipeline.method_arrays if is_the_methods else None
        if arrays is None:
            arrays = _call_prepare(stage, cells, context, request)
        prepared.append((stage.prepare, arrays))
    return replace(pipeline, prepared=prepared)
