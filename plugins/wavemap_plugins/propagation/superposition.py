"""Sea states at cells, as sums over the solved basis. Here the 24 lanes are 24 cells."""

from typing import NamedTuple

import numpy as np

from wavemap import Array, kernel

from .basis import WIDTH, Terms
from .simd import Lanes, all_of, higher, load, lower, root, step, store, will_store, with_sign

_POWER, _VARIANCE = 0, 2
"""Among the sums: m₋₁ times c_g over that in deep water, m₋₁, m0, and m₋₁ times cos θ and sin θ."""
_TRACE = 1e-12
"""A variance in m², at 1 s, which a cell with no waves is given so that it has a period."""
_ARCTANGENT = (0.0208351, -0.0851330, 0.1801410, -0.3302995, 0.9998660)
"""Of t⁹ down to t, for arctan t from −1 to 1. Abramowitz and Stegun, 4.4.47."""
_SHORTEST, _LONGEST = 0.1, 40.0
"""Of Te, in s. Beyond them lie only the scheme's undershoots."""
_AHEAD = 8
"""Samples. Their rows lie too far apart for the processor to foresee, and it would wait on each."""


class Tables(NamedTuple):
    """Of shape (block of cells, row, column, lane)."""

    basis: Array
    """A row for each frequency and direction, and a column for each sum."""
    shares: Array
    """By sector, and source."""
    breaking: Array
    """By period, height and sector."""
    shallow: Array
    """By period and sector."""
    held: tuple[Array, Array, Array]
    """For those three, with no lanes: whether a row, or any lower one of its sector, is not 0."""


class Seas(NamedTuple):
    """Most have a row for each sample and source. The sums are linear, so they go in stages."""

    over_frequencies: Terms
    """From the basis to a table, for m0, as `over_periods` is for m₋₁."""
    over_periods: Terms
    over_directions: Terms
    """From that to the sums of unit seas at some nodes."""
    nodes: Terms
    """Times Hs²."""
    te: Array
    sector: Terms
    breaking: Terms
    shallow: Terms
    sources: int


class Arrivals(NamedTuple):
    """Of shape (sample, cell). Those that are not wanted have no samples."""

    hs: Array
    te: Array
    power: Array
    direction: Array
    unbroken: Array
    """The power if no wave broke."""
    shallow: Array
    """The power that came in over a shallow edge."""


@step
def _sum(table: Array, terms: Terms, which: int, column: int) -> Lanes:
    total = all_of(0)
    for n in range(len(terms.rows)):
        total += load(table, (terms.rows[n, which], column)) * terms.weights[n, which]
    return total


@step
def _sums(table: Array, terms: Terms, which: int, column: int) -> tuple[Lanes, Lanes, Lanes]:
    """Of three columns at once, which keeps the processor three times as busy."""
    first = second = third = all_of(0)
    for n in range(len(terms.rows)):
        row, weight = terms.rows[n, which], terms.weights[n, which]
        first += load(table, (row, column)) * weight
        second += load(table, (row, column + 1)) * weight
        third += load(table, (row, column + 2)) * weight
    return first, second, third


@step
def _is_any(held: Array, terms: Terms, which: int, column: int) -> bool:
    """Whether a sum can be other than 0. Its last two terms are its highest, in both sectors."""
    return bool(held[terms.rows[-1, which], column] or held[terms.rows[-2, which], column])


@step
def _tabulate(basis: Array, seas: Seas, middle: Array, nodes: Array) -> None:
    for row in range(len(middle)):
        for column in range(basis.shape[1]):
            terms = seas.over_frequencies if column == _VARIANCE else seas.over_periods
            store(middle, (row, column), _sum(basis, terms, row, column))
    for column in range(0, basis.shape[1] - _VARIANCE, _VARIANCE):
        for row in range(len(nodes)):
            first, second, third = _sums(middle, seas.over_directions, row, column)
            store(nodes, (row, column), first)
            store(nodes, (row, column + 1), second)
            store(nodes, (row, column + 2), third)


@step
def _bearing(east: Lanes, north: Lanes) -> Lanes:
    """In degrees from −180 to 180, to 0.001°. NumPy's arctan2 is slower than all the rest."""
    across, up = with_sign(east, 1), with_sign(north, 1)
    t = (across - up) / (across + up + _TRACE**2)
    series = all_of(0)
    for coefficient in _ARCTANGENT:
        series = series * t * t + coefficient
    from_east = 45 - series * t * (180 / np.pi)
    return with_sign(90 - with_sign(from_east, north), east)


@step
def _give(wanted: Array, at: tuple[int, int], values: Lanes) -> None:
    if len(wanted):
        store(wanted, at, values)
        will_store(wanted, (at[0] + _AHEAD, at[1]))


@step
def _give_or_add(
    wanted: Array, at: tuple[int, int], own: Lanes, shares: Array, mean: Lanes
) -> Lanes:
    """With `shares` of the time, the one row gets the mean so far."""
    if not len(shares):
        _give(wanted, at, own)
        return mean
    mean += own * shares[at[0]]
    if len(wanted):
        store(wanted, (0, at[1]), mean)
    return mean


@kernel
def superpose(
    tables: Tables, seas: Seas, per_period: float, shares_of_time: Array, out: Arrivals
) -> None:
    """`per_period` turns Hs² Te into the power in deep water.

    With `shares_of_time`, the last two of `out` have one row, and get their mean.
    """
    sums, sources, offshore_te = tables.basis.shape[2], seas.sources, seas.te
    middle = np.empty((seas.over_frequencies.rows.shape[1], sums, WIDTH), np.float32)
    nodes = np.empty((seas.over_directions.rows.shape[1], sums, WIDTH), np.float32)
    (hs, te, power, direction, unbroken, shallow), held = out, tables.held
    for block in range(len(tables.basis)):
        _tabulate(tables.basis[block], seas, middle, nodes)
        shares, breaking, edge = tables.shares[block], tables.breaking[block], tables.shallow[block]
        first = min(block * WIDTH, hs.shape[1] - WIDTH)
        feeds, breaks, is_near_edge = held[0][block], held[1][block], held[2][block]
        mean_whole = mean_doubtful = all_of(0)
        for sample in range(len(hs)):
            variance = period = flux = eastward = northward = whole = doubtful = all_of(0)
            for source in range(sources):
                which, share = sample * sources + source, all_of(1)
                if sources > 1:
                    if not _is_any(feeds, seas.sector, which, source):
                        continue
                    share = _sum(shares, seas.sector, which, source)
                own_flux, own_period, own_variance = _sums(nodes, seas.nodes, which, _POWER)
                own_flux = higher(own_flux, 0) * (offshore_te[which] * per_period)
                whole += own_flux * share
                if _is_any(breaks, seas.breaking, which, 0):
                    share /= 1 + higher(_sum(breaking, seas.breaking, which, 0), 0)
                flux += own_flux * share
                period += higher(own_period, 0) * share * offshore_te[which]
                variance += higher(own_variance, 0) * share
                if _is_any(is_near_edge, seas.shallow, which, 0):
                    doubtful += own_flux * share * _sum(edge, seas.shallow, which, 0)
                if len(direction):
                    _, own_east, own_north = _sums(nodes, seas.nodes, which, _VARIANCE)
                    eastward += own_east * share
                    northward += own_north * share
            at, period = (sample, first), (period + _TRACE) / (variance + _TRACE)
            _give(hs, at, root(variance))
            _give(te, at, lower(higher(period, _SHORTEST), _LONGEST))
            _give(power, at, flux)
            if len(direction):
                _give(direction, at, 180 + _bearing(eastward, northward))
            mean_whole = _give_or_add(unbroken, at, whole, shares_of_time, mean_whole)
            mean_doubtful = _give_or_add(shallow, at, doubtful, shares_of_time, mean_doubtful)
