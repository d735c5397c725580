"""Method `scatter`: a table of how often each sea state occurs.

In a file it is `scatter_probability(state, …)`, with `scatter_hs`, one of `scatter_te`,
`scatter_tp`, `scatter_tz` and `scatter_tm01`, and perhaps `scatter_direction` and
`scatter_month`, all along `state`. `scatter_hs_width` and the like give the classes' widths.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wavemap import (
    Array,
    Batch,
    Climate,
    Context,
    InputError,
    Layer,
    Method,
    Metric,
    Note,
    Option,
    SeaStates,
)

from .. import scatter_bins
from ..scatter_bins import DAYS_IN_MONTH, PERIOD_QUANTITIES, Axis
from .hs_te import HS_TE
from .scatter_fit import SCATTER_FIT, WIDTHS, fitted_classes

_CALM = {"hs": 0, "direction": np.nan} | dict.fromkeys(PERIOD_QUANTITIES, 1)


def _period_of(context: Context) -> str:
    period = next((name for name in PERIOD_QUANTITIES if f"scatter_{name}" in context.axes), None)
    if period is None or "scatter_hs" not in context.axes:
        raise InputError("scatter_probability needs the coordinates scatter_hs and scatter_te.")
    return period


def _widths(name: str, context: Context, fitted: bool) -> Array:
    """As the table gives them, else as wavemap fits them, else as the centres show them."""
    centres, width = context.axes[f"scatter_{name}"], context.axes.get(f"scatter_{name}_width")
    if width is None:
        known = WIDTHS.get(name) if fitted else None
        width = np.array(
            known or scatter_bins.infer_bin_width(centres, circular=name == "direction")
        )
    width = np.broadcast_to(width, centres.shape)
    return width if name == "direction" else np.minimum(width, 2 * centres)


def _is_as_fitted(context: Context) -> bool:
    """Whether its heights and periods are all those of the classes that wavemap fits."""
    hs, te = (
        context.axes.get(f"scatter_{name}", np.zeros(1)) / WIDTHS[name] for name in ("hs", "te")
    )
    return bool(np.all((hs % 1 == 0.5) | (hs == 0)) and np.all(te % 1 == 0.5))


def _get_table(probability: Array, context: Context, is_fitted: bool) -> Array:
    """Return the probabilities, of shape (state, cell), with empty months as missing time.

    A table that was normalised in each cell sums to 1 even where it has no winter.
    """
    table: Array = np.nan_to_num(probability.reshape(len(probability), -1).T.astype(float))
    month = context.axes.get("scatter_month")
    if month is None or is_fitted:  # A fit has its own warning about months with no data.
        return table
    has_data = np.array([table[month == number].any(axis=0) for number in range(1, 13)])
    covered, total = DAYS_IN_MONTH @ has_data / DAYS_IN_MONTH.sum(), table.sum(axis=0)
    is_overstated = ~has_data.all(axis=0) & (total > covered)
    table[:, is_overstated] *= covered[is_overstated] / total[is_overstated]
    return table


def _calms(probability: Array, month: Array | None, context: Context) -> Array:
    """The probability of the flat calm that makes up the rest: one row, or one for each month."""
    total = probability.sum(axis=0)
    rest = np.maximum(1 - total, 0) * (total > 0) * (context.options["scatter_rest"] == "calm")
    if month is None:
        return np.asarray(rest[np.newaxis])
    held = (month == np.arange(1, 13)[:, np.newaxis]) @ probability
    short = np.maximum(DAYS_IN_MONTH[:, np.newaxis] / DAYS_IN_MONTH.sum() - held, 0)
    return np.asarray(np.nan_to_num(rest * short / short.sum(axis=0)))


def _sea_states(
    scatter_probability: Array, context: Context, scatter_hs_factor: Array | None = None
) -> SeaStates:
    """One sea state at the centre of each class, or in detail many that fill it, and the calms."""
    table = _get_table(scatter_probability, context, scatter_hs_factor is not None)
    month, period = context.axes.get("scatter_month"), _period_of(context)
    calms = _calms(table, month, context)
    weight = np.vstack([table, calms])
    month = None if month is None else np.append(month, np.arange(1, 13))
    rows = np.arange(len(weight)) if month is None else np.argsort(month, kind="stable")
    if context.detailed and weight.any():
        rows = rows[weight[rows].any(axis=1)]
    weight, month = weight[rows], None if month is None else month[rows]
    factor = np.nan_to_num(1.0 if scatter_hs_factor is None else scatter_hs_factor, nan=1)

    def axis(name: str) -> Axis:
        centre = np.append(context.axes[f"scatter_{name}"], [_CALM[name]] * len(calms))
        width = np.zeros(centre.size)
        if context.detailed:
            width[: len(table)] = _widths(name, context, scatter_hs_factor is not None)
        return Axis(centre[rows], width[rows])

    names = [name for name in _CALM if f"scatter_{name}" in context.axes]
    axes = {name: axis(name) for name in names}
    if any(own.width.any() for own in axes.values()):
        places = scatter_bins.places_within(axes[period], month)
        states = {
            name: scatter_bins.filled(axes[name], places[1])
            for name in names
            if name in PERIOD_QUANTITIES
        }
        states["hs"] = scatter_bins.heights_within(axes["hs"], axes[period], places, weight, factor)
        if "direction" in axes:
            states["direction"] = scatter_bins.filled(axes["direction"], places[2])
        points = places.shape[2]
        weight = np.repeat(weight / points, points, axis=0)
        month = None if month is None else np.repeat(month, points)
    else:
        states = {name: own.centre[:, np.newaxis] for name, own in axes.items()}
        states["hs"] = states["hs"] * factor
    return SeaStates(
        hs=states["hs"],
        te=states[period] * context.te_per(period),
        tz=states.get("tz"),
        tp=states.get("tp"),
        direction=states.get("direction"),
        month=month,
        weight=weight,
    )


def _gives(context: Context) -> list[str]:
    return [
        name for name in ("direction", "tz", "tp", "month") if f"scatter_{name}" in context.axes
    ]


def _size(context: Context) -> int:
    by_month = "scatter_month" in context.axes
    rows = context.axes["scatter_hs"].size + (len(DAYS_IN_MONTH) if by_month else 1)
    return rows * (scatter_bins.point_count(by_month) if context.detailed else 1)


def _check(context: Context) -> Iterator[Note]:
    period = _period_of(context)
    if period != "te":
        yield Note(f"Te is taken as {context.te_per(period):.4f} × the table's {period.title()}.")
    if not context.detailed:
        return
    names = {"hs": "height", period: "period", "direction": "direction"}
    names = {name: word for name, word in names.items() if f"scatter_{name}" in context.axes}
    fills = {
        word: _widths(name, context, _is_as_fitted(context)).any() for name, word in names.items()
    }
    if wide := " and ".join(word for word in fills if fills[word]):
        yield Note(f"Where a stage has an edge, each class fills its whole width in {wide}.")
    if single := " and ".join(f"one {word}" for word in fills if not fills[word]):
        yield Note(
            f"Each row of the table is {single}, as no width shows, so it falls wholly on one side "
            "of an edge, and percentiles move in steps."
        )


def _note_sum(state: dict[str, Any], batch: Batch, context: Context) -> None:
    if state["sum"][batch.cells].all():  # Each month's batch comes with the whole table.
        return
    probability, is_fitted = (
        batch.inputs["scatter_probability"],
        "scatter_hs_factor" in batch.inputs,
    )
    state["sum"][batch.cells] = _get_table(probability, context, is_fitted).sum(axis=0)


def _review_sum(result: xr.Dataset, context: Context) -> Iterator[Note]:
    sums = 100 * result["probability_sum"]
    if sums.isnull().all():
        return
    low, high = float(sums.min()), float(sums.max())
    span = f"{low:.4g}" + (f" to {high:.4g}" if high - low > 0.005 else "")
    months = ""
    if "scatter_month" in context.axes and low < 98:
        months = " A month with no occurrences is missing time."
    if context.options["scatter_rest"] == "calm":
        yield Note(f"The probabilities sum to {span} %; the rest counts as calm.{months}")
    else:
        doubtful = max(100 - low, high - 100) > 2
        advice = " If the rest is calm, give --set scatter_rest=calm." if doubtful else ""
        yield Note(
            f"The probabilities sum to {span} %, and were normalised.{months}{advice}", doubtful
        )


def _review_low_seas(result: xr.Dataset, context: Context) -> Iterator[Note]:
    """The mean in deep water is that of the classes' centres. All else hangs on what is in them."""
    width = min(_widths("hs", context, _is_as_fitted(context)).max(), WIDTHS["hs"])
    least = scatter_bins.LOW_SEAS * (width / WIDTHS["hs"]) ** 2
    names = ["power_monthly"] if "power_monthly" in result else []
    names += ["power_mean"] if context.detailed or "depth" in context.has else []
    if any(((result[name] > 0) & (result[name] < least)).any() for name in names):
        yield Note(
            f"Where the mean power or a month's is under {least:.2g} kW/m, the table's classes are "
            "wide for the seas. Monthly means, the COV and the power inshore may be 15 % or more "
            "out there.",
            warning=True,
        )


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    yield from _review_sum(result, context)
    yield from _review_low_seas(result, context)


SCATTER = Method(
    name="scatter",
    summary="A table of the occurrence of Hs and period, with or without direction and month",
    climate=Climate(
        parameters=("scatter_probability",),
        optional=("scatter_hs_factor",),
        sea_states=_sea_states,
        gives=_gives,
        size=_size,
        along=fitted_classes,
        fit=SCATTER_FIT,
        fit_from=HS_TE,
        fit_by_default=False,
    ),
    metric=Metric(
        name="probability-sum",
        start=lambda cells, context: {"sum": np.zeros(cells)},
        update=_note_sum,
        merge=lambda first, second: {"sum": np.maximum(first["sum"], second["sum"])},
        finish=lambda state, context: {
            "probability_sum": Layer(
                state["sum"], "1", "sum of the table's probabilities", role="diagnostic"
            )
        },
        review=_review,
        smooth=True,
        pooled=True,
    ),
    options=[
        Option(
            "scatter_rest",
            "normalise",
            "What to do where the probabilities sum to under 1.",
            choices=("normalise", "calm"),
        )
    ],
    check=_check,
    keeps_gaps=True,
    rank=30,
)
