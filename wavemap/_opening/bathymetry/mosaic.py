"""All the files of a bathymetry as one lattice of latitude and longitude, read as it is needed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._compiled import Array
from ..._errors import InputError, Note, listed
from ..._geography.coast import is_land
from ..._geography.grid import Grid
from ..axes import MOST_POINTS
from .soundings import BLOCK, Soundings

SIGN_SAMPLES = 2000
"""Enough to show which way is up, and quick to read from a global file."""

_AROUND = np.array([-0.25, -0.05, -0.01, 0, 0.01, 0.05, 0.25])
"""Degrees. Some of these are at sea, however narrow or wide the water beside a coastal site."""
_EVEN = 0.005
"""Of a step, by which those of an even axis may differ: half of what GeoTIFF output allows."""


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Where files overlap, the finest that has a value gives it."""

    label: str
    files: Sequence[Soundings]
    even: bool = False
    """Whether even steps are needed, so that a lone file with uneven ones is resampled too."""
    reason: str = ""
    """For its sign, once it has one."""
    others: tuple[Note, ...] = ()
    """Of the files that were passed over."""

    @cached_property
    def is_own_lattice(self) -> bool:
        grid = self.files[0].grid
        if len(self.files) > 1 or grid is None or grid.kind != "regular":
            return False
        steps = [np.diff(np.sort(axis)) for axis in (grid.lat, grid.lon) if axis.size > 1]
        return not self.even or all(np.ptp(along) < _EVEN * along.mean() for along in steps)

    @cached_property
    def _finest_first(self) -> list[Soundings]:
        return sorted(self.files, key=lambda file: round(np.log(np.prod(file.steps)), 3))

    @cached_property
    def grid(self) -> Grid:
        """The finest file's own points, carried on over all the files. It is ascending."""
        if self.is_own_lattice:
            return Grid("regular", np.sort(self.files[0].y), np.sort(self.files[0].x))
        finest, boxes = self._finest_first[0], np.array([file.box for file in self.files])
        turns = np.rint((boxes[:, ::2].mean(axis=1) - np.mean(finest.box[::2])) / 360)
        boxes[:, ::2] -= 360 * turns[:, np.newaxis]
        axes = []
        for step, start, ends in zip(
            finest.steps, finest.box[1::-1], (boxes[:, 1::2], boxes[:, ::2]), strict=True
        ):
            first, last = (round((end - start) / step) for end in (ends.min(), ends.max()))
            if last - first > MOST_POINTS:
                raise InputError(f"{self.label} has files too far apart for the finest one's step.")
            axes.append(start + step * np.arange(first, min(last + 1, first + round(360 / step))))
        return Grid("regular", axes[0], axes[1])

    def read(self, rows: Array, columns: Array) -> Array:
        """At the crossings of these indices of `grid`."""
        if self.is_own_lattice:
            file = self.files[0]
            return file.read(np.argsort(file.y)[rows], np.argsort(file.x)[columns])
        lat, lon = Grid("regular", self.grid.lat[rows], self.grid.lon[columns]).points()
        values = np.full(lat.size, np.nan)
        for file in self._finest_first:
            blank = np.isnan(values)
            values[blank] = file.at(lat[blank], lon[blank])
        return values.reshape(rows.size, columns.size)

    def signed(self, onto: Grid) -> Mosaic:
        """Positive down, by each file's metadata and by what it holds at sea under `onto`."""
        signs, reasons = zip(*(_sign(f, _at_sea(f, onto)) for f in self.files), strict=True)
        files = [file.signed(sign) for file, sign in zip(self.files, signs, strict=True)]
        return replace(self, files=files, reason="; ".join(dict.fromkeys(reasons)))

    @property
    def names(self) -> str:
        return listed(dict.fromkeys(file.name for file in self.files))

    def notes(self, rule: str) -> list[Note]:
        count = f"the {len(self.files):,} files of " if self.files[1:] else ""
        own = Note(f"The depth is {self.names} in {count}{self.label} ({self.reason}): {rule}.")
        return [
            own,
            *self.others,
            *dict.fromkeys(note for file in self.files for note in file.notes),
        ]


def _at_sea(file: Soundings, onto: Grid) -> Array:
    """Some of its values. A few cells may all be on the coast, so look round them."""
    if file.sign < 0:
        return np.empty(0)
    lat, lon = (along[:: max(onto.size // SIGN_SAMPLES, 1)] for along in onto.points())
    if lat.size * _AROUND.size**2 <= SIGN_SAMPLES:
        north, east = (along.ravel() for along in np.meshgrid(_AROUND, _AROUND))
        lat, lon = np.add.outer(lat, north).ravel(), np.add.outer(lon, east).ravel()
    found = file.at(lat, lon, smooth=False)[~is_land(lat, lon)]
    if np.isfinite(found).any() or file.piece.variable.size > 4 * BLOCK**2:
        return found
    # A small file may lie between all those points.
    lat, lon = file.samples
    return np.asarray(file.at(lat, lon, smooth=False)[~is_land(lat, lon)])


def _sign(file: Soundings, at_sea: Array) -> tuple[int, str]:
    negative, positive = np.count_nonzero(at_sea < 0), np.count_nonzero(at_sea > 0)
    if file.sign < 0:
        return -1, "an elevation, by its metadata"
    if file.sign and negative <= 4 * positive:
        return 1, "a depth, by its metadata"
    if negative >= positive:
        return -1, "an elevation, as it is negative at sea"
    return 1, "a depth, as it is positive at sea"
