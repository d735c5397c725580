"""The solutions of the cells in hand, laid out as `superpose` reads them: 24 cells side by side."""

from collections.abc import Mapping

import numpy as np

from wavemap import Array, kernel, physics

from .basis import FREQUENCIES, HEIGHTS, PERIODS, SECTORS, WIDTH
from .simd import load, store
from .solver import FULL_HEADING
from .superposition import Tables

_HALVES = np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32)
"""The value of each float16 by its bits. Numba has no such type, and NumPy converts it slowly."""
_HEADINGS = np.arange(2**8, dtype=np.uint8).view(np.int8) / np.float32(FULL_HEADING)


@kernel
def _look_up(lanes: Array, codes: Array, values: Array, cells: Array) -> None:
    """Fill `lanes`, of shape (block, row, lane), from `codes`, of shape (cell, row)."""
    for block in range(len(lanes)):
        for lane in range(WIDTH):
            own = codes[cells[block, lane]]
            for row in range(own.size):
                lanes[block, row, lane] = values[own[row]]


def _blocks(count: int) -> Array:
    """The cell in each lane. The last block overlaps the one before, or else repeats a cell."""
    firsts = np.minimum(np.arange(0, count, WIDTH), max(count - WIDTH, 0))
    return np.minimum(np.add.outer(firsts, np.arange(WIDTH)), count - 1)


def _table(parts: list[Array | None], rows: int, cells: Array) -> Array:
    """One below the other. A solve that was not needed would have given 0."""
    table = np.zeros((len(cells), len(parts), rows, WIDTH), np.float32)
    for n, part in enumerate(parts):
        if part is not None and (codes := part.view(np.uint16)).any():
            _look_up(table[:, n], codes.reshape(-1, rows), _HALVES, cells)
    return table.reshape(len(cells), -1, 1, WIDTH)


def _held(table: Array, *levels: int) -> Array:
    """Its rows are by these levels, and then by sector."""
    is_set = (table != 0).view(np.uint64)  # Eight lanes at a time.
    held = (is_set[..., 0] | is_set[..., 1] | is_set[..., 2]) != 0
    held = held.reshape(len(table), *levels, SECTORS.size, -1)
    for axis in range(len(levels)):
        held = np.logical_or.accumulate(held, axis=1 + axis)
    return np.ascontiguousarray(held.reshape(table.shape[:-1]))


def _basis(prepared: Mapping[str, Array], depth: Array, cells: Array, directed: bool) -> Array:
    sums = np.empty((len(cells), FREQUENCIES.size, WIDTH, 3 + 2 * directed, WIDTH), np.float32)
    for n in range(FREQUENCIES.size):
        solved = prepared[f"transfer {n}"]
        _look_up(sums[:, n, :, 1], solved["variance"].view(np.uint16), _HALVES, cells)
        for axis in range(2 * directed):
            codes = solved["heading"][:, axis].view(np.uint8)
            _look_up(sums[:, n, :, 3 + axis], codes, _HEADINGS, cells)
    speed = physics.group_velocity(FREQUENCIES, depth.reshape(-1, 1))
    shoaling = (speed / physics.group_velocity(FREQUENCIES)).astype(np.float32)[cells]
    _complete(sums, np.ascontiguousarray(shoaling.swapaxes(1, 2)))
    return sums.reshape(len(cells), -1, *sums.shape[3:])


@kernel
def _complete(sums: Array, shoaling: Array) -> None:
    """From the variance in column 1, and the headings from column 3 on."""
    for block, frequency, direction in np.ndindex(sums.shape[:3]):
        at = block, frequency, direction
        variance = load(sums, (*at, 1))
        store(sums, (*at, 0), variance * load(shoaling, (block, frequency)))
        store(sums, (*at, 2), variance)
        for column in range(3, sums.shape[3]):
            store(sums, (*at, column), variance * load(sums, (*at, column)))


def tables_of(prepared: Mapping[str, Array], depth: Array, directed: bool) -> Tables:
    cells, periods, pairs = _blocks(depth.size), range(PERIODS.size), range(HEIGHTS.size // 2)
    by_source = prepared.get("shares", np.ones((depth.size, SECTORS.size, 1), np.float16))
    shares = _table([by_source], by_source[0].size, cells)
    shares = shares.reshape(len(cells), SECTORS.size, -1, WIDTH)
    excess = [prepared.get(f"breaking {n} {pair}") for n in periods for pair in pairs]
    breaking = _table(excess, WIDTH, cells)
    shallow = _table([prepared.get(f"shallow {n}") for n in periods], SECTORS.size, cells)
    held = _held(shares), _held(breaking, PERIODS.size, HEIGHTS.size), _held(shallow, PERIODS.size)
    return Tables(_basis(prepared, depth, cells, directed), shares, breaking, shallow, held)
