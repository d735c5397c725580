"""The one rule by which the times of several records are matched.

`compare` and the collocation of `--calibrate` both use it. Each time of the record with the longest
time step is matched to the nearest time of every other record. The match is kept if they are all
within 30 minutes, and within half of that time step. No time is used twice.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from .._compiled import Array
from .._records.weights import compute_time_weights, find_nearest_index

# In seconds. This lets a buoy that reports at ten minutes to the hour match a model's hour.
_MAX_TIME_OFFSET = 1800


def match_times(time_axes: Sequence[Array]) -> list[Array]:
    """Find the times that all records have, or nearly have.

    Parameters
    ----------
    time_axes
        The ascending times of each record, in seconds.

    Returns
    -------
    list of arrays
        The matched times of each record. The arrays have one length, and the values at the same
        index belong together.
    """
    if not all(times.size for times in time_axes):
        return [times[:0] for times in time_axes]
    time_steps = [np.median(compute_time_weights(times)) for times in time_axes]
    sparsest = time_axes[int(np.argmax(time_steps))]
    nearest = np.array([times[find_nearest_index(times, sparsest)] for times in time_axes])
    offsets = np.abs(nearest - sparsest).max(axis=0)
    is_kept = offsets <= min(_MAX_TIME_OFFSET, max(time_steps) / 2)

    # Next to a gap, one time may be the nearest to two others. It goes to the closer of them.
    for times in nearest:
        closest_first = np.flatnonzero(is_kept)[np.argsort(offsets[is_kept], kind="stable")]
        _, first_uses = np.unique(times[closest_first], return_index=True)
        is_kept = np.zeros_like(is_kept)
        is_kept[closest_first[first_uses]] = True
    return list(nearest[:, is_kept])


def match_overlapping_times(time_axes: Mapping[int, Array]) -> dict[int, Array]:
    """Apply `match_times` to the records that overlap, and leave out the others.

    Records are added in order. One is left out if it would leave no common time.
    """
    matched: dict[int, Array] = {}
    for candidate in time_axes:
        keys = [*matched, candidate]
        common_times = match_times([time_axes[key] for key in keys])
        if common_times[0].size:
            matched = dict(zip(keys, common_times, strict=True))
    return matched
