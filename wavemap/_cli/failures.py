"""Compose the message for a command that fails or is interrupted."""

from collections.abc import Sequence
from pathlib import Path

from .._errors import InputError, PluginError
from .._output.files import WriteError
from .._shortages import NO_MEMORY, find_shortage


def describe_written(written: Sequence[Path]) -> str:
    """Say whether a command that did not finish had already written its files."""
    if not written:
        return "Nothing was written."
    if len(written) == 1:
        return f"{written[0]} had already been written, and is complete."
    return f"All files had already been written to {written[0].parent}, and are complete."


def describe_error(error: Exception) -> str:
    """Give the cause of an error, and what to do about it."""
    if isinstance(error, InputError | WriteError):
        return str(error)
    shortage = find_shortage(error)
    if shortage:
        advice = "Free some disk space, and run the command again."
        if shortage == NO_MEMORY:
            advice = "Use --workers 1, a smaller --region, or a machine with more memory."
        # The original message may name the path, the plugin or the size that was asked for.
        detail = f"\nThe original error was: {error}" if str(error) else ""
        return f"The run stopped because {shortage}. {advice}{detail}"
    cause = str(error)
    if not isinstance(error, PluginError | OSError):
        cause = f"{type(error).__name__}: {cause}"
    return f"{cause}\nSet WAVEMAP_DEBUG=1 to see the traceback."
