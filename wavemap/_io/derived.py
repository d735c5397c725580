"""Variables that are worked out from others: at once if they are small, or as they are read."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr

from .._compiled import Array
from .._records.file_variable import Decoding

_MOST_AT_ONCE = 20_000_000
_CHUNK_VALUES = 2**21
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_LIMITS = ("valid_range", "valid_min", "valid_max")


def _in_chunks(variable: xr.Variable, growth: int) -> xr.Variable:
    """The file's own, or else runs along its first dimension."""
    rows = _CHUNK_VALUES // (growth * math.prod(variable.shape[1:]))
    own = variable.encoding.get("preferred_chunks") or {variable.dims[0]: max(rows, 1)}
    return variable if variable.chunks else variable.chunk(own)


def derived(
    function: Callable[..., Array],
    lead: xr.Variable,
    others: Sequence[xr.Variable],
    along: Mapping[str, int] | None = None,
    first: Decoding | None = None,
) -> xr.Variable:
    """`function` of their unpacked values, cell by cell. It may add a last dimension, `along`.

    The `lead` is unpacked by `first`, if given. The result has its attributes, but not its packing.
    """
    along, given = along or {}, [lead, *others]
    decodings = [first or Decoding.from_variable(lead), *map(Decoding.from_variable, others)]
    growth = math.prod(along.values())

    def apply(*stored: Array) -> Array:
        pairs = zip(decodings, stored, strict=True)
        with np.errstate(all="ignore"):
            return function(*(code.apply(np.asarray(own)) for code, own in pairs))

    if lead.size * growth > _MOST_AT_ONCE:
        chunks = _in_chunks(lead, growth).chunksizes
        given = [each.chunk({dim: chunks[dim] for dim in each.dims}) for each in given]
    result: xr.Variable = xr.apply_ufunc(
        apply,
        *given,
        output_core_dims=[list(along)],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": along},
    )
    result.attrs = {k: v for k, v in lead.attrs.items() if k not in (*_PACKING, *_LIMITS)}
    return result


def sample_of(variable: xr.Variable, lead: xr.Variable, most: int = 2_000_000) -> xr.Variable:
    """Unpacked: all of it, or so much of the start of `lead`'s first dimension."""
    rows = max(most * lead.shape[0] // lead.size, 1) if lead.ndim and lead.size else 1
    part = variable.isel({dim: slice(rows) for dim in lead.dims[:1]}, missing_dims="ignore")
    return xr.Variable(part.dims, Decoding.from_variable(variable).apply(np.asarray(part.values)))
