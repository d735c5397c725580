"""Method `pm-wind`: the fully developed sea of the local wind (Myrhaug, deep water)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wavemap import Array, Cells, Climate, Context, Flag, Method, Metric, Note, SeaStates, physics

from . import exposure, quadrature, rays
from .fitting import with_calms
from .wind_fit import WIND_FIT

_SLIGHT_WIND = 1e-3  # m/s; keeps a calm's period, and so its steepness, defined.


def _sea_states(wind_speed: Array) -> SeaStates:
    hs, tp = physics.fully_developed_sea(np.maximum(wind_speed, 0))
    return SeaStates(hs=hs, te=physics.period_ratios().te * np.maximum(tp, _SLIGHT_WIND))


def _from_weibull(
    wind_weibull_scale: Array,
    wind_weibull_shape: Array,
    context: Context,
    wind_calm_share: Array | None = None,
) -> SeaStates:
    log_x, weight = quadrature.exponential(context.detailed)
    sea = _sea_states(wind_weibull_scale * np.exp(log_x / wind_weibull_shape))
    return with_calms(replace(sea, weight=weight), wind_calm_share)


def _check(context: Context) -> Iterator[Note]:
    yield Note(
        "pm-wind ignores swell and fetch. Against real waves it has been 1.4 to 32 times too high "
        "in enclosed seas, typically 4, and up to 4 times too low on a swell coast. Use waves "
        "where you have them, and --method wind-sea in an enclosed sea.",
        warning=True,
    )
    yield Note(
        "Each wind speed raises a fully developed Pierson–Moskowitz sea: no swell, no limit "
        "of fetch."
    )


def _prepare(cells: Cells, context: Context) -> dict[str, Any]:
    """A site may lie in a harbour that is too small for the table."""
    tell = (
        exposure.find_exposure_by_rays if (cells.source or cells).are_sites else exposure.by_table
    )
    return rays.as_tasks(lambda places: {"exposed": tell(places)}, ["exposed"], cells)


def _finish(state: dict[str, Array], context: Context) -> dict[str, Flag]:
    reason = "the open ocean does not reach there, so pm-wind is too high: use --method wind-sea"
    return {"fetch_limited": Flag(context.prepared["exposed"] == 0, reason)}


_SHELTER = Metric(
    name="pm-wind-shelter",
    prepare=_prepare,
    start=lambda cells, context: {},
    update=lambda state, batch, context: None,
    finish=_finish,
    smooth=True,
    pooled=True,
)

_FOR_FITTING = Method(
    name="pm-wind",
    inputs=("wind_speed",),
    sea_states=_sea_states,
    gives=(),
    carries={"direction": "wind_direction"},
    gamma=1.0,
    keeps_gaps=True,
    lakes=True,
)
"""A fit needs no rays, and keeps the lakes for `wind-sea`."""

CLIMATE = Climate(
    parameters=("wind_weibull_scale", "wind_weibull_shape"),
    optional=("wind_calm_share",),
    sea_states=_from_weibull,
    gives=(),
    size=lambda context: quadrature.exponential(context.detailed)[0].size + 1,
    fit=WIND_FIT,
    fit_from=_FOR_FITTING,
)

PM_WIND = replace(
    _FOR_FITTING,
    summary="A fully developed sea from the wind, as a record or a Weibull distribution",
    climate=CLIMATE,
    check=_check,
    metric=_SHELTER,
    lakes=False,
    rank=5,
)
