"""`compare`: methods, transforms and datasets on the cells of the first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .._errors import Note
from .._sources.files import Input
from .._sources.grid import Grid
from .assess import refuse_settings
from .common_times import cut_to_common_times
from .entries import Entry, entries_for, labels_of, no_common_area
from .execute import execute
from .ranking import wet_cells
from .regrid import Regridding, regridding
from .results import attributes, to_dataset
from .samples import SAMPLES, split_samples
from .session import Session

_LAYERS = ("power_mean", "power_std", "power_cov", "hs_mean")
_MOST_SERIES = 4
_FAR = 25.0  # km


@dataclass(frozen=True)
class Comparison:
    dataset: xr.Dataset
    entries: Sequence[Entry]
    regriddings: Sequence[Regridding]


def _computed(entries: Sequence[Entry]) -> tuple[list[Entry], list[Note]]:
    plans, notes = cut_to_common_times(
        [entry.plan for entry in entries if entry.plan], len(entries)
    )
    outcomes, done = iter(execute(plans)), []
    for entry in entries:
        if entry.plan:
            outcome = next(outcomes)
            result, own = to_dataset(outcome)
            entry = replace(entry, plan=outcome.plan, result=result, notes=own)
        done.append(entry)
    return done, notes


def _columns(result: xr.Dataset) -> Array:
    return np.column_stack([result[name].values.ravel() for name in _LAYERS])


def _case_notes(entries: Sequence[Entry], labels: Sequence[str]) -> Iterator[Note]:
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


def _dataset(
    reference: xr.Dataset, labels: Sequence[str], values: Array, hows: Sequence[Regridding]
) -> xr.Dataset:
    like = reference["power_mean"]
    dims, shape = ("case", *like.dims), (len(labels), *like.shape)
    layers = {
        name: (dims, values[..., n].reshape(shape), reference[name].attrs)
        for n, name in enumerate(_LAYERS)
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


def compare(session: Session, datasets: Sequence[Sequence[Input]]) -> Comparison:
    refuse_settings(
        session.settings, ("metric", "device"), "compare sets means and COVs side by side"
    )
    entries, notes = _computed(entries_for(session, datasets))
    labels = labels_of(entries)
    results = [entry.result for entry in entries if entry.result is not None]
    target, sea = entries[0].grid, wet_cells(results[0])
    hows, values = [], []
    for entry, label, result in zip(entries, labels, results, strict=True):
        grid, columns = entry.grid, _columns(result)
        hows.append(regridding(grid, wet_cells(result), target, sea))
        values.append(np.where(sea[:, np.newaxis], hows[-1](columns), np.nan))
        # A case may be blank all over, as a failed fit is, and still lie on the same sea.
        held = np.isfinite(columns) | ~np.isfinite(columns).any()
        if not (hows[-1].weights @ held.any(axis=1))[sea].any():
            raise no_common_area(entries[0].dataset, target, entry.dataset, grid)
        if hows[-1].manner:
            notes.append(
                _regridding_note(
                    label, hows[-1], max(grid.cell_reach.max(), target.cell_reach.max())
                )
            )
    notes = [Note(f"The reference is {labels[0]}."), *notes, *_case_notes(entries, labels)]
    settings = session.settings.to_toml("compare", inputs=datasets[0], against=datasets[1:])
    stated = attributes(
        "comparison", session, [entry.plan for entry in entries if entry.plan], notes, settings
    )
    finished = [result for entry, result in zip(entries, results, strict=True) if not entry.plan]
    credits = dict.fromkeys(
        filter(None, [stated.get("credit"), *(r.attrs.get("credit") for r in finished)])
    )
    stated["method"] = ", ".join(dict.fromkeys(entry.method for entry in entries))
    if credits:
        stated["credit"] = "; ".join(credits)
    return Comparison(
        _dataset(results[0], labels, np.array(values), hows).assign_attrs(stated), entries, hows
    )


def _own_cell(entry: Entry, how: Regridding, cell: int) -> int | None:
    """The cell of the entry's record that lies behind a cell of the comparison."""
    behind = how.weights[[cell]].indices
    if entry.plan is None or not behind.size:
        return None
    grid = entry.plan.feed.record.grid
    lat, lon = (along[behind[:1]] for along in entry.grid.points())
    return int(grid.cell_at(lat, lon)[0] if grid.kind == "regular" and grid.size > 1 else behind[0])


def site_samples(comparison: Comparison) -> dict[str, Mapping[str, pd.DataFrame]]:
    """Where any case is of sites: for the first few places, each case's sea states there."""
    dataset, entries = comparison.dataset, comparison.entries
    if not any(entry.grid.kind == "sites" for entry in entries):
        return {}
    counts = dataset["power_mean"].count("case").values.ravel()
    places: dict[str, Mapping[str, pd.DataFrame]] = {}
    for cell in np.flatnonzero(counts == counts.max())[:_MOST_SERIES].tolist():
        plans = {}
        for label, entry, how in zip(
            dataset["case"].values, entries, comparison.regriddings, strict=True
        ):
            own = _own_cell(entry, how, cell)
            if entry.plan and own is not None:
                case = entry.plan.main
                case = replace(
                    case, metrics=[SAMPLES], context=replace(case.context, detailed=True)
                )
                plans[str(label)] = replace(
                    entry.plan, feed=entry.plan.feed.of_cell(own), case=case
                )
        frames = [split_samples(outcome)[1] for outcome in execute(list(plans.values()))]
        places[Grid.of_result(dataset).label(cell)] = dict(zip(plans, frames, strict=True))
    return places
