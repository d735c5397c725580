"""Settling all that a case will do, and refusing what cannot work, before any work starts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._compiled import Array
from .._engine.always import SOURCE_DEPTH, always
from .._engine.balance import balance
from .._engine.ice import UNKNOWN_ICE
from .._engine.pipeline import Pipeline, call, collect
from .._engine.run import inner_shapes
from .._engine.scan import Layers, finish_case
from .._errors import InputError, Note
from .._geography.coast import holds_land
from .._opening.source import Source
from .._plugins.kinds import Metric, Plugin, Stage, Transform
from .._plugins.values import Context, Layer
from .._records import times as clock
from .._records.conversions import conversions_for
from .._records.feed import FROZEN, Feed, make_feed
from .._records.piece import Piece
from .._records.record import Record
from .._settings import flag
from .choices import Route, choose_transform, unmet
from .request import Request, fitted_constants

SEABED = ("depth", "source_depth", "slope")
_UNCOVERED = 0.02
_NEAR_LAND = 20.0
"""The side in km of the box round a place in which land shelters it."""


@dataclass(frozen=True, eq=False)
class Plan:
    request: Request
    source: Source
    route: Route
    record: Record
    """The chosen cells and times, with all that is known of them."""
    feed: Feed
    """Of the input. After a fit, the case is fed from the fitted climate."""
    case: Pipeline | None
    fit: Pipeline | None
    notes: Sequence[Note]
    metrics: Sequence[Metric] = ()
    """Those that the user asked for."""

    @property
    def main(self) -> Pipeline:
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


def condensed(layer: Layer) -> Layer:
    """If it is sparse, without the entries of its second axis that are zero in every cell."""
    if not layer.sparse or layer.along is None:
        return layer
    used = np.flatnonzero((layer.values > 0).reshape(-1, layer.along.size).any(axis=0))
    used = used if used.size else np.zeros(1, int)
    return replace(layer, values=layer.values[..., used], along=layer.along[used])


def climate_record(record: Record, layers: Layers) -> Record:
    """A fit's layers as a record on the same cells, with the seabed of the one that was fitted."""
    fields = {
        name: pieces
        for name, pieces in record.fields.items()
        if name in SEABED and record.is_lasting(name)
    }
    for name, layer in layers.items():
        if isinstance(layer, Layer) and layer.values.dtype.kind == "f":
            layer = condensed(layer)
            along = layer.along
            axes = {} if along is None else {str(n): c.values for n, c in along.coords.items()}
            dims = () if along is None else tuple(map(str, along.dims))
            fields[name] = (Piece.of_array("The fit", layer.values, extra_dims=dims, axes=axes),)
    if "source_depth" not in record.fields:
        fields.pop("source_depth", None)
    elif "source_depth" not in layers and "depth" in fields:
        fields["source_depth"] = fields["depth"]
    return replace(record, fields=fields, from_sites=False)


def feed_for(record: Record, case: Pipeline, label: str) -> Feed:
    """The reading that a case needs."""
    ice = ["ice"] if not case.from_climate and (case.from_wind or case.ice_is_calm) else []
    optional = [*case.carried.values(), *case.seabed, *ice]
    return make_feed(
        record, case.inputs, optional, case.context, label, ice_is_calm=case.ice_is_calm
    )


def _bare_case(
    request: Request, source: Source, record: Record, route: Route, from_climate: bool
) -> Pipeline:
    """A case with no transform or metrics, and in its context all that it could have."""
    method = route.method if from_climate else route.reader
    inputs = list(method.inputs)
    if from_climate and method.climate:
        optional = [name for name in method.climate.optional if name in record.fields]
        inputs = [*method.climate.parameters, *optional]
    has = frozenset(["modelled"] if source.modelled else [])
    context = replace(request.context, gamma=method.gamma or request.context.gamma, has=has)
    carried = {
        field: name
        for field, name in ({} if from_climate else method.carries).items()
        if conversions_for(name, record.fields, context, convert_periods=False)
    }
    seabed = [name for name in SEABED if name in record.fields]
    return Pipeline(
        method,
        inputs,
        context,
        from_climate,
        carried=carried,
        seabed=seabed,
        ice_is_calm=request.settings.ice == "calm" and not from_climate,
    )


def _surveyed(record: Record, case: Pipeline, label: str) -> tuple[Pipeline, Feed]:
    """Find out what the method gives from this input."""
    feed = feed_for(record, case, label)
    held = feed.conversions.keys()
    context = replace(case.context, axes=feed.record.axes(case.inputs))
    case = replace(
        case,
        context=context,
        carried={field: name for field, name in case.carried.items() if name in held},
        seabed=[name for name in case.seabed if name in held],
    )
    if feed.times is None or (case.from_wind and "ice" not in held):
        case = replace(case, ice_is_calm=False)
    dated = feed.times is not None and record.dated
    has = {*context.has, *case.seabed, *(["time", "month"] if dated else [])}
    if case.gives_waves:
        sea = case.probe(inner_shapes(feed))
        spread = sea.spectrum is not None and sea.spectrum.direction is not None
        directed = "direction" in case.carried or sea.direction is not None or spread
        gives = {"waves": True, "direction": directed, "month": sea.month is not None}
        has |= {name for name, holds in gives.items() if holds}
    years = _years(record) if "time" in has else {}
    return replace(case, context=replace(context, has=frozenset(has), years=years)), feed


def _staffed(
    case: Pipeline, transform: Transform | None, metrics: Sequence[Metric], feed: Feed
) -> Pipeline:
    """The case with its stages, reading no more than they use."""
    own = [stage.metric for stage in (case.method, transform) if stage and stage.metric]
    stages: list[Transform | Metric] = [*filter(None, [transform]), *own, *metrics]
    used = {name for stage in stages for name in (*stage.needs, *_uses(stage, case.context))}
    seabed = [name for name in case.seabed if name in used]
    has = (case.context.has - set(SEABED)) | set(seabed)
    core = [always(feed.record.grid.kind != "sites")]
    core += [balance(feed.record.calendar)] if "time" in has else []
    core += [UNKNOWN_ICE] if case.from_wind and "ice" in feed.conversions else []
    return replace(
        case,
        transform=transform,
        metrics=[*core, *own, *metrics],
        carried={field: name for field, name in case.carried.items() if field in used},
        periods=[name for name in ("tz", "tp") if name in used and case.gives_waves],
        seabed=seabed,
        context=replace(case.context, has=frozenset(has)),
    )


def _checked(stages: Iterable[Stage | None], context: Context) -> list[Note]:
    return [note for stage in stages if stage for note in collect(stage, stage.check, context)]


def _notes_of(request: Request, case: Pipeline, stages: Iterable[Stage | None]) -> list[Note]:
    return _checked(stages, case.watched(case.context, request.seen))


def _coastal(record: Record) -> Array:
    """Which cells have felt the shore: those with land in them, or near and at no known depth."""
    grid, least = record.grid, 0 if "source_depth" in record.fields else _NEAR_LAND
    height, width = (np.maximum(side, least) for side in grid.cell_size)
    return np.asarray(holds_land(*grid.points(), height, width) & (height > 0)).reshape(grid.shape)


def _can_work(metric: Metric, context: Context) -> bool:
    try:
        _checked([metric], context)
    except InputError:
        return False
    return context.has >= set(metric.needs)


def _assumed_periods(case: Pipeline, feed: Feed, fitted: bool = False) -> Iterable[Note]:
    plain = replace(case, context=replace(case.context, detailed=False))
    given = plain.probe(inner_shapes(feed)) if case.periods else None
    for name in case.periods:
        if name not in case.carried and name not in case.inputs and getattr(given, name) is None:
            yield from (
                Note(w.note.text) for w in conversions_for(name, ["te"], case.context) if w.note
            )
            if fitted and not case.method.gamma:
                text = f"The fit does not keep the record's {name.title()}. If the record had its"
                yield Note(f"{text} own, what rests on it may be 20 % or more out.", warning=True)


def _constants_notes(request: Request, source: Source) -> Iterable[Note]:
    for name, fitted in fitted_constants(source).items():
        given = getattr(request.given, name)
        text = f"The climate was fitted with {flag(name)} {fitted:g}"
        if given is None or np.isclose(given, fitted):
            yield Note(f"{text}, which holds here too.")
        elif name != "rho":
            yield Note(f"{text}. Its sea states rest on that, and not on {given:g}.", warning=True)


def narrow_feed(feed: Feed, case: Pipeline) -> Feed:
    wanted = {*case.inputs, *case.carried.values(), *case.seabed, "ice", FROZEN}
    return feed.only([name for name in feed.conversions if name in wanted])


def plan_fit(request: Request, source: Source, route: Route, extra: Sequence[Metric] = ()) -> Plan:
    """Plan to turn a record into a method's climate."""
    assert route.method.climate is not None
    assert route.method.climate.fit is not None
    metric = route.method.climate.fit
    record, notes = request.record(source, route.located_by or route.inputs)
    case, feed = _surveyed(record, _bare_case(request, source, record, route, False), source.label)
    unmet(metric.needs, case.context.has, f"Fitting {route.method.name}", route.reader)
    # A climate keeps the depth, though the fit has no use for it.
    keeper = replace(metric, uses=(*_uses(metric, case.context), "depth"))
    keepers = [keeper] if request.settings.depth is None else [keeper, SOURCE_DEPTH]
    case = _staffed(case, None, [*keepers, *extra], feed)
    feed = narrow_feed(feed, case)
    checks = [*_notes_of(request, case, [metric]), *_ice_notes(case, feed)]
    return Plan(
        request,
        source,
        route,
        record,
        feed,
        None,
        case,
        [*notes, *_assumed_periods(case, feed), *checks],
    )


def _empty_climate(plan: Plan) -> Record:
    """One cell with the variables that the fit will give."""
    fit = plan.main
    layers = finish_case(fit, [metric.start(1, fit.context) for metric in fit.metrics], fit.context)
    record = plan.record.of_cell(0)
    shape = record.grid.shape
    shaped: Layers = {
        name: replace(layer, values=np.ones(shape + layer.values.shape[1:]))
        for name, layer in layers.items()
        if isinstance(layer, Layer)
    }
    return climate_record(record, shaped)


def plan_case(
    request: Request,
    source: Source,
    route: Route,
    transform_name: str | None,
    metrics: Sequence[Metric],
    spare: Sequence[Metric] = (),
) -> Plan:
    """Plan one method with one transform. Of the `spare` metrics, those that can work are added."""
    chosen, notes = request.record(source, route.inputs)
    record, fitting = chosen, None
    if route.fits_first:
        fitting = plan_fit(request, source, route)
        record, notes = _empty_climate(fitting), list(fitting.notes)
    case = _bare_case(request, source, record, route, route.from_climate or route.fits_first)
    case, feed = _surveyed(record, case, source.label)
    has = case.context.has
    metrics = [*metrics, *(metric for metric in spare if _can_work(metric, case.context))]
    for metric in metrics:
        unmet(metric.needs, has, f"The metric {metric.name}", route.method)
    transform, reasons = choose_transform(request, transform_name, has, route.method)
    case = _staffed(case, transform, metrics, feed)
    case = replace(
        case, context=replace(case.context, detailed=any(map(case.details, case.metrics)))
    )
    if transform and "coastal" in _uses(transform, case.context):
        case = replace(case, known={"coastal": _coastal(chosen)})
    feed = narrow_feed(feed, case)
    notes = [
        *reasons,
        *notes,
        *_constants_notes(request, source),
        *_assumed_periods(case, feed, bool(fitting or source.fitted)),
        *_notes_of(request, case, [route.method, transform, *case.metrics]),
        *_ice_notes(case, feed),
    ]
    if fitting:
        return replace(fitting, case=case, notes=notes, metrics=metrics)
    return Plan(request, source, route, record, feed, case, None, notes, metrics)


def _ice_notes(case: Pipeline, feed: Feed) -> Iterable[Note]:
    known = "ice" in feed.conversions
    if case.gaps_freeze:
        where = "under ice" if known else "missing for a day or more, at times that the files hold,"
        yield Note(f"A sea state that is {where} counts as calm.")
    elif known and case.ice_is_calm:
        yield Note("Wind over more than 30 % ice counts as calm.")
    elif known:
        yield Note("Wind over more than 30 % ice is left out; --ice calm counts it as calm.")
    if known and feed.times is not None:
        uncovered = np.mean(feed.record.locate("ice", feed.times)[0] < 0)
        if uncovered > _UNCOVERED:
            yield Note(f"The ice is not known at {100 * uncovered:.0f} % of the times.", True)
