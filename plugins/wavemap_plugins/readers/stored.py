"""Lazy arrays whose values stay on disk until a part of them is asked for.

They hold no open file. Where the layout of the file allows it, they are read without the NetCDF and
HDF5 libraries, and so without the lock that lets only one thread use those at a time.
"""

import inspect
import math
import mmap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, NetCDF4DataStore

# xarray's guide "How to add a new backend" prescribes this module for lazy loading.
from xarray.core import indexing

from wavemap import Array

# The C libraries under netCDF4 and h5py are not thread-safe. The user's program may call them
# through xarray while we read, so we must hold the same lock as xarray does. xarray does not export
# that lock by name, but it is the default in the documented signature of NetCDF4DataStore.
LIBRARY_LOCK = inspect.signature(NetCDF4DataStore).parameters["lock"].default

# A rectangular part of an array: one slice for each axis, with integer bounds and no step.
Box = tuple[slice, ...]
# Returns the values in a box, or None to leave that box to the next reader.
BoxReader = Callable[[Box], Array | None]


def get_box_shape(box: Box) -> list[int]:
    """Return the length of a box along each axis."""
    return [axis_slice.stop - axis_slice.start for axis_slice in box]


def compute_strides(shape: Sequence[int], itemsize: int) -> tuple[int, ...]:
    """Return the strides of a C-ordered array."""
    return tuple(itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


def count_spanned_bytes(shape: Sequence[int], strides: Sequence[int], itemsize: int) -> int:
    """Count the bytes from the start of an array's first value to the end of its last."""
    last_offset = sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))
    return last_offset + itemsize


def _find_enclosing_slice(indexer: slice | int, size: int) -> slice:
    """Return the shortest slice with no step that holds everything an index or slice selects."""
    if not isinstance(indexer, slice):
        indexer = slice(indexer, indexer + 1 or None)  # The index -1 must not give a stop of 0.
    selected = range(size)[indexer]
    stop = selected[-1] + 1 if selected else selected.start
    return slice(selected.start, stop)


@dataclass
class StoredArray(BackendArray):
    """An array in a file, which xarray indexes lazily.

    `box_readers` are tried in order, so the fastest comes first. The last must be able to read any
    box, and is usually the file format's own library.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    box_readers: Sequence[BoxReader]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Read the box around a selection, and then apply the selection's steps and indices."""
        box = tuple(
            _find_enclosing_slice(indexer, size)
            for indexer, size in zip(key, self.shape, strict=True)
        )
        within_box = tuple(
            slice(None, None, indexer.step) if isinstance(indexer, slice) else 0 for indexer in key
        )
        return np.asarray(self._read_box(box)[within_box])

    def _read_box(self, box: Box) -> Array:
        shape = get_box_shape(box)
        if 0 in shape:
            return np.empty(shape, self.dtype)
        attempts = (read(box) for read in self.box_readers)
        return next(values for values in attempts if values is not None)

    def to_variable(
        self, dims: Sequence[str], attributes: Mapping[str, Any], chunks: Sequence[int] | None
    ) -> xr.Variable:
        """Wrap the array in a lazy Variable. `chunks` is the shape of the chunks in the file."""
        encoding = {"preferred_chunks": dict(zip(dims, chunks, strict=True))} if chunks else {}
        return xr.Variable(dims, indexing.LazilyIndexedArray(self), attributes, encoding)


@dataclass(frozen=True)
class StridedReader:
    """Reader of uncompressed values that lie in a file at regular strides, in bytes."""

    path: str
    offset: int
    dtype: np.dtype[Any]
    strides: tuple[int, ...]

    def locate(self, index: Sequence[int]) -> int:
        """Return the offset in the file of the value at an index."""
        steps = zip(index, self.strides, strict=True)
        return self.offset + sum(int(position) * stride for position, stride in steps)

    def __call__(self, box: Box) -> Array:
        shape = get_box_shape(box)
        start = self.locate([axis_slice.start for axis_slice in box])
        length = count_spanned_bytes(shape, self.strides, self.dtype.itemsize)
        # A memory map must start at a multiple of the granularity.
        padding = start % mmap.ALLOCATIONGRANULARITY
        native_dtype = self.dtype.newbyteorder("=")
        # Only this box is mapped, and only while it is copied, so that memory use does not grow.
        with (
            Path(self.path).open("rb") as file,
            mmap.mmap(
                file.fileno(), padding + length, access=mmap.ACCESS_READ, offset=start - padding
            ) as mapped,
        ):
            return np.ndarray(shape, self.dtype, mapped, padding, self.strides).astype(native_dtype)
