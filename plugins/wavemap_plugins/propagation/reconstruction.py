"""Reconstruct the sea states in nearshore cells from those at the boundary points.

`projection` expresses each offshore sea state as weights on the basis, and `superposition` sums the
solutions with those weights. This module also deals with gaps, and with the depth limit on Hs.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from wavemap import Array, Context, Seabed, SeaStates, physics

from . import projection, simd, tables
from .basis import LANES
from .grid import BREAKER_INDEX
from .local_sea import WIND_SPEED
from .projection import BasisWeights
from .superposition import NearshoreArrays, Summation, superpose
from .tables import ResponseTables
from .tile_solutions import LoadedRows, TiledRows

# Hs over the depth when every wave is breaking. It is reached where the boundary is shallow.
MAX_HS_OVER_DEPTH = np.sqrt(2) * BREAKER_INDEX
# A metric names these in its `uses`: the first for the entries `unbroken`, `shallow` and `local` of
# `SeaStates.extra`, and the second for the entry of the same name.
POWER_PARTS, POWER_MOMENTS = "power_parts", "power_moments"

# Each spectrum has a row of its own in the sums. This many rows fit in the processor's cache.
_SPECTRA_PER_CALL = 2000
_ROUNDING_ERROR = 1e-9
_NO_TIME_FRACTIONS = np.empty(0, np.float32)
_HARMONIC_COLUMNS = {
    tables.NO_VECTOR: 0,
    tables.HEADING: projection.FIRST_HARMONIC,
    tables.FLUX_FIRST_HARMONIC: projection.FIRST_HARMONIC,
    tables.FLUX_SECOND_HARMONIC: projection.SECOND_HARMONIC,
}


def _subset(sea: SeaStates, index: Any) -> SeaStates:
    spectrum = sea.spectrum
    if spectrum is not None:
        spectrum = replace(spectrum, variance=spectrum.variance[index])
    direction = np.asarray(sea.direction)[index]
    extra = {WIND_SPEED: sea.extra[WIND_SPEED][index]} if WIND_SPEED in sea.extra else {}
    return SeaStates(
        hs=sea.hs[index], te=sea.te[index], direction=direction, spectrum=spectrum, extra=extra
    )


def _find_gaps(sea: SeaStates) -> Array:
    """Return whether each sea state is missing, or has waves but no direction."""
    has_direction = np.isfinite(np.asarray(sea.direction)) | (sea.hs == 0)
    return np.asarray(~(np.isfinite(sea.hs + sea.te) & has_direction))


def _fill_gaps(sea: SeaStates, is_gap: Array, substitute: int | None) -> SeaStates:
    """Put the sea state of the `substitute` point in each gap, or else a calm."""
    if substitute is not None and is_gap.any():
        samples, points = np.arange(len(is_gap))[:, np.newaxis], np.arange(is_gap.shape[1])
        sea = _subset(sea, (samples, np.where(is_gap, substitute, points)))
        is_gap = is_gap & is_gap[:, [substitute]]
    hs = np.where(is_gap, 0, sea.hs)
    te = np.where(is_gap, 1, np.maximum(sea.te, 0.1))
    return replace(sea, hs=hs, te=te, direction=np.nan_to_num(np.asarray(sea.direction)))


class _Projected(NamedTuple):
    """The weights of some sea states. Those are held too, as their addresses make up the key."""

    key: tuple[Any, ...]
    sea: SeaStates
    is_gap: Array
    substitute: int | None
    weights: BasisWeights
    is_complete: bool
    """Whether no point has a gap, or lacks any of the times in a cluster."""


# The same sea states come for many groups of cells in a row, so each thread keeps its last weights.
_thread_state = threading.local()


def _project_parametric_seas(
    sea: SeaStates, substitute: int | None, context: Context
) -> _Projected:
    fields = sea.hs, sea.te, sea.direction, sea.extra.get(WIND_SPEED, sea.hs)
    arrays = (np.asarray(values).__array_interface__ for values in fields)
    key = (*arrays, context.options["spreading"], context.gamma)
    last: _Projected | None = getattr(_thread_state, "projected", None)
    if last and last.key == key and (last.substitute == substitute or not last.is_gap.any()):
        return last
    _thread_state.projected = last = None
    is_gap = _find_gaps(sea)
    weights = projection.compute_basis_weights(_fill_gaps(sea, is_gap, substitute), context)
    is_complete = not is_gap.any() and not np.ptp(sea.extra.get("weight", [[0]]), axis=1).any()
    _thread_state.projected = projected = _Projected(
        key, sea, is_gap, substitute, weights, is_complete
    )
    return projected


@dataclass(frozen=True)
class _Reconstruction:
    """The offshore sea states, and the cells that they are propagated to."""

    sea: SeaStates
    depth: Array
    context: Context
    tiled: LoadedRows | None

    @property
    def substitute(self) -> int | None:
        """In a tiled model, the point that each of the cells has as its nearest. It fills gaps."""
        return None if self.tiled is None else int(self.tiled.cells["nearest"][0])

    @property
    def _projected(self) -> _Projected:
        return _project_parametric_seas(self.sea, self.substitute, self.context)

    def find_gaps(self) -> Array:
        """Return whether each boundary point has a gap, of shape (sample, point)."""
        if self.sea.spectrum is None:
            return self._projected.is_gap
        return _find_gaps(self.sea)

    def _build_tables(self, moment_kind: int) -> tuple[ResponseTables, Array]:
        if self.tiled is None:
            return tables.build_edge_tables(self.context.prepared, self.depth, moment_kind)
        has_local_sea = self.context.options["local_sea"] == "on"
        return tables.build_tiled_tables(self.tiled, self.depth, moment_kind, has_local_sea)

    def _project(self, points: Array) -> Iterator[tuple[slice, BasisWeights, Array]]:
        """Yield some samples, their weights, and the position of each of `points` in those."""
        if self.sea.spectrum is None:
            yield slice(None), self._projected.weights, points
            return
        samples_per_call = max(_SPECTRA_PER_CALL // points.size, 1)
        for first in range(0, len(self.sea.hs), samples_per_call):
            samples = slice(first, first + samples_per_call)
            sea = _subset(self.sea, samples)
            sea = _subset(_fill_gaps(sea, _find_gaps(sea), self.substitute), np.s_[:, points])
            yield (
                samples,
                projection.compute_basis_weights(sea, self.context),
                np.arange(points.size),
            )

    def compute(
        self, moment_kind: int, with_parts: bool = False, time_fractions: Array = _NO_TIME_FRACTIONS
    ) -> dict[str, Array]:
        """Return those fields of `NearshoreArrays` that are wanted, by name."""
        response, points = self._build_tables(moment_kind)
        sample_count, cell_count = len(self.sea.hs), self.depth.size
        part_rows = (1 if time_fractions.size else sample_count) * with_parts
        vector_rows = sample_count * (moment_kind > tables.HEADING)
        row_counts: dict[str, Any] = {
            "direction": sample_count * (moment_kind == tables.HEADING),
            "east": vector_rows,
            "north": vector_rows,
            "unbroken": part_rows * response.has_breaking.any(),
            "shallow": part_rows * response.has_shallow.any(),
            "local": part_rows * bool(response.local.size),
        }
        out = {
            name: np.empty((row_counts.get(name, sample_count), max(cell_count, LANES)), np.float32)
            for name in NearshoreArrays._fields
        }
        power_factor = float(physics.deep_water_power(1, 1, rho=self.context.rho))
        for samples, weights, positions in self._project(points):
            summation = Summation(
                positions, _HARMONIC_COLUMNS[moment_kind], power_factor, time_fractions
            )
            part_of_out = NearshoreArrays(*(values[samples] for values in out.values()))
            simd.run_kernel(superpose, response, weights, summation, part_of_out)
        return {name: values[:, :cell_count] for name, values in out.items() if values.size}

    def compute_moments(self) -> Array:
        """Return the entry `power_moments` of `SeaStates.extra`."""
        first = self.compute(tables.FLUX_FIRST_HARMONIC)
        second = self.compute(tables.FLUX_SECOND_HARMONIC)
        return np.stack([-first["north"], -first["east"], second["north"], second["east"]], axis=-1)

    def compute_time_fractions(self, is_gap: Array) -> Array:
        """Return each cluster's fraction of the time if this call has them all, or else no values.

        The flags need only some mean powers. With these fractions, large arrays are avoided.
        """
        weight = self.sea.extra.get("weight")
        if weight is None or self.sea.spectrum:
            return _NO_TIME_FRACTIONS
        point = self.substitute
        if point is None and (is_gap.any() or np.ptp(weight, axis=1).any()):
            return _NO_TIME_FRACTIONS
        seconds = weight[:, point or 0] * ~is_gap[:, point or 0]
        return np.asarray(seconds / seconds.sum(), np.float32)

    def compute_filled_share(self, is_gap: Array) -> Array | None:
        """Return the share of each cell's input that is a filled gap, or None if there is none."""
        if self.tiled is None or (self.sea.spectrum is None and self._projected.is_complete):
            return None
        nearest = self.tiled.cells["nearest"][:1]
        is_filled = is_gap & ~is_gap[:, nearest]
        filled = is_filled.astype(np.float32)
        if "weight" in self.sea.extra:  # A point may lack some of the times in a cluster.
            seconds = self.sea.extra["weight"]
            missing = (seconds[:, nearest] - seconds).clip(0) / seconds[:, nearest].clip(1e-30)
            filled = np.maximum(filled, missing * (missing > _ROUNDING_ERROR), dtype=np.float32)
        if not filled.any():
            return None
        return np.asarray(filled @ self.tiled.sum_point_weights(filled.shape[1]).T)

    def restore_gaps(self, nearshore: dict[str, Array], is_gap: Array) -> None:
        """Put NaN in the cells that have a gap.

        In a tiled model, those are the gaps of their nearest point. Otherwise they are those of any
        point whose waves can reach them, from any direction, so that gaps favour no direction.
        """
        if self.tiled is not None:
            is_gap = is_gap[:, self.tiled.cells["nearest"][:1]]
            # A cell with no input has no Hs. It keeps its power of 0, which its flag hides.
            nearshore["hs"][:, self.tiled.cells["weights"][:, 0] == 0] = np.nan
        samples = np.flatnonzero(is_gap.any(axis=1))
        if not samples.size:
            return
        is_affected = np.ones((samples.size, 1), bool)
        if is_gap.shape[1] > 1:
            is_affected = is_gap[samples] @ self.context.prepared["shares"].any(axis=1).T
        for values in nearshore.values():
            if len(values) == len(is_gap):
                values[samples] = np.where(is_affected, np.nan, values[samples])


def _limit_heights(nearshore: dict[str, Array], hs_limit: Array, with_parts: bool) -> None:
    """Lower Hs to its limit, and the power with it. `hs_unlimited` keeps the heights before."""
    hs = nearshore["hs_unlimited"] = nearshore["hs"]
    cells = np.flatnonzero(np.fmax.reduce(hs, axis=0) > hs_limit[0])
    if not cells.size:
        return
    if with_parts and "unbroken" not in nearshore:
        nearshore["unbroken"] = nearshore["power"].copy()
    hs_factor = np.fmin(hs_limit[:, cells] / hs[:, cells], 1)
    nearshore["hs"] = hs.copy()
    nearshore["hs"][:, cells] *= hs_factor
    nearshore["power"][:, cells] *= hs_factor**2
    if POWER_MOMENTS in nearshore:
        nearshore[POWER_MOMENTS][:, cells] *= hs_factor[..., np.newaxis] ** 2


def reconstruct_sea_states(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    """Return the sea states in the current cells, given those at all the boundary points."""
    tiled = (
        cast(TiledRows, context.prepared["tiled"]).load() if "tiled" in context.prepared else None
    )
    reconstruction = _Reconstruction(sea, seabed.depth[0], context, tiled)
    is_gap, with_parts = reconstruction.find_gaps(), POWER_PARTS in context.has
    nearshore = reconstruction.compute(
        tables.HEADING if "direction" in context.has else tables.NO_VECTOR,
        with_parts,
        reconstruction.compute_time_fractions(is_gap) if with_parts else _NO_TIME_FRACTIONS,
    )
    reconstruction.restore_gaps(nearshore, is_gap)
    filled_share = reconstruction.compute_filled_share(is_gap)
    if filled_share is not None:
        nearshore["filled_share"] = filled_share
    if POWER_MOMENTS in context.has:
        nearshore[POWER_MOMENTS] = reconstruction.compute_moments()
    hs_limit = MAX_HS_OVER_DEPTH * seabed.depth
    _limit_heights(nearshore, hs_limit, with_parts)
    hs, te, power = (nearshore.pop(name) for name in ("hs", "te", "power"))
    nearest = context.prepared["nearest"] if tiled is None else tiled.cells["nearest"][:1]

    def scale_with_te(offshore_period: Array | None) -> Array | None:
        """Keep the ratio to Te that the period has at the nearest boundary point."""
        if offshore_period is None:
            return None
        ratio = offshore_period[:, nearest] / sea.te[:, nearest]
        return np.asarray(te * ratio.astype(np.float32))

    return SeaStates(
        hs=hs,
        te=te,
        direction=nearshore.pop("direction", None),
        tz=scale_with_te(sea.tz),
        tp=scale_with_te(sea.tp),
        power=power,
        extra={**nearshore, "hs_limit": hs_limit},
    )
