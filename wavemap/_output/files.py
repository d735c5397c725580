"""Write one file, check that it reached the disk, and explain why if it did not."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._shortages import NO_MEMORY, find_shortage

_PROBE_BLOCK_BYTES = 2**20


class WriteError(OSError):
    """A result could not be written. The message gives the path, the cause and the fix."""


class VerificationError(OSError):
    """A file does not hold what was written to it."""


@contextmanager
def explain_failure(target: Path) -> Iterator[None]:
    """Turn a failure of the disk or the memory into an error that names `target`."""
    try:
        yield
    except WriteError:
        raise
    except Exception as error:
        cause = find_shortage(error)
        if cause == NO_MEMORY:
            advice = "Use --workers 1, a smaller --region, or a machine with more memory."
        elif cause:
            advice = "Free some disk space, or write to another disk."
        elif isinstance(error, OSError):
            cause = error.strerror or str(error)
            if error.filename and Path(str(error.filename)).name != target.name:
                cause += f" ({error.filename})"
            advice = "Check the disk, or write to another folder."
        else:
            raise
        raise WriteError(
            f"{target} could not be written: {cause}. No file was changed. {advice}"
        ) from error


def flush_to_disk(path: Path) -> None:
    """Wait until a file is stored. A network disk may report that it is full only now."""
    with path.open("r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
                raise


def write_bytes(content: bytes, path: Path) -> None:
    """Write a file, and check that it reads back the same."""
    path.write_bytes(content)
    flush_to_disk(path)
    if path.read_bytes() != content:
        raise VerificationError("it does not read back as it was written")


def write_text(text: str, path: Path, encoding: str = "utf-8") -> None:
    """Write text with this system's line endings, and check that it reads back the same."""
    write_bytes(text.replace("\n", os.linesep).encode(encoding), path)


def probe_disk_space(path: Path, size: int) -> None:
    """Add `size` bytes to a file that has failed, so that the system raises the true cause."""
    # A disk that compresses its files would find room for any number of zeros.
    block = os.urandom(_PROBE_BLOCK_BYTES)
    with path.open("ab") as file:
        for _ in range(size // len(block) + 1):
            file.write(block)
    flush_to_disk(path)
