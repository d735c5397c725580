"""Keeping every sea state of a few cells, for what needs more than their statistics."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from .._compiled import Array
from .._domain.pipeline import Pipeline
from .._planning.passes import Outcome
from .._planning.plan import Plan
from .._plugins.calling import call_plugin
from .._plugins.data import Batch, Context, Layer
from .._plugins.specs import Metric, State
from .._records.times import STANDARD_CALENDAR, to_dates

OF_METRICS = "_series"
SERIES_COLUMNS = ("seconds", "weight", "power", "hs", "te")
_COLUMNS = (
    *SERIES_COLUMNS,
    *("month", "tz", "direction", "wind_speed", "hs_unlimited", "hs_limit", "hs_recorded"),
)


def by_cell(rows: Sequence[Array], width: int, cells: int) -> Layer:
    """Rows that start with their cell, as a layer that holds an array of the rest for each."""
    table = np.vstack([np.empty((0, 1 + width)), *rows])
    table = table[np.argsort(table[:, 0], kind="stable")]
    parts = np.split(table[:, 1:], np.searchsorted(table[:, 0], np.arange(1, cells)))
    return Layer(np.fromiter(parts, dtype=object, count=cells), "", "")


def _column(batch: Batch, name: str) -> Array | float:
    own = {
        "seconds": None if batch.time is None else batch.time[:, np.newaxis],
        "month": batch.month,
        "weight": batch.weight,
        "wind_speed": batch.inputs.get("wind_speed"),
        "hs_unlimited": batch.sea.extra.get("hs_unlimited", batch.sea.hs),
        "hs_recorded": batch.inputs.get("hs"),
        "hs_limit": batch.sea.extra.get("hs_limit", np.inf),
    }
    values = own[name] if name in own else getattr(batch.sea, name)
    return np.nan if values is None else values


def _update(state: State, batch: Batch, context: Context, columns: Sequence[str]) -> None:
    chosen = np.arange(batch.power.shape[1])
    if "sampled" in context.known:
        chosen = np.flatnonzero(context.known["sampled"][batch.cells])
    table = [np.broadcast_to(_column(batch, n), batch.power.shape)[:, chosen] for n in columns]
    counts = np.isfinite(table[columns.index("power")]) & (table[columns.index("weight")] > 0)
    cell = np.broadcast_to(chosen + batch.cells.start, counts.shape)
    state["rows"].append(np.column_stack([values[counts] for values in (cell, *table)]))


def _sampler(columns: Sequence[str]) -> Metric:
    """For the cells in `context.known["sampled"]`, or else for all."""
    return Metric(
        name="samples",
        start=lambda cells, context: {"rows": [], "cells": np.zeros(cells, bool)},
        update=partial(_update, columns=columns),
        finish=lambda state, context: {
            "samples": by_cell(state["rows"], len(columns), len(state["cells"]))
        },
    )


SAMPLES, SERIES = _sampler(_COLUMNS), _sampler(SERIES_COLUMNS)


def series_of(batch: Batch, pipeline: Pipeline) -> dict[str, Layer]:
    """What the pipeline's metrics give for each sample."""
    found: dict[str, Layer] = {}
    for metric in pipeline.metrics:
        if metric.series:
            found |= call_plugin(
                metric, metric.series, batch, pipeline.get_context(metric, batch.cells)
            )
    return found


def _keep(state: State, batch: Batch, context: Context, pipeline: Pipeline) -> None:
    counts = np.isfinite(batch.power) & (batch.weight > 0)
    layers = {name: layer.values for name, layer in series_of(batch, pipeline).items()}
    columns = {"seconds": _column(batch, "seconds"), **layers}
    state["rows"].append({n: np.broadcast_to(v, counts.shape)[counts] for n, v in columns.items()})


def _kept(state: State, context: Context) -> dict[str, Layer]:
    rows, table = state["rows"], np.empty(1, object)
    table[0] = pd.DataFrame({name: np.concatenate([r[name] for r in rows]) for name in rows[0]})
    return {OF_METRICS: Layer(table, "", "")}


def keeping_series(pipeline: Pipeline) -> Metric:
    """For one cell: a table of `seconds`, and of what its metrics give for each sample."""
    update = partial(_keep, pipeline=pipeline.subset(np.zeros(1, int)))
    return Metric(name="series", start=lambda *_: {"rows": []}, update=update, finish=_kept)


def reading_only(plan: Plan, metric: Metric, wanted: Array | None = None, **known: Array) -> Plan:
    """A plan that gives this metric the record's sea states, and does nothing else.

    On a transform's own grid, where each cell costs much, it keeps to the `wanted` ones.
    """
    reader = plan.pipeline.input_pipeline
    if wanted is not None:
        reader = replace(reader, domain=reader.domain.restrict(wanted))
    return replace(plan, pipeline=replace(reader, metrics=[metric], known=known))


def samples_of(outcome: Outcome, cell: int = 0) -> pd.DataFrame:
    """One cell's sea states in order of time, with power in kW/m."""
    layer = outcome.layers["samples"]
    assert isinstance(layer, Layer)
    rows = layer.values.flat[cell]
    if not np.ndim(rows):  # Its tile was outside the region.
        rows = np.empty((0, len(SERIES_COLUMNS)))
    frame = pd.DataFrame(rows, columns=_COLUMNS[: rows.shape[1]])
    frame = frame.assign(power=frame["power"] / 1000)
    frame = frame.sort_values("seconds", kind="stable", ignore_index=True)
    if (
        frame["seconds"].notna().all()
        and outcome.plan.read_plan.record.calendar == STANDARD_CALENDAR
    ):
        frame["time"] = to_dates(frame["seconds"].to_numpy(), STANDARD_CALENDAR)
    return frame


def without_samples(outcome: Outcome) -> Outcome:
    layers = {n: layer for n, layer in outcome.layers.items() if n not in ("samples", OF_METRICS)}
    plan = replace(outcome.plan, metrics=[m for m in outcome.plan.metrics if m is not SAMPLES])
    return replace(outcome, plan=plan, layers=layers)
