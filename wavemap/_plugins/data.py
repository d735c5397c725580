"""The data that passes between the engine and plugins."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .. import physics
from .._compiled import Array
from .._notes import Note
from . import sums
from .weights import Weights

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Context:
    """The settings and the facts that hold for a whole run.

    Parameters
    ----------
    rho : float, default 1025
        Water density, in kg/m³.
    gamma : float, default 1
        The JONSWAP peak enhancement factor of the assumed spectrum.
    te_per_tp : float, optional
        The user's ratio Te/Tp. `te_per` takes it into account.
    options : mapping
        The value of each plugin `Option`, by name.
    has : frozenset of str
        What is available, among `waves`, `heights`, `direction`, `month`, `time`, `depth`,
        `source_depth` and `slope`. With `heights` but not `waves`, Te is NaN, and the power is 0,
        or NaN in gaps. It also holds `modelled` if the input says that it is from a reanalysis or
        another model, and `calibrated` if a buoy corrects the method's sea states.
    axes : mapping of str to ndarray
        The coordinates of the inputs' trailing axes, such as a spectrum's `frequency`.
    years : mapping of int to float
        The calendar years of the record, each with its length in seconds.
    step : float, optional
        The weight of every sample, in seconds, if all samples have the same weight.
    detailed : bool, default False
        Whether a stage needs a climate's whole distribution, because it is not `smooth`.
    known : mapping of str to ndarray
        The layers of earlier passes, for the cells of a metric's state. In `finish` it also holds
        the layers that every result has, such as `power_mean`, `power_cov` and `sample_count`.
    prepared : mapping of str to ndarray
        What the stage's `prepare` returned, for the current cells. In `update` those are the cells
        of the batch. `review` gets all chosen cells, in the order of `Cells`, and `check` none.
    """

    rho: float = physics.SEAWATER_DENSITY
    gamma: float = 1.0
    te_per_tp: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    has: frozenset[str] = frozenset()
    axes: Mapping[str, Array] = field(default_factory=dict)
    years: Mapping[int, float] = field(default_factory=dict)
    step: float | None = None
    detailed: bool = False
    known: Mapping[str, Array] = field(default_factory=dict)
    prepared: Mapping[str, Array] = field(default_factory=dict)

    def te_per(self, period: str) -> float:
        """Return the ratio of Te to another period, for the assumed spectrum.

        Parameters
        ----------
        period : {"te", "tm01", "tz", "tp"}
            The other period.

        Returns
        -------
        float
            The factor that converts that period to Te.

        Examples
        --------
        >>> round(Context().te_per("tp"), 3)
        0.857
        """
        if period == "te":
            return 1.0
        if period == "tp" and self.te_per_tp:
            return self.te_per_tp
        ratios = physics.period_ratios(self.gamma)
        if period == "tp":
            return float(ratios.te)
        return float(ratios.te / getattr(ratios, period))


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    """Wave spectra, as the variance in each band.

    Parameters
    ----------
    variance : ndarray
        In m², of shape (sample, cell, frequency, direction). A 1-D spectrum has one direction bin.
    frequency : ndarray
        The frequency of each band, in Hz.
    direction : ndarray, optional
        The direction that each bin comes from, in degrees clockwise from north. It is None for a
        1-D spectrum.
    """

    variance: Array
    frequency: Array
    direction: Array | None = None


@dataclass(frozen=True, kw_only=True)
class SeaStates:
    """Sea states in cells. The arrays broadcast to (sample, cell), with NaN where data is missing.

    Parameters
    ----------
    hs : ndarray
        Significant wave height, in m.
    te : ndarray
        Energy period, in s.
    direction : ndarray, optional
        The direction that the waves come from, in degrees clockwise from north. It may lie outside
        0 to 360.
    tz : ndarray, optional
        Zero-crossing period, in s.
    tp : ndarray, optional
        Peak period, in s.
    spectrum : Spectrum, optional
        The full spectra, if they are known.
    weight : ndarray, optional
        For a climate, the probability of each sea state. The probabilities need not sum to 1.
    month : ndarray, optional
        For a climate, the month of each sample, of shape (sample,).
    power : ndarray, optional
        Wave power, in W/m. The transform fills it in.
    extra : mapping of str to ndarray, optional
        Further values for later stages. A stage may add keys for its own metric.

    Notes
    -----
    The built-in plugins rely on these keys of `extra`:

    - `hs_limit`: the highest Hs that the transform allows, in m, or infinity. The metric `extremes`
      caps its return values at it.
    - `hs_unlimited`: Hs before that limit, in m. `extremes` fits its storm peaks to it.
    - `power_by_direction`: the transform's power in each direction bin of a spectrum, in W/m, of
      shape (sample, cell, direction). The metric `direction` reads it.
    - `power_moments`: the sums of the power times cos θ, sin θ, cos 2θ and sin 2θ, over the
      directions θ that the waves come from, of shape (sample, cell, 4). `--across` asks for it.
    - `filled_share`: the share of a sea state that comes from gaps which the transform filled. With
      a layer of the same name, it lets `compare` leave out those times.
    - `wind_speed`: the input's wind at 10 m, in m/s. The engine sets it for a transform that has
      `subdomains` and `uses` it, if the wind is on the grid of the waves.
    - `iced`: true where ice was counted as a calm. The engine sets it, and `access` reads it.
    - `weight`: the seconds that each cluster stands for. The engine sets it for a `pooled`
      transform.

    These pass only from a built-in stage to its own metric, so do not use them for anything else:
    `spectral_width`, `deep_power`, `outside`, `undirected`, `offshore_power`, `carried`, `leaving`,
    `unbroken`, `shallow` and `local`.
    """

    hs: Array
    te: Array
    direction: Array | None = None
    tz: Array | None = None
    tp: Array | None = None
    spectrum: Spectrum | None = None
    weight: Array | None = None
    month: Array | None = None
    power: Array | None = None
    extra: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Seabed:
    """The place at which a transform works. The arrays broadcast to (sample, cell).

    Parameters
    ----------
    depth : ndarray
        Water depth, in m. It is infinite where it is not known.
    source_depth : ndarray
        The depth at which the input's waves are given, in m. It is infinite where it is not known.
    slope : ndarray
        The bearing of the steepest descent, in degrees. It is NaN where it is not known.
    """

    depth: Array
    source_depth: Array
    slope: Array


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Some samples of some cells, which a metric adds to its state.

    Where months are known, all samples are from one calendar month. For a `pooled` metric, a
    sample may instead be a cluster that stands for many times, and it then has no date.

    Parameters
    ----------
    cells : slice
        The index of these cells in the state.
    sea : SeaStates
        The sea states after the transform. A sample counts only if its power is not NaN.
    power : ndarray
        `sea.power`, in W/m, with the full shape (sample, cell).
    weight : ndarray
        The seconds of record that each sample stands for, or its probability. It is of shape
        (sample, 1) or (sample, cell).
    offshore : SeaStates
        The sea states before the transform.
    seabed : Seabed
        The depths of the cells.
    inputs : mapping of str to ndarray
        The values that were read from the input, by name.
    time : ndarray, optional
        Seconds since 1970, ascending, of shape (sample,).
    month : int, optional
        The month of all the samples, from 1 to 12.
    year : int, optional
        The year of all the samples.

    Examples
    --------
    Two samples of one cell, which stand for 10 s and 30 s:

    >>> sea = SeaStates(hs=np.array([[1.0], [3.0]]), te=np.array([[8.0], [8.0]]))
    >>> batch = Batch(
    ...     cells=slice(0, 1),
    ...     sea=sea,
    ...     power=physics.deep_water_power(sea.hs, sea.te),
    ...     weight=np.array([[10.0], [30.0]]),
    ...     offshore=sea,
    ...     seabed=Seabed(depth=np.inf, source_depth=np.inf, slope=np.nan),
    ...     inputs={},
    ... )
    >>> batch.total(sea.hs) / batch.total()
    array([2.5])
    """

    cells: slice
    sea: SeaStates
    power: Array
    weight: Array
    offshore: SeaStates
    seabed: Seabed
    inputs: Mapping[str, Array]
    time: Array | None = None
    month: int | None = None
    year: int | None = None

    _cached_sums: dict[str, Array] = field(default_factory=dict, init=False, repr=False)
    _cluster_weights: Weights | None = field(default=None, init=False, repr=False)

    def _set_cluster_weights(self, weights: Weights | None) -> None:
        """Mark the samples as clusters. This is no argument, as it is not for plugins to give."""
        object.__setattr__(self, "_cluster_weights", weights)

    @property
    def _moments(self) -> Array:
        # Not a cached_property: in Python 3.11 that takes one lock for all threads.
        if "moments" not in self._cached_sums:
            self._cached_sums["moments"] = self._compute_moments()
        return self._cached_sums["moments"]

    def _compute_moments(self) -> Array:
        hs = self._broadcast(self.sea.hs)
        clusters = self._cluster_weights
        if clusters is None:
            return sums.sum_moments(self.power, hs, self.weight)
        if clusters.before_mixing is None:
            return sums.sum_moments(self.power, hs, self.weight, clusters.moments)
        factors = clusters.moments / clusters.before_mixing
        weight = self._broadcast(self.weight)
        return sums.sum_moments_per_cell_weights(self.power, hs, weight, factors)

    @property
    def _mixing_share(self) -> Array | None:
        """In a mixture of climates, the share of each cluster's weight that each cell has."""
        clusters = self._cluster_weights
        if clusters is None or clusters.before_mixing is None:
            return None
        return np.asarray(self.weight / clusters.before_mixing)

    @property
    def _has_uniform_weights(self) -> bool:
        """Whether all cells share each sample's weight, and no cell has a gap."""
        if self.weight.shape[1] > 1:
            return False
        if "uniform" not in self._cached_sums:
            weighted_count = np.count_nonzero(self.weight)
            is_uniform = np.all(self._moments[sums.COUNT] == weighted_count)
            self._cached_sums["uniform"] = np.asarray(is_uniform)
        return bool(self._cached_sums["uniform"])

    def _sum_clusters(self, values: Array | None, weights: Array, share: Array | None) -> Array:
        """Sum values with each column of (cluster, column) weights, into (column, cell)."""
        if share is not None:
            values = share if values is None else values * share
        elif values is None and self._has_uniform_weights:
            return np.outer(weights.sum(axis=0), np.ones(self.power.shape[1]))
        elif values is None:
            values = np.ones(1, np.float32)
        return sums.sum_by_columns(self._broadcast(values), self.power, weights)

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

    def _broadcast(self, values: Array) -> Array:
        return sums.broadcast_for_kernel(values, self.power.shape)

    def total(self, values: Array | None = None) -> Array:
        """Return each cell's weighted sum over the samples that count.

        Parameters
        ----------
        values : ndarray, optional
            Values that broadcast to (sample, cell). A NaN among them is left out. By default, the
            weights themselves are summed.

        Returns
        -------
        ndarray
            Σ weight × value, of shape (cell,). Divide it by `total()` for a mean.
        """
        if values is None:
            return np.asarray(self._moments[sums.WEIGHT])
        if values is self.power:
            return np.asarray(self._moments[sums.POWER])
        sample_count, cell_count = self.power.shape
        is_same_in_all_cells = np.shape(values)[1:] == (1,) and cell_count != 1
        if is_same_in_all_cells and self._has_uniform_weights:
            return np.full(cell_count, np.nansum(values * self.weight))
        is_same_in_all_samples = np.shape(values)[:-1] == (1,) and sample_count > 1
        if is_same_in_all_samples:
            weight = self.total()
            is_left_out = np.isnan(values[0]) | (weight == 0)
            return np.asarray(np.where(is_left_out, 0, values[0]) * weight)
        return sums.sum_weighted(self._broadcast(values), self.power, self.weight)

    def totals_by(
        self, period: Literal["month", "year"], values: Array | None = None
    ) -> dict[int, Array]:
        """Return the `total` for each month or year that the samples stand for.

        Parameters
        ----------
        period : {"month", "year"}
            What to group by.
        values : ndarray, optional
            As for `total`.

        Returns
        -------
        dict of int to ndarray
            The sums for each month (1 to 12) or year. It is empty if the samples have no dates.
        """
        clusters = self._cluster_weights
        if clusters is None or period not in clusters.periods:
            label = getattr(self, period)
            return {} if label is None else {label: self.total(values)}
        weights = clusters.periods[period]
        if values is not self.power:
            totals = self._sum_clusters(values, weights.time, self._mixing_share)
        elif period in self._cached_sums:
            totals = self._cached_sums[period]
        else:
            totals = self._sum_clusters(values, weights.energy, self._mixing_share)
            self._cached_sums[period] = totals
        return dict(zip(weights.labels, totals, strict=True))

    def add_to_bins(self, totals: Array, bins: Array, values: Array | None = None) -> None:
        """Add the samples that count to each cell's histogram.

        Parameters
        ----------
        totals : ndarray
            The histograms of all the state's cells, which are changed in place. If it is of shape
            (cell, bin), it gains weight × value. If it is of shape (cell, bin, 2), it gains both
            the weight and that product.
        bins : ndarray
            The position of each sample among the bins, which is rounded down. It broadcasts to
            (sample, cell). A position that is NaN or out of range is left out.
        values : ndarray, optional
            A factor on each weight. The default is 1.
        """
        bins = np.asarray(bins)
        if bins.dtype.kind in "iu" and bins.shape == self.power.shape:
            bins = np.ascontiguousarray(bins)
        else:
            bins = self._broadcast(bins)
        factor = None if values is None else self._broadcast(values)
        histograms = totals[self.cells]
        has_valid_axes = histograms.ndim >= 2 and histograms.shape[2:] in ((), (2,))
        if len(histograms) != self.power.shape[1] or not has_valid_axes:
            raise ValueError(
                f"`totals` has shape {totals.shape}. It must be (cell, bin) or (cell, bin, 2)."
            )
        sums.add_to_bins(histograms, bins, factor, self.power, self.weight)


@dataclass(frozen=True)
class Layer:
    """A result for each cell, which becomes a variable of the result.

    Parameters
    ----------
    values : ndarray
        Of shape (cell,), or (cell, n) with `along`.
    units : str
        Units in the CF style, such as `kW m-1`, or `1` for a ratio.
    long_name : str
        A description, for titles and legends.
    along : xarray.DataArray, optional
        The 1-D coordinate of the second axis.
    sparse : bool, default False
        Whether to drop the entries of `along` that are zero in every cell.
    role : {"headline", "detail", "diagnostic"}, default "detail"
        A headline is a figure that a report would quote. A diagnostic says how reliable the other
        layers are.
    angle : bool, optional
        Whether 360 equals 0, as it does for a direction but not for a spread. By default this is
        true if the units are `degree`.
    percent : bool, default False
        Whether the values are fractions of a whole, with units `1`, that the summary and the
        figures should show as percentages. The stored values stay fractions.
    """

    values: Array
    units: str
    long_name: str
    along: xr.DataArray | None = None
    sparse: bool = False
    role: Literal["headline", "detail", "diagnostic"] = "detail"
    angle: bool | None = None
    percent: bool = False


@dataclass(frozen=True)
class Flag:
    """A quality flag. The name that `finish` gives it becomes its CF flag meaning.

    Parameters
    ----------
    cells : ndarray of bool
        True in the flagged cells, of shape (cell,).
    reason : str
        Why those cells are unreliable, as a clause with no full stop. It is shown in the table of
        flags. It becomes a warning if the flag covers more than 5 % of the cells, or a cell that
        the summary names.
    layer : str, default "validity"
        The variable of the result that holds the flag.
    blank : bool, default False
        Whether the power in those cells, and all that is derived from it, is left blank.
    layers : sequence of str, optional
        The names of the layers and charts that it concerns. It is hatched on those only, and
        removes cells only from their typical values in the summary. By default, a flag in the
        variable `METRIC_flag` concerns all the layers of that metric, and any other flag concerns
        the whole result. It is ignored if `blank` is true.
    """

    cells: Array
    reason: str
    layer: str = "validity"
    blank: bool = False
    layers: Sequence[str] = ()

    def __post_init__(self) -> None:
        layers = [self.layers] if isinstance(self.layers, str) else self.layers or ()
        object.__setattr__(self, "layers", tuple(map(str, layers)))


Layers = dict[str, Layer | Flag]


@dataclass(frozen=True)
class Chart:
    """A figure for one site, with the table behind it.

    Parameters
    ----------
    name : str
        The name of its files, without a suffix.
    title : str
        The title of the figure.
    table : pandas.DataFrame
        The numbers that it shows, which are written as CSV.
    draw : callable
        `draw(figure)` draws it on an empty Matplotlib figure.
    notes : sequence of Note, optional
        These are added to the notes of the site's result.
    """

    name: str
    title: str
    table: pd.DataFrame
    draw: Callable[[Figure], None]
    notes: Sequence[Note] = ()
