"""The tasks of one tile: scan some of its windows, merge two scans, finish."""

import copy
import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._compiled import Array
from .._plugins.calling import call
from .._plugins.kinds import State
from .._plugins.values import Layer
from .._plugins.watching import amended
from .._records.feed import Window
from .._records.gaps import Gaps
from .._records.long_gaps import GapFinder
from .._records.piece import Block, Tile
from .._records.surface import impossible_values
from .pipeline import Pipeline
from .progress import Monitor

SLICE_VALUES = 2**18
"""Values that a plugin gets at once, so that its arrays stay in the processor's cache."""
_SLICE_ROWS = 400
"""Long in time, because a cell's next values fall in nearby bins of its histograms."""
_WARMING_BYTES = 31 * 2**20
"""Freeing an array this large makes glibc reuse memory for blocks, and not map and zero it anew.
It does so only for arrays under 32 MB."""

Slice = tuple[slice, slice, Mapping[str, Array], Mapping[str, Array]]
"""Rows and cells, with the values there and the long gaps of some of them."""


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
    column_values = min(length, _SLICE_ROWS) * inner_size
    width = min(max(SLICE_VALUES // column_values, 1), cells)
    height = max(SLICE_VALUES // (width * inner_size), 1)
    new_months = np.flatnonzero(np.diff([0] if window.months is None else window.months)) + 1
    cuts = sorted({*range(0, length, height), *map(int, new_months), length})
    for first in range(0, cells, width):
        for rows in itertools.starmap(slice, itertools.pairwise(cuts)):
            yield rows, slice(first, min(first + width, cells))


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
    left_out: Gaps | None
    times: Array | None
    """Those that `left_out` counts along."""
    may_rerun: bool
    """A cluster runs a task again if its worker is lost, so there none may change its inputs."""

    def scan(self, monitor: Monitor, windows: Sequence[Window]) -> Tally:
        np.empty(_WARMING_BYTES, np.uint8)
        tally = Tally([], Counter(), set())
        pipelines = [pipeline.watched(tally.seen) for pipeline in self.pipelines]
        for pipeline in pipelines:
            starts = ((m, pipeline.context_for(m)) for m in pipeline.metrics)
            tally.found.append([call(m, m.start, self.size, context) for m, context in starts])
        for window in windows:
            blocks = window.read(self.tile)
            with np.errstate(all="ignore"):
                for rows, cells, values, gaps in self._decoded(window, blocks):
                    monitor.stop_if_cancelled()
                    part = self._weighed(window.part(rows), cells)
                    for pipeline, states in zip(pipelines, tally.found, strict=True):
                        _update(pipeline, states, values, gaps, part, cells)
            tally.dropped.update(impossible_values(blocks))
            monitor.advance(self.size * window.length)
            del blocks  # Or two windows would be in memory at once.
        return tally

    def _decoded(self, window: Window, blocks: Mapping[str, Block]) -> Iterator[Slice]:
        gaps = {
            n: finder.long_gaps(window, blocks, self.tile) for n, finder in self.finders.items()
        }
        slices, own = _slices(window, self.size, self.inner_size), self.pipelines[0].own_grid
        if own is None:
            for rows, cells in slices:
                values = window.decode(blocks, rows, cells)
                yield rows, cells, values, {name: gap[rows, cells] for name, gap in gaps.items()}
            return
        width = int(np.prod([part.stop for part in self.tile]))
        whole = window.decode(blocks, slice(None), slice(0, width))
        whole, gaps = ({n: v[:, own.sources] for n, v in each.items()} for each in (whole, gaps))
        for rows, cells in slices:
            values = {name: each[rows] if len(each) > 1 else each for name, each in whole.items()}
            yield rows, cells, values, {name: gap[rows] for name, gap in gaps.items()}

    def _weighed(self, window: Window, cells: slice) -> Window:
        """With the weights of these cells alone."""
        weight, own = window.weight, self.pipelines[0].own_grid
        if weight.shape[1] > 1:
            weight = weight[:, own.columns[cells]] if own else weight[:, self.tile[-1]][:, cells]
        if self.left_out:
            rows = np.searchsorted(np.asarray(self.times), np.asarray(window.times))
            weight = weight * ~self.left_out.at(rows, np.arange(cells.start, cells.stop))
        return replace(window, weights=np.ascontiguousarray(weight))

    def merge(self, first: Tally, second: Tally) -> Tally:
        first = copy.deepcopy(first) if self.may_rerun else first
        states = [
            [call(m, m.merge, *pair) for m, *pair in zip(each.metrics, ours, theirs, strict=True)]
            for each, ours, theirs in zip(self.pipelines, first.found, second.found, strict=True)
        ]
        return Tally(states, first.dropped + second.dropped, first.seen | second.seen)

    def finish(self, scanned: Tally) -> Tally:
        tally = Tally([], scanned.dropped, set(scanned.seen))
        for pipeline, states in zip(self.pipelines, scanned.found, strict=True):
            tally.found.append(finished(pipeline.watched(tally.seen), states))
        return tally


def _update(
    pipeline: Pipeline,
    states: Sequence[State],
    values: Mapping[str, Array],
    gaps: Mapping[str, Array],
    window: Window,
    cells: slice,
) -> None:
    for batch in pipeline.batches(values, gaps.get(pipeline.inputs[0]), window, cells):
        for metric, state in zip(pipeline.metrics, states, strict=True):
            call(metric, metric.update, state, batch, pipeline.context_for(metric, cells))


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
