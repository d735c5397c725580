"""Compute the cases of a comparison at the times that they have in common.

`compute_aligned_cases` is the entry point. Times are always matched by `time_matching`. The records
are then cut to them in up to three steps:

1. `common_times` cuts whole grids to the times that their files share, before anything is read.
2. `common_gaps` leaves out, in each cell, the times for which another grid has no value there.
   These gaps are known only after the values have been read. The remaining times keep the weights
   that they had in step 1.
3. `stations` handles sites, which each have their own times. The times that have values are matched
   at each place separately, and get new weights.
"""

from collections.abc import Sequence

from ..._notes import Note
from ..._planning.plan import Plan
from .cases import Case, make_labels
from .common_gaps import recompute_without_gaps
from .common_times import NO_COMMON_TIMES, cut_to_common_times, warn_of_unmatched_cases
from .computing import ComputedCase, compute_on_reference_grid
from .stations import recompute_at_stations

_SOME_ARE_UNDATED = Note(
    "The cases may cover different periods, because some are climates or finished results. These "
    "cannot be restricted to the times of the records.",
    warning=True,
    code="different_periods",
)


def _has_dated_results(plan: Plan) -> bool:
    if plan.pipeline.fit and plan.pipeline.domain.is_nested:
        # The nested domain gets the fitted climate, which has no times.
        return False
    return plan.read_plan.times is not None and plan.read_plan.record.dated


def compute_aligned_cases(cases: Sequence[Case]) -> tuple[list[ComputedCase], list[Note]]:
    """Return every case on the reference's cells, and notes on how their times were matched."""
    dated_plans = {
        index: case.plan
        for index, case in enumerate(cases)
        if case.plan and _has_dated_results(case.plan)
    }
    notes = []
    if 0 < len(dated_plans) < len(cases):
        notes.append(_SOME_ARE_UNDATED)
    if len(dated_plans) < 2:
        return compute_on_reference_grid(cases, {}), notes

    # If the reference is a set of sites, every case is compared at sites.
    grid_indices = [
        index
        for index in dated_plans
        if "sites" not in (cases[index].grid.kind, cases[0].grid.kind)
    ]
    has_sites = len(grid_indices) < len(dated_plans)
    has_one_calendar = len({plan.record.calendar for plan in dated_plans.values()}) == 1

    # Grids go first, so that a site is the one left out if the cases do not all share a time.
    grids_first = {index: dated_plans[index] for index in (*grid_indices, *dated_plans)}
    cut_plans, cut_notes = cut_to_common_times(grids_first)
    has_overlap = len(cut_plans) > 1
    aligned_grids = {}
    if has_overlap:
        aligned_grids = {index: plan for index, plan in cut_plans.items() if index in grid_indices}
    computed = compute_on_reference_grid(cases, aligned_grids)
    if grid_indices:
        notes += cut_notes

    # Sites get their warnings in step 3, which runs only if there is one calendar.
    reported_indices = grid_indices if has_one_calendar else list(dated_plans)
    unmatched = [index for index in reported_indices if index not in cut_plans]
    if unmatched and has_overlap:
        labels = make_labels(cases)
        notes.append(warn_of_unmatched_cases([labels[index] for index in unmatched]))
    elif unmatched:
        notes.append(NO_COMMON_TIMES)

    if len(aligned_grids) > 1:
        computed, gap_notes = recompute_without_gaps(computed, list(aligned_grids))
        notes += gap_notes
    if has_sites and has_one_calendar:
        computed, station_notes = recompute_at_stations(computed, dated_plans)
        notes += station_notes
    return computed, notes
