"""Metric `device`: what a converter with a given power matrix would yield."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, Batch, Context, InputError, Layer, Metric, Note, Option, kernel

from ..arrays import full
from ..parsers import Number
from ..tables.matrix import Matrix, read_power_matrix
from . import years

_HOURS_A_YEAR = years.YEAR / 3600
_AT_ONCE = 2048
"""Values that stay in the nearest cache while they are set against every edge."""
_TENTH = 1.281552
"""Standard deviations under the mean that one year in ten falls."""
_OFTEN = 0.05
"""A share outside the matrix that is larger than the yield's other errors."""


def _period(context: Context) -> str:
    matrix: Matrix | None = context.options["device"]
    if matrix is None:
        raise InputError("The metric device needs a power matrix: --device FILE.")
    return context.options["device_period"] or matrix.period or "te"


@kernel
def _count_edges(values: Array, edges: Array) -> Array:
    """Under each value of a flat array. For so few edges this is ten times as fast as a search."""
    counts = np.zeros(values.size, np.int32)
    for first in range(0, values.size, _AT_ONCE):
        part, found = values[first : first + _AT_ONCE], counts[first : first + _AT_ONCE]
        for edge in edges:
            for n in range(part.size):
                found[n] += part[n] >= edge
    return counts


def _class_of(values: Array, edges: Array) -> Array:
    """The class that holds each value, from 1, with 0 below them all and for NaN.

    One on an edge, but for rounding, goes up.
    """
    flat = full(values, values.shape).ravel()
    return _count_edges(flat, (edges * (1 - 1e-6)).astype(flat.dtype)).reshape(values.shape)


def _interpolated(matrix: Matrix, hs: Array, period: Array) -> Array:
    from scipy.ndimage import map_coordinates

    rows = np.interp(np.nan_to_num(hs), matrix.hs.centres, np.arange(matrix.hs.centres.size))
    columns = np.interp(
        np.nan_to_num(period), matrix.periods.centres, np.arange(matrix.periods.centres.size)
    )
    return np.asarray(map_coordinates(matrix.values, [rows, columns], order=1, mode="nearest"))


def _output(batch: Batch, context: Context) -> tuple[Array, Array]:
    """In kW, and whether each sea state is outside the matrix."""
    matrix: Matrix = context.options["device"]
    hs, period = np.broadcast_arrays(batch.sea.hs, getattr(batch.sea, _period(context)))
    place = _class_of(hs, matrix.hs.edges) * (matrix.periods.edges.size + 1)
    place += _class_of(period, matrix.periods.edges)
    place *= hs > 0  # A calm takes the first place of the rim, but is not outside.
    outside = np.pad(np.zeros(matrix.values.shape, np.float32), 1, constant_values=1).take(place)
    if context.options["device_lookup"] == "interpolate":
        output = _interpolated(matrix, hs, period) * (1 - outside)
    else:
        output = np.pad(matrix.values, 1).take(place)
    outside *= hs > 0
    return output, outside


def _start(cells: int, context: Context) -> dict[str, Any]:
    return {"sums": np.zeros((3, cells)), "years": years.start(cells, context)}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    output, outside = _output(batch, context)
    state["sums"][:, batch.cells] += [batch.total(part) for part in (output, outside, None)]
    years.add(state["years"], batch, output, context)


def _series(batch: Batch, context: Context) -> dict[str, Layer]:
    return {"device_power": Layer(_output(batch, context)[0], "kW", "power of the device")}


def _lean_year(sums: Array, context: Context) -> dict[str, Layer]:
    """The years are taken as normal."""
    spread = years.Spread.of(years.means(sums, context) * _HOURS_A_YEAR / 1000)
    energy = np.maximum(spread.mean - _TENTH * spread.deviation, 0)
    name = "energy of the device that nine years in ten exceed"
    return {"device_energy_p90": Layer(energy, "MW h year-1", name)}


def _rating(context: Context) -> float:
    return float(context.options["device_rating"] or context.options["device"].values.max())


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    power, outside = state["sums"][:2] / state["sums"][2]
    return {
        "device_power": Layer(power, "kW", "mean power of the device", role="headline"),
        "device_energy": Layer(
            power * _HOURS_A_YEAR / 1000, "MW h year-1", "annual energy of the device"
        ),
        **(_lean_year(state["years"], context) if context.years else {}),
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
    lean = result["device_energy_p90"] if context.years else np.nan * result["device_energy"]
    if (lean.isnull() & result["device_energy"].notnull()).any():
        yield Note(f"With under {years.FEWEST} whole years of record, the device has no P90.")


DEVICE = Metric(
    name="device",
    summary="Mean power, annual energy and capacity factor from a power matrix",
    start=_start,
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
    series=_series,
)
