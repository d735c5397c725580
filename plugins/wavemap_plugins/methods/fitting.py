"""Code that the fitted climates share: calms, goodness of fit, and charts.

A fit is judged by how well it reproduces the mean and the COV of the record's wave power J.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, Batch, Chart, Context, Flag, Layer, Note, SeaStates

from ..caveats import DEVICE_YIELD_LAYERS
from ..messages import format_percent

# With fewer samples, two parameters would follow the samples and not the sea.
FEWEST_SAMPLES = 10
# With larger relative errors in the mean power or the COV, a climate cannot replace its record.
_MAX_POWER_ERROR = 0.05
_MAX_COV_ERROR = 0.1
# What the notes call each fit, by the prefix of its layers.
_FIT_NAMES = {
    "hs": "fitted Hs–steepness distribution",
    "wind": "fitted wind speed distribution",
    "scatter": "fitted scatter table",
}
# The results that depend on the shape of the distribution, and not only on its mean.
_SHAPE_OUTPUTS = ("power_std", "power_cov", "power_percentile", "exceedance", *DEVICE_YIELD_LAYERS)


def sum_weight_and_power(batch: Batch) -> tuple[Array, Array]:
    """Return Σw and ΣwJ. They cost nothing, because the batch has them from the mean power."""
    return batch.total(), batch.total(batch.power)


def build_cov_ratio_layer(context: Context, mean: Array, mean_square: Array) -> Layer:
    """Return the fit's COV over the record's, given the fit's E[J] and E[J²]."""
    fitted_cov = np.sqrt(np.maximum(mean_square / mean**2 - 1, 0))
    ratio = fitted_cov / context.known["power_cov"]
    ratio[np.isinf(ratio)] = np.nan
    return Layer(ratio, "1", "ratio of fitted to recorded COV of wave power", role="diagnostic")


def compute_calm_share(weight_not_calm: Array, total_weight: Array) -> Array:
    """Return the share of the time that is calm, ignoring rounding errors in the two sums."""
    share = 1 - weight_not_calm / total_weight
    return np.where(share < 1e-9, 0, share)


def append_calm(sea: SeaStates, calm_share: Array | None) -> SeaStates:
    """Add a flat calm to a distribution's sea states, for this share of the time."""
    if calm_share is None or not np.any(calm_share > 0):
        return sea
    calm_share = np.nan_to_num(calm_share)
    weight = np.asarray(sea.weight)
    shape = (len(weight), calm_share.size)

    def append_row(values: Any, calm_value: Any) -> Any:
        return np.vstack([np.broadcast_to(values, shape), np.broadcast_to(calm_value, shape[1])])

    calm_hs = np.where(np.isnan(sea.hs[0]), np.nan, 0)
    return SeaStates(
        hs=append_row(sea.hs, calm_hs),
        te=append_row(sea.te, 1),
        tz=None if sea.tz is None else append_row(sea.tz, 1),
        direction=None if sea.direction is None else append_row(sea.direction, 0),
        weight=append_row(weight * (1 - calm_share), calm_share),
    )


def build_fit_layers(
    prefix: str, parameters: Mapping[str, Layer], context: Context, mean: Array, mean_square: Array
) -> dict[str, Layer | Flag]:
    """Return the parameters, their goodness of fit, and flags. Failed fits are left blank.

    `mean` and `mean_square` are the fit's E[J] and E[J²], with J in W/m.
    """
    has_too_few = context.known["sample_count"] < FEWEST_SAMPLES
    is_finite = np.all([np.isfinite(layer.values) for layer in parameters.values()], axis=0)
    has_failed = ~has_too_few & ~is_finite
    power_ratio = mean / 1000 / context.known["power_mean"]
    layers = {
        **parameters,
        f"{prefix}_fit_power_ratio": Layer(
            power_ratio, "1", "ratio of fitted to recorded mean wave power", role="diagnostic"
        ),
        f"{prefix}_fit_cov_ratio": build_cov_ratio_layer(context, mean, mean_square),
    }
    for layer in layers.values():
        layer.values[has_too_few | has_failed] = np.nan
    flag_layer = f"{prefix}_fit_flag"
    return {
        **layers,
        f"{prefix}_too_few_samples": Flag(
            has_too_few,
            f"the record has fewer than {FEWEST_SAMPLES} samples, so no distribution was fitted",
            flag_layer,
        ),
        f"{prefix}_not_fitted": Flag(
            has_failed,
            "the values vary too little or too much for the distribution to be fitted",
            flag_layer,
        ),
    }


def format_percent_range(low: float, high: float) -> str:
    """Return two fractions as "93.5 % to 99.6 %", or as one percentage if they round alike."""
    if round(low, 3) == round(high, 3):
        return format_percent(low)
    return f"{format_percent(low)} to {format_percent(high)}"


def _summarise_ratios(ratios: Array) -> tuple[str, float]:
    """Return the range of some ratios as percentages, and their largest distance from 1."""
    low, high = float(np.nanmin(ratios)), float(np.nanmax(ratios))
    return format_percent_range(low, high), max(1 - low, high - 1)


def review_cov(prefix: str, result: xr.Dataset) -> Iterator[Note]:
    """Warn if the fit does not reproduce the record's COV."""
    layer = f"{prefix}_fit_cov_ratio"
    ratios = result[layer].values
    if not np.isfinite(ratios).any():
        return
    percent, error = _summarise_ratios(ratios)
    if error > _MAX_COV_ERROR:
        yield Note(
            f"The {_FIT_NAMES[prefix]} gives {percent} of the record's COV of wave power. "
            "Percentiles and device output that are computed from it are also unreliable.",
            warning=True,
            code="climate_fit",
            layers=[layer, *_SHAPE_OUTPUTS],
        )


def review_fit(prefix: str, result: xr.Dataset, hint: str | None = None) -> Iterator[Note]:
    """Report how well the fit reproduces the mean power, with `hint` if it does so poorly."""
    layer = f"{prefix}_fit_power_ratio"
    ratios = result[layer].values
    if np.isfinite(ratios).any():
        percent, error = _summarise_ratios(ratios)
        text = f"The {_FIT_NAMES[prefix]} gives {percent} of the record's mean power."
        if error > _MAX_POWER_ERROR:  # This concerns every result of the climate.
            yield Note(text, warning=True, code="climate_fit", hint=hint)
        else:
            yield Note(text, code="climate_fit", layers=[layer])
    yield from review_cov(prefix, result)


def build_weibull_chart(
    name: str, label: str, values: "pd.Series[float]", weights: Any, parameters: tuple[float, ...]
) -> Chart:
    """Chart a histogram against a Weibull density, given as (scale, shape, location)."""
    from scipy.stats import weibull_min

    scale, shape, location = parameters
    weights = weights * (values > 0)  # The distribution leaves out calms.
    density, edges = np.histogram(values, 40, (0, values.max()), weights=weights, density=True)
    fitted = np.diff(weibull_min.cdf(edges, shape, location, scale)) / np.diff(edges)
    table = pd.DataFrame({"from": edges[:-1], "to": edges[1:], "record": density, "fit": fitted})

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        ax.stairs(density, edges, fill=True, alpha=0.5, label="Record")
        x = np.linspace(0, edges[-1], 400)
        legend = f"Weibull fit: scale {scale:.3g}, shape {shape:.3g}, location {location:.3g}"
        ax.plot(x, weibull_min.pdf(x, shape, location, scale), "C1", label=legend)
        ax.set(
            xlabel=label.capitalize(), ylabel="Probability density", ylim=(0, 1.3 * density.max())
        )
        ax.legend()

    return Chart(name, f"Fitted distribution of {label.split(' (')[0]}", table, draw)
