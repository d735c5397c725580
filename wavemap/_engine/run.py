"""Run one pass over a record: build its task graph, compute it, and assemble the tiles."""

import itertools
import math
import uuid
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._compiled import Array
from .._domain.base import Budget, TileGroup
from .._domain.pipeline import Pipeline
from .._errors import PluginError
from .._plugins.data import Flag, Layer, Layers
from .._records.read_plan import ReadPlan
from .progress import Monitor, show_progress
from .scan import PartialResult, Scan, start_metrics
from .schedulers import Cluster, Graph, Scheduler

# The most memory that one thread's metric states may take. Tiles are made small enough for it.
STATE_BYTES = 256 * 2**20
# A thread may exceed that by this factor to avoid decompressing a chunk twice.
_MAX_BUDGET_OVERRUN = 4
# States that take under this share of the budget are started and merged in a few milliseconds.
_SMALL_STATE_SHARE = 0.05
# With this many tasks for each thread, an uneven last round wastes little time.
_TASKS_PER_THREAD = 8


class ScanGroup(NamedTuple):
    """Scans that read the same windows, which are grouped into partitions of consecutive times."""

    scans: Sequence[Scan]
    partitions: Sequence[Sequence[Any]]


def _measure_state_bytes(pipeline: Pipeline) -> int:
    """Return the memory that the states of a pipeline's metrics take for one cell."""
    one_cell = pipeline.subset(np.zeros(1, int))
    one_cell = replace(one_cell, context=replace(one_cell.context, known=one_cell.known))
    states = start_metrics(one_cell, 1)
    return sum(getattr(part, "nbytes", 8) for state in states for part in state.values())


def _make_budget(pipelines: Sequence[Pipeline], cell_count: int, scheduler: Scheduler) -> Budget:
    bytes_per_cell = max(sum(map(_measure_state_bytes, pipelines)), 1)
    most_cells = max(STATE_BYTES // bytes_per_cell, 1)
    overrun = 1.0
    if cell_count > most_cells:
        overrun = min(_MAX_BUDGET_OVERRUN, scheduler.memory_per_thread / STATE_BYTES)
    return Budget(most_cells, int(most_cells * overrun), _TASKS_PER_THREAD * scheduler.threads)


def _count_partitions(tile_count: int, slots: int, has_small_states: bool) -> int:
    """Return the number of tasks into which each tile's times are divided.

    Each task costs a state and a merge. Land makes tiles unequal, so where that cost is low there
    are more tasks, which the threads can share evenly.
    """
    for_enough_tasks = math.ceil(_TASKS_PER_THREAD * slots / tile_count)
    if has_small_states and tile_count > 1:
        return 2 * for_enough_tasks
    for_equal_shares = math.lcm(tile_count, slots) // tile_count
    return min(for_equal_shares, for_enough_tasks)


def _partition(windows: Sequence[Any], count: int) -> list[Sequence[Any]]:
    """Divide windows into that many consecutive runs with about the same number of times."""
    ends = np.cumsum([window.length for window in windows])
    targets = np.linspace(0, ends[-1], count + 1)[1:]
    cuts = np.unique(np.searchsorted(ends, targets) + 1)
    return [windows[start:stop] for start, stop in itertools.pairwise([0, *cuts])]


def _add_merge_tree(graph: Graph, scan: Scan, keys: list[Any], prefix: tuple[str, int]) -> Any:
    """Add tasks that merge neighbours, which keeps the time order, and return the last key."""
    while len(keys) > 1:
        merged_keys: list[Any] = []
        for earlier, later in zip(keys[::2], keys[1::2], strict=False):
            merged_keys.append((*prefix, len(graph)))
            graph[merged_keys[-1]] = (partial(scan.merge), earlier, later)
        if len(keys) % 2:
            merged_keys.append(keys[-1])
        keys = merged_keys
    return keys[0]


def build_graph(
    groups: Sequence[ScanGroup], monitor: Monitor
) -> tuple[Graph, list[Any], dict[Any, int]]:
    """Return the Dask graph, the key of each tile's layers, and each scanning task's samples."""
    token = uuid.uuid4().hex
    graph: Graph = {}
    result_keys: list[Any] = []
    samples_by_key = {}
    for group_number, (scans, partitions) in enumerate(groups):
        # Wrapped in a function, so that Dask does not search the windows for keys.
        for number, windows in enumerate(partitions):
            graph[f"windows-{token}", group_number, number] = (partial(tuple, windows),)
        for scan in scans:
            tile_number, scan_keys = len(result_keys), []
            for number, windows in enumerate(partitions):
                key = f"scan-{token}", tile_number, number
                windows_key = f"windows-{token}", group_number, number
                graph[key] = (partial(scan.scan, monitor), windows_key)
                time_count = sum(window.length for window in windows)
                samples_by_key[key] = scan.tile.cells.size * time_count
                scan_keys.append(key)
            merged_key = _add_merge_tree(graph, scan, scan_keys, (f"merge-{token}", tile_number))
            result_keys.append((f"finish-{token}", tile_number))
            graph[result_keys[-1]] = (partial(scan.finish), merged_key)
    return graph, result_keys, samples_by_key


def _compute(groups: Sequence[ScanGroup], scheduler: Scheduler) -> Sequence[PartialResult]:
    """Return the finished result of each tile."""
    scans = [scan for group in groups for scan in group.scans]
    sample_count = window_count = 0
    for group in groups:
        windows = [window for partition in group.partitions for window in partition]
        cell_count = sum(scan.tile.cells.size for scan in group.scans)
        sample_count += cell_count * sum(window.length for window in windows)
        window_count += len(windows)
    first = scans[0]
    with show_progress(sample_count, sample_count * first.tile.values_per_sample) as monitor:
        if len(scans) == window_count == 1 and not isinstance(scheduler, Cluster):
            # A single task is run here, which saves the time of importing Dask.
            return [first.finish(first.scan(monitor, groups[0].partitions[0]))]
        return scheduler.run(*build_graph(groups, monitor), monitor, first)


def _assemble(
    layers_by_tile: Sequence[Layers], cells_by_tile: Sequence[Array], shape: tuple[int, ...]
) -> Layers:
    """Put one metric's layers from all the tiles onto the result's grid."""
    layers: Layers = {}
    for name, first in layers_by_tile[0].items():
        if not isinstance(first, Layer | Flag):
            raise PluginError(
                f"A metric returned {name} as {type(first).__name__}. It must be a wavemap.Layer "
                "or a wavemap.Flag."
            )
        field = "values" if isinstance(first, Layer) else "cells"
        arrays = [np.asarray(getattr(tile_layers[name], field)) for tile_layers in layers_by_tile]
        row_shape, dtype = arrays[0].shape[1:], arrays[0].dtype
        blank = np.nan if dtype.kind == "f" else 0
        assembled = np.full((math.prod(shape), *row_shape), blank, dtype)
        for array, cells in zip(arrays, cells_by_tile, strict=True):
            if array.shape[:1] != cells.shape:
                raise PluginError(
                    f"The layer {name} has shape {array.shape}. It must have one row for each of "
                    f"the {cells.size:,} cells of the metric's state."
                )
            assembled[cells] = array
        changes: dict[str, Any] = {field: assembled.reshape(*shape, *row_shape)}
        layers[name] = replace(first, **changes)
    return layers


def run(read_plan: ReadPlan, pipelines: Sequence[Pipeline], scheduler: Scheduler) -> PartialResult:
    """Read the record once, for pipelines that share a domain, and return their layers."""
    domain = pipelines[0].domain
    grid = domain.get_grid(read_plan.record)
    budget = _make_budget(pipelines, grid.size, scheduler)
    tile_groups = domain.make_tiles(read_plan, pipelines, budget)
    tiles = [tile for group in tile_groups for tile in group.tiles]

    has_small_states = tiles[0].cells.size < budget.cells * _SMALL_STATE_SHARE
    slots = scheduler.threads * scheduler.tasks_per_thread
    partition_count = _count_partitions(len(tiles), slots, has_small_states)
    scan_groups = []
    for group in tile_groups:
        scans = [Scan(pipelines, tile) for tile in group.tiles]
        if isinstance(scheduler, Cluster):
            scans = [scan.prepare_for_cluster() for scan in scans]
        scan_groups.append(ScanGroup(scans, _partition(group.windows, partition_count)))
    results = _compute(scan_groups, scheduler)

    cells_by_tile, layers = [tile.cells for tile in tiles], []
    for number in range(len(pipelines)):
        by_metric = zip(*(result.outputs[number] for result in results), strict=True)
        layers.append([_assemble(by_tile, cells_by_tile, grid.shape) for by_tile in by_metric])
    dropped, seen = read_plan.dropped.copy(), set()
    reports: list[TileGroup | PartialResult] = [*tile_groups, *results]
    for part in reports:
        dropped += part.dropped
        seen |= part.seen
    return PartialResult(layers, dropped, seen)
