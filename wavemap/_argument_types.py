"""Check the types of the public functions' arguments. Their values are checked later."""

import datetime
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ._plugins.specs import Method, Metric, Reader, Transform
from ._settings import ArgumentTypeError

TypeTest = Callable[[Any], bool]


@dataclass(frozen=True)
class ArgumentType:
    """What an argument accepts: a description for messages, and a test of one value.

    With `max_nesting` above 0, it may also be a list or a tuple of such values.
    """

    description: str
    accepts: TypeTest
    max_nesting: int = 0


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_bool(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_number_or_text(value: Any) -> bool:
    """Accept text too, because any number may be given as it is typed on the command line."""
    is_number = hasattr(value, "__float__") and np.ndim(value) == 0 and not _is_bool(value)
    return is_number or _is_text(value)


def _is_date(value: Any) -> bool:
    is_date_object = isinstance(value, datetime.date | np.datetime64 | pd.Period)
    return is_date_object or hasattr(value, "calendar") or _is_number_or_text(value)


def _is_input(value: Any) -> bool:
    return _is_path(value) or isinstance(value, xr.Dataset | xr.DataArray | pd.DataFrame)


def _is_depth(value: Any) -> bool:
    return not isinstance(value, pd.DataFrame) and (_is_input(value) or _is_number_or_text(value))


def _is_plugin(value: Any) -> bool:
    return _is_path(value) or isinstance(value, Method | Transform | Metric | Reader)


def _is_option_value(value: Any) -> bool:
    """Accept anything that keeps its meaning as text, which is what a plugin's option is given."""
    is_data = isinstance(value, pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray)
    return not (is_data or callable(value))


def _make_mapping_test(accepts: TypeTest) -> TypeTest:
    def is_mapping(value: Any) -> bool:
        is_dict = isinstance(value, Mapping) and not isinstance(value, xr.Dataset)
        return is_dict and all(map(accepts, value.values()))

    return is_mapping


def _is_axes(value: Any) -> bool:
    from matplotlib.axes import Axes

    return isinstance(value, Axes)


def _is_colour_map(value: Any) -> bool:
    from matplotlib.colors import Colormap

    return isinstance(value, str | Colormap)


_INPUTS = "a path, an xarray object, a pandas DataFrame, or a list of those"
NUMBER = ArgumentType("a number", _is_number_or_text)
NAME = ArgumentType("a name, as a string", _is_text)
NAMES = ArgumentType("a name or a list of names, as strings", _is_text, 1)
TEXT = ArgumentType("a string", _is_number_or_text, 1)
BOOL = ArgumentType("True or False", lambda value: _is_bool(value) or isinstance(value, int))
DATE = ArgumentType("a year, a date, or a string such as '1991-01-31'", _is_date, 1)
PATH = ArgumentType("a path", _is_path)
RESULT = ArgumentType("an xarray Dataset", lambda value: isinstance(value, xr.Dataset))
OPTION_VALUE = ArgumentType("a string, a number, a path or a list of those", _is_option_value, 1)

# The arguments of the functions that read data.
SETTING_TYPES = {
    "inputs": ArgumentType(_INPUTS, _is_input, 1),
    "against": ArgumentType(_INPUTS, _is_input, 2),
    "calibrate": ArgumentType(_INPUTS, _is_input, 1),
    "directions_from": ArgumentType(_INPUTS, _is_input, 1),
    "method": NAMES,
    "transform": NAMES,
    "metric": NAMES,
    "depth": ArgumentType("a number, a path or an xarray object", _is_depth),
    "region": ArgumentType("a name or (west, south, east, north)", _is_number_or_text, 1),
    "at": ArgumentType("(latitude, longitude)", _is_number_or_text, 1),
    "site": TEXT,
    "start": DATE,
    "end": DATE,
    "var": ArgumentType("a dict of names", _make_mapping_test(_is_option_value)),
    "wind_height": NUMBER,
    "rho": NUMBER,
    "gamma": NUMBER,
    "te_per_tp": NUMBER,
    "ice": NAME,
    "date_order": ArgumentType(NAME.description, _is_text, 1),
    "across": ArgumentType(
        "a path, a string or a list of (latitude, longitude)",
        lambda value: _is_path(value) or _is_number_or_text(value),
        2,
    ),
    "device": ArgumentType(
        "a path or a pandas DataFrame",
        lambda value: _is_path(value) or isinstance(value, pd.DataFrame),
        1,
    ),
    "credit": TEXT,
    "set": ArgumentType(
        "a dict of strings, numbers, paths or lists", _make_mapping_test(_is_option_value)
    ),
    "plugin": ArgumentType(
        "a path, a Method, Transform, Metric or Reader, or a list of those", _is_plugin, 1
    ),
    "scheduler": ArgumentType("an address, as a string", _is_text, 1),
    "workers": NUMBER,
}

# The arguments of `rank`, `tables` and `save`.
OUTPUT_TYPES = {
    "result": RESULT,
    "folder": PATH,
    "cells": BOOL,
    "format": NAMES,
    "layer": NAMES,
    "projection": NAME,
    "cmap": NAME,
    "range": ArgumentType("(minimum, maximum)", _is_number_or_text, 1),
    "by": NAME,
    "rank": NAME,
    "lowest": BOOL,
    "top": NUMBER,
    "min_depth": NUMBER,
    "max_depth": NUMBER,
    "max_distance": NUMBER,
}

_LIMIT = ArgumentType("a number", lambda value: _is_number_or_text(value) and not _is_text(value))
PLOT_TYPES = {
    "result": ArgumentType(
        "an xarray Dataset or DataArray", lambda value: isinstance(value, xr.Dataset | xr.DataArray)
    ),
    "layer": NAME,
    "ax": ArgumentType("one Matplotlib Axes", _is_axes),
    "cmap": ArgumentType("a name or a Matplotlib Colormap", _is_colour_map),
    "vmin": _LIMIT,
    "vmax": _LIMIT,
    "colorbar": BOOL,
}

# For any other argument, None stands for the default.
_REQUIRED = ("inputs", "result", "folder", "by")


def _check_value(name: str, value: Any, expected: ArgumentType, nesting: int = 0) -> Any:
    """Return the value, with any NumPy array turned into a list."""
    if nesting < expected.max_nesting:
        if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind != "M":
            value = value.tolist()
        if isinstance(value, list | tuple):
            return [_check_value(name, item, expected, nesting + 1) for item in value]
    if expected.accepts(value):
        return value

    received = "None" if value is None else f"an object of type {type(value).__name__}"
    if nesting:
        received = f"a list that holds {received}"
    elif isinstance(value, dict) and name in ("var", "set"):
        wrong = next(key for key, item in value.items() if not _is_option_value(item))
        received = f"a dict whose '{wrong}' is of type {type(value[wrong]).__name__}"
    advice = ""
    if isinstance(value, Method | Transform | Metric):
        advice = f" Give the object as plugin=, and select it by its name, '{value.name}'."
    raise ArgumentTypeError(
        f"The argument '{name}' must be {expected.description}, but it is {received}.{advice}"
    )


def check_types(arguments: Mapping[str, Any], types: Mapping[str, ArgumentType]) -> dict[str, Any]:
    """Return the arguments, or raise a TypeError. One that `types` lacks is a plugin's flag."""
    checked = dict(arguments)
    for name, value in arguments.items():
        if value is not None or name in _REQUIRED:
            checked[name] = _check_value(name, value, types.get(name, OPTION_VALUE))
    return checked
