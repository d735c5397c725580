"""Showing progress on standard error, and stopping tasks when the user gives up."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

_LONG_WORK = 20_000_000
"""Sea states. Fewer are done before a bar could be read."""


class Monitor:
    """Shared by the threads of this process. A cluster's workers get one that does nothing."""

    def __init__(self, advance: Callable[[int], Any] = lambda _: None) -> None:
        self.advance = advance
        self.cancelled = threading.Event()

    def __reduce__(self) -> tuple[Any, ...]:
        return Monitor, ()

    def stop_if_cancelled(self) -> None:
        if self.cancelled.is_set():
            raise CancelledError


@contextmanager
def monitored(total: int, work: int) -> Iterator[Monitor]:
    """A monitor of `total` steps, with a bar if they come to many sea states of `work`."""
    if work < _LONG_WORK:
        yield Monitor()
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task("Computing", total=total)
        yield Monitor(lambda steps: bar.advance(task, steps))
