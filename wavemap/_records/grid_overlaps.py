"""Finding files or Zarr groups that give different values for the same cells and times."""

import numpy as np

from .._compiled import Array
from .._errors import Note
from .file_variable import FileVariable
from .record import Record

# A reader records the group of each variable under this key of its encoding.
_GROUP = "wavemap_group"
# Each sample may cost a download, so the numbers of pairs, times and cells are limited.
_MAX_PAIRS = 8
_TIMES_PER_PAIR = 3
_WINDOW_CELLS = 1024


def warn_of_conflicting_pieces(record: Record, name: str, times: Array) -> list[Note]:
    """Compare a sample of the overlaps within these times, and warn of the first conflict."""
    for used, unused, shared_times in _choose_overlaps(record.fields[name], times):
        if conflict := _find_conflict(used, unused, shared_times):
            text = (
                f"The files give different values of {name} for the same cells and times: "
                f"{_describe(used)} has {conflict[0]:.3g} where {_describe(unused)} has "
                f"{conflict[1]:.3g}. The first is used for the {shared_times.size:,} times that "
                "they share. If they are different models or scenarios, run them apart, or use "
                "wavemap compare."
            )
            return [Note(text, warning=True)]
    return []


def _choose_overlaps(
    pieces: tuple[FileVariable, ...], times: Array
) -> list[tuple[FileVariable, FileVariable, Array]]:
    """Return the longest overlaps, as the piece that is used, the other one, and their times."""
    supplier = np.full(times.size, -1)
    overlaps = []
    for number, piece in enumerate(pieces):
        if piece.times is None:
            continue
        places = np.minimum(np.searchsorted(times, piece.times), times.size - 1)
        places = np.unique(places[times[places] == piece.times])
        earlier = supplier[places]
        for other in np.unique(earlier[earlier >= 0]):
            # A variable of a worse rank is a substitute, and is expected to differ.
            if pieces[other].rank == piece.rank or _describe(pieces[other]) != _describe(piece):
                overlaps.append((pieces[other], piece, times[places[earlier == other]]))
        supplier[places[earlier < 0]] = number
    return sorted(overlaps, key=lambda overlap: -overlap[2].size)[:_MAX_PAIRS]


def _find_conflict(
    used: FileVariable, unused: FileVariable, times: Array
) -> tuple[float, float] | None:
    """Return the two values that differ most in a sample, if they differ by more than rounding."""
    if used.extra_dims != unused.extra_dims or used.inner_size != unused.inner_size:
        return None
    side = round((_WINDOW_CELLS / used.inner_size) ** (1 / len(used.index))) + 1
    for share in (np.arange(_TIMES_PER_PAIR) + 0.5) / _TIMES_PER_PAIR:
        # The window moves along the grid's diagonal, since any one place may be land.
        starts = [int(share * max(index.size - side + 1, 0)) for index in used.index]
        tile = tuple(slice(start, start + side) for start in starts)
        time = times[int(share * times.size)]
        first, second = (
            piece.read(np.flatnonzero(piece.times == time)[:1], tile).decode().ravel()
            for piece in (used, unused)
        )
        if first.size != second.size:
            return None
        # The tolerance is that for records at sites. A missing value is no conflict.
        excess = np.nan_to_num(np.abs(first - second) - 0.02 * np.abs(second) - 0.011)
        if excess.max() > 0:
            return float(first[excess.argmax()]), float(second[excess.argmax()])
    return None


def _describe(piece: FileVariable) -> str:
    group = piece.variable.encoding.get(_GROUP)
    return f"{piece.origin} (group {group})" if group else piece.origin
