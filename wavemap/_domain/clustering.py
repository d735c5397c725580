"""Reduce a long record to a few thousand representative sea states, for hybrid downscaling.

All cells of a subdomain are forced by the same boundary points, so its times are clustered once.
The clusters depend on a few key points alone, and not on which cells were chosen. They come from
divisive clustering: the clusters with the largest weighted variance are cut in two, repeatedly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._compiled import Array, kernel
from .._plugins.data import SeaStates, Spectrum
from .._plugins.weights import Weights
from .boundary_samples import WIND_SPEED, BoundarySamples
from .cluster_weights import ClusteredRecord
from .mixture import DISTANCES

# How much ln(power) changes inshore with ln(Hs), with ln(Te), and with a radian of direction.
_HS_SCALE, _TE_SCALE, _DIRECTION_SCALE = 2.0, 2.0, 3.0
# The same for ln(wind speed), if the transform uses it. Lighter winds count as this, in m/s.
_WIND_SCALE, _LIGHTEST_WIND = 1.0, 3.0
# Lower seas count as this high, in m. Their logarithms would otherwise take up many clusters.
_LOWEST_HS = 0.05
# A bay may be open only to the weaker of two swells, so a directional spectrum is also described by
# its Hs in this many sectors.
_SECTORS = 6
# This fraction of the total Hs is added to that of each sector, so that empty ones do not matter.
_SECTOR_HS_FLOOR = 0.1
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


class _KeyRecord(NamedTuple):
    """What decides the clusters. The sea states are of shape (time, key point)."""

    hs: Array
    te: Array
    direction: Array
    sector_hs: Array
    """Of shape (time, key point × sector). It has no columns without directional spectra."""
    wind_speed: Array
    """It has no columns if the transform does not use it."""
    calm: Array | None
    weight: Array


def _compute_sector_hs(spectrum: Spectrum | None, length: int) -> Array:
    if spectrum is None or spectrum.direction is None:
        return np.empty((length, 0))
    offset = np.radians(spectrum.direction[:, np.newaxis] - np.arange(_SECTORS) * 360 / _SECTORS)
    membership = np.maximum(np.cos(offset), 0) ** 4
    variance = np.nan_to_num(spectrum.variance).sum(axis=-2)
    floor = _SECTOR_HS_FLOOR**2 * variance.sum(axis=-1, keepdims=True)
    return np.reshape(4 * np.sqrt(variance @ membership + floor), (length, -1))


def _read_bulk_record(
    read: ReadSamples, point_count: int, key_points: Array
) -> tuple[BoundarySamples, _KeyRecord]:
    """Return Hs and Te at all points, and all that is needed of the key points."""
    parts, key_parts = [], []
    for samples in read():
        hs = np.broadcast_to(samples.sea.hs, (samples.length, point_count))
        sea = SeaStates(hs=hs, te=samples.sea.te)
        parts.append(replace(samples, sea=sea, values={}, calm=None))
        key = replace(samples, values={}).select_points(key_points)
        direction = np.zeros((1, 1)) if key.sea.direction is None else key.sea.direction
        extra = {
            "sector_hs": _compute_sector_hs(key.sea.spectrum, key.length),
            WIND_SPEED: key.sea.extra.get(WIND_SPEED, np.empty((key.length, 0))),
        }
        sea = SeaStates(hs=hs[:, key_points], te=key.sea.te, direction=direction, extra=extra)
        weight = key.weight[:, key_points] if key.weight.shape[1] > 1 else key.weight
        key_parts.append(replace(key, sea=sea, weight=weight))
    key = BoundarySamples.concatenate(key_parts)
    hs, te, direction = np.broadcast_arrays(key.sea.hs, key.sea.te, np.asarray(key.sea.direction))
    sector_hs, wind_speed = key.sea.extra["sector_hs"], key.sea.extra[WIND_SPEED]
    key_record = _KeyRecord(hs, te, direction, sector_hs, wind_speed, key.calm, key.weight)
    return BoundarySamples.concatenate(parts), key_record


def _label_patterns(record: _KeyRecord, energy: Array) -> Array:
    """Label the patterns of gaps and calms among the points. No cluster mixes two of them."""
    conditions = [np.isnan(energy), energy == 0, np.isnan(record.direction)]
    status = np.select(conditions, [1, 2, 3]).astype(np.int8)
    if record.calm is not None:
        status += 4 * record.calm
    status += 8 * (record.weight == 0)
    if not status.any():
        return np.zeros(len(status), np.int64)
    rows_as_bytes = np.ascontiguousarray(status).view(f"V{status.shape[1]}")
    return np.asarray(np.unique(rows_as_bytes, return_inverse=True)[1].ravel())


# These two products are kernels because BLAS would start threads of its own in each of Dask's.
@kernel
def _compute_covariance(features: Array, importance: Array) -> tuple[Array, Array]:
    """Return the weighted mean of features of shape (time, feature), and their covariance."""
    count = features.shape[1]
    mean, covariance = np.zeros(count), np.zeros((count, count))
    for time in range(len(features)):
        row = features[time]
        for first in range(count):
            weighted = importance[time] * row[first]
            mean[first] += weighted
            for second in range(count):
                covariance[first, second] += weighted * row[second]
    total = importance.sum()
    mean /= total
    return mean, covariance / total - np.outer(mean, mean)


@kernel
def _project_features(features: Array, mean: Array, axes: Array) -> Array:
    components = np.zeros((len(features), axes.shape[1]))
    for time in range(len(features)):
        for feature in range(features.shape[1]):
            offset = features[time, feature] - mean[feature]
            for axis in range(axes.shape[1]):
                components[time, axis] += offset * axes[feature, axis]
    return components


def _compute_features(record: _KeyRecord, times: Array, importance: Array) -> Array:
    """Return the leading principal components of the sea states, of shape (time, component)."""
    angle = np.radians(record.direction[times])
    columns = [
        _HS_SCALE * np.log(np.maximum(record.hs[times], _LOWEST_HS)),
        _TE_SCALE * np.log(record.te[times]),
        _DIRECTION_SCALE * np.cos(angle),
        _DIRECTION_SCALE * np.sin(angle),
        _HS_SCALE * np.log(np.maximum(record.sector_hs[times], _LOWEST_HS)),
        _WIND_SCALE * np.log(np.maximum(record.wind_speed[times], _LIGHTEST_WIND)),
    ]
    features = np.hstack(columns, dtype=np.float32)
    features[~np.isfinite(features)] = 0
    mean, covariance = _compute_covariance(features, importance)
    leading_axes = np.linalg.eigh(covariance)[1][:, -_PRINCIPAL_COMPONENTS:]
    return _project_features(features, mean, np.ascontiguousarray(leading_axes))


@kernel
def _measure_clusters(
    cluster: Array, features: Array, importance: Array, count: int
) -> tuple[Array, Array]:
    """Return each cluster's centre, and its weighted sum of squares along each axis."""
    axis_count = features.shape[1]
    weights = np.zeros(count)
    centres = np.zeros((count, axis_count))
    for time in range(cluster.size):
        weights[cluster[time]] += importance[time]
        for axis in range(axis_count):
            centres[cluster[time], axis] += importance[time] * features[time, axis]
    centres /= weights.reshape(-1, 1)
    variances = np.zeros((count, axis_count))
    for time in range(cluster.size):
        for axis in range(axis_count):
            offset = features[time, axis] - centres[cluster[time], axis]
            variances[cluster[time], axis] += importance[time] * offset * offset
    return centres, variances


def _split_clusters(
    cluster: Array, features: Array, importance: Array, most_clusters: int
) -> tuple[Array, Array]:
    """Return each time's final cluster, and its squared distance from that cluster's centre."""
    times, count = np.arange(cluster.size), int(cluster.max()) + 1
    while True:
        centres, variance_by_axis = _measure_clusters(cluster, features, importance, count)
        variance = variance_by_axis.sum(axis=1)
        split_count = min(int(_SPLIT_SHARE * count) + 1, most_clusters - count)
        to_split = np.argsort(-variance, kind="stable")[:split_count]
        # A cluster with no variance holds only one distinct sea state.
        to_split = to_split[variance[to_split] > 1e-12 * importance.sum()]
        if not to_split.size:
            return cluster, np.sum((features - centres[cluster]) ** 2, axis=1)
        upper_half = np.arange(count)
        upper_half[to_split] = count + np.arange(to_split.size)
        widest_axis = variance_by_axis.argmax(axis=1)
        middle = centres[np.arange(count), widest_axis]
        is_above = features[times, widest_axis[cluster]] > middle[cluster]
        cluster = np.where(is_above, upper_half[cluster], cluster)
        count += to_split.size


def _assign_clusters(
    record: _KeyRecord, energy: Array, patterns: Array, most_clusters: int
) -> tuple[Array, Array]:
    """Return the cluster of each time, and the index of each cluster's most central time."""
    mean_energy, seconds = energy.mean(axis=1), record.weight.max(axis=1)
    # Calms and gaps are set aside, so that they do not change the clusters of the other times.
    has_waves = mean_energy > 0
    relative_energy = mean_energy[has_waves] / np.average(mean_energy[has_waves])
    importance = np.where(seconds > 0, seconds, 1)[has_waves] * (_BASE_IMPORTANCE + relative_energy)
    features = _compute_features(record, has_waves, importance)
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


def _read_representatives(read: ReadSamples, rows: Array, hs_factor: Array) -> BoundarySamples:
    """Return the samples in some rows of the record, of shape (cluster, point), with scaled Hs."""
    distinct_rows, positions = np.unique(rows, return_inverse=True)
    parts, first_row = [], 0
    for samples in read():
        start, stop = np.searchsorted(distinct_rows, [first_row, first_row + samples.length])
        if start < stop:
            parts.append(samples.select_rows(distinct_rows[start:stop] - first_row))
        first_row += samples.length
    chosen = BoundarySamples.concatenate(parts).gather(positions.reshape(rows.shape))
    sea = replace(chosen.sea, hs=chosen.sea.hs * hs_factor)
    if sea.spectrum:
        variance = sea.spectrum.variance * hs_factor[..., np.newaxis, np.newaxis] ** 2
        sea = replace(sea, spectrum=replace(sea.spectrum, variance=variance))
    return replace(chosen, sea=sea, times=None, months=None)


def cluster_record(
    read: ReadSamples, point_count: int, key_points: Array, most_clusters: int
) -> BoundarySamples | None:
    """Return one representative sea state for each cluster, or None if that cannot be done.

    A representative is the cluster's most central sea state. Its height is scaled so that it keeps
    the cluster's mean Hs² Te at each point. `read` must give the same order of times each call.
    """
    record, key_record = _read_bulk_record(read, point_count, key_points)
    key_energy = np.square(key_record.hs, dtype=float) * key_record.te
    patterns = _label_patterns(key_record, key_energy)
    if patterns.max() >= _MOST_PATTERNS * most_clusters or not np.any(key_energy > 0):
        return None
    cluster, central = _assign_clusters(
        key_record, np.nan_to_num(key_energy), patterns, most_clusters
    )
    clustered = ClusteredRecord.from_samples(record, cluster, central)
    samples = _read_representatives(read, clustered.representatives, clustered.hs_factor)
    sea = replace(samples.sea, extra={**samples.sea.extra, "weight": clustered.weight})
    return replace(
        samples, sea=sea, weight=clustered.weight, cluster_weights=clustered.compute_weights
    )


def _get_mixture_weights(weights: Weights, point: int) -> Weights:
    """Return the same weights for any nearest point, as they are those of the point being mixed."""
    return weights


def cluster_climate(
    climate: BoundarySamples, key_points: Array, most_clusters: int
) -> BoundarySamples:
    """Cluster coupled climates, or one point's in a mixture, unless their sea states are few."""
    if climate.length <= most_clusters:
        return climate
    is_mixture = climate.sea.weight is not None
    weight = climate.weight.sum(axis=1, keepdims=True) if is_mixture else climate.weight
    as_record = replace(climate, sea=replace(climate.sea, weight=None), values={}, weight=weight)
    if is_mixture:
        key_points = np.zeros(1, int)
    clusters = cluster_record(lambda: [as_record], weight.shape[1], key_points, most_clusters)
    if clusters is None:
        return climate
    clusters = replace(clusters, values=climate.values)
    if not is_mixture:
        return clusters
    assert clusters.cluster_weights is not None
    weights = replace(clusters.cluster_weights(0), before_mixing=clusters.weight)
    extra = {**clusters.sea.extra, DISTANCES: climate.sea.extra[DISTANCES]}
    only_this_point = clusters.weight * climate.weight.any(axis=0)
    return replace(
        clusters,
        sea=replace(clusters.sea, weight=only_this_point, extra=extra),
        weight=only_this_point,
        cluster_weights=partial(_get_mixture_weights, weights),
    )
