"""Method `spectrum`: measured or modelled spectra, with nothing assumed about their shape."""

from typing import Any

import numpy as np

from wavemap import Array, Batch, Context, Layer, Method, Metric, SeaStates, Spectrum, physics


def _sea_states(spectrum: Array, context: Context) -> SeaStates:
    frequency, direction = context.axes["frequency"], context.axes.get("spectrum_direction")
    by_frequency = spectrum.sum(axis=-1)
    bulk = physics.spectral_parameters(frequency, by_frequency, width=1.0)
    calm = bulk.hm0 == 0
    mean_direction = None
    if direction is not None:
        # Weighted as the power is in deep water.
        weights = np.einsum("scfd,f->scd", spectrum, 1 / np.maximum(frequency, 1e-3))
        mean_direction = np.degrees(np.angle(weights @ np.exp(1j * np.radians(direction))))
    peak = np.argmax(np.nan_to_num(by_frequency / context.axes["frequency_width"]), axis=-1)
    return SeaStates(
        hs=bulk.hm0,
        te=np.where(calm, 1, bulk.te),
        tz=np.where(calm, 1, bulk.tz),
        tp=np.where(bulk.hm0 > 0, 1 / frequency[peak], bulk.hm0 + 1),
        direction=mean_direction,
        spectrum=Spectrum(variance=spectrum, frequency=frequency, direction=direction),
        extra={"spectral_width": bulk.epsilon0},
    )


def _gives(context: Context) -> list[str]:
    return ["tz", "tp", "direction"] if "spectrum_direction" in context.axes else ["tz", "tp"]


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    width = batch.offshore.extra["spectral_width"]
    state["sums"][:, batch.cells] += batch.total(width), batch.total(np.isfinite(width))


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer]:
    return {"spectral_width": Layer(np.divide(*state["sums"]), "1", "mean spectral width ε0")}


SPECTRUM = Method(
    name="spectrum",
    summary="The integral of each 1-D or 2-D spectrum in a record",
    inputs=("spectrum",),
    sea_states=_sea_states,
    gives=_gives,
    carries={"direction": "direction"},
    metric=Metric(
        name="spectral-width",
        start=lambda cells, context: {"sums": np.zeros((2, cells))},
        update=_update,
        finish=_finish,
        smooth=True,
        pooled=True,
    ),
    keeps_gaps=True,
    rank=50,
)
