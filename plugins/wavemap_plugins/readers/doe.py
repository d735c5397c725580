"""Reader `doe`: the HDF5 files of the US Department of Energy's wave hindcast.

A file has the times in `time_index`, a table of the nodes in `meta`, and one dataset of shape
(time, node) for each quantity. The hourly files of its virtual buoys also hold spectra.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, Reader, Reading

from . import hdf5
from .stored import LIBRARY_LOCK, Box, BoxReader, StoredArray

# The axes of the spectra, with their attributes. Only the files of virtual buoys have them.
_SPECTRAL_AXES = {
    "frequency": {"units": "Hz"},
    "direction": {"units": "degree", "long_name": "Cartesian"},
}
_DIRECTIONAL_VARIABLES = ("mean_wave_direction", "directional_wave_spectrum")
# A virtual buoy's directions are Cartesian, as SWAN wrote them. Off Oregon they are about 5°, where
# a real buoy measures about 285°.
_CARTESIAN_ATTRIBUTES = {
    "long_name": "Cartesian",
    "wavemap_doubt": (
        "The DOE's virtual buoy files do not state the convention of their directions."
    ),
}
# The columns of `meta` that are used, with their units.
_NODE_COLUMNS = {"latitude": "degrees_north", "longitude": "degrees_east", "water_depth": "m"}


def _open_hdf5(path: Path | str) -> Any:
    import h5py

    return h5py.File(path, "r", locking=False)


def _is_doe_file(path: Path, head: bytes) -> bool:
    if not head.startswith(hdf5.SIGNATURE) or b"_NCProperties" in head:
        return False
    try:
        with LIBRARY_LOCK, _open_hdf5(path) as file:
            return "time_index" in file and "meta" in file
    except (OSError, RuntimeError, KeyError):
        return False  # The NetCDF reader will say what is wrong.


def _read_with_library(path: str, name: str, box: Box) -> Array:
    with LIBRARY_LOCK, _open_hdf5(path) as file:
        return np.asarray(file[name][box])


def _make_variable(path: str, name: str, stored: Any, dims: tuple[str, ...]) -> xr.Variable:
    """Return a lazy Variable for an h5py dataset, with CF attributes."""
    units = stored.attrs.get("units", "")
    # In these files the stored values are divided by the factor. In CF they are multiplied by it.
    divisor = float(np.ravel(stored.attrs.get("scale_factor", 1))[0])
    attributes = {
        "units": units.decode() if isinstance(units, bytes) else str(units),
        "scale_factor": 1 / divisor,
    }
    box_readers: list[BoxReader] = [
        hdf5.DirectReader(path, name, stored.shape),
        partial(_read_with_library, path, name),
    ]
    array = StoredArray(stored.shape, stored.dtype, box_readers)
    return array.to_variable(dims, attributes, stored.chunks)


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    with LIBRARY_LOCK, _open_hdf5(path) as file:
        attributes = {key: value for key, value in file.attrs.items() if key == "source"}
        nodes = file["meta"][...]
        times = file["time_index"][...]
        spectral_axes = {name: file[name][...] for name in _SPECTRAL_AXES if name in file}
        # The datasets do not name their dimensions, so those are recognised by the shape.
        spectrum_shape = [axis.size for axis in spectral_axes.values()]
        dims_by_shape = {
            (times.size, *spectrum_shape, nodes.size): ("time", *spectral_axes, "node"),
            (times.size, nodes.size): ("time", "node"),
        }
        variables = {
            name: _make_variable(str(path), name, stored, dims_by_shape[stored.shape])
            for name, stored in file.items()
            if getattr(stored, "shape", None) in dims_by_shape and name != "coordinates"
        }
    if spectral_axes:
        for name in variables.keys() & _DIRECTIONAL_VARIABLES:
            variables[name].attrs |= _CARTESIAN_ATTRIBUTES
    for name, units in _NODE_COLUMNS.items():
        if name in nodes.dtype.names and name not in variables:
            column = np.ascontiguousarray(nodes[name])
            variables[name] = xr.Variable("node", column, {"units": units})
    if "jurisdiction" in nodes.dtype.names:
        attributes["source"] = "DOE wave hindcast"
    coords = {name: (name, axis, _SPECTRAL_AXES[name]) for name, axis in spectral_axes.items()}
    yield xr.Dataset(variables, {"time_index": ("time", times), **coords}, attributes)


DOE = Reader(
    name="doe",
    summary="HDF5 files of the US Department of Energy's wave hindcast",
    matches=_is_doe_file,
    open=_open,
    rank=-1,
)
