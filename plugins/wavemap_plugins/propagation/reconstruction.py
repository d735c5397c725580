"""The transform's `apply`: from the sources' sea states to those of the cells in hand."""

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from wavemap import Array, Context, Seabed, SeaStates, Spectrum, physics

from . import basis
from .basis import FREQUENCIES, HEIGHTS, NODE_DIRECTIONS, PERIODS, SECTORS, WIDTH, Terms
from .grid import BREAKER_INDEX

if TYPE_CHECKING:
    from .superposition import Seas

HIGHEST_OVER_DEPTH = np.sqrt(2) * BREAKER_INDEX
"""Of Hs, when every wave is breaking. It binds where the sea is let in over a shallow edge."""

_SPECTRA_AT_ONCE = 2000
"""Each has a row of its own in the tables, which this keeps in the processor's cache."""


def _used(index: Array, count: int) -> tuple[Array, Array]:
    """Which of so many rows occur, and the index among those."""
    occurs = np.zeros(count, bool)
    occurs[index] = True
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[index]


def _assumed(te: Array, direction: Array, spreading: float, gamma: float) -> list[Terms]:
    """The stages for sea states of the assumed shape and spreading, by way of nodes."""
    count = NODE_DIRECTIONS.size
    period = basis.between(np.log(te), np.log(basis.NODE_PERIODS))
    corners = basis.crossed(period, basis.around(direction, count), count)
    nodes, corner = _used(corners.rows, basis.NODE_PERIODS.size * count)
    hats = basis.of_node_directions(spreading)
    by_hat = nodes // count * WIDTH + hats.rows[:, nodes % count]
    middle, row = _used(by_hat, basis.NODE_PERIODS.size * WIDTH)
    by_frequency = np.add.outer(np.arange(FREQUENCIES.size) * WIDTH, middle % WIDTH)
    shapes = basis.of_node_periods(gamma)[:, middle // WIDTH]
    return [
        *(Terms.of(by_frequency, moment.T) for moment in shapes),
        Terms.of(row, hats.weights[:, nodes % count]),
        Terms.of(corner, corners.weights),
    ]


def _measured(spectrum: Spectrum, direction: Array, context: Context) -> list[Terms]:
    """The stages for spectra, each of which is a node of its own."""
    frequency, count = np.maximum(spectrum.frequency, 1e-3), direction.size
    variance = np.nan_to_num(spectrum.variance).reshape(count, frequency.size, -1)
    if spectrum.direction is None:
        hats = basis.of_spread_sea(direction, context.options["spreading"])[:, np.newaxis]
    else:
        hats = basis.on_directions(spectrum.direction, context.axes["spectrum_direction_width"])
    by_hat, shares, stages = variance @ hats, basis.on_frequencies(frequency).T, []
    for moment in (shares, shares / frequency):
        weights = (moment @ by_hat).reshape(count, -1).T
        rows = np.broadcast_to(np.arange(len(weights))[:, np.newaxis], weights.shape)
        stages.append(Terms.of(rows, np.nan_to_num(weights / weights.sum(axis=0))))
    return [*stages, *[Terms.of([np.arange(count)], np.ones((1, count)))] * 2]


def _seas(sea: SeaStates, context: Context) -> "Seas":
    states, sources = np.array([sea.hs, sea.te, sea.direction], "f4"), sea.hs.shape[1]
    if sea.spectrum is None:
        return _remembered(states.tobytes(), sources, context.options["spreading"], context.gamma)
    hs, te, direction = states.reshape(3, -1)
    return _with_stages(hs, te, direction, sources, _measured(sea.spectrum, direction, context))


@lru_cache(maxsize=4)
def _remembered(states: bytes, sources: int, spreading: float, gamma: float) -> "Seas":
    """The same sea states come again and again, for other cells."""
    hs, te, direction = np.frombuffer(states, "f4").reshape(3, -1).copy()
    return _with_stages(hs, te, direction, sources, _assumed(te, direction, spreading, gamma))


def _with_stages(
    hs: Array, te: Array, direction: Array, sources: int, linear: list[Terms]
) -> "Seas":
    from .superposition import Seas

    *stages, nodes = linear
    sector = basis.around(direction, SECTORS.size)
    period = basis.between(np.log(te), np.log(PERIODS))
    # The first height is 0, which has no row since nothing breaks.
    rows, weights = basis.between(hs**2, np.append(0, HEIGHTS) ** 2, beyond=True)
    height = Terms.of(np.maximum(rows - 1, 0), weights * (rows > 0))
    breaking = basis.crossed(basis.crossed(period, height, HEIGHTS.size), sector, SECTORS.size)
    shallow = basis.crossed(period, sector, SECTORS.size)
    nodes = Terms.of(nodes.rows, nodes.weights * hs**2)
    return Seas._make([*stages, nodes, te, sector, breaking, shallow, sources])


def _taken(sea: SeaStates, index: Any) -> SeaStates:
    spectrum = sea.spectrum and replace(sea.spectrum, variance=sea.spectrum.variance[index])
    direction = np.asarray(sea.direction)[index]
    return SeaStates(hs=sea.hs[index], te=sea.te[index], direction=direction, spectrum=spectrum)


def _without_gaps(sea: SeaStates) -> tuple[SeaStates, Array]:
    """With a calm for each sea state that is missing or has no direction; and which those are."""
    direction = np.asarray(sea.direction)
    has = np.isfinite(sea.hs + sea.te) & (np.isfinite(direction) | (sea.hs == 0))
    hs, te = np.where(has, sea.hs, 0), np.where(has, np.maximum(sea.te, 0.1), 1)
    return replace(sea, hs=hs, te=te, direction=np.nan_to_num(direction)), ~has


def _lost(lacks: Array, shares: Array | None) -> tuple[Array, Array]:
    """The samples with gaps, and the cells that each is lost to: all that such a source can reach.

    That does not hang on the sample's direction, or the gaps would favour some.
    """
    rows = np.flatnonzero(lacks.any(axis=1))
    if shares is None or lacks.shape[1] == 1:
        return rows, np.ones((rows.size, 1), bool)
    return rows, lacks[rows] @ shares.any(axis=1).T


def _shares_of_time(sea: SeaStates) -> Array:
    """Of classes that come all at once. The doubts need only means, which spares two arrays."""
    weight = sea.extra.get("weight")
    if weight is None or sea.spectrum or np.ptp(weight, axis=1).any():
        return np.empty(0, np.float32)
    return np.asarray(weight[:, 0] / weight[:, 0].sum(), np.float32)


def _arrivals(sea: SeaStates, depth: Array, context: Context, one_source: bool) -> dict[str, Array]:
    from .layout import tables_of
    from .superposition import Arrivals, superpose

    directed = "direction" in context.has
    tables = tables_of(context.prepared, depth, directed)
    sea, lacks = _without_gaps(_taken(sea, np.s_[:, :1]) if one_source else sea)
    times = np.empty(0, np.float32) if one_source or lacks.any() else _shares_of_time(sea)
    count, width = len(lacks), max(depth.size, WIDTH)
    doubts = [int(held.any()) * (1 if times.size else count) for held in tables.held[1:]]
    out = [np.empty((n, width), np.float32) for n in (*[count] * 3, count * directed, *doubts)]
    rows = max(_SPECTRA_AT_ONCE // sea.hs.shape[1], 1) if sea.spectrum else len(lacks)
    per_period = float(physics.deep_water_power(1, 1, rho=context.rho))
    for part in (slice(first, first + rows) for first in range(0, len(lacks), rows)):
        seas = _seas(_taken(sea, part), context)
        superpose(tables, seas, per_period, times, Arrivals(*(values[part] for values in out)))
    found = {
        n: own[:, : depth.size] for n, own in zip(Arrivals._fields, out, strict=True) if own.size
    }
    gappy, lost = _lost(lacks, context.prepared.get("shares"))
    for values in found.values() if gappy.size else ():
        values[gappy] = np.where(lost, np.nan, values[gappy])
    return found


def _blended(sea: SeaStates, shares: Array) -> Array:
    """A climate's weights, from the one source that has any, times its share of each cell."""
    assert sea.weight is not None
    source = sea.weight.sum(axis=0).argmax()
    direction, own = np.asarray(sea.direction)[:, 0], shares[:, :, source].T.astype(np.float32)
    distinct, index = np.unique(np.nan_to_num(direction), return_inverse=True)
    rows, weights = basis.around(distinct, SECTORS.size)
    share = np.einsum("ns,nsc->sc", weights, own[rows])[index]
    weight, is_calm = sea.weight[:, [source]], np.isnan(direction) | (sea.hs[:, 0] == 0)
    # A calm comes from nowhere, so it has the share that the waves have, and keeps its time.
    if is_calm.any():
        waves = weight[:, 0] * ~is_calm
        mean = np.einsum("sc,s->c", share, waves / waves.sum()) if waves.any() else None
        share[is_calm] = own.mean(axis=0) if mean is None else mean
    return np.asarray(share * weight)


def apply(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    prepared, is_climate = context.prepared, sea.weight is not None
    found = _arrivals(sea, seabed.depth, context, one_source=is_climate)
    hs, te, power = found["hs"], found["te"], found["power"]
    limit = HIGHEST_OVER_DEPTH * seabed.depth
    extra: dict[str, Array] = {
        name: found[name] for name in ("unbroken", "shallow") if name in found
    }
    extra |= {"hs_unlimited": hs, "hs_limit": limit}
    if (over := np.flatnonzero(np.fmax.reduce(hs, axis=0) > limit[0])).size:
        hs, extra["unbroken"] = (
            hs.copy(),
            extra["unbroken"] if "unbroken" in extra else power.copy(),
        )
        kept = np.fmin(limit[:, over] / hs[:, over], 1)
        hs[:, over] *= kept
        power[:, over] *= kept**2
    others: dict[str, Any] = {
        name: te * (getattr(sea, name) / sea.te).astype(np.float32)[:, prepared["nearest"]]
        for name in ("tz", "tp")
        if getattr(sea, name) is not None
    }
    others["direction"] = found.get("direction")
    if is_climate and "shares" in prepared:
        others["weight"] = _blended(sea, prepared["shares"])
    return SeaStates(hs=hs, te=te, power=power, extra=extra, **others)
