"""One method, transform and set of metrics, and how a slice of input goes through them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from .climate_states import split_by_month
from .native import NativeDomain
from .nested import NestedDomain
from .quantile_mapping import QuantileMapping

ByCell = Mapping[str, Array]
"""Arrays of shape (cell, ...)."""

FEW_CLUSTERS, MANY_CLUSTERS = 2000, 16_000
"""For smooth pooled metrics, and for those with an edge. docs/accuracy.md has the errors."""

_UNKNOWN = np.full((1, 1), np.nan)
_DEEP = np.full((1, 1), np.inf)
_ALL = slice(None)


def _cut(arrays: ByCell, cells: Array | slice) -> ByCell:
    return dict(arrays) if cells is _ALL else {name: own[cells] for name, own in arrays.items()}


@dataclass(frozen=True, eq=False)
class Pipeline:
    """Choosing sets the first six fields, and planning the rest."""

    method: Method
    inputs: Sequence[str]
    from_climate: bool = False
    fit: Pipeline | None = None
    """What makes its climate first, if the input is a record."""
    transform: Transform | None = None
    """With none, sea states get their deep-water power."""
    metrics: Sequence[Metric] = ()
    context: Context = field(default_factory=Context)
    masking: Masking = field(default_factory=Masking)
    pass_through: Mapping[str, str] = field(default_factory=dict)
    """The fields of the sea states that are filled from inputs."""
    optional: Sequence[str] = ()
    """Those of the method's optional inputs that the record has."""
    periods: Sequence[str] = ()
    """Those of `tz` and `tp` that a later stage reads."""
    seabed: Sequence[str] = ()
    """Those of `depth`, `source_depth` and `slope` that are read."""
    domain: Domain = field(default_factory=NativeDomain)
    method_arrays: ByCell | None = None
    """What the method has prepared."""
    quantile_mapping: QuantileMapping | None = None
    """Of the method's sea states, in each of its cells."""
    prepared: Sequence[tuple[object, ByCell]] = ()
    """Each `prepare` of a later stage, with what it gave."""
    known: ByCell = field(default_factory=dict)
    """The layers of earlier passes."""
    states_per_sample: int = 1
    """The most sea states that one sample of one cell turns into."""
    cluster_count: int = 0
    """How many of its sea states stand for the record in this pass, if not all."""
    heights_only: bool = False
    """Whether the record has no periods. The power is then 0 or NaN, and only marks the gaps."""

    @property
    def input_pipeline(self) -> Pipeline:
        """The one that reads the input."""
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

    @cached_property
    def _function(self) -> tuple[Callable[..., Any], bool]:
        method = self.method
        climate = method.climate.sea_states if method.climate and self.from_climate else None
        function = climate or method.sea_states or method.power
        assert function is not None
        try:
            return function, "context" in inspect.signature(function).parameters
        except ValueError:  # A compiled function may have no signature.
            return function, False

    def needs_full_distribution(self, metric: Metric) -> bool:
        """Whether a climate gives this metric its whole distribution. No other has a say."""
        smooth = metric.smooth and (self.transform is None or self.transform.smooth)
        return self.from_climate and not smooth

    def get_first_pass(self, metric: Metric) -> Metric | None:
        first: Metric | None = resolve_field(metric, metric.first_pass, self.context)
        return first

    def count_clusters(self, metric: Metric, times: int) -> int:
        """How many of so many times stand for them all to this metric, or 0 if it gets each."""
        if not (
            self.domain.is_nested and self.transform and self.transform.pooled and metric.pooled
        ):
            return 0
        if self.from_climate:  # An edge would need nearly as many classes as it has sea states.
            return FEW_CLUSTERS if metric.smooth and self.transform.sources else 0
        count = FEW_CLUSTERS if metric.smooth else MANY_CLUSTERS
        return count if times > count else 0

    def track_usage(self, seen: set[str]) -> Pipeline:
        """See what plugins look at. A shape that the method fixes is not the user's `gamma`."""
        context = replace(self.context, known=self.known)
        return replace(
            self, context=track_usage(context, seen, ["gamma"] if self.method.gamma else [])
        )

    def subset(self, cells: Array) -> Pipeline:
        """For some of the result's cells, by their flat indices."""
        domain, method_cells = self.domain.subset(cells)
        fit = self.fit
        if fit and not domain.is_nested:  # A nested domain's fit is of all the input's cells.
            fit = fit.subset(cells)
        return replace(
            self,
            domain=domain,
            known=_cut(self.known, cells),
            prepared=[(prepare, _cut(arrays, cells)) for prepare, arrays in self.prepared],
            method_arrays=None
            if self.method_arrays is None
            else _cut(self.method_arrays, method_cells),
            quantile_mapping=self.quantile_mapping and self.quantile_mapping.subset(method_cells),
            fit=fit,
        )

    def get_context(self, stage: Stage, cells: slice = _ALL) -> Context:
        for prepare, arrays in self.prepared:
            if prepare is stage.prepare:
                return replace_untracked(self.context, prepared=_cut(arrays, cells))
        return self.context

    def run_method(self, inputs: Mapping[str, Array], cells: slice) -> SeaStates:
        function, takes_context = self._function
        keywords: dict[str, Any] = {**inputs, **_cut(self.method_arrays or {}, cells)}
        keywords |= {"context": self.context} if takes_context else {}
        result = call_plugin(self.method, function, **keywords)
        if self.gives_waves or self.heights_only:
            if not isinstance(result, SeaStates):
                raise PluginError(f"The method {self.method.name} gave no wavemap.SeaStates.")
            return result
        shape = next(iter(inputs.values())).shape[:2]
        if np.shape(result) != shape and np.ndim(result):
            raise PluginError(
                f"The method {self.method.name} gave power of shape {np.shape(result)}, not "
                f"{shape}."
            )
        return SeaStates(hs=inputs.get("hs", _UNKNOWN), te=_UNKNOWN, power=np.asarray(result))

    def compute_offshore(
        self, values: Mapping[str, Array], calm: Array | None, cells: slice
    ) -> SeaStates:
        """The method's sea states, from decoded values of shape (sample, cell, ...)."""
        sea = self._completed(self.run_method(self.select_inputs(values), cells), values)
        return apply_calms(
            self.quantile_mapping.apply(sea, cells) if self.quantile_mapping else sea, calm
        )

    def compute_native_batches(
        self, values: Mapping[str, Array], long_gap: Array | None, window: Window, cells: slice
    ) -> Iterator[Batch]:
        """Run the method and the transform, on the input's own cells."""
        calm, seabed = self.masking.find_calms(values, long_gap), self.select_seabed(values)
        offshore = self.compute_offshore(values, calm, cells)
        parts = [(offshore, window.weight, window.month)]
        for part, weight, month in split_by_month(offshore) if self.from_climate else parts:
            shape = len(weight), cells.stop - cells.start
            sea = self.apply_masks(self.run_transform(part, seabed, cells), values, calm, shape)
            yield Batch(
                cells=cells,
                sea=sea,
                power=np.asarray(sea.power),
                weight=weight,
                offshore=part,
                seabed=seabed,
                inputs=self.select_inputs(values),
                time=None if window.month is None else window.times,
                month=month,
                year=window.year,
            )

    def update(self, states: Sequence[State], batch: Batch) -> None:
        for metric, state in zip(self.metrics, states, strict=True):
            call_plugin(metric, metric.update, state, batch, self.get_context(metric, batch.cells))

    def select_inputs(self, values: Mapping[str, Array]) -> dict[str, Array]:
        names = *self.inputs, *self.optional
        return {name: values[name][0 if self.from_climate else _ALL] for name in names}

    def select_seabed(self, values: Mapping[str, Array]) -> Seabed:
        def depth(name: str) -> Array:  # NaN becomes infinite.
            return np.fmin(values[name], np.inf) if name in self.seabed else _DEEP

        slope = values["slope"] if "slope" in self.seabed else _UNKNOWN
        return Seabed(depth=depth("depth"), source_depth=depth("source_depth"), slope=slope)

    def _completed(self, sea: SeaStates, values: Mapping[str, Array]) -> SeaStates:
        given: dict[str, Any] = {
            name: values[source]
            for name, source in self.pass_through.items()
            if source in values and getattr(sea, name) is None
        }
        for name in self.periods:
            if getattr(sea, name) is None and (name not in given or _lacks(given[name], sea.te)):
                assumed, own = sea.te / self.context.te_per(name), given.get(name)
                given[name] = assumed if own is None else np.where(np.isnan(own), assumed, own)
        return replace(sea, **given) if given else sea

    def run_transform(self, sea: SeaStates, seabed: Seabed, cells: slice) -> SeaStates:
        transform = self.transform
        if not self.gives_waves:
            return sea
        if transform is None:
            power = physics.deep_water_power(sea.hs, sea.te, rho=self.context.rho)
            return replace(sea, power=power)
        result = call_plugin(
            transform, transform.apply, sea, seabed, self.get_context(transform, cells)
        )
        if not isinstance(result, SeaStates) or result.power is None:
            raise PluginError(f"The transform {transform.name} gave no SeaStates with power.")
        return result

    def apply_masks(
        self,
        sea: SeaStates,
        values: Mapping[str, Array],
        calm: Array | None,
        shape: tuple[int, int],
    ) -> SeaStates:
        """With a power of the full shape: NaN wherever the input is missing, and 0 in a `calm`."""
        power = sums.broadcast_for_kernel(np.asarray(sea.power), shape)
        for name in () if self.method.keeps_gaps and not self.domain.is_nested else self.inputs:
            if (missing := is_missing(values[name])).any():
                power = np.where(missing, np.nan, power)
        sea = sea if power is sea.power else replace(sea, power=power)
        return self.masking.apply_ice(sea, values, calm)


def _lacks(period: Array, te: Array) -> bool:
    return bool(np.any(np.isnan(period) & ~np.isnan(te)))
