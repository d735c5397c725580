"""The values that pass between the engine and plugins."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .. import physics
from .._compiled import Array
from .._errors import Note
from .._vocabulary import spelling, units, vocabulary
from . import sums
from .weights import Weights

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
    """Which of `waves`, `heights`, `direction`, `month`, `time`, `depth`, `source_depth`, `slope`
    hold. With `heights` but not `waves`, Te is NaN, and the power is 0 or NaN to mark gaps. Also
    `modelled`, for an input that says that it is from a reanalysis or another model, and
    `calibrated`, where a buoy corrects the method's sea states."""
    axes: Mapping[str, Array] = field(default_factory=dict)
    """Coordinates of the inputs' trailing axes, such as a spectrum's `frequency`."""
    years: Mapping[int, float] = field(default_factory=dict)
    """The calendar years of the record, each with its length in seconds."""
    step: float | None = None
    """The weight of every sample, in seconds, if the record's are all the same."""
    detailed: bool = False
    """Whether a stage needs a climate's whole distribution, as one that is not `smooth` does."""
    known: Mapping[str, Array] = field(default_factory=dict)
    """The layers of the passes before this one, for the cells of a metric's state. In `finish` also
    those that every result has, such as `power_mean`, `power_cov` and `sample_count`."""
    prepared: Mapping[str, Array] = field(default_factory=dict)
    """What the stage's `prepare` gave, for the cells in hand: in `update` those of the batch.
    `review` has all the chosen cells, in the order of `Cells`, and `check` none."""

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
    """Some samples of some cells, all from one calendar month where months are known.

    For a `pooled` metric each may stand for many times, and they then have no dates of their own.
    """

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

    _summed: dict[str, Array] = field(default_factory=dict, init=False, repr=False)
    _cluster_weights: Weights | None = field(default=None, init=False, repr=False)

    def _set_cluster_weights(self, weights: Weights | None) -> None:
        """Mark the samples as clusters. This is no argument, as it is not for plugins to give."""
        object.__setattr__(self, "_cluster_weights", weights)

    @property
    def _moments(self) -> Array:
        # Not a cached_property: in Python 3.11 that takes one lock for all threads.
        if "moments" not in self._summed:
            self._summed["moments"] = self._compute_moments()
        return self._summed["moments"]

    def _compute_moments(self) -> Array:
        hs, clusters = self._full(self.sea.hs), self._cluster_weights
        if clusters is None:
            return sums.moments(self.power, hs, self.weight)
        if clusters.before_mixing is None:
            return sums.moments(self.power, hs, self.weight, clusters.moments)
        factors = clusters.moments / clusters.before_mixing
        return sums.sum_moments_per_cell_weights(self.power, hs, self._full(self.weight), factors)

    @property
    def _mixing_share(self) -> Array | None:
        """In a mixture of climates, the share of each cluster's weight that each cell has."""
        clusters = self._cluster_weights
        if clusters is None or clusters.before_mixing is None:
            return None
        return np.asarray(self.weight / clusters.before_mixing)

    @property
    def _is_whole(self) -> bool:
        """Whether all cells have one weight for each sample, and all that have any count."""
        if self.weight.shape[1] > 1:
            return False
        if "whole" not in self._summed:
            weighed = np.count_nonzero(self.weight)
            self._summed["whole"] = np.asarray(np.all(self._moments[sums.COUNT] == weighed))
        return bool(self._summed["whole"])

    def _sum_clusters(self, values: Array | None, weights: Array, share: Array | None) -> Array:
        """Sum values with each column of (cluster, column) weights, into (column, cell)."""
        if share is not None:
            values = share if values is None else values * share
        elif values is None and self._is_whole:
            return np.outer(weights.sum(axis=0), np.ones(self.power.shape[1]))
        elif values is None:
            values = np.ones(1, np.float32)
        return sums.in_parts(self._full(values), self.power, weights)

    def _count(self, chosen: Array | None = None) -> Array:
        """Count the record's samples that have power, or those of them that are `chosen`."""
        if self._cluster_weights is not None:
            share = self._mixing_share
            has_share = None if share is None else share > 0
            return np.asarray(
                self._sum_clusters(chosen, self._cluster_weights.counts, has_share)[0]
            )
        if chosen is None:
            return np.asarray(self._moments[sums.COUNT])
        return np.asarray(np.sum(chosen & (self.weight > 0), axis=0))

    def _full(self, values: Array) -> Array:
        return sums.broadcast_for_kernel(values, self.power.shape)

    def total(self, values: Array | None = None) -> Array:
        """Each cell's weighted sum of `values`, or else of the weights, over samples that count.

        A NaN among `values` is left out.
        """
        if values is None or values is self.power:
            return np.asarray(self._moments[sums.WEIGHT if values is None else sums.POWER])
        if np.shape(values)[1:] == (1,) != self.power.shape[1:] and self._is_whole:
            return np.full(self.power.shape[1], np.nansum(values * self.weight))
        if np.shape(values)[:-1] == (1,) and len(self.power) > 1:
            weight = self.total()
            return np.asarray(np.where(np.isnan(values[0]) | (weight == 0), 0, values[0]) * weight)
        return sums.sum_weighted(self._full(values), self.power, self.weight)

    def totals_by(
        self, period: Literal["month", "year"], values: Array | None = None
    ) -> dict[int, Array]:
        """The `total` for each month (1 to 12) or year that the samples stand for, if any."""
        clusters = self._cluster_weights
        if clusters is None or period not in clusters.periods:
            label = getattr(self, period)
            return {} if label is None else {label: self.total(values)}
        weights = clusters.periods[period]
        if values is not self.power:
            totals = self._sum_clusters(values, weights.time, self._mixing_share)
        elif period in self._summed:
            totals = self._summed[period]
        else:
            totals = self._sum_clusters(values, weights.energy, self._mixing_share)
            self._summed[period] = totals
        return dict(zip(weights.labels, totals, strict=True))

    def add_to_bins(self, totals: Array, bins: Array, values: Array | None = None) -> None:
        """Add each weight, times `values` if given, to `totals[cell, bin]` of the state.

        `bins` holds positions, which are rounded down. One that is NaN or out of range is left
        out. If `totals` is of shape (cell, bin, 2), it gains the weight and that product at once.
        """
        bins, shape = np.asarray(bins), self.power.shape
        is_whole = bins.dtype.kind in "iu" and bins.shape == shape
        bins = np.ascontiguousarray(bins) if is_whole else self._full(bins)
        factor, own = None if values is None else self._full(values), totals[self.cells]
        if len(own) != shape[1] or own.ndim < 2 or own.shape[2:] not in ((), (2,)):
            raise ValueError(
                f"totals is of shape {totals.shape}: not (cell, bin) or (cell, bin, 2)"
            )
        sums.add_to_bins(own, bins, factor, self.power, self.weight)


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
    role: Literal["headline", "detail", "diagnostic"] = "detail"
    """A headline is what a report quotes, and a diagnostic says how far to trust the rest."""
    angle: bool | None = None
    """Whether 360 is 0, as for a direction but not a spread. None: if its units are `degree`."""


@dataclass(frozen=True)
class Flag:
    """The cells to which a doubt applies. Its key in the result is its CF flag meaning."""

    cells: Array
    reason: str
    layer: str = "validity"
    blank: bool = False
    """Whether the cells' power, and all that follows from it, is left blank."""


Layers = dict[str, Layer | Flag]


@dataclass(frozen=True)
class Chart:
    """A figure for one place, and the table behind it."""

    name: str
    title: str
    table: pd.DataFrame
    draw: Callable[[Figure], None]
    notes: Sequence[Note] = ()
    """They join those of the site's result."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What a reader is told."""

    options: Mapping[str, Any]
    variables: Mapping[str, str]
    """The user's `--var`: our names, each with the file's."""
    scratch: Callable[[], Path]
    """Makes an empty folder, which lasts until the process ends."""

    @staticmethod
    def knows(name: str) -> bool:
        """Whether a variable of this name would be recognised, in any product or plain words."""
        return vocabulary.is_known_name(name)

    @staticmethod
    def quantity_of(name: str) -> str | None:
        """What a name means in plain words, as `hs` for `Sig. wave height`."""
        return next((meaning.quantity for meaning in vocabulary.find_plain_meanings(name)), None)

    @staticmethod
    def role_of(name: str) -> str | None:
        """For a column that places a row: `time`, `lat`, `lon`, `site`, `month` and so on."""
        return vocabulary.find_column_role(name)

    @staticmethod
    def factor(theirs: str, ours: str) -> float | None:
        """From units as spelt to `m`, `s`, `Hz`, `m s-1`, `degree` or `1`, if they convert."""
        return units.find_conversion_factor(theirs, ours)

    @staticmethod
    def is_unit(text: str) -> bool:
        """Whether it is a usual spelling of a unit, and so no part of a name in a header."""
        return units.is_unit(text)

    @staticmethod
    def is_flag(name: str) -> bool:
        """Whether it is the name of a quality flag, such as `hs_qc`."""
        return vocabulary.find_flag_subject(name) is not None

    @staticmethod
    def site_key(name: str) -> str:
        """The same for all spellings of a site's name that wavemap takes for one."""
        return spelling.normalise_site_name(name)

    @staticmethod
    def degrees(text: str) -> float:
        """An angle such as `-9.5`, `9.5 W` or `44°37.5'N`. Raises ValueError."""
        return units.parse_degrees(text)
