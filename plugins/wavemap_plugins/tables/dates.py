"""Parse dates as people type them, and work out whether the day or the month comes first."""

import re
from collections.abc import Sequence
from string import ascii_letters

import cftime
import numpy as np

from wavemap import Array, InputError, NotDataError, Note

from .bulk import PackedCells, factorize_bytes

DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")
# The outline of a date, such as 2020-03-31, 31/3/20 or 31-Mar-2020.
DATE_OUTLINE = r"\d+[-/.]\w+[-/.]\d+"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_HOURS_AHEAD_OF_UTC = {
    "": 0, "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2,
    "eest": 3, "jst": 9, "awst": 8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "est": -5,
    "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "hst": -10,
}  # fmt: skip
# The name of a time zone, an offset, both or neither: "z", "+01:00" or "utc-8".
_ZONE = r"(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
# A date in lower case, such as "2020-03-31t18:00z" or "tue, 31st march 2020 at 6 pm".
_DATE = re.compile(
    # The day of the week, which is ignored.
    r"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    # The year, month and day, in an order that is not yet known.
    r"(?P<first>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. ][ ]?"
    r"(?P<middle>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(?P<last>\d{4}|\d\d?)\.?"
    # The time of day, if there is one: "18", "1800", "18h00", "18:00:00.5" or "6:00 p.m.".
    r"(?:(?:[t_ ,:-]+| at )(?P<hour>\d\d?)(?:(?P<colon>[:.h-]?)(?P<minute>\d\d)"
    r"(?:(?P=colon)(?P<second>\d\d(?:[.,]\d+)?))?)? ?(?P<am_pm>[ap]\.?m\.?)?)? ?" + _ZONE
)
# yyyymmdd from 1800 to 2199, at the start of a cell. It ends in ".0" if it was saved as a float.
_COMPACT_DATE = re.compile(r"^((?:1[89]|2[01])\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:\.0$|[t_. -]?)")
# yymmddhhmm, such as 2003311800.
_SHORT_STAMP = re.compile(r"(\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])((?:[01]\d|2[0-4])[0-5]\d)")
# A date with no day: "2020", "2020-03", "3/2020", "March" or "Mar-20".
_MONTH_OR_YEAR = re.compile(
    r"\d{4}([-/.]?\d\d?)?|\d\d?[-/.]\d{4}"
    rf"|({'|'.join(_MONTHS)})[a-z]*([-. ]+(\d\d)?\d\d)?",
    re.IGNORECASE,
)
_UNIX_WORDS = "epoch|unix|posix"
_ORDER_DESCRIPTIONS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

# A date is split into six fields. The first three are the year, month and day, or, if the field
# _IS_AMBIGUOUS is true, the three numbers as they are written. _SECONDS is the time of day.
# _UTC_OFFSET is in seconds, and is NaN if no zone is stated.
_IS_AMBIGUOUS, _SECONDS, _UTC_OFFSET = 3, 4, 5
_FIELD_COUNT = 6

# The "template" of a cell has 0 for each digit and "a" for each letter: 0000-00-00a00:00.
_TO_TEMPLATE = bytes.maketrans(b"123456789" + ascii_letters.encode(), b"0" * 9 + b"a" * 52)
_MAX_TEMPLATES = 200
_BATCH_SIZE = 2**16
# Two-digit years from this one on are in the 1900s, because reanalyses start in 1940.
_CENTURY_PIVOT = 40
_EXCEL_EPOCH = np.datetime64("1899-12-30", "s")
_UNIX_EPOCH = np.datetime64(0, "s")
_NOT_A_TIME = np.datetime64("NaT", "s")
# This is about 10,000 years. A time that is further from 1970 is a fill value.
_MAX_SECONDS = 3e11
# Times as plain numbers: the lowest and highest value, the epoch, seconds per unit, and the name.
_NUMERIC_TIME_FORMATS = (
    (1e4, 8e4, _EXCEL_EPOCH, 86_400, "spreadsheet serial dates"),
    (1e8, 4e9, _UNIX_EPOCH, 1, "Unix seconds"),
    (1e11, 4e12, _UNIX_EPOCH, 1e-3, "Unix milliseconds"),
    (1e14, 4e15, _UNIX_EPOCH, 1e-6, "Unix microseconds"),
    (1e17, 4e18, _UNIX_EPOCH, 1e-9, "Unix nanoseconds"),
)


def build_times(year: Array, month: Array, day: Array, seconds: Array) -> Array:
    """Return times from their parts, with NaT where there is no such date.

    A year may have two digits. `seconds` is the time of day.
    """
    is_valid = (year >= 0) & (year < 3000)
    is_valid &= (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    is_valid &= (seconds >= 0) & (seconds <= 86_400) & ((year + month + day) % 1 == 0)
    year, month, day, seconds = (
        np.where(is_valid, part, 1) for part in (year, month, day, seconds)
    )
    century = np.where(year < _CENTURY_PIVOT, 2000, 1900)
    year = np.where(year < 100, year + century, year)
    months = ((year - 1970) * 12 + month - 1).astype("int64").astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("int64")
    times = days.astype("datetime64[s]") + np.rint(seconds).astype("int64")
    is_in_month = days.astype("datetime64[M]") == months  # 31 April would have become 1 May.
    return np.where(is_valid & is_in_month, times, _NOT_A_TIME)


def _compute_utc_offset(match: re.Match[str]) -> float:
    """Return the seconds ahead of UTC, or raise KeyError for a zone that is not known."""
    hours = int(match["hours"] or 0) + int(match["minutes"] or 0) / 60
    if match["sign"] == "-":
        hours = -hours
    return 3600 * (_HOURS_AHEAD_OF_UTC[match["zone"] or ""] + hours)


def find_utc_offset(text: str) -> float | None:
    """Return the seconds ahead of UTC that a text such as `Time (UTC+1)` states, if it does."""
    # The zone must be a whole word.
    for match in re.finditer(rf"(?<![a-z]){_ZONE}(?![a-z])", text.lower()):
        if match["zone"] in _HOURS_AHEAD_OF_UTC:
            return _compute_utc_offset(match)
    return None


def _parse_month(text: str) -> int:
    return int(text) if text.isdigit() else _MONTHS.index(text[:3]) + 1


def _split_date(cell: str) -> tuple[float, ...]:
    """Return the six fields of one date, or raise ValueError or KeyError."""
    match = _DATE.fullmatch(_COMPACT_DATE.sub(r"\1-\2-\3 ", cell.lower()).strip())
    if not match:
        raise ValueError(cell)
    hour = int(match["hour"] or 0)
    minute = int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if minute > 59 or second > 61:
        raise ValueError(cell)
    if match["am_pm"]:
        hour = hour % 12 + (12 if match["am_pm"].startswith("p") else 0)
    seconds = 3600 * hour + 60 * minute + second
    utc_offset = _compute_utc_offset(match) if match["zone"] or match["sign"] else np.nan

    first, middle, last = match.group("first", "middle", "last")
    if first.isdigit() and len(first) == 4:  # 2020-03-31
        return int(first), _parse_month(middle), int(last), False, seconds, utc_offset
    if not first.isdigit():  # Mar 31, 2020
        return int(last), _parse_month(first), int(middle), False, seconds, utc_offset
    if not middle.isdigit():  # 31 Mar 2020
        return int(last), _parse_month(middle), int(first), False, seconds, utc_offset
    return int(first), int(middle), int(last), True, seconds, utc_offset


def is_date(cell: str) -> bool:
    """Return whether a cell is a date in any form that is read, with or without a time of day."""
    try:
        _split_date(cell)
    except (ValueError, KeyError):
        return False
    return True


def _split_uniform_dates(cells: Array) -> Array:
    """Split dates that share a template, parsing each day and each time of day only once."""
    example = cells[0].decode("ascii")
    if _COMPACT_DATE.match(example):
        day_end = 8
    elif match := _DATE.fullmatch(example.lower()):
        day_end = match.end("last")
    else:
        raise ValueError(example)
    width = cells.itemsize
    day_bytes = slice(day_end)
    time_bytes = slice(min(day_end, width - 1), None)

    cell_bytes = cells.view(np.uint8).reshape(-1, width)
    fields = np.empty((_FIELD_COUNT, cells.size))
    for byte_range, field_indices in (
        (day_bytes, range(_SECONDS)),
        (time_bytes, range(_SECONDS, _FIELD_COUNT)),
    ):
        texts = np.ascontiguousarray(cell_bytes[:, byte_range])
        codes, first_rows = factorize_bytes(texts.view(f"S{texts.shape[1]}")[:, 0])
        distinct_fields = np.array([_split_date(cell) for cell in PackedCells(cells[first_rows])])
        for index in field_indices:
            distinct_fields[:, index].take(codes, out=fields[index], mode="clip")
    return fields.T


def _split_packed_dates(cells: PackedCells) -> Array | None:
    """Split a long column quickly. Return None if a cell is faulty, or templates are too many."""
    values = cells.values
    templates = values.tobytes().translate(_TO_TEMPLATE)
    try:
        # If shifting by one cell changes nothing, all cells have the same template.
        if templates.startswith(memoryview(templates)[values.itemsize :]):
            del templates
            return _split_uniform_dates(values)
        codes, first_rows = factorize_bytes(np.frombuffer(templates, values.dtype))
        if first_rows.size > _MAX_TEMPLATES:
            return None
        fields = np.empty((len(cells), _FIELD_COUNT))
        for code in range(first_rows.size):
            rows = np.flatnonzero(codes == code)
            fields[rows] = _split_uniform_dates(values[rows])
    except (ValueError, KeyError):
        return None
    return fields


def _split_dates(cells: Sequence[str], lines: Sequence[int]) -> Array:
    """Return the fields of the dates, in an array of shape (cell, field)."""
    if isinstance(cells, PackedCells):
        packed_fields = _split_packed_dates(cells)
        if packed_fields is not None:
            return packed_fields
    fields = np.empty((len(cells), _FIELD_COUNT))
    for row, cell in enumerate(cells):
        try:
            fields[row] = _split_date(cell)
        except (ValueError, KeyError) as error:
            is_summary = all(map(_MONTH_OR_YEAR.fullmatch, cells))
            raise _build_date_error(lines[row], cell, is_summary) from error
    return fields


def _are_short_stamps(cells: Sequence[str], header: str) -> bool:
    """Return whether all cells are yymmddhhmm, and cannot all be yyyymmddhh.

    Unix times have ten digits too, but a whole column of them is very unlikely to fit.
    """
    if re.search(_UNIX_WORDS, header.lower()) or not all(map(_SHORT_STAMP.fullmatch, cells)):
        return False
    return not all(
        _COMPACT_DATE.match(cell) and cell[6:8] != "00" and cell[8:] < "25" for cell in cells
    )


def _parse_numeric_times(cells: Sequence[str], header: str) -> tuple[Array, str] | None:
    """Return the times and their format's name, if they are serial days or Unix times."""
    is_unix = re.search(_UNIX_WORDS, header.lower())
    if not is_unix and all(_COMPACT_DATE.match(cell) for cell in cells):
        return None
    try:
        values = np.fromiter((cell.replace(",", ".") for cell in cells), float, len(cells))
    except ValueError:
        return None
    for lowest, highest, epoch, seconds_per_unit, name in _NUMERIC_TIME_FORMATS:
        if np.all((values > lowest) & (values < highest)):
            return epoch + np.rint(values * seconds_per_unit).astype("int64"), name
    return None


def _interpret_fields(fields: Array, order: str) -> Array:
    """Return the times that result if ambiguous dates are written in this order."""
    batches = []
    for batch in np.array_split(fields, len(fields) // _BATCH_SIZE + 1):
        first, middle, last, is_ambiguous, seconds, utc_offset = batch.T
        as_written = (first, middle, last)
        reordered = [as_written[order.index(letter)] for letter in "ymd"]
        year, month, day = np.where(is_ambiguous, reordered, as_written)
        local_times = build_times(year, month, day, seconds)
        batches.append(local_times - np.nan_to_num(utc_offset).astype("int64"))
    return np.asarray(np.concatenate(batches))


def _list_possible_orders(times_by_order: dict[str, Array], has_dots: bool) -> list[str]:
    """Return the orders in which every date exists. Of those that agree, only one is listed."""
    orders = [order for order, times in times_by_order.items() if not np.isnat(times).any()]
    # 13/01/20 exists with the year first too, but the record would then spread over decades.
    if "ymd" in orders:
        year_first_span = np.ptp(times_by_order["ymd"])
        if any(np.ptp(times_by_order[order]) < year_first_span for order in orders):
            orders.remove("ymd")
    if has_dots and "dmy" in orders and "mdy" in orders:
        orders.remove("mdy")  # No country writes the month first with dots.

    distinct_orders: list[str] = []
    for order in orders:
        times = times_by_order[order]
        if not any(np.array_equal(times, times_by_order[other]) for other in distinct_orders):
            distinct_orders.append(order)
    return distinct_orders


def _infer_order(
    times_by_order: dict[str, Array], cells: Sequence[str], lines: Sequence[int]
) -> str:
    """Return the only order that fits the dates, or refuse them if several do."""
    has_dots = bool(re.match(r"\d+\.\d+\.", cells[0]))  # As in 31.03.2020.
    orders = _list_possible_orders(times_by_order, has_dots)
    if not orders:
        # The order with the fewest impossible dates points to the line that is really at fault.
        return min(times_by_order, key=lambda order: np.isnat(times_by_order[order]).sum())
    if len(orders) == 1:
        return orders[0]
    times, other_times = (times_by_order[order] for order in orders[:2])
    row = int(np.argmax(times != other_times))
    date = times[row].astype("datetime64[D]")
    other_date = other_times[row].astype("datetime64[D]")
    raise InputError(
        f"the dates are ambiguous: '{cells[row]}' on line {lines[row]} may be {date} or "
        f"{other_date}. Give --date-order dmy for day first, mdy for month first, or ymd for year "
        "first."
    )


def _find_stated_order(header: str) -> str | None:
    """Return `dmy` for a heading such as `Date (dd/mm/yyyy)`."""
    match = re.search(r"(d+|m+|y+)\W(d+|m+)\W(d+|y+)", header.lower())
    return "".join(part[0] for part in match.groups()) if match else None


def _build_date_error(line: int, cell: str, is_summary: bool = False) -> InputError:
    if _MONTH_OR_YEAR.fullmatch(cell):
        error_type = NotDataError if is_summary else InputError
        return error_type(
            f"the date '{cell}' on line {line} has no day. If the rows are monthly or yearly "
            "means, the mean wave power cannot be computed from them. Give the individual sea "
            "states."
        )
    return InputError(
        f"line {line} has '{cell}', which is not a valid date. Write dates like 2020-03-31 18:00."
    )


def parse_dates(
    cells: Sequence[str], lines: Sequence[int], header: str, order: str | None
) -> tuple[Array, Array, list[Note]]:
    """Convert the cells of a column to times.

    Parameters
    ----------
    cells : sequence of str
        The text of each cell.
    lines : sequence of int
        The line number of each cell, for messages.
    header : str
        The column's heading, which may state the format.
    order : {"dmy", "mdy", "ymd"} or None
        The order of day, month and year. If neither this nor the heading gives it, it is inferred
        from the whole column.

    Returns
    -------
    times : ndarray of datetime64[s]
        The times. Those that state a zone are converted to UTC, and the rest are as written.
    is_utc : ndarray of bool
        Which times are known to be in UTC. It may be one value for all.
    notes : list of Note
        What was assumed.
    """
    if _are_short_stamps(cells, header):
        cells = [_SHORT_STAMP.sub(r"\1-\2-\3 \4", cell) for cell in cells]
        order = "ymd"
    elif numeric_times := _parse_numeric_times(cells, header):
        times, format_name = numeric_times
        is_utc = np.array(format_name.startswith("Unix"))
        return times, is_utc, [Note(f"The times are read as {format_name}.")]

    fields = _split_dates(cells, lines)
    is_ambiguous = fields[:, _IS_AMBIGUOUS].any()
    if is_ambiguous:
        times_by_order = {name: _interpret_fields(fields, name) for name in _ORDER_DESCRIPTIONS}
    else:
        times_by_order = dict.fromkeys(_ORDER_DESCRIPTIONS, _interpret_fields(fields, "ymd"))
    order = order or _find_stated_order(header)
    if order is None or order not in times_by_order:
        order = _infer_order(times_by_order, cells, lines)

    times = times_by_order[order]
    is_impossible = np.isnat(times)
    if is_impossible.any():
        row = int(is_impossible.argmax())
        raise _build_date_error(lines[row], cells[row])
    notes = (
        [Note(f"The dates are read with the {_ORDER_DESCRIPTIONS[order]}.")] if is_ambiguous else []
    )
    return times, ~np.isnan(fields[:, _UTC_OFFSET]), notes


def decode_cf_times(counts: Array, units: str) -> Array:
    """Convert numbers in CF units, such as `hours since 1900-01-01`, to times. NaN becomes NaT."""
    if units.lower().startswith(("month", "year")):
        raise InputError(
            f"the time is in '{units}', so the rows are means over a month or more. The mean wave "
            "power cannot be computed from such means. Give the individual sea states."
        )
    try:
        epoch, after_one_unit = cftime.date2num(
            cftime.num2date([0, 1], units), "seconds since 1970-01-01"
        )
    except (ValueError, TypeError) as error:
        raise InputError(
            f"the time units '{units}' cannot be read: {error}. Write them like 'hours since "
            "1900-01-01'."
        ) from error
    seconds = np.rint(epoch + counts * float(after_one_unit - epoch))
    return np.where(np.abs(seconds) < _MAX_SECONDS, seconds, np.nan).astype("datetime64[s]")
