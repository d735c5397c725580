"""Arrays that stay on disk, hold no open file, and are read without the HDF5 library's lock."""

import math
import mmap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK
from xarray.core import indexing

from wavemap import Array

LIBRARY_LOCK = NETCDF4_PYTHON_LOCK
"""xarray's own, for netCDF4 and h5py too: the libraries under them are not safe in threads."""

Box = tuple[slice, ...]
"""With whole-number bounds and no steps."""
Read = Callable[[Box], Array | None]
"""Gives None for a box that it leaves to the next way of reading."""


@dataclass
class StoredArray(BackendArray):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    ways: Sequence[Read]
    """The fastest first. The last is a library's, which can read anything."""

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> Array:
        spans = [
            range(size)[part if isinstance(part, slice) else slice(part, part + 1 or None)]
            for part, size in zip(key, self.shape, strict=True)
        ]
        box = tuple(slice(span.start, span[-1] + 1 if span else span.start) for span in spans)
        values = np.empty(
            [0 if not span else span[-1] + 1 - span.start for span in spans], self.dtype
        )
        if values.size:
            values = next(found for way in self.ways if (found := way(box)) is not None)
        return np.asarray(
            values[tuple(slice(None, None, p.step) if isinstance(p, slice) else 0 for p in key)]
        )

    def variable(
        self, dims: Sequence[str], attributes: Mapping[str, Any], chunks: Sequence[int] | None
    ) -> xr.Variable:
        encoding = {"preferred_chunks": dict(zip(dims, chunks, strict=True))} if chunks else {}
        return xr.Variable(dims, indexing.LazilyIndexedArray(self), attributes, encoding)


@dataclass(frozen=True)
class Strided:
    """Values that lie in a file at even strides, uncompressed."""

    path: str
    offset: int
    dtype: np.dtype[Any]
    strides: tuple[int, ...]

    def __call__(self, box: Box) -> Array:
        shape = [part.stop - part.start for part in box]
        first = self.offset + sum(
            part.start * stride for part, stride in zip(box, self.strides, strict=True)
        )
        length = (
            sum((n - 1) * stride for n, stride in zip(shape, self.strides, strict=True))
            + self.dtype.itemsize
        )
        lead = first % mmap.ALLOCATIONGRANULARITY
        # Only this block is mapped, and only while it is copied, so that memory stays flat.
        with (
            Path(self.path).open("rb") as file,
            mmap.mmap(
                file.fileno(), lead + length, access=mmap.ACCESS_READ, offset=first - lead
            ) as mapped,
        ):
            return np.ndarray(shape, self.dtype, mapped, lead, self.strides).astype(
                self.dtype.newbyteorder("=")
            )


def strides_of(shape: Sequence[int], itemsize: int) -> tuple[int, ...]:
    """Of a C-ordered array."""
    return tuple(itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape)))
