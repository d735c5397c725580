"""Transform `matrix`: transfer sea states inshore with a table of the user's wave-model runs.

The transfer coefficient K = nearshore Hs / offshore Hs is interpolated linearly between the runs,
in Hs, Tp and direction. Outside them it is that of the nearest run. The period is not changed.

Source: Margheritini, Frigaard and Stratigaki (2011), "Characterization of wave climate at Hanstholm
location with focus on the ratio between average and extreme waves heights", section III.E.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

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

from ..messages import format_percent
from ..tables.runs import Runs, read_runs
from ..tables.sheets import SHEET
from .at_depth import compute_bulk_power

# The runs may lie on a line or in a plane. A sea state may be this far from it: as a fraction of
# Hs and Tp, and in degrees of direction.
_MAX_RELATIVE_OFFSET = 0.15
_MAX_DIRECTION_OFFSET = 15
# In degrees. Runs that are more than twice this far apart say nothing about what lies between them.
_MAX_ANGLE_TO_RUN = 45
# The most directions that are tried for a sea state that has none. Each costs an interpolation.
_MAX_TRIAL_DIRECTIONS = 24
# A cell is flagged if a larger share of the time is outside the table.
_MAX_OUTSIDE_SHARE = 0.5
# A smaller share with no direction cannot change the mean much.
_MAX_UNDIRECTED_SHARE = 0.05


class _Subspace(NamedTuple):
    """The line, plane or volume of (Hs, Tp, direction) that the runs span."""

    origin: Array
    projection: Array
    """The matrix from an offset from the origin to coordinates in the subspace."""
    inverse: Array
    """The matrix from those coordinates back to an offset."""
    interpolate: Callable[[Array], Array]
    """Returns K at some coordinates, or NaN outside the runs."""
    find_nearest: Callable[[Array], Array]
    """Returns the K of the nearest run."""


@dataclass(frozen=True)
class _Interpolator:
    """Interpolates the transfer coefficient K between the runs."""

    runs: Runs

    @cached_property
    def directions(self) -> Array:
        """The distinct directions of the runs, in ascending order."""
        return np.unique(self.runs.direction % 360)

    @cached_property
    def _direction_gaps(self) -> Array:
        return np.diff(self.directions, append=self.directions[0] + 360)

    @cached_property
    def _central_direction(self) -> float:
        """The direction opposite the widest gap between the runs."""
        gaps = self._direction_gaps
        return float(self.directions[np.argmax(gaps)] + gaps.max() / 2 + 180)

    def _stack_points(self, hs: Array, tp: Array, direction: Array) -> Array:
        return np.column_stack([hs, tp, physics.angle_between(direction, self._central_direction)])

    @cached_property
    def _subspace(self) -> _Subspace:
        from scipy.interpolate import LinearNDInterpolator
        from scipy.spatial import KDTree

        runs = self.runs
        points = self._stack_points(runs.hs, runs.tp, runs.direction)
        coefficient = runs.nearshore_hs / runs.hs
        span = np.ptp(points, axis=0)
        scale = np.divide(1, span, out=np.zeros(3), where=span > 0)
        covers_circle = self._direction_gaps.max() <= 90
        if covers_circle:  # Repeat the runs on both sides, so that interpolation wraps round.
            points = np.concatenate([points + np.array([0, 0, turn]) for turn in (-360, 0, 360)])
            coefficient = np.tile(coefficient, 3)

        # The runs may lie in a plane or on a line, as when each Hs has one Tp.
        origin = points.mean(axis=0)
        _, singular_values, axes = np.linalg.svd((points - origin) * scale, full_matrices=False)
        axes = axes[singular_values > 1e-9 * singular_values[0]]
        projection = (axes * scale).T
        coordinates = (points - origin) @ projection
        tree = KDTree(coordinates)

        def find_nearest(targets: Array) -> Array:
            _, nearest_run = tree.query(targets)
            return np.asarray(coefficient[nearest_run])

        def interpolate_on_line(targets: Array) -> Array:
            order = np.argsort(coordinates[:, 0])
            x, y = coordinates[order, 0], coefficient[order]
            return np.asarray(np.interp(targets[:, 0], x, y, left=np.nan, right=np.nan))

        is_line = coordinates.shape[1] == 1
        linear = interpolate_on_line if is_line else LinearNDInterpolator(coordinates, coefficient)
        return _Subspace(origin, projection, axes * span, linear, find_nearest)

    def interpolate(self, hs: Array, tp: Array, direction: Array) -> tuple[Array, Array]:
        """Return K for flat arrays of finite sea states, and which are outside the table."""
        subspace = self._subspace
        points = self._stack_points(hs, tp, direction)
        # Move very slightly inwards, so that rounding cannot put a run itself outside the table.
        coordinates = (points - subspace.origin) @ subspace.projection * (1 - 1e-6)
        coefficient = subspace.interpolate(coordinates)

        projected = subspace.origin + coordinates @ subspace.inverse
        max_offset = projected * [_MAX_RELATIVE_OFFSET, _MAX_RELATIVE_OFFSET, 0]
        max_offset[:, 2] += _MAX_DIRECTION_OFFSET
        is_outside = np.isnan(coefficient) | np.any(np.abs(points - projected) > max_offset, axis=1)
        angles = physics.angle_between(direction[:, np.newaxis], np.unique(self.runs.direction))
        is_outside |= np.abs(angles).min(axis=1) > _MAX_ANGLE_TO_RUN

        coefficient[is_outside] = subspace.find_nearest(coordinates[is_outside])
        return coefficient, is_outside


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


def _transfer(hs: Array, tp: Array, direction: Array, context: Context) -> Array:
    """Transfer flat arrays of sea states inshore.

    The three rows of the result are Hs, Hs before it is limited, and 1 where outside the table.
    """
    table = _load_table(context)
    coefficient, is_outside = table.interpolate(hs, tp, direction)
    if context.options["matrix_outside"] == "calm":
        coefficient[is_outside] = 0
    hs_unlimited = hs * coefficient
    # Above the highest run the waves are probably limited by depth, so they grow no further.
    hs_limited = np.minimum(hs_unlimited, table.runs.nearshore_hs.max())
    return np.array([np.where(is_outside, hs_limited, hs_unlimited), hs_unlimited, is_outside])


def _transfer_undirected(hs: Array, tp: Array, context: Context) -> Array:
    """Average `_transfer` over the directions of the runs, so as to keep the mean power."""
    directions = _load_table(context).directions
    stride = math.ceil(directions.size / _MAX_TRIAL_DIRECTIONS)
    trials = np.array(
        [_transfer(hs, tp, np.full(hs.size, angle), context) for angle in directions[::stride]]
    )
    rms_hs, rms_hs_unlimited = np.sqrt(np.mean(trials[:, :2] ** 2, axis=0))
    return np.array([rms_hs, rms_hs_unlimited, trials[:, 2].mean(axis=0)])


def _apply(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    runs = _load_table(context).runs
    if sea.direction is not None and runs.has_directions:
        direction = sea.direction
    else:
        direction = runs.direction[0]
    hs, tp, direction = np.broadcast_arrays(np.atleast_2d(sea.hs), np.asarray(sea.tp), direction)
    has_waves = np.isfinite(hs + tp) & (hs > 0)
    is_directed = has_waves & np.isfinite(direction)
    is_undirected = has_waves & ~np.isfinite(direction)
    is_missing = ~has_waves & (hs != 0)

    inshore = np.zeros((3, *hs.shape))
    inshore[:2, is_missing] = np.nan
    inshore[:, is_directed] = _transfer(
        hs[is_directed], tp[is_directed], direction[is_directed], context
    )
    if is_undirected.any():
        inshore[:, is_undirected] = _transfer_undirected(
            hs[is_undirected], tp[is_undirected], context
        )
    inshore_hs, hs_unlimited, outside = inshore
    extra = {
        "outside": outside,
        "undirected": is_undirected,
        "hs_unlimited": hs_unlimited,
        "hs_limit": np.fmax(inshore_hs, runs.nearshore_hs.max()),
    }
    power = compute_bulk_power(inshore_hs, sea.te, seabed.depth, context)
    return replace(sea, hs=inshore_hs, power=power, spectrum=None, extra=extra)


def _check(context: Context) -> Iterator[Note]:
    if context.options["matrix"] is None:
        raise InputError(
            "The transform matrix needs a table of wave-model runs. Give it with "
            "--set matrix=FILE.csv."
        )
    runs = _load_table(context).runs
    yield from context.options["matrix"].notes
    if runs.has_several_directions and "direction" not in context.has:
        raise InputError(
            f"{runs.origin} depends on direction, and the input has no wave directions."
        )
    if runs.has_directions and "direction" not in context.has:
        text = (
            f"The input has no wave directions, so all waves are assumed to come from "
            f"{runs.direction[0]:g}°, as in the wave-model runs."
        )
        yield Note(text, warning=True, code="direction_of_runs_assumed")
    elif runs.has_directions:
        yield Note(
            "If a sea state has no direction, its power is averaged over the directions of the "
            "wave-model runs."
        )
    if "depth" in context.has:
        formula = "at the local depth"
    else:
        formula = "for deep water, because no depth is known"
    yield Note(
        f"The nearshore Hs is interpolated between the {runs.hs.size} wave-model runs in "
        f"{runs.origin}. The power is computed {formula}."
    )


def _start(cells: int, context: Context) -> dict[str, Any]:
    return {
        "time_outside": np.zeros(cells),
        "time": np.zeros(cells),
        # The sums of time, offshore power and inshore power, and their parts with no direction.
        "totals": np.zeros((3, cells)),
        "undirected": np.zeros((3, cells)),
    }


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    state["time_outside"][batch.cells] += batch.total(batch.sea.extra["outside"])
    state["time"][batch.cells] += batch.total()
    terms = (np.ones(1), batch.offshore.hs**2 * batch.offshore.te, batch.power)
    state["totals"][:, batch.cells] += [batch.total(term) for term in terms]
    is_undirected = batch.sea.extra["undirected"]
    if is_undirected.any():
        state["undirected"][:, batch.cells] += [batch.total(is_undirected * term) for term in terms]


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    share = state["time_outside"] / state["time"]
    return {
        "matrix_outside": Layer(
            share,
            "1",
            "time outside the range of the wave-model runs",
            role="diagnostic",
            percent=True,
        ),
        "mostly_outside_table": Flag(
            share > _MAX_OUTSIDE_SHARE,
            "more than 50 % of the sea states are outside the range of the wave-model runs",
        ),
        "direction_assumed": Flag(
            np.any(state["undirected"] > _MAX_UNDIRECTED_SHARE * state["totals"], axis=0),
            "more than 5 % of the time or of the power has no direction, and is shared equally "
            "among the directions of the wave-model runs",
        ),
    }


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    share = float(result["matrix_outside"].max())
    if context.options["matrix_outside"] == "calm":
        treatment = "They count as calm"
    else:
        treatment = "They use the transfer coefficient of the nearest run"
    prefix = "Up to " if result["matrix_outside"].size > 1 else ""
    yield Note(
        f"{prefix}{format_percent(share)} of the sea states are outside the range of the "
        f"wave-model runs. {treatment}.",
        warning=share > 0.05,
        code="outside_model_runs",
    )


MATRIX = Transform(
    name="matrix",
    summary="Transferred inshore by a table of wave-model runs",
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
            "Whether a sea state outside the table uses the nearest run, or counts as calm.",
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
