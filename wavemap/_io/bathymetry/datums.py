"""The vertical datum that a bathymetry states."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from ..._errors import format_list
from ..._notes import Note, Routine
from ..._vocabulary.datums import parse_vertical_unit
from ..._vocabulary.spelling import normalise_words

DatumKind = Literal["low water", "high water", "sea level", "ellipsoid", "other"]


@dataclass(frozen=True)
class VerticalDatum:
    """The surface from which depths or heights are measured."""

    name: str
    kind: DatumKind


# The kind of a datum, by its name. The other named datums are close to mean sea level.
_KINDS: dict[str, DatumKind] = {"Low|chart|TAW": "low water", "High": "high water"}
_VAGUE_DATUMS = ("", "the sea surface", "an unnamed datum")
_MAX_WORDS_IN_NAME = 5
_DATUM_ATTRIBUTES = (
    "vertical datum",
    "verticaldatum",
    "vdatum",
    "geopotential datum name",
    "vert crs name",
    "vertical reference",
    "geospatial vertical datum",
    "geospatial vertical reference",
)
_NO_DATUM = r"|unknown.*|none|n a|unspecified|undefined|not (stated|specified|applicable)"


def recognise_datum(text: str) -> VerticalDatum | None:
    """Return the datum that a heading, a unit or a description names."""
    # In "lat/lon", lat is the latitude.
    plain = re.sub(r"\b(lat long?|long? lat)\b", "", normalise_words(text))
    # SeaDataNet's code for a height above the lowest tide.
    parts = plain.replace("hghtalat", "lat").split()
    for count in range(_MAX_WORDS_IN_NAME, 0, -1):
        for start in range(len(parts) - count + 1):
            unit = parse_vertical_unit(" ".join(parts[start : start + count]))
            if unit and unit.datum not in _VAGUE_DATUMS:
                kinds = (kind for name, kind in _KINDS.items() if re.search(name, unit.datum))
                return VerticalDatum(unit.datum, next(kinds, "sea level"))
    if re.search(r"\bellipsoid(al)?\b", plain):
        return VerticalDatum("the ellipsoid", "ellipsoid")
    return None


def find_datum(
    units: str, variable_attributes: Mapping[Any, Any], *other_attributes: Mapping[Any, Any]
) -> VerticalDatum | None:
    """Return the datum that a variable, its grid mapping or its file states."""
    for attributes in (variable_attributes, *other_attributes):
        for key, value in attributes.items():
            is_datum_key = normalise_words(str(key)) in _DATUM_ATTRIBUTES
            if is_datum_key and not re.fullmatch(_NO_DATUM, normalise_words(str(value))):
                return recognise_datum(str(value)) or VerticalDatum(str(value), "other")
    keys = ("long_name", "sdn_parameter_urn", "sdn_parameter_name", "datum", "standard_name")
    for text in (units, *(str(variable_attributes.get(key, "")) for key in keys)):
        # GEBCO and EMODnet have used this in standard names for heights above the sea surface.
        if "above_reference_ellipsoid" not in text and (datum := recognise_datum(text)):
            return datum
    abbreviation = re.search(r"\b[A-Z]{2,}\d*\b", units)
    return VerticalDatum(abbreviation[0], "other") if abbreviation else None


def describe_datums(
    datums: Iterable[VerticalDatum], water_level: float | None, is_shallow: bool
) -> list[Note]:
    """Report the datums and the water level. Warn if a missing water level affects the result."""
    distinct = list(dict.fromkeys(datums))
    kinds = {datum.kind for datum in distinct}
    names = format_list(datum.name for datum in distinct)
    text = f"The vertical datum of the bathymetry is {names}."
    if len(distinct) > 1:
        text = f"The tiles have different vertical datums, which are not converted: {names}."
    if water_level is not None:
        level = f"The water level is {water_level:+g} m relative to the bathymetry's datum."
        needs_warning = len(kinds) > 1 and is_shallow
        mixed = [Note(text, warning=needs_warning, code="vertical_datum")] if distinct else []
        return [*mixed, Note(level)]
    if "ellipsoid" in kinds:
        effect = "Depths may be wrong by up to 100 m, because no water level is given."
    elif "low water" in kinds:
        effect = "The depths are those at low water, because no tide is added."
    elif "high water" in kinds:
        effect = "The depths are those at high water, because no tide is subtracted."
    elif not distinct:
        return []
    else:
        is_routine = len(distinct) == 1 and kinds == {"sea level"}
        return [Routine(text) if is_routine else Note(text)]
    note = Note(
        f"{effect} {text}",
        warning=is_shallow or "ellipsoid" in kinds,
        code="vertical_datum",
        hint="Give the height of the mean water level above the datum: --set water_level=METRES.",
    )
    return [note]
