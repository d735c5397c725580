"""Run one pass over a record: build its task graph, compute it, and assemble the tiles."""

import itertools
import math
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._compiled import Array
from .._domain.base import Budget, LoadedSamples, SharedWindow
from .._domain.pipeline import Pipeline
from .._errors import PluginError
from .._memory import release_freed_memory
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
# On a larger grid, the tiles' freed memory is worth returning to the system.
_LARGE_GRID_CELLS = 100_000


class ScanGroup(NamedTuple):
    """Scans that read the same windows, which are grouped into partitions of consecutive times."""

    scans: Sequence[Scan]
    partitions: Sequence[Sequence[Any]]
    prepare: Callable[..., LoadedSamples] | None = None
    cluster_count: int = 0

    def count_samples(self, windows: Sequence[Any]) -> int:
        """Return the number of samples that each cell gets from one partition."""
        return self.cluster_count or sum(window.length for window in windows)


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


def _report_reading(samples: LoadedSamples) -> PartialResult:
    return PartialResult([], samples.dropped, samples.seen)


def _scan_loaded(scan: Scan, monitor: Monitor, samples: LoadedSamples) -> PartialResult:
    return scan.scan(monitor, samples.parts)


def _wrap_windows(windows: Sequence[Any]) -> LoadedSamples:
    return LoadedSamples(windows, Counter(), set())


class _GraphBuilder:
    """Builds the Dask graph of one pass."""

    def __init__(self, monitor: Monitor) -> None:
        self.graph: Graph = {}
        # The keys of each tile's layers, and of what was learnt in reading for several tiles.
        self.result_keys: list[Any] = []
        self.report_keys: list[Any] = []
        self.samples_by_key: dict[Any, int] = {}
        self._monitor = monitor
        self._token = uuid.uuid4().hex
        self._shared_keys: dict[SharedWindow, Any] = {}

    def _add(self, kind: str, function: Callable[..., Any], *keys: Any) -> Any:
        # Arguments are bound into the function, so that Dask does not search them for keys.
        key = f"{kind}-{self._token}", len(self.graph)
        self.graph[key] = (partial(function), *keys)
        return key

    def _add_reading(self, kind: str, function: Callable[..., LoadedSamples], *keys: Any) -> Any:
        key = self._add(kind, function, *keys)
        self.report_keys.append(self._add("report", _report_reading, key))
        return key

    def _add_partition(self, group: ScanGroup, windows: Sequence[Any]) -> Any:
        if group.prepare is None:
            return self._add("windows", partial(_wrap_windows, windows))
        if not isinstance(windows[0], SharedWindow):
            return self._add_reading("prepare", partial(group.prepare, *windows))
        for window in windows:
            if window not in self._shared_keys:
                self._shared_keys[window] = self._add_reading("load", window.load)
        keys = [self._shared_keys[window] for window in windows]
        return self._add_reading("prepare", group.prepare, *keys)

    def _add_merge_tree(self, scan: Scan, keys: list[Any]) -> Any:
        """Add tasks that merge neighbours, which keeps the time order, and return the last key."""
        while len(keys) > 1:
            pairs = zip(keys[::2], keys[1::2], strict=False)
            unpaired = keys[-1:] if len(keys) % 2 else []
            keys = [*(self._add("merge", scan.merge, *pair) for pair in pairs), *unpaired]
        return keys[0]

    def add_group(self, group: ScanGroup) -> None:
        sample_keys = [self._add_partition(group, windows) for windows in group.partitions]
        for scan in group.scans:
            scan_keys = []
            for windows, sample_key in zip(group.partitions, sample_keys, strict=True):
                key = self._add("scan", partial(_scan_loaded, scan, self._monitor), sample_key)
                self.samples_by_key[key] = scan.tile.cells.size * group.count_samples(windows)
                scan_keys.append(key)
            merged_key = self._add_merge_tree(scan, scan_keys)
            self.result_keys.append(self._add("finish", scan.finish, merged_key))


def build_graph(
    groups: Sequence[ScanGroup], monitor: Monitor
) -> tuple[Graph, list[Any], dict[Any, int]]:
    """Return the Dask graph, the keys to compute, and the samples of each scanning task.

    The keys are those of each tile's layers, followed by those that report on shared reading.
    """
    builder = _GraphBuilder(monitor)
    for group in groups:
        builder.add_group(group)
    return builder.graph, [*builder.result_keys, *builder.report_keys], builder.samples_by_key


def _compute(groups: Sequence[ScanGroup], scheduler: Scheduler) -> Sequence[PartialResult]:
    """Return the finished result of each tile, followed by the reports on shared reading."""
    scans = [scan for group in groups for scan in group.scans]
    sample_count = window_count = 0
    for group in groups:
        cell_count = sum(scan.tile.cells.size for scan in group.scans)
        sample_count += cell_count * sum(map(group.count_samples, group.partitions))
        window_count += sum(map(len, group.partitions))
    first = scans[0]
    is_one_task = len(scans) == window_count == 1 and groups[0].prepare is None
    with show_progress(sample_count, sample_count * first.tile.values_per_sample) as monitor:
        if is_one_task and not isinstance(scheduler, Cluster):
            # A single task is run here, which saves the time of importing Dask.
            return [first.finish(first.scan(monitor, groups[0].partitions[0]))]
        return scheduler.run(*build_graph(groups, monitor), monitor, first)


def _assemble(
    layers_by_tile: Sequence[dict[str, Any]], cells_by_tile: Sequence[Array], shape: tuple[int, ...]
) -> Layers:
    """Put one metric's layers from all the tiles onto the result's grid.

    Each layer is removed from its tiles when it is done, so that a large result is not held twice.
    """
    layers: Layers = {}
    for name, first in list(layers_by_tile[0].items()):
        if not isinstance(first, Layer | Flag):
            raise PluginError(
                f"A metric returned {name} as {type(first).__name__}. It must be a wavemap.Layer "
                "or a wavemap.Flag."
            )
        field = "values" if isinstance(first, Layer) else "cells"
        arrays = [
            np.asarray(getattr(tile_layers.pop(name), field)) for tile_layers in layers_by_tile
        ]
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
        del arrays
        if len(assembled) > _LARGE_GRID_CELLS:
            release_freed_memory()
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
        partitions = _partition(group.windows, 1 if group.cluster_count else partition_count)
        scan_groups.append(ScanGroup(scans, partitions, group.prepare, group.cluster_count))
    reports = _compute(scan_groups, scheduler)
    dropped, seen = read_plan.dropped.copy(), set()
    for part in reports:
        dropped += part.dropped
        seen |= part.seen
    outputs_by_tile = [
        [[dict(layers) for layers in by_metric] for by_metric in result.outputs]
        for result in reports[: len(tiles)]
    ]
    del reports, part
    if grid.size > _LARGE_GRID_CELLS:
        release_freed_memory()

    cells_by_tile, layers = [tile.cells for tile in tiles], []
    for number in range(len(pipelines)):
        by_metric = zip(*(outputs[number] for outputs in outputs_by_tile), strict=True)
        layers.append([_assemble(by_tile, cells_by_tile, grid.shape) for by_tile in by_metric])
    return PartialResult(layers, dropped, seen)
