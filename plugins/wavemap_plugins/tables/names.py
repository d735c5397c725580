"""Names and units as they stand in a table's cells."""

import re

from wavemap import Reading

_UNITS = ("m", "s", "Hz", "m s-1", "degree", "1")


def words(text: str) -> str:
    """In lower case, with single spaces for all else than letters and digits."""
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def same_name(given: str, header: str) -> bool:
    """But for case, punctuation, and any units that the user has typed in brackets."""
    return words(header) in map(words, (given, re.split(r"[(\[]", given)[0]))


def is_unit(text: str) -> bool:
    return any(Reading.factor(text, ours) for ours in _UNITS)


def metres_per(units: str) -> float:
    """A length in no units that are known is in metres."""
    return Reading.factor(units, "m") or 1
