"""The dimensions of a gridded table of occurrences: its classes, and its cells."""

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wavemap import Array, InputError, Note, Reading

from ..classes import DAYS, PERIODS
from ..tables.labels import bounds_of, closed
from ..tables.names import metres_per, words

_CLASS = re.compile(r" ?(bin|class|interval|sector|cent(er|re)|mid|idx|index)(es|s)?$")
_ERA5_STEP = 0.5
"""Degrees, of its waves."""


class Along(NamedTuple):
    """One dimension's classes."""

    centres: Array
    widths: Array | None


def _stem(dim: object) -> str:
    return _CLASS.sub("", words(str(dim)))


def kind_of(dataset: xr.Dataset, dim: object) -> str | None:
    described = (
        dataset.variables[dim].attrs.get("long_name", "") if dim in dataset.variables else ""
    )
    described = re.sub(r"(?i)^(lower|upper) (edge|bound|limit)s? of( the)? ", "", str(described))
    kinds = (
        Reading.quantity_of(text) or Reading.role_of(text)
        for text in (_stem(dim), _stem(described))
    )
    return next(
        (kind for kind in kinds if kind in ("hs", "period", *PERIODS, "direction", "month")), None
    )


def _from_labels(axis: xr.Variable) -> Array | None:
    """From such as `(0.5, 1.0]`, or from numbers that are said to be lower or upper edges."""
    if axis.dtype.kind in "OU":
        ends = np.array([bounds_of(str(x), signed=True) or (np.nan,) * 2 for x in axis.values])
        return None if np.isnan(ends).all(axis=1).any() else np.column_stack(closed(*ends.T))
    said = re.search(
        r"\b(lower|left|upper|right) (bin )?(edge|bound|limit)", words(str(axis.attrs))
    )
    if not said or axis.size < 2:
        return None
    values, is_lower = np.asarray(axis.values, float), said[1] in ("lower", "left")
    if is_lower:
        return np.column_stack([values, np.append(values[1:], 2 * values[-1] - values[-2])])
    return np.column_stack([np.append(2 * values[0] - values[1], values[:-1]), values])


def _centres(dataset: xr.Dataset, dim: object) -> xr.Variable | None:
    """Such as `hs_bin_center`, or else the dimension's own."""
    along = (
        own
        for name, own in dataset.variables.items()
        if own.dims == (dim,) and name != dim
        if _stem(_stem(name)) == _stem(dim)
    )
    return next(along, dataset.variables.get(dim))


def _size(own: xr.Variable | None, kind: str) -> float:
    units = str(own.attrs.get("units", "")) if own is not None else ""
    if kind == "direction":
        return Reading.factor(units, "degree") or 1
    return metres_per(units) if kind == "hs" else 1


def _edges(dataset: xr.Dataset, dim: object) -> Array | None:
    """Of shape (class, 2), from CF's bounds or from a variable such as `hs_edges`."""
    size = dataset.sizes[dim]
    stated = dataset.variables[dim].attrs.get("bounds") if dim in dataset.variables else None
    pattern = rf"{re.escape(_stem(dim))}( bin| class)? (edges?|bounds|bnds)"
    candidates = [
        variable
        for name, variable in dataset.variables.items()
        if (name == stated or re.fullmatch(pattern, words(str(name))))
        and variable.shape in ((size, 2), (size + 1,))
    ]
    candidates.sort(key=lambda variable: np.array_equal(variable.values, np.arange(size + 1)))
    if not candidates:
        return _from_labels(dataset.variables[dim]) if dim in dataset.variables else None
    values = np.asarray(candidates[0].values, float)
    return values if values.ndim == 2 else np.column_stack([values[:-1], values[1:]])


def classes_along(dataset: xr.Dataset, dim: object, kind: str) -> Along:
    own = _centres(dataset, dim)
    size = _size(own, kind)
    if (edges := _edges(dataset, dim)) is not None and kind != "month":
        width = (edges[:, 1] - edges[:, 0]) * size
        width = width % 360 if kind == "direction" else width
        return Along(edges[:, 0] * size + width / 2, np.abs(width))
    is_year = kind == "month" and dataset.sizes[dim] == len(DAYS)
    if is_year and (own is None or own.dtype.kind not in "fiu" or own.values.min() == 0):
        return Along(np.arange(1, 13), None)
    if own is None or own.dtype.kind not in "fiu" or _is_index(own, kind):
        raise InputError(f"its classes along {dim} have no values. Give them centres or edges.")
    return Along(np.asarray(own.values, float) * size, None)


def _is_index(own: xr.Variable, kind: str) -> bool:
    if kind == "month":
        return not np.isin(own.values, range(1, 13)).all()
    counts = np.array_equal(own.values - own.values[0], np.arange(own.size))
    return counts and own.values[0] in (0, 1) and "units" not in own.attrs


def positions_of(
    dataset: xr.Dataset, dims: list[Any], reading: Reading
) -> tuple[dict[Any, Any], list[Note]]:
    """For dimensions of latitude and longitude that are given by their cells' edges."""
    several = [dim for dim in dims if dataset.sizes[dim] > 1]
    odd = [dim for dim in several if Reading.role_of(str(dim)) in ("time", "year")]
    odd += [dim for dim in several if "season" in str(dim).lower()]
    odd += [dim for dim in several if several[2:] and not re.match("(?i)lat|lon|[xy]", str(dim))]
    if odd:
        raise InputError(f"its tables are also by {odd[0]}. Sum them over that, or select one.")
    roles = {dim: Reading.role_of(_stem(dim).rstrip("0123456789")) for dim in dims}
    edges = {
        dim: own
        for dim, role in roles.items()
        if role in ("lat", "lon") and (own := _edges(dataset, dim)) is not None
        if dim not in dataset.variables or _is_index(dataset.variables[dim], role)
    }
    if not edges:
        return {}, []
    on_lattice = all(
        np.allclose(np.diff(own), _ERA5_STEP) and not np.any(own % _ERA5_STEP)
        for own in edges.values()
    )
    is_era5 = on_lattice and re.search(r"\bERA-?5\b", str(dataset.attrs))
    anchor = reading.options["table_anchor"] or ("south-west" if is_era5 else "centre")
    text = f"Each table is placed at its cell's {anchor.replace('west', 'west corner')}"
    why = ", as that is the one point of ERA5 in the cell" if is_era5 and anchor != "centre" else ""
    place = np.mean if anchor == "centre" else np.min
    coords = {str(roles[dim]): (dim, place(own, axis=1)) for dim, own in edges.items()}
    return coords, [Note(f"{text}{why}. --set table_anchor moves it.")]
