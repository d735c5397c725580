"""Weights on a few of the input's cells, such as those that interpolate to each fine cell."""

from typing import NamedTuple

import numpy as np

from wavemap import Array, kernel

# The most input cells in one weighted mean.
MAX_POINTS = 8


class PointWeights(NamedTuple):
    """Weighted means, with their terms along the last axis. An unused term has a weight of 0."""

    points: Array
    weights: Array

    def select(self, rows: Array | slice) -> "PointWeights":
        return PointWeights(self.points[rows], self.weights[rows])


@kernel
def keep_largest(
    points: Array, weights: Array, floor: float, kept_points: Array, kept_weights: Array
) -> None:
    """Keep as many of the largest weights as there is room for, and scale them to a sum of 1.

    The largest one that is dropped, or else `floor` times the total, is subtracted from them all.
    A point's weight then falls smoothly to 0 before it is dropped. `weights` is overwritten.
    """
    count = len(kept_points)
    threshold = floor * weights.sum()
    for term in range(count + 1):
        largest = weights.argmax()
        if term == count or weights[largest] <= threshold:
            threshold = max(threshold, weights[largest] * (1 - 1e-6))
            count = term
            break
        kept_points[term], kept_weights[term] = points[largest], weights[largest]
        weights[largest] = 0
    total = 0.0
    for term in range(count):
        kept_weights[term] -= threshold
        total += kept_weights[term]
    for term in range(len(kept_points)):
        if term < count and total > 0:
            kept_weights[term] /= total
        else:
            kept_points[term], kept_weights[term] = kept_points[0], 0


@kernel
def _merge_terms(
    points: Array, weights: Array, merged_points: Array, merged_weights: Array
) -> None:
    distinct_points = np.zeros(points.shape[1], np.int32)
    sums = np.zeros(points.shape[1], np.float32)
    for row in range(len(points)):
        count = 0
        for term in range(points.shape[1]):
            if weights[row, term] > 0:
                slot = 0
                while slot < count and distinct_points[slot] != points[row, term]:
                    slot += 1
                if slot == count:
                    distinct_points[slot], sums[slot] = points[row, term], 0
                    count += 1
                sums[slot] += weights[row, term]
        if count:
            keep_largest(
                distinct_points[:count], sums[:count], 0.0, merged_points[row], merged_weights[row]
            )


def merge_terms(points: Array, weights: Array) -> PointWeights:
    """Add up the terms of the same point, and keep the `MAX_POINTS` largest, with a sum of 1.

    They are in descending order. If all the weights are 0, they stay so.
    """
    shape = (*points.shape[:-1], MAX_POINTS)
    merged = PointWeights(np.zeros(shape, np.int32), np.zeros(shape, np.float32))
    _merge_terms(
        np.ascontiguousarray(points, np.int32).reshape(-1, points.shape[-1]),
        np.ascontiguousarray(weights, np.float32).reshape(-1, points.shape[-1]),
        merged.points.reshape(-1, MAX_POINTS),
        merged.weights.reshape(-1, MAX_POINTS),
    )
    return merged


def average_rows(means: PointWeights, rows: Array, factors: Array) -> PointWeights:
    """Return weighted averages of some of the means. `rows` and `factors` are (average, term)."""
    # The terms of the average join those of the means, along the last axis.
    points, weights = (np.moveaxis(values[rows], 1, -2) for values in means)
    factors = factors.reshape(len(rows), *[1] * (points.ndim - 3), rows.shape[1], 1)
    shape = (*points.shape[:-2], rows.shape[1] * points.shape[-1])
    return merge_terms(points.reshape(shape), (weights * factors.astype(np.float32)).reshape(shape))
