"""Cut a transect into short segments, and find the cells from which each takes its power."""

from dataclasses import dataclass, replace

import numpy as np

from ..._compiled import Array
from ..._errors import InputError
from ..._geography.coast import is_land
from ..._geography.grid import Grid
from ..._geography.lines import LineSegments, Stencil, measure_length, subdivide_line
from ..._planning.plan import Plan
from .flux import FLUX_METRIC, TRANSECT_CELLS
from .geometry import Transect, build_transect

_SEGMENTS_PER_CELL_RADIUS = 30
_MIN_SEGMENTS = 100
_MAX_SEGMENTS = 40_000
# The land mask is no finer than this, so a line that grazes a cape still counts as at sea.
_INLAND_KM = 2.5
_COORDINATE_ORDER_HINTS = {
    "typed": " Give the latitude of each point before its longitude.",
    "file": " In GeoJSON, the longitude comes before the latitude.",
}


@dataclass(frozen=True)
class GriddedTransect:
    """A transect on the grid of a result.

    Attributes
    ----------
    transect
        The lines.
    segments
        The short pieces of the lines, over which the power is summed.
    stencil
        The cells and weights that interpolate to the midpoint of each segment.
    is_on_land
        Whether each segment lies on land.
    """

    transect: Transect
    segments: LineSegments
    stencil: Stencil
    is_on_land: Array


def _cut_into_segments(transect: Transect, grid: Grid) -> LineSegments:
    total_km = sum(measure_length(line) for line in transect.lines)
    segment_km = np.median(grid.cell_radius) / _SEGMENTS_PER_CELL_RADIUS
    segment_km = min(max(segment_km, total_km / _MAX_SEGMENTS), total_km / _MIN_SEGMENTS)
    return LineSegments.from_lines([subdivide_line(line, segment_km) for line in transect.lines])


def _find_segments_on_land(plan: Plan, segments: LineSegments, stencil: Stencil) -> Array:
    if plan.pipeline.domain.is_nested:
        cells = stencil.containing_cell
        return np.asarray((cells >= 0) & np.isnan(plan.pipeline.nested_domain.depth[cells]))
    land_masks = [
        is_land(*segments.offset_midpoints(distance_km, turn), lakes=False)
        for distance_km in (0, _INLAND_KM)
        for turn in (0, 90, 180, 270)
    ]
    return np.asarray(np.all(land_masks, axis=0))


def plan_transect(plan: Plan) -> tuple[Plan, GriddedTransect]:
    """Build the transect, and tell the `FLUX_METRIC` in the plan which cells to sum."""
    grid = plan.grid
    if grid.kind == "sites" or plan.request.settings.at:
        raise InputError(
            f"--across needs a grid, but the result would be for {grid.describe()}. Use a gridded "
            "input, without --at."
        )
    transect = build_transect(plan)
    segments = _cut_into_segments(transect, grid)
    stencil = Stencil.from_points(grid, segments.lat, segments.lon)
    is_on_land = _find_segments_on_land(plan, segments, stencil)
    is_inside = stencil.containing_cell >= 0
    if not np.any(is_inside & ~is_on_land):
        fault = "lies on land" if is_inside.any() else "lies outside the grid"
        hint = _COORDINATE_ORDER_HINTS.get(transect.origin, "")
        raise InputError(f"--across: {transect.title} {fault} ({grid.describe()}).{hint}")

    is_summed = np.zeros(grid.size, bool)
    is_summed[stencil.cells[is_inside]] = True
    is_summed[stencil.containing_cell[is_inside]] = True
    plan.request.seen.add("across")
    pipeline = replace(
        plan.pipeline,
        known={**plan.pipeline.known, TRANSECT_CELLS: is_summed},
        metric_cells={FLUX_METRIC.name: is_summed},
    )
    # The result lists only the metrics that the user asked for.
    requested_metrics = [metric for metric in plan.metrics if metric is not FLUX_METRIC]
    plan = replace(plan, pipeline=pipeline, metrics=requested_metrics)
    return plan, GriddedTransect(transect, segments, stencil, is_on_land)
