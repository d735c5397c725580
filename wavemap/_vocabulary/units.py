"""Units as producers and people spell them."""

import math
import re

_FOOT, _KNOT = 0.3048, 1852 / 3600

# For each of our units: patterns of the others, with the factor to ours.
_SPELLINGS: dict[str, dict[str, float]] = {
    "m": {
        "m|met(er|re)s?": 1,
        "cm|centimet(er|re)s?": 0.01,
        "mm|millimet(er|re)s?": 0.001,
        "dm": 0.1,
        "km|kilomet(er|re)s?": 1000,
        "ft|feet|foot": _FOOT,
        "ussurvey(foot|feet)|ftus|usft": 1200 / 3937,
        "fathoms?": 6 * _FOOT,
    },
    "s": {"s|secs?|seconds?": 1},
    "Hz": {"hz|hertz|s-1|1/s|/s|1/sec(ond)?": 1, "rad(ians?)?(/s|s-1|/sec(ond)?)": 0.5 / math.pi},
    "m s-1": {
        "(m|met(er|re)s?)(/s|s-1|/sec(ond)?|persec(ond)?|sec(ond)?-1)|mps|ms": 1,
        "cm(/s|s-1)": 0.01,
        "kt|kts|kn|knots?": _KNOT,
        "km(/h|/hr|h-1|hr-1)|kph|kmh|kmph": 1 / 3.6,
        "mph|mi(les?)?/h(our|r)?": 0.44704,
        "ft(/s|s-1)": _FOOT,
    },
    "degree": {
        "(deg(rees?|s)?|°|º)(t|n|e|w|s|true|north|east|fromnorth|fromn|from|to|clockwise.*)?": 1,
        "rad|radians?": 180 / math.pi,
    },
    "1": {"1|-|0-1|\\(0-1\\)|fraction|none|dimensionless": 1, "%|percent": 0.01},
}
_SUPERSCRIPTS = str.maketrans("⁻¹²−", "-12-")


def squeezed(units: str) -> str:
    """Lower case, without spaces and signs of multiplication or power."""
    return re.sub(r"[\s*^._·]", "", units.lower().translate(_SUPERSCRIPTS))


def factor(units: str, ours: str) -> float | None:
    """What to multiply by to get from `units` to `ours`, or None if they do not convert."""
    text = squeezed(units)
    spellings = _SPELLINGS.get(ours, {}).items()
    return next((value for pattern, value in spellings if re.fullmatch(pattern, text)), None)


def is_unit(text: str) -> bool:
    return any(factor(text, ours) is not None for ours in _SPELLINGS)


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
