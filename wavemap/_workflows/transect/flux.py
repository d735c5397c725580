"""The power of some cells by month and direction, and what of it crosses a line.

A sea state that is spread as cos² sends (2/3π)(1 + cos Δ)² of its power across, one way. That has
only two harmonics of Δ, so five sums serve any line. A 2-D spectrum keeps its own bins.
"""

from dataclasses import replace

import numpy as np

from ..._compiled import Array
from ..._plugins import sums
from ..._plugins.data import Batch, Context, Layer, SeaStates
from ..._plugins.specs import Metric, State

BESIDE_THE_LINE, FLUX = "beside_the_line", "_flux"
TIME, POWER, _DIRECTED, _COS, _SIN, _COS_2, _SIN_2, _BINS = range(8)
"""The sums of each cell and month. The month before January is for a climate that has none."""


def _start(cells: int, context: Context) -> State:
    return {"sums": {}}


def _terms(batch: Batch, chosen: Array) -> list[Array | None]:
    def cut(values: Array) -> Array:
        return np.broadcast_to(values, batch.power.shape + values.shape[2:])[:, chosen]

    sea, power = batch.sea, batch.power[:, chosen].astype(float)
    if sea.spectrum and sea.spectrum.direction is not None and "power_by_direction" in sea.extra:
        binned = np.moveaxis(cut(sea.extra["power_by_direction"]), -1, 0)
        return [None, power, *[0 * power] * (_BINS - _DIRECTED), *binned]
    turn = np.exp(1j * np.radians(cut(np.asarray(sea.direction)), dtype=float))
    once, twice = power * turn, power * turn**2
    return [None, power, np.abs(once), once.real, once.imag, twice.real, twice.imag]


def _update(state: State, batch: Batch, context: Context) -> None:
    if not (chosen := np.flatnonzero(context.known[BESIDE_THE_LINE][batch.cells])).size:
        return
    power = sums.broadcast_for_kernel(batch.power[:, chosen], (len(batch.power), chosen.size))
    weight = np.ascontiguousarray(batch.weight[:, chosen if batch.weight.shape[1] > 1 else [0]])
    few = replace(batch, power=power, weight=weight, sea=SeaStates(hs=power, te=power))
    few._set_cluster_weights(batch._cluster_weights)
    found = np.zeros((chosen.size, 13, _BINS + len(context.axes.get("spectrum_direction", ()))))
    for column, values in enumerate(_terms(batch, chosen)):
        for month, total in (few.totals_by("month", values) or {0: few.total(values)}).items():
            found[:, month, column] = total
    _add(state, {tuple(chosen + batch.cells.start): found})


def _add(state: State, more: dict[tuple[int, ...], Array]) -> State:
    """The sums are kept by the cells that came together."""
    for cells, found in more.items():
        state["sums"][cells] = state["sums"].get(cells, 0) + found
    return state


def _finish(state: State, context: Context) -> dict[str, Layer]:
    by_cell = np.zeros(len(context.known[BESIDE_THE_LINE]), object)
    for cells, found in state["sums"].items():
        for cell, own in zip(cells, found, strict=True):
            by_cell[cell] = by_cell[cell] + own
    return {FLUX: Layer(by_cell, "", "")}


FLUX_METRIC = Metric(
    name="--across",
    start=_start,
    update=_update,
    merge=lambda first, second: _add(first, second["sums"]),
    finish=_finish,
    needs=("direction",),
    smooth=True,
    pooled=True,
)


def directed(found: Array) -> Array:
    """The sum of the power that has a direction."""
    return np.asarray(found[..., _DIRECTED] + found[..., _BINS:].sum(axis=-1))


def one_way(found: Array, seaward: Array, bins: Array) -> Array:
    """The mean power that comes from the `seaward` side, for sums of shape (..., period, sum).

    Power with no direction is shared out as the rest is.
    """
    angle = np.radians(seaward)[..., np.newaxis]
    harmonics = [1.5 + 0 * angle, 2 * np.cos(angle), 2 * np.sin(angle)]
    harmonics += [np.cos(2 * angle) / 2, np.sin(2 * angle) / 2]
    spread = 2 / (3 * np.pi) * np.concatenate(harmonics, axis=-1)
    shares = np.concatenate([spread, np.maximum(np.cos(np.radians(bins) - angle), 0)], axis=-1)
    crossing = np.einsum("...ps,...s->...p", found[..., _DIRECTED:], shares)
    mean = found[..., POWER] / found[..., TIME]
    return np.where(mean == 0, 0, crossing / directed(found) * mean)
