"""A grid with a table of occurrences in each cell, by Hs, period and perhaps month or direction."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wavemap import Array, InputError, Note, Option, Reading

from ..classes import DAYS, PERIODS
from ..tables.names import metres_per, words
from ..tables.preamble import attributes_of
from ..tables.scatter import SCATTER_PERIOD, unknown_period

TABLE_ANCHOR = Option(
    "table_anchor",
    None,
    "Where a gridded table's values belong, in cells that it gives by their edges.",
    choices=("centre", "south-west"),
)
OPTIONS = [SCATTER_PERIOD, TABLE_ANCHOR]
MOST_VALUES = 250_000_000
"""Of cells × the classes that occur in any: 1 GB."""

_BLOCK_VALUES = 2**24
_CLASS = re.compile(r" ?(bin|class|interval|sector|cent(er|re)|mid|idx|index)(es|s)?$")
_ERA5_STEP = 0.5
"""Degrees, of its waves."""


class Along(NamedTuple):
    """One dimension's classes."""

    centres: Array
    widths: Array | None


def _stem(dim: object) -> str:
    return _CLASS.sub("", words(str(dim)))


def _kind(dataset: xr.Dataset, dim: object) -> str | None:
    described = (
        dataset.variables[dim].attrs.get("long_name", "") if dim in dataset.variables else ""
    )
    kinds = (
        Reading.quantity_of(text) or Reading.role_of(text)
        for text in (_stem(dim), _stem(described))
    )
    return next(
        (kind for kind in kinds if kind in ("hs", "period", *PERIODS, "direction", "month")), None
    )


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
        return None
    values = np.asarray(candidates[0].values, float)
    return values if values.ndim == 2 else np.column_stack([values[:-1], values[1:]])


def _along(dataset: xr.Dataset, dim: object, kind: str) -> Along:
    own = dataset.variables.get(dim)
    size = metres_per(str(own.attrs.get("units", ""))) if kind == "hs" and own is not None else 1
    if (edges := _edges(dataset, dim)) is not None and kind != "month":
        width = edges[:, 1] - edges[:, 0]
        width = width % 360 if kind == "direction" else width
        return Along((edges[:, 0] + width / 2) * size, np.abs(width) * size)
    is_year = kind == "month" and dataset.sizes[dim] == len(DAYS)
    if is_year and (own is None or own.dtype.kind not in "fiu" or own.values.min() == 0):
        return Along(np.arange(1, 13), None)
    if own is None or own.dtype.kind not in "fiu" or _is_index(own, kind):
        raise InputError(f"its classes along {dim} have only numbers. Give them centres or edges.")
    return Along(np.asarray(own.values, float) * size, None)


def _is_index(own: xr.Variable, kind: str) -> bool:
    if kind == "month":
        return not np.isin(own.values, range(1, 13)).all()
    counts = np.array_equal(own.values - own.values[0], np.arange(own.size))
    return counts and own.values[0] in (0, 1) and "units" not in own.attrs


def _positions(
    dataset: xr.Dataset, dims: list[Any], reading: Reading
) -> tuple[dict[Any, Any], list[Note]]:
    """For dimensions of latitude and longitude that are given by their cells' edges."""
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


def _occurring(table: xr.DataArray, classes: list[Any]) -> tuple[Array, Array]:
    """The flat numbers of the classes that occur, and their values, of shape (class, cell)."""
    cells = table.size // math.prod(table.sizes[dim] for dim in classes)
    split = next(
        n
        for n in range(len(classes) + 1)
        if n == len(classes)
        or cells * math.prod(table.sizes[d] for d in classes[n:]) <= _BLOCK_VALUES
    )
    numbers, rows, kept = [], [], 0
    for n, index in enumerate(np.ndindex(*(table.sizes[dim] for dim in classes[:split]))):
        block = xr.decode_cf(
            table.isel(dict(zip(classes, index, strict=False))).to_dataset(name="own"),
            decode_times=False,
            decode_timedelta=False,
        )
        values = block["own"].transpose(*classes[split:], ...).values.reshape(-1, cells)
        if np.any(values < 0):
            raise InputError(f"{table.name} has occurrences under 0.")
        held = np.flatnonzero(np.any(values > 0, axis=1))
        numbers.append(n * len(values) + held)
        rows.append(np.nan_to_num(values[held].astype(np.float32)))
        if (kept := kept + rows[-1].size) > MOST_VALUES:
            raise InputError(f"its tables have over {MOST_VALUES:,} values. Cut out a region.")
    return np.concatenate(numbers), np.concatenate(rows)


def _whole(totals: Array) -> float | None:
    """1 or 100, if that is about what most tables sum to and none sums to more."""
    wet = totals[totals > 0]
    fits = (size for size in (1, 100) if 0.9 * size < np.median(wet) and wet.max() < 1.05 * size)
    return next(fits, None)


def _totals(values: Array, label: Array) -> Array:
    return np.array([values[label == each].sum(axis=0, dtype=float) for each in np.unique(label)])


def _as_shares(values: Array, axes: dict[str, Array]) -> Iterator[Note]:
    """Of all the time, in place."""
    month, direction = axes.get("scatter_month"), axes.get("scatter_direction")
    totals = values.sum(axis=0, dtype=float)
    sectors = (
        [] if direction is None else [direction, direction + 1000 * axes.get("scatter_month", 0)]
    )
    if whole := _whole(totals):
        values /= whole
        yield Note(f"The tables are read as {'percent' if whole > 1 else 'fractions'}.")
    elif month is not None and (whole := _whole(_totals(values, month))):
        values *= (DAYS[month.astype(int) - 1] / DAYS.sum() / whole)[:, np.newaxis]
        yield Note("Each month's table is whole in itself, so they are weighted by their days.")
    elif any(_whole(_totals(values, label)) for label in sectors):
        raise InputError("each direction's table is whole, so how often each occurs is not known.")
    elif totals.max() < 1:
        yield Note("The tables are read as fractions.")
    else:
        is_whole = bool(np.all(values == np.round(values)))
        values /= np.where(totals > 0, totals, 1)
        doubt = "" if is_whole else " They are not whole numbers: check that they are occurrences."
        yield Note(f"The tables are read as counts.{doubt}", warning=not is_whole)


def _tables_in(dataset: xr.Dataset) -> list[str]:
    def is_table(variable: xr.DataArray) -> bool:
        kinds = {_kind(dataset, dim) for dim in variable.dims}
        return "hs" in kinds and bool(kinds & {"period", *PERIODS})

    found = [str(name) for name, variable in dataset.data_vars.items() if is_table(variable)]
    called = [name for name in found if _is_called_occurrence(name, dataset[name])]
    return called or [name for name in found if not re.search("power|energy|flux", name.lower())]


def _is_called_occurrence(name: str, variable: xr.DataArray) -> bool:
    text = words(f"{name} {variable.attrs.get('long_name', '')}")
    return bool(
        re.search("prob|occur|count|freq|scatter|hist|percent|hours", text)
    ) and not re.search("power|energy (flux|share)", text)


def as_scatter(dataset: xr.Dataset, path_name: str, reading: Reading) -> xr.Dataset:
    """In the form that the method `scatter` reads. Any other Dataset is left as it is."""
    names = _tables_in(dataset)
    names = [n for n in names if n == reading.variables.get("scatter_probability")] or names
    if not names:
        return dataset
    if names[1:]:
        raise InputError(
            f"it has several tables by Hs and period: {', '.join(names)}. Name the occurrences: "
            f"--var scatter_probability={names[0]}."
        )
    table = dataset[names[0]].reset_coords(drop=True)
    kinds = {dim: kind for dim in table.dims if (kind := _kind(dataset, dim))}
    others = [dim for dim in table.dims if dim not in kinds]
    numbers, values = _occurring(table, list(kinds))
    if not numbers.size:
        raise InputError(f"{names[0]} has no occurrences.")
    axes, notes = {}, []
    index = np.unravel_index(numbers, [table.sizes[dim] for dim in kinds])
    for (dim, kind), own in zip(kinds.items(), index, strict=True):
        centres, widths = _along(dataset, dim, kind)
        if kind in ("period", *PERIODS):
            given = reading.options["scatter_period"]
            notes += [] if given or kind != "period" else [unknown_period(path_name)]
            kind = given or kind.replace("period", "te")
        if kind == "direction" and re.search(
            r"\bto direction|going to|towards", words(str(dataset[dim].attrs))
        ):
            centres = centres + 180
        axes[f"scatter_{kind}"] = centres[own] % 360 if kind == "direction" else centres[own]
        axes |= {} if widths is None else {f"scatter_{kind}_width": widths[own]}
    notes += _as_shares(values, axes)
    values[:, ~values.any(axis=0)] = np.nan
    coords, placing = _positions(dataset, others, reading)
    by_cell = np.ascontiguousarray(values.T).reshape(*(table.sizes[dim] for dim in others), -1)
    rest = dataset.drop_vars(
        [n for n, own in dataset.variables.items() if not {*own.dims} <= {*others}]
    )
    rest = rest.drop_vars([dim for dim, _ in coords.values()], errors="ignore")
    said = {k: v for k, v in attributes_of((), notes + placing).items() if k != "title"}
    name = names[0] if "scatter_probability" in reading.variables else "scatter_probability"
    states = {key: ("state", axis) for key, axis in axes.items()}
    found = rest.assign({name: ((*others, "state"), by_cell)}).assign_coords(coords | states)
    return found.assign_attrs(said)
