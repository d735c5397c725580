"""Detecting wave heights and periods that cannot belong together."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from .._compiled import Array
from .._notes import Note
from .._vocabulary.quantities import PERIODS
from ..physics import GRAVITY

STEEP = "steep sea states"
CHECKED = "checked sea states"

# A single wave breaks at this ratio of height to deep-water wavelength. Real seas stay under 1/10.
BREAKING_STEEPNESS = 1 / 7
_MAX_STEEP_SHARE = 0.05


def count_steep_seas(values: Mapping[str, Array], stride: int = 1) -> Counter[str]:
    """Count the sea states that are steeper than a breaking wave, among every `stride`-th row."""
    period_name = next((name for name in PERIODS if name in values), None)
    if period_name is None or "hs" not in values:
        return Counter()
    hs, period = values["hs"][::stride], values[period_name][::stride]
    breaking_height = BREAKING_STEEPNESS * GRAVITY / (2 * np.pi) * period**2
    steep = np.count_nonzero(hs > breaking_height)
    possible = np.count_nonzero(hs <= breaking_height)
    return Counter({STEEP: int(steep), CHECKED: int(steep + possible)})


def warn_of_steep_seas(counts: Mapping[str, int]) -> list[Note]:
    """Warn if too many sea states are impossible for the cause to be noise."""
    if counts.get(STEEP, 0) <= _MAX_STEEP_SHARE * counts.get(CHECKED, 0):
        return []
    text = (
        f"More than {100 * _MAX_STEEP_SHARE:.0f} % of the sea states are physically impossible, so "
        "the power is probably wrong. Their Hs exceeds 1/7 of the wavelength that the period gives."
    )
    hint = "Check that the right variables are used for the height and the period, and their units."
    return [Note(text, warning=True, code="impossible_steepness", hint=hint)]
