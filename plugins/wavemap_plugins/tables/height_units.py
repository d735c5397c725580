"""Find the unit of a matrix's wave heights in its labels and in the text around it."""

import re
from collections.abc import Iterable

from wavemap import InputError

from .names import get_metres_per_unit
from .rows import Row

FOOT = 0.3048  # In m.
# "ft", "cm" or "metres".
_LENGTH = r"ft|feet|foot|[cm]?m|(?:centi|milli)?met(?:er|re)s?"
# "hs", "hm0", "swh" or "wave height", or a line that starts with "heights".
_HEIGHT = r"\b(?:h ?s|hm[0o]|swh|wave heights?)|^(?:all )?heights?"
# The punctuation and words between a name and its unit, as in " bins are given in ".
_LINK = r"(?:[ ,:=(\[)\]]|\b(?:is|are|in|given|measured|bins?|class(?:es)?|values|units?)\b)+"
# "hs in feet" or "units: ft". The unit is in group 1 or 2.
# A number after the unit makes it a single value, as in "Survival Hs (ft): 40".
_STATEMENT = re.compile(
    rf"(?:(?:{_HEIGHT}){_LINK}({_LENGTH})|^units?{_LINK}(ft|feet))\b(?![)\]]?[ ,:=]*\d)"
)


def has_labels_in_feet(labels: Iterable[str]) -> bool:
    """Return whether labels of bins are written as `3 ft` or `3-6 ft`."""
    return any(re.search(r"(?i)\d ?(ft|feet)\b", label) for label in labels)


def find_height_scale(rows: Iterable[Row]) -> float | None:
    """Return the size in metres of the unit that lines such as `Hs in feet` state, if any do."""
    texts = (" ".join(row.cells).lower().replace("_", " ").strip() for row in rows)
    units = [match[1] or match[2] for text in texts for match in _STATEMENT.finditer(text)]
    scales = {get_metres_per_unit(unit): unit for unit in units}
    if len(scales) > 1:
        raise InputError(
            f"the file gives the wave heights in both {' and '.join(scales.values())}. State one "
            "unit beside the labels, as in 'Hs (m)'."
        )
    return next(iter(scales), None)
