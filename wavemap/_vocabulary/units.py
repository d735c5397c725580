"""Parse and convert units. Common spellings come from a table, and the rest from Pint."""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from .datums import parse_vertical_unit

_FOOT = 0.3048  # m
_KNOT = 1852 / 3600  # m/s

# Texts that a file puts in place of units, in lower case.
NO_UNITS = ("", "unknown", "unk", "none", "-", "~")

# For each unit that wavemap works in: the patterns of other units, with their conversion factors.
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


@dataclass(frozen=True)
class Unit:
    """A parsed unit. Angles count as dimensions, because spectral densities need that.

    Attributes
    ----------
    size : float
        Its size in kilograms, metres and seconds, leaving out the angles.
    powers : tuple of float
        The exponents of mass, length and time.
    radians, degrees : float
        The exponents of each unit of angle.
    has_hertz : bool
        Whether it was written with Hz, which shows that a frequency is not angular.
    """

    size: float
    powers: tuple[float, float, float]
    radians: float = 0
    degrees: float = 0
    has_hertz: bool = False


_POWERS = {"m": (0, 1, 0), "s": (0, 0, 1), "Hz": (0, 0, -1), "m s-1": (0, 1, -1)}
# These are listed to avoid loading Pint, which takes half a second.
_COMMON_SPECTRAL_UNITS = {
    r"m2s": Unit(1, (0, 2, 1)),
    r"m2(/hz|hz-1)": Unit(1, (0, 2, 1), has_hertz=True),
    r"m2s(rad(ian)?-1|/rad)": Unit(1, (0, 2, 1), radians=-1),
    r"m2s(deg(ree)?-1|/deg)": Unit(1, (0, 2, 1), degrees=-1),
    r"m2(/hz/degr?|hz-1deg-1)": Unit(1, (0, 2, 1), degrees=-1, has_hertz=True),
}
# A longer text is not passed to Pint.
_MAX_UNIT_LENGTH = 60
# An exponent other than a single digit. Pint would try to evaluate 9**9**9.
_UNSAFE_EXPONENT = r"(\*\*|\^)(?!-?\d(?![\d^.]|\*\*))"


def _compact_units(units: str) -> str:
    """Return units in lower case, without spaces or signs of multiplication and power."""
    return re.sub(r"[\s*^._·]", "", units.lower().translate(_SUPERSCRIPTS))


def _look_up_factor(units: str, target_units: str) -> float | None:
    """Return the conversion factor from the table of common spellings, if it is there."""
    vertical_unit = parse_vertical_unit(units) if target_units == "m" else None
    text = _compact_units(vertical_unit.length if vertical_unit else units)
    for pattern, factor in _SPELLINGS.get(target_units, {}).items():
        if re.fullmatch(pattern, text):
            return factor
    return None


def is_unit(text: str) -> bool:
    """Return whether a text is a common spelling of a unit.

    Pint is not asked, because it would take `Hs` for henries.
    """
    return any(_look_up_factor(text, target_units) is not None for target_units in _SPELLINGS)


@cache
def _load_pint_registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _to_pint_expression(units: str) -> str:
    """Translate the notations of UDUNITS and LaTeX, such as `m2.s.rad-1` and `m^{2}`."""
    text = re.sub(r"[{}]", "", units.translate(_SUPERSCRIPTS))
    text = re.sub(r"(?i)degr(ees?)?(_?t(rue)?)?(?![a-z])|°", "degree", text)
    text = re.sub(r"(?i)(?<![a-z])(hz|hertz)(?![a-z])", "Hz", text)
    text = re.sub(r"(?<=[a-zA-Z)])(?:\^|\*\*)?(-?\d)(?!\d)", r"**\1", text)
    return re.sub(r"·|(?<=[\w)])\.(?=[a-zA-Z(])", " ", text)


def _parse_with_pint(expression: str) -> Unit | None:
    registry = _load_pint_registry()
    try:
        quantity = registry.Quantity(registry.parse_expression(expression))
        exponents = dict(quantity.unit_items())
        radians = exponents.get("radian", 0)
        degrees = exponents.get("degree", 0)
        without_angles = quantity / registry.radian**radians / registry.degree**degrees
        in_base_units = without_angles.to_base_units()
    except Exception:  # Pint raises many kinds of error on text that is not a unit.
        return None
    dimensions = dict(in_base_units.dimensionality)
    powers = dimensions.pop("[mass]", 0), dimensions.pop("[length]", 0), dimensions.pop("[time]", 0)
    if not dimensions and in_base_units.magnitude > 0:
        return Unit(in_base_units.magnitude, powers, radians, degrees, "hertz" in exponents)
    return None


@cache
def parse_unit(units: str) -> Unit | None:
    """Parse units of mass, length, time and angle. Return None for any other text."""
    for pattern, unit in _COMMON_SPECTRAL_UNITS.items():
        if re.fullmatch(pattern, _compact_units(units)):
            return unit
    if not re.search("[a-zA-Z]", units) or len(units) > _MAX_UNIT_LENGTH:
        return None
    expression = _to_pint_expression(units)
    if re.search(_UNSAFE_EXPONENT, expression):
        return None
    return _parse_with_pint(expression) or _parse_with_pint(expression.lower())


def find_conversion_factor(units: str, target_units: str) -> float | None:
    """Return the factor that converts values to `target_units`, or None if there is none."""
    factor = _look_up_factor(units, target_units)
    if factor is not None:
        return factor
    if is_unit(units) or target_units not in _POWERS:
        return None
    unit = parse_unit(units)
    if unit is None or unit.powers != _POWERS[target_units] or unit.degrees:
        return None
    if not unit.radians:
        return float(unit.size)
    is_angular_frequency = target_units == "Hz" and unit.radians == 1
    return unit.size / (2 * math.pi) if is_angular_frequency else None


def parse_degrees(text: str) -> float:
    """Parse an angle such as `-9.5`, `9.5 W` or `44°37.5'N`, or raise ValueError."""
    match = re.fullmatch(
        r"([NSEW]?)\s*([-+]?)(\d+(?:\.\d*)?|\.\d+)(?:[°º ]\s*(\d+(?:\.\d*)?)['′ ]?"
        r"(?:\s*(\d+(?:\.\d*)?)(?:\"|″|'')?)?)?\s*[°º]?\s*([NSEW]?)",
        text.strip().upper(),
    )
    if not match:
        return float(text)
    letter_before, sign, degrees, minutes, seconds, letter_after = match.groups()
    angle = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    is_negative = sign == "-" or (letter_before or letter_after) in ("S", "W")
    return -angle if is_negative else angle
