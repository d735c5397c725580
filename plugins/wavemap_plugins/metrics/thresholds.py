"""Find each cell's storm threshold, which is a percentile of Hs.

There are two ways. A separate first pass can build a histogram of all heights. Or the main pass can
keep only the highest samples, because with a regular time step the number above the percentile is
known in advance. A cell that has collected that many raises its floor, below which no sample is
kept. The floor never passes the final threshold.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wavemap import Array, Batch, Context, Layer, Metric, kernel

from ..arrays import as_kernel_array
from ..binning import LogBins

# A sample that exceeds some level. `number` is its position among its cell's valid samples,
# `offshore` is its Hs before the transform, and `recorded` is the input value that it came from.
EXCEEDANCE = np.dtype(
    [
        ("time", "f8"),
        ("cell", "u4"),
        ("number", "u4"),
        ("step", "f4"),
        ("hs", "f4"),
        ("offshore", "f4"),
        ("recorded", "f4"),
    ]
)

_BINS = LogBins(-5, 5, 96)
# A level just under each bin, by more than packing can move a rounded height such as 4.0 m.
_FLOORS = np.append(0, 2 ** (_BINS.lowest + np.arange(1, _BINS.size) / _BINS.per_octave - 1e-3))
# The most samples that a cell keeps, which is the top 1 % of 17 years of hourly data. With more,
# two passes need less memory.
_MOST_KEPT = 1800
# A record with irregular times may have this many more samples in a year than its step implies.
_SAMPLE_COUNT_MARGIN = 1.15
# Samples under the floor are discarded once the store is this many times its necessary size.
_PRUNE_RATIO = 1.5
# Heights that span less than this fraction of their value are tied. It is a tenth of a bin.
_TIED_WITHIN = 7e-4
# Heights that differ by less than this fraction are equal but for floating-point error.
PRECISION = 1e-6


class Threshold(NamedTuple):
    """The storm threshold of each cell."""

    value: Array
    """In m."""
    share_above: Array
    """Where the threshold is a value that the record repeats, the share of those samples that
    count as above it. NaN elsewhere."""
    lowest_kept: Array
    """The level above which samples are kept. It is just under a repeated value."""


def get_unlimited_heights(batch: Batch) -> Array:
    """Return Hs before any limit by the transform, which would make many peaks equal."""
    hs = batch.sea.extra.get("hs_unlimited", batch.sea.hs)
    return as_kernel_array(np.asarray(hs, np.float32), batch.power.shape)


def _interpolate_in_bin(bins: Array, sums: Any, weight_above: Array) -> Threshold:
    """Find the percentile within its bin, from the bin's sums of w, wHs and wHs².

    The heights in the bin are taken as uniformly distributed, with their own mean and variance.
    """
    weight, first_moment, second_moment = sums
    mean = first_moment / weight
    width = np.sqrt(12 * np.maximum(second_moment / weight - mean**2, 0))
    share_above = weight_above / weight
    value = mean + width * (0.5 - share_above)
    is_tied = width < _TIED_WITHIN * mean
    return Threshold(
        value,
        np.where(is_tied, share_above, np.nan),
        np.where(is_tied, _FLOORS[bins], value * (1 + PRECISION)),
    )


@kernel
def _locate_tail(weights: Array, tail_weights: Array) -> tuple[Array, Array]:
    """Return the lowest bin of each cell's upper tail, and the tail's weight within that bin."""
    bins = np.zeros(len(weights), np.int64)
    remaining = tail_weights.copy()
    for cell in range(len(weights)):
        index = weights.shape[1] - 1
        while index and weights[cell, index] <= remaining[cell] + 1e-9 * tail_weights[cell]:
            remaining[cell] -= weights[cell, index]
            index -= 1
        bins[cell] = index
    return bins, remaining


def _get_tail_share(context: Context) -> float:
    return float(1 - context.options["storm_percentile"] / 100)


def _find_in_histogram(sums: Array, context: Context) -> Threshold:
    """Find the threshold from the sums of w, wHs and wHs², of shape (3, cell, bin)."""
    bins, weight_above = _locate_tail(sums[0], _get_tail_share(context) * sums[0].sum(axis=1))
    return _interpolate_in_bin(bins, sums[:, np.arange(bins.size), bins], weight_above)


def find_threshold(heights: Array, weights: Array, context: Context) -> Threshold:
    """Return the threshold of one cell from all of its samples."""
    if context.options["storm_threshold"]:
        return _build_fixed_threshold(1, context)
    heights = heights.astype(float)
    bins = _BINS.locate(heights).astype(int)
    sums = [np.bincount(bins, weights * heights**order, _BINS.size) for order in range(3)]
    return _find_in_histogram(np.array(sums)[:, np.newaxis], context)


def _finish_threshold_pass(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    threshold = _find_in_histogram(state["bins"], context)
    return {f"storm_{name}": Layer(values, "", "") for name, values in threshold._asdict().items()}


def _count_heights(state: dict[str, Any], batch: Batch, context: Context) -> None:
    hs = get_unlimited_heights(batch).astype(float)
    position = _BINS.locate(hs)
    for totals, values in zip(state["bins"], (None, hs, hs * hs), strict=True):
        batch.add_to_bins(totals, position, values)


_THRESHOLD_PASS = Metric(
    name="storm-threshold",
    start=lambda cells, context: {"bins": np.zeros((3, cells, _BINS.size))},
    update=_count_heights,
    finish=_finish_threshold_pass,
    pooled=True,
)


def _estimate_max_exceedances(context: Context) -> float:
    """Return the most samples that can lie above the percentile, or infinity if it is unknown."""
    if not context.step:
        return np.inf
    seconds = sum(context.years.values())
    return _SAMPLE_COUNT_MARGIN * _get_tail_share(context) * seconds / context.step


def choose_first_pass(context: Context) -> Metric | None:
    """Return the metric that finds the thresholds, if they need a separate pass."""
    if context.options["storm_threshold"] or _estimate_max_exceedances(context) < _MOST_KEPT:
        return None
    return _THRESHOLD_PASS


def _build_fixed_threshold(cells: int, context: Context) -> Threshold:
    """Return the user's threshold. Half of the heights that were rounded to it were above it."""
    value = np.full(cells, float(context.options["storm_threshold"]))
    return Threshold(value, np.full(cells, 0.5), value * (1 - PRECISION))


def get_known_threshold(cells: int, context: Context) -> Threshold | None:
    """Return the thresholds, if they are known before the pass."""
    if context.options["storm_threshold"]:
        return _build_fixed_threshold(cells, context)
    if choose_first_pass(context):
        return Threshold(*(context.known[f"storm_{name}"] for name in Threshold._fields))
    return None


@kernel
def _raise_floors(
    samples: Array, bins: Array, counts: Array, floors: Array, kept_counts: Array, needed: int
) -> None:
    """Count new samples, and raise each floor for as long as enough samples stay above it."""
    for n in range(samples.size):
        cell = samples[n]["cell"]
        index = int(bins[n])
        if index >= floors[cell]:
            counts[cell, index] += 1
            kept_counts[cell] += 1
            while kept_counts[cell] - counts[cell, floors[cell]] > needed:
                kept_counts[cell] -= counts[cell, floors[cell]]
                floors[cell] += 1


@kernel
def select_exceedances(samples: Array, levels: Array) -> Array:
    """Return the samples that exceed the level of their cell."""
    count = 0
    for sample in samples:
        count += sample["hs"] > levels[sample["cell"]]
    # Every sample is written, and the next overwrites it unless it is kept. That avoids a branch.
    kept = np.empty(count + 1, samples.dtype)
    count = 0
    for sample in samples:
        kept[count] = sample
        count += sample["hs"] > levels[sample["cell"]]
    return kept[:count]


@dataclass
class HighestSamples:
    """The samples that may still prove to exceed their cell's threshold."""

    needed: int
    """The number of samples that a cell must keep."""
    counts: Array
    """The histogram of the samples, of shape (cell, bin)."""
    floors: Array
    """The lowest bin that each cell keeps."""
    kept_counts: Array
    """The number of samples in that bin and above."""
    parts: list[Array] = field(default_factory=list)
    """Arrays of the type `EXCEEDANCE`, in order of time."""
    stored_count: int = 0

    @classmethod
    def create(cls, cells: int, context: Context) -> "HighestSamples":
        """Return an empty store."""
        return cls(
            needed=int(_estimate_max_exceedances(context)) + 1,
            counts=np.zeros((cells, _BINS.size), np.int32),
            floors=np.zeros(cells, int),
            kept_counts=np.zeros(cells, int),
        )

    @property
    def nbytes(self) -> int:
        """The memory that the store will need when it is full."""
        sample_bytes = len(self.counts) * self.needed * _PRUNE_RATIO * EXCEEDANCE.itemsize
        return int(self.counts.nbytes + sample_bytes)

    def get_floor_heights(self, cells: slice = slice(None)) -> Array:
        """Return the Hs in m above which samples are kept."""
        return np.asarray(_FLOORS[self.floors[cells]])

    def add(self, samples: Array) -> None:
        """Store the next samples that are above the floors."""
        bins = _BINS.locate(samples["hs"].astype(float))
        _raise_floors(samples, bins, self.counts, self.floors, self.kept_counts, self.needed)
        self.parts.append(samples)
        self.stored_count += samples.size
        if self.stored_count > _PRUNE_RATIO * self.kept_counts.sum():
            self._prune()

    def _prune(self) -> None:
        levels = self.get_floor_heights()
        for index, part in enumerate(self.parts):
            self.parts[index] = select_exceedances(part, levels)
        self.parts = [part for part in self.parts if part.size]
        self.stored_count = sum(map(len, self.parts))

    def merge(self, later: "HighestSamples", earlier_counts: Array) -> None:
        """Add the part of the record that follows, given each cell's earlier sample count."""
        self.floors = np.maximum(self.floors, later.floors)
        self.counts += later.counts
        for part in later.parts:
            renumbered = part.copy()
            renumbered["number"] += earlier_counts[part["cell"]].astype(np.uint32)
            self.parts.append(renumbered)
        self._prune()

    def concatenate(self) -> Array:
        """Return the stored samples as one array."""
        if len(self.parts) != 1:
            self._prune()
            self.parts = [np.concatenate([np.empty(0, EXCEEDANCE), *self.parts])]
        return self.parts[0]

    def compute_threshold(self, seconds: Array, context: Context) -> Threshold:
        """Return the thresholds, given the time for which each cell has data.

        The samples that are not stored are calms, or are too low to matter.
        """
        sample_count = np.rint(seconds / context.step)
        samples = self.concatenate()
        bins, count_above = _locate_tail(self.counts, _get_tail_share(context) * sample_count)
        hs = samples["hs"].astype(float)
        in_bin = _BINS.locate(hs).astype(int) == bins[samples["cell"]]
        cells, hs = samples["cell"][in_bin], hs[in_bin]
        sums = [np.bincount(cells, hs**order, bins.size) for order in range(3)]
        # The lowest bin also holds all the samples that were never stored.
        sums[0] = np.where(bins, sums[0], sample_count - self.counts[:, 1:].sum(axis=1))
        return _interpolate_in_bin(bins, sums, count_above)
