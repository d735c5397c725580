"""Fit the joint model of `hs_sm_model` to a record.

Hs is fitted by the method of moments. The mean and the standard deviation of ln Tz are fitted by
weighted least squares, over bins of Hs.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, Batch, Chart, Context, Flag, Layer, Metric, physics

from ..binning import LogBins
from . import fitting, weibull
from .hs_sm_model import JointModel

_HS_BINS = LogBins(-7, 5, 6)
# The values tried for a3. Above 1, the period would grow faster than the Weibull tail falls.
_TRIAL_EXPONENTS = np.linspace(0.1, 1, 46)
# The values tried for b3.
TRIAL_DECAY_RATES = -np.geomspace(0.02, 5, 30)
# A fit whose slope or intercept is larger than this is rejected.
_MAX_COEFFICIENT = 40

_MEAN_FORMULA = "the mean of ln Tz, a1 + a2 Hs^a3"
_STD_FORMULA = "the standard deviation of ln Tz, b1 + b2 exp(b3 Hs)"
_UNITS_AND_TITLES = {
    "hs_weibull_scale": ("m", "Weibull scale parameter of Hs"),
    "hs_weibull_shape": ("1", "Weibull shape parameter of Hs"),
    "hs_weibull_location": ("m", "Weibull location parameter of Hs"),
    **{f"tz_a{n}": ("1", f"coefficient a{n} of {_MEAN_FORMULA}") for n in (1, 2, 3)},
    **{f"tz_b{n}": ("1", f"coefficient b{n} of {_STD_FORMULA}") for n in (1, 2, 3)},
    "te_per_tz": ("1", "power-weighted period ratio Te/Tz"),
    "hs_calm_share": ("1", "share of time with calm sea (Hs = 0)"),
}


def _start(cells: int, context: Context) -> dict[str, Any]:
    return {
        # The weighted sums of 1, Hs, ln Tz and (ln Tz)² in each bin of Hs.
        "bins": np.zeros((4, cells, _HS_BINS.size)),
        # The weighted sums of Hs, Hs², Hs³ and Hs² Tz.
        "moments": np.zeros((4, cells)),
        "weight_and_power": np.zeros((2, cells)),
    }


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    hs = batch.sea.hs.astype(float)
    tz = np.asarray(batch.sea.tz)
    bins = _HS_BINS.locate(np.where(hs > 0, hs, np.nan))
    log_tz = np.log(tz, dtype=float)
    for totals, values in zip(state["bins"], (None, hs, log_tz, log_tz**2), strict=True):
        batch.add_to_bins(totals, bins, values)
    hs_squared = hs * hs
    terms = (hs, hs_squared, hs_squared * hs, hs_squared * tz)
    state["moments"][:, batch.cells] += [batch.total(term) for term in terms]
    state["weight_and_power"][:, batch.cells] += fitting.sum_weight_and_power(batch)


def fit_curve(
    y: Array,
    weight: Array,
    curve: Callable[[float], Array],
    trials: Array,
    *,
    positive: bool = False,
) -> Array:
    """Fit y = c1 + c2 curve(c3) in each cell, by weighted least squares.

    Parameters
    ----------
    y, weight : array of shape (cell, bin)
        The values to fit, and their weights.
    curve : callable
        Returns the predictor in each bin, for one value of c3.
    trials : array
        The values of c3 to try. A straight line is fitted for each, and the best is kept.
    positive : bool, default False
        Whether to reject a fit that is negative where the predictor is 0 or 1. Those are the two
        ends of an exponential decay.

    Returns
    -------
    array of shape (3, cell)
        c1, c2 and c3.
    """
    share = weight / weight.sum(axis=1, keepdims=True)
    y_mean = (share * y).sum(axis=1)
    best = np.stack([y_mean, np.zeros_like(y_mean), np.full_like(y_mean, trials[0])])
    best_explained = np.zeros_like(y_mean)
    for trial in trials:
        x = curve(trial)
        x_mean = (share * x).sum(axis=1)
        x = x - x_mean[:, np.newaxis]
        covariance = (share * x * y).sum(axis=1)
        slope = covariance / (share * x * x).sum(axis=1)
        intercept = y_mean - slope * x_mean
        explained_variance = slope * covariance

        is_better = explained_variance > best_explained
        is_better &= (np.abs(slope) < _MAX_COEFFICIENT) & (np.abs(intercept) < _MAX_COEFFICIENT)
        if positive:
            is_better &= (intercept >= 0) & (intercept + slope >= 0)
        best[0, is_better] = intercept[is_better]
        best[1, is_better] = slope[is_better]
        best[2, is_better] = trial
        best_explained[is_better] = explained_variance[is_better]
    return best


def _fit_model(state: dict[str, Any], context: Context) -> JointModel:
    total_weight, total_power = state["weight_and_power"]
    bin_weight = state["bins"][0]
    weight_with_waves = bin_weight.sum(axis=1)
    *hs_moments, mean_hs2_tz = state["moments"] / weight_with_waves
    hs, log_tz_mean, log_tz_mean_square = np.nan_to_num(state["bins"][1:] / bin_weight)
    log_tz_std = np.sqrt(np.maximum(log_tz_mean_square - log_tz_mean**2, 0))

    # Bins are weighted by their energy, so that the fit is best where most of the power is.
    energy = bin_weight * hs**2
    a = fit_curve(log_tz_mean, energy, lambda a3: hs**a3, _TRIAL_EXPONENTS)
    b = fit_curve(log_tz_std, energy, lambda b3: np.exp(b3 * hs), TRIAL_DECAY_RATES, positive=True)

    power_if_te_were_tz = physics.deep_water_power(1.0, mean_hs2_tz, rho=context.rho)
    te_per_tz = total_power / weight_with_waves / power_if_te_were_tz
    calm_share = fitting.compute_calm_share(weight_with_waves, total_weight)
    return JointModel._make(
        (*weibull.fit_three_moments(*hs_moments), *a, *b, te_per_tz, calm_share)
    )


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    model = _fit_model(state, context)
    sea = model.sample_jointly(context, detailed=False)
    power = physics.deep_water_power(sea.hs, sea.te, rho=context.rho)
    mean = (sea.weight * power).sum(axis=0)
    mean_square = (sea.weight * power**2).sum(axis=0)
    parameters = {
        name: Layer(values, *_UNITS_AND_TITLES[name], percent=name == "hs_calm_share")
        for name, values in model._asdict().items()
    }
    return fitting.build_fit_layers("hs", parameters, context, mean, mean_square)


def _build_period_chart(model: JointModel, samples: pd.DataFrame) -> Chart:
    hs = np.linspace(samples["hs"].min(), samples["hs"].max(), 60)
    table = pd.DataFrame({"hs": hs})
    for column, z in {"tz_5": -1.645, "tz_50": 0.0, "tz_95": 1.645}.items():
        table[column] = model.compute_period(hs, z)

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        ax.plot(
            samples["hs"], samples["tz"], ".", ms=1.5, alpha=0.2, rasterized=True, label="Record"
        )
        ax.plot(hs, table["tz_50"], "C1", label="Fitted median")
        ax.plot(
            hs, table[["tz_5", "tz_95"]], "C1--", label=["Fitted 5th and 95th percentiles", "_"]
        )
        ax.set(xlabel="Significant wave height, Hs (m)", ylabel="Zero-crossing period, Tz (s)")
        ax.legend(loc="lower right", markerscale=6)

    return Chart("period_distribution", "Fitted distribution of Tz given Hs", table, draw)


def _build_charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
    parameters = [cell[name].values for name in JointModel._fields]
    if not np.isfinite(parameters).all():
        return
    hs_parameters = tuple(map(float, parameters[:3]))
    yield fitting.build_weibull_chart(
        "hs_distribution",
        "significant wave height (m)",
        samples["hs"],
        samples["weight"],
        hs_parameters,
    )
    yield _build_period_chart(JointModel(*parameters), samples[samples["hs"] > 0])


HS_SM_FIT = Metric(
    name="hs-sm-fit",
    start=_start,
    update=_update,
    finish=_finish,
    uses=("tz",),
    review=lambda result, context: fitting.review_fit("hs", result),
    charts=_build_charts,
)
