"""Make the charts of `wavemap compare`: scatter plots, time series and quantile plots."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from .._plugins.data import Chart
from .site_charts import compute_power_quantiles
from .style import shorten_case_labels

# Sea states, by the name of the site and then by the label of the case.
SiteSamples = Mapping[str, Mapping[str, pd.DataFrame]]

# More points would only cover each other.
_MAX_POINTS = 20_000
# This is about two samples to a pixel. A longer series is averaged, or its line would be a smear.
_MAX_SERIES_LENGTH = 3000
_QUANTILE_LEVELS = np.array([*np.arange(1, 100), 99.5, 99.9]) / 100
_SCATTER_TITLES = {
    "power_mean": "Mean wave power (kW/m)",
    "power_cov": "COV (standard deviation / mean)",
}


def _label_axes(ax: Axes, labels: Sequence[str], units: str = "") -> None:
    """Name the reference, which is the first of the labels, and the cases that are compared."""
    compared = labels[1] if len(labels) == 2 else "Cases in the legend"
    ax.set(xlabel=f"Reference, {labels[0]}{units}", ylabel=f"{compared}{units}")


def _draw_diagonal(ax: Axes) -> None:
    top = max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.axline((0, 0), slope=1, color="gray", linewidth=0.7, zorder=0)
    ax.set(xlim=(0, top), ylim=(0, top), aspect=1)


def _draw_scatter(comparison: xr.Dataset, figure: Figure) -> None:
    labels = list(shorten_case_labels(comparison["case"].values.tolist()).values())
    for ax, (name, title) in zip(figure.subplots(1, 2), _SCATTER_TITLES.items(), strict=True):
        values = comparison[name].values.reshape(len(labels), -1)
        values = values[:, np.isfinite(values[0])]
        stride = values.shape[1] // _MAX_POINTS + 1
        values = values[:, ::stride]
        for case in range(1, len(labels)):
            ax.plot(
                values[0],
                values[case],
                "o",
                color=f"C{case}",
                markersize=7 if np.isfinite(values[case]).sum() < 30 else 3,
                alpha=0.6,
                markeredgewidth=0,
                label=labels[case],
                rasterized=True,
            )
        _draw_diagonal(ax)
        _label_axes(ax, labels)
        ax.set_title(title)
    figure.axes[0].legend(loc="best", frameon=True).set_in_layout(False)


def _draw_series(site_samples: SiteSamples, colours: Mapping[str, str], figure: Figure) -> None:
    names = shorten_case_labels(list(colours))
    axes = figure.subplots(len(site_samples), squeeze=False)[:, 0]
    for ax, (site, samples_by_case) in zip(axes, site_samples.items(), strict=True):
        y_label = "Wave power (kW/m)"
        for label, samples in samples_by_case.items():
            series = samples.set_index("time")["power"]
            if len(series) >= 4 * _MAX_SERIES_LENGTH:
                series = series.resample("7D").mean()
                y_label = "Weekly mean power (kW/m)"
            elif len(series) > _MAX_SERIES_LENGTH:
                series = series.resample("D").mean()
                y_label = "Daily mean power (kW/m)"
            ax.plot(series.index, series, color=colours[label], linewidth=0.9, label=names[label])
        ax.set(ylabel=y_label, ylim=0)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
        ax.set_title(site, loc="left")
        ax.legend()


def _draw_quantiles(table: pd.DataFrame, colours: Mapping[str, str], figure: Figure) -> None:
    sites = table.groupby("place", sort=False)
    case_labels = table.columns[2:]
    reference = case_labels[0]
    names = shorten_case_labels(list(colours))
    axes = figure.subplots(1, len(sites), squeeze=False)[0]
    for ax, (site, rows) in zip(axes, sites, strict=True):
        for label in case_labels[1:]:
            ax.plot(
                rows[reference],
                rows[label],
                "o",
                color=colours[label],
                markersize=3,
                label=names[label],
            )
        limits = rows[case_labels].max(axis=None) * np.array([1e-3, 1.3])
        ax.plot(limits, limits, color="gray", linewidth=0.7, zorder=0)
        ax.set(xscale="log", yscale="log", xlim=limits, ylim=limits, aspect=1)
        _label_axes(ax, [names[label] for label in case_labels], " (kW/m)")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set(major_formatter="{x:g}", minor_formatter="")
        ax.set_title(site, loc="left")
    ax.legend()


def _select_dated_samples(site_samples: SiteSamples) -> SiteSamples:
    """Keep only the cases whose samples have times, and the sites that have such a case."""
    selection = {}
    for site, samples_by_case in site_samples.items():
        dated = {label: samples for label, samples in samples_by_case.items() if "time" in samples}
        if dated:
            selection[site] = dated
    return selection


def _tabulate_quantiles(site: str, samples_by_case: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    columns = {"place": site, "percentile": 100 * _QUANTILE_LEVELS}
    for label, samples in samples_by_case.items():
        columns[label] = compute_power_quantiles(samples, _QUANTILE_LEVELS)
    return pd.DataFrame(columns)


def make_comparison_charts(comparison: xr.Dataset, site_samples: SiteSamples) -> Iterator[Chart]:
    """Yield the charts of a comparison. With no `site_samples` there is only the scatter plot."""
    labels = comparison["case"].values.tolist()
    colours = {label: f"C{case}" for case, label in enumerate(labels)}
    draw = partial(_draw_scatter, comparison)
    title = "Mean power and COV compared with the reference"
    if comparison["power_mean"][0].size > 1:
        title = "Comparison with the reference, cell by cell"
    yield Chart("scatter", title, pd.DataFrame(), draw)

    dated_samples = _select_dated_samples(site_samples)
    if dated_samples:
        draw = partial(_draw_series, dated_samples, colours)
        yield Chart("time_series", "Time series of wave power", pd.DataFrame(), draw)

    quantile_tables = [
        _tabulate_quantiles(site, samples_by_case)
        for site, samples_by_case in site_samples.items()
        if len(samples_by_case) > 1
    ]
    if quantile_tables:
        table = pd.concat(quantile_tables)
        draw = partial(_draw_quantiles, table, colours)
        yield Chart("quantiles", "Quantiles of wave power, from 1 % to 99.9 %", table, draw)
