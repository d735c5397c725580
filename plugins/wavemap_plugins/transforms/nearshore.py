"""Transform `nearshore`: shoaling, refraction over straight contours, and breaking."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wavemap import (
    Batch,
    Context,
    Flag,
    Metric,
    Note,
    Option,
    Seabed,
    SeaStates,
    Transform,
    physics,
)

from ..parsers import Number
from .at_depth import BREAKER_INDEX, bulk_power, check_shape


def _apply(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    options = context.options
    start = (
        np.full((1, 1), options["offshore_depth"])
        if options["offshore_depth"]
        else seabed.source_depth
    )
    depth = np.minimum(seabed.depth, start)
    power, direction = bulk_power(sea.hs, sea.te, start, context), sea.direction
    offshore_power, leaving = power, np.zeros((1, 1), bool)
    if direction is not None:
        given = options["coast_bearing"]
        bearing = seabed.slope if given is None else given
        incidence = physics.angle_between(direction, bearing)
        # With no direction, or no coast to meet, the waves come straight in.
        turns = np.isfinite(incidence) & (depth < start)
        if given is None:  # A slope shelters only from waves that feel it, at half their length.
            turns = turns & (
                (np.abs(incidence) < 90) | (depth < physics.GRAVITY * sea.te**2 / (4 * np.pi))
            )
        angle, coefficient = physics.refraction(incidence, sea.te, depth, start)
        power = power * np.where(turns, coefficient**2, 1)
        direction = np.where(turns, bearing + angle, direction)
        leaving = turns & (np.abs(incidence) >= 90)
    per_square_metre = bulk_power(np.ones((1, 1)), sea.te, depth, context)
    limit = np.where(seabed.depth <= start, options["breaker_index"] * depth, np.inf)
    hs = np.minimum(np.sqrt(power / per_square_metre), limit)
    power, extra = hs**2 * per_square_metre, {"offshore_power": offshore_power, "leaving": leaving}
    return replace(sea, hs=hs, direction=direction, power=power, spectrum=None, extra=extra)


def _update_leaving(state: dict[str, Any], batch: Batch, context: Context) -> None:
    power, leaving = batch.sea.extra["offshore_power"], batch.sea.extra["leaving"]
    state["power"][:, batch.cells] += batch.total(power), batch.total(power * leaving)


def _finish_leaving(state: dict[str, Any], context: Context) -> dict[str, Flag]:
    reason = (
        "over half the offshore power heads away from the coast and is lost. That is right in a "
        "lee, but not on a bank or a flat shelf, where finite-depth suits better"
    )
    total, leaving = state["power"]
    return {"facing_away": Flag(leaving > total / 2, reason)}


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
    yield from check_shape(replace(context, axes={}))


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
        name="facing-away",
        start=lambda cells, context: {"power": np.zeros((2, cells))},
        update=_update_leaving,
        finish=_finish_leaving,
    ),
    check=_check,
)
