"""Reading HDF5 chunks straight from the file, and inflating them in parallel with libdeflate.

The HDF5 library only says where the chunks are. It does the reading itself of any layout or
filter that is not known here, and of chunks that were never written.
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

from .stored import LIBRARY_LOCK, Box, Read, Strided, strides_of

MAGIC = b"\x89HDF\r\n\x1a\n"

_DEFLATE, _SHUFFLE, _FLETCHER32 = 1, 2, 3


def is_marked(head: bytes) -> bool:
    """The mark may come after a user block. MATLAB's files have one, and are not NetCDF."""
    is_there = any(head.startswith(MAGIC, offset) for offset in (0, 512, 1024, 2048))
    return is_there and not head.startswith(b"MATLAB")


@kernel
def _unshuffle(planes: Array, out: Array, sources: Array, targets: Array, length: int) -> None:
    """Join byte planes into the unsigned integers of `out`, on a little-endian machine.

    It takes runs of `length` values, from each of `sources` to each of `targets`.
    """
    size, run = np.uint64(planes.size // out.itemsize), np.uint64(length)
    for row in range(sources.size):
        # Unsigned, so that Numba need not allow for negative indices, and can vectorise.
        a, target = np.uint64(sources[row]), np.uint64(targets[row])
        b, c, d = a + size, a + size + size, a + size + size + size
        if out.itemsize == 2:
            for n in range(run):
                out[target + n] = planes[a + n] | planes[b + n] << 8
        elif out.itemsize == 4:
            for n in range(run):
                low = np.uint32(planes[a + n] | planes[b + n] << 8)
                out[target + n] = low | np.uint32(planes[c + n] << 16 | planes[d + n] << 24)
        else:
            for n in range(run):
                value = np.uint64(0)
                for plane in range(np.uint64(out.itemsize)):
                    value |= np.uint64(planes[a + plane * size + n]) << (np.uint64(8) * plane)
                out[target + n] = value


def _run_starts(box: Box, shape: Sequence[int], axis: int) -> Array:
    """The flat index at which each run of a box starts, where runs take in `axis` onwards."""
    strides = strides_of(shape, 1)
    starts = np.array([box[axis].start * strides[axis]])
    for part, stride in reversed(list(zip(box[:axis], strides, strict=False))):
        starts = np.add.outer(np.arange(part.start, part.stop) * stride, starts).ravel()
    return starts


def _unshuffle_box(
    planes: Array, shape: Sequence[int], inside: Box, out: Array, outside: Box
) -> None:
    """Put part of a shuffled chunk straight into part of `out`, which saves a copy."""
    sizes, axis = [part.stop - part.start for part in inside], len(shape) - 1
    while axis and sizes[axis] == shape[axis] == out.shape[axis]:
        axis -= 1
    starts = _run_starts(inside, shape, axis), _run_starts(outside, out.shape, axis)
    _unshuffle(planes, out.reshape(-1).view(f"u{out.itemsize}"), *starts, math.prod(sizes[axis:]))


@kernel
def _fletcher32(data: Array) -> int:
    """HDF5's checksum: two running sums of big-endian 16-bit words, in ones' complement."""
    first = second = 0
    for start in range(0, data.size, 2**16):
        for n in range(start, min(start + 2**16, data.size), 2):
            first += int(data[n]) << 8 | (int(data[n + 1]) if n + 1 < data.size else 0)
            second += first
        first = (first - 1) % 65535 + 1 if first else 0
        second = (second - 1) % 65535 + 1 if second else 0
    return second << 16 | first


@dataclass(frozen=True)
class _ChunkReader:
    path: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    """Of one chunk."""
    filters: Sequence[int]
    places: Array
    """The offset and size of each chunk, or 0 and 0 for one that is left to the library."""

    def __call__(self, box: Box) -> Array | None:
        spans = [
            range(p.start // size, (p.stop - 1) // size + 1)
            for p, size in zip(box, self.shape, strict=True)
        ]
        if not self.places[tuple(slice(span.start, span.stop) for span in spans)].all():
            return None
        out = np.empty([part.stop - part.start for part in box], self.dtype)
        cuts = [
            [_overlap(part, n * size, size) for n in span]
            for part, span, size in zip(box, spans, self.shape, strict=True)
        ]
        with Path(self.path).open("rb", buffering=0) as file:
            for index, pairs in zip(
                itertools.product(*spans), itertools.product(*cuts), strict=True
            ):
                inside, outside = zip(*pairs, strict=True)
                data = self._chunk(file, index)
                if self._shuffled_first:
                    _unshuffle_box(data, self.shape, inside, out, outside)
                else:
                    out[outside] = data.view(self.dtype).reshape(self.shape)[inside]
        return out

    @property
    def _shuffled_first(self) -> bool:
        return list(self.filters[:1]) == [_SHUFFLE]

    def _chunk(self, file: BinaryIO, index: tuple[int, ...]) -> Array:
        """One chunk's bytes, with every filter undone but a shuffle that came first."""
        offset, length = self.places[index].tolist()
        file.seek(offset)
        data = np.frombuffer(file.read(length), np.uint8)
        size = self.dtype.itemsize * math.prod(self.shape)
        for step in reversed(self.filters[self._shuffled_first :]):
            if step == _DEFLATE:
                data = _inflate(data, size + 4 * (_FLETCHER32 in self.filters), index)
            elif step == _FLETCHER32:
                data = _verified(data, index)
            else:
                data = _unshuffled(data, self.dtype.itemsize)
        if data.size != size:
            raise _corrupt(index, "has the wrong size")
        return data


def _overlap(part: slice, start: int, size: int) -> tuple[slice, slice]:
    """Where a chunk meets a box along one axis: within the chunk, and within the box."""
    first, last = max(part.start, start), min(part.stop, start + size)
    return slice(first - start, last - start), slice(first - part.start, last - part.start)


def _corrupt(index: tuple[int, ...], fault: str) -> InputError:
    return InputError(f"is damaged: its chunk {index} {fault}. Fetch it again.")


def _inflate(data: Array, most: int, index: tuple[int, ...]) -> Array:
    try:
        return np.frombuffer(deflate.zlib_decompress(data, most), np.uint8)
    except deflate.DeflateError as error:
        raise _corrupt(index, "does not inflate") from error


def _verified(data: Array, index: tuple[int, ...]) -> Array:
    if _fletcher32(data[:-4]) != int.from_bytes(data[-4:].tobytes(), "little"):
        raise _corrupt(index, "fails its checksum")
    return data[:-4]


def _unshuffled(data: Array, itemsize: int) -> Array:
    out, whole = np.empty_like(data), data.size // itemsize * itemsize
    start = np.zeros(1, np.int64)
    _unshuffle(data, out[:whole].view(f"u{itemsize}"), start, start, whole // itemsize)
    out[whole:] = data[whole:]
    return out


@dataclass
class Direct:
    """A way of reading one dataset, which is looked up when it is first needed."""

    path: str
    name: str
    shape: tuple[int, ...]

    def __call__(self, box: Box) -> Array | None:
        with LIBRARY_LOCK:
            read = self._read
        return read(box) if read else None

    def find_strided(self) -> Strided | None:
        """Return where the values lie, if they are stored in one piece and uncompressed."""
        with LIBRARY_LOCK:
            return self._read if isinstance(self._read, Strided) else None

    @cached_property
    def _read(self) -> Read | None:
        import h5py

        try:
            with h5py.File(self.path, "r", locking=False) as file:
                dataset = file.get(self.name)
                plain = (
                    isinstance(dataset, h5py.Dataset)
                    and dataset.shape == self.shape
                    and dataset.dtype.kind in "fiu"
                )
                return (
                    self._way_for(dataset)
                    if plain and np.little_endian and not file.userblock_size
                    else None
                )
        except (OSError, NotImplementedError):
            return None  # Such as a file that this process has open for writing.

    def _way_for(self, dataset: Any) -> Read | None:
        dtype, chunk = dataset.dtype, dataset.chunks
        if chunk is None:
            offset = dataset.id.get_offset()
            return (
                Strided(self.path, offset, dtype, strides_of(self.shape, dtype.itemsize))
                if offset
                else None
            )
        properties = dataset.id.get_create_plist()
        filters = [properties.get_filter(n)[0] for n in range(properties.get_nfilters())]
        if not {*filters} <= {_DEFLATE, _SHUFFLE, _FLETCHER32} or len({*filters}) < len(filters):
            return None
        counts = [-(-size // step) for size, step in zip(self.shape, chunk, strict=True)]
        rows: list[tuple[int, ...]] = []
        dataset.id.chunk_iter(
            lambda c: rows.append((*c.chunk_offset, c.byte_offset, 0 if c.filter_mask else c.size))
        )
        found = np.array(rows, dtype=np.int64).reshape(-1, len(chunk) + 2)
        found = found[np.all(found[:, :-2] < self.shape, axis=1)]
        places = np.zeros((*counts, 2), dtype=np.int64)
        places[tuple((found[:, :-2] // chunk).T)] = found[:, -2:]
        return _ChunkReader(self.path, dtype, chunk, filters, places)
