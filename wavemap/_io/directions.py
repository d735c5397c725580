"""Estimate wave directions for a non-directional buoy from its neighbours.

The method is that of Margheritini et al., section II.A.
"""

from collections.abc import Sequence

import numpy as np

from .._compiled import Array
from .._errors import InputError, format_list
from .._notes import Note
from .._records.conversions import Conversion
from .._records.file_variable import FileVariable
from .._records.record import Record
from .._records.sites import load_sites
from .._records.times import HOUR
from .input_dataset import InputDataset

# Directions are not interpolated across a longer gap, because the weather will have changed.
_LONGEST_GAP = 12 * HOUR
# A shorter sum of unit vectors has no direction.
_SHORTEST_VECTOR = 1e-9


def interpolate_directions(times: Array, known_times: Array, directions: Array) -> Array:
    """Interpolate directions in time, as complex unit vectors that are 0 within a long gap.

    Interpolating the angles themselves would put 180° between 350° and 10°.
    """
    vectors = np.interp(times, known_times, np.exp(1j * np.radians(directions)), left=0, right=0)
    next_index = np.minimum(np.searchsorted(known_times, times), known_times.size - 1)
    next_time = known_times[next_index]
    gap = next_time - known_times[np.maximum(next_index - 1, 0)]
    length = np.abs(vectors)
    is_usable = ((gap <= _LONGEST_GAP) | (next_time == times)) & (length > _SHORTEST_VECTOR)
    return np.asarray(np.where(is_usable, vectors / np.where(is_usable, length, 1), 0))


def _read_directions(neighbour: InputDataset) -> tuple[Array, Array]:
    """Return a neighbour's times, and its directions of shape (time, site)."""
    record = neighbour.records[0] if neighbour.records else None
    if record is None or "direction" not in record.fields or not record.from_sites:
        raise InputError(
            f"{neighbour.label} is not a site with wave directions. Give --directions-from the "
            "record of a directional buoy or a model point."
        )
    times = record.times(["direction"])
    loaded = load_sites(record, {"direction": [Conversion(("direction",))]}, times)
    return times, loaded.values["direction"]


def add_directions_from_neighbours(record: Record, neighbours: Sequence[InputDataset]) -> Record:
    """Return the record of one site with the vector mean of its neighbours' directions."""
    times = record.times(record.fields)
    vector_sum = np.zeros(times.size, dtype=complex)
    for neighbour in neighbours:
        neighbour_times, directions_by_site = _read_directions(neighbour)
        for directions in directions_by_site.T:
            valid = np.isfinite(directions)
            if valid.any():
                vector_sum += interpolate_directions(
                    times, neighbour_times[valid], directions[valid]
                )
    labels = format_list(neighbour.label for neighbour in neighbours)
    if record.grid.size > 1 or not vector_sum.any():
        raise InputError(
            f"--directions-from needs an input with one site, whose times overlap those of "
            f"{labels}. Check the periods, and choose one site with --site if there are several."
        )
    mean_direction = np.degrees(np.angle(vector_sum)) % 360
    mean_direction = np.where(np.abs(vector_sum) > _SHORTEST_VECTOR, mean_direction, np.nan)
    note = Note(f"Wave directions are the vector mean of those in {labels}, interpolated in time.")
    values = mean_direction.reshape(-1, *record.grid.shape)
    return record.with_fields(
        direction=FileVariable.from_array(labels, values, times, notes=(note,))
    )
