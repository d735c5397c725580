"""The seasonally weighted mean power, in which each month counts by its length.

It differs from the plain mean if a record has more data in some months than in others.
"""

from functools import partial

import numpy as np

from .._compiled import Array
from .._plugins.data import Batch, Context, Layer
from .._plugins.specs import Metric, State

# The weighted mean. It is stored as `power_mean_balanced` if the other two layers show a need.
WEIGHTED_MEAN_LAYER = "_balanced"
# The largest relative difference between a month's share of the data and its share of the year.
UNEVENNESS = "_unevenness"
# The relative difference between the plain mean and the weighted one.
IMBALANCE = "_imbalance"

_DAYS_IN_FEBRUARY = {"noleap": 28, "all_leap": 29}


def _list_month_lengths(calendar: str) -> Array:
    if calendar == "360_day":
        return np.full(12, 30.0)
    february = _DAYS_IN_FEBRUARY.get(calendar, 28.25)
    return np.array([31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def _update(state: State, batch: Batch, context: Context) -> None:
    energy, seconds = state["months"]
    for month, total in batch.totals_by("month", batch.power).items():
        energy[month - 1, batch.cells] += total
    for month, total in batch.totals_by("month").items():
        seconds[month - 1, batch.cells] += total


def _finish(state: State, context: Context, share_of_year: Array) -> dict[str, Layer]:
    energy, seconds = state["months"]
    weighted_mean = share_of_year @ (energy / seconds)
    plain_mean = energy.sum(axis=0) / seconds.sum(axis=0)
    share_of_data = seconds / seconds.sum(axis=0)
    unevenness = np.abs(share_of_data / share_of_year[:, np.newaxis] - 1).max(axis=0)
    imbalance = np.where(plain_mean == weighted_mean, 0, plain_mean / weighted_mean - 1)
    long_name = "seasonally weighted mean wave power"
    return {
        WEIGHTED_MEAN_LAYER: Layer(weighted_mean / 1000, "kW m-1", long_name),
        UNEVENNESS: Layer(unevenness, "1", ""),
        IMBALANCE: Layer(imbalance, "1", ""),
    }


def make_seasonal_weighting_metric(calendar: str) -> Metric:
    days = _list_month_lengths(calendar)
    return Metric(
        name="balance",
        start=lambda cells, context: {"months": np.zeros((2, 12, cells))},
        update=_update,
        finish=partial(_finish, share_of_year=days / days.sum()),
        smooth=True,
        pooled=True,
    )
