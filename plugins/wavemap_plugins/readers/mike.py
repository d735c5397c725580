"""Reader `mike`: DHI's dfs0 series, dfsu results and mesh files, through MIKE IO."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, InputError, Reader, Reading

from ..messages import import_optional
from ..tables.places import XY_CRS, build_site_coords, convert_to_lat_lon
from .projections import BATHYMETRY_OPTIONS
from .stored import LIBRARY_LOCK, Box, StoredArray

_DFS_START = b"DHI_DFS_"
# MIKE 21 SW adds this to the name of an item that describes only the swell or the wind sea.
_PARTITION_SUFFIX = re.compile(r", ?[SW]$")
# MIKE IO's class for a dfsu file that has neither layers nor spectra.
_SUPPORTED_DFSU_CLASS = "Dfsu2DH"
# A mesh file starts with the codes of its quantity and unit (since 2012), the number of its nodes
# and its projection. The next line is the first node: its number, x, y, z and boundary code.
_MESH_START = re.compile(
    rb"\s*(?:\d+[ \t]+(?P<unit>\d+)[ \t]+)?\d+[ \t]+(?:UTM-|LONG/LAT|NON-UTM|\w+\[)[^\n]*\n"
    rb"\s*\d+(?:[ \t]+[-+.\deE]+){4}\s"
)


def _open_with_library(path: str) -> Any:
    return import_optional("mikeio", "Reading MIKE files").open(path)


@lru_cache(maxsize=2)
def _open_cached(path: str, modification_time: int) -> Any:
    """Keep a file open until it changes, so that its mesh is not built again for each block."""
    return _open_with_library(path)


def _read_box(path: str, item_number: int, box: Box) -> Array:
    steps, elements = box
    step_numbers = list(range(steps.start, steps.stop))
    with LIBRARY_LOCK:
        file = _open_cached(path, Path(path).stat().st_mtime_ns)
        items = file.read(items=[item_number], time=step_numbers, keepdims=True)
    return np.asarray(items[0].values[:, elements], np.float32)


def _describe_item(item: Any, name: str) -> dict[str, str]:
    """Return an item's attributes. Its type identifies it, even if the modeller has renamed it."""
    units = item.unit.name.replace("_per_", "/").replace("undefined", "")
    long_name = "swell or wind sea" if _PARTITION_SUFFIX.search(name) else item.type.display_name
    return {"units": units, "long_name": long_name}


def _find_lat_lon(x: Array, y: Array, projection: str, reading: Reading) -> tuple[Array, Array]:
    """Convert x and y to latitude and longitude. The projection is one of MIKE's names, or WKT."""
    if projection == "LONG/LAT":
        return y, x
    if utm := re.fullmatch(r"UTM-(?P<zone>\d+)(?P<south>S?)", projection):
        epsg_code = (32700 if utm["south"] else 32600) + int(utm["zone"])
        return convert_to_lat_lon(x, y, f"EPSG:{epsg_code}")
    if "[" in projection:
        return convert_to_lat_lon(x, y, projection)
    if crs := reading.options["xy_crs"] or reading.options["depth_crs"]:
        return convert_to_lat_lon(x, y, crs)
    raise InputError(
        f"the file's projection, {projection}, cannot be converted to latitude and longitude. "
        "Give the projection, for example with --set xy_crs=EPSG:32629."
    )


def _read_times(file: Any) -> Array:
    """Return the times of a dfsu file. Uneven times are stored only with the data."""
    try:
        return np.asarray(file.time.to_numpy())
    except NotImplementedError:
        return np.asarray(file.read(items=[0], elements=[0], keepdims=True).time.to_numpy())


def _read_mesh_file(path: Path, reading: Reading) -> xr.Dataset:
    """Return the bed levels of a mesh file, with its elements, in the UGRID conventions."""
    mikeio = import_optional("mikeio", "Reading MIKE files")
    geometry = mikeio.Mesh(path).geometry
    with path.open("rb") as file:
        start = _MESH_START.match(file.read(4096))
    unit = mikeio.EUMUnit(int(start["unit"])).name if start and start["unit"] else "m"
    x, y, z = geometry.node_coordinates.T
    lat, lon = _find_lat_lon(x, y, geometry.projection_string, reading)
    elements = np.full((geometry.n_elements, geometry.max_nodes_per_element), -1)
    for row, nodes in zip(elements, geometry.element_table, strict=True):
        row[: len(nodes)] = nodes
    topology = {
        "cf_role": "mesh_topology",
        "node_coordinates": "lon lat",
        "face_node_connectivity": "elements",
    }
    variables = {
        "elevation": ("node", z, {"units": {"feet_US": "ftUS"}.get(unit, unit)}),
        "elements": (("element", "corner"), elements, {"start_index": 0}),
        "mesh": ((), 0, topology),
    }
    return xr.Dataset(variables, {"lat": ("node", lat), "lon": ("node", lon)})


def _read_dfsu(path: Path, file: Any, reading: Reading) -> xr.Dataset:
    """Return the results at the centres of a mesh's elements, as lazy variables."""
    x, y, z = file.geometry.element_coordinates.T
    lat, lon = _find_lat_lon(x, y, file.geometry.projection_string, reading)
    times = _read_times(file)
    variables = {}
    for item_number, item in enumerate(file.items):
        read_box = partial(_read_box, str(path), item_number)
        array = StoredArray((times.size, x.size), np.dtype("f4"), [read_box])
        attributes = _describe_item(item, item.name)
        variables[item.name] = array.to_variable(("time", "element"), attributes, (1, x.size))
    if np.any(z < 0):
        variables["bathymetry"] = xr.Variable("element", -z, {"units": "m"})
    coords = {"time": times, "lat": ("element", lat), "lon": ("element", lon)}
    return xr.Dataset(variables, coords)


def _read_dfs0(file: Any) -> Iterator[xr.Dataset]:
    """Yield a Dataset for each site. Items are named as in `Point 1: Sign. Wave Height`."""
    contents = file.read()
    variables_by_site: defaultdict[str, dict[str, xr.Variable]] = defaultdict(dict)
    for item, series in zip(file.items, contents, strict=True):
        site, _, name = item.name.rpartition(": ")
        attributes = _describe_item(item, name)
        variables_by_site[site][name] = xr.Variable("time", np.ravel(series.values), attributes)
    for site, variables in variables_by_site.items():
        coords = {"time": contents.time.to_numpy(), **build_site_coords([site], np.nan, np.nan)}
        yield xr.Dataset(variables, coords)


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    with path.open("rb") as raw_file:
        is_dfs = raw_file.read(len(_DFS_START)) == _DFS_START
    if not is_dfs:
        yield _read_mesh_file(path, reading)
        return
    if (suffix := path.suffix.lower()) not in (".dfs0", ".dfsu"):
        raise InputError(
            f"this MIKE file ends in '{suffix}', and only .dfs0, .dfsu and .mesh files can be "
            "read. Convert it to NetCDF, for example with to_xarray() in MIKE IO."
        )
    with LIBRARY_LOCK:
        file = _open_with_library(str(path))
        if suffix == ".dfs0":
            datasets = list(_read_dfs0(file))
        elif type(file).__name__ == _SUPPORTED_DFSU_CLASS:
            datasets = [_read_dfsu(path, file, reading)]
        else:
            raise InputError(
                "this dfsu file holds spectra or vertical layers, which cannot be read. Export "
                "the wave parameters as a 2-D dfsu file."
            )
    yield from datasets


MIKE = Reader(
    name="mike",
    summary="MIKE dfs0, dfsu and mesh files",
    matches=lambda path, head: head.startswith(_DFS_START) or bool(_MESH_START.match(head)),
    open=_open,
    options=[XY_CRS, *BATHYMETRY_OPTIONS],
    rank=-3,
)
