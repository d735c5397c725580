"""Bins that are even in the logarithm, for histograms of bounded size."""

from dataclasses import dataclass

import numpy as np

from wavemap import Array


@dataclass(frozen=True)
class LogBins:
    """From 2**`lowest` to 2**`highest`. Values beyond go into the end bins."""

    lowest: int
    highest: int
    per_octave: int

    @property
    def size(self) -> int:
        return (self.highest - self.lowest) * self.per_octave

    def position(self, values: Array) -> Array:
        place = np.log2(np.maximum(values, 2.0**self.lowest))
        place -= self.lowest
        place *= self.per_octave
        return np.asarray(np.minimum(place, self.size - 1, out=place))
