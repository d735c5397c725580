"""What a stage has prepared as Dask tasks, which run when it is first needed."""

import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from .._compiled import Array
from .progress import Monitor, show_progress
from .schedulers import Scheduler


def is_task(value: object) -> bool:
    return hasattr(value, "__dask_graph__") and hasattr(value, "key")


def _counted(monitor: Monitor, is_wanted: bool, value: Any) -> Any:
    monitor.advance(1)
    return value if is_wanted else None


def compute_tasks(values: Mapping[str, Any], scheduler: Scheduler, title: str) -> dict[str, Any]:
    """With each `dask.delayed` among them replaced by its result. Every task moves the bar."""
    tasks = {name: value for name, value in values.items() if is_task(value)}
    graph = {key: task for value in tasks.values() for key, task in value.dask.items()}
    token, wanted = f"prepare-{uuid.uuid4().hex}", {value.key for value in tasks.values()}
    # Among equals Dask starts with the last name, so these count down to keep the order given.
    counters = {key: (token, f"{len(graph) - n:09d}") for n, key in enumerate(graph)}
    keys = list(counters.values())
    with show_progress(len(keys), None, title) as monitor:
        graph |= {
            counter: (partial(_counted, monitor, key in wanted), key)
            for key, counter in counters.items()
        }
        results = scheduler.run(
            graph, keys, dict.fromkeys(keys, 1), monitor, list(tasks.values())[:1]
        )
    found = dict(zip(counters, results, strict=True))
    return {**values, **{name: found[value.key] for name, value in tasks.items()}}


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
