"""Read the lines above a table's header, which may state its site, depth, time zone and codes."""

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

# Words for a missing value, in English, Spanish, Portuguese, French and German.
_MISSING_VALUE_WORDS = (
    r"\b(missing|no ?data|null|fill ?value|absent|valor(es)? (nulos?|ausentes?)|manquante?s?"
    r"|fehlwerte?)\b"
)
# A usual code for a missing value, standing alone: -9, -999.9, 99, 9.99, -1 or -32768.
_MISSING_VALUE_CODE = (
    r"(?<![\w.-])(-9+(?:[.,]\d+)?|9{2,}(?:[.,]\d+)?|9[.,]9+|-1(?:[.,]0+)?|-3276[78])(?![\w%]|\.\d)"
)
# Phrases such as "going to", which suggest that directions are not where the waves come from.
_OTHER_CONVENTION = r"going[ -]to(wards?)?|\btowards?\b|oceanographic convention|\bcartesian\b"
_TIME_ZONE_NAME = (
    r"time ?zone|zona horaria|fuso horario|fuseau horaire|zeitzone|utc offset( hours)?"
)
# "Times are in UTC+1" or "dates given in local time". The group is the zone.
_TIME_ZONE_SENTENCE = (
    r"\b(?:times?|dates?|timestamps?) (?:are|is|in|given)\b.{0,24}?"
    r"\b((?:utc|gmt) ?[-+] ?\d\d?(?::?\d\d)?|local (?:standard )?time(?!.*(?:utc|gmt)))"
)
# A "depth" of less than this, in m, is that of a sensor.
_MIN_WATER_DEPTH = 3

_NUMBER = r"\d+(?:[.,]\d+)?"
# Degrees, minutes and perhaps seconds, with a hemisphere: 44° 36' 10" N.
_DEGREES_AND_MINUTES = rf"\d+[ °º]+{_NUMBER}(?:[ '′]+{_NUMBER})?['′\"″ ]*[NSEWO]\b"
# The same, or an angle such as -9.5, 9.5° W or 44°36'. It is captured.
_ANGLE = (
    rf"({_DEGREES_AND_MINUTES}|[-+]?{_NUMBER}(?: ?[°º](?: ?\d+(?:\.\d+)?['′])?)?(?: ?[NSEWO]\b)?)"
)
_OPTIONAL_BRACKETS = r"(?: ?[(\[][^)\]]*[)\]])?"
# "Latitude (deg): 44.6" or "Länge = 7,9 O". The groups are the label and the angle.
_LABELLED_ANGLES = {
    "lat": rf"\b((?:lat(?:itude?)?|breite(?:ngrad)?)\b{_OPTIONAL_BRACKETS})[ :=]+{_ANGLE}",
    "lon": (
        rf"\b((?:lon(?:g|gitude?)?|l(?:ä|ae)nge(?:ngrad)?)\b{_OPTIONAL_BRACKETS})[ :=]+{_ANGLE}"
    ),
}
# "44.6N" or "124°18' W". The groups are the same as above, but the label is empty.
_UNLABELLED_ANGLES = {
    "lat": r"()((?:\d+[°º] ?)?[\d.]*\d['′]? ?°? ?[NS])\b",
    "lon": r"()((?:\d+[°º] ?)?[\d.]*\d['′]? ?°? ?[EW])\b",
}
# The end of a heading such as "longitude (°w)" or "lat_deg_south".
_WEST_OR_SOUTH = re.compile(r"[(\[_ ](°|deg\w*)?[ _]?(w|s|west|south)[)\]]?$")
# A number and the word after it, as in "45.5 m", but not the start of a date or a time.
_LEADING_NUMBER = r"([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(?![\d/:-]) ?([^\s,;()]*)"
# "Depth: 45 m". The groups are the key and the text up to a semicolon. That text is not consumed,
# because it may hold further keys.
_KEY_AND_VALUE = r"([^\W\d][^:=,;]*?) ?[:=] ?(?=([^;]*))"
# A value ends at a comma, a semicolon, or the next key, such as " Depth (m):".
_END_OF_VALUE = r"\s+[^\s:=]+(?: \([^)]*\))? ?[:=]|[,;]"


class Fact(NamedTuple):
    """A statement above the header, such as `Water depth (m): 45`. Its name is normalised."""

    name: str
    units: str
    text: str

    def parse_number(self) -> tuple[float, str] | None:
        """Return the number that the text starts with, and its units."""
        match = re.match(_LEADING_NUMBER, self.text)
        if not match:
            return None
        number, next_word = match.groups()
        units = next_word.rstrip(".") if is_unit(next_word) else self.units
        return float(number.replace(",", ".")), units


def parse_degrees(cell: str, header: str = "") -> float:
    """Return a latitude or longitude in degrees north or east, or raise ValueError."""
    if is_missing(cell):
        return np.nan
    # A final O means Ost (east) under a German heading, and otherwise Oeste or Ouest (west).
    meaning_of_o = "E" if re.search("l(ä|ae|a)nge", header.lower()) else "W"
    text = re.sub(r"(?i)(?<![a-z])o$", meaning_of_o, cell.replace(",", ".").lstrip("'"))
    without_exponent = text.upper().replace("E-", "").replace("E+", "")
    if re.search("[NSEW]", without_exponent):
        return Reading.degrees(text)
    return Reading.degrees(text) * get_hemisphere_sign(header)


def get_hemisphere_sign(header: str) -> int:
    """Return −1 for a heading that counts west or south, such as `Longitude (°W)`, or else 1."""
    return -1 if _WEST_OR_SOUTH.search(header.lower()) else 1


def _pair_rows(preamble: Sequence[Row]) -> Iterator[tuple[Row, Row]]:
    """Pair each row with the next, after merging any row of units into the names above it."""
    rows: list[Row] = []
    for row in preamble:
        units = [cell.strip("()[] ") for cell in row.cells]
        if rows and all(
            is_missing(unit) or (is_unit(unit) and not is_numeric(unit)) for unit in units
        ):
            pairs = itertools.zip_longest(rows[-1].cells, units, fillvalue="")
            names = [name if is_missing(unit) else f"{name} ({unit})" for name, unit in pairs]
            rows[-1] = rows[-1]._replace(cells=names)
        else:
            rows.append(row)
    return itertools.pairwise(rows)


def _list_key_starts(words: Sequence[str]) -> list[int]:
    """Return where a key may start: at the first word, or after an earlier value or its unit.

    In `Depth: 45 m Station: A`, the words before the second colon are `45 m Station`.
    """
    after_values = [index + 1 for index, word in enumerate(words) if re.search(r"\d|\.$", word)]
    after_units = [
        index + 1 for index in after_values if index < len(words) and is_unit(words[index])
    ]
    return [0, *after_values, *after_units]


def _join_cells(cells: Sequence[str]) -> str:
    """Join cells with spaces, but restore a decimal comma at which a number was split."""
    text = "\0".join(cells)
    # The break between "45" and "5 m", but not that between "45" and "5.2".
    text = re.sub(r"(?<=\d)\0(?=\d+(?![\d.]))", ",", text)
    return text.replace("\0", " ")


def _list_keys_and_values(preamble: Sequence[Row]) -> Iterator[tuple[str, str]]:
    """Yield pairs from names above values, from `name: value`, and from neighbouring cells."""
    for keys, values in _pair_rows(preamble):
        is_row_of_keys = len(keys.cells) > 2 and not any(map(is_numeric, keys.cells))
        if is_row_of_keys and any(map(is_numeric, values.cells)):
            yield from zip(keys.cells, values.cells, strict=False)

    for row in preamble:
        cells = [cell for cell in row.cells if cell]
        for match in re.finditer(_KEY_AND_VALUE, _join_cells(cells)):
            words = match[1].split()
            for start in _list_key_starts(words):
                yield " ".join(words[start:]), match[2]
        if 1 < len(cells) < 5:
            value_start = next((index for index, cell in enumerate(cells) if is_numeric(cell)), 1)
            if value_start > 0:
                yield " ".join(cells[:value_start]), " ".join(cells[value_start:])


def list_facts(preamble: Sequence[Row]) -> list[Fact]:
    """Return everything above the header that can be read as a name with a value."""
    facts = []
    for key, value in _list_keys_and_values(preamble):
        if key:
            column = parse_column_header(key)
            facts.append(Fact(normalise_name(column.name), column.units, value.strip()))
    return facts


def _find_stated_name(preamble: Sequence[Row]) -> str:
    """Return the site's name from a line such as `Station: North Berth`."""
    for fact in list_facts(preamble):
        if Reading.role_of(fact.name) != "site":
            continue
        text = re.split(_END_OF_VALUE, fact.text)[0].strip()
        # After these keys, a year or a dot suggests the name of a file or a position.
        is_vague_key = fact.name in ("name", "location", "point", "node", "platform")
        if not (is_vague_key and re.search(r"\d{4}|\.", text)):
            return text
    return ""


def _read_site_rows(preamble: Sequence[Row]) -> dict[str | None, tuple[str, str]]:
    """Return the value and heading for each role, from a row that names lat and lon."""
    by_role: dict[str | None, tuple[str, str]] = {}
    for keys, values in _pair_rows(preamble):
        roles = [Reading.role_of(parse_column_header(cell).name) for cell in keys.cells]
        if "lat" in roles and "lon" in roles and not re.search(r"\d", "".join(keys.cells)):
            by_role = {}
            for role, value, heading in zip(roles, values.cells, keys.cells, strict=False):
                by_role.setdefault(role, (value, heading))
    return by_role


def find_stated_site(preamble: Sequence[Row]) -> tuple[str, float, float]:
    """Return the name, latitude and longitude above the header, with "" or NaN if not stated."""
    by_role = _read_site_rows(preamble)
    text = "\n".join(" ".join(row.cells) for row in preamble)
    for patterns in (_LABELLED_ANGLES, _UNLABELLED_ANGLES):
        lat_match = re.search(patterns["lat"], text, re.IGNORECASE)
        lon_match = re.search(patterns["lon"], text, re.IGNORECASE)
        if lat_match and lon_match:
            by_role.setdefault("lat", (lat_match[2], lat_match[1]))
            by_role.setdefault("lon", (lon_match[2], lon_match[1]))
    try:
        lat = parse_degrees(*by_role.get("lat", ("", "")))
        lon = parse_degrees(*by_role.get("lon", ("", "")))
    except ValueError:
        lat = lon = np.nan
    name = by_role["site"][0] if "site" in by_role else _find_stated_name(preamble)
    if abs(lat) <= 90:
        return name, lat, lon
    return name, np.nan, np.nan


def _parse_length(fact: Fact) -> float:
    """Return the magnitude of a stated length in m, or NaN if it cannot be read."""
    size, units = fact.parse_number() or (np.nan, "")
    return abs(size) * (Reading.factor(units or "m", "m") or np.nan)


def find_stated_depth(facts: Sequence[Fact]) -> float | None:
    """Return the water depth in m, if one is stated."""
    depths = (_parse_length(fact) for fact in facts if Reading.quantity_of(fact.name) == "depth")
    return next((depth for depth in depths if _MIN_WATER_DEPTH <= depth < 9999), None)


def warn_of_unreadable_depth(facts: Sequence[Fact]) -> list[Note]:
    """Return a warning if a depth is stated, but none can be read."""
    if find_stated_depth(facts):
        return []
    for fact in facts:
        is_depth = Reading.quantity_of(fact.name) == "depth"
        if is_depth and re.search(r"\d", fact.text) and np.isnan(_parse_length(fact)):
            text = (
                f"The water depth above the table's header, '{fact.text}', cannot be read and is "
                "not used."
            )
            return [
                Note(
                    text,
                    warning=True,
                    code="stated_depth_not_used",
                    hint="Give the depth in m with --depth.",
                )
            ]
    return []


def find_anemometer_height(facts: Sequence[Fact]) -> float | None:
    """Return the height in m at which the wind was measured, if it is stated."""
    key = r"(anemometer|wind( sensor| measurement)?) (height|elevation)"
    heights = (_parse_length(fact) for fact in facts if re.fullmatch(key, fact.name))
    return next((height for height in heights if height > 0), None)


def _list_lower_case_lines(preamble: Sequence[Row]) -> list[str]:
    return [" ".join(row.cells).lower() for row in preamble]


def find_missing_value_codes(preamble: Sequence[Row]) -> list[float]:
    """Return the codes in lines such as `Missing values: -999`."""
    codes = []
    for line in _list_lower_case_lines(preamble):
        is_count = re.search(r"number of|count|%", line)  # As in "Number of missing values: 99".
        if re.search(_MISSING_VALUE_WORDS, line) and not is_count:
            for code in re.findall(_MISSING_VALUE_CODE, line):
                codes.append(float(code.replace(",", ".")))
    return codes


def find_direction_convention(preamble: Sequence[Row]) -> str | None:
    """Return a phrase which suggests that directions are not "coming from", if there is one."""
    for line in _list_lower_case_lines(preamble):
        is_relevant = "dir" in line and "current" not in line
        if is_relevant and (match := re.search(_OTHER_CONVENTION, line)):
            return match[0]
    return None


def find_stated_time_zone(preamble: Sequence[Row]) -> str | None:
    """Return the time zone as it is written, such as `+1`, `UTC-8` or `Europe/Lisbon`."""
    facts = list_facts(preamble)
    # Open-Meteo names a zone too, but applies this one offset to all of its rows.
    for fact in facts:
        if fact.name == "utc offset seconds" and (seconds := fact.parse_number()):
            offset_minutes = round(seconds[0] / 60)
            sign = "-" if offset_minutes < 0 else "+"
            hours, minutes = divmod(abs(offset_minutes), 60)
            return f"{sign}{hours}:{minutes:02}"
    for fact in facts:
        if re.fullmatch(_TIME_ZONE_NAME, fact.name) and fact.text:
            return fact.text
    for line in _list_lower_case_lines(preamble):
        if match := re.search(_TIME_ZONE_SENTENCE, line):
            return match[1].upper()
    return None


def build_title(preamble: Sequence[Row]) -> str:
    """Return the text above the header, by which the core may recognise the table's producer."""
    return " ".join(cell for row in preamble[:20] for cell in row.cells)
