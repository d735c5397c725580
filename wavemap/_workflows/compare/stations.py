"""Sites one by one: at each, the cases are cut to the times that all of them have there.

Two buoys in one table keep their own times and gaps, and may lie in one cell of a model. So each
case is read out at the places, a cell as often as it is needed, and computed there again.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..._compiled import Array
from ..._errors import Note, format_list
from ..._geography.grid import Grid
from ..._geography.regrid import Regridding, select_largest_weights
from ..._planning.passes import run_plans
from ..._planning.plan import Plan, make_read_plan_for, narrow_read_plan
from ..._records.sites import extract_sites
from ..._records.weights import compute_time_weights
from ..._vocabulary.quantities import SEABED_QUANTITIES
from ..samples import SERIES, reading_only, samples_of
from .cases import Case, labels_of
from .common_times import NONE_IN_COMMON, apart_note, cut_note, sharing


@dataclass(frozen=True)
class AtPlaces:
    """One case, with a site for each of its cells behind each place."""

    plan: Plan
    weights: sparse.csr_array
    """Of shape (cell of the comparison, site)."""
    series: Mapping[int, pd.DataFrame]
    """For each place that has common times, the sea states at them."""

    @property
    def main_sites(self) -> dict[int, int]:
        """For each place, the site that has most to do with it."""
        return dict(
            zip(*(n.tolist() for n in select_largest_weights(self.weights).nonzero()), strict=True)
        )


def _at_cells(plan: Plan, cells: Array) -> Plan:
    """For these cells as sites, each with times of its own."""
    pipeline, feed = plan.pipeline.subset(cells), plan.read_plan
    if pipeline.domain.is_nested:
        domain = pipeline.nested_domain
        assert feed.times is not None
        everywhere = np.ones((feed.times.size, cells.size), dtype=bool)
        valid = everywhere if feed.valid is None else domain.take_from_input(feed.valid.T).T
        pipeline = replace(pipeline, domain=replace(domain, weight_columns=np.arange(cells.size)))
        return replace(plan, pipeline=pipeline, read_plan=replace(feed, valid=valid))
    record = extract_sites(plan.record, cells, {*feed.quantities, *SEABED_QUANTITIES}, feed.times)
    feed = narrow_read_plan(
        make_read_plan_for(record, pipeline.input_pipeline, plan.input_dataset.label),
        pipeline.input_pipeline,
    )
    return replace(plan, record=record, read_plan=feed, pipeline=pipeline)


def _read_out(plan: Plan, case: Case, links: sparse.csr_array) -> AtPlaces:
    place, cell = links.nonzero()
    cells, sites = case.order[cell], np.arange(cell.size)
    weights = sparse.csr_array((links[place, cell], (place, sites)), (links.shape[0], cell.size))
    return AtPlaces(_at_cells(plan, cells), weights, {})


def _cut(
    each: AtPlaces, times: Mapping[int, Array], series: Mapping[int, pd.DataFrame]
) -> AtPlaces:
    feed = each.plan.read_plan
    assert feed.times is not None
    assert feed.valid is not None
    valid = feed.valid.copy()
    for place, own in times.items():
        valid[:, each.weights[[place]].indices] &= np.isin(feed.times, own)[:, np.newaxis]
    feed = replace(feed, valid=valid).select_times(feed.times[valid.any(axis=1)])
    cut = {place: series[place][series[place]["seconds"].isin(times[place])] for place in times}
    cut = {
        place: f.assign(weight=compute_time_weights(f["seconds"].to_numpy(int)))
        for place, f in cut.items()
    }
    return AtPlaces(replace(each.plan, read_plan=feed), each.weights, cut)


def at_common_times(
    plans: Mapping[int, Plan], cases: Sequence[Case], hows: Sequence[Regridding], target: Grid
) -> tuple[dict[int, AtPlaces], list[Note]]:
    """For the dated cases, by their numbers, at each place where a site meets another case."""
    wet = cases[0].wet[:, np.newaxis]
    links = {n: sparse.csr_array(hows[n].weights.multiply(cases[n].wet) * wet) for n in plans}
    present = {n: link.sum(axis=1) > 0 for n, link in links.items()}
    has_site = [present[n] for n in plans if "sites" in (cases[n].grid.kind, target.kind)]
    places = (np.sum(list(present.values()), axis=0) > 1) & np.any(has_site, axis=0)
    found = {
        n: _read_out(plan, cases[n], sparse.csr_array(links[n] * places[:, np.newaxis]))
        for n, plan in plans.items()
        if np.any(present[n] & places)
    }
    outcomes = run_plans([reading_only(each.plan, SERIES) for each in found.values()])
    series = {
        n: {place: samples_of(outcome, site) for place, site in each.main_sites.items()}
        for (n, each), outcome in zip(found.items(), outcomes, strict=True)
    }
    times: dict[int, dict[int, Array]] = {n: {} for n in found}
    shared, apart, is_cut = [], [], False
    labels, partly = labels_of(cases), defaultdict[tuple[str, ...], list[str]](list)
    for place in np.flatnonzero(places).tolist():
        own = {n: s[place]["seconds"].to_numpy(np.int64) for n, s in series.items() if place in s}
        common = sharing(own)
        if len(common) < 2:
            apart.append(target.label(place))
            continue
        if len(common) < len(own):
            partly[tuple(labels[n] for n in own if n not in common)].append(target.label(place))
        shared.append(list(common.values()))
        for n, kept in common.items():
            times[n][place], is_cut = kept, is_cut or kept.size < own[n].size
    notes = [cut_note(shared)] if is_cut else []
    notes += [apart_note(names, format_list(where)) for names, where in partly.items()]
    if apart:
        text = (
            f"At {format_list(apart)} the records have no time in common, so each is taken whole."
        )
        notes.append(Note(text, warning=True) if shared else NONE_IN_COMMON)
    return {n: _cut(each, times[n], series[n]) for n, each in found.items()}, notes
