"""Two operations that work alike on NumPy arrays and on lazy xarray objects, and are not ufuncs."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

# A number, a NumPy array or an xarray DataArray, which may be backed by Dask.
Array: TypeAlias = Any


def elementwise(function: Callable[[Any], Any], values: Array) -> Array:
    """Apply a NumPy function of one array, keeping labels and laziness."""
    if not hasattr(values, "dims"):
        return function(values)
    import xarray as xr

    return xr.apply_ufunc(function, values, dask="parallelized", output_dtypes=[float])


def sum_along(values: Array, coordinate: Array) -> Array:
    """Sum over the dimension of a labelled `coordinate`, or else the last axis. NaN gives NaN."""
    if not hasattr(values, "dims"):
        return np.sum(values, axis=-1)
    dimension = getattr(coordinate, "dims", values.dims)[-1]
    return values.sum(dimension, skipna=False)
