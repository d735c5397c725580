"""Make the charts of the tables that `--calibrate` and `--across` store in a result."""

import calendar
from collections.abc import Iterator, Mapping
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from .._plugins.data import Chart
from .._results.tables import CALIBRATION_QUANTILES, MONTHLY_TOTAL


def _draw_calibration_quantiles(table: pd.DataFrame, figure: Figure) -> None:
    units_by_name = {"hs": "m", "te": "s"}
    for ax, (name, units) in zip(figure.subplots(1, 2), units_by_name.items(), strict=True):
        model = table[f"{name}_model"]
        buoy = table[f"{name}_buoy"]
        limits = 0.9 * min(model.min(), buoy.min()), 1.04 * max(model.max(), buoy.max())
        ax.plot(limits, limits, color="C1", linewidth=1, label="1:1 line")
        ax.plot(buoy, model, ".", markersize=4, label="Percentiles before calibration")
        ax.set(xlim=limits, ylim=limits, aspect=1)
        ax.set(xlabel=f"Buoy {name.title()} ({units})", ylabel=f"Input {name.title()} ({units})")
    figure.axes[0].legend(loc="upper left")


def _draw_monthly_total(table: pd.DataFrame, figure: Figure) -> None:
    ax = figure.subplots()
    ax.bar(table["month"], table["one_way_gw"], 0.6, label="One-way (towards the shore)")
    ax.plot(table["month"], table["net_gw"], "C1o-", label="Net (towards the shore minus away)")
    ax.plot(
        table["month"], table["unit_circle_gw"], "C7.--", label="Unit circle (ignores direction)"
    )
    ax.set_xticks(table["month"], calendar.month_abbr[1:])
    ax.set(ylabel="Mean power (GW)")
    ax.legend()


_CHARTS = {
    CALIBRATION_QUANTILES: ("Quantiles of the input and the buoy", _draw_calibration_quantiles),
    MONTHLY_TOTAL: ("Monthly mean wave power across the transect", _draw_monthly_total),
}


def make_table_charts(tables: Mapping[str, pd.DataFrame]) -> Iterator[Chart]:
    """Yield a chart for each of the tables that has one."""
    for name, (title, draw) in _CHARTS.items():
        if name in tables:
            yield Chart(name, title, tables[name], partial(draw, tables[name]))
