"""Finding a stretch of zero bytes in uncompressed NetCDF, as a broken download leaves.

Such a file has no checksum, so the values are the only evidence. There are three cases:

- In a variable packed with an offset, zeros decode to one constant sea state, which nature does not
  produce. Every block is checked as it is read, and the file is refused.
- In a coordinate, zeros give wrong times or positions. The file is refused when it is opened.
- In any other variable, zeros decode to a calm, which may be real. The variable is sampled when the
  file is opened, and a calm that the rest of the record contradicts draws a warning.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from wavemap import Array, InputError, Note, Reading

from ..notes import add_notes
from . import hdf5
from .stored import Box, StoredArray, StridedReader

_SECTOR_BYTES = 512
_PAGE_BYTES = 4096
_PROBES_PER_VARIABLE = 128
_MAX_VALUES_PER_READ = 2**20
# An add_offset closer to 0 may be the model's minimum value. Real calms are then stored as 0, and
# would look like damage.
_SMALLEST_OFFSET = 0.25
# By units: a value that does not fall to exactly 0 within one time step, over many cells.
_FAR_FROM_CALM = {"m": 0.3, "m s-1": 2.0, "degree": 20.0}
_NAME_ATTRIBUTES = ("standard_name", "long_name")


@dataclass(frozen=True)
class _FlatValues:
    """The stored values of a variable, numbered in the order that they have in the file."""

    shape: tuple[int, ...]
    source: StridedReader | Array

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def shortest_run(self) -> int:
        """The fewest zeros that count. One row of equal values is normal at a pole."""
        itemsize = self.source.dtype.itemsize
        row_bytes = math.prod(self.shape[1:][-1:]) * itemsize
        return int(np.clip(2 * row_bytes, _SECTOR_BYTES, _PAGE_BYTES)) // itemsize

    def read(self, start: int, stop: int) -> Array:
        """Return the values from `start` to `stop`, as far as they exist."""
        start, stop = max(start, 0), min(stop, self.size)
        if start >= stop:
            return np.empty(0, self.source.dtype)
        if not isinstance(self.source, StridedReader):
            return self.source.reshape(-1)[start:stop]
        # Other variables may lie between the records, which are the steps of the first dimension.
        length = math.prod(self.shape[1:])
        records = replace(self.source, strides=(self.source.strides[0], self.source.dtype.itemsize))
        first, last = start // length, (stop - 1) // length
        start, stop = start - first * length, stop - first * length
        if first == last:
            return records((slice(first, first + 1), slice(start, stop))).reshape(-1)
        return records((slice(first, last + 1), slice(0, length))).reshape(-1)[start:stop]

    def measure_run(self, position: int) -> range:
        """Return the run of zeros around a position that holds one."""
        start = stop = position
        reach = self.shortest_run
        while start > 0:
            before = self.read(start - reach, start)
            if before.any():
                start -= int((before[::-1] != 0).argmax())
                break
            start -= before.size
            reach = min(2 * reach, _MAX_VALUES_PER_READ)
        reach = self.shortest_run
        while stop < self.size:
            after = self.read(stop, stop + reach)
            if after.any():
                stop += int((after != 0).argmax())
                break
            stop += after.size
            reach = min(2 * reach, _MAX_VALUES_PER_READ)
        return range(start, stop)


def _read_number(variable: xr.Variable, attribute: str, default: float) -> float:
    value = np.ravel(variable.attrs.get(attribute, default))
    return float(value[0]) if value.size and value.dtype.kind in "fiu" else default


def _list_fill_values(variable: xr.Variable) -> list[float]:
    return [_read_number(variable, name, np.nan) for name in ("_FillValue", "missing_value")]


def _is_packed_with_offset(variable: xr.Variable) -> bool:
    """Return whether a stored 0 is an ordinary value. Packers give a constant a scale of 0 or 1."""
    return (
        variable.dtype.kind in "iu"
        and variable.dtype.itemsize > 1
        and abs(_read_number(variable, "add_offset", 0)) >= _SMALLEST_OFFSET
        and _read_number(variable, "scale_factor", 1) not in (0, 1)
        and 0 not in _list_fill_values(variable)
    )


def _find_suspects(block: Array, spacing: int) -> Array:
    """Return the indices of some pairs of zeros, so that any long run in the block has one."""
    width = block.shape[-1]
    if width == 1:
        return np.argwhere(block == 0)
    columns = np.unique(np.append(np.arange(0, width - 1, spacing), width - 2))
    suspects = np.argwhere(block[..., columns] == 0)
    suspects[:, -1] = columns[suspects[:, -1]]
    neighbours = block[(*suspects.T[:-1], suspects[:, -1] + 1)]
    return np.asarray(suspects[neighbours == 0])


def _describe_packed_damage(name: str, stored: _FlatValues, suspects: Array) -> str | None:
    """Describe the first long run of zeros among these indices, unless it is a real plateau."""
    checked_to = 0
    for position in np.ravel_multi_index(tuple(suspects.T), stored.shape).tolist():
        if position < checked_to:
            continue
        run = stored.measure_run(position)
        checked_to = run.stop
        if len(run) < stored.shortest_run:
            continue
        # A smooth field that is coarsely packed passes through the neighbouring codes.
        beside = stored.read(run.start - 64, run.start), stored.read(run.stop, run.stop + 64)
        if not np.isin(np.concatenate(beside), (-1, 1)).any():
            return (
                f"is damaged: {len(run):,} consecutive values of {name} are zero bytes, which is "
                "typical of an interrupted download. Download the file again."
            )
    return None


@dataclass(frozen=True)
class _CheckedReader:
    """Reader of a packed variable, which refuses a block that touches a run of zero bytes."""

    name: str
    variable: xr.Variable
    reader: StridedReader | hdf5.DirectReader

    def __call__(self, box: Box) -> Array:
        block = self.variable[box].values
        suspects = _find_suspects(block, _SECTOR_BYTES // block.itemsize // 2)
        if suspects.size:
            reader = self._find_strided_reader()
            suspects += [axis_slice.start for axis_slice in box]
            if reader is not None:
                stored = _FlatValues(self.variable.shape, reader)
                if damage := _describe_packed_damage(self.name, stored, suspects):
                    raise InputError(damage)
        return block

    def _find_strided_reader(self) -> StridedReader | None:
        if isinstance(self.reader, StridedReader):
            return self.reader
        return self.reader.find_strided_reader()


def _read_bytes_around(
    file: BinaryIO, reader: StridedReader, index: Any, before: int, after: int
) -> bytes:
    """Read the bytes before and after the start of the value at an index."""
    file.seek(max(reader.locate(index) - before, 0))
    return file.read(before + after)


def _check_coordinate(file: BinaryIO, name: str, values: Array, reader: StridedReader) -> None:
    """Refuse a coordinate that has zeros out of order, within a stretch of zero bytes."""
    steps = np.diff(values.astype(float))
    if np.all(steps > 0) or np.all(steps < 0):
        return
    zeros = np.flatnonzero(values == 0)
    reach = _SECTOR_BYTES // 2
    # A first value of 0 is in order.
    for position in zeros[zeros > 0][:_PROBES_PER_VARIABLE]:
        for before, after in ((reach, 0), (0, reach)):
            content = _read_bytes_around(file, reader, [position], before, after)
            if len(content) == reach and not any(content):
                raise InputError(
                    f"the file is damaged: part of its coordinate {name} is zero bytes, which is "
                    "typical of an interrupted download. Download the file again."
                )


def _find_zeros_that_come_and_go(
    file: BinaryIO, reader: StridedReader, shape: tuple[int, ...], time_axis: int
) -> Iterator[int]:
    """Yield sampled positions that hold 0, in cells that do not always, as land may."""

    def is_zero(index: list[int]) -> bool:
        return not any(_read_bytes_around(file, reader, index, 0, reader.dtype.itemsize))

    size = math.prod(shape)
    sample_steps = (0, shape[time_axis] // 2, shape[time_axis] - 1)
    spacing = max(_SECTOR_BYTES // reader.dtype.itemsize, size // _PROBES_PER_VARIABLE)
    positions = np.arange(0, size, spacing)
    indices = np.column_stack(np.unravel_index(positions, shape)).tolist()
    for position, index in zip(positions.tolist(), indices, strict=True):
        if is_zero(index):
            before, after = index[:time_axis], index[time_axis + 1 :]
            if not all(is_zero([*before, step, *after]) for step in sample_steps):
                yield position


def _identify_units(variable: xr.Variable) -> tuple[str | None, float]:
    """Return the SI units of a height, period, speed or direction, and the factor to them."""
    stated = str(variable.attrs.get("units", "")).strip()
    if stated in ("", "1"):
        return None, 1.0
    for units in ("m", "s", "m s-1", "degree"):
        if factor := Reading.factor(stated, units):
            return units, factor
    return None, 1.0


def _is_abrupt(variable: xr.Variable, stored: _FlatValues, run: range, time_axis: int) -> bool:
    """Return whether the same cells are far from calm just before the run and just after it."""
    units, factor = _identify_units(variable)
    if units not in _FAR_FROM_CALM:
        return False
    scale = _read_number(variable, "scale_factor", 1) * factor
    step = math.prod(stored.shape[time_axis + 1 :])
    cells = min(len(run), step)
    before = stored.read(run.start - step, run.start - step + cells)
    after = stored.read(run.stop + step - cells, run.stop + step)
    for values in (before, after):
        valid = values[np.isfinite(values) & ~np.isin(values, _list_fill_values(variable))]
        magnitudes = np.abs(valid.astype(float) * scale)
        if units == "degree":
            magnitudes = np.minimum(magnitudes, np.abs(360 - magnitudes))
        if valid.size and np.median(magnitudes) < _FAR_FROM_CALM[units]:
            return False
    return bool(before.size or after.size)


def _is_constant(variable: xr.Variable, stored: _FlatValues, run: range) -> bool:
    """Return whether a variable stands still in the middle of the run, as a period does in ice."""
    middle = run.start + len(run) // 2
    reach = min(len(run) // 2, 2**16)
    values = stored.read(middle - reach, middle + reach)
    valid = values[np.isfinite(values) & ~np.isin(values, _list_fill_values(variable))]
    return not valid.size or bool(valid.min() == valid.max())


def _find_false_calms(
    file: BinaryIO, fields: Mapping[str, tuple[xr.Variable, StridedReader]], time_dim: str
) -> Iterator[Note]:
    """Warn of each field that is 0 for a while, abruptly, while the others go on varying."""
    for name, (variable, reader) in fields.items():
        if _read_number(variable, "add_offset", 0) or 0 in _list_fill_values(variable):
            continue
        stored = _FlatValues(variable.shape, reader)
        time_axis = variable.dims.index(time_dim)
        checked_to = 0
        for position in _find_zeros_that_come_and_go(file, reader, variable.shape, time_axis):
            if position < checked_to:
                continue
            run = stored.measure_run(position)
            checked_to = run.stop
            if len(run) < stored.shortest_run or not _is_abrupt(variable, stored, run, time_axis):
                continue
            if not any(
                _is_constant(other, _FlatValues(other.shape, other_reader), run)
                for other, other_reader in fields.values()
                if other is not variable and other.dims == variable.dims
            ):
                yield Note(
                    f"{Path(reader.path).name} may be damaged: {len(run):,} consecutive values of "
                    f"{name} are exactly 0, between values far from 0. They may be zero bytes "
                    "from an interrupted download, but are used as they are.",
                    warning=True,
                    code="damaged_file",
                    hint="Download the file again, and compare the results.",
                )
                break


def _is_wave_or_wind(name: str, variable: xr.Variable, reading: Reading) -> bool:
    names = [name, *(str(variable.attrs[key]) for key in _NAME_ATTRIBUTES if key in variable.attrs)]
    if any(Reading.quantity_of(text) == "depth" for text in names) or name == "dpt":
        return False
    return name in reading.variables.values() or any(map(Reading.knows, names))


def _find_time_dim(dataset: xr.Dataset) -> str | None:
    for variable in dataset.variables.values():
        if variable.ndim == 1 and " since " in str(variable.attrs.get("units", "")):
            return str(variable.dims[0])
    return None


def _guard_packed_variable(
    name: str, variable: xr.Variable, reader: StridedReader | hdf5.DirectReader
) -> xr.Variable:
    """Check a series, which is in memory, at once. Return a field that checks what is read."""
    if variable.ndim > 1:
        array = StoredArray(
            variable.shape, variable.dtype, [_CheckedReader(name, variable, reader)]
        )
        return array.to_variable(list(map(str, variable.dims)), variable.attrs, None)
    if isinstance(reader, StridedReader):
        stored = _FlatValues(variable.shape, variable.values)
        suspects = _find_suspects(variable.values, stored.shortest_run // 2)
        if damage := _describe_packed_damage(name, stored, suspects):
            raise InputError(f"the file {damage}")
    return variable


def _review_netcdf3(
    dataset: xr.Dataset,
    variables: Mapping[str, xr.Variable],
    netcdf3_readers: Mapping[str, StridedReader],
) -> list[Note]:
    """Refuse damaged coordinates, and return the warnings about these variables."""
    time_dim = _find_time_dim(dataset)
    fields = {
        name: (variable, netcdf3_readers[name])
        for name, variable in variables.items()
        if _identify_units(variable)[0]
    }
    with Path(next(iter(netcdf3_readers.values())).path).open("rb", buffering=0) as file:
        for name, reader in netcdf3_readers.items():
            is_axis = (
                name in dataset.dims and name in dataset.variables and reader.dtype.kind != "S"
            )
            if is_axis and (name == time_dim or Reading.role_of(name) in ("lat", "lon")):
                _check_coordinate(file, name, dataset.variables[name].values, reader)
        return list(_find_false_calms(file, fields, str(time_dim)))


def guard_against_zero_bytes(
    dataset: xr.Dataset, path: Path, netcdf3_readers: Mapping[str, StridedReader], reading: Reading
) -> xr.Dataset:
    """Return the undecoded Dataset with its checks. `netcdf3_readers` is empty for NetCDF-4."""
    time_dim = _find_time_dim(dataset)
    variables = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "fiu" and variable.size and time_dim in variable.dims
        if "preferred_chunks" not in variable.encoding
        if _is_packed_with_offset(variable) or _identify_units(variable)[0]
        if _is_wave_or_wind(str(name), variable, reading)
    }
    if netcdf3_readers:
        dataset = add_notes(dataset, *_review_netcdf3(dataset, variables, netcdf3_readers))
    guarded = {}
    for name, variable in variables.items():
        if _is_packed_with_offset(variable):
            reader = netcdf3_readers.get(name) or hdf5.DirectReader(str(path), name, variable.shape)
            guarded[name] = _guard_packed_variable(name, variable, reader)
    return dataset.assign(guarded) if guarded else dataset
