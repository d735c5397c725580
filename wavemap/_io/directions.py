"""Directions for a buoy that measures none, from its neighbours (Margheritini et al., II.A)."""

from collections.abc import Sequence

import numpy as np

from .._compiled import Array
from .._errors import InputError, Note, format_list
from .._records.conversions import Conversion
from .._records.file_variable import FileVariable
from .._records.record import Record
from .._records.sites import load_sites
from .._records.times import HOUR
from .input_dataset import InputDataset

_LONGEST_GAP = 12 * HOUR
"""Over a longer one, the weather has changed the direction."""


def interpolate_directions(times: Array, known_times: Array, directions: Array) -> Array:
    """Unit vectors as complex numbers, interpolated in time, and 0 across a long gap.

    A linear mean of the angles would turn 350° and 10° into 180°.
    """
    vectors = np.interp(times, known_times, np.exp(1j * np.radians(directions)), left=0, right=0)
    after = np.minimum(np.searchsorted(known_times, times), known_times.size - 1)
    gap = known_times[after] - known_times[np.maximum(after - 1, 0)]
    usable = ((gap <= _LONGEST_GAP) | (known_times[after] == times)) & (np.abs(vectors) > 1e-9)
    return np.asarray(np.where(usable, vectors / np.where(usable, np.abs(vectors), 1), 0))


def add_directions_from_neighbours(record: Record, neighbours: Sequence[InputDataset]) -> Record:
    times = record.times(record.fields)
    total = np.zeros(times.size, dtype=complex)
    for source in neighbours:
        theirs = source.records[0] if source.records else None
        if theirs is None or "direction" not in theirs.fields or not theirs.from_sites:
            raise InputError(
                f"{source.label} is not a site with wave directions, so it can lend none."
            )
        their_times = theirs.times(["direction"])
        loaded = load_sites(theirs, {"direction": [Conversion(("direction",))]}, their_times)
        for column in loaded.values["direction"].T:
            if (known := np.isfinite(column)).any():
                total += interpolate_directions(times, their_times[known], column[known])
    labels = format_list(source.label for source in neighbours)
    if record.grid.size > 1 or not total.any():
        raise InputError(f"--directions-from needs one site whose times overlap those of {labels}.")
    direction = np.where(np.abs(total) > 1e-9, np.degrees(np.angle(total)) % 360, np.nan)
    note = Note(f"Directions are the vector mean of those in {labels}, interpolated in time.")
    values = direction.reshape(-1, *record.grid.shape)
    return record.with_fields(
        direction=FileVariable.from_array(labels, values, times, notes=(note,))
    )
