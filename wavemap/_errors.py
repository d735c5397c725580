"""What wavemap raises, and how it tells of assumptions and doubts."""

import difflib
import importlib
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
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
    """The input or the request is at fault. The message gives the cause and the fix."""


class NotDataError(InputError):
    """A file holds no wind or wave data at all, so it may be passed over in a folder."""


class PluginError(_PrintableError, RuntimeError):
    """A plugin failed while it ran. The message names it."""


class WavemapWarning(UserWarning):
    """A reason to doubt a result. It is also kept in the result's attributes."""


@dataclass(frozen=True)
class Note:
    """A sentence for the summary: an assumption, or with `warning` a reason for doubt."""

    text: str
    warning: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", make_printable(str(self.text)))


class Routine(Note):
    """An assumption that is all but certain, or is said elsewhere. The short summary omits it."""


ROUTINE_ATTRIBUTE = "wavemap_routine"
"""The attribute of a result that says which of its assumptions those are, counting from 0."""


def find_routine_indices(notes: Iterable[Note], assumptions: str) -> list[int]:
    texts = {" ".join(note.text.split()) for note in notes if isinstance(note, Routine)}
    return [n for n, text in enumerate(assumptions.splitlines()) if text in texts]


def notes_to_attributes(notes: Iterable[Note]) -> dict[str, str]:
    """As a Dataset holds them."""
    unique = list(dict.fromkeys(replace(note, text=" ".join(note.text.split())) for note in notes))
    own = {f"In the fit: {note.text}" for note in unique}
    unique = [note for note in unique if note.text not in own]
    return {
        "assumptions": "\n".join(note.text for note in unique if not note.warning),
        "warnings": "\n".join(note.text for note in unique if note.warning),
    }


def unknown_name_error(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones."""
    names = sorted(known)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f" Did you mean {close[0]}?" if close else ""
    return InputError(f"Unknown {kind} '{name}'.{hint} Choose from: {', '.join(names) or 'none'}.")


def describe_cause(error: Exception) -> str:
    """What a library raised, in words. A KeyError's own are only the key."""
    return (
        f"it lacks {error}" if isinstance(error, KeyError) else str(error) or type(error).__name__
    )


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
    """Items joined by commas, cut short where there are many."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
