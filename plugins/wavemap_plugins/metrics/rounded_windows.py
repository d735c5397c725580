"""Count weather windows correctly when the wave heights are rounded.

A height recorded as 1.5 m, to the nearest 0.1 m, lay between 1.45 and 1.55 m. Counting it as too
high gives the windows for a limit of 1.45 m, and counting it as workable gives those for 1.55 m.
The mean of the two counts gives the windows for the limit of 1.5 m that was asked for.
"""

import copy
from dataclasses import dataclass

import numpy as np

from wavemap import Array, Batch, kernel

from ..arrays import as_kernel_array
from .windows import STARTS, WAIT, WAITED, Windows, classify_samples

# A height within this fraction of the limit equals it.
_EQUAL_WITHIN = 1e-6
# The rounding steps that are corrected for, in m. For finer ones the usual rule holds, which is
# that a height equal to the limit is not under it.
_FINEST_STEP, _COARSEST_STEP = 0.045, 0.55
# With rounding to 0.01 m, eight other values lie within _FINEST_STEP of the limit, so there are
# eight nearby heights for each one that equals it. Fewer than two show coarser rounding.
_MOST_NEAR_PER_TIE = 2
# A cell is flagged if rounding shifts the effective limit by more than this, in m.
_NOTABLE_DISPLACEMENT = 0.03
# In a shorter record, or in the tails of the distribution, there are gaps between the heights
# even if they are not rounded.
_FEWEST_SAMPLES, _LEAST_ACCESS, _MOST_ACCESS = 1000, 0.02, 0.9


@kernel
def _count_heights_near_limit(
    hs: Array, lower: float, upper: float, below: Array, above: Array, ties: Array, near: Array
) -> None:
    """Update each cell's nearest heights on both sides of the limit, and its counts around it."""
    for heights in hs:
        for cell in range(heights.size):
            height = heights[cell]
            below[cell] = height if (height < lower) & (height > below[cell]) else below[cell]
            above[cell] = height if (height > upper) & (height < above[cell]) else above[cell]
            ties[cell] += (height >= lower) & (height <= upper)
            near[cell] += abs(height - lower) < _FINEST_STEP


def _average(first: Array, second: Array) -> Array:
    """Average two sets of tallies.

    The mean wait falls about exponentially as the limit rises, so its mean is the geometric one.
    """
    both = np.array([first, second])
    mean_waits = both[..., WAIT] / (both[..., STARTS] + both[..., WAITED])
    mean = both.mean(axis=0)
    total_wait = np.sqrt(mean_waits.prod(axis=0)) * (mean[..., STARTS] + mean[..., WAITED])
    mean[..., WAIT] = np.where(total_wait > 0, total_wait, mean[..., WAIT])
    return np.asarray(mean)


@dataclass
class WindowCounter:
    """The weather windows of some cells, counted with and without the heights at the limit."""

    limit: float
    exclusive: Windows
    """Counts a height at the limit as too high."""
    inclusive: Windows | None
    """Counts it as workable. It is None while no height has been at the limit."""
    nearest_below: Array
    nearest_above: Array
    counts: Array
    """Of shape (2, cell): how many heights are at the limit, and how many are at it or near it."""

    @classmethod
    def create(cls, cells: int, limit: float, length: float) -> "WindowCounter":
        """Return an empty counter, for a limit in m and windows whose length is in seconds."""
        below, above = np.full(cells, -np.inf, np.float32), np.full(cells, np.inf, np.float32)
        counts = np.zeros((2, cells), np.int32)
        return cls(limit, Windows.create(cells, length), None, below, above, counts)

    @property
    def nbytes(self) -> int:
        """The memory that the counter may need."""
        return 2 * self.exclusive.nbytes

    def add_batch(self, batch: Batch) -> None:
        """Count the next samples of some of the cells."""
        assert batch.time is not None
        assert batch.year is not None
        assert batch.month is not None
        hs = as_kernel_array(batch.sea.hs, batch.power.shape)
        power = as_kernel_array(batch.power, batch.power.shape)
        lower = hs.dtype.type(self.limit * (1 - _EQUAL_WITHIN))
        upper = hs.dtype.type(self.limit * (1 + _EQUAL_WITHIN))
        below, above = self.nearest_below[batch.cells], self.nearest_above[batch.cells]
        ties, near = self.counts[:, batch.cells]
        _count_heights_near_limit(hs, lower, upper, below, above, ties, near)
        if self.inclusive is None and ties.any():
            self.inclusive = copy.deepcopy(self.exclusive)
        steps = as_kernel_array(batch.weight, batch.weight.shape)
        month = (batch.year, batch.month)
        for windows, limit in ((self.exclusive, lower), (self.inclusive, upper)):
            if windows is not None:
                conditions = classify_samples(hs, power, limit)
                windows.add_samples(batch.cells, conditions, batch.time, steps, month)

    def __iadd__(self, later: "WindowCounter") -> "WindowCounter":
        """Add the part of the record that follows."""
        if self.inclusive is None and later.inclusive is not None:
            self.inclusive = copy.deepcopy(self.exclusive)
        if self.inclusive is not None:
            self.inclusive += later.inclusive or later.exclusive
        self.exclusive += later.exclusive
        self.nearest_below = np.maximum(self.nearest_below, later.nearest_below)
        self.nearest_above = np.minimum(self.nearest_above, later.nearest_above)
        self.counts = self.counts + later.counts
        return self

    def _is_limit_on_a_step(self) -> Array:
        """Return whether the heights are rounded, and the limit is one of their values."""
        ties, ties_and_near = self.counts
        has_steps = self.nearest_above - self.nearest_below < 2 * _COARSEST_STEP
        return np.asarray(has_steps & (ties_and_near - ties < _MOST_NEAR_PER_TIE * ties))

    def compute_tallies(self) -> Array:
        """Return the tallies of `Windows`, corrected in the cells whose heights are rounded."""
        tallies = self.exclusive.compute_tallies()
        if self.inclusive is not None:
            is_rounded = self._is_limit_on_a_step()
            tallies[is_rounded] = _average(tallies, self.inclusive.compute_tallies())[is_rounded]
        return tallies

    def is_limit_displaced(self, sample_count: Array, access: Array) -> Array:
        """Return whether the limit lies off-centre between two steps of rounded heights."""
        gap = self.nearest_above - self.nearest_below
        displacement = np.abs(self.nearest_below + gap / 2 - self.limit)
        is_dense = (sample_count >= _FEWEST_SAMPLES) & (access > _LEAST_ACCESS)
        is_dense &= access < _MOST_ACCESS
        return np.asarray(
            is_dense & (gap < _COARSEST_STEP) & (displacement > _NOTABLE_DISPLACEMENT)
        )
