"""`map`: one dataset to a result."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import xarray as xr

from .._geography.grid import Grid
from .._opening.files import Input
from .._planning.choices import choose
from .._planning.heights import choose_heights_only
from .._planning.inputs import open_input
from .._planning.passes import run
from .._planning.plan import plan_pipeline
from .._planning.request import Request
from .._planning.selecting import select
from .across.flux import FLUX_METRIC
from .across.totals import laid, totalled
from .calibrate.plans import calibrated
from .labels import label
from .redrawing import redrawn

Approval = Callable[[Grid], None]
"""Is told the result's grid before any work is done, so that a bad output is refused early."""


def any_grid(grid: Grid) -> None:
    """The approval of a caller that writes nothing."""


def assess(request: Request, inputs: Sequence[Input], approve: Approval = any_grid) -> xr.Dataset:
    request.check_names()
    source = open_input(request, inputs)
    if source.result is not None:
        return redrawn(request, source.result, source.label)
    request = request.with_defaults(source.defaults)
    pipeline, reasons = choose_heights_only(request, source) or choose(request, source)
    record = select(request, source, pipeline)
    if request.settings.across:
        pipeline = replace(pipeline, metrics=[*pipeline.metrics, FLUX_METRIC])
    plan = plan_pipeline(request, source, record, pipeline)
    approve(plan.grid)
    plan, crossing = laid(plan) if request.settings.across else (plan, None)
    [outcome] = run([calibrated(plan)])
    return label(totalled(outcome, crossing) if crossing else outcome, reasons, "map", inputs)
