"""Ice in a pass: finding long gaps across the ends of windows, and making them calm."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._compiled import Array
from .._plugins.kinds import Metric, State
from .._plugins.values import Batch, Context, Flag, SeaStates
from .._records import ice
from .._records.feed import Feed, Window
from .._records.piece import Block, Tile
from .._records.times import matching

_OFTEN = 0.05


@dataclass(frozen=True)
class GapFinder:
    """Finds where one quantity of a grid is missing for long enough to be ice."""

    name: str
    segments: Sequence[Window]
    times: Array
    weights: Array

    @classmethod
    def of(cls, feed: Feed, name: str) -> "GapFinder":
        if feed.cut_from is not None:  # What is ice does not hang on what it is compared with.
            feed = feed.at(feed.cut_from)
        assert feed.times is not None
        return cls(name, feed.only([name]).segments(), feed.times, feed.weights[:, 0])

    def _missing(self, window: Window, blocks: Mapping[str, Block]) -> Array:
        conversion = window.conversions[self.name]
        assert conversion is not None
        values = conversion(
            {n: replace(blocks[n], tally=Counter()).decode() for n in conversion.inputs}
        )
        return np.asarray(np.isnan(values).reshape(*values.shape[:2], -1).all(axis=2))

    def long_gaps(self, window: Window, blocks: Mapping[str, Block], tile: Tile) -> Array:
        """Of shape (time, cell). What lies either side is read only if the answer hangs on it."""
        own = np.searchsorted(self.times, np.asarray(window.times))
        clock = np.cumsum(self.weights)
        ends = clock[own[0]] - self.weights[own[0]] - ice.SHORTEST, clock[own[-1]] + ice.SHORTEST
        first, last = np.searchsorted(clock, ends)
        around, rows = slice(first, last + 1), own - first
        inside = self._missing(window, blocks)
        missing = np.empty((self.times[around].size, inside.shape[1]), dtype=bool)

        def long(elsewhere: bool | None = None) -> Array:
            if elsewhere is not None:
                missing[:] = elsewhere
            missing[rows] = inside
            return np.asarray(ice.gap_lengths(missing, self.weights[around])[rows] >= ice.SHORTEST)

        if np.array_equal(surely := long(elsewhere=False), long(elsewhere=True)):
            return surely
        others = np.delete(self.times[around], rows)
        for segment in self.segments:
            if (places := matching(others, np.asarray(segment.times))[1]).size:
                part = segment.part(places)
                found = self._missing(part, part.read(tile))
                missing[np.searchsorted(self.times[around], np.asarray(part.times))] = found
        return long()


def calmed(sea: SeaStates, calm: Array) -> SeaStates:
    """With a flat calm in these samples. Its periods are there only so that nothing is NaN."""
    flat = {"hs": 0, "te": 1, "tz": 1, "tp": 1, "power": 0}
    changes: dict[str, Any] = {
        name: np.where(calm, value, getattr(sea, name))
        for name, value in flat.items()
        if getattr(sea, name) is not None
    }
    if sea.spectrum:
        variance = np.where(calm[..., np.newaxis, np.newaxis], 0, sea.spectrum.variance)
        changes["spectrum"] = replace(sea.spectrum, variance=variance)
    return replace(sea, **changes, extra={**sea.extra, "iced": calm})


def _update(state: State, batch: Batch, context: Context) -> None:
    concentration = batch.sea.extra["ice"]
    state["unknown"][:, batch.cells] += batch.total(np.isnan(concentration)), batch.total()
    state["iced"][batch.cells] += (concentration > ice.COVER).any(axis=0)


def _finish(state: State, context: Context) -> dict[str, Flag]:
    doubtful = state["iced"] & (np.divide(*state["unknown"]) > _OFTEN)
    reason = "there is ice at some times, and at many others it is not known, so none is taken"
    return {"ice_unknown": Flag(doubtful, reason)}


UNKNOWN_ICE = Metric(
    name="unknown-ice",
    start=lambda cells, context: {"unknown": np.zeros((2, cells)), "iced": np.zeros(cells, bool)},
    update=_update,
    finish=_finish,
)
