"""The built-in metrics, which reduce sea states to statistics for each cell."""

from wavemap import Metric, hookimpl

from .access import ACCESS
from .device import DEVICE
from .direction import DIRECTION
from .extremes import EXTREMES
from .percentiles import PERCENTILES
from .variability import VARIABILITY

WAVEMAP_API = 1


@hookimpl
def wavemap_metrics() -> list[Metric]:
    return [VARIABILITY, PERCENTILES, DIRECTION, EXTREMES, DEVICE, ACCESS]
