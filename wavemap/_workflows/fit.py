"""`fit`: a record to a climate."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from .._domain.pipeline import Pipeline
from .._errors import InputError
from .._io.files import Input
from .._io.input_dataset import InputDataset
from .._planning.choices import (
    choose_best_pipeline,
    list_missing_inputs,
    list_supported_pipelines,
    make_cannot_run_error,
    make_fitting_pipeline,
)
from .._planning.inputs import open_input
from .._planning.passes import run_plans
from .._planning.plan import plan_fit
from .._planning.request import Request
from .._planning.selecting import select_record, select_records
from .._plugins.registry import Registry
from .._plugins.specs import Method, Metric, Transform
from .._records.masking import are_all_wind
from .assess import GridCheck, any_grid
from .calibration.planning import calibrated
from .provenance import attributes
from .result_dataset import BALANCED_MEAN, to_dataset


def distinct_fits(methods: Sequence[Method]) -> list[Pipeline]:
    """A fit that several of the methods share is taken once."""
    ways: dict[int, Pipeline] = {}
    for method in methods:
        if method.climate and (way := make_fitting_pipeline(method)):
            ways.setdefault(id(method.climate.fit), way)
    return list(ways.values())


def default_fits(registry: Registry) -> list[Pipeline]:
    methods = registry.all(Method)
    return distinct_fits([each for each in methods if each.climate and each.climate.fit_by_default])


def _table_in(registry: Registry, source: InputDataset) -> Pipeline | None:
    """The way to read a table of sea states, if that is the best that the input has."""
    way = next(iter(list_supported_pipelines(registry, source)), None)
    if way is None or way.fit or not way.from_climate:
        return None
    return way if source.get_record(way.inputs).axes(way.inputs) else None


def _chosen_fits(registry: Registry, source: InputDataset, names: Sequence[str]) -> list[Pipeline]:
    methods = [registry.get(Method, name) for name in names]
    if table := _table_in(registry, source):
        of_waves = [m for m in methods or [table.method] if m.climate and m.climate.fit_from]
        if len(of_waves) == max(len(methods), 1):
            return [replace(way, fit=table) for way in distinct_fits(of_waves)]
    for method in methods:
        if (way := make_fitting_pipeline(method)) is None:
            fitted = ", ".join(
                other.name for other in registry.all(Method) if make_fitting_pipeline(other)
            )
            raise InputError(f"{method.name} has nothing to fit. These do: {fitted}.")
        if list_missing_inputs(source, way):
            raise make_cannot_run_error(registry, source, [way])
    ways = distinct_fits(methods) or default_fits(registry)
    if not methods and source.records:
        choose_best_pipeline(registry, source)  # It refuses a wave height whose period was missed.
    if usable := [way for way in ways if not list_missing_inputs(source, way)]:
        return usable
    raise make_cannot_run_error(registry, source, ways)


def fit(request: Request, inputs: Sequence[Input], approve: GridCheck = any_grid) -> xr.Dataset:
    request.settings.refuse_if_given(
        [
            "transform",
            "metric",
            *request.registry.flags(Transform),
            *request.registry.flags(Metric),
        ],
        "a climate describes the input's sea states. Give it to wavemap map instead",
    )
    source = open_input(request, inputs)
    if source.result is not None:
        raise InputError(f"{source.label} is a finished result. Fit the record that it came from.")
    ways = _chosen_fits(request.registry, source, request.settings.method)
    if request.settings.calibrate and not request.settings.method:
        ways = [way for way in ways if not are_all_wind(way.input_pipeline.inputs)] or ways
    # One file has one grid: with waves, the wind is fitted on theirs, and at their wet cell.
    source = replace(
        source, records=[source.get_record(n for w in ways for n in w.input_pipeline.inputs)]
    )
    if request.settings.at:
        records = [select_record(request, source, ways[0])] * len(ways)
    else:
        records = select_records(request, source, ways)
    plans = [plan_fit(request, source, *pair) for pair in zip(records, ways, strict=True)]
    approve(plans[0].grid)
    plans = [calibrated(plan, is_fit=True) for plan in plans]
    parts = [to_dataset(outcome) for outcome in run_plans(plans)]
    climate = xr.merge([part for part, _ in parts], compat="override", join="override")
    of_record = [name for name in ("power_mean", "power_cov", BALANCED_MEAN) if name in climate]
    climate = climate.rename({name: f"record_{name}" for name in of_record})
    climate = climate.drop_vars(["power_std", "hs_mean"]).drop_attrs(deep=False)
    notes = [note for _, own in parts for note in own]
    return climate.assign_attrs(attributes("climate", request, plans, notes, "fit", inputs=inputs))
