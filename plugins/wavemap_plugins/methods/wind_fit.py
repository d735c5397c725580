"""Fitting Weibull distributions to a record of wind, judged by the power of `pm-wind`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Batch, Chart, Context, Flag, Layer, Metric, Note, Option, physics

from ..binning import LogBins
from . import weibull, wind_rose
from .fitting import calm_share, distribution_chart, judged, power_sums, review_fit

# Each bin keeps its own mean, so that the fit is within 0.1 % of that to the samples.
_BINS = LogBins(-5, 7, 40)


def _start(cells: int, context: Context) -> dict[str, Any]:
    state = {"bins": np.zeros((cells, _BINS.size, 2)), "power": np.zeros((2, cells))}
    return state | ({"sectors": wind_rose.start(cells)} if "direction" in context.has else {})


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    wind = batch.inputs["wind_speed"]
    position = _BINS.position(np.broadcast_to(wind, batch.power.shape))
    position[batch.power == 0] = np.nan  # Calms have a share of their own.
    batch.add_to_bins(state["bins"], position, wind)
    state["power"][:, batch.cells] += power_sums(batch)
    if "sectors" in state:
        wind_rose.update(state["sectors"], batch)


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    weights, winds = np.moveaxis(state["bins"], -1, 0)
    weight, power = state["power"]
    blowing, (hs, tp) = weights.sum(axis=1), physics.fully_developed_sea(np.ones(1))
    calm = calm_share(blowing, weight)
    per_fifth_power = physics.deep_water_power(hs, physics.period_ratios().te * tp, rho=context.rho)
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
    found = judged("wind", parameters, context, (1 - calm) * mean, (1 - calm) * square)
    for name, layer in (wind_rose.layers(state["sectors"]) if "sectors" in state else {}).items():
        layer.values[np.isnan(scale)] = np.nan
        found[name] = layer
    return found


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    advice = "To keep the mean power, fit the wind record with --set wind_fit=moments."
    yield from review_fit(
        "wind", result, "" if context.options["wind_fit"] == "moments" else advice
    )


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


WIND_FIT = Metric(
    name="wind-fit",
    start=_start,
    update=_update,
    finish=_finish,
    uses=("direction",),
    options=[
        Option(
            "wind_fit",
            "likelihood",
            "How the wind's Weibull is fitted: by maximum likelihood, or keeping E[U] and E[U⁵].",
            choices=("likelihood", "moments"),
        )
    ],
    review=_review,
    charts=_charts,
)
