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
from ..._errors import Note, listed
from ..._geography.grid import Grid
from ..._geography.regrid import Regridding, strongest
from ..._planning.passes import execute
from ..._planning.plan import SEABED, Plan, feed_for, narrow_feed
from ..._records.sites import at_cells
from ..._records.weights import usual_steps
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
        return dict(zip(*(n.tolist() for n in strongest(self.weights).nonzero()), strict=True))


def _read_out(plan: Plan, entry: Case, links: sparse.csr_array) -> AtPlaces:
    place, cell = links.nonzero()
    cells, sites = entry.order[cell], np.arange(cell.size)
    record = at_cells(plan.record, cells, {*plan.feed.quantities, *SEABED}, plan.feed.times)
    reader = plan.fit or plan.main
    feed = narrow_feed(feed_for(record, reader, plan.source.label), reader)
    case = plan.case
    if case:
        case = replace(case, known={name: v.ravel()[cells] for name, v in case.known.items()})
    weights = sparse.csr_array((links[place, cell], (place, sites)), (links.shape[0], cell.size))
    return AtPlaces(replace(plan, record=record, feed=feed, case=case), weights, {})


def _cut(
    case: AtPlaces, times: Mapping[int, Array], series: Mapping[int, pd.DataFrame]
) -> AtPlaces:
    feed = case.plan.feed
    assert feed.times is not None
    assert feed.valid is not None
    valid = feed.valid.copy()
    for place, own in times.items():
        valid[:, case.weights[[place]].indices] &= np.isin(feed.times, own)[:, np.newaxis]
    feed = replace(feed, valid=valid).at(feed.times[valid.any(axis=1)])
    cut = {place: series[place][series[place]["seconds"].isin(times[place])] for place in times}
    cut = {
        place: f.assign(weight=usual_steps(f["seconds"].to_numpy(int))) for place, f in cut.items()
    }
    return AtPlaces(replace(case.plan, feed=feed), case.weights, cut)


def at_common_times(
    plans: Mapping[int, Plan], entries: Sequence[Case], hows: Sequence[Regridding], target: Grid
) -> tuple[dict[int, AtPlaces], list[Note]]:
    """For the dated cases, by their numbers, at each place where a site meets another case."""
    wet = entries[0].wet[:, np.newaxis]
    links = {n: sparse.csr_array(hows[n].weights.multiply(entries[n].wet) * wet) for n in plans}
    present = {n: link.sum(axis=1) > 0 for n, link in links.items()}
    has_site = [present[n] for n in plans if "sites" in (entries[n].grid.kind, target.kind)]
    places = (np.sum(list(present.values()), axis=0) > 1) & np.any(has_site, axis=0)
    cases = {
        n: _read_out(plan, entries[n], sparse.csr_array(links[n] * places[:, np.newaxis]))
        for n, plan in plans.items()
        if np.any(present[n] & places)
    }
    outcomes = execute([reading_only(case.plan, SERIES) for case in cases.values()])
    series = {
        n: {place: samples_of(outcome, site) for place, site in case.main_sites.items()}
        for (n, case), outcome in zip(cases.items(), outcomes, strict=True)
    }
    times: dict[int, dict[int, Array]] = {n: {} for n in cases}
    shared, apart, is_cut = [], [], False
    labels, partly = labels_of(entries), defaultdict[tuple[str, ...], list[str]](list)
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
    notes += [apart_note(names, listed(where)) for names, where in partly.items()]
    if apart:
        text = f"At {listed(apart)} the records have no time in common, so each is taken whole."
        notes.append(Note(text, warning=True) if shared else NONE_IN_COMMON)
    return {n: _cut(case, times[n], series[n]) for n, case in cases.items()}, notes
