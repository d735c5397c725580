"""Where a variable's values are. Errors here read on from the file's name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._compiled import Array
from .._errors import InputError
from .._geography.grid import Grid, great_circle_distance, unwrap_longitudes
from .._vocabulary import units
from .._vocabulary.spelling import normalise_words
from .._vocabulary.vocabulary import find_column_role
from .axes import MOST_POINTS, NAMED, Dims, get_dims, get_standard_name, read_coordinate, texts_of

_MOORING_RANGE = 25.0
"""Km. A moored buoy swings, and is laid again, within this."""
_FURTHEST_ORIGIN = 2e7  # m
_AXIS_NAMES = {
    "latitude": r"(nav |x|meta(deploy|station))?lat(itude)?( rho| \d)?",
    "longitude": r"(nav |x|meta(deploy|station))?lon(g|gitude)?( rho| \d)?",
}
_AXIS_UNITS = {"latitude": r"degrees?[_ ]?n(orth)?", "longitude": r"degrees?[_ ]?e(ast)?"}
_CODES = (99, 999, 9999, 99999, 999999, 32767, 32768)
_SITE_DIMS = r"sites?|stations?|n?points?|nodes?|locations?|position|nbstation"


@dataclass(frozen=True)
class SpatialCoordinates:
    dims: Dims
    grid: Grid
    index: tuple[Array, ...]


def find_lat_lon_pairs(dataset: xr.Dataset) -> list[tuple[xr.Variable, xr.Variable]]:
    found: dict[str, list[xr.Variable]] = {"latitude": [], "longitude": []}
    attributes = dataset.attrs, *(variable.attrs for variable in dataset.variables.values())
    listed = (each.get("coordinates", "") for each in attributes)
    coordinates = {*dataset.coords, *" ".join(map(str, listed)).split()}
    for name, variable in dataset.variables.items():
        stated_units = str(variable.attrs.get("units", "")).lower()
        for axis, candidates in found.items():
            by_name = re.fullmatch(_AXIS_NAMES[axis], normalise_words(str(name)))
            by_units = re.fullmatch(_AXIS_UNITS[axis], stated_units) and name in coordinates
            stated = get_standard_name(variable)
            if variable.dtype.kind in "fiu" and (
                stated == axis or ((by_name or by_units) and "grid_" not in stated)
            ):
                candidates.append(variable)
    for candidates in found.values():
        candidates[:] = [each for each in candidates if NAMED in each.attrs] or candidates
    pairs = [(lat, lon) for lat in found["latitude"] for lon in found["longitude"]]
    return sorted(pairs, key=lambda pair: -len({*pair[0].dims, *pair[1].dims}))


def _own_positions(
    dataset: xr.Dataset, variable: xr.Variable
) -> tuple[xr.Variable, xr.Variable] | None:
    dims = set(variable.dims)
    return next((p for p in find_lat_lon_pairs(dataset) if {*p[0].dims, *p[1].dims} <= dims), None)


def angles_of(lat: xr.Variable, lon: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    """Unpacked, and NaN for a code such as 9999 or −999.9 that the file does not declare."""
    north, east = read_coordinate(lat), read_coordinate(lon)
    codes = [
        np.isin(np.trunc(np.abs(values)), _CODES) & (np.abs(values) > most)
        for values, most in ((north, 90), (east, 360))
    ]
    if lat.dims == lon.dims:
        codes = [codes[0] | codes[1]] * 2
    north, east = np.where(codes[0], np.nan, north), np.where(codes[1], np.nan, east)
    return xr.Variable(lat.dims, north), xr.Variable(lon.dims, east)


def find_spatial_coordinates(
    dataset: xr.Dataset, variable: xr.Variable, time_dims: Dims = ()
) -> SpatialCoordinates:
    pair = _projected(dataset, variable) or _own_positions(dataset, variable)
    if pair is None:
        return _without_axes(dataset, get_dims(variable))
    lat, lon = (_fixed(each, time_dims) for each in angles_of(*pair))
    if np.any(np.abs(lat.values) > 90.001) or np.any(np.abs(lon.values) > 720):
        raise InputError("has latitudes or longitudes that are not degrees on the Earth.")
    if lat.ndim == lon.ndim == 1 and lat.dims != lon.dims and lat.size * lon.size > 1:
        return _regular(lat, lon)
    lat, lon = (v.variable for v in xr.broadcast(xr.DataArray(lat), xr.DataArray(lon)))
    if lat.ndim > 2:
        raise InputError(f"has positions with {lat.ndim} dimensions; two is the most.")
    if lat.ndim == 2 and lat.size > 1:
        grid = Grid("curvilinear", lat.values, unwrap_longitudes(lon.values))
    else:
        grid = Grid.from_points(lat.values.ravel(), lon.values.ravel(), _names(dataset, lat))
    return SpatialCoordinates(get_dims(lat) if grid.size > 1 else (), grid, _everything(grid))


def _without_axes(dataset: xr.Dataset, dims: Dims) -> SpatialCoordinates:
    """Sites with no positions, or a mooring that lists its position apart from its data."""
    site_dim = tuple(dim for dim in dims if re.fullmatch(_SITE_DIMS, dim.lower()))[:1]
    nowhere = xr.Variable(site_dim, np.full([dataset.sizes[d] for d in site_dim], np.nan))
    lat = lon = nowhere
    if (positions := find_lat_lon_pairs(dataset)) and nowhere.size == 1:
        lat, lon = (_fixed(each, each.dims) for each in angles_of(*positions[0]))
    grid = Grid.from_points(lat.values, lon.values, _names(dataset, nowhere))
    return SpatialCoordinates(site_dim if grid.size > 1 else (), grid, _everything(grid))


def labels_in(dataset: xr.Dataset) -> list[xr.Variable]:
    """The variables that may name its sites, the surest first."""
    marked = [
        variable
        for name, variable in dataset.variables.items()
        if variable.attrs.get(NAMED) == "site"
        or variable.attrs.get("cf_role") == "timeseries_id"
        or (variable.dtype.kind in "OSU" and find_column_role(str(name)) == "site")
    ]
    return sorted(marked, key=lambda each: (NAMED not in each.attrs, each.dtype.kind not in "OSU"))


def _names(dataset: xr.Dataset, position: xr.Variable) -> tuple[str, ...]:
    for variable in labels_in(dataset):
        spelt_out = variable.dtype == "S1" and variable.ndim > position.ndim
        if variable.dims[: variable.ndim - spelt_out] == position.dims or variable.size == 1:
            names = texts_of(variable)
            if len(names) == len(set(names)) == position.size:
                return names
    platform = str(dataset.attrs.get("platform_name", "")).strip()
    return (platform,) if position.size == 1 else ()


def find_projected_axes(
    dataset: xr.Dataset, variable: xr.Variable
) -> tuple[Dims, Array, Array, Any] | None:
    """The dimensions, y, x and projection of a variable that has only a CF grid mapping."""
    name = variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping"))
    name = str(name).partition(":")[0].strip()  # CF's extended form is "crs: x y".
    mapping = dataset.variables.get(name)
    x, y = (_map_axis(dataset, variable, axis) for axis in ("x", "y"))
    if mapping is None or x is None or y is None:
        return None
    if (pair := _own_positions(dataset, variable)) and pair[0].ndim + pair[1].ndim:
        return None
    import pyproj

    try:
        text = mapping.attrs.get("proj4")
        crs = pyproj.CRS(text) if text else pyproj.CRS.from_cf(_in_metres(mapping.attrs, x))
        pyproj.Transformer.from_crs(crs, "EPSG:4326")
    except (pyproj.exceptions.ProjError, KeyError) as error:
        raise InputError(f"has a grid mapping ({name}) that cannot be read: {error}") from error
    own = crs.axis_info[0].unit_conversion_factor if crs.is_projected else None
    up, across = (
        read_coordinate(v) * ((_metres_per(v) or own) / own if own else 1) for v in (y, x)
    )
    return get_dims(y) + get_dims(x), up, across, crs


def _metres_per(axis: xr.Variable) -> float | None:
    stated = str(axis.attrs.get("units", "")).strip()
    factor = units.find_conversion_factor(stated, "m") if stated else None
    if (
        factor is None
        and stated not in ("", "1")
        and not units.find_conversion_factor(stated, "degree")
    ):
        raise InputError(f"has projected coordinates in '{stated}', which is no unit of length.")
    return factor


def _in_metres(mapping: Mapping[Any, Any], x: xr.Variable) -> dict[str, Any]:
    """CF gives a false origin in the units of x, and some producers in metres all the same."""
    factor, origin = _metres_per(x) or 1, ("false_easting", "false_northing")
    scaled = {key: float(np.ravel(mapping[key])[0]) * factor for key in origin if key in mapping}
    fits = all(abs(value) <= _FURTHEST_ORIGIN for value in scaled.values())
    return {**mapping, **(scaled if fits else {})}


def _projected(
    dataset: xr.Dataset, variable: xr.Variable
) -> tuple[xr.Variable, xr.Variable] | None:
    if (axes := find_projected_axes(dataset, variable)) is None:
        return None
    import pyproj

    dims, y, x, crs = axes
    if x.size * y.size > MOST_POINTS:
        raise InputError(f"has {x.size * y.size:,} cells, over the limit of {MOST_POINTS:,}.")
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(x, y))
    return xr.Variable(dims, lat), xr.Variable(dims, lon)


def _map_axis(dataset: xr.Dataset, variable: xr.Variable, axis: str) -> xr.Variable | None:
    rotated = {"x": "longitude", "y": "latitude"}[axis]
    for dim in variable.dims:
        along = dataset.variables.get(dim)
        if along is not None and (
            get_standard_name(along) in (f"projection_{axis}_coordinate", f"grid_{rotated}")
            or str(dim).lower() in (axis, f"r{rotated[:3]}")
        ):
            return along
    return None


def _everything(grid: Grid) -> tuple[Array, ...]:
    return tuple(np.arange(size) for size in grid.shape)


def _fixed(position: xr.Variable, dims: tuple[Any, ...]) -> xr.Variable:
    """A position that is given again at each time, as one."""
    along = [dim for dim in position.dims if dim in dims]
    if not along:
        return position
    if not np.isfinite(position.values).any():
        return position.isel(dict.fromkeys(along, 0))
    middle = position.median(along)
    stray = np.abs((position - middle).values + 180) % 360 - 180
    if np.nanmean(np.abs(stray) > _MOORING_RANGE / great_circle_distance(0, 0, 1, 0)) > 0.05:
        raise InputError(
            "has positions that move or vary where its data do not, as a drifter's or a ship's "
            "do. wavemap needs fixed places."
        )
    return middle


def _regular(lat: xr.Variable, lon: xr.Variable) -> SpatialCoordinates:
    north, east = lat.values, unwrap_longitudes(lon.values)
    # A global grid may repeat its first column at 360°.
    columns = np.sort(np.unique(np.round(east, 5), return_index=True)[1])
    repeats = north.size - np.unique(north).size + max(east.size - columns.size - 1, 0)
    if repeats or not np.isfinite(north).all() or not np.isfinite(east).all():
        raise InputError("has latitudes or longitudes that are missing or repeat.")
    grid = Grid("regular", north, east[columns])
    return SpatialCoordinates(get_dims(lat) + get_dims(lon), grid, (np.arange(north.size), columns))
