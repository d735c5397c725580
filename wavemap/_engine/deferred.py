"""What a stage has prepared as Dask tasks, which run when it is first needed."""

import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from .._compiled import Array
from .progress import Monitor, monitored
from .schedulers import Scheduler


def is_task(value: object) -> bool:
    return hasattr(value, "__dask_graph__") and hasattr(value, "key")


def _counted(monitor: Monitor, value: Any) -> Any:
    monitor.advance(1)
    return value


def computed(values: Mapping[str, Any], scheduler: Scheduler, title: str) -> dict[str, Any]:
    """With each `dask.delayed` among them replaced by its result."""
    tasks = {name: value for name, value in values.items() if is_task(value)}
    token = f"prepare-{uuid.uuid4().hex}"
    keys = [(token, n) for n in range(len(tasks))]
    graph = {key: task for value in tasks.values() for key, task in value.dask.items()}
    with monitored(len(keys), None, title) as monitor:
        for key, value in zip(keys, tasks.values(), strict=True):
            graph[key] = (partial(_counted, monitor), value.key)
        results = scheduler.run(
            graph, keys, dict.fromkeys(keys, 1), monitor, list(tasks.values())[:1]
        )
    return {**values, **dict(zip(tasks, results, strict=True))}


@dataclass(frozen=True, eq=False)
class Deferred(Mapping[str, Array]):
    compute: Callable[[Scheduler], Mapping[str, Array]]
    connect: Callable[[], AbstractContextManager[Scheduler]]

    @cached_property
    def _arrays(self) -> Mapping[str, Array]:
        with self.connect() as scheduler:
            return self.compute(scheduler)

    def __getitem__(self, name: str) -> Array:
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)
