"""The unit of a bed variable, wherever its file states it."""

import re
from collections.abc import Mapping
from typing import Any

from ..._errors import InputError
from ..._vocabulary import units
from ..._vocabulary.spelling import normalise_words

_VERTICAL_UNIT_KEYS = r"(geospatial )?(vertical|z|depth|elevation) ?units?"
_UNIT_KEYS = rf"units?|unit ?type|uom|{_VERTICAL_UNIT_KEYS}"
_LENGTH = (
    r"(?:us ?)?survey f(?:ee|oo)t|us ?ft|ftus|feet|foot|ft|fathoms?|(?-i:[cdm]?m)"
    r"|(?:centi|deci|milli)?met(?:er|re)s?"
)
_VERTICAL = r"vertical|z|depths?|elevations?|heights?|soundings?|bathymetry|levels?"
_HORIZONTAL = (
    r"horizontal|x|y|xy|eastings?|northings?|coordinates?|positions?|projection|crs|plane|utm"
    r"|resolution|spacing|cell ?size|accuracy|uncertainty"
)
# The words around a unit tell it from "10 m grid", "converted from feet" and "Ft Pierce".
_UNIT_IN_TEXT = re.compile(
    rf"(?:^|[(\[:=,]|\b(?:in|to|are|units?|{_VERTICAL}|(?-i:[A-Z]{{3,}}\d*))\b)\s*"
    rf"(?:international |decimal )?\b({_LENGTH})\b"
    r"(?=\s*(?:$|[)\](,;]|\.$|(?-i:[A-Z]{2})|(?:above|below|rel|ref|wrt|and|positive)))",
    re.IGNORECASE,
)


def find_unit_attribute(attributes: Mapping[Any, Any]) -> str:
    """Return a variable's `units`, or else an attribute such as `Units` or `unit`."""
    others = (
        value
        for key, value in attributes.items()
        if re.fullmatch(_UNIT_KEYS, normalise_words(str(key)))
    )
    return str(attributes.get("units") or next(others, "")).strip()


def find_file_unit(attributes: Mapping[Any, Any]) -> str:
    """Return the unit of length in a global attribute such as `geospatial_vertical_units`."""
    for key, value in attributes.items():
        if re.fullmatch(_VERTICAL_UNIT_KEYS, normalise_words(str(key))) and is_length(str(value)):
            return str(value)
    return ""


def is_length(text: str) -> bool:
    """Return whether a text is a usual spelling of a unit of length."""
    return units.is_unit(text) and units.find_conversion_factor(text, "m") is not None


def find_unit_in_text(text: str, origin: str) -> str:
    """Return the unit that a description gives for the depths, or "" if it gives none."""
    vertical, general = [], []
    for line in re.split(r"[\n;]|(?<=[a-z]{3})\. ", text.replace("_", " ")):
        line = line.strip("#%/!* \t")
        for match in _UNIT_IN_TEXT.finditer(line):
            before = line[: match.start(1)]
            subjects = re.findall(rf"\b({_VERTICAL}|{_HORIZONTAL})\b", before, re.IGNORECASE)
            unit = re.sub(r"(?i)^survey", "US survey", match[1])
            if not subjects:
                general.append(unit)
            elif re.fullmatch(_VERTICAL, subjects[-1], re.IGNORECASE):
                vertical.append(unit)
    stated = vertical or general
    if len({round(units.find_conversion_factor(unit, "m") or 0, 4) for unit in stated}) > 1:
        raise InputError(
            f"{origin} describes its depths in both {' and '.join(dict.fromkeys(stated))}. State "
            "one unit, in the attribute units or in a heading such as depth_ft."
        )
    return stated[0] if stated else ""
