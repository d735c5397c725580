"""The settings that decide a run's numbers: their names, their validation and their TOML form."""

import math
import os
import tomllib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any, TypedDict

import tomli_w

from ._credentials import (
    has_hidden_credentials,
    hide_credentials,
    hide_url_credentials,
    is_url,
    remember_credentials,
)
from ._data_frames import DataFrameFile
from ._errors import InputError, unknown_name_error
from ._file_names import escape_stray_bytes, restore_stray_bytes
from ._settings_file import parse_settings
from .physics import SEAWATER_DENSITY

SETTINGS_VERSION = 1

PathLike = str | os.PathLike[str]

# The lowest value, the highest value and the units of each numerical setting.
_RANGES = {
    "rho": (900, 1300, "kg/m³"),
    "gamma": (1, 20, ""),
    "te_per_tp": (0.5, 1.2, ""),
    "wind_height": (0.5, 1000, "m"),
    "workers": (1, 4096, "threads"),
}
# These apply if neither the user nor a fitted climate gives a value.
DEFAULT_CONSTANTS = {"rho": SEAWATER_DENSITY, "gamma": 1.0}
_CHOICES = {"ice": ("skip", "calm")}
_LIST_KEYS = ("method", "transform", "metric")
_PATH_KEYS = ("inputs", "against", "depth", "plugin", "directions_from", "calibrate", "across")


class ArgumentTypeError(InputError, TypeError):
    """An argument has the wrong type or an unknown name. It is a TypeError and an InputError."""


class Keywords(TypedDict, total=False):
    """The keyword arguments of the Python functions, which `wavemap.assess` describes.

    Those of the built-in plugins are listed too, but only for type checkers.
    """

    method: str | Sequence[str] | None
    transform: str | Sequence[str] | None
    metric: str | Sequence[str]
    depth: Any
    region: str | Sequence[float] | None
    at: str | Sequence[float] | None
    site: str | None
    start: Any
    end: Any
    var: Mapping[str, str]
    wind_height: float | None
    rho: float
    gamma: float
    te_per_tp: float | None
    ice: str
    date_order: str | None
    directions_from: Any
    calibrate: Any
    across: PathLike | Sequence[Any] | None
    device: Any
    credit: str | None
    set: Mapping[str, Any]
    plugin: Any
    scheduler: str | None
    workers: int | None


@dataclass(frozen=True)
class Settings:
    """A run's validated settings. Each field is named after its command-line flag.

    `depth` is a number of metres, a path or an xarray object. `calibrate` and `directions_from`
    hold paths or xarray objects, and `plugin` holds paths or plugin objects. `flags` holds the
    plugins' options that were given by their own flags.
    """

    method: tuple[str, ...] = ()
    transform: tuple[str, ...] = ()
    metric: tuple[str, ...] = ()
    depth: Any = None
    region: str | None = None
    at: str | None = None
    site: str | None = None
    start: str | None = None
    end: str | None = None
    var: Mapping[str, str] = field(default_factory=dict)
    wind_height: float | None = None
    rho: float | None = None
    gamma: float | None = None
    te_per_tp: float | None = None
    ice: str = "skip"
    directions_from: tuple[Any, ...] = ()
    calibrate: tuple[Any, ...] = ()
    across: str | None = None
    credit: str | None = None
    set: Mapping[str, str] = field(default_factory=dict)
    flags: Mapping[str, PathLike] = field(default_factory=dict)
    plugin: tuple[Any, ...] = ()
    scheduler: str | None = None
    workers: int | None = None

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], flags: Collection[str] = ()) -> "Settings":
        """Validate keyword arguments, flags or the keys of a file. None stands for the default.

        `flags` names the plugins' options that have their own flags.
        """
        accept_urls([value for name, value in keywords.items() if name != "credit"])
        known_names = {*SETTING_NAMES, *flags}
        for name in keywords.keys() - known_names:
            raise ArgumentTypeError(str(unknown_name_error("setting", name, known_names)))
        core_settings, plugin_flags = {}, {}
        for name, value in keywords.items():
            if value is None:
                continue
            normalised = _normalise(name, value)
            if name in SETTING_NAMES:
                core_settings[name] = normalised
            elif normalised:
                plugin_flags[name] = normalised
        return cls(**core_settings, flags=plugin_flags)

    def differs_from_default(self, name: str) -> bool:
        """Return whether a setting was given a value other than its default."""
        if name not in SETTING_NAMES:
            return name in self.flags
        value = getattr(self, name)
        if isinstance(value, tuple):
            return bool(value)
        defaults = getattr(Settings(), name), DEFAULT_CONSTANTS.get(name)
        return _is_xarray(value) or value not in defaults

    def refuse_if_given(self, names: Iterable[str], reason: str) -> None:
        """Raise InputError if any of these settings differs from its default."""
        for name in filter(self.differs_from_default, names):
            raise InputError(f"{format_flag(name)} does not apply: {reason}.")

    def to_toml(self, command: str, **inputs: Sequence[Any]) -> str:
        """Return the text that `--config` takes to repeat the run, from any folder."""
        values = {name: getattr(self, name) for name in SETTING_NAMES} | {**self.flags, **inputs}
        del values["scheduler"], values["workers"]
        values["set"] = {name: _make_absolute(value) for name, value in self.set.items()}
        stored: dict[str, Any] = {"format_version": SETTINGS_VERSION, "command": command}
        for name, value in values.items():
            is_empty = isinstance(value, tuple | list | dict) and not value
            if value is None or is_empty:
                continue
            may_be_path = name in _PATH_KEYS or name in self.flags
            stored[name] = _make_absolute(value) if may_be_path else value
        return _dump_toml(stored)


SETTING_NAMES = tuple(item.name for item in fields(Settings) if item.name != "flags")
PLOT_FLAGS = ("format", "layer", "projection", "cmap", "range")
RANKING_FLAGS = ("rank", "lowest", "top", "min_depth", "max_depth", "max_distance")
# The command line's other flags, and the other keys of a settings file.
NON_SETTING_KEYS = (
    *PLOT_FLAGS,
    *RANKING_FLAGS,
    "inputs",
    "against",
    "output",
    "config",
    "as_json",
    "verbose",
    "command",
)
# A plugin's option cannot have a flag with one of these names.
RESERVED_FLAGS = (*SETTING_NAMES, *NON_SETTING_KEYS, "json", "help")


def update_settings_text(settings: str, changes: Mapping[str, Any]) -> str:
    """Return the TOML text of some settings, with some of them changed."""
    return _dump_toml(tomllib.loads(settings) | dict(changes))


def _is_xarray(value: Any) -> bool:
    """Recognise an xarray object without importing xarray."""
    return hasattr(value, "dims")


def _is_plugin(value: Any) -> bool:
    """Recognise a plugin object. Its class is in a package that imports this module."""
    return hasattr(value, "summary") and hasattr(value, "options")


def _map_texts(value: Any, convert: Callable[[str], str]) -> Any:
    """Apply a function to each string in a setting, which may be a list or a table."""
    if isinstance(value, str):
        return convert(value)
    if isinstance(value, list | tuple):
        return [_map_texts(member, convert) for member in value]
    if isinstance(value, Mapping) and not _is_xarray(value):
        return {key: _map_texts(member, convert) for key, member in value.items()}
    return value


def make_storable(text: str) -> str:
    """Return a path, a URL or another setting as valid UTF-8, and with no credentials."""
    return escape_stray_bytes(
        hide_url_credentials(text) if is_url(text) else hide_credentials(text)
    )


def _dump_toml(settings: Mapping[str, Any]) -> str:
    """Return settings as TOML. A link in `credit` is meant to be published, so it stays whole."""
    storable = {
        name: _map_texts(value, escape_stray_bytes if name == "credit" else make_storable)
        for name, value in settings.items()
    }
    return tomli_w.dumps(storable)


def accept_urls(value: Any) -> None:
    """Note the credentials of a setting's URLs, and refuse a URL that has *** for them."""

    def accept(text: str) -> str:
        if is_url(text):
            if has_hidden_credentials(text):
                raise InputError(
                    f"{text} has *** in place of its credentials, because wavemap never stores a "
                    "password or token. Give the full URL again on the command line, where it "
                    "overrides --config."
                )
            remember_credentials(text)
        return text

    _map_texts(value, accept)


def format_flag(name: str) -> str:
    """Return the flag of a setting, such as `--wind-height` for `wind_height`."""
    return "--" + name.replace("_", "-")


def as_list(value: Any) -> list[str]:
    """Return one value, or a list or tuple of values, as a list of strings."""
    return [str(item) for item in (value if isinstance(value, list | tuple) else [value])]


def _keep_object(item: Any) -> Any:
    """Return data in memory and plugin objects as they are, and a path as a string."""
    is_object = isinstance(item, DataFrameFile) or _is_xarray(item) or _is_plugin(item)
    return item if is_object else str(item)


def list_distinct(value: Any) -> list[Any]:
    """Return one path or object, or a list or tuple of them, as a list without repeats."""
    items = map(_keep_object, value if isinstance(value, list | tuple) else [value])
    return list({item if isinstance(item, str) else id(item): item for item in items}.values())


def parse_number_in_range(name: str, value: Any, low: float, high: float, units: str = "") -> float:
    """Return the value as a number, or raise InputError if it is not one from `low` to `high`."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not low <= number <= high:
        limits = f"{low:,.10g} to {high:,.10g} {units}".strip()
        raise InputError(f"{name} must be a number from {limits}, but it is {value}.")
    return number


def _normalise_depth(value: Any) -> Any:
    if _is_xarray(value):
        return value
    try:
        float(value)
    except (TypeError, ValueError):
        return str(value)
    return parse_number_in_range("--depth", value, 0.01, 11_100, "m (positive downwards)")


def _normalise(name: str, value: Any) -> Any:
    """Validate a setting, and convert it to the type of its field in `Settings`."""
    if name in _RANGES:
        number = parse_number_in_range(format_flag(name), value, *_RANGES[name])
        return int(number) if name == "workers" else number
    if name in _CHOICES and value not in _CHOICES[name]:
        choices = ", ".join(_CHOICES[name])
        raise InputError(f"{format_flag(name)} must be one of {choices}, but it is '{value}'.")
    if name in _LIST_KEYS:
        return tuple(dict.fromkeys(as_list(value)))
    if name == "calibrate":
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(map(_keep_object, items))
    if name in ("plugin", "directions_from"):
        return tuple(list_distinct(value))
    if name in ("var", "set"):
        if not isinstance(value, Mapping):
            raise InputError(f"{name} must be a table of names and values, but it is {value!r}.")
        return {str(key).replace("-", "_"): ",".join(as_list(item)) for key, item in value.items()}
    if name in ("start", "end") and hasattr(value, "dtype") and value.dtype.kind == "M":
        return str(value).partition(".")[0]  # NumPy prints fractions of a second.
    if name == "depth":
        return _normalise_depth(value)
    return value if isinstance(value, DataFrameFile) else ",".join(as_list(value))


def is_file(value: PathLike) -> bool:
    """Return whether a setting names a file. A long list of numbers makes `Path.is_file` raise."""
    try:
        return Path(value).is_file()
    except OSError:
        return False


def _make_absolute(value: Any, folder: Path = Path()) -> Any:
    """Make the paths in a setting absolute. Numbers and the names of built-in grids are kept."""
    if isinstance(value, list | tuple):
        return [_make_absolute(item, folder) for item in value]
    if _is_xarray(value):
        return "<an xarray object>"
    if isinstance(value, DataFrameFile):
        return "<a DataFrame>"
    if _is_plugin(value):
        return f"<the Python object {value.name}>"
    if not isinstance(value, str | os.PathLike) or is_url(value):
        return value
    path, text = folder / value, str(value)
    is_path = os.path.exists(path) or any(character in text for character in "*?/")  # noqa: PTH110
    return os.path.abspath(path) if is_path and text else text  # noqa: PTH100


def read_config(text: str, origin: Path, others: Collection[str]) -> dict[str, Any]:
    """Return the keys and values of a settings file, with paths resolved from the file's folder.

    A key that is neither a setting nor in `others` belongs to a plugin, and may hold a path.
    """
    config = {
        key.replace("-", "_"): _map_texts(value, partial(restore_stray_bytes, folder=origin.parent))
        for key, value in parse_settings(text, origin).items()
    }
    version = config.pop("format_version", SETTINGS_VERSION)
    if version not in range(1, SETTINGS_VERSION + 1):
        raise InputError(
            f"{origin} has format version {version}, and this wavemap reads up to "
            f"{SETTINGS_VERSION}. Upgrade wavemap."
        )
    non_path_keys = {*SETTING_NAMES, *others} - set(_PATH_KEYS)
    for key in config.keys() - non_path_keys:
        config[key] = _make_absolute(config[key], origin.parent)
    if "output" in config:
        config["output"] = str(origin.parent / str(config["output"]))
    if isinstance(config.get("set"), dict):
        config["set"] = {
            key: _make_absolute(item, origin.parent) for key, item in config["set"].items()
        }
    return config
