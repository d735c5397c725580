"""Transforms `deep`, `finite-depth` and `tma`: linear wave theory at the local depth h.

    J = ρ g ∫ S(f) c_g df      c_g = (ω / 2k)(1 + 2kh / sinh 2kh)      ω² = g k tanh kh

In deep water this becomes J = ρ g² Hs² Te / 64π. `tma` first multiplies a deep-water spectrum by
the TMA factor, tanh²kh / (1 + 2kh / sinh 2kh). None of the three models the path from offshore.

A sea state without a spectrum is given a JONSWAP shape. The ratio of each result to its deep-water
value then depends only on h / (g Te²), and is read from a table.
"""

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

# Depth-induced breaking limits Hs / h to this value.
BREAKER_INDEX = 0.55

# The rows of the table, in √(h/g) / Te. Beyond the last, depth has no effect on the spectrum.
_RELATIVE_DEPTHS = np.linspace(0, 0.8, 2049)
# Values of ln(f Tp), from a quarter of the peak frequency to far into the tail, which matters in
# the shallowest water.
_LOG_FREQUENCIES = 0.02 * np.arange(-70, 460)
# Fewer values than this are not worth the time that it takes to load Numba.
_FEWEST_FOR_NUMBA = 10_000


@kernel
def _multiply_hs2_te(hs: Array, te: Array, factor: float) -> Array:
    power = np.empty_like(hs)
    scale = hs.dtype.type(factor)
    for index in range(power.size):
        power[index] = hs[index] * hs[index] * te[index] * scale
    return power


def _compute_deep_power(hs: Array, te: Array, context: Context) -> Array:
    """Compute `physics.deep_water_power` in one loop over the arrays instead of three."""
    if np.shape(hs) != np.shape(te):
        return np.asarray(physics.deep_water_power(hs, te, rho=context.rho))
    heights = as_kernel_array(hs, hs.shape).reshape(-1)
    periods = as_kernel_array(te, hs.shape).reshape(-1)
    factor = physics.deep_water_power(1, 1, rho=context.rho)
    if heights.size < _FEWEST_FOR_NUMBA:
        power = heights * heights * periods * heights.dtype.type(factor)
        return np.reshape(power, hs.shape).astype(heights.dtype)
    return _multiply_hs2_te(heights, periods, factor).reshape(hs.shape)


@kernel
def _scale_by_table(values: Array, te: Array, root_depth: Array, table: Array) -> Array:
    """Multiply the values by the table, interpolated at the row `root_depth` / `te`.

    Each row of the table holds a ratio, and the change from it to the next.
    """
    scaled = np.empty_like(values)
    last_row = table.dtype.type(len(table) - 1)
    position = np.empty(values.shape[1], values.dtype)
    for sample in range(len(values)):
        root_depths = root_depth[sample if len(root_depth) > 1 else 0]
        periods = te[sample]
        for cell in range(position.size):
            ratio = root_depths[cell] / periods[cell]
            position[cell] = ratio if 0 <= ratio < last_row else last_row
        inputs, outputs = values[sample], scaled[sample]
        for cell in range(position.size):
            row = np.uint32(position[cell])
            fraction = position[cell] - table.dtype.type(row)
            outputs[cell] = inputs[cell] * (table[row, 0] + fraction * table[row, 1])
    return scaled


@lru_cache
def _compute_depth_ratios(gamma: float) -> dict[str, Array]:
    """Return each quantity over its deep-water value, at each of `_RELATIVE_DEPTHS`."""
    frequency = np.exp(_LOG_FREQUENCIES)
    variance = physics.jonswap(frequency, 1.0, 1.0, gamma) * frequency
    te = physics.period_ratios(gamma).te
    depth = physics.GRAVITY * (te * np.maximum(_RELATIVE_DEPTHS, 1e-9)[:, np.newaxis]) ** 2
    group_velocity = physics.group_velocity(frequency, depth)
    tma = physics.tma_factor(frequency, depth)
    tma_m0 = tma @ variance
    quantities = {
        "power": group_velocity @ variance,
        "tma_power": (group_velocity * tma) @ variance,
        "tma_hs": np.sqrt(tma_m0),
        "tma_te": (tma / frequency) @ variance / tma_m0,
        "tma_tz": np.sqrt(tma_m0 / ((tma * frequency**2) @ variance)),
    }
    return {name: values / values[-1] for name, values in quantities.items()}


@lru_cache
def _build_table(quantity: str, gamma: float, dtype: np.dtype[Any]) -> tuple[Array, float]:
    """Return the table for `_scale_by_table`, and its number of rows per unit of √h / Te."""
    ratios = _compute_depth_ratios(gamma)[quantity]
    table = np.column_stack([ratios, np.diff(ratios, append=ratios[-1])]).astype(dtype)
    return table, float(1 / _RELATIVE_DEPTHS[1] / np.sqrt(physics.GRAVITY))


def _scale_to_depth(
    values: Array, quantity: str, te: Array, depth: Array, context: Context
) -> Array:
    """Convert the deep-water values of a tabulated quantity to those at the depth."""
    shape = np.broadcast_shapes(np.shape(values), np.shape(te), depth.shape)
    values = as_kernel_array(values, shape)
    table, rows_per_unit = _build_table(quantity, context.gamma, values.dtype)
    root_depth = np.sqrt(depth, dtype=values.dtype) * rows_per_unit
    root_depth = as_kernel_array(root_depth, (len(depth), shape[1]))
    te = as_kernel_array(np.asarray(te, values.dtype), shape)
    return _scale_by_table(values, te, root_depth, table)


def compute_bulk_power(hs: Array, te: Array, depth: Array, context: Context) -> Array:
    """Return the power in W/m of sea states at this depth, for the assumed spectral shape."""
    return _scale_to_depth(_compute_deep_power(hs, te, context), "power", te, depth, context)


def _add_spectral_power(sea: SeaStates, depth: Array, context: Context) -> SeaStates:
    assert sea.spectrum is not None
    frequency = sea.spectrum.frequency
    group_velocity = physics.group_velocity(np.maximum(frequency, 1e-9), depth[..., np.newaxis])
    group_velocity = group_velocity * (frequency > 0)  # A band at 0 Hz has no power.
    variance_flux = (group_velocity[..., np.newaxis, :] @ sea.spectrum.variance)[..., 0, :]
    power_by_direction = variance_flux * (context.rho * physics.GRAVITY)
    extra = {**sea.extra, "power_by_direction": power_by_direction}
    return replace(sea, power=power_by_direction.sum(axis=-1), extra=extra)


def replace_spectrum(sea: SeaStates, spectrum: Spectrum) -> SeaStates:
    """Return the sea states with a new spectrum, and its Hs, Te and Tz. A calm keeps its Te."""
    bulk = physics.spectral_parameters(spectrum.frequency, spectrum.variance.sum(axis=-1), 1.0)
    has_waves = bulk.hm0 > 0
    te = np.where(has_waves, bulk.te, sea.te)
    tz = np.where(has_waves, bulk.tz, 1)
    return replace(sea, hs=bulk.hm0, te=te, tz=tz, spectrum=spectrum)


def _apply_deep(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    if sea.spectrum:
        return _add_spectral_power(sea, np.full((1, 1), np.inf), context)
    return replace(sea, power=_compute_deep_power(sea.hs, sea.te, context))


def _apply_finite_depth(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    if sea.spectrum:
        return _add_spectral_power(sea, seabed.depth, context)
    return replace(sea, power=compute_bulk_power(sea.hs, sea.te, seabed.depth, context))


def _apply_tma(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    depth = seabed.depth
    if sea.spectrum:
        tma = physics.tma_factor(np.maximum(sea.spectrum.frequency, 1e-9), depth[..., np.newaxis])
        spectrum = replace(sea.spectrum, variance=sea.spectrum.variance * tma[..., np.newaxis])
        return _add_spectral_power(replace_spectrum(sea, spectrum), depth, context)
    deep_power = _compute_deep_power(sea.hs, sea.te, context)
    return replace(
        sea,
        power=_scale_to_depth(deep_power, "tma_power", sea.te, depth, context),
        hs=_scale_to_depth(sea.hs, "tma_hs", sea.te, depth, context),
        te=_scale_to_depth(sea.te, "tma_te", sea.te, depth, context),
        tz=None if sea.tz is None else _scale_to_depth(sea.tz, "tma_tz", sea.te, depth, context),
    )


def check_spectral_shape(context: Context) -> Iterator[Note]:
    """State the assumed spectral shape, if the input has no spectra."""
    if "frequency" not in context.axes:
        shape = f"JONSWAP spectrum with γ = {context.gamma:g}"
        if context.gamma == 1:
            shape = "Pierson–Moskowitz spectrum"
        yield Note(f"For the effect of depth, the sea states are assumed to have a {shape}.")


def _start_breaking(cells: int, context: Context) -> dict[str, Any]:
    return {"power": np.zeros(cells), "breaking_power": np.zeros(cells)}


def _update_breaking(state: dict[str, Any], batch: Batch, context: Context) -> None:
    hs, depth = batch.sea.hs, batch.seabed.depth
    state["power"][batch.cells] += batch.total(batch.power)
    if np.fmax.reduce(hs, axis=None) > BREAKER_INDEX * depth.min():
        is_breaking = hs > BREAKER_INDEX * depth
        state["breaking_power"][batch.cells] += batch.total(batch.power * is_breaking)


def _finish_breaking(state: dict[str, Any], context: Context) -> dict[str, Flag]:
    reason = (
        "more than 10 % of the power is in sea states that would break (Hs above 0.55 times the "
        "depth), so the power is too high"
    )
    return {"breaking": Flag(state["breaking_power"] > 0.1 * state["power"], reason)}


_BREAKING_FLAG = Metric(
    name="breaking",
    start=_start_breaking,
    update=_update_breaking,
    finish=_finish_breaking,
    smooth=True,  # A climate's few sea states resolve the breaking limit well enough for a flag.
)

DEEP = Transform(
    name="deep",
    summary="In deep water: J = ρg² Hs² Te / 64π",
    apply=_apply_deep,
    smooth=True,
    rank=1,
)

FINITE_DEPTH = Transform(
    name="finite-depth",
    summary="At the local depth: J = ρg ∫ S c_g df, for sea states measured or modelled there",
    apply=_apply_finite_depth,
    needs=("depth",),
    smooth=True,
    metric=_BREAKING_FLAG,
    check=check_spectral_shape,
    rank=2,
)

TMA = Transform(
    name="tma",
    summary="Limited to the local depth by the TMA factor: for deep-water sea states",
    apply=_apply_tma,
    needs=("depth",),
    smooth=True,
    check=check_spectral_shape,
)
