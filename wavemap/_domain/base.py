"""The interface between the engine and the cells of a result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from .._compiled import Array
from .._geography.grid import Grid
from .._plugins.data import Batch
from .._records import chunking
from .._records.file_variable import Hyperslab
from .._records.gaps import Gaps
from .._records.long_gaps import GapFinder
from .._records.masking import FROZEN, MIN_ICE_DURATION
from .._records.read_plan import ReadPlan, Window
from .._records.record import Record

if TYPE_CHECKING:
    from .pipeline import Pipeline


class Budget(NamedTuple):
    """The limits on the size of a tile."""

    cells: int
    """The most cells whose metric states fit in one thread's memory."""
    cells_to_keep_chunk: int
    """The most cells that a tile may have if it would otherwise split a chunk of the file."""
    tiles: int
    """The number of tiles that would keep all threads busy."""


@dataclass(frozen=True)
class Tile:
    """Some cells of the result that are computed together, and the input that they read."""

    cells: Array
    """Flat indices in the result's grid."""
    hyperslab: Hyperslab
    """The cells of the input that are read."""
    values_per_sample: int
    """The most values that one time of one cell turns into, such as the bins of a spectrum."""
    input_shape: tuple[int, ...]
    """The shape of the input's grid."""
    gap_finders: Mapping[str, GapFinder]
    """One for each quantity whose long gaps count as ice."""
    excluded: Gaps | None = None
    """The times that are left out of each cell, as in a comparison at common times."""
    times: Array | None = None
    """The times that `excluded` counts along."""
    counts_dropped_values: bool = True
    """False if another tile reads the same input, and so counts its impossible values."""

    def exclude_times(self, weight: Array, times: Array | None, cells: slice) -> Array:
        """Return the weights of some of the tile's cells, with zero at their excluded times."""
        if self.excluded:
            rows = np.searchsorted(np.asarray(self.times), np.asarray(times))
            weight = weight * ~self.excluded.to_mask(rows, np.arange(cells.start, cells.stop))
        return np.ascontiguousarray(weight)


class LoadedSamples(NamedTuple):
    """Samples that are in memory, and what was learnt while they were read."""

    parts: Sequence[Any]
    """Each has a `length`, and is given to `Domain.compute_batches` as a window is."""
    dropped: Counter[str]
    """The number of impossible values of each quantity."""
    seen: set[str]
    """The settings that plugins looked at."""


@dataclass(frozen=True, eq=False)
class SharedWindow:
    """A window that is read by one task, for all the groups of tiles that list it."""

    length: int
    load: Callable[[], LoadedSamples]


@dataclass(frozen=True)
class TileGroup:
    """Tiles that are given the same windows of time."""

    tiles: Sequence[Tile]
    windows: Sequence[Window | SharedWindow]
    prepare: Callable[..., LoadedSamples] | None = None
    """Gets some consecutive windows, with the shared ones loaded, and gives the tiles' samples."""
    cluster_count: int = 0
    """If it is not 0, `prepare` needs all the windows at once, and gives so many samples."""


class Domain(ABC):
    """How the cells of a result get their sea states from the cells of the input.

    A native domain is the input's own cells. A nested domain is the grid of a transform, forced by
    some of the input's cells. A domain holds no data, so its methods take the record.
    """

    is_nested: ClassVar[bool]

    @abstractmethod
    def get_grid(self, record: Record) -> Grid:
        """Return the grid of the result."""

    @abstractmethod
    def get_mask(self, record: Record) -> Array | None:
        """Return whether each cell of the result is wanted, or None if all are."""

    @property
    @abstractmethod
    def method_cells(self) -> Array | slice:
        """The cells of the input that the method runs on."""

    @abstractmethod
    def take_from_input(self, values: Array) -> Array:
        """Return a row for each cell of the result, given one for each cell of the input."""

    @abstractmethod
    def subset(self, cells: Array) -> tuple[Domain, Array]:
        """Return the domain of some cells, and which of the method's cells it still needs."""

    @abstractmethod
    def restrict(self, wanted: Array) -> Domain:
        """Return a domain on the same grid that may skip the cells which are not wanted."""

    @abstractmethod
    def make_tiles(
        self, read_plan: ReadPlan, pipelines: Sequence[Pipeline], budget: Budget
    ) -> list[TileGroup]:
        """Divide one pass over the record into tiles and windows."""

    @abstractmethod
    def make_chunks(self, read_plan: ReadPlan) -> tuple[list[Window], list[Hyperslab]]:
        """Divide the times, and the result's grid, into the chunks of a lazy array."""

    @abstractmethod
    def make_chunk_tiles(
        self, read_plan: ReadPlan, pipeline: Pipeline, chunk: Hyperslab
    ) -> list[Tile]:
        """Return the tiles that compute one rectangular part of the result's grid."""

    @abstractmethod
    def compute_batches(
        self, pipelines: Sequence[Pipeline], tile: Tile, window: Any, dropped: Counter[str]
    ) -> Iterator[tuple[int, Batch]]:
        """Read a window, run the methods and transforms, and yield each pipeline's batches.

        The pipelines, and this domain, are already cut to the tile's cells. Each batch comes with
        the index of its pipeline. Impossible values are counted in `dropped`.
        """


def make_gap_finders(read_plan: ReadPlan, pipelines: Sequence[Pipeline]) -> dict[str, GapFinder]:
    """Return a finder for each quantity whose long gaps a pipeline counts as ice."""
    if FROZEN in read_plan.conversions:  # The record already says where it is frozen.
        return {}
    names = {pipeline.inputs[0] for pipeline in pipelines if pipeline.masking.long_gaps_are_ice}
    return {name: GapFinder.from_read_plan(read_plan, name, MIN_ICE_DURATION) for name in names}


def make_tile(
    read_plan: ReadPlan,
    cells: Array,
    hyperslab: Hyperslab,
    values_per_sample: int,
    gap_finders: Mapping[str, GapFinder],
) -> Tile:
    """Return a tile that leaves out the times which the read plan excludes from its cells."""
    tile = Tile(cells, hyperslab, values_per_sample, read_plan.record.grid.shape, gap_finders)
    if not read_plan.excluded:
        return tile
    return replace(tile, excluded=read_plan.excluded.select_cells(cells), times=read_plan.times)


def make_windows(
    read_plan: ReadPlan, segments: Sequence[Window], pipelines: Sequence[Pipeline], cells_read: int
) -> list[Window]:
    """Divide the times into windows, which are in time order if any metric needs that."""
    windows = list(chunking.split_into_windows(segments, cells_read))
    needs_order = any(metric.ordered for pipeline in pipelines for metric in pipeline.metrics)
    if needs_order and read_plan.times is not None:
        return chunking.order_by_time(windows, read_plan.times)
    return windows


def split_evenly(start: int, stop: int, longest: int) -> list[slice]:
    """Split a range into the fewest slices of up to `longest`, all of about the same length.

    A short last slice would cost as many Python calls as a full one.
    """
    count = -(-(stop - start) // max(longest, 1))
    cuts = [stop - (stop - start) * number // count for number in range(count, -1, -1)]
    return [slice(cuts[number], cuts[number + 1]) for number in range(count)]
