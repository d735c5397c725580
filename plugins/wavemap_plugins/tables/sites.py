"""What a row is: a time at one site, or a site of its own. It is settled from the evidence."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from wavemap import Array, InputError, Note, Option, Reading

from .columns import Table
from .names import normalise_name
from .places import MOST_UNPLACED, Places

ROWS = Option(
    "rows", None, "What the rows of a table with no dates are.", choices=("times", "sites")
)
LEFT_OUT = -1

_KM_PER_DEGREE = 111.2
_MOORING_RANGE = 28.0
"""In km. A moored buoy swings, and is laid again, within this."""
_SWING = 1.5
"""In km: how far it goes on one mooring."""
_SHORT_STAY, _UNDER_WAY = 0.02, 0.1
"""Shares of the rows: at a place that was only passed, and at all such if it is a ship."""
_SLIP = 0.07
"""Of a site's rows: the most that may have its name mistyped."""
_MOST_NAMES = 200
_TIDE = 16
"""In m. No depth at one place changes by more."""
_OF_PLACE = r"[ijxy]|[ijxy]p|dist(ance)?( .*)?|chainage|element|cell|transect|profile|gid"
_SHIP = "its position changes from row to row, as a ship's does. wavemap needs fixed places."


def _in_km(places: Places) -> Array:
    """As complex numbers, on a flat map that is true about the middle."""
    if places.xy is not None:
        return places.xy / 1000
    lat, lon = places.lat, places.lon
    if np.isnan(lat + lon).all():
        return lat + 1j * lon
    east = (lon - lon[np.isfinite(lon)][0] + 180) % 360 - 180
    shrink = max(np.cos(np.radians(np.nanmedian(lat))), 0.01)
    return np.asarray(_KM_PER_DEGREE * (east * shrink + 1j * lat))


def _numbered(keys: Array) -> Array:
    return np.asarray(pd.factorize(keys, use_na_sentinel=False)[0])


def _spread(km: Array) -> float:
    """But for a few stray fixes."""
    return max(float(np.ptp(np.quantile(part, [0.02, 0.98]))) for part in (km.real, km.imag))


def _is_series(km: Array, times: Array) -> bool:
    """Whether it is hardly ever at two places at once."""
    distinct = pd.DataFrame({"time": times, "place": _numbered(km)}).drop_duplicates()
    return bool(distinct["time"].nunique() > 0.9 * len(distinct))


def _clusters(km: Array) -> Array:
    """Of positions that are linked by steps of about a swing."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    cell, cells = pd.factorize(np.round(km / _SWING))
    pairs = KDTree(np.column_stack([cells.real, cells.imag])).query_pairs(
        1.5, output_type="ndarray"
    )
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(cells.size, cells.size))
    return np.asarray(csgraph.connected_components(links, directed=False)[1][cell])


def _deployments(km: Array, times: Array) -> Array:
    """Of a station that has stood in places far apart, one after another."""
    exact, cluster = _numbered(km), _clusters(km)
    count, moves = exact.max() + 1, np.count_nonzero(np.diff(exact[np.argsort(times)]))
    if count <= 0.5 * km.size and (moves <= 2 * count or count == cluster.max() + 1):
        return exact
    sizes = np.bincount(cluster)
    stays = np.flatnonzero(sizes > max(_SHORT_STAY * km.size, 2))
    is_moored = all(_spread(km[cluster == n]) < _MOORING_RANGE for n in stays)
    if not is_moored or sizes[stays].sum() < (1 - _UNDER_WAY) * km.size:
        raise InputError(_SHIP)
    return np.where(np.isin(cluster, stays), cluster, LEFT_OUT)


def _stations(km: Array, times: Array) -> Array:
    """Of several that report at once. Each may swing."""
    exact = _numbered(km)
    if exact.max() < 1.5 * np.unique(times, return_counts=True)[1].max():
        return exact
    cluster = _clusters(km)
    for n, rows in pd.Series(cluster).groupby(cluster).indices.items():
        if np.ptp(exact[rows]) and _is_series(km[rows], times[rows]):
            if _spread(km[rows]) > _MOORING_RANGE:
                raise InputError(_SHIP)
            exact[rows] = km.size + n
    return exact


def _by_position(km: Array, times: Array | None) -> Array:
    """A number for each row of one name."""
    placed, found = np.isfinite(km), np.zeros(km.size, int)
    if not placed.any() or np.all(km[placed] == km[placed][0]):
        return found
    if times is None:
        return _numbered(km)
    km, own_times = km[placed], times[placed]
    if not _is_series(km, own_times):
        found[placed] = _stations(km, own_times) + 1
    elif _spread(km) >= _MOORING_RANGE:
        found[placed] = _deployments(km, own_times)
        found = found[
            np.maximum.accumulate(np.where(placed, np.arange(placed.size), placed.argmax()))
        ]
    return found


def _by_name(names: Array, km: Array, times: Array | None) -> Iterator[Array]:
    """The rows of each. Spellings of one name are one, if they are at one place."""
    groups: dict[str, list[Array]] = {}
    index, spellings = pd.factorize(names)
    for n, rows in pd.Series(index).groupby(index).indices.items():
        alike = groups.setdefault(Reading.site_key(spellings[n]), [])
        for place, earlier in enumerate(alike):
            if _are_one(earlier, rows, km, times):
                alike[place] = np.union1d(earlier, rows)
                break
        else:
            alike.append(rows)
    return (rows for alike in groups.values() for rows in alike)


def _without_slips(names: Array, km: Array, times: Array | None) -> tuple[Array, list[Note]]:
    """A few rows whose name is a site's with more to it, in that site's record, are that site's."""
    index, spellings = pd.factorize(names)
    counts, notes = np.bincount(index), list[Note]()
    if times is None or not 1 < len(spellings) <= _MOST_NAMES:
        return names, notes
    mended = spellings.copy()
    for slip, name in np.argwhere(counts[:, np.newaxis] <= _SLIP * counts):
        if (
            spellings[name]
            and f" {normalise_name(spellings[name])} " in f" {normalise_name(spellings[slip])} "
        ):
            rows = np.flatnonzero(index == name), np.flatnonzero(index == slip)
            if _are_one(*rows, km, times) and _are_one(*rows, km * np.nan, times):
                mended[slip] = spellings[name]
                if Reading.site_key(spellings[slip]) != Reading.site_key(spellings[name]):
                    text = f"'{spellings[slip]}' is taken for a slip for the site {mended[slip]}."
                    notes.append(Note(text, warning=True))
    return mended[index], notes


def _are_one(first: Array, second: Array, km: Array, times: Array | None) -> bool:
    here, there = (km[rows][np.isfinite(km[rows])] for rows in (first, second))
    if here.size and there.size:
        return bool(abs(here.mean() - there.mean()) <= _SWING)
    return times is None or np.isin(times[second], times[first]).mean() < 0.5


def _sign_of_places(table: Table) -> str | None:
    """A column that would hardly be in the record of one site."""
    for column in table.columns:
        if len(set(column.cells[:1000])) == 1:
            continue
        if not column.is_known and re.fullmatch(_OF_PLACE, normalise_name(column.name)):
            return column.name
        if column.is_known and column.quantity == "depth":
            depth = pd.to_numeric(pd.Series(list(column.cells[:1000])), errors="coerce").abs()
            if depth.max() - depth.min() > min(_TIDE, max(0.7 * depth.max(), 4)):
                return column.name
    return None


def _unix_times(table: Table) -> str | None:
    unknown = (column for column in table.columns if not (column.is_known or column.role))
    pattern = r"1\d{9}(\d{3})?(\.\d*)?"
    found = (c for c in unknown if all(re.fullmatch(pattern, cell) for cell in c.cells[:20]))
    return next((column.name for column in found), None)


def _refuse_either(table: Table, places: Places, km: Array) -> None:
    """For rows with no dates and no names."""
    placed, clock = km[np.isfinite(km)], _unix_times(table)
    if not placed.size or np.all(placed == placed[0]):
        column = None if placed.size else _sign_of_places(table)
        reason = column and f"They have no positions, yet {column} differs between them"
    elif clock or (not places.are_points and _spread(placed) < _SWING / 3):
        reason = f"They lie within {_spread(placed):.2g} km, as the fixes of a buoy might"
    else:
        return
    if reason:
        raise InputError(
            f"its rows have no dates, and could be times at one site or a site each. {reason}. "
            f"Name the dates with --var time='{clock or 'NAME'}', or give --set rows=times or "
            "rows=sites."
        )


def _review(site: Array, km: Array) -> Iterator[Note]:
    if count := np.count_nonzero(site == LEFT_OUT):
        yield Note(f"{count:,} rows are left out, as they are far from every mooring.", True)
    placed = np.isfinite(km) & (site != LEFT_OUT)
    ranges = pd.DataFrame({"x": km.real, "y": km.imag})[placed].groupby(site[placed])
    if (widest := (ranges.quantile(0.98) - ranges.quantile(0.02)).max(axis=None)) > 2 * _SWING:
        text = f"Positions up to {widest:.0f} km apart are taken for one site that was laid again."
        yield Note(f"{text} If they are several, give each a name in a column.", warning=True)


def sites_of(
    table: Table, places: Places, times: Array | None, rows_are: str | None
) -> tuple[Array, list[Note]]:
    """The number of each row's site, in the order in which they come, or else `LEFT_OUT`."""
    km, title = _in_km(places), " ".join(cell for row in table.preamble for cell in row.cells)
    names, notes = _without_slips(places.names, km, times)
    if times is None and (rows_are == "sites" or (not rows_are and "SWAN version" in title)):
        site = np.arange(km.size)
    else:
        if times is None and not rows_are and km.size > 1 and len(set(places.names)) == 1:
            _refuse_either(table, places, km)
        site = np.zeros(km.size, int)
        for n, rows in enumerate(_by_name(names, km, times)):
            is_one = times is None and rows_are == "times"
            own = (
                0 * rows
                if is_one
                else _by_position(km[rows], None if times is None else times[rows])
            )
            site[rows] = np.where(own == LEFT_OUT, LEFT_OUT, 4 * km.size * n + own)
        site[site != LEFT_OUT] = _numbered(site[site != LEFT_OUT])
    if places.xy is not None and site.max() >= MOST_UNPLACED:
        raise InputError(
            f"it has {site.max() + 1:,} points with an x and y, and names no projection. Give one, "
            "such as --set xy_crs=EPSG:32629."
        )
    return site, [*notes, *_review(site, km)]
