"""The mean that a record would have if each month of the year had its due share of it."""

from functools import partial

import numpy as np

from .._compiled import Array
from .._plugins.data import Batch, Context, Layer
from .._plugins.specs import Metric, State

BALANCED, UNEVENNESS, IMBALANCE = "_balanced", "_unevenness", "_imbalance"
"""The first is shown as `power_mean_balanced`, if the other two say that it is worth it."""

_FEBRUARY = {"noleap": 28, "all_leap": 29}


def _days(calendar: str) -> Array:
    if calendar == "360_day":
        return np.full(12, 30.0)
    return np.array([31, _FEBRUARY.get(calendar, 28.25), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def _update(state: State, batch: Batch, context: Context) -> None:
    for sums, values in zip(state["months"], (batch.power, None), strict=True):
        for month, total in batch.totals_by("month", values).items():
            sums[month - 1, batch.cells] += total


def _finish(state: State, context: Context, due: Array) -> dict[str, Layer]:
    energy, seconds = state["months"]
    balanced, plain = due @ (energy / seconds), energy.sum(axis=0) / seconds.sum(axis=0)
    share_of_due = seconds / seconds.sum(axis=0) / due[:, np.newaxis]
    return {
        BALANCED: Layer(balanced / 1000, "kW m-1", "mean wave power, with the months balanced"),
        UNEVENNESS: Layer(np.abs(share_of_due - 1).max(axis=0), "1", ""),
        IMBALANCE: Layer(np.where(plain == balanced, 0, plain / balanced - 1), "1", ""),
    }


def make_seasonal_weighting_metric(calendar: str) -> Metric:
    days = _days(calendar)
    return Metric(
        name="balance",
        start=lambda cells, context: {"months": np.zeros((2, 12, cells))},
        update=_update,
        finish=partial(_finish, due=days / days.sum()),
        smooth=True,
        pooled=True,
    )
