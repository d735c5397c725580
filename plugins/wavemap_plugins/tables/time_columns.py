"""Find the columns that give each row's time, and combine them into times in UTC."""

import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from wavemap import Array, InputError, NotDataError, Note

from .bulk import PackedCells
from .columns import Column, Table
from .dates import (
    DATE_OUTLINE,
    DATE_PARTS,
    build_times,
    decode_cf_times,
    find_utc_offset,
    parse_dates,
)
from .names import normalise_name
from .preamble import find_stated_time_zone

_YEAR_MONTH_DAY = DATE_PARTS[:3]
# For each part of a date, the part that follows it and the initials by which that may be headed.
_NEXT_DATE_PART = {
    "year": ("month", ("m", "mm")),
    "month": ("day", ("d",)),
    "day": ("hour", ("h",)),
    "hour": ("minute", ("m", "mm")),
    "minute": ("second", ("s",)),
}
# "6:00", "18:00:00" or "6:00 PM".
_TIME_OF_DAY = r"\d\d?:\d\d.*"
# The same, or with no colon: "18", "1800", "18.00" or "18h00".
_ANY_TIME_OF_DAY = _TIME_OF_DAY + r"|\d\d?([.h]?\d\d)?"
# A table with more rows than a century has months is a record, and not a summary of one.
_MAX_MONTHS = 1200


def _assign_date_part_roles(columns: Sequence[Column]) -> None:
    """Interpret initials by their order. In `YY MM DD hh mm`, the second `mm` is the minute."""
    names = [normalise_name(column.name) for column in columns]
    previous_role = ""
    for index, column in enumerate(columns):
        if names[index : index + 3] == ["y", "m", "d"]:
            column.role = "year"
        next_role, initials = _NEXT_DATE_PART.get(previous_role, ("", ()))
        if names[index] in initials:
            column.role = next_role
            column.is_known = False
        elif names[index] == "mm" and not column.is_known:
            column.role = "month"
        previous_role = column.role or ""


def _has_year_month_day(table: Table) -> bool:
    return all(table.get_columns(role) for role in _YEAR_MONTH_DAY)


def _read_seconds_of_day(table: Table) -> Array:
    """Return the sum of any columns of hours, minutes and seconds, in s."""
    seconds = np.zeros(len(table.lines))
    for role, seconds_per_unit in (("hour", 3600), ("minute", 60), ("second", 1)):
        if columns := table.get_columns(role):
            seconds += seconds_per_unit * table.read_numbers(columns[0])
    return seconds


def _convert_from_named_zone(times: Array, zone_name: str) -> Array | None:
    """Convert from a zone such as Europe/Lisbon to UTC, or return None if it is not known.

    Where the clocks go back and an hour occurs twice, the order of the rows decides.
    """
    try:
        local_times = pd.DatetimeIndex(times)
        zone = ZoneInfo(zone_name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None
    try:
        zoned_times = local_times.tz_localize(zone, ambiguous="infer", nonexistent="shift_forward")
    except Exception:  # The type of the error differs between versions of pandas.
        zoned_times = local_times.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return np.asarray(zoned_times.tz_convert(None).to_numpy().astype("datetime64[s]"))


def _convert_from_stated_zone(times: Array, zone: str) -> Array | None:
    """Convert from the zone that is stated above the header, or return None if it is not known."""
    if "/" in zone:
        utc_times = _convert_from_named_zone(times, zone.split()[0])
        if utc_times is not None:
            return utc_times
    if re.fullmatch(r"[-+]?1?\d(\.\d+)?", zone):  # A number of hours, such as -8 or 5.5.
        return times - int(3600 * float(zone))
    if zone.startswith(("-", "+")):
        zone = f"UTC{zone}"
    offset = find_utc_offset(zone.replace("+ ", "+"))
    return None if offset is None else times - int(offset)


def _convert_to_utc(
    times: Array, is_utc: Array, header: str, table: Table
) -> tuple[Array, list[Note]]:
    """Convert the times that state no zone, by the zone in their heading or else above it."""
    if is_utc.all():
        return times, []
    header_offset = find_utc_offset(header)
    if header_offset is not None:
        return np.where(is_utc, times, times - int(header_offset)), []

    zone = find_stated_time_zone(table.preamble)
    if not zone:
        # LT, LST and LDT are local time, local standard time and local daylight time.
        if re.search(r"\b(local|lokal|l[sd]?t)\b", normalise_name(header)):
            text = "The times are local, but no time zone is stated, so they are taken as UTC."
            return times, [
                Note(
                    text,
                    warning=True,
                    code="table_time_zone_unknown",
                    hint="State the zone in the heading of the time column, as in 'Time (UTC+1)'.",
                )
            ]
        return times, []
    utc_times = _convert_from_stated_zone(times, zone)
    if utc_times is None:
        text = f"The time zone '{zone}' is not recognised, so the times are taken as UTC."
        return times, [
            Note(
                text,
                warning=True,
                code="table_time_zone_unknown",
                hint="State the zone in the heading of the time column, as in 'Time (UTC+1)'.",
            )
        ]
    notes = []
    if np.any(utc_times != times):
        notes.append(
            Note(
                f"The times are converted to UTC from {zone}, the time zone stated above the "
                "header."
            )
        )
    return np.where(is_utc, times, utc_times), notes


def _has_date_and_time(column: Column) -> bool:
    """Return whether a column holds dates, and some of the first ones are not at midnight."""
    matches = (re.match(rf"{DATE_OUTLINE}[T ]+(\d\d?:\d\d)", cell) for cell in column.cells[:100])
    return any(match and match[1] not in ("0:00", "00:00") for match in matches)


def _select_time_columns(table: Table) -> list[Column]:
    """Return the columns that together give the date and the time of day."""
    columns = table.get_columns("time")
    # If the user named only the date, a column with the time of day is still used.
    if columns[0].is_user_named:
        for column in table.columns:
            is_other_time = column.role == "time" and not column.is_user_named
            if is_other_time and re.fullmatch(_TIME_OF_DAY, column.cells[0]):
                columns.append(column)
    # A column with both the date and the time of day needs no other, such as the elapsed hours.
    complete_columns = [column for column in columns if _has_date_and_time(column)]
    return complete_columns[:1] or columns


def _join_year_month_day(table: Table) -> Column:
    parts = [table.get_columns(role)[0].cells for role in _YEAR_MONTH_DAY]
    return Column("", "", cells=["-".join(date) for date in zip(*parts, strict=True)])


def _join_date_and_time(dates: Sequence[str], times: Sequence[str]) -> Sequence[str]:
    """Join the cells of two columns. A workbook's dates end in a midnight, which is removed."""
    if isinstance(dates, PackedCells) and isinstance(times, PackedCells):
        days = np.strings.replace(np.strings.add(dates.values, b" "), b"T00:00:00 ", b" ")
        return PackedCells(np.strings.add(days, times.values))
    pairs = zip(dates, times, strict=True)
    return [f"{date.removesuffix('T00:00:00')} {time}" for date, time in pairs]


def _read_time_columns(table: Table, order: str | None) -> tuple[Array, list[Note]]:
    """Read the times of a table in which at least one column has the role `time`."""
    columns = _select_time_columns(table)
    first = columns[0]
    if " since " in first.units:
        return decode_cf_times(table.read_numbers(first), first.units), []

    time_of_day = next(
        (column for column in columns if re.fullmatch(_ANY_TIME_OF_DAY, column.cells[0])), None
    )
    date = next((column for column in columns if column is not time_of_day), None)
    if date is None:
        if not _has_year_month_day(table):
            raise InputError(
                f"the column {first.header} holds no dates: line {table.lines[0]} has "
                f"'{first.cells[0]}'. Add the dates, or name their column with --var time=NAME."
            )
        date = _join_year_month_day(table)

    header = " ".join(column.header for column in columns)
    if time_of_day:
        cells = _join_date_and_time(date.cells, time_of_day.cells)
        times, is_utc, notes = parse_dates(cells, table.lines, header, order)
    elif date.parsed is not None and date.parsed.dtype.kind == "M":
        times = date.parsed
        is_utc = np.array(date.units == "UTC")
        notes = []
    else:
        times, is_utc, notes = parse_dates(date.cells, table.lines, header, order)
    if not time_of_day and np.all(times == times.astype("datetime64[D]")):
        times = times + np.rint(np.nan_to_num(_read_seconds_of_day(table))).astype("int64")
    times, zone_notes = _convert_to_utc(times, is_utc, header, table)
    return times, notes + zone_notes


def _read_date_part_columns(table: Table) -> tuple[Array, list[Note]]:
    """Read the times of a table with separate columns for the year, the month and so on."""
    if not _has_year_month_day(table):
        has_days = table.get_columns("day") or table.get_columns("hour")
        error_type = InputError if has_days or len(table.lines) > _MAX_MONTHS else NotDataError
        raise error_type(
            "the dates are incomplete: the table needs columns for the year, the month and the "
            "day. If the rows are monthly or yearly means, the mean wave power cannot be "
            "computed from them."
        )
    year, month, day = (table.read_numbers(table.get_columns(role)[0]) for role in _YEAR_MONTH_DAY)
    times = build_times(year, month, day, _read_seconds_of_day(table))
    is_impossible = np.isnat(times)
    if is_impossible.any():
        line = table.lines[int(is_impossible.argmax())]
        raise InputError(f"line {line} has a date that does not exist. Correct or remove the line.")
    header = " ".join(column.header for column in table.get_columns("hour"))
    return _convert_to_utc(times, np.array(False), header, table)


def _assign_time_role_by_content(table: Table) -> None:
    """If no heading names the time, use a column that holds dates, whatever it is called."""
    unrecognised = [column for column in table.columns if not column.is_recognised]
    dates = [column for column in unrecognised if re.match(DATE_OUTLINE, column.cells[0])]
    if not dates or table.get_columns("time") or _has_year_month_day(table):
        return
    if len(dates) > 1 and dates[0] is not table.columns[0]:
        raise InputError(
            f"both {dates[0].header} and {dates[1].header} hold dates. Choose one with --var "
            "time=NAME."
        )
    dates[0].role = "time"
    if ":" in dates[0].cells[0]:
        return
    for column in unrecognised:
        if re.fullmatch(_TIME_OF_DAY, column.cells[0]):
            column.role = "time"
            break


def read_times(table: Table, order: str | None) -> tuple[Array | None, list[Note]]:
    """Return each row's time in UTC, or None if the table has no dates, and what was assumed.

    `order` is the option `date_order`. The columns that are used get their roles in place.
    """
    _assign_date_part_roles(table.columns)
    _assign_time_role_by_content(table)
    for column in table.get_columns("hour"):
        if ":" in column.cells[0]:
            column.role = "time"
    if table.get_columns("time"):
        return _read_time_columns(table, order)
    if any(table.get_columns(role) for role in _YEAR_MONTH_DAY):
        return _read_date_part_columns(table)
    return None, []
