"""Compute nearshore sea states as weighted sums of the solved basis.

Let Tᵢⱼ be a cell's variance for unit offshore variance at basis frequency i and direction j. Let
aᵢⱼ and bᵢⱼ be the fractions of an offshore sea state's m₀ and m₋₁ on that basis function. Then

    Hs² = Σₚ s Hs₀² Σᵢⱼ aᵢⱼ Tᵢⱼ
    Te  = Σₚ s Hs₀² Te₀ Σᵢⱼ bᵢⱼ Tᵢⱼ / Hs²
    J   = Σₚ s J₀ Σᵢⱼ bᵢⱼ Tᵢⱼ c_g(fᵢ, h) / c_g(fᵢ, ∞)

Hs₀, Te₀ and J₀ are the height, period and deep-water power at boundary point p. The factor s is
that point's share of the cell's waves, times the fraction that is left after breaking.

A tiled model adds the energy of the local sea, and blends the sum with the input's own waves. Those
have the same form, with T = 1 and with s as the weight that interpolates the input.

This module is the plain NumPy version of the kernel in `simd.superposition`.
"""

from typing import NamedTuple

import numpy as np

from wavemap import Array

from . import projection
from .basis import HEIGHTS, LANES, SECTORS, SparseWeights
from .local_sea import SATURATION, TE_PER_ROOT_HS
from .projection import BasisWeights
from .tables import BLOCKED, BLOCKED_FETCH, EAST, FLUX, MOMENT, VARIANCE, ResponseTables

# Every cell is given this variance, in m², at a period of 1 s, so that a calm cell has a period.
TRACE_VARIANCE = 1e-10
# The limits of Te, in s. In deep shelter, the scheme's undershoots give values beyond them.
MIN_TE, MAX_TE = 0.1, 40.0
# A wave system breaks as if its Hs² were raised to give the waves of both, by up to this factor.
MAX_BREAKING_BOOST = 25.0
# The squares of the heights in the table of breaking, from 0.
SQUARED_HEIGHTS = (np.append(0, HEIGHTS) ** 2).astype(np.float32)


class NearshoreArrays(NamedTuple):
    """The output, of shape (sample, cell). An array that is not wanted has no samples."""

    hs: Array
    te: Array
    power: Array
    direction: Array
    # The power times the two components of a harmonic of the directional distribution.
    east: Array
    north: Array
    # The power if no wave broke, that which entered over a shallow boundary, and the local sea's.
    unbroken: Array
    shallow: Array
    local: Array


class Summation(NamedTuple):
    """The choices of one call of `superpose`."""

    # For each slot of the tables, the position of its point among those of the sea states.
    points: Array
    # The first of the two columns of the seas' parameters that match the tables' EAST and NORTH, or
    # 0 if the tables have neither.
    harmonic: int
    # This turns Hs² Te into the power in deep water.
    power_factor: float
    # If this is not empty, it has a weight for each sample. The last three arrays of the output
    # then get one row, with the mean.
    time_fractions: Array


class _Waves(NamedTuple):
    """Sums over some of a cell's waves, of shape (sample, lane). The power is Hs² Te at first."""

    hs_squared: Array
    moment: Array
    power: Array
    east: Array
    north: Array


def _sum_rows(table: Array, sums: SparseWeights) -> Array:
    """Return weighted sums of the rows of one block's table, of shape (sum, column, lane)."""
    total = np.zeros((len(sums.rows), *table.shape[1:]), np.float32)
    for rows, weights in zip(sums.rows.T, sums.weights.T, strict=True):
        total += table[rows] * weights[:, np.newaxis, np.newaxis]
    return total


class _Block:
    """One block of cells, with the sea states of its slots.

    Arrays by sea are of shape (slot, sample, system, ...).
    """

    def __init__(
        self, tables: ResponseTables, block: int, seas: BasisWeights, summation: Summation
    ) -> None:
        self._tables, self._block, self._seas, self._summation = tables, block, seas, summation
        self._solved = tables.solved_block[block]
        self._parameters = self._arrange(seas.parameters)[..., np.newaxis]

    def _arrange(self, by_sea: Array) -> Array:
        shape = -1, self._seas.sample_count, self._seas.system_count, *by_sea.shape[1:]
        return np.asarray(by_sea.reshape(shape)[self._summation.points])

    def _look_up(self, table: Array, sums: SparseWeights, column: int = 0) -> Array:
        return self._arrange(_sum_rows(table[:, [column]], sums)[:, 0])

    def _get_parameter(self, column: int) -> Array:
        return self._parameters[:, :, :, column]

    def _add_up(self, values: Array) -> Array:
        return np.asarray(values.sum(axis=(0, 2)))

    def sum_offshore(self) -> _Waves:
        """Return the input's waves, interpolated to the cells."""
        tables, seas, harmonic = self._tables, self._seas, self._summation.harmonic
        weight = tables.offshore[self._block][:, np.newaxis, np.newaxis]
        depth_nodes = _sum_rows(tables.velocity_ratio[self._block], seas.depth_over_frequencies)
        flux_weight = weight * self._look_up(depth_nodes, seas.over_depth_nodes)
        return _Waves(
            self._add_up(weight * self._get_parameter(projection.HS_SQUARED)),
            self._add_up(weight * self._get_parameter(projection.MOMENT)),
            self._add_up(flux_weight * self._get_parameter(projection.MOMENT)),
            self._add_up(flux_weight * self._get_parameter(harmonic)),
            self._add_up(flux_weight * self._get_parameter(harmonic + 1)),
        )

    def sum_local_sea(self, offshore: _Waves) -> _Waves:
        table = self._tables.local[self._solved]
        weight = self._tables.offshore[self._block][:, np.newaxis, np.newaxis]
        blocked = weight * self._look_up(table, self._seas.shares, BLOCKED)
        blocked_fetch_factor = weight * self._look_up(table, self._seas.shares, BLOCKED_FETCH)
        developed = self._add_up(blocked * self._get_parameter(projection.DEVELOPED_HS_SQUARED))
        fetch_limited = self._add_up(
            blocked_fetch_factor * self._get_parameter(projection.GROWTH_FACTOR)
        )
        limit = self._add_up(blocked * self._get_parameter(projection.TOTAL_HS_SQUARED))
        fraction = self._add_up(blocked * self._get_parameter(projection.IS_MAIN_SYSTEM))

        grown = (
            fetch_limited
            * developed
            / np.sqrt(developed**2 + SATURATION * fetch_limited**2 + TRACE_VARIANCE**2)
        )
        hs_squared = np.minimum(np.minimum(grown, developed), limit)
        te = TE_PER_ROOT_HS * (hs_squared / (fraction + TRACE_VARIANCE)) ** 0.25
        moment = hs_squared * np.minimum(
            te, offshore.moment / (offshore.hs_squared + TRACE_VARIANCE)
        )
        # It comes from the direction of the offshore waves.
        scale = moment / (offshore.power + TRACE_VARIANCE)
        return _Waves(hs_squared, moment, moment, scale * offshore.east, scale * offshore.north)

    def _compute_breaking(self, variance: Array) -> Array:
        """Return E_unbroken / E_broken − 1 of each sea, given its unbroken Hs² in the cells."""
        table, seas = self._tables.breaking[self._solved], self._seas
        if seas.system_count == 1:
            return self._look_up(table, seas.breaking)
        total = variance.sum(axis=2, keepdims=True)
        boost = np.minimum(
            (total + TRACE_VARIANCE) / (variance + TRACE_VARIANCE), MAX_BREAKING_BOOST
        )
        hs_squared = self._get_parameter(projection.HS_SQUARED) * boost
        by_height = table.reshape(-1, HEIGHTS.size, SECTORS.size, 1, LANES).swapaxes(0, 1)
        excess, previous = np.zeros((2, *variance.shape), np.float32)
        for height, rows in enumerate(by_height):
            at_height = self._look_up(rows.reshape(-1, 1, LANES), seas.period_and_sector)
            lower, upper = SQUARED_HEIGHTS[height : height + 2]
            highest = np.inf if height == HEIGHTS.size - 1 else 1
            excess += (at_height - previous) * np.clip(
                (hs_squared - lower) / (upper - lower), 0, highest
            )
            previous = at_height
        return np.asarray(excess)

    def sum_solved(self) -> tuple[_Waves, Array, Array]:
        """Return the propagated waves, their power without breaking, and that of shallow origin."""
        tables, seas, transfer = self._tables, self._seas, self._tables.transfer[self._solved]
        by_direction = _sum_rows(transfer, seas.moment_over_frequencies)
        by_direction[:, [VARIANCE]] = _sum_rows(
            transfer[:, [VARIANCE]], seas.variance_over_frequencies
        )
        sums = self._arrange(
            _sum_rows(_sum_rows(by_direction, seas.over_directions), seas.over_nodes)
        )
        flux, moment, variance = (
            np.fmax(sums[:, :, :, column], 0) for column in (FLUX, MOMENT, VARIANCE)
        )

        # Each point's sea states give all the slots' shares, of which it needs only its own.
        slots = np.arange(self._summation.points.size)
        share = self._arrange(_sum_rows(tables.shares[self._solved], seas.shares))[
            slots, :, :, slots
        ]
        broken_share = share / (1 + np.fmax(self._compute_breaking(variance), 0))
        te = self._get_parameter(projection.TE)
        vectors = np.zeros((2, *variance.shape), np.float32)
        if transfer.shape[1] > EAST:
            vectors = np.moveaxis(sums[:, :, :, EAST:], 3, 0)
        waves = _Waves(
            self._add_up(variance * broken_share),
            *(self._add_up(values * te * broken_share) for values in (moment, flux, *vectors)),
        )
        shallow_fraction = self._look_up(tables.shallow[self._solved], seas.period_and_sector)
        shallow = self._add_up(flux * te * broken_share * shallow_fraction)
        return waves, self._add_up(flux * te * share), shallow


def superpose(
    tables: ResponseTables, seas: BasisWeights, summation: Summation, out: NearshoreArrays
) -> None:
    """Fill `out` with the nearshore sea states."""
    for number, solved in enumerate(tables.solved_block):
        block = _Block(tables, number, seas, summation)
        offshore = block.sum_offshore()
        total = np.array(offshore) * tables.offshore_fraction[number]
        unbroken, shallow, local = np.zeros((3, *offshore.power.shape), np.float32)
        if solved >= 0 and tables.local.shape[1]:
            local_sea = block.sum_local_sea(offshore)
            total += local_sea
            local = local_sea.power
        unbroken += _Waves(*total).power
        if solved >= 0:
            solved_waves, solved_unbroken, shallow = block.sum_solved()
            total += solved_waves
            unbroken += solved_unbroken

        waves = _Waves(*total)
        first_cell = min(number * LANES, out.hs.shape[1] - LANES)
        cells = slice(first_cell, first_cell + LANES)
        te = (waves.moment + TRACE_VARIANCE) / (waves.hs_squared + TRACE_VARIANCE)
        out.hs[:, cells] = np.sqrt(waves.hs_squared)
        out.te[:, cells] = np.clip(te, MIN_TE, MAX_TE)
        if len(out.direction):
            out.direction[:, cells] = 180 + np.degrees(np.arctan2(waves.east, waves.north))
        for target, values in (
            (out.power, waves.power),
            (out.east, waves.east),
            (out.north, waves.north),
        ):
            if len(target):
                target[:, cells] = summation.power_factor * values
        for target, values in (
            (out.unbroken, unbroken),
            (out.shallow, shallow),
            (out.local, local),
        ):
            if len(target):
                if len(summation.time_fractions):
                    values = summation.time_fractions @ values
                target[:, cells] = summation.power_factor * values
