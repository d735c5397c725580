"""Finding tables that give different sea states for the same site and period."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._compiled import Array
from .._errors import InputError, Note
from .._geography.grid import great_circle_distance
from .._vocabulary.spelling import normalise_site_name
from .recognise import Recognised
from .variable import Found

TABLE = "wavemap_table"
"""The attribute with which a reader marks a Dataset that came from a table."""
SHEET = "wavemap_sheet"
"""The attribute that holds the sheet's name, where a workbook has several."""

_SAME_SITE_KM = 1.5
_DAY = 86_400
_SHORTEST_MONTH = 28 * _DAY
# Records that are cut into years often share a few times, and those need not agree.
_MAX_CONFLICT_SHARE = 0.2
_COMPARED_QUANTITIES = ("hs", "wind_speed", "wind_u")


@dataclass(frozen=True)
class _TimeSpan:
    """The extent and the median time step of a dated table, in seconds."""

    start: int
    end: int
    step: float


def _measure_span(table: Recognised) -> _TimeSpan | None:
    if "wavemap_undated" in table.attributes:
        return None
    for item in table.found:
        times = item.pieces[0].times
        if item.calendar and times is not None:
            step = float(np.median(np.diff(times))) if times.size > 1 else 0.0
            return _TimeSpan(int(times.min()), int(times.max()), step)
    return None


def find_shared_sites(first: Recognised, second: Recognised) -> list[tuple[int, int]]:
    """Return the index in each table of the sites that both have.

    Sites match by name. A table of one site also matches by position, or for lack of one.
    """
    grid, other_grid = first.found[0].space.grid, second.found[0].space.grid
    names = [normalise_site_name(name) for name in grid.names or [""] * grid.size]
    other_names = [normalise_site_name(name) for name in other_grid.names or [""] * other_grid.size]
    if all(names) and all(other_names):
        places = {name: index for index, name in enumerate(other_names)}
        return [(index, places[name]) for index, name in enumerate(names) if name in places]
    if grid.size > other_grid.size:
        return []
    pairs = []
    for index in range(grid.size):
        km = np.atleast_1d(
            great_circle_distance(grid.lat[index], grid.lon[index], other_grid.lat, other_grid.lon)
        )
        nearest = int(np.argmin(np.nan_to_num(km, nan=_SAME_SITE_KM)))
        if km[nearest] <= _SAME_SITE_KM or (grid.size == 1 and np.isnan(km[nearest])):
            pairs.append((index, nearest))
    return pairs


def _read_series(item: Found, site: int) -> tuple[Array, Array]:
    """Return the times and the values of the valid samples at one site."""
    piece = item.pieces[0]
    assert piece.times is not None
    variable = piece.variable.isel(dict.fromkeys(piece.space_dims, site))
    values = piece.decoding.apply(np.array(variable.values)).ravel()
    valid = np.isfinite(values)
    return piece.times[valid], values[valid]


def _count_conflicts(first: tuple[Array, Array], second: tuple[Array, Array]) -> int:
    """Count the samples of the second series that give other values for a time of the first."""
    (times, values), (other_times, other_values) = first, second
    if not times.size:
        return 0
    step = np.median(np.diff(times)) if times.size > 1 else 1
    before = np.maximum(np.searchsorted(times, other_times, side="right") - 1, 0)
    delay = other_times - times[before]
    is_covered = (delay >= 0) & (delay < step) & (other_times <= times[-1])
    is_repeat = (delay == 0) & np.isclose(values[before], other_values, rtol=0.02)
    return int(np.count_nonzero(is_covered & ~is_repeat))


def _pair_variables(first: Recognised, second: Recognised) -> Iterator[tuple[Found, Found]]:
    for item, other in itertools.product(first.found, second.found):
        if item.quantity == other.quantity:
            yield item, other


def _are_in_conflict(first: Recognised, second: Recognised) -> bool:
    """Return whether two dated tables disagree over much of the shorter one."""
    sites = find_shared_sites(first, second)[:1]
    sites = sites or [pair[::-1] for pair in find_shared_sites(second, first)[:1]]
    for (item, other), (site, other_site) in itertools.product(
        _pair_variables(first, second), sites
    ):
        if item.quantity not in _COMPARED_QUANTITIES:
            continue
        finer, coarser = _read_series(item, site), _read_series(other, other_site)
        if finer[0].size < coarser[0].size:
            finer, coarser = coarser, finer
        if _count_conflicts(finer, coarser) > _MAX_CONFLICT_SHARE * coarser[0].size:
            return True
    return False


def _list_dated(tables: Sequence[Recognised]) -> list[tuple[Recognised, _TimeSpan]]:
    return [(table, span) for table in tables if (span := _measure_span(table))]


def _overlap_in_time(first: _TimeSpan, second: _TimeSpan) -> bool:
    return first.start <= second.end and second.start <= first.end


def _name(table: Recognised) -> str:
    return Path(table.origin).name


def find_summaries(tables: Sequence[Recognised]) -> dict[int, Note]:
    """Find daily or monthly statistics beside a finer record. The keys are the tables' ids."""
    dated = _list_dated(tables)
    records = [(table, span) for table, span in dated if 0 < span.step < _DAY]
    summaries = {}
    for table, span in dated:
        if span.step < _DAY or not records:
            continue
        first_day = min(record_span.start for _, record_span in records) - _DAY
        last_day = max(record_span.end for _, record_span in records) + _DAY
        repeats_record = first_day <= span.start and span.end <= last_day
        repeats_record = repeats_record and any(
            _overlap_in_time(span, record_span) and _are_in_conflict(record, table)
            for record, record_span in records
        )
        if repeats_record or span.step >= _SHORTEST_MONTH:
            text = f"Skipped, as it summarises a record by day or by month: {_name(table)}."
            summaries[id(table)] = Note(text)
    return summaries


def _name_workbook(sheet: Recognised) -> str:
    return sheet.origin.removesuffix(f" (sheet '{sheet.attributes[SHEET]}')")


def _are_rivals(first: Recognised, second: Recognised) -> bool:
    """Return whether two sheets of one workbook cannot both be used."""
    if first.origin == second.origin or _name_workbook(first) != _name_workbook(second):
        return False
    spans = _measure_span(first), _measure_span(second)
    if spans[0] and spans[1]:
        return _overlap_in_time(spans[0], spans[1]) and _are_in_conflict(first, second)
    share_a_site = find_shared_sites(first, second) or find_shared_sites(second, first)
    if share_a_site and any(_pair_variables(first, second)):
        raise InputError(
            f"{_name_workbook(first)} has the sheets '{first.attributes[SHEET]}' and "
            f"'{second.attributes[SHEET]}', which describe one site with no dates to join "
            "them by. Choose one with --set sheet=NAME."
        )
    return False


def find_rival_sheets(tables: Sequence[Recognised]) -> dict[int, Note]:
    """Find the sheets that contradict an earlier one. The keys are the tables' ids."""
    kept: list[Recognised] = []
    rivals = {}
    for sheet in (table for table in tables if SHEET in table.attributes):
        earlier = next((other for other in kept if _are_rivals(other, sheet)), None)
        if earlier is None:
            kept.append(sheet)
            continue
        name = sheet.attributes[SHEET]
        text = (
            f"Sheet '{name}' of {Path(_name_workbook(sheet)).name} is skipped, because it has "
            f"other values for the site and period of sheet '{earlier.attributes[SHEET]}'. To use "
            f"it instead, give --set sheet='{name}'."
        )
        rivals[id(sheet)] = Note(text, warning=True)
    return rivals


def review_overlaps(tables: Sequence[Recognised]) -> list[Note]:
    """Warn of the first two tables that are joined as one site although they disagree."""
    dated = sorted(_list_dated(tables), key=lambda pair: pair[1].start)
    for (first, span), (second, next_span) in itertools.pairwise(dated):
        if _overlap_in_time(span, next_span) and _are_in_conflict(first, second):
            text = (
                f"{_name(first)} and {_name(second)} have different values for the same period, "
                "and are joined as one site, where each time counts once. If they are two sites, "
                "give each a column of names or positions, or run them apart."
            )
            return [Note(text, warning=True)]
    return []
