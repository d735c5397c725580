"""Print the lists of `wavemap plugins` and `wavemap grids`."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._plugins.registry import BUILT_IN_PREFIX, HOOKS, get_kind_name, list_options, load_registry
from .._plugins.specs import Option
from .._settings import format_flag
from .._vocabulary import shipped
from .terminal import align_columns, print_json, print_section, print_warnings


def _format_usage(option: Option) -> str:
    """Return a line that shows how to set an option, with its choices or its default."""
    if option.choices:
        value = "|".join(option.choices)
    elif isinstance(option.default, tuple):
        value = ",".join(f"{number:g}" for number in option.default)
    elif option.default is None:
        value = "VALUE"
    else:
        value = str(option.default)
    usage = f"--set {option.name}={value}"
    if option.flag:
        usage += f", or {format_flag(option.name)} {value}"
    return f"{usage}: {option.help}"


def _format_plugins(descriptions: Sequence[Mapping[str, Any]]) -> list[str]:
    rows = []
    for description in descriptions:
        summary = description["summary"]
        if not str(description["origin"]).startswith(BUILT_IN_PREFIX):
            summary = f"{summary} [{description['origin']}]"
        rows.append((str(description["name"]), str(summary)))
        for usage in description["options"]:
            rows.append(("", f"  {usage}"))
    return align_columns(rows)


def print_plugins(plugin_files: Sequence[str], as_json: bool) -> None:
    """Print the installed plugins and those in `plugin_files`, with their options."""
    registry = load_registry(plugin_files)
    print_warnings(registry.notes())
    descriptions_by_kind = {}
    for kind in HOOKS.values():
        descriptions_by_kind[f"{get_kind_name(kind)}s"] = [
            {
                "name": plugin.name,
                "summary": plugin.summary,
                "origin": registry.origin(plugin),
                "options": [_format_usage(option) for option in list_options(plugin)],
            }
            for plugin in registry.all(kind)
        ]
    if as_json:
        print_json(descriptions_by_kind | {"broken": registry.broken})
        return
    for kind_name, descriptions in descriptions_by_kind.items():
        print_section(kind_name.title(), _format_plugins(descriptions))


def print_grids(as_json: bool) -> None:
    """Print the built-in grids and the named regions."""
    catalogue = shipped.load("climates/catalogue")
    regions = shipped.load("regions")
    if as_json:
        print_json({"grids": catalogue, "regions": regions})
        return
    grid_rows = []
    for name, entry in catalogue.items():
        grid_rows.append((name, entry["title"]))
        grid_rows.append(("", f"Source: {entry['source']}"))
        grid_rows.append(("", f"Credit: {entry['credit']}"))
    print_section("Grids", align_columns(grid_rows))
    region_rows = [(name, ",".join(map(str, box))) for name, box in regions.items()]
    print_section("Regions", align_columns(region_rows))
