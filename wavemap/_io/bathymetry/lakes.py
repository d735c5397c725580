"""Lakes, whose surface is not at sea level."""

from dataclasses import dataclass

import numpy as np

from ..._compiled import Array
from ..._geography.coast import Box
from .coastline_sample import is_lake, is_true_all_around
from .files import BathymetryFile, ScatteredFile
from .variables import DOWN, UP, SignSource

_SAMPLE_SIDE = 40
# A reading is possible if this share of the lake is between 0 m and the greatest depth.
_POSSIBLE_SHARE = 0.75
# A flat area this close to the lake's level, in m, is the water surface of a terrain model.
_SURFACE_TOLERANCE = 5.0
# Grids for ocean models often write one small height, in m, for all land and lakes.
_HIGHEST_LAND_VALUE = 10.0

LAKE_ADVICE = (
    "If the file's values are heights above sea level, give the height of the lake's surface with "
    "--set water_level=METRES. If they are measured from the lake's surface, give "
    "--set water_level=0."
)


@dataclass(frozen=True)
class Lake:
    """A lake whose bed is in the global bathymetries."""

    name: str
    level: float
    """The mean height of the surface above sea level, to the nearest metre."""
    max_depth: float
    box: Box
    """A box that holds the lake and no part of the others."""

    def contains(self, lat: Array, lon: Array) -> Array:
        """Return whether the lake's level applies at each point, which includes its shores."""
        inside = self.is_in_box(lat, lon)
        # The dry land around a lake below sea level is below sea level too.
        if self.level > 0:
            inside[inside] = ~is_true_all_around(
                lambda lat, lon: ~is_lake(lat, lon), lat[inside], lon[inside]
            )
        return inside

    def is_in_box(self, lat: Array, lon: Array) -> Array:
        west, south, east, north = self.box
        return np.asarray((lat >= south) & (lat < north) & ((lon - west) % 360 < east - west))


KNOWN_LAKES = (
    Lake("Lake Superior", 183, 406, (-92.3, 46.38, -84.35, 49.1)),
    Lake("Lake Michigan", 176, 281, (-88.2, 41.55, -84.75, 46.38)),
    Lake("Lake Huron", 176, 229, (-84.75, 42.98, -79.95, 46.38)),
    Lake("Lake Huron", 176, 229, (-79.95, 44.6, -79.6, 45.4)),
    Lake("Lake St. Clair", 175, 8, (-83.0, 42.28, -82.35, 42.75)),
    Lake("Lake Erie", 174, 64, (-83.55, 41.3, -82.35, 42.15)),
    Lake("Lake Erie", 174, 64, (-82.35, 41.3, -78.8, 42.95)),
    Lake("Lake Ontario", 75, 244, (-79.95, 43.15, -75.95, 44.35)),
    Lake("the Caspian Sea", -28, 1025, (45.5, 36.3, 55.0, 48.5)),
)


@dataclass(frozen=True)
class LakeReading:
    """One way to turn a file's values in a lake into depths."""

    sign: int
    level: float
    """The height of the surface above the file's datum. It is NaN if the file shows no bed."""
    is_ambiguous: bool = False


def read_lake(
    file: BathymetryFile, lake: Lake, known_sign: int | None, covers_sea: bool
) -> LakeReading | None:
    """Decide whether a file's values in a lake are measured from sea level or from its surface.

    Returns None if the file has no values in the lake.
    """
    lat, lon, values = _sample_lake(file, lake)
    if not values.size:
        return None
    is_offshore = is_true_all_around(is_lake, lat, lon)
    bed = values[is_offshore] if is_offshore.any() else values
    is_named_depth = file.metadata.sign_source == SignSource.DEPTH_NAME and np.median(bed) > 0
    if not is_named_depth and _is_filled_flat(bed, lake, covers_sea):
        return LakeReading(UP, np.nan)

    readings = [
        reading
        for reading in _list_readings(file, lake, known_sign)
        if _is_possible(reading.sign * bed + reading.level, lake)
    ]
    if not readings:
        # In a coarse global grid, many of the points nearest to the lake are on land.
        is_deep = np.mean(bed < lake.level - _SURFACE_TOLERANCE) > 0.25
        shows_bed = covers_sea and known_sign == UP and is_deep
        return LakeReading(UP, lake.level if shows_bed else np.nan)
    readings = _keep_stated(readings, file, covers_sea) or readings
    if len(readings) == 1:
        return readings[0]
    shore = values[~is_offshore]
    if shore.size:
        # The right reading makes the water shallow at the shore.
        shore_depths = [
            abs(np.median(reading.sign * shore + reading.level)) for reading in readings
        ]
        best, second = np.argsort(shore_depths)[:2]
        is_ambiguous = bool(shore_depths[second] < 2 * shore_depths[best])
        return LakeReading(readings[best].sign, readings[best].level, is_ambiguous)
    return LakeReading(readings[0].sign, readings[0].level, is_ambiguous=True)


def _sample_lake(file: BathymetryFile, lake: Lake) -> tuple[Array, Array, Array]:
    """Return the positions and values of points spread over the file's part of the lake."""
    if isinstance(file, ScatteredFile):
        lat, lon, values = file.y, file.x, file.values
    else:
        west, south, east, north = file.box
        turns = 360 * round((west + east - lake.box[0] - lake.box[2]) / 720)
        west, east = np.clip([west - turns, east - turns], lake.box[0], lake.box[2])
        south, north = np.clip([south, north], lake.box[1], lake.box[3])
        lats, lons = np.linspace(south, north, _SAMPLE_SIDE), np.linspace(west, east, _SAMPLE_SIDE)
        lat, lon = (axis.ravel() for axis in np.meshgrid(lats, lons))
        values = file.sample(lat, lon, smooth=False)
    keep = lake.is_in_box(lat, lon) & is_lake(lat, lon) & np.isfinite(values)
    return lat[keep], lon[keep], values[keep]


def _is_filled_flat(bed: Array, lake: Lake, covers_sea: bool) -> bool:
    """Return whether one value fills the lake: its surface, or an ocean model's value for land."""
    typical = float(np.median(bed))
    if np.mean(np.abs(bed - typical) < 0.01) <= 0.9:
        return False
    is_land_value = typical == 0 or (covers_sea and abs(typical) <= _HIGHEST_LAND_VALUE)
    return is_land_value or abs(typical - lake.level) <= _SURFACE_TOLERANCE


def _list_readings(file: BathymetryFile, lake: Lake, known_sign: int | None) -> list[LakeReading]:
    """Return the readings that producers use, the most usual first."""
    elevations = [LakeReading(UP, lake.level), LakeReading(UP, 0)]
    depth = LakeReading(DOWN, 0)
    if known_sign == UP:
        return elevations
    if known_sign == DOWN:
        return [depth, LakeReading(DOWN, lake.level)]
    return [depth, *elevations] if file.metadata.sign == DOWN else [*elevations, depth]


def _is_possible(depths: Array, lake: Lake) -> bool:
    return bool(np.mean((depths > 0) & (depths < 1.1 * lake.max_depth + 2)) >= _POSSIBLE_SHARE)


def _keep_stated(
    readings: list[LakeReading], file: BathymetryFile, covers_sea: bool
) -> list[LakeReading]:
    """Return the readings that agree with the file's metadata."""
    metadata = file.metadata
    if metadata.sign_source not in (SignSource.NONE, SignSource.BATHYMETRY_NAME):
        readings = [reading for reading in readings if reading.sign == metadata.sign] or readings
    if all(reading.sign == DOWN for reading in readings):
        return readings[:1]  # A wave model's depths are measured from the local surface.
    datum_kind = metadata.datum.kind if metadata.datum else None
    if datum_kind == "low water":
        return [reading for reading in readings if not reading.level]
    if datum_kind == "sea level" or covers_sea:
        return [reading for reading in readings if reading.level]
    return readings
