"""Seeing which settings a plugin looks at, so that one that none does can be reported."""

import copy
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from .data import Context

T = TypeVar("T")

CONSTANTS = ("rho", "gamma", "te_per_tp")


@dataclass(frozen=True)
class WatchedOptions(Mapping[str, Any]):
    options: Mapping[str, Any]
    seen: set[str]
    but_for: Collection[str] = ()

    def __getitem__(self, name: str) -> Any:
        self.note(name)
        return self.options[name]

    def note(self, name: str) -> None:
        if name not in self.but_for:
            self.seen.add(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.options)

    def __len__(self) -> int:
        return len(self.options)


class _WatchedContext(Context):
    def __getattribute__(self, name: str) -> Any:
        if name in CONSTANTS and isinstance(self.options, WatchedOptions):
            self.options.note(name)
        return super().__getattribute__(name)


def amended(value: T, **changes: Any) -> T:
    """As `dataclasses.replace`, which would look at every field."""
    value = copy.copy(value)
    vars(value).update(changes)
    return value


def watched(context: Context, seen: set[str], but_for: Collection[str] = ()) -> Context:
    """The same context, which adds to `seen` each constant and option that is read from it."""
    values = {item.name: getattr(context, item.name) for item in fields(context)}
    values["options"] = WatchedOptions(context.options, seen, but_for)
    return _WatchedContext(**values)
