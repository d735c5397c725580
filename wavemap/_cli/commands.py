"""Define the commands and their help. The work is done in `actions`, which is imported late."""

from typing import Any

import click

from .._version import __version__
from . import flags
from .help import GroupWithExamples, format_examples
from .plugin_flags import CommandWithPluginFlags

_HELP_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
_HELP_TEXT = """Maps of wave power and its variability, from wind and wave data.

An INPUT is a file, a folder, a glob, a URL or the name of a built-in grid.
"""
_EXAMPLES = {
    "wavemap": [
        ("Map a built-in grid, with nothing to download:", "wavemap map portugal -o out"),
        ("See what is recognised in your own data:", "wavemap inspect buoy.csv"),
        ("Show the options of one command:", "wavemap map --help"),
    ],
    "map": [
        ("Map a built-in grid:", "wavemap map portugal -o out"),
        (
            "Add monthly maps, and write an interactive atlas:",
            "wavemap map portugal --metric variability --format png,html -o out",
        ),
        (
            "Rank the cells by a device's annual energy production:",
            "wavemap map portugal --device matrix.csv --rank device_energy -o out",
        ),
    ],
    "site": [
        ("Study one cell of a built-in grid:", "wavemap site portugal --at 39.5,-10 -o out"),
        (
            "Study a buoy in 60 m of water, with a device:",
            "wavemap site buoy.csv --depth 60 --device matrix.csv -o out",
        ),
    ],
    "compare": [
        ("Compare every method that can run on an input:", "wavemap compare portugal -o out"),
        (
            "Compare a hindcast with a buoy, which is the reference:",
            "wavemap compare buoy.csv --against hindcast.nc -o out",
        ),
    ],
    "fit": [
        ("Reduce a long record to a small climate file:", "wavemap fit hindcast.nc -o climate.nc"),
        ("Then map that climate:", "wavemap map climate.nc -o out"),
    ],
    "inspect": [
        ("Describe a built-in grid:", "wavemap inspect portugal"),
        (
            "Name a column that is not recognised:",
            "wavemap inspect buoy.csv --var hs=wave_height",
        ),
    ],
}


@click.group(
    cls=GroupWithExamples,
    help=_HELP_TEXT,
    epilog=format_examples(*_EXAMPLES["wavemap"]),
    context_settings=_HELP_SETTINGS,
)
@click.version_option(__version__, message="wavemap %(version)s")
def cli() -> None:
    """Group all the commands under `wavemap`."""


def _add_data_command(name: str) -> flags.Decorator:
    """Return a decorator for a command that reads data, and so takes the flags of plugins."""
    ending = "'wavemap plugins' lists the methods, transforms and metrics, and their options."
    epilog = format_examples(*_EXAMPLES[name], ending=ending)
    return cli.command(name, cls=CommandWithPluginFlags, epilog=epilog)


@_add_data_command("map")
@flags.combine(
    flags.READING, flags.STAGES, flags.ACROSS, flags.DRAWING, flags.RANKING, flags.COMPUTING
)
@click.pass_obj
def map_(registry: Any, /, **flag_values: Any) -> None:
    """Map the wave power of a dataset, or redraw a finished result."""
    from . import actions

    actions.run_map(flag_values, registry)


@_add_data_command("fit")
@flags.combine(
    flags.READING,
    flags.make_output_flag("FILE", "The climate file to write. Required."),
    flags.COMPUTING,
)
@click.pass_obj
def fit(registry: Any, /, **flag_values: Any) -> None:
    """Fit a wave climate to each cell of a record."""
    from . import actions

    actions.run_fit(flag_values, registry)


@_add_data_command("compare")
@flags.combine(flags.AGAINST, flags.READING, flags.STAGES, flags.DRAWING, flags.COMPUTING)
@click.pass_obj
def compare(registry: Any, /, **flag_values: Any) -> None:
    """Compare methods, transforms or datasets.

    Repeat --method, --transform or --against to add cases. The first case is the reference.
    """
    from . import actions

    actions.run_compare(flag_values, registry)


@_add_data_command("site")
@flags.combine(flags.READING, flags.STAGES, flags.DRAWING, flags.COMPUTING)
@click.pass_obj
def site(registry: Any, /, **flag_values: Any) -> None:
    """Study one place in detail, with charts and tables."""
    from . import actions

    actions.run_site(flag_values, registry)


@_add_data_command("inspect")
@flags.READING
@click.pass_obj
def inspect(registry: Any, /, **flag_values: Any) -> None:
    """Show what a dataset holds, and which methods can run on it."""
    from . import actions

    actions.run_inspect(flag_values, registry)


@cli.group(invoke_without_command=True)
@flags.combine(flags.PLUGIN, flags.JSON)
@click.pass_context
def plugins(context: click.Context, plugin: tuple[str, ...], as_json: bool) -> None:
    """List the plugins and their options, or create a new plugin."""
    if context.invoked_subcommand is None:
        from . import listings

        listings.print_plugins(plugin, as_json)


@plugins.command()
@click.argument("name")
def new(name: str) -> None:
    """Create a plugin package, with its tests, in the folder NAME."""
    from .scaffold import write_package

    write_package(name)


@cli.command()
@flags.JSON
def grids(as_json: bool) -> None:
    """List the built-in grids and the named regions."""
    from . import listings

    listings.print_grids(as_json)
