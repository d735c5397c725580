"""Keep a built-in plugin working when a user's option takes the name of one of its own.

The built-in then always gets its default for that option.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

from .data import Context
from .reading import Reading
from .specs import Climate, Plugin
from .usage_tracking import TrackedOptions, replace_untracked

P = TypeVar("P", bound=Plugin | Climate)


def _override_options(argument: Any, defaults: Mapping[str, Any]) -> Any:
    """Return a Context or a Reading with these options set, and any other argument unchanged."""
    if not isinstance(argument, Context | Reading):
        return argument
    options = argument.options
    if not isinstance(options, TrackedOptions):
        return replace_untracked(argument, options={**options, **defaults})
    # Reading the default is not a use of the user's option of the same name.
    ignored_names = [*options.ignored_names, *defaults]
    tracked = TrackedOptions({**options.options, **defaults}, options.used_names, ignored_names)
    return replace_untracked(argument, options=tracked)


def _wrap_function(function: Callable[..., Any], defaults: Mapping[str, Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call_with_defaults(*args: Any, **kwargs: Any) -> Any:
        new_args = [_override_options(value, defaults) for value in args]
        new_kwargs = {name: _override_options(value, defaults) for name, value in kwargs.items()}
        return function(*new_args, **new_kwargs)

    return call_with_defaults


def fix_options(plugin: P, defaults: Mapping[str, Any]) -> P:
    """Return the plugin without these options. Its functions and parts still get the defaults."""
    changes: dict[str, Any] = {}
    for field in fields(plugin):
        value = getattr(plugin, field.name)
        if field.name == "options":
            changes[field.name] = [option for option in value if option.name not in defaults]
        elif isinstance(value, Plugin | Climate):
            changes[field.name] = fix_options(value, defaults)
        elif callable(value):
            changes[field.name] = _wrap_function(value, defaults)
    return replace(plugin, **changes)
