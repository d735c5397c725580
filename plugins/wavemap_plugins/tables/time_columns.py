"""When a table's rows are, from whichever columns say."""

import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from wavemap import Array, InputError, NotDataError, Note

from .bulk import Packed
from .columns import Column, Table
from .dates import counted_since, from_fields, parse_dates, zone_in
from .names import normalise_name
from .preamble import stated_zone

_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")
_INITIALS = ("y", "m|mm", "d", "h", "m|mm", "s")
_DATE = r"\d+[-/.]\w+[-/.]\d+"
_CLOCK = r"\d\d?:\d\d.*"
# A table with more rows than a century has months is a record, and not a summary of one.
_MAX_MONTHS = 1200


def _name_date_parts(columns: Sequence[Column]) -> None:
    """In a run of date columns, `MM` is the month and then the minute."""
    part = -1
    for n, column in enumerate(columns):
        if [normalise_name(each.name) for each in columns[n : n + 3]] == ["y", "m", "d"]:
            column.role = "year"
        follows = 0 <= part < 5 and re.fullmatch(_INITIALS[part + 1], normalise_name(column.name))
        if follows or (normalise_name(column.name) == "mm" and not column.is_known):
            column.role, column.is_known = _DATE_PARTS[part + 1 if follows else 1], False
        part = _DATE_PARTS.index(column.role) if column.role in _DATE_PARTS else -1


def _clock_seconds(table: Table) -> Array:
    seconds = np.zeros(len(table.lines))
    for role, size in (("hour", 3600), ("minute", 60), ("second", 1)):
        for column in table.with_role(role)[:1]:
            seconds += size * table.read_numbers(column)
    return seconds


def _in_zone(times: Array, zone: str) -> Array | None:
    """From a zone such as Europe/Lisbon. An hour that comes twice is taken in order."""
    try:
        local, place = pd.DatetimeIndex(times), ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None
    try:
        stamps = local.tz_localize(place, ambiguous="infer", nonexistent="shift_forward")
    except Exception:  # Which error it is differs between versions of pandas.
        stamps = local.tz_localize(place, ambiguous=True, nonexistent="shift_forward")
    return np.asarray(stamps.tz_convert(None).to_numpy().astype("datetime64[s]"))


def _in_utc(times: Array, are_utc: Array, header: str, table: Table) -> tuple[Array, list[Note]]:
    """A date's own zone holds, else that in its header, else that above the header."""
    stated, ahead = stated_zone(table.preamble), zone_in(header)
    if are_utc.all() or (ahead is None and not stated):
        is_local = not are_utc.all() and re.search(
            r"\b(local|lokal|l[sd]?t)\b", normalise_name(header)
        )
        doubt = "The times are local, with no zone, and are taken as UTC."
        return times, [Note(doubt, warning=True)] if is_local else []
    if ahead is not None:
        return np.where(are_utc, times, times - int(ahead)), []
    assert stated
    hours = re.fullmatch(r"[-+]?1?\d(\.\d+)?", stated)
    ahead = (
        3600 * float(hours[0])
        if hours
        else zone_in(re.sub(r"^(?=[-+])", "UTC", stated).replace("+ ", "+"))
    )
    turned = _in_zone(times, stated.split()[0]) if "/" in stated else None
    if turned is None and ahead is None:
        text = f"The time zone, '{stated}', is not known, and the times are taken as UTC."
        return times, [Note(text, warning=True)]
    turned = times - int(ahead or 0) if turned is None else turned
    notes = [Note(f"The times are turned into UTC from {stated}, as stated above the header.")]
    return np.where(are_utc, times, turned), notes if np.any(turned != times) else []


def _has_time_of_day(column: Column) -> bool:
    """Return whether a column holds dates, and some of the first ones are not at midnight."""
    matches = (re.match(rf"{_DATE}[T ]+(\d\d?:\d\d)", cell) for cell in column.cells[:100])
    return any(match and match[1] not in ("0:00", "00:00") for match in matches)


def _time_columns(table: Table) -> list[Column]:
    """Beside a date that the user names, a column of clocks still counts."""
    columns = table.with_role("time")
    clocks = (c for c in table.columns if c.role == "time" and re.fullmatch(_CLOCK, c.cells[0]))
    columns = [*columns, *(column for column in clocks if not column.named and columns[0].named)]
    # A column with both the date and the time of day needs no other, such as the elapsed hours.
    complete = [column for column in columns if _has_time_of_day(column)]
    return complete[:1] or columns


def _text_times(table: Table, order: str | None) -> tuple[Array, list[Note]]:
    columns = _time_columns(table)
    first, header = columns[0], " ".join(column.header for column in columns)
    if " since " in first.units:
        return counted_since(table.read_numbers(first), first.units), []
    clock = next(
        (c for c in columns if re.fullmatch(_CLOCK + r"|\d\d?([.h]?\d\d)?", c.cells[0])), None
    )
    date = next((column for column in columns if column is not clock), None)
    if date is None:
        if not all(map(table.with_role, _DATE_PARTS[:3])):
            raise InputError(
                f"{first.header} holds no dates: line {table.lines[0]} has '{first.cells[0]}'."
            )
        parts = zip(*(table.with_role(role)[0].cells for role in _DATE_PARTS[:3]), strict=True)
        date = Column("", "", cells=["-".join(part) for part in parts])
    cells = date.cells
    if clock and isinstance(cells, Packed) and isinstance(clock.cells, Packed):
        days = np.strings.replace(np.strings.add(cells.values, b" "), b"T00:00:00 ", b" ")
        cells = Packed(np.strings.add(days, clock.cells.values))
    elif clock:
        cells = [
            f"{day.removesuffix('T00:00:00')} {time}"
            for day, time in zip(cells, clock.cells, strict=True)
        ]
    if not clock and date.parsed is not None and date.parsed.dtype.kind == "M":
        times, are_utc, notes = date.parsed, np.array(date.units == "UTC"), list[Note]()
    else:
        times, are_utc, notes = parse_dates(cells, table.lines, header, order)
    if not clock and np.all(times == times.astype("datetime64[D]")):
        times = times + np.rint(np.nan_to_num(_clock_seconds(table))).astype("int64")
    times, more = _in_utc(times, are_utc, header, table)
    return times, notes + more


def _find_dates(table: Table) -> None:
    """A column that holds dates is the time, whatever it is called, if no other is."""
    unknown = [column for column in table.columns if not (column.is_known or column.role)]
    dates = [column for column in unknown if re.match(_DATE, column.cells[0])]
    if not dates or table.with_role("time") or all(map(table.with_role, _DATE_PARTS[:3])):
        return
    if dates[1:] and dates[0] is not table.columns[0]:
        raise InputError(
            f"both {dates[0].header} and {dates[1].header} hold dates. Name one: --var time=NAME."
        )
    dates[0].role = "time"
    for column in unknown if ":" not in dates[0].cells[0] else ():
        if re.fullmatch(_CLOCK, column.cells[0]):
            column.role = "time"
            break


def read_times(table: Table, order: str | None) -> tuple[Array | None, list[Note]]:
    """Each row's time in UTC, or None if the table has no dates."""
    _name_date_parts(table.columns)
    _find_dates(table)
    for column in table.with_role("hour"):
        column.role = "time" if ":" in column.cells[0] else "hour"
    if table.with_role("time"):
        return _text_times(table, order)
    parts = [table.with_role(role) for role in _DATE_PARTS[:3]]
    if not any(parts):
        return None, []
    if not all(parts):
        has_days = table.with_role("day") or table.with_role("hour")
        error_type = InputError if has_days or len(table.lines) > _MAX_MONTHS else NotDataError
        raise error_type(
            "it has part of a date but no column for each of year, month and day. If its rows "
            "are monthly or yearly means, the mean power cannot be had from them."
        )
    year, month, day = (table.read_numbers(columns[0]) for columns in parts)
    times = from_fields(year, month, day, _clock_seconds(table))
    for row in np.flatnonzero(np.isnat(times))[:1]:
        raise InputError(f"line {table.lines[row]} has a date that does not exist.")
    header = " ".join(column.header for column in table.with_role("hour"))
    return _in_utc(times, np.array(False), header, table)
