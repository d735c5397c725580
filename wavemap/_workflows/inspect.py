"""The `inspect` command: report what was recognised in a dataset, and which methods can run."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._domain.pipeline import Pipeline
from .._errors import InputError
from .._io.files import Input
from .._io.input_dataset import InputDataset
from .._notes import Note, note_to_dict, read_notes
from .._planning.choices import (
    choose_best_pipeline,
    find_pipeline,
    list_missing_inputs,
    list_pipelines,
    list_supported_pipelines,
)
from .._planning.heights import describe_height_metrics
from .._planning.inputs import open_input
from .._planning.plan import plan_pipeline
from .._planning.request import Request
from .._planning.selecting import select_records
from .._plugins.specs import Method
from .._records.download import estimate_download
from .._records.read_plan import ReadPlan
from .._records.record import Record
from .._records.times import format_time
from .._records.weights import compute_time_weights, format_duration
from .._vocabulary.quantities import HAS_ROW
from .description import Description

_MAX_LISTED_TIME_STEPS = 4


def _describe_record(record: Record) -> dict[str, Any]:
    times = record.times(record.fields)
    facts: dict[str, Any] = {
        "grid": record.grid.describe(),
        "kind": record.grid.kind,
        "shape": record.grid.shape,
        "variables": {
            name: file_variables[0].name
            for name, file_variables in record.fields.items()
            if name != HAS_ROW
        },
    }
    if times.size and record.dated:
        steps = np.unique(compute_time_weights(times))[:_MAX_LISTED_TIME_STEPS]
        step_texts = dict.fromkeys(format_duration(step) for step in steps)
        facts |= {
            "start": format_time(times[0], record.calendar),
            "end": format_time(times[-1], record.calendar),
            "times": times.size,
            "step": " and ".join(step_texts),
            "calendar": record.calendar,
        }
    return facts


def _describe_route(pipeline: Pipeline) -> str:
    if pipeline.fit:
        return "fitted to the record"
    if pipeline.from_climate:
        return "from the climate"
    return "from the record"


def _describe_download(read_plan: ReadPlan) -> Iterator[Note]:
    reads = (read for segment in read_plan.segments() for read in segment.reads.values())
    all_cells = (slice(None),) * len(read_plan.record.grid.shape)
    download = estimate_download(reads, [all_cells])
    if download.chunks:
        yield Note(f"A map of this region and period will download {download}.")


def _try_methods(
    request: Request, input_dataset: InputDataset
) -> tuple[dict[str, str], dict[str, str], list[Note]]:
    """Plan every method without running it.

    Return how each usable method would run, why each other method cannot, and notes.
    """
    routes: dict[str, str] = {}
    refusals: dict[str, str] = {}
    notes: list[Note] = []
    record_cache: dict[object, Record] = {}
    for pipeline in list_supported_pipelines(request.registry, input_dataset):
        try:
            [record] = select_records(request, input_dataset, [pipeline], record_cache)
            plan = plan_pipeline(request, input_dataset, record, pipeline, to_run=False)
        except InputError as error:
            refusals[pipeline.method.name] = str(error)
            continue
        if not routes:  # This is the best method, which a map would use.
            notes += plan.notes
            notes += _describe_download(plan.read_plan)
        notes += plan.read_plan.review()
        routes[pipeline.method.name] = _describe_route(pipeline)

    for method in request.registry.all(Method):
        if not find_pipeline(input_dataset, method):
            missing_by_pipeline = [
                list_missing_inputs(input_dataset, pipeline) for pipeline in list_pipelines(method)
            ]
            fewest_missing = min(missing_by_pipeline, key=len)
            refusals[method.name] = f"needs {', '.join(fewest_missing)}"
    return routes, refusals, notes


def inspect(request: Request, inputs: Sequence[Input]) -> Description:
    """Describe an input, or a finished result."""
    input_dataset = open_input(request, inputs)
    result = input_dataset.result
    if result is not None:
        facts: dict[str, Any] = {
            "input": input_dataset.label,
            "result": {key: np.asarray(value).tolist() for key, value in result.attrs.items()},
            "layers": list(result.data_vars),
        }
        return Description(facts, read_notes(result.attrs))
    if not input_dataset.records:
        # This raises an error that says which variables are missing.
        choose_best_pipeline(request.registry, input_dataset)

    routes, refusals, method_notes = _try_methods(
        request.with_defaults(input_dataset.defaults), input_dataset
    )
    file_variables = [
        variable
        for record in input_dataset.records
        for variables in record.fields.values()
        for variable in variables
    ]
    used_names = {
        name for variable in file_variables for name in (variable.name, *variable.helper_names)
    }
    notes = [
        *request.registry.notes(),
        *input_dataset.notes,
        *input_dataset.problems,
        *(note for variable in file_variables for note in variable.notes),
        *method_notes,
        *(Note(text) for text in describe_height_metrics(request.registry, input_dataset)),
    ]
    notes = list(dict.fromkeys(notes))
    facts = {
        "input": input_dataset.label,
        "files": len(set(input_dataset.paths)),
        "records": [_describe_record(record) for record in input_dataset.records],
        "unused": [name for name in input_dataset.variables if name not in used_names],
        "assumptions": [note.text for note in notes if not note.warning],
        "warnings": [note.text for note in notes if note.warning],
        "methods": routes,
        "cannot_run": refusals,
        "credit": input_dataset.credit,
        "notes": [note_to_dict(note) for note in notes],
    }
    summaries = {method.name: method.summary for method in request.registry.all(Method)}
    return Description(facts, notes, summaries)
