"""The times that each cell lacks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compiled import Array, kernel


def is_missing(values: Array) -> Array:
    """Of shape (time, cell), whatever further axes the values have."""
    return np.asarray(np.isnan(values).reshape(*values.shape[:2], -1).all(axis=2))


@kernel
def gap_lengths(missing: Array, weights: Array) -> Array:
    """Of shape (time, cell): the seconds in the run of missing samples that each is in."""
    lengths = np.zeros(missing.shape, np.float32)
    for time in range(len(missing)):
        for cell in range(missing.shape[1]):
            if missing[time, cell]:
                lengths[time, cell] = weights[time] + (lengths[time - 1, cell] if time else 0)
    for time in range(len(missing) - 2, -1, -1):
        for cell in range(missing.shape[1]):
            if missing[time, cell] and missing[time + 1, cell]:
                lengths[time, cell] = lengths[time + 1, cell]
    return lengths


@dataclass(frozen=True, eq=False)
class Gaps:
    """Those of a grid, kept as runs so that ice takes little room."""

    changes: Any
    """Sparse, of shape (cell, time + 1): +1 where a gap opens, and −1 after its last time."""

    @classmethod
    def from_runs(cls, cell: Array, first: Array, after: Array, shape: tuple[int, int]) -> Gaps:
        """From each run's cell, and the indices of its first time and of the one after it."""
        from scipy import sparse

        signs = np.repeat(np.array([1, -1], np.int32), cell.size)
        places = np.tile(cell, 2), np.concatenate([first, after])
        changes = sparse.csr_array((signs, places), (shape[0], shape[1] + 1))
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
        """How many times each cell lacks."""
        changes = self.changes.sorted_indices()
        # Each cell's changes add up to 0, so one running sum serves them all.
        lengths = np.diff(changes.indices, append=0) * (np.cumsum(changes.data) > 0)
        cell = np.repeat(np.arange(changes.shape[0]), np.diff(changes.indptr))
        return np.bincount(cell, lengths, changes.shape[0])

    def select_cells(self, cells: Array) -> Gaps:
        return Gaps(self.changes[cells])

    def regrid(self, pairing: Any) -> Gaps:
        """On other cells, given a sparse matrix with a 1 for the cell of ours behind each."""
        return Gaps(pairing @ self.changes)

    def to_mask(self, times: Array, cells: Array) -> Array:
        """Whether each is in a gap, of shape (time, cell), for ascending indices of times."""
        own = self.changes[cells]
        before = own[:, : times[0]].sum(axis=1)
        during = own[:, times[0] : times[-1] + 1].toarray().cumsum(axis=1)[:, times - times[0]]
        return np.asarray(before + during.T > 0)
