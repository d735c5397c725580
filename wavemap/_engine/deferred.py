"""Run the Dask tasks that a plugin's `prepare` returned, when their results are first needed."""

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
    """Return whether a value is a `dask.delayed`, without importing Dask."""
    return hasattr(value, "__dask_graph__") and hasattr(value, "key")


def _report_progress(monitor: Monitor, is_wanted: bool, value: Any) -> Any:
    monitor.advance(1)
    return value if is_wanted else None


def compute_tasks(values: Mapping[str, Any], scheduler: Scheduler, title: str) -> dict[str, Any]:
    """Replace each `dask.delayed` among some values by its result, and show the progress."""
    tasks = {name: value for name, value in values.items() if is_task(value)}
    graph = {key: step for task in tasks.values() for key, step in task.dask.items()}
    wanted_keys = {task.key for task in tasks.values()}
    # Each step is followed by one that reports it. Among equals Dask starts with the last key in
    # alphabetical order, so the reporters are numbered backwards to keep the plugin's order.
    token = f"prepare-{uuid.uuid4().hex}"
    reporters = {key: (token, f"{len(graph) - number:09d}") for number, key in enumerate(graph)}
    reporter_keys = list(reporters.values())
    with show_progress(len(reporter_keys), None, title) as monitor:
        for key, reporter in reporters.items():
            graph[reporter] = partial(_report_progress, monitor, key in wanted_keys), key
        steps = dict.fromkeys(reporter_keys, 1)
        example_job = list(tasks.values())[:1]
        results = scheduler.run(graph, reporter_keys, steps, monitor, example_job)
    result_by_key = dict(zip(reporters, results, strict=True))
    return {**values, **{name: result_by_key[task.key] for name, task in tasks.items()}}


@dataclass(frozen=True, eq=False)
class Deferred(Mapping[str, Array]):
    """Arrays that are computed when one of them is first looked up."""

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
