"""Parse a vertical datum that is written in a unit, as in `m LAT` or `metres below chart datum`."""

import re
from dataclasses import dataclass
from functools import lru_cache

MEAN_SEA_LEVEL = "mean sea level"

# Each datum's name, with a pattern for its spellings in lower case and without punctuation.
_DATUMS = {
    "Lowest Astronomical Tide": "lat|lowest astronomical tide",
    "chart datum": "a?cd|(admiralty |local )?chart datum|zh|zero hydrographique|skn",
    MEAN_SEA_LEVEL: "l?msl|mwl|(local )?(mean )?(sea|water) level|sl|nmm",
    "the sea surface": "(sea |water )?surface|swl|still water level",
    "Mean Lower Low Water": "mllw|mean lower low water",
    "Mean Low Water Springs": "mlws|mean low water springs?",
    "Mean Low Water": "mlw|mean low water",
    "Mean High Water": "mhw|mean high water",
    "Mean Higher High Water": "mhhw|mean higher high water",
    "Low Water Datum": "lwd|low water datum",
    "Ordnance Datum": "odn?|ordnance datum( newlyn)?",
    "the Australian Height Datum": "ahd|australian height datum",
    "NAVD 88": "navd( ?(19)?88)?",
    "NGVD 29": "ngvd( ?(19)?29)?",
    "IGLD 85": "igld( ?(19)?85)?",
    "NAP": "nap",
    "TAW": "taw",
    "NHN": "nhn|nn",
    "DVR90": "dvr ?90",
    "NN2000": "nn ?2000",
    "IGN69": "ngf( ign ?69)?|ign ?69",
    "the geoid": "geoid|egm ?(96|2008)",
    "an unnamed datum": "datum",
}
_LENGTH = r"[cd]?m|(?:centi)?met(?:er|re)s?|ft|feet|foot|fathoms?"
# Patterns for the direction in which values increase. Those under "" give no direction.
_POSITIVE_DIRECTIONS = {
    "down": r"below|under|b|(positive )?down(wards?)?",
    "up": r"above|over|a|(positive )?up(wards?)?",
    "": r"(rel(ative)?|ref(erenced)?|with respect)( to)?|re|w ?r ?t|to|from|at",
}
# Without a space, only capitals tell `mOD` and `mLAT` from the words "mod" and "mlat".
_JOINED_CAPITALS = re.compile(r"^(m|ft)(?=[A-Z]{2})")
_SEA_LEVEL_ABBREVIATION = re.compile(r"^m ?([ab]) ?(m ?)?s ?l$")


@dataclass(frozen=True)
class VerticalUnit:
    """A unit of length, with the level and the direction in which it is measured."""

    length: str
    """The unit alone, such as `m`. It is empty if the text names only a datum."""
    datum: str
    """The datum's name for a message. It is empty if the text gives only a direction."""
    positive: str
    """`down` or `up`. It is empty if the text does not say."""


def _find_datum(text: str) -> str | None:
    return next((name for name, pattern in _DATUMS.items() if re.fullmatch(pattern, text)), None)


def _find_positive_direction(text: str) -> str | None:
    for direction, pattern in _POSITIVE_DIRECTIONS.items():
        if re.fullmatch(pattern, text):
            return direction
    return None


@lru_cache(maxsize=1024)
def parse_vertical_unit(units: str) -> VerticalUnit | None:
    """Split a text such as `m below LAT`. Return None if it has no datum and no direction."""
    spaced = _JOINED_CAPITALS.sub(r"\1 ", units.strip()).lower().replace("+", " above ")
    text = re.sub(r"[\W_]+", " ", spaced).strip()
    text = _SEA_LEVEL_ABBREVIATION.sub(r"m \1 msl", text)
    length = ""
    if match := re.match(rf"({_LENGTH})\b ?", text):
        length, text = match[1], text[match.end() :]
    if length and len(text) > 1 and (positive := _find_positive_direction(text)):
        return VerticalUnit(length, "", positive)
    if datum := _find_datum(text):
        return VerticalUnit(length, datum, "")
    if text in ("aod", "aodn"):
        return VerticalUnit(length, "Ordnance Datum", "up")
    # Try each split into a direction and a datum, in either order.
    parts = text.split()
    for cut in range(1, len(parts)):
        first = " ".join(parts[:cut])
        last = " ".join(parts[cut:]).removeprefix("the ")
        for direction_text, datum_text in ((first, last), (last, first)):
            positive = _find_positive_direction(direction_text)
            datum = _find_datum(datum_text)
            if positive is not None and datum:
                return VerticalUnit(length, datum, positive)
    return None
