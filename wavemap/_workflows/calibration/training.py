"""The ratios of the buoy's quantiles to the model's, and how well they do on other years."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ... import physics
from ..._compiled import Array
from ..._domain.quantile_mapping import RANKS, QuantileMapping
from ..._errors import InputError, Note
from ..._plugins.data import SeaStates

_TITLES = {"power_mean": "mean power", "power_cov": "COV", "hs_p99.9": "highest Hs"}


def _quantiles(values: "pd.Series[float]", weight: "pd.Series[float]", ranks: Array) -> Array:
    """Return weighted quantiles that rise smoothly even if the values are rounded.

    Each distinct value stands for the interval that reaches halfway to its neighbours. The
    exception is a flat calm, which is exactly zero at all of its ranks.
    """
    distinct, group = np.unique(values.to_numpy(), return_inverse=True)
    cumulative = np.append(0, np.cumsum(np.bincount(group, weight.to_numpy()))) / weight.sum()
    boundaries = np.concatenate([distinct[:1], (distinct[1:] + distinct[:-1]) / 2, distinct[-1:]])
    if distinct[0] == 0:
        boundaries[1] = 0
    return np.asarray(np.interp(ranks, cumulative, boundaries))


def quantile_table(pairs: pd.DataFrame) -> pd.DataFrame:
    """A calm has no period. Where the model is calm, the ratio is that of its lowest waves."""
    table = {"rank": RANKS}
    for name, own in (("hs", pairs), ("te", pairs[(pairs["hs"] > 0) & (pairs["buoy_hs"] > 0)])):
        if own["hs"].quantile(0.5) > 0 and own["buoy_hs"].quantile(0.5) > 0:
            ours, theirs = (
                _quantiles(own[n], own["weight"], RANKS) for n in (name, f"buoy_{name}")
            )
        else:
            raise InputError("--calibrate cannot learn from a sea that is mostly flat calm.")
        ratio = np.interp(RANKS, RANKS[ours > 0], theirs[ours > 0] / ours[ours > 0])
        table |= {f"{name}_model": ours, f"{name}_buoy": theirs, f"{name}_ratio": ratio}
    return pd.DataFrame(table)


def ratios_in(quantiles: pd.DataFrame) -> Array:
    return np.ascontiguousarray(quantiles[["hs_ratio", "te_ratio"]].to_numpy().T)


def _statistics(hs: Array, te: Array, weight: "pd.Series[float]", rho: float) -> dict[str, float]:
    power = physics.deep_water_power(hs, te, rho=rho) / 1000
    mean = np.average(power, weights=weight)
    return {
        "power_mean": mean,
        "power_cov": np.sqrt(np.average((power - mean) ** 2, weights=weight)) / mean,
        "hs_mean": np.average(hs, weights=weight),
        "hs_p99.9": _quantiles(pd.Series(hs), weight, np.array([0.999]))[0],
    }


def _halves(pairs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Of the years, if neither half is then very small, and else of the times."""
    years = pairs["year"].unique()
    first = pairs["year"] < years[years.size // 2]
    if not 0.25 < np.average(first, weights=pairs["weight"]) < 0.75:
        half = len(pairs) // 2
        return {"the first half": pairs.iloc[:half], "the second half": pairs.iloc[half:]}
    parts = pairs[first], pairs[~first]
    return {"–".join(map(str, part["year"].iloc[[0, -1]].unique())): part for part in parts}


def error_table(pairs: pd.DataFrame, rho: float) -> pd.DataFrame:
    """Each half is corrected by what the other teaches."""
    halves, rows = list(_halves(pairs).items()), []
    for (taught_by, lesson), (tried_on, trial) in (halves, halves[::-1]):
        raw = SeaStates(hs=trial[["hs"]].to_numpy(), te=trial[["te"]].to_numpy())
        learnt = quantile_table(lesson)
        quantiles = learnt[["hs_model", "te_model"]].to_numpy().T[:, np.newaxis]
        new = QuantileMapping(ratios_in(learnt), quantiles).apply(raw, slice(None))
        seas = {
            "buoy": trial[["buoy_hs", "buoy_te"]].to_numpy().T,
            "before": (raw.hs[:, 0], raw.te[:, 0]),
            "after": (new.hs[:, 0], new.te[:, 0]),
        }
        found = {name: _statistics(hs, te, trial["weight"], rho) for name, (hs, te) in seas.items()}
        table = pd.DataFrame(found).rename_axis("statistic").reset_index()
        for name in ("before", "after"):
            table[f"error_{name}_percent"] = 100 * (table[name] / table["buoy"] - 1)
        rows.append(table.assign(learnt_on=taught_by, tried_on=tried_on))
    return pd.concat(rows, ignore_index=True)


def error_notes(errors: pd.DataFrame) -> Iterator[Note]:
    for (taught_by, tried_on), rows in errors.groupby(["learnt_on", "tried_on"], sort=False):
        own = rows.set_index("statistic")
        changes = ", ".join(
            "{} {error_before_percent:+.1f} to {error_after_percent:+.1f} %".format(
                title, **own.loc[name].to_dict()
            )
            for name, title in _TITLES.items()
        )
        yield Note(f"Learnt on {taught_by} and tried on {tried_on}, its errors go: {changes}.")
    yield Note("Calibration mends the COV and the highest waves. The mean may not improve.")
