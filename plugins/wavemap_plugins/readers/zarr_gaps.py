"""Read the chunks that are missing from a Zarr store as gaps in the data.

Zarr reads a missing chunk as the array's `fill_value`. That need not be the CF `_FillValue`: it is
0 by default, which a packed variable decodes to its `add_offset`. But Zarr also leaves out every
chunk that holds nothing except the fill value, so a missing chunk of ice is open water.
"""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
import zarr
from xarray.backends import BackendArray

# xarray's guide "How to add a new backend" prescribes this module for lazy loading.
from xarray.core import indexing

from wavemap import Array, InputError, Note, Reading

_NAME_ATTRIBUTES = ("standard_name", "long_name", "short_name")
_ICE = re.compile(r"(?<![a-z])((sea ?)?ice[cf]?|[af]ice|ci|sic|siconc)(?![a-z])", re.IGNORECASE)
_UNITS_OF_COUNTS = ("", "1", "-", "%", "percent", "count", "counts")
_NETCDF_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_MAX_COORDINATE_SIZE = 50_000_000


def _replace_fill_value(array: Any, fill_value: Any) -> Any:
    """Return a view of the same chunks that has another fill value. Nothing is written."""
    metadata = replace(array.metadata, fill_value=fill_value)
    return zarr.Array(zarr.AsyncArray(metadata, array.store_path))


@dataclass
class _GapArray(BackendArray):
    """A Zarr array whose missing chunks read as `gap_code`."""

    array: Any
    gap_code: Any
    dtype: np.dtype[Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> Array:
        if self.dtype.itemsize == self.array.dtype.itemsize:
            return np.asarray(_replace_fill_value(self.array, self.gap_code).oindex[key])
        # One byte has no unused code. The gaps are the values that change with the fill value.
        stored = np.asarray(_replace_fill_value(self.array, 127).oindex[key])
        values = stored.view(f"{self.dtype.kind}1").astype(self.dtype)
        if np.any(stored == 127):
            values[stored != _replace_fill_value(self.array, 0).oindex[key]] = self.gap_code
        return values


def _list_missing_codes(variable: xr.Variable) -> list[Any]:
    """Return the declared codes for a missing value that the variable's type can hold."""
    stated = [variable.attrs.get(name, ()) for name in ("_FillValue", "missing_value")]
    codes = [code for value in stated for code in np.ravel(value) if code.dtype.kind in "fiu"]
    if variable.dtype.kind not in "iu":
        return codes
    limits = np.iinfo(variable.dtype)
    return [code for code in codes if limits.min <= code <= limits.max and code % 1 == 0]


def _mark_gaps(variable: xr.Variable, array: Any) -> xr.Variable:
    """Return the variable with a code for a missing value wherever a chunk is missing."""
    dtype = variable.dtype
    attributes = dict(variable.attrs)
    fill_value = array.fill_value
    codes = _list_missing_codes(variable)
    is_nan = fill_value != fill_value  # This also holds for NaT.
    if fill_value is not None and (is_nan or fill_value in codes):
        return variable
    is_unsigned = dtype.kind == "u" or str(attributes.get("_Unsigned")).lower() == "true"
    gap_code: Any
    if dtype.kind == "f":
        gap_code = np.nan
    elif dtype.kind == "M":
        gap_code = np.datetime64("NaT")
    elif codes:
        gap_code = int(codes[0])
    elif dtype.itemsize == 1:
        dtype = np.dtype("u2" if is_unsigned else "i2")
        attributes.pop("_Unsigned", None)
        gap_code = attributes["_FillValue"] = _NETCDF_FILLS[dtype.str[1:]]
    elif is_unsigned:
        gap_code = attributes["_FillValue"] = np.array(-1).astype(dtype).item()
    else:
        gap_code = attributes["_FillValue"] = _NETCDF_FILLS.get(dtype.str[1:], -(2**63))
    data = indexing.LazilyIndexedArray(_GapArray(array, gap_code, dtype))
    return xr.Variable(variable.dims, data, attributes, variable.encoding)


def _is_zero_fill(variable: xr.Variable, array: Any) -> bool:
    """Return whether the array's fill value unpacks to 0."""
    scale = float(np.ravel(variable.attrs.get("scale_factor", 1))[0])
    offset = float(np.ravel(variable.attrs.get("add_offset", 0))[0])
    tolerance = abs(scale) if offset else 0
    return bool(abs(float(array.fill_value or 0) * scale + offset) <= tolerance)


def is_fill_a_real_value(name: str, variable: xr.Variable, array: Any, reading: Reading) -> bool:
    """Return whether an intact store may well leave out whole chunks of real values.

    That is so for a flag, and for zeros of ice, of a mask or of a count.
    """
    if variable.dtype.kind not in "fiu":
        return bool(variable.dtype.kind != "M")
    roles = {role for role, chosen in reading.variables.items() if chosen.lower() == name.lower()}
    if roles:
        return roles == {"ice"} and _is_zero_fill(variable, array)
    if variable.attrs.keys() & {"flag_values", "flag_masks"} or Reading.is_flag(name):
        return True
    if not _is_zero_fill(variable, array):
        return False
    names = [name, *(str(variable.attrs[key]) for key in _NAME_ATTRIBUTES if key in variable.attrs)]
    units = str(variable.attrs.get("units", "")).strip().lower()
    if any(Reading.factor(units, physical) for physical in ("m", "s", "m s-1")):
        return False
    if _ICE.search(name) or any(Reading.quantity_of(text) == "ice" for text in names):
        return True
    is_recognised = any(Reading.knows(text) or Reading.role_of(text) for text in names)
    return units in _UNITS_OF_COUNTS and not is_recognised


def _find_missing_chunks(variable: xr.Variable, chunk_size: int) -> Array:
    """Return which values of a 1-D variable lie in a chunk that holds only gaps."""
    values = variable.values
    is_gap = values != values
    if values.dtype.kind != "M":
        is_gap |= np.isin(values, _list_missing_codes(variable))
    is_empty = np.logical_and.reduceat(is_gap, np.arange(0, values.size, chunk_size))
    return np.asarray(is_empty[np.arange(values.size) // chunk_size])


def _continues_axis(values: Array, position: int) -> bool:
    """Return whether one value lies in order among the others, at a step like theirs."""
    steps = np.diff(values.astype(float))
    if not (np.all(steps > 0) or np.all(steps < 0)):
        return False
    beside = [step for step in (position - 1, position) if 0 <= step < steps.size]
    others = np.abs(np.delete(steps, beside))
    return not others.size or bool(np.abs(steps[beside]).max() <= 1.5 * others.max())


def _is_time(name: str, variable: xr.Variable) -> bool:
    has_epoch = " since " in str(variable.attrs.get("units", "")).lower()
    return has_epoch or variable.dtype.kind == "M" or Reading.role_of(name) == "time"


def _read_axis(name: str, variable: xr.Variable, array: Any, warnings: list[Note]) -> xr.Variable:
    """Read a time or another coordinate of one dimension, and deal with its missing chunks."""
    marked = _mark_gaps(variable, array).compute()
    is_missing = _find_missing_chunks(marked, array.chunks[0])
    count = np.count_nonzero(is_missing)
    if not count:
        return xr.Variable(variable.dims, marked.values, marked.attrs, variable.encoding)
    if count == 1 and marked.dtype.kind != "M" and not array.fill_value:
        # A chunk that holds a single 0, such as the first time, is left out by an intact store.
        values = np.where(is_missing, 0, marked.values)
        if _continues_axis(values, int(is_missing.argmax())):
            if values.size <= 2:
                _warn_of_zero_position(name, warnings)
            return xr.Variable(variable.dims, values, marked.attrs, variable.encoding)
    if variable.dims != (name,):
        return marked
    fault = f"{count:,} of the {is_missing.size:,} values of the coordinate {name}"
    if not _is_time(name, variable) or count == is_missing.size:
        raise InputError(
            f"the chunks that hold {fault} are missing. Download or copy the store again."
        )
    text = f"The chunks that hold {fault} are missing, so those times are left out."
    warnings.append(
        Note(text, warning=True, code="damaged_file", hint="Download or copy the store again.")
    )
    return marked


def _warn_of_zero_position(name: str, warnings: list[Note]) -> None:
    if Reading.role_of(name) in ("lat", "lon"):
        warnings.append(
            Note(
                f"One value of {name} is taken as 0°, because the Zarr store has no chunk for it. "
                "If that position is wrong, the store is incomplete.",
                warning=True,
                code="damaged_file",
                hint="If the position is wrong, download or copy the store again.",
            )
        )


def _undo_default_mask(variable: xr.Variable, array: Any, is_zero_real: bool) -> None:
    """Correct the `_FillValue` that xarray takes from the fill value of a Zarr 2 array."""
    if array.metadata.zarr_format != 2:
        return
    if isinstance(stated := array.attrs.get("_FillValue"), int | float):
        variable.attrs["_FillValue"] = stated
    elif is_zero_real and array.fill_value == 0:
        variable.attrs.pop("_FillValue", None)


def mark_missing_chunks(
    name: str, variable: xr.Variable, array: Any, reading: Reading, warnings: list[Note]
) -> xr.Variable:
    """Return an undecoded variable with gaps for its missing chunks. `warnings` may gain some."""
    if variable.dtype.kind not in "fiuM" or not variable.size:
        return variable
    is_axis = variable.ndim == 1 and (variable.dims == (name,) or _is_time(name, variable))
    is_position = variable.ndim <= 1 and Reading.role_of(name) in ("lat", "lon")
    is_fill_real = is_fill_a_real_value(name, variable, array, reading)
    _undo_default_mask(variable, array, is_axis or is_position or is_fill_real)
    if (is_axis or (is_position and variable.ndim)) and variable.size <= _MAX_COORDINATE_SIZE:
        return _read_axis(name, variable, array, warnings)
    if not variable.ndim:
        is_zero = is_position and variable.values == 0
        if is_zero and _mark_gaps(variable, array).values != 0:
            _warn_of_zero_position(name, warnings)
        return variable
    return variable if is_fill_real else _mark_gaps(variable, array)
