"""Track which settings the plugins read, so that a setting with no effect can be reported."""

import copy
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from .data import Context

T = TypeVar("T")

TRACKED_CONSTANTS = ("rho", "gamma", "te_per_tp")


@dataclass(frozen=True)
class TrackedOptions(Mapping[str, Any]):
    """Options that add each name that is read to `used_names`, unless it is ignored."""

    options: Mapping[str, Any]
    used_names: set[str]
    ignored_names: Collection[str] = ()

    def __getitem__(self, name: str) -> Any:
        self.record_use(name)
        return self.options[name]

    def record_use(self, name: str) -> None:
        if name not in self.ignored_names:
            self.used_names.add(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.options)

    def __len__(self) -> int:
        return len(self.options)


class _TrackedContext(Context):
    """A context that also records the use of its constants."""

    def __getattribute__(self, name: str) -> Any:
        if name in TRACKED_CONSTANTS and isinstance(self.options, TrackedOptions):
            self.options.record_use(name)
        return super().__getattribute__(name)


def replace_untracked(value: T, **changes: Any) -> T:
    """Return a copy with some fields changed. `dataclasses.replace` would count all as used."""
    value = copy.copy(value)
    vars(value).update(changes)
    return value


def track_usage(
    context: Context, used_names: set[str], ignored_names: Collection[str] = ()
) -> Context:
    """Return a copy of the context that records each constant and option that is read from it."""
    values = {item.name: getattr(context, item.name) for item in fields(context)}
    values["options"] = TrackedOptions(context.options, used_names, ignored_names)
    return _TrackedContext(**values)
