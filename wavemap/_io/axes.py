"""Read the values and attributes of a file's coordinates.

Error messages here continue a sentence that starts with the file's name.
"""

import numpy as np
import xarray as xr

from .._compiled import Array
from .._errors import InputError
from .._geography.grid import POSITION_TOLERANCE
from .._records.file_variable import Decoding

# The most values that one coordinate of space or time may have.
MAX_COORDINATE_SIZE = 50_000_000

# The attribute that marks a variable which `--var` names as the time, a position or the site.
USER_ROLE_ATTRIBUTE = "wavemap_named"

Dims = tuple[str, ...]


def read_coordinate(variable: xr.Variable) -> Array:
    """Return the decoded values of a coordinate, as float64."""
    if variable.size > MAX_COORDINATE_SIZE:
        raise InputError(
            f"has a coordinate of {variable.size:,} values, which is over the limit of "
            f"{MAX_COORDINATE_SIZE:,}. Save a smaller part of the data to a new file."
        )
    stored = np.asarray(variable.values)
    if not stored.size:
        raise InputError("holds no values, because one of its dimensions is empty.")
    values = Decoding.from_variable(variable).apply(stored).astype(float)
    if stored.dtype.itemsize <= 4:
        # Remove the rounding error of float32, in which -1.4 may have become -1.3999939.
        rounded = np.round(values, 3)
        if not np.any(np.abs(rounded - values) > POSITION_TOLERANCE / 5):
            return rounded
    return values


def read_strings(variable: xr.Variable) -> tuple[str, ...]:
    """Return the strings in a variable, which may be stored as an array of characters."""
    values = np.asarray(variable.values)
    if values.dtype == "S1" and values.ndim:
        rows = [b"".join(characters) for characters in values.reshape(-1, values.shape[-1])]
    else:
        rows = values.ravel().tolist()
    texts = (row.decode(errors="replace") if isinstance(row, bytes) else str(row) for row in rows)
    return tuple(text.strip("\0 ") for text in texts)


def get_standard_name(variable: xr.Variable) -> str:
    """Return a variable's CF standard name, or an empty string."""
    return str(variable.attrs.get("standard_name", ""))


def get_units(variable: xr.Variable) -> str:
    """Return a variable's units as the file states them, or an empty string."""
    return str(variable.attrs.get("units", ""))


def get_dims(variable: xr.Variable) -> Dims:
    """Return the names of a variable's dimensions, as strings."""
    return tuple(map(str, variable.dims))


def is_numeric(variable: xr.Variable) -> bool:
    """Return whether a variable holds floats or integers."""
    return variable.dtype.kind in "fiu"


def is_text(variable: xr.Variable) -> bool:
    """Return whether a variable holds strings, bytes or Python objects."""
    return variable.dtype.kind in "OSU"
