"""Method `scatter`: a table of how often each sea state occurs.

In a file it is `scatter_probability(state, …)`, with `scatter_hs`, one of `scatter_te`,
`scatter_tp`, `scatter_tz` and `scatter_tm01`, and perhaps `scatter_direction` and
`scatter_month`, all along `state`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wavemap import (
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
from wavemap._compiled import Array
from wavemap._sources.quantities import PERIODS

from .hs_te import HS_TE

_HS_STEP, _HS_BINS = 0.5, 44
_TE_STEP, _TE_BINS = 1.0, 26
_SECTOR = 30
_SPLITS = ("none", "month", "direction", "month,direction")


def _period_of(context: Context) -> str:
    period = next((name for name in PERIODS if f"scatter_{name}" in context.axes), None)
    if period is None or "scatter_hs" not in context.axes:
        raise InputError("scatter_probability needs the coordinates scatter_hs and scatter_te.")
    return period


def _sea_states(
    scatter_probability: Array, context: Context, scatter_hs_factor: Array | float = 1.0
) -> SeaStates:
    """The table's sea states, and a last one that is flat calm."""
    weight = scatter_probability.reshape(len(scatter_probability), -1).T.astype(float)
    rest = np.maximum(1 - np.nansum(weight, axis=0), 0) * (
        context.options["scatter_rest"] == "calm"
    )
    rest[~(np.nansum(weight, axis=0) > 0)] = 0

    def column(name: str, calm: float) -> Any:
        values = context.axes.get(f"scatter_{name}")
        return None if values is None else np.append(values, calm)[:, np.newaxis]

    period = _period_of(context)
    month = column("month", 0)
    return SeaStates(
        hs=column("hs", 0) * np.nan_to_num(scatter_hs_factor, nan=1),
        te=column(period, 1) * context.te_per(period),
        tz=column("tz", 1),
        tp=column("tp", 1),
        direction=column("direction", np.nan),
        month=None if month is None else month[:, 0],
        weight=np.vstack([weight, rest]),
    )


def _check(context: Context) -> Iterator[Note]:
    period = _period_of(context)
    if period != "te":
        yield Note(f"Te is taken as {context.te_per(period):.4f} × the table's {period.title()}.")
    if context.detailed:
        yield Note("Each class of the table is one sea state, so percentiles move in its steps.")


def _note_sum(state: dict[str, Any], batch: Batch, context: Context) -> None:
    probability = batch.inputs["scatter_probability"]
    state["sum"][batch.cells] = np.nansum(
        probability.reshape(len(probability), -1), axis=1, dtype=float
    )


def _review_sum(result: xr.Dataset, context: Context) -> Iterator[Note]:
    sums = 100 * result["probability_sum"]
    if sums.isnull().all():
        return
    low, high = float(sums.min()), float(sums.max())
    span = f"{low:.4g}" + (f" to {high:.4g}" if high - low > 0.005 else "")
    if context.options["scatter_rest"] == "calm":
        yield Note(f"The probabilities sum to {span} %; the rest counts as calm.")
    else:
        doubtful = max(100 - low, high - 100) > 2
        advice = " If the rest is calm, give --set scatter_rest=calm." if doubtful else ""
        yield Note(f"The probabilities sum to {span} %, and were normalised.{advice}", doubtful)


def _table_shape(context: Context) -> tuple[int, ...]:
    split = context.options["scatter_by"]
    sectors = 360 // _SECTOR + 1 if "direction" in split else 1  # The last is "not known".
    return 12 if "month" in split else 1, sectors, _HS_BINS, _TE_BINS


def _start(cells: int, context: Context) -> dict[str, Any]:
    return {
        "table": np.zeros((cells, int(np.prod(_table_shape(context))))),
        "power": np.zeros(cells),
    }


def _count(state: dict[str, Any], batch: Batch, context: Context) -> None:
    months, sectors, *_ = _table_shape(context)
    sea = batch.sea
    position: Any = (batch.month or 1) - 1 if months > 1 else 0
    if sectors > 1:
        sector = np.floor((np.asarray(sea.direction) + _SECTOR / 2) / _SECTOR) % (sectors - 1)
        position = position * sectors + np.nan_to_num(sector, nan=sectors - 1)
    position = position * _HS_BINS + np.clip(np.floor(sea.hs / _HS_STEP + 1e-5), 0, _HS_BINS - 1)
    position = position * _TE_BINS + np.clip(
        np.floor(np.nan_to_num(sea.te) / _TE_STEP + 1e-5), 0, _TE_BINS - 1
    )
    batch.add_to_bins(state["table"], position)
    state["power"][batch.cells] += batch.total(sea.hs * sea.hs * sea.te)


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    shape, table = _table_shape(context), state["table"]
    month, sector, hs, te = np.indices(shape).reshape(4, -1)
    hs, te = (hs + 0.5) * _HS_STEP, (te + 0.5) * _TE_STEP
    direction = np.where(sector < shape[1] - 1, sector * _SECTOR, np.nan)
    columns = {
        "hs": (hs, "m", "significant wave height"),
        "te": (te, "s", "energy period"),
        **({"direction": (direction, "degree", "direction, coming from")} if shape[1] > 1 else {}),
        **({"month": (month.astype(np.int32) + 1, "1", "month")} if shape[0] > 1 else {}),
    }
    coords = {
        f"scatter_{name}": ("state", values, {"units": units, "long_name": f"{label} of the class"})
        for name, (values, units, label) in columns.items()
    }
    share = (table / table.sum(axis=1, keepdims=True)).astype(np.float32)
    along = xr.DataArray(hs, coords, "state")
    return {
        "scatter_probability": Layer(
            share, "1", "probability of each sea state", along, sparse=True
        ),
        # The middle of a class overstates its sea states, by up to 3 % of the power in low seas.
        "scatter_hs_factor": Layer(
            np.sqrt(state["power"] / (table @ (hs**2 * te))),
            "1",
            "factor on the classes' Hs that keeps the record's mean power",
        ),
    }


def _check_split(context: Context) -> Iterator[Note]:
    for split in {"month", "direction"} - context.has:
        if split in context.options["scatter_by"]:
            raise InputError(f"The record has no {split}s, so scatter_by cannot split by {split}.")
    yield Note(
        f"The scatter table has classes of {_HS_STEP:g} m by {_TE_STEP:g} s, with heights "
        "scaled to keep the mean power."
    )


_FIT = Metric(
    name="scatter-fit",
    start=_start,
    update=_count,
    finish=_finish,
    uses=lambda context: ["direction"] if "direction" in context.options["scatter_by"] else [],
    options=[
        Option("scatter_by", "none", "What else a fitted table is split by.", choices=_SPLITS)
    ],
    check=_check_split,
)

SCATTER = Method(
    name="scatter",
    summary="A table of the occurrence of Hs and period, with or without direction and month",
    climate=Climate(
        parameters=("scatter_probability",),
        optional=("scatter_hs_factor",),
        sea_states=_sea_states,
        fit=_FIT,
        fit_from=HS_TE,
        fit_by_default=False,
    ),
    metric=Metric(
        name="probability-sum",
        start=lambda cells, context: {"sum": np.zeros(cells)},
        update=_note_sum,
        finish=lambda state, context: {
            "probability_sum": Layer(state["sum"], "1", "sum of the table's probabilities")
        },
        review=_review_sum,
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
