"""Step 2 of alignment: in each cell, leave a time that one grid lacks out of the other grids too.

If the grids differ, a cell of the reference takes the gaps of the case's cell that contributes most
to it. Any other contributing cell that has further gaps is left out, as land is.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse

from ..._compiled import Array
from ..._geography.regrid import Regridding, select_largest_weights
from ..._notes import Note
from ..._planning.passes import Outcome, run_plans
from ..._planning.plan import Plan
from ..._plugins.data import Batch, Context, Layer
from ..._plugins.specs import Metric, State
from ..._records.gaps import Gaps
from ..samples import plan_single_metric, split_rows_by_cell
from .cases import Case
from .cell_pairs import CellPairs
from .computing import ComputedCase, add_result, run_indexed_plans, stack_compared_layers
from .skill import PairedSamples

# A transform that fills gaps reports them under this name, in its sea states and as a layer.
_FILLED_SHARE = "filled_share"
_GAPS_ARE_SHARED = Note(
    "In each cell, a time that is missing from one case is left out of all the cases.",
    code="common_times",
)


@dataclass(frozen=True)
class _Recomputation:
    """How one case is computed again, without the times that another lacks."""

    plan: Plan
    # This leaves out the case's cells that do not have all the common times.
    regridding: Regridding
    # The number of the reference's cells that lose a contribution for that reason.
    reduced_cell_count: int
    # If the grids differ, the plan gives the sums of these pairs in place of its layers.
    cell_pairs: CellPairs | None = None


def _record_gaps(state: State, batch: Batch, context: Context, times: Array) -> None:
    """Add a row for each gap: its cell, and the indices of its first time and the one after it."""
    cells = np.flatnonzero(context.known["has_gaps"][batch.cells])
    is_missing = np.isnan(batch.power[:, cells])
    if _FILLED_SHARE in batch.sea.extra:
        is_missing |= batch.sea.extra[_FILLED_SHARE][:, cells] > 0
    changes = np.diff(is_missing.T.astype(np.int8), prepend=0, append=0)
    gap_cells, starts = np.nonzero(changes > 0)
    _, stops = np.nonzero(changes < 0)
    offset = np.searchsorted(times, np.asarray(batch.time)[0])
    columns = (cells[gap_cells] + batch.cells.start, offset + starts, offset + stops)
    state["gaps"].append(np.column_stack(columns))


def _finish_gaps(state: State, context: Context) -> dict[str, Layer]:
    return {"gaps": split_rows_by_cell(state["gaps"], 2, len(state["cells"]))}


def _plan_gap_search(plan: Plan, has_gaps: Array) -> Plan:
    metric = Metric(
        name="gaps",
        start=lambda cells, context: {"gaps": [], "cells": np.zeros(cells, bool)},
        update=partial(_record_gaps, times=np.asarray(plan.read_plan.times)),
        finish=_finish_gaps,
        ordered=True,
    )
    return plan_single_metric(plan, metric, has_gaps, has_gaps=has_gaps)


def _count_times(plan: Plan) -> int:
    return np.asarray(plan.read_plan.times).size


def _find_cells_with_gaps(case: Case) -> Array:
    """Return whether each of the plan's cells is wet and lacks some of the times."""
    assert case.plan is not None
    assert case.result is not None
    sample_counts = case.result["sample_count"].values.ravel()
    has_gaps = np.zeros(case.grid.size, bool)
    has_gaps[case.plan_indices] = sample_counts < _count_times(case.plan)
    if _FILLED_SHARE in case.result:
        has_gaps[case.plan_indices] |= case.result[_FILLED_SHARE].values.ravel() > 0
    return has_gaps


def _read_gaps(plans: Sequence[Plan], gap_masks: Sequence[Array]) -> list[Gaps]:
    """Read the records again, to find when the gaps are in the cells that have some."""
    searches = {
        index: _plan_gap_search(plans[index], has_gaps)
        for index, has_gaps in enumerate(gap_masks)
        if has_gaps.any()
    }
    outcomes = run_indexed_plans(searches)
    gaps_by_case = []
    for index, has_gaps in enumerate(gap_masks):
        tables: Any = []
        if index in outcomes:
            layer = outcomes[index].layers["gaps"]
            assert isinstance(layer, Layer)
            tables = layer.values.ravel()[has_gaps]
        cells = np.repeat(np.flatnonzero(has_gaps), [len(table) for table in tables])
        starts, stops = np.vstack([np.empty((0, 2)), *tables]).astype(int).T
        shape = (has_gaps.size, _count_times(plans[index]))
        gaps_by_case.append(Gaps.from_runs(cells, starts, stops, shape))
    return gaps_by_case


def _read_same_values(first: Case, other: Case) -> bool:
    """Return whether two cases read the same values, and so have the same gaps."""
    assert first.plan and other.plan and first.result and other.result  # noqa: PT018
    return (
        first.plan.record is other.plan.record
        and first.plan.grid is other.plan.grid
        and first.plan.pipeline.input_pipeline.inputs == other.plan.pipeline.input_pipeline.inputs
        and first.result["sample_count"].equals(other.result["sample_count"])
    )


def _get_wet_weights(computed: ComputedCase, is_reference_wet: Array) -> sparse.csr_array:
    """Return the regridding weights between wet cells, of shape (reference cell, plan cell)."""
    case = computed.case
    weights = computed.regridding.weights.multiply(case.is_wet)
    weights = weights.multiply(is_reference_wet[:, np.newaxis])
    return sparse.csr_array(weights)[:, np.argsort(case.plan_indices)]


def _move_gaps_to_reference(gaps: Gaps, wet_weights: sparse.csr_array) -> Gaps:
    """Give each of the reference's cells the gaps of the cell that contributes most data to it."""
    sample_counts = gaps.changes.shape[1] - gaps.count_missing_times()
    return gaps.regrid(select_largest_weights(wet_weights.multiply(sample_counts)))


def _have_same_gaps(first: Gaps, second: Gaps) -> Array:
    """Return whether each cell has the same gaps in both, which is when neither adds to them."""
    union_counts = (first | second).count_missing_times()
    total_counts = first.count_missing_times() + second.count_missing_times()
    return np.asarray(2 * union_counts == total_counts)


def _fill_the_same_gaps(cases: Sequence[Case], gaps_by_case: Sequence[Gaps]) -> bool:
    """Return whether a transform filled the same times in all cases, which may then keep them."""
    results = [case.result for case in cases if case.result and _FILLED_SHARE in case.result]
    return len(results) == len(cases) and all(
        result["sample_count"].equals(results[0]["sample_count"])
        and _have_same_gaps(gaps, gaps_by_case[0]).all()
        for result, gaps in zip(results, gaps_by_case, strict=True)
    )


def _plan_recomputation(
    computed: ComputedCase, wet_weights: sparse.csr_array, case_gaps: Gaps, common_gaps: Gaps
) -> _Recomputation:
    case = computed.case
    plan = case.plan
    assert plan is not None
    if plan.pipeline.domain.is_nested:
        # Otherwise the sites that force its boundary would weight each time by their own gaps.
        plan = replace(plan, read_plan=replace(plan.read_plan, valid=None))

    targets, sources = wet_weights.nonzero()
    target_gaps = common_gaps.select_cells(targets)
    is_regridded = bool(computed.regridding.description)
    uses_cell_pairs = is_regridded and not plan.pipeline.fit
    if uses_cell_pairs:
        source_gaps = target_gaps | case_gaps.select_cells(sources)
    else:
        # Each cell is computed or fitted once, at the times of the target that it counts most in.
        excluded = common_gaps.regrid(select_largest_weights(wet_weights.T))
        plan = replace(plan, read_plan=replace(plan.read_plan, excluded=excluded))
        source_gaps = (excluded | case_gaps).select_cells(sources)

    is_usable = _have_same_gaps(source_gaps, target_gaps)
    reduced_cell_count = np.unique(targets[~is_usable]).size
    targets, sources = targets[is_usable], sources[is_usable]
    result_sources = np.argsort(case.plan_indices)[sources]
    usable_weights = wet_weights[targets, sources]
    weights = sparse.csr_array((usable_weights, (targets, result_sources)), wet_weights.shape)
    regridding = replace(computed.regridding, weights=weights)
    if not uses_cell_pairs:
        return _Recomputation(plan, regridding, reduced_cell_count)

    has_gaps = common_gaps.count_missing_times()[targets] > 0
    pairs = CellPairs(targets[has_gaps], sources[has_gaps], result_sources[has_gaps], common_gaps)
    return _Recomputation(pairs.plan_sums(plan), regridding, reduced_cell_count, pairs)


def _drop_pairs_in_gaps(pairs: PairedSamples, gaps: Gaps) -> PairedSamples:
    kept_pairs = dict(pairs)
    for cell, (samples, reference_samples) in pairs.items():
        if not samples.empty:
            is_kept = ~gaps.to_mask(samples.index.to_numpy(), np.array([cell]))[:, 0]
            kept_pairs[cell] = (samples[is_kept], reference_samples[is_kept])
    return kept_pairs


def _update_case(
    computed: ComputedCase, recomputation: _Recomputation, outcome: Outcome, common_gaps: Gaps
) -> ComputedCase:
    case = computed.case
    if recomputation.cell_pairs:
        uncut_layers = stack_compared_layers(case.result)
        values = recomputation.cell_pairs.regrid(outcome, recomputation.regridding, uncut_layers)
    else:
        case = add_result(case, outcome)
        values = recomputation.regridding(stack_compared_layers(case.result))
    if recomputation.reduced_cell_count:
        text = (
            f"In {recomputation.reduced_cell_count:,} of the reference's cells, some cells of this "
            "case are left out because they lack some of the common times. The value is blank "
            "where all of them are left out."
        )
        note = Note(text, warning=True, code="partial_regridding")
        case = replace(case, notes=[*case.notes, note])
    pairs = computed.pairs
    if pairs:
        pairs = _drop_pairs_in_gaps(pairs, common_gaps)
    return replace(computed, case=case, values=values, pairs=pairs)


def recompute_without_gaps(
    computed: list[ComputedCase], aligned_indices: Sequence[int]
) -> tuple[list[ComputedCase], list[Note]]:
    """Compute the cases at `aligned_indices` again, without each other's gaps.

    Their times must match one for one. Nothing is computed if it would change nothing.
    """
    aligned = [computed[index] for index in aligned_indices]
    cases = [member.case for member in aligned]
    gap_masks = [_find_cells_with_gaps(case) for case in cases]
    if not any(has_gaps.any() for has_gaps in gap_masks):
        return computed, []
    if all(_read_same_values(cases[0], case) for case in cases[1:]):
        return computed, []
    gaps_by_case = _read_gaps([case.plan for case in cases if case.plan], gap_masks)
    if not any(gaps_by_case):
        return computed, []

    weights_by_case = [_get_wet_weights(member, computed[0].case.is_wet) for member in aligned]
    gaps_on_reference = list(map(_move_gaps_to_reference, gaps_by_case, weights_by_case))
    if _fill_the_same_gaps(cases, gaps_on_reference):
        return computed, []
    common_gaps = reduce(operator.or_, gaps_on_reference)
    recomputations = [
        _plan_recomputation(member, weights, gaps, common_gaps)
        for member, weights, gaps in zip(aligned, weights_by_case, gaps_by_case, strict=True)
    ]
    outcomes = run_plans([recomputation.plan for recomputation in recomputations])

    updated = list(computed)
    for index, recomputation, outcome in zip(
        aligned_indices, recomputations, outcomes, strict=True
    ):
        updated[index] = _update_case(computed[index], recomputation, outcome, common_gaps)
    return updated, [_GAPS_ARE_SHARED]
