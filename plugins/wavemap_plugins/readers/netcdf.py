"""Reader `netcdf`: the header by netCDF4, and the values by the fastest way that gives the same."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, Reader, Reading

from . import classic, hdf5
from .stored import LIBRARY_LOCK, Box, Read, StoredArray

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_SMALL = 1_000_000
"""A 1-D variable of up to so many values is read with the header: it is likely a coordinate."""


def _opened(path: str) -> Any:
    import netCDF4

    file = netCDF4.Dataset(path)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


def read_by_library(path: str, name: str, box: Box) -> Array:
    with LIBRARY_LOCK, _opened(path) as file:
        return np.asarray(file.variables[name][box])


def _variable(path: str, stored: Any, direct: Read) -> xr.Variable:
    attributes, shape = stored.__dict__, stored.shape
    dtype = np.dtype(object if stored.dtype is str else stored.dtype)
    if not shape or (len(shape) == 1 and shape[0] <= _SMALL and dtype.kind != "O"):
        return xr.Variable(stored.dimensions, np.asarray(stored[...]), attributes)
    chunks = stored.chunking()
    array = StoredArray(shape, dtype, [direct, partial(read_by_library, path, stored.name)])
    return array.variable(
        stored.dimensions, attributes, chunks if isinstance(chunks, list) else None
    )


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    with path.open("rb") as head:
        places = classic.layout(path) if head.read(4) in _CLASSIC else {}
    with LIBRARY_LOCK, warnings.catch_warnings(action="ignore"), _opened(str(path)) as file:
        variables = {
            name: _variable(
                str(path), stored, places.get(name) or hdf5.Direct(str(path), name, stored.shape)
            )
            for name, stored in file.variables.items()
            if len(set(stored.dimensions)) == len(stored.dimensions)
        }
        coords = {name: variables.pop(name) for name in file.dimensions if name in variables}
        attributes = file.__dict__
    yield xr.Dataset(variables, xr.Coordinates(coords, indexes={}), attributes)


NETCDF = Reader(
    name="netcdf",
    summary="NetCDF 3 and 4",
    matches=lambda path, head: head.startswith((*_CLASSIC, hdf5.MAGIC)),
    open=_open,
    rank=-2,
)
