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
from .._plugins.cells import Subdomain
from .._plugins.data import Batch
from .._records import chunking
from .._records.file_variable import Hyperslab
from .._records.masking import count_impossible_values
from .._records.read_plan import ReadPlan, Window
from .._records.record import Record
from .base import Budget, Domain, Tile, TileGroup, make_gap_finders, make_tile
from .boundary_reading import find_hyperslab, plan_boundary_reading
from .boundary_samples import read_boundary_samples
from .downscaling import downscale

if TYPE_CHECKING:
    from .pipeline import Pipeline

# The fewest and most cells in a tile. Each tile has a fixed cost and copies its part of what the
# transform prepared, so small tiles waste time and large ones waste memory.
TILE_CELLS = (256, 8192)
# The size of a chunk of a lazy series. A year at three hours then takes 24 MB for each variable.
CHUNK_SIDE, CHUNK_TIMES = 32, 2928


class Boundary(NamedTuple):
    """The points that force one subdomain, as ascending indices in `boundary_points`."""

    points: Array
    key_points: Array
    """Those of them by whose sea states the record is clustered."""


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
    subdomain_index: Array
    """For each cell, an index in `boundaries`."""
    boundaries: Sequence[Boundary]
    subdomains: Sequence[Subdomain] | None = None
    """The subdomains as the transform gave them, if it did. A subset has none."""
    bathymetry: xr.DataArray | None = None
    """The whole grid that the transform gave, before a region was chosen. A subset has none."""
    bathymetry_index: Array | None = None
    """The flat index of each cell in `bathymetry`."""
    weight_columns: Array | None = None
    """For each cell, its column of the read plan's weights, if those are not by boundary point."""
    has_several_points: bool = True
    """Whether the input has several boundary points, even if these cells need only one of them."""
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
        used, subdomain_index = np.unique(self.subdomain_index[cells], return_inverse=True)
        boundaries = [self.boundaries[index] for index in used]
        points = np.unique(np.concatenate([boundary.points for boundary in boundaries]))
        part = NestedDomain(
            grid=Grid("sites", *self.grid.locate_cells(cells)),
            depth=self.depth[cells],
            boundary_points=self.boundary_points[points],
            nearest=np.searchsorted(points, self.nearest[cells]),
            subdomain_index=subdomain_index,
            boundaries=[
                Boundary(*(np.searchsorted(points, indices) for indices in boundary))
                for boundary in boundaries
            ],
            weight_columns=None if self.weight_columns is None else self.weight_columns[cells],
            has_several_points=self.has_several_points,
            points_have_own_times=self.points_have_own_times,
        )
        return part, points

    def restrict(self, wanted: Array) -> NestedDomain:
        return replace(self, depth=np.where(wanted, self.depth, np.nan))

    def _split_sea(self, cells: Array) -> list[Array]:
        """Return the wet cells of each subdomain, with those of one nearest point together."""
        wet = cells[~np.isnan(self.depth[cells])]
        wet = wet[np.lexsort((self.nearest[wet], self.subdomain_index[wet]))]
        starts = np.flatnonzero(np.diff(self.subdomain_index[wet])) + 1
        return np.split(wet, starts) if wet.size else []

    def make_tiles(
        self, read_plan: ReadPlan, pipelines: Sequence[Pipeline], budget: Budget
    ) -> list[TileGroup]:
        [pipeline] = pipelines
        cells = np.arange(self.grid.size)
        if self.subdomains:
            cells = np.concatenate([subdomain.cells for subdomain in self.subdomains])
        # With no sea, one cell is still computed, so that the result has its layers.
        seas = self._split_sea(cells) or [np.zeros(1, int)]
        sea_size = sum(cells.size for cells in seas)
        tile_size = min(np.clip(sea_size // budget.tiles, *TILE_CELLS), budget.cells)
        cells_by_tile = [np.array_split(cells, math.ceil(cells.size / tile_size)) for cells in seas]
        return plan_boundary_reading(read_plan, pipeline, cells_by_tile)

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
        gap_finders = make_gap_finders(read_plan, [pipeline])
        tiles = []
        for cells in self._split_sea(chunking.list_tile_cells(chunk, self.grid.shape)):
            points = self.boundaries[self.subdomain_index[cells[0]]].points
            hyperslab = find_hyperslab(self.boundary_points[points], read_plan.record.grid.shape)
            tiles.append(
                make_tile(read_plan, cells, hyperslab, pipeline.states_per_sample, gap_finders)
            )
        return tiles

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
