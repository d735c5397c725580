"""Computing the cases of a comparison at the times that they share, on the first one's cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from ..._compiled import Array
from ..._errors import Note
from ..._geography.coast import is_land
from ..._geography.grid import Grid
from ..._geography.regrid import Regridding, regridding
from ..._planning.passes import Outcome, execute
from ..._planning.plan import Plan
from ..._records.gaps import Gaps
from ..results import to_dataset
from ..samples import SERIES, samples_of, without_samples
from .cases import Case, labels_of, no_common_area
from .common_gaps import without_each_others_gaps
from .common_times import NONE_IN_COMMON, apart_note, cut_to_common_times, is_dated
from .places import AtPlaces, at_common_times

LAYERS = ("power_mean", "power_std", "power_cov", "hs_mean")

Pair = tuple[pd.DataFrame, pd.DataFrame]

_MOST_PAIRS = 500_000
"""Of sea states that are kept from two grids to be scored, which takes about half a second."""
_FEWEST_CELLS = 8

_UNCUT = Note(
    "Some cases are climates or finished results, which cannot be cut to the records' times.", True
)
_GAPS = Note("In each cell, a time that one case lacks is left out of the others too.")


@dataclass(frozen=True)
class Computed:
    entry: Case
    how: Regridding
    values: Array
    """`LAYERS` on the reference's cells, of shape (cell, layer)."""
    places: AtPlaces | None = None
    pairs: Mapping[int, Pair] | None = None
    """For a record beside a record: in some cells, its sea states and the reference's."""


def _columns(result: xr.Dataset | None) -> Array:
    assert result is not None
    return np.column_stack([result[name].values.ravel() for name in LAYERS])


def _with(entry: Case, outcome: Outcome) -> Case:
    result, notes = to_dataset(without_samples(outcome))
    return replace(entry, plan=outcome.plan, result=result, notes=notes)


def _on_reference(entry: Case, reference: Case) -> Computed:
    how = regridding(entry.grid, entry.wet, reference.grid, reference.wet)
    columns = _columns(entry.result)
    # A case may be blank all over, as a failed fit is, and still lie on the same sea.
    held = np.isfinite(columns) | ~np.isfinite(columns).any()
    if not (how.weights @ held.any(axis=1))[reference.wet].any():
        raise no_common_area(reference.dataset, reference.grid, entry.dataset, entry.grid)
    return Computed(entry, how, np.where(reference.wet[:, np.newaxis], how(columns), np.nan))


def _cells_to_pair(grid: Grid, times: int) -> Array:
    """All of a small grid's cells, and else some at sea that are spread over it."""
    most, cells = max(_MOST_PAIRS // times, _FEWEST_CELLS), np.arange(grid.size)
    if grid.size > most and not (land := is_land(*grid.points())).all():
        cells = cells[~land]
    return np.unique(cells[np.linspace(0, cells.size - 1, min(most, cells.size)).astype(int)])


def _sampled(plan: Plan, cells: Array) -> Plan:
    chosen = np.zeros(plan.record.grid.shape, dtype=bool)
    chosen.flat[cells[cells >= 0]] = True
    case = plan.main
    known = {**case.known, "sampled": chosen}
    return replace(plan, case=replace(case, metrics=[*case.metrics, SERIES], known=known))


def _series_at(outcome: Outcome, cell: int) -> pd.DataFrame:
    """Indexed by the number of each time, which is the same in all cases."""
    frame = samples_of(outcome, cell)
    return frame.set_index(np.searchsorted(np.asarray(outcome.plan.feed.times), frame["seconds"]))


def _on_grids(entries: Sequence[Case], aligned: Mapping[int, Plan]) -> list[Computed]:
    """Compute every case. The `aligned` ones are grids whose times match one for one."""
    plans = {n: aligned.get(n, entry.plan) for n, entry in enumerate(entries) if entry.plan}
    records = [n for n, plan in aligned.items() if not plan.fit]
    behind, cells = {}, np.empty(0, int)
    if records[1:] and records[0] == 0:
        target = entries[0].grid
        cells = _cells_to_pair(target, np.size(np.asarray(aligned[0].feed.times)))
        places = [along[cells] for along in target.points()]
        behind = {n: aligned[n].record.grid.cell_at(*places) for n in records}
    asked = [_sampled(plan, behind[n]) if n in behind else plan for n, plan in plans.items()]
    outcomes = dict(zip(plans, execute(asked, announce=True), strict=True))
    done = [
        replace(_with(entry, outcomes[n]), plan=plans[n]) if n in plans else entry
        for n, entry in enumerate(entries)
    ]
    computed = [_on_reference(entry, done[0]) for entry in done]
    series = {}
    for n, own in behind.items():
        at_sea = np.isin(own, done[n].order[done[n].wet]) & done[0].wet[cells]
        at_sea &= np.isfinite(computed[n].values[cells, 0])
        pairs = zip(cells[at_sea].tolist(), own[at_sea], strict=True)
        series[n] = {cell: _series_at(outcomes[n], theirs) for cell, theirs in pairs}
    for n, ours in series.items():
        both = {c: ours[c].align(series[0][c], "inner", axis=0) for c in ours if c in series[0]}
        computed[n] = replace(computed[n], pairs=both)
    return computed


def _share_gaps(computed: list[Computed], numbers: Sequence[int]) -> list[Note]:
    cases, sea = [computed[n] for n in numbers], computed[0].entry.wet
    found = without_each_others_gaps([c.entry for c in cases], [c.how for c in cases], sea)
    if found is None:
        return []
    cuts, gaps = found
    outcomes = execute([cut.plan for cut in cuts])
    for n, case, cut, outcome in zip(numbers, cases, cuts, outcomes, strict=True):
        entry = case.entry if cut.links else _with(case.entry, outcome)
        columns = _columns(entry.result)
        values = cut.links.regridded(outcome, cut.how, columns) if cut.links else cut.how(columns)
        if cut.fewer:
            text = (
                f"Where its gaps change from cell to cell, {cut.fewer:,} of the reference's cells"
            )
            text += " take it only from those that have the common times, or are blank if none has."
            entry = replace(entry, notes=[*entry.notes, Note(text, warning=True)])
        pairs = case.pairs and {c: _outside(gaps, c, pair) for c, pair in case.pairs.items()}
        computed[n] = replace(case, entry=entry, values=values, pairs=pairs)
    return [_GAPS]


def _outside(gaps: Gaps, cell: int, pair: Pair) -> Pair:
    ours, theirs = pair
    if ours.empty:
        return pair
    kept = ~gaps.at(ours.index.to_numpy(), np.array([cell]))[:, 0]
    return ours[kept], theirs[kept]


def _at_sites(computed: list[Computed], plans: Mapping[int, Plan]) -> list[Note]:
    entries, target = [case.entry for case in computed], computed[0].entry.grid
    found, notes = at_common_times(plans, entries, [case.how for case in computed], target)
    outcomes = execute([case.plan for case in found.values()])
    for (n, places), outcome in zip(found.items(), outcomes, strict=True):
        case, (result, own) = computed[n], to_dataset(outcome)
        there = places.weights.sum(axis=1) > 0
        values = case.values.copy()
        values[there] = Regridding(places.weights, "")(_columns(result))[there]
        entry = replace(case.entry, notes=[*case.entry.notes, *own])
        if not np.isfinite(case.values[~there]).any():
            entry = replace(entry, notes=own, period=outcome.plan)
        pairs = case.pairs
        if pairs is None and 0 in found and not (plans[0].fit or plans[n].fit):
            theirs = found[0].series
            pairs = {p: (ours, theirs[p]) for p, ours in places.series.items() if p in theirs}
        computed[n] = Computed(entry, case.how, values, places, pairs)
    return notes


def compute(entries: Sequence[Case]) -> tuple[list[Computed], list[Note]]:
    dated = {
        n: entry.plan for n, entry in enumerate(entries) if entry.plan and is_dated(entry.plan)
    }
    notes = [_UNCUT] if 0 < len(dated) < len(entries) else []
    if len(dated) < 2:
        return _on_grids(entries, {}), notes
    grids = [n for n in dated if "sites" not in (entries[n].grid.kind, entries[0].grid.kind)]
    # Grids come first, so that a site is the one left out if not all share a time.
    cut, cut_notes = cut_to_common_times({n: dated[n] for n in (*grids, *dated)})
    aligned = {n: plan for n, plan in cut.items() if n in grids and len(cut) > 1}
    computed = _on_grids(entries, aligned)
    one_calendar = len({plan.record.calendar for plan in dated.values()}) == 1
    notes += cut_notes if grids else []
    if apart := [n for n in (grids if one_calendar else dated) if n not in cut]:
        labels = labels_of(entries)
        notes.append(apart_note([labels[n] for n in apart]) if len(cut) > 1 else NONE_IN_COMMON)
    notes += _share_gaps(computed, list(aligned)) if len(aligned) > 1 else []
    notes += _at_sites(computed, dated) if len(grids) < len(dated) and one_calendar else []
    return computed, notes
