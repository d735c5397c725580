"""Seeing which settings a plugin looks at, so that one that none does can be reported."""

import copy
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from .data import Context

T = TypeVar("T")

TRACKED_CONSTANTS = ("rho", "gamma", "te_per_tp")


@dataclass(frozen=True)
class TrackedOptions(Mapping[str, Any]):
    options: Mapping[str, Any]
    used_names: set[str]
    but_for: Collection[str] = ()

    def __getitem__(self, name: str) -> Any:
        self.record_use(name)
        return self.options[name]

    def record_use(self, name: str) -> None:
        if name not in self.but_for:
            self.used_names.add(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.options)

    def __len__(self) -> int:
        return len(self.options)


class _WatchedContext(Context):
    def __getattribute__(self, name: str) -> Any:
        if name in TRACKED_CONSTANTS and isinstance(self.options, TrackedOptions):
            self.options.record_use(name)
        return super().__getattribute__(name)


def replace_untracked(value: T, **changes: Any) -> T:
    """As `dataclasses.replace`, which would look at every field."""
    value = copy.copy(value)
    vars(value).update(changes)
    return value


def track_usage(context: Context, seen: set[str], but_for: Collection[str] = ()) -> Context:
    """The same context, which adds to `seen` each constant and option that is read from it."""
    values = {item.name: getattr(context, item.name) for item in fields(context)}
    values["options"] = TrackedOptions(context.options, seen, but_for)
    return _WatchedContext(**values)
