"""Step four, run: the passes of some plans, so that all that read the same bytes read them once."""

from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, TypeVar

from .._domain.base import Domain
from .._domain.pipeline import Pipeline
from .._engine import run as engine
from .._engine.schedulers import Scheduler, connect
from .._engine.seasonal_weighting import BALANCED
from .._errors import Note, PluginError
from .._plugins.calling import resolve_field
from .._plugins.data import Flag, Layer, Layers
from .._plugins.specs import Metric
from .._records.conversions import Conversion
from .._records.file_variable import FileVariable
from .._records.read_plan import ReadPlan
from .._records.record import Record
from .._records.steepness import warn_of_steep_seas
from .climates import check_parameters, list_parameters, make_climate_record
from .method_outputs import count_states_per_sample
from .plan import Plan, make_read_plan_for


@dataclass(frozen=True)
class Outcome:
    plan: Plan
    layers: Layers
    notes: Sequence[Note]
    """Of what came to light in the passes."""
    displaced: Mapping[str, Layers]
    """For each built-in metric, its layers whose names a user's have taken."""
    metric_of_layer: Mapping[str, str]
    """The name of the metric that gave each layer."""


LayersByMetric = list[tuple[Metric, Layers]]
T = TypeVar("T")
Steps = Generator[tuple[ReadPlan, Pipeline], list[Layers], T]
"""Asks for one pass at a time, and is sent the layers of each of its metrics."""


def run_plans(plans: Sequence[Plan]) -> list[Outcome]:
    if not plans:
        return []
    settings = plans[0].request.settings
    on_disk = [
        p
        for plan in plans
        if not plan.read_plan.record.from_sites
        for p in plan.input_dataset.paths
    ]
    with connect(settings.scheduler, settings.workers, on_disk) as scheduler:
        return _in_step(plans, scheduler)


def _in_step(plans: Sequence[Plan], scheduler: Scheduler) -> list[Outcome]:
    """Advance all the plans a pass at a time, sharing each pass among those that can."""
    steps = [_steps(plan) for plan in plans]
    asked = {number: next(step) for number, step in enumerate(steps)}
    done: dict[int, LayersByMetric] = {}
    dropped: dict[int, Counter[str]] = {}
    too_steep: dict[int, list[Note]] = {}
    while asked:
        lead_feed, lead = next(iter(asked.values()))
        group = [
            number
            for number, (feed, pipeline) in asked.items()
            if feed.shares_reading_with(lead_feed) and pipeline.domain == lead.domain
        ]
        feeds, pipelines = zip(*map(asked.pop, group), strict=True)
        tally = engine.run(reduce(ReadPlan.merge, feeds), pipelines, scheduler)
        plans[0].request.seen.update(tally.seen)
        for number, feed, layers in zip(group, feeds, tally.outputs, strict=True):
            dropped.setdefault(number, +Counter({n: tally.dropped[n] for n in feed.raw_names}))
            # Loaded sites were checked in full when they were loaded.
            is_unchecked = "hs" in feed.conversions and feed.loaded_from is None
            too_steep.setdefault(number, warn_of_steep_seas(tally.dropped) if is_unchecked else [])
            try:
                asked[number] = steps[number].send(layers)
            except StopIteration as end:
                done[number] = end.value
    return [
        _outcome(plan, done[number], dropped[number], too_steep[number])
        for number, plan in enumerate(plans)
    ]


def prepare_last_pass(plan: Plan) -> tuple[ReadPlan, Pipeline]:
    """What a record's metrics would be given, once the passes that come before theirs are run."""
    steps, settings = _before_metrics(plan), plan.request.settings
    try:
        feed, pipeline = next(steps)
        with connect(settings.scheduler, settings.workers, ()) as scheduler:
            while True:
                feed, pipeline = steps.send(engine.run(feed, [pipeline], scheduler).outputs[0])
    except StopIteration as end:
        feed, pipeline, _ = end.value
        return feed, pipeline


def _steps(plan: Plan) -> Steps[LayersByMetric]:
    feed, pipeline, fitted = yield from _before_metrics(plan)
    found = yield from _passes(feed, pipeline, pipeline.metrics)
    return _with_fit(found, fitted, pipeline, plan.record) if fitted else found


def _before_metrics(plan: Plan) -> Steps[tuple[ReadPlan, Pipeline, LayersByMetric]]:
    feed, pipeline, label = plan.read_plan, plan.pipeline, plan.input_dataset.label
    fitted: LayersByMetric = []
    if pipeline.fit:
        fitted = yield from _passes(feed, pipeline.fit, pipeline.fit.metrics)
        feed, pipeline = _from_fit(plan, _together(fitted))
    elif pipeline.from_climate:
        check_parameters(feed, pipeline, label)
    transform = pipeline.transform
    if transform and transform.default_depth and "depth" not in pipeline.context.has:
        deep = replace(pipeline, transform=None)
        first = yield from _passes(feed, deep, [transform.default_depth])
        feed, pipeline = _at_depth(feed, pipeline, _together(first)["depth"])
    if earlier := [*filter(None, map(pipeline.get_first_pass, pipeline.metrics))]:
        pipeline = _knowing(pipeline, feed, (yield from _passes(feed, pipeline, earlier)))
    return feed, pipeline, fitted


def _passes(feed: ReadPlan, pipeline: Pipeline, metrics: Sequence[Metric]) -> Steps[LayersByMetric]:
    """One pass for each way of giving metrics their sea states, so that none sways another."""
    found: LayersByMetric = []
    times = 0 if feed.times is None else feed.times.size
    ways = [
        (pipeline.needs_full_distribution(metric), pipeline.count_clusters(metric, times))
        for metric in metrics
    ]
    for detailed, classes in sorted(dict.fromkeys(ways), key=lambda way: way[0]):
        own = [m for m, way in zip(metrics, ways, strict=True) if way == (detailed, classes)]
        context = replace(pipeline.context, detailed=detailed)
        if classes and not any(_reads_direction(metric, pipeline) for metric in own):
            context = replace(context, has=context.has - {"direction"})
        part = _knowing(pipeline, feed, found)
        part = replace(part, metrics=own, context=context, cluster_count=classes)
        layers = yield (
            feed,
            replace(part, states_per_sample=count_states_per_sample(part, feed), fit=None),
        )
        found += zip(own, layers, strict=True)
    return found


def _reads_direction(metric: Metric, pipeline: Pipeline) -> bool:
    return "direction" in (*metric.needs, *resolve_field(metric, metric.uses, pipeline.context))


def _together(found: LayersByMetric) -> Layers:
    return {name: layer for _, layers in found for name, layer in layers.items()}


def _knowing(pipeline: Pipeline, feed: ReadPlan, found: LayersByMetric) -> Pipeline:
    dims = len(pipeline.domain.get_grid(feed.record).shape)
    known = {
        name: layer.values.reshape(-1, *layer.values.shape[dims:])
        for name, layer in _together(found).items()
        if isinstance(layer, Layer)
    }
    return replace(pipeline, known={**pipeline.known, **known})


def _from_fit(plan: Plan, layers: Layers) -> tuple[ReadPlan, Pipeline]:
    climate = make_climate_record(plan.record, layers)
    pipeline = replace(plan.pipeline, inputs=list_parameters(climate, plan.method))
    feed = make_read_plan_for(climate, pipeline, plan.input_dataset.label)
    context = replace(pipeline.context, axes=feed.record.axes(pipeline.inputs))
    return feed, replace(pipeline, context=context)


def _at_depth(feed: ReadPlan, pipeline: Pipeline, depth: object) -> tuple[ReadPlan, Pipeline]:
    assert isinstance(depth, Layer)
    record = feed.record.with_fields(
        depth=FileVariable.from_array("The default depth", depth.values)
    )
    conversions = {**feed.conversions, "depth": (Conversion(("depth",)),)}
    context = replace(pipeline.context, has=pipeline.context.has | {"depth"})
    return (
        replace(feed, record=record, conversions=conversions),
        replace(pipeline, seabed=[*pipeline.seabed, "depth"], context=context),
    )


def _with_fit(
    found: LayersByMetric, fitted: LayersByMetric, pipeline: Pipeline, record: Record
) -> LayersByMetric:
    """Add what the fit says of itself, and the counts of its record in place of the climate's."""
    ours, theirs = _together(found), _together(fitted)
    counts = {name: theirs[name] for name in ("sample_count", "coverage")}
    # The record's depths and its balanced mean, in deep water, are not this pipeline's.
    others = (*pipeline.inputs, *ours, BALANCED, "source_depth")
    kept = counts | {name: layer for name, layer in theirs.items() if name not in others}
    kept = {name: _move_to_domain(layer, pipeline.domain, record) for name, layer in kept.items()}
    (core, first), *rest = found
    return [(core, first | {name: kept.pop(name) for name in counts}), *rest, (fitted[0][0], kept)]


def _move_to_domain(layer: Layer | Flag, domain: Domain, record: Record) -> Layer | Flag:
    """Return a layer of the input's cells on the cells of the result."""
    field = "values" if isinstance(layer, Layer) else "cells"
    values = getattr(layer, field)
    inner = values.shape[-1:] if isinstance(layer, Layer) and layer.along is not None else ()
    moved = domain.take_from_input(values.reshape(-1, *inner))
    changes: dict[str, Any] = {field: moved.reshape(*domain.get_grid(record).shape, *inner)}
    return replace(layer, **changes)


def _outcome(
    plan: Plan, found: LayersByMetric, dropped: Counter[str], warnings: list[Note]
) -> Outcome:
    """A user's layer takes the place of a built-in plugin's. Any other clash is a fault."""
    registry = plan.request.registry
    users, built_in = (registry.list_metric_names(built_in=each) for each in (False, True))
    layers: Layers = {}
    givers: dict[str, str] = {}
    notes = [
        Note(
            f"{n:,} impossible values of {name} were dropped. If that is many, check its units.",
            True,
        )
        for name, n in dropped.items()
    ]
    notes += warnings
    for metric, own in found:
        for name, layer in own.items():
            if name in layers:
                pair = {givers[name], metric.name}
                if len(pair) < 2 or not (pair & users and pair & (built_in - users)):
                    raise PluginError(f"The metric {metric.name} gives {name}, as another does.")
                notes.append(Note(f"The layer {name} is from {min(pair & users)}, not built in."))
            if name not in layers or metric.name in users:
                layers[name], givers[name] = layer, metric.name
    displaced = {
        metric.name: lost
        for metric, own in found
        if (lost := {name: layer for name, layer in own.items() if givers[name] != metric.name})
    }
    return Outcome(plan, layers, notes, displaced, givers)
