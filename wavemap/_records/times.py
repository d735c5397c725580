"""Decoding and converting times, which are whole seconds since 1970 in the record's calendar."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .._errors import InputError

HOUR, DAY = 3600, 86_400
YEAR = 365.25 * DAY
MISSING_TIME = np.iinfo(np.int64).min
STANDARD_CALENDAR = "standard"

_EPOCH = "seconds since 1970-01-01"
_CALENDAR_ALIASES = {
    "": STANDARD_CALENDAR,
    "utc": STANDARD_CALENDAR,
    "tai": STANDARD_CALENDAR,  # It is under a minute ahead.
    "gregorian": STANDARD_CALENDAR,
    "proleptic_gregorian": STANDARD_CALENDAR,
    "365_day": "noleap",
    "366_day": "all_leap",
}
# A date such as 2020-03-31T18:00:00, which may stop after any of its fields.
_DATE_PATTERN = re.compile(
    r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d))?)?Z?)?)?)?"
)


_SECONDS_PER_UNIT = {
    "ns|nsecs?|nanosec(ond)?s?": 1e-9,
    "[uµμ]s|usecs?|microsec(ond)?s?": 1e-6,
    "ms|msecs?|millisec(ond)?s?": 1e-3,
    "s|secs?|seconds?": 1,
    "m|mins?|minutes?": 60,
    "h|hrs?|hours?": HOUR,
    "d|days?": DAY,
    "weeks?": 7 * DAY,
}


def seconds_per(unit: str) -> float | None:
    """Return the length of a unit of time in seconds, or None if it is not one of fixed length."""
    for pattern, seconds in _SECONDS_PER_UNIT.items():
        if re.fullmatch(pattern, unit.strip().lower()):
            return seconds
    return None


@lru_cache(maxsize=256)
def _parse_time_units(units: str, calendar: str) -> tuple[float, float]:
    """Return the reference time and the unit of `UNIT since DATE`, both in seconds."""
    if units.lower().startswith(("month", "year")):
        raise InputError(
            f"has times in '{units}', so it holds means of a month or more. Use data with a time "
            "step of 1 to 6 hours."
        )
    unit, *reference = re.split(r"(?i)\s+since\s+", units.strip(), maxsplit=1)
    step = seconds_per(unit)
    if step is None or not reference:
        raise InputError(
            f"has times in '{units}', and '{unit}' is not a unit of time. Give units such as "
            "'hours since 2020-01-01'."
        )
    try:
        origin = cftime.num2date(0, f"seconds since {reference[0]}", calendar)
        return float(cftime.date2num(origin, _EPOCH, calendar)), step
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"has times in '{units}', whose date or calendar cannot be read: {error}. Give units "
            "such as 'hours since 2020-01-01'."
        ) from error


def _is_missing_time(values: Array, attributes: Mapping[Any, Any]) -> Array:
    # xarray writes a missing time as the smallest int64, and does not declare it.
    codes = [MISSING_TIME] if values.dtype == np.int64 else []
    for key in ("_FillValue", "missing_value"):
        codes.extend(np.ravel(attributes.get(key, ())))
    is_missing = np.zeros(values.shape, bool)
    for code in codes:
        is_missing |= values == code
    return is_missing


def _decode_numeric_times(values: Array, attributes: Mapping[Any, Any]) -> tuple[Array, str]:
    """Decode CF times, in `UNIT since DATE`. Return seconds, NaN if missing, and the calendar."""
    calendar = str(attributes.get("calendar", STANDARD_CALENDAR)).strip().lower()
    # The two Gregorian calendars differ before 1582, where a reference date may lie.
    if "gregorian" not in calendar:
        calendar = _CALENDAR_ALIASES.get(calendar, calendar)
    origin, step = _parse_time_units(str(attributes["units"]), calendar)
    scale = float(attributes.get("scale_factor", 1))
    offset = float(attributes.get("add_offset", 0))
    counts = np.where(_is_missing_time(values, attributes), np.nan, values * scale + offset)
    return origin + counts.astype(float) * step, calendar


def to_seconds(variable: xr.Variable) -> tuple[Array, str]:
    """Decode a time coordinate. Return its seconds, with MISSING_TIME in gaps, and its calendar."""
    values = np.asarray(variable.values)
    calendar = STANDARD_CALENDAR
    if values.dtype.kind == "O" and isinstance(values.flat[0], cftime.datetime):
        calendar = values.flat[0].calendar
        seconds = np.asarray(cftime.date2num(values, _EPOCH, calendar), dtype=float)
    elif values.dtype.kind in "OSU":
        timestamps = pd.to_datetime(values.astype(str).ravel(), utc=True, format="ISO8601")
        dates = timestamps.tz_localize(None).to_numpy().reshape(values.shape)
        return to_seconds(xr.Variable(variable.dims, dates))
    elif values.dtype.kind == "M":
        seconds = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    else:
        seconds, calendar = _decode_numeric_times(values, variable.attrs)
    is_valid = np.abs(seconds) < 10_000 * YEAR
    rounded = np.rint(np.where(is_valid, seconds, 0)).astype(np.int64)
    return np.where(is_valid, rounded, MISSING_TIME), _CALENDAR_ALIASES.get(calendar, calendar)


def to_dates(seconds: Array, calendar: str) -> Array:
    """Convert seconds to datetime64, or to cftime objects for a model calendar."""
    if calendar == STANDARD_CALENDAR:
        return np.asarray(seconds, dtype=np.int64).astype("datetime64[s]")
    return np.asarray(cftime.num2date(seconds, _EPOCH, calendar))


def format_time(seconds: int, calendar: str) -> str:
    """Return a time as ISO 8601 text."""
    return str(to_dates(np.array([seconds]), calendar)[0]).replace(" ", "T")


def to_months(seconds: Array, calendar: str) -> Array:
    """Convert seconds to a running count of months, which is 12 × year + month − 1."""
    if calendar == STANDARD_CALENDAR:
        return to_dates(seconds, calendar).astype("datetime64[M]").astype(np.int64) + 1970 * 12
    days, day_index = np.unique(seconds // DAY, return_inverse=True)
    months = [12 * date.year + date.month - 1 for date in to_dates(days * DAY, calendar)]
    return np.array(months)[day_index]


def date_to_seconds(calendar: str, *fields: int) -> int:
    """Return the time of a year, month and day, and optionally an hour, minute and second."""
    if calendar == STANDARD_CALENDAR:
        calendar = "proleptic_gregorian"
    return int(cftime.date2num(cftime.datetime(*fields, calendar=calendar), _EPOCH, calendar))


def parse_date_range(date: Any, calendar: str, flag: str) -> tuple[int, int]:
    """Return the first and the last second of a year, a month, a day or an instant.

    Examples are `2020` and `2020-03-01T06`. `flag` is the option to name in an error.
    """
    match = _DATE_PATTERN.fullmatch(str(date).strip())
    fields = [int(part) for part in match.groups() if part] if match else []
    try:
        if not fields:
            raise ValueError("not a date")
        year, month, day = (*fields, 1, 1)[:3]
        if calendar == "360_day" and day == 31:
            day = 30
        first = date_to_seconds(calendar, year, month, day, *fields[3:])
    except ValueError as error:
        raise InputError(
            f"{flag} {date} is not a date. Use a form such as 2020, 2020-03 or 2020-03-31T18:00."
        ) from error
    if len(fields) > 3:
        return first, first
    if len(fields) == 3:
        return first, first + DAY - 1
    if len(fields) == 1 or month == 12:
        return first, date_to_seconds(calendar, year + 1, 1, 1) - 1
    return first, date_to_seconds(calendar, year, month + 1, 1) - 1


def match_times(times: Array, ascending: Array) -> tuple[Array, Array]:
    """Find the `times` that are also in `ascending`. Return their indices in each of the two."""
    if times.size == ascending.size and np.array_equal(times, ascending):
        return np.arange(times.size), np.arange(times.size)
    if not ascending.size:
        return np.arange(0), np.arange(0)
    positions = np.minimum(np.searchsorted(ascending, times), ascending.size - 1)
    matched = np.flatnonzero(ascending[positions] == times)
    return matched, positions[matched]
