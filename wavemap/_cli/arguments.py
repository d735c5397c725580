"""Merge a command's flags with its `--config` file, and sort them by what they control."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._planning.request import Request
from .._plugins.registry import Registry, load_registry
from .._settings import NON_SETTING_KEYS, RESERVED_FLAGS, as_list, read_config
from .._settings_file import read_settings_text


def _merge_with_config(flag_values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of the `--config` file, overridden by the flags that were typed."""
    values: dict[str, Any] = {}
    if flag_values.get("config"):
        path = Path(flag_values["config"])
        values = read_config(read_settings_text(path), path, NON_SETTING_KEYS)
    for option_name in flag_values.get("set") or ():
        name = option_name.replace("-", "_")
        if name not in RESERVED_FLAGS:
            # The file may have this option as a plugin's flag, which would win over --set.
            values.pop(name, None)
    for name, value in flag_values.items():
        if isinstance(value, dict) and isinstance(values.get(name, {}), dict):
            values[name] = values.get(name, {}) | value
        elif value not in (None, ()):
            values[name] = value
    return values


def load_plugins(flag_values: Mapping[str, Any]) -> Registry:
    """Load the installed plugins, and those that the flags or the `--config` file name."""
    return load_registry(as_list(_merge_with_config(flag_values).get("plugin", ())))


@dataclass(frozen=True)
class Arguments:
    """The values of one command's flags and `--config` file, by name."""

    values: Mapping[str, Any]

    @classmethod
    def from_flags(cls, flag_values: Mapping[str, Any], needs_output: bool = True) -> "Arguments":
        """Read any `--config` file, and check that the inputs and the output are named."""
        values = _merge_with_config(flag_values)
        if not values.get("inputs"):
            raise InputError(
                "No INPUT was given. Name a file, a folder, a glob or a built-in grid."
            )
        if needs_output and not values.get("output"):
            raise InputError("No output was given. Use -o to say where the results should go.")
        return cls(values)

    @property
    def inputs(self) -> list[str]:
        return as_list(self.values["inputs"])

    @property
    def against(self) -> list[list[str]]:
        """The inputs of each dataset that `--against` names."""
        datasets = self.values.get("against", ())
        if isinstance(datasets, str):
            datasets = [datasets]
        return [as_list(dataset) for dataset in datasets]

    @property
    def output(self) -> Path:
        return Path(str(self.values["output"])).expanduser()

    def build_request(self, registry: Registry) -> Request:
        """Return the settings that affect the numbers, together with the plugins."""
        settings = {
            name: value for name, value in self.values.items() if name not in NON_SETTING_KEYS
        }
        request = Request.from_keywords(settings, registry)
        config = str(self.values.get("config", ""))
        if config.endswith(".toml"):  # It counts as an input, so that it is never overwritten.
            request.paths.append(Path(config).resolve())
        return request
