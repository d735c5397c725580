"""Samples of all the sources of a transform's own grid, with the method run on them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._compiled import Array
from .._plugins.values import SeaStates
from .._records.feed import Window
from .._records.long_gaps import GapFinder
from .._records.piece import Block, Tile
from .pipeline import Pipeline, by_month

_MOST_ROWS = 3000
"""A year at three hours. A transform gets them at once, which spreads the cost of setting up."""
_FIELDS = ("hs", "te", "tz", "tp", "direction", "power")


def _each(function: Callable[..., Array], *arrays: Any) -> Any:
    return None if arrays[0] is None else function(*map(np.atleast_2d, arrays))


def _named(function: Callable[..., Array], *named: Mapping[str, Array]) -> dict[str, Array]:
    return {name: _each(function, *(own[name] for own in named)) for name in named[0]}


def mapped(function: Callable[..., Array], *seas: SeaStates) -> SeaStates:
    """With each array of shape (sample, cell, ...) made from those of the same name in `seas`."""
    arrays = {name: _each(function, *(getattr(sea, name) for sea in seas)) for name in _FIELDS}
    if spectrum := seas[0].spectrum:
        variance = function(*(sea.spectrum.variance for sea in seas if sea.spectrum))
        spectrum = replace(spectrum, variance=variance)
    extra = _named(function, *(sea.extra for sea in seas))
    return replace(seas[0], **arrays, spectrum=spectrum, extra=extra)


def rows_of(values: Array, rows: Array | slice) -> Array:
    return values if len(values) == 1 else values[rows]


@dataclass(frozen=True)
class Offshore:
    """Its arrays broadcast to (sample, source, ...)."""

    sea: SeaStates
    values: Mapping[str, Array]
    calm: Array | None
    weight: Array
    """With a column for each source or for all, unless the grid's cells have their own."""
    times: Array | None = None
    months: Array | None = None
    """Since year 0. A climate's are all one, of that year."""
    parts: Mapping[str, tuple[Sequence[int], Array]] = field(default_factory=dict)
    """Where each sample stands for many: labels of `month`, `year` and `count`, with the weight
    that each has, of shape (source, sample, label). One source may stand for all."""

    @property
    def length(self) -> int:
        return len(self.weight)

    def _with(self, function: Callable[[Array], Array]) -> Offshore:
        sea, values = mapped(function, self.sea), _named(function, self.values)
        return replace(self, sea=sea, values=values, calm=_each(function, self.calm))

    def at(self, sources: Array) -> Offshore:
        """With these columns of all but its weights."""
        return self._with(lambda x: x if x.shape[1] == 1 else x.take(sources, axis=1))

    def part(self, rows: Array | slice) -> Offshore:
        times, months = (None if x is None else x[rows] for x in (self.times, self.months))
        cut = self._with(lambda values: rows_of(values, rows))
        return replace(cut, weight=self.weight[rows], times=times, months=months)

    @classmethod
    def joined(cls, parts: Sequence[Offshore]) -> Offshore:
        def stacked(*arrays: Array) -> Array:
            pairs = zip(parts, arrays, strict=True)
            rest = np.broadcast_shapes(*(values.shape[1:] for values in arrays))
            return np.concatenate([np.broadcast_to(x, (part.length, *rest)) for part, x in pairs])

        times, months = (
            None if own[0] is None else np.concatenate(own)
            for own in zip(*((part.times, part.months) for part in parts), strict=True)
        )
        return cls(
            mapped(stacked, *(part.sea for part in parts)),
            _named(stacked, *(part.values for part in parts)),
            _each(stacked, *(part.calm for part in parts)),
            stacked(*(part.weight for part in parts)),
            times,
            months,
        )


def read(
    pipeline: Pipeline,
    window: Window,
    blocks: Mapping[str, Block],
    finders: Mapping[str, GapFinder],
    tile: Tile,
) -> Iterator[Offshore]:
    """From the blocks of a `tile` that is all of the input."""
    assert pipeline.own_grid is not None
    sources, width = pipeline.own_grid.sources, int(np.prod([part.stop for part in tile]))
    finder = finders.get(pipeline.inputs[0])
    long_gap = finder.long_gaps(window, blocks, tile)[:, sources] if finder else None
    for first in range(0, window.length, _MOST_ROWS):
        rows = slice(first, first + _MOST_ROWS)
        part, decoded = window.part(rows), window.decode(blocks, rows, slice(0, width))
        values = {name: own[:, sources] for name, own in decoded.items()}
        calm = pipeline.surface.calm(values, None if long_gap is None else long_gap[rows])
        sea, weight = pipeline.offshore(values, calm, slice(None)), part.weight
        if weight.shape[1] > 1 and pipeline.own_grid.columns is None:
            weight = weight[:, sources]
        offshore = Offshore(sea, values, calm, weight, part.times, part.months)
        yield from _of_climate(offshore, pipeline) if pipeline.from_climate else [offshore]


def _of_climate(offshore: Offshore, pipeline: Pipeline) -> Iterator[Offshore]:
    """By month. No two sources' sea states are at one time, so a blend takes one after another."""
    assert pipeline.own_grid is not None
    assert pipeline.transform is not None
    count, months = pipeline.own_grid.sources.size, list(by_month(offshore.sea))
    total = np.broadcast_to(sum(weight.sum(axis=0) for _, weight, _ in months), count)
    for sea, weight, month in months:
        dates = None if month is None else np.full(len(weight), month - 1)
        whole = replace(offshore, sea=replace(sea, weight=weight), weight=weight, months=dates)
        if pipeline.transform.sources is None:
            yield whole
            continue
        for source, own in enumerate(np.broadcast_to(weight, (len(weight), count)).T):
            if (rows := np.flatnonzero(own)).size:
                alone = np.zeros((rows.size, count))
                alone[:, source] = own[rows] / total[source]
                part = whole.part(rows)
                states = replace(part.at(np.array([source])).sea, weight=alone, month=None)
                yield replace(part, sea=states, weight=alone)
