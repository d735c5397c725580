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
    """The seconds in each period, of shape (cluster, period)."""
    energy: Array
    """The same, with each time scaled by its energy over its cluster's mean. These weights keep
    a stormy year's mean power higher than a calm year's."""


@dataclass(frozen=True)
class Weights:
    """What clustered sea states need, besides their total weight, to give a record's statistics.

    They are those of one boundary point.
    """

    counts: Array
    """The number of times in each cluster, of shape (cluster, 1)."""
    moments: Array
    """The weights for the sums of power² and of Hs, of shape (cluster, 2). They allow for the
    spread of the sea states within the cluster."""
    periods: Mapping[str, PeriodWeights]
    """By `month` and `year`, where the record has them."""
    before_mixing: Array | None = None
    """In a mixture of climates, each cluster's weight before it is shared among the cells, of
    shape (cluster, 1)."""
