"""The values that pass between the engine and plugins."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import physics
from .._compiled import Array
from . import sums

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Context:
    """What holds for a whole run."""

    rho: float = physics.SEAWATER_DENSITY
    gamma: float = 1.0
    """The JONSWAP peak enhancement of the assumed spectrum."""
    te_per_tp: float | None = None
    """The user's own ratio, if any. `te_per` takes it into account."""
    options: Mapping[str, Any] = field(default_factory=dict)
    has: frozenset[str] = frozenset()
    """Which of `waves`, `direction`, `month`, `time`, `depth`, `source_depth`, `slope` hold,
    and `modelled`, for an input that says that it is from a reanalysis or another model."""
    axes: Mapping[str, Array] = field(default_factory=dict)
    """Coordinates of the inputs' trailing axes, such as a spectrum's `frequency`."""
    years: Mapping[int, float] = field(default_factory=dict)
    """The calendar years of the record, each with its length in seconds."""
    detailed: bool = False
    """Whether a stage needs a climate's whole distribution, as one that is not `smooth` does."""
    known: Mapping[str, Array] = field(default_factory=dict)
    """The layers of the passes before this one, for the cells of a metric's state."""

    def te_per(self, period: str) -> float:
        """Te over `te`, `tm01`, `tz` or `tp`, for the assumed spectrum."""
        if period == "te":
            return 1.0
        if period == "tp" and self.te_per_tp:
            return self.te_per_tp
        ratios = physics.period_ratios(self.gamma)
        return float(ratios.te / (1.0 if period == "tp" else getattr(ratios, period)))


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    """The variance in each band, in m², of shape (sample, cell, frequency, direction).

    A 1-D spectrum has one direction bin and no `direction`.
    """

    variance: Array
    frequency: Array
    direction: Array | None = None


@dataclass(frozen=True, kw_only=True)
class SeaStates:
    """Sea states in cells. The arrays broadcast to (sample, cell), with NaN where missing."""

    hs: Array
    te: Array
    direction: Array | None = None
    """Coming from, in degrees clockwise from north, not reduced to 0–360."""
    tz: Array | None = None
    tp: Array | None = None
    spectrum: Spectrum | None = None
    weight: Array | None = None
    """For a climate: the probability of each sea state. They need not sum to 1."""
    month: Array | None = None
    """For a climate: the month of each sample, of shape (sample,)."""
    power: Array | None = None
    """W/m, filled in by the transform."""
    extra: Mapping[str, Array] = field(default_factory=dict)
    """What a stage wants to hand on to its own metric. `power_by_direction`, of shape
    (sample, cell, direction), is how a transform shares out a 2-D spectrum's power. One that
    bounds the height gives the bound as `hs_limit`, and the height before it as `hs_unlimited`."""


@dataclass(frozen=True, kw_only=True)
class Seabed:
    """The place that a transform works at. The arrays broadcast to (sample, cell)."""

    depth: Array
    """In m. Infinite where it is not known."""
    source_depth: Array
    """The depth that the input's waves are at. Infinite where it is not known."""
    slope: Array
    """The bearing of the steepest way down, in degrees. NaN where it is not known."""


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Some samples of some cells, all from one calendar month where months are known."""

    cells: slice
    """Which of the state's cells these are."""
    sea: SeaStates
    """After the transform. A sample counts if its power is not NaN."""
    power: Array
    """`sea.power`, in W/m, of the full shape (sample, cell)."""
    weight: Array
    """Seconds of record or a probability, of shape (sample, 1) or (sample, cell)."""
    offshore: SeaStates
    """Before the transform."""
    seabed: Seabed
    inputs: Mapping[str, Array]
    time: Array | None = None
    """Seconds since 1970, ascending, of shape (sample,)."""
    month: int | None = None
    year: int | None = None

    _summed: list[Array] = field(default_factory=list, init=False, repr=False)

    @property
    def _moments(self) -> Array:
        # Not a cached_property: in Python 3.11 that takes one lock for all threads.
        if not self._summed:
            self._summed.append(sums.moments(self.power, self._full(self.sea.hs), self.weight))
        return self._summed[0]

    def _full(self, values: Array) -> Array:
        return sums.full(values, self.power.shape)

    def total(self, values: Array | None = None) -> Array:
        """Each cell's weighted sum of `values`, or else of the weights, over samples that count.

        A NaN among `values` is left out.
        """
        if values is None or values is self.power:
            return np.asarray(self._moments[sums.WEIGHT if values is None else sums.POWER])
        return sums.total(self._full(values), self.power, self.weight)

    def add_to_bins(self, totals: Array, bins: Array, values: Array | None = None) -> None:
        """Add each weight, times `values` if given, to `totals[cell, bin]` of the state.

        `bins` holds positions, which are rounded down. One that is NaN or out of range is left
        out.
        """
        factor = self.power if values is None else self._full(values)
        sums.add_to_bins(
            totals[self.cells], self._full(bins), factor, values is None, self.power, self.weight
        )


@dataclass(frozen=True)
class Layer:
    """A result for each cell, of shape (cell,), or (cell, n) with `along`."""

    values: Array
    units: str
    long_name: str
    along: xr.DataArray | None = None
    """The 1-D coordinate of the second axis."""
    sparse: bool = False
    """Whether to drop the entries of `along` that are zero in every cell."""


@dataclass(frozen=True)
class Flag:
    """The cells to which a doubt applies. Its key in the result is its CF flag meaning."""

    cells: Array
    reason: str
    layer: str = "validity"
    blank: bool = False
    """Whether the cells' power, and all that follows from it, is left blank."""


@dataclass(frozen=True)
class Chart:
    """A figure for one place, and the table behind it."""

    name: str
    title: str
    table: pd.DataFrame
    draw: Callable[[Figure], None]


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What a reader is told."""

    options: Mapping[str, Any]
    variables: Mapping[str, str]
    """The user's `--var`: our names, each with the file's."""
    scratch: Callable[[], Path]
    """Makes an empty folder, which lasts until the process ends."""
