"""A method, a transform and some metrics, and how a batch of input passes through them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import physics
from .._compiled import Array
from .._errors import PluginError
from .._plugins import sums
from .._plugins.calling import call_plugin, resolve_field
from .._plugins.data import Batch, Context, Seabed, SeaStates
from .._plugins.specs import Method, Metric, Stage, State, Transform
from .._plugins.usage_tracking import replace_untracked, track_usage
from .._records.gaps import is_missing
from .._records.masking import Masking, apply_calms
from .._records.read_plan import Window
from .base import Domain
from .boundary_samples import WIND_SPEED
from .climate_states import split_by_month
from .native import NativeDomain
from .nested import NestedDomain
from .quantile_mapping import QuantileMapping

# Named arrays of shape (cell, ...).
ByCell = Mapping[str, Array]

# The number of clusters for smooth metrics, and for those with a discontinuity such as a threshold
# or a bin. docs/accuracy.md gives the errors that result.
FEW_CLUSTERS, MANY_CLUSTERS = 2000, 16_000

_UNKNOWN = np.full((1, 1), np.nan)
_DEEP = np.full((1, 1), np.inf)
_ALL_CELLS = slice(None)


def _select_cells(arrays: ByCell, cells: Array | slice) -> ByCell:
    if cells is _ALL_CELLS:
        return dict(arrays)
    return {name: array[cells] for name, array in arrays.items()}


@dataclass(frozen=True, eq=False)
class Pipeline:
    """The plugins of one computation, and all that planning has decided for them.

    The choice of method sets the first six fields, and planning sets the others.
    """

    method: Method
    inputs: Sequence[str]
    """The quantities that the method reads, or the parameters of its climate."""
    from_climate: bool = False
    fit: Pipeline | None = None
    """The pipeline that fits the climate first, if the input is a time series."""
    transform: Transform | None = None
    """Without one, sea states get their deep-water power."""
    metrics: Sequence[Metric] = ()
    context: Context = field(default_factory=Context)
    masking: Masking = field(default_factory=Masking)
    pass_through: Mapping[str, str] = field(default_factory=dict)
    """Fields of the sea states, each with the input quantity that is copied into it."""
    optional: Sequence[str] = ()
    """Those of the method's optional inputs that the record has."""
    periods: Sequence[str] = ()
    """Which of `tz` and `tp` the transform or a metric reads."""
    seabed: Sequence[str] = ()
    """Which of `depth`, `source_depth` and `slope` are read."""
    domain: Domain = field(default_factory=NativeDomain)
    method_arrays: ByCell | None = None
    """What the method's `prepare` returned."""
    quantile_mapping: QuantileMapping | None = None
    """The calibration that is applied to the method's sea states."""
    prepared: Sequence[tuple[object, ByCell]] = ()
    """The `prepare` function of the transform and of each metric, with what it returned."""
    known: ByCell = field(default_factory=dict)
    """The layers from earlier passes."""
    metric_cells: Mapping[str, Array] = field(default_factory=dict)
    """By a metric's name, a mask of the only cells that it needs. A nested domain skips others."""
    built_in_metrics: Collection[str] = ()
    """The names of the metrics that are known to declare all that they read."""
    states_per_sample: int = 1
    """The most sea states that one sample of one cell turns into. A climate has many."""
    cluster_count: int = 0
    """The number of clusters that stand for the record in this pass, or 0 to use every time."""
    heights_only: bool = False
    """Whether the record has no periods. The power is then 0 or NaN, and only marks the gaps."""

    @property
    def input_pipeline(self) -> Pipeline:
        """The pipeline that reads the input, which is the fit if there is one."""
        return self.fit or self

    @property
    def nested_domain(self) -> NestedDomain:
        """The domain, for code that runs only when it is nested."""
        assert isinstance(self.domain, NestedDomain)
        return self.domain

    @property
    def gives_waves(self) -> bool:
        """Whether the sea states have both a height and a period."""
        return not self.heights_only and (self.from_climate or self.method.power is None)

    @property
    def mixes_climates(self) -> bool:
        """Whether the transform gets the climates of its boundary points one after another."""
        transform = self.transform
        return bool(
            self.from_climate and transform and transform.sources and not transform.subdomains
        )

    @property
    def couples_climates(self) -> bool:
        """Whether the transform gets them as simultaneous sea states, and there are several."""
        is_wanted = self.from_climate and self.transform and self.transform.subdomains
        return bool(is_wanted and self.nested_domain.has_several_points)

    @cached_property
    def _method_function(self) -> Callable[..., Any]:
        method = self.method
        function = method.sea_states or method.power
        if self.from_climate and method.climate:
            function = method.climate.sea_states
        assert function is not None
        return function

    @cached_property
    def _method_takes_context(self) -> bool:
        try:
            return "context" in inspect.signature(self._method_function).parameters
        except ValueError:  # A compiled function may have no signature.
            return False

    def needs_full_distribution(self, metric: Metric) -> bool:
        """Return whether a climate must give this metric its whole distribution of sea states.

        Other metrics play no part in this, so that adding one changes no existing layer.
        """
        is_smooth = metric.smooth and (self.transform is None or self.transform.smooth)
        return self.from_climate and not is_smooth

    def get_first_pass(self, metric: Metric) -> Metric | None:
        """Return the metric whose layers this one needs before it can start, if any."""
        first_pass: Metric | None = resolve_field(metric, metric.first_pass, self.context)
        return first_pass

    def count_clusters(self, metric: Metric, time_count: int) -> int:
        """Return how many clusters stand for the record in this metric, or 0 to use every time."""
        transform = self.transform
        if not (self.domain.is_nested and transform and transform.pooled and metric.pooled):
            return 0
        if self.couples_climates:
            return FEW_CLUSTERS if metric.smooth else MANY_CLUSTERS
        if self.from_climate:
            # A discontinuous metric would need nearly as many clusters as there are sea states.
            return FEW_CLUSTERS if metric.smooth and transform.sources else 0
        count = FEW_CLUSTERS if metric.smooth else MANY_CLUSTERS
        return count if time_count > count else 0

    def track_usage(self, used_settings: set[str]) -> Pipeline:
        """Return a pipeline that records which settings its plugins read."""
        # If the method fixes the spectrum's shape, reading gamma is no use of the user's setting.
        ignored = ["gamma"] if self.method.gamma else []
        context = replace(self.context, known=self.known)
        return replace(self, context=track_usage(context, used_settings, ignored))

    def subset(self, cells: Array) -> Pipeline:
        """Return the pipeline for some of the result's cells, given by their flat indices."""
        domain, method_cells = self.domain.subset(cells)
        fit, method_arrays, mapping = self.fit, self.method_arrays, self.quantile_mapping
        if fit and not domain.is_nested:  # A nested domain's fit is of all the input's cells.
            fit = fit.subset(cells)
        if method_arrays is not None:
            method_arrays = _select_cells(method_arrays, method_cells)
        if mapping is not None:
            mapping = mapping.subset(method_cells)
        return replace(
            self,
            domain=domain,
            known=_select_cells(self.known, cells),
            metric_cells={},
            prepared=[(prepare, _select_cells(arrays, cells)) for prepare, arrays in self.prepared],
            method_arrays=method_arrays,
            quantile_mapping=mapping,
            fit=fit,
        )

    def get_context(self, stage: Stage, cells: slice = _ALL_CELLS) -> Context:
        """Return the context for a transform or metric, with what it prepared for these cells."""
        for prepare, arrays in self.prepared:
            if prepare is stage.prepare:
                return replace_untracked(self.context, prepared=_select_cells(arrays, cells))
        return self.context

    def select_inputs(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Return the quantities that the method takes. A climate's lose their axis of time."""
        rows = 0 if self.from_climate else slice(None)
        return {name: values[name][rows] for name in (*self.inputs, *self.optional)}

    def select_seabed(self, values: Mapping[str, Array]) -> Seabed:
        """Return the depths and the slope. A depth that is not known is infinite."""

        def get_depth(name: str) -> Array:
            return np.fmin(values[name], np.inf) if name in self.seabed else _DEEP

        slope = values["slope"] if "slope" in self.seabed else _UNKNOWN
        return Seabed(depth=get_depth("depth"), source_depth=get_depth("source_depth"), slope=slope)

    def run_method(self, inputs: Mapping[str, Array], cells: slice) -> SeaStates:
        """Call the method, check what it returns, and give that as sea states."""
        keywords: dict[str, Any] = {**inputs, **_select_cells(self.method_arrays or {}, cells)}
        if self._method_takes_context:
            keywords["context"] = self.context
        result = call_plugin(self.method, self._method_function, **keywords)
        if self.gives_waves or self.heights_only:
            if not isinstance(result, SeaStates):
                raise PluginError(
                    f"The method {self.method.name} returned {type(result).__name__}. It must "
                    "return wavemap.SeaStates."
                )
            return result
        shape = next(iter(inputs.values())).shape[:2]
        if np.shape(result) != shape and np.ndim(result):
            raise PluginError(
                f"The method {self.method.name} returned power with shape {np.shape(result)}. "
                f"The shape must be (sample, cell), which is {shape} here."
            )
        return SeaStates(hs=inputs.get("hs", _UNKNOWN), te=_UNKNOWN, power=np.asarray(result))

    def _fill_optional_fields(self, sea: SeaStates, values: Mapping[str, Array]) -> SeaStates:
        """Add the pass-through variables, and estimate from Te any period that is still missing."""
        fields: dict[str, Any] = {}
        for name, quantity in self.pass_through.items():
            if quantity in values and name == WIND_SPEED:
                fields["extra"] = {**sea.extra, name: values[quantity]}
            elif quantity in values and getattr(sea, name) is None:
                fields[name] = values[quantity]
        for name in self.periods:
            if getattr(sea, name) is not None:
                continue
            measured = fields.get(name)
            if measured is None:
                fields[name] = sea.te / self.context.te_per(name)
            elif np.any(np.isnan(measured) & ~np.isnan(sea.te)):
                estimated = sea.te / self.context.te_per(name)
                fields[name] = np.where(np.isnan(measured), estimated, measured)
        return replace(sea, **fields) if fields else sea

    def compute_offshore(
        self, values: Mapping[str, Array], calm: Array | None, cells: slice
    ) -> SeaStates:
        """Return the sea states before the transform, from values of shape (sample, cell, ...)."""
        sea = self.run_method(self.select_inputs(values), cells)
        sea = self._fill_optional_fields(sea, values)
        if self.quantile_mapping:
            sea = self.quantile_mapping.apply(sea, cells)
        return apply_calms(sea, calm)

    def run_transform(self, sea: SeaStates, seabed: Seabed, cells: slice) -> SeaStates:
        """Return the sea states after the transform, with their power."""
        transform = self.transform
        if not self.gives_waves:
            return sea
        if transform is None:
            power = physics.deep_water_power(sea.hs, sea.te, rho=self.context.rho)
            return replace(sea, power=power)
        context = self.get_context(transform, cells)
        result = call_plugin(transform, transform.apply, sea, seabed, context)
        if not isinstance(result, SeaStates) or result.power is None:
            raise PluginError(
                f"The transform {transform.name} must return wavemap.SeaStates whose `power` is "
                "set, in W/m."
            )
        return result

    def apply_masks(
        self,
        sea: SeaStates,
        values: Mapping[str, Array],
        calm: Array | None,
        shape: tuple[int, int],
    ) -> SeaStates:
        """Give the power its full shape, with NaN where the input is missing and 0 in a calm."""
        power = sums.broadcast_for_kernel(np.asarray(sea.power), shape)
        if self.domain.is_nested or not self.method.keeps_gaps:
            for name in self.inputs:
                missing = is_missing(values[name])
                if missing.any():
                    power = np.where(missing, np.nan, power)
        if power is not sea.power:
            sea = replace(sea, power=power)
        return self.masking.apply_ice(sea, values, calm)

    def compute_native_batches(
        self, values: Mapping[str, Array], long_gap: Array | None, window: Window, cells: slice
    ) -> Iterator[Batch]:
        """Run the method and the transform on some of the input's own cells."""
        calm = self.masking.find_calms(values, long_gap)
        seabed = self.select_seabed(values)
        all_offshore = self.compute_offshore(values, calm, cells)
        by_month: Iterable[tuple[SeaStates, Array, int | None]]
        if self.from_climate:
            by_month = split_by_month(all_offshore)
        else:
            by_month = [(all_offshore, window.weight, window.month)]
        for offshore, weight, month in by_month:
            shape = len(weight), cells.stop - cells.start
            sea = self.apply_masks(self.run_transform(offshore, seabed, cells), values, calm, shape)
            yield Batch(
                cells=cells,
                sea=sea,
                power=np.asarray(sea.power),
                weight=weight,
                offshore=offshore,
                seabed=seabed,
                inputs=self.select_inputs(values),
                time=None if window.month is None else window.times,
                month=month,
                year=window.year,
            )

    def update(self, states: Sequence[State], batch: Batch) -> None:
        """Add a batch to the state of each metric."""
        for metric, state in zip(self.metrics, states, strict=True):
            call_plugin(metric, metric.update, state, batch, self.get_context(metric, batch.cells))
