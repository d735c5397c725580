"""Where a table's rows are: from its columns, or from the lines above its header."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from wavemap import Array, InputError, Note, Reading

from .columns import Column, Table, column_of
from .numbers import is_missing
from .rows import Row

_ANGLE = r"([-+]?\d+(?:[.,]\d+)?(?: ?[°º](?: ?\d+(?:\.\d+)?['′])?)?(?: ?[NSEW]\b)?)"
_STATED = {
    "lat": rf"\blat(?:itude)?\b(?: ?[(\[][^)\]]*[)\]])?[ :=]+{_ANGLE}",
    "lon": rf"\blon(?:g|gitude)?\b(?: ?[(\[][^)\]]*[)\]])?[ :=]+{_ANGLE}",
}
_BY_HEMISPHERE = {"lat": r"(\d+\.?\d* ?°? ?[NS])\b", "lon": r"(\d+\.?\d* ?°? ?[EW])\b"}


def _degrees(cell: str) -> float:
    return np.nan if is_missing(cell) else Reading.degrees(cell.replace(",", ".").lstrip("'"))


def stated_place(preamble: Sequence[Row]) -> tuple[str, float, float]:
    """The name and position that the lines above a table give, as far as they do."""
    facts: dict[str | None, str] = {}
    for keys, values in itertools.pairwise(preamble):
        roles = [Reading.role_of(column_of(cell).name) for cell in keys.cells]
        if "lat" in roles and "lon" in roles and not re.search(r"\d", "".join(keys.cells)):
            facts = dict(reversed(list(zip(roles, values.cells, strict=False))))
    text = "\n".join(" ".join(row.cells) for row in preamble)
    for patterns in (_STATED, _BY_HEMISPHERE):
        found = {
            role: re.search(pattern, text, re.IGNORECASE) for role, pattern in patterns.items()
        }
        if all(found.values()):
            facts = {role: match[1] for role, match in found.items() if match} | facts
    try:
        lat, lon = (_degrees(facts.get(role, "")) for role in ("lat", "lon"))
    except ValueError:
        lat = lon = np.nan
    return (
        (facts.get("site", ""), lat, lon)
        if abs(lat) <= 90
        else (facts.get("site", ""), np.nan, np.nan)
    )


def _angles(table: Table, column: Column) -> Array:
    values = {}
    for cell in dict.fromkeys(column.cells):
        try:
            values[cell] = _degrees(cell)
        except ValueError as error:
            line = table.lines[column.cells.index(cell)]
            raise InputError(
                f"line {line} has '{cell}' under {column.header}. Write it like 44.6 or 44.6 N."
            ) from error
    sign = (
        -1
        if re.search(r"[(\[_ ](°|deg\w*)?[ _]?(w|s|west|south)[)\]]?$", column.header.lower())
        else 1
    )
    return np.array([sign * values[cell] for cell in column.cells])


def _names(cells: Sequence[str]) -> list[str]:
    """Without stray spaces. A blank, as under a merged cell, is the name above."""
    names = [""]
    for cell in cells:
        names.append(" ".join(cell.split()) or names[-1])
    return names[1:]


def places_of(table: Table) -> tuple[list[str], Array, Array]:
    """Each row's site name and position."""
    name, lat, lon = stated_place(table.preamble)
    count = len(table.lines)
    names = next((_names(column.cells) for column in table.with_role("site")), [name] * count)
    north, east = (
        next((_angles(table, column) for column in table.with_role(role)), np.full(count, stated))
        for role, stated in (("lat", lat), ("lon", lon))
    )
    return names, north, east


def site_coords(names: Sequence[str], lat: Any, lon: Any) -> dict[str, Any]:
    return {
        "site_name": ("site", np.array(names, dtype=str)),
        "lat": ("site", np.atleast_1d(lat)),
        "lon": ("site", np.atleast_1d(lon)),
    }


def attributes_of(preamble: Sequence[Row], notes: Sequence[Note]) -> dict[str, str]:
    return {
        "title": " ".join(cell for row in preamble[:20] for cell in row.cells),
        "assumptions": "\n".join(note.text for note in notes if not note.warning),
        "warnings": "\n".join(note.text for note in notes if note.warning),
    }
