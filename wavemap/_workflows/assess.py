"""`map`: one dataset to a result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import xarray as xr

from .._errors import Note
from .._geography.grid import Grid
from .._io.files import Input
from .._io.input_dataset import InputDataset
from .._planning.choices import choose_pipeline
from .._planning.heights import Choice, plan_with_or_without_power
from .._planning.inputs import open_input
from .._planning.passes import run_plans
from .._planning.plan import Plan, plan_pipeline
from .._planning.request import Request
from .._planning.selecting import select_record
from .calibration.planning import calibrated
from .provenance import label
from .reopen import redrawn
from .transect.flux import FLUX_METRIC
from .transect.totals import laid, totalled

GridCheck = Callable[[Grid], None]
"""Is told the result's grid before any work is done, so that a bad output is refused early."""


def any_grid(grid: Grid) -> None:
    """The approval of a caller that writes nothing."""


def _plan_map(
    request: Request, source: InputDataset, choice: Choice | None
) -> tuple[Plan, list[Note]]:
    pipeline, reasons = choice or choose_pipeline(request, source)
    record = select_record(request, source, pipeline)
    if request.settings.across:
        pipeline = replace(pipeline, metrics=[*pipeline.metrics, FLUX_METRIC])
    return plan_pipeline(request, source, record, pipeline), reasons


def assess(request: Request, inputs: Sequence[Input], approve: GridCheck = any_grid) -> xr.Dataset:
    request.check_names()
    source = open_input(request, inputs)
    if source.result is not None:
        return redrawn(request, source.result, source.label)
    request = request.with_defaults(source.defaults)
    plan, reasons = plan_with_or_without_power(request, source, partial(_plan_map, request))
    approve(plan.grid)
    plan, crossing = laid(plan) if request.settings.across else (plan, None)
    [outcome] = run_plans([calibrated(plan)])
    return label(totalled(outcome, crossing) if crossing else outcome, reasons, "map", inputs)
