"""Correcting heights and periods by their rank in each cell's own record."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._compiled import Array, kernel
from .._plugins import sums
from .._plugins.data import Batch, Context, Layer, SeaStates
from .._plugins.specs import Metric, State

RANKS = (np.arange(100) + 0.5) / 100

_LOWEST, _BINS, _PER_OCTAVE = -7, 288, 24
"""Bins from 1/128 to 32, of metres or seconds, each 3 % wide."""


@kernel
def _ratios_at(values: Array, quantiles: Array, ratios: Array) -> Array:
    """For (sample, cell): linear between each cell's `quantiles`, and constant beyond."""
    found = np.empty_like(values)
    for cell, own in enumerate(quantiles):
        for sample in range(len(values)):
            value, low, size = values[sample, cell], 0, own.size - 1
            while size > 1:
                half = size // 2
                low, size = low + half * (own[low + half] <= value), size - half
            share = (value - own[low]) / (own[low + 1] - own[low])
            share = min(share, 1) if share > 0 else 0
            found[sample, cell] = ratios[low] + share * (ratios[low + 1] - ratios[low])
    return found


@kernel
def _stretched(variance: Array, periods: Array, ratio: Array) -> Array:
    """Each band's variance goes to the two about its new period, which keeps m0 and gives Te."""
    moved = np.zeros_like(variance)
    for sample, cell in np.ndindex(ratio.shape):
        own, new, upper = variance[sample, cell], moved[sample, cell], 0
        for band in range(periods.size):  # They descend.
            period = periods[band] * ratio[sample, cell]
            while upper + 2 < periods.size and periods[upper + 1] > period:
                upper += 1
            share = (periods[upper] - period) / (periods[upper] - periods[upper + 1])
            share = min(max(share, 0), 1)
            new[upper] += (1 - share) * own[band]
            new[upper + 1] += share * own[band]
    return moved


@dataclass(frozen=True)
class QuantileMapping:
    ratios: Array
    """For Hs and for Te, at each of `RANKS`."""
    quantiles: Array
    """Of each cell's own Hs and Te, of shape (2, cell, rank)."""
    applies: Array | None = None
    """Whether each cell is corrected. None means that all are."""

    def subset(self, cells: Array) -> QuantileMapping:
        applies = None if self.applies is None else self.applies[cells]
        return replace(self, quantiles=self.quantiles[:, cells], applies=applies)

    def apply(self, sea: SeaStates, cells: slice) -> SeaStates:
        """All periods change as Te does."""
        quantiles = np.ascontiguousarray(self.quantiles[:, cells])
        shape = np.broadcast_shapes(np.shape(sea.hs), np.shape(sea.te), (1, quantiles.shape[1]))
        higher, longer = (
            _ratios_at(sums.broadcast_for_kernel(values, shape), *own)
            for values, *own in zip((sea.hs, sea.te), quantiles, self.ratios, strict=True)
        )
        if self.applies is not None:
            higher[:, ~self.applies[cells]] = longer[:, ~self.applies[cells]] = 1
        periods = {name: getattr(sea, name) for name in ("te", "tz", "tp")}
        changes: dict[str, Any] = {n: t * longer for n, t in periods.items() if t is not None}
        if spectrum := sea.spectrum:
            order = np.argsort(spectrum.frequency)
            bands = 1 / np.maximum(spectrum.frequency[order], 1e-3)
            moved = _stretched(spectrum.variance.take(order, axis=2), bands, longer)
            moved *= np.square(higher)[..., np.newaxis, np.newaxis]
            changes["spectrum"] = replace(spectrum, variance=moved.take(np.argsort(order), axis=2))
        return replace(sea, hs=sea.hs * higher, **changes)


def _count(state: State, batch: Batch, context: Context, times: Array, weights: Array) -> None:
    """The common `times` go into a second set of bins, with their own `weights`."""
    index = np.minimum(np.searchsorted(times, np.asarray(batch.time)), times.size - 1)
    is_common = (times[index] == batch.time)[:, np.newaxis]
    weight = np.where(is_common & (batch.weight > 0), weights[index, np.newaxis], batch.weight)
    batch, hs, te = replace(batch, weight=weight), batch.offshore.hs, batch.offshore.te
    for totals, values in zip(state["bins"], (hs, np.where(hs > 0, te, np.nan)), strict=True):
        place = (np.log2(np.maximum(values, 2.0**_LOWEST)) - _LOWEST) * _PER_OCTAVE
        batch.add_to_bins(totals, np.minimum(place, _BINS - 1) + _BINS * is_common, values)


@kernel
def _quantiles(bins: Array, ranks: Array) -> Array:
    """Each bin's mean has the middle of its ranks, as a height that a buoy repeats should."""
    found = np.full((len(bins), ranks.size), np.nan)
    for cell, own in enumerate(bins):
        held = own[own[:, 0] > 0]
        if len(held):
            middles = (np.cumsum(held[:, 0]) - held[:, 0] / 2) / held[:, 0].sum()
            found[cell] = np.interp(ranks, middles, held[:, 1] / held[:, 0])
    return found


def _finish(state: State, context: Context, enough: float) -> dict[str, Layer]:
    others, common = np.split(state["bins"], 2, axis=2)
    has_enough = common[:1, ..., :1].sum(axis=2, keepdims=True) >= enough
    pairs = zip(("hs", "te"), np.where(has_enough, common, common + others), strict=True)
    layers = {name: Layer(_quantiles(own, RANKS).astype("f4"), "", "") for name, own in pairs}
    return layers | {"apart": Layer(~has_enough.ravel(), "", "")}


def make_quantile_metric(times: Array, weights: Array) -> Metric:
    """Gives `hs` and `te` before any transform, at each of `RANKS`.

    They are those at the `times` that the ratios were learnt at, so that a rank means the same in
    both. A cell that lacks over a tenth of them is ranked `apart`, in all of its record.
    """
    return Metric(
        name="ranking",
        start=lambda cells, context: {"bins": np.zeros((2, cells, 2 * _BINS, 2))},
        update=partial(_count, times=times, weights=weights),
        finish=partial(_finish, enough=0.9 * weights.sum()),
    )
