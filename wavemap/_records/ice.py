"""Telling ice from any other gap.

Wave models write nothing under ice. So do they, and buoys, for many other reasons, and a table may
have six rows to each sea state. Ice lasts, so only a long gap is taken for it.
"""

import numpy as np

from .._compiled import Array, kernel
from .times import DAY

COVER = 0.3
"""The concentration above which the wind raises no waves, as in ERA5's wave model."""
SHORTEST = DAY
LONGEST = 330 * DAY
"""At a site. A longer gap is a buoy that was not there."""
WHOLE_STEP = 0.99
"""A gap of this share of a site's step has lost a sample. A shorter one lies between two."""

_SOME = 0.01


@kernel
def gap_lengths(missing: Array, weights: Array) -> Array:
    """Of shape (time, cell): the seconds in the run of missing samples that each is in."""
    lengths = np.zeros(missing.shape, np.float32)
    for time in range(len(missing)):
        for cell in range(missing.shape[1]):
            if missing[time, cell]:
                lengths[time, cell] = weights[time] + (lengths[time - 1, cell] if time else 0)
    for time in range(len(missing) - 2, -1, -1):
        for cell in range(missing.shape[1]):
            if missing[time, cell] and missing[time + 1, cell]:
                lengths[time, cell] = lengths[time + 1, cell]
    return lengths


def frozen(missing: Array, long_gap: Array, concentration: Array | None) -> Array:
    """Which samples are missing for ice: those under it, and long gaps not in open water."""
    if concentration is None:
        return long_gap
    return np.asarray((missing & (concentration > COVER)) | (long_gap & ~(concentration < _SOME)))
