"""Build a scatter table from a record, optionally split by month and by direction."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, Batch, Context, InputError, Layer, Metric, Note, Option, physics

from ..binning import BinnedAxis, add_to_table, bin_directions, bin_linearly
from .fitting import build_cov_ratio_layer, review_cov, sum_weight_and_power

# The bin widths, in m, s and degrees. A climate file does not state them, so they are part of its
# format.
FITTED_WIDTHS = {"hs": 0.5, "te": 1.0, "direction": 30.0}

# The bins reach 22 m and 26 s, which no measured sea state exceeds.
_HS_BIN_COUNT = 44
_TE_BIN_COUNT = 26
_SECTOR_COUNT = 12
_SPLITS = ("none", "month", "direction", "month,direction")


def _get_split(context: Context) -> str:
    """Return the option `scatter_by`. By default, a table that is refitted keeps its split."""
    input_split = [name for name in ("month", "direction") if f"scatter_{name}" in context.axes]
    return str(context.options["scatter_by"] or ",".join(input_split))


def _get_table_shape(context: Context) -> tuple[int, int, int, int]:
    """Return the numbers of months, sectors, heights and periods.

    An extra sector holds missing directions, and an extra height holds flat calms.
    """
    split = _get_split(context)
    month_count = 12 if "month" in split else 1
    sector_count = _SECTOR_COUNT + 1 if "direction" in split else 1
    return month_count, sector_count, _HS_BIN_COUNT + 1, _TE_BIN_COUNT


def _start(cells: int, context: Context) -> dict[str, Any]:
    size = int(np.prod(_get_table_shape(context)))
    return {"table": np.zeros((cells, size)), "weight_and_power": np.zeros((2, cells))}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    month_count, sector_count, height_count, _ = _get_table_shape(context)
    sea = batch.sea
    axes = []
    if month_count > 1:
        axes.append(BinnedAxis(np.array((batch.month or 1) - 1), False, month_count))
    if sector_count > 1:
        axes.append(bin_directions(np.asarray(sea.direction), _SECTOR_COUNT))
    heights = bin_linearly(sea.hs, FITTED_WIDTHS["hs"], _HS_BIN_COUNT)
    bins_with_calm = np.where(sea.hs == 0, _HS_BIN_COUNT, heights.bins)
    axes.append(heights._replace(bins=bins_with_calm, size=height_count))
    axes.append(bin_linearly(sea.te, FITTED_WIDTHS["te"], _TE_BIN_COUNT))
    add_to_table(batch, state["table"], axes)
    state["weight_and_power"][:, batch.cells] += sum_weight_and_power(batch)


def _build_coordinate(values: Array, units: str, label: str) -> tuple[str, Array, dict[str, str]]:
    return "state", values, {"units": units, "long_name": f"{label} of the bin"}


def build_state_axis(context: Context) -> xr.DataArray:
    """Return the `state` axis of a fitted table, with the centres of its bins as coordinates."""
    shape = _get_table_shape(context)
    month_count, sector_count, _, _ = shape
    month, sector, hs_bin, te_bin = np.indices(shape).reshape(4, -1)
    hs = np.where(hs_bin < _HS_BIN_COUNT, (hs_bin + 0.5) * FITTED_WIDTHS["hs"], 0)
    te = (te_bin + 0.5) * FITTED_WIDTHS["te"]
    coords = {
        "scatter_hs": _build_coordinate(hs, "m", "significant wave height"),
        "scatter_te": _build_coordinate(te, "s", "energy period"),
    }
    if sector_count > 1:
        centre = np.where(sector < _SECTOR_COUNT, sector * FITTED_WIDTHS["direction"], np.nan)
        coords["scatter_direction"] = _build_coordinate(
            centre, "degree", "wave direction (coming from)"
        )
    if month_count > 1:
        coords["scatter_month"] = _build_coordinate(month.astype(np.int32) + 1, "1", "month")
    return xr.DataArray(hs, coords, "state")


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    table = state["table"]
    total_weight, total_power = state["weight_and_power"]
    axis = build_state_axis(context)
    probability = (table / total_weight[:, np.newaxis]).astype(np.float32)
    bin_power = physics.deep_water_power(axis.values, axis["scatter_te"].values, rho=context.rho)
    mean = table @ bin_power / total_weight
    mean_square = table @ bin_power**2 / total_weight
    # The centre of a bin overstates its sea states, by up to 3 % of the power in low seas.
    hs_factor = np.sqrt(total_power / total_weight / mean)
    return {
        "scatter_probability": Layer(
            probability,
            "1",
            "probability of occurrence of each bin",
            axis,
            sparse=True,
            percent=True,
        ),
        "scatter_hs_factor": Layer(
            hs_factor, "1", "Hs scale factor that preserves the record's mean power"
        ),
        "scatter_fit_cov_ratio": build_cov_ratio_layer(context, mean, mean_square),
    }


def _check(context: Context) -> Iterator[Note]:
    for split in {"month", "direction"} - context.has:
        if split in _get_split(context):
            raise InputError(
                f"The scatter table cannot be split by {split}, because the record has no "
                f"{split}s. Remove {split} from the option scatter_by."
            )
    yield Note(
        f"The scatter table has bins of {FITTED_WIDTHS['hs']:g} m by {FITTED_WIDTHS['te']:g} s. "
        "Its wave heights are scaled to preserve the record's mean power.",
        code="scatter_bins",
        layers=["scatter_probability", "scatter_hs_factor"],
    )


SCATTER_FIT = Metric(
    name="scatter-fit",
    start=_start,
    update=_update,
    finish=_finish,
    uses=lambda context: ["direction"] if "direction" in _get_split(context) else [],
    options=[
        Option(
            "scatter_by",
            None,
            "Whether to split a fitted scatter table by month, by direction or by both.",
            choices=_SPLITS,
        )
    ],
    check=_check,
    review=lambda result, context: review_cov("scatter", result),
)
