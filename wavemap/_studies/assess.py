"""`map` and `fit`: one dataset to a result, or to a climate."""

from collections.abc import Sequence
from dataclasses import fields, replace

import xarray as xr

from .._engine.balance import BALANCED
from .._errors import InputError, Note
from .._geography.grid import Grid
from .._opening.files import Input
from .._opening.source import Source
from .._planning.choices import Route, cannot_run, choose_route, fit_route, lacking
from .._planning.passes import Outcome, execute
from .._planning.plan import Plan, plan_case, plan_fit
from .._planning.request import Request
from .._plugins.kinds import Method, Metric
from .._records import selection
from .._settings import Settings, amended, flag
from .compare.skill import PAIRED_SKILL
from .results import attributes, in_order, to_dataset

_REDRAWING = ("region", "plugin", "scheduler", "workers", "credit")


def only_one(names: Sequence[str], kind: str) -> str | None:
    if len(names) > 1:
        raise InputError(
            f"Give one --{kind} here. To set several side by side, use wavemap compare."
        )
    return names[0] if names else None


def refuse_settings(settings: Settings, names: Sequence[str], reason: str) -> None:
    for name in names:
        if settings.changes(name):
            raise InputError(f"{flag(name)} does not apply: {reason}.")


def asked_metrics(request: Request) -> list[Metric]:
    settings = request.settings
    names = dict.fromkeys([*settings.metric, *(["device"] if settings.device else [])])
    return [request.registry.get(Metric, name) for name in names]


def plan_one(
    request: Request, source: Source, metrics: Sequence[Metric], spare: Sequence[Metric] = ()
) -> Plan:
    settings = request.settings
    route, reasons = choose_route(request, source, only_one(settings.method, "method"))
    transform = only_one(settings.transform, "transform")
    plan = plan_case(request, source, route, transform, metrics, spare)
    return replace(plan, notes=[*reasons, *plan.notes])


def resource(outcome: Outcome, command: str, inputs: Sequence[Input]) -> xr.Dataset:
    result, notes = to_dataset(outcome)
    return result.assign_attrs(
        attributes("resource", outcome.plan.request, [outcome.plan], notes, command, inputs=inputs)
    )


def assess(request: Request, inputs: Sequence[Input]) -> xr.Dataset:
    request = request.for_inputs(inputs)
    for name in request.settings.method:
        request.registry.get(Method, name)
    metrics = asked_metrics(request)
    source = request.open(inputs)
    if source.result is not None:
        others = [item.name for item in fields(Settings) if item.name not in _REDRAWING]
        refuse_settings(request.settings, others, f"{source.label} is a finished result")
        return reopened(request, source.result, source.label)
    return resource(
        execute([plan_one(request.for_source(source), source, metrics)], announce=True)[0],
        "map",
        inputs,
    )


def reopened(request: Request, result: xr.Dataset, label: str) -> xr.Dataset:
    """A finished result, cut to the region if one is given."""
    settings = request.settings
    request.reopened.append(label)
    result = result.assign_attrs(credit=settings.credit) if settings.credit else result
    if not settings.region:
        return result
    grid = Grid.of_result(result)
    found = selection.cells_in(grid, selection.parse_region(settings.region))
    if found is None:
        raise selection.outside_error(label, grid)
    part = result.isel(dict(zip(grid.dims, found[0], strict=True)))
    if found[1] is not None:
        part = _only(part, xr.DataArray(found[1].reshape(part["lat"].shape), dims=grid.dims))
    if not part["power_mean"].notnull().any():
        raise InputError(f"{label} has no sea in the region.")
    part.attrs = {key: value for key, value in part.attrs.items() if key != PAIRED_SKILL} | {
        "settings": amended(part.attrs.get("settings", ""), {"region": settings.region})
    }
    return in_order(part, grid.take(found[0]))


def _only(result: xr.Dataset, cells: xr.DataArray) -> xr.Dataset:
    """Blank, and with no flags, but in these cells."""
    return result.assign(
        {
            name: layer.where(cells, 0) if "flag_masks" in layer.attrs else layer.where(cells)
            for name, layer in result.data_vars.items()
        }
    )


def _fit_routes(request: Request, source: Source) -> list[Route]:
    registry, names = request.registry, request.settings.method
    methods = [registry.get(Method, name) for name in names] or [
        method
        for method in registry.all(Method)
        if method.climate and method.climate.fit_by_default
    ]
    ways: dict[int, Route] = {}
    for method in methods:
        way = fit_route(method)
        if names and way is None:
            fitted = ", ".join(other.name for other in registry.all(Method) if fit_route(other))
            raise InputError(f"{method.name} has nothing to fit. These do: {fitted}.")
        if way and names and lacking(request, source, way):
            raise cannot_run(request, source, [way])
        if way and method.climate:
            ways.setdefault(id(method.climate.fit), way)
    usable = [way for way in ways.values() if not lacking(request, source, way)]
    if not usable:
        raise cannot_run(request, source, list(ways.values()))
    return usable


def fit(request: Request, inputs: Sequence[Input]) -> xr.Dataset:
    reason = "a climate describes the input's sea states. Give it to wavemap map instead"
    refuse_settings(request.settings, ("transform", "metric", "device"), reason)
    source = request.open(inputs)
    if source.result is not None:
        raise InputError(f"{source.label} is a finished result. Fit the record that it came from.")
    routes = _fit_routes(request, source)
    # One file has one grid: with waves, the wind is fitted on theirs.
    source = replace(source, records=[source.record_for(n for way in routes for n in way.inputs)])
    if len(routes) > 1 and request.settings.at:
        routes = [replace(way, located_by=routes[0].inputs) for way in routes]
    plans = [plan_fit(request, source, route) for route in routes]
    parts = [to_dataset(outcome) for outcome in execute(plans, announce=True)]
    climate = xr.merge([part for part, _ in parts], compat="override", join="override")
    climate = climate.rename(power_mean="record_power_mean", power_cov="record_power_cov")
    notes: list[Note] = [note for _, own in parts for note in own]
    climate = climate.drop_vars(["power_std", "hs_mean"]).drop_attrs(deep=False)
    if BALANCED in climate:
        climate = climate.rename({BALANCED: f"record_{BALANCED}"})
    return climate.assign_attrs(attributes("climate", request, plans, notes, "fit", inputs=inputs))
