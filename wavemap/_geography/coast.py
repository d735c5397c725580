"""Land and coastlines, from the GSHHG files that `basemap-data` installs. Nothing is downloaded.

There are two forms. A raster mask, at 1.25 minutes of arc, tests points and casts rays. Polygons,
accurate to about 1 km, give outlines and the distance to the coast.
"""

import itertools
from collections.abc import Iterator
from functools import cache
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import deflate
import numpy as np

from .._compiled import Array, kernel
from .grid import EARTH_RADIUS, KM_PER_DEGREE, find_nearest_points

# West, south, east and north, in degrees. East is greater than west, and may exceed 180.
Box = tuple[float, float, float, float]

# A point on a ray: the row of the mask, and the number of columns east of the ray's origin.
_RayPoint = tuple[float, float]

# GSHHG's levels of polygon. Level 5 is Antarctica, out to its ice front.
LAND_LEVELS = (1, 5)
LAKE_LEVELS = (2,)
_LAKE_ISLAND_LEVELS = (3,)

_MASK_ROWS, _MASK_COLUMNS = 8640, 17_280
# No point of the coast is further than this from a vertex, in degrees. It is about 1 km.
_COAST_STEP = 0.01
# A shore is sought within these radii in turn, in degrees. The remotest sea is 24° from one.
_SEARCH_RADII = (4, 30)
# A box is tested for land at this many points along each side: every 7 km in half a degree.
_POINTS_PER_SIDE = 9
# Rays skip over open water by blocks with this many points of the mask along each side.
_BLOCK_SIDE = 8
# Beyond this latitude, blocks are too narrow for distances to be counted in them.
_ARCTIC_LATITUDE = 60
# Near land, a ray advances by a fifth of a point of the mask, so it seldom misses a corner.
_RAY_STEP_KM = 0.5
# A leg is this many steps. Over 20 km a great circle is straight on the mask, to 50 m up to 80°.
_STEPS_PER_LEG = 40


def _get_data_path(name: str) -> Path:
    return Path(str(resources.files("mpl_toolkits.basemap_data").joinpath(name)))


@cache
def _load_land_mask(lakes: bool) -> Array:
    """Return the mask packed at eight points to a byte, which is small enough to keep."""
    data = deflate.gzip_decompress(_get_data_path("lsmask_1.25min_f.bin").read_bytes())
    mask = np.frombuffer(data, np.uint8)  # 0 is sea, 1 is land and 2 is a lake.
    return np.packbits(mask if lakes else mask & 1, bitorder="little")


def is_land(lat: Array, lon: Array, *, lakes: bool = True) -> Array:
    """Return whether each point is on land, to 1.25′. With `lakes`, a lake counts as land."""
    row = np.clip((np.nan_to_num(lat) + 90) / 180 * _MASK_ROWS, 0, _MASK_ROWS - 1).astype(int)
    column = ((np.nan_to_num(lon) + 180) / 360 * _MASK_COLUMNS).astype(int) % _MASK_COLUMNS
    byte, bit = np.divmod(row * _MASK_COLUMNS + column, 8)
    is_set = (_load_land_mask(lakes)[byte] >> bit) & 1 == 1
    return np.asarray(is_set & np.isfinite(lat + lon))


def contains_land(lat: Array, lon: Array, height: Array, width: Array) -> Array:
    """Return whether there is land in boxes with these centres, and these sides in km.

    A lake counts as water.
    """
    lat_span = height / KM_PER_DEGREE
    lon_span = width / KM_PER_DEGREE / np.cos(np.radians(lat))
    offsets = np.linspace(-0.5, 0.5, _POINTS_PER_SIDE)
    has_land = np.zeros(lat.shape, dtype=bool)
    for north, east in itertools.product(offsets, offsets):
        has_land |= is_land(lat + north * lat_span, lon + east * lon_span, lakes=False)
    return has_land


@cache
def _compute_open_water_distances() -> Array:
    """Return, for each block of the mask, a lower bound on the distance to land in km."""
    from scipy.ndimage import distance_transform_cdt

    rows, columns = _MASK_ROWS // _BLOCK_SIDE, _MASK_COLUMNS // _BLOCK_SIDE
    is_water = _load_land_mask(lakes=False).reshape(rows, _BLOCK_SIDE, columns).max(axis=1) == 0
    # No sea is 45° from land, so this much padding carries distances across the date line.
    padding = columns // 8
    blocks_to_land = distance_transform_cdt(np.pad(is_water, ((0, 0), (padding, padding)), "wrap"))
    degrees = np.maximum(blocks_to_land[:, padding:-padding] - 1, 0) * 180 / rows
    # Degrees of longitude are shortest at the highest latitude that a ray can skip to.
    highest_lat = np.abs(np.linspace(-90, 90, rows))[:, np.newaxis] + degrees + 180 / rows
    cos_lat = np.cos(np.radians(np.minimum(highest_lat, 90)))
    distance_km = np.asarray(degrees * cos_lat * KM_PER_DEGREE, dtype=np.float32)
    arctic = slice(-rows * (90 - _ARCTIC_LATITUDE) // 180, None)
    arctic_km = _compute_arctic_distances(is_water[arctic])
    distance_km[arctic] = np.maximum(distance_km[arctic], arctic_km)
    return distance_km


def _compute_arctic_distances(is_water: Array) -> Array:
    """Return the same bound for the northernmost blocks, from a polar map with square pixels."""
    from scipy.ndimage import distance_transform_edt

    rows = len(is_water)
    pixel_km = KM_PER_DEGREE * (90 - _ARCTIC_LATITUDE) / rows
    radius = np.arange(rows, 0, -1)[:, np.newaxis] - 0.5
    angle = np.linspace(0, 2 * np.pi, is_water.shape[1], endpoint=False)
    x = (rows + radius * np.cos(angle)).astype(int)
    y = (rows + radius * np.sin(angle)).astype(int)
    polar_water = np.hypot(*np.indices((2 * rows, 2 * rows)) - rows) < rows - 1
    polar_water[x[~is_water], y[~is_water]] = False
    # Two blocks and two pixels blur each distance, and the map stretches it by under 5 %.
    return np.asarray((distance_transform_edt(polar_water)[x, y] - 3) * pixel_km * 0.95)


@kernel
def _follow_great_circle(
    sin_lat: float, cos_lat: float, cos_bearing: float, sin_bearing: float, km: float
) -> _RayPoint:
    """Return the point that is `km` along a ray, given the latitude and bearing at its origin."""
    sin_arc, cos_arc = np.sin(km / EARTH_RADIUS), np.cos(km / EARTH_RADIUS)
    lat = np.arcsin(min(max(sin_lat * cos_arc + cos_lat * sin_arc * cos_bearing, -1), 1))
    lon_change = np.arctan2(
        sin_bearing * sin_arc, cos_lat * cos_arc - sin_lat * sin_arc * cos_bearing
    )
    row = min(lat / np.pi + 0.5, 1 - 1e-9) * _MASK_ROWS
    return row, lon_change / (2 * np.pi) * _MASK_COLUMNS


@kernel
def _count_wet_steps(start: _RayPoint, end: _RayPoint, origin_column: float, land: Array) -> int:
    """Return the number of steps of a leg that come before the first land."""
    row, column = start[0], start[1] + origin_column
    column_change = (end[1] - start[1] + _MASK_COLUMNS / 2) % _MASK_COLUMNS - _MASK_COLUMNS / 2
    row_step = (end[0] - row) / _STEPS_PER_LEG
    column_step = column_change / _STEPS_PER_LEG
    for step in range(_STEPS_PER_LEG):
        step_row = int(row + step * row_step)
        step_column = int(column + step * column_step) % _MASK_COLUMNS
        point = step_row * _MASK_COLUMNS + step_column
        if (land[point >> 3] >> (point & 7)) & 1:
            return step
    return _STEPS_PER_LEG


@kernel
def _cast_rays(
    lat: Array, lon: Array, bearings: Array, limit_km: float, land: Array, open_water_km: Array
) -> Array:
    """Return the distance in km to land along each ray. Angles are in radians.

    A ray skips over open water, and tests the mask step by step only near land.
    """
    distance_km = np.full((lat.size, bearings.size), np.inf)
    leg_km = _STEPS_PER_LEG * _RAY_STEP_KM
    cos_bearing, sin_bearing = np.cos(bearings), np.sin(bearings)
    for point in range(lat.size):
        sin_lat, cos_lat = np.sin(lat[point]), np.cos(lat[point])
        origin_column = (lon[point] / (2 * np.pi) % 1 + 1.5) * _MASK_COLUMNS
        origin_row = min(lat[point] / np.pi + 0.5, 1 - 1e-9) * _MASK_ROWS
        for ray in range(bearings.size):
            start = (origin_row, 0.0)
            start_km = 0.0
            while start_km <= limit_km:
                block_row = int(start[0]) // _BLOCK_SIDE
                block_column = int(start[1] + origin_column) % _MASK_COLUMNS // _BLOCK_SIDE
                clear_km = open_water_km[block_row, block_column]
                if start_km + clear_km > limit_km:
                    break
                end_km = start_km + max(clear_km, leg_km)
                end = _follow_great_circle(
                    sin_lat, cos_lat, cos_bearing[ray], sin_bearing[ray], end_km
                )
                if clear_km < leg_km:
                    wet_steps = _count_wet_steps(start, end, origin_column, land)
                    if wet_steps < _STEPS_PER_LEG:
                        distance_km[point, ray] = start_km + wet_steps * _RAY_STEP_KM
                        break
                start = end
                start_km = end_km
    return distance_km


def distance_to_land(lat: Array, lon: Array, bearings: Array, limit: float = np.inf) -> Array:
    """Return the distance in km from each point to land, along each bearing in degrees.

    The shape is (point, bearing). A distance beyond `limit` is infinite. A lake counts as water.
    """
    lat, lon, bearings = (
        np.radians(np.asarray(degrees, dtype=float)) for degrees in (lat, lon, bearings)
    )
    limit = float(min(limit, np.pi * EARTH_RADIUS))
    distance_km = _cast_rays(
        np.nan_to_num(lat),
        np.nan_to_num(lon),
        np.nan_to_num(bearings),
        limit,
        _load_land_mask(lakes=False),
        _compute_open_water_distances(),
    )
    distance_km[distance_km > limit] = np.inf
    distance_km[np.isnan(lat + lon)] = np.nan
    distance_km[:, np.isnan(bearings)] = np.nan
    return distance_km


class _Polygons(NamedTuple):
    """All of GSHHG's polygons at one resolution."""

    vertices: Array
    """The (lon, lat) vertices of every polygon, end to end."""
    levels: Array
    spans: Array
    """The index of each polygon's first vertex, and its number of vertices."""
    boxes: Array


@cache
def _load_polygons(resolution: str) -> _Polygons:
    table = _get_data_path(f"gshhsmeta_{resolution}.dat")
    levels, counts, byte_offsets = np.loadtxt(table, usecols=(0, 2, 5), dtype=np.int64).T
    stored = np.fromfile(_get_data_path(f"gshhs_{resolution}.dat"), "<f4")
    vertices = stored.reshape(-1, 2).astype(float)
    starts = byte_offsets // 8
    south_west = np.minimum.reduceat(vertices, starts)
    north_east = np.maximum.reduceat(vertices, starts)
    boxes = np.hstack([south_west, north_east])
    return _Polygons(vertices, levels, np.column_stack([starts, counts]), boxes)


def find_outlines(
    box: Box, resolution: str, levels: tuple[int, ...] = LAND_LEVELS
) -> Iterator[Array]:
    """Yield the (lon, lat) rings that touch a box, shifted by whole turns to meet it.

    `resolution` is GSHHG's code: `c` (25 km), `l` (5 km) or `i` (1 km).
    """
    polygons = _load_polygons(resolution)
    west, south, east, north = box
    ring_west, ring_south, ring_east, ring_north = polygons.boxes.T
    is_candidate = np.isin(polygons.levels, levels) & (ring_south <= north) & (ring_north >= south)
    for turn in (-360, 0, 360):
        touches = is_candidate & (ring_west + turn <= east) & (ring_east + turn >= west)
        for start, count in polygons.spans[touches]:
            if count >= 4:
                yield polygons.vertices[start : start + count] + np.array([turn, 0])


def _is_inside_ring(ring: Array, lat: Array, lon: Array) -> Array:
    import shapely

    polygon = shapely.Polygon(ring)
    shapely.prepare(polygon)
    return np.asarray(shapely.intersects_xy(polygon, lon, lat))


def make_land_mask(lat: Array, lon: Array, *, lakes: bool = False) -> Array:
    """Return which points of a grid with these ascending axes are on land, to about 1 km.

    With `lakes`, a lake counts as land.
    """
    land = np.zeros((lat.size, lon.size), bool)
    box = lon[0], lat[0], lon[-1], lat[-1]
    # Lakes are painted over the land, and then their islands over the lakes.
    for levels, is_dry in ((LAND_LEVELS, True), (LAKE_LEVELS, lakes), (_LAKE_ISLAND_LEVELS, True)):
        for ring in find_outlines(box, "i", levels):
            west, south = ring.min(axis=0)
            east, north = ring.max(axis=0)
            rows = slice(*np.searchsorted(lat, [south, north + 1e-9]))
            columns = slice(*np.searchsorted(lon, [west, east + 1e-9]))
            is_inside = _is_inside_ring(ring, lat[rows, np.newaxis], lon[columns])
            land[rows, columns][is_inside] = is_dry
    return land


def measure_distance_offshore(lat: Array, lon: Array, box: Box) -> Array:
    """Return the distance in km to the sea coast within a box. It is negative on land.

    It is NaN if the box holds no coast. A lake counts as land.
    """
    on_land = np.zeros(lat.shape, bool)
    for ring in find_outlines(box, "i"):
        on_land |= _is_inside_ring(ring, lat, lon)
    return np.where(on_land, -1, 1) * distance_to_coast(lat, lon, within=box, lakes=False)


def split_at_cuts(ring: Array) -> list[Array]:
    """Return the parts of a ring that are real coast.

    GSHHG cuts its polygons along the meridians 0° and 180°, and at the South Pole.
    """
    lon, lat = ring.T
    is_on_cut = (np.abs((lon + 90) % 180 - 90) < 1e-4) | (lat < -89.99)
    parts = np.split(ring, np.flatnonzero(is_on_cut[1:] & is_on_cut[:-1]) + 1)
    return [part for part in parts if len(part) > 1]


def _measure_distance_to_shores(
    lat: Array, lon: Array, box: Box, lakes: bool, *, clip: bool = False
) -> Array:
    """Return the km to the shores that touch a box, or with `clip` to their parts inside it."""
    import shapely

    levels = (*LAND_LEVELS, *LAKE_LEVELS, *_LAKE_ISLAND_LEVELS) if lakes else LAND_LEVELS
    shores = [part for ring in find_outlines(box, "i", levels) for part in split_at_cuts(ring)]
    if not shores:
        return np.full(np.shape(lat), np.nan)
    shore_of_vertex = np.repeat(np.arange(len(shores)), [len(shore) for shore in shores])
    lines = shapely.linestrings(np.concatenate(shores), indices=shore_of_vertex)
    if clip:
        lines = shapely.clip_by_rect(lines, *box)
    vertices = shapely.get_coordinates(shapely.segmentize(lines, 2 * _COAST_STEP))
    distance_km = find_nearest_points(vertices[:, 1], vertices[:, 0], lat, lon)[1]
    return np.where(np.isfinite(distance_km), distance_km, np.nan)


def _make_search_box(lat: Array, lon: Array, radius: float) -> Box:
    """Return a box that contains everything within `radius` degrees of arc of the points."""
    south, north = lat.min() - radius, lat.max() + radius
    lon = (lon + 180) % 360 - 180
    highest_lat = min(max(-south, north), 90)
    lon_margin = radius / np.cos(np.radians(highest_lat))
    if np.ptp(lon) + 2 * lon_margin >= 360:
        return -179.999, south, 179.999, north
    return lon.min() - lon_margin, south, lon.max() + lon_margin, north


def distance_to_coast(
    lat: Array, lon: Array, *, within: Box | None = None, lakes: bool = True
) -> Array:
    """Return the distance in km to the nearest shore, accurate to about 1 km.

    If `within` is given, only the shore inside that box counts. It is NaN if there is no shore.
    """
    if within:
        return _measure_distance_to_shores(lat, lon, within, lakes, clip=True)
    distance_km = np.full(np.shape(lat), np.nan)
    is_pending = np.isfinite(lat + lon)
    for radius in _SEARCH_RADII:
        if is_pending.any():
            pending_lat, pending_lon = lat[is_pending], lon[is_pending]
            box = _make_search_box(pending_lat, pending_lon, radius)
            distance_km[is_pending] = _measure_distance_to_shores(
                pending_lat, pending_lon, box, lakes
            )
            is_pending &= ~(distance_km < radius * KM_PER_DEGREE)
    return distance_km
