"""One variable of one file: reading a block of it, and decoding slices of the block."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from .._compiled import Array, light_kernel
from .._errors import Note
from .._read_errors import explain_failed_read
from .times import matching

Hyperslab = tuple[slice, ...]

FIRST_STORED_INDEX = "wavemap_first_stored_index"
"""In the encoding of a variable that was cut: its first index in the file, by dimension."""

_BATCH_VALUES = 2**22
"""Read at once outside a pass: 32 MB at most."""
_SKIPPED_ROWS = 24
"""The most rows that are read only to be passed over."""
_LARGEST = 3e38
"""Just inside float32, so that infinities are dropped."""
_WIDEST = -_LARGEST, _LARGEST
_NIL = 5e-4
"""Under any height, period or wind that is reported, and over the step of 16-bit packing."""
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "f4": 9.969209968386869e36}
_DEFAULT_FILLS["f8"] = _DEFAULT_FILLS["f4"]


@dataclass(frozen=True)
class Decoding:
    """From stored numbers to our units: mask, scale, drop the impossible, then `finish`."""

    scale: float = 1.0
    offset: float = 0.0
    fills: tuple[float, ...] = ()
    unsigned: bool = False
    low: float = -_LARGEST
    high: float = _LARGEST
    postprocess: Callable[[Array], Array] | None = None
    zero_tolerance: float = 0.0
    """A value nearer 0 than this is 0."""

    @classmethod
    def from_variable(cls, variable: xr.Variable, codes: Sequence[float] = ()) -> Decoding:
        """What the CF attributes of packing say, with further `codes` for no value."""
        attributes, dtype = variable.attrs, variable.dtype
        unsigned = dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
        default = _DEFAULT_FILLS.get(dtype.str[1:], np.nan) if not unsigned else np.nan
        stated = [attributes.get("_FillValue", default), *codes]
        stated += list(np.ravel(attributes.get("missing_value", ())))
        fills = dict.fromkeys(_as_stored(_number(fill), dtype, unsigned) for fill in stated)
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        return cls(_number(scale), _number(offset), tuple(f for f in fills if f == f), unsigned)

    def rescale(self, scale: float, offset: float = 0.0) -> Decoding:
        moved = replace(self, scale=self.scale * scale, offset=self.offset * scale + offset)
        if (self.low, self.high) == _WIDEST:
            return moved
        low, high = np.clip(np.sort([self.low * scale, self.high * scale]) + offset, *_WIDEST)
        return replace(moved, low=float(low), high=float(high))

    def restrict_range(self, low: float, high: float) -> Decoding:
        return replace(self, low=max(self.low, low), high=min(self.high, high))

    def with_true_zero(self, variable: xr.Variable) -> Decoding:
        """Packing with an offset moves a true 0 by up to half a step, which hides a calm."""
        packing = variable.encoding | variable.attrs
        step = _number(packing.get("scale_factor", 0)) if packing.get("add_offset") else 0
        ours = self.scale / _number(variable.attrs.get("scale_factor", 1))
        return replace(self, zero_tolerance=max(abs(step * ours) / 2, _NIL))

    def to_kernel_parameters(self, stored: np.dtype[Any], decoded: type) -> Array:
        """The arguments of `_decode`."""
        # Packing can put a true 0 just below it.
        slack = abs(self.scale) if stored.kind != "f" and self.offset and not self.low else 0
        limits = self.low - slack, self.high, self.zero_tolerance
        fills = (*self.fills, np.nan, np.nan)[:2]
        return np.array([self.scale, self.offset, *fills, *limits, 0, np.nan], decoded)

    def apply(self, stored: Array) -> Array:
        """Decode a whole array, for small ones."""
        values = Block(to_native_array(stored, self).reshape(1, -1), self).decode()
        return values.reshape(stored.shape)


def _number(attribute: Any) -> float:
    value = np.ravel(attribute)[0]
    # A float32 0.01 stands for 0.01, not for 0.00999999978.
    return float(str(value)) if value.dtype == np.float32 else float(value)


def _as_stored(fill: float, dtype: np.dtype[Any], unsigned: bool) -> float:
    """NaN for a code that this type cannot hold."""
    if unsigned and fill < 0:
        return float(fill + 2 ** (8 * dtype.itemsize))
    with np.errstate(over="ignore"):
        if dtype.kind not in "iu":
            return float(dtype.type(fill)) if dtype.kind == "f" else fill
    limits = np.iinfo(f"u{dtype.itemsize}" if unsigned else dtype)
    return fill if limits.min <= fill <= limits.max and fill % 1 == 0 else np.nan


def to_native_array(stored: Array, decoding: Decoding) -> Array:
    """A C-ordered array in the machine's byte order, with no more than two codes for no value."""
    kind = "u" if decoding.unsigned else stored.dtype.kind
    dtype = "f4" if stored.dtype.char in "e?" else f"{kind}{stored.dtype.itemsize}"
    stored = np.require(stored, dtype, ["C", "W", "A"])
    if decoding.fills[2:]:
        code = np.array(decoding.fills[0]).astype(dtype)
        stored = np.where(np.isin(stored, decoding.fills[2:]), code, stored)
    return stored


@light_kernel
def _decode(stored: Array, row: int, column: int, out: Array, numbers: Array) -> tuple[int, int]:
    """Fill `out` from `stored[row:, column:]`, and count the impossible values and the zeros.

    All is done in the type of `out`, and counted in int32, so that the loop vectorises widely.
    """
    scale, offset, fill, other_fill, low, high, nil, zero, nothing = numbers
    impossible = zeros = 0
    for n in range(out.shape[0]):
        source, target = stored[row + n, column : column + out.shape[1]], out[n]
        outside = flat = np.int32(0)
        for cell in range(target.size):
            raw = out.dtype.type(source[cell])
            value = nothing if (raw == fill) | (raw == other_fill) else raw * scale + offset
            value = zero if abs(value) < nil else value
            wrong = (value < low) | (value > high)
            outside, flat = np.int32(outside + wrong), np.int32(flat + (value == 0))
            target[cell] = nothing if wrong else value
        impossible, zeros = impossible + int(outside), zeros + int(flat)
    return impossible, zeros


@dataclass
class Block:
    """Stored values of shape (time, cell, ...)."""

    stored: Array
    decoding: Decoding
    absent: Array | None = None
    """The cells that the file does not hold."""
    tally: Counter[str] = field(default_factory=Counter)
    """How many decoded values were `impossible`, and how many `zero`."""

    def decode(self, rows: slice = slice(None), cells: slice = slice(None)) -> Array:
        """Floats, with NaN where missing. They are float32 unless the file holds more."""
        stored, code = self.stored, self.decoding
        first_row, last_row, _ = (rows if len(stored) > 1 else slice(None)).indices(len(stored))
        first, last, _ = cells.indices(stored.shape[1])
        inner = stored[0, 0].size
        dtype = (
            np.float64
            if stored.dtype.itemsize > (4 if stored.dtype.kind == "f" else 2)
            else np.float32
        )
        out = np.empty((last_row - first_row, (last - first) * inner), dtype)
        flat = stored.reshape(len(stored), -1)
        counts = _decode(
            flat, first_row, first * inner, out, code.to_kernel_parameters(stored.dtype, dtype)
        )
        self.tally["impossible"] += counts[0]
        self.tally["zero"] += counts[1]
        values = out.reshape(len(out), last - first, *stored.shape[2:])
        if code.postprocess:
            values = code.postprocess(values)
        if self.absent is not None:
            values[:, self.absent[cells]] = np.nan
        return values


@dataclass(frozen=True, eq=False)
class FileVariable:
    """A variable's values, still on disk, and where they lie in the record."""

    origin: str
    variable: xr.Variable
    space_dims: tuple[str, ...]
    """The variable's dimensions that span the grid: none for a lone site."""
    index: tuple[Array, ...]
    """Along each dimension of the grid, the variable's own index, or −1 where it has none."""
    time_dim: str | None = None
    times: Array | None = None
    """None for a value that always holds."""
    extra_dims: tuple[str, ...] = ()
    axes: Mapping[str, Array] = field(default_factory=dict)
    decoding: Decoding = field(default_factory=Decoding)
    rank: float = 0
    """Where pieces overlap, the lowest rank is used."""
    notes: tuple[Note, ...] = ()
    name: str = ""
    """In the file."""

    @classmethod
    def from_array(
        cls, origin: str, values: Array, times: Array | None = None, **rest: Any
    ) -> FileVariable:
        """From decoded values of shape ([time,] *grid, *extra_dims)."""
        time_dim, extra = None if times is None else "time", rest.get("extra_dims", ())
        shape = values.shape[times is not None : values.ndim - len(extra)]
        space = tuple(f"space{n}" for n in range(len(shape)))
        variable = xr.Variable((*filter(None, [time_dim]), *space, *extra), values)
        return cls(origin, variable, space, tuple(map(np.arange, shape)), time_dim, times, **rest)

    @property
    def inner_size(self) -> int:
        """Values for each cell and time."""
        return int(np.prod([self.variable.sizes[dim] for dim in self.extra_dims]))

    def take(self, index: tuple[Array, ...]) -> FileVariable:
        """The piece on a grid whose cells are at `index` in the present one, −1 being nowhere."""
        pairs = zip(self.index, index, strict=True)
        return replace(self, index=tuple(np.where(new < 0, -1, old[new]) for old, new in pairs))

    def chunk_of(self, dim: str, index: Array) -> Array | None:
        """Which of the file's chunks each index falls in, or None if it is not chunked."""
        if self.variable.chunks:
            bounds = np.cumsum(self.variable.chunksizes[dim])
            return np.searchsorted(bounds, index, side="right")
        size = (self.variable.encoding.get("preferred_chunks") or {}).get(dim)
        index = index + self.variable.encoding.get(FIRST_STORED_INDEX, {}).get(dim, 0)
        return index // size if isinstance(size, int | np.integer) else None

    def batch_rows(self, times: Array) -> Iterator[Array | None]:
        """The rows at these ascending times, in runs small enough to read for all the cells."""
        if self.times is None:
            yield None
            return
        rows = matching(self.times, times)[0]
        spanned = math.prod(int(np.ptp(index)) + 1 for index in self.index)
        length = max(_BATCH_VALUES // (spanned * self.inner_size), 1)
        if rows.size:
            apart = np.diff(rows // length).astype(bool) | (np.diff(rows) > _SKIPPED_ROWS)
            yield from np.split(rows, np.flatnonzero(apart) + 1)

    def read(self, rows: Array | None, tile: Hyperslab) -> Block:
        """Read these rows of the time dimension, for a tile of the grid."""
        index = [along[part] for along, part in zip(self.index, tile, strict=True)]
        held = np.logical_and.outer(*(i >= 0 for i in index)) if index[1:] else index[0] >= 0
        index = [np.where(i < 0, max(i.max(), 0), i) for i in index]
        wanted = dict(zip(self.space_dims, index, strict=False))
        if self.time_dim is not None and rows is not None:
            wanted[self.time_dim] = rows
        stored = self._fetch(wanted)
        order = [dim for dim in (self.time_dim, *self.space_dims, *self.extra_dims) if dim]
        stored = stored.transpose([self.variable.dims.index(dim) for dim in order])
        inner = stored.shape[stored.ndim - len(self.extra_dims) :]
        stored = to_native_array(stored, self.decoding).reshape(
            len(stored) if self.time_dim else 1, -1, *inner
        )
        if stored.shape[1] != held.size:
            stored = stored.repeat(held.size, axis=1)
        return Block(stored, self.decoding, None if held.all() else ~held.ravel())

    def _fetch(self, wanted: Mapping[str, Array]) -> Array:
        part = self.variable[{dim: slice(i.min(), i.max() + 1) for dim, i in wanted.items()}]
        try:
            stored = np.asarray(part.compute(scheduler="synchronous") if part.chunks else part)
        except Exception as error:
            raise explain_failed_read(error, self.origin) from error
        for dim, index in wanted.items():
            if np.any(np.diff(index) != 1):
                stored = stored.take(index - index.min(), axis=self.variable.dims.index(dim))
        return stored
