"""The dimensions of a gridded table of occurrences: its classes, and its cells."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wavemap import Array, InputError, Note, Reading

from ..scatter_bins import PERIOD_QUANTITIES
from ..tables.labels import close_open_bins, parse_bin_label
from ..tables.names import get_metres_per_unit, normalise_name
from ..tables.values import COMPASS_DEGREES
from .calendar_labels import get_labels, read_months

_CLASS = re.compile(r" ?(bin|class|interval|sector|cent(er|re)|mid|idx|index)(es|s)?$")
_TOTAL = r"all( \w+)?|totals?|sum|annual|year(ly)?|omni ?\w*"
_ERA5_STEP = 0.5
"""Degrees, of its waves."""


class Along(NamedTuple):
    """One dimension's classes."""

    centres: Array
    widths: Array | None


def _stem(dim: object) -> str:
    return _CLASS.sub("", normalise_name(str(dim)))


def drop_totals(dataset: xr.Dataset, dims: Iterable[object]) -> xr.Dataset:
    """Remove entries such as `All` or `Annual`, which repeat the others along a dimension."""
    for dim in dims:
        if dim in dataset.variables and dataset.variables[dim].dtype.kind in "OSU":
            labels = get_labels(dataset.variables[dim])
            kept = [
                n
                for n, label in enumerate(labels)
                if not re.fullmatch(_TOTAL, normalise_name(label))
            ]
            if len(kept) < len(labels):
                dataset = dataset.isel({dim: kept or 0})
    return dataset


def kind_of(dataset: xr.Dataset, dim: object) -> str | None:
    if _stem(dim) in ("season", "seasons"):
        return "season"
    described = (
        dataset.variables[dim].attrs.get("long_name", "") if dim in dataset.variables else ""
    )
    described = re.sub(r"(?i)^(lower|upper) (edge|bound|limit)s? of( the)? ", "", str(described))
    kinds = (
        Reading.quantity_of(text) or Reading.role_of(text)
        for text in (_stem(dim), _stem(described))
    )
    return next(
        (
            kind
            for kind in kinds
            if kind in ("hs", "period", *PERIOD_QUANTITIES, "direction", "month")
        ),
        None,
    )


def _from_labels(axis: xr.Variable) -> Array | None:
    """From such as `(0.5, 1.0]`, or from numbers that are said to be lower or upper edges."""
    if axis.dtype.kind in "OSU":
        ends = np.array(
            [parse_bin_label(x, signed=True) or (np.nan,) * 2 for x in get_labels(axis)]
        )
        return (
            None if np.isnan(ends).all(axis=1).any() else np.column_stack(close_open_bins(*ends.T))
        )
    said = re.search(
        r"\b(lower|left|upper|right) (bin )?(edge|bound|limit)", normalise_name(str(axis.attrs))
    )
    if not said or axis.size < 2:
        return None
    values, place = np.unique(np.asarray(axis.values, float), return_inverse=True)
    if said[1] in ("lower", "left"):
        edges = np.append(values, 2 * values[-1] - values[-2])
    else:
        edges = np.append(2 * values[0] - values[1], values)
    return np.column_stack([edges[place], edges[place + 1]])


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
    return get_metres_per_unit(units) if kind == "hs" else 1


def _edges(dataset: xr.Dataset, dim: object) -> Array | None:
    """Of shape (class, 2), from CF's bounds or from a variable such as `hs_edges`."""
    size = dataset.sizes[dim]
    stated = dataset.variables[dim].attrs.get("bounds") if dim in dataset.variables else None
    pattern = rf"{re.escape(_stem(dim))}( bin| class)? (edges?|bounds|bnds)"
    candidates = [
        variable
        for name, variable in dataset.variables.items()
        if (name == stated or re.fullmatch(pattern, normalise_name(str(name))))
        and variable.shape in ((size, 2), (size + 1,))
    ]
    candidates.sort(key=lambda variable: np.array_equal(variable.values, np.arange(size + 1)))
    if not candidates:
        return _from_labels(dataset.variables[dim]) if dim in dataset.variables else None
    values = np.asarray(candidates[0].values, float)
    return values if values.ndim == 2 else np.column_stack([values[:-1], values[1:]])


def classes_along(dataset: xr.Dataset, dim: object, kind: str) -> Along:
    """Return the centre of each class along a dimension, and its width if the file shows it."""
    if kind == "month":
        return Along(read_months(dataset, dim), None)
    axis = _centres(dataset, dim)
    scale = _size(axis, kind)
    if (edges := _edges(dataset, dim)) is not None:
        start, end = edges.T * scale
        if kind != "direction":
            return Along((start + end) / 2, np.abs(end - start))
        if len(edges) > 2 and np.median((end - start) % 360) > 180:  # The edges run anticlockwise.
            start, end = end, start
        width = (end - start) % 360
        return Along(start + width / 2, width)
    if kind == "direction" and axis is not None and axis.dtype.kind in "OSU":
        points = [label.strip().upper() for label in get_labels(axis)]
        if set(points) <= COMPASS_DEGREES.keys():
            return Along(np.array([COMPASS_DEGREES[point] for point in points]), None)
    if axis is None or axis.dtype.kind not in "fiu" or _is_index(axis):
        raise InputError(f"its classes along {dim} have no values. Give them centres or edges.")
    return Along(np.asarray(axis.values, float) * scale, None)


def _is_index(axis: xr.Variable) -> bool:
    counts = np.array_equal(axis.values - axis.values[0], np.arange(axis.size))
    return counts and axis.values[0] in (0, 1) and "units" not in axis.attrs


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
        if dim not in dataset.variables or _is_index(dataset.variables[dim])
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
