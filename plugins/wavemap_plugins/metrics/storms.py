"""Each cell's storms: its spells over the threshold, and the gaps in which others may hide."""

from typing import Any, NamedTuple

import numpy as np

from wavemap import Array, Context, kernel

from ..arrays import as_kernel_array
from .rounded_peaks import correct_for_rounding
from .thresholds import HIGH, PRECISION, Threshold, over_level

_HOUR = 3600
_DROPOUT_HOURS = 48
"""The longest gap that a storm is taken to outlast."""
# If this many storms of different sizes share the highest peak, a transform has capped the height.
_FEWEST_CAPPED = 4

# The columns of a spell over the threshold. It has the numbers of its first and last samples among
# the cell's, the times of both, and the time that the last one's step ends. `_RECORDED` is the
# input value that its peak came from.
_COLUMNS = 8
_CELL, _FIRST_NUMBER, _LAST_NUMBER, _FIRST, _LAST, _END, _PEAK, _RECORDED = range(_COLUMNS)
# The columns of what is kept of each cell's samples so far. `_OVERLAP` sums the seconds by which
# steps reach past the next sample, as they do in a record whose times are not even.
_COUNT, _OPENS, _CLOSES, _OVERLAP = range(4)


def start(cells: int) -> dict[str, Any]:
    """`dropouts` holds, for each whole hour of length, how many gaps there were and their sum.

    `stormy` is the lowest Hs before the transform that made a storm. `exponent` is n in
    Hs ∝ recordedⁿ.
    """
    dropouts, stormy = np.zeros((cells, _DROPOUT_HOURS, 2)), np.full(cells, np.inf)
    return {
        "spells": [],
        "track": np.zeros((cells, 4)),
        "dropouts": dropouts,
        "stormy": stormy,
        "exponent": 1,
    }


@kernel
def _follow(
    seas: tuple[Array, Array, Array, Array, Array],
    time: Array,
    step: Array,
    marked: Array,
    track: Array,
    dropouts: Array,
    found: Array,
) -> None:
    """Fill `found` with the samples that are over, and note the gaps between all.

    Only the `marked` flat indices are looked at. Any other sample goes on as the one before it did.
    """
    hs, offshore, recorded, valid, over = seas
    seen, stride = np.zeros(len(track), np.int64), 1 if step.shape[1] > 1 else 0
    row, sample, start = 0, 0, 0
    for index in marked:
        while index >= start + len(track):
            sample, start = sample + 1, start + len(track)
        cell = index - start
        if sample and valid[sample - 1, cell]:
            track[cell, _COUNT] += sample - 1 - seen[cell]
            track[cell, _CLOSES] = time[sample - 1] + step[sample - 1, cell * stride]
        if sample == len(valid) or not valid[sample, cell]:
            continue
        now, lasts = time[sample], step[sample, cell * stride]
        gap = now - track[cell, _CLOSES]
        if track[cell, _COUNT] == 0:
            track[cell, _OPENS] = now
        elif gap < 0:
            track[cell, _OVERLAP] -= gap
        elif 0 < gap < _DROPOUT_HOURS * _HOUR:
            dropouts[cell, int(gap / _HOUR), 0] += 1
            dropouts[cell, int(gap / _HOUR), 1] += gap
        track[cell, _COUNT] += 1
        seen[cell] = sample
        if over[sample, cell]:
            high = found[row]
            high["time"], high["cell"], high["number"] = now, cell, track[cell, _COUNT]
            high["step"], high["hs"] = lasts, hs[sample, cell]
            high["offshore"], high["recorded"] = offshore[sample, cell], recorded[sample, cell]
            row += 1


@kernel
def _join(spells: Array, separation: float) -> Array:
    """Join spells, sorted by cell and time, unless the sea was low for `separation` between them.

    A dropout with no low sea state beside it does not part them.
    """
    count = 0
    for spell in spells:
        last = spells[max(count - 1, 0)]
        pause = spell[_FIRST] - last[_END]
        seen_low = spell[_FIRST_NUMBER] > last[_LAST_NUMBER] + 1
        parted = pause >= separation and (seen_low or pause >= _DROPOUT_HOURS * _HOUR)
        if count and spell[_CELL] == last[_CELL] and not parted:
            for column in (_LAST_NUMBER, _LAST, _END):
                last[column] = spell[column]
            if (spell[_PEAK], spell[_RECORDED]) > (last[_PEAK], last[_RECORDED]):
                last[_PEAK], last[_RECORDED] = spell[_PEAK], spell[_RECORDED]
        else:
            spells[count] = spell
            count += 1
    return spells[:count].copy()


@kernel
def _by_cell(spells: Array) -> Array:
    """Sorted by cell, and else in the order that they had."""
    cells = spells[:, _CELL].astype(np.int64)
    counts, ordered = np.bincount(cells), np.empty_like(spells)
    places = np.cumsum(counts) - counts
    for row, cell in enumerate(cells):
        for column in range(spells.shape[1]):
            ordered[places[cell], column] = spells[row, column]
        places[cell] += 1
    return ordered


def _joined(spells: Array, context: Context) -> Array:
    return _join(_by_cell(spells), context.options["storm_separation"] * _HOUR)


@kernel
def _as_spells(found: Array, stormy: Array) -> Array:
    spells = np.empty((found.size, _COLUMNS))
    for row, high in enumerate(found):
        cell, time = high["cell"], high["time"]
        stormy[cell] = min(stormy[cell], high["offshore"])
        spells[row, _CELL], spells[row, _PEAK] = cell, high["hs"]
        spells[row, _FIRST_NUMBER] = spells[row, _LAST_NUMBER] = high["number"]
        spells[row, _FIRST] = spells[row, _LAST] = time
        spells[row, _END] = time + high["step"]
        spells[row, _RECORDED] = high["recorded"]
    return spells


def follow(
    state: dict[str, Any],
    cells: slice,
    seas: tuple[Array, Array, Array, Array],
    time: Array,
    step: Array,
    level: Array,
) -> Array:
    """Take in the next samples of some cells, and give those that are over the `level`.

    `seas` are Hs, Hs before the transform, the recorded values, and which samples count. They
    broadcast to (sample, cell).
    """
    (hs, offshore, recorded, valid), step = seas, as_kernel_array(step, step.shape)
    over = hs > level.astype(hs.dtype)
    over &= valid
    marked = np.ones((len(hs) + 1, hs.shape[1]), bool)
    np.not_equal(valid[1:], valid[:-1], out=marked[1:-1])
    marked[:-1] |= over
    if (uneven := np.diff(time)[:, np.newaxis] != step[:-1]).any():
        marked[1:-1] |= uneven
    found = np.empty(np.count_nonzero(over), HIGH)
    own = state["track"][cells], state["dropouts"][cells], found
    arrays = (
        hs,
        as_kernel_array(offshore, hs.shape),
        as_kernel_array(recorded, hs.shape),
        valid,
        over,
    )
    _follow(arrays, time.astype(float), step, np.flatnonzero(marked), *own)
    found["cell"] += cells.start
    return found


def add_spells(state: dict[str, Any], found: Array, threshold: Threshold, context: Context) -> None:
    """Of the `found` samples, which come in the order of time, keep those in storms."""
    found = over_level(found, threshold.lowest_kept)
    state["spells"].append(_joined(_as_spells(found, state["stormy"]), context))


def counts_of(state: dict[str, Any]) -> Array:
    """Each cell's samples so far."""
    return np.asarray(state["track"][:, _COUNT])


def merge(first: dict[str, Any], second: dict[str, Any]) -> None:
    """Add to `first` the state that follows it."""
    earlier, later = first["track"], second["track"]
    for spells in second["spells"]:
        before = earlier[spells[:, _CELL].astype(int), _COUNT]
        renumbered = spells.copy()
        renumbered[:, [_FIRST_NUMBER, _LAST_NUMBER]] += before[:, np.newaxis]
        first["spells"].append(renumbered)
    first["exponent"] = max(first["exponent"], second["exponent"])
    both = (earlier[:, _COUNT] > 0) & (later[:, _COUNT] > 0)
    gap = np.where(both, later[:, _OPENS] - earlier[:, _CLOSES], 0)
    short = np.flatnonzero((gap > 0) & (gap < _DROPOUT_HOURS * _HOUR))
    first["stormy"] = np.minimum(first["stormy"], second["stormy"])
    first["dropouts"] += second["dropouts"]
    first["dropouts"][short, (gap[short] / _HOUR).astype(int), 0] += 1
    first["dropouts"][short, (gap[short] / _HOUR).astype(int), 1] += gap[short]
    earlier[:, _OVERLAP] += later[:, _OVERLAP] + np.maximum(-gap, 0)
    earlier[:, _OPENS] = np.where(earlier[:, _COUNT] > 0, earlier[:, _OPENS], later[:, _OPENS])
    earlier[:, _CLOSES] = np.where(later[:, _COUNT] > 0, later[:, _CLOSES], earlier[:, _CLOSES])
    earlier[:, _COUNT] += later[:, _COUNT]


class Storms(NamedTuple):
    """With a row for each cell."""

    counts: Array
    peaks: Array
    """Ascending, and then NaN."""
    bridged: Array
    """The seconds of dropouts in which a storm would not have gone unseen."""
    threshold: Array
    """In m, corrected for the rounding of the record."""
    rounding_step: Array
    """In m, or 0 where the heights are not rounded."""
    cap: Array
    """The height in m at which a transform has held the peaks, or infinity."""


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


def finish(state: dict[str, Any], threshold: Threshold, context: Context) -> Storms:
    """Decluster the exceedances into storms, and correct their peaks for rounding."""
    cells = len(state["track"])
    storms = _joined(np.concatenate([np.empty((0, _COLUMNS)), *state["spells"]]), context)
    cap = _find_caps(storms, cells)
    cell = storms[:, _CELL].astype(int)
    corrected = correct_for_rounding(
        cell, storms[:, _PEAK], storms[:, _RECORDED], state["exponent"], threshold
    )
    storms[:, _PEAK] = corrected.peaks
    is_storm = corrected.peaks > corrected.threshold[cell] * (1 + PRECISION)
    storms, cell = storms[is_storm], cell[is_storm]
    counts = np.bincount(cell, minlength=cells)
    peaks = np.full((cells, max(counts.max(), 1)), np.nan)
    peaks[cell, np.arange(cell.size) - (np.cumsum(counts) - counts)[cell]] = storms[:, _PEAK]
    # A storm that starts in a gap is still seen if it lasts until the gap's end. One of several
    # samples has lost, on average, the dropouts that go with a sample from each of its ends.
    lasts, bridged = storms[:, _LAST] - storms[:, _FIRST], -state["track"][:, _OVERLAP]
    per_sample = (state["dropouts"][..., 1].sum(axis=1) + bridged) / state["track"][:, _COUNT]
    lasts += 2 * np.maximum(per_sample[cell], 0) * (lasts > 0)
    for number, total in state["dropouts"].transpose(1, 2, 0):
        if number.any():
            seen = np.minimum(total[cell], number[cell] * lasts)
            bridged += np.bincount(cell, seen, cells) / np.maximum(counts, 1)
    peaks, bridged = np.sort(peaks, axis=1), np.maximum(bridged, 0)
    return Storms(counts, peaks, bridged, corrected.threshold, corrected.step, cap)
