"""Set the wind methods against the waves at 24 places, and update docs/accuracy.md.

python benchmarks/winds.py FOLDER
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import wavemap
from pages import DOCS, Row, write_table
from wavemap_plugins.methods import growth
from wind_places import Place, read_places

METHODS = "pm-wind", "wind-sea"
LONGEST_FETCHES = range(250, 701, 50)


def ratios(place: Place, method: str, fitted: bool = False) -> pd.Series:
    """Of the mean and the COV to the waves' own."""
    wind, height = place.make_wind_dataset(), {"wind_height": place.wind_height}
    data, height = (wavemap.fit(wind, **height), {}) if fitted else (wind, height)
    result, power = wavemap.assess(data, method=method, **height), place.power
    found = {
        "mean": result["power_mean"].item() / power.mean(),
        "cov": result["power_cov"].item() / (power.std(ddof=0) / power.mean()),
        "exposure": result["swell_exposure"].item() if "swell_exposure" in result else np.nan,
    }
    return pd.Series(found)


def scores(sites: list[Place], method: str, fitted: bool = False) -> pd.DataFrame:
    return pd.DataFrame([ratios(place, method, fitted) for place in sites])


def each_place(sites: list[Place], found: dict[str, pd.DataFrame]) -> Iterator[Row]:
    ours = "`wind-sea`", "its COV", "`swell_exposure`"
    yield "place", "sea", "waves, kW/m", "their COV", "`pm-wind`", "its COV", *ours
    table = np.hstack([found["pm-wind"][["mean", "cov"]], found["wind-sea"]])
    for place, row in zip(sites, table, strict=True):
        mean, spread = place.power.mean(), place.power.std(ddof=0)
        figures = (f"{value:.2f}" for value in (spread / mean, *row))
        yield place.name, place.sea or "open ocean", f"{mean:.3g}", *figures


def each_sea_left_out(local: list[Place]) -> tuple[pd.DataFrame, list[int]]:
    """Each place's ratios with the longest fetch that suits the other seas best."""
    trials, seas = {}, np.array([place.sea for place in local])
    for km in LONGEST_FETCHES:
        with mock.patch.object(growth, "LONGEST_FETCH", 1000 * km):
            trials[km] = scores(local, "wind-sea")
    errors = pd.DataFrame({km: np.log(own["mean"]) ** 2 for km, own in trials.items()})
    chosen = [errors[seas != sea].mean().idxmin() for sea in seas]
    return pd.DataFrame([trials[km].iloc[n] for n, km in enumerate(chosen)]), chosen


def summary(local: list[Place], found: dict[str, pd.DataFrame]) -> Iterator[Row]:
    held_out, chosen = each_sea_left_out(local)
    trials = {
        "`pm-wind`": found["pm-wind"][: len(local)],
        "`wind-sea`, in-sample": found["wind-sea"][: len(local)],
        "the same, from a fitted climate": scores(local, "wind-sea", fitted=True),
        f"its longest fetch fitted without each sea ({min(chosen)}–{max(chosen)} km)": held_out,
    }
    yield f"at the {len(local)} local places", "within 25 %", "median error", "COV within 25 %"
    for title, own in trials.items():
        error = abs(own[["mean", "cov"]] - 1)
        mean, cov = (error <= 0.25).sum()
        yield title, str(mean), f"{100 * error['mean'].median():.0f} %", str(cov)


def draw(sites: list[Place], found: dict[str, pd.DataFrame]) -> None:
    figure, ends = Figure((7.6, 4), 130, layout="constrained"), np.array([0.01, 200])
    truth = np.array([place.power.mean() for place in sites])
    is_local = np.array([bool(place.sea) for place in sites])
    for ax, method in zip(figure.subplots(1, 2, sharey=True), METHODS, strict=True):
        power = truth * found[method]["mean"]
        ax.fill_between(ends, 0.75 * ends, 1.25 * ends, color="0.85", label="within 25 %")
        ax.loglog(truth[is_local], power[is_local], "o", ms=5, label="local wind makes the waves")
        ax.loglog(truth[~is_local], power[~is_local], "^", mfc="none", label="open ocean")
        ax.set(title=method, xlim=ends, ylim=ends, aspect=1, xlabel="From the waves (kW/m)")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter("{x:g}")
    figure.axes[0].set_ylabel("Mean power from the wind (kW/m)")
    figure.axes[0].legend(frameon=False, loc="lower right", fontsize=8)
    figure.savefig(DOCS / "images/wind.png")


if __name__ == "__main__":
    warnings.simplefilter("ignore", wavemap.WavemapWarning)
    sites = sorted(read_places(Path(sys.argv[1])), key=lambda place: place.sea is None)
    found = {method: scores(sites, method) for method in METHODS}
    write_table("wind places", each_place(sites, found))
    write_table("wind summary", summary([place for place in sites if place.sea], found))
    draw(sites, found)
