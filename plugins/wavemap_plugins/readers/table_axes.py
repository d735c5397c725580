"""Interpret the dimensions of a gridded scatter table: its bins, and its grid cells.

Files describe bins in many ways: by centres, by CF bounds, by a variable of edges, or by labels
such as `(0.5, 1.0]`.
"""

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

_BIN_SUFFIX = re.compile(r" ?(bin|class|interval|sector|cent(er|re)|mid|idx|index)(es|s)?$")
_EDGE_PREFIX = re.compile(r"(?i)^(lower|upper) (edge|bound|limit)s? of( the)? ")
_STATED_EDGE = re.compile(r"\b(lower|left|upper|right) (bin )?(edge|bound|limit)")
_TOTAL_LABEL = re.compile(r"all( \w+)?|totals?|sum|annual|year(ly)?|omni ?\w*")
_BINNED_QUANTITIES = ("hs", "period", *PERIOD_QUANTITIES, "direction", "month")
# The spacing of ERA5's wave grid, in degrees.
_ERA5_STEP = 0.5


class TableAxis(NamedTuple):
    """The bins along one dimension. `widths` is None if the file does not show them."""

    centres: Array
    widths: Array | None


def _strip_bin_suffix(name: object) -> str:
    """Return a name without a final word such as `bin`, so that `Hs_bin` becomes `hs`."""
    return _BIN_SUFFIX.sub("", normalise_name(str(name)))


def _is_text(axis: xr.Variable) -> bool:
    return axis.dtype.kind in "OSU"


def _is_index(axis: xr.Variable) -> bool:
    """Return whether a coordinate only numbers its entries, from 0 or from 1."""
    is_consecutive = np.array_equal(axis.values - axis.values[0], np.arange(axis.size))
    return is_consecutive and axis.values[0] in (0, 1) and "units" not in axis.attrs


def drop_totals(dataset: xr.Dataset, dims: Iterable[object]) -> xr.Dataset:
    """Remove entries such as `All` or `Annual`, which repeat the others along a dimension."""
    for dim in dims:
        axis = dataset.variables.get(dim)
        if axis is None or not _is_text(axis):
            continue
        labels = get_labels(axis)
        kept = [
            index
            for index, label in enumerate(labels)
            if not _TOTAL_LABEL.fullmatch(normalise_name(label))
        ]
        if len(kept) < len(labels):
            # If there is nothing but a total, it is selected and the dimension disappears.
            dataset = dataset.isel({dim: kept or 0})
    return dataset


def identify_quantity(dataset: xr.Dataset, dim: object) -> str | None:
    """Return what a dimension's bins are of, such as `hs` or `season`, or None if it has none."""
    if _strip_bin_suffix(dim) in ("season", "seasons"):
        return "season"
    axis = dataset.variables.get(dim)
    long_name = "" if axis is None else str(axis.attrs.get("long_name", ""))
    for name in (dim, _EDGE_PREFIX.sub("", long_name)):
        stem = _strip_bin_suffix(name)
        quantity = Reading.quantity_of(stem) or Reading.role_of(stem)
        if quantity in _BINNED_QUANTITIES:
            return quantity
    return None


def _parse_edges_from_labels(axis: xr.Variable) -> Array | None:
    """Return the edges that labels such as `(0.5, 1.0]` give, or None if any label gives none."""
    unknown = (np.nan, np.nan)
    bounds = np.array([parse_bin_label(text, signed=True) or unknown for text in get_labels(axis)])
    if np.isnan(bounds).all(axis=1).any():
        return None
    return np.column_stack(close_open_bins(*bounds.T))


def _complete_stated_edges(axis: xr.Variable) -> Array | None:
    """Return both edges of each bin, if the attributes say that the values are one of the two."""
    statement = _STATED_EDGE.search(normalise_name(str(axis.attrs)))
    if not statement or axis.size < 2:
        return None
    values, rank = np.unique(np.asarray(axis.values, float), return_inverse=True)
    # The outermost bin is taken to be as wide as its neighbour.
    if statement[1] in ("lower", "left"):
        edges = np.append(values, 2 * values[-1] - values[-2])
    else:
        edges = np.append(2 * values[0] - values[1], values)
    return np.column_stack([edges[rank], edges[rank + 1]])


def _find_edges(dataset: xr.Dataset, dim: object) -> Array | None:
    """Return the edges of the bins, of shape (bin, 2), or None if the file does not give them.

    CF bounds, or a variable such as `hs_edges`, are preferred to the coordinate itself.
    """
    size = dataset.sizes[dim]
    axis = dataset.variables.get(dim)
    bounds_name = None if axis is None else axis.attrs.get("bounds")
    pattern = rf"{re.escape(_strip_bin_suffix(dim))}( bin| class)? (edges?|bounds|bnds)"
    candidates = [
        variable
        for name, variable in dataset.variables.items()
        if (name == bounds_name or re.fullmatch(pattern, normalise_name(str(name))))
        and variable.shape in ((size, 2), (size + 1,))
    ]
    if candidates:
        # A variable that holds 0, 1, 2, ... may only number the edges, so it is the last choice.
        candidates.sort(key=lambda variable: np.array_equal(variable.values, np.arange(size + 1)))
        values = np.asarray(candidates[0].values, float)
        return values if values.ndim == 2 else np.column_stack([values[:-1], values[1:]])
    if axis is None:
        return None
    return _parse_edges_from_labels(axis) if _is_text(axis) else _complete_stated_edges(axis)


def _find_centres(dataset: xr.Dataset, dim: object) -> xr.Variable | None:
    """Return a variable such as `hs_bin_center`, or else the dimension's coordinate."""
    for name, variable in dataset.variables.items():
        is_beside_axis = variable.dims == (dim,) and name != dim
        # The name may have two suffixes.
        if is_beside_axis and _strip_bin_suffix(_strip_bin_suffix(name)) == _strip_bin_suffix(dim):
            return variable
    return dataset.variables.get(dim)


def _find_unit_factor(axis: xr.Variable | None, quantity: str) -> float:
    """Return the factor that converts heights to metres, or directions to degrees."""
    units = "" if axis is None else str(axis.attrs.get("units", ""))
    if quantity == "direction":
        return Reading.factor(units, "degree") or 1
    return get_metres_per_unit(units) if quantity == "hs" else 1


def _make_sectors(start: Array, end: Array) -> TableAxis:
    """Return the directional bins between these edges, in degrees. A sector may span north."""
    runs_anticlockwise = len(start) > 2 and np.median((end - start) % 360) > 180
    if runs_anticlockwise:
        start, end = end, start
    width = (end - start) % 360
    return TableAxis(start + width / 2, width)


def read_bins(dataset: xr.Dataset, dim: object, quantity: str) -> TableAxis:
    """Return the centre of each bin along a dimension, and its width if the file shows it."""
    if quantity == "month":
        return TableAxis(read_months(dataset, dim), None)
    axis = _find_centres(dataset, dim)
    factor = _find_unit_factor(axis, quantity)
    edges = _find_edges(dataset, dim)
    if edges is not None:
        start, end = edges.T * factor
        if quantity == "direction":
            return _make_sectors(start, end)
        return TableAxis((start + end) / 2, np.abs(end - start))
    if quantity == "direction" and axis is not None and _is_text(axis):
        points = [label.strip().upper() for label in get_labels(axis)]
        if set(points) <= COMPASS_DEGREES.keys():
            return TableAxis(np.array([COMPASS_DEGREES[point] for point in points]), None)
    if axis is None or axis.dtype.kind not in "fiu" or _is_index(axis):
        raise InputError(
            f"the bins along the dimension {dim} have no values. Add a coordinate with their "
            "centres or edges."
        )
    return TableAxis(np.asarray(axis.values, float) * factor, None)


def _check_dims_are_spatial(dataset: xr.Dataset, dims: list[Any]) -> None:
    """Refuse a dimension that is neither binned nor spatial, such as the year."""
    long_dims = [dim for dim in dims if dataset.sizes[dim] > 1]
    unexpected = [dim for dim in long_dims if Reading.role_of(str(dim)) in ("time", "year")]
    unexpected += [dim for dim in long_dims if "season" in str(dim).lower()]
    if len(long_dims) > 2:
        unexpected += [dim for dim in long_dims if not re.match("(?i)lat|lon|[xy]", str(dim))]
    if unexpected:
        raise InputError(
            f"the scatter tables have the extra dimension {unexpected[0]}. Sum the tables over "
            "it, or select one of its values."
        )


def _has_era5_cells(dataset: xr.Dataset, edge_arrays: Iterable[Array]) -> bool:
    """Return whether the file names ERA5, and has cells whose corners are ERA5's grid points."""
    is_on_era5_grid = all(
        np.allclose(np.diff(edges), _ERA5_STEP) and not np.any(edges % _ERA5_STEP)
        for edges in edge_arrays
    )
    return is_on_era5_grid and bool(re.search(r"\bERA-?5\b", str(dataset.attrs)))


def locate_cells(
    dataset: xr.Dataset, dims: list[Any], reading: Reading
) -> tuple[dict[Any, Any], list[Note]]:
    """Return coordinates for latitude and longitude, where the file gives only the cells' edges.

    The notes say which point of each cell was chosen.
    """
    _check_dims_are_spatial(dataset, dims)
    roles = {dim: Reading.role_of(_strip_bin_suffix(dim).rstrip("0123456789")) for dim in dims}
    edges_by_dim = {}
    for dim, role in roles.items():
        edges = _find_edges(dataset, dim) if role in ("lat", "lon") else None
        if edges is not None and (
            dim not in dataset.variables or _is_index(dataset.variables[dim])
        ):
            edges_by_dim[dim] = edges
    if not edges_by_dim:
        return {}, []

    is_era5 = _has_era5_cells(dataset, edges_by_dim.values())
    anchor = reading.options["table_anchor"] or ("south-west" if is_era5 else "centre")
    choose_point = np.mean if anchor == "centre" else np.min
    coords = {
        str(roles[dim]): (dim, choose_point(edges, axis=1)) for dim, edges in edges_by_dim.items()
    }
    text = (
        f"Each scatter table is placed at the {anchor.replace('west', 'west corner')} of its cell"
    )
    if is_era5 and anchor != "centre":
        text += ", which is the only ERA5 grid point in the cell"
    return coords, [
        Note(f"{text}.", hint="To change that, give --set table_anchor=centre or south-west.")
    ]
