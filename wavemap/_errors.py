"""wavemap's errors and warnings, and parts of their messages."""

import difflib
import importlib
import sys
from collections.abc import Iterable
from types import ModuleType

from ._credentials import hide_credentials, hide_credentials_in_traceback
from ._file_names import escape_stray_bytes


def make_printable(text: str) -> str:
    """Return text that is safe to store or print: valid UTF-8, and with no credentials."""
    return escape_stray_bytes(hide_credentials(text))


class _PrintableError(Exception):
    """An error whose message and traceback show no credentials, wherever it is raised."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(make_printable(arg) if isinstance(arg, str) else arg for arg in args))
        # The error that is being handled becomes the cause of this one.
        hide_credentials_in_traceback(sys.exception())


class InputError(_PrintableError, ValueError):
    """The input or the request is at fault. This is a ValueError.

    Its message gives the cause and the fix. Any credentials in URLs are hidden.
    """


class NotDataError(InputError):
    """A file holds no wind or wave data at all. This is an `InputError`.

    A reader raises it so that such a file is skipped when it is found in a folder.
    """


class PluginError(_PrintableError, RuntimeError):
    """A plugin failed while it ran. This is a RuntimeError, and its message names the plugin."""


class WavemapWarning(UserWarning):
    """A result may be unreliable. The text is also kept in the result's attribute `warnings`."""


def unknown_name_error(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among the known ones, with the closest match."""
    names = sorted(known)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f" Did you mean {close[0]}?" if close else ""
    return InputError(f"Unknown {kind} '{name}'.{hint} Choose from: {', '.join(names) or 'none'}.")


def describe_cause(error: Exception) -> str:
    """Describe an error from a library, for use in a message."""
    if isinstance(error, KeyError):  # Its message is only the key.
        return f"it has no entry named {error}"
    return str(error) or type(error).__name__


def import_optional(module: str, purpose: str, packages: str | None = None) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        if "failed to map segment" in str(error) or "Too many open files" in str(error):
            raise  # The library is installed, but memory or file handles ran out.
        package = packages or module
        raise InputError(
            f"{purpose} needs {module}, which is not installed. Run: pip install {package}"
        ) from error


def format_list(items: Iterable[object], most: int = 12) -> str:
    """Join items with commas, and only count those beyond the first `most`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
