"""Metric `device`: what a converter with a given power matrix would yield."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, Batch, Context, InputError, Layer, Metric, Note, Option

from ..parsers import Number
from ..tables.matrix import Matrix, read_power_matrix

_HOURS_A_YEAR = 8766
_OFTEN = 0.05
"""A share outside the matrix that is larger than the yield's other errors."""


def _period(context: Context) -> str:
    matrix: Matrix | None = context.options["device"]
    if matrix is None:
        raise InputError("The metric device needs a power matrix: --device FILE.")
    return context.options["device_period"] or matrix.period or "te"


def _class_of(values: Array, edges: Array) -> Array:
    """The class that holds each value, or −1. One on an edge, but for rounding, goes up."""
    place = np.searchsorted(edges * (1 - 1e-6), values, side="right") - 1
    return np.where(place < edges.size - 1, place, -1)


def _interpolated(matrix: Matrix, hs: Array, period: Array) -> Array:
    from scipy.ndimage import map_coordinates

    rows = np.interp(np.nan_to_num(hs), matrix.hs.centres, np.arange(matrix.hs.centres.size))
    columns = np.interp(
        np.nan_to_num(period), matrix.periods.centres, np.arange(matrix.periods.centres.size)
    )
    return np.asarray(map_coordinates(matrix.values, [rows, columns], order=1, mode="nearest"))


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    matrix: Matrix = context.options["device"]
    hs, period = np.broadcast_arrays(batch.sea.hs, getattr(batch.sea, _period(context)))
    row, column = _class_of(hs, matrix.hs.edges), _class_of(period, matrix.periods.edges)
    inside = (row >= 0) & (column >= 0)
    smooth = context.options["device_lookup"] == "interpolate"
    output = _interpolated(matrix, hs, period) if smooth else matrix.values[row, column]
    parts = np.where(inside & (hs > 0), output, 0), ~inside & (hs > 0), None
    state["sums"][:, batch.cells] += [batch.total(part) for part in parts]


def _rating(context: Context) -> float:
    return float(context.options["device_rating"] or context.options["device"].values.max())


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    power, outside = state["sums"][:2] / state["sums"][2]
    return {
        "device_power": Layer(power, "kW", "mean power of the device", role="headline"),
        "device_energy": Layer(
            power * _HOURS_A_YEAR / 1000, "MW h year-1", "annual energy of the device"
        ),
        "capacity_factor": Layer(power / _rating(context), "1", "capacity factor"),
        "device_outside": Layer(
            outside, "1", "share of the time outside the power matrix", role="diagnostic"
        ),
    }


def _check(context: Context) -> Iterator[Note]:
    period, matrix = _period(context), context.options["device"]
    yield Note(
        f"The device is {matrix.origin}: kW by Hs and {period.title()}, rated at "
        f"{_rating(context):g} kW, always available, and giving nothing outside its matrix."
    )
    for doubt in matrix.doubts:
        yield Note(f"{matrix.origin}: {doubt.text}", warning=True)
    if not (matrix.period or context.options["device_period"]):
        yield Note(
            f"{matrix.origin} does not say which period it is by, so it is taken as Te, as in SAM. "
            "If it is Tp, give --set device_period=tp.",
            warning=True,
        )


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    if (share := float(result["device_outside"].max())) > 0:
        yield Note(
            f"Sea states are outside the power matrix up to {100 * share:.2g} % of the time.",
            share > _OFTEN,
        )


DEVICE = Metric(
    name="device",
    summary="Mean power, annual energy and capacity factor from a power matrix",
    start=lambda cells, context: {"sums": np.zeros((3, cells))},
    update=_update,
    finish=_finish,
    needs=("waves",),
    pooled=True,
    uses=lambda context: [_period(context)],
    options=[
        Option(
            "device", None, "The file of the power matrix, in kW.", read_power_matrix, flag=True
        ),
        Option("device_period", None, "Which period the matrix is by.", choices=("te", "tp", "tz")),
        Option("device_lookup", "bin", "How the matrix is read.", choices=("bin", "interpolate")),
        Option(
            "device_rating",
            None,
            "The rated power in kW, if not the matrix's highest.",
            Number(1e-6, 1e7),
        ),
    ],
    check=_check,
    review=_review,
)
