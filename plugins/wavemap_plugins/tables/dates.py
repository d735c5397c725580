"""Dates as people type them."""

import re
from collections.abc import Sequence
from string import ascii_letters

import cftime
import numpy as np

from wavemap import Array, InputError, NotDataError, Note

from .bulk import Packed, factorised

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES = {
    "": 0, "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2,
    "eest": 3, "jst": 9, "awst": 8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "est": -5,
    "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "hst": -10,
}  # fmt: skip
_ZONE = r"(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
_DATE = re.compile(
    r"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ])[ ]?"
    r"(?P<b>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(?P<c>\d{4}|\d\d?)\.?"
    r"(?:(?:[t_ ,:-]+| at )(?P<hour>\d\d?)(?:(?P<colon>[:.h-]?)(?P<minute>\d\d)"
    r"(?:(?P=colon)(?P<second>\d\d(?:[.,]\d+)?))?)? ?(?P<half>[ap]\.?m\.?)?)? ?" + _ZONE
)
_COMPACT = re.compile(r"^((?:1[89]|2[01])\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:\.0$|[t_. -]?)")
_SHORT_STAMP = re.compile(r"(\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])((?:[01]\d|2[0-4])[0-5]\d)")
_MONTH_OR_YEAR = re.compile(
    r"\d{4}([-/.]?\d\d?)?|\d\d?[-/.]\d{4}"
    rf"|({'|'.join(_MONTHS)})[a-z]*([-. ]+(\d\d)?\d\d)?",
    re.IGNORECASE,
)
_UNIX = "epoch|unix|posix"
_SHAPES = bytes.maketrans(b"123456789" + ascii_letters.encode(), b"0" * 9 + b"a" * 52)
_MOST_SHAPES = 200
_AT_ONCE = 2**16
_TWO_DIGIT_PIVOT = 40
"""Reanalyses start in 1940."""
_EXCEL_EPOCH = np.datetime64("1899-12-30", "s")
_INVALID = np.datetime64("NaT", "s")
_MOST_SECONDS = 3e11
"""From 1970: some 10,000 years. A count beyond that is a fill value."""


def from_fields(year: Array, month: Array, day: Array, seconds: Array) -> Array:
    """Times from their parts, NaT where there is no such date. A year may have two digits."""
    known = (year >= 0) & (year < 3000) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    known &= (seconds >= 0) & (seconds <= 86_400) & ((year + month + day) % 1 == 0)
    year, month, day, seconds = (np.where(known, part, 1) for part in (year, month, day, seconds))
    year = np.where(year < 100, year + np.where(year < _TWO_DIGIT_PIVOT, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("int64").astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("int64")
    times = days.astype("datetime64[s]") + np.rint(seconds).astype("int64")
    return np.where(known & (days.astype("datetime64[M]") == months), times, _INVALID)


def _offset(found: re.Match[str]) -> float:
    """Seconds ahead of UTC. Raises KeyError for a zone that is not known."""
    hours = int(found["hours"] or 0) + int(found["minutes"] or 0) / 60
    return 3600 * (_ZONES[found["zone"] or ""] + (-hours if found["sign"] == "-" else hours))


def zone_in(header: str) -> float | None:
    """The offset from UTC in seconds that a header such as `Time (UTC+1)` states."""
    stated = (
        f
        for f in re.finditer(rf"(?<![a-z]){_ZONE}(?![a-z])", header.lower())
        if f["zone"] in _ZONES
    )
    return next(map(_offset, stated), None)


def _month(name: str) -> int:
    return int(name) if name.isdigit() else _MONTHS.index(name[:3]) + 1


def _split(cell: str) -> tuple[float, ...]:
    """The three numbers of the date, whether their order is open, the time of day and the zone."""
    found = _DATE.fullmatch(_COMPACT.sub(r"\1-\2-\3 ", cell.lower()).strip())
    if not found:
        raise ValueError(cell)
    a, b, c = found["a"], found["b"], found["c"]
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if minute > 59 or second > 61:
        raise ValueError(cell)
    if found["half"]:
        hour = hour % 12 + 12 * found["half"].startswith("p")
    clock = (
        3600 * hour + 60 * minute + second,
        _offset(found) if found["zone"] or found["sign"] else np.nan,
    )
    if a.isdigit() and len(a) == 4:
        return int(a), _month(b), int(c), False, *clock
    if not a.isdigit():
        return int(c), _month(a), int(b), False, *clock
    if not b.isdigit():
        return int(c), _month(b), int(a), False, *clock
    return int(a), int(b), int(c), True, *clock


def is_date(cell: str) -> bool:
    """Return whether a cell is a date in any form that is read, with or without a clock."""
    try:
        _split(cell)
    except (ValueError, KeyError):
        return False
    return True


def _split_alike(cells: Array) -> Array:
    """For cells of one shape. Each day and each time of day is read once."""
    first, width = cells[0].decode("ascii"), cells.itemsize
    found = _DATE.fullmatch(first.lower())
    cut = 8 if _COMPACT.match(first) else found.end("c") if found else 0
    if not cut:
        raise ValueError(first)
    letters, fields = cells.view(np.uint8).reshape(-1, width), np.empty((6, cells.size))
    for part, own in ((slice(cut), range(4)), (slice(min(cut, width - 1), None), range(4, 6))):
        texts = np.ascontiguousarray(letters[:, part])
        index, firsts = factorised(texts.view(f"S{texts.shape[1]}")[:, 0])
        distinct = np.array([_split(cell) for cell in Packed(cells[firsts])])
        for column in own:
            distinct[:, column].take(index, out=fields[column], mode="clip")
    return fields.T


def _split_long(cells: Packed) -> Array | None:
    """None if any cell is at fault, or if they are written in very many ways."""
    values = cells.values
    shapes = values.tobytes().translate(_SHAPES)
    try:
        if shapes.startswith(memoryview(shapes)[values.itemsize :]):  # Each is like the next.
            del shapes
            return _split_alike(values)
        index, firsts = factorised(np.frombuffer(shapes, values.dtype))
        if firsts.size > _MOST_SHAPES:
            return None
        fields = np.empty((len(cells), 6))
        for rows in (np.flatnonzero(index == shape) for shape in range(firsts.size)):
            fields[rows] = _split_alike(values[rows])
    except (ValueError, KeyError):
        return None
    return fields


def _fields(cells: Sequence[str], lines: Sequence[int]) -> Array:
    """A row of what `_split` gives for each."""
    if isinstance(cells, Packed) and (found := _split_long(cells)) is not None:
        return found
    fields = np.empty((len(cells), 6))
    for row, cell in enumerate(cells):
        try:
            fields[row] = _split(cell)
        except (ValueError, KeyError) as error:
            is_summary = all(map(_MONTH_OR_YEAR.fullmatch, cells))
            raise _unreadable(lines[row], cell, is_summary) from error
    return fields


def _are_short_stamps(cells: Sequence[str], header: str) -> bool:
    """Whether all are yymmddhhmm, as Unix times hardly are, and not all yyyymmddhh."""
    if re.search(_UNIX, header.lower()) or not all(map(_SHORT_STAMP.fullmatch, cells)):
        return False
    return not all(_COMPACT.match(cell) and cell[6:8] != "00" and cell[8:] < "25" for cell in cells)


def _from_numbers(cells: Sequence[str], header: str) -> tuple[Array, str] | None:
    """Spreadsheet serial days and Unix times."""
    is_unix = re.search(_UNIX, header.lower())
    if not is_unix and all(_COMPACT.match(cell) for cell in cells):
        return None
    try:
        values = np.fromiter((cell.replace(",", ".") for cell in cells), float, len(cells))
    except ValueError:
        return None
    for low, high, epoch, step, name in (
        (1e4, 8e4, _EXCEL_EPOCH, 86_400, "a spreadsheet's serial days"),
        (1e8, 4e9, np.datetime64(0, "s"), 1, "Unix seconds"),
        (1e11, 4e12, np.datetime64(0, "s"), 1e-3, "Unix milliseconds"),
        (1e14, 4e15, np.datetime64(0, "s"), 1e-6, "Unix microseconds"),
        (1e17, 4e18, np.datetime64(0, "s"), 1e-9, "Unix nanoseconds"),
    ):
        if np.all((values > low) & (values < high)):
            return epoch + np.rint(values * step).astype("int64"), name
    return None


def _reading(fields: Array, order: str) -> Array:
    a, b, c, unsettled, seconds, zone = fields.T
    parts = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}[order]
    year, month, day = np.where(unsettled, parts, (a, b, c))
    return np.asarray(from_fields(year, month, day, seconds) - np.nan_to_num(zone).astype("int64"))


def _readings(fields: Array) -> dict[str, Array]:
    orders, parts = ("dmy", "mdy", "ymd"), np.array_split(fields, len(fields) // _AT_ONCE + 1)

    def read(order: str) -> Array:
        return np.asarray(np.concatenate([_reading(part, order) for part in parts]))

    is_open = fields[:, 3].any()
    return (
        {order: read(order) for order in orders} if is_open else dict.fromkeys(orders, read("ymd"))
    )


def _possible(readings: dict[str, Array], dotted: bool) -> list[str]:
    """The orders in which every date exists, and that give different times."""
    orders = [order for order, times in readings.items() if not np.isnat(times).any()]
    # 13/01/20 exists with the year first too, but then a record sprawls over decades.
    if "ymd" in orders and any(np.ptp(readings[o]) < np.ptp(readings["ymd"]) for o in orders):
        orders.remove("ymd")
    if dotted and "dmy" in orders and "mdy" in orders:
        orders.remove("mdy")  # No country writes the month first with dots.
    return [
        o
        for n, o in enumerate(orders)
        if not any(np.array_equal(readings[o], readings[p]) for p in orders[:n])
    ]


def _unreadable(line: int, cell: str, is_summary: bool = False) -> InputError:
    if _MONTH_OR_YEAR.fullmatch(cell):
        error_type = NotDataError if is_summary else InputError
        return error_type(
            f"line {line} has '{cell}', which has no day. If its rows are monthly or yearly "
            "means, the mean power cannot be had from them."
        )
    return InputError(
        f"line {line} has '{cell}', which is no date. Write it like 2020-03-31 18:00."
    )


def parse_dates(
    cells: Sequence[str], lines: Sequence[int], header: str, order: str | None
) -> tuple[Array, Array, list[Note]]:
    """A column of dates, and which of them are in UTC for sure. The rest are as they stand.

    Day first against month first is settled from all of it.
    """
    if _are_short_stamps(cells, header):
        cells, order = [re.sub(_SHORT_STAMP, r"\1-\2-\3 \4", cell) for cell in cells], "ymd"
    elif numeric := _from_numbers(cells, header):
        is_utc = np.array(numeric[1].startswith("Unix"))
        return numeric[0], is_utc, [Note(f"The times are read as {numeric[1]}.")]
    fields = _fields(cells, lines)
    readings = _readings(fields)
    stated = re.search(r"(d+|m+|y+)\W(d+|m+)\W(d+|y+)", header.lower())
    order = order or ("".join(part[0] for part in stated.groups()) if stated else None)
    orders = (
        [order]
        if order in readings
        else _possible(readings, bool(re.match(r"\d+\.\d+\.", cells[0])))
    )
    if len(orders) > 1:
        row = int(np.argmax(readings[orders[0]] != readings[orders[1]]))
        first, second = (readings[order][row].astype("datetime64[D]") for order in orders[:2])
        raise InputError(
            f"its dates are ambiguous: '{cells[row]}' on line {lines[row]} may be {first} or "
            f"{second}. "
            "Give --date-order dmy for day first, mdy for month first, or ymd."
        )
    best = orders[0] if orders else min(readings, key=lambda order: np.isnat(readings[order]).sum())
    assert best is not None
    for row in np.flatnonzero(np.isnat(readings[best]))[:1].tolist():
        raise _unreadable(lines[row], cells[row])
    words = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
    notes = [Note(f"The dates are read {words[best]}.")] if fields[:, 3].any() else []
    return readings[best], ~np.isnan(fields[:, 5]), notes


def counted_since(counts: Array, units: str) -> Array:
    """The dates of counts in CF's units, such as `hours since 1900-01-01`. NaN becomes NaT."""
    if units.lower().startswith(("month", "year")):
        raise InputError(f"it counts time in '{units}', so it holds means of a month or more.")
    try:
        zero, one = cftime.date2num(cftime.num2date([0, 1], units), "seconds since 1970-01-01")
    except (ValueError, TypeError) as error:
        raise InputError(f"it has times in '{units}', which cannot be read: {error}.") from error
    seconds = np.rint(zero + counts * float(one - zero))
    return np.where(np.abs(seconds) < _MOST_SECONDS, seconds, np.nan).astype("datetime64[s]")
