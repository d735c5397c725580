"""A depth and a slope for each cell, from a bathymetry of any size."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from .._compiled import Array, kernel
from .._errors import InputError, Note, listed
from .._geography.coast import is_land
from .._geography.grid import KM_PER_DEGREE, SAME_PLACE, Grid, containing, nearest_points
from .._records.piece import Decoding, Piece
from .._vocabulary import units
from .._vocabulary.vocabulary import words
from .axes import standard_name
from .spaces import find_space

_UP = r"elevation|altitude|height|topo(graphy)?|rose"
_DOWN = r"(water |model )?depth|deptho|dpt|wmb|bathy(metry)?|h"
_EITHER = r"z|band ?1|bedrock"
_BLOCK = 1024  # Bathymetry points along each side of a block that is read at once.
_SIGN_SAMPLES = 2000
"""Enough to show which way is up, and quick to read from a global file."""
_AROUND = np.array([-0.25, -0.05, -0.01, 0, 0.01, 0.05, 0.25])  # degrees
_FINE = 2.0
"""Km. A bathymetry this fine is never called coarse, whatever the cells."""


@dataclass(frozen=True)
class Bathymetry:
    depth: Array
    """The median of the wet points in each cell, or NaN."""
    slope: Array
    notes: tuple[Note, ...]


def _unflattened(dataset: xr.Dataset) -> xr.Dataset:
    """The old GMT and GEBCO layout, one long row from the north-west corner, as a grid."""
    if not {"x_range", "y_range", "dimension", "z"} <= dataset.variables.keys():
        return dataset
    columns, rows = dataset["dimension"].values
    half = dataset["spacing"].values / 2 * int(dataset["z"].attrs.get("node_offset", 0))
    (west, east), (south, north) = dataset["x_range"].values, dataset["y_range"].values
    z = dataset["z"].variable.chunk(int(columns) * max(_BLOCK**2 // int(columns), 1))
    coords = {
        "lat": np.linspace(north - half[1], south + half[1], rows),
        "lon": np.linspace(west + half[0], east - half[0], columns),
    }
    return xr.Dataset({"z": (("lat", "lon"), z.data.reshape(rows, columns), z.attrs)}, coords)


def _variable(datasets: Iterable[xr.Dataset], origin: str) -> tuple[xr.Dataset, str]:
    names = []
    for dataset in map(_unflattened, datasets):
        fields = [
            str(name) for name, v in dataset.data_vars.items() if v.dtype.kind in "fiu" and v.ndim
        ]
        for name in fields:
            stated = standard_name(dataset.variables[name])
            if re.fullmatch(f"{_UP}|{_DOWN}|{_EITHER}", words(name)) or "sea_floor_depth" in stated:
                return dataset, name
        names += fields
    raise InputError(
        f"{origin} has no depth or elevation. Its variables: {listed(names)}. "
        "Rename the right one to depth or elevation."
    )


def _stated_sign(name: str, variable: xr.Variable) -> int:
    """+1 for a depth, −1 for an elevation, 0 if the file does not say."""
    positive = str(variable.attrs.get("positive", "")).lower()
    text = words(f"{name} {standard_name(variable)} {variable.attrs.get('long_name', '')}")
    if positive == "up" or (positive != "down" and re.search(rf"\b({_UP})\b", text)):
        return -1
    return int(positive == "down" or bool(re.search(rf"\b({_DOWN})\b", text)))


def _nearest_values(piece: Piece, grid: Grid, lat: Array, lon: Array) -> Array:
    if grid.kind != "regular":
        everything = piece.read(None, (slice(None),) * len(grid.shape)).decode()[0]
        cell, km = nearest_points(*grid.points(), lat, lon)
        return np.where(km <= np.maximum(grid.cell_reach[cell], 2.0), everything[cell], np.nan)
    values = np.full(lat.size, np.nan)
    for cells, block, boxes, _ in _blocks(piece, grid, lat, lon, 0 * lat, 0 * lat):
        values[cells] = block[boxes[:, 0], boxes[:, 2]]
    return values


def _sign(stated: int, at_sea: Array) -> tuple[int, str]:
    """Settle the sign from the metadata and from what the file holds where there is sea."""
    negative, positive = np.count_nonzero(at_sea < 0), np.count_nonzero(at_sea > 0)
    if stated < 0:
        return -1, "an elevation, by its metadata"
    if stated and negative <= 4 * positive:
        return 1, "a depth, by its metadata"
    if negative >= positive:
        return -1, "an elevation, as it is negative at sea"
    return 1, "a depth, as it is positive at sea"


def _ranges(axis: Array, centre: Array, half: Array) -> tuple[Array, Array]:
    """The first and the after-last point of an ascending axis in each cell: at least one."""
    first = np.searchsorted(axis, centre - half - SAME_PLACE / 10)
    last = np.searchsorted(axis, centre + half + SAME_PLACE / 10)
    nearest = containing(axis, centre)
    return np.where(last > first, first, nearest), np.where(last > first, last, nearest + 1)


def _blocks(
    piece: Piece, grid: Grid, lat: Array, lon: Array, half_lat: Array, half_lon: Array
) -> Iterator[tuple[Array, Array, Array, tuple[Array, Array]]]:
    """Covered cells in groups, each with its part of the bathymetry, boxes there, and axes."""
    rows, columns = np.argsort(grid.lat), np.argsort(grid.lon)
    north, east = grid.lat[rows], grid.lon[columns]
    middle = (east[0] + east[-1]) / 2
    lon = (lon - middle + 180) % 360 + middle - 180
    if east.size > 1 and east[-1] - east[0] + 1.5 * (east[1] - east[0]) > 360:
        columns, east = np.tile(columns, 3), np.concatenate([east - 360, east, east + 360])
    covered = np.flatnonzero((containing(north, lat) >= 0) & (containing(east, lon) >= 0))
    boxes = np.column_stack(
        [
            *_ranges(north, lat[covered], half_lat[covered]),
            *_ranges(east, lon[covered], half_lon[covered]),
        ]
    )
    group = boxes[:, 0] // _BLOCK * east.size + boxes[:, 2] // _BLOCK
    order = np.argsort(group, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if order.size else ():
        part = boxes[members]
        up = slice(max(part[:, 0].min() - 1, 0), part[:, 1].max() + 1)
        across = slice(max(part[:, 2].min() - 1, 0), part[:, 3].max() + 1)
        sides = np.split(columns[across], np.flatnonzero(np.abs(np.diff(columns[across])) > 1) + 1)
        block = np.hstack(
            [
                piece.take((rows[up], side))
                .read(None, (slice(None),) * 2)
                .decode()
                .reshape(-1, side.size)
                for side in sides
            ]
        )
        corner = np.repeat([up.start, across.start], 2)
        yield covered[members], block, part - corner, (north[up], east[across])


@kernel
def _median_and_gradient(depth: Array, boxes: Array, north: Array, east: Array) -> Array:
    """For each box: the median wet depth, and the mean change per degree north and east."""
    out = np.full((len(boxes), 3), np.nan)
    wet = np.empty(((boxes[:, 1] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 2])).max())
    for n in range(len(boxes)):
        count, northward, eastward = 0, 0.0, 0.0
        for i in range(boxes[n, 0], boxes[n, 1]):
            below, above = max(i - 1, 0), min(i + 1, north.size - 1)
            for j in range(boxes[n, 2], boxes[n, 3]):
                if depth[i, j] > 0:
                    wet[count] = depth[i, j]
                    count += 1
                    left, right = max(j - 1, 0), min(j + 1, east.size - 1)
                    up = (depth[above, j] - depth[below, j]) / (north[above] - north[below])
                    across = (depth[i, right] - depth[i, left]) / (east[right] - east[left])
                    northward += up if up == up else 0.0
                    eastward += across if across == across else 0.0
        if count:
            out[n, 0], out[n, 1], out[n, 2] = np.median(wet[:count]), northward, eastward
    return out


def _at_sea(piece: Piece, grid: Grid, onto: Grid) -> Array:
    """Some of the file's values at sea. A few cells may all be on the coast, so look round them."""
    lat, lon = (along[:: max(onto.size // _SIGN_SAMPLES, 1)] for along in onto.points())
    if lat.size * _AROUND.size**2 <= _SIGN_SAMPLES:
        north, east = (along.ravel() for along in np.meshgrid(_AROUND, _AROUND))
        lat, lon = np.add.outer(lat, north).ravel(), np.add.outer(lon, east).ravel()
    return np.asarray(_nearest_values(piece, grid, lat, lon)[~is_land(lat, lon)])


def sample_bathymetry(
    datasets: Iterable[xr.Dataset], origin: str, onto: Grid, whole: Grid
) -> Bathymetry:
    """Read only the parts of a bathymetry that lie under `onto`, a choice of the `whole` grid."""
    dataset, name = _variable(datasets, origin)
    variable = dataset.variables[name]
    try:
        space = find_space(dataset, variable)
    except InputError as error:
        raise InputError(f"{origin} {error}") from error
    stated_units = str(variable.attrs.get("units", "m"))
    scale = units.factor(stated_units or "m", "m")
    if scale is None or np.isnan(space.grid.lat).all():
        fault = f"is in '{stated_units}', not metres" if scale is None else "has no latitudes"
        raise InputError(f"{origin}: {name} {fault}.")
    variable = variable[{dim: 0 for dim in variable.dims if dim not in space.dims}]
    piece = Piece(
        origin, variable, space.dims, space.index, decoding=Decoding.of(variable).then(scale)
    )
    stated = _stated_sign(name, variable)
    sign, reason = _sign(stated, _at_sea(piece, space.grid, onto) if stated >= 0 else np.empty(0))
    piece = replace(piece, decoding=piece.decoding.then(sign))
    depth, slope = _sample(piece, space.grid, onto)
    if not np.isfinite(depth).any() and (onto.size == whole.size or not _meet(space.grid, whole)):
        raise InputError(
            f"{origin} has no sea under any cell: {name} was read as {reason}. It covers "
            f"{space.grid.describe()}; the data cover {onto.describe()}."
        )
    rule = (
        "the nearest point" if onto.kind == "sites" else "the median of the wet points in each cell"
    )
    notes = [Note(f"The depth is {name} in {origin} ({reason}): {rule}.")]
    spacing = (
        np.abs(np.diff(space.grid.lat)).mean() * KM_PER_DEGREE
        if space.grid.kind == "regular"
        else 0
    )
    if spacing > max(1.5 * np.median(onto.cell_size[0]), _FINE):
        text = (
            f"{origin} has a point only every {spacing:.0f} km, so depths near the coast are rough."
        )
        notes.append(Note(text, warning=True))
    return Bathymetry(depth, slope, tuple(notes))


def _meet(first: Grid, second: Grid) -> bool:
    """Whether one grid has points among the cells of the other, by a sample of each."""

    def within(inner: Grid, outer: Grid) -> bool:
        picks = (np.unique(np.linspace(0, n - 1, _SIGN_SAMPLES).astype(int)) for n in inner.shape)
        return bool((outer.cell_at(*inner.take(tuple(picks)).points()) >= 0).any())

    return within(second, first) or within(first, second)


def _sample(piece: Piece, grid: Grid, onto: Grid) -> tuple[Array, Array]:
    lat, lon = onto.points()
    if grid.kind != "regular":
        depth = _nearest_values(piece, grid, lat, lon)
        return np.where(depth > 0, depth, np.nan), np.full(lat.size, np.nan)
    height, width = onto.cell_size
    if onto.kind != "regular":
        height = width = np.sqrt(height * width)
    shrink = np.maximum(np.cos(np.radians(lat)), 0.01)
    halves = height / KM_PER_DEGREE / 2, width / KM_PER_DEGREE / shrink / 2
    found = np.full((lat.size, 3), np.nan)
    for cells, block, boxes, axes in _blocks(piece, grid, lat, lon, *halves):
        found[cells] = _median_and_gradient(block.astype(float), boxes, *axes)
    depth, northward, eastward = found.T
    slope = np.degrees(np.arctan2(eastward / shrink, northward)) % 360
    return depth, np.where((northward == 0) & (eastward == 0), np.nan, slope)
