"""Define the flags, in the groups that commands share.

A flag that the user leaves out has the value None or an empty value, so that a `--config` file can
supply it.
"""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


def _make_flag(name: str, metavar: str, help_text: str, **options: Any) -> Decorator:
    return click.option(name, metavar=metavar, help=help_text, **options)


def _parse_pairs(
    context: click.Context, flag: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    """Turn the NAME=VALUE texts of a repeatable flag into a dict."""
    pairs = {}
    for text in texts:
        if "=" not in text.strip("="):
            raise click.BadParameter(f"'{text}' is not {flag.metavar}.")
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
    return click.option("-o", "--output", metavar=metavar, help=help_text)


PLUGIN = _make_flag("--plugin", "FILE.py", "Load a plugin from a file. Repeatable.", multiple=True)
JSON = click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")

READING = combine(
    click.argument("inputs", nargs=-1, metavar="INPUT..."),
    _make_flag(
        "--method",
        "NAME",
        "How to get sea states. Default: the best that the input supports.",
        multiple=True,
    ),
    _make_flag("--depth", "METRES|FILE", "One depth, or a bathymetry."),
    _make_flag("--region", "NAME|W,S,E,N", "Take only this area. wavemap grids lists the names."),
    _make_flag("--at", "LAT,LON", "Take only the nearest wet cell."),
    _make_flag("--site", "NAME", "Take only this site of a table."),
    _make_flag("--start", "DATE", "The first year, month, day or time to take."),
    _make_flag("--end", "DATE", "The last, all of which is taken."),
    _make_flag(
        "--var",
        "hs=NAME",
        "Say which variable is which. Repeatable.",
        multiple=True,
        callback=_parse_pairs,
    ),
    _make_flag("--wind-height", "METRES", "The height of the input's wind."),
    _make_flag("--ice", "skip|calm", "Leave ice out (default), or count it as calm."),
    _make_flag(
        "--directions-from",
        "INPUT",
        "Take wave directions from a neighbouring buoy. Repeatable.",
        multiple=True,
    ),
    _make_flag(
        "--calibrate",
        "INPUT",
        "Correct heights and periods to this buoy. Repeat it for a buoy in several files.",
        multiple=True,
    ),
    _make_flag("--rho", "KG/M3", "The density of the water. Default: 1025."),
    _make_flag("--gamma", "NUMBER", "JONSWAP's γ, where a shape is assumed. Default: 1."),
    _make_flag("--te-per-tp", "RATIO", "Te over Tp. Default: that of the shape."),
    _make_flag("--credit", "TEXT", "The data credit, in place of the product's own."),
    _make_flag(
        "--set",
        "NAME=VALUE",
        "A plugin's own option. Repeatable.",
        multiple=True,
        callback=_parse_pairs,
    ),
    PLUGIN,
    _make_flag(
        "--config", "FILE", "Take settings from a TOML file or an earlier result. Flags win."
    ),
    JSON,
)

COMPUTING = combine(
    click.option(
        "-v", "--verbose", is_flag=True, default=None, help="List every layer, assumption and file."
    ),
    _make_flag("--scheduler", "ADDRESS", "Run on this Dask cluster."),
    _make_flag("--workers", "N", "Threads on this machine. Default: one for each core."),
)

STAGES = combine(
    _make_flag(
        "--transform",
        "NAME",
        "How to get power. Default: finite-depth with a depth, else deep.",
        multiple=True,
    ),
    _make_flag("--metric", "NAME", "A further statistic. Repeatable.", multiple=True),
)

DRAWING = combine(
    make_output_flag("DIR", "The folder for the results."),
    _make_flag(
        "--format", "LIST", "Of png (default), pdf, svg, tif, csv and html; or none.", multiple=True
    ),
    _make_flag("--layer", "NAME", "Draw only this layer. Repeatable.", multiple=True),
    _make_flag(
        "--projection", "NAME", "mercator, lambert, polar, plate-carree, robinson or equal-earth."
    ),
    _make_flag("--cmap", "NAME", "A colour map of Matplotlib or cmocean."),
    _make_flag("--range", "MIN,MAX", "The colour range of the mean power, or of each --layer."),
)

ACROSS = _make_flag(
    "--across",
    "LINE",
    "Total the power over LAT,LON,LAT,LON,…, a GeoJSON file, depth:METRES or coast:KM.",
)

RANKING = combine(
    _make_flag("--rank", "LAYER", "Rank the cells by this layer, into ranking.csv."),
    click.option("--lowest", is_flag=True, default=None, help="Rank the lowest first."),
    _make_flag("--top", "N", "How many to rank. Default: 10."),
    _make_flag("--min-depth", "METRES", "Rank only cells this deep or more."),
    _make_flag("--max-depth", "METRES", "Rank only cells this deep or less."),
    _make_flag("--max-distance", "KM", "Rank only cells this near the coast."),
)
