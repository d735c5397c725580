"""`site`: one place in depth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from .._domain.pipeline import Pipeline
from .._errors import InputError, Note
from .._io.files import Input
from .._io.input_dataset import InputDataset
from .._planning.choices import choose_pipeline, list_missing_inputs
from .._planning.heights import Choice, plan_with_or_without_power
from .._planning.inputs import open_input
from .._planning.passes import Outcome, run_plans
from .._planning.plan import Plan, plan_fit, plan_pipeline
from .._planning.request import Request
from .._planning.selecting import select_record
from .._plugins.calling import collect_from_plugin
from .._plugins.data import Chart, Layer
from .._plugins.specs import Metric
from .._records.masking import are_all_wind
from .._records.record import Record
from .._records.times import to_dates
from .assess import GridCheck, any_grid
from .calibration.planning import calibrated
from .fit import default_fits
from .provenance import label
from .result_dataset import seen_by, to_dataset
from .samples import OF_METRICS, SAMPLES, keeping_series, samples_of, without_samples


@dataclass(frozen=True)
class Site:
    result: xr.Dataset
    samples: pd.DataFrame
    charts: Sequence[Chart]
    """Those of the plugins."""
    elevation: xr.DataArray | None
    calendar: str | None
    """If its samples have dates."""
    of_metrics: pd.DataFrame | None
    """By `seconds`: what metrics give for each sample."""

    def make_series_tables(self) -> dict[str, pd.DataFrame]:
        """A table of every sea state at the place, with power in kW/m, if they have dates."""
        if self.calendar is None:
            return {}
        table = self.samples[["hs", "te", "direction", "power"]].copy()
        table.loc[table["hs"] == 0, ["te", "direction"]] = np.nan  # A calm has neither.
        table["direction"] %= 360
        if "power_mean" not in self.result:
            table = table[["hs"]].copy()
        dates = to_dates(self.samples["seconds"].to_numpy(int), self.calendar)
        table.insert(0, "time", np.char.replace(dates.astype(str), " ", "T"))
        if self.of_metrics is not None:
            own = self.of_metrics.set_index("seconds").reindex(self.samples["seconds"])
            table = table.assign(**{str(name): own[name].to_numpy() for name in own})
        return {"series": table}


def _fits(request: Request, source: InputDataset, main: Pipeline, record: Record) -> list[Plan]:
    """The distributions that can be fitted to what the main method reads: wind, or waves."""
    wind = are_all_wind(main.input_pipeline.inputs)
    return [
        plan_fit(request, source, record, way, [SAMPLES])
        for way in default_fits(request.registry)
        if not list_missing_inputs(source, way) and are_all_wind(way.input_pipeline.inputs) == wind
    ]


def _charts(outcome: Outcome, result: xr.Dataset, samples: pd.DataFrame) -> list[Chart]:
    pipeline, charts = outcome.plan.pipeline.track_usage(outcome.plan.request.seen), []
    for metric in pipeline.metrics:
        cell = seen_by(metric, without_samples(outcome), result).isel(site=0)
        charts += collect_from_plugin(
            metric, metric.charts, cell, samples, pipeline.get_context(metric)
        )
    return charts


def _plan_site(
    request: Request, source: InputDataset, choice: Choice | None
) -> tuple[Plan, Pipeline, Record, list[Note]]:
    """Plan the metrics that the user named, and all others that can work."""
    pipeline, reasons = choice or choose_pipeline(request, source)
    record = select_record(request, source, pipeline)
    spare = [metric for metric in request.registry.all(Metric) if metric not in pipeline.metrics]
    pipeline = replace(pipeline, metrics=[*pipeline.metrics, SAMPLES])
    return plan_pipeline(request, source, record, pipeline, spare), pipeline, record, reasons


def site(request: Request, inputs: Sequence[Input], approve: GridCheck = any_grid) -> Site:
    source = open_input(request, inputs)
    if source.result is not None:
        raise InputError(
            f"{source.label} is a finished result. Give site the data that it came from."
        )
    request = request.with_defaults(source.defaults)
    plan, pipeline, record, reasons = plan_with_or_without_power(
        request, source, partial(_plan_site, request), request.registry.all(Metric)
    )
    source = plan.input_dataset
    if plan.grid.size > 1:
        fix = "--site NAME" if plan.grid.names else "--at LAT,LON"
        raise InputError(
            f"{source.label} holds {plan.grid.describe()}. Choose one place with {fix}."
        )
    approve(plan.grid)
    # A fit is of the input's sea states, which on a transform's own grid are another place's.
    others = [] if plan.pipeline.domain.is_nested else _fits(request, source, pipeline, record)
    plan = calibrated(plan)
    others = [p if are_all_wind(p.pipeline.inputs) else calibrated(p, is_fit=True) for p in others]
    is_dated = "time" in plan.pipeline.context.has
    if is_dated and any(metric.series for metric in plan.pipeline.metrics):
        metrics = [*plan.pipeline.metrics, keeping_series(plan.pipeline)]
        plan = replace(plan, pipeline=replace(plan.pipeline, metrics=metrics))
    outcome, *fits = run_plans([plan, *others])
    samples, kept = samples_of(outcome), outcome.layers.get(OF_METRICS)
    if pipeline.heights_only:
        samples = samples.assign(power=np.nan)
    charts = _charts(outcome, to_dataset(without_samples(outcome))[0], samples)
    for fitted in fits:
        charts += _charts(fitted, to_dataset(without_samples(fitted))[0], samples_of(fitted))
    notes = [*outcome.notes, *(note for chart in charts for note in chart.notes)]
    result = label(without_samples(replace(outcome, notes=notes)), reasons, "site", inputs)
    of_metrics = kept.values.item() if isinstance(kept, Layer) else None
    calendar = record.calendar if is_dated else None
    return Site(result, samples, charts, source.elevation, calendar, of_metrics)
