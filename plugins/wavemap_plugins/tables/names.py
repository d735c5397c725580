"""Names and units as they stand in a table's cells."""

import re
import unicodedata

from wavemap import Reading

is_unit = Reading.is_unit

_UNITS_HEADING = (
    r"((value|variable|parameter|param|result|measure(ment)?|data) ?)?"
    r"(units?|uom|unidad(es?)?|unit[eé]s?|unit[aà]|einheit(en)?|eenheid)"
    r"( ?(of ?measure(ment)?|name|code|symbol|label|abbr\w*))?"
)


def normalise_name(text: str) -> str:
    """In lower case, with single spaces for all else than letters and digits."""
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).lower()))


def same_name(given: str, header: str) -> bool:
    """But for case, punctuation, and any units that the user has typed in brackets."""
    return normalise_name(header) in map(normalise_name, (given, re.split(r"[(\[]", given)[0]))


def is_units_heading(heading: str) -> bool:
    """Return whether a column holds units, as one headed `Unit of measure` or `unit_name` does."""
    return bool(re.fullmatch(_UNITS_HEADING, normalise_name(heading)))


def get_metres_per_unit(units: str) -> float:
    """A length in no units that are known is in metres."""
    return (Reading.factor(units, "m") if units else None) or 1
