"""The classes of a scatter table: how wide they are, and sea states that fill them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wavemap._compiled import Array

POINTS = 32
"""In each class. An edge that cuts it then shares it out to within 1/64 of its probability."""
_GENERATORS = ((1, 2, 4, 8, 16), (16, 8, 4, 2, 1), (16, 24, 20, 30, 17))
"""Of a Sobol net: any box of halves, quarters or eighths of a class has its due of the points."""
_WIDEST_SECTOR = 45
"""Wider ones are taken for sectors only if they go all the way round."""


class Axis(NamedTuple):
    """For each class. A class of no width is a single value."""

    centre: Array
    width: Array


def even_width(values: Array, *, circular: bool = False) -> float:
    """The step between values that are the centres of even classes, and else 0.

    Centres repeat, as each comes with several of the other axis, and few steps are skipped.
    """
    values = values[np.isfinite(values)]
    distinct = np.unique(np.round(values % 360 if circular else values, 6))
    if not 2 - circular < distinct.size < values.size:
        return 0.0
    gaps = np.diff(distinct, append=distinct[:circular] + 360)
    steps = gaps / gaps.min()
    even = np.allclose(steps, np.round(steps), atol=0.02) and np.mean(steps < 1.5) >= 0.5
    if circular and gaps.min() > _WIDEST_SECTOR:
        even = distinct.size > 2 and np.allclose(steps, 1)
    return float(gaps.min()) if even else 0.0


def _places(number: int) -> Array:
    """Where the points lie across a class, from 0 to 1, along the axis of this number."""
    bits = np.arange(POINTS)[:, np.newaxis] >> np.arange(len(_GENERATORS[number])) & 1
    return np.asarray((np.bitwise_xor.reduce(bits * _GENERATORS[number], axis=1) + 0.5) / POINTS)


def _across(axis: Axis, offsets: Array) -> Array:
    return np.outer(axis.width, offsets).reshape(-1, 1)


def _filled(axis: Axis, number: int) -> Array:
    centres = np.repeat(axis.centre, POINTS)[:, np.newaxis]
    return np.asarray(centres + _across(axis, _places(number) - 0.5))


def periods_within(period: Axis) -> Array:
    """Of shape (class × point, 1), as are the heights and directions but for their cells."""
    return _filled(period, 1)


def directions_within(direction: Axis) -> Array:
    return _filled(direction, 2)


def _tilt(heights: Array, lean: Array, total: Callable[[Array], Array], target: Array) -> Array:
    """The t at which the `total` of (heights + t lean)² is the target, or comes nearest to it."""
    constant, linear, square = total(heights**2), total(heights * lean), total(lean**2)
    root = np.sqrt(np.maximum(linear**2 - square * (constant - target), 0))
    return np.asarray(np.nan_to_num((root - linear) / square))


def heights_within(hs: Axis, period: Axis, probability: Array, factor: Array) -> Array:
    """Heights that fill each class, with the Hs² T of its centre, and in all `factor`² times that.

    They lean towards the foot or the top of their classes as far as that takes, so that none
    leaves its class. Only what leaning cannot give is made up by scaling them.
    """
    periods, at_centre = periods_within(period), (hs.centre**2 * period.centre)[:, np.newaxis]
    even, lean = _filled(hs, 0), _across(hs, _places(0) * (1 - _places(0)))

    def in_class(squares: Array) -> Array:
        return np.asarray((periods * squares).reshape(len(at_centre), POINTS, -1).mean(axis=1))

    def in_cell(squares: Array) -> Array:
        return np.asarray((in_class(squares) * probability).sum(axis=0))

    target = factor**2 * (at_centre * probability).sum(axis=0)
    own = np.repeat(_tilt(even, lean, in_class, at_centre), POINTS, axis=0)
    heights = even + lean * np.clip(own + _tilt(even + own * lean, lean, in_cell, target), -1, 1)
    return np.asarray(heights * np.nan_to_num(np.sqrt(target / in_cell(heights**2)), nan=1))
