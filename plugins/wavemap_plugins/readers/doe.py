"""Reader `doe`: the HDF5 files of the US Department of Energy's wave hindcast."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, Reader, Reading

from . import hdf5
from .stored import LIBRARY_LOCK, Box, Read, StoredArray

_AXES = {"frequency": {"units": "Hz"}, "direction": {"units": "degree", "long_name": "Cartesian"}}
"""Only the hourly files of virtual buoys have them."""
_DIRECTED = ("mean_wave_direction", "directional_wave_spectrum")
_CARTESIAN = {
    "long_name": "Cartesian",
    "wavemap_doubt": "The DOE's virtual buoys do not say how their directions are counted.",
}
"""As SWAN wrote them: off Oregon they lie about 5°, where a buoy has about 285°."""


def _opened(path: Path | str) -> Any:
    import h5py

    return h5py.File(path, "r", locking=False)


def _matches(path: Path, head: bytes) -> bool:
    if not head.startswith(hdf5.MAGIC) or b"_NCProperties" in head:
        return False
    try:
        with LIBRARY_LOCK, _opened(path) as file:
            return "time_index" in file and "meta" in file
    except (OSError, RuntimeError, KeyError):
        return False  # The NetCDF reader will say what is wrong.


def _read_by_library(path: str, name: str, box: Box) -> Array:
    with LIBRARY_LOCK, _opened(path) as file:
        return np.asarray(file[name][box])


def _variable(path: str, name: str, stored: Any, dims: tuple[str, ...]) -> xr.Variable:
    units = stored.attrs.get("units", "")
    attributes = {
        "units": units.decode() if isinstance(units, bytes) else str(units),
        # Here the stored values are divided by it, the other way round from CF.
        "scale_factor": 1 / float(np.ravel(stored.attrs.get("scale_factor", 1))[0]),
    }
    ways: list[Read] = [
        hdf5.Direct(path, name, stored.shape),
        partial(_read_by_library, path, name),
    ]
    return StoredArray(stored.shape, stored.dtype, ways).variable(dims, attributes, stored.chunks)


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    with LIBRARY_LOCK, _opened(path) as file:
        said = {key: value for key, value in file.attrs.items() if key == "source"}
        meta, times = file["meta"][...], file["time_index"][...]
        axes = {name: file[name][...] for name in _AXES if name in file}
        bins = [axis.size for axis in axes.values()]
        layouts = {(times.size, *bins, meta.size): ("time", *axes, "node")}
        layouts[times.size, meta.size] = "time", "node"
        variables = {
            name: _variable(str(path), name, stored, layouts[stored.shape])
            for name, stored in file.items()
            if getattr(stored, "shape", None) in layouts and name != "coordinates"
        }
    for name in variables.keys() & _DIRECTED if axes else ():
        variables[name].attrs |= _CARTESIAN
    for name, units in (
        ("latitude", "degrees_north"),
        ("longitude", "degrees_east"),
        ("water_depth", "m"),
    ):
        if name in meta.dtype.names and name not in variables:
            variables[name] = xr.Variable(
                "node", np.ascontiguousarray(meta[name]), {"units": units}
            )
    coords = {name: (name, axis, _AXES[name]) for name, axis in axes.items()}
    source = {"source": "DOE wave hindcast"} if "jurisdiction" in meta.dtype.names else {}
    yield xr.Dataset(variables, {"time_index": ("time", times), **coords}, said | source)


DOE = Reader(
    name="doe", summary="The US DOE wave hindcast's HDF5", matches=_matches, open=_open, rank=-1
)
