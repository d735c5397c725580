"""Recognise a full disk, a quota or a lack of memory, whichever library reports it."""

import errno
from collections.abc import Iterator

NO_MEMORY = "there is not enough memory"

_CAUSES = {
    errno.ENOSPC: "the disk is full (No space left on device)",
    errno.EDQUOT: "your disk quota is used up",
    errno.EFBIG: "a file exceeds the size limit of the file system or of your account",
    errno.ENOMEM: NO_MEMORY,
}

# Libraries in C and C++ give no error number. These are the phrases that they use instead.
_PHRASES = {
    "no space left on device": errno.ENOSPC,
    "disk quota exceeded": errno.EDQUOT,
    "cannot allocate memory": errno.ENOMEM,
    "memory allocation": errno.ENOMEM,  # netCDF and HDF5
    "out of memory": errno.ENOMEM,  # GDAL, FreeType and Pillow
    "out-of-memory": errno.ENOMEM,  # GDAL's files in memory
    "bad_alloc": errno.ENOMEM,  # C++
    "unable to allocate": errno.ENOMEM,
    "failed to allocate": errno.ENOMEM,
    "can't allocate": errno.ENOMEM,
    "can't start new thread": errno.ENOMEM,  # Python has no room for the thread's stack.
    "failed to map segment": errno.ENOMEM,  # A library cannot be loaded.
}


def _list_causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error, then the error that led to it, and so on."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ if error.__suppress_context__ else error.__context__


def find_shortage(error: BaseException) -> str | None:
    """Say what ran out, as a clause such as "the disk is full", or return None if nothing did."""
    for cause in _list_causes(error):
        if isinstance(cause, MemoryError):
            return NO_MEMORY
        if isinstance(cause, OSError) and cause.errno in _CAUSES:
            return _CAUSES[cause.errno]
        message = str(cause).lower()
        for phrase, number in _PHRASES.items():
            if phrase in message:
                return _CAUSES[number]
    return None
