"""Turn a table with a row for each time or site into a Dataset with those dimensions."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, InputError, NotDataError, Note, Reading

from ..notes import add_notes
from .columns import Column, Table, parse_doe_column
from .names import normalise_name
from .places import Places, build_site_coords, read_places
from .preamble import (
    Fact,
    build_title,
    find_stated_depth,
    list_facts,
    warn_of_unreadable_depth,
)
from .sites import NO_SITE, assign_sites
from .time_columns import read_times
from .values import TableVariable, collect_legend, is_flag, read_variables

# The limit on the number of times multiplied by the number of sites.
MAX_VALUES = 50_000_000

_DIMS = ("time", "site")
# A Spotter buoy's file has a column for each of these in every frequency band: f_0, f_1 and so on.
# Each stem is given with the name and units of its variable.
_SPOTTER_VARIABLES = {
    "f": ("frequency", "Hz"),
    "df": ("frequency_width", "Hz"),
    "varianceDensity": ("spectrum", "m2/Hz"),
}
# Any column of one band, such as "f_0" or "a1_12".
_BAND_COLUMN = r"[a-zA-Z]+\d?_\d+"
_DOE_DIRECTION_WARNING = "The hourly exports of the DOE hindcast may give Cartesian directions."


def _check_repeated_times(
    numbers_by_name: Mapping[str, Array],
    rows: Array,
    times: Array,
    site: Array,
    lines: Sequence[int],
) -> list[Note]:
    """Report rows that repeat a time at a site, and refuse them if many have other values.

    `times` and `site` have a value for each of the `rows` that are used.
    """
    if pd.Index(times).is_unique:
        return []
    is_repeat = pd.DataFrame({"time": times, "site": site}).duplicated().to_numpy()
    if not is_repeat.any():
        return []
    used_numbers = {name: numbers[rows] for name, numbers in numbers_by_name.items()}
    frame = pd.DataFrame(used_numbers, range(rows.size))
    first_values = frame.groupby([times, site]).transform("first")
    conflicts = np.flatnonzero(((frame != first_values) & frame.notna()).any(axis=1))
    text = f"{is_repeat.sum():,} repeated times were counted once"
    if not conflicts.size:
        return [Note(f"{text}.")]
    line = lines[int(rows[conflicts[0]])]
    if conflicts.size > 0.2 * len(frame):
        raise InputError(
            f"{conflicts.size:,} rows repeat a time with other values, first on line {line}. Add "
            "the time of day to the dates, or add a column of site names or positions (XP and YP "
            "in SWAN)."
        )
    return [
        Note(
            f"{text}, and {conflicts.size:,} of them had different values, first on line {line}. "
            "The first value for each time was kept.",
            warning=True,
            code="repeated_times_differ",
            hint=(
                "Remove the wrong rows, or add a column of site names if they belong to several "
                "sites."
            ),
        )
    ]


def _find_doe_columns(columns: Sequence[Column]) -> dict[str, tuple[str, int]]:
    """Return the variable and point of each column of a DOE export, unless `--var` names any."""
    if any(column.is_user_named for column in columns):
        return {}
    doe_columns = {}
    for column in columns:
        if variable_and_point := parse_doe_column(column.name):
            doe_columns[column.name] = variable_and_point
    return doe_columns


def _stack_doe_points(dataset: xr.Dataset, columns: dict[str, tuple[str, int]]) -> xr.Dataset:
    """Make a site of each point of a DOE export, which has a column for each."""
    points = sorted({point for _, point in columns.values()})
    shape = dataset.sizes["time"], len(points)
    variables: dict[str, xr.Variable] = {}
    for column, (name, point) in columns.items():
        if name not in variables:
            variables[name] = xr.Variable(_DIMS, np.full(shape, np.nan), dataset[column].attrs)
        variables[name][:, points.index(point)] = dataset[column].values[:, 0]

    times = dataset["time"].values
    steps = np.diff(times, append=times[-1:])
    if np.median(steps) == np.timedelta64(1, "h") and "mean_wave_direction" in variables:
        variables["mean_wave_direction"].attrs["wavemap_doubt"] = _DOE_DIRECTION_WARNING
    names = [f"point {point}" for point in points]
    no_position = np.full(len(points), np.nan)
    coords = {"time": dataset["time"], **build_site_coords(names, no_position, no_position)}
    return xr.Dataset(variables, coords, dataset.attrs | {"source": "DOE wave hindcast"})


def _stack_spotter_bands(dataset: xr.Dataset) -> xr.Dataset:
    """Replace a Spotter's columns for each frequency band by spectra, if the table has them."""
    names = [str(name) for name in dataset.data_vars]
    columns_by_stem = {
        stem: [name for name in names if re.fullmatch(rf"{stem}_\d+", name)]
        for stem in _SPOTTER_VARIABLES
    }
    band_count = len(columns_by_stem["f"])
    if band_count < 2 or len(columns_by_stem["varianceDensity"]) != band_count:
        return dataset

    variables = {}
    for stem, columns in columns_by_stem.items():
        if len(columns) != band_count:
            continue
        name, units = _SPOTTER_VARIABLES[stem]
        values = np.stack([dataset[column].values for column in columns], axis=-1)
        if name == "spectrum":
            dims = (*dataset[columns[0]].dims, "band")
            variables[name] = xr.Variable(dims, values, {"units": units})
            continue
        # Every row repeats the frequencies and their widths.
        rows = values.reshape(-1, band_count)
        rows = rows[np.isfinite(rows).all(axis=1)]
        if not len(rows) or not np.allclose(rows, rows[0], rtol=1e-3):
            note = Note(
                "The spectra are not used, because their frequency bands are missing or change "
                "from row to row.",
                warning=True,
                code="spectra_incomplete",
                hint="Save the rows with each set of frequencies as a separate file.",
            )
            return add_notes(dataset, note)
        variables[name] = xr.Variable("band", rows[0], {"units": units})
    band_columns = [name for name in names if re.fullmatch(_BAND_COLUMN, name)]
    return dataset.drop_vars(band_columns).assign(variables)


def _select_data_columns(table: Table) -> list[Column]:
    columns = [column for column in table.columns if column.name and column.role is None]
    if any(normalise_name(column.name) == "power mean" for column in columns):
        raise NotDataError("the table holds results from wavemap, and not wind or wave data.")
    return columns


def _is_environmental_contour(variables: Mapping[str, TableVariable]) -> bool:
    """Return whether this is a loop from the highest Hs back to it, as `wavemap site` writes."""
    if list(variables) != ["hs", "te"]:
        return False
    hs = variables["hs"].numbers
    te = variables["te"].numbers
    return bool(hs.size > 100 and hs[0] == hs[-1] == hs.max() > hs.min() and te[0] == te[-1])


def _pivot(
    variables: Mapping[str, TableVariable],
    rows: Array,
    times: Array,
    site: Array,
    *,
    is_dated: bool,
) -> xr.Dataset:
    """Arrange these rows by time and site. Where both repeat, the first valid value is kept."""
    is_one_sorted_series = not site.any() and np.all(times[1:] > times[:-1])
    if is_one_sorted_series and times.size <= MAX_VALUES:
        series = {
            name: (_DIMS, variable.numbers[rows, np.newaxis], variable.attributes)
            for name, variable in variables.items()
        }
        return xr.Dataset(series, {"time": times})

    distinct_times, time_index = np.unique(times, return_inverse=True)
    shape = distinct_times.size, site.max() + 1
    if shape[0] * shape[1] > MAX_VALUES:
        raise InputError(
            f"the table has {shape[0]:,} times × {shape[1]:,} sites, and the limit is "
            f"{MAX_VALUES:,} values. Keep fewer sites or times, or save the data as NetCDF."
        )
    pivoted = {}
    for name, variable in variables.items():
        numbers = variable.numbers[rows]
        # The last assignment to an element wins, so the rows are assigned in reverse.
        valid_rows = np.flatnonzero(~np.isnan(numbers))[::-1]
        values = np.full(shape, np.nan)
        values[time_index[valid_rows], site[valid_rows]] = numbers[valid_rows]
        pivoted[name] = xr.Variable(_DIMS, values, variable.attributes)
    has_row = np.zeros(shape, np.int8)
    has_row[time_index, site] = 1
    if is_dated and not has_row.all():
        pivoted["wavemap_has_row"] = xr.Variable(_DIMS, has_row)
    return xr.Dataset(pivoted, {"time": distinct_times})


def _pivot_undated(variables: Mapping[str, TableVariable], rows: Array, site: Array) -> xr.Dataset:
    """Arrange rows with no dates. A site's rows are put an hour apart, to count equally."""
    step = pd.Series(site).groupby(site).cumcount().to_numpy()
    dataset = _pivot(variables, rows, np.datetime64(0, "s") + 3600 * step, site, is_dated=False)
    if step.any():
        return dataset.assign_attrs(wavemap_undated="true")
    return dataset.isel(time=0, drop=True)


def _number_repeated_names(names: list[str]) -> list[str]:
    counts = Counter(names)
    if len(counts) == len(names) or not any(names):
        return names
    return [
        f"{name or 'site'} {number}" if counts[name] > 1 else name
        for number, name in enumerate(names, 1)
    ]


def _summarise_sites(places: Places, rows: Array, site: Array, default_name: str) -> dict[str, Any]:
    """Return the sites' coordinates: each has its commonest spelling and its median position."""
    is_fixed = all(
        pd.Series(degrees).nunique(dropna=False) == 1 for degrees in (places.lat, places.lon)
    )
    if is_fixed and not site.any() and np.all(places.names == places.names[0]):
        rows, site = rows[:1], site[:1]  # One row is enough, and much faster.

    counts = pd.DataFrame({"site": site, "name": places.names[rows]}).value_counts(sort=False)
    names = [name or default_name for _, name in counts.groupby("site").idxmax()]
    if places.xy is not None and not any(names):
        first_rows = rows[np.unique(site, return_index=True)[1]]
        names = [f"x {point.real:.10g} y {point.imag:.10g}" for point in places.xy[first_rows]]

    # A site's longitudes are brought within 180° of its first, in case they cross the date line.
    lon = places.lon[rows]
    first_lon = pd.Series(lon).groupby(site).transform("first")
    lon = np.where(np.abs(lon - first_lon) > 180, lon + 360 * np.sign(first_lon - lon), lon)
    medians = pd.DataFrame({"lat": places.lat[rows], "lon": lon}).groupby(site).median()
    return build_site_coords(_number_repeated_names(names), medians["lat"], medians["lon"])


def _add_stated_depth(dataset: xr.Dataset, facts: Sequence[Fact]) -> tuple[xr.Dataset, list[Note]]:
    """Add the depth that is stated above the header, if there is one site and no depth column."""
    if any(Reading.quantity_of(str(name)) == "depth" for name in dataset.data_vars):
        return dataset, []
    depth = find_stated_depth(facts)
    if not depth:
        return dataset, warn_of_unreadable_depth(facts)
    if dataset.sizes["site"] > 1:
        text = (
            f"The water depth above the table's header, {depth:g} m, is not used, because the "
            f"table has {dataset.sizes['site']:,} sites."
        )
        return dataset, [
            Note(
                text,
                warning=True,
                code="stated_depth_not_used",
                hint=f"Add a column of depths, or give --depth {depth:g} to use it for every site.",
            )
        ]
    note = Note(f"The lines above the table's header give a water depth of {depth:g} m.")
    return dataset.assign(water_depth=("site", [depth], {"units": "m"})), [note]


def build_record_dataset(table: Table, options: Mapping[str, Any], station: str = "") -> xr.Dataset:
    """Convert a table with a row for each time or site.

    Parameters
    ----------
    table : Table
        The columns and the lines above them.
    options : mapping
        The options `date_order`, `good_flags`, `xy_crs` and `rows`. Each is read only if it
        applies, so that the core can report one that had no effect.
    station : str, default ""
        The name of a site that the table does not name.

    Returns
    -------
    xarray.Dataset
        The variables by time and site. A table with no dates has no time dimension if each site
        has one row, and is otherwise marked with the attribute `wavemap_undated`.
    """
    times, notes = read_times(table, options["date_order"])
    columns = _select_data_columns(table)
    facts = list_facts(table.preamble)
    good_flags = options["good_flags"] if any(map(is_flag, columns)) else None
    variables = read_variables(table, columns, facts, good_flags)
    if times is None and _is_environmental_contour(variables):
        raise NotDataError("the table is an environmental contour, and not a record of sea states.")

    has_xy = table.get_columns("x") and not table.get_columns("lat")
    places = read_places(table, options["xy_crs"] if has_xy else None, times)
    row_kind = None
    if times is None:
        is_climate = any("weibull" in normalise_name(column.name) for column in columns)
        row_kind = "sites" if is_climate else options["rows"]
    site, site_notes = assign_sites(table, places, times, row_kind)
    notes += site_notes
    rows = np.flatnonzero(site != NO_SITE)
    site = site[rows]

    if times is None:
        dataset = _pivot_undated(variables, rows, site)
    else:
        known_numbers = {
            column.name: variables[column.name].numbers for column in columns if column.is_known
        }
        notes += _check_repeated_times(known_numbers, rows, times[rows], site, table.lines)
        dataset = _pivot(variables, rows, times[rows], site, is_dated=True)
    dataset = dataset.assign_coords(_summarise_sites(places, rows, site, station))
    dataset, depth_notes = _add_stated_depth(dataset, facts)

    dataset = add_notes(dataset, *table.notes, *notes, *depth_notes)
    dataset.attrs["title"] = build_title(table.preamble)
    dataset.attrs["wavemap_legends"] = {"the table": collect_legend(table)}
    headings = [text for column in table.columns for text in (column.name, column.header) if text]
    dataset.attrs["wavemap_columns"] = "\n".join(dict.fromkeys(headings))
    doe_columns = _find_doe_columns(columns)
    if doe_columns and times is not None and not site.any():
        return _stack_doe_points(dataset, doe_columns)
    return _stack_spotter_bands(dataset)
