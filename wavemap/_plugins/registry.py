"""Find and load the plugins, one module at a time, so that a broken one does not stop the rest."""

import importlib.metadata
import sys
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import pluggy

from .._errors import InputError, unknown_name_error
from .._notes import Note
from .._settings import RESERVED_FLAGS, format_flag
from . import hooks
from .shadowing import fix_options
from .specs import Method, Metric, Option, Plugin, Reader, Transform

P = TypeVar("P", bound=Plugin)
PluginSource = str | PathLike[str] | Plugin

HOOKS: Mapping[str, type[Plugin]] = {
    "wavemap_methods": Method,
    "wavemap_transforms": Transform,
    "wavemap_metrics": Metric,
    "wavemap_readers": Reader,
}

# The origin of every built-in plugin starts with this.
BUILT_IN_PREFIX = "wavemap_plugins."
# The origin of a plugin that was given as an object, and so has no file or package.
OBJECT_ORIGIN = "a Python object"


def get_kind_name(plugin: Plugin | type[Plugin]) -> str:
    """Return `method`, `transform`, `metric` or `reader`."""
    plugin_type = plugin if isinstance(plugin, type) else type(plugin)
    return next(kind.__name__.lower() for kind in HOOKS.values() if issubclass(plugin_type, kind))


@dataclass
class Registry:
    """The plugins of one run.

    Attributes
    ----------
    entries : list of (Plugin, str)
        Each plugin with its origin, which is an entry point, the path of a file or `OBJECT_ORIGIN`.
    broken : dict of str to str
        The error of each origin that failed to load.
    replaced : list of Note
        A note for each built-in plugin or option whose name a user's plugin has taken.
    """

    entries: list[tuple[Plugin, str]] = field(default_factory=list)
    broken: dict[str, str] = field(default_factory=dict)
    replaced: list[Note] = field(default_factory=list)

    def all(self, kind: type[P]) -> list[P]:
        """Return the plugins of one kind, highest rank first."""
        plugins = [plugin for plugin, _ in self.entries if isinstance(plugin, kind)]
        return sorted(plugins, key=lambda plugin: -getattr(plugin, "rank", 0))

    def get(self, kind: type[P], name: str) -> P:
        by_name = {plugin.name: plugin for plugin in self.all(kind)}
        if name not in by_name:
            raise self._make_unknown_name_error(get_kind_name(kind), name, by_name)
        return by_name[name]

    def origin(self, plugin: Plugin) -> str | None:
        return next((origin for other, origin in self.entries if other is plugin), None)

    def is_built_in(self, plugin: Plugin) -> bool:
        return (self.origin(plugin) or "").startswith(BUILT_IN_PREFIX)

    def list_metric_names(self, *, built_in: bool) -> set[str]:
        """Return the names of the built-in or the users' metrics, including those inside stages."""
        plugins = [plugin for plugin, _ in self.entries if self.is_built_in(plugin) == built_in]
        candidates = [getattr(plugin, "metric", plugin) for plugin in plugins]
        return {metric.name for metric in candidates if isinstance(metric, Metric)}

    def flags(self, kind: type[Plugin] = Plugin) -> dict[str, Option]:
        """Return the options that ask for a flag, apart from those whose name is reserved."""
        return {
            option.name: option
            for plugin in self.all(kind)
            for option in list_options(plugin)
            if option.flag and option.name not in RESERVED_FLAGS
        }

    def from_file(self, file: str) -> list[Plugin]:
        return [plugin for plugin, origin in self.entries if origin == str(Path(file))]

    def _list_all_options(self) -> list[Option]:
        return [option for plugin, _ in self.entries for option in list_options(plugin)]

    def options(self, texts: Mapping[str, str]) -> dict[str, Any]:
        """Return the value of every option, from the user's text or else from its default."""
        options = {option.name: option for option in self._list_all_options()}
        for name in texts.keys() - options.keys():
            raise self._make_unknown_name_error("option", name, options)
        return {
            name: option.read(texts[name]) if name in texts else option.default
            for name, option in options.items()
        }

    def describe_broken_plugins(self) -> list[Note]:
        return [
            Note(
                f"The plugin {origin} could not be loaded, and was left out: {fault}",
                warning=True,
                code="broken_plugin",
            )
            for origin, fault in self.broken.items()
        ]

    def notes(self) -> list[Note]:
        """Return notes on broken plugins, replaced built-ins and flags that are reserved."""
        flag_names = {option.name for option in self._list_all_options() if option.flag}
        reserved = [
            Note(
                f"A plugin's option {name} has the same name as one of wavemap's own settings, so "
                "the option has no flag.",
                warning=True,
                code="reserved_flag",
                hint=f"{format_flag(name)} is wavemap's own flag. Give the plugin's option with "
                f"--set {name}=VALUE.",
            )
            for name in sorted(flag_names.intersection(RESERVED_FLAGS))
        ]
        return [*self.describe_broken_plugins(), *self.replaced, *reserved]

    def _make_unknown_name_error(self, kind: str, name: str, known: Iterable[str]) -> InputError:
        """Return the error for an unknown name, which also mentions any broken plugins."""
        lines = [
            f"It may belong to the plugin {origin}, which could not be loaded: {fault}"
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
        """Add a plugin. A user's plugin takes any name that it shares with a built-in one.

        The built-in plugins must all be added first.
        """
        is_from_user = not origin.startswith(BUILT_IN_PREFIX)
        kept_entries = []
        for other, other_origin in self.entries:
            can_override = is_from_user and other_origin.startswith(BUILT_IN_PREFIX)
            if not can_override:
                _refuse_clash(other, other_origin, plugin, origin)
            elif _have_same_name(other, plugin):
                kind = get_kind_name(plugin)
                text = f"The {kind} {plugin.name} from {origin} replaces the built-in {kind}."
                self.replaced.append(Note(text, code="built_in_replaced"))
                plugin = _inherit_rank(plugin, other)
                continue
            elif shadowed := _find_clashing_options(other, plugin):
                self.replaced += [
                    Note(
                        f"The option {name} from {origin} replaces a built-in option. The built-in "
                        f"{get_kind_name(other)} {other.name} uses its default value of {name}.",
                        code="built_in_replaced",
                    )
                    for name in shadowed
                ]
                defaults = {name: option.default for name, option in shadowed.items()}
                other = fix_options(other, defaults)
            kept_entries.append((other, other_origin))
        self.entries = [*kept_entries, (plugin, origin)]


def _have_same_name(first: Plugin, second: Plugin) -> bool:
    return (get_kind_name(first), first.name) == (get_kind_name(second), second.name)


def _inherit_rank(plugin: Plugin, built_in: Plugin) -> Plugin:
    """Give a plugin with no rank that of the built-in, so it is the default in the same cases."""
    if getattr(plugin, "rank", None) != 0:
        return plugin
    changes: dict[str, Any] = {"rank": getattr(built_in, "rank", 0)}
    return replace(plugin, **changes)


def _find_clashing_options(first: Plugin, second: Plugin) -> dict[str, Option]:
    """Return the first plugin's options that the second one defines differently."""
    second_options = {option.name: option for option in list_options(second)}
    return {
        option.name: option
        for option in list_options(first)
        if second_options.get(option.name, option) != option
    }


def _refuse_clash(first: Plugin, first_origin: str, second: Plugin, second_origin: str) -> None:
    clashes = [f"an option called '{name}'" for name in _find_clashing_options(first, second)]
    if _have_same_name(first, second):
        clashes.insert(0, f"a {get_kind_name(first)} called '{first.name}'")
    if not clashes:
        return
    subject = f"Both {first_origin} and {second_origin}"
    if first_origin == second_origin == OBJECT_ORIGIN:
        subject = "Two of the plugin objects"
    raise InputError(f"{subject} define {clashes[0]}. Rename or remove one of them.")


def list_options(plugin: Plugin) -> list[Option]:
    """Return a plugin's options, including those of its climate's fit."""
    options = list(plugin.options)
    climate = getattr(plugin, "climate", None)
    if climate and climate.fit:
        options += climate.fit.options
    return options


def list_module_plugins(module: object) -> Iterator[Plugin]:
    """Yield all the plugins that the hooks of one module return."""
    version = getattr(module, "WAVEMAP_API", 1)
    if version not in range(1, hooks.API_VERSION + 1):
        raise ImportError(
            f"The module was written for plugin API {version!r}, but this release of wavemap has "
            f"API {hooks.API_VERSION}. Upgrade wavemap."
        )
    manager = pluggy.PluginManager("wavemap")
    manager.add_hookspecs(hooks)
    manager.register(module, name="it")
    hook_names = {caller.name for caller in manager.get_hookcallers(module) or ()}
    unknown_names = hook_names - set(HOOKS)
    if unknown_names or not hook_names:
        fault = "The module has no function marked with @wavemap.hookimpl"
        if unknown_names:
            fault = f"{min(unknown_names)} is not the name of a hook"
        raise TypeError(f"{fault}. The hooks are {', '.join(HOOKS)}.")
    for name, kind in HOOKS.items():
        for plugins in getattr(manager.hook, name)():
            for plugin in plugins:
                if not isinstance(plugin, kind):
                    raise TypeError(
                        f"{name} returned {plugin!r}, which is not a wavemap.{kind.__name__}."
                    )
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


def load_registry(plugins: Iterable[PluginSource] = ()) -> Registry:
    """Load the plugins of all `wavemap` entry points, built-in ones first, and then `plugins`.

    Each of `plugins` is the path of a plugin file, or a plugin object. Repeats are ignored.
    """
    paths: dict[Path, Path] = {}
    objects: dict[int, Plugin] = {}
    for source in plugins:
        if isinstance(source, str | PathLike):
            paths[Path(source).resolve()] = Path(source)
        elif isinstance(source, tuple(HOOKS.values())):
            objects[id(source)] = source
        else:
            raise TypeError(
                "plugin must be the path of a Python file, or a Method, Transform, Metric or "
                f"Reader, or a list of these. It is of type {type(source).__name__}."
            )

    registry = Registry()
    entries = importlib.metadata.entry_points(group="wavemap")
    for entry in sorted(entries, key=lambda entry: not entry.value.startswith(BUILT_IN_PREFIX)):
        package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else "unknown package"
        registry._load(f"{entry.value} ({package})", entry.load)
    for path in paths.values():
        if not path.is_file():
            raise InputError(f"The plugin file {path} does not exist. Check the --plugin path.")
        registry._load(str(path), partial(run_plugin_file, path))
    for plugin in objects.values():
        registry.add(plugin, OBJECT_ORIGIN)
    return registry
