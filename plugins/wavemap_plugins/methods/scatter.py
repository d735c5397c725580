"""Method `scatter`: a scatter table, which gives the probability of each bin of Hs and period.

The mean power is Σ p J over the bins, with J taken at the centre of each bin. If a later stage has
a threshold (`context.detailed`), sea states are spread within each bin: see `scatter_bins`.

In a file the table is `scatter_probability(state, …)`. Its coordinates along `state` are
`scatter_hs`, one of `scatter_te`, `scatter_tp`, `scatter_tz` and `scatter_tm01`, and optionally
`scatter_direction` and `scatter_month`. Coordinates such as `scatter_hs_width` give widths.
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

from .. import caveats, scatter_bins
from ..scatter_bins import DAYS_IN_MONTH, PERIOD_QUANTITIES, BinAxis
from .fitting import format_percent_range
from .hs_te import HS_TE
from .scatter_fit import FITTED_WIDTHS, SCATTER_FIT, build_state_axis

_MONTHS = np.arange(1, 13)
# Probabilities that sum to within this of 1 are shown as 100.0 %, and need no note.
_NEGLIGIBLE_SUM_ERROR = 5e-4
# A sum that is further than this from 1 cannot be explained by rounding.
_MAX_SUM_ERROR = 0.02
# The value of each variable in a flat calm.
_CALM_VALUES = {"hs": 0, "direction": np.nan} | dict.fromkeys(PERIOD_QUANTITIES, 1)


def _has_axis(name: str, context: Context) -> bool:
    return f"scatter_{name}" in context.axes


def _get_period_name(context: Context) -> str:
    if _has_axis("hs", context):
        for name in PERIOD_QUANTITIES:
            if _has_axis(name, context):
                return name
    raise InputError(
        "The variable scatter_probability lacks a coordinate for the wave height or the period. It "
        "needs scatter_hs, and one of scatter_te, scatter_tm01, scatter_tz and scatter_tp."
    )


def _find_bin_widths(name: str, context: Context, is_fitted: bool) -> Array:
    """Return the table's stated widths, or else those of a fit, or else infer them."""
    centres = context.axes[f"scatter_{name}"]
    is_direction = name == "direction"
    if f"scatter_{name}_width" in context.axes:
        width = context.axes[f"scatter_{name}_width"]
    elif is_fitted and name in FITTED_WIDTHS:
        width = np.array(FITTED_WIDTHS[name])
    else:
        width = np.array(scatter_bins.infer_bin_width(centres, circular=is_direction))
    width = np.broadcast_to(width, centres.shape)
    # A bin of height or period cannot extend below zero.
    return width if is_direction else np.minimum(width, 2 * centres)


def _has_fitted_bins(context: Context) -> bool:
    """Return whether all heights and periods are centres of the bins that `wavemap fit` uses."""
    hs = context.axes.get("scatter_hs", np.zeros(1)) / FITTED_WIDTHS["hs"]
    te = context.axes.get("scatter_te", np.zeros(1)) / FITTED_WIDTHS["te"]
    return bool(np.all((hs % 1 == 0.5) | (hs == 0)) and np.all(te % 1 == 0.5))


def _get_table(probability: Array, context: Context, is_fitted: bool) -> Array:
    """Return the probabilities, of shape (state, cell), with empty months as missing time.

    A table that was normalised in each cell sums to 1 even where it has no winter.
    """
    table: Array = np.nan_to_num(probability.reshape(len(probability), -1).T.astype(float))
    month = context.axes.get("scatter_month")
    if month is None or is_fitted:  # A fit already warns about months with no data.
        return table
    has_data = np.array([table[month == number].any(axis=0) for number in _MONTHS])
    covered = DAYS_IN_MONTH @ has_data / DAYS_IN_MONTH.sum()
    total = table.sum(axis=0)
    is_overstated = ~has_data.all(axis=0) & (total > covered)
    table[:, is_overstated] *= covered[is_overstated] / total[is_overstated]
    return table


def _compute_calm_probability(table: Array, month: Array | None, context: Context) -> Array:
    """Return the probability of the calm that completes the table, in one row or one per month."""
    total = table.sum(axis=0)
    if context.options["scatter_rest"] == "calm":
        remainder = np.maximum(1 - total, 0) * (total > 0)
    else:
        remainder = np.zeros_like(total)
    if month is None:
        return np.asarray(remainder[np.newaxis])
    monthly_total = (month == _MONTHS[:, np.newaxis]) @ table
    shortfall = np.maximum(DAYS_IN_MONTH[:, np.newaxis] / DAYS_IN_MONTH.sum() - monthly_total, 0)
    return np.asarray(np.nan_to_num(remainder * shortfall / shortfall.sum(axis=0)))


def _build_bins(
    table: Array, context: Context, is_fitted: bool
) -> tuple[dict[str, BinAxis], Array, Array | None]:
    """Return the axes, probability and month of the table's bins and calms, sorted by month."""
    month = context.axes.get("scatter_month")
    calms = _compute_calm_probability(table, month, context)
    probability = np.vstack([table, calms])
    if month is None:
        rows = np.arange(len(probability))
    else:
        month = np.append(month, _MONTHS)
        rows = np.argsort(month, kind="stable")
    if context.detailed and probability.any():
        rows = rows[probability[rows].any(axis=1)]

    axes = {}
    for name, calm_value in _CALM_VALUES.items():
        if not _has_axis(name, context):
            continue
        centre = np.append(context.axes[f"scatter_{name}"], [calm_value] * len(calms))
        width = np.zeros(centre.size)
        if context.detailed:
            width[: len(table)] = _find_bin_widths(name, context, is_fitted)
        axes[name] = BinAxis(centre[rows], width[rows])
    return axes, probability[rows], None if month is None else month[rows]


def _build_sea_states(
    scatter_probability: Array, context: Context, scatter_hs_factor: Array | None = None
) -> SeaStates:
    """Return a sea state at the centre of each bin, or many across it, and the calms."""
    is_fitted = scatter_hs_factor is not None
    table = _get_table(scatter_probability, context, is_fitted)
    period = _get_period_name(context)
    axes, weight, month = _build_bins(table, context, is_fitted)
    hs_factor = np.nan_to_num(1.0 if scatter_hs_factor is None else scatter_hs_factor, nan=1)

    if any(axis.width.any() for axis in axes.values()):
        positions = scatter_bins.choose_points(axes[period], month)
        values = {
            "hs": scatter_bins.spread_heights(
                axes["hs"], axes[period], positions, weight, hs_factor
            )
        }
        for name, axis in axes.items():
            if name in PERIOD_QUANTITIES:
                values[name] = scatter_bins.spread_values(axis, positions[1])
            elif name == "direction":
                values[name] = scatter_bins.spread_values(axis, positions[2])
        point_count = positions.shape[2]
        weight = np.repeat(weight / point_count, point_count, axis=0)
        if month is not None:
            month = np.repeat(month, point_count)
    else:
        values = {name: axis.centre[:, np.newaxis] for name, axis in axes.items()}
        values["hs"] = values["hs"] * hs_factor

    return SeaStates(
        hs=values["hs"],
        te=values[period] * context.te_per(period),
        tz=values.get("tz"),
        tp=values.get("tp"),
        direction=values.get("direction"),
        month=month,
        weight=weight,
    )


def _list_outputs(context: Context) -> list[str]:
    return [name for name in ("direction", "tz", "tp", "month") if _has_axis(name, context)]


def _count_sea_states(context: Context) -> int:
    by_month = _has_axis("month", context)
    calm_count = len(_MONTHS) if by_month else 1
    bin_count = context.axes["scatter_hs"].size + calm_count
    if context.detailed:
        return bin_count * scatter_bins.count_points_per_bin(by_month)
    return bin_count


def _join_words(words: list[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def _check(context: Context) -> Iterator[Note]:
    period = _get_period_name(context)
    if period != "te":
        yield Note(
            f"The energy period Te is taken as {context.te_per(period):#.3g} × the scatter table's "
            f"{period.title()}."
        )
    if not context.detailed:
        return
    with_width, without_width = [], []
    for name, word in {"hs": "height", period: "period", "direction": "direction"}.items():
        if not _has_axis(name, context):
            continue
        if _find_bin_widths(name, context, _has_fitted_bins(context)).any():
            with_width.append(word)
        else:
            without_width.append(word)
    if with_width:
        yield Note(
            "Sea states are spread evenly within each bin of the scatter table, in "
            f"{_join_words(with_width)}."
        )
    if without_width:
        yield Note(
            f"The scatter table has no bin width for {_join_words(without_width)}, so each row is "
            "taken as a single value. A row then lies entirely on one side of any threshold, and "
            "percentiles change in steps."
        )


def _update_probability_sum(state: dict[str, Any], batch: Batch, context: Context) -> None:
    if state["sum"][batch.cells].all():  # The batch of every month comes with the whole table.
        return
    is_fitted = "scatter_hs_factor" in batch.inputs
    table = _get_table(batch.inputs["scatter_probability"], context, is_fitted)
    state["sum"][batch.cells] = table.sum(axis=0)


def _finish_probability_sum(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    title = "sum of the scatter table's probabilities"
    return {"probability_sum": Layer(state["sum"], "1", title, role="diagnostic", percent=True)}


def _review_probability_sum(result: xr.Dataset, context: Context) -> Iterator[Note]:
    sums = result["probability_sum"]
    if sums.isnull().all():
        return
    low, high = float(sums.min()), float(sums.max())
    error = max(1 - low, high - 1)
    if error < _NEGLIGIBLE_SUM_ERROR:
        return
    is_rest_calm = context.options["scatter_rest"] == "calm"
    text = f"The scatter table's probabilities sum to {format_percent_range(low, high)}"
    if is_rest_calm:
        text += ", and the remaining time counts as calm."
    else:
        text += ", and were scaled to 100 %."
    if _has_axis("month", context) and 1 - low > _MAX_SUM_ERROR:
        text += " A month with no occurrences counts as missing data."
    if is_rest_calm or error <= _MAX_SUM_ERROR:
        yield Note(text, code="probability_sum", layers=["probability_sum"])
    else:
        hint = "If the sea is calm for the remaining time, use --set scatter_rest=calm."
        yield Note(text, warning=True, code="probability_sum", hint=hint)


def _review_low_seas(result: xr.Dataset, context: Context) -> Iterator[Note]:
    """Say in how many cells the bins are wide compared with the waves.

    The deep-water mean is defined by the centres of the bins. Every other result depends on how the
    sea states lie within them.
    """
    widest = _find_bin_widths("hs", context, _has_fitted_bins(context)).max()
    relative_width = min(widest, FITTED_WIDTHS["hs"]) / FITTED_WIDTHS["hs"]
    low_power = scatter_bins.LOW_POWER * relative_width**2

    def is_low(power: xr.DataArray) -> xr.DataArray:
        return (power > 0) & (power < low_power)

    mean = result["power_mean"]
    is_affected = xr.zeros_like(mean, bool)
    layers: list[str] = []
    if (context.detailed or "depth" in context.has) and is_low(mean).any():
        is_affected |= is_low(mean)
        layers += ["power_mean", "power_std", "power_cov", *caveats.DEVICE_YIELD_LAYERS]
    if "power_monthly" in result and is_low(result["power_monthly"]).any():
        is_affected |= is_low(result["power_monthly"]).any("month")
        layers += caveats.MONTHLY_OUTPUTS
    if layers:
        yield Note(
            "The scatter table's bins are coarse for low seas, so errors may be 15 % or more"
            f"{caveats.describe_cells(is_affected, mean)}. This affects monthly means, the COV and "
            f"nearshore power where the mean or a monthly mean is below {low_power:.3g} kW/m.",
            warning=caveats.could_change_conclusion(is_affected, mean),
            code="low_seas",
            layers=layers,
        )


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    yield from _review_probability_sum(result, context)
    yield from _review_low_seas(result, context)


SCATTER = Method(
    name="scatter",
    summary="Wave power from a scatter table of Hs and period",
    climate=Climate(
        parameters=("scatter_probability",),
        optional=("scatter_hs_factor",),
        sea_states=_build_sea_states,
        gives=_list_outputs,
        size=_count_sea_states,
        along=build_state_axis,
        fit=SCATTER_FIT,
        fit_from=HS_TE,
        fit_by_default=False,
    ),
    metric=Metric(
        name="probability-sum",
        start=lambda cells, context: {"sum": np.zeros(cells)},
        update=_update_probability_sum,
        merge=lambda first, second: {"sum": np.maximum(first["sum"], second["sum"])},
        finish=_finish_probability_sum,
        review=_review,
        smooth=True,
        pooled=True,
    ),
    options=[
        Option(
            "scatter_rest",
            "normalise",
            "If the probabilities sum to less than 100 %, whether to scale them up or to count the "
            "remaining time as calm.",
            choices=("normalise", "calm"),
        )
    ],
    check=_check,
    keeps_gaps=True,
    rank=30,
)
