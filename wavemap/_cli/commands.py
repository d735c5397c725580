"""The commands and their help. The work is in `actions`."""

from typing import Any

import click

from .._version import __version__
from . import flags
from .plugin_flags import WithPluginFlags

_HELP = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


@click.group(context_settings=_HELP)
@click.version_option(__version__, message="wavemap %(version)s")
def cli() -> None:
    """Maps of wave power and its variability, from wind and wave data.

    An INPUT is a file, a folder, a glob or a built-in grid. Try: wavemap map portugal -o out
    """


def _study(name: str) -> flags.Decorator:
    epilog = "Plugins add flags, such as --device FILE and --date-order dmy: see wavemap plugins."
    return cli.command(name, cls=WithPluginFlags, epilog=epilog)


@_study("map")
@flags.together(
    flags.READING, flags.STAGES, flags.ACROSS, flags.DRAWING, flags.RANKING, flags.COMPUTING
)
@click.pass_obj
def map_(registry: Any, /, **given: Any) -> None:
    """Map the wave power of a dataset, or draw a finished resource.nc again."""
    from . import actions

    actions.map_(given, registry)


@_study("fit")
@flags.together(flags.READING, flags.output("FILE", "The climate file to write."), flags.COMPUTING)
@click.pass_obj
def fit(registry: Any, /, **given: Any) -> None:
    """Fit a climate to each cell of a record, for map to read."""
    from . import actions

    actions.fit(given, registry)


@_study("compare")
@flags.together(flags.READING, flags.STAGES, flags.DRAWING, flags.COMPUTING)
@click.option("--against", metavar="INPUT", multiple=True, help="Another dataset. Repeatable.")
@click.pass_obj
def compare(registry: Any, /, **given: Any) -> None:
    """Set methods, transforms and datasets side by side. The first case is the reference."""
    from . import actions

    actions.compare(given, registry)


@_study("site")
@flags.together(flags.READING, flags.STAGES, flags.DRAWING, flags.COMPUTING)
@click.pass_obj
def site(registry: Any, /, **given: Any) -> None:
    """Show one place in depth, in figures and tables."""
    from . import actions

    actions.site(given, registry)


@_study("inspect")
@flags.READING
@click.pass_obj
def inspect(registry: Any, /, **given: Any) -> None:
    """Show what is recognised in a dataset, and which methods can run."""
    from . import actions

    actions.inspect(given, registry)


@cli.group(invoke_without_command=True)
@flags.together(flags.PLUGIN, flags.JSON)
@click.pass_context
def plugins(context: click.Context, plugin: tuple[str, ...], as_json: bool) -> None:
    """List the installed plugins and their options, or start one of your own."""
    if context.invoked_subcommand is None:
        from . import listings

        listings.plugins(plugin, as_json)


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

    listings.grids(as_json)
