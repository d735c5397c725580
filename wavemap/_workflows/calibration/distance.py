"""Say how far the calibrated cells are from the buoy, and warn if they are far."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..._compiled import Array
from ..._geography.grid import Grid, great_circle_distance
from ..._notes import Note
from ..._planning.plan import Plan
from ..._plugins.data import Context
from ..._results.flags import get_flags
from ..._results.roles import find_wet_cells
from ..._results.wording import format_number

# In `context.known`, the distance of each cell from the buoy, or that of the position of `--at`.
SITE_KM_FROM_BUOY = "site_km_from_buoy"
# In `context.known`, the cells that are not corrected.
UNCORRECTED = "uncorrected"

# Over a longer distance, the coast and the exposure to swell often change.
_WARNING_DISTANCE_KM = 200
_CONSEQUENCE = "The input's bias there may differ from its bias at the buoy."
_HINT = "Use a nearer buoy, or compare the result with one that has no --calibrate."


def _describe_distances(distances_km: Array) -> Iterator[Note]:
    distances_km = distances_km[np.isfinite(distances_km)]
    if not distances_km.size:
        return
    largest = f"{format_number(distances_km.max())} km"
    far_count = np.count_nonzero(distances_km > _WARNING_DISTANCE_KM)
    if distances_km.size == 1:
        text = f"The site is {largest} from the calibration buoy."
    elif far_count == distances_km.size:
        smallest = format_number(distances_km.min())
        text = f"The cells are {smallest} to {largest} from the calibration buoy."
    elif far_count:
        text = (
            f"The calibration buoy is up to {largest} away, and is more than "
            f"{_WARNING_DISTANCE_KM} km from {far_count:,} of {distances_km.size:,} cells."
        )
    else:
        text = f"The cells are up to {largest} from the calibration buoy."
    if far_count:
        yield Note(f"{text} {_CONSEQUENCE}", warning=True, code="distant_buoy", hint=_HINT)
    else:
        yield Note(text, code="buoy_distance")


def review_distances(
    result: xr.Dataset,
    context: Context,
    buoy_position: tuple[float, float],
    site_position: tuple[float, float] | None,
) -> Iterator[Note]:
    """Describe the distances of a result's calibrated cells. This is a metric's `review` hook.

    `site_position` is that of `--at`. It counts in place of its cell, which may be far from it.
    """
    is_calibrated = find_wet_cells(result)
    flags = get_flags(result)
    if "not_calibrated" in flags:
        is_calibrated = is_calibrated & ~flags["not_calibrated"].ravel()
    lat, lon = site_position or Grid.from_result(result).points()
    distances_km = great_circle_distance(lat, lon, *buoy_position)
    yield from _describe_distances(
        np.broadcast_to(distances_km, is_calibrated.shape)[is_calibrated]
    )


def describe_planned_distances(plan: Plan) -> Iterator[Note]:
    """Describe the distances of a plan that has not been run, so that its land may be unknown."""
    known = plan.pipeline.known
    if SITE_KM_FROM_BUOY not in known:
        return
    is_calibrated = ~known.get(UNCORRECTED, np.zeros(plan.grid.size, bool))
    if (is_selected := plan.pipeline.domain.get_mask(plan.record)) is not None:
        is_calibrated &= is_selected
    yield from _describe_distances(known[SITE_KM_FROM_BUOY][is_calibrated])
