"""A bathymetry on its own grid: the part that is wanted with a margin, coarsened if asked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..._compiled import Array
from ..._errors import InputError, Note, notes_to_attributes
from ..._geography.coast import Box, make_land_mask
from ..._geography.grid import KM_PER_DEGREE, Grid
from .blanks import filled
from .mosaic import Mosaic
from .soundings import BLOCK

_METRES_PER_DEGREE = 1000 * float(KM_PER_DEGREE)
_QUICK = 300_000
"""Cells that are worth working on whole, so that a region is exactly a part of the whole."""
_MARGINS = (160, 120, 80, 60, 40, 20, 10, 5, 2)
_GOOD_MARGIN = 40
"""Km. This far from an edge that cuts shallow water, nine cells in ten are right to 4 %."""
_TALL = 30
"""Degrees of latitude, beyond which one width of column cannot suit all of a bathymetry."""
_SAMPLES = 8
"""Along each side of a coarse cell. More would cost reading, and move its depth little."""


@dataclass(frozen=True)
class AreaOfInterest:
    """Where a seabed is wanted."""

    input_box: Box | None
    """What the input covers, if it is more than some sites."""
    selected_box: Box | None
    """By `--region` or `--at`."""
    is_point: bool


@dataclass(frozen=True)
class _Frame:
    """Cells made of the points of a lattice. `rows` and `columns` are those of their first."""

    lattice: Grid
    rows: Array
    columns: Array
    factors: tuple[int, int]
    margin: float | None = None
    """In km, if it is not all of the lattice."""

    @property
    def size(self) -> int:
        return self.rows.size * self.columns.size

    @property
    def grid(self) -> Grid:
        (up, across), lat, lon = self.factors, self.lattice.lat, self.lattice.lon
        turns, columns = np.divmod([self.columns, self.columns + across - 1], lon.size)
        north = (lat[self.rows] + lat[self.rows + up - 1]) / 2
        return Grid("regular", north, (lon[columns] + 360 * turns).mean(axis=0))

    def within(self, box: Box, km: float) -> "_Frame":
        (west, south, east, north), lon = box, self.lattice.lon
        up = km / KM_PER_DEGREE
        across = up / np.cos(np.radians(min(max(-south, north) + up, 89)))
        turn = 360 * round(((west + east) / 2 - (lon[0] + lon[-1]) / 2) / 360)
        west, east, wide = west - across - turn, east + across - turn, self
        if _step(lon) * (lon.size + 0.5) > 360 and east - west < 360:
            wide = replace(self, columns=np.arange(-lon.size, 2 * lon.size, self.factors[1]))
        grid = wide.grid
        rows = wide.rows[(grid.lat >= south - up) & (grid.lat <= north + up)]
        columns = wide.columns[(grid.lon >= west) & (grid.lon <= east)]
        is_all = rows.size * columns.size == self.size
        return self if is_all else replace(self, rows=rows, columns=columns, margin=km)

    def read(self, read: Callable[[Array, Array], Array]) -> Array:
        """Each cell is as most of its points are: wet, dry or blank.

        Its depth gives long waves their mean speed over its water. A plain mean would drown the
        shoals, and let too much into their shelter.
        """
        up, across = (np.unique(np.linspace(0, n - 1, _SAMPLES).round()) for n in self.factors)
        columns = np.add.outer(self.columns, across).astype(int).ravel() % self.lattice.lon.size
        bands = -(-self.size * self.factors[0] * self.factors[1] // (4 * BLOCK**2))
        parts = []
        for rows in np.array_split(self.rows, min(bands, self.rows.size)):
            points = read(np.add.outer(rows, up).astype(int).ravel(), columns)
            points = points.reshape(rows.size, up.size, -1, across.size)
            wet, dry = (np.sum(holds, axis=(1, 3)) for holds in (points > 0, points <= 0))
            speed = np.sqrt(np.fmax(points, 0), dtype=float).sum(axis=(1, 3))
            depth = (
                (speed / np.maximum(wet, 1)) ** 2 if points.size > wet.size else points[:, 0, :, 0]
            )
            is_known = 2 * (wet + dry) >= up.size * across.size
            parts.append(np.where(is_known, np.where(wet >= dry, depth, 0), np.nan))
        return np.vstack(parts)


def _step(axis: Array) -> float:
    return float(np.ptp(axis)) / max(axis.size - 1, 1)


def _shrink(south: float, north: float, chosen: Box | None) -> float:
    """The length of a degree of longitude over one of latitude."""
    if chosen and north - south > _TALL:
        south, north = chosen[1::2]
    return float(np.cos(np.radians((south + north) / 2)))


def _sides(grid: Grid) -> Array:
    """Of a cell in the middle, in m."""
    shrink = _shrink(grid.lat[0], grid.lat[-1], None)
    return np.array([_METRES_PER_DEGREE * s for s in (_step(grid.lat), _step(grid.lon) * shrink)])


def _frame(
    lattice: Grid, factors: tuple[int, int], wanted: AreaOfInterest, most: int, label: str
) -> _Frame:
    """All of it if that is quick, or for a place if it is possible. Else the widest margin."""
    rows, columns = (
        np.arange(0, n - f + 1, f) for n, f in zip(lattice.shape, factors, strict=True)
    )
    frame = _Frame(lattice, rows, columns, factors)
    if wanted.selected_box and frame.size > (most if wanted.is_point else min(_QUICK, most)):
        for km in _MARGINS:
            part = frame.within(wanted.selected_box, km)
            if part.size <= (_QUICK if km > _GOOD_MARGIN else most):
                break
        frame = part
    if frame.size > most:
        side = np.sqrt(np.prod(_sides(frame.grid)) * frame.size / _QUICK)
        raise InputError(
            f"{label} has {frame.size:,} cells here, over the limit of {most:,}. Coarsen it with "
            f"--set resolution={float(f'{side:.1g}'):g} (metres), or take a smaller --region."
        )
    if min(frame.rows.size, frame.columns.size) < 3:
        raise InputError(
            f"{label} has under 3 × 3 cells here, which is too few. It is a {lattice.describe()}. "
            "Check --region, --at and resolution."
        )
    return frame


def _margin_notes(frame: _Frame) -> Iterator[Note]:
    if frame.margin:
        yield Note(
            f"The seabed is taken for {frame.margin:g} km round the chosen cells. What lies beyond "
            "gives no shelter, so another --region gives slightly other numbers.",
            warning=frame.margin < _GOOD_MARGIN,
        )


def _as_array(grid: Grid, depth: Array, known: Array, notes: list[Note]) -> xr.DataArray:
    coords = {
        "lat": grid.lat,
        "lon": grid.lon - 360 * np.floor((grid.lon[0] + 180) / 360),
        "known": (grid.dims, known),
    }
    attributes = notes_to_attributes(notes)
    return xr.DataArray(np.where(depth > 0, depth, np.nan), coords, grid.dims, attrs=attributes)


def build_depth_grid(
    mosaic: Mosaic, wanted: AreaOfInterest, resolution: float | None, most: int
) -> xr.DataArray:
    lattice = mosaic.grid
    sides = _METRES_PER_DEGREE * np.array([_step(lattice.lat), _step(lattice.lon)])
    sides[1] *= _shrink(lattice.lat[0], lattice.lat[-1], wanted.selected_box)
    up, across = (max(round((resolution or 0) / side), 1) if side else 1 for side in sides)
    frame = _frame(lattice, (up, across), wanted, most, mosaic.label)
    grid = frame.grid
    mosaic = mosaic.prepare(grid)
    depth = frame.read(mosaic.read)
    if not np.any(depth > 0):
        raise InputError(
            f"{mosaic.label} has no sea on a {grid.describe()}. {mosaic.explain_lack_of_sea()}"
        )
    how = "on its own grid" if mosaic.is_own_lattice else "on one grid of latitude and longitude"
    how = f"coarsened {up} × {across} times" if up * across > 1 else how
    notes = mosaic.notes("{}, in cells of {:,.0f} × {:,.0f} m".format(how, *_sides(grid)), depth)
    if resolution and up * across == 1:
        notes.append(Note("resolution has no effect: the bathymetry is no finer than that.", True))
    depth, known, doubts = filled(depth, grid, mosaic.label)
    return _as_array(grid, depth, known, [*notes, *_margin_notes(frame), *doubts])


def _holds(outer: Box | None, inner: Box | None) -> bool:
    if outer is None or inner is None:
        return inner is None
    east = outer[0] + (inner[0] - outer[0]) % 360 + inner[2] - inner[0]
    return east <= outer[2] and outer[1] <= inner[1] and inner[3] <= outer[3]


def build_coastline_grid(
    depth: float, wanted: AreaOfInterest, resolution: float | None, most: int
) -> xr.DataArray:
    """Round the input's area, or the chosen one if that is not in it, with water of this depth."""
    if not resolution:
        raise InputError(
            "This transform needs a bathymetry: give --depth FILE. For shelter alone, from the "
            "coastline, give --set resolution=METRES."
        )
    box = wanted.input_box if _holds(wanted.input_box, wanted.selected_box) else wanted.selected_box
    if box is None:
        raise InputError("With no bathymetry and no grid of waves, give the area with --region.")
    west, south, east, north = box
    up = resolution / _METRES_PER_DEGREE
    across = up / _shrink(south, north, wanted.selected_box)
    beyond = np.ceil(1000 * _GOOD_MARGIN / resolution)
    lat = np.arange(south - beyond * up, north + beyond * up + up / 2, up)
    lon = np.arange(west - beyond * across, east + beyond * across + across / 2, across)
    lattice = Grid("regular", lat[np.abs(lat) < 89], lon[lon < lon[0] + 360 - across / 2])
    frame = _frame(lattice, (1, 1), wanted, most, "The coastline's grid")
    grid = frame.grid
    if (land := make_land_mask(grid.lat, grid.lon)).all():
        raise InputError(f"The coastline shows no sea on a {grid.describe()}.")
    water = "deep water" if np.isinf(depth) else f"{depth:g} m of water"
    text = (
        f"A first look: shelter alone, from a coastline good to 1 km, in {water}. It knows no "
        "shoal, refraction or breaking, so inshore it may be several times too high. Give --depth "
        "FILE."
    )
    notes = [Note(text, warning=True), *_margin_notes(frame)]
    return _as_array(grid, np.where(land, np.nan, depth), np.ones(grid.shape, bool), notes)
