"""What the lines above a table's header say: its place, its depth, its time zone and its codes."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wavemap import Note, Reading

from .columns import column_of
from .names import is_unit, words
from .numbers import is_missing, is_numeric
from .rows import Row

_NO_VALUE = (
    r"(missing|no ?data|null|fill|absent)( (data )?(values?|data|code))?|valor (nulo|ausente)"
    r"|valeur manquante|fehlwert"
)
_ZONE = r"time ?zone|zona horaria|fuso horario|fuseau horaire|zeitzone|utc offset( hours)?"
_SHALLOWEST = 3
"""In m. A bare "depth" of less is a sensor's."""
_ANGLE = r"([-+]?\d+(?:[.,]\d+)?(?: ?[°º](?: ?\d+(?:\.\d+)?['′])?)?(?: ?[NSEW]\b)?)"
_STATED = {
    "lat": rf"\blat(?:itude)?\b(?: ?[(\[][^)\]]*[)\]])?[ :=]+{_ANGLE}",
    "lon": rf"\blon(?:g|gitude)?\b(?: ?[(\[][^)\]]*[)\]])?[ :=]+{_ANGLE}",
}
_BY_HEMISPHERE = {"lat": r"(\d+\.?\d* ?°? ?[NS])\b", "lon": r"(\d+\.?\d* ?°? ?[EW])\b"}


def degrees_in(cell: str) -> float:
    return np.nan if is_missing(cell) else Reading.degrees(cell.replace(",", ".").lstrip("'"))


def _row_pairs(preamble: Sequence[Row]) -> Iterator[tuple[Row, Row]]:
    """Each row and the next. A row of units goes into the names above it."""
    rows: list[Row] = []
    for row in preamble:
        units = [cell.strip("()[] ") for cell in row.cells]
        if rows and all(is_missing(u) or (is_unit(u) and not is_numeric(u)) for u in units):
            pairs = itertools.zip_longest(rows[-1].cells, units, fillvalue="")
            names = [name if is_missing(unit) else f"{name} ({unit})" for name, unit in pairs]
            rows[-1] = rows[-1]._replace(cells=names)
        else:
            rows.append(row)
    return itertools.pairwise(rows)


def stated_place(preamble: Sequence[Row]) -> tuple[str, float, float]:
    """The name and position that the lines above a table give, as far as they do."""
    facts: dict[str | None, str] = {}
    for keys, values in _row_pairs(preamble):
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
        lat, lon = (degrees_in(facts.get(role, "")) for role in ("lat", "lon"))
    except ValueError:
        lat = lon = np.nan
    return (
        (facts.get("site", ""), lat, lon)
        if abs(lat) <= 90
        else (facts.get("site", ""), np.nan, np.nan)
    )


class Fact(NamedTuple):
    name: str
    units: str
    text: str

    @property
    def number(self) -> tuple[float, str] | None:
        """That it starts with, and its units."""
        found = re.match(
            r"([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(?![\d/:-]) ?([^\s,;()]*)", self.text
        )
        units = found[2].rstrip(".") if found and is_unit(found[2]) else self.units
        return (float(found[1].replace(",", ".")), units) if found else None


def _pairs(preamble: Sequence[Row]) -> Iterator[tuple[str, str]]:
    """From a row of names over one of values, from `name: value`, and from two cells in a row."""
    for keys, values in _row_pairs(preamble):
        is_keys = len(keys.cells) > 2 and not any(map(is_numeric, keys.cells))
        if is_keys and any(map(is_numeric, values.cells)):
            yield from zip(keys.cells, values.cells, strict=False)
    for row in preamble:
        cells = [cell for cell in row.cells if cell]
        text = re.sub(r"(?<=\d)\0(?=\d+(?![\d.]))", ",", "\0".join(cells)).replace("\0", " ")
        for found in re.finditer(r"([^\W\d][^:=,;]*?) ?[:=] ?(?=([^;]*))", text):
            key = found[1].split()
            yield from ((" ".join(key[n:]), found[2]) for n in _starts(key))
        if 1 < len(cells) < 5 and (
            at := next((n for n, c in enumerate(cells) if is_numeric(c)), 1)
        ):
            yield " ".join(cells[:at]), " ".join(cells[at:])


def _starts(key: Sequence[str]) -> list[int]:
    """Where a name may start: at once, or after the value and units of the fact before it."""
    after = [n + 1 for n, word in enumerate(key) if re.search(r"\d|\.$", word)]
    return [0, *after, *(n + 1 for n in after if n < len(key) and is_unit(key[n]))]


def facts_in(preamble: Sequence[Row]) -> list[Fact]:
    pairs = ((column_of(key), value.strip()) for key, value in _pairs(preamble) if key)
    return [Fact(words(column.name), column.units, text) for column, text in pairs]


def _metres(fact: Fact) -> float:
    size, units = fact.number or (np.nan, "")
    return abs(size) * (Reading.factor(units or "m", "m") or np.nan)


def stated_depth(facts: Sequence[Fact]) -> float | None:
    depths = (_metres(f) for f in facts if Reading.quantity_of(f.name) == "depth")
    return next((depth for depth in depths if _SHALLOWEST <= depth < 9999), None)


def review_depth(facts: Sequence[Fact]) -> Iterator[Note]:
    for fact in facts if not stated_depth(facts) else ():
        is_depth = Reading.quantity_of(fact.name) == "depth"
        if is_depth and re.search(r"\d", fact.text) and np.isnan(_metres(fact)):
            text = f"The depth above the header, '{fact.text}', cannot be read. Give --depth."
            yield Note(text, warning=True)
            return


def stated_anemometer(facts: Sequence[Fact]) -> float | None:
    pattern = r"(anemometer|wind( sensor| measurement)?) (height|elevation)"
    heights = (_metres(fact) for fact in facts if re.fullmatch(pattern, fact.name))
    return next((height for height in heights if height > 0), None)


def stated_codes(facts: Sequence[Fact]) -> list[float]:
    """For no value. A small whole number is a count of those."""
    numbers = (f.number[0] for f in facts if re.fullmatch(_NO_VALUE, f.name) and f.number)
    return [code for code in numbers if code < 0 or re.fullmatch(r"9+\.9*0?", str(code))]


def stated_zone(facts: Sequence[Fact]) -> str | None:
    """As `+1`, `UTC-8` or `Europe/Lisbon`. Open-Meteo's offset holds for all its rows."""
    for fact in facts:
        if fact.name == "utc offset seconds" and fact.number:
            minutes = round(fact.number[0] / 60)
            return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60}:{abs(minutes) % 60:02}"
    return next((fact.text for fact in facts if re.fullmatch(_ZONE, fact.name) and fact.text), None)


def attributes_of(preamble: Sequence[Row], notes: Sequence[Note]) -> dict[str, str]:
    return {
        "title": " ".join(cell for row in preamble[:20] for cell in row.cells),
        "assumptions": "\n".join(note.text for note in notes if not note.warning),
        "warnings": "\n".join(note.text for note in notes if note.warning),
    }
