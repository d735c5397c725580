"""The tasks: scan some windows of a tile, merge two scans, finish a tile."""

import copy
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._compiled import Array
from .._errors import PluginError
from .._plugins.kinds import State
from .._plugins.values import Context, Flag, Layer
from .._records.conversions import keep_calms
from .._records.feed import Window
from .._records.piece import Block, Tile
from .._vocabulary.quantities import PERIODS
from .blocks import tile_size
from .ice import GapFinder
from .pipeline import Moment, Pipeline, call
from .progress import Monitor

Layers = dict[str, Layer | Flag]

SLICE_VALUES = 2**18
"""Values that a plugin gets at once, so that its arrays stay in the processor's cache."""
_SLICE_ROWS = 400
"""Long in time, because a cell's next values fall in nearby bins of its histograms."""


@dataclass(frozen=True)
class Job:
    cases: Sequence[Pipeline]
    inner_size: int
    """The most values that one sample of one cell turns into."""
    may_rerun: bool = False
    """A cluster runs a task again if its worker is lost, so there none may change its inputs."""
    finders: Mapping[str, GapFinder] = field(default_factory=dict)
    """For each quantity whose long gaps are ice."""
    left_out: Callable[[Array, Tile, slice], Array] | None = None
    """Gives which samples are passed over, from their times and their cells of a tile."""


@dataclass
class Scan:
    states: list[list[State]]
    """For each case, for each metric."""
    dropped: Counter[str]
    seen: set[str]
    """The constants and options that were looked at."""


@dataclass(frozen=True)
class Pass:
    """What a pass gives, over one tile or all."""

    layers: list[Layers]
    """For each case."""
    dropped: Counter[str]
    """How many values of each quantity were impossible."""
    seen: set[str]


def _on_tile(case: Pipeline, tile: Tile, seen: set[str]) -> Pipeline:
    known = {name: v[tile].reshape(-1, *v.shape[len(tile) :]) for name, v in case.known.items()}
    return replace(case, context=case.watched(replace(case.context, known=known), seen))


def _slices(window: Window, cells: int, inner_size: int) -> Iterator[tuple[slice, slice]]:
    """Rows and cells. The cells change last, so that their states stay in the cache."""
    length = window.length
    width = min(max(SLICE_VALUES // (min(length, _SLICE_ROWS) * inner_size), 1), cells)
    height = max(SLICE_VALUES // (width * inner_size), 1)
    months = np.flatnonzero(np.diff([0] if window.months is None else window.months)) + 1
    cuts = sorted({*range(0, length, height), *map(int, months), length})
    for first in range(0, cells, width):
        for rows in itertools.starmap(slice, itertools.pairwise(cuts)):
            yield rows, slice(first, min(first + width, cells))


def _moment(job: Job, window: Window, tile: Tile, rows: slice, cells: slice) -> Moment:
    if window.times is None or window.weights is None:
        return Moment(np.ones((1, 1)))
    weight = window.weights[rows]
    if weight.shape[1] > 1:
        weight = np.ascontiguousarray(weight[:, tile[-1]][:, cells])
    if job.left_out:
        weight = np.ascontiguousarray(weight * ~job.left_out(window.times[rows], tile, cells))
    if window.months is None:
        return Moment(weight)
    year, month = divmod(int(window.months[rows.start]), 12)
    return Moment(weight, window.times[rows], month + 1, year)


def decode(
    window: Window, blocks: Mapping[str, Block], rows: slice, cells: slice
) -> dict[str, Array]:
    """The values of each name that the window is read for."""
    zeros = blocks["hs"].tally["zero"] if "hs" in blocks else 0
    raw = {name: block.decode(rows, cells) for name, block in blocks.items()}
    values = {
        name: conversion(raw) if conversion else np.full((1, cells.stop - cells.start), np.nan)
        for name, conversion in window.conversions.items()
    }
    if "hs" in blocks and blocks["hs"].tally["zero"] > zeros:
        keep_calms(values)
    return values


def _impossible(blocks: Mapping[str, Block]) -> Counter[str]:
    """A period of 0 in a flat calm is not counted, nor a depth on land."""
    calms = blocks["hs"].tally["zero"] if "hs" in blocks else 0
    return +Counter(
        {
            name: block.tally["impossible"] - (name in PERIODS) * min(calms, block.tally["zero"])
            for name, block in blocks.items()
            if not name.endswith("depth")
        }
    )


def scan(job: Job, tile: Tile, monitor: Monitor, windows: Sequence[Window]) -> Scan:
    # Freeing one large array makes glibc reuse memory for blocks, and not map and zero it anew.
    np.empty(31 * 2**20, np.uint8)
    size, seen = tile_size(tile), set[str]()
    cases = [_on_tile(case, tile, seen) for case in job.cases]
    states = [[call(m, m.start, size, case.context) for m in case.metrics] for case in cases]
    dropped: Counter[str] = Counter()
    for window in windows:
        blocks = window.read(tile)
        gaps = {name: f.long_gaps(window, blocks, tile) for name, f in job.finders.items()}
        with np.errstate(all="ignore"):
            for rows, cells in _slices(window, size, job.inner_size):
                monitor.stop_if_cancelled()
                values = decode(window, blocks, rows, cells)
                moment = _moment(job, window, tile, rows, cells)
                for case, own in zip(cases, states, strict=True):
                    gap = gaps[case.inputs[0]][rows, cells] if case.inputs[0] in gaps else None
                    for batch in case.batches(values, cells, moment, gap):
                        for metric, state in zip(case.metrics, own, strict=True):
                            call(metric, metric.update, state, batch, case.context)
        dropped += _impossible(blocks)
        monitor.advance(size * window.length)
        del blocks  # Or two windows would be in memory at once.
    return Scan(states, dropped, seen)


def merge(job: Job, first: Scan, second: Scan) -> Scan:
    first = copy.deepcopy(first) if job.may_rerun else first
    states = [
        [call(m, m.merge, *pair) for m, *pair in zip(case.metrics, ours, theirs, strict=True)]
        for case, ours, theirs in zip(job.cases, first.states, second.states, strict=True)
    ]
    return Scan(states, first.dropped + second.dropped, first.seen | second.seen)


def finish_case(case: Pipeline, states: Sequence[State], context: Context) -> Layers:
    layers: Layers = {}
    with np.errstate(all="ignore"):
        for metric, state in zip(case.metrics, states, strict=True):
            own = call(metric, metric.finish, state, context)
            for name in own.keys() & layers.keys():
                raise PluginError(f"The metric {metric.name} gives {name}, as another does.")
            layers |= own
    return layers


def finish(job: Job, tile: Tile, scanned: Scan) -> Pass:
    seen = set(scanned.seen)
    cases = (_on_tile(case, tile, seen) for case in job.cases)
    layers = [finish_case(c, own, c.context) for c, own in zip(cases, scanned.states, strict=True)]
    return Pass(layers, scanned.dropped, seen)
