"""Method `wind-sea`: the fetch-limited sea that the local wind raises, for enclosed seas and lakes.

`fetch` measures the distance to the coast, and `growth` gives the equations and their source. The
waves come from the direction of the wind. Wind with no direction is taken to come from all sides
equally. There is no swell.
"""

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
    InputError,
    Layer,
    Method,
    Metric,
    Note,
    SeaStates,
)

from ..caveats import DESIGN_WAVE_OUTPUTS
from ..messages import format_list
from . import growth, wind_rose
from .fetch import EXPOSED_SHARE, MAX_MOVE_KM, build_ray_tasks, cast_rays, move_to_water
from .fitting import append_calm
from .pm_wind import WIND_CLIMATE

# If a larger share of the power has no direction, the mean can be wrong by a tenth.
_MAX_UNDIRECTED_SHARE = 0.1


def _measure_fetch(positions: Array) -> dict[str, Array]:
    ray_lengths = cast_rays(positions)
    fetch = growth.compute_effective_fetch(ray_lengths)
    return {
        "fetch": fetch,
        "omnidirectional_fetch": growth.compute_omnidirectional_fetch(fetch),
        "exposure": np.isinf(ray_lengths).mean(axis=1),
    }


def _prepare(cells: Cells, context: Context) -> dict[str, Any]:
    if cells.source:  # On a transform's target grid, only the flags are needed.
        return build_ray_tasks(_measure_fetch, ["exposure", "moved"], cells)
    if np.isnan(cells.lat + cells.lon).all():
        raise InputError(
            "The site has no position, which the method wind-sea needs to measure the fetch. Give "
            "the position with --at LAT,LON, or use --method pm-wind."
        )
    if cells.lat.size == 1 and np.isnan(move_to_water(cells.lat, cells.lon)).all():
        lat, lon = (f"{round(float(axis[0]), 4):.7g}" for axis in (cells.lat, cells.lon))
        raise InputError(
            f"There is no water within {MAX_MOVE_KM} km of latitude {lat}, longitude {lon}, so the "
            "method wind-sea cannot measure the fetch. Check the position. South and west are "
            "negative."
        )
    names = ["fetch", "omnidirectional_fetch", "exposure", "moved"]
    return build_ray_tasks(_measure_fetch, names, cells)


def _compute_from_record(
    wind_speed: Array,
    fetch: Array,
    omnidirectional_fetch: Array,
    wind_direction: Any = None,
    **_: Array,
) -> SeaStates:
    if wind_direction is None:
        sample_fetch = growth.look_up_fetch_by_speed(wind_speed, omnidirectional_fetch)
    else:
        sample_fetch = growth.look_up_fetch_by_direction(wind_direction, fetch)
        if np.any(np.isnan(wind_direction) & (wind_speed >= 0)):
            fallback = growth.look_up_fetch_by_speed(wind_speed, omnidirectional_fetch)
            sample_fetch = np.where(np.isnan(sample_fetch), fallback, sample_fetch)
    return growth.compute_sea_states(wind_speed, sample_fetch)


def _compute_from_climate(
    fetch: Array, context: Context, wind_calm_share: Array | None = None, **parameters: Array
) -> SeaStates:
    speed, direction, weight = wind_rose.sample_winds(parameters, context)
    sea = growth.compute_sea_states(speed, growth.look_up_fetch_by_direction(direction, fetch))
    return append_calm(replace(sea, direction=direction, weight=weight), wind_calm_share)


def _check(context: Context) -> Iterator[Note]:
    yield Note(
        "Waves are estimated from the wind by steady, fetch-limited growth in deep water, with no "
        "swell. At 75 % of the test sites in enclosed seas, the mean power was within 25 % of "
        "that from wave data.",
        code="fetch_limited_growth",
        layers=["power_mean"],
    )
    if wind_rose.SECTOR_AXIS in context.axes:
        sector_count = len(context.axes[wind_rose.SECTOR_AXIS])
        yield Note(f"The wind speed has a Weibull distribution in each of {sector_count} sectors.")


def _start_flags(cells: int, context: Context) -> dict[str, Array]:
    return {"undirected_power": np.zeros(cells), "power": np.zeros(cells)}


def _update_flags(state: dict[str, Array], batch: Batch, context: Context) -> None:
    power = batch.total(batch.power)
    state["power"][batch.cells] += power
    undirected_power = state["undirected_power"]
    if "wind_speed" not in batch.inputs:  # The input is a climate.
        undirected_power[batch.cells] += power * wind_rose.get_undirected_share(batch.inputs)
    elif "wind_direction" not in batch.inputs:
        undirected_power[batch.cells] += power
    else:
        is_undirected = np.isnan(batch.inputs["wind_direction"])
        if is_undirected.any():
            undirected_power[batch.cells] += batch.total(is_undirected * batch.power)


def _describe_missing_swell(context: Context) -> str:
    text = "ocean swell is not modelled, so the power is a lower bound, typically 3 times too low"
    if "calibrated" in context.has:
        text += (
            " (in the buoy's cell, calibration corrects the distribution of heights and periods, "
            "but not their timing or directions)"
        )
    return text


def _finish_flags(state: dict[str, Array], context: Context) -> dict[str, Layer | Flag]:
    exposure = context.prepared["exposure"].astype(float)
    return {
        "swell_exposure": Layer(
            exposure, "1", "share of directions open to the ocean", role="diagnostic", percent=True
        ),
        "swell_exposed": Flag(exposure >= EXPOSED_SHARE, _describe_missing_swell(context)),
        "no_wind_direction": Flag(
            state["undirected_power"] > _MAX_UNDIRECTED_SHARE * state["power"],
            "more than 10 % of the power comes from wind with no direction, so near a coast the "
            "mean may be wrong by a factor of 3",
            "wind_flag",
        ),
        "moved_to_water": Flag(
            context.prepared["moved"] > 0,
            "the position is on land in the 2 km land mask, so the fetch is measured from the "
            "nearest water",
        ),
    }


def _has_undirected_wind(result: xr.Dataset) -> bool:
    """Return whether `no_wind_direction`, the only flag in `wind_flag`, is set in any cell."""
    return "wind_flag" in result and bool(result["wind_flag"].any())


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    if _has_undirected_wind(result):
        yield Note(
            "Wind with no direction, and the waves that it generates, are assumed to come from "
            "all directions equally.",
            hint="If the input has wind directions, name them with --var wind_direction=NAME. They "
            "must be at the same times as the wind speeds.",
        )
    if "hs_return" in result:
        yield Note(
            "The method wind-sea is not suitable for design waves, because it ignores swell and "
            "the size and duration of storms.",
            warning=True,
            code="wind_sea_extremes",
            layers=DESIGN_WAVE_OUTPUTS,
            hint="Use a record of waves for design values.",
        )
    if "site" not in result.dims:
        return
    has_no_fetch = np.isnan(context.prepared["exposure"])
    if has_no_fetch.any():
        sites = format_list(result["site"].values[has_no_fetch])
        yield Note(
            "These sites have no fetch and are left blank, because they have no position or are "
            f"more than {MAX_MOVE_KM} km from water: {sites}.",
            warning=True,
            code="no_fetch",
        )


_QUALITY_FLAGS = Metric(
    name="wind-sea-doubts",
    prepare=_prepare,
    start=_start_flags,
    update=_update_flags,
    finish=_finish_flags,
    review=_review,
    smooth=True,
    pooled=True,
)

WIND_SEA = Method(
    name="wind-sea",
    summary="Wave power from wind speed and fetch",
    inputs=("wind_speed",),
    optional=("wind_direction",),
    prepare=_prepare,
    sea_states=_compute_from_record,
    gives=(),
    climate=replace(
        WIND_CLIMATE,
        optional=(*WIND_CLIMATE.optional, *wind_rose.SECTOR_PARAMETERS, wind_rose.UNDIRECTED_SHARE),
        sea_states=_compute_from_climate,
        gives=("direction",),
        size=lambda context: wind_rose.count_winds(context) + 1,  # One more is for the calm.
    ),
    carries={"direction": "wind_direction"},
    gamma=1.0,
    check=_check,
    metric=_QUALITY_FLAGS,
    keeps_gaps=True,
    lakes=True,
    rank=4,
)
