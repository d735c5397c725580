"""Units as producers and people spell them: the usual from a table, and the rest by Pint."""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from .datums import parse_vertical_unit

_FOOT, _KNOT = 0.3048, 1852 / 3600

# For each of our units: patterns of the others, with the factor to ours.
_SPELLINGS: dict[str, dict[str, float]] = {
    "m": {
        "m|m[eè]t(er|re|ro)s?": 1,
        "cm|centimet(er|re)s?": 0.01,
        "mm|millimet(er|re)s?": 0.001,
        "dm": 0.1,
        "km|kilomet(er|re)s?": 1000,
        "ft|feet|foot|pies|pés|pieds|fuß|fuss": _FOOT,
        "ussurvey(foot|feet)|ftus|usft": 1200 / 3937,
        "fathoms?": 6 * _FOOT,
    },
    "s": {"s|secs?|seconde?s?|seg(undos?)?|sek(unden?)?": 1},
    "Hz": {"hz|hertz|s-1|1/s|/s|1/sec(ond)?": 1, "rad(ians?)?(/s|s-1|/sec(ond)?)": 0.5 / math.pi},
    "m s-1": {
        "(m|met(er|re)s?)(/s|s-1|/sec(ond)?|persec(ond)?|sec(ond)?-1)|mps|ms": 1,
        "cm(/s|s-1)": 0.01,
        "kt|kts|kn|knots?|nudos|nós|n(oe|œ)uds|knoten": _KNOT,
        "km(/h|/hr|h-1|hr-1)|kph|kmh|kmph": 1 / 3.6,
        "mph|mi(les?)?/h(our|r)?": 0.44704,
        "ft(/s|s-1)": _FOOT,
    },
    "degree": {
        "(deg(rees?|s|r)?|°|º|grados|graus|degrés?|grad)"
        "(t|n|e|w|s|m|(true|mag|magnetic)(n|north)?"
        "|north|east|fromnorth|fromn|from|to|clockwise.*)?": 1,
        "rad|radians?": 180 / math.pi,
    },
    "1": {"1|-|0-1|\\(0-1\\)|fraction|none|dimensionless": 1, "%|percent": 0.01},
}
_SUPERSCRIPTS = str.maketrans("⁻¹²−", "-12-")


def squeezed(units: str) -> str:
    """Lower case, without spaces and signs of multiplication or power."""
    return re.sub(r"[\s*^._·]", "", units.lower().translate(_SUPERSCRIPTS))


def _spelt(units: str, ours: str) -> float | None:
    vertical = parse_vertical_unit(units) if ours == "m" else None
    text = squeezed(vertical.length if vertical else units)
    spellings = _SPELLINGS.get(ours, {}).items()
    return next((value for pattern, value in spellings if re.fullmatch(pattern, text)), None)


def is_unit(text: str) -> bool:
    """Whether it is a usual spelling. The parser would take Hs for henries."""
    return any(_spelt(text, ours) is not None for ours in _SPELLINGS)


@dataclass(frozen=True)
class Unit:
    """A unit whose angles are counted, which those of a spectrum need."""

    size: float
    """In kilograms, metres and seconds, but for the angles."""
    powers: tuple[float, float, float]
    """Of those three."""
    radians: float = 0
    degrees: float = 0
    has_hertz: bool = False


_POWERS = {"m": (0, 1, 0), "s": (0, 0, 1), "Hz": (0, 0, -1), "m s-1": (0, 1, -1)}
_USUAL = {
    r"m2s": Unit(1, (0, 2, 1)),
    r"m2(/hz|hz-1)": Unit(1, (0, 2, 1), has_hertz=True),
    r"m2s(rad(ian)?-1|/rad)": Unit(1, (0, 2, 1), radians=-1),
    r"m2s(deg(ree)?-1|/deg)": Unit(1, (0, 2, 1), degrees=-1),
    r"m2(/hz/degr?|hz-1deg-1)": Unit(1, (0, 2, 1), degrees=-1, has_hertz=True),
}
"""Those of spectra that are worth sparing the half second that Pint takes to load."""
_LONGEST = 60


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _as_expression(units: str) -> str:
    """From the notations of UDUNITS and LaTeX, such as `m2.s.rad-1` and `m^{2}`."""
    text = re.sub(r"[{}]", "", units.translate(_SUPERSCRIPTS))
    text = re.sub(r"(?i)degr(ees?)?(_?t(rue)?)?(?![a-z])|°", "degree", text)
    text = re.sub(r"(?i)(?<![a-z])(hz|hertz)(?![a-z])", "Hz", text)
    text = re.sub(r"(?<=[a-zA-Z)])(?:\^|\*\*)?(-?\d)(?!\d)", r"**\1", text)
    return re.sub(r"·|(?<=[\w)])\.(?=[a-zA-Z(])", " ", text)


@cache
def parsed(units: str) -> Unit | None:
    """None if it is no unit, or has other dimensions than mass, length and time."""
    for pattern, usual in _USUAL.items():
        if re.fullmatch(pattern, squeezed(units)):
            return usual
    expression = _as_expression(units)
    if not re.search("[a-zA-Z]", units) or len(units) > _LONGEST:
        return None
    if re.search(r"(\*\*|\^)(?!-?\d(?![\d^.]|\*\*))", expression):  # Pint would work out 9**9**9.
        return None
    registry = _registry()
    for text in (expression, expression.lower()):
        try:
            quantity = registry.Quantity(registry.parse_expression(text))
            items = dict(quantity.unit_items())
            radians, degrees = (items.get(name, 0) for name in ("radian", "degree"))
            rest = (quantity / registry.radian**radians / registry.degree**degrees).to_base_units()
        except Exception:  # Pint raises all manner of things on text that is no unit.
            continue
        kinds = dict(rest.dimensionality)
        mass, length, time = (kinds.pop(f"[{kind}]", 0) for kind in ("mass", "length", "time"))
        if not kinds and rest.magnitude > 0:
            return Unit(rest.magnitude, (mass, length, time), radians, degrees, "hertz" in items)
    return None


def find_conversion_factor(units: str, ours: str) -> float | None:
    """What to multiply by to get from `units` to `ours`, or None if they do not convert."""
    if (found := _spelt(units, ours)) is not None or is_unit(units) or ours not in _POWERS:
        return found
    unit = parsed(units)
    if unit is None or unit.powers != _POWERS[ours] or unit.degrees:
        return None
    if unit.radians and (ours, unit.radians) != ("Hz", 1):
        return None
    return unit.size / (2 * math.pi if unit.radians else 1)


def parse_degrees(text: str) -> float:
    """An angle such as `-9.5`, `9.5 W` or `44°37.5'N`. Raises ValueError."""
    found = re.fullmatch(
        r"([NSEW]?)\s*([-+]?)(\d+(?:\.\d*)?|\.\d+)(?:[°º ]\s*(\d+(?:\.\d*)?)['′ ]?"
        r"(?:\s*(\d+(?:\.\d*)?)(?:\"|″|'')?)?)?\s*[°º]?\s*([NSEW]?)",
        text.strip().upper(),
    )
    if not found:
        return float(text)
    before, sign, degrees, minutes, seconds, after = found.groups()
    size = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -size if sign == "-" or (before or after) in ("S", "W") else size
