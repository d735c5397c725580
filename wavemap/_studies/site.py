"""`site`: one place in depth."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from .._engine.pipeline import collect
from .._errors import InputError
from .._opening.files import Input
from .._opening.source import Source
from .._planning.choices import fit_route, lacking
from .._planning.passes import Outcome, execute
from .._planning.plan import Plan, plan_fit
from .._planning.request import Request
from .._plugins.kinds import Method, Metric
from .._plugins.values import Chart
from .._vocabulary.quantities import is_wind
from .assess import asked_metrics, plan_one, resource
from .results import to_dataset
from .samples import SAMPLES, samples_of, without_samples


@dataclass(frozen=True)
class Site:
    result: xr.Dataset
    samples: pd.DataFrame
    charts: Sequence[Chart]
    """Those of the plugins."""
    elevation: xr.DataArray | None


def _fits(request: Request, source: Source, main: Plan) -> list[Plan]:
    """The distributions that can be fitted to what the main method reads: wind, or waves."""
    routes = {
        id(method.climate.fit): route
        for method in request.registry.all(Method)
        if method.climate and method.climate.fit_by_default and (route := fit_route(method))
    }
    wind = all(map(is_wind, main.route.inputs))
    return [
        plan_fit(request, source, route, [SAMPLES])
        for route in routes.values()
        if not lacking(request, source, route) and all(map(is_wind, route.inputs)) == wind
    ]


def _charts(outcome: Outcome, result: xr.Dataset, samples: pd.DataFrame) -> list[Chart]:
    case, cell = outcome.plan.main, result.isel(site=0)
    made = (collect(metric, metric.charts, cell, samples, case.context) for metric in case.metrics)
    return [chart for charts in made for chart in charts]


def site(request: Request, inputs: Sequence[Input]) -> Site:
    request = request.for_inputs(inputs)
    source, asked = request.open(inputs), asked_metrics(request)
    if source.result is not None:
        raise InputError(
            f"{source.label} is a finished result. Give site the data that it came from."
        )
    request = request.for_source(source)
    spare = [metric for metric in request.registry.all(Metric) if metric not in asked]
    plan = plan_one(request, source, [*asked, SAMPLES], spare)
    grid = plan.feed.record.grid
    if grid.size > 1:
        fix = "--site NAME" if grid.names else "--at LAT,LON"
        raise InputError(f"{source.label} holds {grid.describe()}. Choose one place with {fix}.")
    outcome, *fits = execute([plan, *_fits(request, source, plan)], announce=True)
    result, samples = resource(without_samples(outcome), "site", inputs), samples_of(outcome)
    charts = _charts(outcome, result, samples)
    for fitted in fits:
        charts += _charts(fitted, to_dataset(without_samples(fitted))[0], samples_of(fitted))
    return Site(result, samples, charts, source.elevation)
