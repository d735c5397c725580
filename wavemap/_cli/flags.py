"""Define the flags, in the groups that commands share.

A flag that the user leaves out has the value None or an empty value, so that a `--config` file can
supply it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from . import help as headings
from .help import GroupedOption

Decorator = Callable[[Any], Any]


def _make_flag(heading: str, name: str, metavar: str, help_text: str, **options: Any) -> Decorator:
    return click.option(
        *name.split(),
        metavar=metavar,
        help=help_text,
        cls=GroupedOption,
        heading=heading,
        **options,
    )


_make_selecting_flag = partial(_make_flag, headings.SELECTING)
_make_reading_flag = partial(_make_flag, headings.READING)
_make_computing_flag = partial(_make_flag, headings.COMPUTING)
_make_writing_flag = partial(_make_flag, headings.WRITING)
_make_ranking_flag = partial(_make_flag, headings.RANKING)
_make_general_flag = partial(_make_flag, headings.RUNNING)


def _parse_pairs(
    context: click.Context, flag: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    """Turn the NAME=VALUE texts of a repeatable flag into a dict."""
    pairs = {}
    for text in texts:
        if "=" not in text.strip("="):
            raise click.BadParameter(f"'{text}' does not have the form {flag.metavar}.")
        name, _, value = text.partition("=")
        pairs[name.strip()] = value
    return pairs


def combine(*flags: Decorator) -> Decorator:
    """Return one decorator that adds all these flags to a command, in this order."""

    def add_flags(command: Any) -> Any:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return add_flags


def make_output_flag(metavar: str, help_text: str) -> Decorator:
    """Return the flag `-o`, which names a folder for some commands and a file for others."""
    return _make_writing_flag("-o --output", metavar, help_text)


def make_built_in_plugin_flags(with_metrics: bool) -> list[click.Option]:
    """Return the flags of the built-in plugins for `--help`, which loads no plugin."""
    date_order = GroupedOption(
        ["--date-order"],
        metavar="dmy|mdy|ymd",
        help="The order of the day, month and year in a table's dates.",
        heading=headings.READING,
    )
    device = GroupedOption(
        ["--device"],
        metavar="FILE",
        help="The power matrix of a wave energy converter, to compute its energy production.",
        heading=headings.COMPUTING,
    )
    return [date_order, device] if with_metrics else [date_order]


PLUGIN = _make_general_flag(
    "--plugin", "FILE.py", "Load plugins from a Python file. Repeatable.", multiple=True
)
JSON = click.option("--json", "as_json", is_flag=True, help="Print the output as JSON.")

READING = combine(
    click.argument("inputs", nargs=-1, metavar="INPUT..."),
    _make_selecting_flag(
        "--region",
        "NAME|W,S,E,N",
        "Use only this area: a name from 'wavemap grids', or its limits in degrees.",
    ),
    _make_selecting_flag("--at", "LAT,LON", "Use only the wet cell nearest to this position."),
    _make_selecting_flag("--site", "NAME", "Use only this site from a table of several."),
    _make_selecting_flag(
        "--start", "DATE", "The first year, month, day or time to use, such as 1991 or 1991-01-31."
    ),
    _make_selecting_flag(
        "--end", "DATE", "The last year, month, day or time to use. The whole of it is included."
    ),
    _make_reading_flag(
        "--var",
        "hs=NAME",
        "Name the input's variable for a quantity, such as hs=swh. Repeatable.",
        multiple=True,
        callback=_parse_pairs,
    ),
    _make_reading_flag("--wind-height", "METRES", "The height of the input's wind above the sea."),
    _make_reading_flag(
        "--ice", "skip|calm", "Leave out the time under ice (default), or count it as calm."
    ),
    _make_reading_flag(
        "--directions-from",
        "INPUT",
        "Take wave directions from a neighbouring buoy. Repeatable.",
        multiple=True,
    ),
    _make_reading_flag(
        "--credit", "TEXT", "The attribution of the data, in place of the one that wavemap gives."
    ),
    _make_computing_flag(
        "--method",
        "NAME",
        "How to get sea states from the input, such as hs-te, spectrum, scatter or wind-sea. "
        "Default: the best method that can run.",
        multiple=True,
    ),
    _make_computing_flag("--depth", "METRES|FILE", "One water depth, or a bathymetry file."),
    _make_computing_flag(
        "--calibrate",
        "INPUT",
        "Correct the wave heights and periods to this buoy. Repeat it for a buoy in several files.",
        multiple=True,
    ),
    _make_computing_flag("--rho", "KG/M3", "The water density. Default: 1025."),
    _make_computing_flag(
        "--gamma",
        "NUMBER",
        "The JONSWAP peak enhancement factor of the assumed spectrum. Default: 1.",
    ),
    _make_computing_flag(
        "--te-per-tp",
        "RATIO",
        "The energy period divided by the peak period. Default: that of the assumed spectrum.",
    ),
    _make_general_flag(
        "--set",
        "NAME=VALUE",
        "Set an option of a plugin. 'wavemap plugins' lists them. Repeatable.",
        multiple=True,
        callback=_parse_pairs,
    ),
    PLUGIN,
    _make_general_flag(
        "--config",
        "FILE",
        "Read settings from a TOML file or an earlier result. Options given here override them.",
    ),
    JSON,
)

COMPUTING = combine(
    click.option(
        "-v", "--verbose", is_flag=True, default=None, help="List every layer, assumption and file."
    ),
    _make_general_flag("--scheduler", "ADDRESS", "Run on the Dask cluster at this address."),
    _make_general_flag(
        "--workers", "N", "The number of threads on this machine. Default: one for each core."
    ),
)

STAGES = combine(
    _make_computing_flag(
        "--transform",
        "NAME",
        "How to get the power at the water depth, such as nearshore or propagate. Default: "
        "finite-depth if there is a depth, and otherwise deep.",
        multiple=True,
    ),
    _make_computing_flag(
        "--metric",
        "NAME",
        "Add statistics, such as variability or extremes. Repeatable.",
        multiple=True,
    ),
)

DRAWING = combine(
    make_output_flag("DIR", "The folder for the results. Required."),
    _make_writing_flag(
        "--format",
        "LIST",
        "Any of png (default), pdf, svg, tif, csv and html, separated by commas; or none.",
        multiple=True,
    ),
    _make_writing_flag("--layer", "NAME", "Draw only this layer. Repeatable.", multiple=True),
    _make_writing_flag(
        "--projection",
        "NAME",
        "The map projection: mercator, lambert, polar, plate-carree, robinson or equal-earth.",
    ),
    _make_writing_flag("--cmap", "NAME", "A colour map of Matplotlib or cmocean."),
    _make_writing_flag(
        "--range",
        "MIN,MAX",
        "The limits of the colour scale of the mean power, or of each --layer.",
    ),
)

AGAINST = _make_reading_flag(
    "--against", "INPUT", "Another dataset to compare with. Repeatable.", multiple=True
)

ACROSS = _make_computing_flag(
    "--across",
    "LINE",
    "Sum the power across a line: LAT,LON,LAT,LON,…, a GeoJSON file, a depth contour "
    "(depth:METRES) or a distance from the coast (coast:KM).",
)

RANKING = combine(
    _make_ranking_flag("--rank", "LAYER", "Rank the cells by this layer, and write ranking.csv."),
    _make_ranking_flag("--lowest", "", "Rank the lowest value first.", is_flag=True, default=None),
    _make_ranking_flag("--top", "N", "The number of cells to list. Default: 10."),
    _make_ranking_flag("--min-depth", "METRES", "Rank only cells that are at least this deep."),
    _make_ranking_flag("--max-depth", "METRES", "Rank only cells that are at most this deep."),
    _make_ranking_flag(
        "--max-distance", "KM", "Rank only cells that are at most this far from the coast."
    ),
)
