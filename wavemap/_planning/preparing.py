"""Telling stages where their cells are."""

from collections.abc import Iterator, Mapping, Sequence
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

_TYPICAL_TIMES = 61
"""At which a changing depth is read. Spread over a record, so many meet all states of the tide."""


def read_typical_depth(record: Record) -> Array:
    """Flat, and infinite where it is not known."""
    total, count = np.zeros((2, record.grid.size))
    if "depth" in record.fields:
        times = selection.sample_times(record.times(["depth"]), _TYPICAL_TIMES)
        for values in selection.read_values(record, "depth", times):
            total += np.nansum(values, axis=0, dtype=float)
            count += np.isfinite(values).sum(axis=0)
    return np.where(count > 0, total / np.maximum(count, 1), np.inf)


def _input_cells(pipeline: Pipeline, record: Record) -> Cells:
    return make_cells(record.grid, read_typical_depth(record), pipeline.domain.method_cells)


def _result_cells(pipeline: Pipeline, record: Record) -> Cells:
    source, domain = _input_cells(pipeline, record), pipeline.domain
    if not isinstance(domain, NestedDomain):
        return source
    return make_cells(
        domain.grid,
        np.fmin(domain.depth, np.inf),
        source=source,
        nearest=domain.nearest.copy(),
        grid=domain.bathymetry,
        index=domain.bathymetry_index,
    )


def _as_rows(values: Any) -> Any:
    is_lazy = hasattr(values, "shape") and not hasattr(values, "__array__")
    return values if is_lazy else np.asarray(values)


def _checked(given: Mapping[str, Any], who: str, cells: int) -> ByCell:
    arrays = {name: _as_rows(values) for name, values in given.items()}
    for name, values in arrays.items():
        if values.shape[:1] != (cells,):
            raise PluginError(
                f"{who} prepared {name} of shape {values.shape}, which is not one row for each "
                f"of its {cells:,} cells."
            )
    return arrays


def _prepare(
    stage: Stage, cells: Cells, context: Context, request: Request, taken: Sequence[str] = ()
) -> ByCell:
    assert stage.prepare is not None
    given, who = (
        call_plugin(stage, stage.prepare, cells, context),
        f"The {get_kind_name(stage)} {stage.name}",
    )
    if not isinstance(given, Mapping):
        raise PluginError(f"{who} prepared {type(given).__name__}, and not a dict of arrays.")
    for name in given.keys() & set(taken):
        raise PluginError(f"{who} prepared {name}, which it gets already.")
    count, settings = cells.lat.size, request.settings
    if not any(map(is_task, given.values())):
        return _checked(given, who, count)

    def compute(scheduler: Scheduler) -> ByCell:
        return _checked(
            call_plugin(stage, compute_tasks, given, scheduler, f"Preparing {stage.name}"),
            who,
            count,
        )

    return Deferred(compute, partial(connect, settings.scheduler, settings.workers, ()))


def prepare_method(pipeline: Pipeline, record: Record, request: Request) -> Pipeline:
    method, fit = pipeline.method, pipeline.fit
    if method.prepare is None or pipeline.method_arrays is not None:
        return pipeline
    if (
        fit
        and fit.method is method
        and fit.method_arrays is not None
        and not pipeline.domain.is_nested
    ):
        return replace(pipeline, method_arrays=fit.method_arrays)
    context = pipeline.track_usage(request.seen).context
    cells, taken = _input_cells(pipeline, record), (*pipeline.inputs, *method.optional, "context")
    return replace(pipeline, method_arrays=_prepare(method, cells, context, request, taken))


def _later_stages(pipeline: Pipeline) -> Iterator[Stage | None]:
    if transform := pipeline.transform:
        yield from (transform, transform.default_depth)
    for metric in pipeline.metrics:
        yield from (metric, pipeline.get_first_pass(metric))


def prepare_stages(pipeline: Pipeline, record: Record, request: Request) -> Pipeline:
    """With each `prepare` run. One that several stages share is run once."""
    pipeline = prepare_method(pipeline, record, request)
    stages = {id(s.prepare): s for s in reversed([*_later_stages(pipeline)]) if s and s.prepare}
    if not stages:
        return pipeline
    cells, context = _result_cells(pipeline, record), pipeline.track_usage(request.seen).context

    def arrays_of(stage: Stage) -> ByCell:
        shared = stage.prepare is pipeline.method.prepare and not pipeline.domain.is_nested
        own = pipeline.method_arrays if shared else None
        return _prepare(stage, cells, context, request) if own is None else own

    arrays = [(stage.prepare, arrays_of(stage)) for stage in stages.values()]
    return replace(pipeline, prepared=arrays)
