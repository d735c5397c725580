"""Metric `variability`: monthly, seasonal and yearly means, and the indices of Cornett (2008).

The monthly and seasonal variability indices are (highest mean − lowest mean) / overall mean. The
interannual variability is the COV of the yearly means. `years` gives their interval and trend.
"""

import calendar
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, Batch, Chart, Context, Layer, Metric, Note

from ..caveats import MONTHLY_OUTPUTS
from . import years

SEASONS = ("DJF", "MAM", "JJA", "SON")
_CONFIDENCE = 0.9
_INTERVAL_LAYERS = ("power_mean_low", "power_mean_high")
_YEARLY_LAYERS = (
    "power_yearly",
    "interannual_variability",
    *_INTERVAL_LAYERS,
    "power_trend",
    "power_trend_p",
)


def _start(cells: int, context: Context) -> dict[str, Any]:
    """Create the sums of ΣwJ and Σw: for the record, for each month, and for each year."""
    return {
        "all": np.zeros((2, cells)),
        "month": np.zeros((2, 12, cells)),
        "year": years.create_sums(cells, context),
    }


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    for row, values in enumerate((batch.power, None)):
        state["all"][row, batch.cells] += batch.total(values)
        for month, total in batch.totals_by("month", values).items():
            state["month"][row, month - 1, batch.cells] += total
    years.add_batch(state["year"], batch, batch.power, context)


def _build_mean_layer(watts: Array, adjective: str, dim: str, labels: Array) -> Layer:
    axis = xr.DataArray(labels, dims=dim, attrs={"long_name": dim})
    return Layer(watts / 1000, "kW m-1", f"{adjective} mean wave power", axis)


def _build_yearly_layers(watts: Array, context: Context) -> dict[str, Layer]:
    yearly = _build_mean_layer(watts, "yearly", "year", np.array(list(context.years), np.int32))
    statistics = years.YearlyStatistics.from_means(yearly.values)
    cov = statistics.population_std / statistics.mean
    low, high = statistics.compute_confidence_interval(_CONFIDENCE)
    slope, p_value = years.compute_trend(yearly.values)
    percent_per_decade = 1000 * slope / statistics.mean
    interval = f"{100 * _CONFIDENCE:g} % confidence limit of mean wave power"
    return {
        "power_yearly": yearly,
        "interannual_variability": Layer(cov, "1", "interannual variability (COV of yearly means)"),
        "power_mean_low": Layer(low, "kW m-1", f"lower {interval}"),
        "power_mean_high": Layer(high, "kW m-1", f"upper {interval}"),
        "power_trend": Layer(percent_per_decade, "% (10 year)-1", "trend in wave power"),
        "power_trend_p": Layer(p_value, "1", "p-value of the trend in wave power"),
    }


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    total_power, total_weight = state["all"]
    mean = total_power / total_weight / 1000
    month_sums = state["month"]
    # Put December first, so that each three consecutive months are a season.
    season_sums = np.roll(month_sums, 1, axis=1).reshape(2, 4, 3, -1).sum(axis=2)
    monthly = (month_sums[0] / month_sums[1]).T
    seasonal = (season_sums[0] / season_sums[1]).T
    months = np.arange(1, 13, dtype=np.int32)
    layers = {
        "power_monthly": _build_mean_layer(monthly, "monthly", "month", months),
        "power_seasonal": _build_mean_layer(seasonal, "seasonal", "season", np.array(SEASONS)),
    }
    for name in ("monthly", "seasonal"):
        index = np.ptp(layers[f"power_{name}"].values, axis=1) / mean
        layers[f"{name}_variability"] = Layer(index, "1", f"{name} variability index")
    if context.years:
        layers |= _build_yearly_layers(years.compute_means(state["year"], context), context)
    return layers


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    mean = result["power_mean"]
    has_data = mean.notnull()
    if (has_data & result["power_monthly"].isnull()).any():
        yield Note(
            "The monthly or seasonal variability index is blank where a month or a season has no "
            "data.",
            warning=True,
            code="blank_variability_index",
            layers=MONTHLY_OUTPUTS,
        )
    if not context.years:
        yield Note(
            "The input is a wave climate and not a time series, so there are no yearly means, "
            "interannual variability, confidence interval or trend.",
            code="incomplete_years",
            layers=_YEARLY_LAYERS,
        )
        return
    fewest = int(result["power_yearly"].count("year").where(has_data, len(context.years)).min())
    if fewest < max(len(context.years), years.FEWEST_FOR_TREND):
        subject = "The cell with the least data" if has_data.size > 1 else "The record"
        noun = "year" if fewest == 1 else "years"
        yield Note(
            f"{subject} has {fewest} complete {noun} (with at least 95 % of the data). Other years "
            "have no yearly mean. The interannual variability needs 2 complete years, the "
            f"confidence interval needs {years.FEWEST_FOR_SPREAD} and the trend needs "
            f"{years.FEWEST_FOR_TREND}. With fewer, they are blank.",
            code="incomplete_years",
            layers=_YEARLY_LAYERS,
        )
    low, high = result["power_mean_low"], result["power_mean_high"]
    if ((mean < 0.999 * low) | (mean > 1.001 * high)).any():
        yield Note(
            "The mean power lies outside its confidence interval, because the mean includes "
            "incomplete years and the interval does not.",
            warning=True,
            code="incomplete_years",
            layers=["power_mean", *_INTERVAL_LAYERS],
            hint="Select complete years with --start and --end.",
        )


def _compute_quantiles(samples: pd.DataFrame) -> "pd.Series[float]":
    shares = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
    values = np.quantile(
        samples["power"], list(shares.values()), weights=samples["weight"], method="inverted_cdf"
    )
    return pd.Series(values, list(shares))


def _build_charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
    quantiles = samples.groupby("month")[["power", "weight"]].apply(_compute_quantiles)
    table = pd.DataFrame({"month": np.arange(1, 13), "mean": cell["power_monthly"].values})
    table = table.join(quantiles, on="month")

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        ax.bar(
            table["month"],
            table["p90"] - table["p10"],
            0.6,
            table["p10"],
            alpha=0.25,
            label="10th to 90th percentile",
        )
        ax.plot(table["month"], table["p50"], "C0_", markersize=16, label="Median")
        ax.plot(table["month"], table["mean"], "C1o-", label="Mean")
        ax.set_xticks(table["month"], calendar.month_abbr[1:])
        ax.set(ylabel="Wave power (kW/m)", ylim=(0, 1.05 * table[["p90", "mean"]].max(axis=None)))
        ax.legend()

    yield Chart("monthly_climate", "Wave power by month", table, draw)


VARIABILITY = Metric(
    name="variability",
    summary="Monthly, seasonal and yearly mean power, variability indices and trend",
    start=_start,
    update=_update,
    finish=_finish,
    needs=("month",),
    smooth=True,
    pooled=True,
    review=_review,
    charts=_build_charts,
)
