"""What the lines above a table's header say: its place, its depth, its time zone and its codes."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wavemap import Note, Reading

from .columns import parse_column_header
from .names import is_unit, normalise_name
from .numbers import is_missing, is_numeric
from .rows import Row

_NO_VALUE = (
    r"\b(missing|no ?data|null|fill ?value|absent|valor(es)? (nulos?|ausentes?)|manquante?s?"
    r"|fehlwerte?)\b"
)
_CODE = (
    r"(?<![\w.-])(-9+(?:[.,]\d+)?|9{2,}(?:[.,]\d+)?|9[.,]9+|-1(?:[.,]0+)?|-3276[78])(?![\w%]|\.\d)"
)
_TURNING = r"going[ -]to(wards?)?|\btowards?\b|oceanographic convention|\bcartesian\b"
_ZONE = r"time ?zone|zona horaria|fuso horario|fuseau horaire|zeitzone|utc offset( hours)?"
_IN_WORDS = (
    r"\b(?:times?|dates?|timestamps?) (?:are|is|in|given)\b.{0,24}?"
    r"\b((?:utc|gmt) ?[-+] ?\d\d?(?::?\d\d)?|local (?:standard )?time(?!.*(?:utc|gmt)))"
)
_SHALLOWEST = 3
"""In m. A bare "depth" of less is a sensor's."""
_NUMBER = r"\d+(?:[.,]\d+)?"
_IN_MINUTES = rf"\d+[ °º]+{_NUMBER}(?:[ '′]+{_NUMBER})?['′\"″ ]*[NSEWO]\b"
_ANGLE = rf"({_IN_MINUTES}|[-+]?{_NUMBER}(?: ?[°º](?: ?\d+(?:\.\d+)?['′])?)?(?: ?[NSEWO]\b)?)"
_BRACKET = r"(?: ?[(\[][^)\]]*[)\]])?"
_STATED = {
    "lat": rf"\b((?:lat(?:itude?)?|breite(?:ngrad)?)\b{_BRACKET})[ :=]+{_ANGLE}",
    "lon": rf"\b((?:lon(?:g|gitude?)?|l(?:ä|ae)nge(?:ngrad)?)\b{_BRACKET})[ :=]+{_ANGLE}",
}
_BY_HEMISPHERE = {"lat": r"()((?:\d+[°º] ?)?[\d.]*\d['′]? ?°? ?[NS])\b"}
_BY_HEMISPHERE["lon"] = _BY_HEMISPHERE["lat"].replace("NS", "EW")
_TURNED = re.compile(r"[(\[_ ](°|deg\w*)?[ _]?(w|s|west|south)[)\]]?$")


def degrees_in(cell: str, header: str = "") -> float:
    """An O is Ost under a German header, and else Oeste or Ouest."""
    if is_missing(cell):
        return np.nan
    letter = "E" if re.search("l(ä|ae|a)nge", header.lower()) else "W"
    text = re.sub(r"(?i)(?<![a-z])o$", letter, cell.replace(",", ".").lstrip("'"))
    has_own = re.search("[NSEW]", text.upper().replace("E-", "").replace("E+", ""))
    return Reading.degrees(text) * (1 if has_own else sign_of(header))


def sign_of(header: str) -> int:
    """−1 for such as `Longitude (°W)`."""
    return -1 if _TURNED.search(header.lower()) else 1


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


def _stated_name(preamble: Sequence[Row]) -> str:
    """From such as `Station: North Berth`. A bare name may be the file's, and a location vague."""
    for fact in facts_in(preamble):
        text = re.split(r"\s+[^\s:=]+(?: \([^)]*\))? ?[:=]|[,;]", fact.text)[0].strip()
        is_vague = fact.name in ("name", "location", "point", "node", "platform")
        if Reading.role_of(fact.name) == "site" and not (is_vague and re.search(r"\d{4}|\.", text)):
            return text
    return ""


def find_stated_site(preamble: Sequence[Row]) -> tuple[str, float, float]:
    """The name and position that the lines above a table give, as far as they do."""
    facts: dict[str | None, tuple[str, str]] = {}
    for keys, values in _row_pairs(preamble):
        roles = [Reading.role_of(parse_column_header(cell).name) for cell in keys.cells]
        if "lat" in roles and "lon" in roles and not re.search(r"\d", "".join(keys.cells)):
            pairs = zip(values.cells, keys.cells, strict=False)
            facts = dict(reversed(list(zip(roles, pairs, strict=False))))
    text = "\n".join(" ".join(row.cells) for row in preamble)
    for patterns in (_STATED, _BY_HEMISPHERE):
        found = {
            role: re.search(pattern, text, re.IGNORECASE) for role, pattern in patterns.items()
        }
        if all(found.values()):
            facts = {role: (own[2], own[1]) for role, own in found.items() if own} | facts
    try:
        lat, lon = (degrees_in(*facts.get(role, ("",))) for role in ("lat", "lon"))
    except ValueError:
        lat = lon = np.nan
    name = facts["site"][0] if "site" in facts else _stated_name(preamble)
    return (name, lat, lon) if abs(lat) <= 90 else (name, np.nan, np.nan)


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
    pairs = ((parse_column_header(key), value.strip()) for key, value in _pairs(preamble) if key)
    return [Fact(normalise_name(column.name), column.units, text) for column, text in pairs]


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


def _lines(preamble: Sequence[Row]) -> list[str]:
    return [" ".join(row.cells).lower() for row in preamble]


def stated_codes(preamble: Sequence[Row]) -> list[float]:
    """The nines and the like in a line that speaks of missing values, and does not count them."""
    lines = (line for line in _lines(preamble) if re.search(_NO_VALUE, line))
    lines = (line for line in lines if not re.search(r"number of|count|%", line))
    return [float(code.replace(",", ".")) for line in lines for code in re.findall(_CODE, line)]


def stated_turning(preamble: Sequence[Row]) -> str | None:
    """Words that put a direction's being "coming from" in doubt."""
    lines = (line for line in _lines(preamble) if "dir" in line and "current" not in line)
    return next((found[0] for line in lines if (found := re.search(_TURNING, line))), None)


def stated_zone(preamble: Sequence[Row]) -> str | None:
    """As `+1`, `UTC-8` or `Europe/Lisbon`. Open-Meteo's offset holds for all its rows."""
    facts = facts_in(preamble)
    for fact in facts:
        if fact.name == "utc offset seconds" and fact.number:
            minutes = round(fact.number[0] / 60)
            return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60}:{abs(minutes) % 60:02}"
    named = (fact.text for fact in facts if re.fullmatch(_ZONE, fact.name) and fact.text)
    said = (found[1].upper() for line in _lines(preamble) if (found := re.search(_IN_WORDS, line)))
    return next(itertools.chain(named, said), None)


def build_attributes(preamble: Sequence[Row], notes: Sequence[Note]) -> dict[str, str]:
    return {
        "title": " ".join(cell for row in preamble[:20] for cell in row.cells),
        "assumptions": "\n".join(note.text for note in notes if not note.warning),
        "warnings": "\n".join(note.text for note in notes if note.warning),
    }
