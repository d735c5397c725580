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
_PART = re.compile(r", ?[SW]$")
"""MIKE 21 SW's mark for the swell or the wind sea."""
_FLAT_MESHES = ("Dfsu2DH",)
# A mesh file starts with the codes of its quantity and unit (since 2012), the number of its nodes
# and its projection. The next line is the first node: its number, x, y, z and boundary code.
_MESH_START = re.compile(
    rb"\s*(?:\d+[ \t]+(?P<unit>\d+)[ \t]+)?\d+[ \t]+(?:UTM-|LONG/LAT|NON-UTM|\w+\[)[^\n]*\n"
    rb"\s*\d+(?:[ \t]+[-+.\deE]+){4}\s"
)


def _opened(path: str) -> Any:
    return import_optional("mikeio", "Reading MIKE's files").open(path)


@lru_cache(maxsize=2)
def _kept_open(path: str, changed: int) -> Any:
    """So that the mesh is not built again for each block."""
    return _opened(path)


def _read(path: str, item: int, box: Box) -> Array:
    steps, elements = box
    with LIBRARY_LOCK:
        file = _kept_open(path, Path(path).stat().st_mtime_ns)
        found = file.read(items=[item], time=list(range(steps.start, steps.stop)), keepdims=True)
    return np.asarray(found[0].values[:, elements], np.float32)


def _attributes(item: Any, name: str) -> dict[str, str]:
    """An item's type says what it is where its name is the modeller's own."""
    units = item.unit.name.replace("_per_", "/").replace("undefined", "")
    kind = "swell or wind sea" if _PART.search(name) else item.type.display_name
    return {"units": units, "long_name": kind}


def _degrees(x: Array, y: Array, projection: str, reading: Reading) -> tuple[Array, Array]:
    if projection == "LONG/LAT":
        return y, x
    if zone := re.fullmatch(r"UTM-(\d+)(S?)", projection):
        return convert_to_lat_lon(x, y, f"EPSG:{32600 + 100 * bool(zone[2]) + int(zone[1])}")
    if "[" in projection:
        return convert_to_lat_lon(x, y, projection)
    if crs := reading.options["xy_crs"] or reading.options["depth_crs"]:
        return convert_to_lat_lon(x, y, crs)
    raise InputError(
        f"its projection, {projection}, does not place it on the Earth. Give one, such as --set "
        "xy_crs=EPSG:32629."
    )


def _read_times(file: Any) -> Array:
    """Return the times of a dfsu file. Uneven times are stored only with the data."""
    try:
        return np.asarray(file.time.to_numpy())
    except NotImplementedError:
        return np.asarray(file.read(items=[0], elements=[0], keepdims=True).time.to_numpy())


def _read_mesh_file(path: Path, reading: Reading) -> xr.Dataset:
    """Return the bed levels of a mesh file, with its elements, in the UGRID conventions."""
    mikeio = import_optional("mikeio", "Reading MIKE's files")
    geometry = mikeio.Mesh(path).geometry
    with path.open("rb") as file:
        start = _MESH_START.match(file.read(4096))
    unit = mikeio.EUMUnit(int(start["unit"])).name if start and start["unit"] else "m"
    x, y, z = geometry.node_coordinates.T
    lat, lon = _degrees(x, y, geometry.projection_string, reading)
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


def _mesh(path: Path, file: Any, reading: Reading) -> xr.Dataset:
    x, y, z = file.geometry.element_coordinates.T
    lat, lon = _degrees(x, y, file.geometry.projection_string, reading)
    times = _read_times(file)
    shape = times.size, x.size
    variables = {
        item.name: StoredArray(shape, np.dtype("f4"), [partial(_read, str(path), n)]).variable(
            ("time", "element"), _attributes(item, item.name), (1, x.size)
        )
        for n, item in enumerate(file.items)
    }
    if np.any(z < 0):
        variables["bathymetry"] = xr.Variable("element", -z, {"units": "m"})
    coords = {"time": times, "lat": ("element", lat), "lon": ("element", lon)}
    return xr.Dataset(variables, coords)


def _series(file: Any) -> Iterator[xr.Dataset]:
    """The items of several points are named as `Point 1: Sign. Wave Height`."""
    whole, by_site = file.read(), defaultdict[str, dict[str, xr.Variable]](dict)
    for item, values in zip(file.items, whole, strict=True):
        site, _, name = item.name.rpartition(": ")
        by_site[site][name] = xr.Variable("time", np.ravel(values.values), _attributes(item, name))
    for site, variables in by_site.items():
        coords = {"time": whole.time.to_numpy(), **build_site_coords([site], np.nan, np.nan)}
        yield xr.Dataset(variables, coords)


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    with path.open("rb") as start:
        is_dfs = start.read(len(_DFS_START)) == _DFS_START
    if not is_dfs:
        yield _read_mesh_file(path, reading)
        return
    if (suffix := path.suffix.lower()) not in (".dfs0", ".dfsu"):
        raise InputError(
            f"it is a MIKE file ending in '{suffix}'. Only .dfs0, .dfsu and .mesh are read. "
            "MIKE IO's to_xarray() can save it as NetCDF."
        )
    with LIBRARY_LOCK:
        file = _opened(str(path))
        if suffix == ".dfsu" and type(file).__name__ not in _FLAT_MESHES:
            raise InputError("it is a dfsu of spectra or layers. Only wave parameters are read.")
        found = list(_series(file)) if suffix == ".dfs0" else [_mesh(path, file, reading)]
    yield from found


MIKE = Reader(
    name="mike",
    summary="MIKE's dfs0, dfsu and mesh",
    matches=lambda path, head: head.startswith(_DFS_START) or bool(_MESH_START.match(head)),
    open=_open,
    options=[XY_CRS, *BATHYMETRY_OPTIONS],
    rank=-3,
)
