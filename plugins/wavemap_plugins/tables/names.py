"""Names and units as they stand in a table's cells."""

import re
import unicodedata

from wavemap import Reading

is_unit = Reading.is_unit


def words(text: str) -> str:
    """In lower case, with single spaces for all else than letters and digits."""
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).lower()))


def same_name(given: str, header: str) -> bool:
    """But for case, punctuation, and any units that the user has typed in brackets."""
    return words(header) in map(words, (given, re.split(r"[(\[]", given)[0]))


def metres_per(units: str) -> float:
    """A length in no units that are known is in metres."""
    return (Reading.factor(units, "m") if units else None) or 1
