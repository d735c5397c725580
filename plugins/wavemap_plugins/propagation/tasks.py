"""List the solves of a grid that is forced at its edges, as Dask tasks that use the cache."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wavemap import Array, Cells, Context, physics

from . import boundary, cache, solver
from .basis import FREQUENCIES, HEIGHTS, PERIODS, choose_sector_spreading
from .cost import log_cost
from .grid import ComputationalGrid

# No sea breaks in a depth of this many times Hs, even if refraction raises it by half.
NO_BREAKING_DEPTH_OVER_HS = 5
# In a depth of this many wavelengths, the seabed changes a wave by under a millionth.
_DEEP_WATER_WAVELENGTHS = 1.5

# The memory for each cell of each solution.
_BYTES_PER_STORED_CELL = 85

_Solver = Callable[..., Array]


def _make_key(function: _Solver, grid: ComputationalGrid, *arguments: Any) -> str:
    return cache.make_key(grid.digest, function.__name__, *arguments)


def _load_or_solve(key: str, function: _Solver, *arguments: Any) -> Array:
    with np.errstate(all="ignore"):
        return cache.load_or_compute(key, partial(function, *arguments))


def _solve_with_unbroken(
    function: _Solver, grid: ComputationalGrid, period: float, *arguments: Any
) -> Array:
    """Get the unbroken solution in this task, and pass it to `function` as its last argument."""
    key = _make_key(solver.solve_unbroken, grid, period)
    unbroken = _load_or_solve(key, solver.solve_unbroken, grid, period)
    return function(grid, period, *arguments, unbroken)


def take_rows(values: Array, rows: Array) -> Array:
    """Return `values[rows]`, copied as bytes. NumPy copies a structured array field by field."""
    as_bytes = values.view(np.uint8).reshape(len(values), values[:1].nbytes)
    selected = np.asarray(as_bytes.take(rows, axis=0)).view(values.dtype)
    return selected.reshape(rows.size, *values.shape[1:])


@dataclass(frozen=True)
class _LazyRows:
    """Stands for `values[rows]`, but copies only the rows that are asked for."""

    values: Array
    rows: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows.size, *self.values.shape[1:]

    def __getitem__(self, cells: Array | slice) -> Array:
        return take_rows(self.values, self.rows[cells])


def delay(value: Any) -> Any:
    from dask.delayed import delayed

    return delayed(value, traverse=False)


class _TaskGraph:
    """The solves on one grid. A solve that is asked for twice gets one task."""

    def __init__(self, grid: ComputationalGrid, chosen_rows: Array) -> None:
        self.grid = grid
        # The index among the wet cells of each cell that the user chose.
        self.chosen_rows = chosen_rows
        self.tasks_by_key: dict[str, Any] = {}
        self._delayed_grid = delay(grid)
        self._delayed_rows = delay(chosen_rows)

    def _add_task(self, key: str, function: _Solver, *arguments: Any) -> Any:
        if key not in self.tasks_by_key:
            task = delay(partial(_load_or_solve, key, function))
            self.tasks_by_key[key] = task(self._delayed_grid, *arguments)
        return self.tasks_by_key[key]

    def add_solve(self, function: _Solver, *arguments: Any) -> Any:
        """Return the task for `function(grid, *arguments)`."""
        return self._add_task(_make_key(function, self.grid, *arguments), function, *arguments)

    def add_solve_after_unbroken(self, function: _Solver, period: float, *arguments: Any) -> Any:
        """Return the task for `function(grid, period, *arguments, unbroken_solution)`."""
        key = _make_key(function, self.grid, period, *arguments)
        if cache.contains(key):
            # The unbroken solution is then read only if the cached file proves damaged.
            return self._add_task(key, partial(_solve_with_unbroken, function), period, *arguments)
        unbroken = self.add_solve(solver.solve_unbroken, period)
        return self._add_task(key, function, period, *arguments, unbroken)

    def select_chosen_cells(self, task: Any) -> Any:
        """Return a task for the rows of a solution that belong to the chosen cells."""
        return delay(_LazyRows)(task, self._delayed_rows)


def merge_deep_frequencies(frequencies: Array, min_depth: float) -> list[float]:
    """Replace the frequencies that do not feel the seabed by the lowest of them."""
    deep_frequency = np.sqrt(_DEEP_WATER_WAVELENGTHS * physics.GRAVITY / (2 * np.pi * min_depth))
    lowest_deep_frequency = frequencies[deep_frequency <= frequencies].min(initial=np.inf)
    return list(np.minimum(frequencies, lowest_deep_frequency).tolist())


def _add_transfer_tasks(graph: _TaskGraph, min_depth: float) -> dict[str, Any]:
    """Add a solve for each basis frequency. All those that do not feel the seabed share one."""
    frequencies = merge_deep_frequencies(FREQUENCIES, min_depth)
    by_frequency = {
        frequency: graph.select_chosen_cells(graph.add_solve(solver.solve_transfer, frequency))
        for frequency in frequencies
    }
    return {f"transfer {n}": by_frequency[frequency] for n, frequency in enumerate(frequencies)}


def _add_reference_sea_tasks(graph: _TaskGraph, min_depth: float) -> dict[str, Any]:
    """Add the solves for breaking and for a shallow boundary, where the depths call for them."""
    min_boundary_depth = graph.grid.cut_depths.min()
    tasks = {}
    for n, period in enumerate(PERIODS.tolist()):
        if min_boundary_depth < solver.compute_min_boundary_depth(period):
            task = graph.add_solve_after_unbroken(solver.compute_shallow_fraction, period)
            tasks[f"shallow {n}"] = graph.select_chosen_cells(task)
        for pair, heights in enumerate(HEIGHTS.reshape(-1, 2).tolist()):
            if min_depth < NO_BREAKING_DEPTH_OVER_HS * heights[1]:
                task = graph.add_solve_after_unbroken(solver.solve_breaking, period, heights)
                tasks[f"breaking {n} {pair}"] = graph.select_chosen_cells(task)
    return tasks


def _add_share_tasks(graph: _TaskGraph, boundary_points: Cells, spreading: float) -> dict[str, Any]:
    """Add the solves that give each boundary point's share of the waves, two points at a time."""
    point_count = boundary_points.lat.size
    if point_count == 1:
        return {}
    weights = boundary.compute_boundary_weights(graph.grid, boundary_points)
    weights = np.pad(weights, ((0, 0), (0, point_count % 2)))
    contributions = [
        graph.add_solve(solver.solve_contributions, pair_of_weights, spreading)
        for pair_of_weights in np.hsplit(weights, math.ceil(point_count / 2))
    ]
    shares = delay(solver.compute_point_shares)(point_count, *contributions)
    return {"shares": graph.select_chosen_cells(shares)}


def _log_cost(graph: _TaskGraph) -> None:
    """Tell the user how much time and memory the run will take."""
    is_wet = graph.grid.is_wet
    wet_count = int(np.count_nonzero(is_wet))
    uncached_count = sum(not cache.contains(key) for key in graph.tasks_by_key)
    stored_bytes = _BYTES_PER_STORED_CELL * len(graph.tasks_by_key) * graph.chosen_rows.size
    log_cost(
        f"The propagation model has {is_wet.size:,} cells, of which {wet_count:,} are sea.",
        cell_solves=wet_count * uncached_count,
        largest_solve=wet_count,
        stored_bytes=stored_bytes,
        result_cells=graph.chosen_rows.size,
    )


def prepare_whole_grid(cells: Cells, context: Context) -> dict[str, Any]:
    """Return what the transform finds in `context.prepared`, with a row for each chosen cell.

    - `transfer N`: the response to basis frequency N.
    - `breaking N P`: the loss by breaking, for period N and pair P of heights, if any can break.
    - `shallow N`: the fraction that entered over a shallow boundary, for period N, if there is one.
    - `shares`: each boundary point's share of the waves, if there are several points.
    """
    assert cells.grid is not None
    assert cells.source is not None
    min_depth = float(cells.grid.min())
    friction = context.options["friction"] if min_depth < np.inf else 0.0
    grid = ComputationalGrid.from_depths(cells.grid, friction)
    graph = _TaskGraph(grid, grid.wet_index.ravel()[cells.index])
    prepared = _add_reference_sea_tasks(graph, min_depth)
    prepared |= _add_share_tasks(graph, cells.source, choose_sector_spreading(context))
    # The high frequencies are the quickest solves. They go last, to keep all threads busy.
    prepared |= _add_transfer_tasks(graph, min_depth)
    _log_cost(graph)
    return prepared
