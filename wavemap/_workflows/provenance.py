"""Make the global attributes that record how a result was made."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .. import physics
from .._errors import WavemapWarning, make_printable
from .._file_names import escape_stray_bytes
from .._io.files import FORMAT_VERSION, Input
from .._notes import Note, format_with_hint, notes_to_attributes, read_notes
from .._planning.plan import Plan
from .._planning.request import Request, make_context
from .._plugins.data import Context
from .._plugins.registry import Registry
from .._plugins.usage_tracking import TRACKED_CONSTANTS
from .._records.times import format_time
from .._results.contours import CONTOURS_ATTRIBUTE, contours_to_json
from .._results.tables import table_to_csv
from .._results.wording import DESCRIPTION_ATTRIBUTE
from .._settings import Settings
from .._text import remove_controls
from .._version import __version__
from .unused_settings import remove_unused_settings


def join_distinct(texts: Iterable[str | None], separator: str = ", ") -> str:
    """Join texts in their order, leaving out repeats and empty ones."""
    return separator.join(dict.fromkeys(text for text in texts if text))


def _describe_period(plan: Plan) -> dict[str, str]:
    times = plan.read_plan.times
    record = plan.read_plan.record
    if times is None or not record.dated:
        # A stored climate gives the period of the record that it was fitted to.
        stored = plan.input_dataset.fit_attributes
        return {key: value for key, value in stored.items() if key.startswith("time_coverage")}
    return {
        "time_coverage_start": format_time(times[0], record.calendar),
        "time_coverage_end": format_time(times[-1], record.calendar),
    }


def _get_constants(used_settings: Settings, plans: Sequence[Plan]) -> Context:
    """Return the first plan's constants, with defaults in place of the user's unused ones."""
    if not plans:
        return make_context(used_settings)
    request = plans[0].request
    from_input = {
        name: getattr(request.settings, name)
        for name in TRACKED_CONSTANTS
        if not getattr(request.user_settings, name)
    }
    context = make_context(replace(used_settings, **from_input))
    method_gamma = plans[0].pipeline.method.gamma
    return replace(context, gamma=method_gamma or context.gamma)


def _list_plugin_versions(registry: Registry, plans: Sequence[Plan]) -> Iterator[str]:
    for plan in plans:
        for plugin in plan.plugins:
            if origin := registry.origin(plugin):
                yield f"{plugin.name}: {origin}"


def _describe_pipeline(plan: Plan) -> str:
    """Say how the power was found, in the words of the plugins' own summaries."""
    phrases = []
    for plugin in filter(None, (plan.method, plan.pipeline.transform)):
        # A summary may add its equation or other details after a colon.
        phrase = plugin.summary.partition(": ")[0].rstrip(".")
        phrases.append(phrase or f"{type(plugin).__name__} {plugin.name}")
    method, *transforms = phrases
    for transform in transforms:
        starts_with_acronym = transform[:2].isupper()
        method += f", {transform if starts_with_acronym else transform[0].lower() + transform[1:]}"
    return method


def _clean_texts(attributes: dict[str, Any]) -> dict[str, Any]:
    """Escape the characters that cannot be stored or shown, and leave out empty texts."""
    cleaned = {}
    for key, value in attributes.items():
        if key in ("inputs", "plugin_versions"):
            value = make_printable(value)
        elif isinstance(value, str) and key != "settings":
            # `make_printable` is too strict here, since a credit may hold a harmless link.
            value = escape_stray_bytes(value)
        if not isinstance(value, str) or value:
            cleaned[key] = value
    return cleaned


def make_attributes(
    kind: str,
    request: Request,
    plans: Sequence[Plan],
    notes: Sequence[Note],
    command: str,
    **inputs: Sequence[Any],
) -> dict[str, Any]:
    """Return the global attributes of a resource, a climate, a comparison or a series.

    `command` and `inputs` go into the stored settings, from which the run can be repeated.
    """
    registry = request.registry
    settings, unused_warnings = remove_unused_settings(request, plans, notes)
    constants = _get_constants(settings, plans)
    input_datasets = [plan.input_dataset for plan in plans]
    paths = {path for input_dataset in input_datasets for path in input_dataset.paths}
    transforms = [plan.pipeline.transform for plan in plans]

    attributes: dict[str, Any] = {
        "Conventions": "CF-1.8",
        "title": "Wave climate" if kind == "climate" else f"Wave power {kind}",
        "history": f"Made by wavemap {__version__}",
        "wavemap_format_version": np.int32(FORMAT_VERSION),
        "wavemap_kind": kind,
        "wavemap_version": __version__,
        "inputs": join_distinct((dataset.label for dataset in input_datasets), "\n"),
        "input_files": np.int32(len(paths)),
        "method": join_distinct(plan.method.name for plan in plans),
        "transform": join_distinct(transform.name for transform in transforms if transform),
        "metrics": join_distinct(metric.name for plan in plans for metric in plan.metrics),
    }
    descriptions = {_describe_pipeline(plan) for plan in plans}
    if kind != "climate" and len(descriptions) == 1:
        attributes[DESCRIPTION_ATTRIBUTE] = descriptions.pop()
    if plans:
        attributes |= _describe_period(plans[0])
    attributes |= {
        "rho": constants.rho,
        "gravity": physics.GRAVITY,
        "gamma": constants.gamma,
        "te_per_tp": constants.te_per("tp"),
        **notes_to_attributes([*registry.notes(), *notes, *unused_warnings]),
        "credit": join_distinct((dataset.credit for dataset in input_datasets), "; "),
        "plugin_versions": join_distinct(_list_plugin_versions(registry, plans), "\n"),
    }
    # If several plans have a table of the same name, that of the first plan is kept.
    for plan in reversed(plans):
        attributes |= {name: table_to_csv(table) for name, table in plan.tables.items()}
    attributes["settings"] = settings.to_toml(command, **inputs)

    if kind == "resource":
        contours = plans[0].record.depth_contours
        if contours and not plans[0].pipeline.domain.is_nested:
            attributes[CONTOURS_ATTRIBUTE] = contours_to_json(contours)
    return _clean_texts(attributes)


def make_attributes_for_resource(
    plan: Plan, notes: Sequence[Note], command: str, inputs: Sequence[Input]
) -> dict[str, Any]:
    """Return the global attributes of the result of `map` or `site`."""
    attributes = make_attributes("resource", plan.request, [plan], notes, command, inputs=inputs)
    if plan.pipeline.heights_only:
        attributes["title"] = "Wave height statistics"
    return attributes


def warn_caller(notes: Iterable[Note], stacklevel: int = 3) -> None:
    """Issue the warnings among some notes to the caller of the function that calls this."""
    for note in notes:
        if note.warning:
            code = f" [{note.code}]" if note.code else ""
            message = remove_controls(format_with_hint(note) + code)
            warnings.warn(message, WavemapWarning, stacklevel=stacklevel)


def emit_warnings(result: xr.Dataset) -> xr.Dataset:
    """Issue a result's warnings to the caller of a public function, and return the result."""
    warn_caller(read_notes(result.attrs), stacklevel=4)
    return result
