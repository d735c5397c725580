"""Deriving a quantity that a method needs from those in the files, such as Te from Tp."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._compiled import Array
from .._notes import Note
from .._plugins.data import Context
from .._plugins.usage_tracking import track_usage
from .._vocabulary.quantities import PERIODS, WIND_COMPONENTS

_PERIOD_SYMBOLS = {"te": "Te", "tm01": "Tm01", "tz": "Tz (Tm02)", "tp": "Tp"}


@dataclass(frozen=True)
class PeriodNote(Note):
    """A note that says how one wave period was converted to another."""

    settings: frozenset[str] = frozenset()
    """The settings that decided the ratio."""


class DirectionNote(Note):
    """A note about the wind's components, which matters only if a direction is taken from them."""


class LossNote(Note):
    """A note that says why a variable has no valid values left."""


@dataclass(frozen=True)
class Conversion:
    """One way to compute a quantity from its `inputs`. Call it with their values."""

    inputs: tuple[str, ...]
    combine: Callable[..., Array] | None = None
    """If this is None, the single input is the quantity itself."""
    note: Note | None = None

    def __call__(self, values: Mapping[str, Array]) -> Array:
        arguments = [values[name] for name in self.inputs]
        return self.combine(*arguments) if self.combine else arguments[0]


def _compute_wind_speed(u: Array, v: Array) -> Array:
    return np.asarray(np.sqrt(u * u + v * v))  # This is many times faster than np.hypot.


def _compute_wind_direction(u: Array, v: Array) -> Array:
    """Return the direction that the wind comes from, in degrees clockwise from north."""
    return np.asarray(np.degrees(np.arctan2(-u, -v)))


def _make_period_conversion(source: str, target: str, context: Context) -> Conversion:
    used_settings: set[str] = set()
    te_per = track_usage(context, used_settings).te_per
    ratio = te_per(source) / te_per(target)
    basis = "the Pierson–Moskowitz spectrum"
    if context.gamma != 1:
        basis = f"a JONSWAP spectrum with γ = {context.gamma:g}"
    if context.te_per_tp and "tp" in (source, target):
        basis = f"Te/Tp = {context.te_per_tp:g}"
    text = (
        f"{_PERIOD_SYMBOLS[target]} is estimated as {ratio:.4f} × {_PERIOD_SYMBOLS[source]}, "
        f"as for {basis}."
    )
    layers = []
    if target == "te":
        text += " The error in power can be 10 %, or 30 % where wind sea and swell are mixed."
        layers = ["power_mean"]
    note = PeriodNote(
        text, code="period_conversion", layers=layers, settings=frozenset(used_settings)
    )
    return Conversion((source,), partial(np.multiply, ratio), note)


def list_conversions(
    name: str, available: Collection[str], context: Context, *, convert_periods: bool = True
) -> tuple[Conversion, ...]:
    """Return the conversions that give `name` from the available quantities, the best first."""
    conversions = [Conversion((name,))]
    if name in PERIODS and convert_periods:
        other_periods = [period for period in PERIODS if period != name]
        conversions += [_make_period_conversion(period, name, context) for period in other_periods]
    elif name == "wind_speed":
        note = Note("The wind speed is computed from its components, as √(u² + v²).")
        conversions += [Conversion(pair, _compute_wind_speed, note) for pair in WIND_COMPONENTS]
    elif name == "wind_direction":
        conversions.append(Conversion(("wind_u", "wind_v"), _compute_wind_direction))
    return tuple(
        conversion for conversion in conversions if set(conversion.inputs) <= set(available)
    )


def list_source_quantities(name: str, available: Collection[str]) -> list[str]:
    """Return the available quantities that can give `name`, but only the first of a pair."""
    return [conversion.inputs[0] for conversion in list_conversions(name, available, Context())]
