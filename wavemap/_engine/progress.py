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
def show_progress(total: int, work: int | None, title: str = "Computing") -> Iterator[Monitor]:
    """A monitor of `total` steps, with a bar if they come to many sea states of `work`.

    Where the work is not known, the bar comes once a second has gone by.
    """
    if work is not None and work < _LONG_WORK:
        yield Monitor()
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), refresh_per_second=4, redirect_stdout=False)
    task, timer = bar.add_task(title, total=total), threading.Timer(1, bar.start)
    (timer if work is None else bar).start()
    try:
        yield Monitor(lambda steps: bar.advance(task, steps))
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        if bar.live.is_started:
            bar.stop()
