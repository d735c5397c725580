"""Transform `nearshore`: shoaling, refraction over straight contours, and breaking."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from wavemap import (
    Array,
    Batch,
    Cells,
    Context,
    Flag,
    Metric,
    Note,
    Option,
    Seabed,
    SeaStates,
    Spectrum,
    Transform,
    physics,
)

from ..parsers import Number
from . import refraction
from .at_depth import BREAKER_INDEX, bulk_power, check_spectral_shape, with_spectrum
from .refraction import Arrival

_SOME = 0.05
"""The share of the power past which a doubt is flagged."""
_NEAR_LAND = 20_000
"""The side in m of the box round a place in which land shelters it."""
_EVENED_OUT = 0.5
"""The COV under which it hangs on the few seas that do not break."""


def _as_band(values: Array) -> Array:
    return np.asarray(np.atleast_2d(values)[..., np.newaxis, np.newaxis])


def _bands(sea: SeaStates, start: Array, context: Context) -> tuple[Array, Array, Array | None]:
    """Power, period and direction, of shape (sample, cell, frequency, direction) or so.

    With no spectrum a sea state is one band, at Te.
    """
    direction = None if sea.direction is None else _as_band(sea.direction)
    if not sea.spectrum:
        power = bulk_power(sea.hs, sea.te, start, context)
        return _as_band(power), _as_band(sea.te), direction
    period = 1 / np.maximum(sea.spectrum.frequency, 1e-9)[:, np.newaxis]
    power = sea.spectrum.variance * _per_variance(period, start, context) * (period < 1e8)
    return power, period, direction if sea.spectrum.direction is None else sea.spectrum.direction


def _per_variance(period: Array, depth: Array, context: Context) -> Array:
    speed = physics.group_velocity(1 / period, depth[..., np.newaxis, np.newaxis])
    return np.asarray(context.rho * physics.GRAVITY * speed)


def _arrival(
    incidence: Array, period: Array, depth: Array, start: Array, *, rays: bool, is_coast: bool
) -> Arrival:
    """Where the way that the coast faces is only a slope's, deep water shelters from nothing.

    A slope acts on waves that come up it from their own length in depth, where a sea's longer
    ones feel it. It is taken for a coast that stops those that go down it only from half of that.
    """
    depth, start = (values[..., np.newaxis, np.newaxis] for values in (depth, start))
    length = physics.GRAVITY * period**2 / (2 * np.pi)
    felt = depth < np.where(np.abs(incidence) < 90, length, length / 2)
    turns = np.isfinite(incidence) & (depth < start) & (is_coast | felt)
    turned = (refraction.of_ray if rays else refraction.of_spread_sea)(
        incidence, period, depth, start
    )
    if turns.all():
        return turned
    pairs = zip(turned, refraction.unturned(incidence), strict=True)
    return Arrival(*(np.where(turns, *pair) for pair in pairs))


def _refracted(
    sea: SeaStates, seabed: Seabed, depth: Array, start: Array, context: Context
) -> tuple[SeaStates, Array]:
    """The sea with its new direction and what the metric needs, and each band's power."""

    def summed(share: Array | float) -> Array:
        return np.asarray((power * share).sum(axis=(-2, -1)))

    power, period, direction = _bands(sea, start, context)
    extra = {"offshore_power": summed(1), "carried": depth < start}
    if direction is None or ("slope" not in context.has and _bearing(context) is None):
        return replace(sea, extra=extra), power
    given = _bearing(context)
    bearing = seabed.slope if given is None else np.full((1, 1), given)
    incidence = physics.angle_between(direction, bearing[..., np.newaxis, np.newaxis])
    rays = sea.spectrum is not None and sea.spectrum.direction is not None
    arrival = _arrival(incidence, period, depth, start, rays=rays, is_coast=given is not None)
    turned = bearing + np.degrees(np.arctan2(summed(arrival.alongshore), summed(arrival.onshore)))
    extra |= {"leaving": summed(arrival.leaving), "undirected": summed(np.isnan(incidence))}
    direction = np.where(np.isnan(turned), np.asarray(sea.direction), turned)
    return replace(sea, direction=direction, extra=extra), power * arrival.kept


def _bearing(context: Context) -> float | None:
    bearing: float | None = context.options["coast_bearing"]
    return bearing


def _apply(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    given = context.options["offshore_depth"]
    start = np.full((1, 1), given) if given else seabed.source_depth
    depth = np.minimum(seabed.depth, start)
    sea, bands = _refracted(sea, seabed, depth, start, context)
    power = bands.sum(axis=(-2, -1))
    if sea.spectrum:
        frequency = sea.spectrum.frequency
        period = 1 / np.maximum(frequency, 1e-9)[:, np.newaxis]
        variance = bands.sum(axis=-1, keepdims=True) / _per_variance(period, depth, context)
        sea = with_spectrum(sea, Spectrum(variance=variance, frequency=frequency))
    else:
        sea = replace(sea, hs=np.sqrt(power / bulk_power(np.ones((1, 1)), sea.te, depth, context)))
    limit = np.where(seabed.depth <= start, context.options["breaker_index"] * depth, np.inf)
    return replace(
        sea,
        hs=np.minimum(sea.hs, limit),
        power=power * np.where(sea.hs > limit, (limit / sea.hs) ** 2, 1),
        spectrum=None,
        extra={**sea.extra, "hs_unlimited": sea.hs, "hs_limit": limit},
    )


def _prepare(cells: Cells, context: Context) -> dict[str, Array]:
    """Which cells have felt the shore: those with land in them, or near and at no known depth."""
    return {"coastal": cells.holds_land(0 if "source_depth" in context.has else _NEAR_LAND)}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    extra = batch.sea.extra
    carried = extra["offshore_power"] * extra["carried"]
    undirected = extra.get("undirected", 0) * extra["carried"]
    stayed = (extra["offshore_power"] - carried) * np.isfinite(batch.seabed.depth)
    parts = extra["offshore_power"], carried, extra.get("leaving", np.zeros(1)), undirected, stayed
    state["power"][:, batch.cells] += [batch.total(part) for part in parts]


def _finish(state: dict[str, Any], context: Context) -> dict[str, Flag]:
    total, carried, leaving, undirected, stayed = state["power"]
    return {
        "facing_away": Flag(
            leaving > total / 2,
            "over half the offshore power heads away from the coast and is lost. That is right in "
            "a lee, but not on a bank or a flat shelf, where finite-depth suits better",
        ),
        "already_inshore": Flag(
            context.prepared["coastal"] & (carried > 0) & (not context.options["offshore_depth"]),
            "the input's waves are from beside the coast and have felt the shore, so nearshore "
            "refracts them a second time. Start from a cell further out, or use finite-depth",
        ),
        "not_refracted": Flag(
            undirected > _SOME * total,
            "over 5 % of the power has no direction, or no slope to meet, and comes in whole",
        ),
        "not_carried": Flag(
            stayed > _SOME * total,
            "the depth is no less than that of the input's waves, so they stay as they are there, "
            "whichever way the coast faces. Give a smaller --depth, or --set offshore_depth",
        ),
    }


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    if context.detailed and (result["power_cov"] < _EVENED_OUT).any():
        yield Note(
            f"A COV under {_EVENED_OUT:g}, as where most seas break, rests on the lowest seas, "
            "which a climate gives poorly. It may be out by a factor of two: use the record.",
            warning=True,
        )


def _check(context: Context) -> Iterator[Note]:
    options = context.options
    start = "the input's own depth" if "source_depth" in context.has else "deep water"
    if options["offshore_depth"]:
        start = f"{options['offshore_depth']:g} m"
    yield Note(
        f"The waves are carried in from {start}, and break at Hs = {options['breaker_index']:g} h. "
        "Friction, diffraction and shelter are left out."
    )
    if "direction" not in context.has:
        yield Note("The input has no directions, so there is no refraction: an upper bound.", True)
    elif options["coast_bearing"] is not None:
        yield Note(f"The coast faces {options['coast_bearing']:g}°.")
    elif "slope" in context.has:
        yield Note("In each cell the coast faces down the slope of the bathymetry.")
    else:
        yield Note(
            "The coast's bearing is not known, so there is no refraction: an upper bound. "
            "Give --set coast_bearing=DEGREES, or a bathymetry as --depth.",
            warning=True,
        )
    if "direction" in context.has and "spectrum_direction" not in context.axes:
        yield Note("For refraction, each sea state is spread as cos² about its direction.")
    yield from check_spectral_shape(context)


NEARSHORE = Transform(
    name="nearshore",
    summary="Offshore sea states carried to the depth by shoaling, refraction and breaking",
    apply=_apply,
    needs=("depth",),
    uses=("direction", "source_depth", "slope"),
    options=[
        Option(
            "coast_bearing",
            None,
            "The way that the coast faces, in degrees from north.",
            Number(0, 360),
        ),
        Option(
            "offshore_depth", None, "The depth of the input's waves, in m.", Number(0.1, 11_100)
        ),
        Option("breaker_index", BREAKER_INDEX, "The highest Hs over the depth.", Number(0.1, 100)),
    ],
    metric=Metric(
        name="nearshore-doubts",
        start=lambda cells, context: {"power": np.zeros((5, cells))},
        prepare=_prepare,
        update=_update,
        finish=_finish,
        review=_review,
    ),
    check=_check,
)
