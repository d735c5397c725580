"""Each cell's storm threshold: from a pass of its own, or from the highest samples of the only one.

The threshold is a percentile of Hs, so all that matters is the few samples above it. On an even
clock their greatest number is known beforehand. A cell that has met so many can raise its floor,
under which no sample is kept, and that floor never passes the threshold.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wavemap import Array, Batch, Context, Layer, Metric, kernel

from ..arrays import as_kernel_array
from ..binning import LogBins

HIGH = np.dtype(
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
"""A sample over a level. `number` counts its cell's samples, `offshore` is its Hs before the
transform, and `recorded` is the input value that it came from."""

_BINS = LogBins(-5, 5, 96)
_FLOORS = np.append(0, 2 ** (_BINS.lowest + np.arange(1, _BINS.size) / _BINS.per_octave - 1e-3))
"""Just under each bin, by more than packing moves a rounded height such as 4.0 m."""
_MOST_KEPT = 1800
"""In a cell: the top 1 % of 17 years of hours. With more, two passes take less memory."""
_CROWDING = 1.15
"""A clock that runs fast can fit this many more samples into a year than its step says."""
_SLACK = 1.5
"""Times what must be kept, at which those under the floor are thrown out."""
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


def heights_of(batch: Batch) -> Array:
    """Before any limit, which would pile the peaks up against it."""
    hs = batch.sea.extra.get("hs_unlimited", batch.sea.hs)
    return as_kernel_array(np.asarray(hs, np.float32), batch.power.shape)


def _threshold_in_bin(bins: Array, sums: Any, weight_above: Array) -> Threshold:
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
def _locate(weights: Array, tails: Array) -> tuple[Array, Array]:
    """From the top: the bin in which each cell's `tails` end, and how much of them lies in it."""
    places, rest = np.zeros(len(weights), np.int64), tails.copy()
    for cell in range(len(weights)):
        place = weights.shape[1] - 1
        while place and weights[cell, place] <= rest[cell] + 1e-9 * tails[cell]:
            rest[cell], place = rest[cell] - weights[cell, place], place - 1
        places[cell] = place
    return places, rest


def _tail(context: Context) -> float:
    return float(1 - context.options["storm_percentile"] / 100)


def _threshold_from_histogram(sums: Array, context: Context) -> Threshold:
    """Find the threshold from the sums of w, wHs and wHs², of shape (3, cell, bin)."""
    bins, weight_above = _locate(sums[0], _tail(context) * sums[0].sum(axis=1))
    return _threshold_in_bin(bins, sums[:, np.arange(bins.size), bins], weight_above)


def find_threshold(heights: Array, weights: Array, context: Context) -> Threshold:
    """Return the threshold of one cell from all of its samples."""
    if context.options["storm_threshold"]:
        return _fixed_threshold(1, context)
    heights = heights.astype(float)
    bins = _BINS.position(heights).astype(int)
    sums = [np.bincount(bins, weights * heights**order, _BINS.size) for order in range(3)]
    return _threshold_from_histogram(np.array(sums)[:, np.newaxis], context)


def _from_bins(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    threshold = _threshold_from_histogram(state["bins"], context)
    return {f"storm_{name}": Layer(values, "", "") for name, values in threshold._asdict().items()}


def _count_heights(state: dict[str, Any], batch: Batch, context: Context) -> None:
    hs = heights_of(batch).astype(float)
    position = _BINS.position(hs)
    for totals, values in zip(state["bins"], (None, hs, hs * hs), strict=True):
        batch.add_to_bins(totals, position, values)


_THRESHOLD = Metric(
    name="storm-threshold",
    start=lambda cells, context: {"bins": np.zeros((3, cells, _BINS.size))},
    update=_count_heights,
    finish=_from_bins,
    pooled=True,
)


def _kept(context: Context) -> float:
    """The most samples that can lie over the percentile."""
    share = _tail(context)
    return (
        _CROWDING * share * sum(context.years.values()) / context.step if context.step else np.inf
    )


def first_pass(context: Context) -> Metric | None:
    return None if context.options["storm_threshold"] or _kept(context) < _MOST_KEPT else _THRESHOLD


def _fixed_threshold(cells: int, context: Context) -> Threshold:
    """Half of the heights that were rounded to exactly the user's threshold were above it."""
    value = np.full(cells, float(context.options["storm_threshold"]))
    return Threshold(value, np.full(cells, 0.5), value * (1 - PRECISION))


def known(cells: int, context: Context) -> Threshold | None:
    """Return the thresholds, if they are known before the pass."""
    if context.options["storm_threshold"]:
        return _fixed_threshold(cells, context)
    if first_pass(context):
        return Threshold(*(context.known[f"storm_{name}"] for name in Threshold._fields))
    return None


@kernel
def _raise(found: Array, bins: Array, counts: Array, floors: Array, over: Array, most: int) -> None:
    """`over` counts each cell's samples in the bin of its floor and above."""
    for n in range(found.size):
        cell, place = found[n]["cell"], int(bins[n])
        if place >= floors[cell]:
            counts[cell, place] += 1
            over[cell] += 1
            while over[cell] - counts[cell, floors[cell]] > most:
                over[cell] -= counts[cell, floors[cell]]
                floors[cell] += 1


@kernel
def over_level(found: Array, levels: Array) -> Array:
    """Those that are over their cell's level."""
    count = 0
    for high in found:
        count += high["hs"] > levels[high["cell"]]
    kept, count = np.empty(count + 1, found.dtype), 0
    for high in found:
        kept[count] = high
        count += high["hs"] > levels[high["cell"]]
    return kept[:count]


@dataclass
class Highest:
    """The samples that may yet prove to be over their cell's threshold."""

    most: int
    counts: Array
    floors: Array
    over: Array
    parts: list[Array] = field(default_factory=list)
    size: int = 0

    @classmethod
    def empty(cls, cells: int, context: Context) -> "Highest":
        counts = np.zeros((cells, _BINS.size), np.int32)
        return cls(int(_kept(context)) + 1, counts, np.zeros(cells, int), np.zeros(cells, int))

    @property
    def nbytes(self) -> int:
        return int(self.counts.nbytes + len(self.counts) * self.most * _SLACK * HIGH.itemsize)

    def levels(self, cells: slice = slice(None)) -> Array:
        return np.asarray(_FLOORS[self.floors[cells]])

    def add(self, found: Array) -> None:
        bins = _BINS.position(found["hs"].astype(float))
        _raise(found, bins, self.counts, self.floors, self.over, self.most)
        self.parts.append(found)
        self.size += found.size
        if self.size > _SLACK * self.over.sum():
            self._prune()

    def _prune(self) -> None:
        levels = self.levels()
        for n, part in enumerate(self.parts):
            self.parts[n] = over_level(part, levels)
        self.parts = [part for part in self.parts if part.size]
        self.size = sum(map(len, self.parts))

    def merge(self, later: "Highest", before: Array) -> None:
        """`before` is how many samples each cell had until then."""
        self.floors = np.maximum(self.floors, later.floors)
        self.counts += later.counts
        for part in later.parts:
            self.parts.append(part := part.copy())
            part["number"] += before[part["cell"]].astype(np.uint32)
        self._prune()

    def together(self) -> Array:
        if len(self.parts) != 1:
            self._prune()
            self.parts = [np.concatenate([np.empty(0, HIGH), *self.parts])]
        return self.parts[0]

    def thresholds(self, seconds: Array, context: Context) -> Threshold:
        """The rest of each cell's `seconds` are in calms, or too low to matter."""
        samples, found = np.rint(seconds / context.step), self.together()
        places, over = _locate(self.counts, _tail(context) * samples)
        hs = found["hs"].astype(float)
        there = _BINS.position(hs).astype(int) == places[found["cell"]]
        sums = [np.bincount(found["cell"][there], hs[there] ** n, places.size) for n in range(3)]
        sums[0] = np.where(places, sums[0], samples - self.counts[:, 1:].sum(axis=1))
        return _threshold_in_bin(places, sums, over)
