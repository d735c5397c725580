"""Plan how one pass reads the boundary points of a nested domain.

Neighbouring subdomains share their reading: each window of the input is read once for all of them,
and only their boundary points are kept. A long coast is read in several such batches, so that the
memory does not grow with it. If even one subdomain's record is too large to keep, as may happen
with spectra, each of its tasks reads the input itself.

Here a tile is the engine's group of cells for one task, and a window is a span of times.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compiled import Array
from .._records import chunking
from .._records.download import announce_download
from .._records.file_variable import Hyperslab
from .._records.masking import count_impossible_values
from .._records.read_plan import ReadPlan, Window
from .base import (
    LoadedSamples,
    SharedWindow,
    Tile,
    TileGroup,
    make_gap_finders,
    make_tile,
    make_windows,
)
from .boundary_samples import BoundarySamples, read_boundary_samples
from .clustering import cluster_climate, cluster_record
from .cost import announce_uneven_gaps

if TYPE_CHECKING:
    from .pipeline import Pipeline

# The most memory for the records of the boundary points that are read together.
SHARED_BYTES = 256 * 2**20
# One subdomain may exceed that by this factor, rather than be read again for each of its tiles.
_MAX_OVERRUN = 4
# Each value is kept in single precision. A method's output is rarely larger than its input.
_BYTES_PER_VALUE = 4
# A sea state of a climate has a height, a period, a direction and a weight, in double precision.
_BYTES_PER_CLIMATE_STATE = 32


def find_hyperslab(cells: Array, shape: tuple[int, ...]) -> Hyperslab:
    """Return the smallest part of a grid that holds some cells, given by their flat indices."""
    indices = np.unravel_index(cells, shape)
    return tuple(slice(int(index.min()), int(index.max()) + 1) for index in indices)


def load_window(pipeline: Pipeline, tile: Tile, window: Window) -> LoadedSamples:
    """Read one window, and return the method's sea states at the pipeline's boundary points."""
    seen: set[str] = set()
    blocks = window.read(tile.hyperslab)
    with np.errstate(all="ignore"):
        parts = list(read_boundary_samples(pipeline.track_usage(seen), tile, window, blocks))
    return LoadedSamples(parts, count_impossible_values(blocks), seen)


def _select_points(
    points: Array, has_point_weights: bool, *windows: LoadedSamples
) -> LoadedSamples:
    """Return one subdomain's columns of the samples that were read for several."""
    parts = []
    for samples in (part for window in windows for part in window.parts):
        selected = samples.select_points(points)
        if has_point_weights and samples.weight.shape[1] > 1:
            selected = replace(selected, weight=samples.weight[:, points])
        parts.append(selected)
    return LoadedSamples(parts, Counter(), set())


def load_all_points(read_plan: ReadPlan, pipeline: Pipeline, window: Window) -> LoadedSamples:
    """Read one window for all the boundary points of a pipeline's domain."""
    hyperslab = find_hyperslab(pipeline.nested_domain.boundary_points, read_plan.record.grid.shape)
    gap_finders = make_gap_finders(read_plan, [pipeline])
    tile = make_tile(read_plan, np.zeros(1, int), hyperslab, 1, gap_finders)
    return load_window(pipeline, tile, window)


def select_tile_samples(pipeline: Pipeline, tile: Tile, loaded: LoadedSamples) -> Sequence[Any]:
    """Return the samples that one tile needs, out of those from `load_all_points`."""
    domain = pipeline.nested_domain
    points = domain.boundaries[domain.subdomain_index[tile.cells[0]]].points
    return _select_points(points, domain.weight_columns is None, loaded).parts


def _cluster_loaded(
    pipeline: Pipeline, cell_count: int, points: Array, *windows: LoadedSamples
) -> LoadedSamples:
    """Return the clusters of one subdomain, or all its samples if they cannot be clustered."""
    selected = _select_points(points, True, *windows)
    [boundary] = pipeline.nested_domain.boundaries
    count = pipeline.cluster_count
    with np.errstate(all="ignore"):
        if pipeline.from_climate:
            parts = [cluster_climate(part, boundary.key_points, count) for part in selected.parts]
            return selected._replace(parts=parts)
        clusters = cluster_record(lambda: selected.parts, points.size, boundary.key_points, count)
    if clusters is None:
        announce_uneven_gaps(pipeline, sum(part.length for part in selected.parts), cell_count)
        return selected
    return selected._replace(parts=[clusters])


def _cluster_unread(
    pipeline: Pipeline, cell_count: int, tile: Tile, *windows: Window
) -> LoadedSamples:
    """Cluster a record that does not fit in memory, by reading it twice."""
    dropped, seen = Counter[str](), set[str]()

    def read() -> Iterator[BoundarySamples]:
        dropped.clear()
        for window in windows:
            loaded = load_window(pipeline, tile, window)
            dropped.update(loaded.dropped)
            seen.update(loaded.seen)
            yield from loaded.parts

    [boundary] = pipeline.nested_domain.boundaries
    with np.errstate(all="ignore"):
        clusters = cluster_record(
            read, boundary.points.size, boundary.key_points, pipeline.cluster_count
        )
    if clusters is None:
        announce_uneven_gaps(pipeline, sum(window.length for window in windows), cell_count)
    return LoadedSamples(windows if clusters is None else [clusters], dropped, seen)


def _measure_point_bytes(read_plan: ReadPlan, pipeline: Pipeline) -> int:
    """Return the memory that the whole record of one boundary point takes."""
    if read_plan.times is None:
        return _BYTES_PER_CLIMATE_STATE * pipeline.states_per_sample
    shapes = (read_plan.inner_shapes.get(name, ()) for name in read_plan.conversions)
    return _BYTES_PER_VALUE * read_plan.times.size * sum(map(math.prod, shapes))


def _batch_subdomains(points_by_subdomain: Sequence[Array], most_points: float) -> list[list[int]]:
    """Put consecutive subdomains together while they have few enough points in all."""
    batches: list[list[int]] = []
    batch_points: set[int] = set()
    for index, points in enumerate(points_by_subdomain):
        batch_points.update(points.tolist())
        if not batches or len(batch_points) > most_points:
            batches.append([])
            batch_points = set(points.tolist())
        batches[-1].append(index)
    return batches


def _plan_batch(
    read_plan: ReadPlan,
    pipeline: Pipeline,
    cells_by_tile: Sequence[Sequence[Array]],
    is_clustered: bool,
) -> list[TileGroup]:
    """Return a group of tiles for each of the subdomains that are read together."""
    first_cells = np.array([parts[0][0] for parts in cells_by_tile])
    # Reading runs only the method, so it needs nothing that the later stages prepared.
    reader = replace(pipeline, prepared=(), known={}).subset(first_cells)
    domain = reader.nested_domain
    hyperslab = find_hyperslab(domain.boundary_points, read_plan.record.grid.shape)
    windows = make_windows(
        read_plan, read_plan.segments(), [pipeline], chunking.count_tile_cells(hyperslab)
    )
    make_subdomain_tile = partial(
        make_tile,
        read_plan,
        hyperslab=hyperslab,
        values_per_sample=pipeline.states_per_sample,
        gap_finders=make_gap_finders(read_plan, [pipeline]),
    )
    reading_tile = make_subdomain_tile(first_cells)
    batch_bytes = domain.boundary_points.size * _measure_point_bytes(read_plan, pipeline)
    is_shared = pipeline.from_climate or batch_bytes <= _MAX_OVERRUN * SHARED_BYTES
    readings = 1 if is_shared else 2 if is_clustered else len(cells_by_tile[0])
    announce_download(
        (read for window in windows for read in window.reads.values()), [hyperslab] * readings
    )
    shared = [
        SharedWindow(window.length, partial(load_window, reader, reading_tile, window))
        for window in windows
    ]

    groups = []
    for number, parts in enumerate(cells_by_tile):
        # If each tile reads the record itself, only the first counts its impossible values.
        tiles = [
            replace(make_subdomain_tile(cells), counts_dropped_values=not (index or is_clustered))
            for index, cells in enumerate(parts)
        ]
        points = domain.boundaries[domain.subdomain_index[number]].points
        clustering = reader.subset(np.array([number])), sum(cells.size for cells in parts)
        if is_shared and is_clustered:
            prepare = partial(_cluster_loaded, *clustering, points)
            groups.append(TileGroup(tiles, shared, prepare, pipeline.cluster_count))
        elif is_shared:
            prepare = partial(_select_points, points, domain.weight_columns is None)
            groups.append(TileGroup(tiles, shared, prepare))
        elif is_clustered:
            prepare = partial(_cluster_unread, *clustering, reading_tile)
            groups.append(TileGroup(tiles, windows, prepare, pipeline.cluster_count))
        else:
            groups.append(TileGroup(tiles, windows))
    return groups


def plan_boundary_reading(
    read_plan: ReadPlan, pipeline: Pipeline, cells_by_tile: Sequence[Sequence[Array]]
) -> list[TileGroup]:
    """Return a group for each subdomain, given the cells of each of its tiles."""
    domain = pipeline.nested_domain
    # A cluster stands for the same times in every cell, so no cell may have times of its own.
    has_own_times = bool(read_plan.excluded) or domain.weight_columns is not None
    if pipeline.cluster_count and has_own_times and read_plan.times is not None:
        announce_uneven_gaps(pipeline, read_plan.times.size)
    is_clustered = bool(pipeline.cluster_count) and not has_own_times

    points = [
        domain.boundaries[domain.subdomain_index[parts[0][0]]].points for parts in cells_by_tile
    ]
    groups = []
    for batch in _batch_subdomains(
        points, SHARED_BYTES / _measure_point_bytes(read_plan, pipeline)
    ):
        batch_cells = [cells_by_tile[index] for index in batch]
        groups += _plan_batch(read_plan, pipeline, batch_cells, is_clustered)
    return groups
