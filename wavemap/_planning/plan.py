"""Decide all that a pipeline will read and do, and refuse what cannot work, before any pass."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from .._domain.boundary_samples import WIND_SPEED
from .._domain.cost import announce_unclustered_metrics
from .._domain.mixture import MIXTURE_CHECK
from .._domain.pipeline import Pipeline
from .._engine.core_statistics import SOURCE_DEPTH, make_core_metric
from .._engine.seasonal_weighting import make_seasonal_weighting_metric
from .._errors import InputError
from .._geography.grid import Grid
from .._io.input_dataset import InputDataset
from .._notes import Note, format_with_hint
from .._plugins.calling import collect_from_plugin, resolve_field
from .._plugins.data import Context
from .._plugins.specs import Method, Metric, Plugin, Stage, Transform
from .._records.conversions import list_conversions
from .._records.masking import Masking
from .._records.read_plan import ReadPlan, make_read_plan
from .._records.record import Record
from .._settings import format_flag
from .._vocabulary.quantities import SEABED_QUANTITIES
from .choices import check_needs, choose_transform, describe_climate
from .climates import list_parameters, make_placeholder_climate
from .inputs import get_fitted_constants
from .lost_directions import warn_of_lost_directions
from .method_outputs import count_states_per_sample, find_output_fields, needs_probing
from .nesting import nest_pipeline
from .preparing import prepare_method, prepare_stages
from .request import Request
from .unused_variables import review_unused_variables, suggest_directions

_CONSTANT_LABELS = {
    "rho": "a water density of {:g} kg/m³",
    "gamma": "a peak enhancement factor γ = {:g}",
    "te_per_tp": "Te/Tp = {:g}",
}


@dataclass(frozen=True, eq=False)
class Plan:
    """A pipeline with the record that it runs on, checked and ready to run."""

    request: Request
    input_dataset: InputDataset
    record: Record
    """The chosen cells and times of the input."""
    read_plan: ReadPlan
    """How the input is read. After a fit, the pipeline reads the fitted climate instead."""
    pipeline: Pipeline
    method: Method
    """The pipeline's method. If the pipeline only fits a climate, the method of that climate."""
    notes: Sequence[Note]
    metrics: Sequence[Metric] = ()
    """The metrics that the user asked for."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """The tables that are stored with the result."""

    @property
    def grid(self) -> Grid:
        """The grid of the result."""
        return self.pipeline.domain.get_grid(self.record)

    @property
    def nested_bathymetry(self) -> xr.DataArray | None:
        """The whole grid of depths that the transform gave, if the domain is nested."""
        return self.pipeline.nested_domain.bathymetry if self.pipeline.domain.is_nested else None

    @property
    def plugins(self) -> list[Plugin]:
        plugins = self.method, self.pipeline.transform, *self.metrics
        return [plugin for plugin in plugins if plugin]


def plan_pipeline(
    request: Request,
    input_dataset: InputDataset,
    record: Record,
    pipeline: Pipeline,
    optional_metrics: Sequence[Metric] = (),
    *,
    to_run: bool = True,
) -> Plan:
    """Plan a pipeline on a record.

    Those of the `optional_metrics` that can work are added. If `to_run` is false, the plugins'
    `prepare` functions are not called, so the plan can only be inspected.
    """
    if pipeline.transform and pipeline.transform.grid:
        pipeline = replace(pipeline, context=_make_context(request, input_dataset, pipeline.method))
        pipeline, record = nest_pipeline(pipeline, record, request, input_dataset.label)
    fit_plan, record_to_read = None, record
    if pipeline.fit:
        fit_plan = plan_fit(request, input_dataset, record, pipeline, to_run=to_run)
        pipeline = replace(pipeline, fit=fit_plan.pipeline)
        record_to_read = make_placeholder_climate(pipeline.method, fit_plan.pipeline, record)
    pipeline, read_plan, output_fields = _find_available_data(
        request, input_dataset, record, record_to_read, pipeline
    )

    available = pipeline.context.has
    metrics = list(pipeline.metrics)
    metrics += [metric for metric in optional_metrics if _can_work(metric, pipeline.context)]
    for metric in metrics:
        subject = metric.name if metric.name.startswith("--") else f"The metric {metric.name}"
        causes = _explain_unmet_needs(metric.needs, input_dataset, pipeline)
        method, from_climate = pipeline.method, pipeline.from_climate
        check_needs(metric.needs, available, subject, method, causes, from_climate=from_climate)
    transform_needs = pipeline.transform.needs if pipeline.transform else ()
    causes = _explain_unmet_needs(transform_needs, input_dataset, pipeline)
    transform, reasons = choose_transform(request.registry, pipeline, available, causes)

    pipeline = _attach_metrics(replace(pipeline, transform=transform), metrics, read_plan)
    read_plan = narrow_read_plan(read_plan, pipeline)
    is_fitted = bool(fit_plan or input_dataset.fit_attributes)
    stages = pipeline.method, transform, *pipeline.metrics
    lost_directions = list(warn_of_lost_directions(input_dataset, pipeline))
    notes = [
        *reasons,
        *review_unused_variables(input_dataset, pipeline, request.settings),
        *lost_directions,
        *(fit_plan or record).notes,
        *_describe_fitted_constants(request, input_dataset),
        *_describe_assumed_periods(pipeline, output_fields, is_fitted),
        *_run_checks(stages, pipeline.track_usage(request.seen), lost_directions),
        *pipeline.masking.notes(read_plan.record, read_plan.conversions, read_plan.times),
    ]
    if to_run:
        pipeline = prepare_stages(pipeline, record, request)
    if to_run and pipeline.domain.is_nested:
        announce_unclustered_metrics(pipeline, _count_samples(pipeline, read_plan))
    if fit_plan:
        read_plan = fit_plan.read_plan
    return Plan(
        request, input_dataset, record, read_plan, pipeline, pipeline.method, notes, metrics
    )


def plan_fit(
    request: Request,
    input_dataset: InputDataset,
    record: Record,
    pipeline: Pipeline,
    extra_metrics: Sequence[Metric] = (),
    *,
    to_run: bool = True,
) -> Plan:
    """Plan only the fit of a pipeline, which turns a record into the climate of its method."""
    method = pipeline.method
    assert method.climate is not None
    assert method.climate.fit is not None
    fit_metric = method.climate.fit
    fit, read_plan, output_fields = _find_available_data(
        request, input_dataset, record, record, pipeline.input_pipeline
    )
    check_needs(fit_metric.needs, fit.context.has, f"The fit of {method.name}", fit.method)

    # A climate stores the depth, so it is read although the fit has no use for it.
    uses = (*resolve_field(fit_metric, fit_metric.uses, fit.context), "depth")
    metrics = [replace(fit_metric, uses=uses)]
    if request.settings.depth is not None:
        metrics.append(SOURCE_DEPTH)
    fit = _attach_metrics(fit, [*metrics, *extra_metrics], read_plan)
    read_plan = narrow_read_plan(read_plan, fit)
    notes = [
        *review_unused_variables(input_dataset, pipeline, request.settings),
        *record.notes,
        *_describe_assumed_periods(fit, output_fields, is_fitted=False),
        *_run_checks([fit_metric], fit.track_usage(request.seen)),
        *fit.masking.notes(read_plan.record, read_plan.conversions, read_plan.times),
    ]
    if to_run:
        fit = prepare_stages(fit, record, request)
    return Plan(request, input_dataset, record, read_plan, fit, method, notes)


def make_read_plan_for(record: Record, pipeline: Pipeline, label: str) -> ReadPlan:
    """Return a plan to read all that a pipeline could use from a record."""
    optional = _list_optional_quantities(pipeline)
    return make_read_plan(
        record, pipeline.inputs, optional, pipeline.context, label, pipeline.masking
    )


def narrow_read_plan(read_plan: ReadPlan, pipeline: Pipeline) -> ReadPlan:
    """Return a plan that reads only the quantities which a pipeline uses."""
    wanted = {*pipeline.inputs, *_list_optional_quantities(pipeline)}
    return read_plan.select_names([name for name in read_plan.conversions if name in wanted])


def _list_optional_quantities(pipeline: Pipeline) -> list[str]:
    return [
        *pipeline.optional,
        *pipeline.pass_through.values(),
        *pipeline.seabed,
        *pipeline.masking.optional_inputs,
    ]


def _count_samples(pipeline: Pipeline, read_plan: ReadPlan) -> int:
    if read_plan.times is None:
        return count_states_per_sample(pipeline, read_plan)
    return read_plan.times.size


def _explain_unmet_needs(
    needs: Sequence[str], input_dataset: InputDataset, pipeline: Pipeline
) -> list[str]:
    """Return what is known about the input that may explain why these needs are not met."""
    unmet_needs = set(needs) - pipeline.context.has
    causes = [format_with_hint(problem) for problem in input_dataset.problems]
    if "direction" in unmet_needs:
        causes += suggest_directions(input_dataset)
    if "time" in unmet_needs and pipeline.from_climate and not pipeline.fit:
        causes.append(describe_climate(input_dataset))
    return causes


def _make_context(request: Request, input_dataset: InputDataset, method: Method) -> Context:
    has = set()
    if input_dataset.is_modelled:
        has.add("modelled")
    if request.settings.calibrate:
        has.add("calibrated")
    return replace(request.context, gamma=method.gamma or request.context.gamma, has=frozenset(has))


def _ask_for_all_quantities(
    request: Request, input_dataset: InputDataset, record: Record, pipeline: Pipeline
) -> Pipeline:
    """Return a pipeline that reads everything in the record which any plugin could use."""
    context = _make_context(request, input_dataset, pipeline.method)
    # A nested domain has its own depths.
    usable = ("source_depth",) if pipeline.domain.is_nested else SEABED_QUANTITIES
    seabed = [name for name in usable if name in record.fields]
    pipeline = replace(pipeline, context=context, seabed=seabed)
    if pipeline.from_climate:
        return replace(pipeline, inputs=list_parameters(record, pipeline.method))
    carried = dict(pipeline.method.carries)
    if pipeline.domain.is_nested and pipeline.nested_domain.subdomains:
        carried[WIND_SPEED] = WIND_SPEED
    pass_through = {
        sea_field: quantity
        for sea_field, quantity in carried.items()
        if list_conversions(quantity, record.fields, context, convert_periods=False)
    }
    masking = Masking(tuple(pipeline.inputs), ice_is_calm=request.settings.ice == "calm")
    return replace(
        pipeline, pass_through=pass_through, optional=pipeline.method.optional, masking=masking
    )


def _keep_readable_quantities(pipeline: Pipeline, read_plan: ReadPlan) -> Pipeline:
    readable = read_plan.conversions.keys()
    pass_through = {
        sea_field: quantity
        for sea_field, quantity in pipeline.pass_through.items()
        if quantity in readable
    }
    return replace(
        pipeline,
        context=replace(pipeline.context, axes=read_plan.record.axes(pipeline.inputs)),
        masking=pipeline.masking.adapt_to_record(readable, timed=read_plan.times is not None),
        pass_through=pass_through,
        optional=[name for name in pipeline.optional if name in readable],
        seabed=[name for name in pipeline.seabed if name in readable],
    )


def _find_available_data(
    request: Request,
    input_dataset: InputDataset,
    record: Record,
    record_to_read: Record,
    pipeline: Pipeline,
) -> tuple[Pipeline, ReadPlan, set[str]]:
    """Find what the transform and the metrics can be given, and put that in `context.has`.

    `record_to_read` is the record, or a placeholder for the climate that will be fitted to it.
    Return the pipeline, its read plan, and the optional fields that the method's sea states have.
    """
    pipeline = _ask_for_all_quantities(request, input_dataset, record_to_read, pipeline)
    read_plan = make_read_plan_for(record_to_read, pipeline, input_dataset.label)
    pipeline = _keep_readable_quantities(pipeline, read_plan)
    if needs_probing(pipeline):
        pipeline = prepare_method(pipeline, record, request)
    output_fields = find_output_fields(pipeline, read_plan)

    is_dated = read_plan.times is not None and record_to_read.dated
    is_nested = pipeline.domain.is_nested
    has_direction = "direction" in {*output_fields, *pipeline.pass_through}
    is_available = {
        "waves": pipeline.gives_waves,
        "heights": pipeline.gives_waves or pipeline.heights_only,
        "direction": pipeline.gives_waves and has_direction,
        WIND_SPEED: WIND_SPEED in pipeline.pass_through,
        "month": is_dated or "month" in output_fields,
        "time": is_dated,
        "depth": is_nested and np.isfinite(pipeline.nested_domain.depth).any(),
    }
    available = [name for name in is_available if is_available[name]]
    context = replace(
        pipeline.context,
        has=frozenset({*pipeline.context.has, *pipeline.seabed, *available}),
        years=record_to_read.years() if is_dated else {},
        step=read_plan.step if is_dated and not is_nested else None,
    )
    return replace(pipeline, context=context), read_plan, output_fields


def _list_core_metrics(pipeline: Pipeline, read_plan: ReadPlan) -> list[Metric]:
    """Return the metrics that the engine runs whatever the user asks for."""
    is_model_grid = read_plan.record.grid.kind != "sites" and not pipeline.domain.is_nested
    metrics = [make_core_metric(flat_is_land=is_model_grid)]
    if "time" in pipeline.context.has and not pipeline.heights_only:
        metrics.append(make_seasonal_weighting_metric(read_plan.record.calendar))
    metrics += pipeline.masking.metrics(read_plan.conversions)
    if pipeline.mixes_climates:
        metrics.append(MIXTURE_CHECK)
    return metrics


def _attach_metrics(pipeline: Pipeline, metrics: Sequence[Metric], read_plan: ReadPlan) -> Pipeline:
    """Return the pipeline with all its metrics, reading no more than its plugins use."""
    context, transform = pipeline.context, pipeline.transform
    companions = [stage.metric for stage in (pipeline.method, transform) if stage and stage.metric]
    consumers: list[Transform | Metric] = [*filter(None, [transform]), *companions, *metrics]
    used: set[str] = set()
    for stage in consumers:
        used.update(stage.needs, resolve_field(stage, stage.uses, context))
    if pipeline.heights_only:  # No transform reads the depth, but a metric may check against it.
        used.add("depth")

    all_metrics = [*_list_core_metrics(pipeline, read_plan), *companions, *metrics]
    context = replace(
        context,
        has=context.has - (set(pipeline.seabed) - used),
        detailed=any(map(pipeline.needs_full_distribution, all_metrics)),
    )
    pass_through = {
        sea_field: quantity
        for sea_field, quantity in pipeline.pass_through.items()
        if sea_field in used
    }
    return replace(
        pipeline,
        metrics=all_metrics,
        pass_through=pass_through,
        periods=[name for name in ("tz", "tp") if name in used and pipeline.gives_waves],
        seabed=[name for name in pipeline.seabed if name in used],
        context=context,
    )


def _run_checks(
    stages: Iterable[Stage | None], pipeline: Pipeline, possible_causes: Sequence[Note] = ()
) -> list[Note]:
    """Call each plugin's `check`. If one refuses the run, `possible_causes` join its message."""
    notes = []
    try:
        for stage in filter(None, stages):
            notes += collect_from_plugin(stage, stage.check, pipeline.context)
    except InputError as error:
        if not possible_causes:
            raise
        raise InputError("\n".join([str(error), *map(format_with_hint, possible_causes)])) from None
    return notes


def _can_work(metric: Metric, context: Context) -> bool:
    """Return whether a metric that the user did not name can be added."""
    lacks_power = "heights" in context.has and "waves" not in context.has
    if set(metric.needs) - context.has or (lacks_power and "heights" not in metric.needs):
        return False
    try:
        collect_from_plugin(metric, metric.check, context)
    except InputError:
        flags = (option for option in metric.options if option.flag)
        if any(context.options[option.name] != option.default for option in flags):
            raise  # The fault is in something that the user gave, so it must be reported.
        return False
    return True


def _describe_assumed_periods(
    pipeline: Pipeline, output_fields: set[str], is_fitted: bool
) -> Iterator[Note]:
    """Yield a note for each period that a plugin reads and that is estimated from Te."""
    measured = {*pipeline.pass_through, *pipeline.inputs, *output_fields}
    for name in pipeline.periods:
        if name in measured:
            continue
        for conversion in list_conversions(name, ["te"], pipeline.context):
            if conversion.note:
                note = conversion.note
                yield Note(note.text, code=note.code, hint=note.hint)
        if is_fitted and not pipeline.method.gamma:
            yield Note(
                f"{name.title()} is estimated from Te, as the fitted climate does not store it. "
                f"Results that depend on {name.title()} may differ by 20 % or more from those of "
                f"a record that includes {name.title()}.",
                warning=True,
                code="period_not_in_climate",
                hint="To avoid this, use the time series with a method that needs no fit.",
            )


def _describe_fitted_constants(request: Request, input_dataset: InputDataset) -> Iterator[Note]:
    """Yield a note for each constant that a stored climate was fitted with."""
    for name, fitted_value in get_fitted_constants(input_dataset).items():
        user_value = getattr(request.user_settings, name)
        text = f"The climate was fitted with {_CONSTANT_LABELS[name].format(fitted_value)}"
        if user_value is None or np.isclose(user_value, fitted_value):
            yield Note(f"{text}, which this run also uses.", code="fitted_constant")
        elif name != "rho":  # The density does not affect the sea states.
            yield Note(
                f"{text}, so its sea states do not reflect the value of {user_value:g} given here.",
                warning=True,
                code="fitted_constant_differs",
                hint=f"Run wavemap fit again with {format_flag(name)} {user_value:g}.",
            )
