"""Solve the tiles as Dask tasks, cache each one, and blend their solutions for the engine's cells.

A large tile's solution stays in its file in the cache, and rows are read from it when they are
needed. The memory then does not grow with the length of the coast.
"""

import contextlib
import math
import mmap
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wavemap import Array, InputError, Subdomain

from . import cache, rays, solver
from .basis import FREQUENCIES, HEIGHTS, PERIODS, SECTORS
from .cost import log_cost
from .grid import ComputationalGrid
from .point_weights import MAX_POINTS
from .tasks import NO_BREAKING_DEPTH_OVER_HS, delay, merge_deep_frequencies, take_rows
from .tiles import CoastTile

# The indices of the basis frequencies that tiles are solved for. The flux at the others is
# interpolated. docs/accuracy.md gives the error.
SOLVED_FREQUENCIES = (0, 2, 4, 6, 8, 11)
# Breaking is a ratio of two solutions, so it needs a narrower margin, in m, and fewer iterations.
_BREAKING_MARGIN = 40e3
_BREAKING_ITERATIONS = 4
# A solve of this many cells takes 7 GB.
MAX_SOLVED_CELLS = 4_000_000
# A smaller solution is kept in memory, which saves a file handle.
_LEAST_FILE_BYTES = 4 * 2**20
# A corner of a core lies in four tiles.
MAX_OVERLAPS = 4

_HEIGHT_PAIRS = HEIGHTS.reshape(-1, 2).tolist()
# The solutions of one cell: see `solver.solve_transfer`, `solve_breaking` for each period and pair
# of heights, and `compute_shallow_fraction` for each period.
SOLUTION_DTYPE = np.dtype(
    [
        ("transfer", solver.TRANSFER_DTYPE, len(SOLVED_FREQUENCIES)),
        ("breaking", "f2", (PERIODS.size, len(_HEIGHT_PAIRS), 2 * SECTORS.size)),
        ("shallow", "f2", (PERIODS.size, SECTORS.size)),
    ]
)
# How the input forces one sea cell. Points are columns of the subdomain's sea states.
CELL_DTYPE = np.dtype(
    [
        # The interpolation of the input to the cell.
        ("weights", "f4", MAX_POINTS),
        ("points", "u2", MAX_POINTS),
        # The weight of the solution. The interpolated input has the rest.
        ("model_weight", "f4"),
        # Its row among the cells in the band, or −1.
        ("band_row", "i4"),
        # In m, to the nearest of its points.
        ("input_distance", "f4"),
        ("nearest", "u2"),
        ("has_short_margin", "?"),
    ],
    align=True,
)
# What a cell in the band has as well.
BAND_DTYPE = np.dtype(
    [
        # Its row in the solution of each tile that overlaps there, and the weight of that tile.
        ("row", "i4", MAX_OVERLAPS),
        ("weight", "f4", MAX_OVERLAPS),
        ("tile", "u1", MAX_OVERLAPS),
        # These are the fields of `rays.Exposure`.
        ("points", "u2", (SECTORS.size, MAX_POINTS)),
        ("shares", "f2", (SECTORS.size, MAX_POINTS)),
        ("blocked", "f2", SECTORS.size),
        ("blocked_fetch_factor", "f2", SECTORS.size),
    ],
    align=True,
)


class _Problem(NamedTuple):
    """A grid to solve, and the index among its wet cells of each cell whose solution is kept."""

    grid: ComputationalGrid
    output: Array

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.grid.depth > 0))

    def open(self) -> ComputationalGrid:
        """Return a copy of the grid, so that the arrays which a solve caches in it are freed."""
        return replace(self.grid)


class TileModel(NamedTuple):
    """The problems of one tile, and the key of their solution in the cache."""

    key: str
    transfer: _Problem
    breaking: _Problem


class SubdomainForcing(NamedTuple):
    """How the input forces the cells of one subdomain, in their order."""

    cells: Array
    band: Array
    # The tiles that `band` refers to. One with no band has no model.
    models: Sequence[TileModel | None]


def make_model(tile: CoastTile, friction: float) -> TileModel:
    grid, output = tile.make_grid(friction)
    problems = [
        _Problem(replace(grid, open_fractions=rays.measure_open_fractions(tile, grid)), output),
        _Problem(*tile.make_grid(friction, _BREAKING_MARGIN)),
    ]
    key = cache.make_key(*(part for grid, output in problems for part in (grid.digest, output)))
    return TileModel(key, *(problem._replace(grid=problem.open()) for problem in problems))


def _solve_transfer(problem: _Problem, frequency: float) -> Array:
    with np.errstate(all="ignore"):
        return take_rows(solver.solve_transfer(problem.open(), frequency), problem.output)


def _list_breaking_pairs(problem: _Problem) -> list[int]:
    """Return the pairs of heights that can break on a grid."""
    min_depth = np.nanmin(problem.grid.depth)
    return [
        pair
        for pair, heights in enumerate(_HEIGHT_PAIRS)
        if min_depth < NO_BREAKING_DEPTH_OVER_HS * heights[1]
    ]


def _solve_reference_seas(problem: _Problem, period: float) -> tuple[Array, Array]:
    """Return the fields `breaking` and `shallow` of the solution, for one period."""
    grid, output = problem.open(), problem.output
    breaking = np.zeros((output.size, *SOLUTION_DTYPE["breaking"].shape[1:]), np.float16)
    pairs = _list_breaking_pairs(problem)
    if not pairs and grid.cut_depths.min() >= solver.compute_min_boundary_depth(period):
        return breaking, np.zeros((output.size, SECTORS.size), np.float16)
    with np.errstate(all="ignore"):
        unbroken = solver.solve_unbroken(grid, period, _BREAKING_ITERATIONS)
        for pair in pairs:
            heights = _HEIGHT_PAIRS[pair]
            excess = solver.solve_breaking(grid, period, heights, unbroken, _BREAKING_ITERATIONS)
            breaking[:, pair] = excess[output]
        return breaking, solver.compute_shallow_fraction(grid, period, unbroken[output])


def _list_frequencies(model: TileModel) -> list[float]:
    min_depth = float(np.nanmin(model.transfer.grid.depth))
    return merge_deep_frequencies(FREQUENCIES[list(SOLVED_FREQUENCIES)], min_depth)


def _list_solves(model: TileModel) -> list[Callable[[], Any]]:
    """Return the independent parts of a tile's solution, for each period and each frequency."""
    frequencies = dict.fromkeys(_list_frequencies(model))
    return [
        *(partial(_solve_reference_seas, model.breaking, period) for period in PERIODS.tolist()),
        *(partial(_solve_transfer, model.transfer, frequency) for frequency in frequencies),
    ]


def _pack(model: TileModel, parts: Sequence[Any]) -> Array:
    """Join the results of `_list_solves`, or run them all if there are none."""
    parts = parts or [solve() for solve in _list_solves(model)]
    solution = np.empty(model.transfer.output.size, SOLUTION_DTYPE)
    for number, (breaking, shallow) in enumerate(parts[: PERIODS.size]):
        solution["breaking"][:, number], solution["shallow"][:, number] = breaking, shallow
    transfers = parts[PERIODS.size :]
    for number in range(len(SOLVED_FREQUENCIES)):
        # The highest frequencies may share the last solve.
        solution["transfer"][:, number] = transfers[min(number, len(transfers) - 1)]
    return solution


class _StoredSolution:
    """A solution in the cache. Its file stays open, since another run may delete or replace it."""

    def __init__(self, key: str, row_count: int) -> None:
        self._file = cache.get_path(key).open("rb")
        weakref.finalize(self, self._file.close)
        np.lib.format.read_magic(self._file)
        np.lib.format.read_array_header_1_0(self._file)
        self._offset, self._row_count = self._file.tell(), row_count

    def map(self) -> Array:
        """Map the file into memory. Its pages count as used only until the array is dropped."""
        length = self._offset + self._row_count * SOLUTION_DTYPE.itemsize
        mapping = mmap.mmap(self._file.fileno(), length, access=mmap.ACCESS_READ)
        return np.frombuffer(mapping, SOLUTION_DTYPE, self._row_count, self._offset)

    def __reduce__(self) -> tuple[Any, ...]:
        # Another machine may not have the file.
        return np.asarray, (self.map().copy(),)


def _store(model: TileModel, *parts: Any) -> Array | _StoredSolution:
    solution = cache.load_or_compute(model.key, partial(_pack, model, parts))
    if solution.nbytes >= _LEAST_FILE_BYTES:
        # The cache may be full or read-only, and may then still hold a damaged file.
        with contextlib.suppress(OSError, ValueError):
            stored = _StoredSolution(model.key, len(solution))
            if np.array_equal(stored.map().view(np.uint8), solution.view(np.uint8)):
                return stored
    return solution


def _blend_solutions(solutions: Array, weights: Array) -> Array:
    """Return the weighted means of solutions of shape (cell, overlap)."""
    blended = np.empty(len(solutions), SOLUTION_DTYPE)

    def average(values: Array) -> Array:
        return np.asarray(np.einsum("co,co...->c...", weights, values.astype(np.float32)))

    for name in ("breaking", "shallow"):
        blended[name] = average(solutions[name])
    for name in ("variance", "change"):
        blended["transfer"][name] = average(solutions["transfer"][name])
    # A heading counts as much as the waves that have it.
    variance = np.maximum(solutions["transfer"]["variance"].astype(np.float32), 0) + 1e-6
    variance = variance[..., np.newaxis, :]
    heading = average(solutions["transfer"]["heading"] * variance) / average(variance)
    blended["transfer"]["heading"] = np.rint(heading)
    return blended


class LoadedRows(NamedTuple):
    """The forcing of some cells, and the solutions of those that are in the band."""

    cells: Array
    band: Array
    solutions: Array

    def sum_point_weights(self, point_count: int) -> Array:
        """Return each point's weight in each cell, averaged over all directions of the waves."""
        cells = self.cells
        weights = np.zeros((cells.size, point_count), np.float32)
        np.add.at(
            weights, (np.arange(cells.size)[:, np.newaxis], cells["points"]), cells["weights"]
        )
        in_band = np.flatnonzero(cells["band_row"] >= 0)[:, np.newaxis, np.newaxis]
        band = self.band[cells["band_row"][in_band.ravel()]]
        shares = band["shares"] * cells["model_weight"][in_band] / SECTORS.size
        np.add.at(weights, (in_band, band["points"]), shares)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True).clip(1e-30))


def _renumber_band(cells: Array) -> Array:
    """Give the cells in the band the rows from 0 up, and return their former rows."""
    is_in_band = cells["band_row"] >= 0
    former_rows = cells["band_row"][is_in_band]
    cells["band_row"][is_in_band] = np.arange(former_rows.size)
    return np.asarray(former_rows)


@dataclass(frozen=True)
class _Part:
    """The forcing of one subdomain, with the solution of each of its tiles."""

    cells: Array
    band: Array
    solutions: Sequence[Array | _StoredSolution | None]

    def read_solutions(self, band: Array) -> Array:
        """Return the solutions of some of its cells in the band, blended where tiles overlap."""
        overlap_count = int(np.flatnonzero(band["weight"].any(axis=0)).max(initial=0)) + 1
        weights = band["weight"][:, :overlap_count]
        row_bytes = np.zeros((*weights.shape, SOLUTION_DTYPE.itemsize), np.uint8)
        for tile, solution in enumerate(self.solutions):
            is_from_tile = (band["tile"][:, :overlap_count] == tile) & (weights > 0)
            if solution is not None and is_from_tile.any():
                values = solution.map() if isinstance(solution, _StoredSolution) else solution
                rows = band["row"][:, :overlap_count][is_from_tile]
                row_bytes[is_from_tile] = values.view(np.uint8).reshape(len(values), -1)[rows]
        solutions = np.ascontiguousarray(row_bytes[:, 0]).view(SOLUTION_DTYPE)[:, 0]
        shared = np.flatnonzero(weights[:, 1:].any(axis=1))
        if shared.size:
            overlapping = row_bytes[shared].view(SOLUTION_DTYPE)[..., 0]
            solutions[shared] = _blend_solutions(overlapping, weights[shared])
        return solutions


def _make_land_cells(count: int) -> Array:
    cells = np.zeros(count, CELL_DTYPE)
    cells["band_row"] = -1
    return cells


@dataclass(frozen=True)
class TiledRows:
    """The forcing and the solutions of some cells. They are read only when `load` is called."""

    parts: Sequence[_Part]
    part: Array
    """The part that holds each cell, or −1 on land."""
    row: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.row.shape

    def __getitem__(self, cells: Array | slice) -> "TiledRows":
        return TiledRows(self.parts, self.part[cells], self.row[cells])

    def load_cells(self) -> Array:
        """Return the record of each cell. Its `band_row` refers to its own part."""
        cells = _make_land_cells(self.row.size)
        for part in np.unique(self.part[self.part >= 0]):
            is_in_part = self.part == part
            cells[is_in_part] = take_rows(self.parts[part].cells, self.row[is_in_part])
        return cells

    def load(self) -> LoadedRows:
        cells = self.load_cells()
        part_of_row = self.part[cells["band_row"] >= 0]
        former_rows = _renumber_band(cells)
        order = np.argsort(part_of_row, kind="stable")
        bands, solutions = [np.empty(0, BAND_DTYPE)], [np.empty(0, SOLUTION_DTYPE)]
        for part in np.unique(part_of_row):
            bands.append(take_rows(self.parts[part].band, former_rows[part_of_row == part]))
            solutions.append(self.parts[part].read_solutions(bands[-1]))
        cells["band_row"][cells["band_row"] >= 0] = np.argsort(order)
        if len(bands) == 2:  # There is nothing to join.
            return LoadedRows(cells, bands[1], solutions[1])
        return LoadedRows(cells, np.concatenate(bands, dtype=BAND_DTYPE), np.concatenate(solutions))

    def __reduce__(self) -> tuple[Any, ...]:
        # Only these cells' rows are sent to a worker, as one part with one tile.
        cells, band, solutions = self.load()
        band["tile"], band["weight"], band["row"] = 0, 0, np.arange(band.size)[:, np.newaxis]
        band["weight"][:, 0] = 1
        rows = np.arange(cells.size)
        return TiledRows, ([_Part(cells, band, [solutions])], np.zeros_like(rows), rows)


def _join_tiles(
    subdomains: Sequence[Subdomain], cell_count: int, keys: Sequence[str], *solutions: Any
) -> TiledRows:
    solution_by_key = dict(zip(keys, solutions, strict=True))
    parts = []
    part, row = np.full(cell_count, -1, np.int32), np.zeros(cell_count, np.int32)
    for number, subdomain in enumerate(subdomains):
        cells, band, models = subdomain.extra
        parts.append(
            _Part(cells, band, [model and solution_by_key.get(model.key) for model in models])
        )
        part[subdomain.cells], row[subdomain.cells] = number, np.arange(subdomain.cells.size)
    return TiledRows(parts, part, row)


def _list_needed_models(subdomains: Sequence[Subdomain]) -> dict[str, TileModel]:
    models = {}
    for subdomain in subdomains:
        _, band, tile_models = subdomain.extra
        for tile in np.unique(band["tile"][band["weight"] > 0]):
            models[tile_models[tile].key] = tile_models[tile]
    return models


def _count_cell_solves(model: TileModel) -> float:
    """Return the work of a tile, in the solves of one cell with the usual number of iterations."""
    pair_count = len(_list_breaking_pairs(model.breaking))
    reference_solves = PERIODS.size * (pair_count + bool(pair_count))
    reference_work = reference_solves * _BREAKING_ITERATIONS / solver.FIXED_ITERATIONS
    return (
        len(set(_list_frequencies(model))) * model.transfer.size
        + reference_work * model.breaking.size
    )


def _log_cost(models: Mapping[str, TileModel], subdomains: Sequence[Subdomain]) -> None:
    sea_count = sum(subdomain.cells.size for subdomain in subdomains)
    band_count = sum(subdomain.extra.band.size for subdomain in subdomains)
    unsolved = [model for key, model in models.items() if not cache.contains(key)]
    solved_count = sum(model.transfer.size for model in models.values())
    noun = "tile" if len(models) == 1 else "tiles"
    log_cost(
        f"The propagation model has {len(models)} {noun}, with {solved_count:,} cells to solve, "
        "including the margins.",
        cell_solves=sum(map(_count_cell_solves, unsolved)),
        largest_solve=max((model.transfer.size for model in unsolved), default=0),
        stored_bytes=band_count * BAND_DTYPE.itemsize,
        result_cells=sea_count,
    )


def prepare_tiles(subdomains: Sequence[Subdomain], cell_count: int) -> Any:
    """Return a task that solves the tiles which the chosen cells need, and gives `TiledRows`."""
    models = _list_needed_models(subdomains)
    largest = max((model.transfer.size for model in models.values()), default=0)
    if largest > MAX_SOLVED_CELLS:
        factor = math.ceil(math.sqrt(largest / MAX_SOLVED_CELLS))
        raise InputError(
            f"One tile of the wave model has {largest:,} sea cells, which is over the limit of "
            f"{MAX_SOLVED_CELLS:,}. Use --set resolution=METRES to make the cells {factor} times "
            "as wide, or --set forcing=edges with a small --region."
        )
    _log_cost(models, subdomains)
    tasks = []
    for model in models.values():
        solves = [] if cache.contains(model.key) else _list_solves(model)
        tasks.append(delay(partial(_store, model))(*(delay(solve)() for solve in solves)))
    return delay(partial(_join_tiles, subdomains, cell_count, list(models)))(*tasks)
