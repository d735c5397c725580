"""Show progress on standard error, and stop the tasks when the user interrupts a run."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

# Fewer sea states than this are done before a progress bar could be read.
_LONG_WORK = 20_000_000


class Monitor:
    """Lets tasks report their progress and notice an interrupt.

    The threads of this process share one. A copy that is sent to a cluster does nothing.
    """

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
    """Yield a monitor for `total` steps, and show a progress bar if the work is long.

    `work` is the number of sea states. If it is None, the bar appears after one second.
    """
    if work is not None and work < _LONG_WORK:
        yield Monitor()
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), refresh_per_second=4, redirect_stdout=False)
    task = bar.add_task(title, total=total)
    timer = threading.Timer(1, bar.start)
    if work is None:
        timer.start()
    else:
        bar.start()
    try:
        yield Monitor(lambda steps: bar.advance(task, steps))
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        if bar.live.is_started:
            bar.stop()
