"""Times as whole seconds since 1970 in the record's own calendar."""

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
_ALIASES = {
    "": STANDARD_CALENDAR,
    "utc": STANDARD_CALENDAR,
    "tai": STANDARD_CALENDAR,  # It is under a minute ahead.
    "gregorian": STANDARD_CALENDAR,
    "proleptic_gregorian": STANDARD_CALENDAR,
    "365_day": "noleap",
    "366_day": "all_leap",
}
_DATE = re.compile(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d))?)?Z?)?)?)?")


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
def _origin_and_step(units: str, calendar: str) -> tuple[float, float]:
    """Return the reference time and the unit of `UNIT since DATE`, both in seconds."""
    if units.lower().startswith(("month", "year")):
        raise InputError(f"counts time in '{units}', so it holds means of a month or more.")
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
    """xarray writes a missing time as the smallest int64, and does not declare it."""
    codes = [MISSING_TIME] if values.dtype == np.int64 else []
    for key in ("_FillValue", "missing_value"):
        codes.extend(np.ravel(attributes.get(key, ())))
    is_missing = np.zeros(values.shape, bool)
    for code in codes:
        is_missing |= values == code
    return is_missing


def to_seconds(variable: xr.Variable) -> tuple[Array, str]:
    """The times, with MISSING in the gaps, and their calendar."""
    values, calendar = np.asarray(variable.values), STANDARD_CALENDAR
    if values.dtype.kind == "O" and isinstance(values.flat[0], cftime.datetime):
        calendar = values.flat[0].calendar
        seconds = np.asarray(cftime.date2num(values, _EPOCH, calendar), dtype=float)
    elif values.dtype.kind in "OSU":
        stamps = pd.to_datetime(values.astype(str).ravel(), utc=True, format="ISO8601")
        dates = stamps.tz_localize(None).to_numpy().reshape(values.shape)
        return to_seconds(xr.Variable(variable.dims, dates))
    elif values.dtype.kind == "M":
        seconds = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    else:
        calendar = str(variable.attrs.get("calendar", STANDARD_CALENDAR)).strip().lower()
        calendar = calendar if "gregorian" in calendar else _ALIASES.get(calendar, calendar)
        origin, step = _origin_and_step(str(variable.attrs["units"]), calendar)
        numbers = values * float(variable.attrs.get("scale_factor", 1)) + float(
            variable.attrs.get("add_offset", 0)
        )
        numbers = np.where(_is_missing_time(values, variable.attrs), np.nan, numbers)
        seconds = origin + numbers.astype(float) * step
    known = np.abs(seconds) < 10_000 * YEAR
    whole = np.where(known, np.rint(np.where(known, seconds, 0)).astype(np.int64), MISSING_TIME)
    return whole, _ALIASES.get(calendar, calendar)


def to_dates(seconds: Array, calendar: str) -> Array:
    """datetime64, or cftime objects in a model calendar."""
    if calendar == STANDARD_CALENDAR:
        return np.asarray(seconds, dtype=np.int64).astype("datetime64[s]")
    return np.asarray(cftime.num2date(seconds, _EPOCH, calendar))


def format_time(seconds: int, calendar: str) -> str:
    return str(to_dates(np.array([seconds]), calendar)[0]).replace(" ", "T")


def to_months(seconds: Array, calendar: str) -> Array:
    """12 × year + month − 1."""
    if calendar == STANDARD_CALENDAR:
        return to_dates(seconds, calendar).astype("datetime64[M]").astype(np.int64) + 1970 * 12
    days, index = np.unique(seconds // DAY, return_inverse=True)
    return np.array([12 * d.year + d.month - 1 for d in to_dates(days * DAY, calendar)])[index]


def seconds_at(calendar: str, *fields: int) -> int:
    """The time at a year, month, day and so on."""
    name = "proleptic_gregorian" if calendar == STANDARD_CALENDAR else calendar
    return int(cftime.date2num(cftime.datetime(*fields, calendar=name), _EPOCH, name))


def parse_date_range(date: Any, calendar: str, flag: str) -> tuple[int, int]:
    """The first and last second of a year, month, day or moment: `2020`, `2020-03-01T06`."""
    found = _DATE.fullmatch(str(date).strip())
    fields = [int(part) for part in found.groups() if part] if found else []
    try:
        year, month, day, *clock = [*fields, *(1, 1, 1)[len(fields) :]]
        if not fields:
            raise ValueError("not a date")
        if calendar == "360_day" and day == 31:
            day = 30
        first = seconds_at(calendar, year, month, day, *clock)
    except ValueError as error:
        raise InputError(
            f"{flag} {date} is not a date. Write it like 2020, 2020-03 or 2020-03-31T18:00."
        ) from error
    if len(fields) <= 2:
        after = 12 * year + (month if len(fields) == 2 else 12)
        return first, seconds_at(calendar, after // 12, after % 12 + 1, 1) - 1
    return first, first + (DAY - 1 if len(fields) == 3 else 0)


def matching(values: Array, ascending: Array) -> tuple[Array, Array]:
    """The indices of the `values` that are in `ascending`, and their places there."""
    if values.size == ascending.size and np.array_equal(values, ascending):
        return np.arange(values.size), np.arange(values.size)
    places = np.minimum(np.searchsorted(ascending, values), max(ascending.size - 1, 0))
    found = np.flatnonzero(ascending[places] == values) if ascending.size else places[:0]
    return found, places[found]
