"""Apply a calibration to sea states by quantile mapping.

A value x in a cell is multiplied by r(F(x)). F is the empirical distribution function of that
cell's own record, and r is the ratio of the buoy's quantile to the model's at each rank.
"""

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

# The histograms run from 1/128 to 32 metres or seconds, in bins that are 3 % wide.
_LOWEST_OCTAVE, _BIN_COUNT, _BINS_PER_OCTAVE = -7, 288, 24
# A cell is ranked at the buoy's times only if it has data for this share of them.
_LEAST_COMMON_SHARE = 0.9
# In Hz. A band at zero frequency would otherwise have an infinite period.
_LOWEST_FREQUENCY = 1e-3


@kernel
def _interpolate_ratios(values: Array, quantiles: Array, ratios: Array) -> Array:
    """Return the ratio for each value: linear between its cell's quantiles, and constant beyond."""
    result = np.empty_like(values)
    for cell, cell_quantiles in enumerate(quantiles):
        for sample in range(len(values)):
            value = values[sample, cell]
            # A binary search with no branches, which is much faster than np.searchsorted here.
            low, size = 0, cell_quantiles.size - 1
            while size > 1:
                half = size // 2
                low += half * (cell_quantiles[low + half] <= value)
                size -= half
            below, above = cell_quantiles[low], cell_quantiles[low + 1]
            fraction = (value - below) / (above - below)
            fraction = min(fraction, 1) if fraction > 0 else 0
            result[sample, cell] = ratios[low] + fraction * (ratios[low + 1] - ratios[low])
    return result


@kernel
def _stretch_spectra(variance: Array, periods: Array, ratio: Array) -> Array:
    """Multiply the periods of spectra by a ratio. The bands are in order of descending period.

    Each band's variance is shared between the two bands around its new period. That keeps m0, and
    multiplies Te by the ratio.
    """
    stretched = np.zeros_like(variance)
    for sample, cell in np.ndindex(ratio.shape):
        before, after = variance[sample, cell], stretched[sample, cell]
        longer = 0
        for band in range(periods.size):
            period = periods[band] * ratio[sample, cell]
            while longer + 2 < periods.size and periods[longer + 1] > period:
                longer += 1
            fraction = (periods[longer] - period) / (periods[longer] - periods[longer + 1])
            fraction = min(max(fraction, 0), 1)
            after[longer] += (1 - fraction) * before[band]
            after[longer + 1] += fraction * before[band]
    return stretched


@dataclass(frozen=True)
class QuantileMapping:
    """A buoy's ratios, and the quantiles of the cells in which they are applied."""

    ratios: Array
    """For Hs and for Te at each of `RANKS`, of shape (2, rank)."""
    quantiles: Array
    """Of each cell's Hs and Te, of shape (2, cell, rank)."""
    applies: Array | None = None
    """Whether each cell is corrected. None means that all are."""

    def subset(self, cells: Array) -> QuantileMapping:
        applies = None if self.applies is None else self.applies[cells]
        return replace(self, quantiles=self.quantiles[:, cells], applies=applies)

    def apply(self, sea: SeaStates, cells: slice) -> SeaStates:
        """Return the corrected sea states. All periods change by the same factor as Te."""
        hs_quantiles, te_quantiles = np.ascontiguousarray(self.quantiles[:, cells])
        shape = np.broadcast_shapes(np.shape(sea.hs), np.shape(sea.te), (1, len(hs_quantiles)))
        hs, te = sums.broadcast_for_kernel(sea.hs, shape), sums.broadcast_for_kernel(sea.te, shape)
        hs_factor = _interpolate_ratios(hs, hs_quantiles, self.ratios[0])
        period_factor = _interpolate_ratios(te, te_quantiles, self.ratios[1])
        if self.applies is not None:
            hs_factor[:, ~self.applies[cells]] = 1
            period_factor[:, ~self.applies[cells]] = 1

        changes: dict[str, Any] = {"hs": sea.hs * hs_factor}
        for name in ("te", "tz", "tp"):
            if (period := getattr(sea, name)) is not None:
                changes[name] = period * period_factor
        if spectrum := sea.spectrum:
            order = np.argsort(spectrum.frequency)
            periods = 1 / np.maximum(spectrum.frequency[order], _LOWEST_FREQUENCY)
            variance = spectrum.variance.take(order, axis=2)
            variance = _stretch_spectra(variance, periods, period_factor)
            variance *= np.square(hs_factor)[..., np.newaxis, np.newaxis]
            variance = variance.take(np.argsort(order), axis=2)
            changes["spectrum"] = replace(spectrum, variance=variance)
        return replace(sea, **changes)


def _update(state: State, batch: Batch, context: Context, times: Array, weights: Array) -> None:
    """Count Hs and Te. The times shared with the buoy go into a second histogram."""
    index = np.minimum(np.searchsorted(times, np.asarray(batch.time)), times.size - 1)
    is_common = (times[index] == batch.time)[:, np.newaxis]
    weight = np.where(is_common & (batch.weight > 0), weights[index, np.newaxis], batch.weight)
    batch = replace(batch, weight=weight)
    hs = batch.offshore.hs
    te = np.where(hs > 0, batch.offshore.te, np.nan)  # A calm has no period.
    for histogram, values in zip(state["bins"], (hs, te), strict=True):
        octave = np.log2(np.maximum(values, 2.0**_LOWEST_OCTAVE))
        position = np.minimum((octave - _LOWEST_OCTAVE) * _BINS_PER_OCTAVE, _BIN_COUNT - 1)
        batch.add_to_bins(histogram, position + _BIN_COUNT * is_common, values)


@kernel
def _compute_quantiles(histograms: Array, ranks: Array) -> Array:
    """Return each cell's quantiles, from bins that hold a weight and a weighted sum.

    Each bin's mean is placed at its middle rank, which suits a value that a record repeats.
    """
    quantiles = np.full((len(histograms), ranks.size), np.nan)
    for cell, histogram in enumerate(histograms):
        filled = histogram[histogram[:, 0] > 0]
        if len(filled):
            weights = filled[:, 0]
            middle_ranks = (np.cumsum(weights) - weights / 2) / weights.sum()
            quantiles[cell] = np.interp(ranks, middle_ranks, filled[:, 1] / weights)
    return quantiles


def _finish(state: State, context: Context, least_weight: float) -> dict[str, Layer]:
    other_times, common_times = np.split(state["bins"], 2, axis=2)
    has_enough = common_times[:1, ..., :1].sum(axis=2, keepdims=True) >= least_weight
    hs_bins, te_bins = np.where(has_enough, common_times, common_times + other_times)
    return {
        "hs": Layer(_compute_quantiles(hs_bins, RANKS).astype(np.float32), "", ""),
        "te": Layer(_compute_quantiles(te_bins, RANKS).astype(np.float32), "", ""),
        "apart": Layer(~has_enough.ravel(), "", ""),
    }


def make_quantile_metric(times: Array, weights: Array) -> Metric:
    """Return a metric that gives each cell's `hs` and `te` at `RANKS`, before any transform.

    The quantiles are taken at the `times` at which the ratios were trained, so that a rank means
    the same in both. A cell that lacks over 10 % of those times uses all of its record instead,
    and is true in the layer `apart`.
    """
    return Metric(
        name="ranking",
        start=lambda cells, context: {"bins": np.zeros((2, cells, 2 * _BIN_COUNT, 2))},
        update=partial(_update, times=times, weights=weights),
        finish=partial(_finish, least_weight=_LEAST_COMMON_SHARE * weights.sum()),
    )
