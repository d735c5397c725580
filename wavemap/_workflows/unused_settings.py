"""The settings that had no effect on a run. Each draws a warning, and is left out of its record."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from .._errors import Note
from .._planning.plan import Plan
from .._planning.request import Request
from .._plugins.registry import list_options
from .._plugins.specs import Plugin
from .._records.conversions import PeriodNote
from .._settings import Settings, format_flag
from .._vocabulary.quantities import COORDINATE_NAMES, NAMES_WITH_CONVENTION, WIND_SPEEDS

_REASONS = {
    "rho": "nothing in this run takes the density",
    "gamma": "nothing in this run takes its spectrum's shape from it",
    "te_per_tp": "this run turns no Tp into Te, nor Te into Tp",
    "wind_height": "this run reads no wind speed",
    "ice": "this run has no ice concentration, and no record of waves to have gaps",
    "directions_from": "this run reads no wave directions",
    "calibrate": "this run corrects no sea states",
    "across": "only map and assess give a total",
    "depth": "this run uses no depth",
    "method": "this run computes nothing",
    "transform": "this run applies none",
    "metric": "this run computes none",
}


def _used_by(plan: Plan) -> Iterator[str]:
    reader, pipeline = plan.pipeline.input_pipeline, plan.pipeline
    holds = {
        "wind_height": any(name in WIND_SPEEDS for name in reader.inputs),
        "ice": reader.masking.ice_is_calm,
        "directions_from": "direction" in plan.read_plan.conversions,
        "depth": "depth" in (*pipeline.seabed, *pipeline.inputs),
        "method": True,
        "transform": pipeline.transform,
        "metric": plan.metrics,
    }
    return (name for name, used in holds.items() if used)


def _idle_options(request: Request, used: set[str]) -> Iterator[tuple[str, str]]:
    for plugin in request.registry.all(Plugin):
        for option in list_options(plugin):
            if option.name in {*request.user_settings.set, *request.user_settings.flags} - used:
                reason = f"it is an option of {plugin.name}, and this run does not read it"
                yield option.name, reason


def _idle_files(request: Request, plans: Sequence[Plan], used: set[str]) -> Iterator[str]:
    running = {plugin.name for plan in plans for plugin in plan.plugins} | used
    for file in request.user_settings.plugin:
        names = {plugin.name for plugin in request.registry.from_file(file)}
        if names and not names & running:
            yield file


def _idle_variables(request: Request, plans: Sequence[Plan]) -> Iterator[str]:
    """These stay on record, as they may be what let the file be opened."""
    read = {name for plan in plans for name in plan.read_plan.quantities}
    if {"wind_x", "wind_y"} & read:
        read |= {"wind_u", "wind_v"}
    if "source_depth" in read or request.user_settings.depth is not None:
        read.add("depth")
    read |= {
        *COORDINATE_NAMES,
        *(name for name, (quantity, _) in NAMES_WITH_CONVENTION.items() if quantity in read),
    }
    return (
        name
        for name in request.user_settings.var
        if plans and name not in read and f"var {name}" not in request.seen
    )


def without_unused(
    request: Request, plans: Sequence[Plan], notes: Iterable[Note], used_too: Iterable[str] = ()
) -> tuple[Settings, list[Note]]:
    """The settings that the run used, and a warning for each of the user's others."""
    given, settings = request.user_settings, request.settings
    used = {*request.seen, *used_too, *(name for plan in plans for name in _used_by(plan))}
    used.update(name for note in notes if isinstance(note, PeriodNote) for name in note.settings)
    idle = [name for name in _REASONS if given.differs_from_default(name) and name not in used]
    options, files = dict(_idle_options(request, used)), list(_idle_files(request, plans, used))
    reasons = {
        **{format_flag(name): _REASONS[name] for name in idle},
        **{format_flag(n) if n in given.flags else f"--set {n}": why for n, why in options.items()},
        **{f"--plugin {file}": "this run uses nothing that it defines" for file in files},
        **{f"--var {n}": f"this run reads no {n}" for n in _idle_variables(request, plans)},
    }
    if given.workers and given.scheduler:
        reasons["--workers"] = "the cluster has its own threads"
    kept = replace(
        settings,
        **{name: getattr(Settings(), name) for name in idle},
        set={name: value for name, value in settings.set.items() if name not in options},
        flags={name: value for name, value in settings.flags.items() if name not in options},
        plugin=tuple(file for file in settings.plugin if file not in files),
    )
    return kept, [make_no_effect_warning(setting, reason) for setting, reason in reasons.items()]


def make_no_effect_warning(setting: str, reason: str) -> Note:
    return Note(f"{setting} has no effect: {reason}.", warning=True)
