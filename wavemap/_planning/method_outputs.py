"""What a method gives. It says so, or is run on one made-up cell to find out."""

from dataclasses import replace

import numpy as np

from .._domain.pipeline import Pipeline
from .._plugins.calling import call_plugin, resolve_field
from .._plugins.data import SeaStates
from .._plugins.specs import Names
from .._records.read_plan import ReadPlan


def _declaration(pipeline: Pipeline) -> Names | None:
    climate = pipeline.method.climate
    return climate.gives if climate and pipeline.from_climate else pipeline.method.gives


def needs_probing(pipeline: Pipeline) -> bool:
    return pipeline.gives_waves and _declaration(pipeline) is None


def _probe(pipeline: Pipeline, feed: ReadPlan) -> SeaStates:
    lead, shapes = (1,) if pipeline.from_climate else (1, 1), feed.inner_shapes
    names = *pipeline.inputs, *pipeline.optional
    ones = {name: np.ones(lead + shapes.get(name, ())) for name in names}
    with np.errstate(all="ignore"):
        return pipeline.run_method(ones, slice(1))


def find_output_fields(pipeline: Pipeline, feed: ReadPlan) -> set[str]:
    """Which of `direction`, `tz`, `tp` and `month` its sea states come with."""
    if not pipeline.gives_waves:
        return set()
    plain = replace(pipeline, context=replace(pipeline.context, detailed=False))
    if (names := _declaration(pipeline)) is not None:
        return set(resolve_field(pipeline.method, names, plain.context))
    sea = _probe(plain, feed)
    given = {name for name in ("direction", "tz", "tp", "month") if getattr(sea, name) is not None}
    spread = sea.spectrum is not None and sea.spectrum.direction is not None
    return given | {"direction"} if spread else given


def count_states_per_sample(pipeline: Pipeline, feed: ReadPlan) -> int:
    """The most sea states that a climate gives for one cell. A record's sample is one."""
    climate = pipeline.method.climate
    if climate is None or not pipeline.from_climate:
        return 1
    if climate.size:
        return call_plugin(pipeline.method, climate.size, pipeline.context)
    return len(np.atleast_1d(np.asarray(_probe(pipeline, feed).weight)))
