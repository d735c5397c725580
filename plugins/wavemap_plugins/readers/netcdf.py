"""Reader `netcdf`: the header by netCDF4, and the values by the fastest way that gives the same."""

import mmap
import re
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, Reader, Reading

from ..messages import format_list
from . import classic, hdf5
from .occurrences import OPTIONS, as_scatter
from .samples import add_note
from .stored import LIBRARY_LOCK, Box, Read, StoredArray
from .zero_bytes import guard_against_zero_bytes

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_TELLING = ("standard_name", "long_name")
_NOT_WAVES = r"^wind(?!.*(wave|sea))|_wind$|depth|ice"
_SMALL = 1_000_000
"""A 1-D variable of up to so many values is read with the header: it is likely a coordinate."""


def _in_memory(path: str) -> Any:
    """On Windows netCDF4 cannot open a path with accents, but Python can."""
    import netCDF4

    with Path(path).open("rb") as file:
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset("mapped.nc", memory=mapped)


def _opened(path: str) -> Any:
    import netCDF4

    try:
        file = netCDF4.Dataset(path)
    except (OSError, UnicodeError):
        if path.isascii():
            raise
        file = _in_memory(path)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


def read_by_library(path: str, name: str, box: Box) -> Array:
    with LIBRARY_LOCK, _opened(path) as file:
        return np.asarray(file[name][box])


def _variable(path: str, name: str, stored: Any, direct: Read) -> xr.Variable:
    attributes, shape = stored.__dict__, stored.shape
    dtype = np.dtype(object if stored.dtype is str else stored.dtype)
    if not shape or (len(shape) == 1 and shape[0] <= _SMALL and dtype.kind != "O"):
        return xr.Variable(stored.dimensions, np.asarray(stored[...]), attributes)
    chunks = stored.chunking()
    array = StoredArray(shape, dtype, [direct, partial(read_by_library, path, name)])
    return array.variable(
        stored.dimensions, attributes, chunks if isinstance(chunks, list) else None
    )


def _find_known_names(variables: Mapping[str, xr.Variable], reading: Reading) -> list[str]:
    """Return the names and descriptions by which these variables would be recognised."""
    return [
        text
        for name, variable in variables.items()
        for text in (name, *(str(variable.attrs.get(key, "")) for key in _TELLING))
        if text and variable.ndim and (Reading.knows(text) or name in reading.variables.values())
    ]


def _may_be_waves(name: str) -> bool:
    return not re.search(_NOT_WAVES, Reading.quantity_of(name) or name.lower())


def _datasets(
    path: str, group: Any, above: xr.Dataset, places: Mapping[str, Read], reading: Reading
) -> Iterator[xr.Dataset]:
    """Yield the group's data and, unless it has waves, that of the groups in it (CF 2.7)."""
    variables = {}
    for name, stored in group.variables.items():
        if len(set(stored.dimensions)) == len(stored.dimensions):
            whole = f"{group.path}/{name}".lstrip("/")
            direct = places.get(name) or hdf5.Direct(path, whole, stored.shape)
            variables[name] = _variable(path, whole, stored, direct)
    known_names = _find_known_names(variables, reading) if group.groups else []
    inherited = {n: v for n, v in above.variables.items() if not {*v.dims} & {*group.dimensions}}
    every: dict[Any, xr.Variable] = inherited | variables
    coords = {name: every.pop(name) for name, own in [*every.items()] if own.dims == (name,)}
    coords |= {name: every.pop(name) for name in group.dimensions if name in every}
    dataset = xr.Dataset(every, xr.Coordinates(coords, indexes={}), above.attrs | group.__dict__)
    if any(map(_may_be_waves, known_names)):
        yield add_note(
            dataset, f"These groups of the file were not read: {format_list(group.groups)}."
        )
        return
    if known_names or not group.groups:
        yield dataset
    if not group.groups:
        return
    # Wind or a depth that was yielded above must not be inherited, or it would be read twice.
    yielded = [
        name for name, variable in every.items() if _find_known_names({name: variable}, reading)
    ]
    for inner in group.groups.values():
        yield from _datasets(path, inner, dataset.drop_vars(yielded), {}, reading)


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    with path.open("rb") as head:
        places = classic.layout(path) if head.read(4) in _CLASSIC else {}
    with LIBRARY_LOCK, warnings.catch_warnings(action="ignore"), _opened(str(path)) as file:
        datasets = list(_datasets(str(path), file, xr.Dataset(), places, reading))
    for dataset in datasets:
        checked = guard_against_zero_bytes(dataset, path, places, reading)
        yield as_scatter(checked, path.name, reading)


NETCDF = Reader(
    name="netcdf",
    summary="NetCDF 3 and 4",
    matches=lambda path, head: head.startswith(_CLASSIC) or hdf5.is_marked(head),
    open=_open,
    options=OPTIONS,
    rank=-2,
)
