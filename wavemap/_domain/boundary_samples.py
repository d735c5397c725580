"""Samples of all the sources of a transform's own grid, with the method run on them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._compiled import Array
from .._plugins.data import SeaStates
from .._records.file_variable import Block, Tile
from .._records.gaps import is_missing
from .._records.long_gaps import GapFinder
from .._records.read_plan import Window
from .._records.weights import nearest_index, usual_steps
from . import mixture
from .pipeline import Pipeline, weights_of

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
    """Since year 0. A climate's are in that year, or −1 for none."""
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
    decoded = window.decode(blocks, slice(None), slice(0, width))
    whole, weights = {name: own[:, sources] for name, own in decoded.items()}, window.weight
    if weights.shape[1] > 1 and pipeline.own_grid.columns is None:
        weights = weights[:, sources]
    if pipeline.own_grid.has_clocks and window.times is not None:
        whole = _held(whole, pipeline, window.times)
    for rows in (slice(n, n + _MOST_ROWS) for n in range(0, window.length, _MOST_ROWS)):
        part, values = window.part(rows), _named(partial(rows_of, rows=rows), whole)
        calm = pipeline.surface.calm(values, None if long_gap is None else long_gap[rows])
        sea = pipeline.offshore(values, calm, slice(None))
        offshore = Offshore(sea, values, calm, weights[rows], part.times, part.months)
        if pipeline.from_climate:
            yield from _of_climate(offshore, pipeline)
        else:
            yield _counting(offshore, pipeline, sources.size)


def _counting(offshore: Offshore, pipeline: Pipeline, sources: int) -> Offshore:
    """With no Hs for a sea state that does not count, as when wind blows over ice."""
    sea, shape = offshore.sea, (offshore.length, sources)
    bare = SeaStates(hs=sea.hs, te=sea.te, power=np.zeros(1, np.float32))
    power = pipeline.finished(bare, offshore.values, offshore.calm, shape).power
    if not (left_out := np.isnan(np.asarray(power)) & np.isfinite(sea.hs + sea.te)).any():
        return offshore
    return replace(offshore, sea=replace(sea, hs=np.where(left_out, np.nan, sea.hs)))


def _held(values: Mapping[str, Array], pipeline: Pipeline, times: Array) -> dict[str, Array]:
    """Sites keep their own clocks. Each one's sample holds for half its step on either side."""
    missing = np.any([is_missing(values[name]) for name in pipeline.inputs], axis=0)
    running = (~missing[1:] & ~missing[:-1]).sum(axis=0)
    if np.all(2 * running >= (~missing).sum(axis=0)):  # They share a clock, and a gap is a gap.
        return dict(values)
    rows, sources = np.indices(missing.shape)
    for own, taken in zip(map(np.flatnonzero, ~missing.T), rows.T, strict=True):
        if own.size:
            nearest = nearest_index(times[own], times)
            holds = 2 * np.abs(times[own][nearest] - times) <= usual_steps(times[own])[nearest]
            taken[holds] = own[nearest][holds]
    return _named(lambda each: each if len(each) == 1 else each[rows, sources], values)


def _of_climate(offshore: Offshore, pipeline: Pipeline) -> Iterator[Offshore]:
    """In order of month. No two sources have sea states at one time, so a blend takes turns."""
    assert pipeline.own_grid is not None
    assert pipeline.transform is not None
    count, weight, month = (
        pipeline.own_grid.sources.size,
        weights_of(offshore.sea),
        offshore.sea.month,
    )
    sea = replace(offshore.sea, weight=None, month=None)
    whole = replace(
        offshore, sea=sea, weight=weight, months=None if month is None else month.astype(int) - 1
    )
    whole = whole if month is None else whole.part(np.argsort(month, kind="stable"))
    if pipeline.transform.sources is None:
        yield whole
        return
    weight = np.broadcast_to(whole.weight, (whole.length, count))
    unlike = mixture.unlikeness(np.atleast_2d(whole.sea.hs), weight, whole.months)
    for source, own in enumerate(weight.T):
        if (rows := np.flatnonzero(own)).size:
            alone, part = np.zeros((rows.size, count)), whole.part(rows)
            alone[:, source] = own[rows] / own.sum()
            states = part.at(np.array([source])).sea
            extra = {**states.extra, mixture.UNLIKE: unlike[[source]]}
            states = replace(states, weight=alone, extra=extra)
            yield replace(part, sea=states, weight=alone)
