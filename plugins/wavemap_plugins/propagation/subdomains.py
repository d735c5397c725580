"""Work out how the input forces each cell of a tiled model, and group the cells for the engine.

Each tile interpolates the input and casts its rays. The cells in the core of one tile then blend
that with what the overlapping tiles found, and are divided into subdomains. A subdomain is a square
of a fixed lattice, so its clusters of sea states do not depend on the region that was chosen.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wavemap import Array, Cells, Context, InputError, Subdomain

from . import rays, tile_solutions, tiles
from .basis import choose_sector_spreading
from .boundary import MAX_INPUT_DISTANCE
from .domain import is_tiled
from .grid import METRES_PER_DEGREE, ComputationalGrid, compute_paired_distances
from .offshore_field import OffshoreField
from .point_weights import PointWeights, average_rows
from .tasks import delay
from .tile_solutions import BAND_DTYPE, CELL_DTYPE, MAX_OVERLAPS, SubdomainForcing, TileModel

# A subdomain's side is halved until it spans no more than this many cells of the input.
_MAX_INPUT_CELLS_ACROSS = 8
# The record is clustered by the input cells nearest to this many places along each side.
_KEY_POINTS_ACROSS = 3
# The engine's blocks of cells share the most work if they are compact, so cells are listed in
# strips of this many rows.
_STRIP_ROWS = 5


class _TileForcing(NamedTuple):
    """What one tile found for the cells in which it has weight, in ascending order."""

    # Flat indices in the whole bathymetry.
    cells: Array
    weight: Array
    model_weight: Array
    offshore: PointWeights
    # Each cell's row among the output cells, to which `exposure` and the solution refer, or −1.
    output_rows: Array
    exposure: rays.Exposure
    model: TileModel | None
    has_short_margin: bool
    field: OffshoreField
    subdomain_side: float


class _Input(NamedTuple):
    lat: Array
    lon: Array
    spreading: float
    friction: float


def _find_tile_forcing(tile: tiles.CoastTile, column_count: int, source: _Input) -> _TileForcing:
    tile = replace(tile)  # The arrays that it computes are then freed with this copy.
    has_weight = tile.weight > 0
    field = OffshoreField.from_input(tile, source.lat, source.lon)
    has_band = tile.is_solution_used.any()
    is_needed = has_weight | rays.find_ray_ends(tile) if has_band else has_weight
    field_rows = np.full(is_needed.shape, -1, np.int32)
    field_rows[is_needed] = np.arange(np.count_nonzero(is_needed))
    weights = field.interpolate(*np.nonzero(is_needed))

    rows, columns = np.nonzero(has_weight)
    is_solution_used = tile.is_solution_used[has_weight]
    spacings_across = tiles.CORE_DEGREES * METRES_PER_DEGREE / field.spacing
    halvings = max(np.ceil(np.log2(spacings_across / _MAX_INPUT_CELLS_ACROSS) - 1e-3), 0)
    return _TileForcing(
        cells=(rows + tile.first_row) * column_count + columns + tile.first_column,
        weight=tile.weight[has_weight],
        model_weight=tile.model_weight[has_weight],
        offshore=weights.select(field_rows[has_weight]),
        output_rows=np.where(is_solution_used, np.cumsum(is_solution_used) - 1, -1),
        exposure=rays.measure_exposure(tile, field_rows, weights, source.spreading),
        model=tile_solutions.make_model(tile, source.friction) if has_band else None,
        has_short_margin=tile.has_short_margin,
        field=field,
        subdomain_side=tiles.CORE_DEGREES / 2**halvings,
    )


@dataclass(frozen=True)
class _Overlaps:
    """The tiles that have weight in some cells. The arrays are of shape (cell, overlap)."""

    forcings: Sequence[_TileForcing]
    tile: Array
    """An index in `forcings`."""
    row: Array
    """The cell's row in that tile's forcing."""
    weight: Array
    """These add up to 1. The first is that of the tile whose core holds the cell."""

    @classmethod
    def from_tiles(cls, cells: Array, forcings: Sequence[_TileForcing]) -> "_Overlaps":
        shape = cells.size, MAX_OVERLAPS
        tile, row, weight = np.zeros(shape, int), np.zeros(shape, int), np.zeros(shape, np.float32)
        counts = np.zeros(cells.size, int)
        for number, forcing in enumerate(forcings):
            rows = np.searchsorted(forcing.cells, cells).clip(max=forcing.cells.size - 1)
            inside = np.flatnonzero(forcing.cells[rows] == cells)
            index = inside, counts[inside]
            tile[index], row[index], weight[index] = (
                number,
                rows[inside],
                forcing.weight[rows[inside]],
            )
            counts[inside] += 1
        return cls(forcings, tile, row, weight / weight.sum(axis=1, keepdims=True))

    def gather(self, arrays: Sequence[Array], rows: Array, weight: Array) -> Array:
        """Return rows of each tile's array, of shape (cell, overlap, ...), or 0 with no weight."""
        values = np.zeros(weight.shape + arrays[0].shape[1:], arrays[0].dtype)
        for number, array in enumerate(arrays):
            is_from_tile = (self.tile[:, : weight.shape[1]] == number) & (weight > 0)
            values[is_from_tile] = array[rows[:, : weight.shape[1]][is_from_tile]]
        return values

    def select(self, cells: Array) -> "_Overlaps":
        return _Overlaps(self.forcings, self.tile[cells], self.row[cells], self.weight[cells])

    def average(self, means: Sequence[PointWeights], rows: Array, weight: Array) -> PointWeights:
        """Blend the tiles' weights on the input. Most cells have only one tile, and copy it."""
        by_field = list(zip(*means, strict=True))
        blended = PointWeights(
            *(self.gather(arrays, rows, weight[:, :1])[:, 0] for arrays in by_field)
        )
        shared = np.flatnonzero(weight[:, 1:].any(axis=1))
        if shared.size:
            part = self.select(shared)
            terms = (part.gather(arrays, rows[shared], weight[shared]) for arrays in by_field)
            stacked = PointWeights(*(values.reshape(-1, *values.shape[2:]) for values in terms))
            index = np.arange(shared.size * MAX_OVERLAPS).reshape(-1, MAX_OVERLAPS)
            blended.points[shared], blended.weights[shared] = average_rows(
                stacked, index, weight[shared]
            )
        return blended


def _blend_band(overlaps: _Overlaps, solved: Array) -> tuple[Array, PointWeights]:
    """Return the records and the shares of cells in the band, given each tile's weight in them."""
    forcings = overlaps.forcings
    rows = overlaps.gather([forcing.output_rows for forcing in forcings], overlaps.row, solved)
    weight = solved / solved.sum(axis=1, keepdims=True)
    band = np.zeros(len(weight), BAND_DTYPE)
    band["tile"], band["row"], band["weight"] = overlaps.tile, rows, weight
    for name in ("blocked", "blocked_fetch_factor"):
        arrays = [getattr(forcing.exposure, name) for forcing in forcings]
        band[name] = np.einsum("co,cos->cs", weight, overlaps.gather(arrays, rows, weight))
    return band, overlaps.average([forcing.exposure.shares for forcing in forcings], rows, weight)


def _choose_key_points(field: OffshoreField, row: int, column: int, side: float) -> Array:
    steps = np.linspace(0, 1, _KEY_POINTS_ACROSS)
    # The small offsets break ties between input cells that are equally near.
    lat, lon = np.meshgrid(side * (row + steps) + 1e-3, side * (column + steps) + 2e-3)
    return np.unique(field.find_nearest_trusted(lat.ravel(), lon.ravel()))


def _make_subdomain(
    chosen: Array, overlaps: _Overlaps, key_points: Array, source: _Input, position: Array
) -> Subdomain:
    """Blend the tiles' forcing of some chosen cells, whose latitudes and longitudes are given."""
    forcings = overlaps.forcings
    offshore = overlaps.average(
        [forcing.offshore for forcing in forcings], overlaps.row, overlaps.weight
    )
    fractions = [forcing.model_weight for forcing in forcings]
    solved = overlaps.weight * overlaps.gather(fractions, overlaps.row, overlaps.weight)
    in_band = np.flatnonzero(solved.any(axis=1))
    band, shares = _blend_band(overlaps.select(in_band), solved[in_band])

    has_input = offshore.weights[:, 0] > 0
    nearest = np.where(has_input, offshore.points[:, 0], key_points[0])
    is_used = np.zeros(source.lat.size, bool)
    for points in (
        key_points,
        offshore.points[offshore.weights > 0],
        shares.points[shares.weights > 0],
    ):
        is_used[points] = True
    column_of_point = np.maximum(np.cumsum(is_used) - 1, 0)
    band["points"], band["shares"] = column_of_point[shares.points], shares.weights

    cells = np.zeros(chosen.size, CELL_DTYPE)
    cells["points"], cells["weights"] = column_of_point[offshore.points], offshore.weights
    cells["nearest"] = column_of_point[nearest]
    cells["model_weight"] = np.minimum(solved.sum(axis=1), 1)
    cells["band_row"] = -1
    cells["band_row"][in_band] = np.arange(in_band.size)
    is_short = np.array([forcing.has_short_margin for forcing in forcings])
    cells["has_short_margin"] = np.any(is_short[overlaps.tile] & (solved > 0), axis=1)
    terms = source.lat[offshore.points], source.lon[offshore.points]
    lat, lon = position[:, :, np.newaxis]
    distances = compute_paired_distances(lat, lon, *terms)
    cells["input_distance"] = np.min(distances, axis=1, where=offshore.weights > 0, initial=np.inf)

    # Cells that need the same work are listed together.
    order = np.argsort(cells["band_row"] >= 0, kind="stable")
    return Subdomain(
        cells=chosen[order],
        sources=np.flatnonzero(is_used),
        nearest=nearest[order],
        key_sources=key_points,
        extra=SubdomainForcing(cells[order], band, [forcing.model for forcing in forcings]),
    )


def _divide_core(
    chosen: Array, index: Array, axes: tuple[Array, Array], source: _Input, *forcings: _TileForcing
) -> list[Subdomain]:
    """Return the subdomains of some chosen cells in the core of the first tile.

    `index` is their flat index in the bathymetry, which has these `axes`.
    """
    rows, columns = np.divmod(index, axes[1].size)
    order = np.lexsort((rows, columns, rows // _STRIP_ROWS))
    chosen, index = chosen[order], index[order]
    position = np.array([axes[0][rows[order]], axes[1][columns[order]]])
    field, side = forcings[0].field, forcings[0].subdomain_side
    overlaps = _Overlaps.from_tiles(index, [forcing for forcing in forcings if forcing.cells.size])
    subdomains = []
    for square, cells in _group_by_square(position[0], position[1], side):
        key_points = _choose_key_points(field, *square, side)
        subdomains.append(
            _make_subdomain(
                chosen[cells], overlaps.select(cells), key_points, source, position[:, cells]
            )
        )
    return subdomains


def _group_by_square(lat: Array, lon: Array, side: float) -> list[tuple[tuple[int, int], Array]]:
    """Return the row and column of each square of a lattice, with the positions in it."""
    row, column = tiles.locate_in_lattice(lat, lon, side)
    order = np.lexsort((column, row))
    starts = np.flatnonzero((np.diff(row[order]) != 0) | (np.diff(column[order]) != 0)) + 1
    return [
        ((int(row[cells[0]]), int(column[cells[0]])), cells) for cells in np.split(order, starts)
    ]


def _join_subdomains(*parts: list[Subdomain]) -> list[Subdomain]:
    subdomains = list(itertools.chain(*parts))
    if not any(subdomain.extra.cells["weights"].any() for subdomain in subdomains):
        raise InputError(
            "The waves do not reach the bathymetry. The input has no sea within "
            f"{MAX_INPUT_DISTANCE / 1000:.0f} km that is connected to the chosen cells. Check the "
            "coordinates of both, including the signs of their longitudes."
        )
    return subdomains


def _wrap_around(grid: ComputationalGrid, band_width: float) -> tuple[ComputationalGrid, int]:
    """Extend a grid that circles the globe beyond both its ends, and say by how many columns."""
    step = float(np.diff(grid.lon).mean())
    if abs(grid.lon.size * step - 360) > step / 2:
        return grid, 0
    count = min(int(tiles.compute_reach(band_width) / grid.dx.min()) + 3, grid.lon.size // 2)
    lon = np.concatenate([grid.lon[-count:] - 360, grid.lon, grid.lon[:count] + 360])
    return ComputationalGrid(
        np.pad(grid.depth, ((0, 0), (count, count)), "wrap"), grid.lat, lon
    ), count


def divide_into_subdomains(cells: Cells, context: Context) -> Any:
    """Return a task that gives the subdomains, or None if the grid is forced at its edges."""
    assert cells.grid is not None
    assert cells.source is not None
    assert cells.index is not None
    if not is_tiled(cells.grid):
        return None
    grid = ComputationalGrid.from_depths(cells.grid)
    friction = context.options["friction"] if np.isfinite(grid.depth).any() else 0.0
    source = _Input(cells.source.lat, cells.source.lon, choose_sector_spreading(context), friction)
    chosen = np.flatnonzero(grid.is_wet.flat[cells.index])
    rows, columns = np.divmod(cells.index[chosen], grid.lon.size)
    band_width = 1000 * context.options["band_km"]
    grid, added_columns = _wrap_around(grid, band_width)
    columns += added_columns
    index = rows * grid.lon.size + columns
    lat, lon = grid.lat[rows], grid.lon[columns]

    squares = _group_by_square(lat, lon, tiles.CORE_DEGREES)
    overlapping = {
        core: tiles.list_overlapping_cores(lat[part], lon[part]) for core, part in squares
    }
    forcings = {
        core: delay(partial(_find_tile_forcing, tile, grid.lon.size, source))()
        for core, tile in tiles.cut_tiles(grid, set().union(*overlapping.values()), band_width)
    }
    tasks = []
    for core, part in squares:
        divide = partial(_divide_core, chosen[part], index[part], (grid.lat, grid.lon), source)
        neighbours = sorted(overlapping[core] - {core})
        tasks.append(delay(divide)(*(forcings[tile] for tile in (core, *neighbours))))
    return delay(_join_subdomains)(*tasks)
