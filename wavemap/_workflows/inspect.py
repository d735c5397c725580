"""`inspect`: what was recognised in a dataset, and what can be done with it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._domain.pipeline import Pipeline
from .._errors import InputError, Note
from .._io.files import Input
from .._io.input_dataset import InputDataset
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


def _record(record: Record) -> dict[str, Any]:
    times = record.times(record.fields)
    facts: dict[str, Any] = {
        "grid": record.grid.describe(),
        "kind": record.grid.kind,
        "shape": record.grid.shape,
    }
    facts["variables"] = {
        name: pieces[0].name for name, pieces in record.fields.items() if name != HAS_ROW
    }
    if times.size and record.dated:
        steps = " and ".join(
            dict.fromkeys(map(format_duration, np.unique(compute_time_weights(times))[:4]))
        )
        first, last = (format_time(time, record.calendar) for time in times[[0, -1]])
        facts |= {
            "start": first,
            "end": last,
            "times": times.size,
            "step": steps,
            "calendar": record.calendar,
        }
    return facts


def _manner(way: Pipeline) -> str:
    if way.fit:
        return "fitted to the record"
    return "from the climate" if way.from_climate else "from the record"


def _download(feed: ReadPlan) -> Iterator[Note]:
    reads = (read for segment in feed.segments() for read in segment.reads.values())
    if (total := estimate_download(reads, [(slice(None),) * len(feed.record.grid.shape)])).chunks:
        yield Note(f"A map of this region and period will fetch {total}.")


def _methods(
    request: Request, source: InputDataset
) -> tuple[dict[str, str], dict[str, str], list[Note]]:
    """The methods that can run and how, those that cannot and why, and the first one's notes."""
    able: dict[str, str] = {}
    unable: dict[str, str] = {}
    notes: list[Note] = []
    records: dict[object, Record] = {}
    for way in list_supported_pipelines(request.registry, source):
        try:
            [record] = select_records(request, source, [way], records)
            plan = plan_pipeline(request, source, record, way, to_run=False)
        except InputError as error:
            unable[way.method.name] = str(error)
            continue
        notes += [] if able else [*plan.notes, *_download(plan.read_plan)]
        notes += plan.read_plan.review()
        able[way.method.name] = _manner(way)
    for method in request.registry.all(Method):
        if not find_pipeline(source, method):
            missing = min(
                (list_missing_inputs(source, way) for way in list_pipelines(method)), key=len
            )
            unable[method.name] = f"needs {', '.join(missing)}"
    return able, unable, notes


def inspect(request: Request, inputs: Sequence[Input]) -> dict[str, Any]:
    source = open_input(request, inputs)
    if source.result is not None:
        stated = {key: np.asarray(value).tolist() for key, value in source.result.attrs.items()}
        return {"input": source.label, "result": stated, "layers": list(source.result.data_vars)}
    if not source.records:
        choose_best_pipeline(request.registry, source)  # It says what is missing.
    able, unable, notes = _methods(request.with_defaults(source.defaults), source)
    notes += map(Note, describe_height_metrics(request.registry, source))
    pieces = [piece for record in source.records for own in record.fields.values() for piece in own]
    problems = [Note(text, warning=True) for text in source.problems]
    used = {piece.name for piece in pieces}
    decisions = [note for piece in pieces for note in piece.notes]
    notes = list(
        dict.fromkeys([*request.registry.notes(), *source.notes, *problems, *decisions, *notes])
    )
    return {
        "input": source.label,
        "files": len(set(source.paths)),
        "records": [_record(record) for record in source.records],
        "unused": [name for name in source.variables if name not in used],
        "assumptions": [note.text for note in notes if not note.warning],
        "warnings": [note.text for note in notes if note.warning],
        "methods": able,
        "cannot_run": unable,
        "credit": source.credit,
    }
