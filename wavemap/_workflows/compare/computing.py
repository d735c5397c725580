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
from ..._geography.regrid import Regridding, build_regridding
from ..._planning.passes import Outcome, run_plans
from ..._planning.plan import Plan
from ..._records.gaps import Gaps
from ..result_dataset import to_dataset
from ..samples import SERIES, reading_only, samples_of, without_samples
from .cases import Case, labels_of, no_common_area
from .common_gaps import without_each_others_gaps
from .common_times import NONE_IN_COMMON, apart_note, cut_to_common_times, is_dated
from .stations import AtPlaces, at_common_times

LAYERS = ("power_mean", "power_std", "power_cov", "hs_mean")

Pair = tuple[pd.DataFrame, pd.DataFrame]

_MOST_PAIRS = 500_000
"""Of sea states that are kept from two grids to be scored, which takes about half a second."""
_FEWEST_CELLS = 8
"""That are paired however long the record, so that the scores are not one place's."""

_UNCUT = Note(
    "Some cases are climates or finished results, which cannot be cut to the records' times.", True
)
_GAPS = Note("In each cell, a time that one case lacks is left out of the others too.")


@dataclass(frozen=True)
class Computed:
    case: Case
    how: Regridding
    values: Array
    """`LAYERS` on the reference's cells, of shape (cell, layer)."""
    places: AtPlaces | None = None
    pairs: Mapping[int, Pair] | None = None
    """For a record beside a record: in some cells, its sea states and the reference's."""


def _columns(result: xr.Dataset | None) -> Array:
    assert result is not None
    return np.column_stack([result[name].values.ravel() for name in LAYERS])


def _with(case: Case, outcome: Outcome) -> Case:
    result, notes = to_dataset(without_samples(outcome))
    return replace(case, plan=outcome.plan, result=result, notes=notes)


def _on_reference(case: Case, reference: Case) -> Computed:
    how = build_regridding(case.grid, case.wet, reference.grid, reference.wet)
    columns = _columns(case.result)
    # A case may be blank all over, as a failed fit is, and still lie on the same sea.
    held = np.isfinite(columns) | ~np.isfinite(columns).any()
    if not (how.weights @ held.any(axis=1))[reference.wet].any():
        raise no_common_area(reference.dataset, reference.grid, case.dataset, case.grid)
    return Computed(case, how, np.where(reference.wet[:, np.newaxis], how(columns), np.nan))


def _cells_to_pair(grid: Grid, times: int) -> Array:
    """All of a small grid's cells, and else some at sea that are spread over it."""
    most, cells = max(_MOST_PAIRS // times, _FEWEST_CELLS), np.arange(grid.size)
    if grid.size > most and not (land := is_land(*grid.points())).all():
        cells = cells[~land]
    return np.unique(cells[np.linspace(0, cells.size - 1, min(most, cells.size)).astype(int)])


def _sampled(plan: Plan, cells: Array) -> Plan:
    """On a transform's own grid, the series alone: beside the rest they would take every cell."""
    pipeline, sampled = plan.pipeline, np.isin(np.arange(plan.grid.size), cells)
    if pipeline.domain.is_nested:
        return reading_only(plan, SERIES, sampled, sampled=sampled)
    metrics, known = [*pipeline.metrics, SERIES], {**pipeline.known, "sampled": sampled}
    return replace(plan, pipeline=replace(pipeline, metrics=metrics, known=known))


def _series_at(outcome: Outcome, cell: int) -> pd.DataFrame:
    """Indexed by the number of each time, which is the same in all cases."""
    frame = samples_of(outcome, cell)
    return frame.set_index(
        np.searchsorted(np.asarray(outcome.plan.read_plan.times), frame["seconds"])
    )


def _on_grids(cases: Sequence[Case], aligned: Mapping[int, Plan]) -> list[Computed]:
    """Compute every case. The `aligned` ones are grids whose times match one for one."""
    plans = {n: aligned.get(n, case.plan) for n, case in enumerate(cases) if case.plan}
    records = [n for n, plan in aligned.items() if not plan.pipeline.fit]
    behind, cells = {}, np.empty(0, int)
    if records[1:] and records[0] == 0:
        target = cases[0].grid
        cells = _cells_to_pair(target, np.size(np.asarray(aligned[0].read_plan.times)))
        places = [along[cells] for along in target.points()]
        behind = {n: aligned[n].grid.find_cells(*places) for n in records}
    sampled = {n: _sampled(plans[n], own) for n, own in behind.items()}
    apart = {n: sampled.pop(n) for n in behind if plans[n].pipeline.domain.is_nested}
    outcomes = dict(zip(plans, run_plans(list((plans | sampled).values())), strict=True))
    with_series = outcomes | dict(zip(apart, run_plans(list(apart.values())), strict=True))
    done = [
        replace(_with(case, outcomes[n]), plan=plans[n]) if n in plans else case
        for n, case in enumerate(cases)
    ]
    computed = [_on_reference(case, done[0]) for case in done]
    series = {}
    for n, own in behind.items():
        at_sea = np.isin(own, done[n].order[done[n].wet]) & done[0].wet[cells]
        at_sea &= np.isfinite(computed[n].values[cells, 0])
        pairs = zip(cells[at_sea].tolist(), own[at_sea], strict=True)
        series[n] = {cell: _series_at(with_series[n], theirs) for cell, theirs in pairs}
    for n, ours in series.items():
        both = {c: ours[c].align(series[0][c], "inner", axis=0) for c in ours if c in series[0]}
        computed[n] = replace(computed[n], pairs=both)
    return computed


def _share_gaps(computed: list[Computed], numbers: Sequence[int]) -> list[Note]:
    sharing, sea = [computed[n] for n in numbers], computed[0].case.wet
    found = without_each_others_gaps([c.case for c in sharing], [c.how for c in sharing], sea)
    if found is None:
        return []
    cuts, gaps = found
    outcomes = run_plans([cut.plan for cut in cuts])
    for n, each, cut, outcome in zip(numbers, sharing, cuts, outcomes, strict=True):
        case = each.case if cut.links else _with(each.case, outcome)
        columns = _columns(case.result)
        values = cut.links.regridded(outcome, cut.how, columns) if cut.links else cut.how(columns)
        if cut.fewer:
            text = (
                f"Where its gaps change from cell to cell, {cut.fewer:,} of the reference's cells "
                "take it only from those that have the common times, or are blank if none has."
            )
            case = replace(case, notes=[*case.notes, Note(text, warning=True)])
        pairs = each.pairs and {c: _outside(gaps, c, pair) for c, pair in each.pairs.items()}
        computed[n] = replace(each, case=case, values=values, pairs=pairs)
    return [_GAPS]


def _outside(gaps: Gaps, cell: int, pair: Pair) -> Pair:
    ours, theirs = pair
    if ours.empty:
        return pair
    kept = ~gaps.to_mask(ours.index.to_numpy(), np.array([cell]))[:, 0]
    return ours[kept], theirs[kept]


def _at_sites(computed: list[Computed], plans: Mapping[int, Plan]) -> list[Note]:
    cases, target = [each.case for each in computed], computed[0].case.grid
    found, notes = at_common_times(plans, cases, [each.how for each in computed], target)
    outcomes = run_plans([each.plan for each in found.values()])
    for (n, places), outcome in zip(found.items(), outcomes, strict=True):
        each, (result, own) = computed[n], to_dataset(outcome)
        there = places.weights.sum(axis=1) > 0
        values = each.values.copy()
        values[there] = Regridding(places.weights, "")(_columns(result))[there]
        case = replace(each.case, notes=[*each.case.notes, *own])
        if not np.isfinite(each.values[~there]).any():
            case = replace(case, notes=own, period=outcome.plan)
        pairs = each.pairs
        if pairs is None and 0 in found and not (plans[0].pipeline.fit or plans[n].pipeline.fit):
            theirs = found[0].series
            pairs = {p: (ours, theirs[p]) for p, ours in places.series.items() if p in theirs}
        computed[n] = Computed(case, each.how, values, places, pairs)
    return notes


def compute(cases: Sequence[Case]) -> tuple[list[Computed], list[Note]]:
    dated = {n: case.plan for n, case in enumerate(cases) if case.plan and is_dated(case.plan)}
    notes = [_UNCUT] if 0 < len(dated) < len(cases) else []
    if len(dated) < 2:
        return _on_grids(cases, {}), notes
    grids = [n for n in dated if "sites" not in (cases[n].grid.kind, cases[0].grid.kind)]
    # Grids come first, so that a site is the one left out if not all share a time.
    cut, cut_notes = cut_to_common_times({n: dated[n] for n in (*grids, *dated)})
    aligned = {n: plan for n, plan in cut.items() if n in grids and len(cut) > 1}
    computed = _on_grids(cases, aligned)
    one_calendar = len({plan.record.calendar for plan in dated.values()}) == 1
    notes += cut_notes if grids else []
    if apart := [n for n in (grids if one_calendar else dated) if n not in cut]:
        labels = labels_of(cases)
        notes.append(apart_note([labels[n] for n in apart]) if len(cut) > 1 else NONE_IN_COMMON)
    notes += _share_gaps(computed, list(aligned)) if len(aligned) > 1 else []
    notes += _at_sites(computed, dated) if len(grids) < len(dated) and one_calendar else []
    return computed, notes
