"""The flags, in the groups that commands share. One that is not given is None or empty."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


def _flag(name: str, value: str, text: str, **more: Any) -> Decorator:
    return click.option(name, metavar=value, help=text, **more)


def _pairs(context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    for text in given:
        if "=" not in text.strip("="):
            raise click.BadParameter(f"'{text}' is not {flag.metavar}.")
    return {name.strip(): value for name, _, value in (text.partition("=") for text in given)}


def together(*flags: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return apply


def output(value: str, text: str) -> Decorator:
    return click.option("-o", "--output", metavar=value, help=text)


PLUGIN = _flag("--plugin", "FILE.py", "Load a plugin from a file. Repeatable.", multiple=True)
JSON = click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")

READING = together(
    click.argument("inputs", nargs=-1, metavar="INPUT..."),
    _flag(
        "--method",
        "NAME",
        "How to get sea states. Default: the best that the input supports.",
        multiple=True,
    ),
    _flag("--depth", "METRES|FILE", "One depth, or a bathymetry."),
    _flag("--region", "NAME|W,S,E,N", "Take only this area. wavemap grids lists the names."),
    _flag("--at", "LAT,LON", "Take only the nearest wet cell."),
    _flag("--site", "NAME", "Take only this site of a table."),
    _flag("--start", "DATE", "The first year, month, day or time to take."),
    _flag("--end", "DATE", "The last, all of which is taken."),
    _flag(
        "--var",
        "hs=NAME",
        "Say which variable is which. Repeatable.",
        multiple=True,
        callback=_pairs,
    ),
    _flag("--wind-height", "METRES", "The height of the input's wind."),
    _flag("--ice", "skip|calm", "Leave ice out (default), or count it as calm."),
    _flag(
        "--directions-from",
        "INPUT",
        "Take wave directions from a neighbouring buoy. Repeatable.",
        multiple=True,
    ),
    _flag(
        "--calibrate",
        "INPUT",
        "Correct heights and periods to this buoy. Repeat it for a buoy in several files.",
        multiple=True,
    ),
    _flag("--rho", "KG/M3", "The density of the water. Default: 1025."),
    _flag("--gamma", "NUMBER", "JONSWAP's γ, where a shape is assumed. Default: 1."),
    _flag("--te-per-tp", "RATIO", "Te over Tp. Default: that of the shape."),
    _flag("--credit", "TEXT", "The data credit, in place of the product's own."),
    _flag(
        "--set", "NAME=VALUE", "A plugin's own option. Repeatable.", multiple=True, callback=_pairs
    ),
    PLUGIN,
    _flag("--config", "FILE", "Take settings from a TOML file or an earlier result. Flags win."),
    JSON,
)

COMPUTING = together(
    click.option(
        "-v", "--verbose", is_flag=True, default=None, help="List every layer, assumption and file."
    ),
    _flag("--scheduler", "ADDRESS", "Run on this Dask cluster."),
    _flag("--workers", "N", "Threads on this machine. Default: one for each core."),
)

STAGES = together(
    _flag(
        "--transform",
        "NAME",
        "How to get power. Default: finite-depth with a depth, else deep.",
        multiple=True,
    ),
    _flag("--metric", "NAME", "A further statistic. Repeatable.", multiple=True),
)

DRAWING = together(
    output("DIR", "The folder for the results."),
    _flag(
        "--format", "LIST", "Of png (default), pdf, svg, tif, csv and html; or none.", multiple=True
    ),
    _flag("--layer", "NAME", "Draw only this layer. Repeatable.", multiple=True),
    _flag(
        "--projection", "NAME", "mercator, lambert, polar, plate-carree, robinson or equal-earth."
    ),
    _flag("--cmap", "NAME", "A colour map of Matplotlib or cmocean."),
    _flag("--range", "MIN,MAX", "The colour range of the mean power, or of each --layer."),
)

ACROSS = _flag(
    "--across",
    "LINE",
    "Total the power over LAT,LON,LAT,LON,…, a GeoJSON file, depth:METRES or coast:KM.",
)

RANKING = together(
    _flag("--rank", "LAYER", "Rank the cells by this layer, into ranking.csv."),
    click.option("--lowest", is_flag=True, default=None, help="Rank the lowest first."),
    _flag("--top", "N", "How many to rank. Default: 10."),
    _flag("--min-depth", "METRES", "Rank only cells this deep or more."),
    _flag("--max-depth", "METRES", "Rank only cells this deep or less."),
    _flag("--max-distance", "KM", "Rank only cells this near the coast."),
)
