"""Method `spectrum`: use measured or modelled spectra, with no assumption about their shape.

The transform integrates the power as J = ρ g ∫ S(f) c_g df, and no high-frequency tail is added.
The bulk parameters come from the spectral moments mₙ:

    Hs = 4 √m₀      Te = m₋₁ / m₀      Tz = √(m₀ / m₂)      ε₀ = √(m₀ m₋₂ / m₋₁² − 1)
"""

from typing import Any

import numpy as np

from wavemap import Array, Batch, Context, Layer, Method, Metric, SeaStates, Spectrum, physics


def _compute_mean_direction(spectrum: Array, frequency: Array, direction: Array) -> Array:
    """Return the mean direction in degrees, weighted by the deep-water power."""
    weights = np.einsum("scfd,f->scd", spectrum, 1 / np.maximum(frequency, 1e-3))
    return np.asarray(np.degrees(np.angle(weights @ np.exp(1j * np.radians(direction)))))


def _build_sea_states(spectrum: Array, context: Context) -> SeaStates:
    """Describe spectra, given as variance of shape (sample, cell, frequency, direction)."""
    frequency = context.axes["frequency"]
    direction = context.axes.get("spectrum_direction")
    band_variance = spectrum.sum(axis=-1)
    bulk = physics.spectral_parameters(frequency, band_variance, width=1.0)
    mean_direction = None
    if direction is not None:
        mean_direction = _compute_mean_direction(spectrum, frequency, direction)
    peak_band = np.argmax(np.nan_to_num(band_variance / context.axes["frequency_width"]), axis=-1)
    # A calm has no period, so it gets 1 s. For Tp, Hs + 1 is 1 in a calm and NaN in a gap.
    is_calm = bulk.hm0 == 0
    return SeaStates(
        hs=bulk.hm0,
        te=np.where(is_calm, 1, bulk.te),
        tz=np.where(is_calm, 1, bulk.tz),
        tp=np.where(bulk.hm0 > 0, 1 / frequency[peak_band], bulk.hm0 + 1),
        direction=mean_direction,
        spectrum=Spectrum(variance=spectrum, frequency=frequency, direction=direction),
        extra={"spectral_width": bulk.epsilon0},
    )


def _list_outputs(context: Context) -> list[str]:
    return ["tz", "tp", "direction"] if "spectrum_direction" in context.axes else ["tz", "tp"]


def _update_width(state: dict[str, Any], batch: Batch, context: Context) -> None:
    width = batch.offshore.extra["spectral_width"]
    state["sums"][:, batch.cells] += batch.total(width), batch.total(np.isfinite(width))


def _finish_width(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    total_width, weight = state["sums"]
    return {"spectral_width": Layer(total_width / weight, "1", "mean spectral width ε0")}


SPECTRUM = Method(
    name="spectrum",
    summary="Wave power from wave spectra",
    inputs=("spectrum",),
    sea_states=_build_sea_states,
    gives=_list_outputs,
    carries={"direction": "direction"},
    metric=Metric(
        name="spectral-width",
        start=lambda cells, context: {"sums": np.zeros((2, cells))},
        update=_update_width,
        finish=_finish_width,
        smooth=True,
        pooled=True,
    ),
    keeps_gaps=True,
    rank=50,
)
