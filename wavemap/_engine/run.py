"""Building the task graph for one pass, and putting its tiles together again."""

import itertools
import math
import uuid
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._compiled import Array
from .._errors import PluginError
from .._plugins.values import Flag, Layer
from .._records.feed import FROZEN, Feed, Window
from .._records.gaps import Gaps
from .._records.piece import Tile
from . import blocks
from .ice import GapFinder
from .pipeline import Pipeline, call
from .progress import Monitor, monitored
from .scan import Job, Layers, Pass, finish, merge, scan
from .schedulers import Cluster, Graph, Scheduler

STATE_BYTES = 256 * 2**20
"""The most that one thread's states may take. Tiles are made small enough."""


def inner_shapes(feed: Feed) -> dict[str, tuple[int, ...]]:
    """The trailing axes of each decoded input."""
    shapes = {}
    for name, ways in feed.conversions.items():
        piece = feed.record.fields[ways[0].inputs[0]][0]
        shape = tuple(piece.variable.sizes[dim] for dim in piece.extra_dims)
        finished = piece.decoding.finish(np.ones((1, 1, *shape))) if piece.decoding.finish else None
        shapes[name] = shape if finished is None else finished.shape[2:]
    return shapes


def _state_bytes(case: Pipeline) -> int:
    states = (call(metric, metric.start, 1, case.context) for metric in case.metrics)
    return sum(getattr(part, "nbytes", 8) for state in states for part in state.values())


def _inner_size(feed: Feed, cases: Sequence[Pipeline]) -> int:
    shapes = inner_shapes(feed)
    nodes = [np.asarray(case.probe(shapes).weight).shape[:1] for case in cases if case.from_climate]
    return max(math.prod(shape) for shape in [*shapes.values(), *nodes])


def _lanes(windows: list[Window], tiles: int, scheduler: Scheduler) -> list[list[Window]]:
    """Runs of windows, each scanned into one state, enough to keep every thread busy."""
    slots = scheduler.threads * scheduler.tasks_per_thread
    count = (
        1 if tiles >= 8 * slots else min(slots // math.gcd(tiles, slots), -(-8 * slots // tiles))
    )
    ends = np.cumsum([window.length for window in windows])
    cuts = np.unique(np.searchsorted(ends, np.linspace(0, ends[-1], count + 1)[1:]) + 1)
    return [windows[a:b] for a, b in itertools.pairwise([0, *cuts])]


def build_graph(
    job: Job, tiles: Sequence[Tile], lanes: Sequence[Sequence[Window]], monitor: Monitor
) -> tuple[Graph, list[Any], dict[Any, int]]:
    """The graph, the key of each tile's layers, and the samples of each scan."""
    token = uuid.uuid4().hex
    graph: Graph = {
        (f"windows-{token}", n): (partial(tuple, lane),) for n, lane in enumerate(lanes)
    }
    keys, steps = [], {}
    for number, tile in enumerate(tiles):
        pending: list[Any] = [(f"scan-{token}", number, n) for n in range(len(lanes))]
        for n, (key, lane) in enumerate(zip(pending, lanes, strict=True)):
            graph[key] = (partial(scan, job, tile, monitor), (f"windows-{token}", n))
            steps[key] = blocks.tile_size(tile) * sum(window.length for window in lane)
        while len(pending) > 1:  # Neighbours are merged, which keeps the order of time.
            pairs, pending = [pending[n : n + 2] for n in range(0, len(pending), 2)], []
            for pair in pairs:
                pending.append((f"merge-{token}", number, len(graph)) if pair[1:] else pair[0])
                if pair[1:]:
                    graph[pending[-1]] = (partial(merge, job), *pair)
        keys.append((f"finish-{token}", number))
        graph[keys[-1]] = (partial(finish, job, tile), pending[0])
    return graph, keys, steps


def _left_out(
    gaps: Gaps, timeline: Array, shape: tuple[int, ...], times: Array, tile: Tile, cells: slice
) -> Array:
    index = np.ix_(*(np.arange(part.start, part.stop) for part in tile))
    flat = np.ravel_multi_index(index, shape).ravel()[cells]
    return gaps.at(np.searchsorted(timeline, times), flat)


def _job(feed: Feed, cases: Sequence[Pipeline], scheduler: Scheduler) -> Job:
    freezing = {
        case.inputs[0] for case in cases if case.gaps_freeze and FROZEN not in feed.conversions
    }
    gaps, shape = feed.left_out, feed.record.grid.shape
    return Job(
        cases,
        _inner_size(feed, cases),
        may_rerun=isinstance(scheduler, Cluster),
        finders={name: GapFinder.of(feed, name) for name in freezing},
        left_out=partial(_left_out, gaps, np.asarray(feed.times), shape) if gaps else None,
    )


def run(feed: Feed, cases: Sequence[Pipeline], scheduler: Scheduler) -> Pass:
    """Read the feed once for all the cases. Their layers come in the shape of the grid."""
    grid, segments = feed.record.grid, feed.segments()
    job = _job(feed, cases, scheduler)
    most_cells = max(STATE_BYTES // sum(map(_state_bytes, cases)), 1)
    longest = max(segments, key=lambda segment: segment.length)
    tiles = blocks.tiles(longest, grid.shape, most_cells)
    if feed.record.keep is not None:
        keep = feed.record.keep.reshape(grid.shape)
        tiles = [tile for tile in tiles if keep[tile].any()] or tiles[:1]
    windows = list(blocks.windows(segments, max(map(blocks.tile_size, tiles))))
    if feed.times is not None and any(m.ordered for case in cases for m in case.metrics):
        windows = blocks.in_time_order(windows, feed.times)
    lanes = _lanes(windows, len(tiles), scheduler)
    total = sum(map(blocks.tile_size, tiles)) * sum(window.length for window in windows)
    with monitored(total, total * job.inner_size) as monitor:
        results = scheduler.run(*build_graph(job, tiles, lanes, monitor), monitor, job)
    layers = [
        _joined([result.layers[n] for result in results], tiles, grid.shape)
        for n in range(len(cases))
    ]
    dropped = sum((result.dropped for result in results), feed.dropped)
    return Pass(layers, dropped, set().union(*(result.seen for result in results)))


def _joined(parts: Sequence[Layers], tiles: Sequence[Tile], shape: tuple[int, ...]) -> Layers:
    layers: Layers = {}
    for name, first in parts[0].items():
        if not isinstance(first, Layer | Flag):
            raise PluginError(
                f"A metric gave {name} as {type(first).__name__}, not a Layer or Flag."
            )
        field = "values" if isinstance(first, Layer) else "cells"
        arrays = [np.asarray(getattr(part[name], field)) for part in parts]
        inner, dtype = arrays[0].shape[1:], arrays[0].dtype
        whole = np.full((*shape, *inner), np.nan if dtype.kind == "f" else 0, dtype)
        for array, tile in zip(arrays, tiles, strict=True):
            if array.shape[:1] != (blocks.tile_size(tile),):
                raise PluginError(f"The layer {name} does not have one row for each cell.")
            whole[tile] = array.reshape(whole[tile].shape)
        changes: dict[str, Any] = {field: whole}
        layers[name] = replace(first, **changes)
    return layers
