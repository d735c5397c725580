"""Finding the long runs of missing samples in a grid, across the ends of windows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._compiled import Array
from .file_variable import Block, Hyperslab
from .gaps import gap_lengths, is_missing
from .read_plan import ReadPlan, Window
from .times import matching


@dataclass(frozen=True)
class GapFinder:
    """Finds where one quantity is missing for `shortest` seconds or more."""

    name: str
    shortest: float
    segments: Sequence[Window]
    times: Array
    weights: Array

    @classmethod
    def from_read_plan(cls, feed: ReadPlan, name: str, shortest: float) -> GapFinder:
        if feed.cut_from is not None:  # A gap's length does not hang on what it is compared with.
            feed = feed.select_times(feed.cut_from)
        assert feed.times is not None
        return cls(
            name, shortest, feed.select_names([name]).segments(), feed.times, feed.weights[:, 0]
        )

    def _missing(self, window: Window, blocks: Mapping[str, Block]) -> Array:
        conversion = window.conversions[self.name]
        assert conversion is not None
        raw = {name: replace(blocks[name], tally=Counter()).decode() for name in conversion.inputs}
        return is_missing(conversion(raw))

    def find_long_gaps(self, window: Window, blocks: Mapping[str, Block], tile: Hyperslab) -> Array:
        """Of shape (time, cell). What lies either side is read only if the answer hangs on it."""
        own = np.searchsorted(self.times, np.asarray(window.times))
        elapsed = np.cumsum(self.weights)
        start, end = elapsed[own[0]] - self.weights[own[0]], elapsed[own[-1]]
        first, last = np.searchsorted(elapsed, (start - self.shortest, end + self.shortest))
        around, rows = slice(first, last + 1), own - first
        inside = self._missing(window, blocks)
        missing = np.empty((self.times[around].size, inside.shape[1]), dtype=bool)

        def long(elsewhere: bool | None = None) -> Array:
            if elsewhere is not None:
                missing[:] = elsewhere
            missing[rows] = inside
            return np.asarray(gap_lengths(missing, self.weights[around])[rows] >= self.shortest)

        if np.array_equal(surely := long(elsewhere=False), long(elsewhere=True)):
            return surely
        others = np.delete(self.times[around], rows)
        for segment in self.segments:
            if (places := matching(others, np.asarray(segment.times))[1]).size:
                part = segment.select_times(places)
                found = self._missing(part, part.read(tile))
                missing[np.searchsorted(self.times[around], np.asarray(part.times))] = found
        return long()
