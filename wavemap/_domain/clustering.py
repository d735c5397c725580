"""Reduce a long record to a few thousand representative sea states, for hybrid downscaling.

All cells of a subdomain are forced by the same few boundary points, so its times are clustered
once. The clusters depend on those points alone, and not on which cells were chosen. They come from
divisive clustering: the clusters with the largest weighted variance are cut in two, repeatedly.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._compiled import Array
from .._plugins.data import SeaStates
from .._plugins.weights import PeriodWeights, Weights
from .._records.masking import count_impossible_values
from .._records.read_plan import ReadPlan
from .base import TileGroup
from .boundary_samples import BoundarySamples, read_boundary_samples

if TYPE_CHECKING:
    from .pipeline import Pipeline

# How much ln(power) changes inshore with ln(Hs), with ln(Te), and with a radian of direction.
_HS_SCALE, _TE_SCALE, _DIRECTION_SCALE = 2.0, 2.0, 3.0
# Lower seas count as this high, in m. Their logarithms would otherwise take up many clusters.
_LOWEST_HS = 0.05
# A time's importance is its energy over the mean plus this, so that low seas get clusters too.
_BASE_IMPORTANCE = 0.3
# Neighbouring points are so alike that further principal components add nothing.
_PRINCIPAL_COMPONENTS = 8
# The share of the clusters that are split in each round.
_SPLIT_SHARE = 0.4
# Clusters are sorted by sectors of this many degrees.
_SORTING_SECTOR = 10
# If patterns of gaps and calms take up this share of the clusters, too few are left to split.
_MOST_PATTERNS = 0.25

ReadSamples = Callable[[], Iterable[BoundarySamples]]


class _BulkRecord(NamedTuple):
    """What clustering needs of a record. The sea states are of shape (time, point)."""

    hs: Array
    te: Array
    direction: Array
    calm: Array | None
    weight: Array
    times: Array
    months: Array | None


def _read_bulk_record(read: ReadSamples, point_count: int) -> _BulkRecord:
    parts = []
    for samples in read():
        hs = np.broadcast_to(samples.sea.hs, (samples.length, point_count))
        direction = np.zeros((1, 1)) if samples.sea.direction is None else samples.sea.direction
        sea = SeaStates(hs=hs, te=samples.sea.te, direction=direction)
        parts.append(replace(samples, sea=sea, values={}))
    record = BoundarySamples.concatenate(parts)
    assert record.times is not None
    sea = record.sea
    hs, te, direction = np.broadcast_arrays(sea.hs, sea.te, np.asarray(sea.direction))
    return _BulkRecord(hs, te, direction, record.calm, record.weight, record.times, record.months)


def _sum_by_cluster(cluster: Array, rows: Array) -> Array:
    """Sum each row of a (row, time) array over the times of each cluster."""
    return np.array([np.bincount(cluster, row) for row in rows])


def _divide_or_one(values: Array, reference: Array) -> Array:
    """Return a ratio, which is 1 in a calm or a gap."""
    return np.where(reference > 0, values / reference, 1)


def _label_patterns(record: _BulkRecord, energy: Array) -> Array:
    """Label the patterns of gaps and calms among the points. No cluster mixes two of them."""
    conditions = [np.isnan(energy), energy == 0, np.isnan(record.direction)]
    status = np.select(conditions, [1, 2, 3]).astype(np.int8)
    if record.calm is not None:
        status += 4 * record.calm
    status += 8 * (record.weight == 0)
    rows_as_bytes = np.ascontiguousarray(status).view(f"V{status.shape[1]}")
    return np.asarray(np.unique(rows_as_bytes, return_inverse=True)[1].ravel())


def _compute_features(hs: Array, te: Array, direction: Array, importance: Array) -> Array:
    """Return the leading principal components of the sea states, of shape (component, time)."""
    angle = np.radians(direction)
    columns = [
        _HS_SCALE * np.log(np.maximum(hs, _LOWEST_HS)),
        _TE_SCALE * np.log(te),
        _DIRECTION_SCALE * np.cos(angle),
        _DIRECTION_SCALE * np.sin(angle),
    ]
    features = np.nan_to_num(np.hstack(columns), posinf=0, neginf=0).T.astype(float)
    features -= np.average(features, axis=1, weights=importance)[:, np.newaxis]
    covariance = np.einsum("it,jt->ij", features * importance, features)
    leading_axes = np.linalg.eigh(covariance)[1][:, -_PRINCIPAL_COMPONENTS:]
    return np.asarray(np.einsum("ij,it->jt", leading_axes, features))


def _split_clusters(
    cluster: Array, features: Array, importance: Array, most_clusters: int
) -> tuple[Array, Array]:
    """Return each time's final cluster, and its squared distance from that cluster's centre."""
    times, weighted_features = np.arange(cluster.size), importance * features
    while True:
        centres = _sum_by_cluster(cluster, weighted_features) / np.bincount(cluster, importance)
        offset = features - centres.take(cluster, axis=1)
        variance_by_axis = _sum_by_cluster(cluster, importance * offset**2)
        variance = variance_by_axis.sum(axis=0)
        count = variance.size
        split_count = min(int(_SPLIT_SHARE * count) + 1, most_clusters - count)
        to_split = np.argsort(-variance, kind="stable")[:split_count]
        # A cluster with no variance holds only one distinct sea state.
        to_split = to_split[variance[to_split] > 1e-12 * importance.sum()]
        if not to_split.size:
            return cluster, np.sum(offset**2, axis=0)
        upper_half = np.arange(count)
        upper_half[to_split] = count + np.arange(to_split.size)
        widest_axis = variance_by_axis.argmax(axis=0)[cluster]
        cluster = np.where(offset[widest_axis, times] > 0, upper_half[cluster], cluster)


def _assign_clusters(
    record: _BulkRecord, energy: Array, patterns: Array, most_clusters: int
) -> tuple[Array, Array]:
    """Return the cluster of each time, and the index of each cluster's most central time."""
    mean_energy, seconds = energy.mean(axis=1), record.weight.max(axis=1)
    # Calms and gaps are set aside, so that they do not change the clusters of the other times.
    has_waves = mean_energy > 0
    relative_energy = mean_energy[has_waves] / np.average(mean_energy[has_waves])
    importance = np.where(seconds > 0, seconds, 1)[has_waves] * (_BASE_IMPORTANCE + relative_energy)
    features = _compute_features(
        record.hs[has_waves], record.te[has_waves], record.direction[has_waves], importance
    )
    cluster, distance = np.empty_like(patterns), np.zeros(patterns.size)
    first_clusters = np.unique(patterns[has_waves], return_inverse=True)[1]
    cluster[has_waves], distance[has_waves] = _split_clusters(
        first_clusters, features, importance, most_clusters
    )
    calm_clusters = np.unique(patterns[~has_waves], return_inverse=True)[1]
    cluster[~has_waves] = cluster[has_waves].max() + 1 + calm_clusters

    by_distance = np.lexsort((distance, cluster))
    central = by_distance[np.flatnonzero(np.diff(cluster[by_distance], prepend=-1))]
    # With similar sea states next to each other, a transform finds its tables in the cache.
    sector = record.direction[central, 0] % 360 // _SORTING_SECTOR
    order = np.lexsort((record.te[central, 0], sector))
    return np.argsort(order)[cluster], central[order]


def _sum_by_period(cluster: Array, period: Array, weights: Array) -> Array:
    """Sum (time, point) weights into an array of shape (point, cluster, period)."""
    labels, period_index = np.unique(period, return_inverse=True)
    shape = cluster.max() + 1, labels.size
    flat_index = np.ravel_multi_index((cluster, period_index), shape)
    sums = [np.bincount(flat_index, column, np.prod(shape)) for column in weights.T]
    return np.reshape(sums, (-1, *shape))


def _compute_cluster_weights(
    record: _BulkRecord, cluster: Array, seconds: Array, energy_ratio: Array, height_ratio: Array
) -> Weights:
    """Return the weights, from each time's energy and height relative to its representative's."""
    energy_weights = seconds * energy_ratio
    for_squared_power = _sum_by_cluster(cluster, (energy_weights * energy_ratio).T)
    for_height = _sum_by_cluster(cluster, (seconds * height_ratio).T)
    if np.all(seconds == seconds[:, :1]):
        seconds = seconds[:, :1]
    periods = {}
    if record.months is not None:
        for name, period in (("month", record.months % 12 + 1), ("year", record.months // 12)):
            periods[name] = PeriodWeights(
                labels=np.unique(period).tolist(),
                time=_sum_by_period(cluster, period, seconds),
                energy=_sum_by_period(cluster, period, energy_weights),
            )
    counts = _sum_by_period(cluster, np.zeros_like(cluster), seconds > 0)
    return Weights(counts, np.dstack([for_squared_power, for_height]), periods)


def _read_representatives(
    read: ReadSamples, times: Array, central: Array, hs_factor: Array
) -> BoundarySamples:
    """Return the samples at the central times, in that order, with their heights scaled."""
    parts = []
    for samples in read():
        rows = np.flatnonzero(np.isin(np.asarray(samples.times), times[central]))
        if rows.size:
            parts.append(samples.select_rows(rows))
    chosen = BoundarySamples.concatenate(parts).select_rows(np.argsort(np.argsort(central)))
    sea = replace(chosen.sea, hs=chosen.sea.hs * hs_factor)
    if sea.spectrum:
        variance = sea.spectrum.variance * hs_factor[..., np.newaxis, np.newaxis] ** 2
        sea = replace(sea, spectrum=replace(sea.spectrum, variance=variance))
    return replace(chosen, sea=sea, times=None, months=None)


def cluster_record(
    read: ReadSamples, point_count: int, most_clusters: int
) -> BoundarySamples | None:
    """Return one representative sea state for each cluster, or None if that cannot be done.

    A representative is the cluster's most central sea state. Its height is scaled so that it keeps
    the cluster's mean Hs² Te at each point. `read` must give the same order of times each call.
    """
    record = _read_bulk_record(read, point_count)
    energy = np.square(record.hs, dtype=float) * record.te
    patterns = _label_patterns(record, energy)
    if patterns.max() >= _MOST_PATTERNS * most_clusters or not np.any(energy > 0):
        return None
    seconds = np.where(np.isnan(energy), 0, record.weight)
    energy = np.nan_to_num(energy)
    cluster, central = _assign_clusters(record, energy, patterns, most_clusters)

    weight = _sum_by_cluster(cluster, seconds.T).T
    total_energy = _sum_by_cluster(cluster, (seconds * energy).T).T
    hs_factor = np.sqrt(_divide_or_one(total_energy, weight * energy[central]))
    energy_ratio = _divide_or_one(energy, (total_energy / weight)[cluster])
    representative_hs = record.hs[central] * hs_factor
    height_ratio = _divide_or_one(np.nan_to_num(record.hs), representative_hs[cluster])
    cluster_weights = _compute_cluster_weights(record, cluster, seconds, energy_ratio, height_ratio)

    samples = _read_representatives(read, record.times, central, hs_factor.astype(record.hs.dtype))
    sea = replace(samples.sea, extra={**samples.sea.extra, "weight": weight})
    return replace(samples, sea=sea, weight=weight, cluster_weights=cluster_weights)


def _cluster_climate(climate: BoundarySamples, most_clusters: int) -> BoundarySamples:
    """Cluster one point's sea states in a mixture of climates, unless they are few already."""
    months = climate.months
    if months is not None and months.max() < 0:
        months = None
    only_some_have_months = months is not None and months.min() < 0
    if climate.length <= most_clusters or only_some_have_months:
        return climate
    as_record = BoundarySamples(
        sea=replace(climate.sea, weight=None),
        values={},
        calm=None,
        weight=climate.weight.sum(axis=1, keepdims=True),
        times=np.arange(climate.length),
        months=months,
    )
    clusters = cluster_record(lambda: [as_record], 1, most_clusters)
    if clusters is None:
        return climate
    assert clusters.cluster_weights is not None
    periods = dict(clusters.cluster_weights.periods)
    periods.pop("year", None)
    cluster_weights = replace(
        clusters.cluster_weights, periods=periods, before_mixing=clusters.weight[np.newaxis]
    )
    only_this_point = clusters.weight * climate.weight.any(axis=0)
    return replace(
        climate,
        sea=replace(clusters.sea, weight=only_this_point),
        weight=only_this_point,
        months=None,
        cluster_weights=cluster_weights,
    )


def cluster_input(read_plan: ReadPlan, pipeline: Pipeline, group: TileGroup) -> TileGroup:
    """Return the tiles of one subdomain with clusters in place of their windows, if possible."""
    tile, dropped, seen = group.tiles[0], Counter[str](), set[str]()

    def read() -> Iterator[BoundarySamples]:
        dropped.clear()
        for window in group.windows:
            blocks = window.read(tile.hyperslab)
            yield from read_boundary_samples(pipeline.track_usage(seen), tile, window, blocks)
            dropped.update(count_impossible_values(blocks))

    with np.errstate(all="ignore"):
        if pipeline.from_climate:
            climates = [_cluster_climate(climate, pipeline.cluster_count) for climate in read()]
            return TileGroup(group.tiles, climates, dropped, seen) if climates else group
        # Spectra are read twice, because only the representative ones fit in memory.
        has_spectra = any(read_plan.inner_shapes.values())
        read_record = read if has_spectra else cache(lambda: list(read()))
        point_count = pipeline.nested_domain.boundary_points.size
        clusters = cluster_record(read_record, point_count, pipeline.cluster_count)
    return TileGroup(group.tiles, [clusters], dropped, seen) if clusters else group
