"""Build parts of the messages that the plugins show to the user.

The core has functions of the same names. They are repeated here because plugins import only
wavemap's public names, and the core must work without the built-in plugins.
"""

import importlib
from collections.abc import Iterable
from types import ModuleType

from wavemap import InputError

# This many names fill about one line.
_MAX_LISTED = 12


def format_list(items: Iterable[object]) -> str:
    """Join items with commas. A long list is cut short, as in `a, b and 5 more`."""
    texts = [str(item) for item in items]
    listing = ", ".join(texts[:_MAX_LISTED])
    if len(texts) > _MAX_LISTED:
        return f"{listing} and {len(texts) - _MAX_LISTED} more"
    return listing


def format_percent(fraction: float) -> str:
    """Return a fraction as a percentage with one decimal, such as "27.7 %"."""
    if fraction in (0, 1):
        return f"{100 * abs(fraction):.0f} %"
    return f"{100 * fraction:,.1f} %"


def import_optional(module: str, purpose: str, packages: str = "") -> ModuleType:
    """Import an optional dependency, or raise an InputError that says how to install it.

    `packages` names what pip should install, if that differs from the name of the module.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        if "failed to map segment" in str(error) or "Too many open files" in str(error):
            raise  # The library is installed, but memory or file handles ran out.
        advice = f"Run: pip install {packages or module}"
        raise InputError(f"{purpose} needs {module}, which is not installed. {advice}") from error
