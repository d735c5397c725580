"""The built-in transforms, which give the wave power of sea states at a depth."""

from wavemap import Transform, hookimpl

from .at_depth import DEEP, FINITE_DEPTH, TMA
from .matrix import MATRIX
from .nearshore import NEARSHORE
from .propagate import PROPAGATE
from .shallow import SHALLOW

WAVEMAP_API = 1


@hookimpl
def wavemap_transforms() -> list[Transform]:
    return [FINITE_DEPTH, DEEP, SHALLOW, TMA, NEARSHORE, MATRIX, PROPAGATE]
