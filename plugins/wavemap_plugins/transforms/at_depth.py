"""Transforms `deep`, `finite-depth` and `tma`: linear theory with no account of the way there."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from wavemap import (
    Array,
    Batch,
    Context,
    Flag,
    Metric,
    Note,
    Seabed,
    SeaStates,
    Spectrum,
    Transform,
    kernel,
    physics,
)

from ..arrays import as_kernel_array

BREAKER_INDEX = 0.55
"""The highest Hs that a depth allows, over that depth."""

_RELATIVE_DEPTHS = np.linspace(0, 0.8, 2049)
"""√(h/g) / Te. Beyond the last, no part of a JONSWAP spectrum feels the bed."""
_LOG_FREQUENCIES = 0.02 * np.arange(-70, 460)
"""Of f Tp, from a quarter of the peak far into the tail, which the shallowest water brings out."""
_FEW = 10_000
"""Values that are not worth loading Numba for."""


@kernel
def _squared_times(hs: Array, te: Array, factor: float) -> Array:
    out, scale = np.empty_like(hs), hs.dtype.type(factor)
    for n in range(out.size):
        out[n] = hs[n] * hs[n] * te[n] * scale
    return out


def deep_power(hs: Array, te: Array, context: Context) -> Array:
    """`physics.deep_water_power` in one pass over the arrays, and not three."""
    if np.shape(hs) != np.shape(te):
        return np.asarray(physics.deep_water_power(hs, te, rho=context.rho))
    heights, periods = (as_kernel_array(values, hs.shape).reshape(-1) for values in (hs, te))
    factor = physics.deep_water_power(1, 1, rho=context.rho)
    if heights.size < _FEW:
        return np.reshape(
            heights * heights * periods * heights.dtype.type(factor), hs.shape
        ).astype(heights.dtype)
    return _squared_times(heights, periods, factor).reshape(hs.shape)


@kernel
def _scale_by_table(values: Array, te: Array, reach: Array, table: Array) -> Array:
    """`values` times the table at `reach` / `te`. Its rows are a value and the rise to the next."""
    out, last = np.empty_like(values), table.dtype.type(len(table) - 1)
    position = np.empty(values.shape[1], values.dtype)
    for sample in range(len(values)):
        reaches, periods = reach[sample if len(reach) > 1 else 0], te[sample]
        for cell in range(position.size):
            ratio = reaches[cell] / periods[cell]
            position[cell] = ratio if 0 <= ratio < last else last
        given, scaled = values[sample], out[sample]
        for cell in range(position.size):
            row = np.uint32(position[cell])
            scaled[cell] = given[cell] * (
                table[row, 0] + (position[cell] - table.dtype.type(row)) * table[row, 1]
            )
    return out


@lru_cache
def _ratios(gamma: float) -> dict[str, Array]:
    """To deep water, at each of `_RELATIVE_DEPTHS`. For one shape they hang on that alone."""
    frequency = np.exp(_LOG_FREQUENCIES)
    variance = physics.jonswap(frequency, 1.0, 1.0, gamma) * frequency
    te = physics.period_ratios(gamma).te
    depth = physics.GRAVITY * (te * np.maximum(_RELATIVE_DEPTHS, 1e-9)[:, np.newaxis]) ** 2
    speed, left = physics.group_velocity(frequency, depth), physics.tma_factor(frequency, depth)
    columns = {
        "power": speed @ variance,
        "tma_power": (speed * left) @ variance,
        "tma_hs": np.sqrt(left @ variance),
        "tma_te": (left / frequency) @ variance / (left @ variance),
        "tma_tz": np.sqrt(left @ variance / ((left * frequency**2) @ variance)),
    }
    return {name: values / values[-1] for name, values in columns.items()}


@lru_cache
def _table(column: str, gamma: float, dtype: np.dtype[Any]) -> tuple[Array, float]:
    values = _ratios(gamma)[column]
    rows = np.column_stack([values, np.diff(values, append=values[-1])]).astype(dtype)
    return rows, float(1 / _RELATIVE_DEPTHS[1] / np.sqrt(physics.GRAVITY))


def at_depth(values: Array, column: str, te: Array, depth: Array, context: Context) -> Array:
    """Deep-water `values` times one column of the table over h/(g Te²)."""
    shape = np.broadcast_shapes(np.shape(values), np.shape(te), depth.shape)
    values = as_kernel_array(values, shape)
    table, per_root_depth = _table(column, context.gamma, values.dtype)
    reach = as_kernel_array(
        np.sqrt(depth, dtype=values.dtype) * per_root_depth, (len(depth), shape[1])
    )
    return _scale_by_table(
        values, as_kernel_array(np.asarray(te, values.dtype), shape), reach, table
    )


def bulk_power(hs: Array, te: Array, depth: Array, context: Context) -> Array:
    """The power of sea states that are at this depth."""
    return at_depth(deep_power(hs, te, context), "power", te, depth, context)


def _from_spectrum(sea: SeaStates, depth: Array, context: Context) -> SeaStates:
    assert sea.spectrum is not None
    frequency = sea.spectrum.frequency
    speed = physics.group_velocity(np.maximum(frequency, 1e-9), depth[..., np.newaxis]) * (
        frequency > 0
    )
    flux = (speed[..., np.newaxis, :] @ sea.spectrum.variance)[..., 0, :] * (
        context.rho * physics.GRAVITY
    )
    return replace(sea, power=flux.sum(axis=-1), extra={**sea.extra, "power_by_direction": flux})


def with_spectrum(sea: SeaStates, spectrum: Spectrum) -> SeaStates:
    """With this spectrum, and its height and mean periods. A calm keeps the periods that it had."""
    bulk = physics.spectral_parameters(spectrum.frequency, spectrum.variance.sum(axis=-1), 1.0)
    te, tz = np.where(bulk.hm0 > 0, bulk.te, sea.te), np.where(bulk.hm0 > 0, bulk.tz, 1)
    return replace(sea, hs=bulk.hm0, te=te, tz=tz, spectrum=spectrum)


def _deep(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    if sea.spectrum:
        return _from_spectrum(sea, np.full((1, 1), np.inf), context)
    return replace(sea, power=deep_power(sea.hs, sea.te, context))


def _finite_depth(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    if sea.spectrum:
        return _from_spectrum(sea, seabed.depth, context)
    return replace(sea, power=bulk_power(sea.hs, sea.te, seabed.depth, context))


def _tma(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    depth = seabed.depth
    if sea.spectrum:
        frequency = sea.spectrum.frequency
        left = physics.tma_factor(np.maximum(frequency, 1e-9), depth[..., np.newaxis])
        spectrum = replace(sea.spectrum, variance=sea.spectrum.variance * left[..., np.newaxis])
        return _from_spectrum(with_spectrum(sea, spectrum), depth, context)
    deep = deep_power(sea.hs, sea.te, context)
    return replace(
        sea,
        power=at_depth(deep, "tma_power", sea.te, depth, context),
        hs=at_depth(sea.hs, "tma_hs", sea.te, depth, context),
        te=at_depth(sea.te, "tma_te", sea.te, depth, context),
        tz=None if sea.tz is None else at_depth(sea.tz, "tma_tz", sea.te, depth, context),
    )


def check_spectral_shape(context: Context) -> Iterator[Note]:
    if "frequency" not in context.axes:
        shape = "Pierson–Moskowitz" if context.gamma == 1 else f"JONSWAP with γ = {context.gamma:g}"
        yield Note(f"The effect of depth is that on a spectrum of one shape, {shape}.")


def _update_breaking(state: dict[str, Any], batch: Batch, context: Context) -> None:
    state["all"][batch.cells] += batch.total(batch.power)
    if np.fmax.reduce(batch.sea.hs, axis=None) > BREAKER_INDEX * batch.seabed.depth.min():
        broken = batch.sea.hs > BREAKER_INDEX * batch.seabed.depth
        state["broken"][batch.cells] += batch.total(batch.power * broken)


def _finish_breaking(state: dict[str, Any], context: Context) -> dict[str, Flag]:
    reason = (
        "over a tenth of the power is in seas too high for the depth (Hs > 0.55 h), which "
        "would break"
    )
    return {"breaking": Flag(state["broken"] > 0.1 * state["all"], reason)}


_BREAKING = Metric(
    name="breaking",
    start=lambda cells, context: {"all": np.zeros(cells), "broken": np.zeros(cells)},
    update=_update_breaking,
    finish=_finish_breaking,
    smooth=True,  # A climate's few sea states place the edge well enough for a flag.
)

DEEP = Transform(
    name="deep", summary="Deep water: J = ρg² Hs² Te / 64π", apply=_deep, smooth=True, rank=1
)

FINITE_DEPTH = Transform(
    name="finite-depth",
    summary="The sea states are those at the depth: J = ρg ∫ S c_g df",
    apply=_finite_depth,
    needs=("depth",),
    smooth=True,
    metric=_BREAKING,
    check=check_spectral_shape,
    rank=2,
)

TMA = Transform(
    name="tma",
    summary="Deep-water sea states, cut to the depth by the TMA factor",
    apply=_tma,
    needs=("depth",),
    smooth=True,
    check=check_spectral_shape,
)
