"""Group the rows of a table into sites, by their names and positions.

Different positions do not always mean different sites. A moored buoy drifts around its anchor, and
is redeployed nearby after servicing. Throughout, `km` holds each row's position in km, as the
complex number east + i north.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from wavemap import Array, InputError, Note, Option, Reading

from .columns import Table
from .names import normalise_name
from .places import Places

ROWS = Option(
    "rows",
    None,
    "Whether the rows of a table with no dates are times or sites.",
    choices=("times", "sites"),
)
# The site number of a row that belongs to no site.
NO_SITE = -1

_KM_PER_DEGREE = 111.2
# A buoy drifts this far on one mooring.
_WATCH_CIRCLE_KM = 1.5
# Its redeployments stay within this distance.
_STATION_RANGE_KM = 28.0
# A place with no more than this share of the rows was only passed through.
_TRANSIT_SHARE = 0.02
# If such places together have more than this share of the rows, the record is a ship's.
_MAX_TOTAL_TRANSIT_SHARE = 0.1
# At most this share of a site's rows can have its name mistyped.
_MAX_TYPO_SHARE = 0.07
_MAX_NAMES_FOR_TYPOS = 200
# The depth at one place changes by no more than this, in m.
_MAX_TIDAL_RANGE = 16
# Points with an x and y but no projection can only be listed, and a longer list is of no use.
_MAX_UNPROJECTED_POINTS = 1000
# Headings that number or locate points, such as "i", "xp", "distance offshore" and "chainage".
_POINT_HEADINGS = r"[ijxy]|[ijxy]p|dist(ance)?( .*)?|chainage|element|cell|transect|profile|gid"
# Unix time in seconds or milliseconds, from 2001 to 2033.
_UNIX_TIME = r"1\d{9}(\d{3})?(\.\d*)?"
_SHIP_ERROR = (
    "the position changes from row to row, as in a record from a ship. wavemap needs data from "
    "fixed sites."
)


def _project_to_km(places: Places) -> Array:
    """Return the positions on a flat map whose scale is true at the median latitude."""
    if places.xy is not None:
        return places.xy / 1000
    lat, lon = places.lat, places.lon
    if np.isnan(lat + lon).all():
        return lat + 1j * lon
    first_lon = lon[np.isfinite(lon)][0]
    degrees_east = (lon - first_lon + 180) % 360 - 180
    cos_lat = max(np.cos(np.radians(np.nanmedian(lat))), 0.01)
    return np.asarray(_KM_PER_DEGREE * (degrees_east * cos_lat + 1j * lat))


def _number_distinct(values: Array) -> Array:
    """Give equal values the same number, counting in order of appearance."""
    return np.asarray(pd.factorize(values, use_na_sentinel=False)[0])


def _measure_spread(km: Array) -> float:
    """Return the larger of the east and north extents in km, ignoring a few stray positions."""
    return max(float(np.ptp(np.quantile(axis, [0.02, 0.98]))) for axis in (km.real, km.imag))


def _is_one_platform(km: Array, times: Array) -> bool:
    """Return whether the rows are almost never at two positions at the same time."""
    distinct = pd.DataFrame({"time": times, "place": _number_distinct(km)}).drop_duplicates()
    return bool(distinct["time"].nunique() > 0.9 * len(distinct))


def _cluster_positions(km: Array) -> Array:
    """Give the same number to positions that are linked by steps of about a watch circle."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    cell_of_row, cells = pd.factorize(np.round(km / _WATCH_CIRCLE_KM))
    tree = KDTree(np.column_stack([cells.real, cells.imag]))
    neighbours = tree.query_pairs(1.5, output_type="ndarray")  # This includes diagonal ones.
    links = coo_array((np.ones(len(neighbours)), neighbours.T), shape=(cells.size, cells.size))
    _, cluster_of_cell = csgraph.connected_components(links, directed=False)
    return np.asarray(cluster_of_cell[cell_of_row])


def _number_deployments(km: Array, times: Array) -> Array:
    """Tell apart the distant places at which one platform has stood, one after another."""
    position = _number_distinct(km)
    cluster = _cluster_positions(km)
    position_count = position.max() + 1
    move_count = np.count_nonzero(np.diff(position[np.argsort(times)]))
    # Positions that repeat exactly, and that seldom change or lie far apart, are nominal ones.
    is_steady = move_count <= 2 * position_count or position_count == cluster.max() + 1
    if position_count <= 0.5 * km.size and is_steady:
        return position

    cluster_sizes = np.bincount(cluster)
    moorings = np.flatnonzero(cluster_sizes > max(_TRANSIT_SHARE * km.size, 2))
    is_moored = all(
        _measure_spread(km[cluster == mooring]) < _STATION_RANGE_KM for mooring in moorings
    )
    if not is_moored or cluster_sizes[moorings].sum() < (1 - _MAX_TOTAL_TRANSIT_SHARE) * km.size:
        raise InputError(_SHIP_ERROR)
    return np.where(np.isin(cluster, moorings), cluster, NO_SITE)


def _number_stations(km: Array, times: Array) -> Array:
    """Tell apart platforms that report at the same times. Each may drift on its mooring."""
    station = _number_distinct(km)
    most_rows_at_once = np.unique(times, return_counts=True)[1].max()
    if station.max() < 1.5 * most_rows_at_once:
        return station
    cluster = _cluster_positions(km)
    for number, rows in pd.Series(cluster).groupby(cluster).indices.items():
        if np.ptp(station[rows]) and _is_one_platform(km[rows], times[rows]):
            if _measure_spread(km[rows]) > _STATION_RANGE_KM:
                raise InputError(_SHIP_ERROR)
            station[rows] = km.size + number  # No other station has a number this high.
    return station


def _number_by_position(km: Array, times: Array | None) -> Array:
    """Return a site number for each of the rows that share one name."""
    has_position = np.isfinite(km)
    site = np.zeros(km.size, int)
    if not has_position.any() or np.all(km[has_position] == km[has_position][0]):
        return site
    if times is None:
        return _number_distinct(km)
    km = km[has_position]
    times = times[has_position]
    if not _is_one_platform(km, times):
        site[has_position] = _number_stations(km, times) + 1
    elif _measure_spread(km) >= _STATION_RANGE_KM:
        site[has_position] = _number_deployments(km, times)
        # A row with no position takes the last one before it, or else the first in the table.
        source_rows = np.where(has_position, np.arange(site.size), has_position.argmax())
        site = site[np.maximum.accumulate(source_rows)]
    return site


def _are_complementary(rows: Array, other_rows: Array, times: Array | None) -> bool:
    """Return whether most of `other_rows` are at times that `rows` lack."""
    return times is None or bool(np.isin(times[other_rows], times[rows]).mean() < 0.5)


def _are_same_site(rows: Array, other_rows: Array, km: Array, times: Array | None) -> bool:
    """Compare two groups of rows by their mean position, or by their times if one has none."""
    positions = km[rows][np.isfinite(km[rows])]
    other_positions = km[other_rows][np.isfinite(km[other_rows])]
    if positions.size and other_positions.size:
        return bool(abs(positions.mean() - other_positions.mean()) <= _WATCH_CIRCLE_KM)
    return _are_complementary(rows, other_rows, times)


def _group_by_name(names: Array, km: Array, times: Array | None) -> list[Array]:
    """Return the rows of each name. Its different spellings are merged if they are at one site."""
    groups_by_key: dict[str, list[Array]] = {}
    codes, spellings = pd.factorize(names)
    for code, rows in pd.Series(codes).groupby(codes).indices.items():
        groups = groups_by_key.setdefault(Reading.site_key(spellings[code]), [])
        for index, earlier_rows in enumerate(groups):
            if _are_same_site(earlier_rows, rows, km, times):
                groups[index] = np.union1d(earlier_rows, rows)
                break
        else:
            groups.append(rows)
    return [rows for groups in groups_by_key.values() for rows in groups]


def _correct_typos(names: Array, km: Array, times: Array | None) -> tuple[Array, list[Note]]:
    """Replace a rare name that contains a common one, if its rows fit into that site's record."""
    codes, spellings = pd.factorize(names)
    if times is None or not 1 < len(spellings) <= _MAX_NAMES_FOR_TYPOS:
        return names, []
    counts = np.bincount(codes)
    corrected = spellings.copy()
    notes = []
    for rare, common in np.argwhere(counts[:, np.newaxis] <= _MAX_TYPO_SHARE * counts):
        typo, name = spellings[rare], spellings[common]
        if not name or f" {normalise_name(name)} " not in f" {normalise_name(typo)} ":
            continue
        rows = np.flatnonzero(codes == common)
        typo_rows = np.flatnonzero(codes == rare)
        is_same_site = _are_same_site(rows, typo_rows, km, times)
        if is_same_site and _are_complementary(rows, typo_rows, times):
            corrected[rare] = name
            if Reading.site_key(typo) != Reading.site_key(name):
                text = (
                    f"The site name '{typo}' is treated as a typing error for '{name}', so its "
                    f"rows ({typo_rows.size:,}) are added to that site."
                )
                notes.append(
                    Note(
                        text,
                        warning=True,
                        code="sites_grouped",
                        hint="If it is a separate site, give it a clearly different name.",
                    )
                )
    return corrected[codes], notes


def _find_column_that_varies_in_space(table: Table) -> str | None:
    """Return the name of a column that would not vary so much in the record of one site."""
    for column in table.columns:
        cells = column.cells[:1000]
        if len(set(cells)) == 1:
            continue
        if not column.is_known and re.fullmatch(_POINT_HEADINGS, normalise_name(column.name)):
            return column.name
        if column.is_known and column.quantity == "depth":
            depth = pd.to_numeric(pd.Series(list(cells)), errors="coerce").abs()
            possible_tide = min(_MAX_TIDAL_RANGE, max(0.7 * depth.max(), 4))
            if depth.max() - depth.min() > possible_tide:
                return column.name
    return None


def _find_unix_time_column(table: Table) -> str | None:
    for column in table.columns:
        if column.is_recognised:
            continue
        if all(re.fullmatch(_UNIX_TIME, cell) for cell in column.cells[:20]):
            return column.name
    return None


def _refuse_ambiguous_rows(table: Table, places: Places, km: Array) -> None:
    """Refuse rows with no dates or names, if they could be either times or sites."""
    positions = km[np.isfinite(km)]
    time_column = _find_unix_time_column(table)
    if not positions.size:
        column = _find_column_that_varies_in_space(table)
        if not column:
            return
        reason = f"They have no positions, but the column {column} differs between them"
    elif np.all(positions == positions[0]):
        return
    else:
        spread = _measure_spread(positions)
        could_be_buoy = not places.is_from_xy and spread < _WATCH_CIRCLE_KM / 3
        if not (time_column or could_be_buoy):
            return
        reason = (
            f"They lie within {spread:.3g} km of each other, as the positions of a moored buoy "
            "might"
        )
    raise InputError(
        f"the rows have no dates, so they could be times at one site or separate sites. {reason}. "
        f"Name the column of dates with --var time='{time_column or 'NAME'}', or give --set "
        "rows=times or rows=sites."
    )


def _warn_of_grouping(site: Array, km: Array) -> Iterator[Note]:
    if count := np.count_nonzero(site == NO_SITE):
        text = (
            f"{count:,} of {site.size:,} rows were left out, because their positions are far from "
            "every mooring."
        )
        yield Note(
            text,
            warning=True,
            code="sites_grouped",
            hint="To keep those rows, correct their positions or add a column of site names.",
        )
    is_used = np.isfinite(km) & (site != NO_SITE)
    by_site = pd.DataFrame({"x": km.real, "y": km.imag})[is_used].groupby(site[is_used])
    widest = (by_site.quantile(0.98) - by_site.quantile(0.02)).max(axis=None)
    if widest > 2 * _WATCH_CIRCLE_KM:
        text = (
            f"Positions up to {widest:.3g} km apart are treated as one site, whose buoy was "
            "redeployed."
        )
        yield Note(
            text,
            warning=True,
            code="sites_grouped",
            hint="If they are separate sites, add a column of site names.",
        )


def _number_sites(names: Array, km: Array, times: Array | None, row_kind: str | None) -> Array:
    """Group the rows by name, and then by position within each name."""
    ignores_positions = times is None and row_kind == "times"
    site = np.zeros(km.size, int)
    for name_number, rows in enumerate(_group_by_name(names, km, times)):
        # Numbers within one name are under 4 × the row count, so those of two names cannot meet.
        offset = 4 * km.size * name_number
        if ignores_positions:
            site[rows] = offset
        else:
            numbers = _number_by_position(km[rows], None if times is None else times[rows])
            site[rows] = np.where(numbers == NO_SITE, NO_SITE, offset + numbers)
    has_site = site != NO_SITE
    site[has_site] = _number_distinct(site[has_site])
    return site


def assign_sites(
    table: Table, places: Places, times: Array | None, row_kind: str | None
) -> tuple[Array, list[Note]]:
    """Return the number of each row's site, in order of appearance, or else `NO_SITE`.

    For a table with no dates, `row_kind` may say that the rows are "times" or "sites".
    """
    km = _project_to_km(places)
    names, notes = _correct_typos(places.names, km, times)
    if times is None and not row_kind:
        title = " ".join(cell for row in table.preamble for cell in row.cells)
        if "SWAN version" in title:
            row_kind = "sites"
        elif km.size > 1 and len(set(places.names)) == 1:
            _refuse_ambiguous_rows(table, places, km)

    if times is None and row_kind == "sites":
        site = np.arange(km.size)
    else:
        site = _number_sites(names, km, times, row_kind)
    if places.xy is not None and site.max() >= _MAX_UNPROJECTED_POINTS:
        raise InputError(
            f"the table has {site.max() + 1:,} points with x and y, but states no projection. "
            "Give the projection, for example with --set xy_crs=EPSG:32629."
        )
    return site, [*notes, *_warn_of_grouping(site, km)]
