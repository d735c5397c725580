"""The `map` command: compute the wave resource of one dataset."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import xarray as xr

from .._geography.grid import Grid
from .._io.files import Input
from .._io.input_dataset import InputDataset
from .._notes import Note
from .._planning.choices import choose_pipeline
from .._planning.heights import Choice, plan_with_or_without_power
from .._planning.inputs import open_input
from .._planning.passes import run_plans
from .._planning.plan import Plan, plan_pipeline
from .._planning.request import Request
from .._planning.selecting import select_record
from .calibration.planning import Calibrator
from .edited_results import drop_outdated_tables
from .provenance import make_attributes_for_resource
from .reopen import reopen_for_drawing
from .result_dataset import build_dataset_and_notes
from .transect.flux import FLUX_METRIC
from .transect.planning import plan_transect
from .transect.totals import add_totals

# This is called with the result's grid before any work is done. It may raise an error, so that an
# output that cannot be written is refused early.
GridCheck = Callable[[Grid], None]


def accept_any_grid(grid: Grid) -> None:
    """Do nothing. This is the `GridCheck` of a caller that writes no files."""


def _plan_map(
    request: Request, input_dataset: InputDataset, choice: Choice | None
) -> tuple[Plan, list[Note]]:
    """Return the plan, and the notes that say why its method was chosen."""
    pipeline, choice_notes = choice or choose_pipeline(request, input_dataset)
    record = select_record(request, input_dataset, pipeline)
    if request.settings.across:
        pipeline = replace(pipeline, metrics=[*pipeline.metrics, FLUX_METRIC])
    return plan_pipeline(request, input_dataset, record, pipeline), choice_notes


def assess(
    request: Request, inputs: Sequence[Input], check_grid: GridCheck = accept_any_grid
) -> xr.Dataset:
    """Compute the resource. An input that is already a finished result is only reopened."""
    request.check_names()
    input_dataset = open_input(request, inputs)
    if input_dataset.result is not None:
        stored, _ = drop_outdated_tables(input_dataset.result)
        return reopen_for_drawing(request, stored, input_dataset.label)
    request = request.with_defaults(input_dataset.defaults)

    make_plan = partial(_plan_map, request)
    plan, choice_notes = plan_with_or_without_power(request, input_dataset, make_plan)
    check_grid(plan.grid)
    transect = None
    if request.settings.across:
        plan, transect = plan_transect(plan)
    plan = Calibrator().add_calibration(plan)

    [outcome] = run_plans([plan])
    if transect:
        outcome = add_totals(outcome, transect)

    result, notes = build_dataset_and_notes(outcome, choice_notes)
    return result.assign_attrs(make_attributes_for_resource(outcome.plan, notes, "map", inputs))
