"""Finding files or Zarr groups that give different values for the same cells and times."""

import numpy as np

from .._compiled import Array
from .._notes import Note
from .._results.wording import format_number
from .file_variable import FileVariable
from .record import Record
from .times import match_times

# Two files agree if their values differ by no more than this, which allows for rounding.
CONFLICT_RTOL = 0.02
CONFLICT_ATOL = 0.011

# A reader records the group of each variable under this key of its encoding.
_GROUP = "wavemap_group"
# Each sample may cost a download, so the numbers of pairs, times and cells are limited.
_MAX_PAIRS = 8
_TIMES_PER_PAIR = 3
_WINDOW_CELLS = 1024


def warn_of_conflicting_files(record: Record, name: str, times: Array) -> list[Note]:
    """Compare a sample of the overlaps within these times, and warn of the first conflict."""
    for used, unused, shared_times in _choose_overlaps(record.fields[name], times):
        if conflict := _find_conflict(used, unused, shared_times):
            text = (
                f"The files give different values of {name} for the same cells and times. For "
                f"example, {_describe(used)} has {format_number(conflict[0])} where "
                f"{_describe(unused)} has {format_number(conflict[1])}. The first file is used for "
                f"the {shared_times.size:,} times that they share."
            )
            hint = (
                "If they are different models or scenarios, run them separately, or use wavemap "
                "compare."
            )
            return [Note(text, warning=True, code="conflicting_files", hint=hint)]
    return []


def _choose_overlaps(
    file_variables: tuple[FileVariable, ...], times: Array
) -> list[tuple[FileVariable, FileVariable, Array]]:
    """Return the longest overlaps, as the variable that is used, the other one, and their times."""
    supplier = np.full(times.size, -1)
    overlaps = []
    for number, file_variable in enumerate(file_variables):
        if file_variable.times is None:
            continue
        time_indices = np.unique(match_times(file_variable.times, times)[1])
        earlier_numbers = supplier[time_indices]
        for earlier_number in np.unique(earlier_numbers[earlier_numbers >= 0]):
            earlier = file_variables[earlier_number]
            # A variable of a worse rank is a substitute, and is expected to differ.
            if earlier.rank == file_variable.rank or _describe(earlier) != _describe(file_variable):
                shared_times = times[time_indices[earlier_numbers == earlier_number]]
                overlaps.append((earlier, file_variable, shared_times))
        supplier[time_indices[earlier_numbers < 0]] = number
    return sorted(overlaps, key=lambda overlap: -overlap[2].size)[:_MAX_PAIRS]


def _find_conflict(
    used: FileVariable, unused: FileVariable, times: Array
) -> tuple[float, float] | None:
    """Return the two values that differ most in a sample, if they differ by more than rounding."""
    if used.extra_dims != unused.extra_dims or used.inner_size != unused.inner_size:
        return None
    side = round((_WINDOW_CELLS / used.inner_size) ** (1 / len(used.index))) + 1
    for fraction in (np.arange(_TIMES_PER_PAIR) + 0.5) / _TIMES_PER_PAIR:
        # The window moves along the grid's diagonal, since any one place may be land.
        starts = [int(fraction * max(index.size - side + 1, 0)) for index in used.index]
        tile = tuple(slice(start, start + side) for start in starts)
        time = times[int(fraction * times.size)]
        first, second = (
            file_variable.read(np.flatnonzero(file_variable.times == time)[:1], tile)
            .decode()
            .ravel()
            for file_variable in (used, unused)
        )
        if first.size != second.size:
            return None
        excess = np.abs(first - second) - CONFLICT_RTOL * np.abs(second) - CONFLICT_ATOL
        excess = np.nan_to_num(excess)  # A missing value is not a conflict.
        if excess.max() > 0:
            return float(first[excess.argmax()]), float(second[excess.argmax()])
    return None


def _describe(file_variable: FileVariable) -> str:
    group = file_variable.variable.encoding.get(_GROUP)
    return f"{file_variable.origin} (group {group})" if group else file_variable.origin
