"""Reader `netcdf`: NetCDF-3 and NetCDF-4 files, with their groups.

The netCDF4 library reads the header. The values are read straight from the file where possible
(see classic.py and hdf5.py), which is faster and gives the same bytes.
"""

import mmap
import re
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, Note, Reader, Reading

from ..messages import format_list
from ..notes import add_notes
from . import classic, hdf5
from .occurrences import OPTIONS, convert_occurrence_tables
from .stored import LIBRARY_LOCK, Box, BoxReader, StoredArray
from .zero_bytes import guard_against_zero_bytes

_NETCDF3_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_NAME_ATTRIBUTES = ("standard_name", "long_name")
_NOT_WAVES = r"^wind(?!.*(wave|sea))|_wind$|depth|ice"
# A 1-D variable with up to this many values is probably a coordinate, and is read with the header.
_MAX_EAGER_SIZE = 1_000_000


def _open_memory_mapped(path: str) -> Any:
    """Open a file through Python, because on Windows netCDF4 cannot open a path with accents."""
    import netCDF4

    with Path(path).open("rb") as file:
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset("mapped.nc", memory=mapped)


def _open_undecoded(path: str) -> Any:
    """Open a file with netCDF4, set to return the values as they are stored."""
    import netCDF4

    try:
        file = netCDF4.Dataset(path)
    except (OSError, UnicodeError):
        if path.isascii():
            raise
        file = _open_memory_mapped(path)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


def read_with_library(path: str, name: str, box: Box) -> Array:
    """Read part of a variable with netCDF4, which is slow but understands every layout."""
    with LIBRARY_LOCK, _open_undecoded(path) as file:
        return np.asarray(file[name][box])


def _make_variable(path: str, name: str, stored: Any, fast_reader: BoxReader) -> xr.Variable:
    """Return a Variable for a netCDF4 variable. It is lazy unless it is a scalar or a series."""
    attributes = stored.__dict__  # netCDF4 documents this as the variable's attributes.
    shape = stored.shape
    dtype = np.dtype(object if stored.dtype is str else stored.dtype)
    is_short_series = len(shape) == 1 and shape[0] <= _MAX_EAGER_SIZE and dtype.kind != "O"
    if not shape or is_short_series:
        return xr.Variable(stored.dimensions, np.asarray(stored[...]), attributes)
    chunking = stored.chunking()
    chunks = chunking if isinstance(chunking, list) else None
    array = StoredArray(shape, dtype, [fast_reader, partial(read_with_library, path, name)])
    return array.to_variable(stored.dimensions, attributes, chunks)


def _make_group_variables(
    path: str, group: Any, netcdf3_readers: Mapping[str, BoxReader]
) -> dict[str, xr.Variable]:
    """Return the variables of one group, except any that has the same dimension twice."""
    variables = {}
    for name, stored in group.variables.items():
        if len(set(stored.dimensions)) == len(stored.dimensions):
            full_name = f"{group.path}/{name}".lstrip("/")
            reader = netcdf3_readers.get(name) or hdf5.DirectReader(path, full_name, stored.shape)
            variables[name] = _make_variable(path, full_name, stored, reader)
    return variables


def _find_known_names(variables: Mapping[str, xr.Variable], reading: Reading) -> list[str]:
    """Return the names and descriptions by which these variables would be recognised."""
    known_names = []
    for name, variable in variables.items():
        if not variable.ndim:
            continue
        is_chosen_by_user = name in reading.variables.values()
        texts = [name, *(str(variable.attrs.get(key, "")) for key in _NAME_ATTRIBUTES)]
        known_names += [
            text for text in texts if text and (Reading.knows(text) or is_chosen_by_user)
        ]
    return known_names


def _may_be_waves(name: str) -> bool:
    return not re.search(_NOT_WAVES, Reading.quantity_of(name) or name.lower())


def _read_group(
    path: str,
    group: Any,
    parent: xr.Dataset,
    netcdf3_readers: Mapping[str, BoxReader],
    reading: Reading,
) -> Iterator[xr.Dataset]:
    """Yield a group's Dataset and, unless it has waves, those of its subgroups.

    A group inherits its parent's attributes, and the variables whose dimensions it does not
    redefine (CF conventions, section 2.7).
    """
    variables = _make_group_variables(path, group, netcdf3_readers)
    known_names = _find_known_names(variables, reading) if group.groups else []
    inherited = {
        name: variable
        for name, variable in parent.variables.items()
        if set(variable.dims).isdisjoint(group.dimensions)
    }
    data_vars: dict[Any, xr.Variable] = inherited | variables
    axis_names = [name for name, variable in data_vars.items() if variable.dims == (name,)]
    coords = {}
    for name in [*axis_names, *group.dimensions]:
        if name in data_vars:
            coords[name] = data_vars.pop(name)
    attributes = parent.attrs | group.__dict__
    dataset = xr.Dataset(data_vars, xr.Coordinates(coords, indexes={}), attributes)

    if not group.groups:
        yield dataset
        return
    if any(map(_may_be_waves, known_names)):
        text = f"These groups of the file were not read: {format_list(group.groups)}."
        yield add_notes(dataset, Note(text))
        return
    if known_names:
        yield dataset
    # Wind or a depth that was just yielded must not be inherited, or it would be read twice.
    already_yielded = [
        name for name, variable in data_vars.items() if _find_known_names({name: variable}, reading)
    ]
    for subgroup in group.groups.values():
        yield from _read_group(path, subgroup, dataset.drop_vars(already_yielded), {}, reading)


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    with path.open("rb") as raw_file:
        is_netcdf3 = raw_file.read(4) in _NETCDF3_SIGNATURES
    netcdf3_readers = classic.read_layout(path) if is_netcdf3 else {}
    with LIBRARY_LOCK, warnings.catch_warnings(action="ignore"), _open_undecoded(str(path)) as file:
        datasets = list(_read_group(str(path), file, xr.Dataset(), netcdf3_readers, reading))
    for dataset in datasets:
        guarded = guard_against_zero_bytes(dataset, path, netcdf3_readers, reading)
        yield convert_occurrence_tables(guarded, path.name, reading)


def _is_netcdf(path: Path, head: bytes) -> bool:
    return head.startswith(_NETCDF3_SIGNATURES) or hdf5.has_signature(head)


NETCDF = Reader(
    name="netcdf",
    summary="NetCDF 3 and 4",
    matches=_is_netcdf,
    open=_open,
    options=OPTIONS,
    rank=-2,
)
