"""Carrying out plans, so that all those that read the same bytes read them once."""

from collections import Counter
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from .._engine.balance import BALANCED
from .._engine.pipeline import Pipeline
from .._engine.run import run
from .._engine.scan import Layers
from .._engine.schedulers import Scheduler, connected
from .._errors import InputError, PluginError
from .._plugins.kinds import Metric
from .._plugins.values import Layer
from .._records.conversions import Conversion
from .._records.feed import Feed
from .._records.piece import Piece
from .._vocabulary.quantities import QUANTITIES
from .plan import Plan, climate_record, feed_for


@dataclass(frozen=True)
class Outcome:
    plan: Plan
    layers: Layers
    dropped: Counter[str]


Steps = Generator[tuple[Feed, Pipeline], Layers, Layers]
"""Asks for one pass at a time, and is sent its layers."""


def _steps(plan: Plan) -> Steps:
    feed, case, fitted = plan.feed, plan.case, {}
    if plan.fit:
        fitted = yield feed, plan.fit
        if case is None:
            return fitted
        feed = feed_for(climate_record(plan.record, fitted), case, plan.source.label)
        case = replace(case, context=replace(case.context, axes=feed.record.axes(case.inputs)))
    assert case is not None
    if case.from_climate and not plan.fit:
        _check_parameters(feed, case, plan.source.label)
    if case.transform and case.transform.default_depth and "depth" not in case.seabed:
        first = yield from _passes(
            feed, replace(case, transform=None), [case.transform.default_depth]
        )
        feed, case = _at_depth(feed, case, first["depth"])
    if earlier := [metric.first_pass for metric in case.metrics if metric.first_pass]:
        case = _knowing(case, (yield from _passes(feed, case, earlier)))
    layers = yield from _passes(feed, case, case.metrics)
    counts = {name: fitted[name] for name in ("sample_count", "coverage") if name in fitted}
    # The record's depths and its balanced mean, in deep water, are not this case's.
    others = (*case.inputs, *layers, BALANCED, "source_depth")
    return layers | {name: layer for name, layer in fitted.items() if name not in others} | counts


def _passes(feed: Feed, case: Pipeline, metrics: Sequence[Metric]) -> Steps:
    """One pass. A climate takes two if only some metrics need its detail, so none sways another."""
    layers: Layers = {}
    for detailed in (False, True):
        if own := [metric for metric in metrics if case.details(metric) == detailed]:
            context = replace(case.context, detailed=detailed)
            found = yield feed, replace(_knowing(case, layers), metrics=own, context=context)
            for name in found.keys() & layers.keys():
                raise PluginError(f"Two metrics give {name}.")
            layers |= found
    return layers


def _knowing(case: Pipeline, layers: Layers) -> Pipeline:
    known = {name: layer.values for name, layer in layers.items() if isinstance(layer, Layer)}
    return replace(case, known={**case.known, **known})


def _at_depth(feed: Feed, case: Pipeline, depth: object) -> tuple[Feed, Pipeline]:
    assert isinstance(depth, Layer)
    record = feed.record.with_fields(depth=Piece.of_array("The default depth", depth.values))
    feed = replace(
        feed, record=record, conversions={**feed.conversions, "depth": (Conversion(("depth",)),)}
    )
    context = replace(case.context, has=case.context.has | {"depth"})
    return feed, replace(case, seabed=[*case.seabed, "depth"], context=context)


def _check_parameters(feed: Feed, case: Pipeline, label: str) -> None:
    grid = feed.record.grid
    for name in (name for name in case.inputs if name in QUANTITIES):
        known = QUANTITIES[name]
        values = (
            feed.record.fields[name][0].read(None, (slice(None),) * len(grid.shape)).decode()[0]
        )
        for cell in np.flatnonzero((values < known.low) | (values > known.high))[:1]:
            least = "positive and" if 0 < known.low < 0.01 else f"at least {known.low:g} and"
            raise InputError(
                f"{label}: {name} is {values[cell]:g} at {grid.label(cell)}, but {known.label} "
                f"must be {least} at most {known.high:g}. Correct it, or leave it blank."
            )


def execute(plans: Sequence[Plan], *, announce: bool = False) -> list[Outcome]:
    """With `announce`, this is a command's first work, and its result is on the first's grid."""
    if not plans:
        return []
    request = plans[0].request
    if announce:
        request.before_work(plans[0].feed.record.grid, request.paths)
    on_disk = [
        path for plan in plans if not plan.feed.record.from_sites for path in plan.source.paths
    ]
    with connected(request.settings.scheduler, request.settings.workers, on_disk) as scheduler:
        return _in_step(plans, scheduler)


def _in_step(plans: Sequence[Plan], scheduler: Scheduler) -> list[Outcome]:
    """Advance all the plans a pass at a time, sharing each pass among those that can."""
    steps = [_steps(plan) for plan in plans]
    asked = {number: next(step) for number, step in enumerate(steps)}
    done: dict[int, Layers] = {}
    dropped: dict[int, Counter[str]] = {}
    while asked:
        first = next(iter(asked.values()))[0]
        group = [number for number, (feed, _) in asked.items() if feed.shares_reading_with(first)]
        requests = [asked.pop(number) for number in group]
        shared = reduce(Feed.joined, (feed for feed, _ in requests))
        found = run(shared, [case for _, case in requests], scheduler)
        plans[0].request.seen |= found.seen
        for number, (feed, _), layers in zip(group, requests, found.layers, strict=True):
            dropped.setdefault(number, Counter({n: found.dropped[n] for n in feed.raw_names}))
            try:
                asked[number] = steps[number].send(layers)
            except StopIteration as end:
                done[number] = end.value
    return [Outcome(plan, done[number], +dropped[number]) for number, plan in enumerate(plans)]
