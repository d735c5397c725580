"""Step three, plan: settle all that a pipeline will do, and refuse what cannot work."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from .._domain.mixture import MIXTURE_CHECK
from .._domain.pipeline import Pipeline
from .._engine.core_statistics import SOURCE_DEPTH, make_core_metric
from .._engine.seasonal_weighting import make_seasonal_weighting_metric
from .._errors import InputError, Note
from .._geography.grid import Grid
from .._io.input_dataset import InputDataset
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
from .method_outputs import count_states_per_sample, find_output_fields, needs_probing
from .nesting import announce_cost, nest_pipeline
from .preparing import prepare_method, prepare_stages
from .request import Request
from .unused_variables import review_unused_variables, suggest_directions


@dataclass(frozen=True, eq=False)
class Plan:
    request: Request
    input_dataset: InputDataset
    record: Record
    """The chosen cells and times, with all that is known of them."""
    read_plan: ReadPlan
    """Of the input. After a fit, the pipeline is fed from the fitted climate."""
    pipeline: Pipeline
    method: Method
    """The pipeline's, or if that only makes a fit, the one whose fit it is."""
    notes: Sequence[Note]
    metrics: Sequence[Metric] = ()
    """Those that the user asked for."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """That its result is to carry."""

    @property
    def grid(self) -> Grid:
        """Of the result."""
        return self.pipeline.domain.get_grid(self.record)

    @property
    def nested_bathymetry(self) -> xr.DataArray | None:
        """The whole grid of depths that the transform gave, if the domain is nested."""
        return self.pipeline.nested_domain.bathymetry if self.pipeline.domain.is_nested else None

    @property
    def plugins(self) -> list[Plugin]:
        return [p for p in (self.method, self.pipeline.transform, *self.metrics) if p]


def plan_pipeline(
    request: Request,
    source: InputDataset,
    record: Record,
    pipeline: Pipeline,
    spare: Sequence[Metric] = (),
    *,
    to_run: bool = True,
) -> Plan:
    """Of the `spare` metrics, those that can work are added. Only a plan `to_run` is prepared."""
    if pipeline.transform and pipeline.transform.grid:
        pipeline = replace(pipeline, context=_context(request, source, pipeline.method))
        pipeline, record = nest_pipeline(pipeline, record, request, source.label)
    fitting, reads = None, record
    if pipeline.fit:
        fitting = plan_fit(request, source, record, pipeline, to_run=to_run)
        pipeline = replace(pipeline, fit=fitting.pipeline)
        reads = make_placeholder_climate(pipeline.method, fitting.pipeline, record)
    pipeline, feed, gives = _surveyed(request, source, record, reads, pipeline)
    has = pipeline.context.has
    asked = [*pipeline.metrics, *(m for m in spare if _can_work(m, pipeline.context))]
    for metric in asked:
        what = metric.name if metric.name.startswith("--") else f"The metric {metric.name}"
        causes = _explain_unmet(metric.needs, source, pipeline)
        check_needs(metric.needs, has, what, pipeline.method, causes)
    causes = _explain_unmet(getattr(pipeline.transform, "needs", ()), source, pipeline)
    transform, reasons = choose_transform(request.registry, pipeline, has, causes)
    pipeline = _staffed(replace(pipeline, transform=transform), asked, feed)
    feed = narrow_read_plan(feed, pipeline)
    notes = [
        *reasons,
        *review_unused_variables(source, pipeline, request.settings),
        *(fitting or record).notes,
        *_constants_notes(request, source),
        *_assumed_periods(pipeline, gives, fitted=bool(fitting or source.fit_attributes)),
        *_checked(
            [pipeline.method, transform, *pipeline.metrics], pipeline.track_usage(request.seen)
        ),
        *pipeline.masking.notes(feed.record, feed.conversions, feed.times),
    ]
    pipeline = prepare_stages(pipeline, record, request) if to_run else pipeline
    if to_run and pipeline.domain.is_nested:
        announce_cost(
            pipeline,
            count_states_per_sample(pipeline, feed) if feed.times is None else feed.times.size,
        )
    feed = fitting.read_plan if fitting else feed
    return Plan(request, source, record, feed, pipeline, pipeline.method, notes, asked)


def _explain_unmet(needs: Sequence[str], source: InputDataset, pipeline: Pipeline) -> list[str]:
    """Return what is known about the input that may explain why these needs are not met."""
    unmet_needs = set(needs) - pipeline.context.has
    causes = list(source.problems)
    if "direction" in unmet_needs:
        causes += suggest_directions(source)
    if "time" in unmet_needs and pipeline.from_climate and not pipeline.fit:
        causes.append(describe_climate(source))
    return causes


def plan_fit(
    request: Request,
    source: InputDataset,
    record: Record,
    pipeline: Pipeline,
    extra: Sequence[Metric] = (),
    *,
    to_run: bool = True,
) -> Plan:
    """Plan the pipeline's fit alone, which turns a record into its method's climate."""
    method, fit = pipeline.method, pipeline.input_pipeline
    assert method.climate is not None
    assert method.climate.fit is not None
    metric = method.climate.fit
    fit, feed, gives = _surveyed(request, source, record, record, fit)
    check_needs(metric.needs, fit.context.has, f"Fitting {method.name}", fit.method)
    # A climate keeps the depth, though the fit has no use for it.
    keeper = replace(metric, uses=(*resolve_field(metric, metric.uses, fit.context), "depth"))
    keepers = [keeper] if request.settings.depth is None else [keeper, SOURCE_DEPTH]
    fit = _staffed(fit, [*keepers, *extra], feed)
    feed = narrow_read_plan(feed, fit)
    notes = [
        *record.notes,
        *review_unused_variables(source, pipeline, request.settings),
        *_assumed_periods(fit, gives, fitted=False),
        *_checked([metric], fit.track_usage(request.seen)),
        *fit.masking.notes(feed.record, feed.conversions, feed.times),
    ]
    fit = prepare_stages(fit, record, request) if to_run else fit
    return Plan(request, source, record, feed, fit, method, notes)


def make_read_plan_for(record: Record, pipeline: Pipeline, label: str) -> ReadPlan:
    """The reading that a pipeline needs."""
    extras = _extras(pipeline)
    return make_read_plan(
        record, pipeline.inputs, extras, pipeline.context, label, pipeline.masking
    )


def _extras(pipeline: Pipeline) -> list[str]:
    wanted = (
        pipeline.optional,
        pipeline.pass_through.values(),
        pipeline.seabed,
        pipeline.masking.optional_inputs,
    )
    return [name for names in wanted for name in names]


def narrow_read_plan(feed: ReadPlan, pipeline: Pipeline) -> ReadPlan:
    wanted = {*pipeline.inputs, *_extras(pipeline)}
    return feed.select_names([name for name in feed.conversions if name in wanted])


def _context(request: Request, source: InputDataset, method: Method) -> Context:
    holds = {"modelled": source.is_modelled, "calibrated": request.settings.calibrate}
    has = frozenset(name for name in holds if holds[name])
    return replace(request.context, gamma=method.gamma or request.context.gamma, has=has)


def _reading_all(
    request: Request, source: InputDataset, record: Record, pipeline: Pipeline
) -> Pipeline:
    """Set to read all of the record that any stage could use."""
    context = _context(request, source, pipeline.method)
    usable = ("source_depth",) if pipeline.domain.is_nested else SEABED_QUANTITIES
    pipeline = replace(pipeline, context=context, seabed=[n for n in usable if n in record.fields])
    if pipeline.from_climate:
        return replace(pipeline, inputs=list_parameters(record, pipeline.method))
    carried = {
        part: name
        for part, name in pipeline.method.carries.items()
        if list_conversions(name, record.fields, context, convert_periods=False)
    }
    surface = Masking(tuple(pipeline.inputs), ice_is_calm=request.settings.ice == "calm")
    return replace(
        pipeline, pass_through=carried, optional=pipeline.method.optional, masking=surface
    )


def _surveyed(
    request: Request, source: InputDataset, record: Record, reads: Record, pipeline: Pipeline
) -> tuple[Pipeline, ReadPlan, set[str]]:
    """With all that it could have in its context; its feed; and the fields that the method gives.

    It `reads` the `record`, or the climate that will be fitted to that.
    """
    pipeline = _reading_all(request, source, reads, pipeline)
    feed = make_read_plan_for(reads, pipeline, source.label)
    held, dated = feed.conversions.keys(), feed.times is not None and reads.dated
    pipeline = replace(
        pipeline,
        context=replace(pipeline.context, axes=feed.record.axes(pipeline.inputs)),
        masking=pipeline.masking.adapt_to_record(held, timed=feed.times is not None),
        pass_through={part: name for part, name in pipeline.pass_through.items() if name in held},
        optional=[name for name in pipeline.optional if name in held],
        seabed=[name for name in pipeline.seabed if name in held],
    )
    if needs_probing(pipeline):
        pipeline = prepare_method(pipeline, record, request)
    gives = find_output_fields(pipeline, feed)
    holds = {
        "waves": pipeline.gives_waves,
        "heights": pipeline.gives_waves or pipeline.heights_only,
        "direction": pipeline.gives_waves and "direction" in {*gives, *pipeline.pass_through},
        "month": dated or "month" in gives,
        "time": dated,
        "depth": pipeline.domain.is_nested and np.isfinite(pipeline.nested_domain.depth).any(),
    }
    has = {*pipeline.context.has, *pipeline.seabed, *(name for name in holds if holds[name])}
    context = replace(pipeline.context, has=frozenset(has), years=reads.years() if dated else {})
    step = feed.step if dated and not pipeline.domain.is_nested else None
    return replace(pipeline, context=replace(context, step=step)), feed, gives


def _staffed(pipeline: Pipeline, metrics: Sequence[Metric], feed: ReadPlan) -> Pipeline:
    """With its metrics, reading no more than its stages use."""
    context, transform = pipeline.context, pipeline.transform
    own = [stage.metric for stage in (pipeline.method, transform) if stage and stage.metric]
    stages: list[Transform | Metric] = [*filter(None, [transform]), *own, *metrics]
    used = {name for s in stages for name in (*s.needs, *resolve_field(s, s.uses, context))}
    if pipeline.heights_only:  # No transform reads the depth, but a metric may check against it.
        used.add("depth")
    unused = set(pipeline.seabed) - used
    has_dated_power = "time" in context.has and not pipeline.heights_only
    metrics = [
        make_core_metric(
            flat_is_land=feed.record.grid.kind != "sites" and not pipeline.domain.is_nested
        ),
        *([make_seasonal_weighting_metric(feed.record.calendar)] if has_dated_power else []),
        *pipeline.masking.metrics(feed.conversions),
        *([MIXTURE_CHECK] if pipeline.from_climate and transform and transform.sources else []),
        *own,
        *metrics,
    ]
    detailed = any(map(pipeline.needs_full_distribution, metrics))
    return replace(
        pipeline,
        metrics=metrics,
        pass_through={part: name for part, name in pipeline.pass_through.items() if part in used},
        periods=[name for name in ("tz", "tp") if name in used and pipeline.gives_waves],
        seabed=[name for name in pipeline.seabed if name in used],
        context=replace(context, has=context.has - unused, detailed=detailed),
    )


def _checked(stages: Iterable[Stage | None], pipeline: Pipeline) -> list[Note]:
    return [note for s in stages if s for note in collect_from_plugin(s, s.check, pipeline.context)]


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


def _assumed_periods(pipeline: Pipeline, gives: set[str], fitted: bool) -> Iterator[Note]:
    for name in pipeline.periods:
        if name not in {*pipeline.pass_through, *pipeline.inputs, *gives}:
            ways = list_conversions(name, ["te"], pipeline.context)
            yield from (Note(way.note.text) for way in ways if way.note)
            if fitted and not pipeline.method.gamma:
                text = f"The fit does not keep the record's {name.title()}. If the record had its"
                yield Note(f"{text} own, what rests on it may be 20 % or more out.", warning=True)


def _constants_notes(request: Request, source: InputDataset) -> Iterator[Note]:
    for name, fitted in get_fitted_constants(source).items():
        given = getattr(request.user_settings, name)
        text = f"The climate was fitted with {format_flag(name)} {fitted:g}"
        if given is None or np.isclose(given, fitted):
            yield Note(f"{text}, which holds here too.")
        elif name != "rho":
            yield Note(f"{text}. Its sea states rest on that, and not on {given:g}.", warning=True)
