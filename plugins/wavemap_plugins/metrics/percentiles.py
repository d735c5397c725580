"""Metric `percentiles`: from a histogram whose bins are under 2 % wide, so within 1 %.

A bin is found from the bits of a float32, with no logarithm: the exponent gives the octave, and
the top of the mantissa, through a table, the bin within it.
"""

from typing import Any

import numpy as np
import xarray as xr

from wavemap import Batch, Context, Layer, Metric, Option
from wavemap._compiled import Array, kernel

from ..parsers import Numbers

_LOWEST, _HIGHEST = -8, 24  # Powers of two, in W/m. The first bin is for less, and stands for 0.
_PER_OCTAVE = 40
_MANTISSA_BITS = 10
_SHIFT = 23 - _MANTISSA_BITS
_FIRST_CODE = (127 + _LOWEST) << _MANTISSA_BITS
_SIZE = (_HIGHEST - _LOWEST) * _PER_OCTAVE + 1


def _bins() -> tuple[Array, Array]:
    """The bin of each truncated float32 from just under the lowest, and each bin's centre."""
    codes = np.arange(_FIRST_CODE, ((127 + _HIGHEST) << _MANTISSA_BITS) + 1, dtype=np.uint32)
    values = (codes << _SHIFT).view(np.float32).astype(float)
    bins = np.floor((np.log2(values) - _LOWEST) * _PER_OCTAVE).astype(np.uint16) + 1
    edges = values[np.unique(bins, return_index=True)[1]]
    return np.append(np.uint16(0), bins[:-1]), np.append(0, np.sqrt(edges[1:] * edges[:-1]))


_BIN_OF_CODE, _CENTRES = _bins()


@kernel
def _count(histogram: Array, bits: Array, weight: Array, bin_of_code: Array) -> None:
    stride, last = 1 if weight.shape[1] > 1 else 0, bin_of_code.size - 1
    for sample in range(len(bits)):
        row, weights = bits[sample], weight[sample]
        for cell in range(row.size):
            share = weights[cell * stride]
            if (row[cell] & 0x7FFFFFFF) <= 0x7F800000 and share > 0:  # Not NaN.
                code = min(max((row[cell] >> _SHIFT) - _FIRST_CODE + 1, 0), last)
                histogram[cell, bin_of_code[np.uint64(code)]] += share


@kernel
def _bins_at(histogram: Array, shares: Array) -> Array:
    """The bin in which each cell's running total reaches each of the ascending shares."""
    found = np.zeros((len(histogram), shares.size), dtype=np.int64)
    for cell in range(len(histogram)):
        total, running, place = histogram[cell].sum() * (1 - 1e-12), histogram[cell, 0], 0
        for n in range(shares.size):
            while (running < shares[n] * total or running == 0) and place < histogram.shape[1] - 1:
                place += 1
                running += histogram[cell, place]
            found[cell, n] = place
    return found


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    bits = batch.power.astype(np.float32, copy=False).view(np.int32)
    _count(state["histogram"][batch.cells], bits, batch.weight, _BIN_OF_CODE)


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    levels = np.array(context.options["percentiles"], dtype=float)
    values = _CENTRES[_bins_at(state["histogram"], levels / 100)] / 1000
    along = xr.DataArray(
        levels, dims="percentile", attrs={"long_name": "percentile", "units": "percent"}
    )
    return {"power_percentile": Layer(values, "kW m-1", "percentile of wave power", along)}


PERCENTILES = Metric(
    name="percentiles",
    summary="Percentiles of the power, to within 1 %",
    start=lambda cells, context: {"histogram": np.zeros((cells, _SIZE))},
    update=_update,
    finish=_finish,
    options=[
        Option(
            "percentiles",
            (10.0, 50.0, 90.0),
            "Which percentiles, such as 5,50,95.",
            Numbers(0, 100),
        )
    ],
)
