"""The `fit` command: fit distributions to a record, which gives a climate."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from .._domain.pipeline import Pipeline
from .._errors import InputError
from .._io.files import Input
from .._io.input_dataset import InputDataset
from .._notes import Note
from .._planning.choices import (
    choose_best_pipeline,
    list_missing_inputs,
    list_supported_pipelines,
    make_cannot_run_error,
    make_fitting_pipeline,
)
from .._planning.inputs import open_input
from .._planning.passes import Outcome, run_plans
from .._planning.plan import Plan, plan_fit
from .._planning.request import Request
from .._planning.selecting import select_record, select_records
from .._plugins.registry import Registry
from .._plugins.specs import Method, Metric, Transform
from .._records.masking import are_all_wind
from .assess import GridCheck, accept_any_grid
from .calibration.planning import Calibrator
from .provenance import make_attributes
from .result_dataset import BALANCED_MEAN, build_dataset_and_notes


def _list_distinct_fits(methods: Sequence[Method]) -> list[Pipeline]:
    """Return a pipeline for each fit. A fit that several methods share is listed once."""
    pipelines: dict[int, Pipeline] = {}
    for method in methods:
        if method.climate and (pipeline := make_fitting_pipeline(method)):
            pipelines.setdefault(id(method.climate.fit), pipeline)
    return list(pipelines.values())


def list_default_fits(registry: Registry) -> list[Pipeline]:
    """Return the fits that are tried when the user names no method."""
    methods = [
        method
        for method in registry.all(Method)
        if method.climate and method.climate.fit_by_default
    ]
    return _list_distinct_fits(methods)


def _find_table_pipeline(registry: Registry, input_dataset: InputDataset) -> Pipeline | None:
    """Return the pipeline that reads a table of sea states, if that is the input's best data."""
    supported = list_supported_pipelines(registry, input_dataset)
    best = next(iter(supported), None)
    if best is None or best.fit or not best.from_climate:
        return None
    is_table = bool(input_dataset.get_record(best.inputs).axes(best.inputs))
    return best if is_table else None


def _check_can_fit(registry: Registry, input_dataset: InputDataset, method: Method) -> None:
    pipeline = make_fitting_pipeline(method)
    if pipeline is None:
        names = [other.name for other in registry.all(Method) if make_fitting_pipeline(other)]
        raise InputError(
            f"The method {method.name} has no distribution to fit. Choose one of these methods: "
            f"{', '.join(names)}."
        )
    if list_missing_inputs(input_dataset, pipeline):
        raise make_cannot_run_error(registry, input_dataset, [pipeline])


def _choose_fits(
    registry: Registry, input_dataset: InputDataset, method_names: Sequence[str]
) -> list[Pipeline]:
    """Return the fits of the named methods, or else the default fits that the input supports."""
    methods = [registry.get(Method, name) for name in method_names]
    table_pipeline = _find_table_pipeline(registry, input_dataset)
    if table_pipeline:
        candidates = methods or [table_pipeline.method]
        if all(method.climate and method.climate.fit_from for method in candidates):
            fits = _list_distinct_fits(candidates)
            return [replace(pipeline, fit=table_pipeline) for pipeline in fits]

    for method in methods:
        _check_can_fit(registry, input_dataset, method)
    fits = _list_distinct_fits(methods) or list_default_fits(registry)
    if not methods and input_dataset.records:
        # This raises an error if the input has a wave height whose period was not recognised.
        choose_best_pipeline(registry, input_dataset)
    usable = [pipeline for pipeline in fits if not list_missing_inputs(input_dataset, pipeline)]
    if not usable:
        raise make_cannot_run_error(registry, input_dataset, fits)
    return usable


def _plan_fits(request: Request, input_dataset: InputDataset) -> list[Plan]:
    settings = request.settings
    fits = _choose_fits(request.registry, input_dataset, settings.method)
    if settings.calibrate and not settings.method:
        wave_fits = [pipeline for pipeline in fits if not reads_only_wind(pipeline)]
        fits = wave_fits or fits

    # One file has one grid. If there are waves, the wind is fitted on their grid and wet cell.
    names = [name for pipeline in fits for name in pipeline.input_pipeline.inputs]
    input_dataset = replace(input_dataset, records=[input_dataset.get_record(names)])
    if settings.at:
        records = [select_record(request, input_dataset, fits[0])] * len(fits)
    else:
        records = select_records(request, input_dataset, fits)
    return [
        plan_fit(request, input_dataset, record, pipeline)
        for record, pipeline in zip(records, fits, strict=True)
    ]


def reads_only_wind(pipeline: Pipeline) -> bool:
    return are_all_wind(pipeline.input_pipeline.inputs)


def _merge_fits(outcomes: Sequence[Outcome]) -> tuple[xr.Dataset, list[Note]]:
    datasets = []
    notes = []
    for outcome in outcomes:
        dataset, fit_notes = build_dataset_and_notes(outcome)
        datasets.append(dataset)
        notes += fit_notes
    climate = xr.merge(datasets, compat="override", join="override")
    # These are statistics of the record itself, and not of the fitted distributions.
    statistics = [name for name in ("power_mean", "power_cov", BALANCED_MEAN) if name in climate]
    climate = climate.rename({name: f"record_{name}" for name in statistics})
    return climate.drop_vars(["power_std", "hs_mean"]).drop_attrs(deep=False), notes


def fit(
    request: Request, inputs: Sequence[Input], check_grid: GridCheck = accept_any_grid
) -> xr.Dataset:
    """Return a climate, which holds the parameters of the fitted distributions in each cell."""
    registry = request.registry
    request.settings.refuse_if_given(
        ["transform", "metric", *registry.flags(Transform), *registry.flags(Metric)],
        "wavemap fit only describes the input's sea states. Use this flag later, when you run "
        "wavemap map on the fitted climate",
    )
    input_dataset = open_input(request, inputs)
    if input_dataset.result is not None:
        raise InputError(
            f"{input_dataset.label} is a finished result, which cannot be fitted. Give the "
            "record from which it was computed."
        )
    plans = _plan_fits(request, input_dataset)
    check_grid(plans[0].grid)
    calibrator = Calibrator()
    plans = [calibrator.add_calibration(plan, is_fit=True) for plan in plans]
    climate, notes = _merge_fits(run_plans(plans))
    attributes = make_attributes("climate", request, plans, notes, "fit", inputs=inputs)
    return climate.assign_attrs(attributes)
