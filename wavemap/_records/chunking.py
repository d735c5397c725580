"""Splitting a record into tiles of cells and windows of time that follow the files' chunks.

A chunk must be decompressed whole, so a tile or a window that splits one repeats that work.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._compiled import Array
from .file_variable import FileVariable, Hyperslab
from .read_plan import Window

# About this many values of one variable are read at once, where the chunks allow.
BLOCK_VALUES = 2**21
# A block has at least this many times, where the chunks allow. With fewer, the histograms fall
# out of the processor's cache.
MIN_BLOCK_ROWS = 32


def _get_leading_read(window: Window) -> tuple[FileVariable, Array | None]:
    """Return the variable whose chunks decide how a window is split, and its rows."""
    return next(iter(window.reads.values()))


def _find_time_chunks(file_variable: FileVariable, rows: Array) -> Array:
    """Return the chunk of each row. A file with no chunks is read along its fastest dimension."""
    time_dim = file_variable.time_dim
    if time_dim is None:
        return rows
    chunks = file_variable.find_chunks(time_dim, rows)
    if chunks is not None:
        return chunks
    dims = file_variable.variable.dims
    is_stored_by_cell = any(
        dims.index(dim) < dims.index(time_dim) for dim in file_variable.space_dims
    )
    return rows // BLOCK_VALUES if is_stored_by_cell else rows


def _find_run_bounds(labels: Array) -> Array:
    """Return the index at which each run of equal labels starts, and then the total length."""
    return np.concatenate([[0], np.flatnonzero(np.diff(labels)) + 1, [labels.size]])


def _group_chunks(bounds: Array, target_length: int, max_length: int) -> list[slice]:
    """Join whole chunks up to `target_length`, and split any that is longer than `max_length`."""
    cuts = [0]
    while cuts[-1] < bounds[-1]:
        start = cuts[-1]
        last_that_fits = bounds[np.searchsorted(bounds, start + target_length, side="right") - 1]
        end_of_first_chunk = bounds[np.searchsorted(bounds, start, side="right")]
        stop = max(last_that_fits, end_of_first_chunk)
        part_count = math.ceil((stop - start) / max_length)
        cuts += np.linspace(start, stop, part_count + 1).astype(int)[1:].tolist()
    return [slice(start, stop) for start, stop in itertools.pairwise(cuts)]


def split_into_tiles(
    segment: Window, shape: tuple[int, ...], max_cells: int, max_cells_in_chunk: int = 0
) -> list[Hyperslab]:
    """Split a grid into tiles of whole chunks, with up to `max_cells` cells in each.

    A chunk is split only if the states of its cells would not fit in memory. To avoid that, a tile
    that is a single chunk may have up to `max_cells_in_chunk` cells.
    """
    file_variable, rows = _get_leading_read(segment)
    rows_per_chunk = 1
    if rows is not None:
        time_bounds = _find_run_bounds(_find_time_chunks(file_variable, np.sort(rows)))
        rows_per_chunk = int(np.diff(time_bounds).max())
    values_per_cell = max(rows_per_chunk, MIN_BLOCK_ROWS) * file_variable.inner_size

    chunk_bounds = []
    for axis, size in enumerate(shape):
        dim = file_variable.space_dims[axis] if file_variable.space_dims else None
        chunks = file_variable.find_chunks(dim, file_variable.index[axis]) if dim else None
        chunk_bounds.append(_find_run_bounds(np.arange(size) if chunks is None else chunks))
    cells_per_chunk = math.prod(int(np.diff(bounds).max()) for bounds in chunk_bounds)

    target_cells = min(BLOCK_VALUES // values_per_cell, max_cells)
    cell_limit = max(max_cells, min(cells_per_chunk, max_cells_in_chunk))
    return _join_chunks_into_tiles(chunk_bounds, target_cells, cell_limit)


def _join_chunks_into_tiles(
    chunk_bounds: Sequence[Array], target_cells: int, max_cells: int
) -> list[Hyperslab]:
    """Return tiles of about `target_cells` cells that are as wide as possible."""
    target_cells = min(max(target_cells, 1), max_cells)
    if len(chunk_bounds) == 1:
        return [(cells,) for cells in _group_chunks(chunk_bounds[0], target_cells, max_cells)]
    row_bounds, column_bounds = chunk_bounds
    chunk_height = np.diff(row_bounds).max()
    columns = _group_chunks(column_bounds, max(target_cells // chunk_height, 1), max_cells)
    width = max(part.stop - part.start for part in columns)
    rows = _group_chunks(row_bounds, max(target_cells // width, 1), max(max_cells // width, 1))
    return list(itertools.product(rows, columns))


def list_tile_cells(tile: Hyperslab, shape: tuple[int, ...]) -> Array:
    """Return the flat indices of a tile's cells in a grid of this shape."""
    indices = np.ix_(*(np.arange(part.start, part.stop) for part in tile))
    return np.ravel_multi_index(indices, shape).ravel()


def count_tile_cells(tile: Hyperslab) -> int:
    return int(np.prod([part.stop - part.start for part in tile]))


def split_into_windows(segments: Sequence[Window], cells: int) -> Iterator[Window]:
    """Split each segment into windows of whole chunks, sized for a tile of this many cells."""
    for segment in segments:
        file_variable, rows = _get_leading_read(segment)
        if rows is None:
            yield segment
            continue
        length = max(BLOCK_VALUES // (cells * file_variable.inner_size), 1)
        # With fewer rows, each state would be loaded from memory for only a few samples.
        length = max(length, min(MIN_BLOCK_ROWS, 4 * length))
        # Rows that are skipped are still read, so they count towards the length.
        length = max(length * rows.size // (np.ptp(rows) + 1), 1)
        file_order = np.argsort(rows, kind="stable")
        chunk_bounds = _find_run_bounds(_find_time_chunks(file_variable, rows[file_order]))
        for part in _group_chunks(chunk_bounds, length, rows.size):
            time_indices = file_order[part]
            if time_indices.size == rows.size:
                yield segment
            else:
                yield segment.select_times(np.sort(time_indices))


def order_by_time(windows: Sequence[Window], times: Array) -> list[Window]:
    """Sort windows by time, first splitting any whose times are interleaved with another's."""
    starts_and_windows = []
    for window in windows:
        time_indices = np.searchsorted(times, np.asarray(window.times))
        breaks = np.flatnonzero(np.diff(time_indices) > 1) + 1
        for run in np.split(np.arange(time_indices.size), breaks):
            starts_and_windows.append((time_indices[run[0]], window.select_times(run)))
    starts_and_windows.sort(key=lambda pair: pair[0])
    return [window for _, window in starts_and_windows]
