"""Each cell's storm threshold: from a pass of its own, or from the highest samples of the only one.

The threshold is a percentile of Hs, so all that matters is the few samples above it. On an even
clock their greatest number is known beforehand. A cell that has met so many can raise its floor,
under which no sample is kept, and that floor never passes the threshold.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wavemap import Array, Batch, Context, Layer, Metric, kernel

from ..arrays import full
from ..binning import LogBins

HIGH = np.dtype(
    [
        ("time", "f8"),
        ("cell", "u4"),
        ("number", "u4"),
        ("step", "f4"),
        ("hs", "f4"),
        ("offshore", "f4"),
    ]
)
"""A sample over a level, with its number among its cell's, and its Hs before the transform."""

_BINS = LogBins(-5, 5, 96)
_FLOORS = np.append(0, 2 ** (_BINS.lowest + np.arange(1, _BINS.size) / _BINS.per_octave - 1e-5))
"""Just under each bin."""
_MOST_KEPT = 1800
"""In a cell: the top 1 % of 17 years of hours. With more, two passes take less memory."""
_CROWDING = 1.15
"""A clock that runs fast can fit this many more samples into a year than its step says."""
_SLACK = 1.5
"""Times what must be kept, at which those under the floor are thrown out."""


def heights_of(batch: Batch) -> Array:
    """Before any limit, which would pile the peaks up against it."""
    hs = batch.sea.extra.get("hs_unlimited", batch.sea.hs)
    return full(np.asarray(hs, np.float32), batch.power.shape)


def _percentile(bins: Any, context: Context) -> Array:
    """From the sums of w, wHs and wHs². Within a bin, heights are taken as even about the bin's
    own mean, with its own variance, which is exact for a buoy that reports to 0.1 m."""
    running = np.cumsum(bins[0], axis=1)
    target = running[:, -1] * context.options["storm_percentile"] / 100
    at = np.arange(len(running)), np.argmax(running >= target[:, np.newaxis], axis=1)
    weight, first, second = (totals[at] for totals in bins)
    mean = first / weight
    width = np.sqrt(12 * np.maximum(second / weight - mean**2, 0))
    return np.asarray(mean + width * (0.5 - (running[at] - target) / weight))


def _count_heights(state: dict[str, Any], batch: Batch, context: Context) -> None:
    hs = heights_of(batch).astype(float)
    position = _BINS.position(hs)
    for totals, values in zip(state["bins"], (None, hs, hs * hs), strict=True):
        batch.add_to_bins(totals, position, values)


_THRESHOLD = Metric(
    name="storm-threshold",
    start=lambda cells, context: {"bins": np.zeros((3, cells, _BINS.size))},
    update=_count_heights,
    finish=lambda state, context: {
        "storm_threshold": Layer(_percentile(state["bins"], context), "m", "storm threshold")
    },
    pooled=True,
)


def _kept(context: Context) -> float:
    """The most samples that can lie over the percentile."""
    share = 1 - context.options["storm_percentile"] / 100
    return (
        _CROWDING * share * sum(context.years.values()) / context.step if context.step else np.inf
    )


def first_pass(context: Context) -> Metric | None:
    return None if context.options["storm_threshold"] or _kept(context) < _MOST_KEPT else _THRESHOLD


def known(cells: int, context: Context) -> Array | None:
    """The thresholds, if they are known before the pass."""
    if fixed := context.options["storm_threshold"]:
        return np.full(cells, float(fixed))
    return context.known["storm_threshold"] if first_pass(context) else None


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
    kept, count = np.empty_like(found), 0
    for n in range(found.size):
        kept[count] = found[n]
        count += found[n]["hs"] > levels[found[n]["cell"]]
    return kept[:count].copy()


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
        for part in later.parts:
            self.parts.append(part := part.copy())
            part["number"] += before[part["cell"]].astype(np.uint32)
        self._prune()

    def together(self) -> Array:
        if len(self.parts) != 1:
            self._prune()
            self.parts = [np.concatenate([np.empty(0, HIGH), *self.parts])]
        return self.parts[0]

    def thresholds(self, seconds: Array, context: Context) -> Array:
        """The rest of each cell's `seconds` are in calms, or too low to matter."""
        found, size = self.together(), self.counts.size
        hs, place = found["hs"].astype(float), _BINS.size * found["cell"].astype(int)
        place += _BINS.position(hs).astype(int)
        bins = [np.bincount(place, hs**n, size).reshape(self.counts.shape) for n in range(3)]
        bins[0][:, 0] += np.rint(seconds / context.step) - bins[0].sum(axis=1)
        return _percentile(bins, context)
