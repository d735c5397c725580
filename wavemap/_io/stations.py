"""CF's time series whose stations do not share their times, as one Dataset for each station.

They are ragged, contiguous or indexed; incomplete, with a time for each station and sample; or
flat, with the station on every row, as ERDDAP writes them.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .._errors import InputError
from .._vocabulary.spelling import normalise_site_name
from .axes import NAMED, read_coordinate, texts_of
from .spatial_coordinates import angles_of, find_lat_lon_pairs, labels_in
from .time_axes import times_in

Choice = Mapping[Any, Any]
"""One station's indices."""


def _ragged(dataset: xr.Dataset) -> list[Choice]:
    for variable in dataset.variables.values():
        rows, stations = (
            variable.attrs.get(f"{kind}_dimension") for kind in ("sample", "instance")
        )
        if variable.ndim != 1:
            continue
        if rows in dataset.dims:
            ends = np.cumsum([0, *np.nan_to_num(read_coordinate(variable)).astype(int)])
            if ends[-1] > dataset.sizes[rows]:
                raise InputError(f"counts {ends[-1]:,} samples, but has {dataset.sizes[rows]:,}.")
            return [
                {str(variable.dims[0]): n, rows: slice(*ends[n : n + 2])}
                for n in np.flatnonzero(np.diff(ends))
            ]
        if stations in dataset.dims:
            index = read_coordinate(variable)
            return [
                {stations: int(n), str(variable.dims[0]): np.flatnonzero(index == n)}
                for n in np.unique(index[(index >= 0) & (index < dataset.sizes[stations])])
            ]
    return []


def _groups(dim: str, keys: Array) -> list[Choice]:
    number = pd.factorize(keys)[0]
    return [{dim: np.flatnonzero(number == n)} for n in range(number.max() + 1)]


def _choices(dataset: xr.Dataset) -> list[Choice]:
    time = next(iter(times_in(dataset)), None)
    if (ragged := _ragged(dataset)) or time is None:
        return ragged
    pairs, labels = find_lat_lon_pairs(dataset), labels_in(dataset)
    places = {each.dims[0] for each in (*labels, *(pair[0] for pair in pairs)) if each.ndim}
    if time.ndim == 2 and len(shared := places & set(time.dims)) == 1:
        dim = str(shared.pop())
        return [{dim: n} for n in range(dataset.sizes[dim])]
    if time.ndim != 1 or any(pair[0].ndim > 1 for pair in pairs):
        return []
    dim = str(time.dims[0])
    for label in labels:
        if label.dims[:1] == time.dims and len(names := texts_of(label)) == time.size:
            return _groups(dim, np.array(list(map(normalise_site_name, names)), object))
    for lat, lon in (pair for pair in pairs if pair[0].dims == pair[1].dims == time.dims):
        north, east = (each.values for each in angles_of(lat, lon))
        repeats = 1 - np.unique(time.values).size / time.size
        if repeats > 0.2 and np.unique(north + 1j * east).size < 0.5 * time.size:
            return _groups(dim, north + 1j * east)
    return []


def _name(part: xr.Dataset) -> str:
    return next((names[0] for label in labels_in(part) if (names := texts_of(label))), "")


def by_station(dataset: xr.Dataset) -> Iterator[xr.Dataset]:
    """Each has a name, so that it is not joined to a station nearby."""
    choices = _choices(dataset)
    if not choices:
        yield dataset
    for number, choice in enumerate(choices, 1):
        part = dataset.isel(choice)
        name = _name(part) or (f"station {number}" if choices[1:] else "")
        labels = [n for n, own in part.variables.items() if own.attrs.get(NAMED) == "site"]
        yield part.drop_vars(labels).assign(wavemap_station=((), name, {NAMED: "site"}))
