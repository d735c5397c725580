"""The scan of a transform's own grid: all the sources' sea states, carried to some of its cells."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._compiled import Array
from .._engine.progress import Monitor
from .._engine.scan import Scan, Tally, evenly
from .._errors import PluginError
from .._plugins.data import Batch, Seabed, SeaStates
from .._records.masking import impossible_values
from .._records.read_plan import Window
from . import boundary_samples as sources
from .boundary_samples import Offshore, mapped, rows_of
from .pipeline import Pipeline

CARRIED_VALUES = 1_500_000
"""That a transform gives at once: all that the outer cache holds, as each call has to set up."""
_WIDTHS = (192, 2048)
"""Cells at once: enough to repay setting up for many samples, and few enough to table each."""
_GOES_WITH = ("direction", "tz", "tp")


@dataclass(frozen=True)
class CarryingScan(Scan):
    """Its one pipeline is cut to `cells` only while it runs, so as to hold no second copy."""

    cells: Array | None = None

    def _own_pipelines(self) -> Sequence[Pipeline]:
        return self.pipelines if self.cells is None else [self.pipelines[0].on(self.cells)]

    def _take_in(
        self, pipelines: Sequence[Pipeline], tally: Tally, monitor: Monitor, window: Any
    ) -> None:
        [pipeline], [states] = pipelines, tally.found
        samples, blocks = [window], {}
        if isinstance(window, Window):
            blocks = window.read(self.tile)
            samples = list(sources.read(pipeline, window, blocks, self.finders, self.tile))
        for offshore in samples:
            for cells in _slices(pipeline, offshore.length):
                monitor.stop_if_cancelled()
                for batch in self._batches(pipeline, offshore, cells):
                    pipeline.update(states, batch)
        tally.dropped.update(impossible_values(blocks))

    def _weight(self, pipeline: Pipeline, offshore: Offshore, cells: slice) -> Array:
        own, weight = pipeline.own_grid, offshore.weight
        assert own is not None
        if weight.shape[1] > 1:
            weight = weight[
                :, _few(own.nearest[cells]) if own.columns is None else own.columns[cells]
            ]
        return self._without_gaps(weight, offshore.times, cells)

    def _batches(self, pipeline: Pipeline, offshore: Offshore, cells: slice) -> Iterator[Batch]:
        own, shape = pipeline.own_grid, (offshore.length, cells.stop - cells.start)
        assert own is not None
        nearest = _few(own.nearest[cells])
        near, depth = offshore.at(nearest), np.fmin(own.depth[np.newaxis, cells], np.inf)
        seabed = _below(pipeline, offshore, depth)
        sea = pipeline.transformed(_widened(offshore, own.sources.size), seabed, cells)
        is_blend = pipeline.from_climate and pipeline.transform and pipeline.transform.sources
        sea = sea if is_blend else replace(sea, weight=None)
        _check_shape(pipeline, sea, shape)
        weight = self._weight(pipeline, offshore, cells)
        weight = np.asarray(sea.weight) if sea.weight is not None else weight
        lacks = [n for n in _GOES_WITH if getattr(sea, n) is None and n in _wanted(pipeline)]
        sea = replace(sea, **{name: getattr(near.sea, name) for name in lacks})
        if own.has_clocks and not weight.all():  # Those times are another site's.
            sea = replace(sea, power=np.where(weight > 0, np.asarray(sea.power), np.nan))
        sea = pipeline.finished(sea, near.values, near.calm, shape)
        parts = {
            name: (labels, shares[nearest[0] if len(shares) > 1 else 0])
            for name, (labels, shares) in offshore.parts.items()
        }
        for rows in _months(offshore):
            part = near.part(rows)
            cut = mapped(partial(rows_of, rows=rows), sea)
            year, month = (
                (None, None)
                if part.months is None or part.months[0] < 0
                else divmod(int(part.months[0]), 12)
            )
            batch = Batch(
                cells=cells,
                sea=cut,
                power=np.asarray(cut.power),
                weight=np.ascontiguousarray(weight[rows], float),
                offshore=part.sea,
                seabed=_below(pipeline, part, depth),
                inputs=pipeline.inputs_in(part.values),
                time=None if month is None else part.times,
                month=None if month is None else month + 1,
                year=None if pipeline.from_climate else year,
            )
            batch._parts.update(parts)
            yield batch


def _wanted(pipeline: Pipeline) -> Sequence[str]:
    """A pooled metric says what it reads, and the transform may leave out the rest."""
    return [*pipeline.context.has, *pipeline.periods] if pipeline.classes else _GOES_WITH


def _below(pipeline: Pipeline, near: Offshore, depth: Array) -> Seabed:
    return replace(pipeline.seabed_in(near.values), depth=depth)


def _few(nearest: Array) -> Array:
    """One for all, if they are the same, which spares a copy for each cell."""
    return nearest[:1] if nearest[0] == nearest.min() == nearest.max() else nearest


def _slices(pipeline: Pipeline, column_values: int) -> Iterator[slice]:
    """The cells are in the order of their nearest sources, and in classes never mix two."""
    assert pipeline.own_grid is not None
    nearest, width = pipeline.own_grid.nearest, np.clip(CARRIED_VALUES // column_values, *_WIDTHS)
    changes = np.flatnonzero(np.diff(nearest)) + 1 if pipeline.classes else ()
    for first, after in itertools.pairwise([0, *changes, nearest.size]):
        yield from evenly(int(first), int(after), int(width))


def _months(offshore: Offshore) -> Iterator[slice]:
    changes = () if offshore.months is None else np.flatnonzero(np.diff(offshore.months)) + 1
    return itertools.starmap(slice, itertools.pairwise([0, *changes, offshore.length]))


def _widened(offshore: Offshore, count: int) -> SeaStates:
    """With a column for each source, though a climate's may all be the same."""
    shape = offshore.length, count
    return mapped(lambda values: np.broadcast_to(values, shape + values.shape[2:]), offshore.sea)


def _check_shape(pipeline: Pipeline, sea: SeaStates, shape: tuple[int, int]) -> None:
    assert pipeline.transform is not None
    widths = {
        name: np.shape(getattr(sea, name))[-1:] for name in ("hs", "te", "power", *_GOES_WITH)
    }
    widths["spectrum"] = sea.spectrum.variance.shape[1:2] if sea.spectrum else ()
    widths["weight"] = np.shape(sea.weight)[-1:] if sea.weight is not None else ()
    for name, width in widths.items():
        if width not in ((), (1,), shape[1:]):
            raise PluginError(
                f"The transform {pipeline.transform.name} gave {name} for other cells than those "
                "in hand."
            )
