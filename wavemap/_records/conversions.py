"""Getting a quantity that a method wants from those that the files hold."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._compiled import Array
from .._errors import Note
from .._plugins.data import Context
from .._plugins.usage_tracking import track_usage
from .._vocabulary.quantities import PERIODS, WIND_COMPONENTS

_TITLES = {"te": "Te", "tm01": "Tm01", "tz": "Tz (Tm02)", "tp": "Tp"}


@dataclass(frozen=True)
class PeriodNote(Note):
    """Says how one period was turned into another."""

    settings: frozenset[str] = frozenset()
    """Those that decided the ratio."""


class DirectionNote(Note):
    """Is about the wind's components, and matters only where they give a direction."""


class LossNote(Note):
    """Says why a variable has no values left."""


@dataclass(frozen=True)
class Conversion:
    inputs: tuple[str, ...]
    combine: Callable[..., Array] | None = None
    note: Note | None = None

    def __call__(self, values: Mapping[str, Array]) -> Array:
        parts = [values[name] for name in self.inputs]
        return self.combine(*parts) if self.combine else parts[0]


def _speed(u: Array, v: Array) -> Array:
    return np.asarray(np.sqrt(u * u + v * v))  # Many times faster than hypot.


def _coming_from(u: Array, v: Array) -> Array:
    return np.asarray(np.degrees(np.arctan2(-u, -v)))


def _period_from(other: str, name: str, context: Context) -> Conversion:
    settings: set[str] = set()
    te_per = track_usage(context, settings).te_per
    ratio = te_per(other) / te_per(name)
    basis = "the Pierson–Moskowitz spectrum" if context.gamma == 1 else f"γ = {context.gamma:g}"
    if context.te_per_tp and "tp" in (name, other):
        basis = f"Te/Tp = {context.te_per_tp:g}"
    text = f"{_TITLES[name]} is taken as {ratio:.4f} × {_TITLES[other]}, as for {basis}."
    if name == "te":
        text += " That can put the power out by 10 %, or by 30 % in mixed seas."
    note = PeriodNote(text, settings=frozenset(settings))
    return Conversion((other,), partial(np.multiply, ratio), note)


def list_conversions(
    name: str, held: Collection[str], context: Context, *, convert_periods: bool = True
) -> tuple[Conversion, ...]:
    """The ways to get `name` from the `held` quantities, the best first."""
    conversions = [Conversion((name,))]
    if name in PERIODS and convert_periods:
        conversions += [_period_from(other, name, context) for other in PERIODS if other != name]
    elif name == "wind_speed":
        note = Note("The wind speed is √(u² + v²).")
        conversions += [Conversion(pair, _speed, note) for pair in WIND_COMPONENTS]
    elif name == "wind_direction":
        conversions.append(Conversion(("wind_u", "wind_v"), _coming_from))
    return tuple(conversion for conversion in conversions if set(conversion.inputs) <= set(held))


def list_source_quantities(name: str, held: Collection[str]) -> list[str]:
    """The `held` quantities that `name` can be had from, or the first of each pair."""
    return [way.inputs[0] for way in list_conversions(name, held, Context())]
