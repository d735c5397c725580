"""Metric `device`: the energy production of a wave energy converter, from its power matrix.

The mean power is the weighted mean of the matrix's value P(Hs, T) over the sea states, with zero
outside the matrix. The annual energy production is that mean times 8766 h.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, Batch, Context, InputError, Layer, Metric, Note, Option, kernel

from ..arrays import as_kernel_array
from ..caveats import DEVICE_YIELD_LAYERS, could_change_conclusion, describe_cells
from ..messages import format_percent
from ..parsers import Number
from ..tables.device_file import Device, DeviceFile, compute_bin_flux
from ..tables.device_units import DESCRIPTIONS, UNITS_HINT
from ..tables.matrix import Matrix
from ..tables.sheets import SHEET
from . import years

_HOURS_PER_YEAR = years.SECONDS_PER_YEAR / 3600
# This many values stay in the processor's first cache while they are compared with every edge.
_BLOCK_SIZE = 2048
# One year in ten is more than this many standard deviations below the mean.
_P90_Z_SCORE = 1.281552
# A larger share of the time outside the matrix matters more than the yield's other errors.
_MAX_OUTSIDE_SHARE = 0.05
# A smaller share would be shown as 0.0 %.
_SMALLEST_SHOWN_SHARE = 0.001
# A value within this relative distance of a bin's boundary lies on it.
_TIE_TOLERANCE = 1e-6
# Full-scale converters capture from about 1 m to 100 m of wave crest. A mistake between W, kW
# and MW moves that by a factor of 1,000, and so outside these limits.
_MIN_CAPTURE_WIDTH, _MAX_CAPTURE_WIDTH = 0.1, 300.0
# The wave power of ordinary working seas, in kW/m.
_WORKING_FLUX = (5, 80)
_LAYERS = (*DEVICE_YIELD_LAYERS, "device_outside")


def _get_file(context: Context) -> DeviceFile:
    file: DeviceFile | None = context.options["device"]
    if file is None:
        raise InputError("The metric device needs a power matrix. Give one with --device FILE.")
    return file


def _get_device(context: Context) -> Device:
    file = _get_file(context)
    return file.device or file.read(context)


@kernel
def _count_edges(values: Array, edges: Array) -> Array:
    """Count the edges at or below each value. For so few, this is ten times as fast as a search."""
    counts = np.zeros(values.size, np.int32)
    for first in range(0, values.size, _BLOCK_SIZE):
        block = values[first : first + _BLOCK_SIZE]
        block_counts = counts[first : first + _BLOCK_SIZE]
        for edge in edges:
            for index in range(block.size):
                block_counts[index] += block[index] >= edge
    return counts


def _locate(values: Array, edges: Array) -> Array:
    """Return 2n for a value in bin n, counted from 1, and 2n + 1 for one on its upper boundary.

    NaN, and a value below all the bins, give 0.
    """
    flat = as_kernel_array(values, values.shape).ravel()
    margins = np.outer(edges, [1 - _TIE_TOLERANCE, 1 + _TIE_TOLERANCE]).ravel()
    return _count_edges(flat, margins.astype(flat.dtype)).reshape(values.shape)


def _tabulate(values: Array, outside: float) -> Array:
    """Return a table for the indices from `_locate`. A boundary has the mean of its two sides.

    Rounded records have many values on boundaries, and half of those belong to each side.
    """
    doubled = np.pad(values, 1, constant_values=outside).repeat(2, axis=0).repeat(2, axis=1)
    rows = (doubled[:-1] + doubled[1:]) / 2
    return np.asarray((rows[:, :-1] + rows[:, 1:]) / 2)


def _interpolate_matrix(matrix: Matrix, hs: Array, period: Array) -> Array:
    from scipy.ndimage import map_coordinates

    rows = np.interp(np.nan_to_num(hs), matrix.hs.centres, np.arange(matrix.hs.centres.size))
    columns = np.interp(
        np.nan_to_num(period), matrix.periods.centres, np.arange(matrix.periods.centres.size)
    )
    return np.asarray(map_coordinates(matrix.values, [rows, columns], order=1, mode="nearest"))


def _compute_output(batch: Batch, context: Context) -> tuple[Array, Array]:
    """Return the device's output in each sea state, and whether that is outside the matrix.

    The output is in kW, or is a fraction of the rating if that is not known.
    """
    device = _get_device(context)
    matrix = device.matrix
    if device.period == "tm01":  # Sea states do not carry this period.
        period = batch.sea.te / context.te_per("tm01")
    else:
        period = getattr(batch.sea, device.period)
    hs, period = np.broadcast_arrays(batch.sea.hs, period)
    index = _locate(hs, matrix.hs.edges) * (2 * matrix.periods.edges.size + 1)
    index += _locate(period, matrix.periods.edges)
    index *= hs > 0  # A calm is looked up in the padding, but does not count as outside.
    outside = _tabulate(np.zeros(matrix.values.shape, np.float32), outside=1).take(index)
    if context.options["device_lookup"] == "interpolate":
        output = _interpolate_matrix(matrix, hs, period) * (1 - outside)
    else:
        output = _tabulate(matrix.values, outside=0).take(index)
    if device.is_capture_width:
        output = output * batch.power / 1000
    outside *= hs > 0
    return output, outside


def _start(cells: int, context: Context) -> dict[str, Any]:
    return {"sums": np.zeros((3, cells)), "years": years.create_sums(cells, context)}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    output, outside = _compute_output(batch, context)
    state["sums"][:, batch.cells] += [batch.total(part) for part in (output, outside, None)]
    years.add_batch(state["years"], batch, output, context)


def _build_series(batch: Batch, context: Context) -> dict[str, Layer]:
    output, _ = _compute_output(batch, context)
    if not _get_device(context).gives_power:
        return {
            "capacity_factor": Layer(
                output, "1", "device power as a share of rated power", percent=True
            )
        }
    return {"device_power": Layer(output, "kW", "device power")}


def _estimate_p90_energy(yearly_sums: Array, context: Context) -> dict[str, Layer]:
    """Return the P90 annual energy production, taking the years as normally distributed."""
    yearly_energy = years.compute_means(yearly_sums, context) * _HOURS_PER_YEAR / 1000
    statistics = years.YearlyStatistics.from_means(yearly_energy)
    energy = np.maximum(statistics.mean - _P90_Z_SCORE * statistics.sample_std, 0)
    rating = _get_device(context).rating
    title = f"annual energy exceeded in 9 years of 10 (P90), {rating:,g} kW device"
    return {"device_energy_p90": Layer(energy, "MW h year-1", title)}


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    output, outside = state["sums"][:2] / state["sums"][2]
    rating = _get_device(context).rating
    layers = {}
    if rating is None:
        layers["capacity_factor"] = Layer(
            output, "1", "capacity factor", role="headline", percent=True
        )
    else:
        energy = output * _HOURS_PER_YEAR / 1000
        layers["device_power"] = Layer(output, "kW", "mean device power", role="headline")
        layers["device_energy"] = Layer(energy, "MW h year-1", "annual energy production")
        if context.years:
            layers |= _estimate_p90_energy(state["years"], context)
        layers["capacity_factor"] = Layer(output / rating, "1", "capacity factor", percent=True)
    title = "share of time outside the power matrix"
    return layers | {"device_outside": Layer(outside, "1", title, role="diagnostic", percent=True)}


def _review_capture_width(device: Device, width: float, seas: str) -> list[Note]:
    """Warn if the device's power divided by the wave power is not that of any converter."""
    if _MIN_CAPTURE_WIDTH <= width <= _MAX_CAPTURE_WIDTH:
        return []
    verdict = "high" if width > _MAX_CAPTURE_WIDTH else "low"
    figure = f"{width:,.0f}" if width > _MAX_CAPTURE_WIDTH else f"{width:.3g}"
    text = (
        f"The power from {device.matrix.origin} is implausibly {verdict} for the incident wave "
        f"power, so its units may be wrong. The capture width {seas} is {figure} m, but that of a "
        f"full-scale converter is between {_MIN_CAPTURE_WIDTH:g} and {_MAX_CAPTURE_WIDTH:g} m."
    )
    note = Note(
        text, warning=True, code="device_units_unclear", layers=DEVICE_YIELD_LAYERS, hint=UNITS_HINT
    )
    return [note]


def _review_matrix(device: Device) -> list[Note]:
    """Check the size of the matrix's values before any sea state is read."""
    # The check is rough, and must not count as a use of the user's density or period ratio.
    flux = compute_bin_flux(device.matrix, device.period, Context())
    power = device.matrix.values * flux if device.is_capture_width else device.matrix.values
    producing = (power > 0) & (flux > 0)
    working = producing & (flux >= _WORKING_FLUX[0]) & (flux <= _WORKING_FLUX[1])
    bins = working if working.any() else producing
    if not device.gives_power or not bins.any():
        return []
    return _review_capture_width(device, power[bins].sum() / flux[bins].sum(), "in ordinary seas")


def _check(context: Context) -> Iterator[Note]:
    device = _get_file(context).read(context)
    for note in device.notes:
        yield replace(note, layers=note.layers or _LAYERS)
    yield from _review_matrix(device)


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    share = float(result["device_outside"].max())
    if share > 0:
        percent = format_percent(max(share, _SMALLEST_SHOWN_SHARE))
        if share < _SMALLEST_SHOWN_SHARE or result["device_outside"].count() > 1:
            percent = f"up to {percent}"
        is_often_outside = result["device_outside"] > _MAX_OUTSIDE_SHARE
        extent = ""
        if is_often_outside.any() and result["device_outside"].count() > 1:
            cells = describe_cells(is_often_outside, result["power_mean"])
            extent = f" The time outside the matrix exceeds {100 * _MAX_OUTSIDE_SHARE:g} %{cells}."
        yield Note(
            f"Sea states are outside the power matrix for {percent} of the time. The device is "
            f"assumed to produce no power then.{extent}",
            warning=could_change_conclusion(is_often_outside, result["power_mean"]),
            code="outside_power_matrix",
            layers=_LAYERS,
        )
    device = _get_device(context)
    if not device.gives_power:
        return
    # Where the seas are mostly outside the matrix, a low yield has its own warning.
    inside = (result["device_outside"] < 0.5) & (result["power_mean"] > 0)
    if inside.any() and not _review_matrix(device):
        power, flux = (result[name].where(inside).sum() for name in ("device_power", "power_mean"))
        yield from _review_capture_width(device, float(power / flux), "in these seas")
    lacks_p90 = result["device_energy"].notnull()
    if context.years:
        lacks_p90 = lacks_p90 & result["device_energy_p90"].isnull()
    if lacks_p90.any():
        yield Note(
            "The P90 annual energy production is not given where the input has fewer than "
            f"{years.FEWEST_FOR_SPREAD} complete years.",
            code="incomplete_years",
            layers=["device_energy_p90"],
        )


DEVICE = Metric(
    name="device",
    summary="Mean power, annual energy production and capacity factor of a device",
    start=_start,
    update=_update,
    finish=_finish,
    needs=("waves",),
    pooled=True,
    uses=lambda context: [_get_device(context).period],
    options=[
        Option(
            "device",
            None,
            "A file with the power matrix of a wave energy converter.",
            DeviceFile,
            flag=True,
        ),
        Option(
            "device_units",
            None,
            "The units of the power matrix: a unit of power, m for capture width, or % of "
            "device_rating.",
            choices=tuple(DESCRIPTIONS),
        ),
        SHEET,
        Option(
            "device_period",
            None,
            "The wave period on the axis of the power matrix.",
            choices=("te", "tp", "tz"),
        ),
        Option(
            "device_lookup",
            "bin",
            "Whether to use the value of each bin of the power matrix, or to interpolate.",
            choices=("bin", "interpolate"),
        ),
        Option(
            "device_rating",
            None,
            "The rated power in kW, if it is not the highest value in the power matrix.",
            Number(1e-6, 1e7),
        ),
    ],
    check=_check,
    review=_review,
    series=_build_series,
)
