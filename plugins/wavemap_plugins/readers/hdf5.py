"""Read HDF5 chunks straight from the file, and decompress them with libdeflate.

The HDF5 library is only asked where the chunks are. Reading then needs no lock, so threads can do
it in parallel. Any layout or filter that is not known here, and any chunk that was never written,
is left to the library.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import deflate
import numpy as np

from wavemap import Array, InputError, kernel

from .stored import LIBRARY_LOCK, Box, BoxReader, StridedReader, compute_strides, get_box_shape

SIGNATURE = b"\x89HDF\r\n\x1a\n"

# The signature is at the start of the file, or after a user block of one of these sizes.
_SIGNATURE_OFFSETS = (0, 512, 1024, 2048)
# HDF5's numbers for its filters.
_DEFLATE, _SHUFFLE, _FLETCHER32 = 1, 2, 3
_CHECKSUM_BYTES = 4


def has_signature(head: bytes) -> bool:
    """Return whether a file's first bytes mark it as HDF5 that may be NetCDF.

    MATLAB's files are HDF5 after a user block, but are never NetCDF.
    """
    is_hdf5 = any(head.startswith(SIGNATURE, offset) for offset in _SIGNATURE_OFFSETS)
    return is_hdf5 and not head.startswith(b"MATLAB")


@kernel
def _unshuffle(planes: Array, out: Array, sources: Array, targets: Array, length: int) -> None:
    """Undo the shuffle filter for some runs of values, on a little-endian machine.

    The filter stores the first byte of every value, then every second byte, and so on. Each of
    these is a byte plane. Run number i has `length` values. It starts at value `sources[i]` of the
    planes, and is written from `targets[i]` onwards in `out`, which holds unsigned integers.
    """
    # The indices are unsigned, so that Numba need not allow for negative ones and can vectorise.
    plane_size = np.uint64(planes.size // out.itemsize)
    run_length = np.uint64(length)
    for run in range(sources.size):
        target = np.uint64(targets[run])
        byte0 = np.uint64(sources[run])
        byte1 = byte0 + plane_size
        byte2 = byte1 + plane_size
        byte3 = byte2 + plane_size
        if out.itemsize == 2:
            for n in range(run_length):
                out[target + n] = planes[byte0 + n] | planes[byte1 + n] << 8
        elif out.itemsize == 4:
            for n in range(run_length):
                low = np.uint32(planes[byte0 + n] | planes[byte1 + n] << 8)
                high = np.uint32(planes[byte2 + n] << 16 | planes[byte3 + n] << 24)
                out[target + n] = low | high
        else:
            for n in range(run_length):
                value = np.uint64(0)
                for plane in range(np.uint64(out.itemsize)):
                    byte = np.uint64(planes[byte0 + plane * plane_size + n])
                    value |= byte << (np.uint64(8) * plane)
                out[target + n] = value


def _find_run_starts(box: Box, shape: Sequence[int], run_axis: int) -> Array:
    """Return the flat index at which each run of a box starts. A run spans `run_axis` onwards."""
    strides = compute_strides(shape, 1)
    starts = np.array([box[run_axis].start * strides[run_axis]])
    for axis in reversed(range(run_axis)):
        offsets = np.arange(box[axis].start, box[axis].stop) * strides[axis]
        starts = np.add.outer(offsets, starts).ravel()
    return starts


def _unshuffle_box(
    planes: Array, chunk_shape: Sequence[int], box_in_chunk: Box, out: Array, box_in_out: Box
) -> None:
    """Unshuffle part of a chunk straight into part of `out`, which saves a copy."""
    box_shape = get_box_shape(box_in_chunk)
    # Make the runs as long as possible. Values are contiguous over the trailing axes that the box
    # covers completely, both in the chunk and in `out`.
    run_axis = len(chunk_shape) - 1
    while run_axis and box_shape[run_axis] == chunk_shape[run_axis] == out.shape[run_axis]:
        run_axis -= 1
    sources = _find_run_starts(box_in_chunk, chunk_shape, run_axis)
    targets = _find_run_starts(box_in_out, out.shape, run_axis)
    integers = out.reshape(-1).view(f"u{out.itemsize}")
    _unshuffle(planes, integers, sources, targets, math.prod(box_shape[run_axis:]))


def _unshuffle_bytes(data: Array, itemsize: int) -> Array:
    """Unshuffle a complete chunk. The filter does not move any bytes after the last full value."""
    out = np.empty_like(data)
    value_count = data.size // itemsize
    end = value_count * itemsize
    start = np.zeros(1, np.int64)
    _unshuffle(data, out[:end].view(f"u{itemsize}"), start, start, value_count)
    out[end:] = data[end:]
    return out


@kernel
def _compute_fletcher32(data: Array) -> int:
    """Return HDF5's checksum: two running sums of big-endian 16-bit words, in ones' complement."""
    sum1 = sum2 = 0
    # The sums are reduced after each block, before they can overflow.
    for start in range(0, data.size, 2**16):
        for n in range(start, min(start + 2**16, data.size), 2):
            low_byte = int(data[n + 1]) if n + 1 < data.size else 0
            sum1 += int(data[n]) << 8 | low_byte
            sum2 += sum1
        sum1 = (sum1 - 1) % 65535 + 1 if sum1 else 0
        sum2 = (sum2 - 1) % 65535 + 1 if sum2 else 0
    return sum2 << 16 | sum1


def _make_damage_error(index: tuple[int, ...], fault: str) -> InputError:
    return InputError(f"is damaged: its chunk {index} {fault}. Download or copy it again.")


def _inflate(data: Array, max_size: int, index: tuple[int, ...]) -> Array:
    try:
        return np.frombuffer(deflate.zlib_decompress(data, max_size), np.uint8)
    except deflate.DeflateError as error:
        raise _make_damage_error(index, "cannot be decompressed") from error


def _verify_checksum(data: Array, index: tuple[int, ...]) -> Array:
    """Check the checksum at the end of a chunk, and return the chunk without it."""
    content, checksum = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
    if _compute_fletcher32(content) != int.from_bytes(checksum.tobytes(), "little"):
        raise _make_damage_error(index, "fails its checksum")
    return content


def _find_overlap(axis_slice: slice, chunk_start: int, chunk_size: int) -> tuple[slice, slice]:
    """Return where a chunk meets a box along one axis: within the chunk, and within the box."""
    start = max(axis_slice.start, chunk_start)
    stop = min(axis_slice.stop, chunk_start + chunk_size)
    in_chunk = slice(start - chunk_start, stop - chunk_start)
    in_box = slice(start - axis_slice.start, stop - axis_slice.start)
    return in_chunk, in_box


@dataclass(frozen=True)
class _ChunkReader:
    """Reader of a chunked HDF5 dataset.

    `filters` are in the order in which they were applied on writing. `locations` has the offset and
    the size in bytes of each chunk. The size is 0 for a chunk that is left to the library.
    """

    path: str
    dtype: np.dtype[Any]
    chunk_shape: tuple[int, ...]
    filters: Sequence[int]
    locations: Array

    def __call__(self, box: Box) -> Array | None:
        chunk_ranges, overlaps_by_axis = [], []
        for axis_slice, size in zip(box, self.chunk_shape, strict=True):
            numbers = range(axis_slice.start // size, (axis_slice.stop - 1) // size + 1)
            chunk_ranges.append(numbers)
            overlaps_by_axis.append([_find_overlap(axis_slice, n * size, size) for n in numbers])
        needed_chunks = tuple(slice(numbers.start, numbers.stop) for numbers in chunk_ranges)
        if not self.locations[needed_chunks].all():
            return None

        out = np.empty(get_box_shape(box), self.dtype)
        indices = itertools.product(*chunk_ranges)
        with Path(self.path).open("rb", buffering=0) as file:
            for index, overlaps in zip(indices, itertools.product(*overlaps_by_axis), strict=True):
                box_in_chunk, box_in_out = zip(*overlaps, strict=True)
                data = self._read_chunk(file, index)
                if self._is_shuffled_first:
                    _unshuffle_box(data, self.chunk_shape, box_in_chunk, out, box_in_out)
                else:
                    out[box_in_out] = data.view(self.dtype).reshape(self.chunk_shape)[box_in_chunk]
        return out

    @property
    def _is_shuffled_first(self) -> bool:
        return list(self.filters[:1]) == [_SHUFFLE]

    def _read_chunk(self, file: BinaryIO, index: tuple[int, ...]) -> Array:
        """Read the bytes of one chunk and undo its filters, except a shuffle that came first."""
        offset, length = self.locations[index].tolist()
        file.seek(offset)
        data = np.frombuffer(file.read(length), np.uint8)
        expected_size = self.dtype.itemsize * math.prod(self.chunk_shape)
        checksum_size = _CHECKSUM_BYTES if _FLETCHER32 in self.filters else 0
        filters = self.filters[1:] if self._is_shuffled_first else self.filters
        for filter_id in reversed(filters):
            if filter_id == _DEFLATE:
                data = _inflate(data, expected_size + checksum_size, index)
            elif filter_id == _FLETCHER32:
                data = _verify_checksum(data, index)
            else:
                data = _unshuffle_bytes(data, self.dtype.itemsize)
        if data.size != expected_size:
            raise _make_damage_error(index, "has the wrong size")
        return data


def _locate_chunks(dataset: Any) -> Array:
    """Return the offset and size of each chunk of an h5py dataset, as `_ChunkReader` takes them."""
    shape, chunk_shape = dataset.shape, dataset.chunks
    rows: list[tuple[int, ...]] = []

    def add_row(chunk: Any) -> None:
        # A filter mask means that a filter was skipped for this chunk.
        size = 0 if chunk.filter_mask else chunk.size
        rows.append((*chunk.chunk_offset, chunk.byte_offset, size))

    dataset.id.chunk_iter(add_row)
    table = np.array(rows, dtype=np.int64).reshape(-1, len(chunk_shape) + 2)
    is_inside_dataset = np.all(table[:, :-2] < shape, axis=1)
    table = table[is_inside_dataset]
    chunk_indices = table[:, :-2] // chunk_shape
    chunk_counts = [-(-size // step) for size, step in zip(shape, chunk_shape, strict=True)]
    locations = np.zeros((*chunk_counts, 2), dtype=np.int64)
    locations[tuple(chunk_indices.T)] = table[:, -2:]
    return locations


@dataclass
class DirectReader:
    """Reader of one HDF5 dataset, whose layout is looked up when it is first needed.

    It returns None for any box that only the library can read.
    """

    path: str
    name: str
    shape: tuple[int, ...]

    def __call__(self, box: Box) -> Array | None:
        with LIBRARY_LOCK:
            read = self._layout_reader
        return read(box) if read else None

    def find_strided_reader(self) -> StridedReader | None:
        """Return a reader that knows where each value is, if the dataset is not chunked."""
        with LIBRARY_LOCK:
            reader = self._layout_reader
        return reader if isinstance(reader, StridedReader) else None

    @cached_property
    def _layout_reader(self) -> BoxReader | None:
        """The reader for the dataset's layout. The caller must hold LIBRARY_LOCK."""
        import h5py

        try:
            with h5py.File(self.path, "r", locking=False) as file:
                dataset = file.get(self.name)
                is_numeric_array = (
                    isinstance(dataset, h5py.Dataset)
                    and dataset.shape == self.shape
                    and dataset.dtype.kind in "fiu"
                )
                if is_numeric_array and np.little_endian and not file.userblock_size:
                    return self._choose_reader(dataset)
                return None
        except (OSError, NotImplementedError):
            return None  # For example, this process has the file open for writing.

    def _choose_reader(self, dataset: Any) -> BoxReader | None:
        dtype = dataset.dtype
        if dataset.chunks is None:
            offset = dataset.id.get_offset()
            if not offset:
                return None
            strides = compute_strides(self.shape, dtype.itemsize)
            return StridedReader(self.path, offset, dtype, strides)
        properties = dataset.id.get_create_plist()
        filters = [properties.get_filter(n)[0] for n in range(properties.get_nfilters())]
        has_unknown_filter = not set(filters) <= {_DEFLATE, _SHUFFLE, _FLETCHER32}
        has_repeated_filter = len(set(filters)) < len(filters)
        if has_unknown_filter or has_repeated_filter:
            return None
        return _ChunkReader(self.path, dtype, dataset.chunks, filters, _locate_chunks(dataset))
