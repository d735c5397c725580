"""Commands that also take the flags that plugins ask for."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from .._plugins.registry import Registry


class WithPluginFlags(click.Command):
    """Its context's `obj` is the registry. Help loads no plugins, so that it comes at once."""

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        if not {*arguments} & {*context.help_option_names}:
            from .arguments import registry_for
            from .startup import spare_array_libraries

            spare_array_libraries()
            context.obj = registry_for(self._own_flags_in(arguments))
            self._warn_of_repeats(context, arguments)
        return super().parse_args(context, arguments)

    def _own_flags_in(self, arguments: list[str]) -> dict[str, Any]:
        lenient = click.Context(self, resilient_parsing=True, ignore_unknown_options=True)
        given = self.make_parser(lenient).parse_args(list(arguments))[0]
        return {
            name: given[name]
            for name in ("plugin", "config")
            if isinstance(given.get(name), str | list)
        }

    def _warn_of_repeats(self, context: click.Context, arguments: list[str]) -> None:
        from .terminal import warn

        given = Counter(self.make_parser(context).parse_args(list(arguments))[2])
        repeated = (own for own, count in given.items() if count > 1 and not own.multiple)
        names = [own.opts[-1] for own in repeated if not getattr(own, "is_flag", True)]
        warn(f"{name} is given more than once, and only the last counts." for name in names)

    def get_params(self, context: click.Context) -> list[click.Parameter]:
        own = super().get_params(context)
        return [*own, *_flags_of(context.obj, own)] if context.obj else own


def _flags_of(registry: Registry, own: list[click.Parameter]) -> list[click.Option]:
    from .._plugins.specs import Method, Metric, Reader, Transform
    from .._settings import format_flag

    has_stages = any(parameter.name == "metric" for parameter in own)
    kinds = [Reader, Method, *([Transform, Metric] if has_stages else [])]
    options = {name: option for kind in kinds for name, option in registry.flags(kind).items()}
    return [
        click.Option([format_flag(name)], metavar="VALUE", help=option.help)
        for name, option in options.items()
    ]
