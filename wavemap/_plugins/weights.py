"""The weights of sea states that each stand for a cluster of a record's times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .._compiled import Array


class PeriodWeights(NamedTuple):
    """How the times in each cluster are shared among the months, or among the years."""

    labels: Sequence[int]
    """The months from 1 to 12, or the years."""
    time: Array
    """The seconds in each period, of shape (point, cluster, period)."""
    energy: Array
    """The same, with each time scaled by its energy over its cluster's mean. These weights keep
    a stormy year's mean power higher than a calm year's."""


@dataclass(frozen=True)
class Weights:
    """What clustered sea states need, besides their total weight, to give a record's statistics.

    The first axis of each array is the boundary point, and has length 1 if all points share it.
    `select_point` removes that axis.
    """

    counts: Array
    """The number of times in each cluster, of shape (point, cluster, 1)."""
    moments: Array
    """The weights for the sums of power² and of Hs, of shape (point, cluster, 2). They allow for
    the spread of the sea states within the cluster."""
    periods: Mapping[str, PeriodWeights]
    """By `month` and `year`, where the record has them."""
    before_mixing: Array | None = None
    """In a mixture of climates, each cluster's weight before it is shared among the cells, of
    shape (point, cluster, 1)."""

    def select_point(self, point: int) -> Weights:
        """Return the weights of one boundary point."""

        def select(array: Array) -> Array:
            return array[point if len(array) > 1 else 0]  # type: ignore[no-any-return]

        periods = {
            name: PeriodWeights(period.labels, select(period.time), select(period.energy))
            for name, period in self.periods.items()
        }
        before_mixing = None if self.before_mixing is None else select(self.before_mixing)
        return Weights(select(self.counts), select(self.moments), periods, before_mixing)
