"""The pipeline for a record that has wave heights and no periods, and so no wave power."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._compiled import Array
from .._domain.pipeline import Pipeline
from .._errors import InputError, format_list
from .._io.input_dataset import InputDataset
from .._notes import Note
from .._plugins.data import SeaStates
from .._plugins.registry import Registry
from .._plugins.specs import Method, Metric
from .._records.conversions import Conversion
from .._records.sites import load_sites
from .._vocabulary.quantities import PERIODS
from .request import Request

# A larger input is not read only to improve a refusal. This is over a century of hourly values.
_MOST_SEARCHED_PERIODS = 2_000_000

T = TypeVar("T")
Choice = tuple[Pipeline, list[Note]]
"""A pipeline, and the notes that say why it was chosen."""


def _pass_heights_through(hs: Array) -> SeaStates:
    # The engine finds gaps from the power, so it is 0 where there is a height and NaN elsewhere.
    return SeaStates(hs=hs, te=np.full((1, 1), np.nan), power=hs * 0)


# A method turns a record into wave power. This placeholder stands for using none.
_NO_METHOD = Method(
    name="none", inputs=("hs",), sea_states=_pass_heights_through, gives=(), keeps_gaps=True
)


def has_heights_only(input_dataset: InputDataset) -> bool:
    """Return whether the input is a time series of Hs with no wave period or spectrum."""
    if input_dataset.quantities & {*PERIODS, "spectrum"}:
        return False
    return any(
        "hs" in record.fields and record.dated and not record.is_static("hs")
        for record in input_dataset.records
    )


def _works_from_heights(metric: Metric) -> bool:
    return "heights" in metric.needs and set(metric.needs) <= {"heights", "time", "month"}


def describe_height_metrics(registry: Registry, input_dataset: InputDataset) -> list[str]:
    """Return a sentence on what an input with Hs alone can give, or nothing for other inputs."""
    metrics = [metric for metric in registry.all(Metric) if _works_from_heights(metric)]
    if not metrics or not has_heights_only(input_dataset):
        return []
    flags = " ".join(f"--metric {metric.name}" for metric in metrics)
    return [
        "Wave power needs a period. From Hs alone, wavemap map and wavemap site can still compute "
        f"these metrics, if you ask for no others: {flags}"
    ]


def _drop_empty_periods(input_dataset: InputDataset) -> InputDataset | None:
    """Return the input without its periods, if it is a record at sites and they are all blank."""
    record = input_dataset.records[0] if input_dataset.records else None
    if record is None or not record.from_sites or "hs" not in record.fields:
        return None
    periods = [name for name in PERIODS if name in record.fields]
    times = record.times(periods)
    size = sum(part.variable.size for name in periods for part in record.fields[name])
    if not times.size or size > _MOST_SEARCHED_PERIODS:
        return None
    loaded = load_sites(record, {name: [Conversion((name,))] for name in periods}, times)
    if loaded.record.fields or loaded.dropped.total():  # Impossible values suggest wrong units.
        return None
    fields = {name: variables for name, variables in record.fields.items() if name not in periods}
    names = format_list(record.fields[name][0].name for name in periods)
    return replace(
        input_dataset,
        records=[replace(record, fields=fields), *input_dataset.records[1:]],
        notes=[
            *input_dataset.notes,
            Note(
                f"The input has no valid value of the wave period ({names}).",
                warning=True,
                code="blank_period",
            ),
        ],
    )


def plan_with_or_without_power(
    request: Request,
    input_dataset: InputDataset,
    make_plan: Callable[[InputDataset, Choice | None], T],
    default_metrics: Sequence[Metric] = (),
) -> T:
    """Call `make_plan` with the pipeline for Hs alone where that applies, or else with None.

    Blank periods show only when the values are read, so they are looked for after a refusal.
    `default_metrics` are those that the command tries when the user names none.
    """
    if choice := _choose_heights_only(request, input_dataset, default_metrics):
        return make_plan(input_dataset, choice)
    try:
        return make_plan(input_dataset, None)
    except InputError as error:
        heights = _drop_empty_periods(input_dataset)
        if heights is None:
            raise
        if choice := _choose_heights_only(request, heights, default_metrics):
            return make_plan(heights, choice)
        advice = describe_height_metrics(request.registry, heights)
        raise InputError("\n".join([str(error), *advice])) from None


def _choose_heights_only(
    request: Request, input_dataset: InputDataset, default_metrics: Sequence[Metric]
) -> Choice | None:
    """Return a pipeline with no wave power, if the input has Hs alone and that is enough."""
    settings = request.settings
    asks_for_power = settings.method or settings.transform or settings.across or settings.calibrate
    if asks_for_power or not has_heights_only(input_dataset):
        return None
    possible_periods = input_dataset.suggestions.get("period", ())
    if request.metrics:
        is_enough = all(map(_works_from_heights, request.metrics))
    else:
        # Where a period may have been missed, the refusal that names it is more useful.
        is_enough = any(map(_works_from_heights, default_metrics)) and not possible_periods
    if not is_enough:
        return None
    text = "The input has no wave period, so only statistics of Hs are given, and no wave power."
    hint = None
    if possible_periods:
        hint = f"If one of {format_list(possible_periods)} is a period, name it with --var tp=NAME."
    pipeline = Pipeline(_NO_METHOD, _NO_METHOD.inputs, metrics=request.metrics, heights_only=True)
    return pipeline, [Note(text, code="heights_only", hint=hint)]
