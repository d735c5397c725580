"""Transform `shallow`: the small-kh formula of Myrhaug's shallow-water paper, with its limits."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wavemap import (
    Batch,
    Context,
    Flag,
    Layer,
    Metric,
    Note,
    Seabed,
    SeaStates,
    Transform,
    physics,
)

_LEAST_DEPTH_PER_HS = 1.85  # Eq. 24
_STEEPEST = 0.04  # Eq. 22
_HIGHEST_URSELL = 0.5  # Eq. 23


def _apply(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    shallow = physics.shallow_water_power(sea.hs, sea.tz, seabed.depth, rho=context.rho)
    deep = physics.deep_water_power(sea.hs, sea.te, rho=context.rho)
    power = np.asarray(np.where(np.isinf(seabed.depth), deep, shallow))
    return replace(sea, power=power, spectrum=None, extra={"deep_power": deep})


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    sea = batch.sea
    steepness = physics.steepness(sea.hs, sea.tz)
    parts = (
        None,
        sea.hs,
        np.asarray(sea.tz) * (sea.hs > 0),
        sea.hs > 0,
        steepness,
        batch.seabed.depth,
        batch.power,
        sea.extra["deep_power"],
    )
    state["sums"][:, batch.cells] += [batch.total(part) for part in parts]


def _finish(state: dict[str, Any], context: Context) -> dict[str, Flag]:
    hs, tz, with_waves, steepness, depth, power, deep_power = state["sums"][1:] / state["sums"][0]
    too_shallow = (depth < _LEAST_DEPTH_PER_HS * hs * (1 - 1e-6)) | (
        physics.ursell_number(hs, tz / with_waves, depth) > _HIGHEST_URSELL
    )
    return {
        "too_shallow": Flag(
            too_shallow, "h < 1.85 E[Hs], or the mean sea's Ursell number exceeds 0.5"
        ),
        "too_steep": Flag(steepness > _STEEPEST, "the mean steepness exceeds linear theory's 0.04"),
        "too_deep": Flag(
            power > deep_power * (1 + 1e-6),
            "the shallow formula gives more than deep water does; use tma or finite-depth",
            blank=True,
        ),
    }


def _update_height(state: dict[str, Any], batch: Batch, context: Context) -> None:
    state["sums"][:, batch.cells] += batch.total(batch.sea.hs), batch.total()


def _least_depth(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    return {"depth": Layer(_LEAST_DEPTH_PER_HS * np.divide(*state["sums"]), "m", "depth")}


def _check(context: Context) -> Iterator[Note]:
    if "depth" not in context.has:
        yield Note("With no --depth, each cell is at 1.85 E[Hs], the least that the paper allows.")
    yield Note("shallow changes only the power: heights and periods stay those of deep water.")


SHALLOW = Transform(
    name="shallow",
    summary="Myrhaug's shallow-water formula, for depths of a few metres",
    apply=_apply,
    uses=("tz", "depth"),
    smooth=True,
    default_depth=Metric(
        name="least-depth",
        start=lambda cells, context: {"sums": np.zeros((2, cells))},
        update=_update_height,
        finish=_least_depth,
        smooth=True,
    ),
    metric=Metric(
        name="shallow-limits",
        start=lambda cells, context: {"sums": np.zeros((8, cells))},
        update=_update,
        finish=_finish,
        smooth=True,
    ),
    check=_check,
)
