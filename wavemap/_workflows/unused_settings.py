"""Find the settings that had no effect on a run, to warn of them and to avoid storing them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from .._notes import Note
from .._planning.plan import Plan
from .._planning.request import Request
from .._plugins.registry import list_options
from .._plugins.specs import Plugin
from .._records.conversions import PeriodNote
from .._settings import Settings, format_flag
from .._vocabulary.quantities import COORDINATE_NAMES, NAMES_WITH_CONVENTION, WIND_SPEEDS

_REASON_IF_UNUSED = {
    "rho": "nothing in this run depends on the water density",
    "gamma": "this run does not assume a spectrum with that shape",
    "te_per_tp": "this run does not convert between Tp and Te",
    "wind_height": "this run reads no wind speed",
    "ice": "this run reads neither an ice concentration nor a wave record with gaps",
    "directions_from": "this run reads no wave directions",
    "calibrate": "this run has no sea states to calibrate",
    "across": "only wavemap map and wavemap.assess compute a total over a line",
    "depth": "this run does not use the water depth",
    "method": "this run only reads the data",
    "transform": "this run applies no transform",
    "metric": "this run computes no statistics",
}


def make_no_effect_warning(setting: str, reason: str) -> Note:
    text = f"{setting} has no effect: {reason}."
    return Note(text, warning=True, code="unused_setting")


def _list_settings_used_by(plan: Plan) -> list[str]:
    pipeline = plan.pipeline
    is_used = {
        "wind_height": any(name in WIND_SPEEDS for name in pipeline.input_pipeline.inputs),
        "ice": pipeline.input_pipeline.masking.ice_is_calm,
        "directions_from": "direction" in plan.read_plan.conversions,
        "depth": "depth" in (*pipeline.seabed, *pipeline.inputs),
        "method": True,
        "transform": pipeline.transform is not None,
        "metric": bool(plan.metrics),
    }
    return [name for name in is_used if is_used[name]]


def _find_unused_options(request: Request, used_names: set[str]) -> dict[str, str]:
    """Return the plugin options that the user gave and nothing read, each with its plugin."""
    unused_names = {*request.user_settings.set, *request.user_settings.flags} - used_names
    return {
        option.name: plugin.name
        for plugin in request.registry.all(Plugin)
        for option in list_options(plugin)
        if option.name in unused_names
    }


def _find_unused_plugins(
    request: Request, plans: Sequence[Plan], used_names: set[str]
) -> list[str | Plugin]:
    """Return the plugin files and objects that define nothing that the run used."""
    used_plugins = {plugin.name for plan in plans for plugin in plan.plugins} | used_names
    unused = []
    for source in request.user_settings.plugin:
        defined = [source] if isinstance(source, Plugin) else request.registry.from_file(source)
        if defined and used_plugins.isdisjoint(plugin.name for plugin in defined):
            unused.append(source)
    return unused


def _find_unused_variables(request: Request, plans: Sequence[Plan]) -> list[str]:
    """Return the names in `--var` that no plan reads."""
    if not plans:
        return []
    read_names = {name for plan in plans for name in plan.read_plan.quantities}
    if {"wind_x", "wind_y"} & read_names:
        read_names |= {"wind_u", "wind_v"}
    if "source_depth" in read_names or request.user_settings.depth is not None:
        read_names.add("depth")
    read_names |= {
        name for name, (quantity, _) in NAMES_WITH_CONVENTION.items() if quantity in read_names
    }
    read_names.update(COORDINATE_NAMES)
    return [
        name
        for name in request.user_settings.var
        if name not in read_names and f"var {name}" not in request.seen
    ]


def remove_unused_settings(
    request: Request, plans: Sequence[Plan], notes: Iterable[Note], also_used: Iterable[str] = ()
) -> tuple[Settings, list[Note]]:
    """Return the settings that the run used, and a warning for each one given but not used."""
    user_settings = request.user_settings
    used_names = {*request.seen, *also_used}
    for plan in plans:
        used_names.update(_list_settings_used_by(plan))
    for note in notes:
        if isinstance(note, PeriodNote):
            used_names.update(note.settings)

    unused_settings = [
        name
        for name in _REASON_IF_UNUSED
        if user_settings.differs_from_default(name) and name not in used_names
    ]
    unused_options = _find_unused_options(request, used_names)
    unused_plugins = _find_unused_plugins(request, plans, used_names)

    reasons = {format_flag(name): _REASON_IF_UNUSED[name] for name in unused_settings}
    for name, plugin_name in unused_options.items():
        flag = format_flag(name) if name in user_settings.flags else f"--set {name}"
        reasons[flag] = f"it is an option of {plugin_name}, and this run does not read it"
    for source in unused_plugins:
        if isinstance(source, Plugin):
            reasons[f"The plugin {source.name}"] = "it was loaded, but this run does not select it"
        else:
            reasons[f"--plugin {source}"] = "this run uses nothing that the file defines"
    # These stay in the stored settings, since the file may not open without them.
    for name in _find_unused_variables(request, plans):
        reasons[f"--var {name}"] = f"this run reads no {name}"
    if user_settings.workers and user_settings.scheduler:
        reasons["--workers"] = "the cluster has its own threads"

    settings = request.settings
    used_settings = replace(
        settings,
        **{name: getattr(Settings(), name) for name in unused_settings},
        set={name: value for name, value in settings.set.items() if name not in unused_options},
        flags={name: value for name, value in settings.flags.items() if name not in unused_options},
        plugin=tuple(source for source in settings.plugin if source not in unused_plugins),
    )
    return used_settings, [make_no_effect_warning(flag, reason) for flag, reason in reasons.items()]
