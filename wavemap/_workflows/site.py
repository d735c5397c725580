"""The `site` command: run every metric that can work at one place, and keep its sea states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import InputError
from .._io.files import Input
from .._io.input_dataset import InputDataset
from .._notes import Note
from .._planning.choices import choose_pipeline, list_missing_inputs
from .._planning.heights import Choice, plan_with_or_without_power
from .._planning.inputs import open_input
from .._planning.passes import Outcome, run_plans
from .._planning.plan import Plan, plan_fit, plan_pipeline
from .._planning.request import Request
from .._planning.selecting import select_record
from .._plugins.calling import collect_from_plugin
from .._plugins.data import Chart
from .._plugins.specs import Metric
from .._records.times import to_dates
from .assess import GridCheck, accept_any_grid
from .calibration.planning import Calibrator
from .fit import list_default_fits, reads_only_wind
from .provenance import make_attributes_for_resource
from .result_dataset import build_dataset, list_plan_notes, restore_metric_layers
from .samples import (
    FULL_SAMPLER,
    add_metric_series,
    blank_calms,
    drop_samples,
    get_metric_series,
    get_samples,
)


@dataclass(frozen=True)
class Site:
    """All that is known about one place.

    Attributes
    ----------
    result
        The statistics.
    samples
        Every sea state, with the power in kW/m.
    charts
        The charts that plugins made.
    elevation
        The surface elevation, if the input is a record of it.
    calendar
        The calendar of the samples, or None if they have no dates.
    metric_series
        The values that metrics give for each sample, with its time in the column `seconds`.
    """

    result: xr.Dataset
    samples: pd.DataFrame
    charts: Sequence[Chart]
    elevation: xr.DataArray | None
    calendar: str | None
    metric_series: pd.DataFrame | None

    def make_series_tables(self) -> dict[str, pd.DataFrame]:
        """Return the table of every sea state by its name, or no table if they have no dates."""
        if self.calendar is None:
            return {}
        seconds = self.samples["seconds"]
        dates = to_dates(seconds.to_numpy(int), self.calendar)
        hs = self.samples["hs"].to_numpy()
        columns = {"time": np.char.replace(dates.astype(str), " ", "T"), "hs": hs}
        if "power_mean" in self.result:
            columns["te"] = blank_calms(self.samples["te"].to_numpy(), hs)
            columns["direction"] = blank_calms(self.samples["direction"].to_numpy(), hs) % 360
            columns["power"] = self.samples["power"].to_numpy()
        if self.metric_series is not None:
            in_time_order = self.metric_series.set_index("seconds").reindex(seconds)
            for name in in_time_order:
                columns[str(name)] = in_time_order[name].to_numpy()
        return {"series": pd.DataFrame(columns)}


def _plan_site(
    request: Request, input_dataset: InputDataset, choice: Choice | None
) -> tuple[Plan, list[Note]]:
    """Plan the metrics that the user named, and all others that can work."""
    pipeline, choice_notes = choice or choose_pipeline(request, input_dataset)
    record = select_record(request, input_dataset, pipeline)
    optional = [metric for metric in request.registry.all(Metric) if metric not in pipeline.metrics]
    pipeline = replace(pipeline, metrics=[*pipeline.metrics, FULL_SAMPLER])
    return plan_pipeline(request, input_dataset, record, pipeline, optional), choice_notes


def _check_one_place(plan: Plan) -> None:
    if plan.grid.size > 1:
        flag = "--site NAME" if plan.grid.names else "--at LAT,LON"
        raise InputError(
            f"{plan.input_dataset.label} holds {plan.grid.describe()}, but a site study needs one "
            f"place. Choose one with {flag}."
        )


def _plan_fits(plan: Plan) -> list[Plan]:
    """Plan the distributions that can be fitted to what the main plan reads: wind, or waves."""
    if plan.pipeline.domain.is_nested:
        # A fit would describe the sea states at the boundary, and not those of this place.
        return []
    is_wind = reads_only_wind(plan.pipeline)
    return [
        plan_fit(plan.request, plan.input_dataset, plan.record, pipeline, [FULL_SAMPLER])
        for pipeline in list_default_fits(plan.request.registry)
        if not list_missing_inputs(plan.input_dataset, pipeline)
        and reads_only_wind(pipeline) == is_wind
    ]


def _collect_charts(outcome: Outcome, result: xr.Dataset, samples: pd.DataFrame) -> list[Chart]:
    pipeline = outcome.plan.pipeline.track_usage(outcome.plan.request.seen)
    charts: list[Chart] = []
    for metric in pipeline.metrics:
        layers = restore_metric_layers(metric, outcome, result).isel(site=0)
        context = pipeline.get_context(metric)
        charts += collect_from_plugin(metric, metric.charts, layers, samples, context)
    return charts


def _collect_fit_charts(outcome: Outcome) -> list[Chart]:
    samples = get_samples(outcome)
    outcome = drop_samples(outcome)
    result, _ = build_dataset(outcome)
    return _collect_charts(outcome, result, samples)


def site(
    request: Request, inputs: Sequence[Input], check_grid: GridCheck = accept_any_grid
) -> Site:
    """Compute the statistics, the charts and the sea states of one place."""
    input_dataset = open_input(request, inputs)
    if input_dataset.result is not None:
        raise InputError(
            f"{input_dataset.label} is a finished result, which holds no sea states. Give the "
            "wind or wave data that it was computed from."
        )
    request = request.with_defaults(input_dataset.defaults)
    plan, choice_notes = plan_with_or_without_power(
        request, input_dataset, partial(_plan_site, request), request.registry.all(Metric)
    )
    _check_one_place(plan)
    check_grid(plan.grid)

    fit_plans = _plan_fits(plan)
    calibrator = Calibrator()
    plan = calibrator.add_calibration(plan)
    if not reads_only_wind(plan.pipeline):
        fit_plans = [calibrator.add_calibration(fit_plan, is_fit=True) for fit_plan in fit_plans]
    is_dated = "time" in plan.pipeline.context.has
    if is_dated and any(metric.series for metric in plan.pipeline.metrics):
        plan = add_metric_series(plan)
    outcome, *fit_outcomes = run_plans([plan, *fit_plans])

    samples = get_samples(outcome)
    if plan.pipeline.heights_only:
        samples = samples.assign(power=np.nan)
    metric_series = get_metric_series(outcome)
    outcome = drop_samples(outcome)
    result, value_notes = build_dataset(outcome)
    charts = _collect_charts(outcome, result, samples)
    for fit_outcome in fit_outcomes:
        charts += _collect_fit_charts(fit_outcome)

    chart_notes = [note for chart in charts for note in chart.notes]
    notes = [*list_plan_notes(plan, choice_notes), *outcome.notes, *chart_notes, *value_notes]
    attributes = make_attributes_for_resource(outcome.plan, notes, "site", inputs)
    return Site(
        result=result.assign_attrs(attributes),
        samples=samples,
        charts=charts,
        elevation=plan.input_dataset.elevation,
        calendar=plan.record.calendar if is_dated else None,
        metric_series=metric_series,
    )
