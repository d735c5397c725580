"""Metric `variability`: means by month, season and year, and the indices of Cornett (2008)."""

import calendar
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, Batch, Chart, Context, Layer, Metric, Note

SEASONS = ("DJF", "MAM", "JJA", "SON")
_WHOLE_YEAR = 0.95
"""The share of a year that must have data, for it to count as whole."""


def _start(cells: int, context: Context) -> dict[str, Any]:
    """The energy and the time: in all, in each month, and in each year."""
    sizes = {"all": 1, "month": 12, "year": len(context.years)}
    return {period: np.zeros((2, size, cells)) for period, size in sizes.items()}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    first_year = next(iter(context.years), 0)
    for row, values in enumerate((batch.power, None)):
        state["all"][row, 0, batch.cells] += batch.total(values)
        for month, total in batch.totals_by("month", values).items():
            state["month"][row, month - 1, batch.cells] += total
        for year, total in batch.totals_by("year", values).items():
            state["year"][row, year - first_year, batch.cells] += total


def _means(sums: Array, name: str, dim: str, labels: Any) -> Layer:
    along = xr.DataArray(labels, dims=dim, attrs={"long_name": dim})
    return Layer((sums[0] / sums[1]).T / 1000, "kW m-1", f"{name} mean wave power", along)


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    mean, months = np.divide(*state["all"][:, 0]) / 1000, state["month"]
    seasons = np.roll(months, 1, axis=1).reshape(2, 4, 3, -1).sum(axis=2)
    layers = {
        "power_monthly": _means(months, "monthly", "month", np.arange(1, 13, dtype=np.int32)),
        "power_seasonal": _means(seasons, "seasonal", "season", np.array(SEASONS)),
    }
    for name in ("monthly", "seasonal"):
        index = np.ptp(layers[f"power_{name}"].values, axis=1) / mean
        layers[f"{name}_variability"] = Layer(index, "1", f"{name} variability index")
    if context.years:
        whole = (
            state["year"][1] >= _WHOLE_YEAR * np.array(list(context.years.values()))[:, np.newaxis]
        )
        years = np.array(list(context.years), dtype=np.int32)
        layers["power_yearly"] = _means(
            np.where(whole, state["year"], np.nan), "yearly", "year", years
        )
        yearly, count = layers["power_yearly"].values, whole.sum(axis=0)
        typical = np.nansum(yearly, axis=1) / np.where(count > 1, count, np.nan)
        spread = np.sqrt(np.nansum((yearly - typical[:, np.newaxis]) ** 2, axis=1) / count)
        layers["interannual_variability"] = Layer(spread / typical, "1", "interannual variability")
    return layers


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    wet = result["power_mean"].notnull()
    if (wet & result["power_monthly"].isnull()).any():
        yield Note("Where a month or a season has no data, its variability index is blank.", True)
    if not context.years:
        yield Note(
            "A climate has no years, so there are no yearly means or interannual variability."
        )
    elif (wet & result["power_yearly"].isnull()).any():
        yield Note(
            "A year with under 95 % of its data has no yearly mean, and the interannual "
            "variability needs two that have."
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
