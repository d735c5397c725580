"""Classify the variables that were not recognised, but look like waves, ice or a direction.

They are never used. They are named in messages, so that the user can give `--var`.
"""

import re
from collections.abc import Collection
from functools import lru_cache

import xarray as xr

from .._vocabulary import shipped, units
from .._vocabulary.spelling import normalise_words
from .._vocabulary.vocabulary import find_column_role, find_flag_subject, find_plain_meanings

# `height` and `period` may be those of the total sea. `waves` holds partitions, maxima and other
# wave variables that cannot replace them. `other` holds whatever else was not recognised.
_KINDS = ("height", "period", "spectrum", "waves", "direction", "wind_direction", "ice", "other")

_DESCRIPTIONS = ("long_name", "standard_name", "full-name", "description")
_FLAG_ATTRIBUTES = {"flag_values", "flag_masks", "flag_meanings"}
_NON_LATIN_LETTER = re.compile(r"[^\W\d_a-zA-Z\u00c0-\u024f]")


@lru_cache(maxsize=16384)
def _mentions(topic: str, text: str) -> bool:
    patterns = shipped.load("words")["lookalikes"][topic]
    return any(re.search(pattern, text) for pattern in patterns)


def _describe(name: str, variable: xr.Variable) -> str:
    """Return the name and the descriptions as plain words, with `waveHeight` split in two."""
    spaced_name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    descriptions = (str(variable.attrs.get(key, "")) for key in _DESCRIPTIONS)
    return " | ".join(normalise_words(text) for text in (name, spaced_name, *descriptions) if text)


def _is_data(name: str, variable: xr.Variable) -> bool:
    """Return False for a coordinate, a constant or a text."""
    if name.startswith("wavemap_") or not variable.ndim or variable.dtype.kind not in "fiu":
        return False
    return not find_column_role(name) and " since " not in str(variable.attrs.get("units", ""))


def _looks_like_ice(variable: xr.Variable, text: str) -> bool:
    if not _mentions("ice", text) or _mentions("other_ice", text):
        return False
    return _may_have_units(variable, "1") or "tenth" in str(variable.attrs["units"])


def _has_units(variable: xr.Variable, expected: str) -> bool:
    stated = str(variable.attrs.get("units", ""))
    return units.is_unit(stated) and units.find_conversion_factor(stated, expected) is not None


def _may_have_units(variable: xr.Variable, *expected: str) -> bool:
    if str(variable.attrs.get("units", "")).strip().lower() in units.NO_UNITS:
        return True
    return any(_has_units(variable, unit) for unit in expected)


def _is_part_of_sea(text: str) -> bool:
    return _mentions("part_of_sea", text) and not _mentions("whole_sea", text)


def _classify_wave_variable(name: str, variable: xr.Variable, text: str) -> str:
    """Return `period`, `height`, `waves` or `other`."""
    is_period = _has_units(variable, "s") or (
        _mentions("period", text) and _may_have_units(variable, "s", "Hz")
    )
    is_height = _mentions("height", text) and _may_have_units(variable, "m")
    # A name in another script cannot be judged, so its units decide.
    is_height |= bool(_NON_LATIN_LETTER.search(name)) and _has_units(variable, "m")
    if not (is_period or is_height):
        return "waves" if _mentions("waves", text) else "other"
    if _is_part_of_sea(text):
        return "waves"
    return "period" if is_period else "height"


def _classify_direction(text: str) -> str:
    if _is_part_of_sea(text):
        return "waves"
    is_of_wind = _mentions("wind", text) and not _mentions("waves", text)
    return "wind_direction" if is_of_wind else "direction"


def _classify(name: str, variable: xr.Variable) -> str | None:
    text = _describe(name, variable)
    if not _is_data(name, variable) or find_flag_subject(name) is not None:
        return None
    if _looks_like_ice(variable, text):
        return "ice"
    if _FLAG_ATTRIBUTES & variable.attrs.keys():
        return None
    if _mentions("statistic", text) or _mentions("other_medium", text):
        return "other"
    has_bands = any(_mentions("frequency_axis", normalise_words(str(dim))) for dim in variable.dims)
    if has_bands and _may_be_density(variable, text):
        return "spectrum"
    is_angle = _may_have_units(variable, "degree") or "deg" in str(variable.attrs["units"]).lower()
    if is_angle and _mentions("direction", text) and not _mentions("spread", text):
        return _classify_direction(text)
    return _classify_wave_variable(name, variable, text)


def _may_be_density(variable: xr.Variable, text: str) -> bool:
    return (
        variable.ndim > 1 and not _mentions("spread", text) and not _has_units(variable, "degree")
    )


def classify_unused_variables(dataset: xr.Dataset, used: Collection[str]) -> dict[str, list[str]]:
    """Sort the names of the variables that are not `used` by what they look like."""
    names: dict[str, list[str]] = {kind: [] for kind in _KINDS}
    if dataset.attrs.get("wavemap_kind") == "climate":
        return names
    for key in dataset.data_vars:
        name = str(key)
        if name in used or not (kind := _classify(name, dataset.variables[key])):
            continue
        # Wind at a second height was recognised, although it is not used.
        if kind != "other" or not find_plain_meanings(name):
            names[kind].append(name)
    return names
