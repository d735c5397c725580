"""Cutting a record into tiles and windows that follow the files' own chunks."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._compiled import Array
from .file_variable import FileVariable, Hyperslab
from .read_plan import Window

BLOCK_VALUES = 2**21
"""Values of one variable that are read at once, where the chunks allow."""
MIN_BLOCK_ROWS = 32
"""Times in a block, where the chunks allow. With fewer, histograms fall out of the cache."""


def lead_of(window: Window) -> tuple[FileVariable, Array | None]:
    return next(iter(window.reads.values()))


def _time_chunks(piece: FileVariable, rows: Array) -> Array:
    """Which chunk each row is in. With no chunks, a file is read along its fastest dimension."""
    if piece.time_dim is None:
        return rows
    chunks = piece.chunk_of(piece.time_dim, rows)
    if chunks is not None:
        return chunks
    dims = piece.variable.dims
    by_cell = any(dims.index(dim) < dims.index(piece.time_dim) for dim in piece.space_dims)
    return rows // BLOCK_VALUES if by_cell else rows


def _runs(labels: Array) -> Array:
    """The bounds of the runs of equal labels."""
    return np.concatenate([[0], np.flatnonzero(np.diff(labels)) + 1, [labels.size]])


def _grouped(bounds: Array, size: int, most: int) -> list[slice]:
    """Join whole chunks up to `size` long, and split any that is longer than `most`."""
    cuts = [0]
    while cuts[-1] < bounds[-1]:
        start = cuts[-1]
        fitting = bounds[np.searchsorted(bounds, start + size, side="right") - 1]
        stop = max(fitting, bounds[np.searchsorted(bounds, start, side="right")])
        parts = math.ceil((stop - start) / most)
        cuts += np.linspace(start, stop, parts + 1).astype(int)[1:].tolist()
    return list(itertools.starmap(slice, itertools.pairwise(cuts)))


def split_into_tiles(
    segment: Window, shape: tuple[int, ...], most_cells: int, at_a_pinch: int = 0
) -> list[Hyperslab]:
    """Tiles of whole chunks. A chunk is split only if the states of its cells would not fit.

    Each part inflates it again, so a tile may have up to `at_a_pinch` cells to spare that.
    """
    piece, rows = lead_of(segment)
    rows_in_chunk = 1 if rows is None else np.diff(_runs(_time_chunks(piece, np.sort(rows)))).max()
    values_per_cell = max(int(rows_in_chunk), MIN_BLOCK_ROWS) * piece.inner_size
    bounds = []
    for axis, size in enumerate(shape):
        dim = piece.space_dims[axis] if piece.space_dims else None
        chunks = piece.chunk_of(dim, piece.index[axis]) if dim else None
        bounds.append(_runs(np.arange(size) if chunks is None else chunks))
    chunk = math.prod(int(np.diff(own).max()) for own in bounds)
    most = max(most_cells, min(chunk, at_a_pinch))
    return _of_chunks(bounds, min(BLOCK_VALUES // values_per_cell, most_cells), most)


def _of_chunks(bounds: Sequence[Array], wanted: int, most: int) -> list[Hyperslab]:
    """Tiles of about `wanted` cells, as wide as may be, from the chunks' bounds on each axis."""
    wanted = min(max(wanted, 1), most)
    if len(bounds) == 1:
        return [(part,) for part in _grouped(bounds[0], wanted, most)]
    chunk_height = np.diff(bounds[0]).max()
    columns = _grouped(bounds[1], max(wanted // chunk_height, 1), most)
    width = max(part.stop - part.start for part in columns)
    rows = _grouped(bounds[0], max(wanted // width, 1), max(most // width, 1))
    return list(itertools.product(rows, columns))


def list_tile_cells(tile: Hyperslab, shape: tuple[int, ...]) -> Array:
    """Their flat indices in the grid."""
    along = np.ix_(*(np.arange(part.start, part.stop) for part in tile))
    return np.ravel_multi_index(along, shape).ravel()


def count_tile_cells(tile: Hyperslab) -> int:
    return int(np.prod([part.stop - part.start for part in tile]))


def split_into_windows(segments: Sequence[Window], cells: int) -> Iterator[Window]:
    """Each segment's times in blocks of whole chunks, for tiles of so many cells."""
    for segment in segments:
        piece, rows = lead_of(segment)
        if rows is None:
            yield segment
            continue
        order = np.argsort(rows, kind="stable")
        # With fewer rows, each state would come from memory for a few samples only.
        length = max(BLOCK_VALUES // (cells * piece.inner_size), 1)
        length = max(length, min(MIN_BLOCK_ROWS, 4 * length))
        # Rows that are passed over are read all the same, so they count towards the length.
        length = max(length * rows.size // (np.ptp(rows) + 1), 1)
        for part in _grouped(_runs(_time_chunks(piece, rows[order])), length, rows.size):
            yield (
                segment
                if order[part].size == rows.size
                else segment.select_times(np.sort(order[part]))
            )


def order_by_time(windows: Sequence[Window], times: Array) -> list[Window]:
    """The windows cut wherever another's times come between their own, and sorted."""
    parts = []
    for window in windows:
        places = np.searchsorted(times, np.asarray(window.times))
        runs = np.split(np.arange(places.size), np.flatnonzero(np.diff(places) > 1) + 1)
        parts += [(places[run[0]], window.select_times(run)) for run in runs]
    return [window for _, window in sorted(parts, key=lambda part: part[0])]
