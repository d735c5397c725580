"""Where the values lie in a NetCDF-3 file (CDF-1, CDF-2 or CDF-5), and whether all are there.

The netCDF library reads a file that is cut short as zeros, with no error.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from wavemap import InputError

from .stored import Strided, strides_of

_TYPES = dict(
    enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), 1)
)


@dataclass
class _HeaderReader:
    file: BinaryIO
    size: int
    width: int
    """Of a count, in bytes."""

    def take(self, count: int) -> bytes:
        """So many bytes, and their padding."""
        if self.file.tell() + count > self.size:
            raise InputError("it is cut short or damaged within its header. Fetch it again.")
        return self.file.read(_padded(count))[:count]

    def number(self, width: int | None = None) -> int:
        return int.from_bytes(self.take(width or self.width))

    def name(self) -> str:
        return self.take(self.number()).decode()

    def entries(self) -> range:
        self.number(4)
        return range(self.number())

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.name()
            self.take(np.dtype(_TYPES[self.number(4)]).itemsize * self.number())


def _padded(size: int) -> int:
    return size + -size % 4


def layout(path: Path) -> dict[str, Strided]:
    with path.open("rb") as file:
        version = file.read(4)[3]
        header = _HeaderReader(file, path.stat().st_size, 8 if version == 5 else 4)
        records = header.number()
        lengths = [(header.name(), header.number())[1] for _ in header.entries()]
        header.skip_attributes()
        variables = {}
        for _ in header.entries():
            name = header.name()
            shape = [lengths[header.number()] for _ in range(header.number())]
            header.skip_attributes()
            dtype, _ = np.dtype(_TYPES[header.number(4)]), header.number()
            variables[name] = shape, dtype, header.number(4 if version == 1 else 8)
    slabs = [
        math.prod(s[1:]) * dtype.itemsize for s, dtype, _ in variables.values() if s[:1] == [0]
    ]
    record = sum(map(_padded, slabs)) if len(slabs) > 1 else sum(slabs)
    places, needed = {}, 0
    for name, (shape, dtype, offset) in variables.items():
        strides = strides_of(shape, dtype.itemsize)
        if shape[:1] == [0]:
            shape, strides = [records, *shape[1:]], (record, *strides[1:])
        places[name] = Strided(str(path), offset, dtype, strides)
        last = sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))
        needed = max(needed, offset + last + dtype.itemsize if all(shape) else 0)
    if header.size < needed:
        raise InputError(
            f"it is cut short: it has {header.size:,} of {needed:,} bytes. Fetch it again."
        )
    return places
