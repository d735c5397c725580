"""Fit Weibull distributions to a record of the wind speed U.

The fit is judged by the power of `pm-wind`, which is proportional to U⁵. For a Weibull distribution
E[Uⁿ] = scaleⁿ Γ(1 + n / shape).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Batch, Chart, Context, Flag, Layer, Metric, Note, Option, physics

from ..binning import LogBins
from . import fitting, weibull, wind_rose

# Each bin keeps the mean of its speeds, so the fit is within 0.1 % of a fit to the samples.
_SPEED_BINS = LogBins(-5, 7, 40)


def _start(cells: int, context: Context) -> dict[str, Any]:
    state = {
        # Σw and ΣwU in each bin of speed.
        "bins": np.zeros((cells, _SPEED_BINS.size, 2)),
        "weight_and_power": np.zeros((2, cells)),
    }
    if "direction" in context.has:
        state["sectors"] = wind_rose.create_sums(cells)
    return state


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    speed = batch.inputs["wind_speed"]
    bins = _SPEED_BINS.locate(np.broadcast_to(speed, batch.power.shape))
    bins[batch.power == 0] = np.nan  # The distribution leaves out calms.
    batch.add_to_bins(state["bins"], bins, speed)
    state["weight_and_power"][:, batch.cells] += fitting.sum_weight_and_power(batch)
    if "sectors" in state:
        wind_rose.add_batch(state["sectors"], batch)


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    bin_weight, bin_speed_sum = np.moveaxis(state["bins"], -1, 0)
    total_weight, total_power = state["weight_and_power"]
    weight_with_wind = bin_weight.sum(axis=1)
    calm_share = fitting.compute_calm_share(weight_with_wind, total_weight)
    # The power under a wind of 1 m/s is the constant in J = constant × U⁵.
    hs, tp = physics.fully_developed_sea(np.ones(1))
    unit_power = physics.deep_water_power(hs, physics.period_ratios().te * tp, rho=context.rho)

    if context.options["wind_fit"] == "moments":
        mean_speed = bin_speed_sum.sum(axis=1) / weight_with_wind
        fifth_moment = total_power / weight_with_wind / unit_power
        scale, shape = weibull.fit_two_moments(mean_speed, fifth_moment, 5)
    else:
        scale, shape = weibull.fit_maximum_likelihood(bin_speed_sum / bin_weight, bin_weight)
    shape[(shape < 0.5) | (shape > 1000)] = np.nan

    parameters = {
        "wind_weibull_scale": Layer(
            scale, "m s-1", "Weibull scale parameter of wind speed at 10 m"
        ),
        "wind_weibull_shape": Layer(shape, "1", "Weibull shape parameter of wind speed at 10 m"),
        "wind_calm_share": Layer(calm_share, "1", "share of time with no wind", percent=True),
    }
    power_at_scale = unit_power * scale**5
    mean = (1 - calm_share) * (power_at_scale * weibull.compute_moment(5, shape))
    mean_square = (1 - calm_share) * (power_at_scale**2 * weibull.compute_moment(10, shape))
    layers = fitting.build_fit_layers("wind", parameters, context, mean, mean_square)
    if "sectors" in state:
        for name, layer in wind_rose.fit_sectors(state["sectors"]).items():
            layer.values[np.isnan(scale)] = np.nan
            layers[name] = layer
    return layers


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    hint = None
    if context.options["wind_fit"] != "moments":
        hint = "To preserve the mean power, fit the wind record with --set wind_fit=moments."
    yield from fitting.review_fit("wind", result, hint)


def _build_charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
    parameters = (float(cell["wind_weibull_scale"]), float(cell["wind_weibull_shape"]), 0.0)
    if np.isfinite(parameters).all():
        yield fitting.build_weibull_chart(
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
            "How to fit the Weibull distribution of wind speed: by maximum likelihood, or by "
            "moments, which preserves the mean speed and the mean wave power.",
            choices=("likelihood", "moments"),
        )
    ],
    review=_review,
    charts=_build_charts,
)
