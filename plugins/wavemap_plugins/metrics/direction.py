"""Metric `direction`: the power rose, and the directionally resolved power.

The power resolved in the direction θ is J_θ = Σ J cos(β − θ), over the components whose direction β
gives a positive cosine. The directionality coefficient is the largest J_θ over the mean power.
A 2-D spectrum gives the components. Any other sea state is spread as (2/π) cos².
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, Batch, Chart, Context, Flag, Layer, Metric, Note, kernel, physics

from ..messages import format_percent

# In degrees, as is usual for a rose.
_SECTOR_WIDTH = 30
_SECTOR_CENTRES = np.arange(0, 360, _SECTOR_WIDTH, dtype=float)
# Mean directions are put into fine bins, which moves each by a quarter of a degree at most.
_BINS_PER_DEGREE = 2
_BINS_PER_SECTOR = _SECTOR_WIDTH * _BINS_PER_DEGREE
_FINE_BIN_COUNT = 360 * _BINS_PER_DEGREE
_FINE_CENTRES = (np.arange(_FINE_BIN_COUNT) + 0.5) / _BINS_PER_DEGREE
# For so few cells, the bins that are in use stay in the processor's cache.
_CELLS_PER_BLOCK = 32
# The directions θ in which the power is resolved.
_HEADINGS = np.arange(360.0)
# A smaller share of the power with no direction cannot change the shape of the rose.
_MAX_UNDIRECTED_SHARE = 0.02
_RESOLVED_LAYERS = ("power_direction", "power_directional", "directionality")


def _start(cells: int, context: Context) -> dict[str, Any]:
    return {
        # The power by mean direction, for sea states that have no 2-D spectrum.
        "bulk": np.zeros((cells, _FINE_CENTRES.size)),
        # The power in each direction bin of the 2-D spectra.
        "spectral": np.zeros((cells, len(context.axes.get("spectrum_direction", ())))),
        "power_and_weight": np.zeros((2, cells)),
    }


@kernel
def _add_to_fine_bins(totals: Array, direction: Array, power: Array, weight: Array) -> None:
    """Add the weighted power of samples of shape (sample, cell) to each cell's fine bins.

    A rounded direction on the boundary between two sectors gives half of its power to each.
    """
    weight_stride = np.uint64(weight.shape[1] > 1)  # All cells may share one column of weights.
    for first in range(0, len(totals), _CELLS_PER_BLOCK):
        # The indices are unsigned, so that Numba need not allow for negative ones.
        start, stop = np.uint64(first), np.uint64(min(first + _CELLS_PER_BLOCK, len(totals)))
        for sample in range(len(power)):
            directions, powers, weights = direction[sample], power[sample], weight[sample]
            for cell in range(start, stop):
                position = np.float64(directions[cell]) * _BINS_PER_DEGREE
                amount = weights[cell * weight_stride] * powers[cell]
                if not 0 <= position < _FINE_BIN_COUNT:
                    position %= _FINE_BIN_COUNT
                if position == position and amount == amount:  # Neither is NaN.
                    index = min(int(position), _FINE_BIN_COUNT - 1)
                    if index == position and index % _BINS_PER_SECTOR == _BINS_PER_SECTOR // 2:
                        amount /= 2
                        totals[cell, index - 1] += amount
                    totals[cell, np.uint64(index)] += amount


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    sea = batch.sea
    state["power_and_weight"][:, batch.cells] += batch.total(batch.power), batch.total()
    if sea.spectrum and sea.spectrum.direction is not None and "power_by_direction" in sea.extra:
        weight = np.where(np.isnan(batch.power), 0, batch.weight)[..., np.newaxis]
        weighted_power = weight * sea.extra["power_by_direction"]
        state["spectral"][batch.cells] += np.nansum(weighted_power, axis=0)
    else:
        direction = np.ascontiguousarray(
            np.broadcast_to(np.asarray(sea.direction), batch.power.shape)
        )
        _add_to_fine_bins(state["bulk"][batch.cells], direction, batch.power, batch.weight)


def _compute_sector_overlap(direction: Array, width: Array | float) -> Array:
    """Return the share of each direction bin that lies in each sector."""
    offset = np.abs(physics.angle_between(direction[:, np.newaxis], _SECTOR_CENTRES))
    half_width = np.broadcast_to(width, direction.shape)[:, np.newaxis] / 2 + 1e-9
    upper = np.minimum(offset + half_width, _SECTOR_WIDTH / 2)
    lower = np.maximum(offset - half_width, -_SECTOR_WIDTH / 2)
    overlap = np.maximum(upper - lower, 0)
    return np.asarray(overlap / overlap.sum(axis=1, keepdims=True))


def _sum_by_direction(bulk: Array, spectral: Array, context: Context) -> tuple[Array, Array]:
    """Return the summed power in each sector, and resolved in each of `_HEADINGS`."""
    cells = len(bulk)
    half_sectors = bulk.reshape(cells, -1, _BINS_PER_SECTOR // 2).sum(axis=2)
    # The first sector is centred on north, so it begins with the last half sector.
    rose = np.roll(half_sectors, 1, axis=1).reshape(cells, -1, 2).sum(axis=2)
    resolved = bulk @ physics.resolved_share(_FINE_CENTRES[:, np.newaxis] - _HEADINGS)
    if spectral.size:
        centres = context.axes["spectrum_direction"]
        widths = context.axes["spectrum_direction_width"]
        rose += spectral @ _compute_sector_overlap(centres, widths)
        resolved += spectral @ np.maximum(np.cos(np.radians(centres[:, np.newaxis] - _HEADINGS)), 0)
    return rose, resolved


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    rose, resolved = _sum_by_direction(state["bulk"], state["spectral"], context)
    power, weight = state["power_and_weight"]
    mean = context.known.get("power_mean", power / weight / 1000)
    directed_power = rose.sum(axis=1)
    # Power with no direction is shared out like the rest, so that the sectors sum to the mean.
    mean_rose = rose * np.where(mean == 0, 0, mean / directed_power)[:, np.newaxis]
    directionality = resolved.max(axis=1) / directed_power
    heading = np.where(directed_power > 0, _HEADINGS[resolved.argmax(axis=1)], np.nan)

    flags = {}
    if state["spectral"].size:
        flags["one_direction"] = Flag(
            state["bulk"].any(axis=1),
            "the transform reduces each spectrum to one mean direction with cos² spreading, which "
            "in crossing seas lies between the true directions",
            "direction_flag",
            layers=("power_rose", *_RESOLVED_LAYERS),
        )
    attributes = {"long_name": "wave direction sector (coming from)", "units": "degree"}
    sectors = xr.DataArray(_SECTOR_CENTRES, dims="sector", attrs=attributes)
    return {
        **flags,
        "power_rose": Layer(mean_rose, "kW m-1", "mean wave power by direction sector", sectors),
        "power_direction": Layer(
            heading, "degree", "direction of maximum wave power (coming from)", angle=True
        ),
        "power_directional": Layer(
            np.where(mean == 0, 0, directionality * mean),
            "kW m-1",
            "maximum directionally resolved wave power",
        ),
        "directionality": Layer(directionality, "1", "directionality coefficient"),
        "direction_coverage": Layer(
            directed_power / power,
            "1",
            "share of wave power with a known direction",
            role="diagnostic",
            percent=True,
        ),
    }


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    if "spectrum_direction" not in context.axes:
        yield Note(
            "To find the direction of maximum power, the local waves are given a cos² spreading.",
            code="directional_spreading",
            layers=_RESOLVED_LAYERS,
        )
    undirected = 1 - float(result["direction_coverage"].min())
    if undirected > _MAX_UNDIRECTED_SHARE:
        up_to = "Up to " if result["direction_coverage"].count() > 1 else ""
        yield Note(
            f"{up_to}{format_percent(undirected)} of the wave power has no direction. It is "
            "assumed to have the same distribution of directions as the rest.",
            warning=True,
            code="power_without_direction",
            layers=["power_rose", *_RESOLVED_LAYERS, "direction_coverage"],
        )


def _build_charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
    rose = cell["power_rose"].values
    heading = float(cell["power_direction"])
    table = pd.DataFrame(
        {"sector": _SECTOR_CENTRES, "power": rose, "percent": 100 * rose / rose.sum()}
    )

    def draw(figure: Any) -> None:
        from matplotlib.ticker import MaxNLocator

        ax = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
        ax.bar(
            np.radians(_SECTOR_CENTRES),
            rose,
            np.radians(_SECTOR_WIDTH),
            edgecolor="white",
            zorder=2,
            label=f"Sectors of {_SECTOR_WIDTH}°, which add up to {rose.sum():.1f} kW/m",
        )
        ax.axvline(
            np.radians(heading), color="C1", label=f"Direction of maximum power: {heading:.0f}°"
        )
        ax.set_xticks(
            np.radians(np.arange(0, 360, 45)), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]
        )
        ax.set_rlabel_position(heading + 180)
        # A ring near the frame would have its label struck through.
        rings = np.asarray(MaxNLocator(4).tick_values(0, rose.max()))
        rings = rings[(rings > 0) & (rings < 0.9 * rose.max())]
        ax.set_yticks(rings, [f"{ring:g} kW/m" for ring in rings], size=7.5, ha="center")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07))

    if np.isfinite(heading):
        yield Chart(
            "power_rose",
            "Mean wave power (kW/m) by the direction that waves come from",
            table,
            draw,
        )


DIRECTION = Metric(
    name="direction",
    summary="Wave power rose, directionally resolved power and directionality coefficient",
    start=_start,
    update=_update,
    finish=_finish,
    needs=("direction",),
    pooled=True,
    review=_review,
    charts=_build_charts,
)
