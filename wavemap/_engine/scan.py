"""The tasks of one tile: scan some of its windows, merge two scans, finish."""

import copy
import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._compiled import Array
from .._domain.pipeline import Pipeline
from .._plugins.calling import call
from .._plugins.data import Layer
from .._plugins.specs import State
from .._plugins.usage_tracking import amended
from .._records.file_variable import Tile
from .._records.gaps import Gaps
from .._records.long_gaps import GapFinder
from .._records.masking import impossible_values
from .._records.read_plan import Window
from .progress import Monitor

SLICE_VALUES = 3 * 2**18
"""That a plugin gets at once: enough to repay the calls, and few enough for the outer cache."""
_WITH_NODES = 3
"""Times fewer, where a sample has many values: those go through many arrays of doubles."""
_SLICE_ROWS = 400
"""Long in time, because a cell's next values fall in nearby bins of its histograms."""
_WARMING_BYTES = 31 * 2**20
"""Freeing an array this large makes glibc reuse memory for blocks, and not map and zero it anew.
It does so only for arrays under 32 MB."""


class Tally(NamedTuple):
    """What the tasks hand on."""

    found: list[list[Any]]
    """For each pipeline, for each metric: its state, or at the end its layers."""
    dropped: Counter[str]
    """How many values of each quantity were impossible."""
    seen: set[str]
    """The constants and options that were looked at."""


def _slices(window: Window, cells: int, inner_size: int) -> Iterator[tuple[slice, slice]]:
    """Rows within one month, and cells. Those change last, so their states stay in the cache."""
    length = window.length
    new_months = np.flatnonzero(np.diff([0] if window.months is None else window.months)) + 1
    months = [0, *new_months.tolist(), length]
    column_values = min(int(np.diff(months).max()), _SLICE_ROWS) * inner_size
    values = SLICE_VALUES // (_WITH_NODES if inner_size > 1 else 1)
    columns = list(evenly(0, cells, values // column_values))
    height = values // ((columns[0].stop - columns[0].start) * inner_size)
    rows = [part for month in itertools.pairwise(months) for part in evenly(*month, height)]
    return ((part, column) for column in columns for part in rows)


def evenly(first: int, after: int, most: int) -> Iterator[slice]:
    """No slice is a small remainder, which would cost as many calls as a whole one."""
    count = -(-(after - first) // max(most, 1))
    cuts = [after - (after - first) * n // count for n in range(count, -1, -1)]
    return itertools.starmap(slice, itertools.pairwise(cuts))


@dataclass(frozen=True)
class Scan:
    """One tile's share of a pass. All that it holds is cut to the tile's cells."""

    pipelines: Sequence[Pipeline]
    tile: Tile
    """What is read. For a transform's own grid that is all of the input."""
    size: int
    inner_size: int
    """The most values that one sample of one cell turns into."""
    finders: Mapping[str, GapFinder]
    """For each quantity whose long gaps are ice."""
    left_out: Gaps | None = None
    times: Array | None = None
    """Those that `left_out` counts along."""
    may_rerun: bool = False
    """A cluster runs a task again if its worker is lost, so there none may change its inputs."""

    def _own_pipelines(self) -> Sequence[Pipeline]:
        return self.pipelines

    def scan(self, monitor: Monitor, windows: Sequence[Any]) -> Tally:
        np.empty(_WARMING_BYTES, np.uint8)
        tally = Tally([], Counter(), set())
        pipelines = [pipeline.watched(tally.seen) for pipeline in self._own_pipelines()]
        for pipeline in pipelines:
            starts = ((m, pipeline.context_for(m)) for m in pipeline.metrics)
            tally.found.append([call(m, m.start, self.size, context) for m, context in starts])
        for window in windows:
            with np.errstate(all="ignore"):
                self._take_in(pipelines, tally, monitor, window)
            monitor.advance(self.size * window.length)
        return tally

    def _take_in(
        self, pipelines: Sequence[Pipeline], tally: Tally, monitor: Monitor, window: Window
    ) -> None:
        blocks = window.read(self.tile)
        gaps = {n: each.long_gaps(window, blocks, self.tile) for n, each in self.finders.items()}
        for rows, cells in _slices(window, self.size, self.inner_size):
            monitor.stop_if_cancelled()
            values, part = window.decode(blocks, rows, cells), window.part(rows)
            weight = part.weight
            weight = weight[:, self.tile[-1]][:, cells] if weight.shape[1] > 1 else weight
            part = replace(part, weights=self._without_gaps(weight, part.times, cells))
            for pipeline, states in zip(pipelines, tally.found, strict=True):
                gap = gaps[pipeline.inputs[0]][rows, cells] if pipeline.inputs[0] in gaps else None
                for batch in pipeline.batches(values, gap, part, cells):
                    pipeline.update(states, batch)
        tally.dropped.update(impossible_values(blocks))

    def _without_gaps(self, weight: Array, times: Array | None, cells: slice) -> Array:
        """The weights of these cells, with none at the times that are left out of each."""
        if self.left_out:
            rows = np.searchsorted(np.asarray(self.times), np.asarray(times))
            weight = weight * ~self.left_out.at(rows, np.arange(cells.start, cells.stop))
        return np.ascontiguousarray(weight)

    def merge(self, first: Tally, second: Tally) -> Tally:
        first = copy.deepcopy(first) if self.may_rerun else first
        states = [
            [call(m, m.merge, *pair) for m, *pair in zip(each.metrics, ours, theirs, strict=True)]
            for each, ours, theirs in zip(self.pipelines, first.found, second.found, strict=True)
        ]
        return Tally(states, first.dropped + second.dropped, first.seen | second.seen)

    def finish(self, scanned: Tally) -> Tally:
        tally = Tally([], scanned.dropped, set(scanned.seen))
        for pipeline, states in zip(self._own_pipelines(), scanned.found, strict=True):
            tally.found.append(finished(pipeline.watched(tally.seen), states))
        return tally


def finished(pipeline: Pipeline, states: Sequence[State]) -> list[Any]:
    """The layers of each metric. Each knows those of the first, which every result has."""
    found: list[Any] = []
    known = dict(pipeline.known)
    with np.errstate(all="ignore"):
        for metric, state in zip(pipeline.metrics, states, strict=True):
            context = amended(pipeline.context_for(metric), known=known)
            found.append(call(metric, metric.finish, state, context))
            if len(found) == 1:
                known |= {n: x.values.copy() for n, x in found[0].items() if isinstance(x, Layer)}
    return found
