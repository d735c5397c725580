"""The tasks of one tile: scan some of its windows, merge two partial results, and finish."""

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._domain.base import Tile
from .._domain.pipeline import Pipeline
from .._plugins.calling import call_plugin
from .._plugins.data import Layer, Layers
from .._plugins.specs import State
from .._plugins.usage_tracking import replace_untracked
from .progress import Monitor

# After an array of this size has been freed, glibc reuses memory for blocks, and does not map and
# zero new pages for each. That works only for arrays under 32 MB.
_ALLOCATOR_WARM_UP_BYTES = 31 * 2**20


class PartialResult(NamedTuple):
    """What one task hands to the next."""

    outputs: list[list[Any]]
    """For each metric of each pipeline, its state, or its layers once the tile is finished."""
    dropped: Counter[str]
    """The number of impossible values of each quantity."""
    seen: set[str]
    """The constants and options that plugins looked at."""


def start_metrics(pipeline: Pipeline, cell_count: int) -> list[State]:
    """Return an empty state for each of a pipeline's metrics."""
    return [
        call_plugin(metric, metric.start, cell_count, pipeline.get_context(metric))
        for metric in pipeline.metrics
    ]


def finish_metrics(pipeline: Pipeline, states: Sequence[State]) -> list[Layers]:
    """Return the layers of each metric. The later ones are told those of the core statistics."""
    layers_by_metric: list[Layers] = []
    known = dict(pipeline.known)
    with np.errstate(all="ignore"):
        for metric, state in zip(pipeline.metrics, states, strict=True):
            context = replace_untracked(pipeline.get_context(metric), known=known)
            layers = dict(call_plugin(metric, metric.finish, state, context))
            if not layers_by_metric:
                for name, layer in layers.items():
                    if isinstance(layer, Layer):
                        known[name] = layer.values.copy()
            layers_by_metric.append(layers)
    return layers_by_metric


@dataclass(frozen=True)
class Scan:
    """One tile's share of a pass over the record."""

    pipelines: Sequence[Pipeline]
    tile: Tile
    is_sent_away: bool = False
    """Whether it runs on a cluster. Its pipelines are then already cut to the tile's cells."""

    def prepare_for_cluster(self) -> "Scan":
        """Return a scan that holds only its own cells' data, as that is sent to a worker."""
        return replace(self, pipelines=self._subset_pipelines(), is_sent_away=True)

    def _subset_pipelines(self) -> Sequence[Pipeline]:
        # On threads they are cut only while a task runs, so that memory holds no second copy.
        if self.is_sent_away:
            return self.pipelines
        return [pipeline.subset(self.tile.cells) for pipeline in self.pipelines]

    def scan(self, monitor: Monitor, windows: Sequence[Any]) -> PartialResult:
        """Feed the sea states of some windows to the metrics, and return their states."""
        np.empty(_ALLOCATOR_WARM_UP_BYTES, np.uint8)
        dropped, seen = Counter[str](), set[str]()
        pipelines = [pipeline.track_usage(seen) for pipeline in self._subset_pipelines()]
        states = [start_metrics(pipeline, self.tile.cells.size) for pipeline in pipelines]
        domain = pipelines[0].domain
        for window in windows:
            with np.errstate(all="ignore"):
                for number, batch in domain.compute_batches(pipelines, self.tile, window, dropped):
                    monitor.stop_if_cancelled()
                    pipelines[number].update(states[number], batch)
            monitor.advance(self.tile.cells.size * window.length)
        if not self.tile.counts_dropped_values:
            dropped.clear()
        return PartialResult(states, dropped, seen)

    def merge(self, earlier: PartialResult, later: PartialResult) -> PartialResult:
        """Merge the states of two consecutive parts of the record."""
        if self.is_sent_away:
            # A cluster runs a task again if its worker is lost, so its inputs must not change.
            earlier = copy.deepcopy(earlier)
        merged = []
        for number, pipeline in enumerate(self.pipelines):
            states = zip(
                pipeline.metrics, earlier.outputs[number], later.outputs[number], strict=True
            )
            merged.append([call_plugin(metric, metric.merge, *pair) for metric, *pair in states])
        return PartialResult(merged, earlier.dropped + later.dropped, earlier.seen | later.seen)

    def finish(self, scanned: PartialResult) -> PartialResult:
        """Turn the states of the whole record into layers."""
        seen = set(scanned.seen)
        layers = [
            finish_metrics(pipeline.track_usage(seen), states)
            for pipeline, states in zip(self._subset_pipelines(), scanned.outputs, strict=True)
        ]
        return PartialResult(layers, scanned.dropped, seen)
