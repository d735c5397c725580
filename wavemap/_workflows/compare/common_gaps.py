"""Grids cell by cell: a time that one case lacks in a cell is left out of the others there."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse

from ..._compiled import Array
from ..._geography.regrid import Regridding, select_largest_weights
from ..._planning.passes import run_plans
from ..._planning.plan import Plan
from ..._plugins.data import Batch, Context, Layer
from ..._plugins.specs import Metric, State
from ..._records.gaps import Gaps
from ..samples import by_cell, reading_only
from .cases import Case
from .cell_pairs import Links


def _update(state: State, batch: Batch, context: Context, times: Array) -> None:
    cells = np.flatnonzero(context.known["gappy"][batch.cells])
    missing = np.isnan(batch.power[:, cells]).T.astype(np.int8)
    changes = np.diff(missing, prepend=0, append=0)
    (cell, first), (_, after) = np.nonzero(changes > 0), np.nonzero(changes < 0)
    start = np.searchsorted(times, np.asarray(batch.time)[0])
    runs = cells[cell] + batch.cells.start, start + first, start + after
    state["runs"].append(np.column_stack(runs))


def _finder(times: Array) -> Metric:
    return Metric(
        name="gaps",
        start=lambda cells, context: {"runs": [], "cells": np.zeros(cells, bool)},
        update=partial(_update, times=times),
        finish=lambda state, context: {"runs": by_cell(state["runs"], 2, len(state["cells"]))},
        ordered=True,
    )


def _gappy(case: Case) -> Array:
    """The wet cells that lack some of the times, flat, in the record's order."""
    assert case.plan is not None
    assert case.result is not None
    counts, gappy = case.result["sample_count"].values.ravel(), np.zeros(case.grid.size, bool)
    gappy[case.order] = counts < np.size(np.asarray(case.plan.read_plan.times))
    return gappy


def _gaps_of(plans: Sequence[Plan], gappy: Sequence[Array]) -> list[Gaps]:
    times = [np.asarray(plan.read_plan.times) for plan in plans]
    reading = {
        n: reading_only(plan, _finder(times[n]), cells, gappy=cells)
        for n, (plan, cells) in enumerate(zip(plans, gappy, strict=True))
        if cells.any()
    }
    outcomes, found = dict(zip(reading, run_plans(list(reading.values())), strict=True)), []
    for n, cells in enumerate(gappy):
        layer = outcomes[n].layers["runs"] if n in outcomes else None
        runs: Any = layer.values.ravel()[cells] if isinstance(layer, Layer) else []
        cell = np.repeat(np.flatnonzero(cells), [len(own) for own in runs])
        first, after = np.vstack([np.empty((0, 2)), *runs]).astype(int).T
        found.append(Gaps.from_runs(cell, first, after, (cells.size, times[n].size)))
    return found


def _read_alike(first: Case, other: Case) -> bool:
    """Whether two cases have the same gaps, as they read the same values."""
    assert first.plan and other.plan and first.result and other.result  # noqa: PT018
    return (
        first.plan.record is other.plan.record
        and first.plan.grid is other.plan.grid
        and first.plan.pipeline.input_pipeline.inputs == other.plan.pipeline.input_pipeline.inputs
        and first.result["sample_count"].equals(other.result["sample_count"])
    )


@dataclass(frozen=True)
class Cut:
    """How one case is computed again, without the times that another lacks."""

    plan: Plan
    how: Regridding
    """Without the cells that cannot give the common times."""
    fewer: int
    """How many of the reference's cells lose some of theirs for that."""
    links: Links | None = None
    """Where the grids differ, and the plan gives the sums of each link in place of its layers."""


def _cut(case: Case, how: Regridding, link: sparse.csr_array, own: Gaps, common: Gaps) -> Cut:
    """`link` is the weights of `how`, on the wet cells in the record's order."""
    assert case.plan is not None
    plan, (target, source) = case.plan, link.nonzero()
    if (
        plan.pipeline.domain.is_nested
    ):  # Sites that feed it would weigh each time by their own gaps.
        plan = replace(plan, read_plan=replace(plan.read_plan, valid=None))
    by_link, wanted = bool(how.description) and not plan.pipeline.fit, common.select_cells(target)
    if by_link:
        given = wanted | own.select_cells(source)
    else:  # A fit is made once for each cell, at the times of the one that it serves most.
        left_out = common.regrid(select_largest_weights(link.T))
        plan = replace(plan, read_plan=replace(plan.read_plan, excluded=left_out))
        given = (left_out | own).select_cells(source)
    same = (
        2 * (given | wanted).count_missing_times()
        == given.count_missing_times() + wanted.count_missing_times()
    )
    fewer, target, source = np.unique(target[~same]).size, target[same], source[same]
    cells = np.argsort(case.order)[source]
    weights = sparse.csr_array((link[target, source], (target, cells)), link.shape)
    how = replace(how, weights=weights)
    if not by_link:
        return Cut(plan, how, fewer)
    cut = common.count_missing_times()[target] > 0
    links = Links(target[cut], source[cut], cells[cut], common)
    return Cut(links.plan(plan), how, fewer, links)


def without_each_others_gaps(
    cases: Sequence[Case], hows: Sequence[Regridding], sea: Array
) -> tuple[list[Cut], Gaps] | None:
    """For computed cases on common times: their cuts, and the gaps of the reference's cells.

    Where the grids differ, a cell takes the gaps of the one that gives it most. Any other that has
    further gaps is left out of it, as land is. None if all this would change nothing.
    """
    plans, gappy = [case.plan for case in cases if case.plan], list(map(_gappy, cases))
    if not any(map(np.any, gappy)) or all(_read_alike(cases[0], e) for e in cases[1:]):
        return None
    own, links, moved = _gaps_of(plans, gappy), [], []
    for case, how, gaps in zip(cases, hows, own, strict=True):
        wet = how.weights.multiply(case.wet).multiply(sea[:, np.newaxis])
        links.append(sparse.csr_array(wet)[:, np.argsort(case.order)])
        held = gaps.changes.shape[1] - gaps.count_missing_times()
        moved.append(gaps.regrid(select_largest_weights(links[-1].multiply(held))))
    if not any(own):
        return None
    common = reduce(operator.or_, moved)
    return [_cut(*parts, common) for parts in zip(cases, hows, links, own, strict=True)], common
