"""`compare`: methods, transforms and datasets on the cells of the first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import Note
from ..._geography.grid import Grid
from ..._geography.regrid import Regridding, strongest
from ..._opening.files import Input
from ..._planning.passes import execute
from ..._planning.plan import Plan
from ..._planning.request import Request, fitted_constants
from ..._settings import DEFAULT_CONSTANTS, flag
from ..assess import refuse_settings
from ..results import attributes
from ..samples import SAMPLES, samples_of
from .cases import Case, cases_for, labels_of
from .computing import LAYERS, Computed, compute
from .skill import PAIRED_SKILL, paired_skill

_MOST_SERIES = 4
_FAR = 25.0  # km


@dataclass(frozen=True)
class Comparison:
    dataset: xr.Dataset
    cases: Sequence[Computed]


def _case_notes(entries: Sequence[Case], labels: Sequence[str]) -> Iterator[Note]:
    """Each note once, with the cases that it is about unless it is about all."""
    for note in dict.fromkeys(note for entry in entries for note in entry.notes):
        about = [label for label, entry in zip(labels, entries, strict=True) if note in entry.notes]
        yield (
            note
            if len(about) == len(labels)
            else replace(note, text=f"[{'; '.join(about)}] {note.text}")
        )


def _regridding_note(label: str, how: Regridding, reach: float) -> Note:
    if how.distance is None:
        return Note(f"{label} is {how.manner}.")
    km = how.distance[np.isfinite(how.distance)]
    if not km.size:
        return Note(f"{label} is {how.manner}, at a distance that is not known.", warning=True)
    apart = f"{'up to ' if km.size > 1 else ''}{km.max():.1f} km away"
    return Note(f"{label} is {how.manner}, {apart}.", warning=km.max() > max(_FAR, 2 * reach))


def _constants(entry: Case) -> dict[str, float]:
    """Those that a case rests on. A finished result does not say which it used, but for rho."""
    if entry.plan is None:
        assert entry.result is not None
        return {"rho": float(entry.result.attrs.get("rho", DEFAULT_CONSTANTS["rho"]))}
    context = entry.plan.request.context
    return {"rho": context.rho, "gamma": context.gamma, "te_per_tp": context.te_per("tp")}


def _constants_notes(entries: Sequence[Case], labels: Sequence[str]) -> Iterator[Note]:
    """Where a stored climate or result brings a constant that another case does not share."""
    brought = {n for e in entries for n in (fitted_constants(e.plan.source) if e.plan else ["rho"])}
    constants = dict(zip(labels, map(_constants, entries), strict=True))
    for name in sorted(brought):
        values = {label: own[name] for label, own in constants.items() if name in own}
        if not np.allclose(list(values.values()), max(values.values())):
            each = "; ".join(f"{value:.4g} for {label}" for label, value in values.items())
            yield Note(f"The cases differ in {flag(name)}: {each}.", warning=True)


def _dataset(cases: Sequence[Computed], labels: Sequence[str]) -> xr.Dataset:
    reference, hows = cases[0].entry.result, [case.how for case in cases]
    assert reference is not None
    values = np.array([case.values for case in cases])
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
        {"long_name": "mean power over the reference's", "units": "1"},
    )
    if any(how.distance is not None for how in hows):
        km = [np.full(like.size, np.nan) if how.distance is None else how.distance for how in hows]
        layers["distance"] = (
            dims,
            np.reshape(km, shape),
            {"long_name": "distance to the case's own cell", "units": "km"},
        )
    case = "case", np.array(labels), {"long_name": "case; the first is the reference"}
    return xr.Dataset(layers, {"case": case, **like.coords})


def compare(request: Request, datasets: Sequence[Sequence[Input]]) -> Comparison:
    refuse_settings(
        request.settings, ("metric", "device"), "compare sets means and COVs side by side"
    )
    cases, notes = compute(cases_for(request, datasets))
    entries = [case.entry for case in cases]
    labels, target = labels_of(entries), entries[0].grid
    for case, label in zip(cases, labels, strict=True):
        if case.how.manner:
            reach = max(case.entry.grid.cell_reach.max(), target.cell_reach.max())
            notes.append(_regridding_note(label, case.how, reach))
    notes += _constants_notes(entries, labels)
    notes = [Note(f"The reference is {labels[0]}."), *notes, *_case_notes(entries, labels)]
    plans = [entry.period or entry.plan for entry in entries if entry.plan]
    stated = attributes(
        "comparison", request, plans, notes, "compare", inputs=datasets[0], against=datasets[1:]
    )
    finished = [e.result.attrs for e in entries if e.result is not None and not e.plan]
    credits = dict.fromkeys(filter(None, (own.get("credit") for own in (stated, *finished))))
    stated["method"] = ", ".join(dict.fromkeys(entry.method for entry in entries))
    if credits:
        stated["credit"] = "; ".join(credits)
    pairs = {label: case.pairs for label, case in zip(labels, cases, strict=True) if case.pairs}
    if len(pairs) > 1:
        stated[PAIRED_SKILL] = paired_skill(pairs, target.cell_area)
    return Comparison(_dataset(cases, labels).assign_attrs(stated), cases)


def _plan_at(case: Computed, cell: int) -> Plan | None:
    """A plan that keeps the sea states behind one cell of the comparison."""
    plan, behind = case.entry.plan, strongest(case.how.weights[[cell]] * case.entry.wet).indices
    if plan is None or not behind.size:
        return None
    own = int(case.entry.order[behind[0]])
    if case.places and cell in (sites := case.places.main_sites):
        plan, own = case.places.plan, sites[cell]
    return replace(
        plan,
        record=plan.record.of_cell(own),
        feed=plan.feed.of_cell(own),
        case=replace(plan.main, metrics=[SAMPLES], known={}),
    )


def site_samples(comparison: Comparison) -> dict[str, Mapping[str, pd.DataFrame]]:
    """Where any case is of sites: for the first few places, each case's sea states there."""
    dataset, cases = comparison.dataset, comparison.cases
    if not any(case.entry.grid.kind == "sites" for case in cases):
        return {}
    counts = dataset["power_mean"].count("case").values.ravel()
    places: dict[str, Mapping[str, pd.DataFrame]] = {}
    for cell in np.flatnonzero(counts == counts.max())[:_MOST_SERIES].tolist():
        plans = {
            str(label): plan
            for label, case in zip(dataset["case"].values, cases, strict=True)
            if (plan := _plan_at(case, cell))
        }
        frames = map(samples_of, execute(list(plans.values())))
        sampled = zip(plans, frames, strict=True)
        places[Grid.of_result(dataset).label(cell)] = {k: f for k, f in sampled if len(f)}
    return places
