"""Cut a Dataset to the period that it states to be valid.

Google's ARCO-ERA5 has a time axis from 1900 to 2050, and fills it as the data arrive. Its global
attributes say which days are filled. The other times are not gaps in the record, nor ice.
"""

import re

import numpy as np
import xarray as xr

from .._compiled import Array
from .._errors import InputError
from .._notes import Note
from .._records import times
from .._records.file_variable import FIRST_STORED_INDEX
from .time_axes import list_time_variables

_START = "valid_time_start"
_STOP = "valid_time_stop"
_PRELIMINARY_STOP = "valid_time_stop_era5t"
_TIME_ZONE = re.compile(r" ?(?:Z|UTC|GMT)?(?: ?([+-])(\d\d?):?(\d\d)?)?", re.IGNORECASE)
_DATE_AND_TIME = re.compile(
    r"(\d{4})[-/]?(\d\d)[-/]?(\d\d)(?:[T _]?(\d\d)(?::?(\d\d)(?::?(\d\d)(?:[.,]\d+)?)?)?)?"
)


def _parse_span(text: str, calendar: str, name: str) -> tuple[int, int]:
    """Return the first and last second, in UTC, of a date in either form of ISO 8601."""
    date = _DATE_AND_TIME.match(text)
    zone = _TIME_ZONE.fullmatch(text, date.end()) if date else None
    if not (date and zone):
        return times.parse_date_range(text, calendar, name)
    iso_date = "-".join(date.groups()[:3])
    if date[4]:
        iso_date += "T" + ":".join(filter(None, date.groups()[3:]))
    first, last = times.parse_date_range(iso_date, calendar, name)
    offset = 3600 * int(zone[2] or 0) + 60 * int(zone[3] or 0)
    if zone[1] == "-":
        offset = -offset
    return first - offset, last - offset


def _read_stated_dates(
    dataset: xr.Dataset, calendar: str, origin: str
) -> tuple[dict[str, int], list[Note]]:
    """Return the first second of the start and the last second of each stop, by attribute."""
    dates, notes = {}, []
    for name in (_START, _STOP, _PRELIMINARY_STOP):
        if name not in dataset.attrs:
            continue
        stated = str(dataset.attrs[name]).strip()
        try:
            first, last = _parse_span(stated, calendar, name)
        except InputError:
            text = (
                f"The stated period of valid data is not fully applied. {origin} gives {name} as "
                f"'{stated}', which is not a date, so it is ignored."
            )
            hint = "If the time axis runs beyond the data, give --start and --end."
            notes.append(Note(text, warning=True, code="unreadable_valid_period", hint=hint))
        else:
            dates[name] = first if name == _START else last
    return dates, notes


def cut_to_valid_period(dataset: xr.Dataset, origin: str) -> tuple[xr.Dataset, list[Note]]:
    """Return the Dataset without the times outside its stated period, and notes on the cut."""
    if not dataset.attrs.keys() & {_START, _STOP, _PRELIMINARY_STOP}:
        return dataset, []
    time = next(
        (axis for axis in list_time_variables(dataset) if axis.ndim == 1 and axis.size), None
    )
    if time is None:
        return dataset, []
    try:
        seconds, calendar = times.to_seconds(time)
    except InputError as error:
        raise InputError(f"{origin} {error}") from error
    dates, notes = _read_stated_dates(dataset, calendar, origin)
    start = dates.pop(_START, times.MISSING_TIME + 1)
    stop = max(dates.values(), default=np.iinfo(np.int64).max)
    valid_rows = np.flatnonzero((seconds >= start) & (seconds <= stop))
    if not valid_rows.size:
        raise InputError(
            f"{origin} has no times within the period that its attributes {_START} and {_STOP} "
            "state to be valid. Choose times within it, or correct the attributes."
        )
    if valid_rows.size == np.count_nonzero(seconds != times.MISSING_TIME):
        return dataset, notes
    first, last = seconds[valid_rows].min(), seconds[valid_rows].max()
    text = (
        f"Only the times from {times.format_time(first, calendar)} to "
        f"{times.format_time(last, calendar)} are used, because the input states that no others "
        f"are valid ({_START}, {_STOP})."
    )
    if last > dates.get(_STOP, last):
        text += f" Those after {dataset.attrs[_STOP]} are preliminary data (ERA5T)."
    return _take_rows(dataset, str(time.dims[0]), valid_rows), [*notes, Note(text)]


def _take_rows(dataset: xr.Dataset, dim: str, rows: Array) -> xr.Dataset:
    """Select rows, and record how far the stored chunks are shifted by that."""
    if np.any(np.diff(rows) != 1):
        return dataset.isel({dim: rows})
    part = dataset.isel({dim: slice(rows[0], rows[-1] + 1)}).copy()
    for variable in part.variables.values():
        if dim in variable.dims:
            variable.encoding = variable.encoding | {FIRST_STORED_INDEX: {dim: int(rows[0])}}
    return part
