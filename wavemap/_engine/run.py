"""Building the task graph for one pass, and putting its tiles together again."""

import itertools
import math
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from .._compiled import Array
from .._domain import boundary_samples, clustering
from .._domain.downscaling import CarryingScan
from .._domain.pipeline import Pipeline
from .._errors import PluginError
from .._plugins.calling import call
from .._plugins.data import Flag, Layer, Layers
from .._records import chunking
from .._records.download import announce
from .._records.file_variable import Tile
from .._records.long_gaps import GapFinder
from .._records.masking import FROZEN, SHORTEST_ICE, impossible_values
from .._records.read_plan import Feed, Window
from .progress import Monitor, monitored
from .scan import Scan, Tally
from .schedulers import Cluster, Graph, Scheduler

STATE_BYTES = 256 * 2**20
"""The most that one thread's states may take. Tiles are made small enough."""
_PINCH = 4
"""Times that, to keep a chunk whole, on a machine that has the room."""
_LIGHT = 0.05
"""The share of `STATE_BYTES` that is started and merged in a few milliseconds."""
_ENOUGH_ROUNDS = 8
"""Of tasks for each thread. With so many, an uneven last round idles under an eighth of a pass."""
_CARRIED_CELLS = (256, 8192)
"""In a tile of a transform's own grid. Each reads all the input, and copies what was prepared."""


def _state_bytes(pipeline: Pipeline) -> int:
    """Of one cell."""
    one = pipeline.on(np.zeros(1, int))
    one = replace(one, context=replace(one.context, known=one.known))
    states = (call(m, m.start, 1, one.context_for(m)) for m in one.metrics)
    return sum(getattr(part, "nbytes", 8) for state in states for part in state.values())


def _lane_count(tiles: int, slots: int, is_light: bool) -> int:
    """How many tasks each tile is cut into. Each costs a state and a merge.

    Land makes tiles unequal, so where states are light there are more, for the threads to share.
    """
    for_even_rounds = math.lcm(tiles, slots) // tiles
    for_enough_rounds = math.ceil(_ENOUGH_ROUNDS * slots / tiles)
    return (
        2 * for_enough_rounds if is_light and tiles > 1 else min(for_even_rounds, for_enough_rounds)
    )


def _lanes(windows: list[Any], count: int) -> list[list[Any]]:
    """That many runs of windows, of about equal length."""
    ends = np.cumsum([window.length for window in windows])
    shares = np.linspace(0, ends[-1], count + 1)[1:]
    cuts = np.unique(np.searchsorted(ends, shares) + 1)
    return [windows[first:after] for first, after in itertools.pairwise([0, *cuts])]


def build_graph(
    scans: Sequence[Scan], lanes: Sequence[Sequence[Any]], monitor: Monitor
) -> tuple[Graph, list[Any], dict[Any, int]]:
    """The graph, the key of each tile's layers, and the samples of each scanning task."""
    token = uuid.uuid4().hex
    graph: Graph = {
        (f"windows-{token}", n): (partial(tuple, lane),) for n, lane in enumerate(lanes)
    }
    keys, steps = [], {}
    for number, scan in enumerate(scans):
        pending: list[Any] = [(f"scan-{token}", number, n) for n in range(len(lanes))]
        for n, (key, lane) in enumerate(zip(pending, lanes, strict=True)):
            graph[key] = (partial(scan.scan, monitor), (f"windows-{token}", n))
            steps[key] = scan.size * sum(window.length for window in lane)
        while len(pending) > 1:  # Neighbours are merged, which keeps the order of time.
            pairs, pending = [pending[n : n + 2] for n in range(0, len(pending), 2)], []
            for pair in pairs:
                pending.append((f"merge-{token}", number, len(graph)) if pair[1:] else pair[0])
                if pair[1:]:
                    graph[pending[-1]] = (partial(scan.merge), *pair)
        keys.append((f"finish-{token}", number))
        graph[keys[-1]] = (partial(scan.finish), pending[0])
    return graph, keys, steps


def _most_cells(pipelines: Sequence[Pipeline]) -> int:
    return max(STATE_BYTES // max(sum(map(_state_bytes, pipelines)), 1), 1)


def gap_finders(feed: Feed, pipelines: Sequence[Pipeline]) -> dict[str, GapFinder]:
    freezing = {each.inputs[0] for each in pipelines if each.surface.gaps_freeze}
    freezing = set() if FROZEN in feed.conversions else freezing
    return {name: GapFinder.of(feed, name, SHORTEST_ICE) for name in freezing}


def _gaps(feed: Feed, cells: Array) -> tuple[Any, Array | None]:
    return (feed.left_out.of(cells), feed.times) if feed.left_out else (None, None)


def _windows(
    feed: Feed, segments: Sequence[Window], pipelines: Sequence[Pipeline], cells: int
) -> list[Window]:
    windows = list(chunking.windows(segments, cells))
    if feed.times is not None and any(m.ordered for each in pipelines for m in each.metrics):
        return chunking.in_time_order(windows, feed.times)
    return windows


def _scanned(
    scans: Sequence[Scan],
    windows: list[Any],
    scheduler: Scheduler,
    nodes: int,
    is_light: bool = False,
) -> list[Tally]:
    total = sum(scan.size for scan in scans) * sum(window.length for window in windows)
    with monitored(total, total * nodes) as monitor:
        if len(scans) == len(windows) == 1 and not isinstance(scheduler, Cluster):
            return [scans[0].finish(scans[0].scan(monitor, windows))]  # It need not wait for Dask.
        slots = scheduler.threads * scheduler.tasks_per_thread
        lanes = _lanes(windows, _lane_count(len(scans), slots, is_light))
        return list(scheduler.run(*build_graph(scans, lanes, monitor), monitor, scans[0]))


def _together(
    tallies: Sequence[Tally], cells: Sequence[Array], shape: tuple[int, ...], dropped: Counter[str]
) -> Tally:
    layers = [
        [_joined(parts, cells, shape) for parts in zip(*by_tile, strict=True)]
        for by_tile in zip(*(tally.found for tally in tallies), strict=True)
    ]
    return Tally(layers, dropped, set().union(*(tally.seen for tally in tallies)))


def run(feed: Feed, pipelines: Sequence[Pipeline], scheduler: Scheduler) -> Tally:
    """Read the feed once for pipelines that have one grid. Their layers come in its shape."""
    if pipelines[0].own_grid:
        return _carry(feed, *pipelines, scheduler=scheduler)
    segments, shape = feed.segments(), feed.record.grid.shape
    keep = np.ones(shape, bool) if feed.record.keep is None else feed.record.keep.reshape(shape)
    most, lead = _most_cells(pipelines), max(segments, key=lambda segment: segment.length)
    pinch = min(_PINCH, scheduler.room / STATE_BYTES) if keep.size > most else 1
    tiles = chunking.tiles(lead, shape, most, int(most * pinch))
    tiles = [tile for tile in tiles if keep[tile].any()] or tiles[:1]
    cells, finders = (
        [chunking.cells_of_tile(tile, shape) for tile in tiles],
        gap_finders(feed, pipelines),
    )
    inner_sizes = [math.prod(inner) for inner in feed.inner_shapes.values()]
    inner_size = max(*inner_sizes, *(pipeline.nodes for pipeline in pipelines))
    scans = [
        Scan(
            [pipeline.on(own) for pipeline in pipelines],
            tile,
            own.size,
            inner_size,
            finders,
            *_gaps(feed, own),
            may_rerun=isinstance(scheduler, Cluster),
        )
        for tile, own in zip(tiles, cells, strict=True)
    ]
    windows = _windows(feed, segments, pipelines, max(own.size for own in cells))
    announce((read for window in windows for read in window.reads.values()), tiles)
    tallies = _scanned(scans, windows, scheduler, inner_size, scans[0].size < most * _LIGHT)
    return _together(tallies, cells, shape, sum((each.dropped for each in tallies), feed.dropped))


def _pooled(
    feed: Feed,
    pipeline: Pipeline,
    windows: Sequence[Window],
    finders: Mapping[str, GapFinder],
    whole: Tile,
) -> tuple[list[boundary_samples.Offshore], Tally]:
    """The classes of the record, if it has any, and what came to light in reading it."""
    tally = Tally([], Counter(), set())

    def read() -> Iterator[boundary_samples.Offshore]:
        tally.dropped.clear()
        for window in windows:
            stored = window.read(whole)
            yield from boundary_samples.read(
                pipeline.watched(tally.seen), window, stored, finders, whole
            )
            tally.dropped.update(impossible_values(stored))

    # Spectra are read twice, as only those that stand for a class fit in memory.
    samples = read if any(feed.inner_shapes.values()) else cache(lambda: list(read()))
    assert pipeline.own_grid is not None
    with np.errstate(all="ignore"):
        if pipeline.from_climate:
            return [clustering.of_one_source(each, pipeline.classes) for each in read()], tally
        classes = clustering.pooled(samples, pipeline.own_grid.sources.size, pipeline.classes)
    return [classes] if classes else [], tally


def _carry(feed: Feed, pipeline: Pipeline, *, scheduler: Scheduler) -> Tally:
    """On a transform's own grid. A tile is any of its wet cells, and reads all of the input."""
    own, grid = pipeline.own_grid, feed.record.grid
    assert own is not None
    wet = np.flatnonzero(~np.isnan(own.depth))
    wet = wet[np.argsort(own.nearest[wet], kind="stable")] if wet.size else np.zeros(1, int)
    size = np.clip(wet.size // (_ENOUGH_ROUNDS * scheduler.threads), *_CARRIED_CELLS)
    cells = np.array_split(wet, math.ceil(wet.size / min(size, _most_cells([pipeline]))))
    whole, finders = tuple(slice(0, n) for n in grid.shape), gap_finders(feed, [pipeline])
    windows: list[Any] = _windows(feed, feed.segments(), [pipeline], grid.size)
    reading, is_pooled = None, pipeline.classes and not feed.left_out and own.columns is None
    reads = (read for window in windows for read in window.reads.values())
    announce(reads, [whole] * (1 if is_pooled else len(cells)))
    if is_pooled:
        classes, tally = _pooled(feed, pipeline, windows, finders, whole)
        windows, reading = (classes, tally) if classes else (windows, None)
    is_sent = isinstance(scheduler, Cluster)
    scans = [
        CarryingScan(
            [pipeline.on(part) if is_sent else pipeline],
            whole,
            part.size,
            1,
            finders,
            *_gaps(feed, part),
            may_rerun=is_sent,
            cells=None if is_sent else part,
        )
        for part in cells
    ]
    tallies = _scanned(scans, windows, scheduler, pipeline.nodes)
    reading = reading or tallies[0]
    found = _together(tallies, cells, own.grid.shape, feed.dropped + reading.dropped)
    found.seen.update(reading.seen)
    return found


def _joined(parts: Sequence[Layers], cells: Sequence[Array], shape: tuple[int, ...]) -> Layers:
    layers: Layers = {}
    for name, first in parts[0].items():
        if not isinstance(first, Layer | Flag):
            raise PluginError(
                f"A metric gave {name} as {type(first).__name__}, not a Layer or Flag."
            )
        field = "values" if isinstance(first, Layer) else "cells"
        arrays = [np.asarray(getattr(part[name], field)) for part in parts]
        inner, dtype = arrays[0].shape[1:], arrays[0].dtype
        whole = np.full((math.prod(shape), *inner), np.nan if dtype.kind == "f" else 0, dtype)
        for array, own in zip(arrays, cells, strict=True):
            if array.shape[:1] != own.shape:
                raise PluginError(f"The layer {name} does not have one row for each cell.")
            whole[own] = array
        changes: dict[str, Any] = {field: whole.reshape(*shape, *inner)}
        layers[name] = replace(first, **changes)
    return layers
