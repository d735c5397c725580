"""Compare the wind methods with the waves at 24 places, and update docs/accuracy.md.

    python benchmarks/winds.py FOLDER

FOLDER holds the real files. A place is "local" if it lies in an enclosed sea, where the local wind
makes the waves.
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

METHODS = ("pm-wind", "wind-sea")
# The values of the longest fetch that are tried in the cross-validation.
LONGEST_FETCHES_KM = range(250, 701, 50)


def compute_cov(power: pd.Series) -> float:
    return power.std(ddof=0) / power.mean()


def score_place(place: Place, method: str, from_climate: bool) -> dict[str, float]:
    """Return the ratios of a method's mean power and COV to those of the waves.

    With `from_climate`, the method is given a distribution that was fitted to the wind.
    """
    wind = place.make_wind_dataset()
    if from_climate:
        result = wavemap.assess(wavemap.fit(wind, wind_height=place.wind_height), method=method)
    else:
        result = wavemap.assess(wind, method=method, wind_height=place.wind_height)
    return {
        "mean": result["power_mean"].item() / place.power.mean(),
        "cov": result["power_cov"].item() / compute_cov(place.power),
        "exposure": result["swell_exposure"].item() if "swell_exposure" in result else np.nan,
    }


def score_places(places: list[Place], method: str, from_climate: bool = False) -> pd.DataFrame:
    return pd.DataFrame([score_place(place, method, from_climate) for place in places])


def tabulate_places(places: list[Place], scores: dict[str, pd.DataFrame]) -> Iterator[Row]:
    ratio_titles = [f"`{method}` {name} ratio" for method in METHODS for name in ("power", "COV")]
    yield "place", "sea", "wave power, kW/m", "COV", *ratio_titles, "`swell_exposure`"
    table = np.hstack([scores["pm-wind"][["mean", "cov"]], scores["wind-sea"]])
    for place, row in zip(places, table, strict=True):
        figures = [f"{value:.2f}" for value in (compute_cov(place.power), *row)]
        yield place.name, place.sea or "open ocean", f"{place.power.mean():.3g}", *figures


def cross_validate_longest_fetch(local_places: list[Place]) -> tuple[pd.DataFrame, list[int]]:
    """Score each place with the longest fetch that suits the other seas best.

    Return the scores, and the fetch in km that was chosen for each place.
    """
    scores_by_fetch = {}
    for km in LONGEST_FETCHES_KM:
        with mock.patch.object(growth, "LONGEST_FETCH", 1000 * km):
            scores_by_fetch[km] = score_places(local_places, "wind-sea")
    squared_log_errors = pd.DataFrame(
        {km: np.log(scores["mean"]) ** 2 for km, scores in scores_by_fetch.items()}
    )
    seas = np.array([place.sea for place in local_places])
    chosen_fetches = [squared_log_errors[seas != sea].mean().idxmin() for sea in seas]
    rows = [scores_by_fetch[km].iloc[index] for index, km in enumerate(chosen_fetches)]
    return pd.DataFrame(rows), chosen_fetches


def tabulate_summary(local_places: list[Place], scores: dict[str, pd.DataFrame]) -> Iterator[Row]:
    """Count the local places that are within 25 %. They must be the first rows of `scores`."""
    count = len(local_places)
    validated, fetches = cross_validate_longest_fetch(local_places)
    from_climate = score_places(local_places, "wind-sea", from_climate=True)
    fetch_range = f"{min(fetches)}–{max(fetches)} km"
    cases = {
        "`pm-wind`": scores["pm-wind"][:count],
        "`wind-sea`, in-sample": scores["wind-sea"][:count],
        "`wind-sea`, from a fitted climate": from_climate,
        f"`wind-sea`, cross-validated (longest fetch {fetch_range})": validated,
    }
    yield f"at the {count} local places", "mean within 25 %", "median error", "COV within 25 %"
    for title, ratios in cases.items():
        errors = abs(ratios[["mean", "cov"]] - 1)
        good_means, good_covs = (errors <= 0.25).sum()
        yield title, str(good_means), f"{100 * errors['mean'].median():.0f} %", str(good_covs)


def draw_scatter_plots(places: list[Place], scores: dict[str, pd.DataFrame]) -> None:
    figure = Figure((7.6, 4), 130, layout="constrained")
    limits = np.array([0.01, 200])
    wave_power = np.array([place.power.mean() for place in places])
    is_local = np.array([bool(place.sea) for place in places])
    for ax, method in zip(figure.subplots(1, 2, sharey=True), METHODS, strict=True):
        estimate = wave_power * scores[method]["mean"]
        ax.fill_between(limits, 0.75 * limits, 1.25 * limits, color="0.85", label="within 25 %")
        label = "local wind makes the waves"
        ax.loglog(wave_power[is_local], estimate[is_local], "o", ms=5, label=label)
        ax.loglog(wave_power[~is_local], estimate[~is_local], "^", mfc="none", label="open ocean")
        ax.set(title=method, xlim=limits, ylim=limits, aspect=1, xlabel="From the waves (kW/m)")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter("{x:g}")
    figure.axes[0].set_ylabel("Mean power from the wind (kW/m)")
    figure.axes[0].legend(frameon=False, loc="lower right", fontsize=8)
    figure.savefig(DOCS / "images/wind.png")


def main(data: Path) -> None:
    warnings.simplefilter("ignore", wavemap.WavemapWarning)
    places = sorted(read_places(data), key=lambda place: place.sea is None)
    local_places = [place for place in places if place.sea]
    scores = {method: score_places(places, method) for method in METHODS}
    write_table("wind places", tabulate_places(places, scores))
    write_table("wind summary", tabulate_summary(local_places, scores))
    draw_scatter_plots(places, scores)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
