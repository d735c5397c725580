"""Counting a record into a scatter table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Batch, Context, InputError, Layer, Metric, Note, Option, physics

from ..binning import BinnedAxis, add_to_table, bin_directions, bin_linearly
from .fitting import cov_ratio, power_sums, review_cov

WIDTHS = {"hs": 0.5, "te": 1.0, "direction": 30.0}
"""Of the classes. A climate file does not state them, so they are part of its format."""

_HEIGHTS, _PERIODS, _SECTORS = 44, 26, 12
"""Classes to reach 22 m and 26 s, which no measured sea state passes, and sectors of 30°."""
_SPLITS = ("none", "month", "direction", "month,direction")


def _split(context: Context) -> str:
    """A table that is fitted again keeps what it is by."""
    own = (name for name in ("month", "direction") if f"scatter_{name}" in context.axes)
    return str(context.options["scatter_by"] or ",".join(own))


def _table_shape(context: Context) -> tuple[int, ...]:
    """The last sector is for no direction, and the last height for flat calm."""
    split = _split(context)
    months, sectors = 12 if "month" in split else 1, _SECTORS + 1 if "direction" in split else 1
    return months, sectors, _HEIGHTS + 1, _PERIODS


def _start(cells: int, context: Context) -> dict[str, Any]:
    size = int(np.prod(_table_shape(context)))
    return {"table": np.zeros((cells, size)), "power": np.zeros((2, cells))}


def _count(state: dict[str, Any], batch: Batch, context: Context) -> None:
    months, sectors, heights, _ = _table_shape(context)
    sea, axes = batch.sea, []
    if months > 1:
        axes.append(BinnedAxis(np.array((batch.month or 1) - 1), False, months))
    if sectors > 1:
        axes.append(bin_directions(np.asarray(sea.direction), _SECTORS))
    height = bin_linearly(sea.hs, WIDTHS["hs"], _HEIGHTS)
    axes.append(height._replace(bins=np.where(sea.hs == 0, _HEIGHTS, height.bins), size=heights))
    axes.append(bin_linearly(sea.te, WIDTHS["te"], _PERIODS))
    add_to_table(batch, state["table"], axes)
    state["power"][:, batch.cells] += power_sums(batch)


def fitted_classes(context: Context) -> xr.DataArray:
    """The axis of a fitted table, with each class's height, period and so on as coordinates."""
    shape = _table_shape(context)
    month, sector, row, column = np.indices(shape).reshape(4, -1)
    hs = np.where(row < _HEIGHTS, (row + 0.5) * WIDTHS["hs"], 0)
    te = (column + 0.5) * WIDTHS["te"]
    direction = np.where(sector < _SECTORS, sector * WIDTHS["direction"], np.nan)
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
    return xr.DataArray(hs, coords, "state")


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    table, along = state["table"], fitted_classes(context)
    weight, energy = state["power"]
    share = (table / weight[:, np.newaxis]).astype(np.float32)
    watts = physics.deep_water_power(along.values, along["scatter_te"].values, rho=context.rho)
    mean, square = table @ watts / weight, table @ watts**2 / weight
    return {
        "scatter_probability": Layer(share, "1", "probability of each sea state", along, True),
        # The middle of a class overstates its sea states, by up to 3 % of the power in low seas.
        "scatter_hs_factor": Layer(
            np.sqrt(energy / weight / mean),
            "1",
            "factor on the classes' Hs that keeps the record's mean power",
        ),
        "scatter_fit_cov_ratio": cov_ratio(context, mean, square),
    }


def _check(context: Context) -> Iterator[Note]:
    for split in {"month", "direction"} - context.has:
        if split in _split(context):
            raise InputError(f"The record has no {split}s, so scatter_by cannot split by {split}.")
    yield Note(
        f"The scatter table has classes of {WIDTHS['hs']:g} m by {WIDTHS['te']:g} s, with heights "
        "scaled to keep the mean power."
    )


SCATTER_FIT = Metric(
    name="scatter-fit",
    start=_start,
    update=_count,
    finish=_finish,
    uses=lambda context: ["direction"] if "direction" in _split(context) else [],
    options=[Option("scatter_by", None, "What else a fitted table is split by.", choices=_SPLITS)],
    check=_check,
    review=lambda result, context: review_cov("scatter", result),
)
