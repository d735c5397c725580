"""Bins for histograms, and the treatment of values that lie on the boundary between two bins."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavemap import Array, Batch

# A value within this fraction of a bin's width from a boundary lies on it.
_ON_BOUNDARY = 1e-5


@dataclass(frozen=True)
class LogBins:
    """Logarithmic bins from 2**`lowest` to 2**`highest`, with `per_octave` in each doubling."""

    lowest: int
    highest: int
    per_octave: int

    @property
    def size(self) -> int:
        """The number of bins."""
        return (self.highest - self.lowest) * self.per_octave

    def locate(self, values: Array) -> Array:
        """Return the fractional bin index of each value. Values out of range get an end bin."""
        index = np.log2(np.maximum(values, 2.0**self.lowest))
        index -= self.lowest
        index *= self.per_octave
        return np.asarray(np.minimum(index, self.size - 1, out=index))


class BinnedAxis(NamedTuple):
    """The bin of each sample along one axis of a table."""

    bins: Array
    """Counted from 0, as floats. A value on a boundary has the upper of its two bins."""
    on_boundary: Array | bool
    size: int
    """The number of bins along the axis."""
    bins_per_turn: int = 0
    """For directions, the number of bins in a full turn."""


def bin_linearly(values: Array, width: float, count: int) -> BinnedAxis:
    """Put values into `count` bins that start at 0. The last bin also takes all higher values."""
    scaled = values / width
    index = np.clip(np.floor(scaled + _ON_BOUNDARY), 0, count - 1)
    return BinnedAxis(index, (np.abs(scaled - index) < _ON_BOUNDARY) & (index > 0), count)


def bin_directions(degrees: Array, sectors: int) -> BinnedAxis:
    """Put directions into sectors, the first centred on north. One more bin takes missing ones."""
    scaled = np.asarray(degrees) * (sectors / 360) + 0.5
    index = np.floor(scaled + _ON_BOUNDARY)
    on_boundary = scaled - index < _ON_BOUNDARY
    index = np.nan_to_num(index - sectors * np.floor(index / sectors), nan=sectors)
    return BinnedAxis(index, on_boundary, sectors + 1, sectors)


def add_to_table(
    batch: Batch, totals: Array, axes: Sequence[BinnedAxis], values: Array | None = None
) -> None:
    """Add a batch to a flattened table, as `Batch.add_to_bins` does, splitting values on edges.

    A rounded value on a boundary, such as 1.5 m, is as likely to have come from the bin below as
    from the bin above, so each gets half of its weight.
    """
    shape = batch.power.shape
    position, is_tied = axes[0].bins, axes[0].on_boundary
    for axis in axes[1:]:
        position = position * axis.size + axis.bins
        is_tied = is_tied | axis.on_boundary
    if not np.any(is_tied):
        batch.add_to_bins(totals, position, values)
        return
    # A position of −1 skips the sample. Those on an edge are added below.
    batch.add_to_bins(totals, np.where(is_tied, -1, position), values)

    is_split = is_tied & (position >= 0) & np.isfinite(batch.power)
    if values is not None:
        is_split = is_split & np.isfinite(values)
    sample_index, cell_index = np.nonzero(is_split)

    def take_tied(array: Array | float) -> Array:
        return np.asarray(np.broadcast_to(array, shape)[sample_index, cell_index])

    weight = take_tied(batch.weight) / 2 ** len(axes)
    amount = weight if values is None else weight * take_tied(values)
    if totals.ndim == 3:  # The last axis holds the weight and the weighted value.
        amount = np.column_stack([weight, amount])
    sides = []
    for axis in axes:
        upper = take_tied(axis.bins).astype(int)
        previous = (upper - 1) % (axis.bins_per_turn or axis.size)
        lower = np.where(take_tied(axis.on_boundary), previous, upper)
        sides.append((lower, upper))
    for corner in itertools.product(*sides):
        flat_index = np.ravel_multi_index(corner, [axis.size for axis in axes])
        np.add.at(totals[batch.cells], (cell_index, flat_index), amount)
