"""Find out what a method's sea states hold, from its declaration or by running it on one cell."""

from dataclasses import replace

import numpy as np

from .._domain.pipeline import Pipeline
from .._plugins.calling import call_plugin, resolve_field
from .._plugins.data import SeaStates
from .._plugins.specs import Names
from .._records.read_plan import ReadPlan

_OPTIONAL_FIELDS = ("direction", "tz", "tp", "month")


def _get_declared_fields(pipeline: Pipeline) -> Names | None:
    climate = pipeline.method.climate
    return climate.gives if climate and pipeline.from_climate else pipeline.method.gives


def needs_probing(pipeline: Pipeline) -> bool:
    """Return whether the method must be run to learn what it gives."""
    return pipeline.gives_waves and _get_declared_fields(pipeline) is None


def _probe(pipeline: Pipeline, read_plan: ReadPlan) -> SeaStates:
    """Run the method on one cell whose inputs are all 1."""
    leading_shape = (1,) if pipeline.from_climate else (1, 1)
    inputs = {
        name: np.ones(leading_shape + read_plan.inner_shapes.get(name, ()))
        for name in (*pipeline.inputs, *pipeline.optional)
    }
    with np.errstate(all="ignore"):
        return pipeline.run_method(inputs, slice(1))


def find_output_fields(pipeline: Pipeline, read_plan: ReadPlan) -> set[str]:
    """Return which of `direction`, `tz`, `tp` and `month` the method's sea states have."""
    if not pipeline.gives_waves:
        return set()
    pipeline = replace(pipeline, context=replace(pipeline.context, detailed=False))
    declared = _get_declared_fields(pipeline)
    if declared is not None:
        return set(resolve_field(pipeline.method, declared, pipeline.context))
    sea = _probe(pipeline, read_plan)
    fields = {name for name in _OPTIONAL_FIELDS if getattr(sea, name) is not None}
    if sea.spectrum is not None and sea.spectrum.direction is not None:
        fields.add("direction")
    return fields


def count_states_per_sample(pipeline: Pipeline, read_plan: ReadPlan) -> int:
    """Return the most sea states that a climate gives for one cell, or 1 for a record."""
    climate = pipeline.method.climate
    if climate is None or not pipeline.from_climate:
        return 1
    if climate.size:
        return call_plugin(pipeline.method, climate.size, pipeline.context)
    return len(np.atleast_1d(np.asarray(_probe(pipeline, read_plan).weight)))
