"""Decluster the exceedances of a threshold into independent storms.

Consecutive exceedances form one cluster, unless Hs stays below the threshold for the separation
time between them. Each final cluster is a storm. Short gaps in the data are counted too, because a
storm would still have been seen across one, and that affects the rate of storms.
"""

from typing import Any, NamedTuple

import numpy as np

from wavemap import Array, Context, kernel

from ..arrays import as_kernel_array
from .rounded_peaks import correct_for_rounding
from .thresholds import EXCEEDANCE, PRECISION, Threshold, select_exceedances

_HOUR = 3600
# A storm is taken to continue across a gap in the data that is shorter than this.
_SHORT_GAP_HOURS = 48
# If this many storms of different sizes share the highest peak, a transform has capped the height.
_FEWEST_CAPPED = 4

# The columns of an array of clusters.
_CELL = 0
_FIRST_NUMBER, _LAST_NUMBER = 1, 2  # The positions of its ends among the cell's valid samples.
_FIRST_TIME, _LAST_TIME = 3, 4
_END_TIME = 5  # When the time step of its last sample ends.
_PEAK = 6
_RECORDED = 7  # The input value that the peak came from.
_CLUSTER_COLUMNS = 8

# The columns of `timeline`, which describes each cell's valid samples so far.
_COUNT = 0
_DATA_START, _DATA_END = 1, 2
_OVERLAP = 3  # The seconds by which steps reach past the next sample, where times are irregular.


class HeightSeries(NamedTuple):
    """Consecutive samples of some cells. All but `time` broadcast to (sample, cell)."""

    hs: Array
    offshore_hs: Array
    """Hs before the transform."""
    recorded: Array
    """The input values that the heights came from."""
    is_valid: Array
    time: Array
    step: Array
    """The seconds that each sample lasts."""


class Storms(NamedTuple):
    """The declustered storms, with a row for each cell."""

    counts: Array
    peaks: Array
    """In m, in ascending order and then NaN."""
    bridged_seconds: Array
    """The time in short gaps during which a storm would still have been seen."""
    threshold: Array
    """In m, corrected for the rounding of the record."""
    rounding_step: Array
    """In m, or 0 where the heights are not rounded."""
    cap: Array
    """The height in m to which a transform has limited the peaks, or infinity."""


def create_state(cells: int) -> dict[str, Any]:
    """Return the state of a record with no samples yet."""
    return {
        "clusters": [],
        "timeline": np.zeros((cells, 4)),
        # The number of short gaps and their total seconds, by their length in hours.
        "gaps": np.zeros((cells, _SHORT_GAP_HOURS, 2)),
        # The lowest Hs before the transform that has been part of a storm.
        "lowest_storm_hs": np.full(cells, np.inf),
        # The exponent n in Hs ∝ recordedⁿ.
        "exponent": 1,
    }


@kernel
def _scan_events(
    fields: tuple[Array, Array, Array, Array, Array],
    time: Array,
    step: Array,
    events: Array,
    timeline: Array,
    gaps: Array,
    exceedances: Array,
) -> None:
    """Fill in `exceedances`, and update `timeline` and `gaps`.

    Only the flat indices in `events` are visited. Every other sample continues the one before it.
    """
    hs, offshore_hs, recorded, is_valid, is_exceedance = fields
    last_visited = np.zeros(len(timeline), np.int64)
    stride = 1 if step.shape[1] > 1 else 0  # All cells may share one column of steps.
    row = sample = sample_start = 0
    for event in events:
        while event >= sample_start + len(timeline):
            sample += 1
            sample_start += len(timeline)
        cell = event - sample_start
        if sample and is_valid[sample - 1, cell]:  # Account for the samples that were skipped.
            timeline[cell, _COUNT] += sample - 1 - last_visited[cell]
            timeline[cell, _DATA_END] = time[sample - 1] + step[sample - 1, cell * stride]
        if sample == len(is_valid) or not is_valid[sample, cell]:
            continue

        now = time[sample]
        gap = now - timeline[cell, _DATA_END]
        if timeline[cell, _COUNT] == 0:
            timeline[cell, _DATA_START] = now
        elif gap < 0:
            timeline[cell, _OVERLAP] -= gap
        elif 0 < gap < _SHORT_GAP_HOURS * _HOUR:
            gaps[cell, int(gap / _HOUR), 0] += 1
            gaps[cell, int(gap / _HOUR), 1] += gap
        timeline[cell, _COUNT] += 1
        last_visited[cell] = sample

        if is_exceedance[sample, cell]:
            exceedance = exceedances[row]
            exceedance["time"] = now
            exceedance["cell"] = cell
            exceedance["number"] = timeline[cell, _COUNT]
            exceedance["step"] = step[sample, cell * stride]
            exceedance["hs"] = hs[sample, cell]
            exceedance["offshore"] = offshore_hs[sample, cell]
            exceedance["recorded"] = recorded[sample, cell]
            row += 1


def find_exceedances(
    state: dict[str, Any], cells: slice, series: HeightSeries, level: Array
) -> Array:
    """Add the next samples of some cells to the timeline, and return those above `level`."""
    hs, is_valid = series.hs, series.is_valid
    step = as_kernel_array(series.step, series.step.shape)
    is_exceedance = hs > level.astype(hs.dtype)
    is_exceedance &= is_valid

    # The events are the first sample, the end of the series, every exceedance, every change between
    # valid and missing, and every irregular step.
    is_event = np.ones((len(hs) + 1, hs.shape[1]), bool)
    np.not_equal(is_valid[1:], is_valid[:-1], out=is_event[1:-1])
    is_event[:-1] |= is_exceedance
    is_irregular = np.diff(series.time)[:, np.newaxis] != step[:-1]
    if is_irregular.any():
        is_event[1:-1] |= is_irregular

    exceedances = np.empty(np.count_nonzero(is_exceedance), EXCEEDANCE)
    offshore_hs = as_kernel_array(series.offshore_hs, hs.shape)
    recorded = as_kernel_array(series.recorded, hs.shape)
    _scan_events(
        (hs, offshore_hs, recorded, is_valid, is_exceedance),
        series.time.astype(float),
        step,
        np.flatnonzero(is_event),
        state["timeline"][cells],
        state["gaps"][cells],
        exceedances,
    )
    exceedances["cell"] += cells.start
    return exceedances


@kernel
def _join_sorted_clusters(clusters: Array, separation: float) -> Array:
    """Join clusters, sorted by cell and time, that are less than `separation` seconds apart.

    A short gap in the data separates two clusters only if a low sea state was seen beside it.
    """
    count = 0
    for cluster in clusters:
        previous = clusters[max(count - 1, 0)]
        pause = cluster[_FIRST_TIME] - previous[_END_TIME]
        has_low_sample = cluster[_FIRST_NUMBER] > previous[_LAST_NUMBER] + 1
        is_separate = pause >= separation and (has_low_sample or pause >= _SHORT_GAP_HOURS * _HOUR)
        if count and cluster[_CELL] == previous[_CELL] and not is_separate:
            for column in (_LAST_NUMBER, _LAST_TIME, _END_TIME):
                previous[column] = cluster[column]
            if (cluster[_PEAK], cluster[_RECORDED]) > (previous[_PEAK], previous[_RECORDED]):
                previous[_PEAK] = cluster[_PEAK]
                previous[_RECORDED] = cluster[_RECORDED]
        else:
            clusters[count] = cluster
            count += 1
    return clusters[:count].copy()


@kernel
def _sort_by_cell(clusters: Array) -> Array:
    """Sort clusters by cell with a counting sort, which keeps their order of time."""
    cells = clusters[:, _CELL].astype(np.int64)
    counts = np.bincount(cells)
    next_row = np.cumsum(counts) - counts
    ordered = np.empty_like(clusters)
    for row, cell in enumerate(cells):
        for column in range(clusters.shape[1]):
            ordered[next_row[cell], column] = clusters[row, column]
        next_row[cell] += 1
    return ordered


def _join_clusters(clusters: Array, context: Context) -> Array:
    separation = context.options["storm_separation"] * _HOUR
    return _join_sorted_clusters(_sort_by_cell(clusters), separation)


@kernel
def _make_single_clusters(exceedances: Array, lowest_storm_hs: Array) -> Array:
    """Make a cluster of each exceedance, and update `lowest_storm_hs`."""
    clusters = np.empty((exceedances.size, _CLUSTER_COLUMNS))
    for row, exceedance in enumerate(exceedances):
        cell, time = exceedance["cell"], exceedance["time"]
        lowest_storm_hs[cell] = min(lowest_storm_hs[cell], exceedance["offshore"])
        clusters[row, _CELL] = cell
        clusters[row, _FIRST_NUMBER] = clusters[row, _LAST_NUMBER] = exceedance["number"]
        clusters[row, _FIRST_TIME] = clusters[row, _LAST_TIME] = time
        clusters[row, _END_TIME] = time + exceedance["step"]
        clusters[row, _PEAK] = exceedance["hs"]
        clusters[row, _RECORDED] = exceedance["recorded"]
    return clusters


def add_exceedances(
    state: dict[str, Any], samples: Array, threshold: Threshold, context: Context
) -> None:
    """Cluster the samples that exceed the threshold. They must be in order of time."""
    exceedances = select_exceedances(samples, threshold.lowest_kept)
    clusters = _make_single_clusters(exceedances, state["lowest_storm_hs"])
    state["clusters"].append(_join_clusters(clusters, context))


def get_sample_counts(state: dict[str, Any]) -> Array:
    """Return the number of valid samples that each cell has had so far."""
    return np.asarray(state["timeline"][:, _COUNT])


def merge_states(first: dict[str, Any], second: dict[str, Any]) -> None:
    """Add to `first` the state of the part of the record that follows it."""
    earlier, later = first["timeline"], second["timeline"]
    for clusters in second["clusters"]:
        earlier_count = earlier[clusters[:, _CELL].astype(int), _COUNT]
        renumbered = clusters.copy()
        renumbered[:, [_FIRST_NUMBER, _LAST_NUMBER]] += earlier_count[:, np.newaxis]
        first["clusters"].append(renumbered)
    first["exponent"] = max(first["exponent"], second["exponent"])
    first["lowest_storm_hs"] = np.minimum(first["lowest_storm_hs"], second["lowest_storm_hs"])

    # There may be a gap, or an overlap, between the two parts.
    has_earlier, has_later = earlier[:, _COUNT] > 0, later[:, _COUNT] > 0
    gap = np.where(has_earlier & has_later, later[:, _DATA_START] - earlier[:, _DATA_END], 0)
    with_short_gap = np.flatnonzero((gap > 0) & (gap < _SHORT_GAP_HOURS * _HOUR))
    hours = (gap[with_short_gap] / _HOUR).astype(int)
    first["gaps"] += second["gaps"]
    first["gaps"][with_short_gap, hours, 0] += 1
    first["gaps"][with_short_gap, hours, 1] += gap[with_short_gap]

    earlier[:, _OVERLAP] += later[:, _OVERLAP] + np.maximum(-gap, 0)
    earlier[:, _DATA_START] = np.where(has_earlier, earlier[:, _DATA_START], later[:, _DATA_START])
    earlier[:, _DATA_END] = np.where(has_later, later[:, _DATA_END], earlier[:, _DATA_END])
    earlier[:, _COUNT] += later[:, _COUNT]


def _find_caps(storms: Array, cells: int) -> Array:
    """Return the highest peak of each cell in which storms of different sizes all reach it."""
    cell = storms[:, _CELL].astype(int)
    highest = np.zeros(cells)
    np.maximum.at(highest, cell, storms[:, _PEAK])
    is_highest = storms[:, _PEAK] > highest[cell] * (1 - PRECISION)
    cell, recorded = cell[is_highest], storms[is_highest, _RECORDED]
    # Peaks that were already equal in a rounded record are no sign of a cap.
    smallest, largest = np.full(cells, np.inf), np.zeros(cells)
    np.minimum.at(smallest, cell, recorded)
    np.maximum.at(largest, cell, recorded)
    is_capped = (np.bincount(cell, minlength=cells) >= _FEWEST_CAPPED) & (largest > smallest)
    return np.where(is_capped, highest, np.inf)


def _estimate_bridged_seconds(state: dict[str, Any], storms: Array, counts: Array) -> Array:
    """Return the time in each cell's short gaps that its storms would have outlasted.

    A storm that starts in a gap is still seen if it lasts until the end of the gap.
    """
    timeline, gaps = state["timeline"], state["gaps"]
    cell = storms[:, _CELL].astype(int)
    bridged = -timeline[:, _OVERLAP]
    gap_per_sample = (gaps[..., 1].sum(axis=1) + bridged) / timeline[:, _COUNT]
    # On average, a storm of several samples has lost the gap of one sample at each of its ends.
    duration = storms[:, _LAST_TIME] - storms[:, _FIRST_TIME]
    duration += 2 * np.maximum(gap_per_sample[cell], 0) * (duration > 0)
    for gap_count, gap_seconds in gaps.transpose(1, 2, 0):
        if gap_count.any():
            outlasted = np.minimum(gap_seconds[cell], gap_count[cell] * duration)
            bridged += np.bincount(cell, outlasted, counts.size) / np.maximum(counts, 1)
    return np.asarray(np.maximum(bridged, 0))


def decluster(state: dict[str, Any], threshold: Threshold, context: Context) -> Storms:
    """Join the clusters of the full record into storms, and correct their peaks for rounding."""
    cells = len(state["timeline"])
    clusters = np.concatenate([np.empty((0, _CLUSTER_COLUMNS)), *state["clusters"]])
    storms = _join_clusters(clusters, context)
    cap = _find_caps(storms, cells)
    cell = storms[:, _CELL].astype(int)
    corrected = correct_for_rounding(
        cell, storms[:, _PEAK], storms[:, _RECORDED], state["exponent"], threshold
    )
    storms[:, _PEAK] = corrected.peaks
    is_storm = corrected.peaks > corrected.threshold[cell] * (1 + PRECISION)
    storms, cell = storms[is_storm], cell[is_storm]

    counts = np.bincount(cell, minlength=cells)
    first_row = np.cumsum(counts) - counts
    peaks = np.full((cells, max(counts.max(), 1)), np.nan)
    peaks[cell, np.arange(cell.size) - first_row[cell]] = storms[:, _PEAK]
    bridged = _estimate_bridged_seconds(state, storms, counts)
    return Storms(counts, np.sort(peaks, axis=1), bridged, corrected.threshold, corrected.step, cap)
