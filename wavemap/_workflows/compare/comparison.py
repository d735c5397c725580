"""`compare`: methods, transforms and datasets on the cells of the first."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import Note
from ..._geography.grid import Grid
from ..._geography.regrid import Regridding, select_largest_weights
from ..._geography.shore import LAND_LAYER_ATTRIBUTE
from ..._io.files import Input
from ..._planning.inputs import get_fitted_constants
from ..._planning.passes import run_plans
from ..._planning.plan import Plan
from ..._planning.request import Request
from ..._plugins.specs import Metric
from ..._results.roles import ROLE
from ..._settings import DEFAULT_CONSTANTS, format_flag
from ..assess import GridCheck, any_grid
from ..provenance import attributes
from ..samples import SAMPLES, samples_of
from .cases import Case, cases_for, labels_of
from .computing import LAYERS, Computed, compute
from .skill import PAIRED_SKILL, paired_skill

_MOST_SERIES = 4
"""Places whose sea states are drawn: as many panels as stay legible on a page."""
_FIGURE = re.compile(r"(?<![\w./\\-])\d+(?:[.,]\d+)*(?= )")
_FAR = 25.0
"""In km. A cell further from its site may have quite other waves."""


@dataclass(frozen=True)
class Comparison:
    dataset: xr.Dataset
    computed: Sequence[Computed]


def _shape(note: Note) -> Note:
    """What is left of a warning without its figures."""
    text = _FIGURE.sub("#", note.text.removeprefix("In the fit: "))
    return replace(note, text=text) if note.warning else note


def _merged(notes: Sequence[Note]) -> str:
    """Where their figures differ, each in turn."""
    texts = [note.text.removeprefix("In the fit: ") for note in notes]
    figures = zip(*map(_FIGURE.findall, texts), strict=True)
    joined = (own[0] if len({*own}) == 1 else " / ".join(own) for own in figures)
    return notes[0].text if len({*notes}) == 1 else _FIGURE.sub(lambda _: next(joined), texts[0])


def _case_notes(cases: Sequence[Case], labels: Sequence[str]) -> Iterator[Note]:
    """Each note once, with the cases that it is about unless it holds alike for all."""
    groups: dict[tuple[Note, int], dict[str, Note]] = {}
    for label, case in zip(labels, cases, strict=True):
        met: Counter[Note] = Counter()
        for note in dict.fromkeys(case.notes):
            met[_shape(note)] += 1
            groups.setdefault((_shape(note), met[_shape(note)]), {})[label] = note
    for own in groups.values():
        notes = list(own.values())
        text = _merged(notes)
        is_shared = len(own) == len(labels) and " / " not in text
        yield replace(notes[0], text=text if is_shared else f"[{'; '.join(own)}] {text}")


def _regridding_note(label: str, how: Regridding, reach: float) -> Note:
    if how.distance is None:
        return Note(f"{label} is {how.description}.")
    km = how.distance[np.isfinite(how.distance)]
    if not km.size:
        return Note(f"{label} is {how.description}, at a distance that is not known.", warning=True)
    apart = f"{'up to ' if km.size > 1 else ''}{km.max():.1f} km away"
    return Note(f"{label} is {how.description}, {apart}.", warning=km.max() > max(_FAR, 2 * reach))


def _constants(case: Case) -> dict[str, float]:
    """Those that a case rests on. A finished result does not say which it used, but for rho."""
    if case.plan is None:
        assert case.result is not None
        return {"rho": float(case.result.attrs.get("rho", DEFAULT_CONSTANTS["rho"]))}
    context = case.plan.request.context
    return {"rho": context.rho, "gamma": context.gamma, "te_per_tp": context.te_per("tp")}


def _constants_notes(cases: Sequence[Case], labels: Sequence[str]) -> Iterator[Note]:
    """Where a stored climate or result brings a constant that another case does not share."""
    brought = {
        n
        for e in cases
        for n in (get_fitted_constants(e.plan.input_dataset) if e.plan else ["rho"])
    }
    constants = dict(zip(labels, map(_constants, cases), strict=True))
    for name in sorted(brought):
        values = {label: own[name] for label, own in constants.items() if name in own}
        if not np.allclose(list(values.values()), max(values.values())):
            each = "; ".join(f"{value:.4g} for {label}" for label, value in values.items())
            yield Note(f"The cases differ in {format_flag(name)}: {each}.", warning=True)


def _dataset(computed: Sequence[Computed], labels: Sequence[str]) -> xr.Dataset:
    reference, hows = computed[0].case.result, [each.how for each in computed]
    assert reference is not None
    values = np.array([each.values for each in computed])
    like = reference["power_mean"]
    dims, shape = ("case", *like.dims), (len(labels), *like.shape)
    layers = {
        name: (dims, values[..., n].reshape(shape), reference[name].attrs)
        for n, name in enumerate(LAYERS)
    }
    with np.errstate(all="ignore"):
        ratio = np.where(values[0, :, 0] > 0, values[..., 0] / values[0, :, 0], np.nan)
    layers["power_ratio"] = (
        dims,
        ratio.reshape(shape),
        {"long_name": f"mean power over that of {labels[0]}", "units": "1", ROLE: "headline"},
    )
    if any(how.distance is not None for how in hows):
        km = [np.full(like.size, np.nan) if how.distance is None else how.distance for how in hows]
        layers["distance"] = (
            dims,
            np.reshape(km, shape),
            {"long_name": "distance to the case's own cell", "units": "km", ROLE: "diagnostic"},
        )
    case = "case", np.array(labels), {"long_name": "case; the first is the reference"}
    land = {key: value for key, value in reference.attrs.items() if key == LAND_LAYER_ATTRIBUTE}
    return xr.Dataset(layers, {"case": case, **like.coords}, land)


def compare(
    request: Request, datasets: Sequence[Sequence[Input]], approve: GridCheck = any_grid
) -> Comparison:
    request.settings.refuse_if_given(
        ["metric", *request.registry.flags(Metric)], "compare sets means and COVs side by side"
    )
    planned = cases_for(request, datasets)
    approve(planned[0].grid)
    computed, notes = compute(planned)
    cases = [each.case for each in computed]
    labels, target = labels_of(cases), cases[0].grid
    for each, label in zip(computed, labels, strict=True):
        if each.how.description:
            reach = max(each.case.grid.cell_radius.max(), target.cell_radius.max())
            notes.append(_regridding_note(label, each.how, reach))
    notes += _constants_notes(cases, labels)
    notes = [Note(f"The reference is {labels[0]}."), *notes, *_case_notes(cases, labels)]
    plans = [case.period or case.plan for case in cases if case.plan]
    stated = attributes(
        "comparison", request, plans, notes, "compare", inputs=datasets[0], against=datasets[1:]
    )
    finished = [e.result.attrs for e in cases if e.result is not None and not e.plan]
    credits = dict.fromkeys(filter(None, (own.get("credit") for own in (stated, *finished))))
    stated["method"] = ", ".join(dict.fromkeys(case.method for case in cases))
    if credits:
        stated["credit"] = "; ".join(credits)
    pairs = {label: each.pairs for label, each in zip(labels, computed, strict=True) if each.pairs}
    if len(pairs) > 1:
        stated[PAIRED_SKILL] = paired_skill(pairs, target.cell_area)
    return Comparison(_dataset(computed, labels).assign_attrs(stated), computed)


def _plan_at(each: Computed, cell: int) -> Plan | None:
    """A plan that keeps the sea states behind one cell of the comparison."""
    plan, behind = (
        each.case.plan,
        select_largest_weights(each.how.weights[[cell]] * each.case.wet).indices,
    )
    if plan is None or not behind.size:
        return None
    own = int(each.case.order[behind[0]])
    if each.places and cell in (sites := each.places.main_sites):
        plan, own = each.places.plan, sites[cell]
    pipeline = replace(plan.pipeline.subset(np.array([own])), metrics=[SAMPLES])
    if pipeline.domain.is_nested:
        return replace(plan, pipeline=pipeline, read_plan=replace(plan.read_plan, excluded=None))
    record, feed = plan.record.select_cell(own), plan.read_plan.select_cell(own)
    return replace(plan, record=record, read_plan=feed, pipeline=pipeline)


def read_site_samples(comparison: Comparison) -> dict[str, Mapping[str, pd.DataFrame]]:
    """Where any case is of sites: for the first few places, each case's sea states there."""
    dataset, computed = comparison.dataset, comparison.computed
    if not any(each.case.grid.kind == "sites" for each in computed):
        return {}
    counts = dataset["power_mean"].count("case").values.ravel()
    places: dict[str, Mapping[str, pd.DataFrame]] = {}
    for cell in np.flatnonzero(counts == counts.max())[:_MOST_SERIES].tolist():
        plans = {
            str(label): plan
            for label, each in zip(dataset["case"].values, computed, strict=True)
            if (plan := _plan_at(each, cell))
        }
        frames = map(samples_of, run_plans(list(plans.values())))
        sampled = zip(plans, frames, strict=True)
        places[Grid.from_result(dataset).label(cell)] = {k: f for k, f in sampled if len(f)}
    return places
