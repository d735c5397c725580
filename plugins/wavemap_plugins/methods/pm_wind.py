"""Method `pm-wind`: the fully developed sea of the local wind (Myrhaug, deep water)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import (
    Array,
    Batch,
    Chart,
    Climate,
    Context,
    Flag,
    Layer,
    Method,
    Metric,
    Note,
    Option,
    SeaStates,
    physics,
)

from ..binning import LogBins
from . import quadrature, weibull
from .fitting import calm_share, distribution_chart, judged, power_sums, review_fit, with_calms

# Each bin keeps its own mean, so that the fit is within 0.1 % of that to the samples.
_BINS = LogBins(-5, 7, 40)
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


def _start(cells: int, context: Context) -> dict[str, Any]:
    return {"bins": np.zeros((cells, _BINS.size, 2)), "power": np.zeros((2, cells))}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    wind = batch.inputs["wind_speed"]
    position = _BINS.position(np.broadcast_to(wind, batch.power.shape))
    position[batch.power == 0] = np.nan  # Calms have a share of their own.
    batch.add_to_bins(state["bins"], position, wind)
    state["power"][:, batch.cells] += power_sums(batch)


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    weights, winds = np.moveaxis(state["bins"], -1, 0)
    weight, power = state["power"]
    blowing, unit = weights.sum(axis=1), _sea_states(np.ones(1))
    calm = calm_share(blowing, weight)
    per_fifth_power = physics.deep_water_power(unit.hs, unit.te, rho=context.rho)
    if context.options["wind_fit"] == "moments":
        scale, shape = weibull.by_two_moments(
            winds.sum(axis=1) / blowing, power / blowing / per_fifth_power, 5
        )
    else:
        scale, shape = weibull.by_likelihood(winds / weights, weights)
    shape[(shape < 0.5) | (shape > 1000)] = np.nan
    parameters = {
        "wind_weibull_scale": Layer(scale, "m s-1", "Weibull scale of the wind at 10 m"),
        "wind_weibull_shape": Layer(shape, "1", "Weibull shape of the wind at 10 m"),
        "wind_calm_share": Layer(
            calm, "1", "share of the time that the Weibull leaves out as calm"
        ),
    }
    typical = per_fifth_power * scale**5
    mean, square = typical * weibull.moment(5, shape), typical**2 * weibull.moment(10, shape)
    return judged("wind", parameters, context, (1 - calm) * mean, (1 - calm) * square)


def _charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
    parameters = float(cell["wind_weibull_scale"]), float(cell["wind_weibull_shape"]), 0.0
    if np.isfinite(parameters).all():
        yield distribution_chart(
            "wind_distribution",
            "wind speed (m/s)",
            samples["wind_speed"],
            samples["weight"],
            parameters,
        )


def _check(context: Context) -> Iterator[Note]:
    yield Note(
        "pm-wind ignores swell and fetch. Against real waves it has been 4.6 times too high in an "
        "enclosed sea and 3.8 times too low on a swell coast. Use waves where you have them.",
        warning=True,
    )
    yield Note(
        "Each wind speed raises a fully developed Pierson–Moskowitz sea: no swell, no limit "
        "of fetch."
    )


_FIT = Metric(
    name="wind-fit",
    start=_start,
    update=_update,
    finish=_finish,
    options=[
        Option(
            "wind_fit",
            "likelihood",
            "How the wind's Weibull is fitted: by maximum likelihood, or keeping E[U] and E[U⁵].",
            choices=("likelihood", "moments"),
        )
    ],
    review=lambda result, context: review_fit("wind", result, "--set wind_fit=moments keeps it."),
    charts=_charts,
)

PM_WIND = Method(
    name="pm-wind",
    summary="A fully developed sea from the wind, as a record or a Weibull distribution",
    inputs=("wind_speed",),
    sea_states=_sea_states,
    gives=(),
    climate=Climate(
        parameters=("wind_weibull_scale", "wind_weibull_shape"),
        optional=("wind_calm_share",),
        sea_states=_from_weibull,
        gives=(),
        size=lambda context: quadrature.exponential(context.detailed)[0].size + 1,
        fit=_FIT,
    ),
    carries={"direction": "wind_direction"},
    gamma=1.0,
    check=_check,
    keeps_gaps=True,
    rank=5,
)
