"""Gaps in the data: the times at which each cell has no value."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compiled import Array, kernel


def is_missing(values: Array) -> Array:
    """Return a (time, cell) mask of the samples whose values on any further axes are all NaN."""
    return np.asarray(np.isnan(values).reshape(*values.shape[:2], -1).all(axis=2))


def is_complete(values: Array) -> Array:
    """Return a (time, cell) mask of the samples whose values on any further axes are all finite."""
    return np.asarray(np.isfinite(values).reshape(*values.shape[:2], -1).all(axis=2))


@kernel
def measure_gap_lengths(missing: Array, weights: Array) -> Array:
    """Return the length in seconds of the gap that each (time, cell) sample is in, or 0."""
    lengths = np.zeros(missing.shape, np.float32)
    # Going forwards, add up the length of each gap so far.
    for time in range(len(missing)):
        for cell in range(missing.shape[1]):
            if missing[time, cell]:
                lengths[time, cell] = weights[time] + (lengths[time - 1, cell] if time else 0)
    # Going backwards, copy the full length to the gap's earlier samples.
    for time in range(len(missing) - 2, -1, -1):
        for cell in range(missing.shape[1]):
            if missing[time, cell] and missing[time + 1, cell]:
                lengths[time, cell] = lengths[time + 1, cell]
    return lengths


@dataclass(frozen=True, eq=False)
class Gaps:
    """The gaps in every cell of a grid. Only their ends are stored, so seasons of ice are cheap."""

    changes: Any
    """A sparse matrix of shape (cell, time + 1), with +1 where a gap starts and −1 after it."""

    @classmethod
    def from_runs(cls, cell: Array, first: Array, after: Array, shape: tuple[int, int]) -> Gaps:
        """Build from each gap's cell, the index of its first time, and the index after its last."""
        from scipy import sparse

        cell_count, time_count = shape
        signs = np.repeat(np.array([1, -1], np.int32), cell.size)
        coordinates = np.tile(cell, 2), np.concatenate([first, after])
        changes = sparse.csr_array((signs, coordinates), (cell_count, time_count + 1))
        changes.eliminate_zeros()
        return cls(changes)

    def __bool__(self) -> bool:
        return bool(self.changes.nnz)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Gaps) or self.changes.shape != other.changes.shape:
            return False
        return not (self.changes != other.changes).nnz

    def __or__(self, other: Gaps) -> Gaps:
        return Gaps(self.changes + other.changes)

    def count_missing_times(self) -> Array:
        """Return the number of times that each cell lacks."""
        changes = self.changes.sorted_indices()
        # Each cell's changes add up to 0, so one running sum serves all the cells.
        is_in_gap = np.cumsum(changes.data) > 0
        lengths = np.diff(changes.indices, append=0) * is_in_gap
        cell = np.repeat(np.arange(changes.shape[0]), np.diff(changes.indptr))
        return np.bincount(cell, lengths, changes.shape[0])

    def select_cells(self, cells: Array) -> Gaps:
        return Gaps(self.changes[cells])

    def regrid(self, pairing: Any) -> Gaps:
        """Return the gaps on other cells. Each row of `pairing` has a 1 at the cell to copy."""
        return Gaps(pairing @ self.changes)

    def to_mask(self, times: Array, cells: Array) -> Array:
        """Return a (time, cell) mask of the gaps. `times` are ascending indices."""
        changes = self.changes[cells]
        first, last = times[0], times[-1]
        sum_before = changes[:, :first].sum(axis=1)
        sum_since = changes[:, first : last + 1].toarray().cumsum(axis=1)[:, times - first]
        return np.asarray(sum_before + sum_since.T > 0)
