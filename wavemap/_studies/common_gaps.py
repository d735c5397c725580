"""Grids cell by cell: a time that one case lacks in a cell is left out of the others there."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse

from .._compiled import Array
from .._plugins.kinds import Metric, State
from .._plugins.values import Batch, Context, Layer
from .._sources.gaps import Gaps
from .entries import Entry
from .execute import execute
from .plan import Plan
from .regrid import Regridding, strongest
from .samples import by_cell, reading_only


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


def _gappy(entry: Entry) -> Array:
    """The wet cells that lack some of the times, flat, in the record's order."""
    assert entry.plan is not None
    assert entry.result is not None
    counts, gappy = entry.result["sample_count"].values.ravel(), np.zeros(entry.grid.size, bool)
    gappy[entry.order] = counts < np.size(np.asarray(entry.plan.feed.times))
    return gappy


def _gaps_of(plans: Sequence[Plan], gappy: Sequence[Array]) -> list[Gaps]:
    times = [np.asarray(plan.feed.times) for plan in plans]
    reading = {
        n: reading_only(plan, _finder(times[n]), gappy=cells.reshape(plan.record.grid.shape))
        for n, (plan, cells) in enumerate(zip(plans, gappy, strict=True))
        if cells.any()
    }
    outcomes, found = dict(zip(reading, execute(list(reading.values())), strict=True)), []
    for n, cells in enumerate(gappy):
        layer = outcomes[n].layers["runs"] if n in outcomes else None
        runs: Any = layer.values.ravel()[cells] if isinstance(layer, Layer) else []
        cell = np.repeat(np.flatnonzero(cells), [len(own) for own in runs])
        first, after = np.vstack([np.empty((0, 2)), *runs]).astype(int).T
        found.append(Gaps.of_runs(cell, first, after, (cells.size, times[n].size)))
    return found


def _read_alike(first: Entry, other: Entry) -> bool:
    """Whether two cases have the same gaps, as they read the same values."""
    assert first.plan and other.plan and first.result and other.result  # noqa: PT018
    return (
        first.plan.record is other.plan.record
        and first.plan.route.inputs == other.plan.route.inputs
        and first.result["sample_count"].equals(other.result["sample_count"])
    )


def without_each_others_gaps(
    entries: Sequence[Entry], hows: Sequence[Regridding], sea: Array
) -> list[Plan] | None:
    """For computed cases on common times: their plans anew, or None if that would change nothing.

    Where the grids differ, a cell goes with the one of the other grid that has most to do with it.
    """
    plans, gappy = [entry.plan for entry in entries if entry.plan], list(map(_gappy, entries))
    if not any(map(np.any, gappy)) or all(_read_alike(entries[0], e) for e in entries[1:]):
        return None
    links = []
    for entry, how in zip(entries, hows, strict=True):
        wet = how.weights.multiply(entry.wet).multiply(sea[:, np.newaxis])
        links.append(sparse.csr_array(wet)[:, np.argsort(entry.order)])
    own = _gaps_of(plans, gappy)
    moved = (gaps.moved(strongest(link)) for gaps, link in zip(own, links, strict=True))
    if not (in_any := reduce(operator.or_, moved)):
        return None
    return [
        replace(plan, feed=replace(plan.feed, left_out=in_any.moved(strongest(link.T))))
        for plan, link in zip(plans, links, strict=True)
    ]
