"""All the files of a bathymetry as one lattice of latitude and longitude, read as it is needed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._compiled import Array
from ..._errors import InputError, format_list
from ..._geography.grid import Grid
from ..._notes import Note, format_with_hint
from .coastline_sample import CoastlineSample, sample_file
from .datums import describe_datums
from .depths import DepthOptions, DepthSource, StudyArea, interpret_files
from .files import READ_BLOCK_SIDE, BathymetryFile, boxes_overlap
from .overlaps import choose_shared_points, list_overlapping, measure_disagreement
from .sign import SIGN_OPTIONS

# The limit on the points along one side of the lattice that several tiles make.
MAX_MOSAIC_SIDE = 10_000_000

# Points of the lattice that one read may span, which bounds its temporary arrays.
_BAND_POINTS = 4 * READ_BLOCK_SIDE**2
# In less than this depth, in m, a tide of 2 m is over 10 % of the depth.
_SHALLOW_DEPTH = 20.0
# The steps of an even axis may differ by this fraction: half of what GeoTIFF output allows.
_EVEN_STEP_TOLERANCE = 0.005


@dataclass(frozen=True, eq=False)
class Mosaic:
    """The files of a bathymetry. Where they overlap, the finest one that has a value is used."""

    label: str
    files: Sequence[BathymetryFile]
    needs_even_steps: bool = False
    """Whether even steps are needed, so that a single file with uneven ones is resampled too."""
    file_notes: tuple[Note, ...] = ()
    """Notes on the files themselves, such as why some were left out."""
    options: DepthOptions = field(default_factory=DepthOptions)
    sources: Sequence[DepthSource] = ()
    """The files that reach the study area, finest first. `prepare` fills it."""

    @cached_property
    def uses_file_grid(self) -> bool:
        """Whether the lattice is the grid of a single file, so that nothing is resampled."""
        grid = self.files[0].grid
        if len(self.files) > 1 or grid is None or grid.kind != "regular":
            return False
        if not self.needs_even_steps:
            return True
        axis_steps = [np.diff(np.sort(axis)) for axis in (grid.lat, grid.lon) if axis.size > 1]
        return all(np.ptp(steps) < _EVEN_STEP_TOLERANCE * steps.mean() for steps in axis_steps)

    @cached_property
    def _finest_first(self) -> list[BathymetryFile]:
        return sorted(self.files, key=lambda file: round(np.log(np.prod(file.steps)), 3))

    @cached_property
    def grid(self) -> Grid:
        """The lattice, with ascending axes: the finest file's points, extended over all files."""
        if self.uses_file_grid:
            return Grid("regular", np.sort(self.files[0].y), np.sort(self.files[0].x))
        finest = self._finest_first[0]
        west, south, east, _ = finest.box
        lat_step, lon_step = finest.steps
        boxes = np.array([file.box for file in self.files])
        lat_limits, lon_limits = boxes[:, 1::2], boxes[:, ::2]
        turns = np.rint((lon_limits.mean(axis=1) - (west + east) / 2) / 360)
        lon_limits = lon_limits - 360 * turns[:, np.newaxis]
        lat = self._extend_axis(south, lat_step, lat_limits)
        lon = self._extend_axis(west, lon_step, lon_limits)
        return Grid("regular", lat, lon)

    def _extend_axis(self, start: float, step: float, limits: Array) -> Array:
        """Return an axis through `start` that covers all the limits, but no more than 360°."""
        first = round((limits.min() - start) / step)
        last = round((limits.max() - start) / step)
        if last - first >= MAX_MOSAIC_SIDE:
            raise InputError(
                f"{self.label} would make a mosaic with {last - first + 1:,} points along one "
                f"side, at the step of {self._finest_first[0].origin}. The limit is "
                f"{MAX_MOSAIC_SIDE:,}. Give only the tiles of your area, or coarsen that file."
            )
        return start + step * np.arange(first, min(last + 1, first + round(360 / step)))

    def prepare(self, grid: Grid) -> Mosaic:
        """Return the mosaic ready to give depths of water under the cells of a grid."""
        area = StudyArea.from_grid(grid)
        files = list(self.files)
        if len(files) > 1:
            files = [file for file in self._finest_first if boxes_overlap(file.outer_box, area.box)]
            files = files or self._finest_first[:1]
        samples = [sample_file(file) for file in files]
        sources = interpret_files(files, samples, self.options, area)
        conflicts = _warn_of_conflicts(sources, samples)
        return replace(self, sources=sources, file_notes=(*self.file_notes, *conflicts))

    def read(self, rows: Array, columns: Array) -> Array:
        """Return the depths at these rows and columns of the lattice."""
        height, width = rows.size, columns.size
        if self.uses_file_grid:  # A file is read with all the points between those asked for.
            height, width = int(np.ptp(rows)) + 1, int(np.ptp(columns)) + 1
        bands = np.array_split(rows, min(height * width // _BAND_POINTS + 1, rows.size))
        return np.vstack([self._read_band(band, columns) for band in bands])

    def _read_band(self, rows: Array, columns: Array) -> Array:
        if self.uses_file_grid:
            file = self.files[0]
            return self.sources[0].read(np.argsort(file.y)[rows], np.argsort(file.x)[columns])
        lat, lon = self.grid.lat[rows], self.grid.lon[columns]
        depth = np.full((rows.size, columns.size), np.nan)
        for source in self.sources:
            west, south, east, north = source.file.outer_box
            near_rows = np.flatnonzero((lat >= south) & (lat <= north))
            near_columns = np.flatnonzero((lon - west) % 360 <= east - west)
            row, column = np.nonzero(np.isnan(depth[np.ix_(near_rows, near_columns)]))
            if row.size:
                row, column = near_rows[row], near_columns[column]
                depth[row, column] = source.sample(lat[row], lon[column])
        return depth

    @property
    def _names(self) -> str:
        return format_list(dict.fromkeys(source.file.metadata.name for source in self.sources))

    @property
    def _signs(self) -> str:
        return " or ".join(dict.fromkeys(source.decision.describe() for source in self.sources))

    def explain_lack_of_sea(self) -> str:
        """Return the sentences that say why no water was found, and what to do."""
        if all(source.is_empty for source in self.sources):
            return f"All values of {self._names} are missing."
        warnings = [note for source in self.sources for note in source.notes if note.warning]
        if warnings:
            return format_with_hint(warnings[0])
        other_sign = SIGN_OPTIONS[-self.sources[0].decision.sign]
        return (
            f"The variable {self._names} was read as {self._signs}. If the sign is wrong, give "
            f"--set {other_sign}. For tidal flats or a lake, give --set water_level=METRES."
        )

    def notes(self, rule: str, depth: Array) -> list[Note]:
        """Say how the files were read. `rule` is a sentence on how the cells got `depth`."""
        count = f"the {len(self.files):,} files of " if len(self.files) > 1 else ""
        text = (
            f"Bathymetry: variable {self._names} in {count}{self.label}, read as {self._signs}. "
            f"{rule}"
        )
        notes = [Note(text)]
        origins_by_warning: dict[Note, list[str]] = {}
        for source in self.sources:
            if source.decision.warning:
                origins_by_warning.setdefault(source.decision.warning, []).append(
                    source.file.origin
                )
        for warning, origins in origins_by_warning.items():
            text = f"{warning.text} This concerns {format_list(origins, 3)}."
            notes.append(replace(warning, text=text))

        wet = depth[depth > 0]
        is_shallow = np.count_nonzero(wet < _SHALLOW_DEPTH) > 0.05 * wet.size
        stated_datums = [source.file.metadata.datum for source in self.sources]
        datums = [datum for datum in stated_datums if datum]
        notes += describe_datums(datums, self.options.water_level, bool(is_shallow))
        notes += self.file_notes
        for source in self.sources:
            notes += [*source.notes, *source.file.metadata.notes]
        return list(dict.fromkeys(notes))


def _warn_of_conflicts(
    sources: Sequence[DepthSource], samples: Sequence[CoastlineSample]
) -> list[Note]:
    """Warn of two files that disagree where they overlap, as one may hold no depths."""
    files = [source.file for source in sources]
    for number, source in enumerate(sources):
        for offset in list_overlapping(source.file, files[number + 1 :]):
            later = number + 1 + offset
            lat, lon = choose_shared_points(
                (source.file, files[later]), (samples[number], samples[later])
            )
            first = source.sample(lat, lon, smooth=False)
            second = sources[later].sample(lat, lon, smooth=False)
            if difference := measure_disagreement(first, second):
                text = (
                    f"Where {source.file.origin} and {files[later].origin} cover the "
                    f"same area, their depths differ by about {difference:.0f} m. The first is "
                    "used there."
                )
                hint = "If one of them is not a bathymetry, leave it out."
                return [Note(text, warning=True, code="doubtful_bathymetry", hint=hint)]
    return []
