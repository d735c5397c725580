"""Make the charts of `wavemap site` that do not come from a plugin.

`samples` is a table with a row for each sea state, and the columns `hs` (m), `te` (s), `power`
(kW/m), `weight` and `seconds`.
"""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from .. import physics
from .._compiled import Array
from .._plugins.data import Chart
from .._results.wording import format_number, format_percent
from .colour_maps import get_colour_map

# The widths of the scatter table's bins in m and s, as in IEC TS 62600-101.
_HS_BIN_WIDTH = 0.5
_TE_BIN_WIDTH = 1.0
# A value that is within this fraction of a bin's width from a boundary counts as on the boundary.
_BOUNDARY_TOLERANCE = 1e-5
# The tail of a distribution is cut off below this fraction of both the time and the energy.
_NEGLIGIBLE_FRACTION = 1e-7
# A bin with less than this percentage would be labelled 0.0.
_MIN_LABELLED_PERCENT = 0.05


def compute_power_quantiles(samples: pd.DataFrame, levels: Array) -> Array:
    """Return the weighted quantiles of the power, at `levels` from 0 to 1."""
    return np.asarray(
        np.quantile(samples["power"], levels, weights=samples["weight"], method="inverted_cdf")
    )


def _find_bins_on_both_sides(values: "pd.Series[float]", width: float) -> tuple[Array, Array]:
    """Return each value's bin twice, or for a value on a boundary the bins below and above it."""
    position = values.to_numpy() / width
    lower = np.floor(position - _BOUNDARY_TOLERANCE)
    upper = np.floor(position + _BOUNDARY_TOLERANCE)
    return np.maximum(lower, 0).astype(int), upper.astype(int)


def _compute_scatter_table(samples: pd.DataFrame, weights: "pd.Series[float]") -> Array:
    """Return the percent in each bin of (Hs, Te). Calms are in the first bin of both.

    A sea state on a boundary is shared equally between the bins, as it is in a fitted table.
    """
    te = samples["te"].where(samples["hs"] > 0, 0)
    lower_rows, upper_rows = _find_bins_on_both_sides(samples["hs"], _HS_BIN_WIDTH)
    lower_columns, upper_columns = _find_bins_on_both_sides(te, _TE_BIN_WIDTH)
    percent = np.zeros((max(upper_rows.max(), 1) + 1, max(upper_columns.max(), 1) + 1))
    for bins in itertools.product((lower_rows, upper_rows), (lower_columns, upper_columns)):
        np.add.at(percent, bins, 100 / 4 * weights / weights.sum())
    return percent


def _compute_bin_centres(percent: Array) -> tuple[Array, Array]:
    """Return the Hs of each row of a scatter table, and the Te of each column."""
    row_count, column_count = percent.shape
    hs = (np.arange(row_count) + 0.5) * _HS_BIN_WIDTH
    te = (np.arange(column_count) + 0.5) * _TE_BIN_WIDTH
    return hs, te


def _compute_hs_factor(samples: pd.DataFrame, percent: Array) -> float:
    """Return the factor on the bins' Hs that gives the table the samples' mean of Hs² Te."""
    sample_mean = np.average(samples["hs"] ** 2 * samples["te"], weights=samples["weight"])
    hs, te = _compute_bin_centres(percent)
    table_sum = hs**2 @ percent @ te
    return float(np.sqrt(100 * sample_mean / table_sum))


def _draw_scatter_table(percent: Array, calm_percent: float, figure: Figure) -> None:
    """Draw a scatter table. Flat calm is taken out of the first bin, and stated in the title."""
    percent = percent.copy()
    percent[0, 0] = round(percent[0, 0] - calm_percent, 9)
    hs_centres, te_centres = _compute_bin_centres(percent)
    hs_edges = np.arange(hs_centres.size + 1) * _HS_BIN_WIDTH
    te_edges = np.arange(te_centres.size + 1) * _TE_BIN_WIDTH

    ax = figure.subplots()
    if calm_percent:
        ax.set_title(
            f"Calm (Hs = 0, not shown): {format_percent(calm_percent / 100)} of the time",
            loc="left",
        )
    mesh = ax.pcolormesh(
        te_edges, hs_edges, np.ma.masked_equal(percent, 0), cmap=get_colour_map("matter"), vmin=0
    )
    for row, column in np.argwhere(percent >= _MIN_LABELLED_PERCENT):
        value = percent[row, column]
        colour = "white" if value > percent.max() / 2 else "black"
        centre = te_centres[column], hs_centres[row]
        ax.text(*centre, f"{value:.1f}", ha="center", va="center", size=6, color=colour)
    first_used_column = np.argmax(percent.any(axis=0))
    ax.set(
        xlabel="Energy period, Te (s)",
        ylabel="Significant wave height, Hs (m)",
        xlim=(te_edges[first_used_column], te_edges[-1]),
    )
    ax.locator_params(axis="x", integer=True)
    label = f"Share (%). Bins below {_MIN_LABELLED_PERCENT:g} % have no number."
    figure.colorbar(mesh, label=label)


def _make_scatter_chart(
    name: str, title: str, percent: Array, units: str, calm_percent: float = 0
) -> Chart:
    """Return the chart of a scatter table. `units` goes in the corner cell of its CSV file."""
    hs_centres, te_centres = _compute_bin_centres(percent)
    table = pd.DataFrame(percent, columns=[f"{te:g}" for te in te_centres])
    table.insert(0, f"Hs (m) / Te (s) in {units}", hs_centres)
    return Chart(name, title, table, partial(_draw_scatter_table, percent, calm_percent))


def _make_exceedance_chart(samples: pd.DataFrame, mean: float) -> Chart:
    percent = np.array([0.1, 0.2, 0.5, *range(1, 100)])
    power = compute_power_quantiles(samples, 1 - percent / 100)
    table = pd.DataFrame({"percent_of_time": percent, "power": power})

    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        ax.plot(percent, table["power"], label="Power that is exceeded")
        ax.axhline(mean, color="C1", label=f"Mean wave power: {format_number(mean)} kW/m")
        ax.set(
            xlabel="Probability of exceedance (% of the time)",
            ylabel="Wave power (kW/m)",
            xlim=(0, 100),
        )
        ax.set_yscale("log" if table["power"].min() > 0 else "linear")
        ax.yaxis.set(major_formatter="{x:g}", minor_formatter="")
        ax.grid(alpha=0.3)
        ax.legend()

    return Chart("exceedance", "Exceedance curve of wave power", table, draw)


def make_sea_state_charts(samples: pd.DataFrame, result: xr.Dataset) -> Iterator[Chart]:
    """Yield the scatter tables of occurrence and of energy, and the exceedance curve of power."""
    if samples["power"].isna().all():  # The record has Hs alone.
        return
    weight = samples["weight"]
    energy = weight * samples["power"]
    has_weight = weight > _NEGLIGIBLE_FRACTION * weight.sum()
    has_energy = energy > _NEGLIGIBLE_FRACTION * energy.sum()
    is_from_record = samples["seconds"].notna()
    sea_states = samples[(has_weight | has_energy | is_from_record) & samples["te"].notna()]
    if (sea_states["hs"] > 0).any():
        occurrence = _compute_scatter_table(sea_states, sea_states["weight"])
        yield _make_scatter_chart(
            "scatter_occurrence",
            "Occurrence of sea states (% of the time)",
            occurrence,
            f"% of the time with Hs factor {_compute_hs_factor(sea_states, occurrence):.5f}",
            calm_percent=100 * np.average(sea_states["hs"] == 0, weights=sea_states["weight"]),
        )
        yield _make_scatter_chart(
            "scatter_energy",
            "Wave energy by sea state (% of the total)",
            _compute_scatter_table(sea_states, energy[sea_states.index]),
            "% of the energy",
        )
    yield _make_exceedance_chart(samples, result["power_mean"].item())


def _make_spectrum_chart(frequency: Array, density: Array) -> Chart:
    peak_frequency = frequency[np.argmax(density)]

    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        ax.fill_between(frequency, density, alpha=0.6)
        ax.set(
            xlabel="Frequency (Hz)",
            ylabel="Variance density (m²/Hz)",
            xlim=(0, min(5 * peak_frequency, frequency[-1])),
            ylim=0,
        )

    table = pd.DataFrame({"frequency": frequency, "density": density})
    return Chart("spectrum", "Wave spectrum", table, draw)


def _make_wave_height_chart(waves: Any) -> Chart:
    """Compare the exceedance of single wave heights with the Rayleigh distribution."""
    heights = np.sort(waves.heights)[::-1]
    exceedance = np.arange(1, heights.size + 1) / (heights.size + 1)
    rayleigh = physics.rayleigh_exceedance(heights, waves.hm0)

    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        ax.plot(heights, exceedance, ".", label=f"{heights.size:,} zero-upcrossing waves")
        ax.plot(
            heights, rayleigh, label=f"Rayleigh distribution, Hm0 = {format_number(waves.hm0)} m"
        )
        ax.set(xlabel="Wave height (m)", ylabel="Probability of exceedance", yscale="log")
        ax.yaxis.set(major_formatter="{x:g}", minor_formatter="")
        ax.legend()

    table = pd.DataFrame({"height": heights, "exceedance": exceedance, "rayleigh": rayleigh})
    return Chart("wave_heights", "Distribution of individual wave heights", table, draw)


def _make_wave_statistics_chart(waves: Any, frequency: Array, density: Array) -> Chart:
    """Compare the statistics of single waves with those that the spectrum predicts."""
    parameters = physics.spectral_parameters(frequency, density)
    # The length of a wave group is predicted from the spectral width near the peak.
    peak_frequency = frequency[np.argmax(density)]
    is_near_peak = (frequency > peak_frequency / 2) & (frequency < 1.5 * peak_frequency)
    peak_width = physics.spectral_parameters(frequency[is_near_peak], density[is_near_peak]).nu
    rows = [
        ("Hm0 (m)", waves.hm0, waves.hm0),
        ("H1/3 (m)", waves.h_third, waves.hm0 * physics.rayleigh_mean_of_highest(1 / 3)),
        ("H1/10 (m)", waves.h_tenth, waves.hm0 * physics.rayleigh_mean_of_highest(1 / 10)),
        ("Hmax (m)", waves.h_max, waves.hm0 * np.sqrt(np.log(waves.heights.size) / 2)),
        ("Tz (s)", waves.tz, parameters.tz),
        ("Tc (s)", waves.tc, parameters.tc),
        ("Waves in a group", waves.group_length, physics.mean_group_length(peak_width)),
    ]
    table = pd.DataFrame(rows, columns=["statistic", "record", "theory"])

    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        series = ((-0.2, "record", "Measured"), (0.2, "theory", "Narrow-band theory"))
        for offset, column, label in series:
            bars = ax.barh(np.arange(len(table)) + offset, table[column], 0.4, label=label)
            ax.bar_label(bars, fmt=format_number, padding=2)
        ax.set_yticks(range(len(table)), list(table["statistic"]))
        ax.invert_yaxis()
        ax.legend()

    return Chart("wave_statistics", "Wave statistics, measured and from theory", table, draw)


def make_elevation_charts(record: xr.DataArray) -> Iterator[Chart]:
    """Yield the charts of a record of surface elevation: its spectrum and its single waves."""
    time_step = float(record.attrs["step"])
    waves = physics.wave_statistics(record.values, time_step)
    frequency, density = physics.elevation_spectrum(record.values, time_step)
    yield _make_spectrum_chart(frequency, density)
    yield _make_wave_height_chart(waves)
    yield _make_wave_statistics_chart(waves, frequency, density)
