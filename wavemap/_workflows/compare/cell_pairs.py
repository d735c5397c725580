"""Compute a case's statistics separately for each of the reference's cells that it overlaps.

If the grids differ, one cell of a case may contribute to several cells of the reference, which have
different gaps. Its statistics are then needed once for each, without the gaps of that cell.
"""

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
from ..samples import plan_single_metric

# Each pair has the weighted sums of 1, the power, its square, and Hs.
_SUM_COUNT = 4


def _update_sums(state: State, batch: Batch, context: Context, gaps: Gaps, times: Array) -> None:
    time_indices = np.searchsorted(times, np.asarray(batch.time))
    for slot, targets in enumerate(context.known["targets"][batch.cells].T):
        cells = np.flatnonzero(targets >= 0)
        if not cells.size:
            continue
        power, hs, weight = (
            np.broadcast_to(values, batch.power.shape)[:, cells].astype(float)
            for values in (batch.power, batch.sea.hs, batch.weight)
        )
        is_counted = ~np.isnan(power) & ~gaps.to_mask(time_indices, targets[cells])
        sums = [np.sum(weight * term, 0, where=is_counted) for term in (1, power, power**2, hs)]
        state["sums"][cells + batch.cells.start, slot] += np.column_stack(sums)


@dataclass(frozen=True)
class CellPairs:
    """Pairs of a reference's cell that has gaps and a case's cell that contributes to it.

    Attributes
    ----------
    targets
        The reference's cell of each pair.
    plan_sources, result_sources
        The case's cell of each pair, as an index into its plan's grid and into its result.
    gaps
        The gaps of the reference's cells.
    """

    targets: Array
    plan_sources: Array
    result_sources: Array
    gaps: Gaps

    def _number_slots(self) -> Array:
        """Give each pair a number, counting from 0 among the pairs of the same cell of the case."""
        order = np.argsort(self.plan_sources, kind="stable")
        sorted_sources = self.plan_sources[order]
        first_of_source = np.searchsorted(sorted_sources, sorted_sources)
        sorted_slots = np.arange(order.size) - first_of_source
        return np.asarray(sorted_slots[np.argsort(order)])

    def plan_sums(self, plan: Plan) -> Plan:
        """Return a plan that computes only the sums of each pair."""
        slots = self._number_slots()
        slot_count = int(slots.max(initial=0)) + 1
        targets = np.full((plan.grid.size, slot_count), -1)
        targets[self.plan_sources, slots] = self.targets
        metric = Metric(
            name="links",
            start=lambda cells, context: {"sums": np.zeros((cells, slot_count, _SUM_COUNT))},
            update=partial(_update_sums, gaps=self.gaps, times=np.asarray(plan.read_plan.times)),
            finish=lambda state, context: {"sums": Layer(state["sums"], "", "")},
        )
        return plan_single_metric(plan, metric, targets[:, 0] >= 0, targets=targets)

    def regrid(self, outcome: Outcome, regridding: Regridding, uncut_layers: Array) -> Array:
        """Return the compared layers on the reference's cells, from the outcome of `plan_sums`.

        `uncut_layers` are those of the case's cells at all their times. They are used where the
        reference has no gaps, and a value that is blank in them stays blank.
        """
        layer = outcome.layers["sums"]
        assert isinstance(layer, Layer)
        sums_by_cell = layer.values.reshape(len(uncut_layers), -1, _SUM_COUNT)
        sums = sums_by_cell[self.plan_sources, self._number_slots()]
        weight, power_sum, square_sum, hs_sum = sums.T
        with np.errstate(all="ignore"):
            mean, deviation = compute_mean_and_deviation(weight, power_sum, square_sum)
            pair_layers = np.column_stack(
                [mean / 1000, deviation / 1000, deviation / mean, hs_sum / weight]
            )
        pair_layers[np.isnan(uncut_layers[self.result_sources])] = np.nan

        values = regridding(uncut_layers)
        pair_count = self.targets.size
        if pair_count:
            pair_weights = regridding.weights[self.targets, self.result_sources]
            indices = (self.targets, np.arange(pair_count))
            weights = sparse.csr_array((pair_weights, indices), (len(values), pair_count))
            values[self.targets] = Regridding(weights, "")(pair_layers)[self.targets]
        return values
