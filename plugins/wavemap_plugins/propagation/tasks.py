"""All the solves that a seabed needs, as Dask tasks that go by the cache."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from wavemap import Array, Cells, Context, physics

from . import boundary, cache, solver
from .basis import FREQUENCIES, HEIGHTS, PERIODS
from .grid import Bed

_NEVER_BREAKS = 5
"""Times Hs. In more depth no sea breaks, even if it is focused to half as high again."""
_DEEP_WAVELENGTHS = 1.5
"""In this depth, the bed changes a wave by under a millionth."""
_SECONDS = 6e-6
"""Of processor time for one solve of one wet cell, by docs/performance.md."""
_BYTES_KEPT, _BYTES_SOLVING, _BYTES_BESIDES = 85, 1700, 350e6
"""For each cell and solve, for each wet cell on each thread, and for the rest of a run."""


def _fetch(key: str, function: Callable[..., Array], *arguments: Any) -> Array:
    with np.errstate(all="ignore"):
        return cache.load_or_compute(key, partial(function, *arguments))


def _with_unbroken(function: Callable[..., Array], bed: Bed, period: float, *rest: Any) -> Array:
    """For a file that proves damaged, when no task has been set to bring what it follows from."""
    linear = _fetch(_key(solver.unbroken, bed, period), solver.unbroken, bed, period)
    return function(bed, period, *rest, linear)


def _key(function: Callable[..., Array], bed: Bed, *arguments: Any) -> str:
    return cache.key_of(bed.digest, function.__name__, *arguments)


@dataclass(frozen=True)
class _Rows:
    """`values[rows]`, which is copied only for the cells that are asked for."""

    values: Array
    rows: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows.size, *self.values.shape[1:]

    def __getitem__(self, cells: Array | slice) -> Array:
        """As bytes, since NumPy copies records one field at a time."""
        values, rows = self.values, self.rows[cells]
        taken = values.view(np.uint8).reshape(len(values), -1).take(rows, axis=0)
        return taken.view(values.dtype).reshape(rows.size, *values.shape[1:])


@dataclass
class _Solves:
    bed: Bed
    chosen: Array
    """The number of each chosen cell among the wet ones."""
    tasks: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        from dask.delayed import delayed

        self.task = partial(delayed, traverse=False)
        self.shared, self.rows = self.task(self.bed), self.task(self.chosen)

    def _task(self, key: str, function: Callable[..., Array], *arguments: Any) -> Any:
        if key not in self.tasks:
            self.tasks[key] = self.task(partial(_fetch, key, function))(self.shared, *arguments)
        return self.tasks[key]

    def solve(self, function: Callable[..., Array], *arguments: Any) -> Any:
        return self._task(_key(function, self.bed, *arguments), function, *arguments)

    def after_unbroken(self, function: Callable[..., Array], period: float, *rest: Any) -> Any:
        """Its last argument is the `unbroken` solution, which is read only if it must be."""
        if cache.holds(key := _key(function, self.bed, period, *rest)):
            return self._task(key, partial(_with_unbroken, function), period, *rest)
        return self._task(key, function, period, *rest, self.solve(solver.unbroken, period))

    def cut(self, whole: Any) -> Any:
        return self.task(_Rows)(whole, self.rows)


def _transfers(solves: _Solves, least_depth: float) -> dict[str, Any]:
    """All frequencies that do not feel the bed have one solution."""
    deep = np.sqrt(_DEEP_WAVELENGTHS * physics.GRAVITY / (2 * np.pi * least_depth))
    solved = np.minimum(FREQUENCIES, np.append(FREQUENCIES[deep <= FREQUENCIES], np.inf)[0])
    tasks = {f: solves.cut(solves.solve(solver.transfer, f)) for f in solved.tolist()}
    return {f"transfer {n}": tasks[frequency] for n, frequency in enumerate(solved.tolist())}


def _spread_seas(solves: _Solves, least_depth: float) -> dict[str, Any]:
    bed, found = solves.bed, {}
    for n, period in enumerate(PERIODS.tolist()):
        if bed.depth[bed.edge].min() < solver.shallow_edge(period):
            found[f"shallow {n}"] = solves.cut(solves.after_unbroken(solver.shallow_share, period))
        for pair, heights in enumerate(HEIGHTS.reshape(-1, 2).tolist()):
            if least_depth < _NEVER_BREAKS * heights[1]:
                excess = solves.after_unbroken(solver.breaking, period, heights)
                found[f"breaking {n} {pair}"] = solves.cut(excess)
    return found


def _shares(solves: _Solves, sources: Cells) -> dict[str, Any]:
    if (count := sources.lat.size) == 1:
        return {}
    strengths = np.pad(boundary.strengths(solves.bed, sources), ((0, 0), (0, count % 2)))
    pairs = [solves.solve(solver.origins, own) for own in np.hsplit(strengths, -(-count // 2))]
    return {"shares": solves.cut(solves.task(solver.shares)(count, *pairs))}


def _announce(solves: _Solves) -> None:
    bed, count = solves.bed, len(solves.tasks)
    wet, fresh = np.count_nonzero(bed.wet), sum(not cache.holds(key) for key in solves.tasks)
    kept = (_BYTES_BESIDES + _BYTES_KEPT * count * solves.chosen.size) / 1e9
    work = f"The solution is in the cache, and the run takes about {kept:.1f} GB."
    if fresh:
        work = (
            f"Solving takes about {max(float(f'{_SECONDS * wet * fresh:.1g}'), 1):,.0f} s of "
            f"processor time, and {kept:.1f} GB with {_BYTES_SOLVING * wet / 1e9:.2f} GB more for "
            "each thread."
        )
    logging.getLogger("wavemap").info(f"{bed.wet.size:,} cells, {wet:,} of them wet. {work}")


def prepare(cells: Cells, context: Context) -> dict[str, Any]:
    assert cells.grid is not None
    assert cells.source is not None
    least_depth = float(cells.grid.min())
    bed = Bed.of(cells.grid, context.options["friction"] if least_depth < np.inf else 0.0)
    solves = _Solves(bed, bed.number.ravel()[cells.index])
    tasks = _spread_seas(solves, least_depth) | _shares(solves, cells.source)
    tasks |= _transfers(solves, least_depth)  # Its last are the quickest, and fill the last round.
    _announce(solves)
    known = cells.grid["known"].values.ravel()[cells.index]
    is_whole = np.full(known.size, known.size == bed.wet.size)
    return tasks | {"nearest": cells.nearest, "known": known, "is_whole": is_whole}
