"""Find the positions of a variable's values: a regular grid, a curvilinear grid, or points.

Error messages here continue a sentence that starts with the file's name.
"""

import itertools
import re
from collections.abc import Hashable, Mapping, Sequence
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
from .axes import (
    MAX_COORDINATE_SIZE,
    USER_ROLE_ATTRIBUTE,
    Dims,
    get_dims,
    get_standard_name,
    get_units,
    is_numeric,
    is_text,
    read_coordinate,
    read_strings,
)

# A moored buoy swings, and is redeployed, within this distance of its median position.
_MOORING_RADIUS_KM = 25.0
# A platform is moving if more than this share of its positions lie outside that radius.
_MAX_SHARE_OFF_POSITION = 0.05
# No projection has a false easting or northing larger than this, in m.
_MAX_FALSE_ORIGIN = 2e7
_AXIS_NAMES = {
    "latitude": r"(nav |x|meta(deploy|station))?lat(itude)?( rho| \d)?",
    "longitude": r"(nav |x|meta(deploy|station))?lon(g|gitude)?( rho| \d)?",
}
_AXIS_UNITS = {"latitude": r"degrees?[_ ]?n(orth)?", "longitude": r"degrees?[_ ]?e(ast)?"}
_MISSING_POSITION_CODES = (99, 999, 9999, 99999, 999999, 32767, 32768)
_SITE_DIMS = r"sites?|stations?|n?points?|nodes?|locations?|position|nbstation"

LatLon = tuple[xr.Variable, xr.Variable]


@dataclass(frozen=True)
class SpatialCoordinates:
    """The positions of a variable's values.

    Attributes
    ----------
    dims : tuple of str
        The variable's dimensions that span the grid. A single site has none.
    grid : Grid
        The cells or points.
    index : tuple of Array
        For each axis of the grid, the index of its cells in the variable.
    """

    dims: Dims
    grid: Grid
    index: tuple[Array, ...]


def _list_axis_candidates(
    dataset: xr.Dataset, axis: str, coordinate_names: set[Hashable]
) -> list[xr.Variable]:
    """Return the variables that may be the `latitude`, or those that may be the `longitude`."""
    candidates = []
    for name, variable in dataset.variables.items():
        standard_name = get_standard_name(variable)
        has_name = re.fullmatch(_AXIS_NAMES[axis], normalise_words(str(name)))
        has_units = re.fullmatch(_AXIS_UNITS[axis], get_units(variable).lower())
        looks_like_axis = has_name or (has_units and name in coordinate_names)
        is_rotated = "grid_" in standard_name
        if is_numeric(variable) and (standard_name == axis or (looks_like_axis and not is_rotated)):
            candidates.append(variable)
    named_by_user = [variable for variable in candidates if USER_ROLE_ATTRIBUTE in variable.attrs]
    return named_by_user or candidates


def _collect_pair_dims(pair: LatLon) -> set[Hashable]:
    lat, lon = pair
    return {*lat.dims, *lon.dims}


def find_lat_lon_pairs(dataset: xr.Dataset) -> list[LatLon]:
    """Return every possible pair of latitude and longitude, those with most dimensions first."""
    coordinate_names = set(dataset.coords)
    for attributes in (dataset.attrs, *(variable.attrs for variable in dataset.variables.values())):
        coordinate_names.update(str(attributes.get("coordinates", "")).split())
    pairs = itertools.product(
        _list_axis_candidates(dataset, "latitude", coordinate_names),
        _list_axis_candidates(dataset, "longitude", coordinate_names),
    )
    return sorted(pairs, key=lambda pair: -len(_collect_pair_dims(pair)))


def _find_matching_lat_lon(dataset: xr.Dataset, variable: xr.Variable) -> LatLon | None:
    """Return the latitude and longitude that lie along this variable's dimensions."""
    for pair in find_lat_lon_pairs(dataset):
        if _collect_pair_dims(pair) <= set(variable.dims):
            return pair
    return None


def _is_missing_code(degrees: Array, limit: float) -> Array:
    magnitude = np.abs(degrees)
    return np.asarray(np.isin(np.trunc(magnitude), _MISSING_POSITION_CODES) & (magnitude > limit))


def read_lat_lon(lat: xr.Variable, lon: xr.Variable) -> LatLon:
    """Return unpacked positions, with NaN for an undeclared code such as 9999 or −999.9."""
    lat_values = read_coordinate(lat)
    lon_values = read_coordinate(lon)
    lat_missing = _is_missing_code(lat_values, 90)
    lon_missing = _is_missing_code(lon_values, 360)
    if lat.dims == lon.dims:
        lat_missing = lon_missing = lat_missing | lon_missing
    return (
        xr.Variable(lat.dims, np.where(lat_missing, np.nan, lat_values)),
        xr.Variable(lon.dims, np.where(lon_missing, np.nan, lon_values)),
    )


def find_spatial_coordinates(
    dataset: xr.Dataset, variable: xr.Variable, time_dims: Dims = ()
) -> SpatialCoordinates:
    """Return the positions of a variable. Any that repeat along `time_dims` must be fixed."""
    pair = _compute_projected_lat_lon(dataset, variable)
    pair = pair or _find_matching_lat_lon(dataset, variable)
    if pair is None:
        return _locate_without_axes(dataset, get_dims(variable))
    lat, lon = read_lat_lon(*pair)
    lat = _reduce_to_fixed_position(lat, time_dims)
    lon = _reduce_to_fixed_position(lon, time_dims)
    if np.any(np.abs(lat.values) > 90.001) or np.any(np.abs(lon.values) > 720):
        raise InputError(
            "has latitudes or longitudes that are outside the possible range. "
            "They must be in degrees."
        )
    if lat.ndim == lon.ndim == 1 and lat.dims != lon.dims and lat.size * lon.size > 1:
        return _locate_on_regular_grid(lat, lon)
    lat, lon = (array.variable for array in xr.broadcast(xr.DataArray(lat), xr.DataArray(lon)))
    if lat.ndim > 2:
        raise InputError(f"has positions with {lat.ndim} dimensions, but at most 2 are allowed.")
    if lat.ndim == 2 and lat.size > 1:
        grid = Grid("curvilinear", lat.values, unwrap_longitudes(lon.values))
    else:
        names = _find_site_names(dataset, lat)
        grid = Grid.from_points(lat.values.ravel(), lon.values.ravel(), names)
    return _span_grid(get_dims(lat), grid)


def _span_grid(dims: Dims, grid: Grid) -> SpatialCoordinates:
    """Return the coordinates of a variable that has every cell of a grid, in order."""
    index = tuple(np.arange(size) for size in grid.shape)
    return SpatialCoordinates(dims if grid.size > 1 else (), grid, index)


def _locate_on_regular_grid(lat: xr.Variable, lon: xr.Variable) -> SpatialCoordinates:
    lat_values = lat.values
    lon_values = unwrap_longitudes(lon.values)
    columns = np.sort(np.unique(np.round(lon_values, 5), return_index=True)[1])
    repeated_rows = lat_values.size - np.unique(lat_values).size
    repeated_columns = lon_values.size - columns.size
    is_finite = np.isfinite(lat_values).all() and np.isfinite(lon_values).all()
    # A global grid may repeat its first column at 360°.
    if repeated_rows or repeated_columns > 1 or not is_finite:
        raise InputError(
            "has latitudes or longitudes that are missing or repeated. Each row and column of a "
            "regular grid needs its own position."
        )
    grid = Grid("regular", lat_values, lon_values[columns])
    index = np.arange(lat_values.size), columns
    return SpatialCoordinates(get_dims(lat) + get_dims(lon), grid, index)


def _locate_without_axes(dataset: xr.Dataset, dims: Dims) -> SpatialCoordinates:
    """Handle sites with no positions, and a mooring that lists its position apart from its data."""
    site_dims = tuple(dim for dim in dims if re.fullmatch(_SITE_DIMS, dim.lower()))[:1]
    unknown = xr.Variable(site_dims, np.full([dataset.sizes[dim] for dim in site_dims], np.nan))
    lat = lon = unknown
    pairs = find_lat_lon_pairs(dataset)
    if pairs and unknown.size == 1:
        lat, lon = read_lat_lon(*pairs[0])
        lat = _reduce_to_fixed_position(lat, lat.dims)
        lon = _reduce_to_fixed_position(lon, lon.dims)
    grid = Grid.from_points(lat.values, lon.values, _find_site_names(dataset, unknown))
    return _span_grid(site_dims, grid)


def _reduce_to_fixed_position(degrees: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    """Return the median of a latitude or longitude that is repeated along `dims`."""
    repeated_dims = [dim for dim in degrees.dims if dim in dims]
    if not repeated_dims:
        return degrees
    if not np.isfinite(degrees.values).any():
        return degrees.isel(dict.fromkeys(repeated_dims, 0))
    median = degrees.median(repeated_dims)
    offset = np.abs((degrees - median).values + 180) % 360 - 180
    km_per_degree = great_circle_distance(0, 0, 1, 0)
    is_off_position = np.abs(offset) > _MOORING_RADIUS_KM / km_per_degree
    if np.nanmean(is_off_position) > _MAX_SHARE_OFF_POSITION:
        raise InputError(
            "has positions that move, as for a drifter or a ship, or that vary along a dimension "
            "which its data lack. wavemap needs fixed positions."
        )
    return median


def list_site_labels(dataset: xr.Dataset) -> list[xr.Variable]:
    """Return the variables that may hold the names of sites, with the most likely first."""
    labels = [
        variable
        for name, variable in dataset.variables.items()
        if variable.attrs.get(USER_ROLE_ATTRIBUTE) == "site"
        or variable.attrs.get("cf_role") == "timeseries_id"
        or (is_text(variable) and find_column_role(str(name)) == "site")
    ]
    labels.sort(key=lambda label: (USER_ROLE_ATTRIBUTE not in label.attrs, not is_text(label)))
    return labels


def _find_site_names(dataset: xr.Dataset, position: xr.Variable) -> tuple[str, ...]:
    """Return a distinct name for each position, or no names."""
    for label in list_site_labels(dataset):
        is_character_array = label.dtype == "S1" and label.ndim > position.ndim
        site_dims = label.dims[:-1] if is_character_array else label.dims
        if site_dims == position.dims or label.size == 1:
            names = read_strings(label)
            if len(names) == len(set(names)) == position.size:
                return names
    platform_name = str(dataset.attrs.get("platform_name", "")).strip()
    return (platform_name,) if position.size == 1 else ()


def find_projected_axes(
    dataset: xr.Dataset, variable: xr.Variable
) -> tuple[Dims, Array, Array, Any] | None:
    """Return the dimensions, y, x and pyproj CRS of a variable with a CF grid mapping.

    The result is None if the variable has no grid mapping, or also has latitudes and longitudes.
    """
    name = variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping"))
    name = str(name).partition(":")[0].strip()  # CF's extended form is "crs: x y".
    mapping = dataset.variables.get(name)
    x = _find_projected_axis(dataset, variable, "x")
    y = _find_projected_axis(dataset, variable, "y")
    if mapping is None or x is None or y is None:
        return None
    pair = _find_matching_lat_lon(dataset, variable)
    if pair and _collect_pair_dims(pair):
        return None
    import pyproj

    try:
        if proj_string := mapping.attrs.get("proj4"):
            crs = pyproj.CRS(proj_string)
        else:
            crs = pyproj.CRS.from_cf(_convert_false_origin(mapping.attrs, x))
        # This fails if the projection cannot be converted to latitude and longitude.
        pyproj.Transformer.from_crs(crs, "EPSG:4326")
    except (pyproj.exceptions.ProjError, KeyError) as error:
        raise InputError(f"has a grid mapping ({name}) that cannot be read: {error}") from error
    return get_dims(y) + get_dims(x), _read_in_crs_units(y, crs), _read_in_crs_units(x, crs), crs


def _find_projected_axis(
    dataset: xr.Dataset, variable: xr.Variable, axis: str
) -> xr.Variable | None:
    """Return a variable's `x` or `y` coordinate, on a projection or a rotated pole."""
    rotated_name = {"x": "grid_longitude", "y": "grid_latitude"}[axis]
    rotated_dim = {"x": "rlon", "y": "rlat"}[axis]
    standard_names = (f"projection_{axis}_coordinate", rotated_name)
    for dim in variable.dims:
        coordinate = dataset.variables.get(dim)
        if coordinate is None:
            continue
        has_axis_name = str(dim).lower() in (axis, rotated_dim)
        if has_axis_name or get_standard_name(coordinate) in standard_names:
            return coordinate
    return None


def _find_metres_per_unit(axis: xr.Variable) -> float | None:
    """Return the length of an axis's unit, or None if it has no unit or is in degrees."""
    axis_units = get_units(axis).strip()
    if not axis_units:
        return None
    factor = units.find_conversion_factor(axis_units, "m")
    if factor is not None or axis_units == "1":
        return factor
    if units.find_conversion_factor(axis_units, "degree"):
        return None
    raise InputError(
        f"has projected coordinates in '{axis_units}', which is not a unit of length. Correct "
        "their units, for example to 'm'."
    )


def _read_in_crs_units(axis: xr.Variable, crs: Any) -> Array:
    values = read_coordinate(axis)
    metres_per_crs_unit = crs.axis_info[0].unit_conversion_factor if crs.is_projected else None
    if not metres_per_crs_unit:
        return values
    metres_per_file_unit = _find_metres_per_unit(axis) or metres_per_crs_unit
    return np.asarray(values * (metres_per_file_unit / metres_per_crs_unit))


def _convert_false_origin(mapping: Mapping[Any, Any], x: xr.Variable) -> dict[str, Any]:
    """Return a grid mapping with its false easting and northing in metres.

    CF gives them in the units of x, but some producers use metres whatever those units are.
    """
    metres_per_unit = _find_metres_per_unit(x) or 1
    in_metres = {
        key: float(np.ravel(mapping[key])[0]) * metres_per_unit
        for key in ("false_easting", "false_northing")
        if key in mapping
    }
    if all(abs(distance) <= _MAX_FALSE_ORIGIN for distance in in_metres.values()):
        return {**mapping, **in_metres}
    return dict(mapping)


def _compute_projected_lat_lon(dataset: xr.Dataset, variable: xr.Variable) -> LatLon | None:
    axes = find_projected_axes(dataset, variable)
    if axes is None:
        return None
    import pyproj

    dims, y, x, crs = axes
    cell_count = x.size * y.size
    if cell_count > MAX_COORDINATE_SIZE:
        raise InputError(
            f"has {cell_count:,} cells, which is over the limit of {MAX_COORDINATE_SIZE:,}. Save "
            "a smaller area to a new file."
        )
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(x, y))
    return xr.Variable(dims, lat), xr.Variable(dims, lon)
