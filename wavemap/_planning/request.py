"""What the user asks for: the settings of a run, and the plugins that are available to it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._plugins.data import Context
from .._plugins.registry import Registry, load_registry
from .._plugins.specs import Method, Metric
from .._plugins.usage_tracking import TRACKED_CONSTANTS
from .._settings import Settings, is_file, list_distinct


@dataclass(frozen=True)
class Request:
    """The settings and plugins of one run."""

    settings: Settings
    """The user's settings, with the defaults that the input brings."""
    user_settings: Settings
    """Only what the user gave."""
    registry: Registry
    paths: list[Path] = field(default_factory=list)
    """Every file that has been opened, so that no output overwrites one."""
    seen: set[str] = field(default_factory=set)
    """The constants and options that plugins have read, and the readers that have run."""

    @classmethod
    def from_keywords(
        cls, keywords: Mapping[str, Any], registry: Registry | None = None
    ) -> Request:
        registry = registry or load_registry(list_distinct(keywords.get("plugin") or ()))
        try:
            settings = Settings.from_keywords(keywords, registry.flags())
        except InputError as error:
            # A flag may be unknown because a user's plugin has replaced the built-in that had it.
            replacements = [note.text for note in registry.replaced]
            raise type(error)(" ".join([str(error), *replacements])) from None
        return cls(settings, settings, registry)

    def with_settings(self, **changes: Any) -> Request:
        """Return a request for one part of the work. The changes are not stored in the result."""
        return replace(self, settings=replace(self.settings, **changes))

    def with_defaults(self, defaults: Mapping[str, Any]) -> Request:
        """Return a request with an input's constants and options, where the user gave none."""
        if not defaults:
            return self
        constants = {
            name: getattr(self.settings, name) or defaults.get(name) for name in TRACKED_CONSTANTS
        }
        options = {**defaults.get("set", {}), **self.settings.set}
        return self.with_settings(**constants, set=options)

    def check_names(self) -> None:
        """Refuse a misspelt method or metric, before a large input is opened."""
        for name in self.settings.method:
            self.registry.get(Method, name)
        for name in self.settings.metric:
            self.registry.get(Metric, name)

    @cached_property
    def context(self) -> Context:
        """The constants and the parsed options that plugins are given."""
        option_values = {**self.settings.set, **self.settings.flags}
        option_texts = {name: os.fspath(value) for name, value in option_values.items()}
        options = self.registry.options(option_texts)
        self.paths.extend(Path(text).resolve() for text in option_texts.values() if is_file(text))
        return replace(make_context(self.settings), options=options)

    @property
    def metrics(self) -> list[Metric]:
        """The metrics that the user named, and those whose flag was given, such as `--device`."""
        names = list(self.settings.metric)
        for metric in self.registry.all(Metric):
            if any(option.flag and option.name in self.settings.flags for option in metric.options):
                names.append(metric.name)
        return [self.registry.get(Metric, name) for name in dict.fromkeys(names)]


def make_context(settings: Settings) -> Context:
    """Return a context with the physical constants of these settings."""
    constants = {name: getattr(settings, name) for name in TRACKED_CONSTANTS}
    return Context(**{name: value for name, value in constants.items() if value})
