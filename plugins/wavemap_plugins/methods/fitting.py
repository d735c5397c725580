"""What the fits share: judging a fit by the power that it gives back, and showing it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, Batch, Chart, Context, Flag, Layer, Note, SeaStates

FEWEST_SAMPLES = 10
"""With fewer, two parameters would follow the samples and not the sea."""
_POOR, _POOR_COV = 0.05, 0.1
"""Errors in the mean power and the COV beyond which a climate does not stand for its record."""


def power_sums(batch: Batch) -> tuple[Array, Array]:
    """Σw and ΣwJ, which cost nothing, as the mean has worked them out already."""
    return batch.total(), batch.total(batch.power)


def cov_ratio(context: Context, mean: Array, square: Array) -> Layer:
    """From the fit's E[J] and E[J²]."""
    ratio = np.sqrt(np.maximum(square / mean**2 - 1, 0)) / context.known["power_cov"]
    ratio[np.isinf(ratio)] = np.nan
    return Layer(ratio, "1", "COV of power, fit over record", role="diagnostic")


def calm_share(not_calm: Array, whole: Array) -> Array:
    """From two sums of weights, which differ by rounding even where there are no calms."""
    share = 1 - not_calm / whole
    return np.where(share < 1e-9, 0, share)


def with_calms(sea: SeaStates, share: Array | None) -> SeaStates:
    """A distribution's sea states, and a flat calm for this share of the time."""
    if share is None or not np.any(share > 0):
        return sea
    share, weight = np.nan_to_num(share), np.asarray(sea.weight)
    shape = len(weight), share.size

    def then(values: Any, calm: Any) -> Any:
        return np.vstack([np.broadcast_to(values, shape), np.broadcast_to(calm, shape[1])])

    flat = np.where(np.isnan(sea.hs[0]), np.nan, 0)
    return SeaStates(
        hs=then(sea.hs, flat),
        te=then(sea.te, 1),
        tz=None if sea.tz is None else then(sea.tz, 1),
        direction=None if sea.direction is None else then(sea.direction, 0),
        weight=then(weight * (1 - share), share),
    )


def judged(
    prefix: str, parameters: Mapping[str, Layer], context: Context, mean: Array, square: Array
) -> dict[str, Layer | Flag]:
    """The parameters, blank where the fit failed, with flags and the ratios to the record.

    `mean` and `square` are the fit's E[J] and E[J²].
    """
    few = context.known["sample_count"] < FEWEST_SAMPLES
    failed = ~few & ~np.all([np.isfinite(layer.values) for layer in parameters.values()], axis=0)
    layers = {
        **parameters,
        f"{prefix}_fit_power_ratio": Layer(
            mean / 1000 / context.known["power_mean"],
            "1",
            "mean power, fit over record",
            role="diagnostic",
        ),
        f"{prefix}_fit_cov_ratio": cov_ratio(context, mean, square),
    }
    for layer in layers.values():
        layer.values[few | failed] = np.nan
    flag = f"{prefix}_fit_flag"
    return {
        **layers,
        f"{prefix}_too_few_samples": Flag(few, f"a fit needs {FEWEST_SAMPLES} samples", flag),
        f"{prefix}_not_fitted": Flag(
            failed, "the values vary too little, or too wildly, to fit", flag
        ),
    }


def _span(ratio: Array) -> tuple[str, float]:
    """The range of some ratios in percent, and how far the worst is from 1."""
    low, high = np.nanmin(ratio), np.nanmax(ratio)
    text = f"{100 * low:.1f}" + (f" to {100 * high:.1f}" if high - low > 5e-4 else "")
    return text, float(max(1 - low, high - 1))


def review_cov(prefix: str, result: xr.Dataset) -> Iterator[Note]:
    ratio = result[f"{prefix}_fit_cov_ratio"].values
    if np.isfinite(ratio).any() and (span := _span(ratio))[1] > _POOR_COV:
        yield Note(
            f"The {prefix} fit gives back {span[0]} % of the record's COV, so it cannot stand for "
            "the record's percentiles or a device's yield either.",
            warning=True,
        )


def review_fit(prefix: str, result: xr.Dataset, advice: str = "") -> Iterator[Note]:
    ratio = result[f"{prefix}_fit_power_ratio"].values
    if np.isfinite(ratio).any():
        span, error = _span(ratio)
        poor = error > _POOR
        text = f"The {prefix} fit gives back {span} % of the record's mean power."
        yield Note(f"{text} {advice}" if poor else text, warning=poor)
    yield from review_cov(prefix, result)


def distribution_chart(
    name: str, label: str, values: "pd.Series[float]", weights: Any, parameters: tuple[float, ...]
) -> Chart:
    """A histogram under the Weibull density of this scale, shape and location."""
    from scipy.stats import weibull_min

    scale, shape, location = parameters
    weights = weights * (values > 0)  # Calms have a share of their own.
    density, edges = np.histogram(values, 40, (0, values.max()), weights=weights, density=True)
    fitted = np.diff(weibull_min.cdf(edges, shape, location, scale)) / np.diff(edges)
    table = pd.DataFrame({"from": edges[:-1], "to": edges[1:], "record": density, "fit": fitted})

    def draw(figure: Any) -> None:
        ax, smooth = figure.subplots(), np.linspace(0, edges[-1], 400)
        ax.stairs(density, edges, fill=True, alpha=0.5, label="record")
        legend = f"Weibull: scale {scale:.3g}, shape {shape:.3g}, location {location:.3g}"
        ax.plot(smooth, weibull_min.pdf(smooth, shape, location, scale), "C1", label=legend)
        ax.set(xlabel=label, ylabel="Probability density", ylim=(0, 1.3 * density.max()))
        ax.legend()

    return Chart(name, f"Fitted distribution of {label.split(' (')[0]}", table, draw)
