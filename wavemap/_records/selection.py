"""Narrowing a record to a region, a place or a period."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._compiled import Array
from .._errors import InputError, Note, format_list, unknown_name_error
from .._geography.coast import Box
from .._geography.grid import (
    KM_PER_DEGREE,
    MAX_MATCH_KM,
    POSITION_TOLERANCE,
    Grid,
    format_position,
    great_circle_distance,
)
from .._vocabulary import shipped
from .._vocabulary.spelling import normalise_site_name
from .._vocabulary.units import parse_degrees
from .record import ALL_TIME, Record
from .times import parse_date_range

_FURTHEST = 300.0
"""In km. A place further than this from any wet cell is a slip, such as a missing minus sign."""
_NEAR = 25.0
"""In km. Further than this, a coast's waves may be quite other, so the user is warned."""
_PROBED_TIMES = 12
"""As many as a year has months, so that a cell with a season of ice is seen to be wet."""


def named_regions() -> dict[str, list[float]]:
    return shipped.load("regions")


def _numbers(given: str | Sequence[float], count: int) -> list[float] | None:
    try:
        parts = given.split(",") if isinstance(given, str) else given
        numbers = [parse_degrees(str(part)) for part in parts]
    except (ValueError, TypeError):
        return None
    return numbers if len(numbers) == count and np.isfinite(numbers).all() else None


def parse_region(given: str | Sequence[float]) -> Box:
    if isinstance(given, str) and "," not in given:
        if given.lower() not in named_regions():
            raise unknown_name_error("region", given, named_regions())
        given = named_regions()[given.lower()]
    numbers = _numbers(given, 4)
    if not numbers or not -90 <= numbers[1] <= numbers[3] <= 90:
        raise InputError(
            f"--region {given} is not W,S,E,N in degrees with S up to N, such as -11,36,-7,42."
        )
    west, south, east, north = numbers
    width = 360.0 if east - west >= 360 else (east - west) % 360
    west = (west + 180) % 360 - 180 if not -180 <= west < 180 else west
    return west, south, west + width, north


def parse_position(given: str | Sequence[float]) -> tuple[float, float]:
    numbers = _numbers(given, 2)
    if not numbers or abs(numbers[0]) > 90 or abs(numbers[1]) > 360:
        raise InputError(f"--at {given} is not LAT,LON in degrees, such as 39.5,-9.5.")
    return numbers[0], numbers[1]


def find_cells_in_box(grid: Grid, box: Box) -> tuple[tuple[Array, ...], Array | None] | None:
    """Indices along each dimension that take in `box`, and which of those cells are in it."""
    west, south, east, north = box
    across = (grid.lon - west + POSITION_TOLERANCE) % 360 <= east - west + 2 * POSITION_TOLERANCE
    up = (grid.lat >= south - POSITION_TOLERANCE) & (grid.lat <= north + POSITION_TOLERANCE)
    if grid.kind == "regular":
        return (
            ((np.flatnonzero(up), np.flatnonzero(across)), None)
            if up.any() and across.any()
            else None
        )
    inside = across & up
    if not inside.any():
        return None
    if inside.ndim == 1:
        return (np.flatnonzero(inside),), None
    index = tuple(np.arange(along.min(), along.max() + 1) for along in np.nonzero(inside))
    return index, inside[np.ix_(*index)].ravel()


def _cropped(record: Record, box: Box) -> Record | None:
    found = find_cells_in_box(record.grid, box)
    if found is None:
        return None
    cropped = record.take(found[0])
    return cropped if found[1] is None else cropped.keeping(found[1])


def select_region(record: Record, region: str, label: str) -> Record:
    cropped = _cropped(record, parse_region(region))
    if cropped is None:
        raise make_outside_region_error(label, record.grid)
    return cropped


def find_surrounding_region(ours: Grid, theirs: Grid) -> str | None:
    """The part of `theirs` that can bear on `ours`, or None if any of it can."""
    if theirs.kind == "sites" or np.isnan(ours.lat).any():
        return None
    reach = max(MAX_MATCH_KM, 4 * theirs.cell_radius.max()) + ours.cell_radius.max()
    degrees = reach / KM_PER_DEGREE
    south, north = ours.lat.min() - degrees, ours.lat.max() + degrees
    margin = degrees / np.cos(np.radians(min(max(-south, north), 89.9)))
    west, east = ours.lon.min() - margin, ours.lon.max() + margin
    return f"{west},{max(south, -90)},{east},{min(north, 90)}"


def select_surroundings(record: Record, grid: Grid) -> Record | None:
    """The part of the record that can bear on `grid`, if there is any."""
    region = find_surrounding_region(grid, record.grid)
    return _cropped(record, parse_region(region)) if region else record


def make_outside_region_error(label: str, grid: Grid) -> InputError:
    return InputError(f"{label} has no cells in the region. It covers: {grid.describe()}.")


def select_period(record: Record, start: str | None, end: str | None, label: str) -> Record:
    if start is None and end is None:
        return record
    if not record.dated:
        raise InputError(f"{label} has no dates, so --start and --end cannot apply to it.")
    first = parse_date_range(start, record.calendar, "--start")[0] if start else ALL_TIME[0]
    last = parse_date_range(end, record.calendar, "--end")[1] if end else ALL_TIME[1]
    if first > last:
        raise InputError(f"--start {start} is after --end {end}.")
    return replace(record, period=(first, last))


def select_named_site(record: Record, name: str, label: str) -> Record:
    spelt = str if name in record.grid.names else normalise_site_name
    names = [spelt(known) for known in record.grid.names]
    if spelt(name) not in names:
        sites = format_list(record.grid.names, 30) or "none with a name"
        raise InputError(f"{label} has no site called '{name}'. Its sites: {sites}.")
    return record.take((np.array([names.index(spelt(name))]),))


def select_sites_with(record: Record, names: Sequence[str]) -> Record:
    """Without the sites for which no file has any of these quantities."""
    held = np.any([piece.index[0] >= 0 for name in names for piece in record.fields[name]], axis=0)
    if held.all():
        return record
    others = format_list(record.grid.label(site) for site in np.flatnonzero(~held))
    note = Note(f"Left out, for want of {names[0]}: {others}.", warning=True)
    return record.take((np.flatnonzero(held),)).with_notes(note)


def sample_times(times: Array, most: int) -> Array:
    """Up to so many of the times, from the first to the last."""
    places = np.linspace(0, times.size - 1, most if times.size else 0).astype(int)
    return np.unique(times[places])


def read_values(record: Record, name: str, times: Array) -> Iterator[Array]:
    """A quantity in all the cells, a few of these times at once."""
    everywhere = (slice(None),) * len(record.grid.shape)
    for piece in record.fields[name]:
        for rows in piece.batch_rows(times):
            yield piece.read(rows, everywhere).decode()


def _held(record: Record, name: str, times: Array) -> Array:
    """Which cells have a value other than 0 for this quantity, at any of these times."""
    held = np.zeros(record.grid.size, dtype=bool)
    for values in read_values(record, name, times):
        held |= (np.abs(values) > 0).reshape(*values.shape[:2], -1).any(axis=(0, 2))
        if held.all():
            break
    return held


def detect_wet_cells(
    record: Record, needs: Sequence[Sequence[str]], probes: int | None = None
) -> Array:
    """Which cells have one quantity of each need: at any time, or at a few spread over all."""
    wet = np.ones(record.grid.size, dtype=bool) if record.keep is None else record.keep.copy()
    for names in needs:
        times = record.times(names)
        times = sample_times(times, probes) if probes else times
        wet &= np.any([_held(record, name, times) for name in names], axis=0)
    return wet


def _first_wet(record: Record, cells: Array, needs: Sequence[Sequence[str]]) -> int | None:
    """The first of these cells that is wet.

    A few times show most that are. One that they pass over may be under ice, or have a gap, at
    just those times, so its whole record is read.
    """
    part, places = record.crop_to_cells(cells)
    wet = detect_wet_cells(part, needs, _PROBED_TIMES)[places]
    passed_over = int(np.argmax(wet)) if wet.any() else cells.size
    if passed_over:
        part, places = record.crop_to_cells(cells[:passed_over])
        wet[:passed_over] = detect_wet_cells(part, needs)[places]
    return int(cells[np.argmax(wet)]) if wet.any() else None


def select_nearest_wet_cell(
    record: Record, at: str, needs: Sequence[Sequence[str]], label: str
) -> Record:
    """The wet cell nearest to a place, reading only the neighbourhood.

    A wet cell has, for each of the `needs`, one of its quantities.
    """
    grid, place = record.grid, parse_position(at)
    if grid.size == 1 and np.isnan(grid.lat).all():
        placed = Grid.from_points(*place, grid.names)
        note = Note(f"The site is put at {placed.describe().removeprefix('one site, ')}.")
        return replace(record, grid=placed).with_notes(note)
    km = np.nan_to_num(great_circle_distance(*grid.points(), *place), nan=np.inf)
    reach = float(grid.cell_radius[np.argmin(km)])
    furthest = max(_FURTHEST, 4 * reach)
    wanted = np.flatnonzero((km <= furthest) & (True if record.keep is None else record.keep))
    by_distance = wanted[np.argsort(km[wanted], kind="stable")]
    beside = km[by_distance] <= km.min() + 3 * reach
    for cells in (by_distance[beside], by_distance[~beside]):
        if cells.size and (cell := _first_wet(record, cells, needs)) is not None:
            text = (
                f"The nearest wet cell to {format_position(*place)} is {grid.label(cell)}, "
                f"{km[cell]:.1f} km away."
            )
            return record.select_cell(cell).with_notes(Note(text, km[cell] > max(_NEAR, 2 * reach)))
    raise InputError(
        f"{label} has no sea within {furthest:.0f} km of {format_position(*place)}. --at takes "
        f"LAT,LON, with west and south negative. The input covers: {grid.describe()}."
    )
