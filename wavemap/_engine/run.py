"""Building the task graph for one pass, and putting its tiles together again."""

import itertools
import math
import uuid
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._errors import PluginError
from .._geography.grid import Grid
from .._plugins.calling import call
from .._plugins.values import Flag, Layer, Layers
from .._records.feed import Feed, Window
from .._records.long_gaps import GapFinder
from .._records.piece import Tile
from .._records.surface import FROZEN, SHORTEST_ICE
from . import blocks
from .pipeline import Pipeline
from .progress import Monitor, monitored
from .scan import Scan, Tally
from .schedulers import Cluster, Graph, Scheduler

STATE_BYTES = 256 * 2**20
"""The most that one thread's states may take. Tiles are made small enough."""
_ENOUGH_ROUNDS = 8
"""Of tasks for each thread. With so many, an uneven last round idles under an eighth of a pass."""


def _state_bytes(pipeline: Pipeline) -> int:
    """Of one cell."""
    one = pipeline.on(np.zeros(1, int))
    states = (call(m, m.start, 1, one.context_for(m)) for m in one.metrics)
    return sum(getattr(part, "nbytes", 8) for state in states for part in state.values())


def _lane_count(tiles: int, slots: int) -> int:
    """How many tasks each tile is cut into. Each costs a state and a merge, so few are best."""
    for_even_rounds = math.lcm(tiles, slots) // tiles
    for_enough_rounds = math.ceil(_ENOUGH_ROUNDS * slots / tiles)
    return min(for_even_rounds, for_enough_rounds)


def _lanes(windows: list[Window], count: int) -> list[list[Window]]:
    """That many runs of windows, of about equal length."""
    ends = np.cumsum([window.length for window in windows])
    shares = np.linspace(0, ends[-1], count + 1)[1:]
    cuts = np.unique(np.searchsorted(ends, shares) + 1)
    return [windows[first:after] for first, after in itertools.pairwise([0, *cuts])]


def build_graph(
    scans: Sequence[Scan], lanes: Sequence[Sequence[Window]], monitor: Monitor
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


def _tiles(feed: Feed, pipelines: Sequence[Pipeline], segments: Sequence[Window]) -> list[Tile]:
    """Of the result's grid, but for those that have no cell that is wanted."""
    cell_bytes = max(sum(map(_state_bytes, pipelines)), 1)
    most_cells = max(STATE_BYTES // cell_bytes, 1)
    if own := pipelines[0].own_grid:
        shape, keep = own.grid.shape, ~np.isnan(own.depth)
        tiles = blocks.plain_tiles(shape, most_cells)
    else:
        shape = feed.record.grid.shape
        keep = np.ones(shape, bool) if feed.record.keep is None else feed.record.keep
        tiles = blocks.tiles(max(segments, key=lambda s: s.length), shape, most_cells)
    return [tile for tile in tiles if keep.reshape(shape)[tile].any()] or tiles[:1]


def _scans(
    feed: Feed, pipelines: Sequence[Pipeline], grid: Grid, tiles: Sequence[Tile], may_rerun: bool
) -> list[Scan]:
    freezing = {each.inputs[0] for each in pipelines if each.surface.gaps_freeze}
    freezing = set() if FROZEN in feed.conversions else freezing
    finders = {name: GapFinder.of(feed, name, SHORTEST_ICE) for name in freezing}
    inner_sizes = [math.prod(shape) for shape in feed.inner_shapes.values()]
    inner_size = max(*inner_sizes, *(pipeline.nodes for pipeline in pipelines))
    whole_input = tuple(slice(0, size) for size in feed.record.grid.shape)
    scans = []
    for tile in tiles:
        cells = blocks.cells_of_tile(tile, grid.shape)
        scans.append(
            Scan(
                [pipeline.on(cells) for pipeline in pipelines],
                whole_input if pipelines[0].own_grid else tile,
                cells.size,
                inner_size,
                finders,
                feed.left_out.of(cells) if feed.left_out else None,
                feed.times if feed.left_out else None,
                may_rerun,
            )
        )
    return scans


def run(feed: Feed, pipelines: Sequence[Pipeline], scheduler: Scheduler) -> Tally:
    """Read the feed once for pipelines that have one grid. Their layers come in its shape."""
    own, segments = pipelines[0].own_grid, feed.segments()
    grid, tiles = (own or feed.record).grid, _tiles(feed, pipelines, segments)
    scans = _scans(feed, pipelines, grid, tiles, may_rerun=isinstance(scheduler, Cluster))
    windows = list(blocks.windows(segments, max(blocks.tile_size(scan.tile) for scan in scans)))
    if feed.times is not None and any(m.ordered for each in pipelines for m in each.metrics):
        windows = blocks.in_time_order(windows, feed.times)
    lanes = _lanes(windows, _lane_count(len(tiles), scheduler.threads * scheduler.tasks_per_thread))
    total = sum(scan.size for scan in scans) * sum(window.length for window in windows)
    with monitored(total, total * scans[0].inner_size) as monitor:
        tallies = scheduler.run(*build_graph(scans, lanes, monitor), monitor, scans[0])
    by_pipeline = zip(*(tally.found for tally in tallies), strict=True)
    layers = [
        [_joined(parts, tiles, grid.shape) for parts in zip(*by_tile, strict=True)]
        for by_tile in by_pipeline
    ]
    readers = tallies[:1] if own else tallies  # Every tile of an own grid reads the same values.
    dropped = sum((tally.dropped for tally in readers), feed.dropped)
    return Tally(layers, dropped, set().union(*(tally.seen for tally in tallies)))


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
