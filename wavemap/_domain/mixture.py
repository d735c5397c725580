"""Where a mix of climates cannot stand for their record.

In a record a cell has the ice and the gaps of its nearest source. Climates have no times in
common, so they are mixed by their shares, which differs if some are iced or blank and others not.
"""

import numpy as np

from .._compiled import Array
from .._plugins.data import Batch, Context, Flag
from .._plugins.specs import Metric, State

UNLIKE = "_unlike"
"""In the `extra` of one source's sea states: its row of `unlikeness`."""
_NOTICEABLE = 0.03


def unlikeness(hs: Array, weight: Array, months: Array | None) -> Array:
    """For each two sources: the share of the time that one has in another month, or as calm."""
    kind = 2 * (0 if months is None else months[:, np.newaxis] + 1) + (hs == 0)
    by_source = zip(*(each.T for each in np.broadcast_arrays(kind, weight)), strict=True)
    shares = np.array([np.bincount(own, time, 26) / time.sum() for own, time in by_source])
    return np.asarray(np.abs(shares[:, np.newaxis] - shares).sum(axis=2) / 2)


def _update(state: State, batch: Batch, context: Context) -> None:
    state["sums"][:, batch.cells] += batch.total(batch.offshore.extra[UNLIKE]), batch.total()


def _finish(state: State, context: Context) -> dict[str, Flag]:
    reason = (
        "the climates that are mixed there differ in their ice, calms or gaps, so their record may "
        "give a mean that is a quarter apart, and other months"
    )
    return {"unlike_sources": Flag(np.divide(*state["sums"]) > _NOTICEABLE, reason)}


BLEND = Metric(
    name="blend",
    start=lambda cells, context: {"sums": np.zeros((2, cells))},
    update=_update,
    finish=_finish,
    smooth=True,
    pooled=True,
)
