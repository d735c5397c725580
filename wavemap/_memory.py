"""Return freed memory to the operating system."""

import ctypes
from contextlib import suppress


def release_freed_memory() -> None:
    """Ask glibc to release freed memory. It otherwise keeps what a long table's arrays used."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
