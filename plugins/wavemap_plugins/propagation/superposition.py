"""Sea states at cells, as sums over the solved basis. Here the 24 lanes are 24 cells."""

from typing import NamedTuple

import numpy as np

from wavemap import Array, kernel

from .basis import WIDTH, Terms
from .lanes import Lanes, all_of, higher, load, lower, root, step, store

_VARIANCE, _PERIOD, _POWER, _EAST, _NORTH = range(5)
"""The sums: m0, m₋₁, m₋₁ times c_g over its deep-water value, and m0 times cos θ and sin θ."""
_TRACE = 1e-9
"""Of the offshore variance, which a cell with no waves is given so that it has a period."""
_SHORTEST, _LONGEST = 0.3, 3.0
"""Of a cell's Te over the offshore one. Beyond them lie only the scheme's undershoots."""


class Tables(NamedTuple):
    """Of shape (block of cells, row, column, lane). One that is all 0 may have no rows."""

    basis: Array
    """A row for each frequency and direction, and a column for each sum."""
    shares: Array
    """By sector, and source."""
    breaking: Array
    """By period, height and sector."""
    shallow: Array
    """By period and sector."""


class Seas(NamedTuple):
    """Most have a row for each sample and source. The sums are linear, so they go in stages."""

    over_frequency: Terms
    """From the basis to a table. Its weights have a last axis for m0 and for m₋₁."""
    over_direction: Terms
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
    east: Array
    north: Array
    unbroken: Array
    """The power if no wave broke."""
    shallow: Array
    """The power that came in over a shallow edge."""


@step
def _sum(table: Array, terms: Terms, row: int, column: int) -> Lanes:
    total = all_of(0)
    for n in range(terms.index.shape[1]):
        total += load(table, (terms.index[row, n], column)) * terms.weight[row, n]
    return total


@step
def _tabulate(basis: Array, seas: Seas, middle: Array, nodes: Array) -> None:
    index, weight = seas.over_frequency
    for row in range(len(index)):
        for column in range(basis.shape[1]):
            moment, total = int(column in (_PERIOD, _POWER)), all_of(0)
            for n in range(index.shape[1]):
                total += load(basis, (index[row, n], column)) * weight[row, n, moment]
            store(middle, (row, column), total)
    for row in range(len(nodes)):
        for column in range(basis.shape[1]):
            store(nodes, (row, column), _sum(middle, seas.over_direction, row, column))


@kernel
def superpose(tables: Tables, seas: Seas, per_period: float, out: Arrivals) -> None:
    """`per_period` turns Hs² Te into the power in deep water."""
    sums, sources = tables.basis.shape[2], seas.sources
    middle = np.empty((len(seas.over_frequency.index), sums, WIDTH), np.float32)
    nodes = np.empty((len(seas.over_direction.index), sums, WIDTH), np.float32)
    hs, te, power, east, north, unbroken, shallow = out
    for block in range(len(tables.basis)):
        _tabulate(tables.basis[block], seas, middle, nodes)
        shares, breaking = tables.shares[block], tables.breaking[block]
        edge, first = tables.shallow[block], block * WIDTH
        breaks, is_near_edge = breaking.any(), edge.any()
        for sample in range(len(hs)):
            variance = period = flux = eastward = northward = whole = doubtful = all_of(0)
            shortest = longest = seas.te[sample * sources]
            for source in range(sources):
                row = sample * sources + source
                shortest, longest = min(shortest, seas.te[row]), max(longest, seas.te[row])
                share = _sum(shares, seas.sector, row, source) if sources > 1 else all_of(1)
                own = higher(_sum(nodes, seas.nodes, row, _POWER), 0) * (seas.te[row] * per_period)
                whole += own * share
                if breaks:
                    share /= 1 + higher(_sum(breaking, seas.breaking, row, 0), 0)
                flux += own * share
                if is_near_edge:
                    doubtful += own * share * _sum(edge, seas.shallow, row, 0)
                variance += higher(_sum(nodes, seas.nodes, row, _VARIANCE), 0) * share
                period += higher(_sum(nodes, seas.nodes, row, _PERIOD), 0) * share * seas.te[row]
                if sums > _NORTH:
                    eastward += _sum(nodes, seas.nodes, row, _EAST) * share
                    northward += _sum(nodes, seas.nodes, row, _NORTH) * share
            at, period = (sample, first), (period + _TRACE * longest) / (variance + _TRACE)
            store(hs, at, root(variance))
            store(te, at, lower(higher(period, _SHORTEST * shortest), _LONGEST * longest))
            store(power, at, flux)
            if len(east):
                store(east, at, eastward)
                store(north, at, northward)
            if len(unbroken):
                store(unbroken, at, whole)
            if len(shallow):
                store(shallow, at, doubtful)
