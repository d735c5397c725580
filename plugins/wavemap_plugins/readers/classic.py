"""Find where the values lie in a NetCDF-3 file (CDF-1, CDF-2 or CDF-5), from its header.

This also shows whether the file is complete. The netCDF library reads a truncated file as zeros,
with no error.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from wavemap import InputError

from .stored import StridedReader, compute_strides, count_spanned_bytes

# The format's numbers for its data types.
_DTYPES = {
    1: "i1",
    2: "S1",
    3: ">i2",
    4: ">i4",
    5: ">f4",
    6: ">f8",
    7: "u1",
    8: ">u2",
    9: ">u4",
    10: ">i8",
    11: ">u8",
}


class _VariableEntry(NamedTuple):
    """What the header says of one variable. The unlimited dimension has the length 0."""

    shape: list[int]
    dtype: np.dtype[Any]
    offset: int

    @property
    def is_record_variable(self) -> bool:
        return self.shape[:1] == [0]


def _pad_to_four_bytes(size: int) -> int:
    return size + -size % 4


@dataclass
class _HeaderReader:
    """Reader of the items in a header, in the order in which they are stored."""

    file: BinaryIO
    file_size: int
    version: int

    def read_bytes(self, count: int) -> bytes:
        """Read this many bytes, and skip the padding after them."""
        if self.file.tell() + count > self.file_size:
            raise InputError(
                "the file is truncated or damaged within its header. Download or copy it again."
            )
        return self.file.read(_pad_to_four_bytes(count))[:count]

    def read_integer(self, byte_count: int) -> int:
        return int.from_bytes(self.read_bytes(byte_count))

    def read_count(self) -> int:
        return self.read_integer(8 if self.version == 5 else 4)

    def read_name(self) -> str:
        return self.read_bytes(self.read_count()).decode()

    def read_dtype(self) -> np.dtype[Any]:
        return np.dtype(_DTYPES[self.read_integer(4)])

    def read_list_length(self) -> int:
        self.read_integer(4)  # This tag says whether dimensions, attributes or variables follow.
        return self.read_count()

    def read_dimension_lengths(self) -> list[int]:
        lengths = []
        for _ in range(self.read_list_length()):
            self.read_name()
            lengths.append(self.read_count())
        return lengths

    def skip_attributes(self) -> None:
        for _ in range(self.read_list_length()):
            self.read_name()
            dtype = self.read_dtype()
            self.read_bytes(dtype.itemsize * self.read_count())

    def read_variables(self, dimension_lengths: list[int]) -> dict[str, _VariableEntry]:
        variables = {}
        for _ in range(self.read_list_length()):
            name = self.read_name()
            dimension_count = self.read_count()
            shape = [dimension_lengths[self.read_count()] for _ in range(dimension_count)]
            self.skip_attributes()
            dtype = self.read_dtype()
            self.read_count()  # This is the variable's size, which follows from its shape.
            offset = self.read_integer(4 if self.version == 1 else 8)
            variables[name] = _VariableEntry(shape, dtype, offset)
        return variables


def _compute_record_size(variables: Iterable[_VariableEntry]) -> int:
    """Return the bytes in one record, which holds one step of every record variable."""
    sizes = [
        math.prod(variable.shape[1:]) * variable.dtype.itemsize
        for variable in variables
        if variable.is_record_variable
    ]
    if len(sizes) == 1:  # The format has no padding in this case.
        return sizes[0]
    return sum(map(_pad_to_four_bytes, sizes))


def read_layout(path: Path) -> dict[str, StridedReader]:
    """Return a reader for each variable of a NetCDF-3 file. Refuse a file that is truncated."""
    file_size = path.stat().st_size
    with path.open("rb") as file:
        version = file.read(4)[3]
        header = _HeaderReader(file, file_size, version)
        record_count = header.read_count()
        dimension_lengths = header.read_dimension_lengths()
        header.skip_attributes()
        variables = header.read_variables(dimension_lengths)

    record_size = _compute_record_size(variables.values())
    readers = {}
    needed_size = 0
    for name, variable in variables.items():
        shape, dtype, offset = variable
        strides = compute_strides(shape, dtype.itemsize)
        if variable.is_record_variable:
            shape = [record_count, *shape[1:]]
            strides = (record_size, *strides[1:])
        readers[name] = StridedReader(str(path), offset, dtype, strides)
        if all(shape):
            end = offset + count_spanned_bytes(shape, strides, dtype.itemsize)
            needed_size = max(needed_size, end)
    if file_size < needed_size:
        raise InputError(
            f"the file is truncated: it has {file_size:,} of the expected {needed_size:,} bytes. "
            "Download or copy it again."
        )
    return readers
