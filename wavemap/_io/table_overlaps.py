"""Find tables that give different sea states for the same site and period."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._compiled import Array
from .._errors import InputError
from .._geography.grid import great_circle_distance
from .._notes import Note
from .._vocabulary.spelling import normalise_site_name
from .join_sites import SAME_SITE_KM
from .recognise import RecognisedFile
from .variable import Field

# With this attribute a reader marks a Dataset that came from a table.
TABLE_ATTRIBUTE = "wavemap_table"
# This attribute holds the name of the sheet, if a workbook has several.
SHEET_ATTRIBUTE = "wavemap_sheet"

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


def _measure_span(table: RecognisedFile) -> _TimeSpan | None:
    if table.is_undated:
        return None
    for field in table.fields:
        times = field.file_variables[0].times
        if field.calendar and times is not None:
            step = float(np.median(np.diff(times))) if times.size > 1 else 0.0
            return _TimeSpan(int(times.min()), int(times.max()), step)
    return None


def find_shared_sites(first: RecognisedFile, second: RecognisedFile) -> list[tuple[int, int]]:
    """Return the index in each table of the sites that both have.

    Sites match by name. A table of one site also matches by position, or for lack of one.
    """
    grid = first.fields[0].grid
    other_grid = second.fields[0].grid
    names = [normalise_site_name(name) for name in grid.names or [""] * grid.size]
    other_names = [normalise_site_name(name) for name in other_grid.names or [""] * other_grid.size]
    if all(names) and all(other_names):
        other_indices = {name: index for index, name in enumerate(other_names)}
        return [
            (index, other_indices[name])
            for index, name in enumerate(names)
            if name in other_indices
        ]
    if grid.size > other_grid.size:
        return []
    pairs = []
    for index in range(grid.size):
        km = np.atleast_1d(
            great_circle_distance(grid.lat[index], grid.lon[index], other_grid.lat, other_grid.lon)
        )
        nearest = int(np.argmin(np.nan_to_num(km, nan=SAME_SITE_KM)))
        if km[nearest] <= SAME_SITE_KM or (grid.size == 1 and np.isnan(km[nearest])):
            pairs.append((index, nearest))
    return pairs


def _read_series(field: Field, site: int) -> tuple[Array, Array]:
    """Return the times and the values of the valid samples at one site."""
    file_variable = field.file_variables[0]
    assert file_variable.times is not None
    variable = file_variable.variable.isel(dict.fromkeys(file_variable.space_dims, site))
    values = file_variable.decoding.apply(np.array(variable.values)).ravel()
    valid = np.isfinite(values)
    return file_variable.times[valid], values[valid]


def _count_conflicts(first: tuple[Array, Array], second: tuple[Array, Array]) -> int:
    """Count the samples of the second series that give other values for a time of the first."""
    times, values = first
    other_times, other_values = second
    if not times.size:
        return 0
    step = np.median(np.diff(times)) if times.size > 1 else 1
    before = np.maximum(np.searchsorted(times, other_times, side="right") - 1, 0)
    delay = other_times - times[before]
    is_covered = (delay >= 0) & (delay < step) & (other_times <= times[-1])
    is_repeat = (delay == 0) & np.isclose(values[before], other_values, rtol=0.02)
    return int(np.count_nonzero(is_covered & ~is_repeat))


def _pair_variables(first: RecognisedFile, second: RecognisedFile) -> Iterator[tuple[Field, Field]]:
    for field, other in itertools.product(first.fields, second.fields):
        if field.quantity == other.quantity:
            yield field, other


def _are_in_conflict(first: RecognisedFile, second: RecognisedFile) -> bool:
    """Return whether two dated tables disagree over much of the shorter one."""
    sites = find_shared_sites(first, second)
    sites = sites or [(site, other_site) for other_site, site in find_shared_sites(second, first)]
    if not sites:
        return False
    site, other_site = sites[0]
    for field, other in _pair_variables(first, second):
        if field.quantity not in _COMPARED_QUANTITIES:
            continue
        finer = _read_series(field, site)
        coarser = _read_series(other, other_site)
        if finer[0].size < coarser[0].size:
            finer, coarser = coarser, finer
        if _count_conflicts(finer, coarser) > _MAX_CONFLICT_SHARE * coarser[0].size:
            return True
    return False


def _list_dated_tables(tables: Sequence[RecognisedFile]) -> list[tuple[RecognisedFile, _TimeSpan]]:
    return [(table, span) for table in tables if (span := _measure_span(table))]


def _overlap_in_time(first: _TimeSpan, second: _TimeSpan) -> bool:
    return first.start <= second.end and second.start <= first.end


def _get_file_name(table: RecognisedFile) -> str:
    return Path(table.origin).name


def find_summaries(tables: Sequence[RecognisedFile]) -> dict[int, Note]:
    """Find daily or monthly statistics beside a finer record. The keys are the tables' ids."""
    dated = _list_dated_tables(tables)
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
            text = (
                f"{_get_file_name(table)} is skipped, because it summarises a record by day or by "
                "month."
            )
            summaries[id(table)] = Note(text)
    return summaries


def _get_workbook_name(sheet: RecognisedFile) -> str:
    return sheet.origin.removesuffix(f" (sheet '{sheet.attributes[SHEET_ATTRIBUTE]}')")


def _are_conflicting_sheets(first: RecognisedFile, second: RecognisedFile) -> bool:
    """Return whether two sheets of one workbook cannot both be used."""
    if first.origin == second.origin or _get_workbook_name(first) != _get_workbook_name(second):
        return False
    spans = _measure_span(first), _measure_span(second)
    if spans[0] and spans[1]:
        return _overlap_in_time(spans[0], spans[1]) and _are_in_conflict(first, second)
    share_a_site = find_shared_sites(first, second) or find_shared_sites(second, first)
    if share_a_site and any(_pair_variables(first, second)):
        raise InputError(
            f"{_get_workbook_name(first)} has the sheets '{first.attributes[SHEET_ATTRIBUTE]}' and "
            f"'{second.attributes[SHEET_ATTRIBUTE]}', which describe one site and cannot be "
            "joined without dates. Choose one with --set sheet=NAME."
        )
    return False


def find_conflicting_sheets(tables: Sequence[RecognisedFile]) -> dict[int, Note]:
    """Find the sheets that contradict an earlier one. The keys are the tables' ids."""
    kept: list[RecognisedFile] = []
    notes = {}
    for sheet in (table for table in tables if SHEET_ATTRIBUTE in table.attributes):
        earlier = next((other for other in kept if _are_conflicting_sheets(other, sheet)), None)
        if earlier is None:
            kept.append(sheet)
            continue
        name = sheet.attributes[SHEET_ATTRIBUTE]
        earlier_name = earlier.attributes[SHEET_ATTRIBUTE]
        text = (
            f"Sheet '{name}' of {Path(_get_workbook_name(sheet)).name} is skipped, because it has "
            f"different values for the same site and period as sheet '{earlier_name}'."
        )
        hint = f"To use it instead, give --set sheet='{name}'."
        notes[id(sheet)] = Note(text, warning=True, code="skipped_input", hint=hint)
    return notes


def warn_of_overlaps(tables: Sequence[RecognisedFile]) -> list[Note]:
    """Warn of the first two tables that are joined as one site although they disagree."""
    dated = sorted(_list_dated_tables(tables), key=lambda pair: pair[1].start)
    for (first, span), (second, next_span) in itertools.pairwise(dated):
        if _overlap_in_time(span, next_span) and _are_in_conflict(first, second):
            text = (
                f"{_get_file_name(first)} and {_get_file_name(second)} have different values for "
                "the same period, but are joined as one site. Each time is counted once."
            )
            hint = (
                "If they are two sites, give each a column of names or positions, or run them "
                "separately."
            )
            return [Note(text, warning=True, code="assumed_same_site", hint=hint)]
    return []
