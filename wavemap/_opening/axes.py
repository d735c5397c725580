"""Which of a variable's dimensions are space and time, and where and when its values are.

Errors here read on from the file's name.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from .._compiled import Array
from .._errors import InputError
from .._geography.grid import SAME_PLACE, Grid, continuous_longitudes, distance
from .._records import times
from .._records.piece import Decoding
from .._records.weights import MONTHLY_MEANS
from .._vocabulary.vocabulary import column_role, words

MOST_POINTS = 50_000_000
"""Values in one coordinate of space or time."""

_MOORING_RANGE = 25.0  # km
_AXIS_NAMES = {
    "latitude": r"(nav |x|meta(deploy|station))?lat(itude)?( rho| \d)?",
    "longitude": r"(nav |x|meta(deploy|station))?lon(g|gitude)?( rho| \d)?",
}
_AXIS_UNITS = {"latitude": r"degrees?[_ ]?n(orth)?", "longitude": r"degrees?[_ ]?e(ast)?"}
_SITE_DIMS = r"sites?|stations?|n?points?|nodes?|locations?|position"
_STEP_SECONDS = {"s": 1, "m": 60, "h": times.HOUR, "d": times.DAY}
_MONTHLY_STEP_TYPES = ("avgua", "avgad", "avgid", "avgas")

Dims = tuple[str, ...]


@dataclass(frozen=True)
class Clock:
    dims: Dims
    seconds: Array
    """With one axis for each of `dims`: two for forecast runs and their steps."""
    calendar: str = times.STANDARD


@dataclass(frozen=True)
class Space:
    dims: Dims
    grid: Grid
    index: tuple[Array, ...]


def values_of(variable: xr.Variable) -> Array:
    """A coordinate's decoded values."""
    if variable.size > MOST_POINTS:
        raise InputError(
            f"has a coordinate of {variable.size:,} values, over the limit of {MOST_POINTS:,}."
        )
    stored = np.asarray(variable.values)
    if not stored.size:
        raise InputError("holds no values: one of its dimensions is empty.")
    values = Decoding.of(variable).apply(stored).astype(float)
    if stored.dtype.itemsize <= 4:  # Undo float32's noise: -1.3999939 is -1.4.
        rounded = np.round(values, 3)
        return rounded if np.all(~(np.abs(rounded - values) > SAME_PLACE / 5)) else values
    return values


def texts_of(variable: xr.Variable) -> tuple[str, ...]:
    """The strings in a variable, which may be an array of characters."""
    values = np.asarray(variable.values)
    rows = [b"".join(row) for row in values] if values.ndim == 2 else values.ravel().tolist()
    texts = (row.decode(errors="replace") if isinstance(row, bytes) else str(row) for row in rows)
    return tuple(text.strip("\0 ") for text in texts)


def standard_name(variable: xr.Variable) -> str:
    return str(variable.attrs.get("standard_name", ""))


def dims_of(variable: xr.Variable) -> Dims:
    return tuple(map(str, variable.dims))


@dataclass
class Layouts:
    """The clocks and grids of one Dataset, each worked out once."""

    dataset: xr.Dataset
    _clocks: dict[Dims, Clock | None] = field(default_factory=dict)
    _spaces: dict[Dims, Space] = field(default_factory=dict)

    def clock(self, variable: xr.Variable) -> Clock | None:
        if variable.attrs.get("GRIB_stepType") in _MONTHLY_STEP_TYPES:
            raise InputError(MONTHLY_MEANS)
        dims = dims_of(variable)
        if dims not in self._clocks:
            self._clocks[dims] = self._find_clock(dims)
        return self._clocks[dims]

    def space(self, variable: xr.Variable, time_dims: Dims = ()) -> Space:
        dims = dims_of(variable)
        if dims not in self._spaces:
            self._spaces[dims] = self._find_space(variable, time_dims)
        return self._spaces[dims]

    @cached_property
    def _times(self) -> list[xr.Variable]:
        def rank(name: Hashable, variable: xr.Variable) -> tuple[int, bool, bool, bool]:
            reference = standard_name(variable) == "forecast_reference_time"
            return -variable.ndim, name != "valid_time", reference, column_role(str(name)) != "time"

        found = [item for item in self.dataset.variables.items() if _is_time(*item)]
        return [variable for _, variable in sorted(found, key=lambda item: rank(*item))]

    def _find_clock(self, dims: Dims) -> Clock | None:
        time = next((t for t in self._times if set(t.dims) <= set(dims)), None)
        if time is None:
            for dim in dims:
                if column_role(dim) == "time":
                    raise InputError(
                        f"has a dimension {dim} with no dates. Give it units such as "
                        "'hours since 2020-01-01'."
                    )
            return None
        if not 0 < time.size <= MOST_POINTS:
            raise InputError(f"has {time.size:,} times; the limits are 1 and {MOST_POINTS:,}.")
        seconds, calendar = times.to_seconds(time)
        self._refuse_monthly_bounds(time)
        valid = xr.Variable(time.dims, seconds)
        step = self._lead_time(time, dims)
        if step is not None:
            valid = valid + step
        return Clock(dims_of(valid), valid.values, calendar)

    def _refuse_monthly_bounds(self, time: xr.Variable) -> None:
        bounds = self.dataset.variables.get(time.attrs.get("bounds", time.encoding.get("bounds")))
        if bounds is not None:
            first = xr.Variable("bound", bounds.values.reshape(-1, 2)[0], time.attrs)
            start, end = times.to_seconds(first)[0].tolist()
            if start != times.MISSING and end - start >= 27 * times.DAY:
                raise InputError(MONTHLY_MEANS)

    def _lead_time(self, time: xr.Variable, dims: Dims) -> xr.Variable | None:
        """The forecast steps, where `time` is only the start of each run."""
        for name, step in self.dataset.variables.items():
            is_step = standard_name(step) == "forecast_period" or name in ("step", "lead_time")
            starts = standard_name(time) == "forecast_reference_time"
            if (
                is_step
                and set(step.dims) <= set(dims)
                and (starts or set(step.dims) - set(time.dims))
            ):
                if step.dtype.kind == "m":
                    return xr.Variable(step.dims, step.values // np.timedelta64(1, "s"))
                unit = _STEP_SECONDS.get(str(step.attrs.get("units", "?"))[:1].lower())
                if unit is None:
                    raise InputError(f"has forecast steps ({name}) with no units.")
                return xr.Variable(step.dims, np.rint(values_of(step) * unit).astype(np.int64))
        return None

    @cached_property
    def _positions(self) -> list[tuple[xr.Variable, xr.Variable]]:
        found: dict[str, list[xr.Variable]] = {"latitude": [], "longitude": []}
        for name, variable in self.dataset.variables.items():
            units = str(variable.attrs.get("units", "")).lower()
            for axis, candidates in found.items():
                by_name = re.fullmatch(_AXIS_NAMES[axis], words(str(name)))
                by_units = re.fullmatch(_AXIS_UNITS[axis], units) and name in self.dataset.coords
                stated = standard_name(variable)
                if variable.dtype.kind in "fiu" and (
                    stated == axis or ((by_name or by_units) and "grid_" not in stated)
                ):
                    candidates.append(variable)
        pairs = [(lat, lon) for lat in found["latitude"] for lon in found["longitude"]]
        return sorted(pairs, key=lambda pair: -len({*pair[0].dims, *pair[1].dims}))

    def _find_space(self, variable: xr.Variable, time_dims: Dims) -> Space:
        dims = dims_of(variable)
        pair = next((p for p in self._positions if {*p[0].dims, *p[1].dims} <= set(dims)), None)
        if pair is None or not pair[0].ndim + pair[1].ndim:
            pair = self._projected(variable) or pair
        if pair is None:
            return self._without_axes(dims)
        lat, lon = (_fixed(xr.Variable(v.dims, values_of(v)), time_dims) for v in pair)
        if np.any(np.abs(lat.values) > 90.001) or np.any(np.abs(lon.values) > 720):
            raise InputError("has latitudes or longitudes that are not degrees on the Earth.")
        if lat.ndim == lon.ndim == 1 and lat.dims != lon.dims and lat.size * lon.size > 1:
            return _regular(lat, lon)
        lat, lon = (v.variable for v in xr.broadcast(xr.DataArray(lat), xr.DataArray(lon)))
        if lat.ndim > 2:
            raise InputError(f"has positions with {lat.ndim} dimensions; two is the most.")
        if lat.ndim == 2 and lat.size > 1:
            grid = Grid("curvilinear", lat.values, continuous_longitudes(lon.values))
        else:
            grid = Grid.of_points(lat.values.ravel(), lon.values.ravel(), self._names(lat))
        return Space(dims_of(lat) if grid.size > 1 else (), grid, _everything(grid))

    def _without_axes(self, dims: Dims) -> Space:
        """Sites with no positions, or a mooring that lists its position apart from its data."""
        site_dim = tuple(dim for dim in dims if re.fullmatch(_SITE_DIMS, dim.lower()))[:1]
        nowhere = xr.Variable(site_dim, np.full([self.dataset.sizes[d] for d in site_dim], np.nan))
        lat = lon = nowhere
        if self._positions and nowhere.size == 1:
            lat, lon = (
                _fixed(xr.Variable(v.dims, values_of(v)), v.dims) for v in self._positions[0]
            )
        grid = Grid.of_points(lat.values, lon.values, self._names(nowhere))
        return Space(site_dim if grid.size > 1 else (), grid, _everything(grid))

    def _names(self, position: xr.Variable) -> tuple[str, ...]:
        for name, variable in self.dataset.variables.items():
            fits = variable.dims[: position.ndim] == position.dims and variable.ndim <= 2
            if variable.dtype.kind in "OSU" and fits and column_role(str(name)) == "site":
                names = texts_of(variable)
                if len(names) == len(set(names)) == position.size:
                    return names
        platform = str(self.dataset.attrs.get("platform_name", "")).strip()
        return (platform,) if position.size == 1 else ()

    def _projected(self, variable: xr.Variable) -> tuple[xr.Variable, xr.Variable] | None:
        """Positions from a CF grid mapping, for a file that holds only its own x and y."""
        name = variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping"))
        mapping = self.dataset.variables.get(name)
        x, y = (self._map_axis(variable, axis) for axis in ("x", "y"))
        if mapping is None or x is None or y is None:
            return None
        if x.size * y.size > MOST_POINTS:
            raise InputError(f"has {x.size * y.size:,} cells, over the limit of {MOST_POINTS:,}.")
        import pyproj

        try:
            text = mapping.attrs.get("proj4")
            crs = pyproj.CRS(text) if text else pyproj.CRS.from_cf(dict(mapping.attrs))
            to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        except (pyproj.exceptions.ProjError, KeyError) as error:
            raise InputError(f"has a grid mapping ({name}) that cannot be read: {error}") from error
        metres = [values_of(v) * (1000 if v.attrs.get("units") == "km" else 1) for v in (x, y)]
        lon, lat = to_degrees.transform(*np.meshgrid(*metres))
        return xr.Variable(y.dims + x.dims, lat), xr.Variable(y.dims + x.dims, lon)

    def _map_axis(self, variable: xr.Variable, axis: str) -> xr.Variable | None:
        rotated = {"x": "longitude", "y": "latitude"}[axis]
        for dim in variable.dims:
            along = self.dataset.variables.get(dim)
            if along is not None and (
                standard_name(along) in (f"projection_{axis}_coordinate", f"grid_{rotated}")
                or str(dim).lower() in (axis, f"r{rotated[:3]}")
            ):
                return along
        return None


def _is_time(name: Hashable, variable: xr.Variable) -> bool:
    if variable.dtype.kind in "OSU":
        return column_role(str(name)) == "time"
    return variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units", "")).lower()


def _everything(grid: Grid) -> tuple[Array, ...]:
    return tuple(np.arange(size) for size in grid.shape)


def _fixed(position: xr.Variable, dims: tuple[Any, ...]) -> xr.Variable:
    """A position that is given again at each time, as one."""
    along = [dim for dim in position.dims if dim in dims]
    if not along:
        return position
    if not np.isfinite(position.values).any():
        return position.isel(dict.fromkeys(along, 0))
    middle = position.median(along)
    stray = np.abs((position - middle).values + 180) % 360 - 180
    if np.nanmean(np.abs(stray) > _MOORING_RANGE / distance(0, 0, 1, 0)) > 0.05:
        raise InputError(
            "has positions that move or vary where its data do not, as a drifter's or a ship's "
            "do. wavemap needs fixed places."
        )
    return middle


def _regular(lat: xr.Variable, lon: xr.Variable) -> Space:
    north, east = lat.values, continuous_longitudes(lon.values)
    # A global grid may repeat its first column at 360°.
    columns = np.sort(np.unique(np.round(east, 5), return_index=True)[1])
    repeats = north.size - np.unique(north).size + max(east.size - columns.size - 1, 0)
    if repeats or not np.isfinite(north).all() or not np.isfinite(east).all():
        raise InputError("has latitudes or longitudes that are missing or repeat.")
    grid = Grid("regular", north, east[columns])
    return Space(dims_of(lat) + dims_of(lon), grid, (np.arange(north.size), columns))
