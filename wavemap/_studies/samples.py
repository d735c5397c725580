"""Keeping every sea state of one cell, for the figures that show more than statistics."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._plugins.kinds import Metric, State
from .._plugins.values import Batch, Context, Layer
from .._sources.times import STANDARD, to_dates
from .execute import Outcome

_COLUMNS = ("seconds", "month", "weight", "power", "hs", "te", "tz", "direction", "wind_speed")


def _update(state: State, batch: Batch, context: Context) -> None:
    sea = batch.sea
    time = None if batch.time is None else batch.time[:, np.newaxis]
    wind = batch.inputs.get("wind_speed")
    columns = (
        time,
        batch.month,
        batch.weight,
        batch.power / 1000,
        sea.hs,
        sea.te,
        sea.tz,
        sea.direction,
        wind,
    )
    rows = np.hstack(
        [np.broadcast_to(np.nan if c is None else c, batch.power.shape) for c in columns],
        dtype=float,
    )
    state["rows"].append(rows[np.isfinite(batch.power[:, 0]) & (batch.weight[:, 0] > 0)])


def _finish(state: State, context: Context) -> dict[str, Layer]:
    return {
        "samples": Layer(
            np.vstack([np.empty((0, len(_COLUMNS))), *state["rows"]])[np.newaxis], "", ""
        )
    }


SAMPLES = Metric(
    name="samples", start=lambda cells, context: {"rows": []}, update=_update, finish=_finish
)


def split_samples(outcome: Outcome) -> tuple[Outcome, pd.DataFrame]:
    """The outcome without its samples, and the samples in order of time, with power in kW/m."""
    layers = dict(outcome.layers)
    layer = layers.pop("samples")
    assert isinstance(layer, Layer)
    frame = pd.DataFrame(layer.values.reshape(-1, len(_COLUMNS)), columns=_COLUMNS)
    frame = frame.sort_values("seconds", kind="stable", ignore_index=True)
    if frame["seconds"].notna().all() and outcome.plan.feed.record.calendar == STANDARD:
        frame["time"] = to_dates(frame["seconds"].to_numpy(), STANDARD)
    plan = replace(outcome.plan, metrics=[m for m in outcome.plan.metrics if m is not SAMPLES])
    return replace(outcome, plan=plan, layers=layers), frame
