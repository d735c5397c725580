"""Turn the climates of several boundary points into sea states that occur together.

A cell receives the sum of the energy from its boundary points, so it needs their sea states at one
time. Climates do not say which ones occur together. Neighbouring points share their storms, so they
are coupled by rank: in each month, the highest seas occur at all points at once. Among seas of
about the same rank, so do those from the same side.

Each point is sampled at the same probabilities, whichever other points there are.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._compiled import Array

if TYPE_CHECKING:
    from .boundary_samples import BoundarySamples

# The number of sea states that stand for a year. The months share them equally.
COUPLED_SAMPLES = 48_000
# Sea states are ranked by energy into this many strata, and by direction within each.
_STRATA = 40
# Two Newton steps find the exponent that restores the variance, which is always close to 1.
_NEWTON_STEPS = 2
_EXPONENT_LIMITS = (0.8, 1.25)


def _make_probability_edges(count: int) -> Array:
    """Divide the probabilities from 0 to 1 into intervals that narrow towards the highest seas."""
    return np.asarray(1 - np.linspace(1, 0, count + 1) ** 2)


def _choose_states(energy: Array, direction: Array, probability: Array, edges: Array) -> Array:
    """Return the index of the sea state at the middle of each interval of probability."""
    by_energy = np.argsort(energy, kind="stable")
    rank = np.cumsum(probability[by_energy]) - probability[by_energy] / 2
    stratum = np.searchsorted(_make_probability_edges(_STRATA), rank)
    angle = np.radians(np.nan_to_num(direction[by_energy]))
    mean_angle = np.angle(np.sum(probability[by_energy] * np.exp(1j * angle)))
    from_mean = (angle - mean_angle + np.pi) % (2 * np.pi)
    order = by_energy[np.lexsort((from_mean, stratum))]
    middles = (edges[1:] + edges[:-1]) / 2
    return np.asarray(order[np.searchsorted(np.cumsum(probability[order])[:-1], middles)])


def _restore_moments(sampled: Array, weight: Array, energy: Array, probability: Array) -> Array:
    """Return the factors on the sampled energies that give them the climate's mean and variance."""
    mean = probability @ energy
    if not np.any(sampled > 0):
        return np.ones(sampled.size)
    target = np.log(probability @ energy**2 / mean**2)
    relative = sampled / mean
    log_energy = np.log(np.where(relative > 0, relative, 1))
    exponent = 1.0
    for _ in range(_NEWTON_STEPS):
        first = weight * relative**exponent
        second = first * relative**exponent
        excess = np.log(second.sum() / first.sum() ** 2) - target
        slope = 2 * (second @ log_energy / second.sum() - first @ log_energy / first.sum())
        if slope > 1e-6:
            exponent = float(np.clip(exponent - excess / slope, *_EXPONENT_LIMITS))
    factor = np.exp((exponent - 1) * log_energy)
    return np.asarray(factor / (weight @ (relative * factor)))


def _couple_period(
    climate: BoundarySamples, point_count: int, sample_count: int
) -> BoundarySamples:
    """Couple the sea states of one month, or of a climate that has no months."""
    shape = climate.length, point_count
    sea = climate.sea
    energies = np.broadcast_to(np.where(sea.hs == 0, 0, np.square(sea.hs) * sea.te), shape)
    directions = np.broadcast_to(0 if sea.direction is None else sea.direction, shape)
    probabilities = np.where(np.isnan(energies), 0, climate.weight)

    edges = _make_probability_edges(sample_count)
    weight = np.diff(edges)
    rows = np.zeros((sample_count, point_count), int)
    # A point with no sea states in this month has a gap.
    energy_factor = np.full((sample_count, point_count), np.nan, np.float32)
    for point in range(point_count):
        states = np.flatnonzero(probabilities[:, point])
        if states.size:
            energy = energies[states, point].astype(float)
            probability = probabilities[states, point] / probabilities[states, point].sum()
            chosen = _choose_states(energy, directions[states, point], probability, edges)
            rows[:, point] = states[chosen]
            energy_factor[:, point] = _restore_moments(energy[chosen], weight, energy, probability)
    coupled = climate.gather(rows)
    return replace(
        coupled,
        sea=replace(coupled.sea, hs=coupled.sea.hs * np.sqrt(energy_factor)),
        weight=np.outer(weight, probabilities.sum(axis=0)),
    )


def couple_climates(climate: BoundarySamples, point_count: int) -> BoundarySamples:
    """Return simultaneous sea states that keep each point's climate. It is in order of month."""
    if climate.months is None or climate.months.max() < 0:
        return _couple_period(climate, point_count, COUPLED_SAMPLES)
    months = [
        _couple_period(
            climate.select_rows(climate.months == month), point_count, COUPLED_SAMPLES // 12
        )
        for month in np.unique(climate.months)
    ]
    # The inputs are the climate's parameters, which have no axis of samples.
    coupled = climate.concatenate([replace(month, values={}) for month in months])
    return replace(coupled, values=climate.values)
