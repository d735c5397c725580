"""Build the transect that `--across` names, as lines that have the sea on their left.

A transect is typed as points, read from a GeoJSON file, or traced at a depth or at a distance from
the coast.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from ..._compiled import Array
from ..._errors import InputError
from ..._geography import coast
from ..._geography.grid import KM_PER_DEGREE, Grid
from ..._geography.lines import LineSegments, Stencil, measure_length, subdivide_line, trace_level
from ..._geography.shore import distance_to_model_land
from ..._io.bathymetry import area
from ..._notes import Note
from ..._planning.plan import Plan
from ..._planning.preparing import read_typical_depth
from ..._planning.selecting import open_bathymetry
from ..._results.wording import format_number
from ..._settings import is_file, parse_number_in_range
from ..._vocabulary.units import parse_degrees
from .geojson import read_lines

# The turns from a line's heading to its two sides, in degrees.
LEFT, RIGHT = -90, 90

_FORMS = "LAT,LON,LAT,LON,… with the sea on its left, a GeoJSON file, depth:METRES or coast:KM"
# The size of the raster on which a contour is traced.
_MAX_RASTER_POINTS = 400_000
# Probes are the points along a line at which the coast is looked for on each side.
_PROBES_PER_LINE = 200
_MAX_PROBES_PER_FILE = 40_000
# A line's two sides can be told apart if the mean sine of the angle between the line and the way
# to the coast is at least this.
_MIN_CLEAR_SINE = 0.25
# So far from land, its direction does not show which side of a line is the sea.
_OPEN_OCEAN_KM = 600
# The distances from a line at which its two sides are searched for land, and the difference in
# the share of land that tells them apart.
_LAND_SEARCH_KM = (2, 5, 10, 20, 40, 80)
_NOTABLE_LAND_SHARE = 0.05


@dataclass(frozen=True)
class Transect:
    """One or more lines across which the power is totalled.

    Attributes
    ----------
    title
        What the notes call it.
    lines
        Arrays of (lon, lat), with the sea on the left.
    notes
        How the lines were made.
    ambiguous_lines
        The indices of the lines of which neither side is clearly the sea.
    origin
        Where the lines came from.
    """

    title: str
    lines: Sequence[Array]
    notes: Sequence[Note] = ()
    ambiguous_lines: Sequence[int] = ()
    origin: Literal["typed", "file", "traced"] = "traced"


def _make_line(points: Array, label: str) -> Array:
    """Check points of (lon, lat), and join each to the next by the shorter way round the globe."""
    is_table = points.ndim == 2 and points.shape[1] >= 2
    if not is_table or not (np.abs(points[:, :2]) <= (360, 90)).all():
        raise InputError(f"{label} is not a line in degrees. --across takes {_FORMS}.")
    line = np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])
    if not measure_length(line) > 0:
        raise InputError(
            f"{label} has no length. Give at least two different points. Each point is joined to "
            "the next by the shorter way around the globe."
        )
    return line


def _parse_typed_transect(text: str) -> Transect:
    without_brackets = re.sub(r"[][()]", "", text)
    try:
        numbers = [parse_degrees(number) for number in without_brackets.split(",")]
        lat_lon = np.reshape(numbers, (-1, 2))
    except ValueError:
        raise InputError(
            f"--across {text} is not an existing file or a list of points. --across takes {_FORMS}."
        ) from None
    line = _make_line(lat_lon[:, ::-1], f"--across {text}")
    return Transect("the line", [line], origin="typed")


def _make_bounding_box(grid: Grid, margin_km: float) -> coast.Box:
    """Return (west, south, east, north) around a grid's points."""
    lat_margin = margin_km / KM_PER_DEGREE
    south = max(np.nanmin(grid.lat) - lat_margin, -90)
    north = min(np.nanmax(grid.lat) + lat_margin, 90)
    highest_lat = min(max(-south, north), 89)
    lon_margin = min(lat_margin / np.cos(np.radians(highest_lat)), 180)
    return np.nanmin(grid.lon) - lon_margin, south, np.nanmax(grid.lon) + lon_margin, north


def _counts_lakes_as_sea(plan: Plan) -> bool:
    """Return whether the method works in lakes, or the grid has no sea and so must be a lake."""
    return plan.method.lakes or bool(coast.is_land(*plan.grid.points()).all())


def _measure_distance_to_land(plan: Plan, lat: Array, lon: Array, search_km: float) -> Array:
    """Return the km to the land of a nested domain if it has any, or else to the coastline."""
    bathymetry = plan.nested_bathymetry
    if bathymetry is not None and (is_land := np.isnan(bathymetry.values)).any():
        grid = Grid.from_result(bathymetry)
        cell_width = float(np.sqrt(np.median(grid.cell_area)))
        return distance_to_model_land(grid, is_land, lat, lon) - cell_width / 2
    box = _make_bounding_box(Grid("sites", lat, lon), search_km)
    distance = coast.distance_to_coast(lat, lon, within=box, lakes=_counts_lakes_as_sea(plan))
    return np.asarray(np.fmin(distance, 2 * search_km))


def _make_probes(lines: Sequence[Array]) -> LineSegments:
    probe_count = np.clip(_MAX_PROBES_PER_FILE // len(lines), 4, _PROBES_PER_LINE)
    subdivided = [subdivide_line(line, measure_length(line) / probe_count) for line in lines]
    return LineSegments.from_lines(subdivided)


def _average_along_lines(probes: LineSegments, values: Array) -> Array:
    """Return the mean over each line of a value at its probes, weighted by length."""
    totals = np.bincount(probes.line_index, values * probes.length_km)
    return np.asarray(totals / np.bincount(probes.line_index, probes.length_km))


def _measure_land_share(plan: Plan, probes: LineSegments, side: int) -> Array:
    lakes_are_land = not _counts_lakes_as_sea(plan)
    is_land = []
    for distance_km in _LAND_SEARCH_KM:
        lat, lon = probes.offset_midpoints(distance_km, side)
        is_land.append(coast.is_land(lat.clip(-90, 90), lon, lakes=lakes_are_land))
    return _average_along_lines(probes, np.mean(is_land, axis=0))


def _has_more_land_on_left(plan: Plan, lines: Sequence[Array]) -> Array:
    """Return whether clearly more land lies to the left of each line than to its right."""
    probes = _make_probes(lines)
    left_share = _measure_land_share(plan, probes, LEFT)
    right_share = _measure_land_share(plan, probes, RIGHT)
    return np.asarray(left_share > right_share + _NOTABLE_LAND_SHARE)


def _measure_offshore_gradient(plan: Plan, lines: Sequence[Array]) -> Array:
    """Return how fast the distance to land grows towards the left of each line.

    It is 1 for a line that runs along the coast with the sea on its left, and −1 for its reverse.
    """
    probes = _make_probes(lines)
    offset_km = max(min(np.median(plan.grid.cell_radius), 1), 0.01)
    lat, lon = np.hstack([probes.offset_midpoints(offset_km, side) for side in (LEFT, RIGHT)])
    left, right = _measure_distance_to_land(plan, lat, lon, _OPEN_OCEAN_KM).reshape(2, -1)
    gradient = np.where(left < _OPEN_OCEAN_KM, (left - right) / (2 * offset_km), 0)
    return _average_along_lines(probes, gradient)


def _read_transect(path: Path, plan: Plan) -> Transect:
    """Read the lines of a file, and turn each so that the side further from land is on its left."""
    lines = [_make_line(points, str(path)) for points in read_lines(path)]
    plan.request.paths.append(path.resolve())
    gradients = _measure_offshore_gradient(plan, lines)
    oriented = [
        line if gradient > -_MIN_CLEAR_SINE else line[::-1]
        for line, gradient in zip(lines, gradients, strict=True)
    ]
    # The nearest land may be an islet on the seaward side. A ring around an island is right as it
    # is, however near the mainland lies.
    is_open = np.array([not np.array_equal(line[0], line[-1]) for line in lines])
    faces_mainland = is_open & _has_more_land_on_left(plan, oriented)
    ambiguous = np.flatnonzero((np.abs(gradients) < _MIN_CLEAR_SINE) | faces_mainland)
    return Transect(path.name, oriented, ambiguous_lines=ambiguous.tolist(), origin="file")


def _make_raster(grid: Grid, finest_step_km: float) -> tuple[Array, Array, float]:
    """Return ascending axes of latitude and longitude that cover the grid, and their step in km."""
    if grid.kind == "regular":
        lat_edges, lon_edges = grid.sort_axes().bounds()
        south, north = lat_edges[[0, -1]]
        west, east = lon_edges[[0, -1]]
    else:
        west, south, east, north = _make_bounding_box(grid, 0)
    cos_lat = np.cos(np.radians((south + north) / 2))
    sides_km = np.array([north - south, (east - west) * cos_lat]) * KM_PER_DEGREE
    step_km = max(finest_step_km, np.sqrt(sides_km.prod() / _MAX_RASTER_POINTS))
    row_count, column_count = np.ceil(sides_km / step_km).astype(int) + 2
    # The axes stop just short of the far edges, which belong to no cell.
    lat = np.linspace(south, north - 1e-9, row_count).clip(-90, 90)
    lon = np.linspace(west, east - 1e-9, column_count)
    return lat, lon, step_km


def _list_raster_points(lat: Array, lon: Array) -> tuple[Array, Array]:
    point_lat, point_lon = np.meshgrid(lat, lon, indexing="ij")
    return point_lat.ravel(), point_lon.ravel()


def _trace_offshore_line(distance_km: float, plan: Plan) -> Transect:
    lat, lon, step_km = _make_raster(plan.grid, distance_km / 8)
    search_km = distance_km + 2 * step_km
    to_land = _measure_distance_to_land(plan, *_list_raster_points(lat, lon), search_km)
    to_land = to_land.reshape(lat.size, lon.size)
    if not plan.pipeline.domain.is_nested:
        # Distances inland are made negative, so that no line is traced there.
        to_land[coast.make_land_mask(lat, lon, lakes=not _counts_lakes_as_sea(plan))] *= -1
    lines = trace_level(lat, lon, to_land, distance_km)
    note = Note(
        f"The line is traced in steps of {format_number(step_km)} km, around every island.",
        code="traced_line",
    )
    return Transect(f"the line {distance_km:g} km offshore", lines, [note])


def _make_depth_raster(plan: Plan) -> tuple[Array, Array, Array]:
    """Return ascending axes and the depth on them: 0 on land, and NaN where it is not known."""
    grid = plan.grid
    nested = plan.nested_bathymetry
    lat, lon, step_km = _make_raster(grid, np.median(grid.cell_radius) / 20)
    if nested is not None and grid.kind == "regular":
        raster = nested.sortby(["lat", "lon"])
        depth = np.nan_to_num(raster.values, posinf=np.nan)
        return raster["lat"].values, raster["lon"].values, depth

    has_depth_files = not isinstance(plan.request.settings.depth, float | None)
    if nested is None and has_depth_files:
        extent = area.AreaOfInterest(None, (lon[0], lat[0], lon[-1], lat[-1]), is_point=False)
        mosaic = replace(open_bathymetry(plan.request), needs_even_steps=True)
        raster = area.build_depth_grid(mosaic, extent, 1000 * step_km, 5 * _MAX_RASTER_POINTS)
        depth = raster.fillna(0).where(raster["known"]).values
        return raster["lat"].values, raster["lon"].values, depth

    # There is no regular bathymetry, so the depths of the result's cells are interpolated.
    if nested is None:
        cell_depth = read_typical_depth(plan.record)
    else:
        cell_depth = plan.pipeline.nested_domain.depth
    stencil = Stencil.from_points(grid, *_list_raster_points(lat, lon))
    is_known = np.isfinite(cell_depth)
    neighbour_depths = np.where(is_known, cell_depth, 0)[stencil.cells]
    depth = np.sum(stencil.normalise_weights(is_known) * neighbour_depths, axis=1)
    return lat, lon, depth.reshape(lat.size, lon.size)


def _trace_depth_contour(metres: float, plan: Plan) -> Transect:
    lat, lon, depth = _make_depth_raster(plan)
    if not np.any(depth > 0) or isinstance(plan.request.settings.depth, float):
        raise InputError(
            f"--across depth:{metres:g} needs a bathymetry. Give one with --depth FILE."
        )
    # A flat seabed at exactly this depth then counts as deeper, whatever the rounding.
    level = metres * (1 - 1e-5)
    shallowest, deepest = np.nanmin(depth), np.nanmax(depth)
    if not shallowest < level < deepest:
        raise InputError(
            f"--across depth:{metres:g} gives no contour, because the depths run from "
            f"{format_number(shallowest)} to {format_number(deepest)} m. Choose a depth in this "
            "range."
        )
    notes = []
    if not plan.pipeline.domain.is_nested:
        cell_width = np.sqrt(np.median(plan.grid.cell_area))
        text = (
            f"The power on the {metres:g} m contour is interpolated from cells that are "
            f"{format_number(cell_width)} km wide. The waves are not propagated to that depth, and "
            "sheltering by islands and banks is not included."
        )
        hint = "Use --transform propagate with --depth FILE."
        notes.append(Note(text, warning=True, code="unresolved_contour", hint=hint))
    return Transect(f"the {metres:g} m contour", trace_level(lat, lon, depth, level), notes)


def _clip_to_grid(lines: Sequence[Array], grid: Grid) -> Iterator[Array]:
    """Yield the stretches of the lines that lie on the grid."""
    for line in lines:
        segments = LineSegments.from_lines([line])
        is_inside = grid.find_cells(segments.lat, segments.lon) >= 0
        crossings = np.flatnonzero(np.diff(is_inside, prepend=False, append=False))
        for first, last in crossings.reshape(-1, 2):
            stretch = line[first : last + 1]
            if measure_length(stretch) > 0:
                yield stretch


def build_transect(plan: Plan) -> Transect:
    """Return the transect that the plan's `--across` setting describes."""
    text = str(plan.request.settings.across)
    kind, _, value = text.partition(":")
    if kind == "depth":
        metres = parse_number_in_range("--across depth:", value, 0.1, 11_000, "m")
        transect = _trace_depth_contour(metres, plan)
    elif kind == "coast":
        distance_km = parse_number_in_range("--across coast:", value, 0.1, 2000, "km")
        transect = _trace_offshore_line(distance_km, plan)
    else:
        path = Path(text).expanduser()
        return _read_transect(path, plan) if is_file(path) else _parse_typed_transect(text)
    lines = list(_clip_to_grid(transect.lines, plan.grid))
    if not lines:
        raise InputError(f"--across {text} lies outside the grid ({plan.grid.describe()}).")
    return replace(transect, lines=lines)
