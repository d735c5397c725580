"""A table with a row for each time or site, as a Dataset."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, InputError, NotDataError, Note

from .columns import Column, Table, numbered
from .dates import counted_since, from_fields, parse_dates, zone_in
from .names import words
from .numbers import is_missing
from .places import attributes_of, places_of, site_coords

MOST_VALUES = 50_000_000
"""Times × sites."""

_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")
_INITIALS = ("y", "m|mm", "d", "h", "m|mm", "s")
_MOORING_RANGE = 0.25
"""Degrees. A moored buoy swings, and is laid again, within this."""
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
COMPASS = {point: 22.5 * n for n, point in enumerate(_COMPASS.split())}


def _name_date_parts(columns: Sequence[Column]) -> None:
    """In a run of date columns, `MM` is the month and then the minute."""
    part = -1
    for column in columns:
        follows = 0 <= part < 5 and re.fullmatch(_INITIALS[part + 1], words(column.name))
        if follows or (words(column.name) == "mm" and not column.known):
            column.role, column.known = _DATE_PARTS[part + 1 if follows else 1], False
        part = _DATE_PARTS.index(column.role) if column.role in _DATE_PARTS else -1


def _clock_seconds(table: Table) -> Array:
    seconds = np.zeros(len(table.lines))
    for role, size in (("hour", 3600), ("minute", 60), ("second", 1)):
        for column in table.with_role(role)[:1]:
            seconds += size * table.numbers(column)
    return seconds


def _text_times(table: Table, order: str | None) -> tuple[Array, list[Note]]:
    columns = table.with_role("time")
    first, header = columns[0], " ".join(column.header for column in columns)
    if " since " in first.units:
        return counted_since(table.numbers(first), first.units), []
    clock = next(
        (c for c in columns if re.fullmatch(r"\d\d?:\d\d.*|\d\d?([.h]?\d\d)?", c.cells[0])),
        None,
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
    if clock:
        cells = [
            f"{day.removesuffix('T00:00:00')} {time}"
            for day, time in zip(cells, clock.cells, strict=True)
        ]
    times, notes = parse_dates(cells, table.lines, header, order)
    if not clock and np.all(times == times.astype("datetime64[D]")):
        times = times + np.rint(np.nan_to_num(_clock_seconds(table))).astype("int64")
    return times, notes


def times_of(table: Table, order: str | None) -> tuple[Array | None, list[Note]]:
    """Each row's time in UTC, or None if the table has no dates."""
    _name_date_parts(table.columns)
    for column in table.with_role("hour"):
        column.role = "time" if ":" in column.cells[0] else "hour"
    first = table.columns[0]
    if (
        not table.with_role("time")
        and not first.known
        and re.match(r"\d+[-/.]\w+[-/.]\d+", first.cells[0])
    ):
        first.role = "time"
    if table.with_role("time"):
        return _text_times(table, order)
    parts = [table.with_role(role) for role in _DATE_PARTS[:3]]
    if not any(parts):
        return None, []
    if not all(parts):
        raise InputError(
            "it has part of a date but no column for each of year, month and day. If its rows "
            "are monthly or yearly means, the mean power cannot be had from them."
        )
    year, month, day = (table.numbers(columns[0]) for columns in parts)
    times = from_fields(year, month, day, _clock_seconds(table))
    for row in np.flatnonzero(np.isnat(times))[:1]:
        raise InputError(f"line {table.lines[row]} has a date that does not exist.")
    return times - int(zone_in(" ".join(c.header for c in table.with_role("hour")))), []


def values_of(table: Table, column: Column) -> Array:
    """A column as numbers. One that wavemap has no name for may hold anything."""
    points = {cell.upper() for cell in column.cells if not is_missing(cell)}
    if points and points <= COMPASS.keys():
        return np.array([COMPASS.get(cell.upper(), np.nan) for cell in column.cells])
    if column.known and any(re.search(r"\d", point) for point in points):
        return table.numbers(column)
    return np.asarray(pd.to_numeric(pd.Series(column.cells), errors="coerce"), dtype=float)


def _sites(names: list[str], lat: Array, lon: Array, times: Array | None) -> Array:
    """The number of each row's site."""
    placed = np.isfinite(lat + lon)
    # One position with each time once is one site, however its name is spelt from row to row.
    one_place = placed.all() and np.ptp(lat) == np.ptp(lon) == 0
    if len(set(names)) > 1 and not (
        one_place and times is not None and np.unique(times).size == times.size
    ):
        return np.asarray(pd.factorize(np.array(names, dtype=object))[0])
    if not placed.any():
        return np.zeros(lat.size, dtype=int)
    if times is not None and np.unique(times).size > 0.9 * times.size:
        spread = max(np.ptp(np.quantile(angle[placed], [0.02, 0.98])) for angle in (lat, lon))
        if spread < _MOORING_RANGE:
            return np.zeros(lat.size, dtype=int)
        if np.unique(lat + 1j * lon).size > 0.5 * times.size:
            raise InputError(
                "its position changes from row to row, as a ship's does. wavemap needs fixed "
                "places."
            )
    return np.asarray(pd.factorize(lat + 1j * lon, use_na_sentinel=False)[0])


def _review_repeats(frame: pd.DataFrame, keys: list[Array], table: Table) -> list[Note]:
    repeated = pd.DataFrame(dict(enumerate(keys))).duplicated().to_numpy()
    if not repeated.any():
        return []
    first = frame.groupby(keys).transform("first")
    differing = np.flatnonzero(((frame != first) & frame.notna()).any(axis=1))
    if differing.size > 0.2 * len(frame):
        raise InputError(
            f"{differing.size:,} rows repeat a time with other values, first on line "
            f"{table.lines[differing[0]]}. Add the hour to the dates, or a site column."
        )
    text = f"{repeated.sum():,} repeated times were counted once"
    if differing.size:
        return [
            Note(
                f"{text}; the first values were kept, though line {table.lines[differing[0]]} "
                "differs.",
                True,
            )
        ]
    return [Note(f"{text}.")]


def _by_point(dataset: xr.Dataset, columns: dict[str, tuple[str, int]]) -> xr.Dataset:
    points = sorted({point for _, point in columns.values()})
    shape = dataset.sizes["time"], len(points)
    variables: dict[str, xr.Variable] = {}
    for column, (name, point) in columns.items():
        variables.setdefault(
            name, xr.Variable(("time", "site"), np.full(shape, np.nan), dataset[column].attrs)
        )
        variables[name][:, points.index(point)] = dataset[column].values[:, 0]
    nowhere = np.full(len(points), np.nan)
    coords = {
        "time": dataset["time"],
        **site_coords([f"point {n}" for n in points], nowhere, nowhere),
    }
    return xr.Dataset(variables, coords, dataset.attrs | {"source": "DOE wave hindcast"})


def _data_columns(table: Table) -> list[Column]:
    columns = [column for column in table.columns if column.name and column.role is None]
    names = [column.name for column in columns]
    if "power mean" in map(words, names):
        raise NotDataError("it is a table of wavemap's results, not of wind or waves.")
    for column in columns:
        if column.known and names.count(column.name) > 1:
            raise InputError(f"it has two columns called {column.name}. Rename or remove one.")
    return columns


def _pivot(
    frame: pd.DataFrame, columns: Sequence[Column], times: Array, site: Array, dated: bool = True
) -> xr.Dataset:
    """By time and site. Of rows that repeat both, the first value that is there counts."""
    distinct, step = np.unique(times, return_inverse=True)
    shape = distinct.size, site.max() + 1
    if shape[0] * shape[1] > MOST_VALUES:
        raise InputError(
            f"it has {shape[0]:,} times × {shape[1]:,} sites, over the limit of {MOST_VALUES:,}."
        )
    variables = {}
    for column in columns:
        values, given = np.full(shape, np.nan), frame[column.name].to_numpy()
        rows = np.flatnonzero(~np.isnan(given))[::-1]
        values[step[rows], site[rows]] = given[rows]
        attributes = {"units": column.units, "long_name": column.alias}
        variables[column.name] = xr.Variable(("time", "site"), values, attributes)
    has_row = np.zeros(shape, np.int8)
    has_row[step, site] = 1
    if dated and not has_row.all():
        variables["wavemap_has_row"] = xr.Variable(("time", "site"), has_row)
    return xr.Dataset(variables, {"time": distinct})


def to_dataset(table: Table, order: str | None, station: str = "") -> xr.Dataset:
    """With no dates, a table is of sites if it has a row for each, and else an undated record."""
    times, notes = times_of(table, order)
    columns = _data_columns(table)
    frame = pd.DataFrame(
        {c.name: values_of(table, c) for c in columns}, index=range(len(table.lines))
    )
    names, lat, lon = places_of(table)
    is_climate = times is None and any("weibull" in words(column.name) for column in columns)
    site = np.arange(lat.size) if is_climate else _sites(names, lat, lon, times)
    if times is None:
        order_of_rows = pd.Series(site).groupby(site).cumcount().to_numpy()
        dataset = _pivot(frame, columns, np.datetime64(0, "s") + 3600 * order_of_rows, site, False)
        undated = dataset.assign_attrs(wavemap_undated="true")
        dataset = undated if order_of_rows.any() else dataset.isel(time=0, drop=True)
    else:
        notes += _review_repeats(frame[[c.name for c in columns if c.known]], [times, site], table)
        dataset = _pivot(frame, columns, times, site)
    where = pd.DataFrame({"name": names, "lat": lat, "lon": lon}).groupby(site)
    labels = _distinct([name or station for name in where["name"].agg(lambda own: own.mode()[0])])
    dataset = dataset.assign_coords(
        site_coords(labels, where["lat"].median(), where["lon"].median())
    )
    dataset.attrs |= attributes_of(table.preamble, table.notes + notes)
    columns = [] if any(column.named for column in columns) else columns
    points = {column.name: point for column in columns if (point := numbered(column.name))}
    return (
        _by_point(dataset, points) if points and times is not None and len(labels) == 1 else dataset
    )


def _distinct(names: list[str]) -> list[str]:
    """Site names, numbered where they repeat."""
    if len(set(names)) == len(names) or not any(names):
        return names
    return [
        f"{name or 'site'} {n}" if names.count(name) > 1 else name
        for n, name in enumerate(names, 1)
    ]
