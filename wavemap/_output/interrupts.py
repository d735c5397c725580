"""Postpone Ctrl-C during short steps, and remember what a command has written.

The command line imports this before any command runs, so it must import nothing heavy.
"""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# Ctrl-C, a request to end, a closed terminal (not on Windows) and Ctrl-Break (only on Windows).
STOP_SIGNALS = tuple(
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
)

_written: ContextVar[list[Path]] = ContextVar("written")


@contextmanager
def postpone_interrupts() -> Iterator[None]:
    """Let the block finish before a signal to stop takes effect."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Python delivers signals only to the main thread.
        return
    received: list[int] = []
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    # None stands for a handler that was installed outside Python, and could not be put back.
    handlers = {number: handler for number, handler in handlers.items() if handler is not None}
    try:
        for number in handlers:
            signal.signal(number, lambda number, _: received.append(number))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in dict.fromkeys(received):
            signal.raise_signal(number)


@contextmanager
def track_written_files() -> Iterator[list[Path]]:
    """Give a list that gains each file that is put in its final place during the block."""
    paths: list[Path] = []
    token = _written.set(paths)
    try:
        yield paths
    finally:
        _written.reset(token)


def record_written_files(paths: Sequence[Path]) -> None:
    """Add paths to the list of `track_written_files`, if one is being kept."""
    _written.get([]).extend(paths)
