"""`wavemap plugins` and `wavemap grids`."""

from collections.abc import Sequence

from .._plugins.registry import BUILT_IN_PREFIX, HOOKS, get_kind_name, list_options, load_registry
from .._plugins.specs import Option
from .._settings import format_flag
from .._vocabulary import shipped
from .terminal import aligned, print_json, section, warn


def _usage(option: Option) -> str:
    default = option.default
    value = ",".join(f"{n:g}" for n in default) if isinstance(default, tuple) else default
    given = "|".join(option.choices) or ("VALUE" if value is None else value)
    also = f", or {format_flag(option.name)} {given}" if option.flag else ""
    return f"--set {option.name}={given}{also}: {option.help}"


def plugins(files: Sequence[str], as_json: bool) -> None:
    registry = load_registry(files)
    warn(note.text for note in registry.notes())
    kinds = {
        f"{get_kind_name(kind)}s": [
            {
                "name": plugin.name,
                "summary": plugin.summary,
                "origin": registry.origin(plugin),
                "options": list(map(_usage, list_options(plugin))),
            }
            for plugin in registry.all(kind)
        ]
        for kind in HOOKS.values()
    }
    if as_json:
        print_json(kinds | {"broken": registry.broken})
        return
    for kind, entries in kinds.items():
        rows = []
        for entry in entries:
            built_in = str(entry["origin"]).startswith(BUILT_IN_PREFIX)
            origin = "" if built_in else f" [{entry['origin']}]"
            rows += [
                (str(entry["name"]), f"{entry['summary']}{origin}"),
                *(("", f"  {usage}") for usage in entry["options"] or ()),
            ]
        section(kind.title(), aligned(rows))


def grids(as_json: bool) -> None:
    catalogue, regions = shipped.load("climates/catalogue"), shipped.load("regions")
    if as_json:
        print_json({"grids": catalogue, "regions": regions})
        return
    rows = [
        row
        for name, entry in catalogue.items()
        for row in (
            (name, entry["title"]),
            ("", f"Source: {entry['source']}"),
            ("", f"Credit: {entry['credit']}"),
        )
    ]
    section("Grids", aligned(rows))
    section("Regions", aligned([(name, ",".join(map(str, box))) for name, box in regions.items()]))
