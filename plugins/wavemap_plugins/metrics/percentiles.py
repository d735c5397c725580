"""Metric `percentiles`: from a histogram whose bins are under 1.6 % wide, so within 0.8 %.

A bin is found from the bits of a float32, with no logarithm: the exponent and the mantissa
together are nearly log2 already, and a parabola straightens them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Batch, Context, Layer, Metric, Note, Option
from wavemap._compiled import Array, kernel
from wavemap._plugins.sums import CELLS_AT_ONCE

from ..classes import LOW_SEAS
from ..parsers import Numbers

_LOWEST, _HIGHEST = -6, 23  # Powers of two, in W/m. The first bin is for less, and stands for 0.
_PER_OCTAVE = 48
_BEND = 1 / 3  # log2(1 + m) ≈ m + m(1 − m)/3, with a slope that is right to 8 %.
_SIZE = (_HIGHEST - _LOWEST) * _PER_OCTAVE + 2
_MISSING = _SIZE - 1
"""The bin for NaN."""
_TAIL = 5
"""The lowest percentile that a climate follows."""


def _centres() -> Array:
    octave, part = np.divmod(np.arange(_SIZE - 1), _PER_OCTAVE)
    mantissa = (1 + _BEND - np.sqrt((1 + _BEND) ** 2 - 4 * _BEND * part / _PER_OCTAVE)) / (
        2 * _BEND
    )
    edges = 2.0 ** (octave + _LOWEST) * (1 + mantissa)
    return np.append(0, np.sqrt(edges[1:] * edges[:-1]))


@kernel
def _count(histogram: Array, bits: Array, weight: Array) -> None:
    flat = bits.reshape(-1)
    bins = np.empty(flat.size, np.uint16)
    for n in range(flat.size):
        mantissa = np.float32(np.int32(flat[n] & 0x7FFFFF)) * np.float32(2.0**-23)
        bent = mantissa * (
            np.float32(_PER_OCTAVE * (1 + _BEND)) - np.float32(_PER_OCTAVE * _BEND) * mantissa
        )
        octave = np.float32(np.int32((flat[n] >> 23) - (127 + _LOWEST)))
        place = octave * np.float32(_PER_OCTAVE) + bent + np.float32(1)
        place = min(max(place, np.float32(0)), np.float32(_MISSING - 1))
        bins[n] = np.int32(
            place if np.int32(flat[n] & 0x7FFFFFFF) <= 0x7F800000 else np.float32(_MISSING)
        )
    table, totals, shared = bins.reshape(bits.shape), histogram.reshape(-1), weight.shape[1] == 1
    for first in range(0, bits.shape[1], CELLS_AT_ONCE):
        last = min(first + CELLS_AT_ONCE, bits.shape[1])
        for sample in range(len(bits)):
            start, common = np.uint64(first * _SIZE), weight[sample, 0]
            for cell in range(np.uint64(first), np.uint64(last)):
                totals[start + table[sample, cell]] += common if shared else weight[sample, cell]
                start += np.uint64(_SIZE)


@kernel
def _bins_at(histogram: Array, shares: Array) -> Array:
    """The bin in which each cell's running total reaches each of the ascending shares."""
    found = np.zeros((len(histogram), shares.size), dtype=np.int64)
    for cell in range(len(histogram)):
        total = histogram[cell, :_MISSING].sum() * (1 - 1e-12)
        running, place = histogram[cell, 0], 0
        for n in range(shares.size):
            while (running < shares[n] * total or running == 0) and place < _MISSING - 1:
                place += 1
                running += histogram[cell, place]
            found[cell, n] = place
    return found


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    bits = batch.power.astype(np.float32, copy=False).view(np.int32)
    _count(state["histogram"][batch.cells], bits, batch.weight)


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    levels = np.array(context.options["percentiles"], dtype=float)
    values = _centres()[_bins_at(state["histogram"], levels / 100)] / 1000
    along = xr.DataArray(
        levels, dims="percentile", attrs={"long_name": "percentile", "units": "percent"}
    )
    return {"power_percentile": Layer(values, "kW m-1", "percentile of wave power", along)}


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    """Only a climate is `detailed`."""
    values = result["power_percentile"]
    low = (values > 0) & ((values < LOW_SEAS) | (values["percentile"] < _TAIL))
    if context.detailed and low.any():
        cause = (
            "in the lowest classes of the table, which are wide for such seas"
            if "scatter_hs" in context.axes
            else "among the lowest seas, which a fitted distribution follows poorly"
        )
        yield Note(
            f"A percentile under {LOW_SEAS:g} kW/m, or under the {_TAIL}th, lies {cause}. It may "
            "be out by a quarter, or many times over in the lowest seas.",
            warning=True,
        )


PERCENTILES = Metric(
    name="percentiles",
    summary="Percentiles of the power, to within 1 %",
    start=lambda cells, context: {"histogram": np.zeros((cells, _SIZE))},
    update=_update,
    finish=_finish,
    review=_review,
    options=[
        Option(
            "percentiles",
            (10.0, 50.0, 90.0),
            "Which percentiles, such as 5,50,95.",
            Numbers(0, 100),
        )
    ],
)
