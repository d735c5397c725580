"""Find the site name and position of each row, from the columns or from above the header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wavemap import Array, InputError, Option, Reading

from .columns import Column, Table
from .names import get_metres_per_unit
from .preamble import find_stated_site, get_hemisphere_sign, parse_degrees

XY_CRS = Option(
    "xy_crs", None, "The projection of x and y in a table or a model's file, such as EPSG:32629."
)

# A fill value as Python prints it: 999.0, -99.99, 32767.0 or 1e+20.
_FILL_VALUE = r"-?(9{2,}(\.9*0*)?|3276[78](\.0)?|.*e\+\d\d)"


@dataclass(frozen=True)
class Places:
    """The site name and position of each row.

    Attributes
    ----------
    names : ndarray
        The site's name, or "" if there is none.
    lat, lon : ndarray
        The position in degrees, or NaN if it is not known.
    xy : ndarray or None
        The position as x + iy in m, if the table gives x and y but their projection is not known.
    is_from_xy : bool
        Whether the table gives x and y, as a model's output does.
    """

    names: Array
    lat: Array
    lon: Array
    xy: Array | None = None
    is_from_xy: bool = False


def _read_degrees(table: Table, role: str, default: float) -> Array:
    """Return the latitude or longitude of each row, or the default if no column has that role."""
    columns = table.get_columns(role)
    if not columns:
        return np.full(len(table.lines), default)
    column = columns[0]
    if column.parsed is not None:  # The column was already parsed as plain numbers.
        return get_hemisphere_sign(column.header) * table.read_numbers(column)
    codes, distinct_cells = pd.factorize(np.array(column.cells, object))
    degrees = np.empty(len(distinct_cells))
    for code, cell in enumerate(distinct_cells):
        try:
            degrees[code] = parse_degrees(cell, column.header)
        except ValueError as error:
            line = table.lines[int(np.argmax(codes == code))]
            raise InputError(
                f"line {line} has '{cell}' under {column.header}, which is not a position. Write "
                "it like 44.6 or 44.6 N."
            ) from error
    return np.asarray(degrees[codes])


def _mask_missing_fixes(lat: Array, lon: Array) -> tuple[Array, Array]:
    """Put NaN where a GPS receiver had no fix. It then writes a fill value, or 0° 0°."""
    has_no_fix = np.zeros(lat.size, bool)
    for degrees, limit in ((lat, 90), (lon, 360)):
        # A file has few fill values, so a column of bad values is not searched to its end.
        out_of_range = np.unique(degrees[np.abs(degrees) > limit])[:100]
        fill_values = [value for value in out_of_range if re.fullmatch(_FILL_VALUE, str(value))]
        has_no_fix |= np.isin(degrees, fill_values)

    # 0° 0° is a real position unless all of the others are far from it.
    is_at_origin = (lat == 0) & (lon == 0)
    is_elsewhere = ~(is_at_origin | has_no_fix | np.isnan(lat + lon))
    degrees_from_origin = np.hypot(lat, lon)[is_elsewhere]
    if degrees_from_origin.size and degrees_from_origin.min() > 2:
        has_no_fix |= is_at_origin
    return np.where(has_no_fix, np.nan, lat), np.where(has_no_fix, np.nan, lon)


def _read_names(column: Column) -> Array:
    """Return the names without stray spaces. A blank, as under a merged cell, repeats the last."""
    cells = np.array(column.cells, object) if column.parsed is None else column.parsed
    codes, _ = pd.factorize(cells, use_na_sentinel=False)
    first_rows = np.unique(codes, return_index=True)[1]
    names = np.array([" ".join(column.cells[row].split()) for row in first_rows], object)
    if not names.size:
        return names
    has_name = (names != "")[codes]
    last_named_row = np.maximum.accumulate(np.where(has_name, np.arange(len(codes)), 0))
    return np.asarray(names[codes[last_named_row]])


def _choose_names(table: Table, times: Array | None, default: str) -> Array:
    """Return the column of site names that distinguishes the most sites."""
    row_count = len(table.lines)
    candidates = []
    for column in table.get_columns("site"):
        names = _read_names(column)
        candidates.append((len(pd.unique(names)), names))
    if candidates and times is not None and row_count > 10 and pd.Index(times).is_unique:
        # A column that differs in every row holds row numbers, not site names.
        candidates = [(count, names) for count, names in candidates if count < row_count]
    if not candidates:
        return np.broadcast_to(np.array(default, object), row_count)
    return max(candidates, key=lambda candidate: candidate[0])[1]


def convert_to_lat_lon(x: Array, y: Array, crs: str) -> tuple[Array, Array]:
    """Return the latitude and longitude, in degrees, of points in the projection `crs`."""
    import pyproj

    try:
        lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            "the projection of x and y cannot be read. Give a code such as EPSG:32629. The PROJ "
            f"library reports: {error}"
        ) from error
    return np.asarray(lat), np.asarray(lon)


def _compute_scale_to_crs(units: str, crs: str) -> float:
    """Return the factor from a column's unit of length to the projection's, or 1 if it has none."""
    import pyproj

    metres_per_unit = Reading.factor(units, "m") if units else None
    try:
        projection = pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        return 1  # The conversion itself reports the error.
    if not metres_per_unit or not projection.is_projected:
        return 1
    scale = metres_per_unit / projection.axis_info[0].unit_conversion_factor
    # A column in "ft" is in the projection's kind of foot, whether international or US survey.
    return 1 if np.isclose(scale, 1, rtol=1e-5) else scale


def _read_xy_places(table: Table, names: Array, crs: str | None) -> Places | None:
    """Return the positions in the columns x and y, or None if there are no such numbers."""
    x_columns = table.get_columns("x")
    y_columns = table.get_columns("y")
    if not (x_columns and y_columns):
        return None
    try:
        x = table.read_numbers(x_columns[0])
        y = table.read_numbers(y_columns[0])
    except InputError:
        return None
    units = x_columns[0].units
    if Reading.is_unit(units) and Reading.factor(units, "degree"):
        return Places(names, lat=y, lon=x, is_from_xy=True)
    if crs:
        scale = _compute_scale_to_crs(units, crs)
        return Places(names, *convert_to_lat_lon(x * scale, y * scale, crs), is_from_xy=True)
    xy = (x + 1j * y) * get_metres_per_unit(units)
    return Places(names, lat=x * np.nan, lon=x * np.nan, xy=xy, is_from_xy=True)


def read_places(table: Table, crs: str | None = None, times: Array | None = None) -> Places:
    """Return the site name and position of each row. `crs` is the projection of any x and y."""
    stated_name, stated_lat, stated_lon = find_stated_site(table.preamble)
    names = _choose_names(table, times, stated_name)
    if not table.get_columns("lat") and (places := _read_xy_places(table, names, crs)):
        # Unique times imply one site. The header's position then beats x and y with no projection.
        prefers_stated = (
            places.xy is not None
            and np.isfinite(stated_lat)
            and times is not None
            and pd.Index(times).is_unique
        )
        if not prefers_stated:
            return places
    lat = _read_degrees(table, "lat", stated_lat)
    lon = _read_degrees(table, "lon", stated_lon)
    return Places(names, *_mask_missing_fixes(lat, lon))


def build_site_coords(names: Sequence[str], lat: Any, lon: Any) -> dict[str, Any]:
    """Return the coordinates of a Dataset's dimension `site`. Positions are in degrees."""
    return {
        "site_name": ("site", np.array(names, dtype=str)),
        "lat": ("site", np.atleast_1d(lat)),
        "lon": ("site", np.atleast_1d(lon)),
    }
