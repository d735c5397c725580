"""Reader `mike`: DHI's dfs0 series and dfsu meshes, through MIKE IO."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, InputError, Reader, Reading

from ..messages import require
from ..tables.places import XY_CRS, site_coords, to_degrees
from .stored import LIBRARY_LOCK, Box, StoredArray

_PART = re.compile(r", ?[SW]$")
"""MIKE 21 SW's mark for the swell or the wind sea."""
_FLAT_MESHES = ("Dfsu2DH",)


def _opened(path: str) -> Any:
    return require("mikeio", "Reading MIKE's files").open(path)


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
        return to_degrees(x, y, f"EPSG:{32600 + 100 * bool(zone[2]) + int(zone[1])}")
    if crs := (projection if "[" in projection else reading.options["xy_crs"]):
        return to_degrees(x, y, crs)
    raise InputError(
        f"its projection, {projection}, does not place it on the Earth. Give one, such as --set "
        "xy_crs=EPSG:32629."
    )


def _mesh(path: Path, file: Any, reading: Reading) -> xr.Dataset:
    x, y, z = file.geometry.element_coordinates.T
    lat, lon = _degrees(x, y, file.geometry.projection_string, reading)
    shape = len(file.time), x.size
    variables = {
        item.name: StoredArray(shape, np.dtype("f4"), [partial(_read, str(path), n)]).variable(
            ("time", "element"), _attributes(item, item.name), (1, x.size)
        )
        for n, item in enumerate(file.items)
    }
    if np.any(z < 0):
        variables["bathymetry"] = xr.Variable("element", -z, {"units": "m"})
    coords = {"time": file.time.to_numpy(), "lat": ("element", lat), "lon": ("element", lon)}
    return xr.Dataset(variables, coords)


def _series(file: Any) -> Iterator[xr.Dataset]:
    """The items of several points are named as `Point 1: Sign. Wave Height`."""
    whole, by_site = file.read(), defaultdict[str, dict[str, xr.Variable]](dict)
    for item, values in zip(file.items, whole, strict=True):
        site, _, name = item.name.rpartition(": ")
        by_site[site][name] = xr.Variable("time", np.ravel(values.values), _attributes(item, name))
    for site, variables in by_site.items():
        coords = {"time": whole.time.to_numpy(), **site_coords([site], np.nan, np.nan)}
        yield xr.Dataset(variables, coords)


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    if (suffix := path.suffix.lower()) not in (".dfs0", ".dfsu"):
        raise InputError(
            f"it is a MIKE file ending in '{suffix}', and only .dfs0 and .dfsu are read. MIKE IO's "
            "to_xarray() can save it as NetCDF."
        )
    with LIBRARY_LOCK:
        file = _opened(str(path))
        if suffix == ".dfsu" and type(file).__name__ not in _FLAT_MESHES:
            raise InputError("it is a dfsu of spectra or layers. Only wave parameters are read.")
        found = list(_series(file)) if suffix == ".dfs0" else [_mesh(path, file, reading)]
    yield from found


MIKE = Reader(
    name="mike",
    summary="MIKE's dfs0 and dfsu",
    matches=lambda path, head: head.startswith(b"DHI_DFS_"),
    open=_open,
    options=[XY_CRS],
    rank=-3,
)
