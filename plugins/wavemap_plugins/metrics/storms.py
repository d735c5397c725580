"""Finding each cell's threshold in one pass, and its storms in the next."""

from typing import Any, NamedTuple

import numpy as np

from wavemap import Array, Batch, Context, Layer, Metric, kernel

from ..arrays import full
from ..binning import LogBins

_BINS = LogBins(-5, 5, 96)
_HOUR = 3600
_DROPOUT_HOURS = 48
"""The longest gap that a storm is taken to outlast."""

# The columns of a spell over the threshold. It has the numbers of its first and last samples among
# the cell's, the times of both, and the time that the last one's step ends.
_CELL, _FIRST_NUMBER, _LAST_NUMBER, _FIRST, _LAST, _END, _PEAK = range(7)
# The columns of what is kept of each cell's samples so far. `_OVERLAP` sums the seconds by which
# steps reach past the next sample, as they do in a record whose times are not even.
_COUNT, _OPENS, _CLOSES, _OVERLAP = range(4)


def heights_of(batch: Batch) -> Array:
    """Before any limit, which would pile the peaks up against it. NaN where a sample is missing."""
    hs = batch.sea.extra.get("hs_unlimited", batch.sea.hs)
    return np.where(np.isnan(batch.power), np.nan, hs)


def _count_heights(state: dict[str, Any], batch: Batch, context: Context) -> None:
    hs = heights_of(batch).astype(float)
    position = _BINS.position(hs)
    for totals, values in zip(state["bins"], (None, hs, hs * hs), strict=True):
        batch.add_to_bins(totals, position, values)


def _threshold(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    """The percentile of Hs. Within a bin, heights are taken as even about the bin's own mean,
    with its own variance, which is exact for a buoy that reports to 0.1 m."""
    weights = state["bins"][0]
    if fixed := context.options["storm_threshold"]:
        return {"storm_threshold": Layer(np.full(len(weights), fixed), "m", "storm threshold")}
    running = np.cumsum(weights, axis=1)
    target = running[:, -1] * context.options["storm_percentile"] / 100
    at = np.arange(len(weights)), np.argmax(running >= target[:, np.newaxis], axis=1)
    weight, first, second = (totals[at] for totals in state["bins"])
    mean = first / weight
    width = np.sqrt(12 * np.maximum(second / weight - mean**2, 0))
    height = mean + width * (0.5 - (running[at] - target) / weight)
    return {"storm_threshold": Layer(height, "m", "storm threshold")}


THRESHOLD = Metric(
    name="storm-threshold",
    start=lambda cells, context: {"bins": np.zeros((3, cells, _BINS.size))},
    update=_count_heights,
    finish=_threshold,
    pooled=True,
)


def start(cells: int) -> dict[str, Any]:
    """`dropouts` holds, for each whole hour of length, how many gaps there were and their sum."""
    dropouts = np.zeros((cells, _DROPOUT_HOURS, 2))
    return {"spells": [], "track": np.zeros((cells, 4)), "dropouts": dropouts}


@kernel
def _follow(
    hs: Array, time: Array, step: Array, level: Array, track: Array, dropouts: Array, spells: Array
) -> None:
    """Fill `spells` with a row for each sample over the level, and note the gaps between all."""
    row, stride = 0, 1 if step.shape[1] > 1 else 0
    for sample in range(len(hs)):
        now = time[sample]
        for cell in range(hs.shape[1]):
            if np.isnan(hs[sample, cell]):
                continue
            gap = now - track[cell, _CLOSES]
            if track[cell, _COUNT] == 0:
                track[cell, _OPENS] = now
            elif gap < 0:
                track[cell, _OVERLAP] -= gap
            elif 0 < gap < _DROPOUT_HOURS * _HOUR:
                dropouts[cell, int(gap / _HOUR), 0] += 1
                dropouts[cell, int(gap / _HOUR), 1] += gap
            number, end = track[cell, _COUNT] + 1, now + step[sample, cell * stride]
            track[cell, _COUNT], track[cell, _CLOSES] = number, end
            if hs[sample, cell] > level[cell]:
                spells[row] = (
                    float(cell),
                    number,
                    number,
                    now,
                    now,
                    end,
                    np.float64(hs[sample, cell]),
                )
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
            last[_PEAK] = max(last[_PEAK], spell[_PEAK])
        else:
            spells[count] = spell
            count += 1
    return spells[:count].copy()


def _joined(spells: Array, context: Context) -> Array:
    by_cell = spells[np.argsort(spells[:, _CELL], kind="stable")]
    return _join(by_cell, context.options["storm_separation"] * _HOUR)


def update(
    state: dict[str, Any],
    cells: slice,
    hs: Array,
    time: Array,
    step: Array,
    threshold: Array,
    context: Context,
) -> None:
    """Take in the next heights of some cells, of shape (sample, cell)."""
    level = threshold * (1 + 1e-6)  # A height that is the threshold but for rounding is not over.
    hs, spells = full(hs, hs.shape), np.empty((np.count_nonzero(hs > level), 7))
    own = state["track"][cells], state["dropouts"][cells]
    _follow(hs, time.astype(float), full(step, step.shape), level, *own, spells)
    spells[:, _CELL] += cells.start
    state["spells"].append(_joined(spells, context))


def merge(first: dict[str, Any], second: dict[str, Any]) -> None:
    """Add to `first` the state that follows it."""
    earlier, later = first["track"], second["track"]
    for spells in second["spells"]:
        before = earlier[spells[:, _CELL].astype(int), _COUNT]
        first["spells"].append(spells + np.outer(before, [0, 1, 1, 0, 0, 0, 0]))
    both = (earlier[:, _COUNT] > 0) & (later[:, _COUNT] > 0)
    gap = np.where(both, later[:, _OPENS] - earlier[:, _CLOSES], 0)
    short = np.flatnonzero((gap > 0) & (gap < _DROPOUT_HOURS * _HOUR))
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


def finish(state: dict[str, Any], context: Context) -> Storms:
    cells = len(state["track"])
    storms = _joined(np.concatenate([np.empty((0, 7)), *state["spells"]]), context)
    cell = storms[:, _CELL].astype(int)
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
    return Storms(counts, np.sort(peaks, axis=1), np.maximum(bridged, 0))
