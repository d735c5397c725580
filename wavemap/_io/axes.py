"""Reading a file's coordinates. Errors here read on from the file's name."""

import numpy as np
import xarray as xr

from .._compiled import Array
from .._errors import InputError
from .._geography.grid import POSITION_TOLERANCE
from .._records.file_variable import Decoding

MOST_POINTS = 50_000_000
"""Values in one coordinate of space or time."""

NAMED = "wavemap_named"
"""The attribute of a variable that `--var` has named as a time, a position or a site."""

Dims = tuple[str, ...]


def read_coordinate(variable: xr.Variable) -> Array:
    """A coordinate's decoded values."""
    if variable.size > MOST_POINTS:
        raise InputError(
            f"has a coordinate of {variable.size:,} values, over the limit of {MOST_POINTS:,}."
        )
    stored = np.asarray(variable.values)
    if not stored.size:
        raise InputError("holds no values: one of its dimensions is empty.")
    values = Decoding.from_variable(variable).apply(stored).astype(float)
    if stored.dtype.itemsize <= 4:  # Undo float32's noise: -1.3999939 is -1.4.
        rounded = np.round(values, 3)
        return rounded if np.all(~(np.abs(rounded - values) > POSITION_TOLERANCE / 5)) else values
    return values


def texts_of(variable: xr.Variable) -> tuple[str, ...]:
    """The strings in a variable, which may be an array of characters."""
    values = np.asarray(variable.values)
    spelt_out = values.dtype == "S1" and values.ndim
    letters = values.reshape(-1, values.shape[-1]) if spelt_out else ()
    rows = [b"".join(row) for row in letters] if spelt_out else values.ravel().tolist()
    texts = (row.decode(errors="replace") if isinstance(row, bytes) else str(row) for row in rows)
    return tuple(text.strip("\0 ") for text in texts)


def get_standard_name(variable: xr.Variable) -> str:
    return str(variable.attrs.get("standard_name", ""))


def get_dims(variable: xr.Variable) -> Dims:
    return tuple(map(str, variable.dims))
