"""Train the quantile mapping, and cross-validate it on the two halves of the overlap.

At each rank, the ratio is the buoy's quantile divided by the model's. Hs and Te each have their
ratios. `pairs` is always the table of a `Collocation`, or some of its rows.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ... import physics
from ..._compiled import Array
from ..._domain.quantile_mapping import RANKS, QuantileMapping
from ..._errors import InputError
from ..._notes import Note
from ..._plugins.data import SeaStates
from ..._results.tables import CALIBRATION_ERRORS

_REPORTED_STATISTICS = {
    "power_mean": "mean power",
    "power_cov": "COV",
    "hs_p99.9": "99.9th percentile of Hs",
}


def _compute_quantiles(
    values: "pd.Series[float]", weights: "pd.Series[float]", ranks: Array
) -> Array:
    """Return weighted quantiles that rise smoothly even if the values are rounded.

    Each distinct value stands for the interval that reaches halfway to its neighbours. The
    exception is a flat calm, which is exactly zero at all of its ranks.
    """
    distinct, group = np.unique(values.to_numpy(), return_inverse=True)
    group_weights = np.bincount(group, weights.to_numpy())
    cumulative = np.append(0, np.cumsum(group_weights)) / weights.sum()
    midpoints = (distinct[1:] + distinct[:-1]) / 2
    boundaries = np.concatenate([distinct[:1], midpoints, distinct[-1:]])
    if distinct[0] == 0:
        boundaries[1] = 0
    return np.asarray(np.interp(ranks, cumulative, boundaries))


def train_quantile_mapping(pairs: pd.DataFrame) -> pd.DataFrame:
    """Return a table of the model's and the buoy's quantiles of Hs and Te, with their ratios."""
    # A calm has no period.
    without_calms = pairs[(pairs["hs"] > 0) & (pairs["buoy_hs"] > 0)]
    columns = {"rank": RANKS}
    for name, rows in (("hs", pairs), ("te", without_calms)):
        if not (rows["hs"].quantile(0.5) > 0 and rows["buoy_hs"].quantile(0.5) > 0):
            raise InputError(
                "--calibrate needs waves, but Hs is 0 at half or more of the common times, in the "
                "input or at the buoy."
            )
        model = _compute_quantiles(rows[name], rows["weight"], RANKS)
        buoy = _compute_quantiles(rows[f"buoy_{name}"], rows["weight"], RANKS)
        # The ranks at which the model is calm take the ratio of its lowest waves.
        has_waves = model > 0
        ratio = np.interp(RANKS, RANKS[has_waves], buoy[has_waves] / model[has_waves])
        columns |= {f"{name}_model": model, f"{name}_buoy": buoy, f"{name}_ratio": ratio}
    return pd.DataFrame(columns)


def get_ratios(quantile_table: pd.DataFrame) -> Array:
    """Return the ratios for Hs and for Te, of shape (2, rank)."""
    return np.ascontiguousarray(quantile_table[["hs_ratio", "te_ratio"]].to_numpy().T)


def _compute_statistics(
    hs: Array, te: Array, weights: "pd.Series[float]", rho: float
) -> dict[str, float]:
    power = physics.deep_water_power(hs, te, rho=rho) / 1000
    mean = np.average(power, weights=weights)
    variance = np.average((power - mean) ** 2, weights=weights)
    return {
        "power_mean": mean,
        "power_cov": np.sqrt(variance) / mean,
        "hs_mean": np.average(hs, weights=weights),
        "hs_p99.9": _compute_quantiles(pd.Series(hs), weights, np.array([0.999]))[0],
    }


def format_years(pairs: pd.DataFrame) -> str:
    """Return text such as "2010–2014", or "2010" for a single year."""
    first, last = pairs["year"].iloc[[0, -1]]
    return str(first) if first == last else f"{first}–{last}"


def _split_in_two(pairs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return two named periods. They are split between years unless one would be very short."""
    years = pairs["year"].unique()
    is_early = pairs["year"] < years[years.size // 2]
    early_share = np.average(is_early, weights=pairs["weight"])
    if 0.25 < early_share < 0.75:
        return {format_years(half): half for half in (pairs[is_early], pairs[~is_early])}
    middle = len(pairs) // 2
    return {"the first half": pairs.iloc[:middle], "the second half": pairs.iloc[middle:]}


def _validate(training: pd.DataFrame, validation: pd.DataFrame, rho: float) -> pd.DataFrame:
    """Train on one period, and return the errors in the other before and after correction."""
    quantile_table = train_quantile_mapping(training)
    # The sea states and the quantiles get an axis of one cell.
    quantiles = quantile_table[["hs_model", "te_model"]].to_numpy().T[:, np.newaxis]
    raw = SeaStates(hs=validation[["hs"]].to_numpy(), te=validation[["te"]].to_numpy())
    corrected = QuantileMapping(get_ratios(quantile_table), quantiles).apply(raw, slice(None))

    buoy_hs, buoy_te = validation[["buoy_hs", "buoy_te"]].to_numpy().T
    weights = validation["weight"]
    statistics = {
        "buoy": _compute_statistics(buoy_hs, buoy_te, weights, rho),
        "before": _compute_statistics(raw.hs[:, 0], raw.te[:, 0], weights, rho),
        "after": _compute_statistics(corrected.hs[:, 0], corrected.te[:, 0], weights, rho),
    }
    table = pd.DataFrame(statistics).rename_axis("statistic").reset_index()
    for name in ("before", "after"):
        table[f"error_{name}_percent"] = 100 * (table[name] / table["buoy"] - 1)
    return table


def cross_validate(pairs: pd.DataFrame, rho: float) -> pd.DataFrame:
    """Return the errors in each half of the overlap, when trained on the other half."""
    halves = _split_in_two(pairs)
    first, second = halves
    tables = []
    for training_period, validation_period in ((first, second), (second, first)):
        table = _validate(halves[training_period], halves[validation_period], rho)
        tables.append(table.assign(learnt_on=training_period, tried_on=validation_period))
    return pd.concat(tables, ignore_index=True)


def describe_errors(error_table: pd.DataFrame) -> Iterator[Note]:
    """Yield the notes that report the result of `cross_validate`."""
    by_period = error_table.groupby(["learnt_on", "tried_on"], sort=False)
    for (training_period, validation_period), rows in by_period:
        errors = rows.set_index("statistic")
        changes = []
        for name, title in _REPORTED_STATISTICS.items():
            before = errors.loc[name, "error_before_percent"]
            after = errors.loc[name, "error_after_percent"]
            changes.append(f"{title} {before:+.1f} % before and {after:+.1f} % after")
        yield Note(
            f"Calibration period: {training_period}; validation period: {validation_period}. "
            f"Errors before and after calibration: {'; '.join(changes)}.",
            code="calibration_errors",
            layers=[CALIBRATION_ERRORS],
        )
    yield Note(
        "Calibration corrects the COV and the highest waves. The mean may not improve.",
        code="calibration",
    )
