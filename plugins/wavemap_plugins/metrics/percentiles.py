"""Metric `percentiles`: percentiles of the wave power, from a logarithmic histogram.

The bins are under 1.6 % wide, so a percentile is within 0.8 %. For speed, a bin is found from the
bits of a float32 and not with a logarithm. For x = 2ᵉ (1 + m), log2 x = e + log2(1 + m), and the
parabola m + m (1 − m) / 3 approximates the last term.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, Batch, Context, Layer, Metric, Note, Option, kernel

from .. import caveats
from ..parsers import Numbers
from ..scatter_bins import LOW_POWER

# The histogram covers these powers of two, in W/m. An extra first bin takes less, and stands for 0.
_LOWEST_OCTAVE, _HIGHEST_OCTAVE = -6, 23
# This keeps each bin under 1.6 % wide.
_BINS_PER_OCTAVE = 48
_BIN_COUNT = (_HIGHEST_OCTAVE - _LOWEST_OCTAVE) * _BINS_PER_OCTAVE + 1
# With this coefficient, the slope of the parabola is within 8 % of the logarithm's.
_CURVATURE = 1 / 3
_MANTISSA_BITS = 23
_MANTISSA_MASK = 2**_MANTISSA_BITS - 1
_EXPONENT_BIAS = 127
# For so few cells, the parts of the histograms that are in use stay in the processor's cache.
_CELLS_PER_BLOCK = 32
# A climate gives lower percentiles than this poorly.
_LOWEST_RELIABLE_PERCENTILE = 5


def _compute_bin_centres() -> Array:
    octave, step = np.divmod(np.arange(_BIN_COUNT), _BINS_PER_OCTAVE)
    # Solve the parabola for the mantissa at the lower edge of each bin.
    root = np.sqrt((1 + _CURVATURE) ** 2 - 4 * _CURVATURE * step / _BINS_PER_OCTAVE)
    mantissa = (1 + _CURVATURE - root) / (2 * _CURVATURE)
    edges = 2.0 ** (octave + _LOWEST_OCTAVE) * (1 + mantissa)
    return np.append(0, np.sqrt(edges[1:] * edges[:-1]))


@kernel
def _find_bins(bits: Array) -> Array:
    """Find the bin of each float32 from its bits. Single precision lets the loop be vectorised."""
    single = np.float32
    bins = np.empty(bits.size, np.uint16)
    for n in range(bits.size):
        octave = single(np.int32((bits[n] >> _MANTISSA_BITS) - (_EXPONENT_BIAS + _LOWEST_OCTAVE)))
        mantissa = single(np.int32(bits[n] & _MANTISSA_MASK)) * single(2.0**-_MANTISSA_BITS)
        bend = single(_BINS_PER_OCTAVE * _CURVATURE) * mantissa
        slope = single(_BINS_PER_OCTAVE * (1 + _CURVATURE)) - bend
        position = octave * single(_BINS_PER_OCTAVE) + mantissa * slope + single(1)
        bins[n] = np.int32(min(max(position, single(0)), single(_BIN_COUNT - 1)))
    return bins


@kernel
def _count_samples(counts: Array, bins: Array, power: Array) -> Array:
    """Add samples to 16-bit counts, and return the flat indices of those that overflowed to 0."""
    overflows = np.empty(bins.size, np.int64)
    overflow_count = 0
    for first in range(0, len(counts), _CELLS_PER_BLOCK):
        # The indices are unsigned, so that Numba need not allow for negative ones.
        start = np.uint64(first)
        stop = np.uint64(min(first + _CELLS_PER_BLOCK, len(counts)))
        for sample in range(len(bins)):
            sample_bins, powers = bins[sample], power[sample]
            for cell in range(start, stop):
                if powers[cell] == powers[cell]:  # It is not NaN.
                    index = sample_bins[cell]
                    count = np.uint16(counts[cell, index] + 1)
                    counts[cell, index] = count
                    if count == 0:
                        overflows[overflow_count] = np.int64(cell) * _BIN_COUNT + index
                        overflow_count += 1
    return overflows[:overflow_count].copy()


@kernel
def _find_quantile_bins(histogram: Array, quantiles: Array) -> Array:
    """Return the bin in which each cell's cumulative sum reaches each ascending quantile."""
    bins = np.zeros((len(histogram), quantiles.size), dtype=np.int64)
    for cell in range(len(histogram)):
        total = histogram[cell].sum() * (1 - 1e-12)
        cumulative = float(histogram[cell, 0])
        index = 0
        for n in range(quantiles.size):
            while (cumulative < quantiles[n] * total or cumulative == 0) and index < _BIN_COUNT - 1:
                index += 1
                cumulative += histogram[cell, index]
            bins[cell, n] = index
    return bins


def _start(cells: int, context: Context) -> dict[str, Any]:
    """Create the histograms.

    With a regular time step all samples weigh the same, so 16-bit counts are enough, in a quarter
    of the memory. `overflows` lists the flat index of a count each time that it wraps round.
    """
    dtype = np.uint16 if context.step else float
    return {"histogram": np.zeros((cells, _BIN_COUNT), dtype), "overflows": []}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    power = batch.power.astype(np.float32, copy=False)
    bins = _find_bins(power.view(np.int32).ravel()).reshape(power.shape)
    if context.step:
        overflows = _count_samples(state["histogram"][batch.cells], bins, power)
        state["overflows"] += (overflows + batch.cells.start * _BIN_COUNT).tolist()
    else:
        batch.add_to_bins(state["histogram"], bins)


@kernel
def _add_counts(counts: Array, other: Array) -> list[int]:
    """Add one flat histogram to another, and return the indices that overflowed.

    Empty bins are skipped, so that the system need not allocate memory that neither has used.
    """
    overflows = []
    for index in range(counts.size):
        if other[index]:
            counts[index] += other[index]
            if counts[index] < other[index]:
                overflows.append(index)
    return overflows


def _merge(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    counts = np.require(first["histogram"], requirements="W")
    overflows = _add_counts(counts.ravel(), second["histogram"].ravel())
    return {"histogram": counts, "overflows": first["overflows"] + second["overflows"] + overflows}


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    levels = np.array(context.options["percentiles"], dtype=float)
    bins = _find_quantile_bins(state["histogram"], levels / 100)

    # Restore the full counts of the cells that overflowed, and search those again.
    overflow_cells, overflow_bins = np.divmod(np.sort(state["overflows"]).astype(int), _BIN_COUNT)
    cells, starts, sizes = np.unique(overflow_cells, return_index=True, return_counts=True)
    for cell, start, size in zip(cells, starts, sizes, strict=True):
        lost_counts = 2**16 * np.bincount(overflow_bins[start : start + size], minlength=_BIN_COUNT)
        histogram = state["histogram"][[cell]] + lost_counts.astype(float)
        bins[cell] = _find_quantile_bins(histogram, levels / 100)[0]

    values = _compute_bin_centres()[bins] / 1000
    axis = xr.DataArray(
        levels, dims="percentile", attrs={"long_name": "percentile", "units": "percent"}
    )
    return {"power_percentile": Layer(values, "kW m-1", "percentile of wave power", axis)}


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    """Say where the low percentiles of a climate, the only `detailed` input, are unreliable."""
    if not context.detailed:
        return
    values, mean = result["power_percentile"], result["power_mean"]
    is_low = (values < LOW_POWER) | (values["percentile"] < _LOWEST_RELIABLE_PERCENTILE)
    is_affected = ((values > 0) & is_low).any("percentile")
    if not is_affected.any():
        return
    if "scatter_hs" in context.axes:
        cause = "the scatter table's bins are coarse for low seas"
    else:
        cause = "the fitted distribution describes low seas poorly"
    yield Note(
        f"Low percentiles may be wrong by 25 % or more{caveats.describe_cells(is_affected, mean)}, "
        f"because {cause}. This affects values below {LOW_POWER:g} kW/m or below the "
        f"{_LOWEST_RELIABLE_PERCENTILE}th percentile. The lowest may be many times too high or "
        "too low.",
        warning=caveats.could_change_conclusion(is_affected, mean),
        code="low_seas",
        layers=["power_percentile", "exceedance"],
    )


PERCENTILES = Metric(
    name="percentiles",
    summary="Percentiles of wave power, accurate to 1 %",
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
            "The percentiles of wave power to compute, such as 5,50,95.",
            Numbers(0, 100),
        )
    ],
)
