"""Finding each cell's threshold in one pass, and its storms in the next, in any order of time."""

from typing import Any

import numpy as np

from wavemap import Batch, Context, Layer, Metric
from wavemap._compiled import Array, kernel

from ..binning import LogBins

_BINS = LogBins(-5, 5, 96)


def _count_heights(state: dict[str, Any], batch: Batch, context: Context) -> None:
    hs = batch.sea.hs.astype(float)
    position = _BINS.position(hs)
    for totals, values in zip(state["bins"], (None, hs, hs * hs), strict=True):
        batch.add_to_bins(totals, position, values)


def _threshold(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    """The percentile of Hs. Within a bin, heights are taken as even about the bin's own mean,
    with its own variance, which is exact for a buoy that reports to 0.1 m."""
    weights = state["bins"][0]
    running = np.cumsum(weights, axis=1)
    target = running[:, -1] * context.options["storm_percentile"] / 100
    at = np.arange(len(weights)), np.argmax(running >= target[:, np.newaxis], axis=1)
    weight, first, second = (totals[at] for totals in state["bins"])
    mean = first / weight
    width = np.sqrt(12 * np.maximum(second / weight - mean**2, 0))
    height = mean + width * (0.5 - (running[at] - target) / weight)
    if context.options["storm_threshold"]:
        height[:] = context.options["storm_threshold"]
    return {"storm_threshold": Layer(height, "m", "storm threshold of Hs")}


THRESHOLD = Metric(
    name="storm-threshold",
    start=lambda cells, context: {"bins": np.zeros((3, cells, _BINS.size))},
    update=_count_heights,
    finish=_threshold,
)


@kernel
def _join(spells: Array, gap: float) -> Array:
    """Join rows of (cell, start, end, peak), sorted by cell and start, that are within `gap`."""
    count = 0
    for n in range(len(spells)):
        if (
            count
            and spells[n, 0] == spells[count - 1, 0]
            and spells[n, 1] - spells[count - 1, 2] <= gap
        ):
            spells[count - 1, 2] = max(spells[count - 1, 2], spells[n, 2])
            spells[count - 1, 3] = max(spells[count - 1, 3], spells[n, 3])
        else:
            spells[count] = spells[n]
            count += 1
    return spells[:count].copy()


def spells_of(hs: Array, time: Array, threshold: Array, gap: float, first_cell: int = 0) -> Array:
    """The spells above the threshold in heights of shape (sample, cell), as rows for `_join`."""
    cell, sample = np.nonzero((hs > threshold * (1 + 1e-6)).T)
    rows = np.column_stack([cell + first_cell, time[sample], time[sample], hs[sample, cell]])
    return _join(np.ascontiguousarray(rows, dtype=float), gap)


def peaks_of(spells: list[Array], cells: int, gap: float) -> tuple[Array, Array]:
    """Each cell's number of storms, and their peaks ascending, padded with NaN."""
    rows = np.concatenate([np.empty((0, 4)), *spells])
    storms = _join(rows[np.lexsort((rows[:, 1], rows[:, 0]))], gap)
    cell = storms[:, 0].astype(int)
    counts = np.bincount(cell, minlength=cells)
    peaks = np.full((cells, max(counts.max(), 1)), np.nan)
    peaks[cell, np.arange(cell.size) - (np.cumsum(counts) - counts)[cell]] = storms[:, 3]
    return counts, np.sort(peaks, axis=1)
