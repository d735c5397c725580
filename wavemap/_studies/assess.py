"""`map`: one dataset to a result."""

from collections.abc import Callable, Sequence

import xarray as xr

from .._geography.grid import Grid
from .._opening.files import Input
from .._planning.choices import choose
from .._planning.inputs import open_input
from .._planning.passes import run
from .._planning.plan import plan_pipeline
from .._planning.request import Request
from .._planning.selecting import select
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
    pipeline, reasons = choose(request, source)
    record = select(request, source, pipeline)
    plan = plan_pipeline(request, source, record, pipeline)
    approve(plan.grid)
    [outcome] = run([plan])
    return label(outcome, reasons, "map", inputs)
