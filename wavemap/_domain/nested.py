"""The domain of a transform that gives its result on a grid of its own.

The grid is divided into subdomains. Each is forced by some of the input's cells, which are its
boundary points, and has its own clusters of sea states.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from .._compiled import Array
from .._geography.grid import Grid
from .._plugins.data import Batch
from .._records import chunking
from .._records.download import announce_download
from .._records.file_variable import Hyperslab
from .._records.masking import count_impossible_values
from .._records.read_plan import ReadPlan, Window
from .._records.record import Record
from .base import Budget, Domain, Tile, TileGroup, make_gap_finders, make_tile, make_windows
from .boundary_samples import read_boundary_samples
from .clustering import cluster_input
from .downscaling import downscale

if TYPE_CHECKING:
    from .pipeline import Pipeline

# The fewest and most cells in a tile. Each tile reads all of the input and copies its part of
# what the transform prepared, so small tiles waste time and large ones waste memory.
TILE_CELLS = (256, 8192)
# The size of a chunk of a lazy series. A year at three hours then takes 24 MB for each variable.
CHUNK_SIDE, CHUNK_TIMES = 32, 2928


class Subdomain(NamedTuple):
    """A part of a nested grid, with the boundary points that force it."""

    cells: Array
    """Flat indices in the nested grid, ascending."""
    points: Array
    """Indices in the domain's `boundary_points`, ascending."""


def _span_all_cells(grid: Grid) -> Hyperslab:
    return tuple(slice(0, size) for size in grid.shape)


@dataclass(frozen=True, eq=False)
class NestedDomain(Domain):
    """Each cell has the times, the gaps and the offshore sea of its nearest boundary point."""

    is_nested = True

    grid: Grid
    depth: Array
    """Of each cell, in m. It is NaN on land and outside the region."""
    boundary_points: Array
    """The input's cells that force the grid, as flat indices in its record."""
    nearest: Array
    """For each cell, an index in `boundary_points`. That point belongs to the cell's subdomain."""
    subdomains: Sequence[Subdomain]
    bathymetry: xr.DataArray | None = None
    """The whole grid that the transform gave, before a region was chosen. A subset has none."""
    bathymetry_index: Array | None = None
    """The flat index of each cell in `bathymetry`."""
    weight_columns: Array | None = None
    """For each cell, its column of the read plan's weights, if those are not by boundary point."""
    points_have_own_times: bool = False
    """Whether the boundary points are sites that are mixed, each with its own time axis."""

    def get_grid(self, record: Record) -> Grid:
        return self.grid

    def get_mask(self, record: Record) -> Array:
        return np.asarray(~np.isnan(self.depth))

    @property
    def method_cells(self) -> Array:
        return self.boundary_points

    def take_from_input(self, values: Array) -> Array:
        return np.asarray(values[self.boundary_points[self.nearest]])

    def subset(self, cells: Array) -> tuple[NestedDomain, Array]:
        subdomains = []
        for subdomain in self.subdomains:
            inside = np.flatnonzero(self._find_in_subdomain(subdomain, cells))
            if inside.size:
                subdomains.append(Subdomain(inside, subdomain.points))
        points = np.unique(np.concatenate([subdomain.points for subdomain in subdomains]))
        lat, lon = self.grid.points()
        part = NestedDomain(
            grid=Grid("sites", lat[cells], lon[cells]),
            depth=self.depth[cells],
            boundary_points=self.boundary_points[points],
            nearest=np.searchsorted(points, self.nearest[cells]),
            subdomains=[
                Subdomain(subdomain.cells, np.searchsorted(points, subdomain.points))
                for subdomain in subdomains
            ],
            weight_columns=None if self.weight_columns is None else self.weight_columns[cells],
            points_have_own_times=self.points_have_own_times,
        )
        return part, points

    def restrict(self, wanted: Array) -> NestedDomain:
        return replace(self, depth=np.where(wanted, self.depth, np.nan))

    @staticmethod
    def _find_in_subdomain(subdomain: Subdomain, cells: Array) -> Array:
        places = np.minimum(np.searchsorted(subdomain.cells, cells), subdomain.cells.size - 1)
        return np.asarray(subdomain.cells[places] == cells)

    def _select_sea(self, cells: Array) -> Array:
        """Return the wet cells, ordered so that those with one boundary point are together."""
        wet = cells[~np.isnan(self.depth[cells])]
        return np.asarray(wet[np.argsort(self.nearest[wet], kind="stable")])

    def make_tiles(
        self, read_plan: ReadPlan, pipelines: Sequence[Pipeline], budget: Budget
    ) -> list[TileGroup]:
        [pipeline] = pipelines
        seas = [self._select_sea(subdomain.cells) for subdomain in self.subdomains]
        # With no sea, one cell is still computed, so that the result has its layers.
        seas = [cells for cells in seas if cells.size] or [np.zeros(1, int)]
        sea_size = sum(cells.size for cells in seas)
        tile_size = min(np.clip(sea_size // budget.tiles, *TILE_CELLS), budget.cells)
        cells_by_tile = [np.array_split(cells, math.ceil(cells.size / tile_size)) for cells in seas]

        everywhere = _span_all_cells(read_plan.record.grid)
        gap_finders = make_gap_finders(read_plan, pipelines)
        windows = make_windows(
            read_plan, read_plan.segments(), pipelines, read_plan.record.grid.size
        )
        # A cluster stands for the same times in every cell, so no cell may have times of its own.
        is_clustered = (
            pipeline.cluster_count and not read_plan.excluded and self.weight_columns is None
        )
        readings = len(seas) if is_clustered else sum(map(len, cells_by_tile))
        announce_download(
            (read for part in windows for read in part.reads.values()), [everywhere] * readings
        )

        groups: list[TileGroup] = []
        for parts in cells_by_tile:
            tiles = [
                make_tile(read_plan, cells, everywhere, pipeline.states_per_sample, gap_finders)
                for cells in parts
            ]
            group = TileGroup(tiles, windows)
            if is_clustered:
                group = cluster_input(read_plan, pipeline.subset(parts[0][:1]), group)
            groups.append(group)
        return _count_dropped_values_once(groups)

    def make_chunks(self, read_plan: ReadPlan) -> tuple[list[Window], list[Hyperslab]]:
        spans = []
        for size in self.grid.shape:
            starts = range(0, size, CHUNK_SIDE)
            spans.append([slice(start, min(start + CHUNK_SIDE, size)) for start in starts])
        windows = [
            window.select_times(slice(start, start + CHUNK_TIMES))
            for window in chunking.split_into_windows(
                read_plan.segments(), read_plan.record.grid.size
            )
            for start in range(0, window.length, CHUNK_TIMES)
        ]
        return windows, list(itertools.product(*spans))

    def make_chunk_tiles(
        self, read_plan: ReadPlan, pipeline: Pipeline, chunk: Hyperslab
    ) -> list[Tile]:
        sea = self._select_sea(chunking.list_tile_cells(chunk, self.grid.shape))
        everywhere = _span_all_cells(read_plan.record.grid)
        gap_finders = make_gap_finders(read_plan, [pipeline])
        parts = [sea[self._find_in_subdomain(subdomain, sea)] for subdomain in self.subdomains]
        return [
            make_tile(read_plan, cells, everywhere, pipeline.states_per_sample, gap_finders)
            for cells in parts
            if cells.size
        ]

    def compute_batches(
        self, pipelines: Sequence[Pipeline], tile: Tile, window: Any, dropped: Counter[str]
    ) -> Iterator[tuple[int, Batch]]:
        [pipeline] = pipelines
        parts = [window]
        if isinstance(window, Window):
            blocks = window.read(tile.hyperslab)
            parts = list(read_boundary_samples(pipeline, tile, window, blocks))
            dropped.update(count_impossible_values(blocks))
        for samples in parts:
            for batch in downscale(pipeline, tile, samples):
                yield 0, batch


def _count_dropped_values_once(groups: Sequence[TileGroup]) -> list[TileGroup]:
    """Let only the first tile count impossible values, as all tiles read the same input."""
    first_tile, adjusted = groups[0].tiles[0], []
    for group in groups:
        tiles = [replace(tile, counts_dropped_values=tile is first_tile) for tile in group.tiles]
        dropped = group.dropped if group is groups[0] else Counter[str]()
        adjusted.append(replace(group, tiles=tiles, dropped=dropped))
    return adjusted
