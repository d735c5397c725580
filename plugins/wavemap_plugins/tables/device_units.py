"""Work out the units of a device's matrix from the text around it.

The patterns here are matched against lower case, in which "mw" is taken as megawatts. A "figure"
is a number with a unit, such as "750 kW". Each is replaced by "<figure>" before units are sought.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wavemap import InputError, Note

KILOWATTS_PER = {"W": 1e-3, "kW": 1.0, "MW": 1e3}
DESCRIPTIONS = {
    "W": "power in W",
    "kW": "power in kW",
    "MW": "power in MW",
    "m": "capture width in m",
    "%": "power in % of the rated power",
}
UNITS_HINT = (
    "To state the units, use --set device_units=UNIT, where UNIT is W, kW, MW, m (for a capture "
    "width) or % (of device_rating)."
)

# "w", "kw", "mwe" or "kilowatts".
_WATTS = r"(?:[km]?we?|(?:kilo|mega)?watts?)\b"
# What follows the watts in "kw/m", "kw m-1" or "kw per tonne", but not in "kw per device".
_PER_SOMETHING = (
    r"(?: ?/ ?\(?(?:m|met(?:er|re)s?|ft|foot|t|ton(?:ne)?s?|kg|o|k?w)(?![a-z])|.? ?m-[12]"
    r"| per (?!device|unit\b(?! [a-z])|wec|converter|machine|sea state|bin|cell))"
)
# A unit of power itself, and not of power per something.
_POWER_UNIT = rf"{_WATTS}(?!{_PER_SOMETHING})"
_METRES = r"(?:m|met(?:er|re)s?)\b"
# "1,000", "1 000", "7.5" or "1e3".
_NUMBER = r"\d{1,3}(?:[ ,']\d{3})+(?![\d.])|\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
# A unit of power, "%", "mwh", "kw/m" or "m".
_ANY_UNIT = rf"(?:{_POWER_UNIT}|%|[kmg]?wh\b|k?w ?/ ?m\b|m\b)"
# "rated", "nameplate", "pnom" or "peak power".
_RATED = (
    r"\b(?:rated|rating|nominal|nameplate|installed|capacity(?! factor)|p ?(?:rated|nom|max)"
    r"|(?:max(?:imum)?\.?|peak) (?:power|output))\b"
)
# A single value, such as "750 kW" or "(kW): 750", describes the device and not the matrix.
_UNIT_AFTER_NUMBER = rf"(?<![\w.^*×])(?P<number>{_NUMBER})[ -]?(?P<unit>{_ANY_UNIT})"
# "rating,750,kw", where commas join the cells of a row.
_UNIT_IN_NEXT_CELL = rf"(?<=[,:=]) ?(?P<number>{_NUMBER}), ?[(\[]?(?P<unit>{_ANY_UNIT})"
# The "kw): 750" in "rating (kw): 750".
_UNIT_BEFORE_NUMBER = (
    rf"(?<![a-z])(?P<unit>{_ANY_UNIT})[)\]]?[ ,:=]+(?P<number>{_NUMBER})(?![\w.]| ?[%x×])"
)
# A unit of power at the start, after punctuation or after a word such as "in": "power (kw)".
_POWER_STATEMENT = (
    r"(?:^|[(\[,:;=/] ?|[–-] "
    r"|\b(?:in|p|power|output|matrix|values|units?|mechanical|electrical)[ -])"
    rf"(?P<unit>{_POWER_UNIT})(?!-)"
)
# "x100 kw", "10^3 w", "in tens of kw" or "kw x 10".
_MULTIPLIER = (
    r"(?:[x×*] ?10+|10 ?(?:\^|\*\*|e) ?-?\d|10[³⁶]|\b(?:in|units of) (?:10+|0\.0*1)"
    rf"|\b(?:ten|hundred|thousand|million|10+'?)(?:th)?s of) ?{_POWER_UNIT}"
    rf"|\b{_POWER_UNIT}[)\]]? ?[x×*/] ?10+\b"
)
# "Power (10 kW)" is a multiple of the unit, unless it is the rating that the matrix peaks at.
_POSSIBLE_MULTIPLIER = (
    r"(?:^|\b(?:p|power|output|matrix|values|units?))[ ,]*[(\[:] ?"
    rf"(?P<number>10+|0\.0*1) ?(?P<unit>{_POWER_UNIT}) ?(?:[)\]]|$)"
)
# Units that are not converted, such as "hp", "kva", "mj", "gw" and "watt hours".
_OTHER_UNIT = (
    r"(?:b?hp|horse ?power|[km]?va|[kmg]j|joules?|j/s|btu|kcal|[gt]w|gigawatts?|milliwatts?"
    r"|(?:kilo|mega|giga)?watt[ -]?hours?|k?nm|dbw?)\b"
)
# Short words in brackets that are not units, as in "power (net)".
_NOT_UNITS = r"mean|avg|net|ac|dc|el|elec|mech|pto|wec|max|rms|grid|p|hs|te|tp|tz"
# These forms state a unit, whatever the unit is: "in hp", "power (xyz)" or "units: ...".
_ANY_STATEMENT = (
    rf"(?:^|[(\[,:=] ?|\bin ){_OTHER_UNIT}"
    rf"|\b(?:p|power|output|values) ?[(\[](?!(?:{_NOT_UNITS})[)\]])[^\s()\[\]<]{{1,4}}[)\]]"
    r"|^units?(?: of \w+)? ?(?:[:=,]|are|is|in) ?(?![ ,]*(?:\d+$|<figure>|si\b|h ?s\b|hm0|wave h))"
)
# The start of a note such as "all values are ...".
_ABOUT_VALUES = r"(?:all |the )*(?:values|units?|figures|numbers|entries|cells)\b"
# "% of rated", "normalised to max", "p/pnom", "capacity factor" or "(p.u.)".
# A line that starts with "% of" arrives without its sign, which also marks a comment.
_SHARE_OF_RATING = (
    r"(?:^(?=of )|%|per ?cent(?:age)?|fraction|share|proportion|relative|normali[sz]ed)[)\]]? ?"
    rf"(?:of|to|by|with)? ?(?:the |its |device )*(?:{_RATED}|max)"
    rf"|\bp(?:ower)? ?/ ?(?:p ?r\b|{_RATED})|\b(?:capacity|load) factor(?![ ,:=]*\d)"
    r"|[(\[]p\.?u\.?[)\]]|\bper unit$"
)
# "capture width" or "absorption length".
_CAPTURE_WIDTH = r"\b(?:capture|absorption)[ -]?(?:width|length)s?"
# No single value follows, as one does in "capture width of 12 m".
_NO_FIGURE = r"(?![ ,:=]*(?:of |is )?(?:\d|<figure>))"
# Values with no dimension: "capture width ratio", "cwr", "efficiency (%)" or "% of incident".
_RATIO = (
    rf"(?:{_CAPTURE_WIDTH} ratios?\b|\b(?:relative|normali[sz]ed|(?:non-?)dimensional"
    rf"|dimensionless) {_CAPTURE_WIDTH}\b|\b(?:cwr|rcw)\b"
    rf"|(?:{_CAPTURE_WIDTH}|efficiency|\beta|η)(?: matrix)?[ ,]*(?:[(\[](?:%|-|1)[)\]]|(?:in )?%)"
    r"|(?:%|per ?cent(?:age)?|fraction) of (?:the )?(?:incident|available|wave)\b"
    rf"|\befficiency (?:matrix|table|map)|^(?:(?!power)\w+ )?efficiency$){_NO_FIGURE}"
)
# These are tried in order. They match "kwh", "kw/m" (but not "w/o") and "capture width (ft)".
_OTHER_QUANTITIES = {
    r"\b[kmg]?wh\b": "energy",
    rf"\b(?!w/o\b){_WATTS}{_PER_SOMETHING}": "power per unit of length, area or mass",
    rf"(?:{_CAPTURE_WIDTH}|\bcw)(?: ?[(\[]|,? in |, ?)(?:ft|feet|cm|mm|km|centi|inch)": (
        "capture width, but not in metres"
    ),
}


class Remark(NamedTuple):
    """One line of text that may state the units."""

    text: str
    # True for a title, the corner cell or a column's heading, and false for other notes.
    is_heading: bool


class Units(NamedTuple):
    """The units of a matrix's values, and how they were found."""

    name: str
    basis: str
    warnings: Sequence[Note] = ()
    hint: str | None = None


class _Statement(NamedTuple):
    remark: Remark
    # A key of DESCRIPTIONS, or else a description of values that cannot be used.
    meaning: str
    is_explicit: bool

    def describe(self) -> str:
        return f"'{self.remark.text[:80]}' indicates {DESCRIPTIONS.get(self.meaning, self.meaning)}"


def _normalise(text: str) -> str:
    text = " ".join(text.lower().replace("_", " ").replace("⁻¹", "-1").split())
    return re.sub(r"\b(k?w) ?(?:/|per) ?\(?\1 ?/ ?m\b\)?", "m", text)  # kW/(kW/m) is a length.


def _name_power_unit(text: str) -> str | None:
    if not re.fullmatch(_POWER_UNIT, text):
        return None
    return {"k": "kW", "m": "MW", "w": "W"}[text[0]]


def _find_numbers_with_units(text: str) -> list[re.Match[str]]:
    """Return the numbers in a line that have units, from left to right."""
    figures = [*re.finditer(_UNIT_AFTER_NUMBER, text), *re.finditer(_UNIT_IN_NEXT_CELL, text)]
    for match in re.finditer(_UNIT_BEFORE_NUMBER, text):
        overlaps = any(old.start() < match.end() and match.start() < old.end() for old in figures)
        # In "power matrix (kw), 5, 6", the numbers after the unit are labels.
        follows_title = re.search(r"\b(?:matrix|values|units?)\b[^,]*$", text[: match.start()])
        if not overlaps and not follows_title:
            figures.append(match)
    return sorted(figures, key=lambda match: match.start())


def _convert_to_kilowatts(figure: re.Match[str]) -> float | None:
    """Return None if the figure is not a power, or if its number can be read in two ways."""
    unit = _name_power_unit(figure["unit"])
    number = re.sub("[ ']", "", figure["number"])
    if unit is None:
        return None
    # "1.500 kW" may be 1.5 or 1500, and "1,500 kW" is 1500. In MW, both are decimals.
    if unit != "MW" and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", number):
        return None
    if number.count(",") > 1 or (unit != "MW" and re.fullmatch(r"[1-9]\d{0,2},\d{3}", number)):
        number = number.replace(",", "")
    return float(number.replace(",", ".")) * KILOWATTS_PER[unit] or None


def find_rating(remarks: Sequence[Remark]) -> float | None:
    """Return the rated power in kW, if the text states exactly one."""
    ratings: set[float | None] = set()
    for remark in remarks:
        text = _normalise(remark.text)
        # The rating is the first power after "rated" or "% of", or else the last before it.
        if word := re.search(rf"{_RATED}|(?:%|per ?cent) of (?=\d)", text):
            powers = [
                match for match in _find_numbers_with_units(text) if _name_power_unit(match["unit"])
            ]
            later = [match for match in powers if match.start() >= word.end()]
            ratings.update(map(_convert_to_kilowatts, later[:1] or powers[-1:]))
    return ratings.pop() if len(ratings) == 1 else None


def _read_explicit_units(text: str) -> list[str]:
    """Return the meanings that a line states outright."""
    if re.search(_SHARE_OF_RATING, text):
        return ["%"]
    # "capture width, L (m)", "cw in metres" or "l (m)".
    width = rf"(?:{_CAPTURE_WIDTH}(?: matrix)?(?:,? ?\(?\w{{1,2}}\)?)?|\bcw|^l(?= ?[(\[]))"
    if re.search(rf"{width}[ ,]*(?:(?:is |are )?in |[(\[])?{_METRES}", text):
        return ["m"]
    # "all values are in m" or "units: metres".
    if re.match(r"(?:all )?(?:values|units?)(?: are)?(?: in)?[ ,:=]+(?:m|metres|meters)\b", text):
        return ["m"]
    powers = (_name_power_unit(match["unit"]) for match in re.finditer(_POWER_STATEMENT, text))
    if units := list(dict.fromkeys(filter(None, powers))):
        return units
    if re.search(_RATIO, text):
        return ["an efficiency or a capture width ratio (multiply it by the device's width in m)"]
    return []


def _read_implied_units(text: str, highest: float, is_heading: bool) -> str | None:
    """Return the meaning that a line suggests, if it states none outright."""
    for pattern, meaning in _OTHER_QUANTITIES.items():
        if re.search(pattern, text):
            return meaning
    # A heading such as "scatter table", unless it goes on to mention power.
    if is_heading and re.search(r"\b(?:occurrences?|probability|scatter)\b(?!.*\bpower\b)", text):
        return "occurrences"
    if re.search(rf"{_CAPTURE_WIDTH}\b(?! ratio){_NO_FIGURE}", text):
        return "m" if is_heading else "a capture width with no unit"
    if re.search(r"%|\bper ?cent|\bnormali[sz]ed\b|^rated power$", text):
        is_power = re.search(r"\b(?:power|output|p)\b", text)
        peaks_at_rating = 0.95 <= highest <= 1.05 or 95 <= highest <= 105
        if is_heading and is_power and peaks_at_rating:
            return "%"
        return "a percentage or fraction of an unnamed quantity"
    if re.search(_ANY_STATEMENT, text):
        return "a unit that wavemap cannot interpret"
    return None


def _states_multiplier(text: str, highest: float) -> bool:
    if re.search(_MULTIPLIER, text):
        return True
    figure = re.search(_POSSIBLE_MULTIPLIER, text)
    if figure is None or re.search(_RATED, text):
        return False
    power = _convert_to_kilowatts(figure) or 0
    scales = KILOWATTS_PER.values()
    return not any(math.isclose(highest * scale, power, rel_tol=0.02) for scale in scales)


def _read_statements(remark: Remark, highest: float) -> Iterator[_Statement]:
    text = _normalise(remark.text)
    # Only the original text can tell "(mW)" from "(MW)".
    if _states_multiplier(text, highest) or re.search(r"[(\[][mG]W[)\]]", remark.text):
        yield _Statement(remark, "a multiple of a unit of power", is_explicit=True)
        return
    for figure in _find_numbers_with_units(text):
        text = text.replace(figure[0], "<figure>")
    if meanings := _read_explicit_units(text):
        yield from (_Statement(remark, meaning, is_explicit=True) for meaning in meanings)
    elif meaning := _read_implied_units(text, highest, remark.is_heading):
        # Any other note may describe something else, so it counts only if nothing clearer is said.
        is_about_values = not remark.is_heading and re.match(_ABOUT_VALUES, text)
        yield _Statement(remark, meaning, is_explicit=bool(is_about_values))


def _build_units_warning(text: str) -> Note:
    return Note(text, warning=True, code="device_units_unclear", hint=UNITS_HINT)


def _infer_from_rating(rating: float, highest: float) -> Units:
    """Choose the unit of power that brings the highest value nearest to the rating."""
    ratios = {unit: highest * scale / rating for unit, scale in KILOWATTS_PER.items()}
    unit = min(ratios, key=lambda name: abs(math.log(ratios[name])))
    if highest in (1, 100) and not 0.8 <= ratios[unit] <= 1.25:
        raise InputError(
            f"the file states a rated power of {rating:g} kW but no units. Its highest value is "
            f"{highest:g}, so the values may be fractions or percentages of the rated power. "
            f"{UNITS_HINT}"
        )
    basis = f"inferred from the stated rated power of {rating:g} kW"
    if 0.5 <= ratios[unit] <= 2:
        return Units(unit, basis)
    text = (
        f"The matrix states no units. It is read in {unit}, but its highest value is then "
        f"{ratios[unit]:.3g} times the stated rated power."
    )
    return Units(unit, basis, [_build_units_warning(text)])


def _infer_from_title(remarks: Sequence[Remark], highest: float) -> Units | None:
    """Use a name such as "Pelamis 750 kW", if the highest value matches it in some unit."""
    texts = (_normalise(remark.text) for remark in remarks if remark.is_heading)
    powers = (
        _convert_to_kilowatts(figure) for text in texts for figure in _find_numbers_with_units(text)
    )
    for power in filter(None, powers):
        for unit, scale in KILOWATTS_PER.items():
            if highest not in (1, 100) and math.isclose(highest * scale, power, rel_tol=0.02):
                return Units(unit, f"inferred from the {power:g} kW in its title")
    return None


def _get_priority(statement: _Statement) -> tuple[bool, bool]:
    return statement.remark.is_heading, statement.is_explicit


def choose_units(remarks: Sequence[Remark], highest: float, option: str | None) -> Units:
    """Return the units of a matrix whose highest value is `highest`.

    The user's `option` comes first, then headings, other notes and a stated rating.
    """
    statements = [item for remark in remarks for item in _read_statements(remark, highest)]
    statements.sort(key=_get_priority, reverse=True)
    if option:
        warnings = []
        if statements and all(statement.meaning != option for statement in statements):
            text = (
                f"The values are read as {DESCRIPTIONS[option]}, as requested, although "
                f"{statements[0].describe()}."
            )
            warnings.append(
                Note(
                    text,
                    warning=True,
                    code="device_units_unclear",
                    hint="Check the value of --set device_units.",
                )
            )
        return Units(option, "as requested", warnings)
    if not statements:
        if rating := find_rating(remarks):
            return _infer_from_rating(rating, highest)
        assumed = Units("kW", "assumed, because the file states no units", hint=UNITS_HINT)
        return _infer_from_title(remarks, highest) or assumed

    best = statements[0]
    if best.meaning not in DESCRIPTIONS:
        raise InputError(
            f"{best.describe()}, so the values cannot be used as they are. {UNITS_HINT} If the "
            "values are in none of these units, convert them first."
        )
    warnings = []
    for other in statements:
        if other.meaning == best.meaning:
            continue
        conflict = f"{best.describe()}, but {other.describe()}"
        if _get_priority(other) == _get_priority(best):
            raise InputError(f"the units are unclear: {conflict}. {UNITS_HINT}")
        if other.is_explicit:
            warnings.append(
                _build_units_warning(
                    f"{conflict}. The values are read as {DESCRIPTIONS[best.meaning]}."
                )
            )
    return Units(best.meaning, "as the file states", warnings[:1])
