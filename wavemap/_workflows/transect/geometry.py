"""The line that `--across` names, with the sea on its left."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from ..._compiled import Array
from ..._errors import InputError, Note
from ..._geography import coast
from ..._geography.grid import KM_PER_DEGREE, Grid
from ..._geography.lines import LineSegments, Stencil, measure_length, subdivide_line, trace_level
from ..._geography.shore import distance_to_model_land
from ..._io.bathymetry import area
from ..._planning.plan import Plan
from ..._planning.preparing import read_typical_depth
from ..._planning.selecting import open_bathymetry
from ..._settings import is_file, parse_number_in_range
from ..._vocabulary.units import parse_degrees
from .geojson import read_lines

_FORMS = "LAT,LON,LAT,LON,… with the sea on its left, a GeoJSON file, depth:METRES or coast:KM"
_TRACED_POINTS = 400_000
"""Of the raster on which a contour is traced."""
_PROBES = 200
"""Along a line, at which the nearer coast is looked for."""
_PLAINLY = 0.25
"""The mean sine of the angle between a line and the way to the coast that tells its sides apart."""
_OPEN_OCEAN = 600
"""In km. So far from land, its direction says nothing."""
# For all the lines of a file together.
_MOST_PROBES = 40_000
# The distances from a line at which its two sides are searched for land, and the difference in
# the share of land that tells them apart.
_LAND_SEARCH_KM = (2, 5, 10, 20, 40, 80)
_NOTABLE_LAND_SHARE = 0.05


@dataclass(frozen=True)
class Course:
    title: str
    lines: Sequence[Array]
    """Of (lon, lat)."""
    notes: Sequence[Note] = ()
    unsure: Sequence[int] = ()
    """The lines of which neither side is plainly the sea."""
    origin: Literal["typed", "file", "traced"] = "traced"


def _checked(points: Array, origin: str) -> Array:
    """It takes the shorter way round from each point to the next."""
    if points.ndim != 2 or points.shape[1] < 2 or not (np.abs(points[:, :2]) <= (360, 90)).all():
        raise InputError(f"{origin} is not a line in degrees. --across takes {_FORMS}.")
    line = np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])
    if not measure_length(line) > 0:
        raise InputError(f"{origin} has no length. Each step goes the shorter way round.")
    return line


def _typed(text: str) -> Course:
    try:
        numbers = [parse_degrees(part) for part in re.sub(r"[][()]", "", text).split(",")]
        points = np.reshape(numbers, (-1, 2))[:, ::-1]
    except ValueError:
        raise InputError(f"--across {text} is no file, and is not {_FORMS}.") from None
    return Course("the line", [_checked(points, f"--across {text}")], origin="typed")


def _land_near(grid: Grid, km: float) -> coast.Box:
    up = km / KM_PER_DEGREE
    south, north = max(np.nanmin(grid.lat) - up, -90), min(np.nanmax(grid.lat) + up, 90)
    across = min(up / np.cos(np.radians(min(max(-south, north), 89))), 180)
    return np.nanmin(grid.lon) - across, south, np.nanmax(grid.lon) + across, north


def _has_lakes(plan: Plan) -> bool:
    """Whether their shores count as coast: if the method works in them, or there is no sea."""
    return plan.method.lakes or bool(coast.is_land(*plan.grid.points()).all())


def _from_land(plan: Plan, lat: Array, lon: Array, furthest: float) -> Array:
    """In km, from the land of a transform's own grid if there is any, or else the coastline."""
    bathymetry = plan.nested_bathymetry
    if bathymetry is not None and (is_land := np.isnan(bathymetry.values)).any():
        grid = Grid.from_result(bathymetry)
        side = np.sqrt(np.median(grid.cell_area))
        return distance_to_model_land(grid, is_land, lat, lon) - float(side) / 2
    box = _land_near(Grid("sites", lat, lon), furthest)
    km = coast.distance_to_coast(lat, lon, within=box, lakes=_has_lakes(plan))
    return np.asarray(np.fmin(km, 2 * furthest))


def _has_more_land_on_left(plan: Plan, probes: LineSegments) -> Array:
    """Return whether clearly more land lies to the left of each line than to its right."""
    shares = []
    for turn in (-90, 90):
        places = (probes.offset_midpoints(km, turn) for km in _LAND_SEARCH_KM)
        is_land = [
            coast.is_land(lat.clip(-90, 90), lon, lakes=not _has_lakes(plan)) for lat, lon in places
        ]
        shares.append(np.bincount(probes.line_index, np.mean(is_land, axis=0) * probes.length_km))
    left, right = shares / np.bincount(probes.line_index, probes.length_km)
    return np.asarray(left > right + _NOTABLE_LAND_SHARE)


def _probe(lines: Sequence[Array]) -> LineSegments:
    pieces = np.clip(_MOST_PROBES // len(lines), 4, _PROBES)
    return LineSegments.from_lines(
        [subdivide_line(line, measure_length(line) / pieces) for line in lines]
    )


def _from_file(path: Path, plan: Plan) -> Course:
    """Read the lines of a file, and turn each so that the side further from land is on its left."""
    lines = [_checked(points, str(path)) for points in read_lines(path)]
    plan.request.paths.append(path.resolve())
    probes = _probe(lines)
    step = max(min(np.median(plan.grid.cell_radius), 1), 0.01)
    places = np.hstack([probes.offset_midpoints(step, turn) for turn in (-90, 90)])
    left, right = _from_land(plan, places[0], places[1], _OPEN_OCEAN).reshape(2, -1)
    outward = np.where(left < _OPEN_OCEAN, (left - right) / (2 * step), 0)
    lean = np.bincount(probes.line_index, outward * probes.length_km) / np.bincount(
        probes.line_index, probes.length_km
    )
    turned = [
        line if own > -_PLAINLY else line[::-1] for line, own in zip(lines, lean, strict=True)
    ]
    # The nearest land may be an islet on the seaward side. A ring around an island is right as it
    # is, however near the mainland lies.
    is_open = np.array([not np.array_equal(line[0], line[-1]) for line in lines])
    faces_mainland = is_open & _has_more_land_on_left(plan, _probe(turned))
    unsure = np.flatnonzero((np.abs(lean) < _PLAINLY) | faces_mainland)
    return Course(path.name, turned, unsure=unsure.tolist(), origin="file")


def _raster(grid: Grid, finest: float) -> tuple[Array, Array, float]:
    """Ascending axes over the grid, and their step in km."""
    if grid.kind == "regular":
        (south, north), (west, east) = (edges[[0, -1]] for edges in grid.sort_axes().bounds())
    else:
        west, south, east, north = _land_near(grid, 0)
    shrink = np.cos(np.radians((south + north) / 2))
    spans = np.array([north - south, (east - west) * shrink]) * KM_PER_DEGREE
    step = max(finest, np.sqrt(spans.prod() / _TRACED_POINTS))
    rows, columns = np.ceil(spans / step).astype(int) + 2
    return (
        np.linspace(south, north - 1e-9, rows).clip(-90, 90),
        np.linspace(west, east - 1e-9, columns),
        step,
    )


def _off_the_coast(km: float, plan: Plan) -> Course:
    lat, lon, step = _raster(plan.grid, km / 8)
    north, east = (along.ravel() for along in np.meshgrid(lat, lon, indexing="ij"))
    away = _from_land(plan, north, east, km + 2 * step).reshape(lat.size, lon.size)
    if not plan.pipeline.domain.is_nested:
        away[coast.make_land_mask(lat, lon, lakes=not _has_lakes(plan))] *= -1
    text = f"The line is traced at steps of {step:.2g} km, and goes round every island."
    return Course(f"the line {km:g} km offshore", trace_level(lat, lon, away, km), [Note(text)])


def _seabed(plan: Plan) -> tuple[Array, Array, Array]:
    """Ascending axes and the depth on them: 0 on land, and NaN where it is not known."""
    request, nested, grid = plan.request, plan.nested_bathymetry, plan.grid
    lat, lon, step = _raster(grid, np.median(grid.cell_radius) / 20)
    if nested is not None and grid.kind == "regular":
        bed = nested.sortby(["lat", "lon"])
        return bed["lat"].values, bed["lon"].values, np.nan_to_num(bed.values, posinf=np.nan)
    if nested is None and not isinstance(request.settings.depth, float | None):
        wanted = area.AreaOfInterest(None, (lon[0], lat[0], lon[-1], lat[-1]), is_point=False)
        mosaic = replace(open_bathymetry(request), needs_even_steps=True)
        bed = area.build_depth_grid(mosaic, wanted, 1000 * step, 5 * _TRACED_POINTS)
        return bed["lat"].values, bed["lon"].values, bed.fillna(0).where(bed["known"]).values
    depth = read_typical_depth(plan.record) if nested is None else plan.pipeline.nested_domain.depth
    stencil = Stencil.from_points(grid, *(a.ravel() for a in np.meshgrid(lat, lon, indexing="ij")))
    known = np.isfinite(depth)
    values = np.sum(
        stencil.normalise_weights(known) * np.where(known, depth, 0)[stencil.cells], axis=1
    )
    return lat, lon, values.reshape(lat.size, lon.size)


def _at_depth(metres: float, plan: Plan) -> Course:
    lat, lon, depth = _seabed(plan)
    if not np.any(depth > 0) or isinstance(plan.request.settings.depth, float):
        raise InputError(f"--across depth:{metres:g} needs a bathymetry: give --depth FILE.")
    level = metres * (1 - 1e-5)  # A flat at just this depth is beyond it, whatever the rounding.
    if not (least := np.nanmin(depth)) < level < (most := np.nanmax(depth)):
        raise InputError(f"--across depth:{metres:g}: the depths run from {least:g} to {most:g} m.")
    notes = []
    if not plan.pipeline.domain.is_nested:
        text = (
            f"The power on the {metres:g} m contour is that of the cells about it, which are "
            f"{np.sqrt(np.median(plan.grid.cell_area)):.2g} km wide. It is not carried to that "
            "depth, nor sheltered by what lies further out."
        )
        notes.append(Note(text, warning=True))
    return Course(f"the {metres:g} m contour", trace_level(lat, lon, depth, level), notes)


def _within(lines: Sequence[Array], grid: Grid) -> Iterator[Array]:
    """The runs of traced lines that lie on the grid."""
    for line in lines:
        middles = LineSegments.from_lines([line])
        inside = grid.find_cells(middles.lat, middles.lon) >= 0
        ends = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
        runs = (line[first : last + 1] for first, last in ends)
        yield from (run for run in runs if measure_length(run) > 0)


def course_for(plan: Plan) -> Course:
    text = str(plan.request.settings.across)
    kind, _, value = text.partition(":")
    if kind not in ("depth", "coast"):
        path = Path(text).expanduser()
        return _from_file(path, plan) if is_file(path) else _typed(text)
    if kind == "depth":
        course = _at_depth(parse_number_in_range("--across depth:", value, 0.1, 11_000, "m"), plan)
    else:
        course = _off_the_coast(
            parse_number_in_range("--across coast:", value, 0.1, 2000, "km"), plan
        )
    if not (lines := list(_within(course.lines, plan.grid))):
        raise InputError(f"--across {text} lies outside the grid, a {plan.grid.describe()}.")
    return replace(course, lines=lines)
