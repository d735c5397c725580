"""Choose and weight the sea states that represent the clusters of a record, at each point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._compiled import Array, kernel
from .._plugins.weights import PeriodWeights, Weights
from .boundary_samples import BoundarySamples


@kernel
def _sum_clusters(
    hs: Array, te: Array, weight: Array, cluster: Array, cluster_count: int
) -> tuple[Array, Array, Array]:
    """Return the seconds, Σ Hs² Te and the most energetic time, of shape (cluster, point)."""
    shape = cluster_count, hs.shape[1]
    seconds, total_energy = np.zeros(shape), np.zeros(shape)
    highest_energy, highest_time = np.full(shape, -1.0), np.full(shape, -1)
    stride = 1 if weight.shape[1] > 1 else 0  # All points may share one column of weights.
    for time in range(cluster.size):
        row = cluster[time]
        for point in range(hs.shape[1]):
            energy = np.float64(hs[time, point]) ** 2 * te[time, point]
            if energy == energy:  # It is not NaN.
                seconds[row, point] += weight[time, point * stride]
                total_energy[row, point] += weight[time, point * stride] * energy
                if energy > highest_energy[row, point]:
                    highest_energy[row, point] = energy
                    highest_time[row, point] = time
    return seconds, total_energy, highest_time


def _divide_or_one(values: Array, reference: Array) -> Array:
    """Return a ratio, which is 1 in a calm or a gap."""
    return np.divide(values, reference, out=np.ones(np.shape(values)), where=reference > 0)


@dataclass(frozen=True, eq=False)
class ClusteredRecord:
    """A record of the boundary points whose times have been put into clusters."""

    record: BoundarySamples
    """It has Hs and Te, of shape (time, point)."""
    cluster: Array
    """The cluster of each time."""
    representatives: Array
    """The time that represents each cluster. This and the rest are of shape (cluster, point)."""
    hs_factor: Array
    """The factor on a representative's Hs that gives it the mean energy of its cluster."""
    weight: Array
    """The seconds that have data."""

    @classmethod
    def from_samples(
        cls, record: BoundarySamples, cluster: Array, central: Array
    ) -> ClusteredRecord:
        """Represent each cluster by its `central` time.

        At a point where that time is a gap or a calm, but others are not, the highest sea is used.
        """
        hs = np.ascontiguousarray(record.sea.hs)
        te = np.ascontiguousarray(np.broadcast_to(record.sea.te, hs.shape), hs.dtype)
        time_weights = np.ascontiguousarray(record.weight, float)
        weight, total_energy, highest_time = _sum_clusters(
            hs, te, time_weights, cluster, central.size
        )
        central_energy = hs[central] ** 2 * te[central]
        is_replaced = ~(central_energy > 0) & (total_energy > 0)
        is_replaced |= np.isnan(central_energy) & (highest_time >= 0)
        representatives = np.where(is_replaced, highest_time, central[:, np.newaxis])
        points = np.arange(hs.shape[1])
        energy = np.square(hs[representatives, points], dtype=float) * te[representatives, points]
        hs_factor = np.sqrt(_divide_or_one(total_energy, weight * energy)).astype(hs.dtype)
        return cls(record, cluster, representatives, hs_factor, weight)

    def _sum_by_period(self, period: Array, seconds: Array, energy: Array) -> PeriodWeights:
        """Sum two kinds of weight by cluster and period. Times with period −1 are left out."""
        labels = np.flatnonzero(np.bincount(period[period >= 0]))
        column = np.full(labels[-1] + 2, labels.size)
        column[labels] = np.arange(labels.size)
        shape = len(self.weight), labels.size + 1
        flat_index = self.cluster * shape[1] + column[period]
        time_sums, energy_sums = (
            np.bincount(flat_index, weights, shape[0] * shape[1]).reshape(shape)[:, :-1].copy()
            for weights in (seconds, energy)
        )
        return PeriodWeights(labels.tolist(), time_sums, energy_sums)

    def compute_weights(self, point: int) -> Weights:
        """Return one point's weights, from each time's sea relative to its representative's.

        They are large, so they are computed only when they are needed.
        """
        record, cluster = self.record, self.cluster
        hs = record.sea.hs[:, point].astype(float)
        energy = hs**2 * np.broadcast_to(record.sea.te, record.sea.hs.shape)[:, point]
        time_weights = record.weight[:, point if record.weight.shape[1] > 1 else 0]
        seconds = np.where(np.isnan(energy), 0, time_weights)
        rows, hs_factor = self.representatives[:, point], self.hs_factor[:, point]
        energy_ratio = _divide_or_one(np.nan_to_num(energy), (energy[rows] * hs_factor**2)[cluster])
        height_ratio = _divide_or_one(np.nan_to_num(hs), (hs[rows] * hs_factor)[cluster])

        energy_weights = seconds * energy_ratio
        counts, *moments = (
            np.bincount(cluster, weights)
            for weights in (seconds > 0, energy_weights * energy_ratio, seconds * height_ratio)
        )
        periods = {}
        if record.months is not None and record.months.max() >= 0:
            month = np.where(record.months < 0, -1, record.months % 12 + 1)
            periods["month"] = self._sum_by_period(month, seconds, energy_weights)
        if record.months is not None and record.times is not None:
            periods["year"] = self._sum_by_period(record.months // 12, seconds, energy_weights)
        return Weights(counts[:, np.newaxis], np.column_stack(moments), periods)
