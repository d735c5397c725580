"""The transform's `apply`: from the sources' sea states to those of the cells in hand."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wavemap import Array, Context, Seabed, SeaStates, physics

from . import basis
from .basis import FREQUENCIES, HEIGHTS, NODE_DIRECTIONS, PERIODS, SECTORS, WIDTH, Terms
from .bed import BREAKER_INDEX
from .solving import FULL_HEADING

if TYPE_CHECKING:
    from .superposition import Seas, Tables

HIGHEST_OVER_DEPTH = np.sqrt(2) * BREAKER_INDEX
"""Of Hs, when every wave is breaking. It binds where the sea is let in over a shallow edge."""

_SPECTRA_AT_ONCE = 2000
"""Each has a row of its own in the tables, which this keeps in the processor's cache."""


def _in_lanes(values: Array) -> Array:
    """From (cell, row, column) to (block of cells, row, column, lane)."""
    count, rest = -(-len(values) // WIDTH), values.shape[1:]
    padded = np.zeros((count * WIDTH, *rest), np.float32)
    padded[: len(values)] = values
    return np.ascontiguousarray(np.moveaxis(padded.reshape(count, WIDTH, *rest), 1, -1))


def _table(prepared: Mapping[str, Array], names: list[str], width: int) -> Array:
    """Side by side. A solve that was not needed would have given 0."""
    zero = np.zeros((prepared["nearest"].size, width), np.float16)
    parts = np.hstack([prepared.get(name, zero) for name in names])
    return _in_lanes(parts[..., np.newaxis] if parts.view(np.uint16).any() else parts[:, :0, None])


def _tables(prepared: Mapping[str, Array], depth: Array, directed: bool) -> "Tables":
    from .superposition import Tables

    solved = [prepared[f"transfer {n}"] for n in range(FREQUENCIES.size)]
    variance = _in_lanes(np.stack([own["variance"] for own in solved], axis=1))
    speed = physics.group_velocity(FREQUENCIES, depth.reshape(-1, 1))
    shoaling = _in_lanes((speed / physics.group_velocity(FREQUENCIES))[..., np.newaxis])
    sums = [variance, variance, variance * shoaling]
    for axis in range(2 * directed):
        heading = _in_lanes(np.stack([own["heading"][:, axis] for own in solved], axis=1))
        sums.append(variance * heading / np.float32(FULL_HEADING))
    periods, pairs = range(PERIODS.size), range(HEIGHTS.size // 2)
    return Tables(
        np.stack(sums, axis=3).reshape(len(variance), -1, len(sums), WIDTH),
        _in_lanes(prepared.get("shares", np.ones((depth.size, 0, 1)))),
        _table(prepared, [f"breaking {n} {pair}" for n in periods for pair in pairs], WIDTH),
        _table(prepared, [f"shallow {n}" for n in periods], SECTORS.size),
    )


def _used(index: Array, count: int) -> tuple[Array, Array]:
    """Which of so many rows occur, and the index among those."""
    occurs = np.zeros(count, bool)
    occurs[index] = True
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[index]


def _assumed(te: Array, direction: Array, context: Context) -> tuple[Terms, Terms, Terms]:
    """The stages for sea states of the assumed shape and spreading, by way of nodes."""
    count = NODE_DIRECTIONS.size
    period = basis.between(np.log(te), np.log(basis.NODE_PERIODS))
    corners = basis.crossed(period, basis.around(direction, count), count)
    nodes, corner = _used(corners.index, basis.NODE_PERIODS.size * count)
    periods, period_of = _used(nodes // count, basis.NODE_PERIODS.size)
    hats = basis.of_node_directions(context.options["spreading"])
    index = period_of[:, np.newaxis] * WIDTH + hats.index[nodes % count]
    rows, row = _used(index, periods.size * WIDTH)
    shapes = np.moveaxis(basis.of_node_periods(context.gamma), 0, -1)[periods[rows // WIDTH]]
    over_frequency = Terms(np.add.outer(rows % WIDTH, np.arange(FREQUENCIES.size) * WIDTH), shapes)
    return over_frequency, Terms(row, hats.weight[nodes % count]), Terms(corner, corners.weight)


def _measured(sea: SeaStates, direction: Array, context: Context) -> tuple[Terms, Terms, Terms]:
    """The stages for spectra, each of which is a node of its own."""
    assert sea.spectrum is not None
    frequency = np.maximum(sea.spectrum.frequency, 1e-3)
    variance = np.nan_to_num(sea.spectrum.variance).reshape(direction.size, frequency.size, -1)
    moments = np.array([frequency**0, 1 / frequency])[..., np.newaxis] * basis.on_frequencies(
        frequency
    )
    weights = np.einsum("sfd,mfn->sndm", variance, moments, optimize=True)
    if sea.spectrum.direction is None:
        hats = basis.of_spread_sea(direction, context.options["spreading"])
        weights = weights * hats[:, np.newaxis, :, np.newaxis]
    else:
        hats = basis.on_directions(sea.spectrum.direction, context.axes["spectrum_direction_width"])
        weights = np.einsum("sndm,dh->snhm", weights, hats, optimize=True)
    weights = weights.reshape(direction.size, -1, 2)
    weights = np.nan_to_num(weights / weights.sum(axis=1, keepdims=True))
    itself = Terms(np.arange(direction.size)[:, np.newaxis], np.ones((direction.size, 1)))
    return (
        Terms(np.broadcast_to(np.arange(weights.shape[1]), weights.shape[:2]), weights),
        itself,
        itself,
    )


def _seas(sea: SeaStates, context: Context) -> "Seas":
    from .superposition import Seas

    hs, te, direction = (np.ravel(np.asarray(x, float)) for x in (sea.hs, sea.te, sea.direction))
    stages = (
        _measured(sea, direction, context) if sea.spectrum else _assumed(te, direction, context)
    )
    sector, period = (
        basis.around(direction, SECTORS.size),
        basis.between(np.log(te), np.log(PERIODS)),
    )
    # The first height is 0, which has no row since nothing breaks.
    index, weight = basis.between(hs**2, np.append(0, HEIGHTS) ** 2, beyond=True)
    height = Terms(np.maximum(index - 1, 0), weight * (index > 0))
    breaking = basis.crossed(basis.crossed(period, height, HEIGHTS.size), sector, SECTORS.size)
    nodes = Terms(stages[2].index, stages[2].weight * hs[:, np.newaxis] ** 2)
    shallow = basis.crossed(period, sector, SECTORS.size)
    first, second, *rest = (
        Terms(np.ascontiguousarray(index, np.int32), np.ascontiguousarray(weight, np.float32))
        for index, weight in (*stages[:2], nodes, sector, breaking, shallow)
    )
    return Seas._make([first, second, rest[0], te.astype(np.float32), *rest[1:], sea.hs.shape[1]])


def _taken(sea: SeaStates, index: Any) -> SeaStates:
    spectrum = sea.spectrum and replace(sea.spectrum, variance=sea.spectrum.variance[index])
    direction = np.asarray(sea.direction)[index]
    return SeaStates(hs=sea.hs[index], te=sea.te[index], direction=direction, spectrum=spectrum)


def _without_gaps(sea: SeaStates) -> tuple[SeaStates, Array]:
    """A source that lacks a sea state takes that of the next along the edge. Some samples have none."""
    has = np.isfinite(sea.hs + sea.te) & (np.isfinite(np.asarray(sea.direction)) | (sea.hs == 0))
    place = np.arange(has.shape[1])
    if not has.all():
        apart = np.where(has[:, np.newaxis], np.abs(place[:, np.newaxis] - place), place.size)
        sea = _taken(sea, (np.arange(len(has))[:, np.newaxis], apart.argmin(axis=2)))
    is_held = has.any(axis=1, keepdims=True)
    hs, te = np.where(is_held, sea.hs, 0), np.where(is_held, np.maximum(sea.te, 0.1), 1)
    return replace(sea, hs=hs, te=te, direction=np.nan_to_num(np.asarray(sea.direction))), is_held[
        :, 0
    ]


def _arrivals(sea: SeaStates, depth: Array, context: Context, one_source: bool) -> dict[str, Array]:
    from .superposition import Arrivals, superpose

    directed = "direction" in context.has
    tables = _tables(context.prepared, depth, directed)
    sea, is_held = _without_gaps(_taken(sea, np.s_[:, :1]) if one_source else sea)
    wanted = 1, 1, 1, directed, directed, tables.breaking.size, tables.shallow.size
    shape = len(tables.basis) * WIDTH
    out = [np.empty((is_held.size * bool(is_wanted), shape), np.float32) for is_wanted in wanted]
    rows = max(_SPECTRA_AT_ONCE // sea.hs.shape[1], 1) if sea.spectrum else is_held.size
    per_period = float(physics.deep_water_power(1, 1, rho=context.rho))
    for part in (slice(first, first + rows) for first in range(0, is_held.size, rows)):
        seas = _seas(_taken(sea, part), context)
        superpose(tables, seas, per_period, Arrivals(*(values[part] for values in out)))
    found = {
        n: own[:, : depth.size] for n, own in zip(Arrivals._fields, out, strict=True) if own.size
    }
    for values in found.values():
        values[~is_held] = np.nan
    return found


def _blended(sea: SeaStates, shares: Array) -> Array:
    """A climate's weights, from the one source that has any, by that source's share of each cell."""
    assert sea.weight is not None
    source = sea.weight.sum(axis=0).argmax()
    direction, own = np.asarray(sea.direction)[:, 0], shares[:, :, source].T
    index, weight = basis.around(np.nan_to_num(direction), SECTORS.size)
    share = np.einsum("sn,snc->sc", weight.astype(np.float32), own[index])
    share[np.isnan(direction)] = own.mean(axis=0)
    return np.asarray(share * sea.weight[:, [source]])


def apply(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    prepared, is_climate = context.prepared, sea.weight is not None
    found = _arrivals(sea, seabed.depth, context, one_source=is_climate)
    hs, te, power = found["hs"], found["te"], found["power"]
    limit = HIGHEST_OVER_DEPTH * seabed.depth
    extra = {name: found[name] for name in ("unbroken", "shallow") if name in found}
    extra |= {"hs_unlimited": hs, "hs_limit": limit}
    if (np.fmax.reduce(hs, axis=0) > limit).any():
        kept = np.fmin(limit / hs, 1).astype(np.float32)
        hs, power, extra = hs * kept, power * kept**2, {"unbroken": power} | extra
    others: dict[str, Any] = {
        name: te * (getattr(sea, name) / sea.te).astype(np.float32)[:, prepared["nearest"]]
        for name in ("tz", "tp")
        if getattr(sea, name) is not None
    }
    if "east" in found:
        others["direction"] = np.degrees(np.arctan2(-found["east"], -found["north"])) % 360
    if is_climate and "shares" in prepared:
        others["weight"] = _blended(sea, prepared["shares"])
    return SeaStates(hs=hs, te=te, power=power, extra=extra, **others)
