"""Step 3 of alignment: at each site, cut the cases to the times that all of them have there.

Two buoys in one table keep their own times and gaps, and may lie in the same cell of a model. So
each case is read as a set of sites, with a cell repeated as often as it is needed, and is computed
again there. A place is one of the reference's cells at which this is done.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..._compiled import Array
from ..._errors import format_list
from ..._geography.regrid import Regridding
from ..._notes import Note
from ..._planning.passes import Outcome
from ..._planning.plan import Plan, make_read_plan_for, narrow_read_plan
from ..._records.sites import extract_sites
from ..._records.weights import compute_time_weights
from ..._vocabulary.quantities import SEABED_QUANTITIES
from ..result_dataset import build_dataset_and_notes
from ..samples import BASIC_SAMPLER, get_samples, plan_single_metric
from ..time_matching import match_overlapping_times
from .cases import Case, make_labels
from .common_times import NO_COMMON_TIMES, describe_common_times, warn_of_unmatched_cases
from .computing import ComputedCase, StationSeries, run_indexed_plans, stack_compared_layers

# Times in seconds, by the index of the case and then by the place.
_TimesByCase = dict[int, dict[int, Array]]


def _plan_cells_as_sites(plan: Plan, cells: Array) -> Plan:
    """Return a plan for these cells as sites, each of which can have its own times."""
    pipeline = plan.pipeline.subset(cells)
    read_plan = plan.read_plan
    if pipeline.domain.is_nested:
        domain = pipeline.nested_domain
        assert read_plan.times is not None
        if read_plan.valid is None:
            valid = np.ones((read_plan.times.size, cells.size), dtype=bool)
        else:
            valid = domain.take_from_input(read_plan.valid.T).T
        pipeline = replace(pipeline, domain=replace(domain, weight_columns=np.arange(cells.size)))
        return replace(plan, pipeline=pipeline, read_plan=replace(read_plan, valid=valid))

    quantities = {*read_plan.quantities, *SEABED_QUANTITIES}
    record = extract_sites(plan.record, cells, quantities, read_plan.times)
    read_plan = make_read_plan_for(record, pipeline.input_pipeline, plan.input_dataset.label)
    read_plan = narrow_read_plan(read_plan, pipeline.input_pipeline)
    return replace(plan, record=record, read_plan=read_plan, pipeline=pipeline)


def _plan_station_series(plan: Plan, case: Case, cell_weights: sparse.csr_array) -> StationSeries:
    """Make a site for each entry of the weights, which are of shape (place, cell of the case)."""
    places, cells = cell_weights.nonzero()
    sites = np.arange(cells.size)
    shape = (cell_weights.shape[0], sites.size)
    site_weights = sparse.csr_array((cell_weights[places, cells], (places, sites)), shape)
    return StationSeries(_plan_cells_as_sites(plan, case.plan_indices[cells]), site_weights, {})


def _plan_stations(
    computed: Sequence[ComputedCase], plans: Mapping[int, Plan]
) -> tuple[list[int], dict[int, StationSeries]]:
    """Return the places where a site meets another case, and each case that has data at some."""
    reference = computed[0].case
    weights = {}
    is_covered = {}
    site_masks = []
    for index in plans:
        case = computed[index].case
        from_wet_cells = computed[index].regridding.weights.multiply(case.is_wet)
        weights[index] = sparse.csr_array(from_wet_cells * reference.is_wet[:, np.newaxis])
        is_covered[index] = weights[index].sum(axis=1) > 0
        if "sites" in (case.grid.kind, reference.grid.kind):
            site_masks.append(is_covered[index])
    case_counts = np.sum(list(is_covered.values()), axis=0)
    is_place = (case_counts > 1) & np.any(site_masks, axis=0)

    stations = {}
    for index, plan in plans.items():
        if np.any(is_covered[index] & is_place):
            at_places = sparse.csr_array(weights[index] * is_place[:, np.newaxis])
            stations[index] = _plan_station_series(plan, computed[index].case, at_places)
    return np.flatnonzero(is_place).tolist(), stations


def _read_samples(stations: Mapping[int, StationSeries]) -> dict[int, dict[int, pd.DataFrame]]:
    """Return the sea states of each case at the main site of each place."""
    plans = {
        index: plan_single_metric(series.plan, BASIC_SAMPLER) for index, series in stations.items()
    }
    samples_by_case = {}
    for index, outcome in run_indexed_plans(plans).items():
        main_sites = stations[index].main_sites
        samples_by_case[index] = {
            place: get_samples(outcome, site) for place, site in main_sites.items()
        }
    return samples_by_case


def _match_times_at_places(
    places: Sequence[int],
    samples_by_case: Mapping[int, Mapping[int, pd.DataFrame]],
    cases: Sequence[Case],
) -> tuple[_TimesByCase, list[Note]]:
    """Return the times that each case keeps at each place, and the notes on them."""
    labels = make_labels(cases)
    kept_times: _TimesByCase = {index: {} for index in samples_by_case}
    matches = []
    is_cut = False
    places_without_overlap = []
    places_by_unmatched_cases: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for place in places:
        time_axes = {
            index: samples[place]["seconds"].to_numpy(np.int64)
            for index, samples in samples_by_case.items()
            if place in samples
        }
        matched = match_overlapping_times(time_axes)
        if len(matched) < 2:
            places_without_overlap.append(cases[0].grid.label(place))
            continue
        if unmatched := tuple(labels[index] for index in time_axes if index not in matched):
            places_by_unmatched_cases[unmatched].append(cases[0].grid.label(place))
        matches.append(list(matched.values()))
        for index, times in matched.items():
            kept_times[index][place] = times
            is_cut |= times.size < time_axes[index].size

    notes = [describe_common_times(matches)] if is_cut else []
    for unmatched, place_names in places_by_unmatched_cases.items():
        notes.append(warn_of_unmatched_cases(unmatched, format_list(place_names)))
    if places_without_overlap and matches:
        where = format_list(places_without_overlap)
        text = (
            f"At {where} the records have no time in common, so their statistics there are for "
            "different periods."
        )
        notes.append(Note(text, warning=True, code="different_periods"))
    elif places_without_overlap:
        notes.append(NO_COMMON_TIMES)
    return kept_times, notes


def _cut_to_times(
    series: StationSeries,
    times_by_place: Mapping[int, Array],
    samples_by_place: Mapping[int, pd.DataFrame],
) -> StationSeries:
    """Keep only the matched times at each place. A place that has none keeps all its times."""
    read_plan = series.plan.read_plan
    assert read_plan.times is not None
    assert read_plan.valid is not None
    valid = read_plan.valid.copy()
    kept_samples = {}
    for place, times in times_by_place.items():
        sites = series.weights[[place]].indices
        valid[:, sites] &= np.isin(read_plan.times, times)[:, np.newaxis]
        samples = samples_by_place[place]
        samples = samples[samples["seconds"].isin(times)]
        weights = compute_time_weights(samples["seconds"].to_numpy(int))
        kept_samples[place] = samples.assign(weight=weights)
    used_times = read_plan.times[valid.any(axis=1)]
    read_plan = replace(read_plan, valid=valid).select_times(used_times)
    return StationSeries(replace(series.plan, read_plan=read_plan), series.weights, kept_samples)


def _update_case(computed: ComputedCase, series: StationSeries, outcome: Outcome) -> ComputedCase:
    """Replace a case's values at the places with those at the common times."""
    result, notes = build_dataset_and_notes(outcome)
    is_place = series.weights.sum(axis=1) > 0
    values = computed.values.copy()
    values[is_place] = Regridding(series.weights, "")(stack_compared_layers(result))[is_place]
    case = computed.case
    if np.isfinite(computed.values[~is_place]).any():
        case = replace(case, notes=[*case.notes, *notes])
    else:
        # No value remains from the first computation, so its notes and period no longer apply.
        case = replace(case, notes=notes, period_plan=outcome.plan)
    return replace(computed, case=case, values=values, stations=series)


def recompute_at_stations(
    computed: list[ComputedCase], dated_plans: Mapping[int, Plan]
) -> tuple[list[ComputedCase], list[Note]]:
    """Compute the dated cases again at each place where a site meets another case."""
    places, stations = _plan_stations(computed, dated_plans)
    samples_by_case = _read_samples(stations)
    cases = [member.case for member in computed]
    kept_times, notes = _match_times_at_places(places, samples_by_case, cases)
    stations = {
        index: _cut_to_times(series, kept_times[index], samples_by_case[index])
        for index, series in stations.items()
    }
    outcomes = run_indexed_plans({index: series.plan for index, series in stations.items()})

    updated = list(computed)
    reference_has_samples = 0 in stations and not dated_plans[0].pipeline.fit
    for index, series in stations.items():
        updated[index] = _update_case(computed[index], series, outcomes[index])
        can_pair = reference_has_samples and not dated_plans[index].pipeline.fit
        if can_pair and computed[index].pairs is None:
            reference_samples = stations[0].samples
            pairs = {
                place: (samples, reference_samples[place])
                for place, samples in series.samples.items()
                if place in reference_samples
            }
            updated[index] = replace(updated[index], pairs=pairs)
    return updated, notes
