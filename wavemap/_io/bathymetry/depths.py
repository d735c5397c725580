"""From the values of each file to depths of water: the sign, the water level and lakes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._compiled import Array
from ..._errors import InputError
from ..._geography.coast import Box
from ..._geography.grid import KM_PER_DEGREE, Grid
from ..._notes import Note
from .coastline_sample import CoastlineSample, is_lake, is_sea
from .files import BathymetryFile, boxes_overlap
from .lakes import KNOWN_LAKES, LAKE_ADVICE, Lake, LakeReading, read_lake
from .sign import SIGN_NAMES, SignDecision, decide_sign, is_datum_near_sea_level, share_signs
from .variables import DOWN

_MAX_AREA_POINTS = 20_000
# High water and dredging may add this much to the greatest depth of a lake, in m.
_LAKE_DEPTH_MARGIN = 10.0


@dataclass(frozen=True)
class DepthOptions:
    """The user's options `depth_sign`, as DOWN or UP, and `water_level`, in m."""

    sign: int | None = None
    water_level: float | None = None


@dataclass(frozen=True)
class StudyArea:
    """The cells or sites whose depths are needed."""

    box: Box
    lat: Array
    """With `lon`, the centres of the cells, or a sample of them."""
    lon: Array
    are_sites: bool

    @classmethod
    def from_grid(cls, grid: Grid) -> "StudyArea":
        """Return the area that the cells of a grid cover."""
        if grid.kind == "regular":
            stride = int(np.sqrt(grid.size / _MAX_AREA_POINTS)) + 1
            lat, lon = Grid("regular", grid.lat[::stride], grid.lon[::stride]).points()
        else:
            lat, lon = (axis[:: grid.size // _MAX_AREA_POINTS + 1] for axis in grid.points())
        if np.isnan(grid.lat).all():
            return cls((-180, -90, 180, 90), lat, lon, are_sites=True)
        margin = np.nanmax(grid.cell_radius) / KM_PER_DEGREE
        south, north = np.nanmin(grid.lat) - margin, np.nanmax(grid.lat) + margin
        margin /= np.cos(np.radians(min(max(-south, north), 89)))
        box = np.nanmin(grid.lon) - margin, south, np.nanmax(grid.lon) + margin, north
        return cls(box, lat, lon, grid.kind == "sites")


@dataclass(frozen=True, eq=False)
class DepthSource:
    """One file, read as metres of water. Dry land is zero or negative."""

    file: BathymetryFile
    decision: SignDecision
    water_level: float = 0.0
    zero_is_land: bool = False
    """Whether the file writes 0 for land, which a higher water level must not flood."""
    lake_levels: tuple[tuple[Lake, float], ...] = ()
    notes: tuple[Note, ...] = ()
    is_empty: bool = False
    """Whether every value that was sampled is missing."""

    def sample(self, lat: Array, lon: Array, smooth: bool = True) -> Array:
        """Return the depth at each point: interpolated if `smooth`, and else the nearest."""
        return self._add_lakes(self._to_depth(self.file.sample(lat, lon, smooth)), lat, lon)

    def read(self, rows: Array, columns: Array) -> Array:
        """Return the depths at these indices of a file on latitude and longitude."""
        depth = self._to_depth(self.file.read(rows, columns))
        if not self.lake_levels:
            return depth
        lat, lon = np.meshgrid(self.file.y[rows], self.file.x[columns], indexing="ij", copy=False)
        return self._add_lakes(depth, lat, lon)

    def _to_depth(self, values: Array) -> Array:
        depth = self.decision.sign * values + self.water_level
        return np.where(values == 0, 0, depth) if self.zero_is_land else depth

    def _add_lakes(self, depth: Array, lat: Array, lon: Array) -> Array:
        for lake, level in self.lake_levels:
            depth[lake.contains(lat, lon)] += level - self.water_level
        return depth


def interpret_files(
    files: Sequence[BathymetryFile],
    samples: Sequence[CoastlineSample],
    options: DepthOptions,
    area: StudyArea,
) -> list[DepthSource]:
    """Decide how each file's values become depths."""
    decisions = [
        decide_sign(file.metadata, sample, options.sign, options.water_level)
        for file, sample in zip(files, samples, strict=True)
    ]
    if len(files) > 1:
        decisions = share_signs(files, samples, decisions)
    sources = []
    for file, sample, decision in zip(files, samples, decisions, strict=True):
        level = options.water_level or 0.0
        zero_is_land = level > 0 and sample.on_land.size and np.mean(sample.on_land == 0) > 0.5
        source = DepthSource(
            file, decision, level, bool(zero_is_land), is_empty=not sample.values.size
        )
        # In a file of seas and lakes, a small water level is a tide and does not concern the lakes.
        covers_sea = bool(np.count_nonzero(sample.in_open_sea))
        if options.water_level is None or (
            covers_sea and is_datum_near_sea_level(options.water_level)
        ):
            source = _warn_of_unknown_lake(_apply_known_lakes(source, area, covers_sea), area)
        else:
            source = _check_level_in_known_lakes(source, area)
        sources.append(source)
    return sources


def _apply_known_lakes(source: DepthSource, area: StudyArea, covers_sea: bool) -> DepthSource:
    """Return the source with the surface levels of the known lakes in the area."""
    file = source.file
    known_sign = source.decision.sign if source.decision.is_certain or covers_sea else None
    for lake in KNOWN_LAKES:
        if not (boxes_overlap(lake.box, area.box) and boxes_overlap(lake.box, file.box)):
            continue
        reading = read_lake(file, lake, known_sign, covers_sea)
        if reading is None:
            continue
        if known_sign is None and np.isfinite(reading.level):
            known_sign = reading.sign
            decision = SignDecision(known_sign, f"judged from its values in {lake.name}")
            source = replace(source, decision=decision)
        source = replace(source, lake_levels=(*source.lake_levels, (lake, reading.level)))
        if lake.contains(area.lat, area.lon).any():
            note = _describe_lake(file.origin, lake, reading)
            source = replace(source, notes=(*source.notes, note))
    return source


def _check_level_in_known_lakes(source: DepthSource, area: StudyArea) -> DepthSource:
    """Refuse a water level that makes a known lake far too deep, and warn of a doubtful one."""
    origin, level = source.file.origin, source.water_level
    for lake in KNOWN_LAKES:
        inside = lake.is_in_box(area.lat, area.lon)
        inside[inside] = is_lake(area.lat[inside], area.lon[inside])
        if not inside.any():
            continue
        depth = source.sample(area.lat[inside], area.lon[inside], smooth=False)
        if not np.isfinite(depth).any():
            continue
        typical = float(np.nanmedian(depth))
        text = (
            f"With a water level of {level:g} m, {origin} gives about {typical:.0f} m of water in "
            f"{lake.name}"
        )
        if typical > 1.1 * lake.max_depth + _LAKE_DEPTH_MARGIN:
            raise InputError(f"{text}, which is at most {lake.max_depth:g} m deep. {LAKE_ADVICE}")
        if is_datum_near_sea_level(level) or not is_datum_near_sea_level(level - lake.level):
            continue
        reading = read_lake(source.file, lake, None, covers_sea=False)
        if reading and reading.level == 0:
            text += ", but the file seems to be measured from the lake's surface."
            source = replace(source, notes=(*source.notes, _warn_of_lake_level(text)))
    return source


def _warn_of_lake_level(text: str, hint: str = LAKE_ADVICE) -> Note:
    return Note(text, warning=True, code="lake_level", hint=hint)


def _describe_lake(origin: str, lake: Lake, reading: LakeReading) -> Note:
    if np.isnan(reading.level):
        return _warn_of_lake_level(
            f"{origin} does not seem to show the bed of {lake.name}, whose surface is at "
            f"{lake.level:g} m, so it gives no depth in that lake."
        )
    if reading.level:
        text = (
            f"In {lake.name}, the bathymetry is read as relative to sea level, with the lake's "
            f"surface at {lake.level:g} m."
        )
        advice = "If it is measured from the lake's surface, give --set water_level=0."
    else:
        text = (
            f"In {lake.name}, the bathymetry is read as {SIGN_NAMES[reading.sign]} relative to "
            "the lake's surface."
        )
        advice = f"If it is a height above sea level, give --set water_level={lake.level:g}."
    if reading.is_ambiguous:
        return _warn_of_lake_level(f"{text} The file does not confirm this.", advice)
    return Note(text)


def _warn_of_unknown_lake(source: DepthSource, area: StudyArea) -> DepthSource:
    """Add a warning if the area is a lake of unknown level and the file holds elevations."""
    in_lake = is_lake(area.lat, area.lon)
    for lake, _ in source.lake_levels:
        in_lake &= ~lake.is_in_box(area.lat, area.lon)
    if not in_lake.any():
        return source
    # A map of the sea may include a lake inland, where there are no waves.
    if not area.are_sites and in_lake.sum() <= is_sea(area.lat, area.lon).sum():
        return source
    depth = source.sample(area.lat[in_lake], area.lon[in_lake], smooth=False)
    depth = depth[np.isfinite(depth)]
    datum = source.file.metadata.datum
    is_from_surface = source.decision.sign == DOWN or (datum and datum.kind == "low water")
    if not depth.size or (is_from_surface and np.median(depth) > 0):
        return source
    text = (
        f"{source.file.origin} is used in a lake whose level is not known, so the depths may be "
        "wrong."
    )
    return replace(source, notes=(*source.notes, _warn_of_lake_level(text)))
