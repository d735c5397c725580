"""Settling all that a case will do, and refusing what cannot work, before any work starts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._engine.always import always
from .._engine.case import Case, call, collect
from .._engine.run import inner_shapes
from .._engine.scan import Layers, finish_case
from .._errors import InputError, Note
from .._plugins.kinds import Metric, Plugin, Stage, Transform
from .._plugins.values import Context, Layer
from .._sources import times as clock
from .._sources.feed import Feed, make_feed
from .._sources.piece import Piece
from .._sources.quantities import is_wind
from .._sources.recipes import recipes_for
from .._sources.record import Record
from .._sources.source import Source
from .choices import Route, choose_transform, unmet
from .session import Session

_SEABED = ("depth", "source_depth", "slope")


@dataclass(frozen=True, eq=False)
class Plan:
    session: Session
    source: Source
    route: Route
    feed: Feed
    """Of the input. After a fit, the case is fed from the fitted climate."""
    case: Case | None
    fit: Case | None
    notes: Sequence[Note]
    metrics: Sequence[Metric] = ()
    """Those that the user asked for."""

    @property
    def main(self) -> Case:
        case = self.case or self.fit
        assert case is not None
        return case

    @property
    def plugins(self) -> list[Plugin]:
        return [p for p in (self.route.method, self.main.transform, *self.metrics) if p]


def _uses(stage: Transform | Metric, context: Context) -> Sequence[str]:
    return call(stage, stage.uses, context) if callable(stage.uses) else stage.uses


def _years(record: Record) -> dict[int, float]:
    times = record.times(record.fields) if record.dated else np.empty(0)
    if not times.size:
        return {}
    first, last = clock.to_months(times[[0, -1]], record.calendar) // 12
    starts = [clock.seconds_at(record.calendar, year, 1, 1) for year in range(first, last + 2)]
    return dict(zip(range(first, last + 1), map(float, np.diff(starts)), strict=True))


def climate_record(record: Record, layers: Layers) -> Record:
    """A fit's layers as a record on the same cells."""
    fields = {name: pieces for name, pieces in record.fields.items() if name in _SEABED}
    for name, layer in layers.items():
        if isinstance(layer, Layer) and layer.values.dtype.kind == "f":
            along = layer.along
            axes = {} if along is None else {str(n): c.values for n, c in along.coords.items()}
            dims = () if along is None else tuple(map(str, along.dims))
            fields[name] = (Piece.of_array("The fit", layer.values, extra_dims=dims, axes=axes),)
    if "source_depth" in fields and not record.is_lasting("source_depth"):
        fields["source_depth"] = (
            fields["depth"] if record.fields["depth"] is fields["source_depth"] else ()
        )
    fields = {name: pieces for name, pieces in fields.items() if pieces}
    return replace(record, fields=fields, from_sites=False)


def feed_for(record: Record, case: Case, label: str) -> Feed:
    """The reading that a case needs."""
    ice = ["ice"] if not case.from_climate and (case.from_wind or case.ice_is_calm) else []
    optional = [*case.carried.values(), *case.seabed, *ice]
    return make_feed(record, case.inputs, optional, case.context, label, keep_gaps=case.ice_is_calm)


def _bare_case(session: Session, record: Record, route: Route, from_climate: bool) -> Case:
    """A case with no transform or metrics, and in its context all that it could have."""
    method = route.method if from_climate else route.reader
    inputs = list(method.inputs)
    if from_climate and method.climate:
        optional = [name for name in method.climate.optional if name in record.fields]
        inputs = [*method.climate.parameters, *optional]
    context = replace(session.context, gamma=method.gamma or session.context.gamma)
    carried = {
        field: name
        for field, name in ({} if from_climate else method.carries).items()
        if recipes_for(name, record.fields, context, convert_periods=False)
    }
    seabed = [name for name in _SEABED if name in record.fields]
    return Case(
        method,
        inputs,
        context,
        from_climate,
        carried=carried,
        seabed=seabed,
        ice_is_calm=session.settings.ice == "calm" and not from_climate,
    )


def _surveyed(record: Record, case: Case, label: str) -> tuple[Case, Feed]:
    """Find out what the method gives from this input."""
    feed = feed_for(record, case, label)
    held = feed.recipes.keys()
    context = replace(case.context, axes=feed.record.axes(case.inputs))
    case = replace(
        case,
        context=context,
        carried={field: name for field, name in case.carried.items() if name in held},
        seabed=[name for name in case.seabed if name in held],
    )
    has = {*case.seabed, *(["time", "month"] if feed.times is not None and record.dated else [])}
    if case.gives_waves:
        sea = case.probe(inner_shapes(feed))
        spread = sea.spectrum is not None and sea.spectrum.direction is not None
        directed = "direction" in case.carried or sea.direction is not None or spread
        gives = {"waves": True, "direction": directed, "month": sea.month is not None}
        has |= {name for name, holds in gives.items() if holds}
    years = _years(record) if "time" in has else {}
    return replace(case, context=replace(context, has=frozenset(has), years=years)), feed


def _staffed(
    case: Case, transform: Transform | None, metrics: Sequence[Metric], feed: Feed
) -> Case:
    """The case with its stages, reading no more than they use."""
    own = [stage.metric for stage in (case.method, transform) if stage and stage.metric]
    stages: list[Transform | Metric] = [*filter(None, [transform]), *own, *metrics]
    used = {name for stage in stages for name in (*stage.needs, *_uses(stage, case.context))}
    seabed = [name for name in case.seabed if name in used]
    has = (case.context.has - set(_SEABED)) | set(seabed)
    return replace(
        case,
        transform=transform,
        metrics=[always(feed.span, feed.record.grid.kind != "sites"), *own, *metrics],
        carried={field: name for field, name in case.carried.items() if field in used},
        periods=[name for name in ("tz", "tp") if name in used and case.gives_waves],
        seabed=seabed,
        context=replace(case.context, has=frozenset(has)),
    )


def _checked(stages: Iterable[Stage | None], context: Context) -> list[Note]:
    return [note for stage in stages if stage for note in collect(stage, stage.check, context)]


def _can_work(metric: Metric, context: Context) -> bool:
    try:
        _checked([metric], context)
    except InputError:
        return False
    return context.has >= set(metric.needs)


def _assumed_periods(case: Case, feed: Feed) -> Iterable[Note]:
    given = case.probe(inner_shapes(feed)) if case.periods else None
    for name in case.periods:
        if name not in case.carried and name not in case.inputs and getattr(given, name) is None:
            yield from (way.note for way in recipes_for(name, ["te"], case.context) if way.note)


def _narrow_feed(feed: Feed, case: Case) -> Feed:
    wanted = {*case.inputs, *case.carried.values(), *case.seabed, "ice"}
    return feed.only([name for name in feed.recipes if name in wanted])


def plan_fit(session: Session, source: Source, route: Route, extra: Sequence[Metric] = ()) -> Plan:
    """Plan to turn a record into a method's climate."""
    assert route.method.climate is not None
    assert route.method.climate.fit is not None
    metric = route.method.climate.fit
    record, notes = session.record(source, route.located_by or route.inputs)
    case, feed = _surveyed(record, _bare_case(session, record, route, False), source.label)
    unmet(metric.needs, case.context.has, f"Fitting {route.method.name}", route.reader)
    # A climate keeps the depth, though the fit has no use for it.
    keeper = replace(metric, uses=(*_uses(metric, case.context), "depth"))
    case = _staffed(case, None, [keeper, *extra], feed)
    feed = _narrow_feed(feed, case)
    checks = _checked([metric], case.context)
    return Plan(
        session, source, route, feed, None, case, [*notes, *_assumed_periods(case, feed), *checks]
    )


def _empty_climate(plan: Plan) -> Record:
    """One cell with the variables that the fit will give."""
    fit = plan.main
    layers = finish_case(fit, [metric.start(1, fit.context) for metric in fit.metrics], fit.context)
    record = plan.feed.record.of_cell(0)
    shape = record.grid.shape
    shaped: Layers = {
        name: replace(layer, values=np.ones(shape + layer.values.shape[1:]))
        for name, layer in layers.items()
        if isinstance(layer, Layer)
    }
    return climate_record(record, shaped)


def plan_case(
    session: Session,
    source: Source,
    route: Route,
    transform_name: str | None,
    metrics: Sequence[Metric],
    spare: Sequence[Metric] = (),
) -> Plan:
    """Plan one method with one transform. Of the `spare` metrics, those that can work are added."""
    record, notes = session.record(source, route.inputs)
    fitting = None
    if route.fits_first:
        fitting = plan_fit(session, source, route)
        record, notes = _empty_climate(fitting), list(fitting.notes)
    case = _bare_case(session, record, route, route.from_climate or route.fits_first)
    case, feed = _surveyed(record, case, source.label)
    has = case.context.has
    metrics = [*metrics, *(metric for metric in spare if _can_work(metric, case.context))]
    for metric in metrics:
        unmet(metric.needs, has, f"The metric {metric.name}", route.method)
    transform, reasons = choose_transform(session, transform_name, has, route.method)
    case = replace(case, context=replace(case.context, detailed=bool(metrics)))
    case = _staffed(case, transform, metrics, feed)
    feed = _narrow_feed(feed, case)
    if transform and session.settings.depth is not None and "depth" not in case.seabed:
        reasons.append(Note(f"The transform {transform.name} does not use --depth.", warning=True))
    checks = _checked([route.method, transform, *case.metrics], case.context)
    notes = [*reasons, *notes, *_assumed_periods(case, feed), *checks, *_ice_notes(case, feed)]
    if fitting:
        return replace(fitting, case=case, notes=notes, metrics=metrics)
    return Plan(session, source, route, feed, case, None, notes, metrics)


def _ice_notes(case: Case, feed: Feed) -> Iterable[Note]:
    if case.ice_is_calm:
        where = "under ice" if "ice" in feed.recipes else "missing at a time that the files hold"
        yield Note(f"A sea state that is {where} counts as calm.")
    elif "ice" in feed.recipes and all(map(is_wind, case.inputs)):
        yield Note("Wind over more than 30 % ice is left out; --ice calm counts it as calm.")
