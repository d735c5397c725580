"""One variable of one file: reading a block of its stored values, and decoding them.

A "row" is an index along the variable's time dimension. A block is read as it is stored, and is
decoded later in slices that fit the processor's cache.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from .._compiled import Array, light_kernel
from .._notes import Note
from .._read_errors import explain_failed_read
from .times import match_times

# A rectangular part of a grid, with one slice for each dimension.
Hyperslab = tuple[slice, ...]

# A variable that was cut from a larger one has this key in its encoding. The value gives its
# first index in the file, by dimension.
FIRST_STORED_INDEX = "wavemap_first_stored_index"

# Outside a pass, this many values are read at once, which is 32 MB at most.
_BATCH_VALUES = 2**22
# A batch reads through at most this many unwanted rows to reach the next wanted one.
_MAX_SKIPPED_ROWS = 24
# This is just inside the range of float32, so that infinities are dropped.
_MAX_VALUE = 3e38
_FULL_RANGE = -_MAX_VALUE, _MAX_VALUE
# This is below any reported height, period or wind speed, and above the step of 16-bit packing.
_MIN_ZERO_TOLERANCE = 5e-4
# NetCDF writes these where no value was given, if the variable declares no fill value.
_DEFAULT_FILL_VALUES = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


@dataclass(frozen=True)
class Decoding:
    """How stored numbers become values in wavemap's units.

    Fill values become NaN, and the rest are scaled and offset. Values outside `low` to `high` are
    impossible, and also become NaN. `postprocess` runs last.
    """

    scale: float = 1.0
    offset: float = 0.0
    fills: tuple[float, ...] = ()
    unsigned: bool = False
    """Whether the file stores unsigned integers in a signed type."""
    low: float = -_MAX_VALUE
    high: float = _MAX_VALUE
    postprocess: Callable[[Array], Array] | None = None
    zero_tolerance: float = 0.0
    """A value that is closer to 0 than this becomes 0."""

    @classmethod
    def from_variable(cls, variable: xr.Variable, codes: Sequence[float] = ()) -> Decoding:
        """Read a variable's CF packing attributes. `codes` are further fill values."""
        attributes, dtype = variable.attrs, variable.dtype
        unsigned = dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
        default_fill = np.nan if unsigned else _DEFAULT_FILL_VALUES.get(dtype.str[1:], np.nan)
        declared_fills = [
            attributes.get("_FillValue", default_fill),
            *codes,
            *np.ravel(attributes.get("missing_value", ())),
        ]
        stored_fills = dict.fromkeys(
            _cast_fill_value(_to_float(fill), dtype, unsigned) for fill in declared_fills
        )
        return cls(
            scale=_to_float(attributes.get("scale_factor", 1)),
            offset=_to_float(attributes.get("add_offset", 0)),
            fills=tuple(fill for fill in stored_fills if not math.isnan(fill)),
            unsigned=unsigned,
        )

    def rescale(self, scale: float, offset: float = 0.0) -> Decoding:
        """Return this decoding followed by a linear change, such as a change of units."""
        rescaled = replace(self, scale=self.scale * scale, offset=self.offset * scale + offset)
        if (self.low, self.high) == _FULL_RANGE:
            return rescaled
        limits = np.sort([self.low * scale, self.high * scale]) + offset
        low, high = np.clip(limits, *_FULL_RANGE)
        return replace(rescaled, low=float(low), high=float(high))

    def restrict_range(self, low: float, high: float) -> Decoding:
        """Return a decoding that also drops the values outside this range."""
        return replace(self, low=max(self.low, low), high=min(self.high, high))

    def with_true_zero(self, variable: xr.Variable) -> Decoding:
        """Return a decoding that restores exact zeros.

        Packing with an offset moves a true 0 by up to half a step, which would hide a calm.
        """
        packing = variable.encoding | variable.attrs
        step = _to_float(packing.get("scale_factor", 0)) if packing.get("add_offset") else 0
        unit_factor = self.scale / _to_float(variable.attrs.get("scale_factor", 1))
        return replace(self, zero_tolerance=max(abs(step * unit_factor) / 2, _MIN_ZERO_TOLERANCE))

    def to_kernel_parameters(self, stored: np.dtype[Any], decoded: type) -> Array:
        """Return the `parameters` of `_decode`, for these stored and decoded types."""
        low = self.low
        if stored.kind != "f" and self.offset and not low:
            low -= abs(self.scale)  # Packing can put a true 0 just below zero.
        fill, other_fill = (*self.fills, np.nan, np.nan)[:2]
        limits = low, self.high, self.zero_tolerance
        return np.array([self.scale, self.offset, fill, other_fill, *limits, 0, np.nan], decoded)

    def apply(self, stored: Array) -> Array:
        """Decode a whole array at once. This is meant for small arrays."""
        values = Block(to_native_array(stored, self).reshape(1, -1), self).decode()
        return values.reshape(stored.shape)


def _to_float(attribute: Any) -> float:
    value = np.ravel(attribute)[0]
    # A float32 0.01 stands for 0.01, not for 0.00999999978.
    return float(str(value)) if value.dtype == np.float32 else float(value)


def _cast_fill_value(fill: float, dtype: np.dtype[Any], unsigned: bool) -> float:
    """Return a fill value as the stored type holds it, or NaN if that type cannot hold it."""
    if unsigned and fill < 0:
        return float(fill + 2 ** (8 * dtype.itemsize))
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(dtype.type(fill))
    if dtype.kind not in "iu":
        return fill
    limits = np.iinfo(f"u{dtype.itemsize}" if unsigned else dtype)
    return fill if limits.min <= fill <= limits.max and fill % 1 == 0 else np.nan


def to_native_array(stored: Array, decoding: Decoding) -> Array:
    """Return stored values as `_decode` needs them.

    They are C-ordered, in the machine's byte order, and have at most two different fill values.
    """
    kind = "u" if decoding.unsigned else stored.dtype.kind
    is_half_or_bool = stored.dtype.char in "e?"
    dtype = "f4" if is_half_or_bool else f"{kind}{stored.dtype.itemsize}"
    stored = np.require(stored, dtype, ["C", "W", "A"])
    further_fills = decoding.fills[2:]
    if further_fills:
        first_fill = np.array(decoding.fills[0]).astype(dtype)
        stored = np.where(np.isin(stored, further_fills), first_fill, stored)
    return stored


@light_kernel
def _decode(
    stored: Array, first_row: int, first_column: int, out: Array, parameters: Array
) -> tuple[int, int]:
    """Decode part of `stored` into `out`. Return the numbers of impossible values and of zeros.

    The arithmetic is in the type of `out` and the counts are int32, so that the loop vectorises
    widely. That is also why 0 and NaN are among the parameters.
    """
    scale, offset, fill, other_fill, low, high, zero_tolerance, zero, nan = parameters
    impossible = zeros = 0
    for row in range(out.shape[0]):
        source = stored[first_row + row, first_column : first_column + out.shape[1]]
        target = out[row]
        impossible_in_row = zeros_in_row = np.int32(0)
        for cell in range(target.size):
            raw = out.dtype.type(source[cell])
            value = nan if (raw == fill) | (raw == other_fill) else raw * scale + offset
            value = zero if abs(value) < zero_tolerance else value
            is_impossible = (value < low) | (value > high)
            impossible_in_row = np.int32(impossible_in_row + is_impossible)
            zeros_in_row = np.int32(zeros_in_row + (value == 0))
            target[cell] = nan if is_impossible else value
        impossible += int(impossible_in_row)
        zeros += int(zeros_in_row)
    return impossible, zeros


def _choose_decoded_type(stored: np.dtype[Any]) -> type:
    """Return float32, unless the stored type is more precise than that."""
    max_bytes = 4 if stored.kind == "f" else 2
    return np.float64 if stored.itemsize > max_bytes else np.float32


@dataclass
class Block:
    """Values that have been read but not yet decoded, of shape (time, cell, ...)."""

    stored: Array
    decoding: Decoding
    absent: Array | None = None
    """A mask of the cells that the file does not have, if there are any."""
    counts: Counter[str] = field(default_factory=Counter)
    """How many of the values decoded so far were `impossible`, and how many were `zero`."""

    def decode(self, rows: slice = slice(None), cells: slice = slice(None)) -> Array:
        """Return some rows and cells as floats, with NaN where a value is missing."""
        stored, decoding = self.stored, self.decoding
        if len(stored) <= 1:  # A single row holds at all times.
            rows = slice(None)
        first_row, end_row, _ = rows.indices(len(stored))
        first_cell, end_cell, _ = cells.indices(stored.shape[1])
        cell_count = end_cell - first_cell
        inner_size = stored[0, 0].size
        dtype = _choose_decoded_type(stored.dtype)

        out = np.empty((end_row - first_row, cell_count * inner_size), dtype)
        parameters = decoding.to_kernel_parameters(stored.dtype, dtype)
        flat = stored.reshape(len(stored), -1)
        impossible, zeros = _decode(flat, first_row, first_cell * inner_size, out, parameters)
        self.counts["impossible"] += impossible
        self.counts["zero"] += zeros

        values = out.reshape(len(out), cell_count, *stored.shape[2:])
        if decoding.postprocess:
            values = decoding.postprocess(values)
        if self.absent is not None:
            values[:, self.absent[cells]] = np.nan
        return values


@dataclass(frozen=True, eq=False)
class FileVariable:
    """One variable of one file, not yet read, and where its values lie in the record."""

    origin: str
    """The file's name, for messages."""
    variable: xr.Variable
    space_dims: tuple[str, ...]
    """The variable's dimensions that span the grid. A single site has none."""
    index: tuple[Array, ...]
    """For each position along each dimension of the grid, the variable's index there, or −1."""
    time_dim: str | None = None
    times: Array | None = None
    """The time of each row, or None if the values hold at all times."""
    extra_dims: tuple[str, ...] = ()
    """Dimensions other than time and space, such as frequency."""
    axes: Mapping[str, Array] = field(default_factory=dict)
    """The coordinates along the extra dimensions."""
    decoding: Decoding = field(default_factory=Decoding)
    rank: float = 0
    """Where several variables give the same quantity, the one with the lowest rank is used."""
    notes: tuple[Note, ...] = ()
    name: str = ""
    """The variable's name in the file."""
    helper_names: tuple[str, ...] = ()
    """The file's other variables that are used to compute its values."""

    @classmethod
    def from_array(
        cls, origin: str, values: Array, times: Array | None = None, **other_fields: Any
    ) -> FileVariable:
        """Wrap decoded values of shape ([time,] *grid, *extra_dims)."""
        time_dim = None if times is None else "time"
        time_dims = [time_dim] if time_dim else []
        extra_dims = other_fields.get("extra_dims", ())
        grid_shape = values.shape[len(time_dims) : values.ndim - len(extra_dims)]
        space_dims = tuple(f"space{axis}" for axis in range(len(grid_shape)))
        variable = xr.Variable((*time_dims, *space_dims, *extra_dims), values)
        index = tuple(np.arange(size) for size in grid_shape)
        return cls(origin, variable, space_dims, index, time_dim, times, **other_fields)

    @property
    def inner_size(self) -> int:
        """The number of values for each cell and time."""
        return int(np.prod([self.variable.sizes[dim] for dim in self.extra_dims]))

    def take(self, index: tuple[Array, ...]) -> FileVariable:
        """Return the variable on a subset of its grid. An index of −1 gives an absent cell."""
        new_index = tuple(
            np.where(selection < 0, -1, file_index[selection])
            for file_index, selection in zip(self.index, index, strict=True)
        )
        return replace(self, index=new_index)

    def find_chunks(self, dim: str, index: Array) -> Array | None:
        """Return the chunk of the file that each index is in, or None if it has no chunks."""
        if self.variable.chunks:
            chunk_ends = np.cumsum(self.variable.chunksizes[dim])
            return np.searchsorted(chunk_ends, index, side="right")
        encoding = self.variable.encoding
        chunk_size = (encoding.get("preferred_chunks") or {}).get(dim)
        index_in_file = index + encoding.get(FIRST_STORED_INDEX, {}).get(dim, 0)
        return index_in_file // chunk_size if isinstance(chunk_size, int | np.integer) else None

    def batch_rows(self, times: Array) -> Iterator[Array | None]:
        """Yield the rows at these ascending times, in batches small enough to read all cells."""
        if self.times is None:
            yield None
            return
        rows = match_times(self.times, times)[0]
        cells_read = math.prod(int(np.ptp(index)) + 1 for index in self.index)
        batch_length = max(_BATCH_VALUES // (cells_read * self.inner_size), 1)
        if rows.size:
            starts_batch = np.diff(rows // batch_length) != 0
            starts_batch |= np.diff(rows) > _MAX_SKIPPED_ROWS
            yield from np.split(rows, np.flatnonzero(starts_batch) + 1)

    def read(self, rows: Array | None, tile: Hyperslab) -> Block:
        """Read these rows for one tile of the grid."""
        tile_index = [index[part] for index, part in zip(self.index, tile, strict=True)]
        is_present = tile_index[0] >= 0
        if len(tile_index) > 1:
            is_present = np.logical_and.outer(is_present, tile_index[1] >= 0)
        # An absent cell is read from a cell that is present, and is masked when it is decoded.
        readable = [np.where(index < 0, max(index.max(), 0), index) for index in tile_index]
        index_by_dim = dict(zip(self.space_dims, readable, strict=False))
        if self.time_dim is not None and rows is not None:
            index_by_dim[self.time_dim] = rows
        stored = self._fetch(index_by_dim)

        block_dims = [dim for dim in (self.time_dim, *self.space_dims, *self.extra_dims) if dim]
        stored = stored.transpose([self.variable.dims.index(dim) for dim in block_dims])
        row_count = len(stored) if self.time_dim else 1
        inner_shape = stored.shape[stored.ndim - len(self.extra_dims) :]
        stored = to_native_array(stored, self.decoding).reshape(row_count, -1, *inner_shape)
        if stored.shape[1] != is_present.size:  # The file has one site, and the record has more.
            stored = stored.repeat(is_present.size, axis=1)
        absent = None if is_present.all() else ~is_present.ravel()
        return Block(stored, self.decoding, absent)

    def _fetch(self, index_by_dim: Mapping[str, Array]) -> Array:
        """Read the smallest hyperslab that holds these indices, and pick them out of it."""
        slices = {dim: slice(index.min(), index.max() + 1) for dim, index in index_by_dim.items()}
        part = self.variable[slices]
        try:
            stored = np.asarray(part.compute(scheduler="synchronous") if part.chunks else part)
        except Exception as error:
            raise explain_failed_read(error, self.origin) from error
        for dim, index in index_by_dim.items():
            if np.any(np.diff(index) != 1):
                stored = stored.take(index - index.min(), axis=self.variable.dims.index(dim))
        return stored
