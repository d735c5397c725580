"""A built-in whose option has lost its name to a user's goes on with its default."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

from .data import Context, Reading
from .specs import Climate, Plugin
from .usage_tracking import TrackedOptions, replace_untracked

P = TypeVar("P", bound=Plugin | Climate)


def _told(value: Any, defaults: Mapping[str, Any]) -> Any:
    if not isinstance(value, Context | Reading):
        return value
    options = value.options
    if isinstance(options, TrackedOptions):
        but_for = [*options.but_for, *defaults]
        return replace_untracked(
            value,
            options=TrackedOptions({**options.options, **defaults}, options.used_names, but_for),
        )
    return replace_untracked(value, options={**options, **defaults})


def _wrapped(function: Callable[..., Any], defaults: Mapping[str, Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        told = {name: _told(value, defaults) for name, value in kwargs.items()}
        return function(*(_told(value, defaults) for value in args), **told)

    return call


def with_options_fixed(plugin: P, defaults: Mapping[str, Any]) -> P:
    """Without these options, though its functions, and those of its parts, still find them."""
    changes: dict[str, Any] = {}
    for item in fields(plugin):
        value = getattr(plugin, item.name)
        if item.name == "options":
            changes[item.name] = [option for option in value if option.name not in defaults]
        elif isinstance(value, Plugin | Climate):
            changes[item.name] = with_options_fixed(value, defaults)
        elif callable(value):
            changes[item.name] = _wrapped(value, defaults)
    return replace(plugin, **changes)
