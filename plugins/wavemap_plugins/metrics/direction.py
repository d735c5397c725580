"""Metric `direction`: the power rose, and the direction of greatest resolved power."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, Batch, Chart, Context, Flag, Layer, Metric, Note, physics

from ..binning import BinnedAxis, add_to_table

_SECTOR = 30
"""Degrees, as roses usually have."""
_SECTORS = np.arange(0, 360, _SECTOR, dtype=float)
_PER_DEGREE = 2
"""Bins of mean direction. Each sea state is then turned by a quarter of a degree at most."""
_MEAN_DIRECTIONS = (np.arange(360 * _PER_DEGREE) + 0.5) / _PER_DEGREE
_HEADINGS = np.arange(360.0)
_UNDIRECTED = 0.02
"""A share of the power with no direction that is too small to reshape the rose."""


def _start(cells: int, context: Context) -> dict[str, Any]:
    return {
        "bulk": np.zeros((cells, _MEAN_DIRECTIONS.size)),
        "spectral": np.zeros((cells, len(context.axes.get("spectrum_direction", ())))),
        "sums": np.zeros((2, cells)),
    }


def _bin_finely(direction: Array) -> BinnedAxis:
    """Put directions into the fine bins. Only the boundaries between sectors count as ties."""
    count, bins_per_sector = _MEAN_DIRECTIONS.size, _SECTOR * _PER_DEGREE
    scaled = np.atleast_2d(direction) * _PER_DEGREE
    index = np.floor(scaled)
    on_boundary = index == scaled
    on_boundary[on_boundary] = index[on_boundary] % bins_per_sector == bins_per_sector // 2
    index -= count * np.floor(index / count)
    return BinnedAxis(index, on_boundary, count, count)


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    sea = batch.sea
    state["sums"][:, batch.cells] += batch.total(batch.power), batch.total()
    if sea.spectrum and sea.spectrum.direction is not None and "power_by_direction" in sea.extra:
        weight = np.where(np.isnan(batch.power), 0, batch.weight)[..., np.newaxis]
        state["spectral"][batch.cells] += np.nansum(
            weight * sea.extra["power_by_direction"], axis=0
        )
    else:
        add_to_table(batch, state["bulk"], [_bin_finely(np.asarray(sea.direction))], batch.power)


def _sector_shares(direction: Array, width: Array | float) -> Array:
    """The share of each bin of direction that lies in each sector."""
    offset = np.abs(physics.angle_between(direction[:, np.newaxis], _SECTORS))
    half = np.broadcast_to(width, direction.shape)[:, np.newaxis] / 2 + 1e-9
    overlap = np.minimum(offset + half, _SECTOR / 2) - np.maximum(offset - half, -_SECTOR / 2)
    overlap = np.maximum(overlap, 0)
    return np.asarray(overlap / overlap.sum(axis=1, keepdims=True))


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    bulk, spectral = state["bulk"], state["spectral"]
    rose = bulk.reshape(len(bulk), -1, _SECTOR * _PER_DEGREE // 2).sum(axis=2)
    rose = np.roll(rose, 1, axis=1).reshape(len(bulk), -1, 2).sum(axis=2)
    resolved = bulk @ physics.resolved_share(_MEAN_DIRECTIONS[:, np.newaxis] - _HEADINGS)
    if spectral.size:
        bins = context.axes["spectrum_direction"]
        rose += spectral @ _sector_shares(bins, context.axes["spectrum_direction_width"])
        resolved += spectral @ np.maximum(np.cos(np.radians(bins[:, np.newaxis] - _HEADINGS)), 0)
    power, weight = state["sums"]
    # Power with no direction is shared out as the rest is, so that the sectors sum to the mean.
    directed, mean = rose.sum(axis=1), context.known.get("power_mean", power / weight / 1000)
    share = resolved.max(axis=1) / directed
    heading = np.where(directed > 0, _HEADINGS[resolved.argmax(axis=1)], np.nan)
    attributes = {"long_name": "centre of the sector that the waves come from", "units": "degree"}
    along = xr.DataArray(_SECTORS, dims="sector", attrs=attributes)
    merged = Flag(
        bulk.any(axis=1),
        "the transform gives one direction for each spectrum, which is spread as cos². Where two "
        "seas cross, that lies between them",
        "direction_flag",
    )
    return ({"one_direction": merged} if spectral.size else {}) | {
        "power_rose": Layer(
            rose * np.where(mean == 0, 0, mean / directed)[:, np.newaxis],
            "kW m-1",
            "mean wave power by sector",
            along,
        ),
        "power_direction": Layer(
            heading, "degree", "direction of greatest resolved power, coming from", angle=True
        ),
        "power_directional": Layer(
            np.where(mean == 0, 0, share * mean), "kW m-1", "greatest resolved wave power"
        ),
        "directionality": Layer(share, "1", "greatest resolved power over mean power"),
        "direction_coverage": Layer(
            directed / power, "1", "share of the power that has a direction", role="diagnostic"
        ),
    }


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    if "spectrum_direction" not in context.axes:
        yield Note("For the resolved power, each sea state is spread as cos² about its direction.")
    if (lost := 1 - float(result["direction_coverage"].min())) > _UNDIRECTED:
        yield Note(
            f"Up to {100 * lost:.0f} % of the power has no direction; it is shared out as "
            "the rest.",
            True,
        )


def _charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
    rose, heading = cell["power_rose"].values, float(cell["power_direction"])
    table = pd.DataFrame({"sector": _SECTORS, "power": rose, "percent": 100 * rose / rose.sum()})

    def draw(figure: Any) -> None:
        ax = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
        ax.bar(np.radians(_SECTORS), rose, np.radians(_SECTOR), edgecolor="white", zorder=2)
        ax.axvline(
            np.radians(heading), color="C1", label=f"greatest resolved power: {heading:.0f}°"
        )
        ax.set_xticks(
            np.radians(np.arange(0, 360, 45)), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]
        )
        ax.set_rlabel_position(heading + 180)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07))

    if np.isfinite(heading):
        yield Chart("power_rose", "Mean power by the sector that it comes from (kW/m)", table, draw)


DIRECTION = Metric(
    name="direction",
    summary="Power by 30° sector, and the direction of greatest resolved power",
    start=_start,
    update=_update,
    finish=_finish,
    needs=("direction",),
    pooled=True,
    review=_review,
    charts=_charts,
)
