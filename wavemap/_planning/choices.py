"""Choose the method and the transform for an input, or explain why none can run."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from .._domain.pipeline import Pipeline
from .._errors import InputError, format_list
from .._io.input_dataset import InputDataset
from .._notes import Note, Routine, format_with_hint
from .._plugins.registry import Registry
from .._plugins.specs import Method, Transform
from .._records.conversions import list_source_quantities
from .._records.masking import are_all_wind
from .._vocabulary.quantities import PERIODS, QUANTITIES
from .heights import describe_height_metrics
from .lost_directions import advise_carries, drops_directions
from .request import Request

# How a refusal describes each thing that a plugin may need.
NEEDS = {
    "waves": "wave heights and periods, but the method {method} gives only power",
    "heights": "wave heights, but the method {method} gives only power",
    "direction": (
        "wave directions, but the method {method} gets none from this input. Name the variable "
        "with --var direction=NAME, or take the directions from a nearby record with "
        "--directions-from INPUT. A climate or a fit must be divided by direction, as a scatter "
        "table is with --set scatter_by=direction"
    ),
    "wind_direction": (
        "wave directions, but the method {method} gets none from this input. Name the variable "
        "that holds the wind direction with --var wind_direction=NAME. A wind climate needs a "
        "method that reads it by direction sector"
    ),
    "month": "the month of each sea state, but the method {method} gets no months from this input",
    "time": (
        "a record with dates, but here the method {method} works from statistics or from values "
        "without dates"
    ),
    "depth": "a water depth. Give --depth METRES or --depth FILE",
}


def make_fitting_pipeline(method: Method) -> Pipeline | None:
    """Return the pipeline that fits the method's climate to a record first, if it has a fit."""
    climate = method.climate
    if climate is None or climate.fit is None:
        return None
    input_method = climate.fit_from or method
    fit = Pipeline(input_method, input_method.inputs)
    return Pipeline(method, climate.parameters, from_climate=True, fit=fit)


def list_pipelines(method: Method) -> list[Pipeline]:
    """List the ways to run a method: on a record, on a climate, and on a fit to a record."""
    pipelines = []
    if method.inputs:
        pipelines.append(Pipeline(method, method.inputs))
    if method.climate:
        pipelines.append(Pipeline(method, method.climate.parameters, from_climate=True))
    if fitting := make_fitting_pipeline(method):
        pipelines.append(fitting)
    return pipelines


def list_missing_inputs(input_dataset: InputDataset, pipeline: Pipeline) -> list[str]:
    """List the quantities that a pipeline reads, and that the input neither has nor can derive."""
    return [
        name
        for name in pipeline.input_pipeline.inputs
        if not list_source_quantities(name, input_dataset.quantities)
    ]


def find_pipeline(input_dataset: InputDataset, method: Method) -> Pipeline | None:
    """Return the first way to run a method that the input supports, if there is one."""
    for pipeline in list_pipelines(method):
        if not list_missing_inputs(input_dataset, pipeline):
            return pipeline
    return None


def list_supported_pipelines(registry: Registry, input_dataset: InputDataset) -> list[Pipeline]:
    """List a pipeline for each method that can run, the most accurate first."""

    def rank_pipeline(pipeline: Pipeline) -> tuple[int, bool]:
        # A fit is never better than the record that it is made from.
        return -pipeline.input_pipeline.method.rank, pipeline.fit is not None

    pipelines = [find_pipeline(input_dataset, method) for method in registry.all(Method)]
    return sorted(filter(None, pipelines), key=rank_pipeline)


def choose_best_pipeline(registry: Registry, input_dataset: InputDataset) -> Pipeline:
    """Return the most accurate pipeline that the input supports, or refuse the input."""
    candidates = [
        pipeline for method in registry.all(Method) for pipeline in list_pipelines(method)
    ]
    supported = list_supported_pipelines(registry, input_dataset)
    if supported:
        best = supported[0]
        # Wind is not used beside a wave height, as that would hide a period that was overlooked.
        if not (are_all_wind(best.input_pipeline.inputs) and "hs" in input_dataset.quantities):
            return best
        from_waves = [pipeline for pipeline in candidates if "hs" in pipeline.input_pipeline.inputs]
        candidates = from_waves or [best]
    raise make_cannot_run_error(registry, input_dataset, candidates)


def _get_label(name: str) -> str:
    return QUANTITIES[name].label if name in QUANTITIES else name


def _describe_missing_inputs(input_dataset: InputDataset, pipeline: Pipeline) -> str:
    missing = list_missing_inputs(input_dataset, pipeline)
    name_in_file: dict[str, str] = {}
    for record in input_dataset.records:
        name_in_file |= {name: variables[0].name for name, variables in record.fields.items()}
    present = [name for name in pipeline.input_pipeline.inputs if name not in missing]
    has = " and ".join(
        f"{_get_label(name)} ({name_in_file.get(name, name)})" for name in present[:2]
    )
    if has:
        has += " but "
    lacks = format_list(missing)
    if len(missing) < 3:
        labels = [_get_label(name).removeprefix("a ").removeprefix("an ") for name in missing]
        lacks = " or ".join(labels)
    method_name = pipeline.method.name
    return f"{input_dataset.label} has {has}no {lacks}, which the method {method_name} needs."


def _suggest_variable(input_dataset: InputDataset, missing: str) -> str:
    """Say how to name the variable that holds a missing quantity."""
    key = "tp" if missing in PERIODS else missing
    kind = {"tp": "period", "hs": "height"}.get(key, "")
    suggestions = input_dataset.suggestions.get(kind)
    if not suggestions:
        return f"If one of them is {_get_label(missing)}, name it with --var {key}=NAME."
    other_periods = " For another kind of period, write te, tm01 or tz in place of tp."
    return (
        f"The most likely variables are: {format_list(suggestions)}. "
        f"Name one with --var {key}='{suggestions[0]}'.{other_periods if key == 'tp' else ''}"
    )


def make_cannot_run_error(
    registry: Registry, input_dataset: InputDataset, pipelines: Sequence[Pipeline]
) -> InputError:
    """Say what the input has, what the nearest of these pipelines needs, and what to do."""

    def compute_missing_share(pipeline: Pipeline) -> float:
        missing_count = len(list_missing_inputs(input_dataset, pipeline))
        return missing_count / len(pipeline.input_pipeline.inputs)

    nearest = min(pipelines, key=compute_missing_share)
    supported = list_supported_pipelines(registry, input_dataset)
    if _is_climate(input_dataset, supported) and compute_missing_share(nearest) == 1:
        return _make_climate_error(input_dataset, nearest, supported)

    method_names = {pipeline.method.name for pipeline in pipelines}
    if not input_dataset.records and len(method_names) > 1:
        cause = f"{input_dataset.label} has no waves or wind that wavemap recognises."
        advice = (
            "If they include waves or wind, name them with --var hs=NAME --var tp=NAME, or with "
            "--var wind_speed=NAME."
        )
    else:
        cause = _describe_missing_inputs(input_dataset, nearest)
        advice = _suggest_variable(input_dataset, list_missing_inputs(input_dataset, nearest)[0])
        if supported:
            names = format_list(pipeline.method.name for pipeline in supported)
            advice += f" These methods can run, if you choose them with --method: {names}."
    spectra = input_dataset.suggestions.get("spectrum")
    if spectra and "hs" not in input_dataset.quantities:
        advice += f" If {spectra[0]} is a wave spectrum, give --var spectrum='{spectra[0]}'."
    variable_names = format_list(input_dataset.variables, 40) or "none"
    variables = f"The variables in the input are: {variable_names}. {advice}"
    alternatives = describe_height_metrics(registry, input_dataset)
    problems = map(format_with_hint, input_dataset.problems)
    return InputError("\n".join([cause, *problems, variables, *alternatives]))


def describe_climate(input_dataset: InputDataset) -> str:
    return f"{input_dataset.label} is a climate: it holds statistics, and has no time series."


def _is_climate(input_dataset: InputDataset, supported: Sequence[Pipeline]) -> bool:
    if not supported or any(record.times(record.fields).size for record in input_dataset.records):
        return False
    return all(pipeline.input_pipeline.from_climate for pipeline in supported)


def _make_climate_error(
    input_dataset: InputDataset, pipeline: Pipeline, supported: Sequence[Pipeline]
) -> InputError:
    """Explain that a method cannot run on a climate, and name those that can."""
    needed = f"a time series of {format_list(pipeline.input_pipeline.inputs)}"
    if pipeline.input_pipeline.from_climate:
        missing = format_list(list_missing_inputs(input_dataset, pipeline))
        needed = f"a time series, or a climate that has {missing}"
    return InputError(
        f"{describe_climate(input_dataset)} The method {pipeline.method.name} needs {needed}. "
        "Give it a record, such as a hindcast or a buoy's measurements, or use a method that reads "
        f"this climate: {format_list(other.method.name for other in supported)}."
    )


def _get_single_name(names: Sequence[str], kind: str) -> str | None:
    if len(names) > 1:
        raise InputError(
            f"This command takes one --{kind}, but {len(names)} were given. To compare several, "
            "use wavemap compare."
        )
    return names[0] if names else None


def choose_pipeline(request: Request, input_dataset: InputDataset) -> tuple[Pipeline, list[Note]]:
    """Return the pipeline that a request asks for, and notes on any choice that was made for it."""
    registry, settings = request.registry, request.settings
    reasons: list[Note] = []
    if method_name := _get_single_name(settings.method, "method"):
        method = registry.get(Method, method_name)
        pipeline = find_pipeline(input_dataset, method)
        if pipeline is None:
            raise make_cannot_run_error(registry, input_dataset, list_pipelines(method))
    else:
        pipeline = choose_best_pipeline(registry, input_dataset)
        reasons.append(_explain_best_method(registry, input_dataset))
    transform_name = _get_single_name(settings.transform, "transform")
    transform = registry.get(Transform, transform_name) if transform_name else None
    return replace(pipeline, transform=transform, metrics=request.metrics), reasons


def _explain_best_method(registry: Registry, input_dataset: InputDataset) -> Note:
    names = [pipeline.method.name for pipeline in list_supported_pipelines(registry, input_dataset)]
    reason = "the only method that the input supports"
    if len(names) > 1:
        reason = f"the most accurate of those that the input supports ({format_list(names)})"
    return Routine(f"The method is {names[0]}, which is {reason}.", code="default_method")


def check_needs(
    needs: Collection[str],
    available: Collection[str],
    subject: str,
    method: Method,
    causes: Sequence[str] = (),
    *,
    from_climate: bool = False,
) -> None:
    """Refuse a plugin whose needs are not met. `causes` are facts that may explain why."""
    for need in needs:
        if need in available:
            continue
        if need == "direction" and not from_climate:
            _refuse_method_without_directions(subject, method)
        # A wind method takes the waves' direction from the wind's, so that is what is lacking.
        input_name = method.carries.get(need, need)
        template = NEEDS.get(input_name, NEEDS.get(need, need))
        reason = template.format(method=method.name)
        raise InputError("\n".join([f"{subject} needs {reason}.", *causes]))


def _refuse_method_without_directions(subject: str, method: Method) -> None:
    """Raise an error if the method would give no directions from any record."""
    start = f"{subject} needs wave directions, but the method {method.name}"
    if method.power:
        raise InputError(f"{start} gives only power.")
    if drops_directions(method):
        raise InputError(f"{start} does not pass them on. {advise_carries(method)}")


def choose_transform(
    registry: Registry, pipeline: Pipeline, available: Collection[str], causes: Sequence[str]
) -> tuple[Transform | None, list[Note]]:
    """Return the transform that the user named, or else the most accurate one that can work."""
    named, method = pipeline.transform, pipeline.method
    if pipeline.heights_only:
        return None, []
    if "waves" not in available:
        # Naming the transform that would be the default in deep water is harmless.
        if named and (named.needs or named.grid or not named.rank):
            check_needs(["waves"], available, f"The transform {named.name}", method)
        text = (
            f"The method {method.name} gives the power directly, so no transform is applied and "
            "the water depth is not used."
        )
        return None, [Note(text, code="direct_power")]
    if named:
        subject, from_climate = f"The transform {named.name}", pipeline.from_climate
        check_needs(named.needs, available, subject, method, causes, from_climate=from_climate)
        return named, []
    best = next(
        transform
        for transform in registry.all(Transform)
        if set(transform.needs) <= set(available) and not transform.grid
    )
    reason = "the water depth is known" if "depth" in available else "no water depth is known"
    choice = f'The transform "{best.name}" is used'
    if best.name == "deep":
        choice = "Deep water is assumed"
    return best, [Note(f"{choice}, because {reason}.", code="default_transform")]
