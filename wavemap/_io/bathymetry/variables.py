"""Which variable of a file holds the bed, and what its metadata say about it."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

import xarray as xr

from ..._errors import InputError
from ..._notes import Note, read_notes
from ..._vocabulary import units
from ..._vocabulary.datums import parse_vertical_unit
from ..._vocabulary.spelling import normalise_words
from ..axes import get_standard_name
from .datums import VerticalDatum, find_datum
from .stated_units import find_file_unit, find_unit_attribute, find_unit_in_text, is_length

# These factors turn a depth and an elevation into a depth.
DOWN, UP = 1, -1

_ELEVATION = r"elevation|altitude|height|topo(graphy)?|rose|(sea ?)?(bed|bottom) ?level"
_DEPTH = r"(water |model )?depth|deptho|dpt|wmb"
_BATHYMETRY = r"bathy(metry)?|h"
_NO_SIGN = r"z|band ?1|band data|bedrock"
# Delft3D FM's names for the bed level, at nodes and at faces.
_MESH_BED_LEVEL = r"(\w+ )?(node|face) z|netnode z|(\w+ )?flowelem bl"
_OTHER_QUANTITY = (
    r"hill ?shade|shaded relief|uncertainty|standard (deviation|error)|backscatter"
    r"|(type|source) identifier|^geoid\b|\bgeoid (height|undulation|separation)"
    r"|^(\w+ )?(?<!continental )(slope|aspect)( angle| in degrees| degrees)?$"
)
_WATER_SURFACE = (
    r"\b(waves?|swell|surge|(sea|water|free) surface|(water|sea) level"
    r"|tid(e|al) (elevation|height))\b"
)
_BED_WORDS = r"\b(depths?|bathy\w*|(sea ?)?(bed|floor)|bottom|topo\w*|land|terrain)\b"
# What follows one of these words is the datum, and not the quantity.
_DATUM_PHRASE = r"\b(above|below|under|over|rel\w*|ref\w*|w ?r ?t|with|from|to|at|mean)\b.*"
_DEFINITE_SIGNS = {"down": DOWN, "up": UP}


class SignSource(Enum):
    """Where a file's statement of its sign comes from, which decides how far it is trusted."""

    NONE = "nothing"
    BATHYMETRY_NAME = "a name that is used for both signs"
    DEPTH_NAME = "the name depth, which is often given to negative values"
    ATTRIBUTE = "the attribute positive, or the axis of the vertical reference system"
    ELEVATION_NAME = "a name or an attribute that says elevation, with nothing against it"


@dataclass(frozen=True)
class BedMetadata:
    """What a file states about its bed variable."""

    name: str
    metres_per_unit: float
    sign: int
    """DOWN, UP, or 0 if the file does not say."""
    sign_source: SignSource
    datum: VerticalDatum | None
    notes: tuple[Note, ...]


def list_bed_variables(dataset: xr.Dataset) -> list[str]:
    """Return the variables that are named like a depth or a bed level, the best first."""
    # A variable that does not change with time is preferred, and then one with a lower number.
    ranks = {}
    for key, variable in dataset.variables.items():
        name = str(key)
        if variable.dtype.kind not in "fiu" or not variable.ndim or name in dataset.dims:
            continue
        is_named = re.fullmatch(
            f"{_ELEVATION}|{_DEPTH}|{_BATHYMETRY}|{_NO_SIGN}", normalise_words(name)
        )
        has_time = any("time" in str(dim).lower() for dim in variable.dims)
        is_sea_floor = "sea_floor_depth" in get_standard_name(variable)
        is_height = re.match("height_above|sea_floor|.*altitude$", get_standard_name(variable))
        if name in dataset.data_vars and is_named and (is_sea_floor or is_height):
            ranks[name] = (has_time, -2)
        elif name in dataset.data_vars and is_sea_floor:
            is_statistic = re.search(r"\b(min|max|std)", normalise_words(name))
            ranks[name] = (has_time, 4 if is_statistic else -1)
        elif name in dataset.data_vars and is_named:
            ranks[name] = (has_time, 0)
        elif re.fullmatch(_MESH_BED_LEVEL, normalise_words(name)):
            ranks[name] = (has_time, 1 if "node" in name.lower() else 2)
        elif name in dataset.data_vars and get_standard_name(variable).endswith("altitude"):
            ranks[name] = (has_time, 3)
    return sorted(ranks, key=ranks.__getitem__)


def describe_other_quantity(variable: xr.Variable) -> str | None:
    """Return the evidence that a variable named like a bed holds something else, if any."""
    long_name = str(variable.attrs.get("long_name", ""))
    if re.search(_OTHER_QUANTITY, normalise_words(long_name)):
        return f"it is described as '{long_name}'"
    stated_name = str(variable.attrs.get("standard_name", ""))
    if _is_water_surface(stated_name) or stated_name.endswith("standard_error"):
        return f"its standard name is {stated_name}"
    if _is_water_surface(long_name) and "sea_floor" not in stated_name:
        return f"it is described as '{long_name}'"
    stated_units = find_unit_attribute(variable.attrs)
    if units.is_unit(stated_units) and (
        units.find_conversion_factor(stated_units, "degree") or stated_units in ("%", "percent")
    ):
        return f"its unit is '{stated_units}'"
    return None


def _is_water_surface(description: str) -> bool:
    """Return whether a description is that of a water level or a wave height."""
    text = re.sub(r"^mean ", "", normalise_words(re.sub(r"[(\[,].*", "", description)))
    quantity = re.sub(_DATUM_PHRASE, "", text)
    return bool(re.search(_WATER_SURFACE, quantity)) and not re.search(_BED_WORDS, text)


def _read_units(
    origin: str, dataset: xr.Dataset, name: str, axis_unit: str
) -> tuple[float, str, list[Note]]:
    """Return the factor to metres, the other words in the unit, and notes on any assumption."""
    attributes = dataset.variables[name].attrs
    stated = find_unit_attribute(attributes)
    vertical = parse_vertical_unit(stated)
    has_length = bool(vertical.length if vertical else stated)
    long_name = str(attributes.get("long_name", ""))
    notes = []
    fallback = ""
    if not has_length:
        comments = "\n".join(str(attributes.get(key, "")) for key in ("comment", "description"))
        fallback = (
            find_unit_in_text(long_name, origin)
            or axis_unit
            or find_file_unit(dataset.attrs)
            or find_unit_in_text(comments, origin)
        )
        if not fallback:
            notes.append(Note(f"The bathymetry states no unit for {name}, so metres are assumed."))
    metres_per_unit, remark = _split_units(stated or fallback or "m", fallback or "m")
    if metres_per_unit is None:
        raise InputError(
            f"{origin}: {name} is in '{stated or fallback}', which is not a unit of length. State "
            "a unit such as m or ft."
        )
    with contextlib.suppress(InputError):  # A description with two units contradicts neither.
        described = find_unit_in_text(long_name, origin)
        if (
            is_length(described)
            and abs((units.find_conversion_factor(described, "m") or 0) / metres_per_unit - 1)
            > 0.01
        ):
            text = (
                f"{origin} gives the unit of {name} as '{stated}', but describes it as "
                f"'{long_name}'. The unit '{stated}' is used."
            )
            hint = "If that is wrong, correct the unit in the file."
            notes.append(Note(text, warning=True, code="uncertain_units", hint=hint))
    return metres_per_unit, remark, notes


def read_metadata(origin: str, dataset: xr.Dataset, name: str, crs: Any) -> BedMetadata:
    """Collect the units, the sign and the vertical datum of a bed variable."""
    variable = dataset.variables[name]
    vertical_axis = crs.axis_info[2] if crs and len(crs.axis_info) > 2 else None
    axis_unit = vertical_axis.unit_name if vertical_axis else ""
    metres_per_unit, remark, notes = _read_units(origin, dataset, name, axis_unit)
    sign, source = _read_sign(name, variable, remark)
    if vertical_axis and source in (SignSource.NONE, SignSource.BATHYMETRY_NAME):
        sign, source = _DEFINITE_SIGNS.get(vertical_axis.direction, 0), SignSource.ATTRIBUTE
    mappings = [other.attrs for other in dataset.variables.values() if not other.ndim]
    datum = find_datum(remark, variable.attrs, _read_crs_datum(crs), *mappings, dataset.attrs)
    return BedMetadata(
        name, metres_per_unit, sign, source, datum, (*notes, *read_notes(dataset.attrs))
    )


def _split_units(text: str, default_units: str) -> tuple[float | None, str]:
    """Split units such as `m below LAT` into the factor to metres and the other words."""
    if vertical := parse_vertical_unit(text):
        direction = f"positive {vertical.positive}" if vertical.positive else ""
        return units.find_conversion_factor(
            vertical.length or default_units, "m"
        ), f"{vertical.datum} {direction}"
    unit, _, remark = text.strip().partition(" ")
    # A datum that is not known follows the unit in the same way. But m s-1 is no length.
    if units.is_unit(unit) and re.match(r"\(?([A-Z]{2}|above|below|rel)", remark):
        return units.find_conversion_factor(unit, "m"), remark
    return units.find_conversion_factor(text, "m"), ""


def _read_sign(name: str, variable: xr.Variable, remark: str) -> tuple[int, SignSource]:
    long_name = str(variable.attrs.get("long_name", ""))
    text = normalise_words(f"{name} {get_standard_name(variable)} {long_name}")
    positive = _DEFINITE_SIGNS.get(str(variable.attrs.get("positive", "")).lower())
    if in_words := re.search(r"\bpositive (down|up)", f"{text} {normalise_words(remark)}"):
        positive = positive or _DEFINITE_SIGNS[in_words[1]]
    is_named_depth = re.fullmatch(f"{_DEPTH}|{_BATHYMETRY}", normalise_words(name))
    says_elevation = re.search(rf"\b({_ELEVATION})\b", text)
    if positive == DOWN or (positive and is_named_depth):
        return positive, SignSource.ATTRIBUTE
    if is_named_depth and says_elevation:  # For example, a depth described as bottom topography.
        return 0, SignSource.NONE
    if positive or says_elevation or re.fullmatch(_MESH_BED_LEVEL, normalise_words(name)):
        return UP, SignSource.ELEVATION_NAME
    if re.search(rf"\b({_DEPTH})\b", text):
        return DOWN, SignSource.DEPTH_NAME
    if re.search(rf"\b({_BATHYMETRY})\b", text):
        return DOWN, SignSource.BATHYMETRY_NAME
    return 0, SignSource.NONE


def _read_crs_datum(crs: Any) -> Mapping[str, str]:
    """Return the vertical datum of a reference system, as an attribute."""
    if crs is None or len(crs.axis_info) < 3:
        return {}
    if not crs.is_compound:
        return {"vertical_datum": "ellipsoid"}
    vertical = (crs.source_crs if crs.is_bound else crs).sub_crs_list[-1]
    vertical = vertical.source_crs if vertical.is_bound else vertical
    has_datum = vertical.datum and not re.fullmatch(
        "unknown.*", normalise_words(vertical.datum.name)
    )
    return {"vertical_datum": vertical.datum.name if has_datum else vertical.name}
