"""The record: every quantity that the input files give on one grid."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._compiled import Array
from .._errors import InputError
from .._geography.grid import Grid
from .._notes import Note
from .._results.contours import Contours
from .._vocabulary.quantities import QUANTITIES
from .file_variable import FileVariable
from .times import MISSING_TIME, STANDARD_CALENDAR, date_to_seconds, match_times, to_months
from .weights import find_applicable_samples

ALL_TIME = (MISSING_TIME + 1, np.iinfo(np.int64).max)


@dataclass(frozen=True, eq=False)
class Record:
    """The quantities on one grid. They stay in their files, and are never concatenated."""

    grid: Grid
    fields: Mapping[str, tuple[FileVariable, ...]]
    """The file variables of each quantity, in order of preference."""
    calendar: str = STANDARD_CALENDAR
    dated: bool = True
    """Whether the times are real dates. If not, they only put the samples in order."""
    period: tuple[int, int] = ALL_TIME
    """The first and the last second that are selected."""
    keep: Array | None = None
    """A flat mask of the cells that are selected, or None for all of them."""
    from_sites: bool = False
    """Whether the files hold sites, which are few enough to load whole."""
    from_grid: bool = False
    """Whether the sites are cells that were extracted from a grid."""
    notes: tuple[Note, ...] = ()
    """Notes on how the cells were selected."""
    depth_contours: Contours | None = None
    """The contours of the bathymetry that the depths come from."""

    def take(self, index: tuple[Array, ...]) -> Record:
        """Return the record of the cells at these indices along each dimension of the grid."""
        keep = self.keep
        if keep is not None:
            keep = keep.reshape(self.grid.shape)[np.ix_(*index)].ravel()
        fields = {
            name: tuple(file_variable.take(index) for file_variable in file_variables)
            for name, file_variables in self.fields.items()
        }
        return replace(self, grid=self.grid.take(index), fields=fields, keep=keep)

    def select_cell(self, cell: int) -> Record:
        """Return the record of one cell, given by its flat index."""
        position = np.unravel_index(cell, self.grid.shape)
        return self.take(tuple(np.array([index]) for index in position))

    def crop_to_cells(self, cells: Array) -> tuple[Record, Array]:
        """Return the smallest subset that contains these cells, and their flat indices in it."""
        kept_indices, new_positions = [], []
        for index in np.unravel_index(cells, self.grid.shape):
            distinct, inverse = np.unique(index, return_inverse=True)
            kept_indices.append(distinct)
            new_positions.append(inverse)
        cropped = self.take(tuple(kept_indices))
        return cropped, np.ravel_multi_index(new_positions, cropped.grid.shape)

    def with_fields(self, **fields: FileVariable) -> Record:
        """Return the record with these quantities added or replaced."""
        new_fields = {name: (file_variable,) for name, file_variable in fields.items()}
        return replace(self, fields={**self.fields, **new_fields})

    def with_notes(self, *notes: Note) -> Record:
        """Return the record with these notes added."""
        return replace(self, notes=(*self.notes, *notes))

    def with_cell_mask(self, mask: Array) -> Record:
        """Return the record with only the selected cells that are also in this flat mask."""
        return replace(self, keep=mask if self.keep is None else self.keep & mask)

    @property
    def is_patchwork(self) -> bool:
        """Whether different files hold different sites, so that one time needs several files."""
        return self.from_sites and any(
            (file_variable.index[0] < 0).any()
            for file_variables in self.fields.values()
            for file_variable in file_variables
        )

    def is_static(self, name: str) -> bool:
        """Return whether a quantity has no times, as a depth usually has none."""
        return self.fields[name][0].times is None

    def times(self, names: Iterable[str]) -> Array:
        """Return the ascending times, within the period, at which any of these is given."""
        time_axes = [
            file_variable.times
            for name in names
            for file_variable in self.fields[name]
            if file_variable.times is not None
        ]
        # The variables of one file share their times, and skipping the copies saves a sort.
        different = [axis for axis in time_axes[1:] if not np.array_equal(axis, time_axes[0])]
        times = sort_unique(np.concatenate([np.empty(0, np.int64), *time_axes[:1], *different]))
        first, last = self.period
        return np.asarray(times[(times >= first) & (times <= last)])

    def years(self) -> dict[int, float]:
        """Return the length in seconds of each calendar year that the record touches."""
        first, last = to_months(self.times(self.fields)[[0, -1]], self.calendar) // 12
        starts = [date_to_seconds(self.calendar, year, 1, 1) for year in range(first, last + 2)]
        return dict(zip(range(first, last + 1), map(float, np.diff(starts)), strict=True))

    def slow_times(self, name: str) -> Array | None:
        """Return all the times of a slowly varying quantity, such as ice, or None for any other.

        The values of such a quantity also apply between its times.
        """
        if name not in QUANTITIES or not QUANTITIES[name].varies_slowly or self.is_static(name):
            return None
        return replace(self, period=ALL_TIME).times([name])

    def locate(self, name: str, times: Array) -> tuple[Array, Array]:
        """Return, for each time, the file variable that gives a quantity, and the row in it.

        The file variable is an index into `fields[name]`, or −1 if there is none.
        """
        slow_times = self.slow_times(name)
        if slow_times is None:
            return self._locate_exact_times(name, times)
        sample = find_applicable_samples(slow_times, times, self.calendar)
        file_numbers, rows = self._locate_exact_times(name, slow_times)
        return np.where(sample < 0, -1, file_numbers[sample]), rows[sample]

    def _locate_exact_times(self, name: str, times: Array) -> tuple[Array, Array]:
        file_numbers = np.full(times.size, -1, np.int32)
        rows = np.zeros(times.size, dtype=np.int64)
        # Files and rows are assigned in reverse, so the preferred file and the first row win.
        for number, file_variable in reversed(list(enumerate(self.fields[name]))):
            if file_variable.times is None:
                file_numbers[:] = number
            elif np.array_equal(file_variable.times, times):
                file_numbers[:] = number
                rows = np.arange(times.size)
            else:
                file_rows, time_indices = match_times(file_variable.times, times)
                file_numbers[time_indices] = number
                rows[time_indices[::-1]] = file_rows[::-1]
        return file_numbers, rows

    def axes(self, names: Iterable[str]) -> dict[str, Array]:
        """Return the coordinates along the extra dimensions of these quantities."""
        axes: dict[str, Array] = {}
        for name in names:
            if not self.fields.get(name):
                continue
            first, *others = self.fields[name]
            for other in others:
                if not are_same_axes(first.axes, other.axes):
                    raise InputError(
                        f"{first.origin} and {other.origin} give {name} in different bins, so "
                        "they cannot be joined into one record. Run them separately."
                    )
            axes |= first.axes
        return axes


def sort_unique(values: Array) -> Array:
    """Sort and remove repeats. For values nearly in order, this is far faster than np.unique."""
    if np.all(values[1:] > values[:-1]):
        return values
    ordered = np.sort(values, kind="stable")
    return np.asarray(ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0])


def are_same_axes(first: Mapping[str, Array], second: Mapping[str, Array]) -> bool:
    """Return whether two sets of coordinates are equal, apart from rounding."""
    return first.keys() == second.keys() and all(
        first[name].shape == second[name].shape
        and np.allclose(first[name], second[name], rtol=1e-5, equal_nan=True)
        for name in first
    )
