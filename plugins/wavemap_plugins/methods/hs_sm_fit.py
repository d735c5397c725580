"""Fitting the Hs–sm model: Hs by moments, Tz by weighted least squares on classes of Hs."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, Batch, Chart, Context, Flag, Layer, Metric, physics

from ..binning import LogBins
from . import weibull
from .fitting import calm_share, distribution_chart, judged, power_sums, review_fit
from .hs_sm_model import Model

_CLASSES = LogBins(-7, 5, 6)
# An exponent above 1 would let the period outrun the tail of the Weibull.
_EXPONENTS = np.linspace(0.1, 1, 46)
DECAYS = -np.geomspace(0.02, 5, 30)

_DESCRIPTIONS = {
    "hs_weibull_scale": ("m", "Weibull scale of Hs"),
    "hs_weibull_shape": ("1", "Weibull shape of Hs"),
    "hs_weibull_location": ("m", "Weibull location of Hs"),
    **{f"tz_a{n}": ("1", f"a{n} in the mean of ln Tz, a1 + a2 Hs^a3") for n in (1, 2, 3)},
    **{f"tz_b{n}": ("1", f"b{n} in the spread of ln Tz, b1 + b2 exp(b3 Hs)") for n in (1, 2, 3)},
    "te_per_tz": ("1", "energy period over zero-crossing period, weighted by power"),
    "hs_calm_share": ("1", "share of the time that the model leaves out as calm"),
}


def _start(cells: int, context: Context) -> dict[str, Any]:
    classes = np.zeros((4, cells, _CLASSES.size))
    return {"classes": classes, "moments": np.zeros((4, cells)), "power": np.zeros((2, cells))}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    hs, tz = batch.sea.hs.astype(float), np.asarray(batch.sea.tz)
    position = _CLASSES.position(np.where(hs > 0, hs, np.nan))
    log_tz = np.log(tz, dtype=float)
    for totals, values in zip(state["classes"], (None, hs, log_tz, log_tz**2), strict=True):
        batch.add_to_bins(totals, position, values)
    squared = hs * hs
    state["moments"][:, batch.cells] += [
        batch.total(x) for x in (hs, squared, squared * hs, squared * tz)
    ]
    state["power"][:, batch.cells] += power_sums(batch)


def regress(
    y: Array,
    weight: Array,
    curve: Callable[[float], Array],
    trials: Array,
    *,
    positive: bool = False,
) -> Array:
    """Fit y = c1 + c2 curve(c3): a line for each trial c3, and the best of them for each cell.

    With `positive`, a fit must stay so at both ends of a decay.
    """
    share = weight / weight.sum(axis=1, keepdims=True)
    mean = (share * y).sum(axis=1)
    best = np.stack([mean, np.zeros_like(mean), np.full_like(mean, trials[0])])
    explained = np.zeros_like(mean)
    for trial in trials:
        x = curve(trial)
        centre = (share * x).sum(axis=1)
        x = x - centre[:, np.newaxis]
        covariance = (share * x * y).sum(axis=1)
        slope = covariance / (share * x * x).sum(axis=1)
        intercept = mean - slope * centre
        better = (slope * covariance > explained) & (np.abs(slope) < 40) & (np.abs(intercept) < 40)
        if positive:
            better &= (intercept >= 0) & (intercept + slope >= 0)
        best[:, better] = intercept[better], slope[better], np.full(better.sum(), trial)
        explained[better] = (slope * covariance)[better]
    return best


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    weight, power = state["power"]
    classes = state["classes"][0]
    with_waves = classes.sum(axis=1)
    *heights, by_tz = state["moments"] / with_waves
    hs, log_tz, squared = np.nan_to_num(state["classes"][1:] / classes)
    spread = np.sqrt(np.maximum(squared - log_tz**2, 0))
    # A class counts as it does in the power, so that the fit is best where the power is.
    importance = classes * hs**2
    fitted = (
        *weibull.by_three_moments(*heights),
        *regress(log_tz, importance, lambda a3: hs**a3, _EXPONENTS),
        *regress(spread, importance, lambda b3: np.exp(b3 * hs), DECAYS, positive=True),
        power / with_waves / physics.deep_water_power(1.0, by_tz, rho=context.rho),
        calm_share(with_waves, weight),
    )
    model = Model._make(fitted)
    sea = model.joint(context, detailed=False)
    watts = physics.deep_water_power(sea.hs, sea.te, rho=context.rho)
    mean, square = ((sea.weight * watts**n).sum(axis=0) for n in (1, 2))
    parameters = {
        name: Layer(values, *_DESCRIPTIONS[name]) for name, values in model._asdict().items()
    }
    return judged("hs", parameters, context, mean, square)


def _period_chart(model: Model, samples: pd.DataFrame) -> Chart:
    hs = np.linspace(samples["hs"].min(), samples["hs"].max(), 60)
    curves = {"tz_5": -1.645, "tz_50": 0.0, "tz_95": 1.645}
    table = pd.DataFrame({"hs": hs, **{name: model.period(hs, z) for name, z in curves.items()}})

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        ax.plot(
            samples["hs"], samples["tz"], ".", ms=1.5, alpha=0.2, rasterized=True, label="record"
        )
        ax.plot(hs, table["tz_50"], "C1", label="fitted median")
        ax.plot(hs, table[["tz_5", "tz_95"]], "C1--", label=["fitted 5 % and 95 %", "_"])
        ax.set(xlabel="Hs (m)", ylabel="Tz (s)")
        ax.legend(loc="lower right", markerscale=6)

    return Chart("period_distribution", "Fitted distribution of Tz given Hs", table, draw)


def _charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
    values = [cell[name].values for name in Model._fields]
    if np.isfinite(values).all():
        heights = tuple(map(float, values[:3]))
        yield distribution_chart(
            "hs_distribution", "Hs (m)", samples["hs"], samples["weight"], heights
        )
        yield _period_chart(Model(*values), samples[samples["hs"] > 0])


HS_SM_FIT = Metric(
    name="hs-sm-fit",
    start=_start,
    update=_update,
    finish=_finish,
    uses=("tz",),
    review=lambda result, context: review_fit("hs", result),
    charts=_charts,
)
