"""The charts of `wavemap site` that need no plugin."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from .. import physics
from .._compiled import Array
from .._plugins.data import Chart
from . import style

_HS_STEP, _TE_STEP = 0.5, 1.0
"""In m and s: the classes of IEC TS 62600-101."""
_NEGLIGIBLE = 1e-7
"""The share of the time and of the energy at which a distribution's tail is cut."""


def weighted_quantiles(samples: pd.DataFrame, shares: Array) -> Array:
    return np.asarray(
        np.quantile(samples["power"], shares, weights=samples["weight"], method="inverted_cdf")
    )


def _bins_on_both_sides(values: "pd.Series[float]", width: float) -> tuple[Array, Array]:
    """Return each value's bin twice, or for a value on a boundary the bins below and above it."""
    lower, upper = (np.floor(values.to_numpy() / width + margin) for margin in (-1e-5, 1e-5))
    return np.maximum(lower, 0).astype(int), upper.astype(int)


def _shares(samples: pd.DataFrame, weights: "pd.Series[float]") -> Array:
    """Return the percent in each bin of (Hs, Te). Calms are in the first bin of both.

    A sea state on a boundary is shared equally between the bins, as it is in a fitted table.
    """
    rows = _bins_on_both_sides(samples["hs"], _HS_STEP)
    columns = _bins_on_both_sides(samples["te"].where(samples["hs"] > 0, 0), _TE_STEP)
    share = np.zeros((max(rows[1].max(), 1) + 1, max(columns[1].max(), 1) + 1))
    for corner in itertools.product(rows, columns):
        np.add.at(share, corner, 100 / 4 * weights / weights.sum())
    return share


def _centres(count: int, step: float) -> Array:
    return (np.arange(count) + 0.5) * step


def _hs_factor(samples: pd.DataFrame, share: Array) -> float:
    """What the heights of the classes' centres need, to give the sea states' own mean Hs² Te."""
    own = np.average(samples["hs"] ** 2 * samples["te"], weights=samples["weight"])
    centres = _centres(len(share), _HS_STEP) ** 2 @ share @ _centres(share.shape[1], _TE_STEP)
    return float(np.sqrt(100 * own / centres))


def _scatter(name: str, title: str, share: Array, corner: str, calm: float = 0) -> Chart:
    """`calm` is the percent in the first class that is flat calm."""
    heights, periods = (
        np.arange(size + 1) * step
        for size, step in zip(share.shape, (_HS_STEP, _TE_STEP), strict=True)
    )
    table = pd.DataFrame(share, columns=[f"{te:g}" for te in _centres(share.shape[1], _TE_STEP)])
    table.insert(0, f"Hs (m) / Te (s) in {corner}", _centres(len(share), _HS_STEP))
    share = share.copy()
    share[0, 0] = round(share[0, 0] - calm, 9)

    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        if calm:
            ax.set_title(f"Flat calm for the other {calm:.3g} % of the time", loc="left")
        mesh = ax.pcolormesh(
            periods, heights, np.ma.masked_equal(share, 0), cmap=style.colour_map("matter"), vmin=0
        )
        for up, across in zip(*np.nonzero(share >= 0.05), strict=True):
            colour = "white" if share[up, across] > share.max() / 2 else "black"
            centre = (across + 0.5) * _TE_STEP, (up + 0.5) * _HS_STEP
            ax.text(
                *centre, f"{share[up, across]:.1f}", ha="center", va="center", size=6, color=colour
            )
        ax.set(
            xlabel="Te (s)",
            ylabel="Hs (m)",
            xlim=(periods[np.argmax(share.any(axis=0))], periods[-1]),
        )
        ax.locator_params(axis="x", integer=True)
        figure.colorbar(mesh, label="%")

    return Chart(name, title, table, draw)


def _exceedance(samples: pd.DataFrame) -> Chart:
    percent = np.array([0.1, 0.2, 0.5, *range(1, 100)])
    table = pd.DataFrame(
        {"percent_of_time": percent, "power": weighted_quantiles(samples, 1 - percent / 100)}
    )

    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        ax.plot(percent, table["power"])
        ax.axhline(
            np.average(samples["power"], weights=samples["weight"]), color="C1", label="mean"
        )
        ax.set(
            xlabel="Share of the time that it is exceeded (%)",
            ylabel="Wave power (kW/m)",
            xlim=(0, 100),
        )
        ax.set_yscale("log" if table["power"].min() > 0 else "linear")
        ax.yaxis.set(major_formatter="{x:g}", minor_formatter="")
        ax.grid(alpha=0.3)
        ax.legend()

    return Chart("exceedance", "Exceedance of wave power", table, draw)


def sea_state_charts(samples: pd.DataFrame) -> Iterator[Chart]:
    if samples["power"].isna().all():  # The record has Hs alone.
        return
    weight, energy = samples["weight"], samples["weight"] * samples["power"]
    matters = (weight > _NEGLIGIBLE * weight.sum()) | (energy > _NEGLIGIBLE * energy.sum())
    seas = samples[(matters | samples["seconds"].notna()) & samples["te"].notna()]
    if (seas["hs"] > 0).any():
        share = _shares(seas, seas["weight"])
        yield _scatter(
            "scatter_occurrence",
            "Occurrence of sea states (% of the time)",
            share,
            f"% of the time with Hs factor {_hs_factor(seas, share):.5f}",
            100 * np.average(seas["hs"] == 0, weights=seas["weight"]),
        )
        yield _scatter(
            "scatter_energy",
            "Energy by sea state (% of the total)",
            _shares(seas, energy[seas.index]),
            "% of the energy",
        )
    yield _exceedance(samples)


def elevation_charts(record: xr.DataArray) -> Iterator[Chart]:
    elevation, step = record.values, float(record.attrs["step"])
    waves = physics.wave_statistics(elevation, step)
    frequency, density = physics.elevation_spectrum(elevation, step)
    whole = physics.spectral_parameters(frequency, density)
    peak = frequency[np.argmax(density)]
    band = (frequency > peak / 2) & (frequency < 1.5 * peak)
    nu = physics.spectral_parameters(frequency[band], density[band]).nu
    heights = np.sort(waves.heights)[::-1]
    seen = np.arange(1, heights.size + 1) / (heights.size + 1)
    rayleigh = physics.rayleigh_exceedance(heights, waves.hm0)
    facts = {
        "Hm0 (m)": (waves.hm0, waves.hm0),
        "H1/3 (m)": (waves.h_third, waves.hm0 * physics.rayleigh_mean_of_highest(1 / 3)),
        "H1/10 (m)": (waves.h_tenth, waves.hm0 * physics.rayleigh_mean_of_highest(1 / 10)),
        "Hmax (m)": (waves.h_max, waves.hm0 * np.sqrt(np.log(heights.size) / 2)),
        "Tz (s)": (waves.tz, whole.tz),
        "Tc (s)": (waves.tc, whole.tc),
        "Waves in a group": (waves.group_length, physics.mean_group_length(nu)),
    }
    statistics = pd.DataFrame(
        [(name, *pair) for name, pair in facts.items()], columns=["statistic", "record", "theory"]
    )

    def draw_spectrum(figure: Figure) -> None:
        ax = figure.subplots()
        ax.fill_between(frequency, density, alpha=0.6)
        ax.set(
            xlabel="Frequency (Hz)",
            ylabel="Variance density (m²/Hz)",
            xlim=(0, min(5 * peak, frequency[-1])),
            ylim=0,
        )

    def draw_heights(figure: Figure) -> None:
        ax = figure.subplots()
        ax.plot(heights, seen, ".", label=f"{heights.size:,} zero-upcrossing waves")
        ax.plot(heights, rayleigh, label=f"Rayleigh, Hm0 = {waves.hm0:.2f} m")
        ax.set(xlabel="Wave height (m)", ylabel="Probability of a higher wave", yscale="log")
        ax.yaxis.set(major_formatter="{x:g}", minor_formatter="")
        ax.legend()

    def draw_statistics(figure: Figure) -> None:
        ax = figure.subplots()
        for offset, column in ((-0.2, "record"), (0.2, "theory")):
            ax.bar_label(
                ax.barh(np.arange(len(facts)) + offset, statistics[column], 0.4, label=column),
                fmt="%.2f",
                padding=2,
            )
        ax.set_yticks(range(len(facts)), list(facts))
        ax.invert_yaxis()
        ax.legend()

    yield Chart(
        "spectrum",
        "Spectrum",
        pd.DataFrame({"frequency": frequency, "density": density}),
        draw_spectrum,
    )
    table = pd.DataFrame({"height": heights, "exceedance": seen, "rayleigh": rayleigh})
    yield Chart("wave_heights", "Heights of single waves", table, draw_heights)
    yield Chart(
        "wave_statistics", "Single waves beside narrow-band theory", statistics, draw_statistics
    )
