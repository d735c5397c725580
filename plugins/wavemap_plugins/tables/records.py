"""A table with a row for each time or site, as a Dataset."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, InputError, NotDataError, Note, Reading

from .columns import Column, Table, point_of
from .names import normalise_name
from .places import Places, build_site_coords, places_of
from .preamble import Fact, build_attributes, facts_in, review_depth, stated_depth
from .sites import LEFT_OUT, sites_of
from .time_columns import read_times
from .values import Values, by_name, is_flag, list_remarks

MOST_VALUES = 50_000_000
"""Times × sites."""

_BANDS = {
    "f": ("frequency", "Hz"),
    "df": ("frequency_width", "Hz"),
    "varianceDensity": ("spectrum", "m2/Hz"),
}
"""A Spotter's file has a column of each for every band: `f_0`, `f_1`, …"""
_HOURLY_EXPORT = "The hourly exports of the DOE hindcast may give Cartesian directions."


def _review_repeats(
    known: Mapping[str, Array], rows: Array, keys: list[Array], lines: Sequence[int]
) -> list[Note]:
    """Of these `rows`, by their times and sites."""
    if pd.Index(keys[0]).is_unique:
        return []
    if not (repeated := pd.DataFrame(dict(enumerate(keys))).duplicated().to_numpy()).any():
        return []
    frame = pd.DataFrame({name: own[rows] for name, own in known.items()}, range(rows.size))
    lines = [lines[row] for row in rows.tolist()]
    first = frame.groupby(keys).transform("first")
    differing = np.flatnonzero(((frame != first) & frame.notna()).any(axis=1))
    if differing.size > 0.2 * len(frame):
        raise InputError(
            f"{differing.size:,} rows repeat a time with other values, first on line "
            f"{lines[differing[0]]}. Add the hour to the dates, or a column of sites or of "
            "positions, which in SWAN are XP and YP."
        )
    text = f"{repeated.sum():,} repeated times were counted once"
    if differing.size:
        return [
            Note(
                f"{text}; the first values were kept, though line {lines[differing[0]]} differs.",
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
    is_hourly = np.median(
        np.diff(dataset["time"].values, append=dataset["time"].values[-1:])
    ) == np.timedelta64(1, "h")
    if is_hourly and "mean_wave_direction" in variables:
        variables["mean_wave_direction"].attrs["wavemap_doubt"] = _HOURLY_EXPORT
    nowhere = np.full(len(points), np.nan)
    coords = {
        "time": dataset["time"],
        **build_site_coords([f"point {n}" for n in points], nowhere, nowhere),
    }
    return xr.Dataset(variables, coords, dataset.attrs | {"source": "DOE wave hindcast"})


def _with_spectra(dataset: xr.Dataset) -> xr.Dataset:
    names = [str(name) for name in dataset.data_vars]
    bands = {stem: [n for n in names if re.fullmatch(rf"{stem}_\d+", n)] for stem in _BANDS}
    if len(bands["f"]) < 2 or len(bands["f"]) != len(bands["varianceDensity"]):
        return dataset
    found = {}
    for stem, own in bands.items():
        if len(own) == len(bands["f"]):
            name, units = _BANDS[stem]
            values = np.stack([dataset[column].values for column in own], axis=-1)
            found[name] = xr.Variable((*dataset[own[0]].dims, "band"), values, {"units": units})
    for name in found.keys() - {"spectrum"}:
        rows = found[name].values.reshape(-1, len(bands["f"]))
        rows = rows[np.isfinite(rows).all(axis=1)]
        if not len(rows) or not np.allclose(rows, rows[0], rtol=1e-3):
            return dataset.assign_attrs(
                warnings=f"{dataset.attrs['warnings']}\nThe spectra's bands are missing or change "
                "from row to row, so they are not used.".strip()
            )
        found[name] = xr.Variable("band", rows[0], found[name].attrs)
    each_band = [name for name in names if re.fullmatch(r"[a-zA-Z]+\d?_\d+", name)]
    return dataset.drop_vars(each_band).assign(found)


def _data_columns(table: Table) -> list[Column]:
    columns = [column for column in table.columns if column.name and column.role is None]
    if any(normalise_name(column.name) == "power mean" for column in columns):
        raise NotDataError("it is a table of wavemap's results, not of wind or waves.")
    return columns


def _is_contour(values: Mapping[str, Values]) -> bool:
    """As `wavemap site` writes one: from its highest point, and round to it again."""
    if list(values) != ["hs", "te"]:
        return False
    hs, te = values["hs"].numbers, values["te"].numbers
    return bool(hs.size > 100 and hs[0] == hs[-1] == hs.max() > hs.min() and te[0] == te[-1])


def _pivot(
    values: Mapping[str, Values], rows: Array, times: Array, site: Array, dated: bool
) -> xr.Dataset:
    """These rows, by time and site. Of those that repeat both, the first value there is counts."""
    if not site.any() and np.all(times[1:] > times[:-1]) and times.size <= MOST_VALUES:
        dims = "time", "site"
        plain = {
            n: (dims, own.numbers[rows, np.newaxis], own.attributes) for n, own in values.items()
        }
        return xr.Dataset(plain, {"time": times})
    distinct, step = np.unique(times, return_inverse=True)
    shape = distinct.size, site.max() + 1
    if shape[0] * shape[1] > MOST_VALUES:
        raise InputError(
            f"it has {shape[0]:,} times × {shape[1]:,} sites, over the limit of {MOST_VALUES:,}."
        )
    variables = {}
    for name, column in values.items():
        pivoted, given = np.full(shape, np.nan), column.numbers[rows]
        held = np.flatnonzero(~np.isnan(given))[::-1]
        pivoted[step[held], site[held]] = given[held]
        variables[name] = xr.Variable(("time", "site"), pivoted, column.attributes)
    has_row = np.zeros(shape, np.int8)
    has_row[step, site] = 1
    if dated and not has_row.all():
        variables["wavemap_has_row"] = xr.Variable(("time", "site"), has_row)
    return xr.Dataset(variables, {"time": distinct})


def _distinct(names: list[str]) -> list[str]:
    """Site names, numbered where they repeat."""
    counts = Counter(names)
    if len(counts) == len(names) or not any(names):
        return names
    return [
        f"{name or 'site'} {n}" if counts[name] > 1 else name for n, name in enumerate(names, 1)
    ]


def _coordinates(places: Places, rows: Array, site: Array, station: str) -> dict[str, Any]:
    """Each site has its commonest spelling, and its median position."""
    is_fixed = all(pd.Series(own).nunique(dropna=False) == 1 for own in (places.lat, places.lon))
    if is_fixed and not site.any() and np.all(places.names == places.names[0]):
        rows, site = rows[:1], site[:1]
    spellings = pd.DataFrame({"site": site, "name": places.names[rows]}).value_counts(sort=False)
    names = [name or station for _, name in spellings.groupby("site").idxmax()]
    first = np.unique(site, return_index=True)[1]
    if places.xy is not None and not any(names):
        names = [f"x {point.real:.10g} y {point.imag:.10g}" for point in places.xy[rows][first]]
    lon, reference = places.lon[rows], pd.Series(places.lon[rows]).groupby(site).transform("first")
    lon = np.where(np.abs(lon - reference) > 180, lon + 360 * np.sign(reference - lon), lon)
    middle = pd.DataFrame({"lat": places.lat[rows], "lon": lon}).groupby(site).median()
    return build_site_coords(_distinct(names), middle["lat"], middle["lon"])


def _with_depth(dataset: xr.Dataset, facts: Sequence[Fact], notes: list[Note]) -> xr.Dataset:
    has_own = any(Reading.quantity_of(str(name)) == "depth" for name in dataset.data_vars)
    notes += () if has_own else review_depth(facts)
    if has_own or not (depth := stated_depth(facts)):
        return dataset
    if dataset.sizes["site"] > 1:
        text = f"The one depth above the header, {depth:g} m, is not used for its several sites."
        notes.append(Note(text, warning=True))
        return dataset
    notes.append(Note(f"The lines above the header give a water_depth of {depth:g} m."))
    return dataset.assign(water_depth=("site", [depth], {"units": "m"}))


def build_record_dataset(table: Table, options: Mapping[str, Any], station: str = "") -> xr.Dataset:
    """With no dates, a table is of sites if it has a row for each, and else an undated record."""
    times, notes = read_times(table, options["date_order"])
    columns, facts = _data_columns(table), facts_in(table.preamble)
    has_flags = any(map(is_flag, columns))
    values = by_name(table, columns, facts, options["good_flags"] if has_flags else None)
    if times is None and _is_contour(values):
        raise NotDataError("it is an environmental contour, and not a record of sea states.")
    has_xy = table.with_role("x") and not table.with_role("lat")
    places = places_of(table, options["xy_crs"] if has_xy else None, times)
    is_climate = any("weibull" in normalise_name(column.name) for column in columns)
    rows_are = None if times is not None else "sites" if is_climate else options["rows"]
    site, doubts = sites_of(table, places, times, rows_are)
    rows = np.flatnonzero(site != LEFT_OUT)
    site, notes = site[rows], notes + doubts
    if times is None:
        order_of_rows = pd.Series(site).groupby(site).cumcount().to_numpy()
        dataset = _pivot(values, rows, np.datetime64(0, "s") + 3600 * order_of_rows, site, False)
        undated = dataset.assign_attrs(wavemap_undated="true")
        dataset = undated if order_of_rows.any() else dataset.isel(time=0, drop=True)
    else:
        known = {c.name: values[c.name].numbers for c in columns if c.is_known}
        notes += _review_repeats(known, rows, [times[rows], site], table.lines)
        dataset = _pivot(values, rows, times[rows], site, True)
    dataset = dataset.assign_coords(_coordinates(places, rows, site, station))
    dataset = _with_depth(dataset, facts, notes)
    dataset.attrs |= build_attributes(table.preamble, table.notes + notes)
    dataset.attrs["wavemap_legends"] = {"the table": list_remarks(table)}
    headers = dict.fromkeys(text for c in table.columns for text in (c.name, c.header) if text)
    dataset.attrs["wavemap_columns"] = "\n".join(headers)
    columns = [] if any(column.named for column in columns) else columns
    points = {column.name: point for column in columns if (point := point_of(column.name))}
    if points and times is not None and not site.any():
        return _by_point(dataset, points)
    return _with_spectra(dataset)
