"""Parts of what the readers tell the user."""

import importlib
from collections.abc import Iterable
from types import ModuleType

from wavemap import InputError

_MOST_LISTED = 12
"""About a line's worth."""


def format_list(items: Iterable[object]) -> str:
    texts = list(map(str, items))
    rest = len(texts) - _MOST_LISTED
    return ", ".join(texts[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def import_optional(module: str, purpose: str, packages: str = "") -> ModuleType:
    """A library that is an extra, or the way to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        if "failed to map segment" in str(error) or "Too many open files" in str(error):
            raise  # The library is installed, but memory or file handles ran out.
        fix = f"Run: pip install {packages or module}"
        raise InputError(f"{purpose} needs {module}, which is not installed. {fix}") from error
