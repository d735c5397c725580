"""Define the commands and their help. The work is done in `actions`, which is imported late."""

from typing import Any

import click

from .._version import __version__
from . import flags
from .plugin_flags import CommandWithPluginFlags

_HELP_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
_HELP_TEXT = """Maps of wave power and its variability, from wind and wave data.

An INPUT is a file, a folder, a glob or a built-in grid. Try: wavemap map portugal -o out
"""


@click.group(help=_HELP_TEXT, context_settings=_HELP_SETTINGS)
@click.version_option(__version__, message="wavemap %(version)s")
def cli() -> None:
    """Group all the commands under `wavemap`."""


def _add_data_command(name: str) -> flags.Decorator:
    """Return a decorator for a command that reads data, and so takes the flags of plugins."""
    epilog = "Plugins add flags, such as --device FILE and --date-order dmy: see wavemap plugins."
    return cli.command(name, cls=CommandWithPluginFlags, epilog=epilog)


@_add_data_command("map")
@flags.combine(
    flags.READING, flags.STAGES, flags.ACROSS, flags.DRAWING, flags.RANKING, flags.COMPUTING
)
@click.pass_obj
def map_(registry: Any, /, **flag_values: Any) -> None:
    """Map the wave power of a dataset, or draw a finished resource.nc again."""
    from . import actions

    actions.run_map(flag_values, registry)


@_add_data_command("fit")
@flags.combine(
    flags.READING, flags.make_output_flag("FILE", "The climate file to write."), flags.COMPUTING
)
@click.pass_obj
def fit(registry: Any, /, **flag_values: Any) -> None:
    """Fit a climate to each cell of a record, for map to read."""
    from . import actions

    actions.run_fit(flag_values, registry)


@_add_data_command("compare")
@flags.combine(flags.READING, flags.STAGES, flags.DRAWING, flags.COMPUTING)
@click.option("--against", metavar="INPUT", multiple=True, help="Another dataset. Repeatable.")
@click.pass_obj
def compare(registry: Any, /, **flag_values: Any) -> None:
    """Set methods, transforms and datasets side by side. The first case is the reference."""
    from . import actions

    actions.run_compare(flag_values, registry)


@_add_data_command("site")
@flags.combine(flags.READING, flags.STAGES, flags.DRAWING, flags.COMPUTING)
@click.pass_obj
def site(registry: Any, /, **flag_values: Any) -> None:
    """Show one place in depth, in figures and tables."""
    from . import actions

    actions.run_site(flag_values, registry)


@_add_data_command("inspect")
@flags.READING
@click.pass_obj
def inspect(registry: Any, /, **flag_values: Any) -> None:
    """Show what is recognised in a dataset, and which methods can run."""
    from . import actions

    actions.run_inspect(flag_values, registry)


@cli.group(invoke_without_command=True)
@flags.combine(flags.PLUGIN, flags.JSON)
@click.pass_context
def plugins(context: click.Context, plugin: tuple[str, ...], as_json: bool) -> None:
    """List the installed plugins and their options, or start one of your own."""
    if context.invoked_subcommand is None:
        from . import listings

        listings.print_plugins(plugin, as_json)


@plugins.command()
@click.argument("name")
def new(name: str) -> None:
    """Write a plugin package, with its tests, in ./NAME."""
    from .scaffold import write_package

    write_package(name)


@cli.command()
@flags.JSON
def grids(as_json: bool) -> None:
    """List the built-in grids and the named regions."""
    from . import listings

    listings.print_grids(as_json)
