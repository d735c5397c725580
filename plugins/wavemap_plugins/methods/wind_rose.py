"""A wind rose with a Weibull distribution of speed in each sector: fitting it, and sampling it."""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from wavemap import Array, Batch, Context, InputError, Layer

from ..binning import add_to_table, bin_directions
from . import quadrature, weibull

SECTOR_PARAMETERS = ("wind_sector_share", "wind_sector_scale", "wind_sector_shape")
UNDIRECTED_SHARE = "wind_undirected_share"
SECTOR_AXIS = "wind_sector"

_SECTOR_CENTRES = np.arange(0, 360, 30.0)
# Wave power grows between U^2.7 (fetch-limited) and U⁵ (fully developed), so the fit matches the
# fourth moment of the wind speed as well as its mean.
_MOMENT_ORDER = 4
# The range of shapes that can be fitted. A sector with one sample gets the highest.
_LOWEST_SHAPE, _HIGHEST_SHAPE = 0.5, 50
# The effective fetch is a mean over 80°, so this many directions resolve it.
_FEWEST_DIRECTIONS = 24
# In the fine quadrature (for percentiles and bins), each sector uses every eighth speed.
_SPEED_STRIDE = 8
# Multiples of this number, modulo 1, are spread evenly.
_INVERSE_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2


def create_sums(cells: int) -> Array:
    """Return empty sums of shape (moment, cell, sector, term).

    The two moments are U and U⁴. The two terms are the sum of the weights and the weighted sum of
    the moment. An extra, last sector holds the wind that has no direction.
    """
    return np.zeros((2, cells, _SECTOR_CENTRES.size + 1, 2))


def add_batch(sums: Array, batch: Batch) -> None:
    """Add a batch's winds to the sums, leaving out calms."""
    speed = batch.inputs["wind_speed"]
    sectors = bin_directions(np.asarray(batch.sea.direction), _SECTOR_CENTRES.size)
    sectors = sectors._replace(bins=np.where(batch.power > 0, sectors.bins, -1))
    add_to_table(batch, sums[0], [sectors], speed)
    add_to_table(batch, sums[1], [sectors], np.square(np.square(speed)))


def _share_undirected(sums: Array) -> Array:
    """Spread the last column of a (cell, sector) array evenly over the other columns."""
    return np.asarray(sums[:, :-1] + sums[:, -1:] / _SECTOR_CENTRES.size)


def fit_sectors(sums: Array) -> dict[str, Layer]:
    """Fit each sector by moments. Wind with no direction is shared evenly among the sectors."""
    weights, speed_sums, fourth_power_sums = sums[0, ..., 0], sums[0, ..., 1], sums[1, ..., 1]
    has_directions = weights[:, :-1].sum(axis=1, keepdims=True) > 0
    weight = np.where(has_directions, _share_undirected(weights), np.nan)
    mean = _share_undirected(speed_sums) / weight
    higher_moment = _share_undirected(fourth_power_sums) / weight

    _, shape = weibull.fit_two_moments(mean, higher_moment, _MOMENT_ORDER)
    # Where the fit fails, the distribution is either too broad or too narrow for the shape limits.
    is_broad = higher_moment > 2 * mean**_MOMENT_ORDER
    shape = np.where(np.isnan(shape), np.where(is_broad, _LOWEST_SHAPE, _HIGHEST_SHAPE), shape)
    shape[np.isnan(mean)] = np.nan
    scale = (higher_moment / weibull.compute_moment(_MOMENT_ORDER, shape)) ** (1 / _MOMENT_ORDER)

    share = weight / weight.sum(axis=1, keepdims=True)
    undirected = fourth_power_sums[:, -1] / fourth_power_sums.sum(axis=1)
    attributes = {"long_name": "wind direction sector (coming from)", "units": "degree"}
    axis = xr.DataArray(_SECTOR_CENTRES, dims=SECTOR_AXIS, attrs=attributes)
    return {
        UNDIRECTED_SHARE: Layer(
            undirected,
            "1",
            "share of wind with no direction, weighted by U⁴",
            role="diagnostic",
            percent=True,
        ),
        "wind_sector_share": Layer(share, "1", "frequency of wind by sector", axis, percent=True),
        "wind_sector_scale": Layer(
            scale, "m s-1", "Weibull scale parameter of wind speed at 10 m, by sector", axis
        ),
        "wind_sector_shape": Layer(
            shape, "1", "Weibull shape parameter of wind speed at 10 m, by sector", axis
        ),
    }


class _Nodes(NamedTuple):
    """The nodes of a quadrature rule over wind speed and direction."""

    sector: Array
    offset: Array
    """The position across the sector, from −½ to ½."""
    log_x: Array
    """log((U / scale) ** shape), where (U / scale) ** shape is exponentially distributed."""
    weight: Array
    """The weights sum to 1 in each sector."""


@cache
def _build_nodes(sector_count: int, detailed: bool) -> _Nodes:
    log_x, weight = (column[:, 0] for column in quadrature.build_exponential_rule(detailed))
    if detailed:
        sector, step = np.indices((sector_count, log_x.size // _SPEED_STRIDE)).reshape(2, -1)
        speed_index = step * _SPEED_STRIDE + sector % _SPEED_STRIDE
        position = step * _INVERSE_GOLDEN_RATIO % 1
    else:
        part_count = math.ceil(_FEWEST_DIRECTIONS / sector_count)
        shape = (sector_count, part_count, log_x.size)
        sector, part, speed_index = np.indices(shape).reshape(3, -1)
        position = (part + 0.5) / part_count
    weight = weight[speed_index]
    sector_weight = np.bincount(sector, weight)
    return _Nodes(sector, position - 0.5, log_x[speed_index], weight / sector_weight[sector])


def count_winds(context: Context) -> int:
    """Return the number of winds that `sample_winds` gives for each cell."""
    sector_count = len(context.axes.get(SECTOR_AXIS, _SECTOR_CENTRES))
    return _build_nodes(sector_count, context.detailed).sector.size


def _get_sector_centres(parameters: Mapping[str, Array], context: Context) -> Array:
    present = [name for name in SECTOR_PARAMETERS if name in parameters]
    if not present:
        return _SECTOR_CENTRES
    centres = np.asarray(context.axes.get(SECTOR_AXIS, ()), float)
    ascending = np.sort(centres % 360)
    steps = np.diff(ascending, append=ascending[:1] + 360)
    is_even = centres.size > 0 and np.allclose(steps, 360 / centres.size, atol=1)
    is_complete = len(present) == len(SECTOR_PARAMETERS)
    has_sector_axis = all(parameters[name].ndim == 2 for name in present)
    if not (is_complete and is_even and has_sector_axis):
        raise InputError(
            f"The wind rose is incomplete. It has {', '.join(present)}, with {centres.size} "
            f"sectors. It needs all of {', '.join(SECTOR_PARAMETERS)}, along a coordinate named "
            f"{SECTOR_AXIS}. That coordinate must hold evenly spaced sector centres, in degrees, "
            "that cover the full circle."
        )
    return centres


def get_undirected_share(parameters: Mapping[str, Array]) -> Array:
    """Return the rough share of each cell's power with no direction: 1 if it has no sectors."""
    has_sectors = np.any(parameters.get("wind_sector_share", np.zeros((1, 1))) > 0, axis=-1)
    return np.where(has_sectors, np.nan_to_num(parameters.get(UNDIRECTED_SHARE, 0.0)), 1.0)


def sample_winds(parameters: Mapping[str, Array], context: Context) -> tuple[Array, Array, Array]:
    """Return the speeds, directions and weights that represent a wind climate.

    A cell with no sectors uses its omnidirectional distribution in every direction.
    """
    centres = _get_sector_centres(parameters, context)
    nodes = _build_nodes(centres.size, context.detailed)
    share = np.ones((1, 1))
    scale = parameters["wind_weibull_scale"][np.newaxis]
    shape = parameters["wind_weibull_shape"][np.newaxis]
    is_blank = np.isnan(scale[0] + shape[0])

    if "wind_sector_share" in parameters:
        sector_share, sector_scale, sector_shape = (
            parameters[name].T for name in SECTOR_PARAMETERS
        )
        has_wind = sector_share > 0
        has_sectors = has_wind.any(axis=0)
        is_missing = np.isnan(sector_share + np.where(has_wind, sector_scale + sector_shape, 0))
        if np.any(has_sectors & is_missing):
            raise InputError(
                "A cell of the wind climate has missing values in only some of its sectors. Fill "
                "in those values, set wind_sector_share to 0 in those sectors, or leave "
                "wind_sector_share blank in every sector of the cell."
            )
        share = np.where(has_sectors, sector_share, 1)
        share = (share / share.mean(axis=0))[nodes.sector]
        scale = np.where(has_wind, sector_scale, scale)[nodes.sector]
        shape = np.where(has_wind, sector_shape, shape)[nodes.sector]

    speed = scale * np.exp(nodes.log_x[:, np.newaxis] / shape)
    speed[:, is_blank] = np.nan
    direction = centres[nodes.sector] + nodes.offset * 360 / centres.size
    weight = share * nodes.weight[:, np.newaxis] / centres.size
    return speed, direction[:, np.newaxis], weight
