"""A Weibull for each sector of the wind: fitting it, and the winds that stand for it."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import xarray as xr

from wavemap import Array, Batch, Context, InputError, Layer

from ..binning import add_to_table, bin_directions
from . import quadrature, weibull

PARAMETERS = ("wind_sector_share", "wind_sector_scale", "wind_sector_shape")
UNDIRECTED = "wind_undirected_share"

AXIS = "wind_sector"
_SECTORS = np.arange(0, 360, 30.0)
_ORDER = 4
"""A sector keeps E[U] and this moment. The power goes as U^2.7 on a short fetch, and U⁵ at most."""
_SHAPES = 0.5, 50
"""Those that can be fitted. A sector with one sample gets the narrowest."""
_SMOOTH_DIRECTIONS = 24
"""The fetch is a mean over 80°, so these many directions resolve it."""
_THINNING = 8
"""In detail, each sector takes one in so many of a Weibull's speeds."""
_GOLDEN = (np.sqrt(5) - 1) / 2


def start(cells: int) -> Array:
    """Σw with ΣwU, and Σw with ΣwU⁴, for each sector and then for no direction."""
    return np.zeros((2, cells, _SECTORS.size + 1, 2))


def update(sums: Array, batch: Batch) -> None:
    wind = batch.inputs["wind_speed"]
    sectors = bin_directions(np.asarray(batch.sea.direction), _SECTORS.size)
    sectors = sectors._replace(bins=np.where(batch.power > 0, sectors.bins, -1))
    add_to_table(batch, sums[0], [sectors], wind)
    add_to_table(batch, sums[1], [sectors], np.square(np.square(wind)))


def layers(sums: Array) -> dict[str, Layer]:
    """Wind with no direction is shared out evenly, as it is in a record."""
    directed = sums[0, :, :-1, 0].sum(axis=1, keepdims=True) > 0
    spread = sums[:, :, :-1] + sums[:, :, -1:] / _SECTORS.size
    weight = np.where(directed, spread[0, ..., 0], np.nan)
    first, higher = spread[..., 1] / weight
    shape = weibull.by_two_moments(first, higher, _ORDER)[1]
    shape = np.where(np.isnan(shape), np.where(higher > 2 * first**_ORDER, *_SHAPES), shape)
    shape[np.isnan(first)] = np.nan
    scale = (higher / weibull.moment(_ORDER, shape)) ** (1 / _ORDER)
    attributes = {"long_name": "centre of the sector that the wind comes from", "units": "degree"}
    along = xr.DataArray(_SECTORS, dims=AXIS, attrs=attributes)
    share = weight / weight.sum(axis=1, keepdims=True)
    undirected = sums[1, :, -1, 1] / sums[1, :, :, 1].sum(axis=1)
    return {
        UNDIRECTED: Layer(undirected, "1", "share of U⁴ that had no direction", role="diagnostic"),
        "wind_sector_share": Layer(share, "1", "share of the wind from each sector", along),
        "wind_sector_scale": Layer(scale, "m s-1", "Weibull scale at 10 m, by sector", along),
        "wind_sector_shape": Layer(shape, "1", "Weibull shape at 10 m, by sector", along),
    }


@cache
def _nodes(sectors: int, detailed: bool) -> tuple[Array, Array, Array, Array]:
    """Of each: its sector, its place across that from −½ to ½, ln x, and its share of it."""
    log_x, weight = (column[:, 0] for column in quadrature.exponential(detailed))
    if detailed:
        sector, step = np.indices((sectors, log_x.size // _THINNING)).reshape(2, -1)
        speed, across = step * _THINNING + sector % _THINNING, step * _GOLDEN % 1
    else:
        parts = -(-_SMOOTH_DIRECTIONS // sectors)
        sector, part, speed = np.indices((sectors, parts, log_x.size)).reshape(3, -1)
        across = (part + 0.5) / parts
    return (
        sector,
        across - 0.5,
        log_x[speed],
        weight[speed] / np.bincount(sector, weight[speed])[sector],
    )


def size(context: Context) -> int:
    return _nodes(len(context.axes.get(AXIS, _SECTORS)), context.detailed)[0].size


def _centres(given: Mapping[str, Array], context: Context) -> Array:
    held = [name for name in PARAMETERS if name in given]
    if not held:
        return _SECTORS
    centres = np.asarray(context.axes.get(AXIS, ()), float)
    steps = np.diff(np.sort(centres % 360), append=np.sort(centres % 360)[:1] + 360)
    is_even = centres.size and np.allclose(steps, 360 / centres.size, atol=1)
    if len(held) < len(PARAMETERS) or not is_even or any(given[name].ndim != 2 for name in held):
        raise InputError(
            f"A wind by sector needs all of {', '.join(PARAMETERS)}, along a coordinate {AXIS} "
            "of even centres, in degrees, that go all the way round."
        )
    return centres


def undirected_share(given: Mapping[str, Array]) -> Array:
    """Of each cell's power, about: all of it where there are no sectors."""
    by_sector = np.any(given.get(PARAMETERS[0], np.zeros((1, 1))) > 0, axis=-1)
    return np.where(by_sector, np.nan_to_num(given.get(UNDIRECTED, 0.0)), 1.0)


def winds(given: Mapping[str, Array], context: Context) -> tuple[Array, Array, Array]:
    """Speeds, directions and weights. A cell with no sectors has its one Weibull all round."""
    centres = _centres(given, context)
    whole = given["wind_weibull_scale"], given["wind_weibull_shape"]
    share, scale, shape = (np.ones((1, 1)), *(own[np.newaxis] for own in whole))
    sector, across, log_x, weight = _nodes(centres.size, context.detailed)
    if PARAMETERS[0] in given:
        own_share, own_scale, own_shape = (given[name].T for name in PARAMETERS)
        blows = own_share > 0
        by_sector = blows.any(axis=0)
        if np.any(by_sector & np.isnan(own_share + np.where(blows, own_scale + own_shape, 0))):
            raise InputError(
                "A cell of the climate has a blank in only some of its sectors. Fill it in, give "
                "that sector a wind_sector_share of 0, or leave all of the cell's shares blank."
            )
        share = np.where(by_sector, own_share, 1)
        share = (share / share.mean(axis=0))[sector]
        scale = np.where(blows, own_scale, scale)[sector]
        shape = np.where(blows, own_shape, shape)[sector]
    speed = scale * np.exp(log_x[:, np.newaxis] / shape)
    speed[:, np.isnan(whole[0] + whole[1])] = np.nan
    direction = centres[sector] + across * 360 / centres.size
    return speed, direction[:, np.newaxis], share * weight[:, np.newaxis] / centres.size
