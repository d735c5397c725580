"""Finding the long gaps in a gridded record, including those that cross the ends of a window."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._compiled import Array
from .file_variable import Block, Hyperslab
from .gaps import is_missing, measure_gap_lengths
from .read_plan import ReadPlan, Window
from .times import match_times


@dataclass(frozen=True)
class GapFinder:
    """Finds where the quantity `name` is missing for `min_duration` seconds or more."""

    name: str
    min_duration: float
    segments: Sequence[Window]
    times: Array
    weights: Array

    @classmethod
    def from_read_plan(cls, read_plan: ReadPlan, name: str, min_duration: float) -> GapFinder:
        # The length of a gap must not depend on which times a comparison has selected or masked.
        read_plan = replace(read_plan, valid=None)
        if read_plan.all_times is not None:
            read_plan = read_plan.select_times(read_plan.all_times)
        assert read_plan.times is not None
        segments = read_plan.select_names([name]).segments()
        return cls(name, min_duration, segments, read_plan.times, read_plan.weights[:, 0])

    def _find_missing(self, window: Window, blocks: Mapping[str, Block]) -> Array:
        conversion = window.conversions[self.name]
        assert conversion is not None
        # Each block is copied with new counts, so that no value is counted twice.
        inputs = {
            name: replace(blocks[name], counts=Counter()).decode() for name in conversion.inputs
        }
        return is_missing(conversion(inputs))

    def find_long_gaps(self, window: Window, blocks: Mapping[str, Block], tile: Hyperslab) -> Array:
        """Return a (time, cell) mask of the window's samples that are in a long gap.

        The times before and after the window are read only if the answer depends on them.
        """
        time_indices = np.searchsorted(self.times, np.asarray(window.times))
        elapsed = np.cumsum(self.weights)
        start = elapsed[time_indices[0]] - self.weights[time_indices[0]]
        end = elapsed[time_indices[-1]]
        first, last = np.searchsorted(elapsed, (start - self.min_duration, end + self.min_duration))
        padded_times = self.times[first : last + 1]
        padded_weights = self.weights[first : last + 1]
        window_rows = time_indices - first
        missing_in_window = self._find_missing(window, blocks)

        def mark_long_gaps(missing: Array) -> Array:
            missing[window_rows] = missing_in_window
            lengths = measure_gap_lengths(missing, padded_weights)[window_rows]
            return np.asarray(lengths >= self.min_duration)

        missing = np.zeros((padded_times.size, missing_in_window.shape[1]), dtype=bool)
        certainly_long = mark_long_gaps(missing)
        missing[:] = True
        possibly_long = mark_long_gaps(missing)
        if np.array_equal(certainly_long, possibly_long):
            return certainly_long

        padding_times = np.delete(padded_times, window_rows)
        for segment in self.segments:
            segment_indices = match_times(padding_times, np.asarray(segment.times))[1]
            if segment_indices.size:
                padding = segment.select_times(segment_indices)
                padding_rows = np.searchsorted(padded_times, np.asarray(padding.times))
                missing[padding_rows] = self._find_missing(padding, padding.read(tile))
        return mark_long_gaps(missing)
