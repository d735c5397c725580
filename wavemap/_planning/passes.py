"""Run the passes over the record that some plans need.

A plan may need several passes: one to fit a climate, one for a metric's `first_pass`, and one for
each way in which its metrics get their sea states. Each plan is a generator that asks for one pass
at a time. Plans that ask to read the same data are then run together, so it is read only once.
"""

from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple, TypeVar

from .._domain.base import Domain
from .._domain.pipeline import Pipeline
from .._engine import run as engine
from .._engine.schedulers import Scheduler, connect
from .._engine.seasonal_weighting import WEIGHTED_MEAN_LAYER
from .._errors import PluginError
from .._notes import Note
from .._plugins.calling import resolve_field
from .._plugins.data import Flag, Layer, Layers
from .._plugins.specs import Metric
from .._records.conversions import Conversion
from .._records.file_variable import FileVariable
from .._records.read_plan import ReadPlan
from .._records.record import Record
from .._records.steepness import warn_of_steep_seas
from .._vocabulary.quantities import SEABED_QUANTITIES
from .climates import check_parameters, list_parameters, make_climate_record
from .method_outputs import count_states_per_sample
from .plan import Plan, make_read_plan_for


@dataclass(frozen=True)
class Outcome:
    """The layers that a plan has computed."""

    plan: Plan
    layers: Layers
    notes: Sequence[Note]
    """Notes on what was found while the record was read."""
    overridden_layers: Mapping[str, Layers]
    """For each built-in metric, the layers whose names a user's metric has taken."""
    metric_of_layer: Mapping[str, str]
    """The name of the metric that gave each layer."""


class PassRequest(NamedTuple):
    """What one pass reads, and the pipeline that it runs."""

    read_plan: ReadPlan
    pipeline: Pipeline


class _Sampling(NamedTuple):
    """How a metric gets its sea states."""

    full_distribution: bool
    """Whether a climate gives its fine quadrature. Plugins see this as `Context.detailed`."""
    cluster_count: int
    """The number of representative sea states that replace a long record, or 0 to use all."""
    only_for: str = ""
    """The name of a metric that needs only some cells of a nested domain."""


# The names in a metric's `needs` and `uses` that depend on the input, and not on the transform.
_INPUT_NAMES = {"waves", "heights", "direction", "month", "time", "tz", "tp", *SEABED_QUANTITIES}

LayersByMetric = list[tuple[Metric, Layers]]
T = TypeVar("T")
# Yields a request for each pass, is sent the layers of each metric in it, and finally returns a T.
Passes = Generator[PassRequest, list[Layers], T]


def run_plans(plans: Sequence[Plan]) -> list[Outcome]:
    """Run all the passes of some plans, and return the outcome of each."""
    if not plans:
        return []
    # Records at sites are already in memory, so the workers of a cluster need not see their files.
    gridded = [plan for plan in plans if not plan.read_plan.record.from_sites]
    paths = [path for plan in gridded for path in plan.input_dataset.paths]
    settings = plans[0].request.settings
    with connect(settings.scheduler, settings.workers, paths) as scheduler:
        return _run_together(plans, scheduler)


def _can_share_pass(request: PassRequest, other: PassRequest) -> bool:
    reads_the_same = request.read_plan.shares_reading_with(other.read_plan)
    return reads_the_same and request.pipeline.domain == other.pipeline.domain


def _run_together(plans: Sequence[Plan], scheduler: Scheduler) -> list[Outcome]:
    """Advance all the plans one pass at a time, and share each pass among those that can."""
    generators = [_request_all_passes(plan) for plan in plans]
    waiting = {number: next(generator) for number, generator in enumerate(generators)}
    layers_by_plan: dict[int, LayersByMetric] = {}
    notes_by_plan: dict[int, list[Note]] = {}
    while waiting:
        first = next(iter(waiting.values()))
        numbers = [number for number, request in waiting.items() if _can_share_pass(request, first)]
        requests = [waiting.pop(number) for number in numbers]
        read_plan = reduce(ReadPlan.merge, [request.read_plan for request in requests])
        result = engine.run(read_plan, [request.pipeline for request in requests], scheduler)
        # All plans share one request, which collects the settings that plugins have read.
        plans[0].request.seen.update(result.seen)
        for number, request, layers in zip(numbers, requests, result.outputs, strict=True):
            if number not in notes_by_plan:  # Later passes would count the same values again.
                notes_by_plan[number] = _warn_of_bad_values(request.read_plan, result.dropped)
            try:
                waiting[number] = generators[number].send(layers)
            except StopIteration as end:
                layers_by_plan[number] = end.value
    return [
        _make_outcome(plan, layers_by_plan[number], notes_by_plan[number])
        for number, plan in enumerate(plans)
    ]


def _warn_of_bad_values(read_plan: ReadPlan, dropped: Counter[str]) -> list[Note]:
    notes = []
    for name in dict.fromkeys(read_plan.raw_names):
        if dropped[name] > 0:
            text = f"{dropped[name]:,} physically impossible values of {name} were left out."
            if dropped[name] == 1:
                text = f"1 physically impossible value of {name} was left out."
            hint = "If that is a large part of the record, check the variable's units."
            notes.append(Note(text, warning=True, code="impossible_values", hint=hint))
    # Records at sites were checked for steepness when they were loaded.
    if "hs" in read_plan.conversions and read_plan.loaded_from is None:
        notes += warn_of_steep_seas(dropped)
    return notes


def prepare_last_pass(plan: Plan) -> tuple[ReadPlan, Pipeline]:
    """Run the preliminary passes, and return the read plan and pipeline for the metrics."""
    generator, settings = _request_preliminary_passes(plan), plan.request.settings
    try:
        request = next(generator)
        with connect(settings.scheduler, settings.workers, ()) as scheduler:
            while True:
                result = engine.run(request.read_plan, [request.pipeline], scheduler)
                request = generator.send(result.outputs[0])
    except StopIteration as end:
        read_plan, pipeline, _ = end.value
        return read_plan, pipeline


def _request_all_passes(plan: Plan) -> Passes[LayersByMetric]:
    read_plan, pipeline, fit_layers = yield from _request_preliminary_passes(plan)
    layers = yield from _request_passes(read_plan, pipeline, pipeline.metrics)
    if fit_layers:
        return _add_fit_layers(layers, fit_layers, pipeline, plan.record)
    return layers


def _request_preliminary_passes(plan: Plan) -> Passes[tuple[ReadPlan, Pipeline, LayersByMetric]]:
    """Request the fit, the default depth and the first passes, where the plan needs them."""
    registry = plan.request.registry
    built_in = registry.list_metric_names(built_in=True) - registry.list_metric_names(
        built_in=False
    )
    read_plan, pipeline = plan.read_plan, replace(plan.pipeline, built_in_metrics=built_in)
    fit_layers: LayersByMetric = []
    if pipeline.fit:
        fit_layers = yield from _request_passes(read_plan, pipeline.fit, pipeline.fit.metrics)
        read_plan, pipeline = _switch_to_fitted_climate(plan, _merge_layers(fit_layers))
    elif pipeline.from_climate:
        check_parameters(read_plan, pipeline, plan.input_dataset.label)

    transform = pipeline.transform
    if transform and transform.default_depth and "depth" not in pipeline.context.has:
        in_deep_water = replace(pipeline, transform=None)
        layers = yield from _request_passes(read_plan, in_deep_water, [transform.default_depth])
        read_plan, pipeline = _add_depth(read_plan, pipeline, _merge_layers(layers)["depth"])

    first_passes = list(filter(None, map(pipeline.get_first_pass, pipeline.metrics)))
    if first_passes:
        layers = yield from _request_passes(read_plan, pipeline, first_passes)
        pipeline = _add_known_layers(pipeline, read_plan, layers)
    return read_plan, pipeline, fit_layers


def _request_passes(
    read_plan: ReadPlan, pipeline: Pipeline, metrics: Sequence[Metric]
) -> Passes[LayersByMetric]:
    """Request one pass for each way of sampling, so that no metric affects another's result."""
    time_count = 0 if read_plan.times is None else read_plan.times.size
    metrics_by_sampling: dict[_Sampling, list[Metric]] = {}
    for metric in metrics:
        needs_few_cells = pipeline.domain.is_nested and metric.name in pipeline.metric_cells
        sampling = _Sampling(
            pipeline.needs_full_distribution(metric),
            pipeline.count_clusters(metric, time_count),
            metric.name if needs_few_cells else "",
        )
        metrics_by_sampling.setdefault(sampling, []).append(metric)

    layers_by_metric: LayersByMetric = []
    for sampling in sorted(metrics_by_sampling, key=lambda sampling: sampling.full_distribution):
        pass_metrics = metrics_by_sampling[sampling]
        context = replace(pipeline.context, detailed=sampling.full_distribution)
        domain = pipeline.domain
        if domain.is_nested:
            context = replace(context, has=_list_wanted_outputs(pipeline, pass_metrics, sampling))
        if sampling.only_for:
            domain = domain.restrict(pipeline.metric_cells[sampling.only_for])
        pass_pipeline = replace(
            _add_known_layers(pipeline, read_plan, layers_by_metric),
            metrics=pass_metrics,
            domain=domain,
            context=context,
            cluster_count=sampling.cluster_count,
        )
        state_count = count_states_per_sample(pass_pipeline, read_plan)
        pass_pipeline = replace(pass_pipeline, states_per_sample=state_count, fit=None)
        layers = yield PassRequest(read_plan, pass_pipeline)
        layers_by_metric += zip(pass_metrics, layers, strict=True)
    return layers_by_metric


def _list_wanted_outputs(
    pipeline: Pipeline, metrics: Sequence[Metric], sampling: _Sampling
) -> frozenset[str]:
    """Return `context.has` for a nested pass, so that the transform computes only what is read."""
    used: set[str] = set()
    for metric in metrics:
        used.update(metric.needs, resolve_field(metric, metric.uses, pipeline.context))
    has = pipeline.context.has | (used - _INPUT_NAMES)
    # Any other metric may read directions without saying so.
    declare_their_uses = sampling.cluster_count or all(
        metric.name in pipeline.built_in_metrics for metric in metrics
    )
    if declare_their_uses and "direction" not in used:
        return has - {"direction"}
    return has


def _merge_layers(layers_by_metric: LayersByMetric) -> Layers:
    return {name: layer for _, layers in layers_by_metric for name, layer in layers.items()}


def _add_known_layers(
    pipeline: Pipeline, read_plan: ReadPlan, layers_by_metric: LayersByMetric
) -> Pipeline:
    """Return a pipeline whose metrics find these layers in `known`, with a row for each cell."""
    grid_axes = len(pipeline.domain.get_grid(read_plan.record).shape)
    known = dict(pipeline.known)
    for name, layer in _merge_layers(layers_by_metric).items():
        if isinstance(layer, Layer):
            known[name] = layer.values.reshape(-1, *layer.values.shape[grid_axes:])
    return replace(pipeline, known=known)


def _switch_to_fitted_climate(plan: Plan, fit_layers: Layers) -> tuple[ReadPlan, Pipeline]:
    climate = make_climate_record(plan.record, fit_layers)
    pipeline = replace(plan.pipeline, inputs=list_parameters(climate, plan.method))
    read_plan = make_read_plan_for(climate, pipeline, plan.input_dataset.label)
    context = replace(pipeline.context, axes=read_plan.record.axes(pipeline.inputs))
    return read_plan, replace(pipeline, context=context)


def _add_depth(
    read_plan: ReadPlan, pipeline: Pipeline, depth: Layer | Flag
) -> tuple[ReadPlan, Pipeline]:
    assert isinstance(depth, Layer)
    variable = FileVariable.from_array("The default depth", depth.values)
    read_plan = replace(
        read_plan,
        record=read_plan.record.with_fields(depth=variable),
        conversions={**read_plan.conversions, "depth": (Conversion(("depth",)),)},
    )
    context = replace(pipeline.context, has=pipeline.context.has | {"depth"})
    return read_plan, replace(pipeline, seabed=[*pipeline.seabed, "depth"], context=context)


def _add_fit_layers(
    layers_by_metric: LayersByMetric, fit_layers: LayersByMetric, pipeline: Pipeline, record: Record
) -> LayersByMetric:
    """Add the fit's diagnostics, and replace the climate's sample counts by its record's."""
    from_fit = _merge_layers(fit_layers)
    # The record's depths, and its weighted mean in deep water, do not describe this result.
    left_out = {
        *pipeline.inputs,
        *_merge_layers(layers_by_metric),
        WEIGHTED_MEAN_LAYER,
        "source_depth",
    }
    diagnostics, counts = {}, {}
    for name in ("sample_count", "coverage"):
        counts[name] = _move_to_domain(from_fit.pop(name), pipeline.domain, record)
    for name, layer in from_fit.items():
        if name not in left_out:
            diagnostics[name] = _move_to_domain(layer, pipeline.domain, record)
    (core_metric, core_layers), *other_metrics = layers_by_metric
    fit_metric = fit_layers[0][0]
    return [(core_metric, core_layers | counts), *other_metrics, (fit_metric, diagnostics)]


def _move_to_domain(layer: Layer | Flag, domain: Domain, record: Record) -> Layer | Flag:
    """Return a layer of the input's cells on the cells of the result."""
    field = "values" if isinstance(layer, Layer) else "cells"
    values = getattr(layer, field)
    has_second_axis = isinstance(layer, Layer) and layer.along is not None
    row_shape = values.shape[-1:] if has_second_axis else ()
    moved = domain.take_from_input(values.reshape(-1, *row_shape))
    changes: dict[str, Any] = {field: moved.reshape(*domain.get_grid(record).shape, *row_shape)}
    return replace(layer, **changes)


def _make_outcome(plan: Plan, layers_by_metric: LayersByMetric, notes: list[Note]) -> Outcome:
    """Gather the layers. A user's layer replaces a built-in one; other clashes are errors."""
    registry = plan.request.registry
    user_metrics = registry.list_metric_names(built_in=False)
    built_in_metrics = registry.list_metric_names(built_in=True) - user_metrics
    layers: Layers = {}
    metric_of_layer: dict[str, str] = {}
    notes = list(notes)
    for metric, metric_layers in layers_by_metric:
        for name, layer in metric_layers.items():
            if name in layers:
                rivals = {metric_of_layer[name], metric.name}
                if not (rivals & user_metrics and rivals & built_in_metrics):
                    raise PluginError(
                        f"The metric {metric.name} gives {name}, but the metric "
                        f"{metric_of_layer[name]} gives a layer of the same name. Rename the layer."
                    )
                [winner] = rivals & user_metrics
                text = f"The layer {name} is from the metric {winner}, and replaces a built-in one."
                notes.append(Note(text, code="built_in_replaced", layers=[name]))
            if name not in layers or metric.name in user_metrics:
                layers[name], metric_of_layer[name] = layer, metric.name

    overridden_layers: dict[str, Layers] = {}
    for metric, metric_layers in layers_by_metric:
        for name, layer in metric_layers.items():
            if metric_of_layer[name] != metric.name:
                overridden_layers.setdefault(metric.name, {})[name] = layer
    return Outcome(plan, layers, notes, overridden_layers, metric_of_layer)
