"""Metric `variability`: means by month, season and year, and the indices of Cornett (2008)."""

import calendar
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, Batch, Chart, Context, Layer, Metric, Note

from . import years

SEASONS = ("DJF", "MAM", "JJA", "SON")
_CONFIDENCE = 0.9


def _start(cells: int, context: Context) -> dict[str, Any]:
    """The energy and the time: in all, in each month, and in each year."""
    periods = {"all": np.zeros((2, cells)), "month": np.zeros((2, 12, cells))}
    return periods | {"year": years.start(cells, context)}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    for row, values in enumerate((batch.power, None)):
        state["all"][row, batch.cells] += batch.total(values)
        for month, total in batch.totals_by("month", values).items():
            state["month"][row, month - 1, batch.cells] += total
    years.add(state["year"], batch, batch.power, context)


def _means(watts: Array, name: str, dim: str, labels: Any) -> Layer:
    along = xr.DataArray(labels, dims=dim, attrs={"long_name": dim})
    return Layer(watts / 1000, "kW m-1", f"{name} mean wave power", along)


def _of_years(watts: Array, context: Context) -> dict[str, Layer]:
    yearly = _means(watts, "yearly", "year", np.array(list(context.years), dtype=np.int32))
    spread = years.Spread.of(yearly.values)
    index = np.sqrt(spread.squares / np.where(spread.years > 1, spread.years, np.nan)) / spread.mean
    (low, high), (slope, chance) = spread.interval(_CONFIDENCE), years.trend(yearly.values)
    interval = f"end of the {100 * _CONFIDENCE:g} % interval of the mean power"
    return {
        "power_yearly": yearly,
        "interannual_variability": Layer(index, "1", "interannual variability"),
        "power_mean_low": Layer(low, "kW m-1", f"lower {interval}"),
        "power_mean_high": Layer(high, "kW m-1", f"upper {interval}"),
        "power_trend": Layer(1000 * slope / spread.mean, "% (10 year)-1", "trend of wave power"),
        "power_trend_p": Layer(chance, "1", "p-value of the trend of wave power"),
    }


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    mean, months = np.divide(*state["all"]) / 1000, state["month"]
    seasons = np.roll(months, 1, axis=1).reshape(2, 4, 3, -1).sum(axis=2)
    numbers = np.arange(1, 13, dtype=np.int32)
    layers = {
        "power_monthly": _means(np.divide(*months).T, "monthly", "month", numbers),
        "power_seasonal": _means(np.divide(*seasons).T, "seasonal", "season", np.array(SEASONS)),
    }
    for name in ("monthly", "seasonal"):
        index = np.ptp(layers[f"power_{name}"].values, axis=1) / mean
        layers[f"{name}_variability"] = Layer(index, "1", f"{name} variability index")
    if context.years:
        layers |= _of_years(years.means(state["year"], context), context)
    return layers


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    mean = result["power_mean"]
    wet = mean.notnull()
    if (wet & result["power_monthly"].isnull()).any():
        yield Note("Where a month or a season has no data, its variability index is blank.", True)
    if not context.years:
        yield Note(
            "A climate has no years, so there are no yearly means, interannual variability, "
            "interval of the mean or trend."
        )
        return
    fewest = int(result["power_yearly"].count("year").where(wet, len(context.years)).min())
    if fewest < max(len(context.years), years.FEWEST_FOR_A_TREND):
        yield Note(
            "A year with under 95 % of its data is not whole, and has no yearly mean. The "
            f"interannual variability needs 2 whole years, the interval of the mean {years.FEWEST} "
            f"and the trend {years.FEWEST_FOR_A_TREND}, and is blank with fewer. "
            f"{'The poorest cell has' if wet.size > 1 else 'The record has'} {fewest}."
        )
    low, high = result["power_mean_low"], result["power_mean_high"]
    if ((mean < 0.999 * low) | (mean > 1.001 * high)).any():
        yield Note(
            "The interval is that of the whole years, and the other years put power_mean outside "
            "it. Take whole years with --start and --end.",
            warning=True,
        )


def _quantiles(samples: pd.DataFrame) -> "pd.Series[float]":
    shares = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
    values = np.quantile(
        samples["power"], list(shares.values()), weights=samples["weight"], method="inverted_cdf"
    )
    return pd.Series(values, list(shares))


def _charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
    spread = samples.groupby("month")[["power", "weight"]].apply(_quantiles)
    table = pd.DataFrame({"month": np.arange(1, 13), "mean": cell["power_monthly"].values}).join(
        spread, on="month"
    )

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
        ax.plot(table["month"], table["p50"], "C0_", markersize=16, label="median")
        ax.plot(table["month"], table["mean"], "C1o-", label="mean")
        ax.set_xticks(table["month"], calendar.month_abbr[1:])
        ax.set(ylabel="Wave power (kW/m)", ylim=(0, 1.05 * table[["p90", "mean"]].max(axis=None)))
        ax.legend()

    yield Chart("monthly_climate", "Monthly climate", table, draw)


VARIABILITY = Metric(
    name="variability",
    summary="Monthly, seasonal and yearly means, and the three variability indices",
    start=_start,
    update=_update,
    finish=_finish,
    needs=("month",),
    smooth=True,
    pooled=True,
    review=_review,
    charts=_charts,
)
