"""Transform `matrix`: the user's own table of wave-model runs (Margheritini et al., III.E)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from wavemap import (
    Array,
    Batch,
    Context,
    Flag,
    InputError,
    Layer,
    Metric,
    Note,
    Option,
    Seabed,
    SeaStates,
    Transform,
    physics,
)

from ..tables.runs import Runs, read_runs
from ..tables.sheets import SHEET
from .at_depth import bulk_power

_MOSTLY = 0.5
_ASIDE, _ASIDE_DEGREES = 0.15, 15
"""How far a sea state may lie off the line or plane of the runs: in Hs and Tp, and in direction."""
_FURTHEST_TURN = 45
"""In degrees. Runs that are over twice this apart say nothing of what lies between them."""
_MOST_STAND_INS = 24
"""Directions tried for a sea state that has none. Each costs an interpolation."""
_UNDIRECTED = 0.05
"""A share with no direction that is too small to move the mean."""


@dataclass(frozen=True)
class _Interpolator:
    """The ratio of heights, linear between runs in Hs, Tp and direction, else the nearest run's."""

    runs: Runs

    @cached_property
    def _middle(self) -> tuple[float, bool]:
        """The direction opposite the widest gap, and whether the runs go all the way round."""
        around = np.unique(self.runs.direction % 360)
        gaps = np.diff(around, append=around[0] + 360)
        return float(around[np.argmax(gaps)] + gaps.max() / 2 + 180), bool(gaps.max() <= 90)

    def _points(self, hs: Array, tp: Array, direction: Array) -> Array:
        return np.column_stack([hs, tp, physics.angle_between(direction, self._middle[0])])

    @cached_property
    def _fitted(self) -> tuple[Array, Array, Array, Any, Any]:
        from scipy.interpolate import LinearNDInterpolator
        from scipy.spatial import KDTree

        runs = self.runs
        points, ratio = self._points(runs.hs, runs.tp, runs.direction), runs.nearshore_hs / runs.hs
        span = np.ptp(points, axis=0)
        scale = np.divide(1, span, out=np.zeros(3), where=span > 0)
        if self._middle[1]:
            points = np.concatenate([points + np.array([0, 0, turn]) for turn in (-360, 0, 360)])
            ratio = np.tile(ratio, 3)
        origin = points.mean(axis=0)
        # The runs may lie in a plane or on a line, as when each Hs has one Tp.
        _, sizes, axes = np.linalg.svd((points - origin) * scale, full_matrices=False)
        axes = axes[sizes > 1e-9 * sizes[0]]
        basis, back = (axes * scale).T, axes * span
        flat = (points - origin) @ basis
        tree = KDTree(flat)

        def nearest(at: Array) -> Array:
            return np.asarray(ratio[tree.query(at)[1]])

        def along_line(at: Array) -> Array:
            order = np.argsort(flat[:, 0])
            return np.asarray(np.interp(at[:, 0], flat[order, 0], ratio[order], np.nan, np.nan))

        linear = along_line if flat.shape[1] == 1 else LinearNDInterpolator(flat, ratio)
        return origin, basis, back, linear, nearest

    def __call__(self, hs: Array, tp: Array, direction: Array) -> tuple[Array, Array]:
        """The ratio for flat arrays of finite sea states, and which are outside the table."""
        origin, basis, back, linear, nearest = self._fitted
        given = self._points(hs, tp, direction)
        # A hair inwards, so that rounding cannot put a run outside its own table.
        points = (given - origin) @ basis * (1 - 1e-6)
        ratio = linear(points)
        on_runs = origin + points @ back
        allowed = on_runs * [_ASIDE, _ASIDE, 0] + [0, 0, _ASIDE_DEGREES]
        outside = np.isnan(ratio) | np.any(np.abs(given - on_runs) > allowed, axis=1)
        turns = physics.angle_between(direction[:, np.newaxis], np.unique(self.runs.direction))
        outside |= np.abs(turns).min(axis=1) > _FURTHEST_TURN
        ratio[outside] = nearest(points[outside])
        return ratio, outside


@dataclass
class _RunsFile:
    """The value of the option `matrix`. It is read on first use, when `sheet` is known too."""

    path: str
    table: _Interpolator | None = None
    notes: Sequence[Note] = ()


def _load_table(context: Context) -> _Interpolator:
    file: _RunsFile = context.options["matrix"]
    if file.table is None:
        runs, file.notes = read_runs(file.path, context.options)
        file.table = _Interpolator(runs)
    return file.table


def _carried(hs: Array, tp: Array, direction: Array, context: Context) -> Array:
    """For flat arrays of sea states: the heights, those before the limit, and which are outside."""
    table = _load_table(context)
    ratio, outside = table(hs, tp, direction)
    if context.options["matrix_outside"] == "calm":
        ratio[outside] = 0
    # Above the highest run the waves are limited by depth, if anything, so they grow no more.
    unlimited, top = hs * ratio, table.runs.nearshore_hs.max()
    return np.array([np.where(outside, np.minimum(unlimited, top), unlimited), unlimited, outside])


def _from_all_sides(hs: Array, tp: Array, context: Context) -> Array:
    """As `_carried`, with the mean power over the runs' directions, or over an even choice."""
    around = np.unique(_load_table(context).runs.direction % 360)
    around = around[:: -(-around.size // _MOST_STAND_INS)]
    each = np.array([_carried(hs, tp, np.full(hs.size, way), context) for way in around])
    return np.array([*np.sqrt(np.mean(each[:, :2] ** 2, axis=0)), each[:, 2].mean(axis=0)])


def _apply(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    runs = _load_table(context).runs
    given = (
        sea.direction if sea.direction is not None and runs.has_directions else runs.direction[0]
    )
    hs, tp, direction = np.broadcast_arrays(np.atleast_2d(sea.hs), np.asarray(sea.tp), given)
    with_waves = np.isfinite(hs + tp) & (hs > 0)
    known, undirected = with_waves & np.isfinite(direction), with_waves & ~np.isfinite(direction)
    found = np.zeros((3, *hs.shape))
    found[:2, ~with_waves & (hs != 0)] = np.nan
    found[:, known] = _carried(hs[known], tp[known], direction[known], context)
    if undirected.any():
        found[:, undirected] = _from_all_sides(hs[undirected], tp[undirected], context)
    height, unlimited, outside = found
    extra = {
        "outside": outside,
        "undirected": undirected,
        "hs_unlimited": unlimited,
        "hs_limit": np.fmax(height, runs.nearshore_hs.max()),
    }
    power = bulk_power(height, sea.te, seabed.depth, context)
    return replace(sea, hs=height, power=power, spectrum=None, extra=extra)


def _check(context: Context) -> Iterator[Note]:
    if context.options["matrix"] is None:
        raise InputError("The transform matrix needs its table: --set matrix=FILE.csv.")
    runs = _load_table(context).runs
    yield from context.options["matrix"].notes
    if runs.has_several_directions and "direction" not in context.has:
        raise InputError(
            f"{runs.origin} depends on direction, and the input has no wave directions."
        )
    if runs.has_directions and "direction" not in context.has:
        text = f"The runs are all from {runs.direction[0]:g}°, and the input has no directions."
        yield Note(text, warning=True)
    elif runs.has_directions:
        yield Note("A sea state with no direction gets its mean power over the runs' directions.")
    where = (
        "at the depth"
        if "depth" in context.has
        else "by the deep-water formula, as no depth is known"
    )
    yield Note(
        f"Hs is carried by the {runs.hs.size} runs in {runs.origin}, and power found {where}."
    )


def _start(cells: int, context: Context) -> dict[str, Any]:
    """`wholes` and their `undirected` parts are of the time, and the power offshore and inshore."""
    return {
        name: np.zeros((n, cells)) for name, n in (("sums", 2), ("wholes", 3), ("undirected", 3))
    }


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    state["sums"][:, batch.cells] += batch.total(batch.sea.extra["outside"]), batch.total()
    wholes = np.ones(1), batch.offshore.hs**2 * batch.offshore.te, batch.power
    state["wholes"][:, batch.cells] += [batch.total(whole) for whole in wholes]
    if (undirected := batch.sea.extra["undirected"]).any():
        state["undirected"][:, batch.cells] += [batch.total(undirected * whole) for whole in wholes]


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    share = np.divide(*state["sums"])
    return {
        "matrix_outside": Layer(
            share, "1", "share of the time outside the transformation table", role="diagnostic"
        ),
        "mostly_outside_table": Flag(
            share > _MOSTLY, "over half of the sea states are outside the table"
        ),
        "direction_assumed": Flag(
            np.any(state["undirected"] > _UNDIRECTED * state["wholes"], axis=0),
            "over 5 % of the time or of the power has no direction, and is taken to come evenly "
            "from those of the runs",
        ),
    }


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    share = float(result["matrix_outside"].max())
    fate = (
        "count as calm"
        if context.options["matrix_outside"] == "calm"
        else "take the nearest run's ratio"
    )
    most = "Up to " if result["matrix_outside"].size > 1 else ""
    yield Note(
        f"{most}{100 * share:.1f} % of the sea states are outside the table, and {fate}.",
        share > 0.05,
    )


MATRIX = Transform(
    name="matrix",
    summary="Offshore sea states carried inshore by a table of wave-model runs",
    apply=_apply,
    uses=("tp", "direction", "depth"),
    options=[
        SHEET,
        Option(
            "matrix",
            None,
            "A table with the columns hs, tp, direction and hs_nearshore.",
            _RunsFile,
        ),
        Option(
            "matrix_outside",
            "nearest",
            "What a sea state outside the table gets.",
            choices=("nearest", "calm"),
        ),
    ],
    metric=Metric(
        name="matrix-outside",
        start=_start,
        update=_update,
        finish=_finish,
        review=_review,
    ),
    check=_check,
)
