"""List all the solves that a grid needs, as Dask tasks that read and fill the cache."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wavemap import Array, Cells, Context, physics

from . import boundary, cache, solver
from .basis import FREQUENCIES, HEIGHTS, PERIODS
from .grid import ComputationalGrid

# No sea breaks in a depth of this many times Hs, even if refraction raises it by half.
_NO_BREAKING_DEPTH_OVER_HS = 5
# In a depth of this many wavelengths, the seabed changes a wave by under a millionth.
_DEEP_WATER_WAVELENGTHS = 1.5

# The processor time for one solve of one wet cell, from docs/performance.md.
_SECONDS_PER_CELL = 6e-6
# The memory for each cell of each solution, for each wet cell on each thread, and for all else.
_BYTES_PER_STORED_CELL = 85
_BYTES_PER_SOLVING_CELL = 1700
_BASE_BYTES = 350e6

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


@dataclass(frozen=True)
class _LazyRows:
    """Stands for `values[rows]`, but copies only the rows that are asked for."""

    values: Array
    rows: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows.size, *self.values.shape[1:]

    def __getitem__(self, cells: Array | slice) -> Array:
        rows = self.rows[cells]
        # The rows are copied as bytes, since NumPy copies a structured array one field at a time.
        as_bytes = self.values.view(np.uint8).reshape(len(self.values), -1)
        selected = as_bytes.take(rows, axis=0).view(self.values.dtype)
        return selected.reshape(rows.size, *self.values.shape[1:])


def _delay(value: Any) -> Any:
    from dask.delayed import delayed

    return delayed(value, traverse=False)


class _TaskGraph:
    """The solves on one grid. A solve that is asked for twice gets one task."""

    def __init__(self, grid: ComputationalGrid, chosen_rows: Array) -> None:
        self.grid = grid
        # The index among the wet cells of each cell that the user chose.
        self.chosen_rows = chosen_rows
        self.tasks_by_key: dict[str, Any] = {}
        self._delayed_grid = _delay(grid)
        self._delayed_rows = _delay(chosen_rows)

    def _add_task(self, key: str, function: _Solver, *arguments: Any) -> Any:
        if key not in self.tasks_by_key:
            task = _delay(partial(_load_or_solve, key, function))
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
        return _delay(_LazyRows)(task, self._delayed_rows)


def _add_transfer_tasks(graph: _TaskGraph, min_depth: float) -> dict[str, Any]:
    """Add a solve for each basis frequency. All those that do not feel the seabed share one."""
    deep_frequency = np.sqrt(_DEEP_WATER_WAVELENGTHS * physics.GRAVITY / (2 * np.pi * min_depth))
    lowest_deep_frequency = FREQUENCIES[deep_frequency <= FREQUENCIES].min(initial=np.inf)
    frequencies = np.minimum(FREQUENCIES, lowest_deep_frequency).tolist()
    by_frequency = {
        frequency: graph.select_chosen_cells(graph.add_solve(solver.solve_transfer, frequency))
        for frequency in frequencies
    }
    return {f"transfer {n}": by_frequency[frequency] for n, frequency in enumerate(frequencies)}


def _add_reference_sea_tasks(graph: _TaskGraph, min_depth: float) -> dict[str, Any]:
    """Add the solves for breaking and for a shallow boundary, where the depths call for them."""
    min_boundary_depth = graph.grid.depth[graph.grid.boundary_cells].min()
    tasks = {}
    for n, period in enumerate(PERIODS.tolist()):
        if min_boundary_depth < solver.compute_min_boundary_depth(period):
            task = graph.add_solve_after_unbroken(solver.compute_shallow_fraction, period)
            tasks[f"shallow {n}"] = graph.select_chosen_cells(task)
        for pair, heights in enumerate(HEIGHTS.reshape(-1, 2).tolist()):
            if min_depth < _NO_BREAKING_DEPTH_OVER_HS * heights[1]:
                task = graph.add_solve_after_unbroken(solver.solve_breaking, period, heights)
                tasks[f"breaking {n} {pair}"] = graph.select_chosen_cells(task)
    return tasks


def _add_share_tasks(graph: _TaskGraph, boundary_points: Cells) -> dict[str, Any]:
    """Add the solves that give each boundary point's share of the waves, two points at a time."""
    point_count = boundary_points.lat.size
    if point_count == 1:
        return {}
    weights = boundary.compute_boundary_weights(graph.grid, boundary_points)
    weights = np.pad(weights, ((0, 0), (0, point_count % 2)))
    contributions = [
        graph.add_solve(solver.solve_contributions, pair_of_weights)
        for pair_of_weights in np.hsplit(weights, math.ceil(point_count / 2))
    ]
    shares = _delay(solver.compute_point_shares)(point_count, *contributions)
    return {"shares": graph.select_chosen_cells(shares)}


def _log_cost(graph: _TaskGraph) -> None:
    """Tell the user how much time and memory the run will take."""
    is_wet = graph.grid.is_wet
    wet_count = np.count_nonzero(is_wet)
    uncached_count = sum(not cache.contains(key) for key in graph.tasks_by_key)
    stored_bytes = _BYTES_PER_STORED_CELL * len(graph.tasks_by_key) * graph.chosen_rows.size
    gigabytes = (_BASE_BYTES + stored_bytes) / 1e9
    if uncached_count:
        seconds = _SECONDS_PER_CELL * wet_count * uncached_count
        rounded_seconds = max(float(f"{seconds:.1g}"), 1)
        thread_gigabytes = _BYTES_PER_SOLVING_CELL * wet_count / 1e9
        cost = (
            f"Solving it will take about {rounded_seconds:,.0f} s of processor time, and "
            f"{gigabytes:.1f} GB of memory plus {thread_gigabytes:.2f} GB for each thread."
        )
    else:
        cost = f"Its solution is in the cache. The run needs about {gigabytes:.1f} GB of memory."
    size = f"The wave model has {is_wet.size:,} cells, of which {wet_count:,} are sea."
    logging.getLogger("wavemap").info(f"{size} {cost}")


def prepare_solutions(cells: Cells, context: Context) -> dict[str, Any]:
    """Return what the transform finds in `context.prepared`, with a row for each chosen cell.

    - `transfer N`: the response to basis frequency N.
    - `breaking N P`: the loss by breaking, for period N and pair P of heights, if any can break.
    - `shallow N`: the fraction that entered over a shallow boundary, for period N, if there is one.
    - `shares`: each boundary point's share of the waves, if there are several points.
    - `nearest`: the index of the nearest boundary point.
    - `known`: whether the bathymetry has a value for the cell.
    - `is_whole_grid`: whether all cells of the grid were chosen.
    """
    assert cells.grid is not None
    assert cells.source is not None
    min_depth = float(cells.grid.min())
    friction = context.options["friction"] if min_depth < np.inf else 0.0
    grid = ComputationalGrid.from_depths(cells.grid, friction)
    graph = _TaskGraph(grid, grid.wet_index.ravel()[cells.index])
    prepared = _add_reference_sea_tasks(graph, min_depth)
    prepared |= _add_share_tasks(graph, cells.source)
    # The high frequencies are the quickest solves. They go last, to keep all threads busy.
    prepared |= _add_transfer_tasks(graph, min_depth)
    _log_cost(graph)
    has_bathymetry = cells.grid["known"].values.ravel()[cells.index]
    prepared["nearest"] = cells.nearest
    prepared["known"] = has_bathymetry
    prepared["is_whole_grid"] = np.full(has_bathymetry.size, has_bathymetry.size == grid.depth.size)
    return prepared
