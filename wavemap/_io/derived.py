"""Compute variables from others: immediately if they are small, and lazily if they are large."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr

from .._compiled import Array
from .._records.file_variable import Decoding

# A result with more values than this is computed lazily, with Dask.
_MAX_EAGER_VALUES = 20_000_000
# The number of values in a chunk of the result, if the file has no chunks.
_CHUNK_VALUES = 2**21
_SAMPLE_VALUES = 2_000_000
_PACKING_ATTRIBUTES = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")


def _split_into_chunks(variable: xr.Variable, outputs_per_value: int) -> xr.Variable:
    """Chunk a variable as the file does, or else along its first dimension."""
    if variable.chunks:
        return variable
    rows = _CHUNK_VALUES // (outputs_per_value * math.prod(variable.shape[1:]))
    chunks = variable.encoding.get("preferred_chunks") or {variable.dims[0]: max(rows, 1)}
    return variable.chunk(chunks)


def derive_variable(
    function: Callable[..., Array],
    main: xr.Variable,
    others: Sequence[xr.Variable],
    new_dims: Mapping[str, int] | None = None,
    main_decoding: Decoding | None = None,
) -> xr.Variable:
    """Apply a function, element by element, to the unpacked values of some variables.

    Parameters
    ----------
    function : callable
        Receives the values of `main`, and then those of each of `others`.
    main, others : xarray.Variable
        The stored variables. The result has the attributes of `main`, except for its packing.
    new_dims : mapping, optional
        The name and size of a last dimension that the function adds.
    main_decoding : Decoding, optional
        How to unpack `main`. By default its CF attributes are followed.
    """
    new_dims = new_dims or {}
    inputs = [main, *others]
    decodings = [main_decoding or Decoding.from_variable(main)]
    decodings += map(Decoding.from_variable, others)

    def unpack_and_apply(*stored_arrays: Array) -> Array:
        with np.errstate(all="ignore"):
            unpacked = [
                decoding.apply(np.asarray(stored))
                for decoding, stored in zip(decodings, stored_arrays, strict=True)
            ]
            return function(*unpacked)

    outputs_per_value = math.prod(new_dims.values())
    if main.size * outputs_per_value > _MAX_EAGER_VALUES:
        chunks = _split_into_chunks(main, outputs_per_value).chunksizes
        inputs = [array.chunk({dim: chunks[dim] for dim in array.dims}) for array in inputs]
    result: xr.Variable = xr.apply_ufunc(
        unpack_and_apply,
        *inputs,
        output_core_dims=[list(new_dims)],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": new_dims},
    )
    obsolete = (*_PACKING_ATTRIBUTES, *_RANGE_ATTRIBUTES)
    result.attrs = {key: value for key, value in main.attrs.items() if key not in obsolete}
    return result


def read_sample(variable: xr.Variable, main: xr.Variable) -> xr.Variable:
    """Return a variable unpacked. If `main` is large, read only the start of its first axis."""
    rows = 1
    if main.ndim and main.size:
        rows = max(_SAMPLE_VALUES * main.shape[0] // main.size, 1)
    sample = variable.isel({dim: slice(rows) for dim in main.dims[:1]}, missing_dims="ignore")
    values = Decoding.from_variable(variable).apply(np.asarray(sample.values))
    return xr.Variable(sample.dims, values)
