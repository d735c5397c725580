"""The offshore waves that the seabed is solved for, and any sea state as weights on them."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from wavemap import Array, physics

WIDTH = 24
"""Seas that are solved at once, as the lanes of a vector."""
BINS = 18
"""In a quadrant. With half as many there are streaks behind islands."""

FREQUENCIES = np.geomspace(0.04, 0.33, 12)
"""In Hz. Waves beyond either end go as those at the end do."""
DIRECTIONS = np.arange(WIDTH) * 360 / WIDTH
"""Coming from. Each is the peak of a hat function that reaches to its neighbours."""

SECTORS = np.arange(0, 360, 30)
"""Of the spread seas by which breaking, and where the waves came in, are worked out."""
PERIODS = np.array([5.5, 8.5, 13.5])
"""Te, in s, of those seas."""
HEIGHTS = np.array([0.5, 1.0, 1.6, 2.4, 3.4, 4.8, 6.8, 10.0])
"""Their Hs, in m. Breaking sets in over a doubling of it, so they are closer than that."""

NODE_PERIODS = np.geomspace(2, 26, 34)
NODE_DIRECTIONS = np.arange(0, 360, 5)
"""Where a cell's response is tabled. Between them it is linear to about 0.2 %."""

_SHARPENING = 1 / 13
"""The hats widen a sea by a variance of 34 square degrees, which this much sharpening undoes."""
_REACH = np.arange(-7, 9)
"""The hats that a spread sea has a weight on, about the one before its mean direction."""
_IN_A_BIN = (np.arange(5) - 2) / 5
"""Points across a bin of a spectrum's directions."""


class Terms(NamedTuple):
    """Weighted sums of some rows of a table. Both are of shape (term, sum)."""

    rows: Array
    weights: Array

    @classmethod
    def of(cls, rows: Any, weights: Any) -> "Terms":
        return cls(np.ascontiguousarray(rows, np.int32), np.ascontiguousarray(weights, np.float32))


def bin_directions() -> Array:
    """Where the waves of each bin of the scheme come from, of shape (quadrant, bin)."""
    angle = (np.arange(BINS) + 0.5) * 90 / BINS
    return np.asarray(270 - np.array([angle, 180 - angle, -angle, 180 + angle]))


def spread(direction: Array, mean: Array, power: float) -> Array:
    """cos^m within 90° of the mean, unscaled."""
    return np.asarray(np.maximum(np.cos(np.radians(direction - mean)), 0) ** power)


def _cubic(distance: Array) -> Array:
    """Lagrange's weight for a node this many steps away. It keeps a mean and a variance."""
    d = np.abs(distance)
    near, far = (1 - d) * (1 + d) * (2 - d) / 2, (1 - d) * (2 - d) * (3 - d) / 6
    return np.asarray(np.select([d < 1, d < 2], [near, far]))


def _sharpened(weights: Array) -> Array:
    curvature = np.roll(weights, 1, axis=-1) - 2 * weights + np.roll(weights, -1, axis=-1)
    return np.asarray(weights - _SHARPENING * curvature)


def on_frequencies(frequency: Array) -> Array:
    """How each frequency is shared among `FREQUENCIES`."""
    count = FREQUENCIES.size
    place = np.interp(np.log(frequency), np.log(FREQUENCIES), np.arange(count))
    nodes = np.arange(-1, count + 1)
    return np.asarray(
        _cubic(place[:, np.newaxis] - nodes) @ np.eye(count)[nodes.clip(0, count - 1)]
    )


def on_directions(direction: Array, width: Array) -> Array:
    """How each bin of a spectrum is shared among `DIRECTIONS`."""
    points = direction[:, np.newaxis] + np.multiply.outer(width + 0 * direction, _IN_A_BIN)
    steps = physics.angle_between(points[..., np.newaxis], DIRECTIONS) / DIRECTIONS[1]
    return _sharpened(_cubic(steps).mean(axis=1))


def of_spread_sea(mean: Array, power: float) -> Array:
    """The weights on `DIRECTIONS`, along a last axis."""
    weights = spread(DIRECTIONS, mean[..., np.newaxis], power)
    return _sharpened(weights / weights.sum(axis=-1, keepdims=True))


@lru_cache
def of_node_directions(power: float) -> Terms:
    index = (NODE_DIRECTIONS[:, np.newaxis] // DIRECTIONS[1] + _REACH).astype(int) % WIDTH
    weights = np.take_along_axis(of_spread_sea(NODE_DIRECTIONS, power), index, axis=1)
    return Terms.of(index.T, weights.T)


@lru_cache
def of_node_periods(gamma: float) -> Array:
    """The shares of m0 and of m₋₁ on each of `FREQUENCIES`, of shape (2, period, frequency)."""
    over_peak = np.geomspace(0.4, 20, 400)
    variance = physics.jonswap(over_peak, 1.0, 1.0, gamma) * over_peak
    moments = np.array([variance, variance / over_peak])
    peaks = physics.period_ratios(gamma).te / NODE_PERIODS
    shares = np.array([moments @ on_frequencies(over_peak * peak) for peak in peaks])
    return np.asarray(shares.swapaxes(0, 1) / moments.sum(axis=1)[:, np.newaxis, np.newaxis])


def between(values: Array, nodes: Array, *, beyond: bool = False) -> Terms:
    """Linear interpolation. Past the last node it is held, or carried `beyond`."""
    first = np.clip(np.searchsorted(nodes, values) - 1, 0, nodes.size - 2)
    part = np.clip((values - nodes[first]) / np.diff(nodes)[first], 0, np.inf if beyond else 1)
    return Terms.of([first, first + 1], [1 - part, part])


def around(direction: Array, count: int) -> Terms:
    """The same among so many even directions from north."""
    place = direction * (count / 360)
    first = np.floor(place)
    index = (first.astype(np.int32) + np.array([[0], [1]], np.int32)) % count
    return Terms.of(index, [first + 1 - place, place - first])


def crossed(outer: Terms, inner: Terms, count: int) -> Terms:
    """For a table that has `count` rows of the inner kind to each of the outer."""
    index = outer.rows[:, np.newaxis] * count + inner.rows
    weights = outer.weights[:, np.newaxis] * inner.weights
    return Terms.of(*(each.reshape(-1, each.shape[-1]) for each in (index, weights)))
