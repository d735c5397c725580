"""Flag the cells where a mixture of climates cannot stand for the record that they came from.

With a record, a cell has the ice and the gaps of its nearest boundary point. Climates have no
times in common, so they are mixed in proportion to their influence on the cell. The two ways
differ if some of the points are frozen or blank while others are not.
"""

import numpy as np

from .._compiled import Array
from .._plugins.data import Batch, Context, Flag
from .._plugins.specs import Metric, State

# The key in `SeaStates.extra` of the distances from one point's climate to those of all points.
DISTANCES = "_unlike"
_NOTICEABLE_DISTANCE = 0.03
# Each of the twelve months, or no month, is either calm or not.
_CATEGORIES = 2 * 13


def compute_distances(hs: Array, weight: Array, months: Array | None) -> Array:
    """Return the total variation distance between each two points' climates.

    It is the share of the time that one of them has in another month, or as calm where the other
    has waves.
    """
    month_number = 0 if months is None else months[:, np.newaxis] + 1
    category, weight = np.broadcast_arrays(2 * month_number + (hs == 0), weight)
    shares = np.empty((weight.shape[1], _CATEGORIES))
    for point, probabilities in enumerate(weight.T):
        totals = np.bincount(category[:, point], probabilities, _CATEGORIES)
        shares[point] = totals / probabilities.sum()
    return np.asarray(np.abs(shares[:, np.newaxis] - shares).sum(axis=2) / 2)


def _update(state: State, batch: Batch, context: Context) -> None:
    state["sums"][:, batch.cells] += batch.total(batch.offshore.extra[DISTANCES]), batch.total()


def _finish(state: State, context: Context) -> dict[str, Flag]:
    weighted_distance, weight = state["sums"]
    reason = (
        "the boundary climates differ in their ice, calms or gaps, so their time series may give "
        "a mean power that differs by 25 %, and different monthly values"
    )
    return {"unlike_sources": Flag(weighted_distance / weight > _NOTICEABLE_DISTANCE, reason)}


MIXTURE_CHECK = Metric(
    name="blend",
    start=lambda cells, context: {"sums": np.zeros((2, cells))},
    update=_update,
    finish=_finish,
    smooth=True,
    pooled=True,
)
