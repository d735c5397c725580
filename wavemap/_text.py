"""Make text from a user's files safe to show."""

import re

# The last two ranges reverse the direction of the text after them, and with it any numbers.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def remove_controls(text: str) -> str:
    """Remove the characters that a terminal would obey instead of showing. Line breaks stay."""
    return _CONTROLS.sub("", text).replace("\t", " ")
