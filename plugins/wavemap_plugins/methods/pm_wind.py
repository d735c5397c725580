"""Method `pm-wind`: the fully developed Pierson–Moskowitz sea of the wind U at 10 m.

    Hs = 0.02465 U²        Tp = 0.785 U        J = 0.2006 U⁵ W/m

The wind is a record or a Weibull distribution. Swell and fetch are ignored.

Source: D. Myrhaug, "Wave power statistics for sea states based on wind statistics".
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wavemap import Array, Cells, Climate, Context, Flag, Method, Metric, Note, SeaStates, physics

from . import quadrature
from .exposure import find_exposure_by_rays, find_exposure_by_table
from .fetch import build_ray_tasks
from .fitting import append_calm
from .wind_fit import WIND_FIT

# In s. This keeps the period of a calm, and so its steepness, defined.
_SHORTEST_TP = 1e-3


def _compute_sea_states(wind_speed: Array) -> SeaStates:
    hs, tp = physics.fully_developed_sea(np.maximum(wind_speed, 0))
    return SeaStates(hs=hs, te=physics.period_ratios().te * np.maximum(tp, _SHORTEST_TP))


def _sample_weibull(
    wind_weibull_scale: Array,
    wind_weibull_shape: Array,
    context: Context,
    wind_calm_share: Array | None = None,
) -> SeaStates:
    log_x, weight = quadrature.build_exponential_rule(context.detailed)
    sea = _compute_sea_states(wind_weibull_scale * np.exp(log_x / wind_weibull_shape))
    return append_calm(replace(sea, weight=weight), wind_calm_share)


def _count_sea_states(context: Context) -> int:
    log_x, _ = quadrature.build_exponential_rule(context.detailed)
    return log_x.size + 1  # One more is for the calm.


def _check(context: Context) -> Iterator[Note]:
    yield Note(
        "The method pm-wind ignores swell and fetch, so the wave power may be several times too "
        "high or too low. Compared with wave data, it was 1.4 to 32 times too high in enclosed "
        "seas (typically 4 times), and up to 4 times too low on coasts exposed to swell.",
        warning=True,
        code="no_swell_or_fetch",
        hint="Use wave data if you have them. In an enclosed sea, use --method wind-sea.",
    )
    yield Note(
        "Each wind speed is assumed to generate a fully developed Pierson–Moskowitz sea, with "
        "unlimited fetch and no swell."
    )


def _prepare_exposure(cells: Cells, context: Context) -> dict[str, Any]:
    # A site may lie in a harbour that is too small for the table.
    are_sites = (cells.source or cells).are_sites
    find_exposure = find_exposure_by_rays if are_sites else find_exposure_by_table
    return build_ray_tasks(
        lambda positions: {"exposed": find_exposure(positions)}, ["exposed"], cells
    )


def _flag_sheltered_cells(state: dict[str, Array], context: Context) -> dict[str, Flag]:
    reason = "the fetch is limited by land, so a fully developed sea overestimates the power"
    return {"fetch_limited": Flag(context.prepared["exposed"] == 0, reason)}


_SHELTER_FLAG = Metric(
    name="pm-wind-shelter",
    prepare=_prepare_exposure,
    start=lambda cells, context: {},
    update=lambda state, batch, context: None,
    finish=_flag_sheltered_cells,
    smooth=True,
    pooled=True,
)

# A fit needs no rays. It keeps the lakes, because `wind-sea` can use the same climate.
_METHOD_FOR_FITTING = Method(
    name="pm-wind",
    inputs=("wind_speed",),
    sea_states=_compute_sea_states,
    gives=(),
    carries={"direction": "wind_direction"},
    gamma=1.0,
    keeps_gaps=True,
    lakes=True,
)

WIND_CLIMATE = Climate(
    parameters=("wind_weibull_scale", "wind_weibull_shape"),
    optional=("wind_calm_share",),
    sea_states=_sample_weibull,
    gives=(),
    size=_count_sea_states,
    fit=WIND_FIT,
    fit_from=_METHOD_FOR_FITTING,
)

PM_WIND = replace(
    _METHOD_FOR_FITTING,
    summary="Wave power from wind speed, for a fully developed sea",
    climate=WIND_CLIMATE,
    check=_check,
    metric=_SHELTER_FLAG,
    lakes=False,
    rank=5,
)
