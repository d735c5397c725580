"""A grid with a table of occurrences in each cell, by Hs, period and perhaps month or direction."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wavemap import Array, InputError, Note, Option, Reading

from ..scatter_bins import DAYS_IN_MONTH, PERIOD_QUANTITIES
from ..tables.names import normalise_name
from ..tables.preamble import build_attributes
from ..tables.scatter import SCATTER_PERIOD, build_unknown_period_warning
from .calendar_labels import read_season_lengths
from .table_axes import classes_along, drop_totals, kind_of, positions_of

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
# A cell with more than this share of the fullest cell's count may only be sampled less often.
_UNEVEN_SAMPLING = 0.8


class _PartsOfYear(NamedTuple):
    """The month or season of each class, and its share of the year."""

    name: str
    label: Array
    share: Array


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


def _find_record_length(totals: Array, rest_is_calm: bool) -> Array:
    """Return the count that stands for all the time, for each cell.

    In a hindcast the cells with no gaps share the highest total, and the others lack some of the
    time. Where no two cells share it, a small shortfall is only uneven sampling.
    """
    fullest = totals.max()
    if rest_is_calm or np.count_nonzero(np.isclose(totals, fullest, rtol=1e-6)) > 1:
        return np.full(totals.shape, fullest)
    return np.where(totals > _UNEVEN_SAMPLING * fullest, totals, fullest)


def _convert_to_shares(
    values: Array,
    direction: Array | None,
    parts: _PartsOfYear | None,
    units: str,
    rest_is_calm: bool,
) -> Note:
    """Turn occurrences of shape (class, cell) into shares of all the time, in place."""
    totals = values.sum(axis=0, dtype=float)
    if whole := _whole(totals):
        values /= whole
        return Note(f"The tables are read as {'percent' if whole > 1 else 'fractions'}.")
    if parts and (whole := _whole(_totals(values, parts.label))):
        values *= (parts.share / whole)[:, np.newaxis]
        return Note(
            f"Each {parts.name}'s table is whole in itself, so they are weighted by their days."
        )
    if direction is not None:
        sectors = [direction, direction + 1000 * parts.label] if parts else [direction]
        if any(_whole(_totals(values, label)) for label in sectors):
            raise InputError(
                "each direction's table is whole, so how often each occurs is not known."
            )
    are_integers = bool(np.all(values == np.round(values)))
    if totals.max() < 1 or (totals.max() < 1.05 and not are_integers):
        return Note("The tables are read as fractions.")
    is_percent = units in ("%", "percent") or (totals.max() > 98 and not are_integers)
    if is_percent and totals.max() < 105:
        values /= 100
        return Note("The tables are read as percent.")
    values /= _find_record_length(totals, rest_is_calm)
    text = f"The tables are read as counts, and the fullest cell has {totals.max():,.0f}."
    if are_integers:
        return Note(text)
    return Note(f"{text} They are not whole numbers: check that they are occurrences.", True)


def _limit_to_seasons_with_data(values: Array, seasons: _PartsOfYear) -> None:
    """Count a season with no occurrences as missing time, as the method does for a month."""
    first = np.unique(seasons.label, return_index=True)[1]
    covered = seasons.share[first] @ (_totals(values, seasons.label) > 0)
    totals = values.sum(axis=0, dtype=float)
    is_overstated = (totals > covered) & (covered < 0.99)
    values[:, is_overstated] *= covered[is_overstated] / totals[is_overstated]


def _tables_in(dataset: xr.Dataset) -> list[str]:
    def is_table(variable: xr.DataArray) -> bool:
        kinds = {kind_of(dataset, dim) for dim in variable.dims}
        return "hs" in kinds and bool(kinds & {"period", *PERIOD_QUANTITIES})

    found = [str(name) for name, variable in dataset.data_vars.items() if is_table(variable)]
    called = [name for name in found if _is_called_occurrence(name, dataset[name])]
    return called or [name for name in found if not re.search("power|energy|flux", name.lower())]


def _is_called_occurrence(name: str, variable: xr.DataArray) -> bool:
    text = normalise_name(f"{name} {variable.attrs.get('long_name', '')}")
    return bool(
        re.search("prob|occur|count|freq|scatter|hist|percent|hours", text)
    ) and not re.search("power|energy (flux|share)", text)


def _read_axes(
    dataset: xr.Dataset, places: dict[Any, Array], path_name: str, reading: Reading
) -> tuple[dict[str, Array], list[Note]]:
    """Return the coordinates of the classes, from their place along each dimension."""
    axes, notes = {}, []
    for dim, place in places.items():
        kind = str(kind_of(dataset, dim))
        if kind == "season":
            continue
        centres, widths = classes_along(dataset, dim, kind)
        if kind == "hs" and widths is None:
            text = f"The values of {dim} are taken as its classes' centres."
            is_odd = bool(centres.min() == 0)
            notes.append(Note(text + " The first is 0, so they may be edges." * is_odd, is_odd))
        if kind in ("period", *PERIOD_QUANTITIES):
            given = reading.options["scatter_period"]
            notes += [] if given or kind != "period" else [build_unknown_period_warning(path_name)]
            kind = given or kind.replace("period", "te")
        if kind == "direction":
            is_towards = re.search(
                r"\bto direction|going to|towards", normalise_name(str(dataset[dim].attrs))
            )
            centres = (centres + 180 * bool(is_towards)) % 360
        axes[f"scatter_{kind}"] = centres[place]
        if widths is not None:
            axes[f"scatter_{kind}_width"] = widths[place]
    return axes, notes


def _find_parts_of_year(
    dataset: xr.Dataset, places: dict[Any, Array], axes: dict[str, Array]
) -> _PartsOfYear | None:
    if (month := axes.get("scatter_month")) is not None:
        return _PartsOfYear("month", month, DAYS_IN_MONTH[month - 1] / DAYS_IN_MONTH.sum())
    for dim, place in places.items():
        if kind_of(dataset, dim) == "season":
            return _PartsOfYear("season", place, read_season_lengths(dataset, dim)[place])
    return None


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
    dataset = drop_totals(dataset, [d for d in dataset[names[0]].dims if kind_of(dataset, d)])
    table = dataset[names[0]].reset_coords(drop=True)
    kinds = {dim: kind for dim in table.dims if (kind := kind_of(dataset, dim))}
    others = [dim for dim in table.dims if dim not in kinds]
    coords, placing = positions_of(dataset, others, reading)
    numbers, values = _occurring(table, list(kinds))
    if not numbers.size:
        raise InputError(f"{names[0]} has no occurrences.")
    index = np.unravel_index(numbers, [table.sizes[dim] for dim in kinds])
    places = dict(zip(kinds, index, strict=True))
    axes, notes = _read_axes(dataset, places, path_name, reading)
    parts = _find_parts_of_year(dataset, places, axes)
    units, rest_option = str(table.attrs.get("units", "")), reading.options.get("scatter_rest")
    direction = axes.get("scatter_direction")
    notes.append(_convert_to_shares(values, direction, parts, units, rest_option == "calm"))
    if parts and parts.name == "season":
        _limit_to_seasons_with_data(values, parts)
        notes.append(Note("The seasons' tables are added up, so there are no results by month."))
    values[:, ~values.any(axis=0)] = np.nan
    by_cell = np.ascontiguousarray(values.T).reshape(*(table.sizes[dim] for dim in others), -1)
    rest = dataset.drop_vars(
        [n for n, own in dataset.variables.items() if not {*own.dims} <= {*others}]
    )
    rest = rest.drop_vars([dim for dim, _ in coords.values()], errors="ignore")
    said = {k: v for k, v in build_attributes((), notes + placing).items() if k != "title"}
    name = names[0] if "scatter_probability" in reading.variables else "scatter_probability"
    states = {key: ("state", axis) for key, axis in axes.items()}
    found = rest.assign({name: ((*others, "state"), by_cell)}).assign_coords(coords | states)
    return found.assign_attrs(said)
