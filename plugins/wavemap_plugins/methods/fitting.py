"""What the fits share: judging a fit by the power that it gives back, and showing it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Batch, Chart, Flag, Layer, Note
from wavemap._compiled import Array
from wavemap._plugins import sums

FEWEST_SAMPLES = 10
_POOR = 0.05


def power_sums(batch: Batch) -> Array:
    """The count, Σw, ΣwJ and ΣwJ² of a batch, which the mean and COV have worked out already."""
    return batch._moments[[sums.COUNT, sums.WEIGHT, sums.POWER, sums.POWER_SQUARED]]


def judged(
    prefix: str, parameters: Mapping[str, Layer], record: Array, mean: Array, square: Array
) -> dict[str, Layer | Flag]:
    """The parameters, blank where the fit failed, with flags and the ratios to the record.

    `mean` and `square` are the fit's E[J] and E[J²], and `record` comes from `power_sums`.
    """
    count, weight, first, second = record
    few = count < FEWEST_SAMPLES
    failed = ~few & ~np.all([np.isfinite(layer.values) for layer in parameters.values()], axis=0)
    cov_ratio = np.sqrt((square / mean**2 - 1) / (second * weight / first**2 - 1))
    layers = {
        **parameters,
        f"{prefix}_fit_power_ratio": Layer(
            mean * weight / first, "1", "mean power, fit over record"
        ),
        f"{prefix}_fit_cov_ratio": Layer(cov_ratio, "1", "COV of power, fit over record"),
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


def review_fit(prefix: str, result: xr.Dataset, advice: str = "") -> Iterator[Note]:
    ratio = result[f"{prefix}_fit_power_ratio"].values
    if np.isfinite(ratio).any():
        low, high = np.nanmin(ratio), np.nanmax(ratio)
        span = f"{100 * low:.1f}" + (f" to {100 * high:.1f}" if high - low > 5e-4 else "")
        poor = bool(max(1 - low, high - 1) > _POOR)
        text = f"The {prefix} fit gives back {span} % of the record's mean power."
        yield Note(f"{text} {advice}" if poor else text, warning=poor)


def distribution_chart(
    name: str, label: str, values: "pd.Series[float]", weights: Any, parameters: tuple[float, ...]
) -> Chart:
    """A histogram under the Weibull density of this scale, shape and location."""
    from scipy.stats import weibull_min

    scale, shape, location = parameters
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
