"""What the user asks for: the settings, and the plugins that there are to serve them."""

from __future__ import annotations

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
from .._settings import Settings, as_list, is_file


@dataclass(frozen=True)
class Request:
    settings: Settings
    """The user's, and the defaults that the input brings."""
    user_settings: Settings
    """The user's alone."""
    registry: Registry
    paths: list[Path] = field(default_factory=list)
    """Gains every file that is opened, so that none is written over."""
    seen: set[str] = field(default_factory=set)
    """Gains the constants and options that plugins look at, and the readers that run."""

    @classmethod
    def from_keywords(
        cls, keywords: Mapping[str, Any], registry: Registry | None = None
    ) -> Request:
        registry = registry or load_registry(as_list(keywords.get("plugin") or ()))
        try:
            settings = Settings.from_keywords(keywords, registry.flags())
        except InputError as error:  # A flag goes with the built-in or the option that had it.
            raise InputError(" ".join([str(error), *(n.text for n in registry.replaced)])) from None
        return cls(settings, settings, registry)

    def with_settings(self, **changes: Any) -> Request:
        """For a part of the work, which is not recorded."""
        return replace(self, settings=replace(self.settings, **changes))

    def with_defaults(self, defaults: Mapping[str, Any]) -> Request:
        """With the constants and options that an input brings, where the user gave none."""
        if not defaults:
            return self
        ours = self.settings
        constants = {name: getattr(ours, name) or defaults.get(name) for name in TRACKED_CONSTANTS}
        return self.with_settings(**constants, set={**defaults.get("set", {}), **ours.set})

    def check_names(self) -> None:
        """So that a slip of the pen is refused before a large input is opened."""
        for kind, names in ((Method, self.settings.method), (Metric, self.settings.metric)):
            for name in names:
                self.registry.get(kind, name)

    @cached_property
    def context(self) -> Context:
        given = {**self.settings.set, **self.settings.flags}
        options = self.registry.options(given)
        self.paths.extend(Path(text).resolve() for text in given.values() if is_file(text))
        return replace(make_context(self.settings), options=options)

    @property
    def metrics(self) -> list[Metric]:
        """Those that are named, and those that have a flag that is given."""
        flags = self.settings.flags.keys()
        flagged = [
            metric.name
            for metric in self.registry.all(Metric)
            if any(option.flag and option.name in flags for option in metric.options)
        ]
        names = dict.fromkeys([*self.settings.metric, *flagged])
        return [self.registry.get(Metric, name) for name in names]


def make_context(settings: Settings) -> Context:
    given = {name: getattr(settings, name) for name in TRACKED_CONSTANTS}
    return Context(**{name: value for name, value in given.items() if value})
