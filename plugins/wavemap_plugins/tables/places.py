"""Where a table's rows are: from its columns, or from the lines above its header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wavemap import Array, InputError, Option, Reading

from .columns import Column, Table
from .names import get_metres_per_unit
from .preamble import degrees_in, find_stated_site, sign_of

XY_CRS = Option(
    "xy_crs", None, "The projection of x and y in a table or a model's file, such as EPSG:32629."
)
MOST_UNPLACED = 1000
"""Points with an x and y but no projection. More are of no use as a list."""

_CODE = r"-?(9{2,}(\.9*0*)?|3276[78](\.0)?|.*e\+\d\d)"


@dataclass(frozen=True)
class Places:
    """For each row."""

    names: Array
    lat: Array
    lon: Array
    xy: Array | None = None
    """As complex numbers in m, where those are all that is known."""
    are_points: bool = False
    """Whether it gives x and y, as a model's output does."""


def _angles(table: Table, column: Column) -> Array:
    if column.parsed is not None:
        return sign_of(column.header) * table.read_numbers(column)
    index, cells = pd.factorize(np.array(column.cells, object))
    values = np.empty(len(cells))
    for n, cell in enumerate(cells):
        try:
            values[n] = degrees_in(cell, column.header)
        except ValueError as error:
            line = table.lines[int(np.argmax(index == n))]
            raise InputError(
                f"line {line} has '{cell}' under {column.header}. Write it like 44.6 or 44.6 N."
            ) from error
    return np.asarray(values[index])


def _without_codes(lat: Array, lon: Array) -> tuple[Array, Array]:
    """A receiver with no fix gives nines, or 0° 0° among positions that are far from there."""
    lost = np.zeros(lat.size, bool)
    for values, most in ((lat, 90), (lon, 360)):
        beyond = np.unique(values[np.abs(values) > most])[:100]
        lost |= np.isin(values, [value for value in beyond if re.fullmatch(_CODE, str(value))])
    nil = (lat == 0) & (lon == 0)
    others = np.hypot(lat, lon)[~(nil | lost | np.isnan(lat + lon))]
    lost |= nil & (others.min(initial=np.inf) > 2) & (others.size > 0)
    return np.where(lost, np.nan, lat), np.where(lost, np.nan, lon)


def _names(column: Column) -> Array:
    """Without stray spaces. A blank, as under a merged cell, is the name above."""
    given = np.array(column.cells, object) if column.parsed is None else column.parsed
    index, cells = pd.factorize(given, use_na_sentinel=False)
    firsts = np.unique(index, return_index=True)[1]
    names = np.array([" ".join(column.cells[row].split()) for row in firsts], object)
    filled = np.where((names != "")[index], np.arange(len(index)), 0)
    return np.asarray(names[index[np.maximum.accumulate(filled)]] if len(cells) else names)


def convert_to_lat_lon(x: Array, y: Array, crs: str) -> tuple[Array, Array]:
    """Latitude and longitude."""
    import pyproj

    try:
        lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"the projection of its x and y cannot be read: {error}") from error
    return np.asarray(lat), np.asarray(lon)


def _from_xy(table: Table, names: Array, crs: str | None) -> Places | None:
    try:
        across, up = (table.with_role(role)[0] for role in "xy")
        x, y = table.read_numbers(across), table.read_numbers(up)
    except (IndexError, InputError):
        return None
    if Reading.is_unit(across.units) and Reading.factor(across.units, "degree"):
        return Places(names, y, x, are_points=True)
    if crs:
        return Places(names, *convert_to_lat_lon(x, y, crs), are_points=True)
    size = get_metres_per_unit(across.units) if Reading.factor(across.units, "m") else 1
    return Places(names, x * np.nan, x * np.nan, (x + 1j * y) * size, True)


def places_of(table: Table, crs: str | None = None, times: Array | None = None) -> Places:
    """Of several columns of names, the finest counts, unless it only numbers dated rows."""
    (name, lat, lon), count = find_stated_site(table.preamble), len(table.lines)
    named = [(len(pd.unique(own)), own) for own in map(_names, table.with_role("site"))]
    if named and times is not None and count > 10 and pd.Index(times).is_unique:
        named = [(distinct, own) for distinct, own in named if distinct < count]
    names = (
        max(named, key=lambda pair: pair[0])[1]
        if named
        else np.broadcast_to(np.array(name, object), count)
    )
    if not table.with_role("lat") and (found := _from_xy(table, names, crs)):
        is_one = found.xy is not None and np.isfinite(lat) and times is not None
        if not (is_one and pd.Index(times).is_unique):
            return found
    north, east = (
        next((_angles(table, column) for column in table.with_role(role)), np.full(count, stated))
        for role, stated in (("lat", lat), ("lon", lon))
    )
    return Places(names, *_without_codes(north, east))


def build_site_coords(names: Sequence[str], lat: Any, lon: Any) -> dict[str, Any]:
    return {
        "site_name": ("site", np.array(names, dtype=str)),
        "lat": ("site", np.atleast_1d(lat)),
        "lon": ("site", np.atleast_1d(lon)),
    }
