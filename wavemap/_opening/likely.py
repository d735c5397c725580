"""The variables that were not recognised, but look like what a method lacks."""

import re
from collections.abc import Collection

import xarray as xr

from .._vocabulary import units
from .._vocabulary.spelling import words

_NAMES = {
    "period": r".*(period|\bper\b|\bt ?[pzems]\d*\b).*|t ?\w{1,4}",
    "height": r".*(wave|swell|wellen|olas?\b|oleaje|onda|vague|houle|\bh ?(s|m0|sig|max)\b).*",
}
_UNITS = {"period": "s", "height": "m"}


def likely(dataset: xr.Dataset, used: Collection[str]) -> dict[str, list[str]]:
    """The names that may be a wave `period`, and those that may be a wave `height`."""
    found: dict[str, list[str]] = {kind: [] for kind in _NAMES}
    for name, variable in dataset.data_vars.items():
        if name in used or not variable.ndim or variable.dtype.kind not in "fiu":
            continue
        stated = str(variable.attrs.get("units", ""))
        texts = words(str(name)), words(str(variable.attrs.get("long_name", "")))
        for kind, pattern in _NAMES.items():
            has_units = units.is_unit(stated) and bool(units.factor(stated, _UNITS[kind]))
            has_name = any(re.fullmatch(pattern, text) for text in texts)
            if (has_units and (has_name or kind == "period")) or (has_name and not stated):
                found[kind].append(str(name))
    found["height"] = [name for name in found["height"] if name not in found["period"]]
    return found
