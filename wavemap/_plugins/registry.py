"""Finding plugins, one at a time, so that a broken one cannot take the others down."""

import importlib.metadata
import sys
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pluggy

from .._errors import InputError, Note, unknown_name_error
from .._settings import RESERVED_FLAGS, format_flag
from . import hooks
from .shadowing import with_options_fixed
from .specs import Method, Metric, Option, Plugin, Reader, Transform

P = TypeVar("P", bound=Plugin)

HOOKS: Mapping[str, type[Plugin]] = {
    "wavemap_methods": Method,
    "wavemap_transforms": Transform,
    "wavemap_metrics": Metric,
    "wavemap_readers": Reader,
}

BUILT_IN_PREFIX = "wavemap_plugins."
"""How the origin of a built-in starts."""


def get_kind_name(plugin: Plugin | type[Plugin]) -> str:
    """`method`, `transform`, `metric` or `reader`."""
    given = plugin if isinstance(plugin, type) else type(plugin)
    return next(kind.__name__.lower() for kind in HOOKS.values() if issubclass(given, kind))


@dataclass
class Registry:
    """The plugins of one run, each with where it came from."""

    entries: list[tuple[Plugin, str]] = field(default_factory=list)
    broken: dict[str, str] = field(default_factory=dict)
    replaced: list[Note] = field(default_factory=list)
    """Of the built-ins, and their options, whose names a user's have taken."""

    def all(self, kind: type[P]) -> list[P]:
        """The plugins of one kind, highest rank first."""
        found = [plugin for plugin, _ in self.entries if isinstance(plugin, kind)]
        return sorted(found, key=lambda plugin: -getattr(plugin, "rank", 0))

    def get(self, kind: type[P], name: str) -> P:
        by_name = {plugin.name: plugin for plugin in self.all(kind)}
        if name not in by_name:
            raise self._missing(get_kind_name(kind), name, by_name)
        return by_name[name]

    def origin(self, plugin: Plugin) -> str | None:
        return next((origin for other, origin in self.entries if other is plugin), None)

    def is_built_in(self, plugin: Plugin) -> bool:
        return (self.origin(plugin) or "").startswith(BUILT_IN_PREFIX)

    def list_metric_names(self, *, built_in: bool) -> set[str]:
        """The names of the built-in metrics or the users', a method's or a transform's too."""
        plugins = [plugin for plugin, _ in self.entries if self.is_built_in(plugin) == built_in]
        parts = [getattr(plugin, "metric", plugin) for plugin in plugins]
        return {part.name for part in parts if isinstance(part, Metric)}

    def flags(self, kind: type[Plugin] = Plugin) -> dict[str, Option]:
        """The options that ask for a flag, and can have it."""
        asking = (o for plugin in self.all(kind) for o in list_options(plugin) if o.flag)
        return {option.name: option for option in asking if option.name not in RESERVED_FLAGS}

    def from_file(self, file: str) -> list[Plugin]:
        return [plugin for plugin, origin in self.entries if origin == str(Path(file))]

    def options(self, given: Mapping[str, str]) -> dict[str, Any]:
        """The value of every option, from the text that the user gave or else its default."""
        known = {
            option.name: option for plugin, _ in self.entries for option in list_options(plugin)
        }
        for name in given.keys() - known.keys():
            raise self._missing("option", name, known)
        return {
            name: option.read(given[name]) if name in given else option.default
            for name, option in known.items()
        }

    def describe_broken_plugins(self) -> list[Note]:
        return [
            Note(f"The plugin {origin} is broken and was left out: {fault}", warning=True)
            for origin, fault in self.broken.items()
        ]

    def notes(self) -> list[Note]:
        names = {o.name for plugin, _ in self.entries for o in list_options(plugin) if o.flag}
        taken = [
            Note(
                f"{format_flag(name)} is wavemap's own. Give the plugin's with --set {name}=VALUE.",
                True,
            )
            for name in sorted(names.intersection(RESERVED_FLAGS))
        ]
        return [*self.describe_broken_plugins(), *self.replaced, *taken]

    def _missing(self, kind: str, name: str, known: Iterable[str]) -> InputError:
        lines = [
            f"It may belong to the plugin {origin}, which is broken: {fault}"
            for origin, fault in self.broken.items()
        ]
        return InputError("\n".join([str(unknown_name_error(kind, name, known)), *lines]))

    def _load(self, origin: str, load: Callable[[], object]) -> None:
        try:
            plugins = list(list_module_plugins(load()))
        except (Exception, SystemExit) as error:
            self.broken[origin] = f"{type(error).__name__}: {error}"
            return
        for plugin in plugins:
            self.add(plugin, origin)

    def add(self, plugin: Plugin, origin: str) -> None:
        """A user's takes the names that it shares with a built-in, which are all added first."""
        kept = []
        for other, other_origin in self.entries:
            if origin.startswith(BUILT_IN_PREFIX) or not other_origin.startswith(BUILT_IN_PREFIX):
                _refuse_clash(other, other_origin, plugin, origin)
            elif _have_one_name(other, plugin):
                text = f"The {get_kind_name(plugin)} {plugin.name} is that of {origin}, not the built-in."
                self.replaced.append(Note(text))
                plugin = _ranked_as(plugin, other)
                continue
            elif lost := _clashing_options(other, plugin):
                self.replaced += [
                    Note(
                        f"The option {name} is that of {origin}. The built-in {other.name} keeps "
                        "its default for it."
                    )
                    for name in lost
                ]
                other = with_options_fixed(other, {n: o.default for n, o in lost.items()})
            kept.append((other, other_origin))
        self.entries = [*kept, (plugin, origin)]


def _have_one_name(first: Plugin, second: Plugin) -> bool:
    return (get_kind_name(first), first.name) == (get_kind_name(second), second.name)


def _ranked_as(plugin: Plugin, built_in: Plugin) -> Plugin:
    """With no rank of its own, it is the default wherever the built-in would have been."""
    ranks: dict[str, Any] = {"rank": getattr(built_in, "rank", 0)}
    return replace(plugin, **ranks) if getattr(plugin, "rank", None) == 0 else plugin


def _clashing_options(first: Plugin, second: Plugin) -> dict[str, Option]:
    """Those of the first. Two plugins may share an option that is the same in all ways."""
    theirs = {option.name: option for option in list_options(second)}
    return {o.name: o for o in list_options(first) if theirs.get(o.name, o) != o}


def _refuse_clash(first: Plugin, first_origin: str, second: Plugin, second_origin: str) -> None:
    clashes = [f"an option called '{name}'" for name in _clashing_options(first, second)]
    if _have_one_name(first, second):
        clashes.insert(0, f"a {get_kind_name(first)} called '{first.name}'")
    if clashes:
        raise InputError(
            f"Both {first_origin} and {second_origin} define {clashes[0]}. Rename or remove one."
        )


def list_options(plugin: Plugin) -> list[Option]:
    """A plugin's options, with those of its fit."""
    climate = getattr(plugin, "climate", None)
    return [*plugin.options, *(climate.fit.options if climate and climate.fit else ())]


def list_module_plugins(module: object) -> Iterator[Plugin]:
    """All that the hooks of one module return."""
    wanted = getattr(module, "WAVEMAP_API", 1)
    if wanted not in range(1, hooks.API_VERSION + 1):
        raise ImportError(
            f"it was written for plugin API {wanted!r}, and this wavemap has {hooks.API_VERSION}"
        )
    manager = pluggy.PluginManager("wavemap")
    manager.add_hookspecs(hooks)
    manager.register(module, name="it")
    used = [caller.name for caller in manager.get_hookcallers(module) or ()]
    if not used or set(used) - set(HOOKS):
        fault = f"{min(set(used) - set(HOOKS))} is no hook" if used else "it has no @hookimpl"
        raise TypeError(f"{fault}; the hooks are {', '.join(HOOKS)}")
    for name, kind in HOOKS.items():
        for plugins in getattr(manager.hook, name)():
            for plugin in plugins:
                if not isinstance(plugin, kind):
                    raise TypeError(f"{name} gave {plugin!r}, not a wavemap.{kind.__name__}")
                yield plugin


def run_plugin_file(path: Path) -> types.ModuleType:
    """Run a plugin file.

    It stays in `sys.modules` only while it runs. Its functions are then pickled by value, and
    so reach a cluster's workers, which could not import them.
    """
    module = types.ModuleType(f"_wavemap_file_plugin_{path.stem}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    try:
        exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    finally:
        del sys.modules[module.__name__]
    return module


def load_registry(files: Iterable[str] = ()) -> Registry:
    """The plugins of every installed `wavemap` entry point, the built-ins among them, and files."""
    registry = Registry()
    entries = importlib.metadata.entry_points(group="wavemap")
    for entry in sorted(entries, key=lambda entry: not entry.value.startswith(BUILT_IN_PREFIX)):
        package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else "unknown package"
        registry._load(f"{entry.value} ({package})", entry.load)
    for path in {Path(file).resolve(): Path(file) for file in files}.values():
        if not path.is_file():
            raise InputError(f"The plugin file {path} does not exist. Check the --plugin path.")
        registry._load(str(path), partial(run_plugin_file, path))
    return registry
