"""A cell of one grid behind several of another's: its statistics at the times of each of them."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..._compiled import Array
from ..._engine.core_statistics import compute_mean_and_deviation
from ..._geography.regrid import Regridding
from ..._planning.passes import Outcome
from ..._planning.plan import Plan
from ..._plugins.data import Batch, Context, Layer
from ..._plugins.specs import Metric, State
from ..._records.gaps import Gaps
from ..samples import reading_only


def _update(state: State, batch: Batch, context: Context, gaps: Gaps, times: Array) -> None:
    rows = np.searchsorted(times, np.asarray(batch.time))
    for slot, targets in enumerate(context.known["targets"][batch.cells].T):
        if (cells := np.flatnonzero(targets >= 0)).size:
            power, hs, weight = (
                np.broadcast_to(values, batch.power.shape)[:, cells].astype(float)
                for values in (batch.power, batch.sea.hs, batch.weight)
            )
            counts = ~np.isnan(power) & ~gaps.to_mask(rows, targets[cells])
            sums = [np.sum(weight * term, 0, where=counts) for term in (1, power, power**2, hs)]
            state["sums"][cells + batch.cells.start, slot] += np.column_stack(sums)


@dataclass(frozen=True)
class Links:
    """Each joins a cell of the reference that lacks some times to a cell of the case."""

    target: Array
    source: Array
    """In the order of the case's record."""
    cell: Array
    """The same, in the order of its result."""
    gaps: Gaps
    """Of the reference's cells."""

    @property
    def _slots(self) -> Array:
        """Numbers the links of each of the case's cells from 0."""
        order = np.argsort(self.source, kind="stable")
        first = np.searchsorted(self.source[order], self.source[order])
        return np.asarray(np.arange(order.size) - first)[np.argsort(order)]

    def plan(self, plan: Plan) -> Plan:
        slots = int(self._slots.max(initial=0)) + 1
        targets = np.full((plan.grid.size, slots), -1)
        targets[self.source, self._slots] = self.target
        metric = Metric(
            name="links",
            start=lambda cells, context: {"sums": np.zeros((cells, slots, 4))},
            update=partial(_update, gaps=self.gaps, times=np.asarray(plan.read_plan.times)),
            finish=lambda state, context: {"sums": Layer(state["sums"], "", "")},
        )
        return reading_only(plan, metric, targets[:, 0] >= 0, targets=targets)

    def regridded(self, outcome: Outcome, how: Regridding, whole: Array) -> Array:
        """The mean, spread and COV of power, and the mean Hs, on the reference's cells.

        `whole` has the same for the case's own cells at all their times, and its blanks hold.
        """
        layer = outcome.layers["sums"]
        assert isinstance(layer, Layer)
        sums = layer.values.reshape(len(whole), -1, 4)[self.source, self._slots]
        weight, first, second, height = sums.T
        with np.errstate(all="ignore"):
            mean, spread = compute_mean_and_deviation(weight, first, second)
            own = np.column_stack([mean / 1000, spread / 1000, spread / mean, height / weight])
        own[np.isnan(whole[self.cell])] = np.nan
        values = how(whole)
        if self.target.size:
            places = self.target, np.arange(self.target.size)
            shape = len(values), self.target.size
            weights = sparse.csr_array((how.weights[self.target, self.cell], places), shape)
            values[self.target] = Regridding(weights, "")(own)[self.target]
        return values
