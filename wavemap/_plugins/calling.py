"""Call a plugin's functions, so that an error names the plugin."""

from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar

from .._errors import InputError, PluginError
from .registry import get_kind_name
from .specs import Plugin

P = ParamSpec("P")
R = TypeVar("R")


def call_plugin(
    plugin: Plugin, function: Callable[P, R], /, *args: P.args, **kwargs: P.kwargs
) -> R:
    """Call one of a plugin's functions, and turn an unexpected error into a PluginError."""
    try:
        return function(*args, **kwargs)
    except (InputError, PluginError, MemoryError):
        raise
    except Exception as error:
        raise PluginError(
            f"The {get_kind_name(plugin)} {plugin.name} failed: {type(error).__name__}: {error}"
        ) from error


def collect_from_plugin(
    plugin: Plugin, function: Callable[..., Iterable[R]] | None, *args: Any
) -> list[R]:
    """Return a list of all that a function yields, or an empty list if the function is None."""
    return call_plugin(plugin, lambda: list(function(*args))) if function else []


def resolve_field(plugin: Plugin, value: R | Callable[..., R], *args: Any) -> R:
    """Return the value of a field that holds either a value or a function that gives it."""
    return call_plugin(plugin, value, *args) if callable(value) else value
