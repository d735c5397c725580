"""Read the bathymetry, and choose whether the waves enter all along the coast or at its edges."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, Cells, Context, InputError, Note

from . import tasks, tile_solutions, tiles
from .grid import ComputationalGrid, compute_distances
from .waters import Waters

# The attribute of the depths that says whether they are solved in tiles.
_TILED_ATTRIBUTE = "wavemap_tiled"
# A tiled bathymetry may have as many cells as any map.
_MAX_TILED_CELLS = 25_000_000
# A tile with its margins spans about this length of a straight coast, in m.
_TILE_LENGTH = 400e3

# An enclosed sea, such as the Caspian, is modelled if it holds this many of the input's cells.
_MIN_CELLS_IN_SEA = 4
# A cell shallower than this, in m, is land.
_MIN_WET_DEPTH = 0.5
# Cells wider than this, in m, draw a warning. docs/accuracy.md gives the errors that they cause.
_COARSE_CELL_SIZE = 600
# Waves feel the seabed in less than this depth, in m: a third of the length of a 10 s wave.
_INTERMEDIATE_DEPTH = 50
# Over this distance, in m, the wind changes a sea completely, and the model has no wind.
_WIDE_DOMAIN = 400e3
# A site more than this many cells from the open boundary is inside the domain.
_BOUNDARY_ZONE_CELLS = 5
# A site is sheltered if land hides more than this share of the open boundary from it.
_MAX_HIDDEN_SHARE = 0.1
# The number of boundary cells that are looked at from a site, and of points on the way to each.
_SIGHT_LINES, _POINTS_ON_LINE = 200, 1000


def is_tiled(depth: xr.DataArray) -> bool:
    """Return whether depths from `build_grid` are solved in tiles."""
    return bool(depth.attrs[_TILED_ATTRIBUTE])


def _get_cell_size(grid: ComputationalGrid) -> float:
    return float(max(grid.dy, grid.dx.max()))


def _measure_hidden_share(grid: ComputationalGrid, row: int, column: int) -> float:
    """Return the share of the open boundary that land hides from a cell."""
    stride = grid.boundary_cells[0].size // _SIGHT_LINES + 1
    fractions = np.linspace(0, 1, _POINTS_ON_LINE)[:, np.newaxis]
    rows, columns = (
        np.rint(start + fractions * (ends[::stride] - start)).astype(int)
        for start, ends in zip((row, column), grid.boundary_cells, strict=True)
    )
    return float(np.mean(~grid.is_wet[rows, columns].all(axis=0)))


def _warn_of_inshore_sites(grid: ComputationalGrid, sites: Cells) -> Iterator[Note]:
    """Warn of sites in shallow or sheltered water, whose waves would be transformed twice."""
    has_position = np.isfinite(sites.lat + sites.lon)
    lat, lon = sites.lat[has_position], sites.lon[has_position]
    rows, columns, distance_outside = Waters(grid).clamp(lat, lon)
    distances = []
    for site in np.flatnonzero(distance_outside == 0):
        position = np.array([lat[[site]], lon[[site]]])
        to_boundary = compute_distances(grid.boundary_positions, position).min()
        if to_boundary > _BOUNDARY_ZONE_CELLS * _get_cell_size(grid):
            is_deep = grid.depth[rows[site], columns[site]] > _INTERMEDIATE_DEPTH
            hidden_share = _measure_hidden_share(grid, rows[site], columns[site])
            if not is_deep or hidden_share > _MAX_HIDDEN_SHARE:
                distances.append(to_boundary / 1000)
    if distances:
        subject = f"Their site is {distances[0]:.0f} km"
        if sites.lat.size > 1:
            count = f"{len(distances)} of their {sites.lat.size} sites"
            subject = f"{count} lie up to {max(distances):.0f} km"
        yield Note(
            "The input's waves are already affected by the coast, and the model refracts and "
            f"shelters them again. {subject} inside the bathymetry, behind land or in less than "
            "50 m of water, but the waves are applied at its boundary.",
            warning=True,
            code="input_already_inshore",
            hint="Use waves from open, deep water, or crop the bathymetry at the site.",
        )


def _warn_of_coarse_cells(grid: ComputationalGrid) -> Iterator[Note]:
    cell_size = _get_cell_size(grid)
    if cell_size > _COARSE_CELL_SIZE and np.any(grid.depth < _INTERMEDIATE_DEPTH):
        yield Note(
            "The power may be wrong by 25 % or more in sheltered water and in water shallower than "
            f"50 m. The grid cells are {cell_size / 1000:.1f} km wide, which is too coarse for "
            "refraction.",
            warning=True,
            code="coarse_bathymetry",
            hint=f"Use a bathymetry with cells of {_COARSE_CELL_SIZE} m or less.",
        )


def _describe_edge_forcing(grid: ComputationalGrid, input_cells: Cells) -> Iterator[Note]:
    yield Note("The waves enter only at the sides of the bathymetry, and there is no wind growth.")
    width = max(grid.dy * grid.lat.size, grid.dx.max() * grid.lon.size)
    if width > _WIDE_DOMAIN:
        yield Note(
            f"The model domain is {width / 1000:,.0f} km wide and is forced only at its "
            "boundaries, so wind growth inside it is missing. The power far from the boundaries "
            "is too low.",
            warning=True,
            code="wide_domain",
            hint="Crop the bathymetry, or use a gridded input with --set forcing=auto.",
        )
    if input_cells.are_sites or input_cells.lat.size == 1:
        yield from _warn_of_inshore_sites(grid, input_cells)


def _is_narrower_than_margins(grid: ComputationalGrid) -> bool:
    """Return whether a bathymetry is too small to give any cell a margin on all sides."""
    return min(grid.dy * grid.lat.size, grid.dx.max() * grid.lon.size) < 2 * tiles.MARGIN


def _describe_tiled_forcing(grid: ComputationalGrid, context: Context) -> Iterator[Note]:
    if _is_narrower_than_margins(grid):
        yield Note(
            f"The bathymetry is less than {2 * tiles.MARGIN / 1000:.0f} km across, so any shelter "
            "from land or shoals beyond it is missing.",
            code="small_bathymetry",
            layers=["power_mean"],
        )
    text = (
        f"The propagation model is solved within {context.options['band_km']:g} km of land. "
        "Further out, the input is interpolated, with no refraction or breaking."
    )
    if context.options["local_sea"] == "on":
        text += " In the lee of land, a local wind sea is estimated and added."
    yield Note(text)


def _suits_tiles(grid: ComputationalGrid, input_cells: Cells) -> bool:
    """Return False for a patch of open sea between the input's cells, such as one around a shoal.

    It has no coastal band, so tiles would ignore its depths.
    """
    lon = grid.lon[0] + (input_cells.lon - grid.lon[0]) % 360
    is_inside = (grid.lat[1] < input_cells.lat) & (input_cells.lat < grid.lat[-2])
    is_inside &= (grid.lon[1] < lon) & (lon < grid.lon[-2])
    return bool(is_inside.any() or not grid.is_wet.all())


def _is_too_fine_for_tiles(grid: ComputationalGrid, band_width: float) -> bool:
    band_cells = _TILE_LENGTH * band_width / (grid.dy * grid.dx.mean())
    return bool(min(band_cells, np.count_nonzero(grid.is_wet)) > tile_solutions.MAX_SOLVED_CELLS)


def _read_depths(input_cells: Cells, context: Context) -> tuple[xr.DataArray, bool, list[Note]]:
    """Return the depths, whether to solve them in tiles, and any note on that choice."""
    resolution = context.options["resolution"]
    is_gridded = not input_cells.are_sites and input_cells.lat.size > 1
    if context.options["forcing"] == "edges" or not is_gridded:
        return input_cells.bathymetry(resolution), False, []

    band_width = 1000 * context.options["band_km"]
    refusal = None
    try:
        depth = input_cells.bathymetry(
            resolution, _MAX_TILED_CELLS, tiles.compute_reach(band_width)
        )
    except InputError as error:
        refusal = error
    else:
        grid = ComputationalGrid.from_depths(depth)
        if not _suits_tiles(grid, input_cells):
            return input_cells.bathymetry(resolution), False, []
        if not _is_too_fine_for_tiles(grid, band_width):
            return depth, True, []

    # A small region of a very fine bathymetry can still be forced at its edges.
    try:
        depth = input_cells.bathymetry(resolution)
    except InputError as error:
        raise (refusal or error) from None
    note = Note(
        "The bathymetry is too fine to be solved along the whole coast. The waves therefore enter "
        "only at its four sides, and the result may differ from the input offshore.",
        warning=True,
        code="too_fine_for_tiles",
        hint="Use --set resolution=250 to coarsen it, or --set forcing=edges to accept this.",
    )
    return depth, False, [note]


def _list_waters_with_input(waters: Waters, input_cells: Cells) -> Array:
    """Return the labels of the bodies of water that hold several of the input's cells."""
    rows, columns, distance_outside = waters.clamp(input_cells.lat, input_cells.lon)
    counts = np.bincount(waters.labels[rows, columns][distance_outside == 0])
    return np.flatnonzero(counts >= _MIN_CELLS_IN_SEA)


def _find_sea(depth: xr.DataArray, forcing_cells: Cells | None) -> tuple[Array, int]:
    """Return whether waves can reach each cell, and the number of wet cells that they cannot.

    They enter at the sides, and at the `forcing_cells` of a tiled model.
    """
    waters = Waters(ComputationalGrid.from_depths(depth.where(depth >= _MIN_WET_DEPTH)))
    labels = waters.labels
    if not labels.any():
        raise InputError(
            f"The bathymetry has no sea: no cell is at least {_MIN_WET_DEPTH:g} m deep. Check its "
            "sign and its units."
        )
    entrances = [labels[0], labels[-1], labels[:, 0], labels[:, -1]]
    if forcing_cells is not None:
        entrances.append(_list_waters_with_input(waters, forcing_cells))
    sea_labels = np.setdiff1d(np.concatenate(entrances), 0)
    if not sea_labels.size:
        raise InputError(
            "The waves do not reach the bathymetry, because all four of its sides are on land. "
            "Check the sign of its depths, or use a bathymetry that extends to the open sea."
        )
    is_sea = np.isin(labels, sea_labels)
    return is_sea, int(np.count_nonzero((labels > 0) & ~is_sea))


def build_grid(input_cells: Cells, context: Context) -> xr.DataArray:
    """Return the depths to solve on, with NaN on land and in water cut off from the waves."""
    depth, uses_tiles, notes = _read_depths(input_cells, context)
    is_sea, enclosed_count = _find_sea(depth, input_cells if uses_tiles else None)
    depth = depth.copy(data=np.where(is_sea, depth.values, np.nan))
    grid = ComputationalGrid.from_depths(depth)
    notes += _warn_of_coarse_cells(grid)
    if uses_tiles:
        notes += _describe_tiled_forcing(grid, context)
    else:
        notes += _describe_edge_forcing(grid, input_cells)
    if enclosed_count:
        text = "Water that is not connected to the open sea on this grid is treated as land"
        notes.append(Note(f"{text} ({enclosed_count:,} of the bathymetry's cells)."))
    return depth.assign_attrs({"wavemap_notes": notes, _TILED_ATTRIBUTE: uses_tiles})


def prepare_solutions(cells: Cells, context: Context) -> dict[str, Any]:
    """Return what the transform finds in `context.prepared`, with a row for each chosen cell.

    Beside the solutions of `tasks.prepare_whole_grid`, or the `tiled` ones, it has:

    - `nearest`: the index of the nearest boundary point, unless the model is tiled.
    - `is_small`: whether a tiled bathymetry is narrower than two margins.
    - `known`: whether the bathymetry has a value for the cell.
    - `is_whole_grid`: whether all cells of the grid were chosen.
    """
    assert cells.grid is not None
    prepared: dict[str, Any]
    if cells.subdomains is None:
        prepared = tasks.prepare_whole_grid(cells, context) | {"nearest": cells.nearest}
    else:
        prepared = {"tiled": tile_solutions.prepare_tiles(cells.subdomains, cells.lat.size)}
        is_small = _is_narrower_than_margins(ComputationalGrid.from_depths(cells.grid))
        prepared["is_small"] = np.full(cells.lat.size, is_small)
    has_bathymetry = cells.grid["known"].values.ravel()[cells.index]
    prepared["known"] = has_bathymetry
    prepared["is_whole_grid"] = np.full(has_bathymetry.size, has_bathymetry.size == cells.grid.size)
    return prepared
