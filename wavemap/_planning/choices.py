"""Which methods an input supports, which to take, and why the others cannot run."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from .._domain.pipeline import Pipeline
from .._errors import InputError, Note, Routine, format_list
from .._io.input_dataset import InputDataset
from .._plugins.registry import Registry
from .._plugins.specs import Method, Transform
from .._records.conversions import list_source_quantities
from .._records.masking import are_all_wind
from .._vocabulary.quantities import PERIODS, QUANTITIES
from .heights import describe_height_metrics
from .request import Request

NEEDS = {
    "waves": "wave heights and periods, and {method} gives only power",
    "heights": "wave heights, and {method} gives only power",
    "direction": (
        "wave directions, and {method} has none from this input. Name them with --var "
        "direction=NAME, or take a neighbour's with --directions-from INPUT. A climate or a fit "
        "must be by direction, as a scatter table is with --set scatter_by=direction"
    ),
    "wind_direction": (
        "wave directions, and {method} has none from this input. Name the wind's with --var "
        "wind_direction=NAME. A climate needs a method that reads it by sector"
    ),
    "month": "the month of each sea state, and {method} has none from this input",
    "time": "a record with dates, and {method} works from statistics or undated values here",
    "depth": "a depth: give --depth METRES or --depth FILE",
}


def make_fitting_pipeline(method: Method) -> Pipeline | None:
    """The way from a record through the method's fit, if it has one."""
    climate = method.climate
    if climate is None or climate.fit is None:
        return None
    reader = climate.fit_from or method
    return Pipeline(method, climate.parameters, True, fit=Pipeline(reader, reader.inputs))


def list_pipelines(method: Method) -> list[Pipeline]:
    """From a record, from a climate, and from a record through a fit."""
    ways = [
        Pipeline(method, method.inputs) if method.inputs else None,
        Pipeline(method, method.climate.parameters, True) if method.climate else None,
        make_fitting_pipeline(method),
    ]
    return [way for way in ways if way]


def list_missing_inputs(source: InputDataset, way: Pipeline) -> list[str]:
    return [
        name
        for name in way.input_pipeline.inputs
        if not list_source_quantities(name, source.quantities)
    ]


def find_pipeline(source: InputDataset, method: Method) -> Pipeline | None:
    return next(
        (way for way in list_pipelines(method) if not list_missing_inputs(source, way)), None
    )


def list_supported_pipelines(registry: Registry, source: InputDataset) -> list[Pipeline]:
    """The best first. A fit is never better than the record that it is made from."""
    ways = filter(None, (find_pipeline(source, method) for method in registry.all(Method)))
    return sorted(ways, key=lambda way: (-way.input_pipeline.method.rank, way.fit is not None))


def choose_best_pipeline(registry: Registry, source: InputDataset) -> Pipeline:
    """Never wind for an input with a wave height: a period that was missed must not pass unseen."""
    ways = [way for method in registry.all(Method) for way in list_pipelines(method)]
    for way in list_supported_pipelines(registry, source):
        if not are_all_wind(way.input_pipeline.inputs) or "hs" not in source.quantities:
            return way
        ways = [other for other in ways if "hs" in other.input_pipeline.inputs] or [way]
        break
    raise make_cannot_run_error(registry, source, ways)


def _label(name: str) -> str:
    return QUANTITIES[name].label if name in QUANTITIES else name


def make_cannot_run_error(
    registry: Registry, source: InputDataset, ways: Sequence[Pipeline]
) -> InputError:
    """Say what came, what the nearest of these ways needs, and what to do."""
    way = min(
        ways, key=lambda way: len(list_missing_inputs(source, way)) / len(way.input_pipeline.inputs)
    )
    usable = list_supported_pipelines(registry, source)
    if _is_climate(source, usable) and len(list_missing_inputs(source, way)) == len(
        way.input_pipeline.inputs
    ):
        return _refuse_climate(source, way, usable)
    missing = list_missing_inputs(source, way)
    held = [name for name in way.input_pipeline.inputs if name not in missing]
    names = {name: pieces[0].name for r in source.records for name, pieces in r.fields.items()}
    if not source.records and len({way.method.name for way in ways}) > 1:
        cause = f"{source.label} has no waves or wind that wavemap recognises."
        fix = "If one is, name it: --var hs=NAME --var tp=NAME, or --var wind_speed=NAME."
    else:
        has = " and ".join(f"{_label(name)} ({names.get(name, name)})" for name in held[:2])
        labels = (_label(name).removeprefix("a ").removeprefix("an ") for name in missing)
        wants = " or ".join(labels) if len(missing) < 3 else format_list(missing)
        cause = (
            f"{source.label} has {has + ' but ' if has else ''}no {wants}, which "
            f"{way.method.name} needs."
        )
        ours = "tp" if missing[0] in PERIODS else missing[0]
        fix = f"If one is {_label(missing[0])}, name it: --var {ours}=NAME."
        if alike := source.suggestions.get({"tp": "period", "hs": "height"}.get(ours, "")):
            kinds = ", or te, tm01 or tz in place of tp" if ours == "tp" else ""
            fix = f"The likely ones: {format_list(alike)}. Name one: --var {ours}='{alike[0]}'{kinds}."
        if others := [other.method.name for other in usable]:
            fix += f" Methods that can run, if --method asks for them: {format_list(others)}."
    if "hs" not in source.quantities and (spectra := source.suggestions.get("spectrum")):
        fix += f" If {spectra[0]} is a wave spectrum, give --var spectrum='{spectra[0]}'."
    variables = f"Its variables: {format_list(source.variables, 40) or 'none'}. {fix}"
    alternatives = describe_height_metrics(registry, source)
    return InputError("\n".join([cause, *source.problems, variables, *alternatives]))


def describe_climate(source: InputDataset) -> str:
    return f"{source.label} is a climate: it holds statistics, and has no time series."


def _is_climate(source: InputDataset, usable: Sequence[Pipeline]) -> bool:
    has_times = any(record.times(record.fields).size for record in source.records)
    return bool(usable) and not has_times and all(way.input_pipeline.from_climate for way in usable)


def _refuse_climate(source: InputDataset, way: Pipeline, usable: Sequence[Pipeline]) -> InputError:
    """Explain that a method cannot run on a climate, and name those that can."""
    needed = f"a time series of {format_list(way.input_pipeline.inputs)}"
    if way.input_pipeline.from_climate:
        needed = (
            f"a time series, or a climate that has {format_list(list_missing_inputs(source, way))}"
        )
    return InputError(
        f"{describe_climate(source)} The method {way.method.name} needs {needed}. Give it a "
        "record, such as a hindcast or a buoy's measurements, or use a method that reads this "
        f"climate: {format_list(other.method.name for other in usable)}."
    )


def _only_one(names: Sequence[str], kind: str) -> str | None:
    if len(names) > 1:
        raise InputError(
            f"Give one --{kind} here. To set several side by side, use wavemap compare."
        )
    return names[0] if names else None


def choose_pipeline(request: Request, source: InputDataset) -> tuple[Pipeline, list[Note]]:
    """The method, with the transform and the metrics that are asked for, and the reasons."""
    registry, settings = request.registry, request.settings
    if name := _only_one(settings.method, "method"):
        method = registry.get(Method, name)
        way, reasons = find_pipeline(source, method), []
        if way is None:
            raise make_cannot_run_error(registry, source, list_pipelines(method))
    else:
        way, reasons = (
            choose_best_pipeline(registry, source),
            list(_reasons_for_best(registry, source)),
        )
    name = _only_one(settings.transform, "transform")
    transform = registry.get(Transform, name) if name else None
    return replace(way, transform=transform, metrics=request.metrics), reasons


def _reasons_for_best(registry: Registry, source: InputDataset) -> Iterator[Note]:
    ways = list_supported_pipelines(registry, source)
    why = f"the best of those that the input supports ({format_list(w.method.name for w in ways)})"
    why = why if ways[1:] else "the only one that the input supports"
    yield Routine(f"The method is {ways[0].method.name}, {why}.")


def check_needs(
    needs: Collection[str], has: Collection[str], what: str, method: Method, why: Sequence[str] = ()
) -> None:
    """Refuse a combination that cannot work. `why` are the input's problems."""
    for need in needs:
        if need not in has:
            reason = NEEDS.get(method.carries.get(need, need), NEEDS.get(need, need)).format(
                method=method.name
            )
            raise InputError("\n".join([f"{what} needs {reason}.", *why]))


def choose_transform(
    registry: Registry, pipeline: Pipeline, has: Collection[str], why: Sequence[str]
) -> tuple[Transform | None, list[Note]]:
    """The one that the pipeline names, if it can work, or else the best that can."""
    named, method = pipeline.transform, pipeline.method
    if pipeline.heights_only:
        return None, []
    if "waves" not in has:
        # Asking for what would be taken with no depth is asking for nothing.
        if named and (named.needs or named.grid or not named.rank):
            check_needs(["waves"], has, f"The transform {named.name}", method)
        text = f"{method.name} gives power directly, so no transform applies and no depth is used."
        return None, [Note(text)]
    if named:
        check_needs(named.needs, has, f"The transform {named.name}", method, why)
        return named, []
    first = next(t for t in registry.all(Transform) if set(t.needs) <= set(has) and not t.grid)
    why = "a depth is known" if "depth" in has else "no depth is known"
    return first, [Note(f"The transform is {first.name}, because {why}.")]
