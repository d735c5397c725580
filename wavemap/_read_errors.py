"""Telling a fault of the computer from a damaged file, when a read fails."""

import errno
import os
import tempfile

from ._credentials import list_error_chain
from ._errors import InputError
from ._shortages import NO_MEMORY, find_shortage

_ACCESS_ERRNOS = (errno.EACCES, errno.EPERM, errno.EIO, errno.ESTALE, errno.ELOOP)
_FILE_HANDLE_ERRNOS = (errno.EMFILE, errno.ENFILE)


def _are_file_handles_exhausted(error: BaseException) -> bool:
    for link in list_error_chain(error):
        if getattr(link, "errno", None) in _FILE_HANDLE_ERRNOS:
            return True
        if "Too many open files" in str(link):
            return True
    # HDF5 does not say why it could not open a file, so find out by opening another.
    try:
        os.close(os.open(os.devnull, os.O_RDONLY))
    except OSError as refusal:
        return refusal.errno in _FILE_HANDLE_ERRNOS
    return False


def _describe_shortage(error: BaseException) -> str | None:
    """Say which resource ran out and what to do, or return None if the error has another cause."""
    shortage = find_shortage(error)
    if shortage == NO_MEMORY:
        return f"{shortage}. Close other programs, or use fewer --workers"
    if shortage:
        return (
            f"{shortage}. Temporary files go to {tempfile.gettempdir()}. Free some space there, "
            "or set TMPDIR to a folder on a larger disk"
        )
    if _are_file_handles_exhausted(error):
        return "too many files are open. Raise the limit (ulimit -n), or use fewer --workers"
    return None


def raise_if_system_fault(error: BaseException, origin: str) -> None:
    """Raise an error with the true cause, if the computer failed to read a file that may be sound.

    Call this before reporting a failed read as damage.
    """
    cause = _describe_shortage(error)
    if cause is None and isinstance(error, OSError) and error.errno in _ACCESS_ERRNOS:
        cause = error.strerror
    if cause is None and isinstance(error, PermissionError):
        cause = "permission is denied"
    if cause:
        raise InputError(f"{origin} cannot be read: {cause}.") from error


def explain_failed_read(error: Exception, origin: str) -> InputError:
    """Return the error to raise when the values of a file that was opened cannot be read."""
    raise_if_system_fault(error, origin)
    if isinstance(error, InputError):
        return InputError(f"{origin} {error}")
    if isinstance(error, FileNotFoundError):
        return InputError(f"{origin} was moved or deleted while it was being read.")
    return InputError(f"{origin} is damaged: {error}. Download it again.")
