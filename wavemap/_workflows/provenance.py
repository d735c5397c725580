"""Step five, label: the attributes by which a result says how it was made."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .. import physics
from .._errors import (
    ROUTINE_ATTRIBUTE,
    Note,
    WavemapWarning,
    find_routine_indices,
    make_printable,
    notes_to_attributes,
)
from .._file_names import escape_stray_bytes
from .._io.files import FORMAT_VERSION, Input
from .._planning.passes import Outcome
from .._planning.plan import Plan
from .._planning.request import Request, make_context
from .._plugins.data import Context
from .._plugins.usage_tracking import TRACKED_CONSTANTS
from .._records.times import format_time
from .._results.contours import ATTRIBUTE, contours_to_json
from .._results.tables import as_text
from .._settings import Settings
from .._text import remove_controls
from .._version import __version__
from .result_dataset import to_dataset
from .unused_settings import without_unused


def label(
    outcome: Outcome, reasons: Sequence[Note], command: str, inputs: Sequence[Input]
) -> xr.Dataset:
    """The layers as a CF Dataset that carries its notes and settings."""
    plan = replace(outcome.plan, notes=[*reasons, *outcome.plan.notes])
    result, notes = to_dataset(replace(outcome, plan=plan))
    stated = attributes("resource", plan.request, [plan], notes, command, inputs=inputs)
    if plan.pipeline.heights_only:
        stated["title"] = "Wave height statistics"
    return result.assign_attrs(stated)


def _period_of(plan: Plan) -> dict[str, str]:
    times, record = plan.read_plan.times, plan.read_plan.record
    if times is None or not record.dated:
        return {
            k: v
            for k, v in plan.input_dataset.fit_attributes.items()
            if k.startswith("time_coverage")
        }
    first, last = (format_time(time, record.calendar) for time in times[[0, -1]])
    return {"time_coverage_start": first, "time_coverage_end": last}


def _constants(used: Settings, plans: Sequence[Plan]) -> Context:
    """Those of the first case, less any of the user's that it had no use for."""
    if not plans:
        return make_context(used)
    request, fixed = plans[0].request, plans[0].pipeline.method.gamma
    brought = {
        n: getattr(request.settings, n)
        for n in TRACKED_CONSTANTS
        if not getattr(request.user_settings, n)
    }
    context = make_context(replace(used, **brought))
    return replace(context, gamma=fixed or context.gamma)


def attributes(
    kind: str,
    request: Request,
    plans: Sequence[Plan],
    notes: Sequence[Note],
    command: str,
    **inputs: Sequence[Any],
) -> dict[str, Any]:
    """The global attributes of a result, a climate or a comparison."""

    def joined(texts: Iterable[str | None], separator: str = ", ") -> str:
        return separator.join(dict.fromkeys(filter(None, texts)))

    registry, (settings, unused) = request.registry, without_unused(request, plans, notes)
    context = _constants(settings, plans)
    stated: dict[str, Any] = {
        "Conventions": "CF-1.8",
        "title": f"Wave {'climate' if kind == 'climate' else f'power {kind}'}",
        "history": f"Made by wavemap {__version__}",
        "wavemap_format_version": np.int32(FORMAT_VERSION),
        "wavemap_kind": kind,
        "wavemap_version": __version__,
        "inputs": joined((plan.input_dataset.label for plan in plans), "\n"),
        "input_files": np.int32(len({path for plan in plans for path in plan.input_dataset.paths})),
        "method": joined(plan.method.name for plan in plans),
        "transform": joined(
            plan.pipeline.transform.name for plan in plans if plan.pipeline.transform
        ),
        "metrics": joined(metric.name for plan in plans for metric in plan.metrics),
        **(_period_of(plans[0]) if plans else {}),
        "rho": context.rho,
        "gravity": physics.GRAVITY,
        "gamma": context.gamma,
        "te_per_tp": context.te_per("tp"),
        **notes_to_attributes([*registry.notes(), *notes, *unused]),
        "credit": joined((plan.input_dataset.credit for plan in plans), "; "),
        "plugin_versions": joined(
            (
                f"{p.name}: {registry.origin(p)}"
                for plan in plans
                for p in plan.plugins
                if registry.origin(p)
            ),
            "\n",
        ),
        **{name: as_text(table) for plan in plans[::-1] for name, table in plan.tables.items()},
        "settings": settings.to_toml(command, **inputs),
    }
    if routine := find_routine_indices(notes, stated["assumptions"]):
        stated[ROUTINE_ATTRIBUTE] = np.array(routine, np.int32)
    if (
        kind == "resource"
        and plans[0].record.depth_contours
        and not plans[0].pipeline.domain.is_nested
    ):
        stated[ATTRIBUTE] = contours_to_json(plans[0].record.depth_contours)
    for key, value in stated.items():
        if key in ("inputs", "plugin_versions"):
            stated[key] = make_printable(value)
        elif isinstance(value, str) and key != "settings":  # A credit may hold a harmless link.
            stated[key] = escape_stray_bytes(value)
    return {key: value for key, value in stated.items() if not isinstance(value, str) or value}


def emit_warnings(result: xr.Dataset) -> xr.Dataset:
    """Pass a result's warnings on to the caller of a public function."""
    for line in result.attrs.get("warnings", "").splitlines():
        warnings.warn(remove_controls(line), WavemapWarning, stacklevel=3)
    return result
