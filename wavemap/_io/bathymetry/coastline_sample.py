"""A sample of a bathymetry's values, classed as sea, lake or land by the shipped coastline."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._compiled import Array
from ..._geography.coast import is_land, measure_distance_offshore
from ..._geography.grid import unwrap_longitudes
from .files import READ_BLOCK_SIDE, BathymetryFile, ScatteredFile

# The highest tidal flats are about this far above chart datum, in m.
MAX_FLAT_HEIGHT = 10.0

_SAMPLE_SIZE = 4000
_MAX_POINTS_READ_WHOLE = 4 * READ_BLOCK_SIDE**2
_FIRST_LOOK_SIDE = 8
_ROWS_OF_SECOND_LOOK = 32
# The step of the land mask, in degrees.
_MASK_STEP = 1.25 / 60


def is_sea(lat: Array, lon: Array) -> Array:
    """Return whether each point is in the sea, and neither on land nor in a lake."""
    return np.asarray(~is_land(lat, lon) & np.isfinite(lat + lon))


def is_lake(lat: Array, lon: Array) -> Array:
    """Return whether each point is in a lake."""
    return np.asarray(is_land(lat, lon) & ~is_land(lat, lon, lakes=False))


def is_true_all_around(test: Callable[[Array, Array], Array], lat: Array, lon: Array) -> Array:
    """Return whether a test holds at each point and about 2 km from it in eight directions."""
    lon_step = _MASK_STEP / np.maximum(np.cos(np.radians(lat)), 0.1)
    is_true = np.ones(lat.shape, bool)
    for north, east in itertools.product((-1, 0, 1), repeat=2):
        is_true &= test(lat + north * _MASK_STEP, lon + east * lon_step)
    return is_true


@dataclass(frozen=True, eq=False)
class CoastlineSample:
    """Values spread over one file, in m and with the file's sign. No value is NaN."""

    lat: Array
    lon: Array
    values: Array

    @cached_property
    def at_sea(self) -> Array:
        """The values at sea. Near the shore, the coarse coastline lets in some land."""
        return np.asarray(self.values[is_sea(self.lat, self.lon)])

    @cached_property
    def in_open_sea(self) -> Array:
        """The values that are further from the shore than the coastline's error."""
        return np.asarray(self.values[is_true_all_around(is_sea, self.lat, self.lon)])

    @cached_property
    def in_lakes(self) -> Array:
        return np.asarray(self.values[is_lake(self.lat, self.lon)])

    @cached_property
    def on_land(self) -> Array:
        return np.asarray(self.values[is_land(self.lat, self.lon, lakes=False)])

    @cached_property
    def inland(self) -> Array:
        """The values on land that are further from any shore than the coastline's error."""
        is_inland = is_true_all_around(
            lambda lat, lon: is_land(lat, lon, lakes=False), self.lat, self.lon
        )
        return np.asarray(self.values[is_inland])

    @cached_property
    def km_offshore(self) -> Array:
        """Each point's distance from the finer coastline: negative on land, NaN far from it."""
        lat, lon = self.lat, unwrap_longitudes(self.lon)
        margin = 2 * _MASK_STEP
        box = lon.min() - margin, lat.min() - margin, lon.max() + margin, lat.max() + margin
        return measure_distance_offshore(lat, lon, box)


def sample_file(file: BathymetryFile) -> CoastlineSample:
    """Sample a whole file, so that the result does not depend on which part of it is used."""
    if isinstance(file, ScatteredFile):
        chosen = _choose_valid(file.values + file.y + file.x)
        return CoastlineSample(file.y[chosen], file.x[chosen], file.values[chosen])
    rows, columns = np.arange(file.y.size), np.arange(file.x.size)
    if rows.size * columns.size <= _MAX_POINTS_READ_WHOLE:
        return _make_sample(file, rows, columns, file.read(rows, columns))
    # Each point of a large file may cost a chunk, so a few are tried first.
    few_rows, few_columns = (
        _choose_evenly_spaced(size, _FIRST_LOOK_SIDE) for size in (rows.size, columns.size)
    )
    values = np.block([[file.read(i, j) for j in few_columns[:, None]] for i in few_rows[:, None]])
    sample = _make_sample(file, few_rows, few_columns, values)
    deep = sample.in_open_sea[np.abs(sample.in_open_sea) > MAX_FLAT_HEIGHT]
    if deep.size >= 2 * _FIRST_LOOK_SIDE and abs(np.sign(deep).mean()) > 0.8:
        return sample
    rows = _choose_evenly_spaced(rows.size, _ROWS_OF_SECOND_LOOK)
    values = np.vstack([file.read(row, columns) for row in rows[:, None]])
    return _make_sample(file, rows, columns, values)


def _choose_evenly_spaced(size: int, count: int) -> Array:
    """Return the middle indices of `count` equal parts of an axis."""
    return np.unique(((np.arange(count) + 0.5) * size / count).astype(int))


def _choose_valid(values: Array) -> Array:
    """Return the flat indices of some valid values. The seed is fixed, so runs agree."""
    valid = np.flatnonzero(np.isfinite(values))
    if valid.size <= _SAMPLE_SIZE:
        return valid
    return np.random.default_rng(0).choice(valid, _SAMPLE_SIZE, replace=False)


def _make_sample(
    file: BathymetryFile, rows: Array, columns: Array, values: Array
) -> CoastlineSample:
    row, column = np.divmod(_choose_valid(values), columns.size)
    lat, lon = file.to_degrees(file.y[rows[row]], file.x[columns[column]])
    return CoastlineSample(lat, lon, values[row, column].astype(float))
