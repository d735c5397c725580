"""Convert a gridded scatter table, from NetCDF or Zarr, to the form that `scatter` reads.

Such a file has a table of occurrences in each grid cell, by Hs, period and perhaps month, season or
direction. The occurrences may be counts, fractions or percentages. They become probabilities along
a dimension `state`, which has only the bins that occur somewhere.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wavemap import Array, InputError, Note, Option, Reading

from ..notes import add_notes
from ..scatter_bins import DAYS_IN_MONTH, PERIOD_QUANTITIES
from ..tables.names import normalise_name
from ..tables.scatter import SCATTER_PERIOD, build_unknown_period_warning
from .calendar_labels import read_season_lengths
from .table_axes import drop_totals, identify_quantity, locate_cells, read_bins

TABLE_ANCHOR = Option(
    "table_anchor",
    None,
    "The point of each grid cell at which its scatter table applies, if the file gives only the "
    "edges of the cells.",
    choices=("centre", "south-west"),
)
OPTIONS = [SCATTER_PERIOD, TABLE_ANCHOR]

# The limit on the number of cells times the number of bins that occur. It is 1 GB of float32.
_MAX_VALUES = 250_000_000
# The table is read in blocks of at most this many values, where its shape allows.
_BLOCK_VALUES = 2**24
# A cell with more than this share of the fullest cell's count may only be sampled less often.
_UNEVEN_SAMPLING = 0.8


class _PartsOfYear(NamedTuple):
    """The month or season of each bin, and that month's or season's share of the year."""

    name: str
    label: Array
    share: Array


def _count_outer_dims(bin_sizes: list[int], cell_count: int) -> int:
    """Return how many leading bin dimensions to loop over, so that the rest fit in one block."""
    for count in range(len(bin_sizes)):
        if cell_count * math.prod(bin_sizes[count:]) <= _BLOCK_VALUES:
            return count
    return len(bin_sizes)


def _read_occupied_bins(table: xr.DataArray, bin_dims: list[Any]) -> tuple[Array, Array]:
    """Return the flat indices of the bins that occur, and their values, of shape (bin, cell)."""
    bin_sizes = [table.sizes[dim] for dim in bin_dims]
    cell_count = table.size // math.prod(bin_sizes)
    outer_count = _count_outer_dims(bin_sizes, cell_count)
    outer_dims, inner_dims = bin_dims[:outer_count], bin_dims[outer_count:]
    flat_indices, rows = [], []
    value_count = 0
    for block_number, index in enumerate(np.ndindex(*bin_sizes[:outer_count])):
        stored = table.isel(dict(zip(outer_dims, index, strict=True))).to_dataset(name="block")
        block = xr.decode_cf(stored, decode_times=False, decode_timedelta=False)["block"]
        values = block.transpose(*inner_dims, ...).values.reshape(-1, cell_count)
        if np.any(values < 0):
            raise InputError(
                f"the scatter table {table.name} has negative values. Occurrences must be 0 or "
                "more."
            )
        occupied = np.flatnonzero(np.any(values > 0, axis=1))
        flat_indices.append(block_number * len(values) + occupied)
        rows.append(np.nan_to_num(values[occupied].astype(np.float32)))
        value_count += rows[-1].size
        if value_count > _MAX_VALUES:
            raise InputError(
                f"the scatter tables have more than {_MAX_VALUES:,} values, which is the limit. "
                "Save a smaller region as a separate file."
            )
    return np.concatenate(flat_indices), np.concatenate(rows)


def _find_normalisation(totals: Array) -> float | None:
    """Return 1 or 100 if most tables sum to about that and none sums to more, or else None."""
    sea_totals = totals[totals > 0]
    for full_total in (1, 100):
        if 0.9 * full_total < np.median(sea_totals) and sea_totals.max() < 1.05 * full_total:
            return full_total
    return None


def _sum_by_label(values: Array, labels: Array) -> Array:
    """Sum the bins that have the same label. The result is of shape (label, cell)."""
    sums = [values[labels == label].sum(axis=0, dtype=float) for label in np.unique(labels)]
    return np.array(sums)


def _find_record_length(totals: Array, rest_is_calm: bool) -> Array:
    """Return the count that stands for all the time, for each cell.

    In a hindcast the cells with no gaps share the highest total, and the others lack some of the
    time. Where no two cells share it, a small shortfall is only uneven sampling.
    """
    fullest = totals.max()
    if rest_is_calm or np.count_nonzero(np.isclose(totals, fullest, rtol=1e-6)) > 1:
        return np.full(totals.shape, fullest)
    return np.where(totals > _UNEVEN_SAMPLING * fullest, totals, fullest)


def _check_sector_frequencies_are_known(
    values: Array, direction: Array, parts: _PartsOfYear | None
) -> None:
    """Refuse tables that are normalised within each sector, or each sector and part of the year."""
    groupings = [direction]
    if parts:
        # Directions are under 360, so this gives each pair of sector and part a distinct label.
        groupings.append(direction + 1000 * parts.label)
    if any(_find_normalisation(_sum_by_label(values, labels)) for labels in groupings):
        raise InputError(
            "the scatter table of each direction sums to 100 %, so the frequency of each "
            "direction is not known. Give counts, or percentages of the total time."
        )


def _convert_to_probabilities(
    values: Array,
    direction: Array | None,
    parts: _PartsOfYear | None,
    units: str,
    rest_is_calm: bool,
) -> Note:
    """Turn occurrences of shape (bin, cell) into probabilities in place, and say how."""
    totals = values.sum(axis=0, dtype=float)
    if full_total := _find_normalisation(totals):
        values /= full_total
        return Note(
            f"The scatter tables are read as {'percentages' if full_total > 1 else 'fractions'} "
            "of the time."
        )
    if parts and (full_total := _find_normalisation(_sum_by_label(values, parts.label))):
        values *= (parts.share / full_total)[:, np.newaxis]
        return Note(
            f"The scatter table of each {parts.name} sums to 100 %, so each {parts.name} is "
            "weighted by its number of days."
        )
    if direction is not None:
        _check_sector_frequencies_are_known(values, direction, parts)

    # What remains are counts, or fractions or percentages that leave out part of the time.
    are_integers = bool(np.all(values == np.round(values)))
    largest_total = totals.max()
    if largest_total < 1 or (largest_total < 1.05 and not are_integers):
        return Note("The scatter tables are read as fractions of the time.")
    is_percent = units in ("%", "percent") or (largest_total > 98 and not are_integers)
    if is_percent and largest_total < 105:
        values /= 100
        return Note("The scatter tables are read as percentages of the time.")
    values /= _find_record_length(totals, rest_is_calm)
    total = f"The highest total in a grid cell is {largest_total:,.0f}."
    if are_integers:
        return Note(f"The scatter tables are read as counts. {total}")
    return Note(
        f"The scatter tables are read as counts, but their values are not whole numbers. {total}",
        warning=True,
        code="scatter_values_suspect",
        hint="Check that the values are occurrences, and not power or energy.",
    )


def _limit_to_seasons_with_data(values: Array, seasons: _PartsOfYear) -> None:
    """Count a season with no occurrences as missing time, as the method does for a month."""
    _, first_bins = np.unique(seasons.label, return_index=True)
    has_data = _sum_by_label(values, seasons.label) > 0
    covered_share = seasons.share[first_bins] @ has_data
    totals = values.sum(axis=0, dtype=float)
    is_overstated = (totals > covered_share) & (covered_share < 0.99)
    values[:, is_overstated] *= covered_share[is_overstated] / totals[is_overstated]


def _is_by_height_and_period(dataset: xr.Dataset, variable: xr.DataArray) -> bool:
    quantities = {identify_quantity(dataset, dim) for dim in variable.dims}
    return "hs" in quantities and bool(quantities & {"period", *PERIOD_QUANTITIES})


def _is_called_occurrence(name: str, variable: xr.DataArray) -> bool:
    text = normalise_name(f"{name} {variable.attrs.get('long_name', '')}")
    if re.search("power|energy (flux|share)", text):
        return False
    return bool(re.search("prob|occur|count|freq|scatter|hist|percent|hours", text))


def _find_table_name(dataset: xr.Dataset, reading: Reading) -> str | None:
    """Return the name of the variable that holds the occurrences, or None if there is none."""
    tables = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if _is_by_height_and_period(dataset, variable)
    ]
    names = [name for name in tables if _is_called_occurrence(name, dataset[name])]
    if not names:
        names = [name for name in tables if not re.search("power|energy|flux", name.lower())]
    if not names:
        return None
    users_choice = reading.variables.get("scatter_probability")
    if users_choice in names:
        return users_choice
    if len(names) > 1:
        raise InputError(
            f"the file has several tables of Hs and period: {', '.join(names)}. Choose the one "
            f"that holds the occurrences, for example with --var scatter_probability={names[0]}."
        )
    return names[0]


def _describe_assumed_centres(dim: object, centres: Array) -> Note:
    text = f"The values of {dim} are taken as bin centres"
    if centres.min() == 0:
        return Note(
            f"{text}, but the first is 0. If they are lower edges, Hs is too low by half a bin.",
            warning=True,
            code="bin_centres_assumed",
            hint=f"If they are edges, give {dim} CF bounds, or add 'lower edge' to its long_name.",
        )
    return Note(f"{text}.")


def _read_bin_coords(
    dataset: xr.Dataset, bin_indices: dict[Any, Array], path_name: str, reading: Reading
) -> tuple[dict[str, Array], list[Note]]:
    """Return the centres and widths of the occupied bins, given their index on each dimension."""
    coords, notes = {}, []
    for dim, indices in bin_indices.items():
        quantity = str(identify_quantity(dataset, dim))
        if quantity == "season":
            continue
        centres, widths = read_bins(dataset, dim, quantity)
        if quantity == "hs" and widths is None:
            notes.append(_describe_assumed_centres(dim, centres))
        if quantity in ("period", *PERIOD_QUANTITIES):
            quantity = reading.options["scatter_period"] or quantity
        if quantity == "period":  # Neither the file nor the user says which period it is.
            notes.append(build_unknown_period_warning(path_name))
            quantity = "te"
        if quantity == "direction":
            description = normalise_name(str(dataset[dim].attrs))
            is_towards = re.search(r"\bto direction|going to|towards", description)
            centres = (centres + (180 if is_towards else 0)) % 360
        coords[f"scatter_{quantity}"] = centres[indices]
        if widths is not None:
            coords[f"scatter_{quantity}_width"] = widths[indices]
    return coords, notes


def _find_parts_of_year(
    dataset: xr.Dataset, bin_indices: dict[Any, Array], bin_coords: dict[str, Array]
) -> _PartsOfYear | None:
    month = bin_coords.get("scatter_month")
    if month is not None:
        return _PartsOfYear("month", month, DAYS_IN_MONTH[month - 1] / DAYS_IN_MONTH.sum())
    for dim, indices in bin_indices.items():
        if identify_quantity(dataset, dim) == "season":
            return _PartsOfYear("season", indices, read_season_lengths(dataset, dim)[indices])
    return None


def _read_probabilities(
    dataset: xr.Dataset, table: xr.DataArray, bin_dims: list[Any], path_name: str, reading: Reading
) -> tuple[Array, dict[str, Array], list[Note]]:
    """Return the probabilities, of shape (bin, cell), the coordinates of the bins, and notes."""
    flat_indices, values = _read_occupied_bins(table, bin_dims)
    if not flat_indices.size:
        raise InputError(
            f"the scatter table {table.name} has no occurrences: all its values are 0 or missing."
        )
    indices = np.unravel_index(flat_indices, [table.sizes[dim] for dim in bin_dims])
    bin_indices = dict(zip(bin_dims, indices, strict=True))
    bin_coords, notes = _read_bin_coords(dataset, bin_indices, path_name, reading)
    parts = _find_parts_of_year(dataset, bin_indices, bin_coords)

    units = str(table.attrs.get("units", ""))
    rest_is_calm = reading.options.get("scatter_rest") == "calm"
    direction = bin_coords.get("scatter_direction")
    notes.append(_convert_to_probabilities(values, direction, parts, units, rest_is_calm))
    if parts and parts.name == "season":
        _limit_to_seasons_with_data(values, parts)
        notes.append(
            Note("The seasonal scatter tables are summed, so there are no results by month.")
        )
    values[:, ~values.any(axis=0)] = np.nan  # A cell with an empty table has no data.
    return values, bin_coords, notes


def convert_occurrence_tables(dataset: xr.Dataset, path_name: str, reading: Reading) -> xr.Dataset:
    """Return a gridded scatter table as probabilities. Return any other Dataset unchanged."""
    name = _find_table_name(dataset, reading)
    if name is None:
        return dataset
    bin_dims = [dim for dim in dataset[name].dims if identify_quantity(dataset, dim)]
    dataset = drop_totals(dataset, bin_dims)
    table = dataset[name].reset_coords(drop=True)
    # A dimension that held only a total is now gone.
    bin_dims = [dim for dim in bin_dims if dim in table.dims]
    cell_dims = [dim for dim in table.dims if dim not in bin_dims]
    cell_coords, cell_notes = locate_cells(dataset, cell_dims, reading)
    values, bin_coords, notes = _read_probabilities(dataset, table, bin_dims, path_name, reading)

    # Keep the variables that describe the cells, such as a depth.
    not_by_cell = [
        other_name
        for other_name, variable in dataset.variables.items()
        if not set(variable.dims) <= set(cell_dims)
    ]
    replaced_coords = [dim for dim, _ in cell_coords.values()]
    result = dataset.drop_vars(not_by_cell).drop_vars(replaced_coords, errors="ignore")

    grid_shape = [table.sizes[dim] for dim in cell_dims]
    probabilities = np.ascontiguousarray(values.T).reshape(*grid_shape, -1)
    # If the user has named the variable, it will be looked up by that name.
    result_name = name if "scatter_probability" in reading.variables else "scatter_probability"
    result = result.assign({result_name: ((*cell_dims, "state"), probabilities)})
    state_coords = {key: ("state", coord) for key, coord in bin_coords.items()}
    return add_notes(result.assign_coords(cell_coords | state_coords), *notes, *cell_notes)
