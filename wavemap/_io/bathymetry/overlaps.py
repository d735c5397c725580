"""Comparing two files of a bathymetry where they overlap."""

from collections.abc import Sequence

import numpy as np

from ..._compiled import Array
from .coastline_sample import CoastlineSample
from .files import BathymetryFile

_POINTS_PER_FILE = 200
_MIN_POINTS = 5
_MAX_NEIGHBOURS = 8


def list_overlapping(file: BathymetryFile, others: Sequence[BathymetryFile]) -> list[int]:
    """Return the indices of the files that share the most area with this one."""
    if not others:
        return []
    west, south, east, north = file.box
    boxes = np.array([other.box for other in others])
    boxes[:, ::2] -= 360 * np.rint((boxes[:, ::2].mean(axis=1) - (west + east) / 2) / 360)[:, None]
    widths = np.minimum(boxes[:, 2], east) - np.maximum(boxes[:, 0], west)
    heights = np.minimum(boxes[:, 3], north) - np.maximum(boxes[:, 1], south)
    areas = np.maximum(widths, 0) * np.maximum(heights, 0)
    largest = np.argsort(-areas, kind="stable")[:_MAX_NEIGHBOURS]
    return [int(index) for index in largest if areas[index] > 0]


def choose_shared_points(
    files: tuple[BathymetryFile, BathymetryFile], samples: tuple[CoastlineSample, CoastlineSample]
) -> tuple[Array, Array]:
    """Return the latitudes and longitudes of some points of each file that lie in the other."""
    points = []
    for sample, other in zip(samples, files[::-1], strict=True):
        inside = np.flatnonzero(other.covers(sample.lat, sample.lon))
        inside = inside[:: inside.size // _POINTS_PER_FILE + 1]
        points.append([sample.lat[inside], sample.lon[inside]])
    lat, lon = np.hstack(points)
    return lat, lon


def measure_disagreement(first: Array, second: Array) -> float:
    """Return the median difference of two sets of depths if it exceeds 25 % and 2 m, or else 0."""
    deeper = np.maximum(first, second)
    is_wet = deeper > 0
    if np.count_nonzero(is_wet) < _MIN_POINTS:
        return 0.0
    difference = float(np.median(np.abs(first - second)[is_wet]))
    return difference if difference > max(0.25 * np.median(deeper[is_wet]), 2) else 0.0
