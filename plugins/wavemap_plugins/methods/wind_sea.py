"""Method `wind-sea`: the sea that the local wind raises over the fetch to the coast."""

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

from ..messages import format_list
from . import growth, rays, wind_rose
from .fitting import with_calms
from .pm_wind import CLIMATE

_UNDIRECTED = 0.1
"""A share of the power with no direction from which it can move the mean by a tenth."""


def _fetches(places: Array) -> dict[str, Array]:
    distance = rays.to_land(places)
    fetch = growth.effective_fetch(distance)
    exposure = np.isinf(distance).mean(axis=1)
    return {"fetch": fetch, "all_round": growth.all_round_fetch(fetch), "exposure": exposure}


def _prepare(cells: Cells, context: Context) -> dict[str, Any]:
    if cells.source:
        return rays.as_tasks(_fetches, ["exposure", "moved"], cells)
    if np.isnan(cells.lat + cells.lon).all():
        raise InputError(
            "wind-sea casts its fetch from the coastline, and the site has no position. Give one "
            "with --at LAT,LON, or use --method pm-wind."
        )
    if cells.lat.size == 1 and np.isnan(rays.move_to_water(cells.lat, cells.lon)).all():
        raise InputError(
            f"wind-sea finds no water within {rays.FURTHEST_MOVE} km of latitude {cells.lat[0]:g}, "
            f"longitude {cells.lon[0]:g}, and so no fetch. Check the position and its signs."
        )
    return rays.as_tasks(_fetches, ["fetch", "all_round", "exposure", "moved"], cells)


def _from_record(
    wind_speed: Array, fetch: Array, all_round: Array, wind_direction: Any = None, **_: Array
) -> SeaStates:
    if wind_direction is None:
        return growth.sea(wind_speed, growth.fetch_at(wind_speed, all_round))
    own = growth.fetch_from(wind_direction, fetch)
    if np.any(np.isnan(wind_direction) & (wind_speed >= 0)):
        own = np.where(np.isnan(own), growth.fetch_at(wind_speed, all_round), own)
    return growth.sea(wind_speed, own)


def _from_climate(
    fetch: Array, context: Context, wind_calm_share: Array | None = None, **given: Array
) -> SeaStates:
    speed, direction, weight = wind_rose.winds(given, context)
    sea = growth.sea(speed, growth.fetch_from(direction, fetch))
    return with_calms(replace(sea, direction=direction, weight=weight), wind_calm_share)


def _check(context: Context) -> Iterator[Note]:
    yield Note(
        "Each wind raises the steady sea of its fetch, in deep water and with no swell. In "
        "enclosed seas, three means in four have been within 25 % of the waves'."
    )
    if wind_rose.AXIS in context.axes:
        yield Note(
            f"The wind is a Weibull for each of {len(context.axes[wind_rose.AXIS])} sectors."
        )


def _update(state: dict[str, Array], batch: Batch, context: Context) -> None:
    whole = batch.total(batch.power)
    if "wind_speed" not in batch.inputs:
        state["blind"][batch.cells] += whole * wind_rose.undirected_share(batch.inputs)
    elif "wind_direction" not in batch.inputs:
        state["blind"][batch.cells] += whole
    elif (blind := np.isnan(batch.inputs["wind_direction"])).any():
        state["blind"][batch.cells] += batch.total(blind * batch.power)
    state["power"][batch.cells] += whole


def _describe_missing_swell(context: Context) -> str:
    text = (
        "wind-sea has no swell, so the power there is a lower bound, typically a third of the "
        "truth. Use wave data on such a coast"
    )
    if "calibrated" in context.has:
        text += (
            ". In the buoy's own cell the calibration corrects the distribution of heights and "
            "periods, but not their times or directions"
        )
    return text


def _finish(state: dict[str, Array], context: Context) -> dict[str, Layer | Flag]:
    exposure = context.prepared["exposure"].astype(float)
    return {
        "swell_exposure": Layer(
            exposure, "1", "share of the horizon that is open ocean", role="diagnostic"
        ),
        "swell_exposed": Flag(exposure >= rays.EXPOSED, _describe_missing_swell(context)),
        "no_wind_direction": Flag(
            state["blind"] > _UNDIRECTED * state["power"],
            "over 10 % of the power is from wind with no direction, so all were taken as equally "
            "likely, for the waves too. Near a coast the mean can be out by a factor of three. "
            "Directions must be at the speed's times, and --var wind_direction=NAME names them",
            "wind_flag",
        ),
        "moved_to_water": Flag(
            context.prepared["moved"] > 0,
            "the position is on land in the 2 km mask, so the fetch is that of the nearest water",
        ),
    }


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    if "hs_return" in result:
        yield Note(
            "wind-sea is no method for design waves: it knows no storm's size or duration, and no "
            "swell. Take them from waves.",
            warning=True,
        )
    if "site" in result.dims and (lost := np.isnan(context.prepared["exposure"])).any():
        yield Note(
            f"wind-sea leaves blank the sites with no position, or over {rays.FURTHEST_MOVE} km "
            f"from water: {format_list(result['site'].values[lost])}.",
            warning=True,
        )


_DOUBTS = Metric(
    name="wind-sea-doubts",
    prepare=_prepare,
    start=lambda cells, context: {"blind": np.zeros(cells), "power": np.zeros(cells)},
    update=_update,
    finish=_finish,
    review=_review,
    smooth=True,
    pooled=True,
)

WIND_SEA = Method(
    name="wind-sea",
    summary="The sea that the wind raises over the fetch to the coast, for enclosed seas and lakes",
    inputs=("wind_speed",),
    optional=("wind_direction",),
    prepare=_prepare,
    sea_states=_from_record,
    gives=(),
    climate=replace(
        CLIMATE,
        optional=(*CLIMATE.optional, *wind_rose.PARAMETERS, wind_rose.UNDIRECTED),
        sea_states=_from_climate,
        gives=("direction",),
        size=lambda context: wind_rose.size(context) + 1,
    ),
    carries={"direction": "wind_direction"},
    gamma=1.0,
    check=_check,
    metric=_DOUBTS,
    keeps_gaps=True,
    lakes=True,
    rank=4,
)
