"""Selecting part of a record: a region, a period, a named site or the nearest wet cell.

In these functions, `label` is the name of the input in error messages.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._compiled import Array
from .._errors import InputError, format_list, unknown_name_error
from .._geography.coast import Box
from .._geography.grid import (
    KM_PER_DEGREE,
    MAX_MATCH_KM,
    POSITION_TOLERANCE,
    Grid,
    format_position,
    great_circle_distance,
)
from .._notes import Note, Routine
from .._results.wording import format_number
from .._vocabulary import shipped
from .._vocabulary.spelling import normalise_site_name
from .._vocabulary.units import parse_degrees
from .record import ALL_TIME, Record
from .times import parse_date_range

# A position further than this from any wet cell is a mistake, such as a missing minus sign.
_MAX_DISTANCE_KM = 300.0
# Further away than this, the waves on a coast may be quite different, so the user is warned.
_WARNING_DISTANCE_KM = 25.0
# On a coarse grid, a neighbouring cell may represent a coastal site up to this distance.
_MAX_NEIGHBOUR_KM = 50.0
# This is about one for each month, so that a cell with a season of ice is seen to be wet.
_PROBED_TIMES = 12


def _parse_angles(value: str | Sequence[float], count: int) -> list[float] | None:
    """Return `count` finite angles from a list or from comma-separated text, or else None."""
    try:
        parts = value.split(",") if isinstance(value, str) else value
        angles = [parse_degrees(str(part)) for part in parts]
    except (ValueError, TypeError):
        return None
    return angles if len(angles) == count and np.isfinite(angles).all() else None


def parse_region(region: str | Sequence[float]) -> Box:
    """Return the box of a named region, or of one that is given as west, south, east, north."""
    if isinstance(region, str) and "," not in region:
        named_regions = shipped.load("regions")
        if region.lower() not in named_regions:
            raise unknown_name_error("region", region, named_regions)
        region = named_regions[region.lower()]
    angles = _parse_angles(region, 4)
    if not angles or not -90 <= angles[1] <= angles[3] <= 90:
        raise InputError(
            f"--region {region} is not W,S,E,N in degrees. Give the west, south, east and north "
            "limits, with south no greater than north, such as -11,36,-7,42."
        )
    west, south, east, north = angles
    width = 360.0 if east - west >= 360 else (east - west) % 360
    if not -180 <= west < 180:
        west = (west + 180) % 360 - 180
    return west, south, west + width, north


def parse_position(position: str | Sequence[float]) -> tuple[float, float]:
    """Return the latitude and the longitude of a position that is given as LAT,LON."""
    angles = _parse_angles(position, 2)
    if not angles or abs(angles[0]) > 90 or abs(angles[1]) > 360:
        raise InputError(
            f"--at {position} is not LAT,LON in degrees. Give the latitude and then the longitude, "
            "such as 39.5,-9.5."
        )
    return angles[0], angles[1]


def find_cells_in_box(grid: Grid, box: Box) -> tuple[tuple[Array, ...], Array | None] | None:
    """Return the indices along each dimension that cover a box, or None if no cell is in it.

    On a curvilinear grid, these indices also take in some cells outside the box. The second item
    is then a flat mask of those that are inside it, and otherwise it is None.
    """
    west, south, east, north = box
    tolerance = POSITION_TOLERANCE
    is_lon_inside = (grid.lon - west + tolerance) % 360 <= east - west + 2 * tolerance
    is_lat_inside = (grid.lat >= south - tolerance) & (grid.lat <= north + tolerance)
    if grid.kind == "regular":
        if not (is_lat_inside.any() and is_lon_inside.any()):
            return None
        return (np.flatnonzero(is_lat_inside), np.flatnonzero(is_lon_inside)), None
    is_inside = is_lon_inside & is_lat_inside
    if not is_inside.any():
        return None
    if is_inside.ndim == 1:
        return (np.flatnonzero(is_inside),), None
    index = tuple(np.arange(inside.min(), inside.max() + 1) for inside in np.nonzero(is_inside))
    return index, is_inside[np.ix_(*index)].ravel()


def _crop_to_box(record: Record, box: Box) -> Record | None:
    cells = find_cells_in_box(record.grid, box)
    if cells is None:
        return None
    index, mask = cells
    cropped = record.take(index)
    return cropped if mask is None else cropped.with_cell_mask(mask)


def select_region(record: Record, region: str, label: str) -> Record:
    """Return the part of a record that is in a region."""
    cropped = _crop_to_box(record, parse_region(region))
    if cropped is None:
        raise make_outside_region_error(label, record.grid)
    return cropped


def find_surrounding_region(target: Grid, source: Grid) -> str | None:
    """Return the region of `source` that can affect `target`, or None if all of it can."""
    if source.kind == "sites" or np.isnan(target.lat).any():
        return None
    margin_km = max(MAX_MATCH_KM, 4 * source.cell_radius.max()) + target.cell_radius.max()
    lat_margin = margin_km / KM_PER_DEGREE
    south, north = target.lat.min() - lat_margin, target.lat.max() + lat_margin
    highest_lat = min(max(-south, north), 89.9)
    lon_margin = lat_margin / np.cos(np.radians(highest_lat))
    west, east = target.lon.min() - lon_margin, target.lon.max() + lon_margin
    return f"{west},{max(south, -90)},{east},{min(north, 90)}"


def select_surroundings(record: Record, grid: Grid) -> Record | None:
    """Return the part of a record that can affect `grid`, or None if no part can."""
    region = find_surrounding_region(grid, record.grid)
    return _crop_to_box(record, parse_region(region)) if region else record


def make_outside_region_error(label: str, grid: Grid) -> InputError:
    return InputError(
        f"{label} has no cells in the region. It covers: {grid.describe()}. Choose a --region "
        "that overlaps this area."
    )


def select_period(record: Record, start: str | None, end: str | None, label: str) -> Record:
    """Return the record from the first second of `start` to the last second of `end`."""
    if start is None and end is None:
        return record
    if not record.dated:
        raise InputError(f"{label} has no dates, so --start and --end cannot be used.")
    first = parse_date_range(start, record.calendar, "--start")[0] if start else ALL_TIME[0]
    last = parse_date_range(end, record.calendar, "--end")[1] if end else ALL_TIME[1]
    if first > last:
        raise InputError(f"--start {start} is after --end {end}.")
    return replace(record, period=(first, last))


def select_named_site(record: Record, name: str, label: str) -> Record:
    """Return the record of one site. An exact match of the name is preferred to a loose one."""
    site_names = record.grid.names
    if name in site_names:
        return record.take((np.array([site_names.index(name)]),))
    for site, site_name in enumerate(site_names):
        if normalise_site_name(site_name) == normalise_site_name(name):
            return record.take((np.array([site]),))
    choices = "Its sites have no names, so choose one with --at LAT,LON."
    if site_names:
        choices = f"Its sites are: {format_list(site_names, 30)}."
    raise InputError(f"{label} has no site called '{name}'. {choices}")


def select_sites_with(record: Record, names: Sequence[str]) -> Record:
    """Leave out, with a warning, the sites for which no file has any of these quantities."""
    sites_in_files = [
        file_variable.index[0] >= 0 for name in names for file_variable in record.fields[name]
    ]
    has_quantity = np.any(sites_in_files, axis=0)
    if has_quantity.all():
        return record
    left_out = format_list(record.grid.label(site) for site in np.flatnonzero(~has_quantity))
    text = f"These sites are left out because they have no values of {names[0]}: {left_out}."
    note = Note(text, warning=True, code="incomplete_sites")
    return record.take((np.flatnonzero(has_quantity),)).with_notes(note)


def sample_times(times: Array, count: int) -> Array:
    """Return up to `count` of the times, spread evenly from the first to the last."""
    indices = np.linspace(0, times.size - 1, count if times.size else 0).astype(int)
    return np.unique(times[indices])


def read_values(record: Record, name: str, times: Array) -> Iterator[Array]:
    """Yield the values of a quantity in all cells, for a batch of these times at once."""
    all_cells = (slice(None),) * len(record.grid.shape)
    for file_variable in record.fields[name]:
        for rows in file_variable.batch_rows(times):
            yield file_variable.read(rows, all_cells).decode()


def _find_cells_with_data(record: Record, name: str, times: Array, zero_is_data: bool) -> Array:
    """Return a mask of the cells in which a quantity has a value at any time."""
    has_data = np.zeros(record.grid.size, dtype=bool)
    for values in read_values(record, name, times):
        is_data = ~np.isnan(values) if zero_is_data else np.abs(values) > 0
        has_data |= is_data.reshape(*values.shape[:2], -1).any(axis=(0, 2))
        if has_data.all():
            break
    return has_data


def detect_wet_cells(
    record: Record, needs: Sequence[Sequence[str]], probes: int | None = None
) -> Array:
    """Return a flat mask of the cells that have data.

    Each item of `needs` lists alternative quantities, and a wet cell has one from every item. If
    `probes` is given, only that many times are read, spread over the record.
    """
    is_wet = np.ones(record.grid.size, dtype=bool) if record.keep is None else record.keep.copy()
    for index, names in enumerate(needs):
        times = record.times(names)
        # Some models write 0 on land. But a climate's later parameters, such as the location of a
        # Weibull distribution, may be 0 at sea.
        zero_is_data = index > 0 and not times.size
        if probes:
            times = sample_times(times, probes)
        has_data = [_find_cells_with_data(record, name, times, zero_is_data) for name in names]
        is_wet &= np.any(has_data, axis=0)
    return is_wet


def _find_first_wet_cell(
    record: Record, cells: Array, needs: Sequence[Sequence[str]]
) -> int | None:
    """Return the first of these cells that is wet.

    A few times reveal most wet cells. But an earlier cell may be under ice, or have a gap, at just
    those times, so the earlier cells are then read at all times.
    """
    cropped, indices = record.crop_to_cells(cells)
    is_wet = detect_wet_cells(cropped, needs, _PROBED_TIMES)[indices]
    earlier_count = int(np.argmax(is_wet)) if is_wet.any() else cells.size
    if earlier_count:
        cropped, indices = record.crop_to_cells(cells[:earlier_count])
        is_wet[:earlier_count] = detect_wet_cells(cropped, needs)[indices]
    return int(cells[np.argmax(is_wet)]) if is_wet.any() else None


def is_far_from_cell(distance_km: float, cell_radius_km: float) -> bool:
    """Return whether a site is too far from a cell's centre for the cell to represent it."""
    neighbour_km = np.clip(2 * cell_radius_km, _WARNING_DISTANCE_KM, _MAX_NEIGHBOUR_KM)
    return bool(distance_km > max(cell_radius_km, neighbour_km))


def _is_outside(grid: Grid, lat: float, lon: float) -> bool:
    """Return whether a position is beyond a grid's cells. Sites and meshes have no outline."""
    if grid.kind not in ("regular", "curvilinear"):
        return False
    return bool(grid.find_cells(np.array([lat]), np.array([lon]))[0] < 0)


def _describe_nearest_cell(
    grid: Grid, cell: int, position: tuple[float, float], distance_km: float, cell_radius_km: float
) -> Note:
    """Give the distance from a site to the cell that is used for it, as a warning if it is far."""
    site = format_position(*position)
    if site == grid.label(cell):
        return Routine(f"The site at {site} is the centre of a cell.", code="nearest_cell")
    nearest = f"{grid.label(cell)}, {format_number(distance_km)} km away"
    text = f"The nearest wet cell to {site} is {nearest}."
    if distance_km > _WARNING_DISTANCE_KM and _is_outside(grid, *position):
        text = f"The site at {site} is outside the grid, and the nearest wet cell is {nearest}."
    elif not is_far_from_cell(distance_km, cell_radius_km):
        return Note(text, code="nearest_cell")
    return Note(
        f"{text} The result is for that cell, and the waves at the site may be different.",
        warning=True,
        code="distant_cell",
        hint="Check the position, or use data that cover the site.",
    )


def select_nearest_wet_cell(
    record: Record, at: str, needs: Sequence[Sequence[str]], label: str
) -> Record:
    """Return the record of the wet cell nearest to a position, reading only cells near it.

    `needs` is as for `detect_wet_cells`. A single site that has no position is placed there.
    """
    grid = record.grid
    lat, lon = parse_position(at)
    if grid.size == 1 and np.isnan(grid.lat).all():
        site = Grid.from_points(lat, lon, grid.names)
        note = Note(f"The input has no position, so it is placed at {format_position(lat, lon)}.")
        return replace(record, grid=site).with_notes(note)

    distance_km = np.nan_to_num(great_circle_distance(*grid.points(), lat, lon), nan=np.inf)
    cell_radius = float(grid.cell_radius[np.argmin(distance_km)])
    max_km = max(_MAX_DISTANCE_KM, 4 * cell_radius)
    is_candidate = distance_km <= max_km
    if record.keep is not None:
        is_candidate &= record.keep
    candidates = np.flatnonzero(is_candidate)
    candidates = candidates[np.argsort(distance_km[candidates], kind="stable")]
    # The adjacent cells are tried first, so that the others usually need not be read.
    is_adjacent = distance_km[candidates] <= distance_km.min() + 3 * cell_radius
    for cells in (candidates[is_adjacent], candidates[~is_adjacent]):
        cell = _find_first_wet_cell(record, cells, needs) if cells.size else None
        if cell is not None:
            note = _describe_nearest_cell(grid, cell, (lat, lon), distance_km[cell], cell_radius)
            return record.select_cell(cell).with_notes(note)
    raise InputError(
        f"{label} has no sea within {max_km:.0f} km of {format_position(lat, lon)}. It covers: "
        f"{grid.describe()}. --at takes LAT,LON, with west and south negative."
    )
