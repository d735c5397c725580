"""A plugin that keeps each cell's first Te and direction, for a record of one sea state."""

import numpy as np

import wavemap


def start(cells, context):
    return {"te": np.zeros(cells), "direction": np.zeros(cells)}


def update(state, batch, context):
    state["te"][batch.cells] = batch.sea.te[0]
    state["direction"][batch.cells] = batch.sea.direction[0]


def finish(state, context):
    return {
        "te": wavemap.Layer(state["te"], "s", "energy period"),
        "direction": wavemap.Layer(state["direction"], "degree", "mean direction"),
    }


@wavemap.hookimpl
def wavemap_metrics():
    return [wavemap.Metric("first-sea", start=start, update=update, finish=finish)]
