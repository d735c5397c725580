"""One method, transform and set of metrics, and how a slice of input goes through them."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .. import physics
from .._compiled import Array
from .._errors import InputError, PluginError
from .._plugins import sums
from .._plugins.kinds import Method, Metric, Plugin, Transform
from .._plugins.registry import kind_of
from .._plugins.values import Batch, Context, Seabed, SeaStates
from .._plugins.watching import watched
from .._records import ice
from .._records.feed import FROZEN
from .._vocabulary.quantities import is_wind
from .ice import calmed

P = ParamSpec("P")
R = TypeVar("R")

_UNKNOWN = np.full((1, 1), np.nan)
_DEEP = np.full((1, 1), np.inf)


def call(plugin: Plugin, function: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
    """Run a plugin's function, so that a failure names the plugin."""
    try:
        return function(*args, **kwargs)
    except (InputError, PluginError, MemoryError):
        raise
    except Exception as error:
        raise PluginError(
            f"The {kind_of(plugin)} {plugin.name} failed: {type(error).__name__}: {error}"
        ) from error


def collect(plugin: Plugin, function: Callable[..., Iterable[R]] | None, *args: Any) -> list[R]:
    """All that a plugin's function gives, if it has that function."""
    return call(plugin, lambda: list(function(*args))) if function else []


@dataclass(frozen=True)
class Moment:
    """When the samples of a slice are, and what they weigh."""

    weight: Array
    time: Array | None = None
    month: int | None = None
    year: int | None = None


@dataclass(frozen=True, eq=False)
class Pipeline:
    method: Method
    inputs: Sequence[str]
    context: Context
    from_climate: bool = False
    transform: Transform | None = None
    """With none, sea states get their deep-water power."""
    metrics: Sequence[Metric] = ()
    carried: Mapping[str, str] = field(default_factory=dict)
    """The fields of the sea states that are filled from inputs."""
    periods: Sequence[str] = ()
    """Those of `tz` and `tp` that a later stage reads."""
    seabed: Sequence[str] = ()
    """Those of `depth`, `source_depth` and `slope` that are read."""
    ice_is_calm: bool = False
    known: Mapping[str, Array] = field(default_factory=dict)
    """Layers of a first pass, with the shape of the grid."""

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

    @property
    def gives_waves(self) -> bool:
        return self.from_climate or self.method.power is None

    @cached_property
    def from_wind(self) -> bool:
        return all(map(is_wind, self.inputs))

    @property
    def gaps_freeze(self) -> bool:
        """Whether a gap in its first input may be ice that counts as calm. Wind blows over ice."""
        return self.ice_is_calm and not self.from_wind

    def details(self, metric: Metric) -> bool:
        """Whether a climate gives this metric its whole distribution. No other has a say."""
        smooth = metric.smooth and (self.transform is None or self.transform.smooth)
        return self.from_climate and not smooth

    def watched(self, context: Context, seen: set[str]) -> Context:
        """See what plugins look at. A shape that the method fixes is not the user's `gamma`."""
        return watched(context, seen, ["gamma"] if self.method.gamma else [])

    def _sea_states(self, inputs: Mapping[str, Array]) -> SeaStates:
        function, takes_context = self._function
        extra = {"context": self.context} if takes_context else {}
        result = call(self.method, function, **inputs, **extra)
        if self.gives_waves:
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

    def probe(self, inner_shapes: Mapping[str, tuple[int, ...]]) -> SeaStates:
        """The sea states of one made-up cell, which show what the method gives."""
        lead = (1,) if self.from_climate else (1, 1)
        with np.errstate(all="ignore"):
            return self._sea_states(
                {name: np.ones(lead + inner_shapes.get(name, ())) for name in self.inputs}
            )

    def batches(
        self, values: Mapping[str, Array], cells: slice, moment: Moment, long_gap: Array | None
    ) -> Iterator[Batch]:
        """Run the method and the transform on decoded values of shape (sample, cell, ...)."""
        inputs = {
            name: values[name][0] if self.from_climate else values[name] for name in self.inputs
        }
        seabed = Seabed(
            depth=self._depth(values, "depth"),
            source_depth=self._depth(values, "source_depth"),
            slope=values["slope"] if "slope" in self.seabed else _UNKNOWN,
        )
        offshore = self._completed(self._sea_states(inputs), values)
        calm = self._calm(values, long_gap)
        offshore = offshore if calm is None else calmed(offshore, calm)
        for part, when in _by_month(offshore) if self.from_climate else [(offshore, moment)]:
            sea = self._transformed(part, seabed)
            shape = (len(when.weight), cells.stop - cells.start)
            sea = self._with_gaps(sea, values, shape, calm)
            yield Batch(
                cells=cells,
                sea=sea,
                power=np.asarray(sea.power),
                weight=when.weight,
                offshore=part,
                seabed=seabed,
                inputs=inputs,
                time=when.time,
                month=when.month,
                year=when.year,
            )

    def _depth(self, values: Mapping[str, Array], name: str) -> Array:
        if name not in self.seabed:
            return _DEEP
        return np.asarray(np.fmin(values[name], np.inf))  # NaN becomes infinite.

    def _completed(self, sea: SeaStates, values: Mapping[str, Array]) -> SeaStates:
        given: dict[str, Any] = {
            name: values[source]
            for name, source in self.carried.items()
            if source in values and getattr(sea, name) is None
        }
        for name in self.periods:
            if getattr(sea, name) is None and (name not in given or _lacks(given[name], sea.te)):
                assumed = sea.te / self.context.te_per(name)
                given[name] = (
                    np.where(np.isnan(given[name]), assumed, given[name])
                    if name in given
                    else assumed
                )
        return replace(sea, **given) if given else sea

    def _transformed(self, sea: SeaStates, seabed: Seabed) -> SeaStates:
        if not self.gives_waves:
            return sea
        if self.transform is None:
            return replace(
                sea, power=physics.deep_water_power(sea.hs, sea.te, rho=self.context.rho)
            )
        result = call(self.transform, self.transform.apply, sea, seabed, self.context)
        if not isinstance(result, SeaStates) or result.power is None:
            raise PluginError(f"The transform {self.transform.name} gave no SeaStates with power.")
        return result

    def _calm(self, values: Mapping[str, Array], long_gap: Array | None) -> Array | None:
        """The samples that are under ice, if that counts as calm."""
        if not self.ice_is_calm:
            return None
        if self.from_wind:
            return np.asarray(values["ice"] > ice.COVER)
        if long_gap is None:
            return np.asarray(values[FROZEN] > 0)
        missing = np.any([_missing(values[name]) for name in self.inputs], axis=0)
        return ice.frozen(missing, long_gap, values.get("ice"))

    def _with_gaps(
        self,
        sea: SeaStates,
        values: Mapping[str, Array],
        shape: tuple[int, int],
        calm: Array | None,
    ) -> SeaStates:
        """Make the power NaN wherever the input is missing or iced over, and 0 where `calm`."""
        power = sums.full(np.asarray(sea.power), shape)
        for name in () if self.method.keeps_gaps else self.inputs:
            power = np.where(_missing(values[name]), np.nan, power)
        if "ice" in values and self.from_wind:
            power = np.where(values["ice"] > ice.COVER, np.nan, power)
            sea = replace(sea, extra={**sea.extra, "ice": values["ice"]})
        sea = sea if power is sea.power else replace(sea, power=power)
        return sea if calm is None else calmed(sea, np.broadcast_to(calm, shape))


def _missing(values: Array) -> Array:
    return np.asarray(np.isnan(values).reshape(*values.shape[:2], -1).all(axis=2))


def _lacks(period: Array, te: Array) -> bool:
    return bool(np.any(np.isnan(period) & ~np.isnan(te)))


def _by_month(sea: SeaStates) -> Iterator[tuple[SeaStates, Moment]]:
    """A climate's sea states, split by month if they have months."""
    if sea.weight is None:
        raise PluginError("The sea states of a climate need their weight.")
    weight = np.nan_to_num(np.array(sea.weight, dtype=float, order="C")).reshape(
        len(sea.weight), -1
    )
    if sea.month is None:
        yield sea, Moment(weight)
        return
    for month in np.unique(sea.month):
        index = np.flatnonzero(sea.month == month)
        rows = slice(index[0], index[-1] + 1) if np.ptp(index) < index.size else index
        arrays: dict[str, Any] = {
            name: array[rows]
            for name, array in vars(sea).items()
            if isinstance(array, np.ndarray) and array.ndim == 2 and len(array) == len(weight)
        }
        yield replace(sea, **arrays), Moment(weight[rows], month=int(month) or None)
