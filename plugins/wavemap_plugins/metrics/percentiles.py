"""Metric `percentiles`: from a histogram whose bins are under 1.6 % wide, so within 0.8 %.

A bin is found from the bits of a float32, with no logarithm: the exponent and the mantissa
together are nearly log2 already, and a parabola straightens them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, Batch, Context, Layer, Metric, Note, Option, kernel

from ..parsers import Numbers
from ..scatter_bins import LOW_SEAS

_LOWEST, _HIGHEST = -6, 23  # Powers of two, in W/m. The first bin is for less, and stands for 0.
_PER_OCTAVE = 48
"""Which keeps each bin under 1.6 % wide."""
_BEND = 1 / 3  # log2(1 + m) ≈ m + m(1 − m)/3, with a slope that is right to 8 %.
_SIZE = (_HIGHEST - _LOWEST) * _PER_OCTAVE + 1
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127
_CELLS_AT_ONCE = 32
"""So few that the parts of their histograms that are in use stay in the cache."""
_TAIL = 5
"""The lowest percentile that a climate follows."""


def _centres() -> Array:
    octave, part = np.divmod(np.arange(_SIZE), _PER_OCTAVE)
    # The parabola, solved for the mantissa at each bin's lower edge.
    root = np.sqrt((1 + _BEND) ** 2 - 4 * _BEND * part / _PER_OCTAVE)
    mantissa = (1 + _BEND - root) / (2 * _BEND)
    edges = 2.0 ** (octave + _LOWEST) * (1 + mantissa)
    return np.append(0, np.sqrt(edges[1:] * edges[:-1]))


@kernel
def _bins_of(bits: Array) -> Array:
    """From the bits of each float32, in single precision so that the loop is vectorised."""
    single, bins = np.float32, np.empty(bits.size, np.uint16)
    for n in range(bits.size):
        octave = single(np.int32((bits[n] >> _MANTISSA_BITS) - (_EXPONENT_BIAS + _LOWEST)))
        mantissa = single(np.int32(bits[n] & 2**_MANTISSA_BITS - 1)) * single(2.0**-_MANTISSA_BITS)
        slope = single(_PER_OCTAVE * (1 + _BEND)) - single(_PER_OCTAVE * _BEND) * mantissa
        place = octave * single(_PER_OCTAVE) + mantissa * slope + single(1)
        bins[n] = np.int32(min(max(place, single(0)), single(_SIZE - 1)))
    return bins


@kernel
def _count(counts: Array, bins: Array, power: Array) -> Array:
    """Gives the flat indices of the counts that ran over, and so went back to 0."""
    lost, size = np.empty(bins.size, np.int64), 0
    for first in range(0, len(counts), _CELLS_AT_ONCE):
        # Indices are unsigned, so that Numba need not allow for negative ones.
        start, stop = np.uint64(first), np.uint64(min(first + _CELLS_AT_ONCE, len(counts)))
        for sample in range(len(bins)):
            places, powers = bins[sample], power[sample]
            for cell in range(start, stop):
                if powers[cell] == powers[cell]:
                    count = counts[cell, places[cell]] = np.uint16(counts[cell, places[cell]] + 1)
                    if count == 0:
                        lost[size], size = np.int64(cell) * _SIZE + places[cell], size + 1
    return lost[:size].copy()


@kernel
def _bins_at(histogram: Array, shares: Array) -> Array:
    """The bin in which each cell's running total reaches each of the ascending shares."""
    found = np.zeros((len(histogram), shares.size), dtype=np.int64)
    for cell in range(len(histogram)):
        total = histogram[cell].sum() * (1 - 1e-12)
        running, place = float(histogram[cell, 0]), 0
        for n in range(shares.size):
            while (running < shares[n] * total or running == 0) and place < _SIZE - 1:
                place += 1
                running += histogram[cell, place]
            found[cell, n] = place
    return found


def _start(cells: int, context: Context) -> dict[str, Any]:
    """Samples that all weigh the same are only counted, in a quarter of the memory.

    A count that runs over is noted in `lost`, by its flat index.
    """
    return {"histogram": np.zeros((cells, _SIZE), np.uint16 if context.step else float), "lost": []}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    power = batch.power.astype(np.float32, copy=False)
    bins = _bins_of(power.view(np.int32).ravel()).reshape(power.shape)
    if context.step:
        lost = _count(state["histogram"][batch.cells], bins, power)
        state["lost"] += (lost + batch.cells.start * _SIZE).tolist()
    else:
        batch.add_to_bins(state["histogram"], bins)


@kernel
def _add(counts: Array, more: Array) -> list[int]:
    """Of flat arrays. Memory that neither has touched stays so."""
    lost = []
    for n in range(counts.size):
        if more[n]:
            counts[n] += more[n]
            if counts[n] < more[n]:
                lost.append(n)
    return lost


def _merge(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    counts = np.require(first["histogram"], requirements="W")
    lost = _add(counts.ravel(), second["histogram"].ravel())
    return {"histogram": counts, "lost": first["lost"] + second["lost"] + lost}


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    levels = np.array(context.options["percentiles"], dtype=float)
    found, lost = _bins_at(state["histogram"], levels / 100), np.sort(state["lost"]).astype(int)
    for cell, first, count in zip(*np.unique(lost // _SIZE, True, return_counts=True), strict=True):
        more = 2**16 * np.bincount(lost[first : first + count] % _SIZE, minlength=_SIZE)
        found[cell] = _bins_at(state["histogram"][[cell]] + more.astype(float), levels / 100)[0]
    values = _centres()[found] / 1000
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
    start=_start,
    merge=_merge,
    update=_update,
    finish=_finish,
    pooled=True,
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
