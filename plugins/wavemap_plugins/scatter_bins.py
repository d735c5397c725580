"""The classes of a scatter table: how wide they are, and sea states that fill them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wavemap import Array

_GENERATORS = np.array([(16, 8, 4, 2, 1), (16, 24, 20, 30, 17), (16, 24, 12, 18, 29)])
"""Of Sobol's sequence. Its first 32 points, and each run of 8 of them, fill a cube evenly."""
_BITS = np.arange(32)[:, np.newaxis] >> np.arange(5) & 1
_POINTS = (np.bitwise_xor.reduce(_BITS * _GENERATORS[:, np.newaxis], axis=2) + 0.5) / 32
"""Of shape (axis, point). An edge shares a class out to within 1/64 of its probability."""
_RUNS = 4
"""A table by month takes every fourth point, in turn, so that a year has them all three times."""
DAYS_IN_MONTH = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
PERIOD_QUANTITIES = ("te", "tm01", "tz", "tp")
"""That a table may be by, the nearest to Te first."""
LOW_SEAS = 2.0
"""In kW/m: a sea of 0.75 m and 7 s. Under it, a class of 0.5 m is as wide as its seas are high."""
_WIDEST_SECTOR = 45
"""Wider ones are taken for sectors only if they go all the way round."""
_FEWEST_ROUNDED = 6
"""Fewer heights or periods that are nearly even may be so by chance."""


class Axis(NamedTuple):
    """For each class. A class of no width is a single value."""

    centre: Array
    width: Array


def _rounding(distinct: Array, width: float) -> float:
    """The last decimal place of some centres, if that is fine beside their width."""
    places = (10.0**-n for n in range(7) if np.allclose(distinct, distinct.round(n), 0, 1e-6))
    return place if (place := next(places, 0.0)) <= width / 4 else 0.0


def infer_bin_width(values: Array, *, circular: bool = False) -> float:
    """The step between values that are the centres of even classes, and else 0.

    Centres repeat, as each comes with several of the other axis, and few steps are skipped.
    They may be rounded, as 16 sectors are to 0, 23, 45, 68.
    """
    values = values[np.isfinite(values)]
    distinct = np.unique(np.round(values % 360 if circular else values, 6))
    if not 2 - circular < distinct.size < values.size:
        return 0.0
    gaps = np.diff(distinct, append=distinct[:circular] + 360)
    steps = np.round(gaps / gaps[gaps < 1.6 * gaps.min()].mean())
    width = float(gaps.sum() / steps.sum())
    slack = _rounding(distinct, width) if circular or distinct.size >= _FEWEST_ROUNDED else 0
    even = np.allclose(gaps, steps * width, 0, 0.02 * width + slack) and np.mean(steps == 1) >= 0.5
    if circular and width > _WIDEST_SECTOR:
        even = even and distinct.size > 2 and np.all(steps == 1)
    return width if even else 0.0


def places_within(period: Axis, month: Array | None) -> Array:
    """Where each class's sea states lie across it, from 0 to 1, of shape (axis, class, point).

    A table by month has each class many times over, so these take the runs of points in turn.
    """
    if month is None:
        return np.repeat(_POINTS[:, np.newaxis], period.centre.size, axis=1)
    turn = month.astype(int) + np.nan_to_num(period.centre / period.width, posinf=0).astype(int)
    return np.asarray(_POINTS.reshape(len(_POINTS), _RUNS, -1)[:, turn % _RUNS])


def point_count(by_month: bool) -> int:
    """Of the sea states that fill a class."""
    return len(_BITS) // (_RUNS if by_month else 1)


def filled(axis: Axis, places: Array) -> Array:
    """The values at these places, of shape (class × point, 1)."""
    values = axis.centre[:, np.newaxis] + axis.width[:, np.newaxis] * (places - 0.5)
    return np.asarray(values.reshape(-1, 1))


def _tilt(heights: Array, lean: Array, total: Callable[[Array], Array], target: Array) -> Array:
    """The t at which the `total` of (heights + t lean)² is the target, or comes nearest to it."""
    constant, linear, square = total(heights**2), total(heights * lean), total(lean**2)
    root = np.sqrt(np.maximum(linear**2 - square * (constant - target), 0))
    return np.asarray(np.nan_to_num((root - linear) / square))


def heights_within(
    hs: Axis, period: Axis, places: Array, probability: Array, factor: Array
) -> Array:
    """Heights that fill each class, with the Hs² T of its centre, and in all `factor`² times that.

    They lean towards the foot or the top of their classes as far as that takes, so that none
    leaves its class. Only what leaning cannot give is made up by scaling them.
    """
    periods, at_centre = filled(period, places[1]), (hs.centre**2 * period.centre)[:, np.newaxis]
    even, lean = filled(hs, places[0]), hs.width[:, np.newaxis] * places[0] * (1 - places[0])
    points, lean = places.shape[2], lean.reshape(-1, 1)

    def in_class(squares: Array) -> Array:
        return np.asarray((periods * squares).reshape(len(at_centre), points, -1).mean(axis=1))

    def in_cell(squares: Array) -> Array:
        return np.asarray((in_class(squares) * probability).sum(axis=0))

    target = factor**2 * (at_centre * probability).sum(axis=0)
    own = np.repeat(_tilt(even, lean, in_class, at_centre), points, axis=0)
    heights = even + lean * np.clip(own + _tilt(even + own * lean, lean, in_cell, target), -1, 1)
    return np.asarray(heights * np.nan_to_num(np.sqrt(target / in_cell(heights**2)), nan=1))
