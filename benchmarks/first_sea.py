"""A plugin that keeps each cell's first Te and direction, for a record of one sea state."""

import numpy as np

import wavemap


def update(state, batch, context):
    state["sea"][:, batch.cells] = batch.sea.te[0], batch.sea.direction[0]


def finish(state, context):
    te, direction = state["sea"]
    return {
        "te": wavemap.Layer(te, "s", "energy period"),
        "direction": wavemap.Layer(direction, "degree", "mean direction"),
    }


@wavemap.hookimpl
def wavemap_metrics():
    def start(cells, context):
        return {"sea": np.zeros((2, cells))}

    return [wavemap.Metric("first-sea", start=start, update=update, finish=finish)]
