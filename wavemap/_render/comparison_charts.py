"""The charts of `wavemap compare`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from .._plugins.data import Chart
from . import style
from .site_charts import weighted_quantiles

Places = Mapping[str, Mapping[str, pd.DataFrame]]

_MOST_POINTS = 20_000
"""More would only overprint."""
_LONG_SERIES = 3000
"""About two samples to a pixel, beyond which a line is a smear."""
_SHARES = np.array([*np.arange(1, 100), 99.5, 99.9]) / 100


def _diagonal(ax: Axes, reference: str) -> None:
    top = max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.axline((0, 0), slope=1, color="gray", linewidth=0.7, zorder=0)
    ax.set(xlim=(0, top), ylim=(0, top), xlabel=reference, ylabel="Each case", aspect=1)


def _draw_scatter(comparison: xr.Dataset, figure: Figure) -> None:
    labels = comparison["case"].values.tolist()
    for ax, name in zip(figure.subplots(1, 2), ("power_mean", "power_cov"), strict=True):
        cases = comparison[name].values.reshape(len(labels), -1)
        cases = cases[:, np.isfinite(cases[0])]
        cases = cases[:, :: cases.shape[1] // _MOST_POINTS + 1]
        for n in range(1, len(labels)):
            ax.plot(
                cases[0],
                cases[n],
                "o",
                color=f"C{n}",
                markersize=7 if np.isfinite(cases[n]).sum() < 30 else 3,
                alpha=0.6,
                markeredgewidth=0,
                label=labels[n],
                rasterized=True,
            )
        _diagonal(ax, labels[0])
        ax.set_title(style.label_of(comparison[name]), size=8)
    figure.legend(
        *ax.get_legend_handles_labels(),
        loc="outside upper left",
        bbox_to_anchor=(0.01, 0.88),
        ncols=4,
    )


def _draw_series(places: Places, colours: Mapping[str, str], figure: Figure) -> None:
    for ax, (place, cases) in zip(
        figure.subplots(len(places), squeeze=False)[:, 0], places.items(), strict=True
    ):
        for label, samples in cases.items():
            series = samples.set_index("time")["power"]
            if len(series) > _LONG_SERIES:
                series = series.resample("D" if len(series) < 4 * _LONG_SERIES else "7D").mean()
                ax.set_ylabel(
                    f"{'Daily' if len(samples) < 4 * _LONG_SERIES else 'Weekly'} mean power (kW/m)"
                )
            ax.plot(series.index, series, color=colours[label], linewidth=0.9, label=label)
        ax.set(ylabel=ax.get_ylabel() or "Wave power (kW/m)", ylim=0)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
        ax.set_title(place, loc="left")
        ax.legend()


def _draw_quantiles(table: pd.DataFrame, colours: Mapping[str, str], figure: Figure) -> None:
    places = table.groupby("place", sort=False)
    reference, *others = table.columns[2:]
    for ax, (place, rows) in zip(
        figure.subplots(1, len(places), squeeze=False)[0], places, strict=True
    ):
        for label in others:
            ax.plot(
                rows[reference], rows[label], "o", color=colours[label], markersize=3, label=label
            )
        ends = rows[table.columns[2:]].max(axis=None) * np.array([1e-3, 1.3])
        ax.plot(ends, ends, color="gray", linewidth=0.7, zorder=0)
        ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends, aspect=1)
        ax.set(xlabel=f"{reference} (kW/m)", ylabel="Each case (kW/m)")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set(major_formatter="{x:g}", minor_formatter="")
        ax.set_title(place, loc="left")
    ax.legend()


def comparison_charts(comparison: xr.Dataset, places: Places) -> Iterator[Chart]:
    """`places` holds each case's sea states at the sites, if there are any."""
    colours = {label: f"C{n}" for n, label in enumerate(comparison["case"].values.tolist())}
    yield Chart(
        "scatter",
        "Each case against the reference",
        pd.DataFrame(),
        partial(_draw_scatter, comparison),
    )
    dated = {
        place: {label: s for label, s in cases.items() if "time" in s}
        for place, cases in places.items()
    }
    if dated := {place: cases for place, cases in dated.items() if cases}:
        yield Chart(
            "time_series",
            "Wave power in time",
            pd.DataFrame(),
            partial(_draw_series, dated, colours),
        )
    frames = [
        pd.DataFrame(
            {"place": place, "percentile": 100 * _SHARES}
            | {label: weighted_quantiles(s, _SHARES) for label, s in cases.items()}
        )
        for place, cases in places.items()
        if len(cases) > 1
    ]
    if frames:
        table = pd.concat(frames)
        yield Chart(
            "quantiles",
            "Quantiles of power, from 1 % to 99.9 %",
            table,
            partial(_draw_quantiles, table, colours),
        )
