"""Let a command accept the flags that plugins define."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from .flags import make_built_in_plugin_flags
from .help import CommandWithExamples, write_grouped_flags

if TYPE_CHECKING:
    from .._plugins.registry import Registry


class CommandWithPluginFlags(CommandWithExamples):
    """A command that loads the plugins before it parses its flags.

    The plugin registry becomes the `obj` of Click's context. `--help` loads no plugins, so that it
    answers at once, and shows only the flags of the built-in ones.
    """

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        if set(arguments) & set(context.help_option_names):
            return super().parse_args(context, arguments)

        from .arguments import load_plugins

        context.obj = load_plugins(_find_plugin_sources(self.params, arguments))
        # Click empties the list that it parses, so it gets a copy.
        unparsed = super().parse_args(context, list(arguments))
        _warn_of_repeated_flags(self.get_params(context), arguments)
        return unparsed

    def get_params(self, context: click.Context) -> list[click.Parameter]:
        parameters = super().get_params(context)
        if not context.obj:
            return parameters
        return [*parameters, *_make_plugin_options(context.obj, parameters)]

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        # `compare` takes --metric and --device only to explain why they do not apply.
        takes_metrics = _uses_metrics(self.params) and self.name != "compare"
        parameters = [*super().get_params(context), *make_built_in_plugin_flags(takes_metrics)]
        if not takes_metrics:
            parameters = [parameter for parameter in parameters if parameter.name != "metric"]
        write_grouped_flags(parameters, context, formatter)


def _uses_metrics(parameters: Sequence[click.Parameter]) -> bool:
    return any(parameter.name == "metric" for parameter in parameters)


def _collect_flag_values(
    parameters: Sequence[click.Parameter], arguments: Sequence[str]
) -> dict[str, Any]:
    """Return all the values of each flag that takes a value. Anything else is ignored."""
    repeatable_options: list[click.Parameter] = []
    for parameter in parameters:
        if isinstance(parameter, click.Option) and not parameter.is_flag:
            declarations = [*parameter.opts, str(parameter.name)]
            repeatable_options.append(click.Option(declarations, multiple=True))
    command = click.Command(None, params=repeatable_options, add_help_option=False)
    context = command.make_context(
        None, list(arguments), resilient_parsing=True, ignore_unknown_options=True
    )
    return {name: values for name, values in context.params.items() if values}


def _find_plugin_sources(
    parameters: Sequence[click.Parameter], arguments: Sequence[str]
) -> dict[str, Any]:
    """Return the values of `--plugin` and `--config`, which say which plugin files to load."""
    values = _collect_flag_values(parameters, arguments)
    return {"plugin": values.get("plugin"), "config": values.get("config", [None])[-1]}


def _warn_of_repeated_flags(
    parameters: Sequence[click.Parameter], arguments: Sequence[str]
) -> None:
    from .._notes import Note
    from .terminal import print_warnings

    parameters_by_name = {parameter.name: parameter for parameter in parameters}
    for name, values in _collect_flag_values(parameters, arguments).items():
        parameter = parameters_by_name[name]
        if len(values) > 1 and not parameter.multiple:
            flag = parameter.opts[-1]
            text = f"{flag} is given more than once, and only its last value is used."
            print_warnings([Note(text, warning=True, code="unused_setting")])


def _make_plugin_options(
    registry: Registry, parameters: Sequence[click.Parameter]
) -> list[click.Option]:
    """Return the flags of the kinds of plugin that a command with these parameters uses."""
    from .._plugins.specs import Method, Metric, Reader, Transform
    from .._settings import format_flag

    kinds: list[Any] = [Reader, Method]
    if _uses_metrics(parameters):
        kinds += [Transform, Metric]
    options = {}
    for kind in kinds:
        options.update(registry.flags(kind))
    return [
        click.Option([format_flag(name)], metavar="VALUE", help=option.help)
        for name, option in options.items()
    ]
