"""Transform `shallow`: Myrhaug's formula for deep-water sea states at a depth h of a few metres.

    J = (π² / 8) ρ h √(g h) (Hs / Tz)²

J is the wave power in W/m. The formula assumes that kh is small.
Cells outside the paper's range of validity are flagged.

Source: D. Myrhaug, "Estimation of wave power in shallow water using deep water wind and wave
statistics".
"""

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

# The limits of validity, from equations 24, 22 and 23 of the paper.
_MIN_DEPTH_PER_HS = 1.85
_MAX_STEEPNESS = 0.04
_MAX_URSELL_NUMBER = 0.5


def _apply(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    shallow_power = physics.shallow_water_power(sea.hs, sea.tz, seabed.depth, rho=context.rho)
    deep_power = physics.deep_water_power(sea.hs, sea.te, rho=context.rho)
    power = np.asarray(np.where(np.isinf(seabed.depth), deep_power, shallow_power))
    return replace(sea, power=power, spectrum=None, extra={"deep_power": deep_power})


def _add_to_validity_sums(state: dict[str, Any], batch: Batch, context: Context) -> None:
    sea = batch.sea
    has_waves = sea.hs > 0
    terms = (
        None,  # This sums the weights.
        sea.hs,
        np.asarray(sea.tz) * has_waves,
        has_waves,
        physics.steepness(sea.hs, sea.tz),
        batch.seabed.depth,
        batch.power,
        sea.extra["deep_power"],
    )
    state["sums"][:, batch.cells] += [batch.total(term) for term in terms]


def _finish_limits(state: dict[str, Any], context: Context) -> dict[str, Flag]:
    means = state["sums"][1:] / state["sums"][0]
    hs, tz, share_with_waves, steepness, depth, power, deep_power = means
    is_below_min_depth = depth < _MIN_DEPTH_PER_HS * hs * (1 - 1e-6)
    tz_excluding_calms = tz / share_with_waves
    is_nonlinear = physics.ursell_number(hs, tz_excluding_calms, depth) > _MAX_URSELL_NUMBER
    return {
        "too_shallow": Flag(
            is_below_min_depth | is_nonlinear,
            "the water is too shallow for the formula (the depth is below 1.85 times the mean Hs, "
            "or the Ursell number is above 0.5)",
        ),
        "too_steep": Flag(
            steepness > _MAX_STEEPNESS,
            "the mean wave steepness is above 0.04, the limit of linear wave theory",
        ),
        "too_deep": Flag(
            power > deep_power * (1 + 1e-6),
            "the water is too deep for the shallow-water formula, which gives more power there "
            "than the waves have in deep water",
            blank=True,
        ),
    }


def _update_default_depth(state: dict[str, Any], batch: Batch, context: Context) -> None:
    state["sums"][:, batch.cells] += batch.total(batch.sea.hs), batch.total()


def _finish_default_depth(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    total_hs, weight = state["sums"]
    return {"depth": Layer(_MIN_DEPTH_PER_HS * (total_hs / weight), "m", "water depth")}


def _check(context: Context) -> Iterator[Note]:
    if "depth" not in context.has:
        yield Note(
            "No depth was given, so each cell's depth is 1.85 times its mean Hs. That is the "
            "smallest depth at which the formula is valid.",
            hint="Use --depth to set another depth.",
        )
    yield Note(
        "The shallow-water formula changes only the power. Wave heights and periods keep their "
        "deep-water values."
    )


SHALLOW = Transform(
    name="shallow",
    summary="In shallow water by Myrhaug's formula: for depths of a few metres",
    apply=_apply,
    uses=("tz", "depth"),
    smooth=True,
    default_depth=Metric(
        name="least-depth",
        start=lambda cells, context: {"sums": np.zeros((2, cells))},
        update=_update_default_depth,
        finish=_finish_default_depth,
        smooth=True,
    ),
    metric=Metric(
        name="shallow-limits",
        start=lambda cells, context: {"sums": np.zeros((8, cells))},
        update=_add_to_validity_sums,
        finish=_finish_limits,
        smooth=True,
    ),
    check=_check,
)
