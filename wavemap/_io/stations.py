"""Split a CF time series whose stations have different times into one Dataset for each station.

The layouts are CF's contiguous and indexed ragged arrays; CF's incomplete array, which has a time
for each station and sample; and ERDDAP's flat table, which gives the station on every row.
"""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .._errors import InputError
from .._vocabulary.spelling import normalise_site_name
from .axes import USER_ROLE_ATTRIBUTE, read_coordinate, read_strings
from .spatial_coordinates import find_lat_lon_pairs, list_site_labels, read_lat_lon
from .time_axes import list_time_variables

# The argument of `Dataset.isel` that selects one station.
_Indexer = Mapping[Any, Any]

# A flat table with no names is split by position if over this share of its times are repeats,
_MIN_SHARE_OF_REPEATED_TIMES = 0.2
# and if it has fewer distinct positions than this for each row.
_MAX_POSITIONS_PER_ROW = 0.5


def _index_contiguous_ragged(
    row_sizes: xr.Variable, sample_dim: Hashable, sample_count: int
) -> list[_Indexer]:
    bounds = np.cumsum([0, *np.nan_to_num(read_coordinate(row_sizes)).astype(int)])
    if bounds[-1] > sample_count:
        raise InputError(
            f"states that its stations have {bounds[-1]:,} samples in all, but holds only "
            f"{sample_count:,}. Download or save it again."
        )
    station_dim = str(row_sizes.dims[0])
    return [
        {station_dim: station, sample_dim: slice(bounds[station], bounds[station + 1])}
        for station in np.flatnonzero(np.diff(bounds))
    ]


def _index_indexed_ragged(
    station_index: xr.Variable, station_dim: Hashable, station_count: int
) -> list[_Indexer]:
    index = read_coordinate(station_index)
    sample_dim = str(station_index.dims[0])
    return [
        {station_dim: int(station), sample_dim: np.flatnonzero(index == station)}
        for station in np.unique(index[(index >= 0) & (index < station_count)])
    ]


def _index_ragged_array(dataset: xr.Dataset) -> list[_Indexer]:
    for variable in dataset.variables.values():
        if variable.ndim != 1:
            continue
        sample_dim = variable.attrs.get("sample_dimension")
        if sample_dim in dataset.dims:
            return _index_contiguous_ragged(variable, sample_dim, dataset.sizes[sample_dim])
        station_dim = variable.attrs.get("instance_dimension")
        if station_dim in dataset.dims:
            return _index_indexed_ragged(variable, station_dim, dataset.sizes[station_dim])
    return []


def _index_incomplete_array(dataset: xr.Dataset, time: xr.Variable) -> list[_Indexer]:
    latitudes = [lat for lat, _ in find_lat_lon_pairs(dataset)]
    station_variables = [*list_site_labels(dataset), *latitudes]
    station_dims = {variable.dims[0] for variable in station_variables if variable.ndim}
    station_dims &= set(time.dims)
    if len(station_dims) != 1:
        return []
    dim = str(station_dims.pop())
    return [{dim: station} for station in range(dataset.sizes[dim])]


def _group_rows(dim: str, keys: Array) -> list[_Indexer]:
    group_of_row = pd.factorize(keys)[0]
    return [{dim: np.flatnonzero(group_of_row == group)} for group in range(group_of_row.max() + 1)]


def _index_flat_table(dataset: xr.Dataset, time: xr.Variable) -> list[_Indexer]:
    pairs = find_lat_lon_pairs(dataset)
    if any(lat.ndim > 1 for lat, _ in pairs):
        return []
    dim = str(time.dims[0])
    for label in list_site_labels(dataset):
        if label.dims[:1] == time.dims and len(names := read_strings(label)) == time.size:
            return _group_rows(dim, np.array(list(map(normalise_site_name, names)), object))
    for lat, lon in pairs:
        if not lat.dims == lon.dims == time.dims:
            continue
        lat, lon = read_lat_lon(lat, lon)
        positions = lat.values + 1j * lon.values  # This makes each position a single key.
        share_of_repeated_times = 1 - np.unique(time.values).size / time.size
        has_few_positions = np.unique(positions).size < _MAX_POSITIONS_PER_ROW * time.size
        if share_of_repeated_times > _MIN_SHARE_OF_REPEATED_TIMES and has_few_positions:
            return _group_rows(dim, positions)
    return []


def _index_stations(dataset: xr.Dataset) -> list[_Indexer]:
    """Return an indexer for each station, or none if the Dataset does not need to be split."""
    if indexers := _index_ragged_array(dataset):
        return indexers
    time = next(iter(list_time_variables(dataset)), None)
    if time is not None and time.ndim == 2:
        return _index_incomplete_array(dataset, time)
    if time is not None and time.ndim == 1:
        return _index_flat_table(dataset, time)
    return []


def _find_station_name(station: xr.Dataset) -> str:
    for label in list_site_labels(station):
        if names := read_strings(label):
            return names[0]
    return ""


def split_by_station(dataset: xr.Dataset) -> Iterator[xr.Dataset]:
    """Yield a Dataset for each station, or the Dataset itself if its stations share their times.

    Each station is given a name, so that it is not joined to another station nearby.
    """
    indexers = _index_stations(dataset)
    if not indexers:
        yield dataset
    for number, indexer in enumerate(indexers, 1):
        station = dataset.isel(indexer)
        station_name = _find_station_name(station)
        if not station_name and len(indexers) > 1:
            station_name = f"station {number}"
        user_labels = [
            name
            for name, variable in station.variables.items()
            if variable.attrs.get(USER_ROLE_ATTRIBUTE) == "site"
        ]
        label = xr.Variable((), station_name, {USER_ROLE_ATTRIBUTE: "site"})
        yield station.drop_vars(user_labels).assign(wavemap_station=label)
