"""Compare the names and units that are written in a table's cells."""

import re
import unicodedata

from wavemap import Reading

is_unit = Reading.is_unit

# Matches "unit", "value units", "uom", "einheit", "unit of measure" and "unit name".
_UNITS_HEADING = (
    r"((value|variable|parameter|param|result|measure(ment)?|data) ?)?"
    r"(units?|uom|unidad(es?)?|unit[eé]s?|unit[aà]|einheit(en)?|eenheid)"
    r"( ?(of ?measure(ment)?|name|code|symbol|label|abbr\w*))?"
)


def normalise_name(text: str) -> str:
    """Return the words of a text in lower case, so that `Wave_Height (m)` is `wave height m`."""
    lower_case = unicodedata.normalize("NFKC", text).lower()
    words = re.findall(r"[^\W_]+", lower_case)  # Runs of letters and digits.
    return " ".join(words)


def is_same_name(user_text: str, header: str) -> bool:
    """Compare names, ignoring case, punctuation and any units that the user put in brackets."""
    before_brackets = re.split(r"[(\[]", user_text)[0]
    return normalise_name(header) in (normalise_name(user_text), normalise_name(before_brackets))


def is_units_heading(heading: str) -> bool:
    """Return whether a column holds units, as one headed `Unit of measure` or `unit_name` does."""
    return bool(re.fullmatch(_UNITS_HEADING, normalise_name(heading)))


def get_metres_per_unit(units: str) -> float:
    """Return the size of a unit of length in m. A blank or unknown unit is taken as the metre."""
    if not units:
        return 1
    return Reading.factor(units, "m") or 1
