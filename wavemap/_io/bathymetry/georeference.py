"""Where the values of a bathymetry are: its coordinates and its reference system."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..._compiled import Array
from ..._errors import InputError
from ..._geography.grid import Grid, great_circle_distance, unwrap_longitudes
from ..._records.file_variable import Decoding, FileVariable
from ..._vocabulary import units
from ..._vocabulary.spelling import normalise_words
from ..axes import get_dims, get_standard_name, read_coordinate
from ..spatial_coordinates import (
    SpatialCoordinates,
    find_lat_lon_pairs,
    find_projected_axes,
    find_spatial_coordinates,
)
from .files import WGS84, BathymetryFile, ScatteredFile, get_transformer
from .meshes import MeshFile, list_topologies, read_triangles
from .variables import BedMetadata, read_metadata

_MAPPING_NAMES = ("crs", "spatial_ref", "projected_coordinate_system", "wgs84")
_CRS_ATTRIBUTES = ("crs_wkt", "spatial_ref", "epsg", "epsg_code", "proj4_params", "proj4", "crs")
_AXIS_NAMES = {"x": r"(\w+ )*x|xc|east(ing)?", "y": r"(\w+ )*y|yc|north(ing)?"}
# A datum this close to WGS 84, in km, is taken as WGS 84. NAD83 and ETRS89 are examples.
_NEGLIGIBLE_SHIFT = 0.003
# In degrees, about 2 m. A survey can be finer than this.
_FINEST_WAVE_GRID_STEP = 2e-5
# Delft3D writes this for a node with no bed level, and does not always declare it.
_MESH_FILL_VALUE = -999.0


@dataclass(frozen=True)
class _BedVariable:
    """The bed variable of one dataset, before its position is known."""

    origin: str
    dataset: xr.Dataset
    variable: xr.Variable
    metadata: BedMetadata

    def make_file_variable(
        self, dims: tuple[str, ...], index: tuple[Array, ...] | None = None
    ) -> FileVariable:
        """Return the values along these dimensions, at the first index of any others."""
        layer = self.variable[{dim: 0 for dim in self.variable.dims if dim not in dims}]
        index = index or tuple(np.arange(layer.sizes[dim]) for dim in dims)
        is_delft3d = re.search("node z$|flowelem bl$", normalise_words(self.metadata.name))
        decoding = Decoding.from_variable(layer, [_MESH_FILL_VALUE] if is_delft3d else [])
        scaled = decoding.rescale(self.metadata.metres_per_unit)
        return FileVariable(self.origin, layer, dims, index, decoding=scaled)


def georeference_file(
    origin: str, dataset: xr.Dataset, name: str, get_user_crs: Callable[[], str | None]
) -> BathymetryFile:
    """Place a bed variable on the Earth. The user's system applies if the file states none."""
    variable = dataset.variables[name]
    mapping = _find_mapping(dataset, variable)
    crs = _read_crs(mapping) or _read_crs(dataset.attrs)
    bed = _BedVariable(origin, dataset, variable, read_metadata(origin, dataset, name, crs))
    try:
        return _locate(bed, mapping, crs.to_2d() if crs else None, get_user_crs)
    except InputError as error:
        raise InputError(f"{origin} {error}") from error


def _locate(
    bed: _BedVariable, mapping: Mapping[Any, Any], crs: Any, get_user_crs: Callable[[], str | None]
) -> BathymetryFile:
    if _is_cf_projection(mapping, crs) and (
        projected := find_projected_axes(bed.dataset, bed.variable)
    ):
        dims, y, x, map_crs = projected
        return BathymetryFile(bed.metadata, bed.make_file_variable(dims), y, x, map_crs.to_2d())
    if located := _locate_by_degrees(bed, crs, get_user_crs):
        return located
    if xy := _find_xy(bed):
        return _locate_by_xy(bed, *xy, crs or _parse_user_crs(get_user_crs()))
    if crs and "GeoTransform" in mapping and bed.variable.ndim >= 2:
        return _locate_by_geotransform(bed, str(mapping["GeoTransform"]), crs)
    raise InputError(
        f"has no coordinates for {bed.metadata.name}. It needs latitudes and longitudes, or x "
        "and y in a known projection."
    )


def _is_cf_projection(mapping: Mapping[Any, Any], crs: Any) -> bool:
    """Return whether a grid mapping is a projection or a rotated pole in CF's own attributes."""
    if crs is None or _is_plain_geographic(crs):
        return False
    has_code = any(str(key).lower().startswith("epsg") for key in mapping)
    return "crs_wkt" in mapping or not has_code


def _is_plain_geographic(crs: Any) -> bool:
    return bool(crs.is_geographic and not crs.is_derived)


def _find_mapping(dataset: xr.Dataset, variable: xr.Variable) -> Mapping[Any, Any]:
    """Return the attributes of the variable's CF grid mapping, or of the file's only one."""
    stated = variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping", ""))
    for name in (str(stated).partition(":")[0].strip(), *_MAPPING_NAMES):
        if name in dataset.variables:
            return dataset.variables[name].attrs
    return {}


def _read_crs(attributes: Mapping[Any, Any]) -> Any:
    """Return the reference system that attributes state, or None if they state no valid one."""
    lower_case = {str(key).lower(): value for key, value in attributes.items()}
    texts = [str(lower_case[key]) for key in _CRS_ATTRIBUTES if key in lower_case]
    if not texts and "grid_mapping_name" not in attributes:
        return None
    import pyproj

    for text in [*texts, None]:
        try:
            crs = pyproj.CRS.from_cf(dict(attributes)) if text is None else pyproj.CRS(text)
        except (pyproj.exceptions.CRSError, KeyError):
            continue  # Delft3D, for one, writes the code 0 for an unknown projection.
        if crs.is_geographic or crs.is_projected:
            return crs
    return None


def _parse_user_crs(text: str | None) -> Any:
    if not text:
        return None
    import pyproj

    try:
        return pyproj.CRS(text).to_2d()
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"cannot be placed with depth_crs={text}: {error}") from error


def _needs_transformation(crs: Any, y: Array, x: Array) -> bool:
    """Return whether coordinates in this system differ from WGS 84 latitudes and longitudes."""
    if crs is None:
        return False
    if not crs.is_geographic:
        return True
    middle_y, middle_x = float(np.nanmedian(y)), float(np.nanmedian(x))
    lon, lat = get_transformer(crs, WGS84).transform(middle_x, middle_y)
    return bool(great_circle_distance(lat, lon, middle_y, middle_x) > _NEGLIGIBLE_SHIFT)


def _locate_by_degrees(
    bed: _BedVariable, crs: Any, get_user_crs: Callable[[], str | None]
) -> BathymetryFile | None:
    """Place a variable that has latitudes and longitudes. Return None if it has none."""
    # The grid mapping has been dealt with, and may be one that cannot be read.
    unmapped = bed.variable.copy(deep=False)
    unmapped.attrs.pop("grid_mapping", None)
    unmapped.encoding.pop("grid_mapping", None)
    coordinates = _find_fine_lattice(bed) or find_spatial_coordinates(bed.dataset, unmapped)
    grid = coordinates.grid
    if np.isnan(grid.lat).all() or (grid.size == 1 and _find_xy(bed)):
        return None
    file_variable = bed.make_file_variable(coordinates.dims, coordinates.index)
    crs = crs or _parse_user_crs(get_user_crs())
    # Beside a projection, latitudes and longitudes are taken as WGS 84.
    if not (crs and _is_plain_geographic(crs) and _needs_transformation(crs, grid.lat, grid.lon)):
        crs = None
    if grid.kind == "regular":
        return BathymetryFile(bed.metadata, file_variable, grid.lat, grid.lon, crs)
    if crs:
        lon, lat = get_transformer(crs, WGS84).transform(grid.lon, grid.lat)
        grid = replace(grid, lat=lat, lon=unwrap_longitudes(lon))
    return _make_scattered(bed, file_variable, grid)


def _find_fine_lattice(bed: _BedVariable) -> SpatialCoordinates | None:
    """Return axes of latitude and longitude whose steps `find_space` would take for repeats."""
    if bed.variable.ndim != 2:
        return None
    for lat, lon in find_lat_lon_pairs(bed.dataset):
        dims = get_dims(lat) + get_dims(lon)
        if sorted(dims) == sorted(get_dims(bed.variable)) and lat.ndim == 1 and lon.size > 1:
            steps = np.abs(np.diff(read_coordinate(lon)))
            if steps.min() > 0 and steps.max() < _FINEST_WAVE_GRID_STEP:
                grid = Grid("regular", read_coordinate(lat), read_coordinate(lon))
                return SpatialCoordinates(dims, grid, (np.arange(lat.size), np.arange(lon.size)))
    return None


def _find_xy(bed: _BedVariable) -> tuple[xr.Variable, xr.Variable] | None:
    """Return the x and y coordinates of the variable, by UGRID's attributes or by their names."""
    variables, dims = bed.dataset.variables, set(bed.variable.dims)
    for topology in list_topologies(bed.dataset):
        for location in ("node", "face"):
            names = str(topology.attrs.get(f"{location}_coordinates", "")).split()[:2]
            pair = [variables[name] for name in names if name in variables]
            if len(pair) == 2 and set(pair[0].dims) <= dims:
                return pair[0], pair[1]
    axes = {}
    for name, variable in variables.items():
        for axis, pattern in _AXIS_NAMES.items():
            is_named = re.fullmatch(pattern, normalise_words(str(name)))
            is_axis = is_named or get_standard_name(variable) == f"projection_{axis}_coordinate"
            if is_axis and variable.ndim and set(variable.dims) <= dims and axis not in axes:
                axes[axis] = variable
    return (axes["x"], axes["y"]) if len(axes) == 2 else None


def _read_axis(axis: xr.Variable, crs: Any) -> Array:
    """Return a coordinate in the units of the reference system."""
    stated_units = str(axis.attrs.get("units", ""))
    if not (crs and crs.is_projected) or stated_units in ("", "1"):
        return read_coordinate(axis)
    metres = units.find_conversion_factor(stated_units, "m")
    if metres is None:
        raise InputError(
            f"has projected coordinates in '{stated_units}', which is not a unit of length."
        )
    return np.asarray(read_coordinate(axis) * metres / crs.axis_info[0].unit_conversion_factor)


def _locate_by_xy(
    bed: _BedVariable, x_axis: xr.Variable, y_axis: xr.Variable, crs: Any
) -> BathymetryFile:
    x, y = _read_axis(x_axis, crs), _read_axis(y_axis, crs)
    stated_units = str(x_axis.attrs.get("units", ""))
    is_length = units.is_unit(stated_units) and units.find_conversion_factor(stated_units, "m")
    fits_degrees = np.nanmax(np.abs(y)) <= 90.001 and np.nanmax(np.abs(x)) <= 360.001
    if crs is None and (is_length or not fits_degrees):
        raise InputError(
            "has x and y that are not longitudes and latitudes, and states no projection. Give "
            "the projection, as in --set depth_crs=EPSG:32629."
        )
    if crs and crs.is_geographic and not fits_degrees:
        raise InputError(
            f"has x and y that are not degrees, but its reference system, {crs.name}, needs "
            "degrees. Correct the reference system."
        )
    if not _needs_transformation(crs, y, x):
        crs = None
    if x_axis.dims != y_axis.dims and x.ndim == y.ndim == 1:
        file_variable = bed.make_file_variable(get_dims(y_axis) + get_dims(x_axis))
        return BathymetryFile(
            bed.metadata, file_variable, y, x if crs else unwrap_longitudes(x), crs
        )
    if x_axis.dims != y_axis.dims or x.ndim > 2:
        raise InputError("has x and y on dimensions that do not match.")
    lon, lat = get_transformer(crs, WGS84).transform(x, y) if crs else (x, y)
    if x.ndim == 2:
        grid = Grid("curvilinear", lat, unwrap_longitudes(lon))
    else:
        grid = Grid.from_points(lat, lon)
    return _make_scattered(bed, bed.make_file_variable(get_dims(x_axis)), grid)


def _locate_by_geotransform(bed: _BedVariable, geotransform: str, crs: Any) -> BathymetryFile:
    """Place a raster by GDAL's six coefficients, which map pixel corners and may rotate them."""
    x0, x_per_column, x_per_row, y0, y_per_column, y_per_row = map(float, geotransform.split())
    affine = np.array([[x_per_column, x_per_row, x0], [y_per_column, y_per_row, y0], [0, 0, 1]])
    rows, columns = (np.arange(size) + 0.5 for size in bed.variable.shape[-2:])
    file_variable = bed.make_file_variable(get_dims(bed.variable)[-2:])
    return BathymetryFile(bed.metadata, file_variable, rows, columns, crs, affine)


def _make_scattered(bed: _BedVariable, file_variable: FileVariable, grid: Grid) -> BathymetryFile:
    lat, lon = grid.points()
    if len(file_variable.space_dims) == 1:
        triangles = read_triangles(bed.dataset, file_variable.space_dims[0])
        if triangles is not None:
            return MeshFile(bed.metadata, file_variable, lat, lon, points=grid, triangles=triangles)
    return ScatteredFile(bed.metadata, file_variable, lat, lon, points=grid)
