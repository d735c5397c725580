"""Normalise the spelling of names, and read the height from a name such as `wind speed 80 m`."""

import re
import unicodedata
from functools import lru_cache

_METRES_PER_FOOT = 0.3048
_NUMBER = r"(?<![\d.])(\d+(?:[.,]\d+)?)"
_AVERAGING_TIME = re.compile(
    rf"{_NUMBER}[ -]?(?:min(?:ute)?s?|h|hrs?|hour(?:s|ly)?|s|sec(?:ond)?s?)\b"
)
# The patterns include Spanish, Portuguese and German words.
_PREPOSITION = r"(?:\b(?:at|a|em|in|auf) |@ ?)?"
_HEIGHT_WITH_UNIT = re.compile(
    rf"{_PREPOSITION}{_NUMBER}[ -]?(m|met(?:er|re|ro)[sn]?|ft|feet)\b"
    r"(?: (?:above .*|height|hoe?he))?"
)
_HEIGHT_WITHOUT_UNIT = re.compile(
    rf"{_PREPOSITION}{_NUMBER}(?![\d.,]| ?(?:hpa|mb))\b(?: above .*)?"
)
# The range, in m, in which a number with no unit is a height. A lower one is the number of a
# sensor, and a higher one is a pressure level.
_MIN_UNITLESS_HEIGHT = 4
_MAX_UNITLESS_HEIGHT = 300


def _remove_case_and_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=8192)
def normalise_words(name: str) -> str:
    """Return a name in lower case, without accents, and with punctuation replaced by spaces."""
    return re.sub(r"[\W_]+", " ", _remove_case_and_accents(name)).strip()


def is_same_name(typed_name: str, name: str) -> bool:
    """Return whether two names match, ignoring case, punctuation and units typed in brackets."""
    without_units = re.sub(r"[(\[].*", "", typed_name)
    return normalise_words(name) in (normalise_words(typed_name), normalise_words(without_units))


def normalise_site_name(name: str) -> str:
    """Return a key that ignores a name's Unicode form, case, spacing and final full stop."""
    words = unicodedata.normalize("NFKC", name).casefold().split()
    return " ".join(words).rstrip(". 。")


def split_height(name: str) -> tuple[str, float | None]:
    """Split the name of a wind variable into its other words and its height in m, if it has one.

    An averaging time, such as `10 min`, is dropped.
    """
    text = _AVERAGING_TIME.sub(" ", _remove_case_and_accents(name).replace("_", " "))
    match = _HEIGHT_WITH_UNIT.search(text) or _HEIGHT_WITHOUT_UNIT.search(text)
    if match is None:
        return normalise_words(text), None
    number = float(match[1].replace(",", "."))
    other_words = normalise_words(text.replace(match[0], " "))
    if match.re is _HEIGHT_WITH_UNIT:
        height = number * _METRES_PER_FOOT if match[2].startswith("f") else number
        return other_words, height or None  # A height of 0 m means that it is unknown.
    if number > _MAX_UNITLESS_HEIGHT:
        return normalise_words(text), None
    if number < _MIN_UNITLESS_HEIGHT:
        return other_words, None
    return other_words, number
