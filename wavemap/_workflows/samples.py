"""Keep individual sea states, for the commands that need more than their statistics.

`site`, `compare` and `--calibrate` keep those of a few cells, with the metric that `make_sampler`
returns. `series` has too many to keep, and computes them chunk by chunk. All take from this module
what counts as a gap, what a calm looks like, and the values that metrics give for each sample.
"""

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

# If `context.known` has this mask, only its cells are sampled.
SAMPLED_CELLS = "sampled"

_SAMPLES_LAYER = "samples"
_METRIC_SERIES_LAYER = "_series"
_BASIC_COLUMNS = ("seconds", "weight", "power", "hs", "te")
_ALL_COLUMNS = (
    *_BASIC_COLUMNS,
    "month",
    "tz",
    "direction",
    "wind_speed",
    "hs_unlimited",
    "hs_limit",
    "hs_recorded",
)


def find_gaps(power: Array, weight: Array) -> Array:
    """Return whether each sample is missing, or is at a time that its cell does not use."""
    return np.asarray(np.isnan(power) | (weight == 0))


def blank_calms(values: Array, hs: Array) -> Array:
    """Return periods or directions with NaN where Hs is zero, since a calm has neither."""
    return np.asarray(values + np.where(hs == 0, np.nan, 0))


def compute_metric_series(batch: Batch, pipeline: Pipeline) -> dict[str, Layer]:
    """Call the `series` hook of each metric, which gives values for every sample."""
    layers: dict[str, Layer] = {}
    for metric in pipeline.metrics:
        if metric.series:
            context = pipeline.get_context(metric, batch.cells)
            layers |= call_plugin(metric, metric.series, batch, context)
    return layers


def _make_object_layer(items: Sequence[object]) -> Layer:
    """Return a layer that holds any Python object in each cell."""
    return Layer(np.fromiter(items, dtype=object, count=len(items)), "", "")


def split_rows_by_cell(tables: Sequence[Array], column_count: int, cell_count: int) -> Layer:
    """Return a layer that holds a table for each cell.

    Each row of `tables` is the index of a cell, followed by `column_count` values.
    """
    table = np.vstack([np.empty((0, 1 + column_count)), *tables])
    table = table[np.argsort(table[:, 0], kind="stable")]
    first_rows = np.searchsorted(table[:, 0], np.arange(1, cell_count))
    return _make_object_layer(np.split(table[:, 1:], first_rows))


def _get_column(batch: Batch, name: str) -> Array | float:
    """Return values that broadcast to (sample, cell). They are NaN if the batch has none."""
    special_columns = {
        "seconds": None if batch.time is None else batch.time[:, np.newaxis],
        "month": batch.month,
        "weight": batch.weight,
        "wind_speed": batch.inputs.get("wind_speed"),
        "hs_unlimited": batch.sea.extra.get("hs_unlimited", batch.sea.hs),
        "hs_recorded": batch.inputs.get("hs"),
        "hs_limit": batch.sea.extra.get("hs_limit", np.inf),
    }
    values = special_columns[name] if name in special_columns else getattr(batch.sea, name)
    return np.nan if values is None else values


def _start_sampling(cell_count: int, context: Context) -> State:
    return {"tables": [], "metric_series": [], "cells": np.zeros(cell_count, bool)}


def _keep_samples(
    state: State, batch: Batch, context: Context, columns: Sequence[str], pipeline: Pipeline | None
) -> None:
    cells = np.arange(batch.power.shape[1])
    if SAMPLED_CELLS in context.known:
        cells = np.flatnonzero(context.known[SAMPLED_CELLS][batch.cells])

    def select_cells(values: Array | float) -> Array:
        return np.broadcast_to(values, batch.power.shape)[:, cells]

    table = {name: select_cells(_get_column(batch, name)) for name in columns}
    is_kept = ~(find_gaps(table["power"], table["weight"]) | np.isinf(table["power"]))
    cell_column = np.broadcast_to(cells + batch.cells.start, is_kept.shape)
    kept_columns = [values[is_kept] for values in (cell_column, *table.values())]
    state["tables"].append(np.column_stack(kept_columns))

    if pipeline is not None:
        # These stay outside the table, since they keep their types and may have any name.
        series = {"seconds": table["seconds"][is_kept]}
        for name, layer in compute_metric_series(batch, pipeline).items():
            series[name] = select_cells(layer.values)[is_kept]
        state["metric_series"].append(series)


def _finish_sampling(state: State, context: Context, column_count: int) -> dict[str, Layer]:
    cell_count = len(state["cells"])
    layers = {_SAMPLES_LAYER: split_rows_by_cell(state["tables"], column_count, cell_count)}
    if batches := state["metric_series"]:
        columns = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
        layers[_METRIC_SERIES_LAYER] = _make_object_layer([pd.DataFrame(columns)])
    return layers


def make_sampler(columns: Sequence[str], pipeline: Pipeline | None = None) -> Metric:
    """Return a metric that keeps these columns of every valid sea state.

    If a `pipeline` for one cell is given, the series of its metrics are kept too.
    """
    return Metric(
        name="samples",
        start=_start_sampling,
        update=partial(_keep_samples, columns=columns, pipeline=pipeline),
        finish=partial(_finish_sampling, column_count=len(columns)),
    )


# This keeps what is needed to match two records and score one against the other.
BASIC_SAMPLER = make_sampler(_BASIC_COLUMNS)
# This keeps all that charts need.
FULL_SAMPLER = make_sampler(_ALL_COLUMNS)


def add_metric_series(plan: Plan) -> Plan:
    """Make the `FULL_SAMPLER` in a plan for one cell keep the series of the other metrics too."""
    sampler = make_sampler(_ALL_COLUMNS, plan.pipeline.subset(np.zeros(1, int)))
    metrics = [sampler if metric is FULL_SAMPLER else metric for metric in plan.pipeline.metrics]
    return replace(plan, pipeline=replace(plan.pipeline, metrics=metrics))


def plan_single_metric(
    plan: Plan, metric: Metric, needed_cells: Array | None = None, **known: Array
) -> Plan:
    """Return a plan that gives the record's sea states to this metric, and to no other.

    A nested domain, where each cell is costly, computes only the `needed_cells`. The `known` arrays
    reach the metric through `context.known`.
    """
    pipeline = plan.pipeline.input_pipeline
    if needed_cells is not None:
        pipeline = replace(pipeline, domain=pipeline.domain.restrict(needed_cells))
    return replace(plan, pipeline=replace(pipeline, metrics=[metric], known=known))


def get_samples(outcome: Outcome, cell: int = 0) -> pd.DataFrame:
    """Return one cell's sea states in order of time, with the power in kW/m."""
    layer = outcome.layers[_SAMPLES_LAYER]
    assert isinstance(layer, Layer)
    table = layer.values.flat[cell]
    if not np.ndim(table):  # The cell's tile was outside the region.
        table = np.empty((0, len(_BASIC_COLUMNS)))
    samples = pd.DataFrame(table, columns=_ALL_COLUMNS[: table.shape[1]])
    samples = samples.assign(power=samples["power"] / 1000)
    samples = samples.sort_values("seconds", kind="stable", ignore_index=True)
    has_standard_calendar = outcome.plan.read_plan.record.calendar == STANDARD_CALENDAR
    if has_standard_calendar and samples["seconds"].notna().all():
        samples["time"] = to_dates(samples["seconds"].to_numpy(), STANDARD_CALENDAR)
    return samples


def get_metric_series(outcome: Outcome) -> pd.DataFrame | None:
    """Return `seconds` and the metrics' series, if `add_metric_series` was applied."""
    layer = outcome.layers.get(_METRIC_SERIES_LAYER)
    return layer.values.item() if isinstance(layer, Layer) else None


def drop_samples(outcome: Outcome) -> Outcome:
    """Return the outcome without the sampler and its layers, which are no part of a result."""
    sampled = (_SAMPLES_LAYER, _METRIC_SERIES_LAYER)
    layers = {name: layer for name, layer in outcome.layers.items() if name not in sampled}
    metrics = [metric for metric in outcome.plan.metrics if metric is not FULL_SAMPLER]
    return replace(outcome, plan=replace(outcome.plan, metrics=metrics), layers=layers)
