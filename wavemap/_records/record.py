"""All that is known on one grid."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._compiled import Array
from .._errors import InputError, Note
from .._geography.grid import Grid
from .._results.contours import Contours
from .._vocabulary.quantities import QUANTITIES
from .file_variable import FileVariable
from .times import MISSING_TIME, STANDARD_CALENDAR, matching, seconds_at, to_months
from .weights import holding

ALL_TIME = (MISSING_TIME + 1, np.iinfo(np.int64).max)


@dataclass(frozen=True, eq=False)
class Record:
    grid: Grid
    fields: Mapping[str, tuple[FileVariable, ...]]
    """For each quantity its pieces, those to prefer first."""
    calendar: str = STANDARD_CALENDAR
    dated: bool = True
    """If not, the times only put the samples in order."""
    period: tuple[int, int] = ALL_TIME
    keep: Array | None = None
    """Which cells are wanted, flat, if not all."""
    from_sites: bool = False
    """Whether the files held sites, which are few enough to load whole."""
    from_grid: bool = False
    """Whether its sites are cells that were read out of a grid."""
    notes: tuple[Note, ...] = ()
    """On how its cells were chosen."""
    depth_contours: Contours | None = None
    """Of the bathymetry that its depths are from."""

    def take(self, index: tuple[Array, ...]) -> Record:
        """The cells at these indices along each dimension of the grid."""
        keep = self.keep
        if keep is not None:
            keep = keep.reshape(self.grid.shape)[np.ix_(*index)].ravel()
        fields = {
            name: tuple(piece.take(index) for piece in pieces)
            for name, pieces in self.fields.items()
        }
        return replace(self, grid=self.grid.take(index), fields=fields, keep=keep)

    def select_cell(self, cell: int) -> Record:
        """One cell, by its flat index."""
        return self.take(tuple(np.array([n]) for n in np.unravel_index(cell, self.grid.shape)))

    def crop_to_cells(self, cells: Array) -> tuple[Record, Array]:
        """The least part that holds these cells, and their flat indices in it."""
        along = [
            np.unique(n, return_inverse=True) for n in np.unravel_index(cells, self.grid.shape)
        ]
        part = self.take(tuple(index for index, _ in along))
        return part, np.ravel_multi_index([place for _, place in along], part.grid.shape)

    def with_fields(self, **fields: FileVariable) -> Record:
        return replace(self, fields={**self.fields, **{name: (p,) for name, p in fields.items()}})

    def with_notes(self, *notes: Note) -> Record:
        return replace(self, notes=(*self.notes, *notes))

    def keeping(self, cells: Array) -> Record:
        return replace(self, keep=cells if self.keep is None else self.keep & cells)

    @property
    def is_patchwork(self) -> bool:
        """Whether different files hold different sites, so that one time needs several."""
        pieces = (piece for own in self.fields.values() for piece in own)
        return self.from_sites and any((piece.index[0] < 0).any() for piece in pieces)

    def is_static(self, name: str) -> bool:
        """Whether a quantity has no time."""
        return self.fields[name][0].times is None

    def times(self, names: Iterable[str]) -> Array:
        """Every time within the period at which any of these quantities is given, ascending."""
        given = [p.times for name in names for p in self.fields[name] if p.times is not None]
        others = (own for own in given[1:] if not np.array_equal(own, given[0]))
        times = distinct(np.concatenate([np.empty(0, np.int64), *given[:1], *others]))
        return np.asarray(times[(times >= self.period[0]) & (times <= self.period[1])])

    def years(self) -> dict[int, float]:
        """Its calendar years, each with its length in seconds."""
        first, last = to_months(self.times(self.fields)[[0, -1]], self.calendar) // 12
        starts = [seconds_at(self.calendar, year, 1, 1) for year in range(first, last + 2)]
        return dict(zip(range(first, last + 1), map(float, np.diff(starts)), strict=True))

    def slow_times(self, name: str) -> Array | None:
        """All the times of a quantity that holds between them, such as ice. None for any other."""
        slow = name in QUANTITIES and QUANTITIES[name].varies_slowly and not self.is_static(name)
        return replace(self, period=ALL_TIME).times([name]) if slow else None

    def locate(self, name: str, times: Array) -> tuple[Array, Array]:
        """For each time, the piece that serves it (or −1) and the row there."""
        if (own := self.slow_times(name)) is None:
            return self._at_exactly(name, times)
        index, (piece_of, row_of) = holding(own, times, self.calendar), self._at_exactly(name, own)
        return np.where(index < 0, -1, piece_of[index]), row_of[index]

    def _at_exactly(self, name: str, times: Array) -> tuple[Array, Array]:
        piece_of, row_of = np.full(times.size, -1, np.int32), np.zeros(times.size, dtype=np.int64)
        for number, piece in reversed(list(enumerate(self.fields[name]))):
            if piece.times is None:
                piece_of[:] = number
            elif np.array_equal(piece.times, times):
                piece_of[:], row_of = number, np.arange(times.size)
            else:
                rows, places = matching(piece.times, times)
                piece_of[places[::-1]], row_of[places[::-1]] = number, rows[::-1]
        return piece_of, row_of

    def axes(self, names: Iterable[str]) -> dict[str, Array]:
        """The coordinates of the trailing axes of these quantities."""
        axes: dict[str, Array] = {}
        for name in names:
            first, *others = self.fields.get(name) or (None,)
            for other in others:
                if first and other and not same_axes(first.axes, other.axes):
                    raise InputError(
                        f"{first.origin} and {other.origin} give {name} in different bins, so "
                        "they cannot be one record. Run them apart."
                    )
            axes |= first.axes if first else {}
        return axes


def distinct(values: Array) -> Array:
    """Sorted, without repeats. On values that are nearly in order it is far faster than unique."""
    if np.all(values[1:] > values[:-1]):
        return values
    ordered = np.sort(values, kind="stable")
    return np.asarray(ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0])


def same_axes(first: Mapping[str, Array], second: Mapping[str, Array]) -> bool:
    return first.keys() == second.keys() and all(
        first[name].shape == second[name].shape
        and np.allclose(first[name], second[name], rtol=1e-5, equal_nan=True)
        for name in first
    )
