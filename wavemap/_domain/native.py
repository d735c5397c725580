"""The domain of a result that lies on the input's own cells."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compiled import Array
from .._geography.grid import Grid
from .._plugins.data import Batch
from .._records import chunking
from .._records.download import announce_download
from .._records.file_variable import Hyperslab
from .._records.masking import count_impossible_values
from .._records.read_plan import ReadPlan, Window
from .._records.record import Record
from .base import (
    Budget,
    Domain,
    Tile,
    TileGroup,
    make_gap_finders,
    make_tile,
    make_windows,
    split_evenly,
)

if TYPE_CHECKING:
    from .pipeline import Pipeline

# The values that a plugin gets in one call. They are enough to outweigh the cost of the call, and
# few enough to stay in the processor's cache.
BATCH_VALUES = 3 * 2**18
# Spectra and climates pass through many double-precision arrays, so their batches are smaller.
_SHRINK_FOR_MANY_VALUES = 3
# Batches are long in time, because a cell's successive values fall in nearby bins of a histogram.
_BATCH_TIMES = 400


def _split_into_batches(
    window: Window, cells: int, values_per_sample: int
) -> Iterator[tuple[slice, slice]]:
    """Yield the rows and cells of each batch. The rows of a batch lie within one month.

    The cells change slowest, so that their states stay in the cache.
    """
    month_starts = []
    if window.months is not None:
        month_starts = (np.flatnonzero(np.diff(window.months)) + 1).tolist()
    month_bounds = [0, *month_starts, window.length]
    most_values = BATCH_VALUES
    if values_per_sample > 1:
        most_values //= _SHRINK_FOR_MANY_VALUES

    longest_month = int(np.diff(month_bounds).max())
    values_per_cell = min(longest_month, _BATCH_TIMES) * values_per_sample
    cell_slices = split_evenly(0, cells, most_values // values_per_cell)
    width = cell_slices[0].stop - cell_slices[0].start
    most_rows = most_values // (width * values_per_sample)
    row_slices = []
    for start, stop in itertools.pairwise(month_bounds):
        row_slices += split_evenly(start, stop, most_rows)
    for cell_slice in cell_slices:
        for row_slice in row_slices:
            yield row_slice, cell_slice


def _count_values_per_sample(read_plan: ReadPlan, pipelines: Sequence[Pipeline]) -> int:
    read = [math.prod(shape) for shape in read_plan.inner_shapes.values()]
    return max(*read, *(pipeline.states_per_sample for pipeline in pipelines))


def _find_longest(segments: Sequence[Window]) -> Window:
    return max(segments, key=lambda segment: segment.length)


@dataclass(frozen=True)
class NativeDomain(Domain):
    """Each cell of the result is a cell of the input, and has its sea states."""

    is_nested = False

    def get_grid(self, record: Record) -> Grid:
        return record.grid

    def get_mask(self, record: Record) -> Array | None:
        return record.keep

    @property
    def method_cells(self) -> slice:
        return slice(None)

    def take_from_input(self, values: Array) -> Array:
        return values

    def subset(self, cells: Array) -> tuple[Domain, Array]:
        return self, cells

    def restrict(self, wanted: Array) -> Domain:
        # Whole chunks are read in any case, so skipping cells would save little.
        return self

    def make_tiles(
        self, read_plan: ReadPlan, pipelines: Sequence[Pipeline], budget: Budget
    ) -> list[TileGroup]:
        segments, shape = read_plan.segments(), read_plan.record.grid.shape
        hyperslabs = chunking.split_into_tiles(
            _find_longest(segments), shape, budget.cells, budget.cells_to_keep_chunk
        )
        if read_plan.record.keep is not None:
            mask = read_plan.record.keep.reshape(shape)
            hyperslabs = [part for part in hyperslabs if mask[part].any()] or hyperslabs[:1]

        values_per_sample = _count_values_per_sample(read_plan, pipelines)
        gap_finders = make_gap_finders(read_plan, pipelines)
        tiles = []
        for hyperslab in hyperslabs:
            cells = chunking.list_tile_cells(hyperslab, shape)
            tiles.append(make_tile(read_plan, cells, hyperslab, values_per_sample, gap_finders))
        windows = make_windows(
            read_plan, segments, pipelines, max(tile.cells.size for tile in tiles)
        )
        announce_download(
            (read for window in windows for read in window.reads.values()), hyperslabs
        )
        return [TileGroup(tiles, windows)]

    def make_chunks(self, read_plan: ReadPlan) -> tuple[list[Window], list[Hyperslab]]:
        segments, grid = read_plan.segments(), read_plan.record.grid
        chunks = chunking.split_into_tiles(_find_longest(segments), grid.shape, grid.size)
        return list(
            chunking.split_into_windows(segments, max(map(chunking.count_tile_cells, chunks)))
        ), chunks

    def make_chunk_tiles(
        self, read_plan: ReadPlan, pipeline: Pipeline, chunk: Hyperslab
    ) -> list[Tile]:
        cells = chunking.list_tile_cells(chunk, read_plan.record.grid.shape)
        values_per_sample = _count_values_per_sample(read_plan, [pipeline])
        return [
            make_tile(
                read_plan, cells, chunk, values_per_sample, make_gap_finders(read_plan, [pipeline])
            )
        ]

    def compute_batches(
        self, pipelines: Sequence[Pipeline], tile: Tile, window: Any, dropped: Counter[str]
    ) -> Iterator[tuple[int, Batch]]:
        blocks = window.read(tile.hyperslab)
        long_gaps = {
            name: finder.find_long_gaps(window, blocks, tile.hyperslab)
            for name, finder in tile.gap_finders.items()
        }
        for rows, cells in _split_into_batches(window, tile.cells.size, tile.values_per_sample):
            values = window.decode(blocks, rows, cells)
            part = window.select_times(rows)
            weight = part.weight
            if weight.shape[1] > 1:  # Each site has weights of its own.
                weight = weight[:, tile.hyperslab[-1]][:, cells]
            part = replace(part, weights=tile.exclude_times(weight, part.times, cells))
            for number, pipeline in enumerate(pipelines):
                long_gap = long_gaps.get(pipeline.inputs[0])
                if long_gap is not None:
                    long_gap = long_gap[rows, cells]
                for batch in pipeline.compute_native_batches(values, long_gap, part, cells):
                    yield number, batch
        dropped.update(count_impossible_values(blocks))
