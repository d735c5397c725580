"""Names as people spell them, and the height that a wind's name may hold."""

import re
import unicodedata
from functools import lru_cache

_FOOT = 0.3048
_NUMBER = r"(?<![\d.])(\d+(?:[.,]\d+)?)"
_DURATION = re.compile(rf"{_NUMBER}[ -]?(?:min(?:ute)?s?|h|hrs?|hour(?:s|ly)?|s|sec(?:ond)?s?)\b")
_LEAD = r"(?:\b(?:at|a|em|in|auf) |@ ?)?"
_MEASURED = re.compile(
    rf"{_LEAD}{_NUMBER}[ -]?(m|met(?:er|re|ro)[sn]?|ft|feet)\b(?: (?:above .*|height|hoe?he))?"
)
_BARE = re.compile(rf"{_LEAD}{_NUMBER}(?![\d.,]| ?(?:hpa|mb))\b(?: above .*)?")
_BARE_HEIGHTS = (4, 300)
"""In m. A lower number with no unit counts the sensors, and a higher one is a pressure."""


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=8192)
def normalise_words(name: str) -> str:
    """In lower case and without accents, with single spaces for all but letters and digits."""
    return re.sub(r"[\W_]+", " ", _plain(name)).strip()


def is_same_name(given: str, name: str) -> bool:
    """Whether `given` is `name`, but for case, punctuation and units in brackets."""
    return normalise_words(name) in (
        normalise_words(given),
        normalise_words(re.sub(r"[(\[].*", "", given)),
    )


def normalise_site_name(name: str) -> str:
    """The same for names that differ only in Unicode form, case, spacing or a final stop."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(". 。")


def split_height(name: str) -> tuple[str, float | None]:
    """A wind's name in words, less its averaging time and its height; and that height in m."""
    text = _DURATION.sub(" ", _plain(name).replace("_", " "))
    if found := _MEASURED.search(text) or _BARE.search(text):
        number, unit = float(found[1].replace(",", ".")), found.groups("")[-1]
        if found.re is _MEASURED:
            height = number * (_FOOT if unit.startswith("f") else 1)
            return normalise_words(text.replace(found[0], " ")), height or None
        if number <= _BARE_HEIGHTS[1]:
            return normalise_words(text.replace(found[0], " ")), (
                number if number >= _BARE_HEIGHTS[0] else None
            )
    return normalise_words(text), None
